"""Predicted and observed deaths: by time, age and tie, in a backtest, and for many series."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from apcmodel.plots.positions import age_middles, coding_marks, yearly
from apcmodel.support.arrays import Floats
from apcmodel.support.render import chart
from apcmodel.support.render.chart import BLACK, DASHED, Axis, Band, Chart, Line, Mark, Panel, Rule
from apcmodel.support.wording import number
from apcmodel.table.lexis import Lexis


def plot_totals(
    history: Lexis,
    future: Lexis,
    later: pd.DataFrame,
    level: float,
    *,
    narrow: bool = False,
    title: str = "",
) -> Chart:
    """Counts per calendar year, so that a short period does not look like a fall."""
    years, past, x = history.middles, yearly(history), future.middles
    size, label = chart.marker_size(len(past) + len(later)), "Observed"
    if "observed" in later:
        years, past, label = np.append(years, x[0]), np.append(past, later["observed"].iloc[0]), ""
    cut_off = (history.year_end[-1] + future.year[0]) / 2
    marks: list[Mark] = [
        *_counts(x, later, size, level),
        Line(years, past, label, BLACK, marker="o", size=size),
        Rule(x=cut_off, label=f"Fitted to {history.year_end[-1]}", dashes=chart.DOTTED, width=1.5),
        *coding_marks(history, future.year_end[-1]),
    ]
    points = np.append(past, later.filter(["observed", "predicted", "unadjusted"]))
    y = chart.count_axis(_per_year(future), points, later["upper"])
    return Chart([Panel(chart.YEARS, y, marks)], 5 if narrow else 8, title=title)


def plot_fan(history: Lexis, future: Lexis, fan: Mapping[float, pd.DataFrame]) -> Chart:
    """Counts per calendar year, with the prediction intervals at several levels."""
    years = np.append(history.middles, future.middles)
    counts, widest = np.append(yearly(history), yearly(future)), fan[max(fan)]
    size = chart.marker_size(len(years))
    observed = Line(years, counts, "Observed", BLACK, marker="o", size=size)
    marks = [*fan_marks(fan), observed, *coding_marks(history, future.year_end[-1])]
    y = chart.count_axis(_per_year(future), [*counts, *widest["predicted"]], widest["upper"])
    return Chart([Panel(chart.YEARS, y, marks)])


def fan_marks(fan: Mapping[float, pd.DataFrame], strength: float = 1) -> list[Mark]:
    """The intervals at some levels, from the widest in, and the prediction."""
    marks: list[Mark] = []
    for place, (level, sums) in enumerate(fan.items()):
        label, alpha = f"{100 * level:g}% interval", strength * (0.15 + 0.08 * place)
        marks.append(Band(sums["middle"], sums["lower"], sums["upper"], label, alpha=alpha))
    line = Line(sums["middle"], sums["predicted"], "Predicted", dashes=DASHED, marker="o", size=2)
    return [*marks, line]


def plot_decomposition(future: Lexis, parts: pd.DataFrame) -> Chart:
    """The predicted change in the yearly count, and the parts due to risk, ageing and size."""
    x, size = future.middles, chart.marker_size(len(parts)) - 1
    marks: list[Mark] = [Line(x, parts["change"], "Whole change", BLACK, marker="o", size=size)]
    names = {"risk": "Risk", "ageing": "Ageing", "size": "Population size"}
    for place, (name, label) in enumerate(names.items()):
        marks.append(Line(x, parts[name], label, marker="s", size=size, **chart.look(place)))
    y = Axis(f"Change in {future.outcome} per year, from {number(parts['baseline'][0])}")
    return Chart([Panel(chart.YEARS, y, [*marks, Rule(y=0)])])


def plot_ages(future: Lexis, cells: pd.DataFrame, level: float) -> Chart:
    """The last period by age: the counts and, in a comparison, their ratio."""
    last = cells[cells["year"] == future.year[-1]].set_index("age").reindex(future.age)
    ages, period, size = age_middles(future), future.year_labels[-1], chart.marker_size(len(last))
    label = f"{future.outcome.capitalize()} in {period}"
    y = chart.count_axis(label, last.filter(["observed", "predicted"]), last["upper"])
    counts = Panel(chart.AGES, y, _counts(ages, last, size, level))
    if "observed" not in last:
        return Chart([counts])

    predicted, ratio = last["predicted"].where(last["predicted"] > 0), last["ratio"]
    lower, upper = last["lower"] / predicted, last["upper"] / predicted
    label = f"Observed / predicted in {period} (log scale)"
    y = chart.log_axis(label, [*ratio, 1], [lower.clip(lower=0.1), upper])
    marks: list[Mark] = [
        Band(ages, lower, upper),
        Rule(y=1, colour=chart.BLUE, dashes=DASHED, width=1.5),
        Line(ages, ratio.where(ratio > 0), colour=BLACK, marker="o", size=size),
    ]
    if y.limits and (ratio == 0).any():
        floor = np.where(ratio == 0, y.limits[0], np.nan)
        marks.append(chart.dots(ages, floor, "None observed", "v", colour=chart.ORANGE))
    return Chart([counts, Panel(chart.AGES, y, marks)], 10, across=2)


def plot_controls(future: Lexis, own: Floats, controls: Mapping[str, Floats]) -> Chart:
    """A panel for each control, with its observed / predicted and that of the series."""
    x, size = future.middles, chart.marker_size(len(own))
    y = chart.log_axis("Observed / predicted (log scale)", np.hstack([own, *controls.values(), 1]))
    series = Line(x, np.where(own > 0, own, np.nan), "The series", BLACK, marker="o", size=size)
    panels = []
    for name, ratio in controls.items():
        shown = np.where(ratio > 0, ratio, np.nan)
        control = Line(x, shown, "The control", dashes=DASHED, marker="s", size=size, hollow=True)
        panels.append(Panel(chart.YEARS, y, [Rule(y=1), series, control], name))
    return Chart(panels) if len(panels) == 1 else chart.multiples(panels)


def plot_ties(future: Lexis, ties: pd.DataFrame, totals: pd.DataFrame) -> Chart:
    """The last period's prediction under every adjacent tie."""
    last, size = totals.iloc[-1], chart.marker_size(len(ties)) + 1
    cohorts, predicted = ties["first_cohort"], ties["predicted"]
    label = "Predicted under each tie"
    marks: list[Mark] = [chart.dots(cohorts, predicted, label, size=size, hollow=True)]
    if ties["used"].any():
        used = predicted.where(ties["used"])
        marks.append(chart.dots(cohorts, used, "The tie used", "s", colour=chart.ORANGE, size=8))
    else:
        marks.append(Rule(y=last["predicted"], label="The tie used", width=1.5, **chart.look(1)))
    if last.get("observed", 0) > 0:
        marks.append(Rule(y=last["observed"], label="Observed", colour=BLACK, width=1.5))
    label = f"{future.outcome.capitalize()} in {future.year_labels[-1]} (log scale)"
    y = chart.log_axis(label, [*predicted, last["predicted"], last.get("observed", np.nan)])
    return Chart([Panel(Axis("First birth year of the earlier tied cohort", whole=True), y, marks)])


