"""The extra constraint that tells age, period and cohort effects apart."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np

from apcmodel.fitting.grid import Grid
from apcmodel.fitting.solver import Solution
from apcmodel.support.arrays import Floats, Ints, Mask
from apcmodel.support.errors import DataError
from apcmodel.support.wording import listing


@dataclass(frozen=True)
class EqualCohorts:
    """Barrett's constraint: two birth cohorts have the same effect.

    Parameters
    ----------
    first, second
        The cohorts, each named by its first birth year, ``year - age_end``: ages 60-64 in 1960
        are cohort 1896. They need not be neighbours.

    Examples
    --------
    >>> EqualCohorts(1896, 1901)
    EqualCohorts(first=1896, second=1901)
    """

    first: int
    second: int

    def __post_init__(self) -> None:
        years = (self.first, self.second)
        whole = all(isinstance(year, Real) and float(year).is_integer() for year in years)
        if not whole or self.first == self.second:
            raise DataError(
                f"The tie is {self.first!r} and {self.second!r}. "
                "Give the first birth years of two different cohorts, such as 1896 and 1901."
            )
        object.__setattr__(self, "first", int(min(years)))
        object.__setattr__(self, "second", int(max(years)))


def choose_tie(
    constraint: EqualCohorts | None, grid: Grid, estimable: Mask
) -> tuple[EqualCohorts, list[str]]:
    """Check the user's tie against the table's cohorts, or pick the central pair."""
    cohorts = grid.cohorts
    usable = estimable.nonzero()[0]
    centre = len(cohorts) // 2 - 1
    nearest = np.abs(usable[:-1] + usable[1:] - (2 * centre + 1)).argmin()
    central = EqualCohorts(*cohorts[usable[nearest : nearest + 2]].tolist())
    if constraint is None:
        if estimable[centre : centre + 2].all():
            return central, []
        return central, [
            "The central cohorts are not both estimable, so the nearest pair that is, "
            f"{central.first} and {central.second}, is tied."
        ]

    if not isinstance(constraint, EqualCohorts):
        raise DataError(f"The constraint is {constraint!r}. Give EqualCohorts(first, second).")
    example = f"--tie {central.first},{central.second} (EqualCohorts in Python)"
    tied = (constraint.first, constraint.second)
    if absent := [year for year in tied if year not in cohorts.tolist()]:
        raise DataError(
            f"The tie names cohort {listing(absent)}, but the cohorts of {grid.table.year_range} "
            f"are {cohorts[0]}, {cohorts[1]}, ... {cohorts[-1]}, each named by its first birth "
            f"year. Choose two of them, such as {example}."
        )
    if empty := [year for year in tied if year not in cohorts[usable]]:
        raise DataError(
            f"The tie names cohort {listing(empty)}, which has too few {grid.table.outcome} for "
            f"an estimate. Choose cohorts with more, such as {example}."
        )
    return constraint, []


class Identified:
    """A solution's effects against their baselines, with the intercept last.

    The solution is moved along the four directions that change no cell until the `baselines` are
    zero: the first estimable age and period, and the two tied cohorts. Variances are plain Poisson.
    """

    def __init__(self, solution: Solution, tied: Ints) -> None:
        design, estimable = solution.design, solution.support.estimable
        self.baselines: Ints = np.array(
            [
                estimable[design.ages].argmax(),
                design.periods.start + estimable[design.periods].argmax(),
                *(design.cohorts.start + tied),
            ]
        )
        self._moves = design.aliases @ np.linalg.inv(design.aliases[self.baselines])
        self._unmoved = solution.covariance

        self.coefficients: Floats = np.concatenate([solution.coefficients, [0.0]])
        self.coefficients -= self._moves @ self.coefficients[self.baselines]
        self.coefficients[self.baselines] = 0

    @cached_property
    def covariance(self) -> Floats:
        covariance = np.pad(self._unmoved, (0, 1))
        covariance -= self._moves @ covariance[self.baselines]
        covariance -= covariance[:, self.baselines] @ self._moves.T
        covariance[self.baselines] = covariance[:, self.baselines] = 0
        return covariance

    @property
    def variances(self) -> Floats:
        """The effects' part of the diagonal of `covariance`, without forming the rest."""
        moves, columns = self._moves[:-1], self._unmoved[self.baselines].T
        shift = ((moves @ columns[self.baselines] - 2 * columns) * moves).sum(axis=1)
        variances: Floats = np.maximum(self._unmoved.diagonal() + shift, 0)
        variances[self.baselines] = 0
        return variances
