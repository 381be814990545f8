"""The models within the age-period-cohort model, in one analysis of deviance."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from apcmodel.fitting import statistics
from apcmodel.fitting.design import Design, design_of
from apcmodel.support.arrays import Floats
from apcmodel.support.errors import DataError
from apcmodel.support.wording import as_option
from apcmodel.table.lexis import Lexis

FULL = "age-period-cohort"
_ITERATIONS = 200

# Each model, and the simpler one that it is tested against.
_STEPS = [
    ("age", None),
    ("age-drift", "age"),
    ("age-period", "age-drift"),
    ("age-cohort", "age-drift"),
    (FULL, "age-period"),
    (FULL, "age-cohort"),
]


class Fitted(NamedTuple):
    """A model's means in the observed cells, and how many parameters it has."""

    means: Floats
    rank: int


def deviance_table(
    deaths: Floats, models: Mapping[str, Fitted], scale: float, df_scale: int | None
) -> pd.DataFrame:
    """One row for each step. With `df_scale`, the scale was estimated on so many df."""
    from scipy.special import chdtrc, fdtrc

    deviances = {name: statistics.deviance(deaths, each.means) for name, each in models.items()}
    rows = []
    for name, simpler in _STEPS:
        model = models[name]
        aic = 2 * model.rank - 2 * statistics.log_likelihood(deaths, model.means)
        row = [name, deviances[name], len(deaths) - model.rank, aic, simpler or ""]
        change = df = statistic = p = np.nan
        if simpler:
            change = max(deviances[simpler] - deviances[name], 0)
            df = model.rank - models[simpler].rank
        if df > 0:
            statistic = change / scale / (df if df_scale else 1)
            p = float(fdtrc(df, df_scale, statistic) if df_scale else chdtrc(df, statistic))
        test = ("F" if df_scale else "chi2") * (df > 0)
        rows.append([*row, change, df, test, statistic, p])
    columns = ["model", "deviance", "df_resid", "aic", "against", "change", "df", "test"]
    return pd.DataFrame(rows, columns=[*columns, "statistic", "p"])


def factor_submodels(table: Lexis) -> dict[str, Fitted]:
    """The four simpler models of a square table, with a level for each age, period or cohort."""
    design = design_of(*table.deaths.shape)
    levels = np.eye(design.size)
    drift = np.zeros((design.size, 1))
    drift[design.periods, 0] = np.linspace(-1, 1, design.shape[1])
    extra = {
        "age": drift[:, :0],
        "age-drift": drift,
        "age-period": levels[:, design.periods],
        "age-cohort": levels[:, design.cohorts],
    }
    ages = levels[:, design.ages]
    return {name: _fit(design, np.hstack([ages, more]), table) for name, more in extra.items()}


def _fit(design: Design, terms: Floats, table: Lexis) -> Fitted:
    """Newton's method on effects that are combinations of the columns of `terms`."""
    observed = table.observed
    deaths, people = table.counts
    # Directions that change no observed cell are dropped.
    overlaps: Floats = terms.T @ design.cross_products(observed.astype(np.float64)) @ terms
    values, vectors = np.linalg.eigh(overlaps)
    terms = terms @ vectors[:, values > 1e-9 * values[-1]]

    rates = deaths.sum(axis=1) / np.maximum(people.sum(axis=1), 1e-300)
    fitted = people * rates[:, None]
    # A level without deaths is fitted in the limit, so the deviance is what has to settle.
    for _ in range(_ITERATIONS):
        information = terms.T @ design.cross_products(fitted) @ terms
        information[np.diag_indices_from(information)] += 1e-14 * information.trace()
        score = terms.T @ design.margins(deaths - fitted)
        step = np.linalg.solve(information, score)
        change = design.predict(terms @ step) * (fitted > 0)
        fitted = fitted * np.exp(change / max(np.abs(change).max(), 1))
        if score @ step < 1e-9:
            return Fitted(fitted.T[observed.T], terms.shape[1])
    raise DataError(
        "A simpler model in the analysis of deviance did not converge. Select the ages at which "
        f"{table.outcome} occur ({as_option('ages')}), or pool years ({as_option('pool')})."
    )
