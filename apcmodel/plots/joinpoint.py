"""Rates with their joined segments."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from apcmodel.support.arrays import Floats, Ints
from apcmodel.support.render import chart
from apcmodel.support.render.chart import Chart, Line, Mark, Panel, Rule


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


def plot_joinpoints(trends: Sequence[Trend]) -> Chart:
    """One series with a legend entry for each segment, or several with an entry each."""
    labels = {trend.label for trend in trends}
    rates = np.concatenate([rates for trend in trends for rates in (trend.rate, trend.fitted)])
    y = chart.log_axis(f"{labels.pop() if len(labels) == 1 else 'Rate'} (log scale)", rates)
    marks = _alone(trends[0]) if len(trends) == 1 else _together(trends)
    breaks = sorted({year for trend in trends for year in trend.breaks})
    marks += [Rule(x=year - 0.5, dashes=(4, 3)) for year in breaks]
    note = "Annual percent change (* the interval excludes zero)"
    return Chart([Panel(chart.YEARS, y, marks)], 9, 3.4 + 0.1 * len(trends), note=note)


def _alone(trend: Trend) -> list[Mark]:
    x, places, size = trend.x, trend.places, chart.marker_size(len(trend.x)) / 2 + 2
    marks: list[Mark] = [chart.dots(x, trend.rate, colour=chart.GREY, size=size)]
    edges = [0, *places, len(x) - 1]
    for number, label in enumerate(trend.segments):
        rows = slice(edges[number], edges[number + 1] + 1)
        marks.append(Line(*_fitted(trend, rows), label, width=2, **chart.look(number)))
    if places.size:
        points = x[places], trend.fitted[places]
        marks.append(chart.dots(*points, "Joinpoint", "D", colour=chart.BLACK, hollow=True))
    return marks


def _together(trends: Sequence[Trend]) -> list[Mark]:
    marks: list[Mark] = []
    for number, trend in enumerate(trends):
        style, places = chart.marked(number), trend.places
        label = "\n".join([trend.name or f"Series {number + 1}", *trend.segments])
        marks += [
            chart.dots(trend.x, trend.rate, size=3, alpha=0.6, **style),
            Line(*_fitted(trend, slice(None)), **chart.look(number)),
            chart.dots(trend.x[places], trend.fitted[places], size=7, hollow=True, **style),
            Line([], [], label, size=3, **style),
        ]
    return marks


def _fitted(trend: Trend, rows: slice) -> tuple[Floats, Floats]:
    """The x and y of the fitted line, with a gap at each step."""
    gaps = np.flatnonzero(np.diff(trend.coding[rows])) + 1
    return np.insert(trend.x[rows], gaps, np.nan), np.insert(trend.fitted[rows], gaps, np.nan)
