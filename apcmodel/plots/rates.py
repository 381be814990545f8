"""Observed rates: the four classical plots, and the standardised trend."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from apcmodel.plots.positions import AXES, PER, coding_marks
from apcmodel.support.arrays import Floats, Ints
from apcmodel.support.render import chart
from apcmodel.support.render.chart import Band, Chart, Line, Mark, Panel
from apcmodel.table.lexis import Lexis

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
