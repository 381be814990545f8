"""From the options to the series that they select."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar, cast

import pandas as pd

from apcmodel.cli.options import Input, Selection, parse_pairs, parse_range
from apcmodel.readers.population import untold_apart
from apcmodel.readers.reading import Options
from apcmodel.readers.sources import read, read_source
from apcmodel.support.columns import strata_of
from apcmodel.support.errors import DataError, about
from apcmodel.support.numbers import Decimal
from apcmodel.table.rate_table import RateTable
from apcmodel.table.series import each_series, matching, table_within

Result = TypeVar("Result")
Stratum = dict[str, str]


def load(given: Input) -> pd.DataFrame:
    """The tidy rows of the series that `--where` selects."""
    where, options = parse_pairs(given.where, "--where"), options_of(given)
    frame = read(
        *given.sources,
        population=given.population,
        columns=options.columns,
        encoding=options.encoding,
        decimal=options.decimal,
    )
    return matching(frame, where)


def analyse_each(
    frame: pd.DataFrame, analyse: Callable[[pd.DataFrame], Result]
) -> list[tuple[Stratum, Result]]:
    """Analyse every series, naming the one that fails."""
    results = []
    for stratum, rows in each_series(frame):
        with about(name_of(stratum)):
            results.append((stratum, analyse(rows)))
    return results


def name_of(stratum: Stratum) -> str:
    """What to call a series."""
    return ", ".join(stratum.values())


def selector(selection: Selection) -> Callable[[pd.DataFrame], RateTable]:
    """Check the selection options once, and give what applies them to a series."""
    ages, years = parse_range(selection.ages, "--ages"), parse_range(selection.years, "--years")
    if selection.every is not None and selection.pool is not None:
        raise DataError("--every samples years and --pool adds them up. Give one or the other.")

    def select(rows: pd.DataFrame) -> RateTable:
        table = table_within(rows, ages=ages, years=years, every=selection.every)
        return table if selection.pool is None else table.pool(selection.pool)

    return select


def past_and_later(
    rows: pd.DataFrame, select: Callable[[pd.DataFrame], RateTable], train_until: int | None
) -> tuple[RateTable, pd.DataFrame]:
    """A series up to the cut-off, or up to its last deaths, and its own rows after that."""
    if train_until is not None:
        table = select(rows)
        later = table.to_frame()
        return table.select(years=(None, train_until)), later[later["year"] > train_until]
    after = rows["year"] > rows.loc[rows["deaths"].notna(), "year_end"].max()
    return select(rows[~after]), rows[after]


class Horizon:
    """Finds the future population of each series in a frame."""

    def __init__(self, given: Input, frame: pd.DataFrame, future: str | None) -> None:
        self._given, self._frame, self._future = given, frame, future

    def population(self, rows: pd.DataFrame, later: pd.DataFrame | None = None) -> pd.DataFrame:
        """That of `--future`, or else the series' own `later` rows, or else of `--population`."""
        if self._future is None and later is not None and not later.empty:
            return later.drop(columns="deaths")
        people = self._people
        shared = [name for name in strata_of(rows) if name in people]
        with about("Future population"):
            return matching(people, {name: [rows[name].iloc[0]] for name in shared})

    @cached_property
    def _people(self) -> pd.DataFrame:
        source = self._future or self._given.population
        if source is None:
            raise DataError(
                "There is no population for any year after the data. "
                "Give a file of age, year and population with --future."
            )
        reading = read_source(source, options_of(self._given, "population"))
        people = reading.frame.drop(columns="deaths", errors="ignore")
        people.attrs = {"notes": reading.notes}
        if apart := untold_apart(self._frame, people):
            raise DataError(
                f"The data are split by {apart[0]}, but the future population is not. "
                f"Add that column to it, or choose one series with --where {apart[0]}=VALUE."
            )
        return people


def options_of(given: Input, needed: str = "deaths") -> Options:
    """How the input options say that files are to be read."""
    columns = {name: values[-1] for name, values in parse_pairs(given.column, "--column").items()}
    return Options(needed, columns, given.encoding, cast(Decimal | None, given.decimal))
