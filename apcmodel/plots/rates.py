"""Observed rates: the four classical plots, the trend, its segments, and the parts of a change."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from apcmodel.plots.positions import AXES, PER, coding_marks
from apcmodel.support.arrays import Floats, Ints
from apcmodel.support.render import chart
from apcmodel.support.render.chart import Axis, Band, Chart, Line, Mark, Panel, Rule
from apcmodel.table.lexis import Lexis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# More trends than these have a panel each.
MOST_TOGETHER = 20


def plot_classical(table: Lexis, positions: Mapping[str, Floats], cohort: Ints) -> "Figure":
    """Rates by age within periods and cohorts, and by period and cohort within ages."""
    from matplotlib import cm, colormaps, colors

    from apcmodel.support.render.chart_figure import figure_of, use_round_ticks

    rates = PER * table.deaths / np.where(table.deaths > 0, table.population, np.nan)
    places = [*np.indices(rates.shape), cohort]
    at = {term: positions[term][place] for term, place in zip(AXES, places, strict=True)}
    colours: Any = colors.ListedColormap(colormaps["viridis"](np.linspace(0, 0.9, 256)))
    norms = {term: colors.Normalize(x.min(), x.max()) for term, x in at.items()}
    y = chart.log_axis(f"{table.outcome.capitalize()} per {PER:,} (log scale)", rates)
    pairs = [("age", "period"), ("age", "cohort"), ("period", "age"), ("cohort", "age")]
    panels, size = [], 2.5 if rates.size < 1000 else 0
    for along, within in pairs:
        marks: list[Mark] = [*coding_marks(table)] if along == "period" else []
        for level in np.unique(at[within]):
            cells, colour = at[within] == level, colors.to_hex(colours(norms[within](level)))
            points = at[along][cells], rates[cells]
            marks.append(Line(*points, colour=colour, width=1, marker="o", size=size))
        panels.append(Panel(AXES[along], y, marks, f"By {along}, a line for each {within}"))
    note = f"Cells without {table.outcome} are not drawn." if (table.deaths == 0).any() else ""
    figure = figure_of(Chart(panels, 10, 2.9, across=2, note=note))
    for axes, (_, within) in zip(figure.axes, pairs, strict=True):
        shades = cm.ScalarMappable(norms[within], colours)
        bar = figure.colorbar(shades, ax=axes, label=AXES[within].label)
        use_round_ticks(bar.ax.yaxis, AXES[within])
    return figure


def plot_trend(table: Lexis, rates: pd.DataFrame, level: float) -> Chart:
    """The crude and the standardised rate over time, with their intervals."""
    years, size = (rates["year"] + rates["year_end"]) / 2, chart.marker_size(len(rates)) - 1
    names = {"asr": f"Standardised to {rates.attrs['source'].partition(',')[0]}", "crude": "Crude"}
    marks: list[Mark] = [*coding_marks(table)]
    for place, (name, label) in enumerate(names.items()):
        marks.append(Line(years, rates[name], label, marker="o", size=size, **chart.look(place)))
        lower, upper = rates[f"{name}_lower"], rates[f"{name}_upper"]
        marks.append(Band(years, lower, upper, colour=chart.COLOURS[place]))
    what = f"{table.outcome.capitalize()} per {PER:,}, ages {rates['ages'][0]} (log scale)"
    y = chart.log_axis(what, rates[["crude", "asr"]], rates.filter(regex="_(lower|upper)"))
    return Chart([Panel(chart.YEARS, y, marks)], 8, 3.3, note=f"With {100 * level:g}% intervals")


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
    if len(trends) > MOST_TOGETHER:
        return chart.multiples([_small(trend, y.label) for trend in trends])
    marks = _alone(trends[0]) if len(trends) == 1 else _together(trends)
    breaks = sorted({year for trend in trends for year in trend.breaks})
    marks += [Rule(x=year - 0.5, dashes=(4, 3)) for year in breaks]
    note = "Annual percent change (* the interval excludes zero)"
    return Chart([Panel(chart.YEARS, y, marks)], 9, 3.4 + 0.1 * len(trends), note=note)


def _small(trend: Trend, label: str) -> Panel:
    marks: list[Mark] = [replace(mark, label="") for mark in _alone(trend)]
    y = chart.log_axis(label, np.append(trend.rate, trend.fitted))
    return Panel(chart.YEARS, y, marks, trend.name)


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
