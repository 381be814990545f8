"""Which of a file's slabs are the counts, the population and the rates."""

from apcmodel.readers.contract import Options
from apcmodel.readers.tables.header import shown
from apcmodel.readers.tables.number_blocks import Slab
from apcmodel.readers.tables.vocabulary import COUNTS
from apcmodel.support.errors import DataError
from apcmodel.support.tidy_columns import KEYS, STRATA
from apcmodel.support.wording import as_option


def choose(slabs: list[Slab], options: Options) -> tuple[str, list[Slab], list[Slab], list[Slab]]:
    """The outcome, and the slabs with its counts, its population and its rates."""

    def having(*measures: str) -> list[Slab]:
        return next(
            (found for m in measures if (found := [s for s in slabs if s.measure == m])), []
        )

    people = having("population")
    if options.needed == "population" and (people or having("")):
        return "deaths", [], people or having(""), []
    named = [measure for measure in COUNTS if having(measure)]
    outcome = options.measure if options.measure in COUNTS else next(iter(named), "deaths")
    if options.columns.keys() & {"cases"}:
        outcome = "cases"
    counts = having(outcome, "")
    if not counts and options.measure in COUNTS and len(slabs) == 1 and slabs[0].part.header.across:
        counts, people = slabs, []
    elif not counts and named:
        outcome, counts = named[0], having(named[0])
    header = slabs[0].part.header
    if not counts and not people:
        raise DataError(
            "The table holds rates alone, from which no model can be fitted. Give the counts, "
            "with their population or their rates. If these are counts, say so with "
            f"{as_option('measure', 'deaths')}."
        )
    if (
        not counts
        and set(header.names.values()) - {*KEYS, *STRATA}
        and not header.across
        and options.needed == "deaths"
        and not slabs[0].spent
    ):
        raise DataError(
            f"No column is named deaths; the header seems to be {shown(header.texts)}. Rename the "
            f"column, or name it with {as_option('columns', 'NAME', 'deaths')}."
        )
    rates = having(f"{outcome} rate", "rate") if counts and not people and options.derive else []
    if len(named) > 1 and any(s.measure == "rate" and s.columns[0].facets.rank for s in rates):
        raise DataError(
            f"The rate may be that of the deaths or of the cases. If it is of the {outcome}, say "
            f"so with {as_option('columns', 'NAME', 'rate')}; otherwise choose the others with "
            f"{as_option('measure')}."
        )
    for name, chosen in ((outcome, counts), ("population", people), ("rate", rates)):
        for slab in chosen:
            slab.check(name)
    return outcome, counts, people, rates
