"""An observed change and its parts."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from apcmodel.support.render import plot_style


def plot_parts(
    parts: pd.DataFrame, names: Sequence[str], outcome: str, periods: Sequence[str]
) -> Figure:
    """A bar for each part and for the whole change, with its interval."""
    before, after = periods
    figure = plot_style.new_figure(7, 3)
    axes = figure.subplots()
    axes.barh(names, parts["value"], 0.6, color=[*[plot_style.BLUE] * 3, plot_style.GREY])
    axes.hlines(names, parts["lower"], parts["upper"], color=plot_style.BLACK)
    axes.axvline(0, color=plot_style.BLACK, linewidth=0.8)
    axes.locator_params(axis="x", nbins=6)
    plot_style.finish_bars(axes, f"Change in {outcome} per year, {before} to {after}")
    return figure
