"""Observed rates: the four classical plots, and the standardised trend."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from apcmodel.plots.lexis import PER
from apcmodel.plots.positions import AXES, mark_coding
from apcmodel.support.arrays import Floats, Ints
from apcmodel.support.render import plot_style
from apcmodel.support.wording import count
from apcmodel.table.lexis import Lexis


def plot_classical(table: Lexis, positions: Mapping[str, Floats], cohort: Ints) -> Figure:
    """Rates by age within periods and cohorts, and by period and cohort within ages."""
    rates = PER * table.deaths / np.where(table.deaths > 0, table.population, np.nan)
    age, period = np.indices(rates.shape)
    places: dict[str, Any] = {"age": age, "period": period, "cohort": cohort}
    at = {term: positions[term][place] for term, place in places.items()}
    colours = ListedColormap(colormaps["viridis"](np.linspace(0, 0.9, 256)))

    figure = plot_style.new_figure(10, 7.6)
    pairs = [("age", "period"), ("age", "cohort"), ("period", "age"), ("cohort", "age")]
    for axes, (along, within) in zip(figure.subplots(2, 2).ravel(), pairs, strict=True):
        shades = ScalarMappable(Normalize(at[within].min(), at[within].max()), colours)
        plot_style.log_scale(axes, rates)
        for level in np.unique(at[within]):
            cells = at[within] == level
            size = 2.5 * (rates.size < 1000)
            axes.plot(
                at[along][cells], rates[cells], "o-", ms=size, lw=1, color=shades.to_rgba(level)
            )
        figure.colorbar(shades, ax=axes, label=AXES[within], ticks=MaxNLocator(6, integer=True))
        axes.set_title(f"By {along}, a line for each {within}", fontsize=10, y=1)
        plot_style.finish(
            axes, AXES[along], f"{table.outcome.capitalize()} per {PER:,} (log scale)"
        )
        if along == "period":
            mark_coding(axes, table)
    if (table.deaths == 0).any():
        figure.supxlabel(f"Cells without {table.outcome} are not drawn.", fontsize=9)
    return figure


def plot_trend(table: Lexis, rates: pd.DataFrame, level: float) -> Figure:
    """The crude and the standardised rate over time, with their intervals."""
    years = ((rates["year"] + rates["year_end"]) / 2).to_numpy()
    figure = plot_style.new_figure(8, 4.4)
    axes = figure.subplots()
    plot_style.log_scale(axes, rates[["crude", "asr"]], rates.filter(regex="_(lower|upper)"))
    names = {"asr": f"Standardised to {rates.attrs['source'].partition(',')[0]}", "crude": "Crude"}
    for (name, label), (colour, dashes) in zip(names.items(), plot_style.LINES, strict=False):
        values, size = rates[name].where(rates[name] > 0), plot_style.marker_size(len(years)) - 1
        axes.plot(years, values, marker="o", ms=size, ls=dashes, color=colour, label=label)
        plot_style.band(axes, years, rates[f"{name}_lower"], rates[f"{name}_upper"], "", colour)
    mark_coding(axes, table)
    what = f"{table.outcome.capitalize()} per {count(PER)}, ages {rates['ages'][0]} (log scale)"
    plot_style.finish(axes, "Year", what)
    figure.legend(
        loc="outside lower center", ncols=2, frameon=False, title=f"With {100 * level:g}% intervals"
    )
    return figure
