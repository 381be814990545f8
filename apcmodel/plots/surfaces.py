"""Observed and fitted rates over age and time."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from apcmodel.plots.lexis import PER
from apcmodel.plots.positions import age_middles, year_middles
from apcmodel.support.arrays import Floats
from apcmodel.support.render import plot_style
from apcmodel.table.lexis import Lexis


def plot_surfaces(table: Lexis, fitted: Floats) -> Figure:
    """Two 3-D surfaces on one linear scale, which can show zeros. Missing cells are holes."""
    population = np.where(table.observed, table.population, np.nan)
    rates = {
        "Observed": PER * table.deaths / population,
        "Fitted": PER * fitted / population,
    }
    top = max(np.nanmax(each) for each in rates.values())
    year, age = np.meshgrid(year_middles(table), age_middles(table))

    figure = plot_style.new_figure(10, 4.4)
    for place, (name, rate) in enumerate(rates.items(), 1):
        axes = figure.add_subplot(1, 2, place, projection="3d")
        axes.plot_surface(
            year,
            age,
            rate,
            rstride=1,
            cstride=1,
            cmap="viridis",
            vmin=0,
            vmax=top,
            edgecolor="white",
            linewidth=0.3 if rate.size < 1000 else 0,
        )
        axes.view_init(elev=24, azim=-58)
        axes.set_box_aspect((1, 1, 0.7), zoom=0.95)
        axes.set(xlabel="Year", ylabel="Age (years)", zlim=(0, top))
        axes.set_zlabel(f"{table.outcome.capitalize()} per {PER:,} person-years", fontsize=9)
        axes.set_title(name, fontsize=11, y=0.97)
        axes.tick_params(labelsize=8, pad=0)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    return figure
