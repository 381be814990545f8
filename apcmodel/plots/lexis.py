"""Heat maps over age and time, on which birth cohorts run along the diagonals."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from apcmodel.plots.positions import mark_coding
from apcmodel.support.arrays import Floats
from apcmodel.support.errors import DataError
from apcmodel.support.render import plot_style
from apcmodel.table.lexis import Lexis

PER = 100_000


def plot_lexis(table: Lexis) -> Figure:
    """Observed rates on a log scale. Cells without deaths are grey, and missing ones are blank."""
    rates = PER * table.deaths / np.where(table.observed, table.population, np.nan)
    if not (positive := rates[rates > 0]).size:
        raise DataError(f"No cell has any {table.outcome}, so there are no rates to draw.")
    low, high = positive.min() / 1.001, positive.max() * 1.001
    colours = colormaps["viridis"].with_extremes(under="#D5D9DD")
    figure, bar = _map(table, np.maximum(rates, low / 2), cmap=colours, norm=LogNorm(low, high))
    none = "; grey: none" * bool((rates == 0).any())
    bar.set_label(f"{table.outcome.capitalize()} per {PER:,} person-years (log scale{none})")
    plot_style.log_ticks(bar.ax, low, high)
    return figure


def plot_residuals(table: Lexis, residuals: Floats) -> Figure:
    """Deviance residuals, on a scale that reaches at least 3 so that noise looks pale."""
    reach = max(np.abs(residuals).max(), 3)
    found = np.where(table.observed, residuals, np.nan)
    figure, bar = _map(table, found, cmap="RdBu_r", norm=Normalize(-reach, reach))
    bar.set_label(f"Deviance residual (red: more {table.outcome} than fitted)")
    return figure


def _map(table: Lexis, values: Floats, **colours: Any) -> tuple[Figure, Colorbar]:
    # Sampled years reach halfway to their neighbours.
    gaps = np.append(table.year[1:] - table.year_end[:-1] - 1, 0) / 2
    years = np.append(table.year[0] - gaps[0], table.year_end + 1 + gaps) - 0.5
    years[-1] += gaps[-2:][0]
    ages = np.append(table.age, table.age_ends[-1] + 1) - 0.5

    figure = plot_style.new_figure(7.5, 5.6)
    axes = figure.subplots()
    mesh = axes.pcolormesh(years, ages, values, rasterized=values.size > 2000, **colours)
    axes.set(xlim=years[[0, -1]], ylim=ages[[0, -1]])
    for born in range(int(years[0] - ages[-1]) // 20 * 20 + 20, int(years[-1] - ages[0]), 20):
        axes.axline((born, 0), slope=1, color=plot_style.BLACK, alpha=0.25, linewidth=0.6)
    mark_coding(axes, table, above=True)
    plot_style.finish(axes, "Year (diagonals: every 20th birth year)", "Age (years)")
    axes.grid(False)
    return figure, figure.colorbar(mesh, ax=axes, shrink=0.85)
