"""The age, period and cohort effects."""

import numpy as np
from matplotlib.figure import Figure

from apcmodel.fitting.result import Fit
from apcmodel.fitting.summary import describe_tie
from apcmodel.plots.positions import age_middles, mark_coding, year_middles
from apcmodel.support import style


def plot_effects(fit: Fit, *, title: str = "") -> Figure:
    """Relative risks with 95% bands. Period and cohort share a scale, so that they compare."""
    grid, effects = fit._grid, fit.effects
    middles = [
        age_middles(grid.table),
        year_middles(grid.table),
        grid.cohorts + (grid.width + grid.length - 2) / 2,
    ]
    effects["x"] = np.concatenate(middles)
    effects["baseline"] = effects.index.isin(fit._identified.baselines)

    figure = style.new_figure(10, 3.9, title)
    panels = figure.subplots(1, 3, width_ratios=[1, 1, 1.35])
    labels = {"age": "Age (years)", "period": "Year", "cohort": "Year of birth"}
    for axes, (term, label) in zip(panels, labels.items(), strict=True):
        rows = effects[effects["term"] == term]
        scaled = effects[(effects["term"] == "age") == (term == "age")]
        style.log_scale(axes, scaled["rr"], scaled[["lower", "upper"]])
        axes.axhline(1, color=style.GREY, linewidth=0.8)
        size = style.marker_size(len(rows))
        axes.plot(rows["x"], rows["rr"], "o-", color=style.BLUE, ms=size - 1, label="Estimate")
        style.band(axes, rows["x"], rows["lower"], rows["upper"], "95% interval")
        base = rows[rows["baseline"]]
        named = f"Baseline (cohorts {describe_tie(fit)} tied)"
        axes.plot(base["x"], base["rr"], "s", color=style.ORANGE, mfc="white", label=named)
        axes.set_title(f"{term.capitalize()} effect", fontsize=11)
        style.finish(axes, label, "Relative risk (log scale)", ticks=4 + 3 * (term == "cohort"))
    mark_coding(panels[1], grid.table)
    entries = panels[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=3, frameon=False)
    return figure
