"""`estimate_carriers`."""

from collections.abc import Mapping, Sequence

from apcmodel.support.errors import DataError, announce, one_of
from apcmodel.support.estimate import LEVEL, Estimate, confidence
from apcmodel.support.parse.file_objects import accepts_file_objects
from apcmodel.support.parse.numbers import Decimal
from apcmodel.support.render.content import Name
from apcmodel.support.wording import as_option
from riskmodels import checks
from riskmodels.carriers.prevalence import Observed, Smoothed
from riskmodels.carriers.reading import Source, read_inputs
from riskmodels.carriers.result import Care, Carriers, Share
from riskmodels.carriers.strata import match
from riskmodels.uncertainty import terms_of


@accepts_file_objects
def estimate_carriers(
    *tables: Source,
    carrier_share: Share = 1,
    smooth: bool = False,
    diagnosed: Share | None = None,
    in_care: Share | None = None,
    only_undiagnosed: bool = False,
    year: int | None = None,
    total_labels: Sequence[str] | None = None,
    level: float = LEVEL,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: Decimal | None = None,
) -> Carriers:
    """The number of carriers, from prevalence and population by age, sex and area.

    Parameters
    ----------
    tables
        Files or frames with `age` or `cohort`, and optionally `sex` and `area`. Each has `tested`
        and `positive`, or `population`, or all three.
    carrier_share
        The share of positives who carry the virus. Tanaka takes 0.7 for antibody to HCV. This and
        the next two may be an `Estimate`, whose uncertainty is then carried through.
    diagnosed, in_care
        For the cascade: the share of all carriers who are diagnosed, and of those who are in care.
    only_undiagnosed
        Whether the tests find only undiagnosed carriers, as in first-time blood donors.
    smooth
        Whether to smooth thin strata, and fill empty ones, by a binomial regression.
    year
        The population's year, for birth cohorts or to choose among several.
    total_labels
        Sexes or areas that add others up, to be left out. By default one that looks so is an error;
        an empty list says that there is none.
    level
        That of the intervals.
    columns, encoding, decimal
        Your own headers, as in ``{"tested": "Spender"}``, and what a file leaves open.

    Returns
    -------
    Carriers
        `total` is the number of carriers, and `by` gives it for groups.

    Examples
    --------
    >>> import pandas as pd
    >>> rows = {"age": ["40-59", "60+"], "tested": 1000, "positive": [5, 20], "population": 100_000}
    >>> round(estimate_carriers(pd.DataFrame(rows), carrier_share=0.7).total.value)
    1750
    """
    shares = {"carrier_share": carrier_share, "diagnosed": diagnosed, "in_care": in_care}
    for name, share in shares.items():
        if share is not None:
            below_one = name == "diagnosed" and only_undiagnosed
            _check_share(share, name, confidence(level), below_one=below_one)
    if diagnosed is None and (in_care is not None or only_undiagnosed):
        raise DataError(
            f"The cascade starts from the share who are diagnosed. Give {as_option('diagnosed')}."
        )
    one_of(decimal or ".", "decimal", [".", ","])
    year = None if year is None else checks.whole(year, "year", 1800, 2200)
    named = None if total_labels is None else checks.several(total_labels, "total_labels")
    tests, people, year, notes = read_inputs(tables, year, named, columns or {}, encoding, decimal)
    notes += ["The numbers by stratum are of undiagnosed carriers alone."] * only_undiagnosed
    samples, strata, matched = match(tests, people)
    prevalence = (Smoothed if smooth else Observed)(samples, level)
    result = Carriers(
        _name=Name("Carriers"),
        notes=(*notes, *matched, *prevalence.notes),
        level=level,
        _year=year,
        _strata=strata,
        _prevalence=prevalence,
        _share=carrier_share,
        _care=None if diagnosed is None else Care(diagnosed, in_care, only_undiagnosed),
    )
    # An untested stratum is refused here, and not when a table is first asked for.
    _ = result.total
    announce(result.notes)
    return result


def _check_share(share: Share, name: str, level: float, *, below_one: bool) -> None:
    terms_of(share, name)
    top = share.upper if isinstance(share, Estimate) else share
    if top > 1 or (below_one and top == 1):
        raise DataError(f"{name} reaches {top:g}. Give a share below 1, such as 0.7.")
    if isinstance(share, Estimate) and share.level != level:
        raise DataError(f"{name} has limits at the level {share.level:g}. Give them at {level:g}.")
