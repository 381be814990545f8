"""The ages, periods and birth cohorts of a table's cells, as levels with a place in time."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, Literal, Self, get_args

import numpy as np

from apcmodel.support.arrays import Floats, Ints, Mask
from apcmodel.support.errors import DataError
from apcmodel.support.labels import spans
from apcmodel.support.triangles import BOTH, LOWER, SIDES, UPPER, width_of
from apcmodel.support.wording import choices, counted, listing
from apcmodel.table.lexis import ON_SUPPRESSION, Lexis
from apcmodel.table.pooling import centred

TERMS = ("age", "period", "cohort")

Weights = Literal["cells", "levels", "deaths", "population"]

# For each of the `SIDES`, how many sixths of its cell's width lie before the mean age and date.
_AGE, _DATE = np.array([2, 4, 3]), np.array([4, 2, 3])


def check_weights(weights: object) -> None:
    """Refuse anything but one of the `Weights`."""
    if weights not in get_args(Weights):
        raise DataError(f"The weights are {weights!r}. {choices(str(weights), get_args(Weights))}")


@dataclass(frozen=True, eq=False)
class Layout:
    """A table with groups of any width. Cells whose middles lie on one diagonal are one cohort.

    Arrays over the levels have the ages, then the periods, then the cohorts from the oldest. The
    period effects may step at the `breaks`. If `table` is `centred`, it was made from `given`.
    """

    table: Lexis
    breaks: tuple[int, ...] = field(default=(), kw_only=True)
    given: Lexis | None = field(default=None, kw_only=True)

    def for_model(self, breaks: Sequence[int]) -> Self:
        """With each period's rates at its middle, and with those breaks that lie in the table."""
        table = self.table
        if not breaks and not table.lacks:
            return self
        known = table.keep_periods(np.any(table.observed, axis=0))
        used = tuple(year for year in breaks if known.year[0] < year <= known.year_end[-1])
        notes = []
        if unused := [year for year in breaks if year not in used]:
            reason = f"the data cover only {known.year_range}"
            notes.append(f"The break in {listing(unused)} has no effect, as {reason}.")
        if used:
            notes.append(
                f"The drifts allow for a step in {listing(used)}: they use only the changes "
                "between periods of the same coding. The period effects include the step."
            )
        moved = centred(table, used).noting(*notes)
        given = replace(table, notes=moved.notes) if table.lacks else None
        layout = replace(self, table=moved, breaks=used, given=given)
        if len(layout.steps.T) + 2 > len(known.year):
            raise DataError(
                f"With the break in {listing(used)}, no two periods have the same coding, so there "
                "is no trend. Give more years, or fewer breaks."
            )
        return layout

    @property
    def steps(self) -> Floats:
        """Columns over the levels, which give each coding after the first a level of its own.

        A period with a break inside it mixes two codings, and has its own level too.
        """
        table, place = self.table, self.terms["period"]
        breaks, known = np.array(self.breaks), table.observed.any(axis=0)
        coding = breaks.searchsorted(table.year, "right") + breaks.searchsorted(
            table.year_end, "right"
        )
        columns = coding[:, None] == np.unique(coding[known])[1:]
        return np.pad(
            columns.astype(float), ((place.start, len(self.middles) - place.stop), (0, 0))
        )

    @property
    def squares(self) -> Lexis:
        """The table by age group and period, with any Lexis triangles added up."""
        return self.given or self.table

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
        x = self.middles - centre
        if self.breaks and term == "period":
            steps, root = self.steps - mean @ self.steps, np.sqrt(mean)
            x = x - steps @ np.linalg.lstsq(root[:, None] * steps, root * x, rcond=None)[0]
        slope = mean * x
        return mean, slope / (slope @ x), centre

    def place_of(self, term: str, level: Any, estimable: Mask, role: str) -> int:
        """Where a level is, given by its start or, for an age or period, by any year within it."""
        starts, table = self.levels[term], self.table
        ends = {"age": table.age_end, "period": table.year_end}.get(term, starts)
        usable = listing(starts[estimable[self.terms[term]]], most=6, last="or")
        named = "its first birth year" if term == "cohort" else "its start"
        is_whole = isinstance(level, int | np.integer)
        if not is_whole or not (found := (starts <= level) & (level <= ends)).any():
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


