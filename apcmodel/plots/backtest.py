"""How each method did, and what it projected from each origin."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import pandas as pd
from matplotlib.figure import Figure

from apcmodel.plots.positions import mark_coding, year_middles, yearly
from apcmodel.plots.projection import draw_fan
from apcmodel.support.render import plot_style
from apcmodel.table.lexis import Lexis


def plot_scores(scores: pd.DataFrame, level: float) -> Figure:
    """Error, bias, coverage and interval score by horizon."""
    labels = {
        "error": "Mean absolute error (%)",
        "bias": "Bias (%)",
        "coverage": f"Share inside the {100 * level:g}% interval",
        "interval_score": "Interval score (lower is better)",
    }
    figure = plot_style.new_figure(11, 3.6)
    panels = figure.subplots(1, 4)
    for axes, (name, label) in zip(panels, labels.items(), strict=True):
        looks = zip(cycle(plot_style.LINES), cycle("os^Dv"), scores.groupby("method", sort=False))
        for (colour, dashes), marker, (_, rows) in looks:
            axes.plot(
                rows["horizon"], rows[name], color=colour, ls=dashes, marker=marker, mfc="none"
            )
        axes.axhline(level * (name == "coverage"), color=plot_style.GREY, linewidth=0.8)
        plot_style.finish(axes, "Years ahead", label)
    panels[2].set_ylim(-0.03, 1.03)
    names = scores["method"].unique().tolist()
    legend = figure.legend(
        panels[0].lines[:-1], names, loc="outside lower center", ncols=5, frameon=False
    )
    for text in legend.get_texts():
        text.set(**plot_style.users_text())
    return figure


def plot_fans(table: Lexis, methods: Mapping[str, Sequence[pd.DataFrame]], level: float) -> Figure:
    """A panel for each method, with what was observed and a fan from each origin."""
    observed = yearly(table)
    figure = plot_style.new_figure(9, 0.8 + 2.3 * len(methods))
    panels = figure.subplots(len(methods), squeeze=False, sharex=True)[:, 0]
    for axes, (method, runs) in zip(panels, methods.items(), strict=True):
        plot_style.count_scale(axes, observed, 2 * observed)
        for run in runs:
            draw_fan(axes, {level: run}, strength=0.5)
        axes.plot(year_middles(table), observed, color=plot_style.BLACK, label="Observed")
        mark_coding(axes, table)
        axes.set_title(method, fontsize=10, y=1, **plot_style.users_text())
        plot_style.finish(
            axes, "Year" * (axes is panels[-1]), f"{table.outcome.capitalize()} per year"
        )
    entries = dict(zip(*panels[0].get_legend_handles_labels()[::-1], strict=True))
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=3, frameon=False)
    return figure
