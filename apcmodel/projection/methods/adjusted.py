"""A method's forecast, moved by what is known of the years that it predicts."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from apcmodel.projection.methods import constants
from apcmodel.projection.methods.base import Distances, Forecast
from apcmodel.projection.methods.calibrated import Calibrated, heavy_quantile
from apcmodel.projection.methods.random_walks import as_rows
from apcmodel.projection.shared import Shared
from apcmodel.support.arrays import Floats, Ints, Mask


class Used(NamedTuple):
    """A control's own counts by period, and how much of a lasting gap in them is passed on."""

    name: str
    observed: Floats
    expected: Floats
    weight: float


class Adjusted(Forecast):
    """The log rates of `base`, moved by steps and by what was `shared` with controls.

    `errors` has a column for each step, with its standard error in each of the base's cells. Only
    some ages and periods are `kept`.
    """

    controls: tuple[Used, ...] = ()

    def __init__(
        self,
        base: Forecast,
        steps: Floats,
        errors: Floats,
        kept: tuple[Mask, Mask],
        shared: Shared | None = None,
    ) -> None:
        self.base, self.errors, self._shared, self._kept = base, errors, shared, np.ix_(*kept)
        self._factors = np.exp(steps + (shared.shift if shared else 0))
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
        quantile = heavy_quantile(level, constants.LEARNT.single["degrees of freedom"])

        def variance(loadings: Floats) -> Floats:
            variances: Floats = np.square(sums @ loadings).sum(axis=1)
            return variances

        alone = np.hypot(logs, quantile * np.sqrt(variance(self.errors)))
        if (shared := self._shared) is None:
            return Distances(alone, of_trend)
        assert isinstance(self.base, Calibrated)
        assert self.base.mixture is not None
        whole = self.base.mixture.variances(chosen, shares, groups, count).whole
        change = variance(shared.added) - variance(shared.removed)
        left = np.clip(1 + change / np.maximum(whole * self.base.widening**2, 1e-300), 0, 1)
        logs = np.hypot(
            logs * shared.narrowing * left**0.5, quantile * np.maximum(change, 0) ** 0.5
        )
        # If the controls are unrelated, the interval without them holds. So on the side from which
        # they move the prediction, no limit need be beyond that interval.
        moved = np.outer([1, -1], sums @ shared.shift.ravel())
        return Distances(np.where(moved > 0, np.minimum(logs, alone + moved), logs), of_trend)
