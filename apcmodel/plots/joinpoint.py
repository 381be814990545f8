"""Rates with their joined segments."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from apcmodel.support.arrays import Floats, Ints
from apcmodel.support.render import plot_style

_MARKERS = "os^Dv<>"
# The legend is beside the panel, and takes so many lines of text in an inch.
_LINES_PER_INCH = 5.5


class Trend(NamedTuple):
    """One series. `places` are the rows of its joinpoints, and `coding` changes at each step."""

    name: str
    label: str
    x: Floats
    rate: Floats
    fitted: Floats
    places: Ints
    coding: Ints
    breaks: Sequence[int]
    segments: Sequence[str]


def plot_joinpoints(trends: Sequence[Trend]) -> Figure:
    """One series with a legend entry for each segment, or several with an entry each."""
    figure = plot_style.new_figure(9, 4.4)
    axes = figure.subplots()
    shown = [rates for t in trends for rates in (t.rate, t.fitted)]
    plot_style.log_scale(axes, np.concatenate(shown))
    low, high = axes.get_ylim()
    if high / low < 10:
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    entries = _alone(axes, trends[0]) if len(trends) == 1 else _together(axes, trends)
    for year in {year for trend in trends for year in trend.breaks}:
        axes.axvline(year - 0.5, color=plot_style.GREY, linewidth=0.8, ls=(0, (4, 3)))
    labels = {trend.label for trend in trends}
    plot_style.finish(axes, "Year", "")
    label = labels.pop() if len(labels) == 1 else "Rate"
    axes.set_ylabel(plot_style.wrapped(f"{label} (log scale)", 52), **plot_style.users_text())

    handles, names = zip(*entries, strict=True)
    lines = sum(name.count("\n") + 1.4 for name in names)
    columns = 1 + (lines > 45)
    figure.set_size_inches(7 + 2 * columns, max(4.4, 1 + lines / columns / _LINES_PER_INCH))
    # Labels are set afterwards, since matplotlib hides one that starts with an underscore.
    legend = figure.legend(
        handles,
        ["-"] * len(names),
        loc="outside right center",
        ncols=columns,
        frameon=False,
        fontsize=9,
        handlelength=3,
        title="Annual percent change\n* The interval excludes zero",
        title_fontsize=9,
        alignment="left",
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, **plot_style.users_text())
    return figure


def _alone(axes: Axes, trend: Trend) -> list[tuple[Any, str]]:
    x, places, entries = trend.x, trend.places, []
    size = plot_style.marker_size(len(x)) / 2 + 2
    axes.plot(x, trend.rate, "o", ms=size, color=plot_style.GREY)
    edges = [0, *places, len(x) - 1]
    for number, label in enumerate(trend.segments):
        rows = slice(edges[number], edges[number + 1] + 1)
        (line,) = axes.plot(*_fitted(trend, rows), lw=2, **plot_style.line(number))
        entries.append((line, label))
    if places.size:
        fitted = trend.fitted[places]
        (marks,) = axes.plot(x[places], fitted, "D", ms=6, mfc="none", color=plot_style.BLACK)
        entries.append((marks, "Joinpoint"))
    return entries


def _together(axes: Axes, trends: Sequence[Trend]) -> list[tuple[Any, str]]:
    entries = []
    for number, trend in enumerate(trends):
        style, marker = plot_style.line(number), _MARKERS[number % len(_MARKERS)]
        x, places = trend.x, trend.places
        points = {"marker": marker, "ls": "", "color": style["color"]}
        (observed,) = axes.plot(x, trend.rate, ms=3, alpha=0.6, **points)
        (line,) = axes.plot(*_fitted(trend, slice(None)), **style)
        axes.plot(x[places], trend.fitted[places], ms=7, mfc="none", **points)
        name = plot_style.wrapped(trend.name or f"Series {number + 1}", 30)
        entries.append(((line, observed), "\n".join([name, *trend.segments])))
    return entries


def _fitted(trend: Trend, rows: slice) -> list[Any]:
    """The x and y of the fitted line, with a gap at each step."""
    gaps = np.flatnonzero(np.diff(trend.coding[rows])) + 1
    line = trend.x[rows], trend.fitted[rows]
    return [np.insert(values, gaps, np.nan) for values in line]
