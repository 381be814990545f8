"""Count regression on a design matrix, through statsmodels."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from apcmodel.fitting import statistics
from apcmodel.fitting.estimators import ALPHA_ROUNDS, Estimator
from apcmodel.support.arrays import Floats, Mask
from apcmodel.support.errors import DataError
from apcmodel.table.lexis import Lexis, by_period

MAX_DESIGN_ENTRIES = 100_000_000


def check_design_size(rows: int, columns: int) -> None:
    """Refuse a design matrix before statsmodels is given it."""
    if rows * columns > MAX_DESIGN_ENTRIES:
        raise DataError(
            f"statsmodels would need a design matrix of {rows:,} by {columns:,}, above the limit "
            f"of {MAX_DESIGN_ENTRIES:,} entries. Select or pool to a smaller table."
        )


def null_space(matrix: Floats) -> Floats:
    """Columns of coefficients, for columns of unit length, that change no row."""
    lengths = np.linalg.norm(matrix, axis=0)
    triangle = np.linalg.qr(matrix / np.where(lengths > 0, lengths, 1), mode="r")
    _, sizes, directions = np.linalg.svd(triangle)
    null: Floats = directions[int((sizes > 1e-9).sum()) :].T
    return null


def glm(matrix: Any, table: Lexis, cells: Mask, alpha: float = 0) -> Any:
    """statsmodels' results, converged far enough for its standard errors to be exact."""
    from statsmodels.genmod.families import NegativeBinomial, Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    family = NegativeBinomial(alpha=alpha) if alpha else Poisson()
    deaths = pd.Series(by_period(table.deaths, cells), name=table.outcome)
    model = GLM(deaths, matrix, family=family, exposure=by_period(table.population, cells))
    with warnings.catch_warnings():
        # Its warnings are of saturated fits and levels without deaths, which get notes of ours.
        warnings.simplefilter("ignore")
        # Its standard errors use the weights from before its last step, so it takes one more.
        first = model.fit(wls_method="qr").params
        return model.fit(start_params=first, tol=1e-9, rtol=1e-12, wls_method="qr")


def scaled(results: Any, scale: float) -> Any:
    """Results whose variances are multiplied. Fitting with `scale` would change the AIC too."""
    results._results.cov_params_default = scale * results._results.normalized_cov_params
    return results


@dataclass(frozen=True, eq=False)
class Regression:
    """`unknown` are the directions in which the coefficients have run off, as without deaths."""

    matrix: pd.DataFrame
    coefficients: Floats
    covariance: Floats
    alpha: float
    fitted: Floats
    active: Mask
    unknown: Floats

    @property
    def df_resid(self) -> int:
        return int(self.active.sum() - self.unknown.shape[0] + self.unknown.shape[1])


def regress(matrix: pd.DataFrame, table: Lexis, estimator: Estimator = "poisson") -> Regression:
    """Fit a design of full rank, whose rows are the table's observed cells."""
    check_design_size(*matrix.shape)
    counts, alpha = by_period(table.deaths, table.observed), 0.0
    # On columns such as year and year cubed, statsmodels would lose a direction without saying so.
    upright, triangle = np.linalg.qr(matrix.to_numpy())
    try:
        results = glm(upright, table, table.observed)
        for _ in range(ALPHA_ROUNDS if estimator == "negbin" else 0):
            before, alpha = alpha, statistics.likeliest_alpha(counts, results.mu)
            if abs(alpha - before) <= 1e-7 * alpha:
                break
            results = glm(upright, table, table.observed, alpha)
        settled = results.converged and np.isfinite(results.params).all()
    except (ValueError, np.linalg.LinAlgError):
        settled = False
    if not settled or not counts.any():
        raise DataError(
            f"The model cannot be fitted: {int((counts > 0).sum()):,} of {len(counts):,} cells "
            f"have {table.outcome}. Use fewer terms or knots, or select the ages at which they "
            "occur."
        )
    # Cells that are on their way to zero take with them any coefficient that only they determine.
    active = (counts > 0) | (results.mu > 1e-7)
    unknown = null_space(matrix.to_numpy()[active])
    if not unknown.size:
        active[:] = True
    from scipy.linalg import solve_triangular

    back = solve_triangular(triangle, np.eye(len(triangle)))
    coefficients = back @ np.asarray(results.params)
    covariance = back @ np.asarray(results.normalized_cov_params) @ back.T
    fitted = np.where(active, results.mu, 0)
    return Regression(matrix, coefficients, covariance, alpha, fitted, active, unknown)
