"""Observed and fitted rates over age and time."""

from typing import TYPE_CHECKING, Any

import numpy as np

from apcmodel.plots.positions import PER, age_middles, year_middles
from apcmodel.support.arrays import Floats
from apcmodel.table.lexis import Lexis

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
