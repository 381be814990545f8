"""The age, period and cohort effects, under one constraint or several."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from apcmodel.plots.positions import AXES, coding_marks
from apcmodel.support.arrays import Floats
from apcmodel.support.render import chart
from apcmodel.support.render.chart import ORANGE, Band, Chart, Line, Mark, Panel, Rule
from apcmodel.table.lexis import Lexis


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
