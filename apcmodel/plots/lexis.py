"""Heat maps and surfaces over age and time. On a map, birth cohorts run along the diagonals."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from apcmodel.plots.positions import PER, age_middles, coding_marks, year_middles
from apcmodel.support.arrays import Floats
from apcmodel.support.errors import DataError
from apcmodel.support.render import chart
from apcmodel.support.render.chart import Axis, Chart, Line, Panel
from apcmodel.table.lexis import Lexis

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_lexis(table: Lexis) -> "Figure":
    """Observed rates on a log scale. Cells without deaths are grey, and missing ones are blank."""
    from matplotlib import colormaps

    rates = PER * table.deaths / np.where(table.observed, table.population, np.nan)
    if not (positive := rates[rates > 0]).size:
        raise DataError(f"No cell has any {table.outcome}, so there are no rates to draw.")
    low, high = positive.min() / 1.001, positive.max() * 1.001
    none = "; grey: none" if (rates == 0).any() else ""
    label = f"{table.outcome.capitalize()} per {PER:,} person-years (log scale{none})"
    colours = colormaps["viridis"].with_extremes(under="#D5D9DD")
    shown = np.maximum(rates, low / 2)
    return _map(table, shown, label, cmap=colours, norm="log", vmin=low, vmax=high)


def plot_residuals(table: Lexis, residuals: Floats) -> "Figure":
    """Deviance residuals, on a scale that reaches at least 3 so that noise looks pale."""
    reach = max(np.abs(residuals).max(), 3)
    label = f"Deviance residual (red: more {table.outcome} than fitted)"
    shown = np.where(table.observed, residuals, np.nan)
    return _map(table, shown, label, cmap="RdBu_r", vmin=-reach, vmax=reach)


def _map(table: Lexis, values: Floats, label: str, **colours: Any) -> "Figure":
    from apcmodel.support.render.chart_figure import figure_of, use_round_ticks

    # Sampled years reach halfway to their neighbours.
    gaps = np.append(table.year[1:] - table.year_end[:-1] - 1, 0) / 2
    years = np.append(table.year[0] - gaps[0], table.year_end + 1 + gaps) - 0.5
    years[-1] += gaps[-2:][0]
    ages = np.append(table.age, table.age_ends[-1] + 1) - 0.5

    x = Axis("Year (diagonals: every 20th birth year)", (years[0], years[-1]), whole=True)
    y = replace(chart.AGES, limits=(ages[0], ages[-1]))
    births = range(int(years[0] - ages[-1]) // 20 * 20 + 20, int(years[-1] - ages[0]), 20)
    lines = [Line(born + ages, ages, colour=chart.BLACK, width=0.6, alpha=0.25) for born in births]
    figure = figure_of(Chart([Panel(x, y, [*lines, *coding_marks(table)])], 7.5, 4.8))
    axes: Any = figure.axes[0]
    axes.grid(False)
    # The names of codings could not be read on dark cells, so they go above the map.
    for text in axes.texts:
        text.xy = text.xy[0], 1
        text.set(rotation=0, ha="center")
    mesh = axes.pcolormesh(years, ages, values, rasterized=values.size > 2000, **colours)
    use_round_ticks(figure.colorbar(mesh, ax=axes, shrink=0.85, label=label).ax.yaxis, Axis())
    return figure


def plot_surfaces(table: Lexis, fitted: Floats) -> "Figure":
    """Two 3-D surfaces on one linear scale, which can show zeros. Missing cells are holes."""
    from matplotlib.ticker import MaxNLocator

    from apcmodel.support.render.chart_figure import NotebookFigure

    population = np.where(table.observed, table.population, np.nan)
    rates = {"Observed": PER * table.deaths / population, "Fitted": PER * fitted / population}
    top = max(np.nanmax(rate) for rate in rates.values())
    year, age = np.meshgrid(year_middles(table), age_middles(table))
    colours = {"cmap": "viridis", "vmin": 0, "vmax": top, "edgecolor": "white"}

    figure = NotebookFigure((10, 4.4))
    for place, (name, rate) in enumerate(rates.items()):
        axes: Any = figure.add_axes((0.49 * place, 0.03, 0.47, 0.87), projection="3d")
        edges = 0.3 if rate.size < 1000 else 0
        axes.plot_surface(year, age, rate, rstride=1, cstride=1, linewidth=edges, **colours)
        axes.view_init(elev=24, azim=-58)
        axes.set_box_aspect((1, 1, 0.7))
        axes.set(xlabel="Year", ylabel="Age (years)", zlim=(0, top))
        axes.set_zlabel(f"{table.outcome.capitalize()} per {PER:,} person-years", fontsize=9)
        axes.set_title(name, fontsize=11, y=0.95)
        axes.tick_params(labelsize=8, pad=0)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    return figure
