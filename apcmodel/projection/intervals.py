"""Prediction limits for a count whose mean is itself uncertain."""

import numpy as np

from apcmodel.support.arrays import Floats

_LARGEST_LOG = 600.0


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
