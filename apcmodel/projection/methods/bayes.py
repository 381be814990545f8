"""The Bayesian age-period-cohort model with random-walk priors."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from apcmodel.projection.methods.base import Forecast, Method
from apcmodel.projection.methods.calibrated import ON_THE_INTERVALS, Calibrated
from apcmodel.projection.methods.random_walks import Posterior, Prior, Walk, Window
from apcmodel.support.arrays import Floats
from apcmodel.support.errors import DataError
from apcmodel.support.labels import span
from apcmodel.table.lexis import Lexis

MEMORY = 100

# The log-normal priors' medians: yearly changes in the period and cohort slopes, and cell noise.
_MEDIANS = np.log([0.005, 0.005, 0.03])
_LOG_SPREAD = 1.5


@dataclass(frozen=True, kw_only=True)
class Bayes(Method):
    """Project period and cohort effects whose slopes are random walks, with noise in each cell.

    The sizes of the steps and of the noise are estimated from the series. The posterior is
    Laplace's approximation, so nothing is random.

    Parameters
    ----------
    period_damping, cohort_damping
        The share of a slope that is expected to remain after five years. 1 gives the usual
        second-order random walk, which never tires of a trend; 0 gives a first-order one.

    Examples
    --------
    >>> import apcmodel
    >>> undamped = Bayes(period_damping=1, cohort_damping=1)
    >>> apcmodel.compare(apcmodel.read("denmark-lung"), train_until=1977, method=undamped)
    <Comparison: ages 40-89 in 1978-1996>
    """

    period_damping: float = 0.6
    cohort_damping: float = 0.8

    def __post_init__(self) -> None:
        for name in ("period_damping", "cohort_damping"):
            if not isinstance(share := getattr(self, name), Real) or not 0 <= float(share) <= 1:
                raise DataError(f"{name} is {share!r}. Give a share from 0 to 1.")

    def _prior(self, logs: Floats) -> Prior:
        period, cohort, noise = np.exp(logs).tolist()
        dampings = self.period_damping, self.cohort_damping
        kept = [min(damping**0.2, 0.999) if damping < 1 else 1 for damping in dampings]
        return Prior((Walk(period, kept[0]),), (Walk(cohort, kept[1]),), noise=noise)

    def _forecast(self, history: Lexis, future: Lexis) -> Forecast:
        from scipy.optimize import minimize

        window, sizes = Window(history, future, MEMORY), _MEDIANS

        def surprise(logs: Floats, *linear: Floats) -> float:
            evidence = Posterior(window, self._prior(logs), *linear).log_evidence
            return float(np.square((logs - _MEDIANS) / _LOG_SPREAD).sum() / 2 - evidence)

        for _ in range(2):
            linear = window.linearise(self._prior(sizes))
            options = {"eps": 1e-3, "ftol": 1e-6}
            sizes = minimize(
                surprise, sizes, linear, "L-BFGS-B", bounds=[(-10, 0)] * 3, options=options
            ).x  # type: ignore[call-overload]
        prior = self._prior(sizes)
        forecast = _Predictive(Posterior(window, prior, *window.linearise(prior)), history, future)
        forecast.description = (
            f"A Bayesian age-period-cohort model is fitted to "
            f"{span(window.first_year, history.year_end[-1])}. The period and cohort slopes keep "
            f"{self.period_damping:.0%} and {self.cohort_damping:.0%} of themselves over five "
            f"years, and are estimated to take yearly steps of {prior.period[0].bends:.2g} and "
            f"{prior.cohort[0].bends:.2g} on the log scale, with cell noise of {prior.noise:.2g}."
        )
        return forecast


class _Predictive(Calibrated):
    method = (
        "Rates are projected by a Bayesian age-period-cohort model with autoregressive random-walk "
        "priors and cell noise, under Laplace's approximation, with the variances at their "
        f"posterior mode. Predictions are posterior medians. {ON_THE_INTERVALS}"
    )

    def __init__(self, posterior: Posterior, history: Lexis, future: Lexis) -> None:
        self.expected = np.exp(posterior.log_rates) * np.nan_to_num(future.population)
        self._modelled = np.ones(self.expected.shape, dtype=bool)
        self.notes = tuple(self.calibrate("bayes", history, future))
