"""The default model of the R package BAPC (Riebler and Held 2017), by Laplace's approximation.

log rate = age + period + cohort + a cell's own effect. The first three have second-order random
walks as priors. Each cell's own effect is eliminated, by adding its variance to that of the count.
"""

from copy import copy
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from apcmodel.projection.horizon import steps_ahead
from apcmodel.projection.methods.base import Distances, Forecast, Method
from apcmodel.projection.methods.random_walks import as_rows
from apcmodel.support.arrays import Floats, Ints, Mask, slices
from apcmodel.support.errors import DataError, one_of
from apcmodel.support.estimate import z_of
from apcmodel.support.labels import commonest
from apcmodel.support.notes import Caution
from apcmodel.support.wording import counted
from apcmodel.table.lexis import Lexis
from apcmodel.table.pooling import centred

MAX_EFFECTS = 1_000

# The rates of the Gamma(1, rate) priors on the precisions of age, period, cohort and cell.
_RATES = np.array([5e-5, 5e-5, 5e-5, 5e-3])
_ITERATIONS = 100


@dataclass(frozen=True, kw_only=True)
class Bapc(Method):
    """Project by the default model of the R package BAPC.

    The age, period and cohort effects are second-order random walks, and each cell has an
    independent effect. The counts may be fractional. The intervals are the model's own, and with
    single years they soon become very wide.

    Parameters
    ----------
    point : {"median", "mean"}, default "median"
        Which summary of the posterior is the predicted count. R's BAPC gives the mean, which is
        higher where the interval is wide. The intervals are the same.

    References
    ----------
    Riebler and Held (2017).

    Examples
    --------
    >>> import apcmodel
    >>> apcmodel.compare(apcmodel.read("denmark-lung"), train_until=1977, method=Bapc())
    <Comparison: ages 40-89 in 1978-1996>
    """

    point: Literal["median", "mean"] = "median"

    def __post_init__(self) -> None:
        one_of(self.point, "point", ("median", "mean"))

    def _forecast(self, history: Lexis, future: Lexis) -> Forecast:
        return _Extended(centred(history), future, self.point)


