"""The age, period and cohort effects, under one constraint or several."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from apcmodel.plots.positions import AXES, mark_coding
from apcmodel.support.arrays import Floats
from apcmodel.support.render import plot_style
from apcmodel.table.lexis import Lexis


def plot_effects(
    table: Lexis,
    positions: Mapping[str, Floats],
    effects: pd.DataFrame,
    constraint: str,
    *,
    smooth: bool,
) -> Figure:
    """Each `term`'s `rr`, `lower` and `upper`, with a mark on each `baseline`."""
    effects = effects.assign(x=np.concatenate(list(positions.values())))
    limits = effects[["lower", "upper"]].to_numpy().T
    figure, panels = _panels(table, positions, effects["rr"].to_numpy()[None], limits)
    for axes, term in zip(panels, AXES, strict=True):
        rows = effects[effects["term"] == term]
        size = 0 if smooth else plot_style.marker_size(len(rows)) - 1
        axes.plot(rows["x"], rows["rr"], "o-", color=plot_style.BLUE, ms=size, label="Estimate")
        plot_style.band(axes, rows["x"], rows["lower"], rows["upper"], "95% interval")
        if not (base := rows[rows["baseline"]]).empty:
            axes.plot(
                base["x"], base["rr"], "s", color=plot_style.ORANGE, mfc="white", label="Baseline"
            )
    entries = panels[0].get_legend_handles_labels()
    heading = f"Constraint: {constraint}"
    figure.legend(*entries, loc="outside lower center", ncols=3, frameon=False, title=heading)
    return figure


def plot_constraints(
    table: Lexis, positions: Mapping[str, Floats], names: Sequence[str], risks: Floats
) -> Figure:
    """The relative risks of all levels, with a row of `risks` for each named constraint."""
    figure, panels = _panels(table, positions, risks, risks, height=3.8 + 0.22 * len(names))
    ends = np.cumsum([len(x) for x in positions.values()])[:-1]
    for name, curve, (colour, dashes) in zip(names, risks, cycle(plot_style.LINES), strict=False):
        for axes, x, y in zip(panels, positions.values(), np.split(curve, ends), strict=True):
            axes.plot(x, y, color=colour, ls=dashes, label=name[0].upper() + name[1:])
    entries = panels[0].get_legend_handles_labels()
    heading = "All of these give the same fitted rates"
    figure.legend(*entries, loc="outside lower center", frameon=False, title=heading, fontsize=9)
    return figure


def _panels(
    table: Lexis,
    positions: Mapping[str, Floats],
    points: Floats,
    bands: Floats,
    height: float = 4.1,
) -> tuple[Figure, list[Axes]]:
    figure = plot_style.new_figure(10, height)
    panels = list(figure.subplots(1, 3, width_ratios=[1, 1, 1.35]))
    ages = slice(len(positions["age"]))
    for axes, (term, label) in zip(panels, AXES.items(), strict=True):
        scaled = ages if term == "age" else slice(ages.stop, None)
        plot_style.log_scale(axes, points[:, scaled], bands[:, scaled])
        axes.axhline(1, color=plot_style.GREY, linewidth=0.8)
        axes.set_title(f"{term.capitalize()} effect", fontsize=11, y=1)
        plot_style.finish(
            axes, label, "Relative risk (log scale)", ticks=4 + 3 * (term == "cohort")
        )
    mark_coding(panels[1], table)
    return figure, panels
