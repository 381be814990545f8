"""Measures of fit, over the observed cells. Counts have variance mean + alpha x mean²."""

import numpy as np

from apcmodel.support.arrays import Floats


def pearson_residuals(deaths: Floats, fitted: Floats, alpha: float = 0) -> Floats:
    """(observed - fitted) over its standard deviation, and zero where both are zero."""
    residuals = np.zeros(deaths.shape)
    variance = fitted * (1 + alpha * fitted) if alpha else fitted
    np.divide(deaths - fitted, np.sqrt(variance), out=residuals, where=fitted > 0)
    return residuals


def deviance_residuals(deaths: Floats, fitted: Floats, alpha: float = 0) -> Floats:
    """Signed square roots of each cell's share of the deviance."""
    ratio = np.divide(deaths, fitted, out=np.ones(deaths.shape), where=deaths > 0)
    excess = deaths - fitted
    if alpha:
        excess = (deaths + 1 / alpha) * np.log1p(alpha * excess / (1 + alpha * fitted))
    share = 2 * (deaths * np.log(ratio) - excess)
    residuals: Floats = np.sign(deaths - fitted) * np.sqrt(np.maximum(share, 0))
    return residuals


def deviance(deaths: Floats, fitted: Floats, alpha: float = 0) -> float:
    """The sum of the squared `deviance_residuals`."""
    return float(np.square(deviance_residuals(deaths, fitted, alpha)).sum())


def log_likelihood(deaths: Floats, fitted: Floats, alpha: float = 0) -> float:
    """The log-likelihood, with the gamma function standing in for fractional factorials."""
    from scipy.special import betaln, gammaln, xlogy

    if not alpha:
        return float((xlogy(deaths, fitted) - fitted - gammaln(deaths + 1)).sum())
    size = 1 / alpha
    ways = -betaln(deaths + 1, size) - np.log(deaths + size)
    odds = alpha * fitted
    return float((ways + xlogy(deaths, odds) - (deaths + size) * np.log1p(odds)).sum())


def likeliest_alpha(deaths: Floats, fitted: Floats) -> float:
    """The maximum-likelihood alpha for these means; 0 if the counts vary no more than Poisson."""
    from scipy.optimize import brentq
    from scipy.special import digamma

    def score(log_size: float) -> float:
        size = np.exp(log_size)
        terms = digamma(deaths + size) - digamma(size) - np.log1p(fitted / size)
        return float((terms + (fitted - deaths) / (fitted + size)).sum())

    # Below this, alpha adds less than a thousandth to any cell's variance.
    largest = np.log(1000 * max(fitted.max(), 1))
    if np.square(deaths - fitted).sum() <= deaths.sum() or score(largest) >= 0:
        return 0.0
    return float(np.exp(-brentq(score, -20, largest, xtol=1e-10)))


def squared_correlation(observed: Floats, fitted: Floats) -> float:
    """Squared Pearson correlation, or NaN where either side is constant."""
    if any(np.ptp(side) <= 1e-10 * side.max() for side in (observed, fitted)):
        return np.nan
    return float(np.corrcoef(observed, fitted)[0, 1] ** 2)
