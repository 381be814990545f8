"""What a projection method has to provide, and the prediction limits that follow from it."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
import pandas as pd

from apcmodel.fitting.factor_model import Fit
from apcmodel.fitting.grid import on_missing
from apcmodel.support.arrays import Floats, Ints, Mask
from apcmodel.table.lexis import Lexis

_LARGEST_LOG = 600.0


def add(values: Floats, groups: Ints, count: int = 0) -> Floats:
    """Sums of cells. `groups` numbers each cell's sum from 0, or is -1 for none."""
    chosen = groups >= 0
    return np.bincount(groups[chosen], values[chosen], count).astype(float)


class Distances(NamedTuple):
    """`logs` has a row of log-scale distances to some sums' lower limits, and one to the upper.

    `of_trend` is the share of each variance that comes from the trend, and not from past counts.
    """

    logs: Floats
    of_trend: Floats | float = 1.0


class Forecast(ABC):
    """A method's answer for the cells of a future table.

    `expected` is shaped like that table. `description` says in sentences what was done for this
    series, and `method` how, for a paper. `interval_method` names the intervals, and `caution`
    says what they hold and leave out. `is_calibrated` says that they hold on real series.
    `finding` is the trend that the method saw, if it can say.

    Counts have variance `_scale` x mean, about means that are uncertain on the log scale. Cells
    that are not `_modelled` have a rate seen in the past, in person-years of which theirs are
    `_exposure_ratio` times as many.
    """

    expected: Floats
    description: str
    method: str
    interval_method = "Poisson-lognormal prediction interval"
    caution: str
    notes: tuple[str, ...]
    fit: Fit | None = None
    finding = ""
    is_calibrated = False
    _modelled: Mask
    _exposure_ratio: Floats
    _scale = 1.0

    def by_tie(self, cells: Mask) -> tuple[pd.DataFrame, Floats] | None:
        """Other ties, and each one's total of `cells` by period, if the method rests on a tie."""
        return None

    @abstractmethod
    def _distances(
        self, cells: Mask, shares: Floats, groups: Ints, count: int, level: float
    ) -> Distances:
        """How far the limits of each sum's mean are from its estimate.

        `shares` and `groups` have, for each of `cells`, its share of its sum and that sum's number.
        """

    def limits(
        self, groups: Ints, level: float, weights: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Prediction limits of the sums that `add` makes, of counts or of weighted counts."""
        count = int(groups.max()) + 1
        unit, relative = np.ones(count), np.ones(groups.shape)
        if weights is not None:
            # A weighted sum has the mean and variance of a count in some unit.
            known = np.maximum(self.expected, 1e-9) * weights
            unit = add(known * weights, groups) / np.maximum(add(known, groups), 1e-300)
            relative = weights / np.maximum(unit[groups], 1e-300)
        expected = self.expected * relative
        modelled = np.where(self._modelled, groups, -1)
        others = np.where(self._modelled, -1, groups)
        mean, cells = add(expected, modelled, count), modelled >= 0
        shares = expected[cells] / np.where(mean > 0, mean, 1)[groups[cells]]
        spread = self._distances(cells, shares, groups[cells], count, level).logs
        lower, upper = count_limits(mean, spread, self._scale, level)
        if (others >= 0).any():
            # Those cells are independent of the rest, so margins add in squares.
            rest = add(expected, others, count)
            ratio = add(self._exposure_ratio * relative, others, count)
            seen = np.divide(rest, ratio, out=np.zeros(count), where=ratio > 0)
            above = np.maximum(rare_upper_limit(seen, ratio, level) - rest, 0)
            upper = np.ceil(mean + rest + np.hypot(upper - mean, above) - 1e-9) + 0.0
        return lower * unit, upper * unit


class Method(ABC):
    """A way of projecting, with its options."""

    @abstractmethod
    def _forecast(self, history: Lexis, future: Lexis) -> Forecast:
        """Predict from `history` for the population of `future`: same ages, later years."""

    @property
    def _name(self) -> str:
        """What `--method` calls it."""
        return type(self).__name__.lower()

    def _on_missing(self, history: Lexis) -> list[str]:
        """A note on the cells of the past that are left out."""
        return on_missing(history)


def count_limits(mean: Floats, spread: Floats, scale: float, level: float) -> tuple[Floats, Floats]:
    """Whole-number limits for a count with variance `scale` x mean, and an uncertain mean.

    The rows of `spread` are the log-scale distances from each mean to its lower and upper limit.
    A Poisson count is at most y exactly when a gamma variable of shape y + 1 exceeds its mean. That
    variable's spread and the mean's are added in squares on the log scale, which is exact when
    either is negligible, and the limit is found by bisection. Limits always enclose the mean.
    """
    from scipy.special import gammaincinv

    tail = (1 - level) / 2
    log_mean = np.log(np.maximum(mean, 1e-300) / scale)

    def limit(probability: float, sign: int, distance: Floats) -> Floats:
        def reaches(count: Floats) -> np.ndarray:
            shape = (count + 0.5) / scale + 0.5
            median = np.log(gammaincinv(shape, 0.5))
            noise = np.log(gammaincinv(shape, probability)) - median
            reached: np.ndarray = median - sign * np.hypot(noise, distance) >= log_mean
            return reached

        low = np.zeros(len(mean))
        high = np.minimum(np.log(mean + scale) + distance + 5, _LARGEST_LOG)
        for step in range(45):
            middle = (low + high) / 2
            reached = reaches(np.expm1(middle))
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
            if step > 12 and (np.ceil(np.expm1(low)) == np.ceil(np.expm1(high))).all():
                break
        counts: Floats = np.ceil(np.expm1(low))
        return counts

    lower, upper = limit(1 - tail, -1, spread[0]), limit(tail, 1, spread[1])
    return np.minimum(lower, np.floor(mean)), np.maximum(upper, np.ceil(mean))


def rare_upper_limit(seen: Floats, exposure_ratio: Floats, level: float) -> Floats:
    """Upper limit for a count in `exposure_ratio` times the person-years that gave `seen`.

    It is negative binomial, from Jeffreys' prior, and so is above zero after zero deaths.
    """
    from scipy.special import nbdtrik

    quantile = nbdtrik((1 + level) / 2, seen + 0.5, 1 / (1 + np.maximum(exposure_ratio, 1e-12)))
    upper: Floats = np.where(exposure_ratio > 0, np.ceil(quantile - 1e-9), 0)
    return upper
