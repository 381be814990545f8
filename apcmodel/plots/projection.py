"""Predicted and observed deaths: over time, by age, and under each tie."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from apcmodel.plots.positions import age_middles, mark_coding, year_middles, yearly
from apcmodel.support.arrays import Floats
from apcmodel.support.render import plot_style
from apcmodel.support.wording import number
from apcmodel.table.lexis import Lexis


def plot_totals(
    history: Lexis,
    future: Lexis,
    later: pd.DataFrame,
    level: float,
    *,
    narrow: bool = False,
    title: str = "",
) -> Figure:
    """Counts per calendar year, so that a short period does not look like a fall."""
    past = yearly(history)

    figure = plot_style.new_figure(5 if narrow else 8, 4.2, title)
    axes = figure.subplots()
    size = plot_style.marker_size(len(past) + len(later))
    _draw_counts(axes, year_middles(future), later, size, level, at_least=past)
    years, label = year_middles(history), "Observed"
    if "observed" in later:
        years = np.append(years, year_middles(future)[0])
        past, label = np.append(past, later["observed"].iloc[0]), ""
    axes.plot(years, past, "o-", color=plot_style.BLACK, ms=size, label=label)
    cut_off = (history.year_end[-1] + future.year[0]) / 2
    axes.axvline(cut_off, color=plot_style.GREY, ls=":", label=f"Fitted to {history.year_end[-1]}")
    mark_coding(axes, history, future.year_end[-1])
    plot_style.finish(
        axes, "Year", f"{future.outcome.capitalize()} per year, ages {future.age_range}"
    )
    figure.legend(loc="outside lower center", ncols=2 if narrow else 4, frameon=False)
    return figure


def plot_fan(history: Lexis, future: Lexis, fan: Mapping[float, pd.DataFrame]) -> Figure:
    """Counts per calendar year, with the 50%, 80% and 95% prediction intervals."""
    observed = np.append(yearly(history), yearly(future))
    per_year = fan[max(fan)]
    figure = plot_style.new_figure(8, 4.2)
    axes = figure.subplots()
    plot_style.count_scale(axes, [*observed, *per_year["predicted"]], per_year["upper"])
    years = np.append(year_middles(history), year_middles(future))
    axes.plot(
        years,
        observed,
        "o-",
        color=plot_style.BLACK,
        ms=plot_style.marker_size(len(years)),
        label="Observed",
        zorder=3,
    )
    draw_fan(axes, fan)
    mark_coding(axes, history, future.year_end[-1])
    plot_style.finish(
        axes, "Year", f"{future.outcome.capitalize()} per year, ages {future.age_range}"
    )
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure


def draw_fan(axes: Axes, fan: Mapping[float, pd.DataFrame], strength: float = 1) -> None:
    """The prediction and its intervals at some levels, from the widest in."""
    for place, (level, sums) in enumerate(fan.items()):
        x, lower, upper = sums["middle"], sums["lower"], sums["upper"]
        plot_style.band(
            axes,
            x,
            lower,
            upper,
            f"{100 * level:g}% interval",
            alpha=strength * (0.15 + 0.08 * place),
        )
    axes.plot(x, sums["predicted"], "o--", ms=2, color=plot_style.BLUE, label="Predicted")


def plot_decomposition(future: Lexis, parts: pd.DataFrame) -> Figure:
    """The predicted change in the yearly count, and the parts due to risk, ageing and size."""
    x = year_middles(future)
    figure = plot_style.new_figure(8, 4.2)
    axes = figure.subplots()
    names = {"risk": "Risk", "ageing": "Ageing", "size": "Population size"}
    size = plot_style.marker_size(len(x)) - 1
    axes.plot(x, parts["change"], "o-", color=plot_style.BLACK, ms=size, label="Whole change")
    for (name, label), (colour, dashes) in zip(names.items(), plot_style.LINES, strict=False):
        axes.plot(x, parts[name], marker="s", ms=size, color=colour, ls=dashes, label=label)
    axes.axhline(0, color=plot_style.GREY, linewidth=0.8)
    plot_style.finish(
        axes,
        "Year",
        f"Change in {future.outcome} per year, from {number(parts['baseline'][0])}",
    )
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def plot_ages(future: Lexis, cells: pd.DataFrame, level: float) -> Figure:
    """The last period by age: the counts and, in a comparison, their ratio."""
    last = cells[cells["year"] == future.year[-1]].set_index("age").reindex(future.age)
    ages, period = age_middles(future), future.year_labels[-1]
    size = plot_style.marker_size(len(ages))
    compared = "observed" in last

    figure = plot_style.new_figure(10 if compared else 8, 4)
    counts, *others = figure.subplots(1, 1 + compared, squeeze=False)[0]
    _draw_counts(counts, ages, last, size, level, at_least=np.zeros(1))
    plot_style.finish(counts, "Age (years)", f"{future.outcome.capitalize()} in {period}")
    for axes in others:
        predicted = last["predicted"].where(last["predicted"] > 0)
        lower, upper = last["lower"] / predicted, last["upper"] / predicted
        ratio = last["ratio"].where(last["ratio"] > 0)
        plot_style.log_scale(axes, [*ratio, 1], [lower.clip(lower=0.1), upper])
        plot_style.band(axes, ages, lower, upper, "")
        axes.axhline(1, color=plot_style.BLUE, ls="--")
        axes.plot(ages, ratio, "o-", color=plot_style.BLACK, ms=size)
        if (none := (last["ratio"] == 0).to_numpy()).any():
            floor = np.full(none.sum(), axes.get_ylim()[0])
            axes.plot(
                ages[none],
                floor,
                "v",
                color=plot_style.ORANGE,
                clip_on=False,
                label="None observed",
            )
        plot_style.finish(axes, "Age (years)", f"Observed / predicted in {period} (log scale)")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def plot_ties(future: Lexis, ties: pd.DataFrame, totals: pd.DataFrame) -> Figure:
    """The last period's prediction under every adjacent tie."""
    last = totals.iloc[-1]
    figure = plot_style.new_figure(8, 4.2)
    axes = figure.subplots()
    plot_style.log_scale(
        axes, [*ties["predicted"], last["predicted"], last.get("observed", np.nan)]
    )
    size = plot_style.marker_size(len(ties)) + 1
    axes.plot(
        ties["first_cohort"],
        ties["predicted"],
        "o",
        color=plot_style.BLUE,
        mfc="white",
        ms=size,
        label="Predicted under each tie",
    )
    used = ties[ties["used"]]
    if used.empty:
        axes.axhline(last["predicted"], color=plot_style.ORANGE, ls="--", label="The tie used")
    else:
        axes.plot(
            used["first_cohort"],
            used["predicted"],
            "s",
            color=plot_style.ORANGE,
            ms=8,
            label="The tie used",
        )
    if last.get("observed", 0) > 0:
        axes.axhline(last["observed"], color=plot_style.BLACK, label="Observed", zorder=1)
    plot_style.finish(
        axes,
        "First birth year of the earlier tied cohort",
        f"{future.outcome.capitalize()} in {future.year_labels[-1]} (log scale)",
    )
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _draw_counts(
    axes: Axes, x: Floats, rows: pd.DataFrame, size: float, level: float, at_least: Floats
) -> None:
    """Predicted with its band, and observed, on an axis that a very wide band cannot flatten."""
    plot_style.count_scale(
        axes, [*at_least, *rows["predicted"], *rows.get("observed", [])], rows["upper"]
    )
    if "observed" in rows:
        axes.plot(
            x, rows["observed"], "o-", color=plot_style.BLACK, ms=size, label="Observed", zorder=3
        )
    axes.plot(
        x, rows["predicted"], "o--", color=plot_style.BLUE, mfc="white", ms=size, label="Predicted"
    )
    plot_style.band(axes, x, rows["lower"], rows["upper"], f"{100 * level:g}% prediction interval")
