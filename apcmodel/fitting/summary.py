"""Fits in words, in tables for reading, and as a paper's methods."""

from collections.abc import Mapping, Sequence
from math import isnan
from typing import Any

import numpy as np
import pandas as pd

from apcmodel.fitting.layout import Layout, TriangleLayout
from apcmodel.fitting.result import CountModel
from apcmodel.support.arrays import Floats, Mask
from apcmodel.support.estimate import Estimate
from apcmodel.support.version import __version__
from apcmodel.support.wording import count, listing, number

ON_THE_CONSTRAINT = (
    "The fitted rates, the measures of fit, the drifts and the tests are the same under any "
    "constraint. The effects are not: another constraint tilts all three curves, so their slopes "
    "and peaks depend on it."
)
ON_THE_FORMULA = (
    "A linear trend that the formula gives to a period term could as well belong to cohort, and "
    "the other way round: the coefficients rest on the terms that it leaves out having no such "
    "trend."
)
ON_THE_RATIOS = (
    "None of these depends on the constraint. The period and the cohort rate ratios each hold the "
    "whole net drift, since the data cannot say which of the two it belongs to."
)
ON_ESTIMABLE_FUNCTIONS = (
    "Drifts, age curves, rate ratios and deviations are the estimable functions of Holford (1983) "
    "and Rosenberg, Check and Anderson (2014), which do not depend on the constraint."
)
_Curves = Mapping[str, pd.DataFrame]
_EFFECTS = "intercept + age effect + period effect + cohort effect"


def describe_data(fit: CountModel) -> str:
    """The size of the table that was fitted."""
    table = fit._lexis
    total = table.deaths[table.observed].sum()
    single, steps = (table.year == table.year_end).all(), set(np.diff(table.year).tolist())
    spacing = f", {max(steps)} years apart" if single and len(steps) == 1 < max(steps) else ""
    return (
        f"{count(total)} {table.outcome} in {len(table.age)} age groups ({table.age_range}) and "
        f"{len(table.year)} {'single years' if single else 'periods'} ({table.year_range}{spacing})"
    )


def describe_scale(fit: CountModel) -> str:
    """What the intervals assume about the counts."""
    kind = "negative binomial" if fit.alpha else "Poisson"
    if fit.scale != 1:
        beyond = " beyond the negative binomial's" * bool(fit.alpha)
        return f"Intervals allow for a dispersion of {number(fit.scale, 2)}{beyond}."
    if fit.dispersion > 1.5:
        return (
            f"Intervals are plain {kind} ones, although the dispersion is "
            f"{number(fit.dispersion, 2)}: they are too narrow."
        )
    return f"Intervals are plain {kind} ones."


def describe_drift(drift: Estimate) -> str:
    """A change in percent a year, with its interval."""
    value, lower, upper = (f"{each:+.2f}%" for each in (drift.value, drift.lower, drift.upper))
    return f"{value} a year ({100 * drift.level:g}% interval {lower} to {upper})"


def on_goodness(fit: CountModel) -> str:
    """How closely the model follows the data."""
    return (
        f"The model, fitted to {describe_data(fit)}, has R²_COR {number(fit.r2_cor, 4)} and "
        f"a deviance of {number(round(fit.deviance, 6))} on {fit.df_resid:,} degrees of freedom."
    )


def on_effects(fits: Sequence[CountModel]) -> str:
    """`on_model` for age, period and cohort effects, with their form."""
    text, forms = on_model(fits, _EFFECTS), {fit._form for fit in fits}
    if forms == {""}:
        return text
    form = forms.pop() if len(forms) == 1 else "natural splines, with each series' own knots"
    return f"{text} The effects were {form}."


def on_model(fits: Sequence[CountModel], terms: str) -> str:
    """The data, the terms of the log rate, and the estimator."""
    tables, estimator = [fit._lexis for fit in fits], fits[0].estimator
    ages = listing(dict.fromkeys(table.age_range for table in tables), most=3, last="or")
    years = listing(dict.fromkeys(table.year_range for table in tables), most=3, last="or")
    first = tables[0]
    steps = first.year[1:] - first.year[:-1]
    if (first.year == first.year_end).all() and min(steps, default=1) > 1:
        years = f"one year in {min(steps)} of {years}"
    family = "negative binomial" if estimator == "negbin" else "Poisson"
    fitting = "maximum likelihood"
    if estimator == "wls":
        fitting = "least squares on the log rates, weighted by the counts,"
    if isinstance(fits[0]._layout, TriangleLayout):
        years += ", in Lexis triangles at their mean ages and dates,"
    return (
        f"{first.outcome.capitalize()} at ages {ages} in {years} were modelled as {family}, with "
        f"log mean = log person-years + {terms}, and fitted by {fitting} in apcmodel {__version__}."
    )


