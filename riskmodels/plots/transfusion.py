"""Figures of incidence and residual risk."""

import math
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from apcmodel.support.render import plot_style
from riskmodels.units import one_in


def plot_prevalence(fits: Mapping[str, pd.DataFrame], level: float) -> Figure:
    """A panel for each named fit: prevalence with exact limits, and the line."""
    across = min(len(fits), 3)
    down = math.ceil(len(fits) / across)
    figure = plot_style.new_figure(max(3.4 * across + 1, 6.5), 3.1 * down + 0.6, "")
    for place, (name, table) in enumerate(fits.items(), 1):
        axes = figure.add_subplot(down, across, place)
        shown = 1e5 * table[["prevalence", "lower", "upper", "fitted"]]
        interval = f"{100 * level:g}% interval"
        axes.vlines(
            table["age"],
            shown["lower"],
            shown["upper"],
            color=plot_style.GREY,
            lw=1,
            label=interval,
        )
        size = plot_style.marker_size(len(table)) + 0.5
        axes.plot(
            table["age"],
            shown["prevalence"],
            "o",
            color=plot_style.BLACK,
            ms=size,
            label="Observed",
        )
        axes.plot(table["age"], shown["fitted"], color=plot_style.BLUE, label="Fitted")
        # An age with a handful of donors must not set the scale.
        sizeable = shown[table["tested"] >= table["tested"].mean() / 10]
        axes.set_ylim(0, 1.05 * max(sizeable["upper"].max(), shown["fitted"].max()))
        axes.set_title(name, fontsize=11, **plot_style.users_text())
        plot_style.finish(axes, "Age (years)", "Positive per 100,000 donors")
    entries = axes.get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=3, frameon=False)
    return figure


def plot_risks(table: pd.DataFrame, total_names: Collection[str], level: float) -> Figure:
    """A forest plot of the risk in each stratum and total."""
    totals = table["stratum"].isin(total_names).tolist()
    texts = ["not estimable" if math.isnan(risk) else one_in(risk) for risk in table["risk"]]
    return _forest(
        table["stratum"].tolist(), 1e6 * _limits(table, "risk"), texts, totals, _risk_axis(level)
    )


def plot_trend(annual: Mapping[str, pd.DataFrame], level: float) -> Figure:
    """A panel for each named table of years: the risk, with its interval."""
    figure, panels = plot_style.panels(list(annual), "Year", "Risk per million donations")
    if len(annual) <= 4:
        figure.set_size_inches(max(figure.get_figwidth(), 8.5), 3.6)
    blue, interval = plot_style.BLUE, f"{100 * level:g}% interval"
    for axes, rows in zip(panels, annual.values(), strict=True):
        years, provisional = rows["year"].to_numpy(), rows["provisional"].to_numpy()
        risk, lower, upper = 1e6 * _limits(rows, "risk").T
        # The scale starts at zero, since a year without cases has a risk of zero.
        plot_style.count_scale(axes, risk if np.nansum(risk) else upper, upper)
        plot_style.band(axes, years, lower, upper, interval)
        axes.plot(years, risk, color=blue)
        for chosen, fill, name in (
            (~provisional, blue, "Final"),
            (provisional, "w", "Provisional"),
        ):
            points = years[chosen], risk[chosen]
            axes.plot(
                *points, "o", color=blue, mfc=fill, label=name, clip_on=False, in_layout=False
            )
        axes.set_xlim(years.min() - 0.5, years.max() + 0.5)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    plot_style.legend(figure, *panels[0].get_legend_handles_labels())
    return figure


def plot_scenarios(table: pd.DataFrame, level: float) -> Figure:
    """A forest plot of the risk under each scenario, or of the risk days without an incidence."""
    if "repeat_share" in table:
        names = [f"{share:.0%} repeat donations" for share in table["repeat_share"]]
    else:
        names = [
            f"{'Individual' if pool == 1 else f'Pools of {pool}'}, {volume:.3g} mL"
            for pool, volume in zip(table["pool_size"], table["plasma_ml"], strict=True)
        ]
    plain = [False] * len(table)
    if "risk" in table:
        texts = list(map(one_in, table["risk"]))
        return _forest(names, 1e6 * _limits(table, "risk"), texts, plain, _risk_axis(level))
    texts = [f"{days:.3g} days" for days in table["days"]]
    return _forest(names, _limits(table, "days"), texts, plain, "Risk days (log scale)")


def plot_rate_ratios(ratios: pd.DataFrame, level: float) -> Figure:
    """A forest plot of adjusted rate ratios. One that is not finite has only its label."""
    names = (ratios["covariate"].astype(str) + ": " + ratios["level"]).tolist()
    limits = ratios[["rate_ratio", "lower", "upper"]].replace(np.inf, np.nan).to_numpy()
    texts = [f"{ratio:.3g}" for ratio in ratios["rate_ratio"]]
    axis = f"Rate ratio, with {100 * level:g}% interval (log scale)"
    return _forest(names, limits, texts, [False] * len(names), axis)


def _risk_axis(level: float) -> str:
    return f"Risk per million donations, with {100 * level:g}% interval (log scale)"


def _limits(table: pd.DataFrame, name: str) -> np.ndarray:
    return table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()


def _forest(
    names: list[str], values: np.ndarray, texts: list[str], totals: list[bool], label: str
) -> Figure:
    """A log axis has no zero, so an interval that reaches it ends in an arrow."""
    figure = plot_style.new_figure(8.5, 1.1 + 0.36 * len(names), "")
    axes = figure.subplots()
    positive = values[values > 0] if (values > 0).any() else np.ones(1)
    left, right = positive.min() / 2, positive.max() * 1.5
    axes.set(xlim=(left, right), ylim=(len(names) - 0.4, -0.6), xscale="log", xlabel=label)
    for row, ((value, lower, upper), total) in enumerate(zip(values, totals, strict=True)):
        colour = plot_style.ORANGE if total else plot_style.BLUE
        axes.plot([max(lower, left), upper], [row, row], color=colour)
        if lower == 0:
            axes.plot(left, row, "<", color=colour, clip_on=False)
        if value > 0:
            axes.plot(value, row, "D" if total else "o", color=colour)
    axes.set_yticks(range(len(names)), names, **plot_style.users_text())
    axes.secondary_yaxis("right").set_ticks(range(len(names)), texts)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if right / left < 2000 else (1,)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.spines["top"].set_visible(False)
    axes.grid(axis="x", color="#E4E7EA", linewidth=0.7)
    return figure
