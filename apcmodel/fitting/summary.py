"""A fit in words and in tables for reading, which the summary and the report share."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from apcmodel.support.output import paragraph, to_text
from apcmodel.support.wording import count, number

if TYPE_CHECKING:
    from apcmodel.fitting.result import Fit

ON_THE_TIE = (
    "The fitted rates and the measures of fit are the same under any tie. The effects are not: "
    "another tie tilts all three curves, so their slopes and peaks depend on it."
)


def describe_data(fit: "Fit") -> str:
    """The size of the table that was fitted."""
    table = fit._grid.table
    total = table.deaths[table.observed].sum()
    sampled = fit._grid.length == 1 < fit._grid.width
    periods = "single years" if fit._grid.length == 1 else "periods"
    spacing = f", {fit._grid.width} years apart" if sampled else ""
    return (
        f"{count(total)} {table.outcome} in {len(table.age)} age groups ({table.age_range}) and "
        f"{len(table.year)} {periods} ({table.year_range}{spacing})"
    )


def describe_tie(fit: "Fit") -> str:
    """The tied cohorts by their birth years."""
    label = fit._grid.cohort_label
    return f"{label(fit.constraint.first)} and {label(fit.constraint.second)}"


def describe_scale(fit: "Fit") -> str:
    """What the intervals assume about the counts."""
    if fit.scale != 1:
        return f"Intervals allow for a dispersion of {number(fit.scale, 2)}."
    if fit.dispersion > 1.5:
        return (
            f"Intervals are plain Poisson ones, although the dispersion is "
            f"{number(fit.dispersion, 2)}: they are too narrow."
        )
    return "Intervals are plain Poisson ones."


def highest_cohort(fit: "Fit") -> pd.Series:
    """The row of `effects_table` for the cohort with the largest effect under this fit's tie."""
    effects = fit.effects
    estimates = effects["estimate"].where(effects["term"] == "cohort")
    return effects_table(fit).iloc[int(np.nanargmax(estimates))]


def measures_table(fit: "Fit") -> pd.DataFrame:
    """The measures of fit, as text."""
    rows = {
        "Deviance": f"{number(round(fit.deviance, 6), 3)} on {fit.df_resid:,} df",
        "Dispersion (Pearson)": number(fit.dispersion, 3),
        "AIC (Poisson)": number(fit.aic),
        "R²_COR, rates": number(fit.r2_cor, 4),
        "R²_COR, counts": number(fit.r2_cor_counts, 4),
    }
    return pd.DataFrame({"measure": list(rows), "value": list(rows.values())})


def effects_table(fit: "Fit") -> pd.DataFrame:
    """The effects, as text."""
    effects = fit.effects
    interval = np.array(
        [
            f"{number(low, 3)} to {number(high, 3)}"
            for low, high in zip(effects["lower"], effects["upper"], strict=True)
        ],
        dtype=object,
    )
    interval[fit._identified.baselines] = "baseline"
    interval[effects["estimate"].isna()] = "not estimable"
    return pd.DataFrame(
        {
            "term": effects["term"],
            "level": [label for labels in fit._grid.labels.values() for label in labels],
            "estimate": [number(round(value, 4) + 0.0, 4) for value in effects["estimate"]],
            "se": [number(value, 4) for value in effects["se"]],
            "relative risk": [number(value, 3) for value in effects["rr"]],
            "95% interval": interval,
        }
    )


def summarise_fit(fit: "Fit") -> str:
    """The whole summary, without the notes."""
    name = fit._grid.table.name
    return "\n\n".join(
        [
            "Poisson age-period-cohort model" + (name and f": {name}"),
            f"Data: {describe_data(fit)}\n"
            f"Constraint: cohorts {describe_tie(fit)} have equal effects (Barrett)",
            to_text(measures_table(fit)),
            to_text(effects_table(fit), left=2),
            paragraph(f"{describe_scale(fit)} {ON_THE_TIE}"),
        ]
    )
