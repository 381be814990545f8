"""The arrays behind a `RateTable`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import Any, Self

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Floats, Ints, Mask
from apcmodel.support.errors import DataError
from apcmodel.support.labels import span, spans
from apcmodel.support.notes import merge_notes
from apcmodel.support.tidy_columns import CodingChange
from apcmodel.support.wording import counted, listing

# A standard population: its name, or its weights by age.
Standard = str | PathLike[str] | Mapping[Any, float] | pd.Series | pd.DataFrame

MAX_CELLS = 2_000_000
ON_SUPPRESSION = "If they were suppressed for being small, leaving them out biases rates upward."


@dataclass(frozen=True, eq=False)
class Lexis:
    """Deaths and person-years with ages down and periods across; NaN where they are missing.

    Ends are inclusive, and an open age group ends at infinity. The user left out the `excluded`
    years. `bare_end` is where the last age group was taken to end, if its label did not say.
    With `none_younger`, the user has said that there are no events below the first age.
    `triangles` has the deaths and then the population of each cell's lower triangle, of its upper
    one, and of a cell that is not divided. `lexis_of` leaves them out unless they are asked for.

    A pooled period keeps its label, but has no data for the calendar years that it `lacks`. Where
    only some cells lack a count, `population` goes with the counts, and `uncounted` has the other
    person-years. `annual` is the table by single years from which periods were pooled or sampled.
    `events_below` were selected away, below the first age.
    """

    age: Ints
    age_end: Floats
    year: Ints
    year_end: Ints
    deaths: Floats
    population: Floats
    stratum: tuple[tuple[str, str], ...] = ()
    outcome: str = "deaths"
    notes: tuple[str, ...] = ()
    coding: tuple[CodingChange, ...] = ()
    excluded: tuple[int, ...] = ()
    bare_end: float | None = None
    none_younger: bool = False
    triangles: Floats | None = None
    lacks: tuple[int, ...] = ()
    uncounted: Floats | None = None
    annual: "Lexis | None" = None
    events_below: float = 0

    @property
    def name(self) -> str:
        return ", ".join(value for _, value in self.stratum)

    @cached_property
    def observed(self) -> Mask:
        """The cells that say something about a rate."""
        return ~np.isnan(self.deaths) & (self.population > 0)

    @property
    def has_rate(self) -> Mask:
        """A count of zero is a rate of zero, even if the population is not known."""
        is_zero: Mask = (self.deaths == 0) & np.isnan(self.population)
        return self.observed | is_zero

    @property
    def per_person(self) -> Floats:
        """What turns each cell's count into its rate."""
        unknown = np.where(self.has_rate, np.inf, np.nan)
        return 1 / np.where(self.observed, self.population, unknown)

    @cached_property
    def is_complete(self) -> bool:
        """Whether it has cells, and all of them are observed."""
        return 0 < int(np.count_nonzero(self.observed)) == self.observed.size

    @cached_property
    def age_ends(self) -> Ints:
        """An open group is taken to be as wide as the one before."""
        age, ends = self.age, self.age_end.copy()
        if np.isinf(ends[-1]):
            ends[-1] = age[-1] + (age[-1] - age[-2] - 1 if len(age) > 1 else 0)
        return ends.astype(np.int64)

    @property
    def age_labels(self) -> list[str]:
        return spans(self.age, self.age_end)

    @property
    def year_labels(self) -> list[str]:
        return spans(self.year, self.year_end)

    @property
    def age_range(self) -> str:
        return span(self.age[0], self.age_end[-1])

    @property
    def year_range(self) -> str:
        return span(self.year[0], self.year_end[-1])

    @cached_property
    def without_deaths(self) -> Self:
        """What a projection may see of a future. It is kept, so that methods can share one fit."""
        return replace(self, deaths=np.full_like(self.deaths, np.nan), annual=None)

    @property
    def counts(self) -> tuple[Floats, Floats]:
        """The deaths and the person-years, with zero in the cells that are not observed."""
        return np.where(self.observed, self.deaths, 0), np.where(self.observed, self.population, 0)

    def holds(self, years: Ints) -> Mask:
        """For each period and each of some calendar years, whether the period has its data."""
        inside = (self.year[:, None] <= years) & (years <= self.year_end[:, None])
        return inside & ~np.isin(years, self.lacks) if self.lacks else inside

    def _inside(self, years: tuple[int, ...]) -> Ints:
        """For each period, each of some years if its label covers it, and otherwise zero."""
        chosen = np.array(years, dtype=np.int64)
        return chosen * ((self.year[:, None] <= chosen) & (chosen <= self.year_end[:, None]))

    @property
    def lengths(self) -> Ints:
        """How many calendar years of data each period has."""
        lacking = np.count_nonzero(self._inside(self.lacks), axis=1)
        lengths: Ints = self.year_end - self.year + 1 - lacking
        return lengths

    @property
    def middles(self) -> Floats:
        """The mean of each period's own years: 1992 for 1990-1994."""
        whole = (self.year + self.year_end) * (self.year_end - self.year + 1) / 2
        middles: Floats = (whole - self._inside(self.lacks).sum(axis=1)) / self.lengths
        return middles

    def after(self, year: int) -> Floats:
        """The share of each period's own years that are this year or later."""
        later = np.clip(self.year_end + 1 - np.maximum(self.year, year), 0, None)
        shares: Floats = (later - (self._inside(self.lacks) >= year).sum(axis=1)) / self.lengths
        return shares

    @property
    def years_wanted(self) -> Ints:
        """How many years of each period the user has not excluded."""
        excluded = np.count_nonzero(self._inside(self.excluded), axis=1)
        wanted: Ints = self.year_end - self.year + 1 - excluded
        return wanted

    @property
    def person_years(self) -> Floats:
        """All of each cell's person-years, whether they have a count or not."""
        return self.population if self.uncounted is None else self.population + self.uncounted

    @property
    def per_year(self) -> Floats:
        """What turns each cell's count into that of one calendar year, in all its people."""
        whole = np.ones(self.population.shape)
        np.divide(self.person_years, self.population, out=whole, where=self.population > 0)
        return whole / self.lengths

    def keep_ages(self, keep: Mask | Ints | slice) -> Self:
        return replace(
            self,
            age=self.age[keep],
            age_end=self.age_end[keep],
            deaths=self.deaths[keep],
            population=self.population[keep],
            triangles=None if self.triangles is None else self.triangles[:, :, keep],
            uncounted=None if self.uncounted is None else self.uncounted[keep],
        )

    def keep_periods(self, keep: Mask | Ints | slice) -> Self:
        return replace(
            self,
            year=self.year[keep],
            year_end=self.year_end[keep],
            deaths=self.deaths[:, keep],
            population=self.population[:, keep],
            triangles=None if self.triangles is None else self.triangles[..., keep],
            uncounted=None if self.uncounted is None else self.uncounted[:, keep],
        )

    def noting(self, *notes: str) -> Self:
        return replace(self, notes=merge_notes(self.notes, notes)) if notes else self

    def keys(self, cells: Mask) -> dict[str, Ints | Floats]:
        """The tidy frame's label columns for some cells, in order of period and then age."""
        period, age = np.nonzero(cells.T)
        return {
            "age": self.age[age],
            "age_end": np.where(np.isinf(self.age_end), np.nan, self.age_end)[age],
            "year": self.year[period],
            "year_end": self.year_end[period],
        }

    def describe(self, cells: Mask) -> str:
        """Name cells, as in "ages 80-84 in 1995 and 2000"."""
        rows, columns = np.flatnonzero(cells.any(axis=1)), np.flatnonzero(cells.any(axis=0))

        def ages(row: np.intp) -> str:
            return span(self.age[row], self.age_end[row])

        def years(chosen: Ints) -> str:
            return listing(spans(self.year[chosen], self.year_end[chosen]), most=4)

        if cells.sum() == len(rows) * len(columns):
            who = "all ages" if len(rows) == len(self.age) > 1 else ""
            return f"{who or f'ages {listing(map(ages, rows), most=4)}'} in {years(columns)}"
        named = [f"ages {ages(row)} in {years(np.flatnonzero(cells[row]))}" for row in rows[:3]]
        rest = int(cells[rows[3:]].sum())
        return "; ".join([*named, f"and {counted(rest, 'more cell')}"] if rest else named)


def by_period(values: Floats, cells: Mask) -> Floats:
    """The values of some cells, in the order of `Lexis.keys`."""
    return values.T[cells.T]


def check_size(cells: int) -> None:
    """Refuse a table before anything of its size is made."""
    if cells > MAX_CELLS:
        raise DataError(
            f"The table has {cells:,} cells, above the limit of {MAX_CELLS:,}. "
            "Use wider age groups and periods, or fewer of them."
        )
