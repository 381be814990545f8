"""The ages, periods and birth cohorts of a table's cells, as levels with a place in time."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Literal, get_args

import numpy as np

from apcmodel.support.arrays import Floats, Ints, Mask
from apcmodel.support.errors import DataError
from apcmodel.support.labels import spans
from apcmodel.support.wording import choices, listing
from apcmodel.table.lexis import Lexis

TERMS = ("age", "period", "cohort")

Weights = Literal["cells", "levels", "deaths", "population"]


def check_weights(weights: object) -> None:
    """Refuse anything but one of the `Weights`."""
    if weights not in get_args(Weights):
        raise DataError(f"The weights are {weights!r}. {choices(str(weights), get_args(Weights))}")


@dataclass(frozen=True, eq=False)
class Layout:
    """A table with groups of any width. Cells whose middles lie on one diagonal are one cohort.

    Arrays over the levels have the ages, then the periods, then the cohorts from the oldest.
    """

    table: Lexis

    @property
    def squares(self) -> Lexis:
        """The table by age group and period, with any Lexis triangles added up."""
        return self.table

    @property
    def exists(self) -> Mask:
        """The places of `table` that are cells, whether observed or not."""
        return np.ones(self.table.deaths.shape, dtype=bool)

    def by_square(self, values: Floats) -> Floats:
        """Values in the shape of `table`, added up to that of `squares`."""
        return values

    @property
    def age_ends(self) -> Ints:
        return self.table.age_ends

    @property
    def _periods(self) -> tuple[Ints, Ints]:
        return self.table.year, self.table.year_end

    @cached_property
    def _births(self) -> tuple[Ints, Ints, Ints]:
        """The first and last birth year of each cohort, and each cell's cohort."""
        first = self._periods[0] - self.age_ends[:, None]
        last = self._periods[1] - self.table.age[:, None]
        _, examples, place = np.unique(first + last, return_index=True, return_inverse=True)
        return first.ravel()[examples], last.ravel()[examples], place.reshape(first.shape)

    @property
    def cohort(self) -> Ints:
        """Each cell's place among the cohorts."""
        return self._births[2]

    @cached_property
    def cohorts(self) -> Ints:
        """First birth year of each cohort."""
        return self._births[0]

    @property
    def levels(self) -> dict[str, Ints]:
        return {"age": self.table.age, "period": self.table.year, "cohort": self.cohorts}

    @property
    def labels(self) -> dict[str, list[str]]:
        table = self.table
        cohorts = spans(*self._births[:2])
        return {"age": table.age_labels, "period": table.year_labels, "cohort": cohorts}

    @cached_property
    def terms(self) -> dict[str, slice]:
        """Where each term's levels are."""
        ends = list(accumulate(map(len, self.levels.values()), initial=0))
        return {term: slice(ends[n], ends[n + 1]) for n, term in enumerate(TERMS)}

    @cached_property
    def middles(self) -> Floats:
        """Ages 50-54 are at 52.5, the years 1965-1969 at 1967.5, and their cohort at 1915."""
        ages, periods = self.table.age + self.age_ends + 1, sum(self._periods) + 1
        middles: Floats = np.concatenate([ages, periods, self._births[0] + self._births[1]]) / 2
        return middles

    @property
    def positions(self) -> dict[str, Floats]:
        """Each term's levels on the axis of a figure, where 1990 stands for all of that year."""
        ages, periods, cohorts = (self.middles[place] for place in self.terms.values())
        return {"age": ages - 0.5, "period": periods - 0.5, "cohort": cohorts}

    @property
    def aliases(self) -> Floats:
        """Four columns of effects, with an intercept last, that change no cell."""
        aliases = np.zeros((len(self.middles) + 1, 4))
        for column, (place, sign) in enumerate(zip(self.terms.values(), (1, -1, 1), strict=True)):
            aliases[place, column], aliases[-1, column] = 1, -1
            aliases[place, 3] = sign * (self.middles[place] - self.middles[place][0])
        age, period, cohort = (self.middles[place.start] for place in self.terms.values())
        aliases[-1, 3] = age + cohort - period
        return aliases

    def margins(self, cells: Floats) -> Floats:
        """The sum of a table over each level."""
        by_cohort = np.bincount(self.cohort.ravel(), cells.ravel())
        return np.concatenate([cells.sum(axis=1), cells.sum(axis=0), by_cohort])

    def line(self, term: str, weights: Weights, estimable: Mask) -> tuple[Floats, Floats, float]:
        """What gives the mean and the slope of a term's effects, and where that mean stands."""
        table, place = self.table, self.terms[term]
        cells = {"deaths": table.deaths, "population": table.population}.get(weights)
        cells = self.exists.astype(float) if cells is None else np.where(table.observed, cells, 0)
        weight = np.zeros(len(estimable))
        weight[place] = 1 if weights == "levels" else self.margins(cells)[place]
        mean = weight * estimable / (weight @ estimable)
        centre = float(mean @ self.middles)
        slope = mean * (self.middles - centre)
        return mean, slope / (slope @ (self.middles - centre)), centre

    def place_of(self, term: str, level: object, estimable: Mask, role: str) -> int:
        """Where a level is, given by its start or, for an age or period, by any year within it."""
        starts, table = self.levels[term], self.table
        ends = {"age": table.age_end, "period": table.year_end}.get(term, starts)
        usable = listing(starts[estimable[self.terms[term]]], most=6, last="or")
        named = "its first birth year" if term == "cohort" else "its start"
        if (
            not isinstance(level, int | np.integer)
            or not (found := (starts <= level) & (level <= ends)).any()
        ):
            raise DataError(
                f"{role} {term} {level!r} is not in the table. Name one by {named}: {usable}."
            )
        # Groups of unequal width can give two cohorts one first year. The larger is meant.
        cells = self.margins(self.exists.astype(float))[self.terms[term]]
        if not estimable[place := self.terms[term].start + int((found * cells).argmax())]:
            raise DataError(
                f"{role} {term} {level} has too few {table.outcome} for an estimate. Choose "
                f"{usable}."
            )
        return int(place)

    def central(self, term: str, estimable: Mask, near: float | None = None) -> int:
        """The estimable level nearest to `near`, or else to the centre (the lower of two)."""
        places = np.arange(len(estimable))[self.terms[term]]
        target = self.middles[places[(len(places) - 1) // 2]] if near is None else near
        places = places[estimable[places]]
        nearest = places[np.abs(self.middles[places] - target).argmin()] - self.terms[term].start
        return self.place_of(term, self.levels[term][nearest], estimable, "The central")

    def label(self, place: int) -> str:
        """The label of one level."""
        return [label for labels in self.labels.values() for label in labels][place]


@dataclass(frozen=True, eq=False)
class Surface:
    """One of the equivalent sets of effects that make up the log rates, with its covariance.

    Only the `estimable` levels can be compared. If the effects are not free, as a spline's are not,
    they lie among the columns of `span`. The covariance is to be multiplied by `scale`.
    """

    layout: Layout
    effects: Floats
    covariance: Floats
    estimable: Mask
    scale: float
    span: Floats | None = None
