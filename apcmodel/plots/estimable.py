"""The estimable functions, of one population or of two."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from apcmodel.plots.positions import AXES, coding_marks
from apcmodel.support.arrays import Floats
from apcmodel.support.render import chart
from apcmodel.support.render.chart import Band, Chart, Line, Mark, Panel, Rule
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
