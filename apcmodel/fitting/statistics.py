"""Measures of fit, over the observed cells."""

import numpy as np

from apcmodel.support.arrays import Floats


def pearson_residuals(deaths: Floats, fitted: Floats) -> Floats:
    """(observed - fitted) / sqrt(fitted), and zero where both are zero."""
    residuals = np.zeros(deaths.shape)
    np.divide(deaths - fitted, np.sqrt(fitted), out=residuals, where=fitted > 0)
    return residuals


def deviance_residuals(deaths: Floats, fitted: Floats) -> Floats:
    """Signed square roots of each cell's share of the deviance."""
    ratio = np.divide(deaths, fitted, out=np.ones(deaths.shape), where=deaths > 0)
    share = 2 * (deaths * np.log(ratio) - (deaths - fitted))
    residuals: Floats = np.sign(deaths - fitted) * np.sqrt(np.maximum(share, 0))
    return residuals


def log_likelihood(deaths: Floats, fitted: Floats) -> float:
    """Poisson log-likelihood, with the gamma function standing in for fractional factorials."""
    from scipy.special import gammaln, xlogy

    return float((xlogy(deaths, fitted) - fitted - gammaln(deaths + 1)).sum())


def squared_correlation(observed: Floats, fitted: Floats) -> float:
    """Squared Pearson correlation, or NaN where either side is constant."""
    if any(np.ptp(side) <= 1e-10 * side.max() for side in (observed, fitted)):
        return np.nan
    return float(np.corrcoef(observed, fitted)[0, 1] ** 2)
