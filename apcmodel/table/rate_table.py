"""The public face of one series, and picking series out of a tidy frame that holds several."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pandas as pd

from apcmodel.support.errors import announce
from apcmodel.support.tidy_columns import STRATA, Stratum, strata_of
from apcmodel.table.from_frame import CARRIED, from_frame
from apcmodel.table.lexis import Lexis, Standard, by_period
from apcmodel.table.pooling import pool_years
from apcmodel.table.selecting import (
    Range,
    check_none_younger,
    check_whole,
    limits,
    select,
    without_years,
)
from apcmodel.table.triangles import added_up, rows_of_triangles

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class RateTable:
    """One checked series of deaths (or cases) and person-years, by age group and period.

    Parameters
    ----------
    frame
        One row for each cell, in any order, with `age`, `year`, `deaths` and `population`.
        Ages and years may be labels (``"20-24"``, ``"1955-59"``), or come with `age_end` and
        `year_end`. A bare age starts a group as wide as the spacing, and a bare year is one
        calendar year. Two rows for a cell are Lexis triangles if a column `cohort` has their years
        of birth, or a column `triangle` says ``"lower"`` and ``"upper"``.

    Examples
    --------
    >>> import apcmodel
    >>> lung = RateTable(apcmodel.read("denmark-lung"))
    >>> lung.select(ages=(50, 79), years=(1953, 1992))
    <RateTable: 6 age groups (50-79) by 8 periods (1953-1992)>
    """

    __slots__ = ("_lexis",)

    def __init__(self, frame: pd.DataFrame) -> None:
        self._lexis = lexis_of(frame, triangles=True)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, pooled or left out on the way to this table."""
        return self._lexis.notes

    def select(
        self,
        *,
        ages: Range | None = None,
        years: Range | None = None,
        every: int | None = None,
        exclude_years: Iterable[int] | None = None,
        none_younger: bool = False,
    ) -> Self:
        """Keep part of the table.

        Parameters
        ----------
        ages, years
            First and last, inclusive, with None for no limit. They may not cut through a group.
        every
            Keep single years this far apart, counted back from the last one selected.
        exclude_years
            Calendar years to leave out, such as those of a pandemic. A period of several years can
            only be left out whole.
        none_younger
            Say that there are no events below the first age, as GBD assumes for some causes.
            Standardised rates are then for all ages, and not only for those of the table.

        Returns
        -------
        RateTable
            The selected part, with a note on anything that was left out.

        Examples
        --------
        >>> import apcmodel
        >>> RateTable(apcmodel.read("denmark-testis")).select(ages=(15, 64), every=5)
        <RateTable: 50 age groups (15-64) by 11 periods (1946-1996)>
        """
        table = select(self._lexis, ages, years, every)
        if exclude_years is not None:
            table = without_years(table, exclude_years)
        if none_younger:
            table = replace(table, none_younger=True)
        check_none_younger(table)
        return self._becomes(table)

    def pool(self, years: int) -> Self:
        """Add years up to periods of this length that end at the latest year.

        Early years that do not fill a period are left out, with a note.

        Parameters
        ----------
        years
            The length of each period.

        Returns
        -------
        RateTable
            The table of those periods.

        Examples
        --------
        >>> import apcmodel
        >>> RateTable(apcmodel.read("denmark-testis")).pool(6)
        <RateTable: 90 age groups (0-89) by 9 periods (1943-1996)>
        """
        check_whole(years, "pool")
        return self._becomes(pool_years(added_up(self._lexis), years))

    def to_frame(self) -> pd.DataFrame:
        """The tidy frame of this series, with a row for every cell or Lexis triangle.

        Returns
        -------
        pandas.DataFrame
            The strata, then `age`, `age_end`, `year`, `year_end`, `deaths` and `population`.
        """
        table = self._lexis
        cells = np.ones(table.deaths.shape, dtype=bool)
        if table.triangles is None:
            columns: dict[str, Any] = {
                **table.keys(cells),
                "deaths": by_period(table.deaths, cells),
                "population": by_period(table.population, cells),
            }
        else:
            columns = rows_of_triangles(table, table.triangles)
        frame = pd.DataFrame({**dict(table.stratum), **columns})
        frame.attrs.update(notes=table.notes, outcome=table.outcome, coding_changes=table.coding)
        frame.attrs |= {name: value for name in CARRIED if (value := getattr(table, name))}
        if table.uncounted is not None:
            age, period = table.uncounted.nonzero()
            places = zip(table.age[age].tolist(), table.year[period].tolist(), strict=True)
            frame.attrs["uncounted"] = tuple(
                zip(places, table.uncounted[age, period].tolist(), strict=True)
            )
        return frame

    def plot(
        self,
        kind: Literal["classical", "lexis", "trend"] = "classical",
        *,
        standard: Standard = "segi",
    ) -> "Figure":
        """Draw the four classical plots of the rates, their Lexis map, or their trend.

        The trend is crude, and standardised to `standard` as in `rates`.

        Parameters
        ----------
        kind : {"classical", "lexis", "trend"}, default "classical"
            Which figure to draw.
        standard : str, mapping or pandas.DataFrame, default "segi"
            The standard population of the trend, as for `rates`.

        Returns
        -------
        matplotlib.figure.Figure
            The figure. Save it with its method `savefig`.
        """
        from apcmodel.fitting.table_plots import plot_table

        figure, notes = plot_table(added_up(self._lexis), kind, standard)
        announce_new(notes, self.notes)
        return figure

    def _becomes(self, lexis: Lexis) -> Self:
        announce_new(lexis.notes, self.notes)
        table = object.__new__(type(self))
        table._lexis = lexis
        return table

    def __repr__(self) -> str:
        table = self._lexis
        return (
            f"<RateTable{table.name and f' {table.name}'}: {len(table.age)} age groups "
            f"({table.age_range}) by {len(table.year)} periods ({table.year_range})>"
        )