def _per_year(future: Lexis) -> str:
    return f"{future.outcome.capitalize()} per year, ages {future.age_range}"


def _counts(x: Floats, rows: pd.DataFrame, size: float, level: float) -> list[Mark]:
    """Predicted with its band, and any observed."""
    marks: list[Mark] = [
        Line(x, rows["predicted"], "Predicted", dashes=DASHED, marker="o", size=size, hollow=True),
        Band(x, rows["lower"], rows["upper"], f"{100 * level:g}% prediction interval"),
    ]
    if "unadjusted" in rows:
        label = "Predicted without controls"
        marks.append(Line(x, rows["unadjusted"], label, chart.ORANGE, chart.DOTTED))
    if "observed" in rows:
        marks.append(Line(x, rows["observed"], "Observed", BLACK, marker="o", size=size))
    return marks


def plot_scores(scores: pd.DataFrame, level: float) -> Chart:
    """Error, bias, coverage and interval score by horizon."""
    axes = {
        "error": Axis("Mean absolute error (%)"),
        "bias": Axis("Bias (%)"),
        "coverage": Axis(f"Share inside the {100 * level:g}% interval", (-0.03, 1.03)),
        "interval_score": Axis("Interval score (lower is better)"),
    }
    panels = []
    for name, axis in axes.items():
        lines = [
            Line(rows["horizon"], rows[name], str(method), hollow=True, **chart.marked(place))
            for place, (method, rows) in enumerate(scores.groupby("method", sort=False))
        ]
        aim = Rule(y=level if name == "coverage" else 0)
        panels.append(Panel(Axis("Years ahead", whole=True), axis, [*lines, aim]))
    return Chart(panels, 11, 2.6, across=4)


