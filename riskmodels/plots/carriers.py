"""Figures of carriers."""

import pandas as pd

from apcmodel.support.render import chart
from apcmodel.support.render.chart import Band, Chart, Line, Mark, Panel


def plot_ages(frame: pd.DataFrame) -> Chart:
    """Prevalence and carriers at the middle of each age group, for each sex."""
    widths = frame["age_end"] - frame["age"] + 1
    frame = frame.assign(middle=frame["age"] + widths.fillna(widths.median()).fillna(0) / 2)
    sexes = dict(iter(frame.groupby("sex", sort=False))) if "sex" in frame else {"": frame}
    counts, people = frame[["carriers", "lower", "upper"]], frame["population"]
    percents = 100 * counts.div(people.where(people > 0), axis=0)
    panels = []
    for label, values in (("Prevalence (%)", percents), ("Carriers", counts)):
        marks: list[Mark] = []
        for place, (sex, rows) in enumerate(sexes.items()):
            x, own, style = rows["middle"], values.loc[rows.index], chart.marked(place)
            marks.append(Line(x, own["carriers"], str(sex), size=4, **style))
            marks.append(Band(x, own["lower"], own["upper"], "", style["colour"], 0.15))
        y = chart.count_axis(label, values["carriers"], values["upper"])
        panels.append(Panel(chart.AGES, y, marks))
    return Chart(panels, 9, 2.9, across=2)


def plot_cascade(frame: pd.DataFrame) -> Chart:
    """A bar for each stage."""
    bars = chart.row_bars(0, frame["carriers"], alpha=0.6)
    marks: list[Mark] = [bars, chart.row_intervals(frame["lower"], frame["upper"])]
    x = chart.count_axis("Carriers", frame[["carriers", "upper"]])
    stages = chart.row_axis(frame["stage"].str.capitalize().tolist())
    return Chart([Panel(x, stages, marks)], 7.5, 0.3 + 0.45 * len(frame))
