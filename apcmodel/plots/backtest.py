"""How each method did, and what it projected from each origin."""

from collections.abc import Mapping, Sequence

import pandas as pd

from apcmodel.plots.positions import coding_marks, year_middles, yearly
from apcmodel.plots.projection import fan_marks
from apcmodel.support.render import chart
from apcmodel.support.render.chart import Axis, Chart, Line, Panel, Rule
from apcmodel.table.lexis import Lexis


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
    observed = Line(year_middles(table), counts, "Observed", chart.BLACK)
    panels = []
    for method, runs in methods.items():
        fans = [mark for run in runs for mark in fan_marks({level: run}, strength=0.5)]
        panels.append(Panel(chart.YEARS, axis, [*fans, observed, *coding_marks(table)], method))
    return Chart(panels, 9, 1.8)
