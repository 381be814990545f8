"""A mixture of random-walk models, which a series weighs by its own past.

It gives the prediction of `auto`, and the size of the error of every method that is calibrated on
real series.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from apcmodel.projection import horizon
from apcmodel.projection.methods import constants
from apcmodel.projection.methods.constants import Constants
from apcmodel.projection.methods.random_walks import Posterior, Prior, Walk, Window, as_rows
from apcmodel.support.arrays import Floats, Ints, Mask
from apcmodel.table.lexis import Lexis

MEMORY = 40
# The last year moves a projection by at most this share of its own surprise.
_MOST_MOVED = 0.9
# A last year with hardly any counts would otherwise give an upper limit beyond all reason.
_LARGEST_DOUBT = 1.5
# The standard for `commonness`: a rate at age 67, and its rise with each year of age, which is
# about that of adult mortality.
_STANDARD_RATE, _STANDARD_RISE = 0.0004, 0.09

# Laplace's approximation is made once, under this loose prior, so that all patterns see the same
# data.
LINEARISED_UNDER = Prior(
    period=(Walk.fading(0.02, 10, 0.015),),
    cohort=(Walk.fading(0.01, 30, 0.02),),
    local=(Walk.fading(0.01, 10, 0.005),),
    noise=0.03,
)

# What the width of a series' intervals depends on, beyond the patterns' own variances.
TRAITS = ("deaths", "mean age", "recent trend", "roughness", "mean age squared", "high rate")
# The variances that stand beside those of the patterns.
OTHER_PARTS = ("disagreement", "common trend", "trend by age")


def _recency(window: Window) -> Floats:
    """A weight for each past cell. Earlier ones count only if the last ten years have no deaths."""
    return (window.ahead(window.past) > -10).astype(np.float64) + 1e-9


def commonness(window: Window) -> float:
    """The recent rate on a log10 scale where a usual cancer is near 0 and all causes are near 1.7.

    The rate is standardised indirectly, so that the choice of ages matters little.
    """
    recent = _recency(window)
    standard = _STANDARD_RATE * np.exp(_STANDARD_RISE * (window.ages - 67))
    ratio = recent @ window.deaths / (recent @ (window.people * standard[window.past.age]))
    return float(np.log10(np.clip(ratio, 0.05, 75)))


class Variances(NamedTuple):
    """Of some sums' log means: the `whole`, and the part of it that is due to past `counts`."""

    whole: Floats
    counts: Floats


class Parts(NamedTuple):
    """The parts of some sums' variances, with a row for each of the patterns and `OTHER_PARTS`.

    `counts` is what past counts add to the patterns' rows, and `shock` what an odd last year adds.
    """

    rows: Floats
    counts: Floats
    shock: float