class _Extended(Forecast):
    interval_method = "posterior predictive interval"
    method = (
        "Rates are projected by the default model of the R package BAPC (Riebler and Held 2017): "
        "Poisson counts, with second-order random walks in age, period and cohort and an "
        "independent effect in each cell. The precisions have Gamma(1, 0.00005) priors, and that "
        "of the cells Gamma(1, 0.005). The posterior is Laplace's approximation, integrated "
        "numerically over the precisions. Intervals include Poisson variation."
    )
    caution = (
        "Prediction intervals are the model's own, and are not calibrated on real series. The "
        "model carries on the trend of the last few years without fading."
    )

    def __init__(self, history: Lexis, future: Lexis, point: str) -> None:
        step, ratio = _spacing(history)
        length = int((history.year_end - history.year).max()) + 1
        start = int(history.year[-1])
        past = (history.year - start) // step
        if step == 1:
            first, last, notes = future.year - start, future.year_end - start, list[str]()
        else:
            first, notes = steps_ahead(future, start, step, length)
            last = first
        ages, periods = len(history.age), int(last[-1] - past[0]) + 1
        sizes = (ages, periods, ratio * (ages - 1) + periods)
        if sum(sizes) > MAX_EFFECTS:
            raise DataError(
                f"The method bapc takes at most {MAX_EFFECTS:,} ages, periods and cohorts "
                f"together, and this table has {sum(sizes):,}. Use fewer years, or wider groups."
            )

        def effects_of(age: Ints, period: Ints) -> Ints:
            cohort = ratio * (ages - 1 - age) + period
            return np.array([age, ages + period, ages + periods + cohort])

        age, period = history.observed.nonzero()
        deaths, people = history.deaths[age, period], history.population[age, period]
        counts = Counts(effects_of(age, past[period] - past[0]), deaths, people, sizes)
        try:
            self._posterior = posterior_of(counts)
        except np.linalg.LinAlgError:
            raise DataError(
                f"The method bapc cannot be fitted: too few cells have {history.outcome}. Use the "
                "method auto, or select the ages at which they occur."
            ) from None

        # A future period of several steps has the mean of their log rates.
        from scipy.sparse import csr_array

        self._steps = np.tile(last - first + 1, ages)
        cell = np.repeat(np.arange(len(self._steps)), self._steps)
        steps = np.concatenate([np.arange(a, b + 1) for a, b in zip(first, last, strict=True)])
        columns = effects_of(cell // len(first), np.tile(steps - past[0], ages))
        entries = np.tile(1 / self._steps[cell], 3), (np.tile(cell, 3), columns.ravel())
        self._design = csr_array(entries, shape=(len(self._steps), sum(sizes)))
        logs = np.minimum(self._design @ self._posterior.mean, 50).reshape(ages, -1)
        self.expected = np.exp(logs) * np.nan_to_num(future.population)
        self._modelled = np.ones(logs.shape, dtype=bool)
        self.description = (
            f"The default model of the R package BAPC is fitted to {history.year_range}, with "
            "second-order random walks in age, period and cohort."
        )
        self._of_medians: _Extended | None = None
        self.notes = (*history.notes, *notes, *self._on_width(future))
        if point == "median":
            self.method += " Predictions are the exponentials of the posterior mean log rates."
            return
        self._of_medians = copy(self)
        self.expected = self.expected * np.exp(np.minimum(self._variances() / 2, 50)).reshape(
            ages, -1
        )
        self.method += " Predictions are posterior means of the counts, as in that package."
        self.description += " The predictions are posterior means."

    def limits(
        self, groups: Ints, level: float, weights: Floats | None = None
    ) -> tuple[Floats, Floats]:
        return Forecast.limits(self._of_medians or self, groups, level, weights)

    def _variances(self, sums: Any = None) -> Floats:
        """Of each cell's log rate, or of sparse rows of weights on the cells."""
        noise, effects = self._posterior.noise / self._steps, self._design
        variances: Floats = noise if sums is None else (sums * sums) @ noise
        effects = effects if sums is None else sums @ effects
        for rows in slices(len(variances), 1_000):
            dense = effects[rows].toarray()
            variances[rows] += (dense @ self._posterior.covariance * dense).sum(axis=1)
        return np.maximum(variances, 0)

    def _on_width(self, future: Lexis) -> list[str]:
        last = np.zeros(self.expected.shape, dtype=bool)
        last[:, -1] = True
        shares = self.expected[last] / max(self.expected[last].sum(), 1e-300)
        reach = self._distances(last, shares, np.zeros(len(shares), np.int64), 1, 0.95).logs[1, 0]
        if reach < np.log(3):
            return []
        return [
            Caution(
                f"By {future.year_labels[-1]} the model's 95% interval reaches beyond three times "
                "its prediction, so the prediction says little. Compare it with the method auto."
            )
        ]

    def _distances(
        self, cells: Mask, shares: Floats, groups: Ints, count: int, level: float
    ) -> Distances:
        if (medians := self._of_medians) is not None:
            # A sum of several series asks for the distances from the means.
            shares = shares * medians.expected[cells] / np.maximum(self.expected[cells], 1e-300)
            ratio = np.maximum(np.bincount(groups, shares, count), 1e-300)
            logs = medians._distances(cells, shares / ratio[groups], groups, count, level).logs
            return Distances(np.maximum(logs + np.outer([-1, 1], np.log(ratio)), 0))
        errors = np.sqrt(self._variances(as_rows(cells, shares, groups, count)))
        return Distances(np.tile(z_of(level) * errors, (2, 1)))


def _spacing(history: Lexis) -> tuple[int, int]:
    """The years from one period to the next, and how many of those an age group spans."""
    if min(history.deaths.shape) < 3:
        raise DataError("The method bapc needs at least 3 age groups and 3 periods. Give more.")
    step = commonest(np.diff(history.year))
    widths = history.age_ends - history.age + 1
    if (widths != widths[0]).any() or widths[0] % step or (np.diff(history.year)[1:] % step).any():
        raise DataError(
            "The method bapc needs evenly spaced periods, and age groups of one width that is a "
            f"multiple of that spacing ({counted(step, 'year')}). Select such ages and years, or "
            "use the method auto."
        )
    return step, int(widths[0] // step)


class Counts(NamedTuple):
    """The observed cells. The rows of `effects` are their places among effects of these `sizes`."""

    effects: Ints
    deaths: Floats
    people: Floats
    sizes: tuple[int, int, int]


class Posterior(NamedTuple):
    """Of the effects, with the variance of a cell's own effect."""

    mean: Floats
    covariance: Floats
    noise: float


class _Mode(NamedTuple):
    """Given the log precisions: the effects, the root of their precision, and the log posterior."""

    effects: Floats
    root: Floats
    density: float


class _Model:
    def __init__(self, counts: Counts) -> None:
        self._counts, self._size = counts, sum(counts.sizes)
        self._term = np.repeat(np.arange(3), counts.sizes)
        bends = np.diff(np.eye(self._size), 2, axis=0)[self._term[:-2] == self._term[2:]]
        self._structure = bends.T @ bends
        self._ranks = np.append(np.array(counts.sizes) - 2, len(counts.deaths))
        self._pairs = (counts.effects[:, None] * self._size + counts.effects).ravel()
        # Three directions change no rate. Holding three effects near zero removes them.
        period, cohort = (int(np.median(places)) for places in counts.effects[1:])
        self._held = [period, cohort, cohort + 1]
        self._logs = np.log((counts.deaths + 0.5) / counts.people)

    def mode(self, log_precisions: Floats) -> _Mode:
        """Newton's method, from the log rates that the last call ended with."""
        from scipy.linalg import cho_factor, cho_solve

        (effects_of, deaths, people, _), size = self._counts, self._size
        precisions = np.exp(log_precisions)
        prior = self._structure * precisions[self._term]
        prior[self._held, self._held] += 1
        noise = 1 / precisions[3]
        for _ in range(_ITERATIONS):
            means = np.maximum(people * np.exp(self._logs), 1e-10)
            working, weights = self._logs + (deaths - means) / means, means / (1 + noise * means)
            products = np.bincount(self._pairs, np.tile(weights, 9), size * size)
            precision = prior + products.reshape(size, size)
            factor = cho_factor(precision, lower=True, check_finite=False)
            score = np.bincount(effects_of.ravel(), np.tile(weights * working, 3), size)
            effects = cho_solve(factor, score, check_finite=False)
            smooth = effects[effects_of].sum(axis=0)
            own = noise * weights * (working - smooth)
            step = smooth + own - self._logs
            self._logs = self._logs + np.clip(step, -2, 1)
            if np.abs(step).max() < 1e-5:
                break
        else:
            raise np.linalg.LinAlgError("no convergence")
        means = people * np.exp(self._logs)
        # Poisson's log likelihood, less that of the saturated model so as to keep its digits.
        likelihood = deaths @ np.log((means + 1e-300) / (deaths + 1e-300)) - (means - deaths).sum()
        penalty = effects @ prior @ effects + precisions[3] * own @ own
        volume = np.log(factor[0].diagonal()).sum() + np.log(means + precisions[3]).sum() / 2
        hyperprior = (self._ranks / 2 + 1) @ log_precisions - _RATES @ precisions
        return _Mode(effects, factor[0], float(likelihood - penalty / 2 - volume + hyperprior))


def posterior_of(counts: Counts) -> Posterior:
    """The mixture over the precisions, on a grid about their mode, as one normal distribution."""
    from scipy.linalg import cho_solve
    from scipy.optimize import minimize

    if not counts.deaths.any():
        raise np.linalg.LinAlgError("no deaths")
    model = _Model(counts)

    def surprise(log_precisions: Floats) -> float:
        return -model.mode(log_precisions).density

    start, bounds = np.array([4.0, 8, 8, 6]), [(-5, 15)] * 4
    centre = minimize(
        surprise, start, method="L-BFGS-B", bounds=bounds, options={"eps": 1e-3, "ftol": 1e-7}
    ).x
    # The precisions are nearly independent. Each is taken at its mode and about 1.7 standard
    # deviations to either side, as in Gauss-Hermite quadrature, one at a time.
    middle = model.mode(centre)
    modes, weights, noises = [middle], [1.0], [np.exp(-centre[3])]
    for axis in np.eye(4):
        bend = surprise(centre + axis / 4) + surprise(centre - axis / 4) + 2 * middle.density
        reach = np.sqrt(3 / max(16 * bend, 0.75))
        sides = [centre + sign * reach * axis for sign in (-1, 1)]
        modes += map(model.mode, sides)
        masses = np.exp([min(mode.density - middle.density + 1.5, 3) for mode in modes[-2:]]) / 6
        weights += list(masses / (2 / 3 + masses.sum()))
        noises += [np.exp(-side[3]) for side in sides]
    shares = np.array(weights)
    # Four such rules are added up, less three times the mode, whose own share can thus be negative.
    shares[0] = 1 - shares[1:].sum()

    mean = shares @ np.array([mode.effects for mode in modes])
    covariance = np.zeros((len(mean), len(mean)))
    for share, mode in zip(shares, modes, strict=True):
        own = cho_solve((mode.root, True), np.eye(len(mean)), check_finite=False)
        covariance += share * (own + np.outer(mode.effects - mean, mode.effects - mean))
    return Posterior(mean, covariance, float(shares @ noises))
