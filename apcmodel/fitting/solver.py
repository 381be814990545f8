"""Poisson maximum likelihood by iteratively reweighted least squares."""

from dataclasses import dataclass

import numpy as np

from apcmodel.fitting.design import Design
from apcmodel.fitting.estimability import Support
from apcmodel.support.arrays import Floats

_ITERATIONS = 200
# Convergence is quadratic, so the error that remains after such a step is about its square.
_LAST_STEP = 1e-7


@dataclass(frozen=True, eq=False)
class Solution:
    """One of the equivalent solutions: that with the support's pinned levels at zero.

    It does not depend on any constraint. `covariance` is the plain Poisson one.
    """

    design: Design
    support: Support
    coefficients: Floats
    covariance: Floats
    fitted: Floats


def solve(design: Design, support: Support, deaths: Floats, population: Floats) -> Solution:
    """Fit the active cells. Raises `LinAlgError` if the estimates do not settle."""
    active = support.active
    exposure = np.where(active, population, 0)

    # Start from weighted least squares on the log rates, with zeros raised a little.
    start = np.where(active, np.maximum(deaths, 0.5 * min(deaths[deaths > 0].min(), 1)), 0)
    log_rate = np.log(np.divide(start, exposure, out=np.ones(design.shape), where=active))
    coefficients = design.information(start, support.pinned).solve(design.margins(start * log_rate))
    fitted = exposure * np.exp(design.predict(coefficients) * active)

    for _ in range(_ITERATIONS):
        information = design.information(fitted, support.pinned)
        step = information.solve(design.margins(deaths - fitted))
        change = design.predict(step) * active
        largest = np.abs(change).max()
        length = _step_length(change, largest, deaths, fitted)
        coefficients += length * step
        fitted *= np.exp(length * change)
        if largest < _LAST_STEP:
            return Solution(design, support, coefficients, information.inverse(), fitted)
    raise np.linalg.LinAlgError("no convergence")


def _step_length(change: Floats, largest: float, deaths: Floats, fitted: Floats) -> float:
    """Halve a step until it raises the likelihood, as any that moves no cell by over 1 does."""
    length = 1.0 if largest < 20 else 20 / largest
    while length * largest > 1:
        if (deaths * length * change - fitted * np.expm1(length * change)).sum() > 0:
            break
        length /= 2
    return length