@dataclass(frozen=True, eq=False)
class TriangleLayout(Layout):
    """`table` has a row for each mean age and a column for each mean date, labelled as their cells.

    Most of its places are no triangle. `sides` has each place's code among the `SIDES`, or -1, and
    `cell` has its index in the flattened `whole`. `sixths` are the mean ages and the mean dates, in
    sixths of a year. This is how Carstensen's `apc.fit`, in the R package Epi, takes triangles.
    """

    whole: Lexis
    sides: Ints
    cell: Ints
    sixths: tuple[Ints, Ints]
    width: int

    @property
    def squares(self) -> Lexis:
        return self.whole

    @property
    def exists(self) -> Mask:
        return self.sides >= 0

    @property
    def observed_sides(self) -> np.ndarray:
        """Which triangle each observed place is, in the order of `Lexis.keys`."""
        return np.array(SIDES)[self.sides.T[self.table.observed.T]]

    def by_square(self, values: Floats) -> Floats:
        sums = np.bincount(self.cell.ravel(), values.ravel(), self.whole.deaths.size)
        return sums.reshape(self.whole.deaths.shape).astype(float)

    @cached_property
    def age_ends(self) -> Ints:
        return self.whole.age_ends[self.whole.age.searchsorted(self.table.age)]

    @cached_property
    def _born(self) -> tuple[Ints, Ints, Ints]:
        """Each cohort's mean date of birth and first place in the table; each place's cohort."""
        ages, dates = self.sixths
        born, first, place = np.unique(
            (dates - ages[:, None])[self.exists], return_index=True, return_inverse=True
        )
        cohort = np.zeros(self.sides.shape, dtype=np.int64)
        cohort[self.exists] = place
        return born, np.flatnonzero(self.exists)[first], cohort

    @cached_property
    def _births(self) -> tuple[Ints, Ints, Ints]:
        _, examples, cohort = self._born
        age, period = np.unravel_index(examples, self.sides.shape)
        side, year = self.sides[age, period], self.table.year[period]
        lower = year - self.table.age[age]
        first = np.select(
            [side == LOWER, side == UPPER], [lower, lower - self.width], year - self.age_ends[age]
        )
        return first, np.where(side == UPPER, lower, lower + self.width) - 1, cohort

    @property
    def cohort_ends(self) -> Ints:
        """Last birth year of each cohort."""
        return self._births[1]

    @cached_property
    def middles(self) -> Floats:
        return np.concatenate([*self.sixths, self._born[0]]) / 6

    @property
    def labels(self) -> dict[str, list[str]]:
        labels = super().labels
        for term, place in self.terms.items():
            pairs = zip(labels[term], self.middles[place], strict=True)
            labels[term] = [f"{group} (mean {middle:.1f})" for group, middle in pairs]
        return labels


def on_left_out(how_many: str, where: str, *, hidden: bool) -> str:
    """The note on cells or triangles that a fit leaves out, whose counts may have been `hidden`."""
    note = f"Left out of the fit for a missing count or no population: {how_many} ({where})."
    return f"{note} {ON_SUPPRESSION}" if hidden else note


def triangle_layout(table: Lexis, triangles: Floats) -> TriangleLayout:
    """The layout of a table's triangles, with notes on those that it leaves out."""
    observed = ~np.isnan(triangles[0]) & (triangles[1] > 0)
    if not observed.any():
        raise DataError(f"No cell has both {table.outcome} and population. Check those columns.")
    is_divided = ~np.isnan(triangles[:, :BOTH]).all(axis=(0, 1))
    wanted = np.array([is_divided, is_divided, observed[BOTH]])
    side, age, period = np.nonzero(wanted)
    widths = table.age_ends - table.age + 1
    width = width_of(table.age[age], table.age_end[age])
    ages, first_age, row = np.unique(
        6 * table.age[age] + _AGE[side] * widths[age], return_index=True, return_inverse=True
    )
    dates, first_date, column = np.unique(
        6 * table.year[period] + _DATE[side] * width, return_index=True, return_inverse=True
    )
    sides, cell = np.full((len(ages), len(dates)), -1), np.zeros((len(ages), len(dates)), np.int64)
    values = np.full((2, *sides.shape), np.nan)
    sides[row, column], cell[row, column] = side, age * len(table.year) + period
    values[:, row, column] = triangles[:, side, age, period]

    notes = ["Each Lexis triangle is fitted at its own mean age and date."]
    if table.year_end[-1] - table.year[-1] + 1 < width:
        notes.append(
            f"{table.year_labels[-1]} is shorter than the other periods. Its triangles are placed "
            "as those of a full period."
        )
    left_out = ~observed[:BOTH] & ~observed[BOTH]
    if left_out.any():
        hidden = (np.isnan(triangles[0]) & (triangles[1] > 0)).any()
        how_many, where = counted(int(left_out.sum()), "triangle"), left_out.any(axis=0)
        notes.append(on_left_out(how_many, table.describe(where), hidden=bool(hidden)))
    deaths, population = np.where(observed, triangles, 0).sum(axis=1)
    deaths = np.where(population > 0, deaths, np.nan)
    whole = replace(table.noting(*notes), deaths=deaths, population=population, triangles=None)
    fine = whole.keep_ages(age[first_age]).keep_periods(period[first_date])
    fine = replace(fine, deaths=values[0], population=values[1])
    return TriangleLayout(fine, whole, sides, cell, (ages, dates), width)