def on_intervals(fits: Sequence[CountModel], level: float = 0.95) -> str:
    """What the intervals allow for."""
    intervals = f"The {100 * level:g}% Wald intervals"
    if all(fit.scale == 1 for fit in fits):
        return f"{intervals} were not widened for overdispersion."
    low, high = (number(pick(fit.scale for fit in fits), 2) for pick in (min, max))
    return f"{intervals} allow for a dispersion of {low if low == high else f'{low} to {high}'}."


def measures_table(fit: CountModel) -> pd.DataFrame:
    """The measures of fit, as text."""
    family = "negative binomial" if fit.alpha else "Poisson"
    by = "weighted squares" if fit.estimator == "wls" else "Pearson"
    rows = {
        "Deviance": f"{number(round(fit.deviance, 6), 3)} on {fit.df_resid:,} df",
        f"Dispersion ({by})": number(fit.dispersion, 3),
        **({"Alpha": f"{fit.alpha:.4g}"} if fit.alpha else {}),
        f"AIC ({family})": number(fit.aic),
        "R²_COR, rates": number(fit.r2_cor, 4),
        "R²_COR, counts": number(fit.r2_cor_counts, 4),
    }
    return pd.DataFrame({"measure": list(rows), "value": list(rows.values())})


def _intervals(lower: Floats, upper: Floats, decimals: int = 3) -> list[str]:
    return [
        "not estimable" if isnan(low) else f"{number(low, decimals)} to {number(high, decimals)}"
        for low, high in zip(lower.tolist(), upper.tolist(), strict=True)
    ]


def _p_values(values: pd.Series) -> list[str]:
    return ["" if np.isnan(p) else "<0.0001" if p < 1e-4 else f"{p:.4f}" for p in values]


def _estimates(frame: pd.DataFrame) -> dict[str, list[str]]:
    return {
        "estimate": [number(round(value, 4) + 0.0, 4) for value in frame["estimate"]],
        "se": [number(value, 4) for value in frame["se"]],
        "relative risk": [number(value, 3) for value in frame["rr"]],
        "95% interval": _intervals(frame["lower"].to_numpy(), frame["upper"].to_numpy()),
    }


def effects_table(effects: pd.DataFrame, levels: Sequence[str], baseline: Mask) -> pd.DataFrame:
    """Effects with the labels of their levels, as text."""
    columns = {"term": effects["term"].tolist(), "level": levels, **_estimates(effects)}
    intervals = np.where(baseline, "baseline", columns["95% interval"]).tolist()
    return pd.DataFrame({**columns, "95% interval": intervals})


def models_table(models: pd.DataFrame, scale: float) -> pd.DataFrame:
    """An analysis of deviance, as text."""
    tested, test = models["test"] != "", max(models["test"]) or "chi2"

    def where_tested(name: str, decimals: int) -> list[str]:
        return [number(v, decimals) * t for v, t in zip(models[name].round(6), tested, strict=True)]

    columns: dict[str, Any] = {
        "deviance": [number(round(value, 6), 2) for value in models["deviance"]],
        "df": models["df_resid"],
        "change": where_tested("change", 2),
        "on df": where_tested("df", 0),
    }
    if test == "F" or scale != 1:
        columns[test] = where_tested("statistic", 2)
    return models[["model", "against"]].assign(**columns, p=_p_values(models["p"]))


def tests_table(tests: pd.DataFrame) -> pd.DataFrame:
    """Wald tests, as text."""
    chi2 = [number(round(value, 6), 2) for value in tests["chi2"]]
    names, degrees = tests["test"].tolist(), tests["df"].tolist()
    return pd.DataFrame({"test": names, "df": degrees, "chi2": chi2, "p": _p_values(tests["p"])})


def curves_tables(
    layout: Layout, curves: Mapping[str, _Curves], ratios: _Curves
) -> dict[str, pd.DataFrame]:
    """For each term, its curves side by side as text, and then any rate ratios."""

    def as_text(curve: pd.DataFrame, decimals: int) -> list[str]:
        values = [number(round(value, 9), decimals) for value in curve["value"].tolist()]
        lower, upper = (curve[name].to_numpy().round(9) for name in ("lower", "upper"))
        limits = _intervals(lower, upper, decimals)
        return [f"{value} ({interval})" for value, interval in zip(values, limits, strict=True)]

    tables = {}
    for term, labels in layout.labels.items():
        columns = {name: as_text(curve, 2) for name, curve in curves.get(term, {}).items()}
        if term in ratios:
            columns["rate ratio"] = as_text(ratios[term], 3)
        tables[term] = pd.DataFrame({term: labels, **columns})
    return tables


def coefficients_table(rows: pd.DataFrame) -> pd.DataFrame:
    """A formula's coefficients, as text."""
    return pd.DataFrame({"term": rows["term"], **_estimates(rows), "p": _p_values(rows["p"])})
