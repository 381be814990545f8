"""Figures of incidence and residual risk."""

import math
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from apcmodel.support.render import chart
from apcmodel.support.render.chart import Axis, Band, Chart, Line, Mark, Panel
from riskmodels.units import one_in


def plot_prevalence(fits: Mapping[str, pd.DataFrame], level: float) -> Chart:
    """A panel for each named fit: prevalence with exact limits, and the line."""
    panels = []
    for name, table in fits.items():
        ages, shown = table["age"], 1e5 * table[["prevalence", "lower", "upper", "fitted"]]
        limits = chart.apart(ages, ages), chart.apart(shown["lower"], shown["upper"])
        size = chart.marker_size(len(table)) + 0.5
        marks = [
            Line(*limits, f"{100 * level:g}% interval", chart.GREY, width=1),
            chart.dots(ages, shown["prevalence"], "Observed", colour=chart.BLACK, size=size),
            Line(ages, shown["fitted"], "Fitted"),
        ]
        # An age with a handful of donors must not set the scale.
        sizeable = shown[table["tested"] >= table["tested"].mean() / 10]
        y = chart.count_axis("Positive per 100,000 donors", [*sizeable["upper"], *shown["fitted"]])
        panels.append(Panel(chart.AGES, y, marks, name))
    return chart.multiples(panels)


def plot_risks(table: pd.DataFrame, total_names: Collection[str], level: float) -> Chart:
    """A forest plot of the risk in each stratum and total."""
    totals = table["stratum"].isin(total_names).tolist()
    texts = ["not estimable" if math.isnan(risk) else one_in(risk) for risk in table["risk"]]
    risks = 1e6 * _limits(table, "risk")
    return _forest(table["stratum"].tolist(), risks, texts, totals, _risk_axis(level))


def plot_trend(annual: Mapping[str, pd.DataFrame], level: float) -> Chart:
    """A panel for each named table of years: the risk, with its interval."""
    panels = []
    for name, rows in annual.items():
        years, provisional = rows["year"].to_numpy(), rows["provisional"].to_numpy()
        risk, lower, upper = 1e6 * _limits(rows, "risk").T
        marks: list[Mark] = [
            Band(years, lower, upper, f"{100 * level:g}% interval"),
            Line(years, risk),
            chart.dots(years[~provisional], risk[~provisional], "Final"),
            chart.dots(years[provisional], risk[provisional], "Provisional", hollow=True),
        ]
        x = Axis("Year", (years.min() - 0.5, years.max() + 0.5), whole=True)
        # The scale starts at zero, since a year without cases has a risk of zero.
        points = risk if np.nansum(risk) else upper
        y = chart.count_axis("Risk per million donations", points, upper)
        panels.append(Panel(x, y, marks, name))
    return chart.multiples(panels)


def plot_scenarios(table: pd.DataFrame, level: float) -> Chart:
    """A forest plot of the risk under each scenario, or of the risk days without an incidence."""
    if "repeat_share" in table:
        names = [f"{share:.0%} repeat donations" for share in table["repeat_share"]]
    else:
        names = [
            f"{'Individual' if pool == 1 else f'Pools of {pool}'}, {volume:.3g} mL"
            for pool, volume in zip(table["pool_size"], table["plasma_ml"], strict=True)
        ]
    plain = [False] * len(table)
    if "risk" in table:
        texts = list(map(one_in, table["risk"]))
        return _forest(names, 1e6 * _limits(table, "risk"), texts, plain, _risk_axis(level))
    texts = [f"{days:.3g} days" for days in table["days"]]
    return _forest(names, _limits(table, "days"), texts, plain, "Risk days (log scale)")


def plot_rate_ratios(ratios: pd.DataFrame, level: float) -> Chart:
    """A forest plot of adjusted rate ratios. One that is not finite has only its label."""
    names = (ratios["covariate"].astype(str) + ": " + ratios["level"]).tolist()
    limits = ratios[["rate_ratio", "lower", "upper"]].replace(np.inf, np.nan).to_numpy()
    texts = [f"{ratio:.3g}" for ratio in ratios["rate_ratio"]]
    axis = f"Rate ratio, with {100 * level:g}% interval (log scale)"
    return _forest(names, limits, texts, [False] * len(names), axis)


def _risk_axis(level: float) -> str:
    return f"Risk per million donations, with {100 * level:g}% interval (log scale)"


def _limits(table: pd.DataFrame, name: str) -> np.ndarray:
    return table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()


def _forest(
    names: list[str], values: np.ndarray, texts: list[str], totals: list[bool], label: str
) -> Chart:
    """A log axis has no zero, so an interval that reaches it ends in an arrow."""
    positive = values[(values > 0) & np.isfinite(values)]
    left, right = (positive.min() / 2, positive.max() * 1.5) if positive.size else (0.5, 1.5)
    marks = []
    for row, ((value, lower, upper), total) in enumerate(zip(values, totals, strict=True)):
        colour = chart.ORANGE if total else chart.BLUE
        marks.append(Line(np.clip([lower, upper], left, right), [row, row], colour=colour))
        if lower == 0:
            marks.append(chart.dots([left], [row], marker="<", colour=colour))
        if value > 0:
            marks.append(chart.dots([value], [row], marker="D" if total else "o", colour=colour))
    panel = Panel(Axis(label, (left, right), log=True), chart.row_axis(names, texts), marks)
    return Chart([panel], 8.5, 0.4 + 0.36 * len(names))
