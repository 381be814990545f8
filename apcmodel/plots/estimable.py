"""The estimable functions, of one population or of two."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from apcmodel.plots.positions import AXES, mark_coding
from apcmodel.support.arrays import Floats
from apcmodel.support.render import plot_style
from apcmodel.support.wording import count
from apcmodel.table.lexis import Lexis

Scale = Literal["rate", "ratio", "linear"]

_DRIFT = "Change (% a year)"
_RATIO = "Rate ratio (log scale)"


class Levels(NamedTuple):
    """The table behind some curves, where its levels stand, and whether the curves are splines."""

    table: Lexis
    positions: Mapping[str, Floats]
    smooth: bool


def plot_estimable(
    of: Levels, curves: Mapping[str, pd.DataFrame], net_drift: float, per: float, note: str
) -> Figure:
    """Nine panels: the rates, the drifts and rate ratios, and the deviations."""
    rate = f"Rate per {count(per)} (log scale)"
    panels: list[tuple[str, pd.DataFrame, str, str, Scale]] = [
        ("Longitudinal age curve", curves["longitudinal_age"], "age", rate, "rate"),
        ("Temporal trend", curves["temporal_trend"], "period", rate, "rate"),
        ("Cross-sectional age curve", curves["cross_sectional_age"], "age", rate, "rate"),
        ("Local drifts", curves["local_drifts"], "age", _DRIFT, "linear"),
        ("Period rate ratios", curves["period_rr"], "period", _RATIO, "ratio"),
        ("Cohort rate ratios", curves["cohort_rr"], "cohort", _RATIO, "ratio"),
        ("Age deviations", curves["age_deviations"], "age", "Log rate", "linear"),
        ("Period deviations", curves["period_deviations"], "period", "Log rate", "linear"),
        ("Cohort deviations", curves["cohort_deviations"], "cohort", "Log rate", "linear"),
    ]
    figure = plot_style.new_figure(10, 9, plain=True)
    grid = figure.subplots(3, 3).ravel()
    for axes, (name, curve, term, label, scale) in zip(grid, panels, strict=True):
        _draw(axes, of, term, [curve], name, label, scale)
    grid[3].axhline(net_drift, color=plot_style.ORANGE, ls="--", label="Net drift")
    grid[3].legend(frameon=False, fontsize=9)
    figure.supxlabel(note, fontsize=9)
    return figure


def plot_contrast(
    of: Levels,
    names: Sequence[str],
    own: Sequence[Sequence[pd.DataFrame]],
    contrasts: Sequence[pd.DataFrame],
    note: str,
) -> Figure:
    """Each population's `own` curves above, and their `contrasts` below.

    Both have the local drifts, and then the rates by age, by period and by cohort.
    """
    rate = "Rate per 100,000 (log scale)"
    figure = plot_style.new_figure(11.5, 6.4, " over ".join(names))
    above, below = figure.subplots(2, 4)
    _draw(above[0], of, "age", [curves[0] for curves in own], "Local drifts", _DRIFT, "linear")
    _draw(below[0], of, "age", [contrasts[0]], "Difference", _DRIFT, "linear")
    headings = ("In the reference cohort", "At the reference age", "At the reference age")
    for column, (term, heading) in enumerate(zip(AXES, headings, strict=True), 1):
        rates, ratios = [curves[column] for curves in own], contrasts[column]
        _draw(above[column], of, term, rates, heading, rate, "rate")
        _draw(below[column], of, term, [ratios], f"Ratio by {term}", _RATIO, "ratio")
    legend = above[1].legend(above[1].lines[:2], names, frameon=False, fontsize=9)
    for text in legend.get_texts():
        text.set(**plot_style.users_text())
    figure.supxlabel(note, fontsize=9)
    return figure


def _draw(
    axes: Axes,
    of: Levels,
    term: str,
    curves: list[pd.DataFrame],
    title: str,
    label: str,
    scale: Scale,
) -> None:
    x, every = of.positions[term], pd.concat(curves)
    points = [*every["value"], *[1] * (scale == "ratio")]
    if scale == "linear":
        plot_style.linear_scale(axes, [*points, 0], every[["lower", "upper"]])
    else:
        plot_style.log_scale(axes, points, every[["lower", "upper"]])
    size = plot_style.marker_size(len(x)) - 1.5 if not of.smooth else 0
    for curve, (colour, dashes) in zip(curves, plot_style.LINES, strict=False):
        axes.plot(x, np.asarray(curve["value"]), marker="o", ls=dashes, color=colour, ms=size)
        plot_style.band(axes, x, curve["lower"], curve["upper"], "", colour)
    if scale != "rate":
        axes.axhline(scale == "ratio", color=plot_style.GREY, linewidth=0.8)
    if term == "period":
        mark_coding(axes, of.table)
    axes.set_title(title, fontsize=10, y=1)
    plot_style.finish(axes, AXES[term], label, ticks=4)
