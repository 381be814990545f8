"""Figures of vaccination."""

import pandas as pd

from apcmodel.support.render import chart
from apcmodel.support.render.chart import Axis, Chart, Line, Mark, Panel, Rule

_RATIO = "Benefit-cost ratio"


def plot_tornado(swings: pd.DataFrame, ratio: float) -> Chart:
    """A bar from the study's ratio to that at each end of each range. One is dark and one light."""
    ranges = swings[["input", "low", "high"]].to_numpy()
    names = [f"{name} ({low:,.6g} to {high:,.6g})" for name, low, high in ranges]
    marks: list[Mark] = [
        chart.row_bars(ratio, swings["bcr_at_low"], "Low value", alpha=1),
        chart.row_bars(ratio, swings["bcr_at_high"], "High value", colour=chart.ORANGE, alpha=0.5),
        Rule(x=ratio, colour=chart.BLACK, width=1),
        Rule(x=1, label="Break-even", dashes=chart.DOTTED, width=1.5),
    ]
    return Chart([Panel(Axis(_RATIO), chart.row_axis(names), marks)], 8, 0.4 + 0.38 * len(names))


def plot_ages(ages: pd.DataFrame) -> Chart:
    """The ratio of each strategy by age group."""
    names = {"bcr": "Vaccinate everybody", "screening_bcr_tree": "Screen first (decision tree)"}
    lines = [
        Line(ages["age"], ages[name], label, size=4, **chart.marked(place))
        for place, (name, label) in enumerate(names.items())
        if ages[name].notna().any()
    ]
    x = Axis("First age of the group (years)", whole=True)
    y = chart.count_axis(_RATIO, [*ages[list(names)].max(), 1])
    return Chart([Panel(x, y, [*lines, Rule(y=1, width=1)])])
