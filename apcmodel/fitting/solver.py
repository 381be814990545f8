"""Maximum likelihood by iteratively reweighted least squares, and least squares itself."""

from dataclasses import dataclass

import numpy as np

from apcmodel.fitting.design import Design
from apcmodel.fitting.estimators import ALPHA_ROUNDS
from apcmodel.fitting.finite_estimates import Support
from apcmodel.fitting.statistics import likeliest_alpha
from apcmodel.support.arrays import Floats

_ITERATIONS = 200
# Convergence is quadratic: after a step of this size on the log scale, about its square remains.
_NEARLY = 3e-4
_SETTLED = 1e-7


@dataclass(frozen=True, eq=False)
class Solution:
    """One of the equivalent solutions, which does not depend on any constraint.

    `covariance` is not yet scaled by any dispersion, and has the support's pinned levels fixed.
    """

    design: Design
    support: Support
    coefficients: Floats
    covariance: Floats
    fitted: Floats
    alpha: float = 0.0


def solve(design: Design, support: Support, deaths: Floats, population: Floats) -> Solution:
    """Fit the active cells. Raises `LinAlgError` if the estimates do not settle."""
    active = support.active.astype(float)
    totals = support.totals
    coefficients = np.zeros(design.size)
    fitted = np.where(support.active, population, 0)
    _match_margins(design, totals, coefficients, fitted)

    largest = np.inf
    for _ in range(_ITERATIONS):
        information = design.information(fitted, support.pinned)
        score = totals - information.totals
        # The last step comes from the inverse, which is needed then anyway.
        covariance = information.inverse() if largest < _NEARLY else None
        step = information.solve(score) if covariance is None else covariance @ score
        change = design.predict(step) * active
        largest = float(np.maximum.reduce(np.abs(change), None))
        if largest > 1:
            length = _step_length(change, largest, deaths, fitted)
            step, change = length * step, length * change
        coefficients += step
        fitted *= np.exp(change)
        if covariance is not None and largest < _SETTLED:
            return Solution(design, support, coefficients, covariance, fitted)
        if largest > 0.05:
            _match_margins(design, totals, coefficients, fitted)
    raise np.linalg.LinAlgError("no convergence")


def solve_negative_binomial(poisson: Solution, deaths: Floats) -> Solution:
    """From the Poisson solution, alternate between alpha and a Newton step in the effects."""
    design, support = poisson.design, poisson.support
    coefficients, fitted, alpha = poisson.coefficients, poisson.fitted, 0.0
    for _ in range(ALPHA_ROUNDS):
        before, alpha = alpha, likeliest_alpha(deaths[support.active], fitted[support.active])
        if not alpha:
            return poisson
        inflation = 1 + alpha * fitted
        weights = fitted * (1 + alpha * deaths) / inflation**2
        information = design.information(weights, support.pinned)
        step = information.solve(design.margins((deaths - fitted) / inflation))
        change = design.predict(step) * support.active
        largest = np.abs(change).max()
        coefficients = coefficients + step / max(largest, 1)
        fitted = fitted * np.exp(change / max(largest, 1))
        if largest < _SETTLED and abs(alpha - before) < 1e-5 * alpha:
            covariance = design.information(fitted / inflation, support.pinned).inverse()
            return Solution(design, support, coefficients, covariance, fitted, alpha)
    raise np.linalg.LinAlgError("no convergence")


def solve_least_squares(
    design: Design, support: Support, deaths: Floats, population: Floats
) -> Solution:
    """Fit the log rates with the counts, which are positive in the active cells, as weights."""
    active = support.active
    log_rates = np.log(np.divide(deaths, population, out=np.ones(deaths.shape), where=active))
    covariance = design.information(deaths, support.pinned).inverse()
    coefficients = covariance @ design.margins(deaths * log_rates)
    fitted = np.where(active, population * np.exp(design.predict(coefficients) * active), 0)
    return Solution(design, support, coefficients, covariance, fitted)


def _match_margins(design: Design, totals: Floats, coefficients: Floats, fitted: Floats) -> None:
    """Scale each age, then period, then cohort to its observed total, in place.

    This costs little, always raises the likelihood, and settles the levels with few deaths, on
    which Newton's method alone spends most of its steps.
    """

    def factors(term: slice, sums: Floats) -> Floats:
        if np.count_nonzero(sums) == len(sums):
            ratio: Floats = totals[term] / sums
        else:
            ratio = (totals[term] + (sums == 0)) / (sums + (sums == 0))
        coefficients[term] += np.log(ratio)
        return ratio

    fitted *= factors(design.ages, np.add.reduce(fitted, 1))[:, None]
    fitted *= factors(design.periods, np.add.reduce(fitted, 0))
    fitted *= factors(design.cohorts, design.by_cohort(fitted))[design.cohort]


def _step_length(change: Floats, largest: float, deaths: Floats, fitted: Floats) -> float:
    """Halve a step until it raises the likelihood, as any that moves no cell by over 1 does."""
    length = 1.0 if largest < 20 else 20 / largest
    while length * largest > 1:
        if (deaths * length * change - fitted * np.expm1(length * change)).sum() > 0:
            break
        length /= 2
    return length
