"""Many series in one figure."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from apcmodel.plots.positions import year_middles, yearly
from apcmodel.support.render import chart
from apcmodel.support.render.chart import Axis, Band, Chart, Line, Mark, Panel, Rule
from apcmodel.table.lexis import Lexis


def plot_forest(overview: pd.DataFrame) -> Chart:
    """Each series' net drift and any observed / predicted, in order of drift."""
    rows = overview.sort_values("drift", ascending=False)
    drifts = np.append(rows["drift"][np.isfinite(rows["drift"])], 0)
    x = Axis("Net drift (% a year)", (drifts.min() - 1.5, drifts.max() + 1.5))
    panels = [_intervals(rows, "drift", x, rows["series"].tolist())]
    if "ratio" in rows:
        ratios = np.append(rows["ratio"], 1)
        x = chart.log_axis("Observed / predicted (log scale)", ratios, [ratios / 2.3, ratios * 2.3])
        panels.append(_intervals(rows, "ratio", x, [""] * len(rows)))
    return Chart(panels, 9, 0.5 + 0.19 * len(rows), across=len(panels))


def _intervals(rows: pd.DataFrame, name: str, x: Axis, names: list[str]) -> Panel:
    """An interval that goes beyond the axis ends in an arrow."""
    assert x.limits is not None
    (left, right), places = x.limits, np.arange(len(rows))
    lower, upper = rows[f"{name}_lower"], rows[f"{name}_upper"]
    marks: list[Mark] = [
        chart.row_intervals(lower.clip(left, right), upper.clip(left, right), chart.BLUE),
        chart.dots(np.where(lower < left, left, np.nan), places, marker="<"),
        chart.dots(np.where(upper > right, right, np.nan), places, marker=">"),
        chart.dots(rows[name], places, size=4),
        Rule(x=1 if x.log else 0, width=1),
    ]
    return Panel(x, chart.row_axis(names), marks)


def plot_multiples(
    tables: Mapping[str, Lexis], predictions: Sequence[Sequence[pd.DataFrame]]
) -> Chart:
    """Each series' counts per calendar year, with what was predicted."""
    panels = []
    for (name, table), later in zip(tables.items(), predictions, strict=True):
        x, counts = year_middles(table), yearly(table)
        marks: list[Mark] = [Line(x, counts, colour=chart.BLACK, width=1, marker="o", size=1)]
        for rows in later:
            counts = np.append(counts, rows["predicted"])
            marks.append(Band(rows["middle"], rows["lower"], rows["upper"]))
            marks.append(Line(rows["middle"], rows["predicted"], dashes=chart.DASHED))
        upper = [limit for rows in later for limit in rows["upper"]]
        y = chart.count_axis(f"{table.outcome.capitalize()} per year", counts, upper)
        panels.append(Panel(chart.YEARS, y, marks, name))
    return chart.multiples(panels)