def plot_fans(table: Lexis, methods: Mapping[str, Sequence[pd.DataFrame]], level: float) -> Chart:
    """A panel for each method, with what was observed and a fan from each origin."""
    counts = yearly(table)
    axis = chart.count_axis(f"{table.outcome.capitalize()} per year", counts, 2 * counts)
    observed = Line(table.middles, counts, "Observed", chart.BLACK)
    panels = []
    for method, runs in methods.items():
        fans = [mark for run in runs for mark in fan_marks({level: run}, strength=0.5)]
        panels.append(Panel(chart.YEARS, axis, [*fans, observed, *coding_marks(table)], method))
    return Chart(panels, 9, 1.8)


def plot_forest(overview: pd.DataFrame) -> Chart:
    """Each series' AAPC, its net drift and any observed / predicted, in order of the AAPC."""
    rows = overview.sort_values(["aapc", "drift"], ascending=False)
    panels = list[Panel]()
    for name, label in (("aapc", "AAPC (% a year)"), ("drift", "Net drift (% a year)")):
        values = np.append(rows[name][np.isfinite(rows[name])], 0)
        x = Axis(label, (values.min() - 1.5, values.max() + 1.5))
        names = [""] * len(rows) if panels else rows["series"].tolist()
        panels.append(_intervals(rows, name, x, names))
    if "ratio" in rows:
        ratios = np.append(rows["ratio"], 1)
        x = chart.log_axis("Observed / predicted (log scale)", ratios, [ratios / 2.3, ratios * 2.3])
        panels.append(_intervals(rows, "ratio", x, [""] * len(rows)))
    return Chart(panels, 9, 0.5 + 0.19 * len(rows), across=len(panels))


def _intervals(rows: pd.DataFrame, name: str, x: Axis, names: list[str]) -> Panel:
    """An interval that goes beyond the axis ends in an arrow."""
    assert x.limits is not None
    (left, right), places = x.limits, np.arange(len(rows))
    lower, upper = rows[f"{name}_lower"], rows[f"{name}_upper"]
    marks: list[Mark] = [
        chart.row_intervals(lower.clip(left, right), upper.clip(left, right), chart.BLUE),
        chart.dots(np.where(lower < left, left, np.nan), places, marker="<"),
        chart.dots(np.where(upper > right, right, np.nan), places, marker=">"),
        chart.dots(rows[name], places, size=4),
        Rule(x=1 if x.log else 0, width=1),
    ]
    return Panel(x, chart.row_axis(names), marks)


def plot_multiples(
    tables: Mapping[str, Lexis], predictions: Sequence[Sequence[pd.DataFrame]]
) -> Chart:
    """Each series' counts per calendar year, with what was predicted."""
    panels = []
    for (name, table), later in zip(tables.items(), predictions, strict=True):
        x, counts = table.middles, yearly(table)
        marks: list[Mark] = [Line(x, counts, colour=chart.BLACK, width=1, marker="o", size=1)]
        for rows in later:
            counts = np.append(counts, rows["predicted"])
            marks.append(Band(rows["middle"], rows["lower"], rows["upper"]))
            marks.append(Line(rows["middle"], rows["predicted"], dashes=chart.DASHED))
        upper = [limit for rows in later for limit in rows["upper"]]
        y = chart.count_axis(f"{table.outcome.capitalize()} per year", counts, upper)
        panels.append(Panel(chart.YEARS, y, marks, name))
    return chart.multiples(panels)
