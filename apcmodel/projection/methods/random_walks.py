"""Log rates as a sum of random walks in age, period and cohort: a Gaussian process.

The walks move year by year, and a cell averages them over its own years and birth years. So groups
of any width, sampled years and missing cells need nothing special.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from apcmodel.projection.odd_years import Changes
from apcmodel.support.arrays import Floats, Ints, Mask, slices
from apcmodel.support.errors import DataError
from apcmodel.support.wording import as_option
from apcmodel.table.lexis import Lexis

MAX_AGES = 200
MAX_YEARS = 300
MAX_FUTURE_CELLS = 12_000

# Years before the end at which the latest cells are cut. Before those, five years make one cell.
_RECENT = (0, 1, 2, 3, 4, 6, 8, 10, 13, 16, 20)
_REACH, _BROAD_REACH = 8, 30
_UNKNOWN_SLOPE = 0.1
# The variance of a step at a break: in all ages together, and in each.
_UNKNOWN_STEP = (4.0, 0.04)
_ITERATIONS, _SUMS_AT_ONCE = 100, 1_000


class Walk(NamedTuple):
    """A level that takes steps of standard deviation `jumps` each year, and has a slope.

    The slope takes steps of `bends` each year, and keeps the share `kept` of what it was. `shocks`
    last for one year only.
    """

    bends: float = 0
    kept: float = 0
    jumps: float = 0
    shocks: float = 0

    @classmethod
    def fading(cls, slope: float, years: float, jumps: float = 0) -> Self:
        """With slopes of standard deviation `slope`, which fade to 1/e in so many `years`."""
        kept = float(np.exp(-1 / years))
        return cls(slope * (1 - kept**2) ** 0.5, kept, jumps)


Walks = tuple[Walk, ...]


@lru_cache(maxsize=64)
def _over_time(walks: Walks, length: int) -> Floats:
    """The covariance of a sum of walks over so many years."""
    covariance = np.zeros((length, length))
    for walk in walks:
        bending, jumping, unknown = _unit_covariances(walk.kept, length)
        covariance += walk.bends**2 * bending + walk.jumps**2 * jumping + unknown
        covariance += walk.shocks**2 * np.eye(length)
    return covariance


@lru_cache(maxsize=64)
def _root_over_time(walks: Walks, length: int) -> Floats:
    return _root(_over_time(walks, length))


@lru_cache(maxsize=32)
def _unit_covariances(kept: float, length: int) -> tuple[Floats, Floats, Floats]:
    year = np.arange(1.0, length + 1)
    earlier = np.minimum.outer(year, year)
    if kept == 1:
        return earlier.cumsum(0).cumsum(1), earlier, _UNKNOWN_SLOPE**2 * np.outer(year, year)
    slopes = kept ** np.abs(year[:, None] - year) / (1 - kept**2)
    return slopes.cumsum(0).cumsum(1), earlier, np.zeros((length, length))


@dataclass(frozen=True)
class Prior:
    """Sums of walks over the years, over the birth years, and over the years in each age.

    The `local` walks are alike among ages within about `_REACH` years, and the `broad` ones within
    `_BROAD_REACH`. `noise` is the standard deviation that is left in one year of a five-year age
    group. `drift` is the yearly change that is expected before any data are seen.
    """

    period: Walks = ()
    cohort: Walks = ()
    local: Walks = ()
    broad: Walks = ()
    noise: float = 0
    drift: float = 0


@dataclass(frozen=True, eq=False)
class Cells:
    """Each cell's age group, its shares of each year and birth year, and its ages x years."""

    age: Ints
    years: Floats
    births: Floats
    area: Floats

    @cached_property
    def patterns(self) -> tuple[Floats, Ints]:
        """The distinct rows of `years`, and each cell's place among them."""
        keys = self.years @ np.sqrt(np.arange(2.0, self.years.shape[1] + 2))
        _, first, place = np.unique(keys.round(11), return_index=True, return_inverse=True)
        return self.years[first], place

    def part(self, rows: Any) -> "Cells":
        return Cells(self.age[rows], self.years[rows], self.births[rows], self.area[rows])


