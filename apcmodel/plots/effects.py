"""The effects under one constraint or several, and estimable functions of one or two series."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from apcmodel.plots.positions import AXES, coding_marks
from apcmodel.support.arrays import Floats
from apcmodel.support.render import chart
from apcmodel.support.render.chart import ORANGE, Band, Chart, Line, Mark, Panel, Rule
from apcmodel.support.wording import count
from apcmodel.table.lexis import Lexis

Scale = Literal["rate", "ratio", "drift", "deviation"]

# The title, the term and the scale of each function's panel.
_FUNCTIONS: dict[str, tuple[str, str, Scale]] = {
    "longitudinal_age": ("Longitudinal age curve", "age", "rate"),
    "temporal_trend": ("Temporal trend", "period", "rate"),
    "cross_sectional_age": ("Cross-sectional age curve", "age", "rate"),
    "local_drifts": ("Local drifts", "age", "drift"),
    "period_rr": ("Period rate ratios", "period", "ratio"),
    "cohort_rr": ("Cohort rate ratios", "cohort", "ratio"),
    "age_deviations": ("Age deviations", "age", "deviation"),
    "period_deviations": ("Period deviations", "period", "deviation"),
    "cohort_deviations": ("Cohort deviations", "cohort", "deviation"),
}


def plot_effects(
    table: Lexis,
    positions: Mapping[str, Floats],
    effects: pd.DataFrame,
    constraint: str,
    *,
    smooth: bool,
) -> Chart:
    """Each `term`'s `rr`, `lower` and `upper`, with a mark on each `baseline`."""
    marks: dict[str, list[Mark]] = {}
    for term, x in positions.items():
        rows = effects[effects["term"] == term]
        size = 0 if smooth else chart.marker_size(len(x)) - 1
        marks[term] = [
            Line(x, rows["rr"], "Estimate", marker="o", size=size),
            Band(x, rows["lower"], rows["upper"], "95% interval"),
        ]
        if rows["baseline"].any():
            base = x, rows["rr"].where(rows["baseline"])
            marks[term].append(chart.dots(*base, "Baseline", "s", colour=ORANGE, hollow=True))
    risks = effects[["rr", "lower", "upper"]].to_numpy().T
    return _chart(table, marks, risks[:1], risks, f"Constraint: {constraint}")


def plot_constraints(
    table: Lexis, positions: Mapping[str, Floats], names: Sequence[str], risks: Floats
) -> Chart:
    """The relative risks of all levels, with a row of `risks` for each named constraint."""
    ends = np.cumsum([len(x) for x in positions.values()])[:-1]
    marks: dict[str, list[Mark]] = {term: [] for term in positions}
    for place, (name, curves) in enumerate(zip(names, risks, strict=True)):
        for (term, x), y in zip(positions.items(), np.split(curves, ends), strict=True):
            marks[term].append(Line(x, y, name[0].upper() + name[1:], **chart.look(place)))
    return _chart(table, marks, risks, risks, "All of these give the same fitted rates")


def _chart(
    table: Lexis, marks: dict[str, list[Mark]], points: Floats, bands: Floats, note: str
) -> Chart:
    """Period and cohort share a scale, so that they can be compared."""
    panels, ages = [], np.size(np.array(marks["age"][0].x))
    marks["period"] += coding_marks(table)
    for term, x in AXES.items():
        scaled = slice(ages) if term == "age" else slice(ages, None)
        y = chart.log_axis("Relative risk (log scale)", points[:, scaled], bands[:, scaled])
        title, width = f"{term.capitalize()} effect", 1.35 if term == "cohort" else 1
        panels.append(Panel(x, y, [*marks[term], Rule(y=1)], title, width))
    return Chart(panels, 10, 2.7, across=3, note=note)


class Levels(NamedTuple):
    """The table behind some curves, where its levels stand, and whether the curves are splines."""

    table: Lexis
    positions: Mapping[str, Floats]
    smooth: bool


def plot_estimable(
    of: Levels, curves: Mapping[str, pd.DataFrame], net_drift: float, per: float, note: str
) -> Chart:
    """Nine panels: the rates, the drifts and rate ratios, and the deviations."""
    panels = [_panel(of, [curves[name]], *kind, per=per) for name, kind in _FUNCTIONS.items()]
    net = Rule(y=net_drift, label="Net drift", width=1.5, **chart.look(1))
    panels[3] = replace(panels[3], marks=[*panels[3].marks, net])
    return Chart(panels, 10, 2, across=3, note=note)


def plot_contrast(
    of: Levels,
    names: Sequence[str],
    own: Sequence[Sequence[pd.DataFrame]],
    contrasts: Sequence[pd.DataFrame],
    note: str,
) -> Chart:
    """Each population's `own` curves above, and their `contrasts` below.

    Both have the local drifts, and then the rates by age, by period and by cohort.
    """
    drifts, by_age, by_period, by_cohort = zip(*own, strict=True)
    panels = [
        _panel(of, drifts, "Local drifts", "age", "drift", names=names),
        _panel(of, by_age, "In the reference cohort", "age", "rate"),
        _panel(of, by_period, "At the reference age", "period", "rate"),
        _panel(of, by_cohort, "At the reference age", "cohort", "rate"),
        _panel(of, contrasts[:1], "Difference", "age", "drift"),
    ]
    for term, ratios in zip(AXES, contrasts[1:], strict=True):
        panels.append(_panel(of, [ratios], f"Ratio by {term}", term, "ratio"))
    return Chart(panels, 11.5, 2.2, across=4, title=" over ".join(names), note=note)


def _panel(
    of: Levels,
    curves: Sequence[pd.DataFrame],
    title: str,
    term: str,
    scale: Scale,
    *,
    per: float = 100_000,
    names: Sequence[str] = ("", ""),
) -> Panel:
    x = of.positions[term]
    size = 0 if of.smooth else chart.marker_size(len(x)) - 1.5
    values = np.array([(curve["value"], curve["lower"], curve["upper"]) for curve in curves])
    marks: list[Mark] = [*coding_marks(of.table)] if term == "period" else []
    for place, (value, lower, upper) in enumerate(values):
        marks.append(Line(x, value, names[place], marker="o", size=size, **chart.look(place)))
        marks.append(Band(x, lower, upper, colour=chart.COLOURS[place]))
    if scale == "rate":
        y = chart.log_axis(f"Rate per {count(per)} (log scale)", values[:, 0], values)
    elif scale == "ratio":
        y = chart.log_axis("Rate ratio (log scale)", np.append(values[:, 0], 1), values)
        marks.append(Rule(y=1))
    else:
        label = "Change (% a year)" if scale == "drift" else "Log rate"
        y = chart.linear_axis(label, np.append(values[:, 0], 0), values)
        marks.append(Rule(y=0))
    return Panel(AXES[term], y, marks, title)
