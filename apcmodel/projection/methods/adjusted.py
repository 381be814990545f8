"""A method's forecast, moved by what is known of the years that it predicts."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from apcmodel.projection.methods import constants
from apcmodel.projection.methods.base import Distances, Forecast
from apcmodel.projection.methods.calibrated import Calibrated, heavy_quantile
from apcmodel.projection.methods.random_walks import as_rows
from apcmodel.support.arrays import Floats, Ints, Mask


class Used(NamedTuple):
    """A control's own counts by period, and how much of a lasting gap in them is passed on."""

    name: str
    observed: Floats
    expected: Floats
    weight: float


class Adjusted(Forecast):
    """The log rates of `base` are moved by `shift`, and only some ages and periods are `kept`.

    `added` and `removed` have a row for each of the base's cells. Their products with each other
    are added to the covariance of the log rates, and taken from it. What is left of the base's
    own errors is multiplied by `narrowing`.
    """

    controls: tuple[Used, ...] = ()
    narrowing = 1.0

    def __init__(
        self, base: Forecast, shift: Floats, added: Floats, removed: Floats, kept: tuple[Mask, Mask]
    ) -> None:
        self.base, self.added = base, added
        self._factors, self._removed, self._kept = np.exp(shift), removed, np.ix_(*kept)
        self.expected = (base.expected * self._factors)[self._kept]
        self._modelled = base._modelled[self._kept]
        if not self._modelled.all():
            self._exposure_ratio = (base._exposure_ratio * self._factors)[self._kept]
        self._scale, self.fit, self.finding = base._scale, base.fit, base.finding
        self.description, self.method, self.notes = base.description, base.method, base.notes
        self.interval_method, self.caution = base.interval_method, base.caution
        self.is_calibrated = base.is_calibrated

    def by_tie(self, cells: Mask) -> tuple[pd.DataFrame, Floats] | None:
        # A method with a tie takes no controls, so all its ages have the same factors.
        found = self.base.by_tie(cells)
        return found and (found[0], found[1] * self._factors[0])

    def _distances(
        self, cells: Mask, shares: Floats, groups: Ints, count: int, level: float
    ) -> Distances:
        chosen = np.zeros(self.base.expected.shape, dtype=bool)
        chosen[self._kept] = cells
        logs, of_trend = self.base._distances(chosen, shares, groups, count, level)
        sums = as_rows(chosen, shares, groups, count)
        more, less = (np.square(sums @ each).sum(axis=1) for each in (self.added, self._removed))
        if isinstance(self.base, Calibrated) and self.base.mixture and self._removed.size:
            whole = self.base.mixture.variances(chosen, shares, groups, count).whole
            gained = np.maximum(less - more, 0) / np.maximum(whole * self.base.widening**2, 1e-300)
            logs = logs * self.narrowing * np.sqrt(1 - np.minimum(gained, 1))
        quantile = heavy_quantile(level, constants.LEARNT.single["degrees of freedom"])
        return Distances(np.hypot(logs, quantile * np.sqrt(np.maximum(more - less, 0))), of_trend)
