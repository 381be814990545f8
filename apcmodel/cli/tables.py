"""The tables that `--table` can name. The first of each set is the one that CSV holds."""

from collections.abc import Callable

import pandas as pd

from apcmodel.fitting.result import Fit
from apcmodel.projection.result import Projection


def statistics(fit: Fit | None) -> pd.DataFrame:
    """One row with the tie and the measures of fit."""
    if fit is None:
        return pd.DataFrame()
    names = ["deviance", "df_resid", "dispersion", "scale", "aic", "r2_cor", "r2_cor_counts"]
    row = {"first_cohort": fit.constraint.first, "second_cohort": fit.constraint.second}
    return pd.DataFrame([row | {name: getattr(fit, name) for name in [*names, "intercept"]}])


FIT_TABLES: dict[str, Callable[[Fit], pd.DataFrame]] = {
    "effects": lambda fit: fit.effects,
    "statistics": statistics,
    "cells": lambda fit: fit.cells,
}

PROJECTION_TABLES: dict[str, Callable[[Projection], pd.DataFrame]] = {
    "totals": lambda result: result.totals,
    "by_age": lambda result: result.by_age,
    "cells": lambda result: result.cells,
    "tie_sensitivity": lambda result: pd.DataFrame(result.tie_sensitivity),
    "statistics": lambda result: statistics(result.fit),
}