class Window:
    """The last `memory` years of a series, in cells that widen with the past; and its future."""

    def __init__(
        self, history: Lexis, future: Lexis, memory: int, breaks: Sequence[int] = ()
    ) -> None:
        end = history.year_end[-1]
        remembered = (end - history.year < memory) | (history.year >= history.year[-3:][0])
        history = history.keep_periods(remembered)
        self._years = np.arange(history.year[0], future.year_end[-1] + 1)
        self._first, self._last = history.age, history.age_ends
        self.ages = (self._first + self._last + 1) / 2
        if (
            self._last[-1] - self._first[0] >= MAX_AGES
            or len(self._years) > MAX_YEARS
            or future.population.size > MAX_FUTURE_CELLS
        ):
            raise DataError(
                f"This method takes at most {MAX_AGES} years of age, {MAX_YEARS} years from the "
                f"data to the horizon and {MAX_FUTURE_CELLS:,} future cells. Use fewer."
            )
        self.first_year = int(history.year[0])

        cuts = np.append(_RECENT, np.arange(_RECENT[-1] + 5, MAX_YEARS, 5))
        cuts = np.union1d(cuts, [end + 1 - year for year in breaks if year <= end])
        block = cuts.searchsorted(end - history.year_end, "right")
        starts = np.flatnonzero(np.diff(block, prepend=-1))
        deaths, people = history.counts
        shares = np.add.reduceat(people[..., None] * self._within(history), starts, axis=1)
        lengths = history.observed * history.lengths
        by_period = deaths, people, lengths
        deaths, people, lengths = (np.add.reduceat(cells, starts, axis=1) for cells in by_period)
        seen = people.ravel() > 0
        self.past = self._cells(shares / np.maximum(people, 1e-300)[..., None], lengths).part(seen)
        self.deaths, self.people = deaths.ravel()[seen], people.ravel()[seen]
        if not self.deaths.any():
            raise DataError(
                f"There are no {history.outcome} since {self.first_year} to project from."
            )
        self.centre = np.log(self.deaths.sum() / self.people.sum())
        self.shape = len(self.ages), len(future.year)
        later = np.broadcast_to(self._within(future), (*self.shape, len(self._years)))
        self.future = self._cells(later, future.lengths)
        self.end = int(end)
        self.breaks = [year for year in breaks if self.first_year < year <= end]
        self.changes = changes = Changes.of(history)
        # The size of each year's shock, where it stands out and is not at a break.
        self.shocks = shocks = np.zeros(len(self._years))
        self.changed_in = years = history.year[changes.place]
        shocks[years - self.first_year] = changes.shocks * ~np.isin(years, self.breaks)

    def cells_in(self, years: Sequence[int]) -> Cells:
        """A cell for each age in each of some single years."""
        shares = (np.array(years)[:, None] == self._years).astype(float)
        every = np.broadcast_to(shares, (len(self.ages), *shares.shape))
        return self._cells(every, np.ones(every.shape[:2]))

    def before(self, year: int) -> Floats:
        """The share of each past cell that is before a year."""
        shares: Floats = self.past.years @ (self._years < year)
        return shares

    def ahead(self, cells: Cells) -> Floats:
        """The years from the last one of the data to the middle of each cell."""
        years: Floats = cells.years @ (self._years - self.end)
        return years

    def _within(self, table: Lexis) -> Floats:
        inside = table.holds(self._years)
        shares: Floats = inside / inside.sum(axis=1, keepdims=True)
        return shares

    def _cells(self, years: Floats, lengths: Any) -> Cells:
        ages, periods, length = years.shape
        widths, oldest = self._last - self._first + 1, self._last[-1]
        births = np.zeros((ages, periods, length + oldest - self._first[0]))
        for group in range(ages):
            share = years[group] / widths[group]
            for age in range(self._first[group], self._last[group] + 1):
                births[group, :, oldest - age : oldest - age + length] += share
        groups, area = np.repeat(np.arange(ages), periods), (widths[:, None] * lengths).ravel()
        return Cells(groups, years.reshape(-1, length), births.reshape(ages * periods, -1), area)

    @cached_property
    def _age_covariance(self) -> Floats:
        """So loose that each age's level is its own, unless it has hardly any deaths."""
        centred = (self.ages - self.ages.mean()) / 30
        apart = np.abs(self.ages[:, None] - self.ages)
        covariance: Floats = 25 * (1 + np.outer(centred, centred)) + 2 * np.exp(-apart / 100)
        return covariance

    @cached_property
    def step_covariance(self) -> Floats:
        """Among the ages, of the step at a break."""
        return _UNKNOWN_STEP[0] + _UNKNOWN_STEP[1] * self._alike(_BROAD_REACH)

    def walk_covariance(self, prior: Prior, one: Cells, other: Cells) -> Floats:
        """What the walks add to the covariance of the log rates in two sets of cells."""
        # Cells of all ages share a few patterns of years, so the products are taken over those.
        (ours, rows), (theirs, columns) = one.patterns, other.patterns

        def over_time(walks: Walks) -> Floats:
            products: Floats = ours @ _over_time(walks, len(self._years)) @ theirs.T
            return products.take(rows, 0).take(columns, 1)

        covariance = over_time(prior.period)
        if prior.cohort:
            among_births = _over_time(prior.cohort, one.births.shape[1])
            covariance += one.births @ among_births @ other.births.T
        for walks, reach in ((prior.local, _REACH), (prior.broad, _BROAD_REACH)):
            if walks:
                alike = self._alike(reach).take(one.age, 0).take(other.age, 1)
                covariance += alike * over_time(walks)
        return covariance

    def covariance(self, prior: Prior, one: Cells, other: Cells) -> Floats:
        """Of the log rates in two sets of cells, without their noise."""
        levels = self._age_covariance.take(one.age, 0).take(other.age, 1)
        return levels + self.walk_covariance(prior, one, other)

    def loadings(self, prior: Prior, cells: Cells) -> Floats:
        """Rows whose products with each other are `covariance`."""
        length = len(self._years)
        parts = [
            _root(self._age_covariance)[cells.age],
            cells.years @ _root_over_time(prior.period, length),
            cells.births @ _root_over_time(prior.cohort, cells.births.shape[1]),
        ]
        patterns, rows = cells.patterns
        for walks, reach in ((prior.local, _REACH), (prior.broad, _BROAD_REACH)):
            if walks:
                by_age = _short_root(self._alike(reach))[cells.age]
                in_time = _short_root(patterns @ _over_time(walks, length) @ patterns.T)[rows]
                parts.append((by_age[:, :, None] * in_time[:, None]).reshape(len(by_age), -1))
        return np.hstack(parts)

    def _alike(self, reach: float) -> Floats:
        alike: Floats = np.exp(-0.5 * ((self.ages[:, None] - self.ages) / reach) ** 2)
        return alike

    @cached_property
    def _not_trend(self) -> Floats:
        """What the odd years and the breaks add to the covariance of the past cells."""
        past = self.past
        # A shock as large as the one seen would still leave its year half a say, so it is doubled.
        odd = past.years[:, self.shocks != 0] * 2 * self.shocks[self.shocks != 0]
        covariance: Floats = odd @ odd.T
        for year in self.breaks:
            before = self.before(year)
            covariance += self.step_covariance[past.age][:, past.age] * np.outer(before, before)
        return covariance

    def own_covariance(self, prior: Prior) -> Floats:
        """Of the past cells' log rates, with their noise."""
        covariance = self.covariance(prior, self.past, self.past) + self._not_trend
        covariance.flat[:: len(covariance) + 1] += noise_variance(prior, self.past)
        return covariance

    def linearise(self, prior: Prior) -> tuple[Floats, Floats]:
        """Laplace's approximation: normal log rates and variances that stand for the counts."""
        from scipy.linalg import cho_factor, cho_solve

        covariance, age = self.own_covariance(prior), self.past.age
        crude = (np.bincount(age, self.deaths) + 0.5)[age] / np.bincount(age, self.people)[age]
        base = self.people * np.exp(self.centre)
        mode = np.log((self.deaths + 1) / (base + np.exp(self.centre) / crude))
        for _ in range(_ITERATIONS):
            means = np.maximum(base * np.exp(mode), 1e-9)
            logs = mode + (self.deaths - means) / means
            factor = cho_factor(covariance + np.diag(1 / means), check_finite=False)
            step = covariance @ cho_solve(factor, logs, check_finite=False) - mode
            if np.abs(step).max() < 1e-3:
                return logs, 1 / means
            mode += np.clip(step, -2, 1)
        raise DataError(
            "The random-walk model did not converge on these counts. Check them for errors, or "
            f"select the ages that have most of them ({as_option('ages')})."
        )


