"""An observed change and its parts."""

from collections.abc import Sequence

import pandas as pd

from apcmodel.support.render import chart
from apcmodel.support.render.chart import Axis, Chart, Panel, Rule


def plot_parts(
    parts: pd.DataFrame, names: Sequence[str], outcome: str, periods: Sequence[str]
) -> Chart:
    """A bar for each part and, last, for the whole change, with its interval."""
    values, whole = parts["value"], parts.index == parts.index[-1]
    marks: list[chart.Mark] = [
        chart.row_bars(0, values.mask(whole), alpha=0.7),
        chart.row_bars(0, values.where(whole), colour=chart.GREY, alpha=0.7),
        chart.row_intervals(parts["lower"], parts["upper"]),
        Rule(x=0, colour=chart.BLACK),
    ]
    axis = Axis(f"Change in {outcome} per year, {' to '.join(periods)}")
    return Chart([Panel(axis, chart.row_axis(names), marks)], 7, 2.3)
