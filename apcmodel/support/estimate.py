"""A value with its interval, and Fay and Feuer's gamma intervals."""

from dataclasses import dataclass
from numbers import Real
from statistics import NormalDist

import numpy as np

from apcmodel.support.arrays import Floats
from apcmodel.support.errors import DataError
from apcmodel.support.wording import option_name, quoted


def z_of(level: float) -> float:
    """The normal quantile of a two-sided interval."""
    return NormalDist().inv_cdf((1 + level) / 2)


def confidence(level: object) -> float:
    """A confidence level."""
    if isinstance(level, Real) and 0.5 <= float(level) <= 0.9999:
        return float(level)
    raise DataError(
        f"{option_name('level')} is {quoted(level)}. Give a share from 0.5 to 0.9999, such as 0.95."
    )


LEVEL = 0.95
Z = z_of(LEVEL)


@dataclass(frozen=True)
class Estimate:
    """A value with its interval.

    Attributes
    ----------
    value, lower, upper
        The estimate and its limits, in the unit of whatever returned it.
    level
        The interval's confidence level, such as 0.95.
    method
        How the interval was computed.

    Examples
    --------
    >>> print(Estimate(1250.0, 1100.0, 1420.5, level=0.95, method="Wald"))
    1,250 (95% interval 1,100 to 1,420.5; Wald)
    """

    value: float
    lower: float
    upper: float
    level: float
    method: str

    def __str__(self) -> str:
        return (
            f"{self.value:,.7g} ({100 * self.level:g}% interval "
            f"{self.lower:,.7g} to {self.upper:,.7g}; {self.method})"
        )


def weighted_counts(counts: Floats, weights: Floats, level: float) -> Floats:
    """Each column's weighted sum of Poisson counts, and its limits, as three rows.

    The upper limit allows one more count of the heaviest kind.
    """
    from scipy.special import gammaincinv

    mean, variance = (counts * weights).sum(axis=0), (counts * weights**2).sum(axis=0)
    heaviest = weights.max(axis=0, initial=0)

    def quantile(mean: Floats, variance: Floats, probability: float) -> Floats:
        scale = variance / np.where(mean > 0, mean, np.nan)
        return np.where(mean == 0, 0, scale * gammaincinv(mean / scale, probability))

    lower = quantile(mean, variance, (1 - level) / 2)
    upper = quantile(mean + heaviest, variance + heaviest**2, (1 + level) / 2)
    return np.array([mean, lower, upper])
