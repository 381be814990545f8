"""Incremental cost-effectiveness, with dominance."""

import numpy as np
import pandas as pd

from apcmodel.support.errors import DataError
from riskmodels import checks

MAX_STRATEGIES = 1_000


def cost_effectiveness(strategies: pd.DataFrame, *, effect: str = "qalys") -> pd.DataFrame:
    """Each strategy's place on the efficient frontier, and its ICER.

    Parameters
    ----------
    strategies
        One row for each, with `cost` and the effect.
    effect
        The column of effects.

    Returns
    -------
    pandas.DataFrame
        The rows in their order, with `incremental_cost`, `incremental_effect` and `icer` against
        the next cheaper strategy on the frontier, and `status`: efficient; dominated, if another is
        at least as good in both ways; extended dominated, if a mix of two is; or tied with an
        earlier row.

    Examples
    --------
    >>> import pandas as pd
    >>> cost_effectiveness(pd.DataFrame({"cost": [0, 900, 1000], "qalys": [1, 2, 3]})).icer.tolist()
    [nan, nan, 500.0]
    """
    checks.columns(strategies, ["cost", effect])
    if len(strategies) > MAX_STRATEGIES:
        raise DataError(
            f"There are more than {MAX_STRATEGIES:,} strategies. Give one row for each."
        )
    cost, gain = (
        pd.to_numeric(strategies[name], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        for name in ("cost", effect)
    )
    if (wrong := ~np.isfinite(cost + gain)).any():
        raise DataError(
            f"Row {strategies.index[wrong.argmax()]} lacks a number. Give its cost and {effect}."
        )
    cost, gain = _without_rounding(cost), _without_rounding(gain)
    status = np.full(len(cost), "efficient", dtype=object)
    kept: list[int] = []

    def icer(first: int, second: int) -> float:
        return float((cost[second] - cost[first]) / (gain[second] - gain[first]))

    for row in np.lexsort((-gain, cost)).tolist():
        if kept and gain[row] <= gain[kept[-1]]:
            same = (gain[row], cost[row]) == (gain[kept[-1]], cost[kept[-1]])
            status[row] = "tied" if same else "dominated"
            continue
        while len(kept) > 1 and icer(kept[-2], kept[-1]) > icer(kept[-1], row):
            status[kept.pop()] = "extended dominated"
        kept.append(row)
    costs, gains = np.full((2, len(cost)), np.nan)
    costs[kept[1:]], gains[kept[1:]] = np.diff(cost[kept]), np.diff(gain[kept])
    steps = strategies.assign(incremental_cost=costs, incremental_effect=gains)
    return steps.assign(icer=costs / gains, status=status)


def _without_rounding(values: np.ndarray) -> np.ndarray:
    """Values that differ only by rounding made equal, lest that difference divide a cost."""
    near = np.isclose(values[:, None], values, rtol=1e-11, atol=0)
    return np.asarray(values[near.argmax(axis=1)])
