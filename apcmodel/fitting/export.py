"""The same model in statsmodels."""

from typing import Any

import numpy as np
import pandas as pd

from apcmodel.fitting.constraints import Identified
from apcmodel.fitting.grid import Grid
from apcmodel.fitting.solver import Solution
from apcmodel.support.errors import DataError
from apcmodel.table.lexis import by_period

MAX_DESIGN_ENTRIES = 100_000_000


def refit_in_statsmodels(
    grid: Grid, solution: Solution, identified: Identified, scale: float
) -> Any:
    """Fit a design matrix of full rank, whose columns are the levels that are not baselines."""
    design, support = solution.design, solution.support
    columns = design.columns(support.active)
    if len(columns) * design.size > MAX_DESIGN_ENTRIES:
        raise DataError(
            f"statsmodels would need a design matrix of {len(columns):,} by {design.size:,}, above "
            f"the limit of {MAX_DESIGN_ENTRIES:,} entries. Select or pool to a smaller table."
        )
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    indicators = np.zeros((len(columns), design.size))
    np.put_along_axis(indicators, columns, 1, axis=1)
    free = indicators.sum(axis=0) > 0
    free[identified.baselines] = free[np.flatnonzero(support.redundant)] = False
    names = np.array([f"{term}[{level}]" for term, each in grid.levels.items() for level in each])
    matrix = pd.DataFrame(indicators[:, free], columns=names[free].tolist())
    matrix.insert(0, "Intercept", 1.0)
    deaths = pd.Series(by_period(grid.table.deaths, support.active), name=grid.table.outcome)
    exposure = by_period(grid.table.population, support.active)
    model = GLM(deaths, matrix, family=Poisson(), exposure=exposure)
    # Its standard errors use the weights from before its last step, so it takes one more.
    results = model.fit(start_params=model.fit().params)
    # Fitting with `scale` would also divide the likelihood by it, and so change the AIC.
    results._results.cov_params_default = scale * results._results.normalized_cov_params
    return results
