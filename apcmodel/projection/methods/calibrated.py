"""Prediction intervals whose widths are calibrated on real series.

The mixture of `auto` says how predictable a series is. Another method has the same error, widened,
and on one side also a part of its distance from the prediction of `auto`.
"""

from functools import cached_property

import numpy as np

from apcmodel.projection import horizon
from apcmodel.projection.methods import constants
from apcmodel.projection.methods.base import Distances, Forecast
from apcmodel.projection.methods.mixture import Mixture, mixture_of
from apcmodel.support.arrays import Floats, Ints, Mask
from apcmodel.support.errors import DataError
from apcmodel.support.estimate import LEVEL, Z
from apcmodel.support.notes import Caution
from apcmodel.support.wording import as_option
from apcmodel.table.lexis import Lexis

ON_THE_INTERVALS = (
    "Intervals combine Poisson variation in the counts with an error whose size depends on the "
    "series' own past, and is calibrated on real series."
)
# Without a mixture: the standard deviation of unforeseen yearly trends, in all ages and in each.
_ROUGH_TREND = 0.02


def heavy_quantile(level: float, degrees: float) -> float:
    """Standard errors to a limit, under a t distribution scaled to the normal's 95% interval."""
    from scipy.special import stdtrit

    return float(Z * stdtrit(degrees, (1 + level) / 2) / stdtrit(degrees, (1 + LEVEL) / 2))


class Calibrated(Forecast):
    """A forecast with such intervals. Its `__init__` calls `calibrate` once it has `expected`.

    `widening` is what the user's word on the cause multiplies the errors by.
    """

    widening = 1.0
    _fitted_to: tuple[Lexis, Lexis, tuple[int, ...]]

    @cached_property
    def caution(self) -> str:  # type: ignore[override]
        text = (
            "Prediction intervals include the uncertainty of the estimates and of the counts, and "
            "changes of trend as large as "
        )
        if self.widening > 1:
            text += (
                "real causes other than cancer have shown. An epidemic, a crisis or a new coding "
                "can still fall outside them."
            )
        else:
            text += (
                "those that real series with a similar past have shown. A new screening programme, "
                "treatment or coding can still fall outside them. For single causes other than "
                f"cancer they are too narrow, unless you give {as_option('non_cancer', True)}."
            )
        if self._name == "auto":
            return text
        return (
            f"The method {self._name} has no intervals of its own. These are taken from the method "
            f"auto, and widened on the side where its prediction lies. {text}"
        )

    def take_errors_from(self, history: Lexis, breaks: tuple[int, ...]) -> None:
        """For a method that was given a history without its steps, which are uncertain too."""
        self._fitted_to = history, self._fitted_to[1], breaks
        del self.mixture

    def widen_for_other_causes(self) -> None:
        self.widening = self._single["non-cancer widening"]
        self.method += " The intervals are widened for a cause other than cancer."

    @cached_property
    def mixture(self) -> Mixture | None:
        try:
            return mixture_of(*self._fitted_to)
        except DataError:
            return None

    def __getstate__(self) -> dict[str, object]:
        """The mixture takes megabytes, so a copy fits it again if it is needed."""
        return {name: value for name, value in vars(self).items() if name != "mixture"}

    def calibrate(
        self, name: str, history: Lexis, future: Lexis, breaks: tuple[int, ...] = ()
    ) -> list[str]:
        """Prepare the intervals of the method of this name, and give the notes on them."""
        self._single, self._name = constants.LEARNT.single, name
        self._people = np.nan_to_num(future.population)
        self._ahead = horizon.years_ahead(history, future)
        self._fitted_to = history, future, breaks
        self.is_calibrated = self.mixture is not None
        if self.mixture is None:
            note = (
                "The method auto cannot be fitted to this table, so the intervals are not "
                f"calibrated. They allow only for unforeseen trends of {_ROUGH_TREND:.0%} a year."
            )
            return [Caution(note)]
        return horizon.untested(history, future)

    def _distances(
        self, cells: Mask, shares: Floats, groups: Ints, count: int, level: float
    ) -> Distances:
        quantile = heavy_quantile(level, self._single["degrees of freedom"])
        if self.mixture is None:
            trends = horizon.drift_variances(cells, shares, groups, count, self._ahead)
            variance = trends.sum(axis=0)
            return Distances(np.tile(quantile * _ROUGH_TREND * np.sqrt(variance), (2, 1)))

        theirs = (self._people * np.exp(self.mixture.log_rates))[cells]
        theirs = shares * theirs / np.maximum(self.expected[cells], 1e-300)
        ratio = np.bincount(groups, theirs, count)
        ratio = np.where(ratio > 0, ratio, 1)
        whole, counts = self.mixture.variances(cells, theirs / ratio[groups], groups, count)
        distance = self._single.get(f"{self._name} widening", 1) * quantile * np.sqrt(whole)
        distance *= self.widening
        towards_auto = np.maximum(np.outer([-1, 1], np.log(ratio)), 0)
        pull = self._single.get(f"{self._name} pull", 1) * min(quantile, 1)
        return Distances(distance + pull * towards_auto, 1 - counts / np.maximum(whole, 1e-300))
