"""Many series in one figure."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from apcmodel.plots.positions import year_middles, yearly
from apcmodel.support.render import plot_style
from apcmodel.table.lexis import Lexis


def plot_forest(overview: pd.DataFrame) -> Figure:
    """Each series' net drift and any observed / predicted, in order of drift."""
    rows = overview.sort_values("drift", ascending=False)
    panels = {"drift": ("Net drift (% a year)", 0)}
    if "ratio" in rows:
        panels["ratio"] = ("Observed / predicted (log scale)", 1)
    names = [plot_style.wrapped(name, 45) for name in rows["series"]]
    figure, places = (
        plot_style.new_figure(9, 1.1 + 0.2 * len(rows) * max(n.count("\n") + 1 for n in names), ""),
        np.arange(len(rows)),
    )
    every = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (name, (label, null)) in zip(every, panels.items(), strict=True):
        value, lower, upper = (rows[name + end].to_numpy() for end in ("", "_lower", "_upper"))
        shown = np.append(value[np.isfinite(value) & (value > 0 if null else True)], null)
        if null:
            axes.set(xscale="log", xlim=(shown.min() / 2.5, shown.max() * 2.5))
            ticks = [
                x
                for x in (0.01, 0.1, 0.25, 0.5, 1, 2, 4, 10, 100)
                if shown.min() / 2.5 <= x <= shown.max() * 2.5
            ]
            axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
            axes.minorticks_off()
        else:
            axes.set_xlim(shown.min() - 1.5, shown.max() + 1.5)
        axes.hlines(places, *np.clip([lower, upper], *axes.get_xlim()), color=plot_style.BLUE)
        left, right = axes.get_xlim()
        for edge, beyond, arrow in ((left, lower < left, "<"), (right, upper > right, ">")):
            x = [edge] * beyond.sum()
            axes.plot(
                x, places[beyond], arrow, color=plot_style.BLUE, clip_on=False, in_layout=False
            )
        axes.plot(value, places, "o", color=plot_style.BLUE, ms=4)
        axes.axvline(null, color=plot_style.GREY, lw=1)
        axes.set_xlabel(label)
        axes.tick_params(top=len(rows) > 25, labeltop=len(rows) > 25)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color="#E4E7EA", linewidth=0.7)
    every[0].set_yticks(places, names, fontsize=9, **plot_style.users_text())
    every[0].set_ylim(len(rows) - 0.4, -0.6)
    return figure


def plot_multiples(
    tables: Mapping[str, Lexis], predictions: Sequence[Sequence[pd.DataFrame]]
) -> Figure:
    """Each series' counts per calendar year, with what was predicted."""
    outcome = next(iter(tables.values())).outcome
    figure, panels = plot_style.panels(list(tables), "Year", f"{outcome.capitalize()} per year")
    for axes, table, later in zip(panels, tables.values(), predictions, strict=True):
        both = pd.concat(later) if later else pd.DataFrame({"predicted": [0], "upper": [0]})
        plot_style.count_scale(axes, [*yearly(table), *both["predicted"]], both["upper"])
        axes.plot(year_middles(table), yearly(table), ".-", color=plot_style.BLACK, ms=2, lw=1)
        for totals in later:
            x = totals["middle"]
            plot_style.band(axes, x, totals["lower"], totals["upper"], "")
            axes.plot(x, totals["predicted"], "--", color=plot_style.BLUE)
    return figure