class Mixture:
    """The posterior under each pattern, and their `weights`."""

    def __init__(
        self, history: Lexis, future: Lexis, breaks: tuple[int, ...], learnt: Constants
    ) -> None:
        self.history, self.learnt = history, learnt
        self.window = window = Window(history, future, MEMORY, breaks)
        self._ahead = horizon.years_ahead(history, future)
        linear = window.linearise(LINEARISED_UNDER)
        self._commonness = commonness(window)
        priors = learnt.priors_at(self._commonness)
        self._posteriors = [Posterior(window, prior, *linear) for prior in priors]
        self.weights = self._weighed([posterior.log_evidence for posterior in self._posteriors])
        self._in_play = np.flatnonzero(self.weights > 1e-9)
        self._last_year = int(future.year_end[-1])
        self._logs = np.array([posterior.log_rates for posterior in self._posteriors])
        self._mean: Floats = np.tensordot(self.weights, self._logs, 1)

        recent = window.deaths * _recency(window)
        self.recent_deaths = np.bincount(window.past.age, recent, len(history.age)).astype(float)
        self.last_shock = float(window.shocks[window.end - window.first_year])
        self.log_rates, self._moved = self._with_last_year_held()

    def _weighed(self, evidence: Sequence[float]) -> Floats:
        # The cells of a real series are not as independent as any pattern takes them to be, so the
        # evidence is raised to a power below one.
        scores = self.learnt.single["evidence power"] * np.array(evidence)
        scores += self.learnt.by_pattern["log prior weight"]
        weights: Floats = np.exp(scores - scores.max())
        weights /= weights.sum()
        return weights

    def _with_last_year_held(self) -> tuple[Floats, float]:
        """The log rates, which the last year may move by no more than it differed from prediction.

        Otherwise one unusual year could pass for a new trend. Also, how far that year moves them.
        """
        window = self.window
        last = window.ahead(window.past) > -1e-9
        if not window.changes.is_annual or window.end in window.breaks or not last.any():
            return self._mean, 0
        evidence, logs, errors = zip(*(p.without(last) for p in self._posteriors), strict=True)
        weights, shares = self._weighed(evidence), self.shares[window.past.age[last]] + 1e-12
        surprise = abs(weights @ np.array(errors) @ shares / shares.sum())
        moved = self.shares @ (self._mean - np.tensordot(weights, logs, 1))
        allowed = np.clip(moved, -_MOST_MOVED * surprise, _MOST_MOVED * surprise)
        return self._mean - moved + allowed, float(np.abs(allowed).max())

    @property
    def shares(self) -> Floats:
        """Each age's share of the deaths in the last ten years."""
        shares: Floats = self.recent_deaths / self.recent_deaths.sum()
        return shares

    @cached_property
    def slopes(self) -> Floats:
        """The log rates' yearly change in the last five years, and from then to the horizon."""
        window = self.window
        years = [max(window.end - 5, window.first_year), window.end, self._last_year]
        cells = window.cells_in(years)
        logs = np.zeros(len(cells.age))
        for place in self._in_play:
            logs += self.weights[place] * self._posteriors[place].trend(cells)
        slopes: Floats = np.diff(self.shares @ logs.reshape(-1, 3)) / np.maximum(np.diff(years), 1)
        return slopes

    def step(self, year: int) -> Floats:
        """The change in each age's log rate at a break."""
        steps: Floats = self.weights @ np.array([p.step(year) for p in self._posteriors])
        return steps

    @property
    def on_steps(self) -> list[str]:
        return [
            f"The step in {year} is estimated as {np.expm1(self.shares @ self.step(year)):+.1%}."
            for year in self.window.breaks
        ]

    @cached_property
    def without_steps(self) -> Lexis:
        """The history with its rates before each break moved to the level after it."""
        history = self.history
        for year in self.window.breaks:
            ratios = np.exp(self.step(year))[:, None]
            factors = ratios / (1 + (ratios - 1) * history.after(year))
            history = replace(history, deaths=history.deaths * factors)
        return history

    @cached_property
    def traits(self) -> Floats:
        """The series' `TRAITS`, on scales where a usual series is near zero.

        Each is held within the range that the series from which they were learnt cover.
        """
        changes = self.window.changes
        usual = changes.is_annual & ~np.isin(self.window.changed_in, self.window.breaks)
        # The mean size of yearly changes beyond counting noise; without annual data, a usual one.
        excess = (np.minimum(changes.size**2, 0.04) - changes.counting)[usual][-20:]
        roughness = np.sqrt(max(excess.mean(), 0)) if excess.size else 0.015
        age = np.clip((self.shares @ self.window.ages - 67) / 10, -2, 1)
        values = [
            np.log10(np.clip(self.recent_deaths.sum(), 50, 1e6)) - 3.5,
            age,
            np.clip(abs(self.slopes[0]), 0, 0.1) / 0.02 - 1,
            np.log((roughness + 0.01) / 0.025),
            age**2,
            # So high a rate is mostly a sum of many causes, whose surprises partly cancel.
            max(self._commonness - 0.7, 0),
        ]
        return np.array(values)

    def parts(self, cells: Mask, shares: Floats, groups: Ints, count: int) -> Parts:
        """For sums in which each of `cells` has a share of the sum that `groups` numbers."""
        sums = as_rows(cells, shares, groups, count)
        own, counts = np.zeros((2, len(self.weights), count))
        for place in self._in_play:
            own[place], counts[place] = self._posteriors[place].variances(sums)
        apart = sums @ (self._logs - self._mean).reshape(len(self.weights), -1).T
        trends = horizon.drift_variances(cells, shares, groups, count, self._ahead)
        rows = np.vstack([self.weights[:, None] * own, apart**2 @ self.weights, trends])
        return Parts(rows, self.weights[:, None] * counts, self._shock_variance)

    @property
    def _shock_variance(self) -> float:
        """The last year may be a passing shock or a new level. The interval covers both."""
        return (min(max(abs(self.last_shock), self._moved), _LARGEST_DOUBT) / 2) ** 2

    @cached_property
    def _factors(self) -> Floats:
        """What each part's variance is multiplied by, so that the intervals hold on real series."""
        single, of_patterns = self.learnt.single, self.learnt.by_pattern["spread"]
        spreads = np.append(of_patterns, [single[f"spread of {name}"] for name in OTHER_PARTS])
        scale = np.exp(2 * self.traits @ [single[f"spread by {name}"] for name in TRAITS])
        factors: Floats = scale * spreads**2
        return factors

    def variances(self, cells: Mask, shares: Floats, groups: Ints, count: int) -> Variances:
        """The calibrated sum of the `parts`."""
        parts = self.parts(cells, shares, groups, count)
        whole = self._factors @ parts.rows + parts.shock
        return Variances(
            whole, np.minimum(self._factors[: len(self.weights)] @ parts.counts, whole)
        )

    def covariances(self, sums: Floats) -> Floats:
        """The same model's covariance of each cell with each of some rows of weights on them."""
        *of_patterns, disagreement, common, by_age = self._factors
        ages = len(self.history.age)
        apart = (self._logs - self._mean).reshape(len(self.weights), -1)
        trends = np.kron(np.eye(ages), self._ahead)
        loadings = np.vstack(
            [
                np.sqrt(disagreement * self.weights)[:, None] * apart,
                np.sqrt(common) * trends.sum(axis=0),
                np.sqrt(by_age) * trends,
                np.full(sums.shape[1], np.sqrt(self._shock_variance)),
            ]
        )
        covariances: Floats = loadings.T @ (loadings @ sums.T)
        for place in self._in_play:
            factor = self.weights[place] * of_patterns[place]
            covariances += factor * self._posteriors[place].covariances(sums)
        return covariances


def mixture_of(history: Lexis, future: Lexis, breaks: tuple[int, ...] = ()) -> Mixture:
    """The mixture for these very tables. The baselines of a comparison all ask for the same one."""
    fitted, key = _FITTED.setdefault(future, {}), (history, breaks, constants.LEARNT)
    if key not in fitted:
        fitted[key] = Mixture(history, future, breaks, constants.LEARNT)
    return fitted[key]


# A mixture is kept for as long as its future is.
_FITTED: WeakKeyDictionary[Lexis, dict[object, Mixture]] = WeakKeyDictionary()