def lexis_of(data: RateTable | pd.DataFrame, *, triangles: bool = False) -> Lexis:
    """The arrays of whatever a function was given as `data`, with its `triangles` if asked."""
    if isinstance(data, RateTable):
        table, known = data._lexis, data.notes
    else:
        table, known = from_frame(data), data.attrs.get("notes", ())
    if not triangles:
        table = added_up(table)
    announce_new(table.notes, known)
    return table


def announce_new(notes: tuple[str, ...], known: tuple[str, ...]) -> None:
    """Warn of the notes that an earlier step has not already warned of."""
    announce(note for note in notes if note not in known)


def strata_in(frame: pd.DataFrame) -> list[str]:
    """The stratum columns of a user's frame, in which another column of numbers is none."""
    return [n for n in strata_of(frame) if n in STRATA or frame[n].dtype.kind == "O"]


def each_series(
    frame: pd.DataFrame, by: Sequence[str] | None = None
) -> Iterator[tuple[Stratum, pd.DataFrame]]:
    """Each series' stratum and rows, in the order of the frame."""
    strata = strata_of(frame) if by is None else list(by)
    if not strata:
        yield {}, frame
        return
    for values, rows in frame.groupby(strata, sort=False, observed=True, dropna=False):
        rows.attrs = frame.attrs
        yield dict(zip(strata, map(str, values), strict=True)), rows


def table_within(
    rows: pd.DataFrame,
    *,
    ages: Range | None = None,
    years: Range | None = None,
    every: int | None = None,
    exclude_years: Sequence[int] | None = None,
) -> RateTable:
    """Select from a series without checking the rows outside the ranges, which may be faulty."""
    for name, wanted in (("year", years), ("age", ages)):
        if wanted is not None:
            low, high = limits(wanted, f"{name}s")
            touched = (rows[name] <= high) & ~(rows[f"{name}_end"] < low)
            if touched.any():
                below = rows.loc[rows[f"{name}_end"] < low, "deaths"].sum()
                rows = rows[touched]
                if name == "age":
                    rows.attrs = rows.attrs | {"events_below": float(below)}
    return RateTable(rows).select(ages=ages, years=years, every=every, exclude_years=exclude_years)