def _root(covariance: Floats) -> Floats:
    jitter = 1e-12 * (1 + covariance.max()) * np.eye(len(covariance))
    root: Floats = np.linalg.cholesky(covariance + jitter)
    return root


def _short_root(covariance: Floats) -> Floats:
    """A root with as few columns as the covariance needs."""
    values, vectors = np.linalg.eigh(covariance)
    root: Floats = (vectors * np.sqrt(np.abs(values)))[:, values > 1e-7 * values[-1]]
    return root


def noise_variance(prior: Prior, cells: Cells) -> Floats:
    """What no walk accounts for, which averages out over a larger cell."""
    return 5 * prior.noise**2 / cells.area


class Posterior:
    """What the past, as `Window.linearise` gives it, says about the future's log rates."""

    def __init__(self, window: Window, prior: Prior, logs: Floats, variances: Floats) -> None:
        from scipy.linalg import cho_factor, cho_solve

        self._window, self._prior, self._counting = window, prior, variances
        covariance = window.own_covariance(prior) + np.diag(variances)
        self._root = cho_factor(covariance, lower=True, check_finite=False)[0]
        logs = logs - prior.drift * window.ahead(window.past)
        self._weights = cho_solve((self._root, True), logs, check_finite=False)
        self.log_evidence = float(-logs @ self._weights / 2 - np.log(self._root.diagonal()).sum())

    def without(self, cells: Mask) -> tuple[float, Floats, Floats]:
        """Had some past cells not been seen: the log evidence, the `log_rates`, and their errors.

        These follow from the cells' block of the inverse covariance, without a new fit.
        """
        from scipy.linalg import cho_solve

        columns = cho_solve((self._root, True), np.eye(len(cells))[:, cells], check_finite=False)
        errors = np.linalg.solve(columns[cells], self._weights[cells])
        gain = errors @ self._weights[cells] - np.linalg.slogdet(columns[cells])[1]
        change = (columns @ errors @ self._between).reshape(self._window.shape)
        return float(self.log_evidence + gain / 2), self.log_rates - change, errors.astype(float)

    @cached_property
    def _between(self) -> Floats:
        return self._window.covariance(self._prior, self._window.past, self._window.future)

    @cached_property
    def log_rates(self) -> Floats:
        """The means, with ages down and periods across."""
        window = self._window
        logs = self._weights @ self._between + self._prior.drift * window.ahead(window.future)
        capped: Floats = np.minimum(window.centre + logs, 50).reshape(window.shape)
        return capped

    def trend(self, cells: Cells) -> Floats:
        """The mean log rates in any cells, up to a constant, without their noise."""
        window = self._window
        logs: Floats = self._weights @ window.covariance(self._prior, window.past, cells)
        return logs + self._prior.drift * window.ahead(cells)

    def step(self, year: int) -> Floats:
        """The change in each age's log rate at a break."""
        window = self._window
        before = window.step_covariance[:, window.past.age] * window.before(year)
        steps: Floats = -before @ self._weights
        return steps

    @cached_property
    def _loadings(self) -> tuple[Floats, Floats]:
        """Rows whose products are the future cells' prior covariance, and what the past removes."""
        from scipy.linalg import solve_triangular

        explained = solve_triangular(self._root, self._between, lower=True, check_finite=False)
        return self._window.loadings(self._prior, self._window.future), explained.T.copy()

    def covariances(self, sums: Floats) -> Floats:
        """The covariance of each future cell with each of some rows of weights on the cells."""
        prior, explained = (loadings @ (sums @ loadings).T for loadings in self._loadings)
        noise: Floats = (sums * noise_variance(self._prior, self._window.future)).T
        return prior - explained + noise

    def variances(self, sums: Any) -> tuple[Floats, Floats]:
        """The variances of sparse rows of weights on the cells, and the part due to past counts."""
        from scipy.linalg import solve_triangular

        variances = (sums * sums) @ noise_variance(self._prior, self._window.future)
        of_counts = np.zeros(len(variances))
        for rows in slices(len(variances), _SUMS_AT_ONCE):
            part = sums if len(variances) <= _SUMS_AT_ONCE else sums[rows]
            prior, explained = (part @ loadings for loadings in self._loadings)
            variances[rows] += np.square(prior).sum(axis=1) - np.square(explained).sum(axis=1)
            leverage = solve_triangular(
                self._root, explained.T, lower=True, trans="T", check_finite=False
            )
            of_counts[rows] = self._counting @ np.square(leverage)
        variances = np.maximum(variances, 0)
        return variances, np.minimum(of_counts, variances)


def as_rows(cells: Any, shares: Floats, groups: Ints, count: int) -> Any:
    """Sums of cells as sparse rows of weights."""
    from scipy.sparse import csr_array

    return csr_array((shares, (groups, np.flatnonzero(cells))), shape=(count, cells.size))
