"""The default model of the R package BAPC (Riebler and Held 2017), without INLA."""

from dataclasses import dataclass

import numpy as np

from apcmodel.fitting.layout import Layout
from apcmodel.projection.horizon import steps_ahead
from apcmodel.projection.methods.bapc_posterior import Counts, posterior_of
from apcmodel.projection.methods.base import Distances, Forecast, Method
from apcmodel.projection.methods.random_walks import as_rows
from apcmodel.support.arrays import Floats, Ints, Mask, slices
from apcmodel.support.errors import DataError
from apcmodel.support.estimate import z_of
from apcmodel.support.labels import commonest
from apcmodel.support.notes import Caution
from apcmodel.support.wording import counted
from apcmodel.table.lexis import Lexis

MAX_EFFECTS = 1_000


@dataclass(frozen=True, kw_only=True)
class Bapc(Method):
    """Project by the default model of the R package BAPC. It has no options.

    The age, period and cohort effects are second-order random walks, and each cell has an
    independent effect. The counts may be fractional. The intervals are the model's own, and with
    single years they soon become very wide.

    References
    ----------
    Riebler and Held (2017).

    Examples
    --------
    >>> import apcmodel
    >>> apcmodel.compare(apcmodel.read("denmark-lung"), train_until=1977, method=Bapc())
    <Comparison: ages 40-89 in 1978-1996>
    """

    def _forecast(self, history: Lexis, future: Lexis) -> Forecast:
        return _Extended(history, future)


class _Extended(Forecast):
    interval_method = "posterior predictive interval"
    method = (
        "Rates are projected by the default model of the R package BAPC (Riebler and Held 2017): "
        "Poisson counts, with second-order random walks in age, period and cohort and an "
        "independent effect in each cell. The precisions have Gamma(1, 0.00005) priors, and that "
        "of the cells Gamma(1, 0.005). The posterior is Laplace's approximation, integrated "
        "numerically over the precisions. Predictions are the exponentials of the posterior mean "
        "log rates, and intervals include Poisson variation."
    )
    caution = (
        "Prediction intervals are the model's own, and are not calibrated on real series. The "
        "model carries on the trend of the last few years without fading."
    )

    def __init__(self, history: Lexis, future: Lexis) -> None:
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
        self.notes = (*notes, *self._on_width(future))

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
        sums = as_rows(cells, shares, groups, count)
        variances, effects = (
            (sums * sums) @ (self._posterior.noise / self._steps),
            sums @ self._design,
        )
        for rows in slices(count, 1_000):
            dense = effects[rows].toarray()
            variances[rows] += (dense @ self._posterior.covariance * dense).sum(axis=1)
        return Distances(np.tile(z_of(level) * np.sqrt(np.maximum(variances, 0)), (2, 1)))


def _spacing(history: Lexis) -> tuple[int, int]:
    """The years from one period to the next, and how many of those an age group spans."""
    if min(history.deaths.shape) < 3:
        raise DataError("The method bapc needs at least 3 age groups and 3 periods. Give more.")
    step = commonest(np.diff(history.year))
    widths = Layout(history).age_ends - history.age + 1
    if (widths != widths[0]).any() or widths[0] % step or (np.diff(history.year)[1:] % step).any():
        raise DataError(
            "The method bapc needs evenly spaced periods, and age groups of one width that is a "
            f"multiple of that spacing ({counted(step, 'year')}). Select such ages and years, or "
            "use the method auto."
        )
    return step, int(widths[0] // step)
