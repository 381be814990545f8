"""Figures of the models of disease: Markov models, carriers and vaccination."""

from collections.abc import Mapping, Sequence

import pandas as pd

from apcmodel.support.arrays import Floats
from apcmodel.support.render import chart
from apcmodel.support.render.chart import Axis, Band, Chart, Line, Mark, Panel, Rule

_SINCE = "Years since the start"

_RATIO = "Benefit-cost ratio"


def plot_states(
    frame: pd.DataFrame, names: Mapping[str, str], unit: str, time: str = _SINCE
) -> Chart:
    """A panel for each state that anybody is in, and a line for each strategy."""
    keys = [column for column in frame.columns if column not in names]
    long = frame.melt(keys, var_name="+state", value_name="+share")
    return plot_bands(long.rename(columns=lambda name: name.lstrip("+")), names, unit, time)


def plot_bands(
    frame: pd.DataFrame,
    names: Mapping[str, str],
    unit: str = "Share of the cohort",
    time: str = _SINCE,
) -> Chart:
    """The same from a long table, with any intervals."""
    panels, x = [], Axis(time, whole=True)
    for state, rows in frame.groupby("state", sort=False):
        if rows["share"].any():
            y = chart.count_axis(unit, rows.filter(["share", "upper"]))
            panels.append(Panel(x, y, _curves(rows, "year", "share"), names[str(state)]))
    return chart.multiples(panels or [Panel(x, Axis(unit, (0, 1)), [])])


def plot_survival(frame: pd.DataFrame) -> Chart:
    """The share alive under each strategy."""
    marks = _curves(frame, "year", "alive")
    return Chart([Panel(Axis(_SINCE), Axis("Share alive", (0, 1.02)), marks)])


def plot_frontier(outcomes: pd.DataFrame) -> Chart:
    """Each strategy's cost and effect, with the efficient ones joined and the others hollow."""
    line = outcomes[outcomes["status"] == "efficient"].sort_values("cost")
    marks = [Line(line["qalys"], line["cost"], colour=chart.GREY)]
    for place, row in enumerate(outcomes.to_dict("records")):
        hollow = row["status"] != "efficient"
        name = f"{row['strategy']} ({row['status']})" if hollow else row["strategy"]
        point = [row["qalys"]], [row["cost"]]
        marks.append(chart.dots(*point, name, size=7, hollow=hollow, **chart.marked(place)))
    return Chart([Panel(Axis("QALYs per person"), Axis("Cost per person"), marks)])


def plot_acceptability(frame: pd.DataFrame) -> Chart:
    """The acceptability curves, with dots on the frontier."""
    marks = _curves(frame, "willingness_to_pay", "probability")
    for place, rows in enumerate(_strategies(frame).values()):
        best = rows["willingness_to_pay"], rows["probability"].where(rows["best"])
        marks.append(chart.dots(*best, size=4, **chart.look(place)))
    y = Axis("Chance of the most net benefit", (-0.02, 1.02))
    return Chart([Panel(Axis("Willingness to pay for a QALY"), y, marks)])


def plot_plane(names: Sequence[str], cost: Floats, qalys: Floats) -> Chart:
    """Draws of each strategy less those of the first."""
    marks: list[Mark] = [Rule(x=0), Rule(y=0)]
    for place in range(1, len(names)):
        x, y = ((draws[place] - draws[0])[:500] for draws in (qalys, cost))
        marks.append(chart.dots(x, y, names[place], size=3, alpha=0.5, **chart.marked(place)))
    return Chart([Panel(Axis("QALYs gained"), Axis("Extra cost"), marks)])


def plot_targets(cells: pd.DataFrame) -> Chart:
    """A panel for each state of each target."""
    panels = []
    for (target, state), group in cells.groupby(["target", "state"], sort=False):
        rows = group.sort_values("year")
        shares = rows[["fitted", "observed"]].div(rows["per"], axis=0)
        marks = [
            chart.dots(rows["year"], shares["observed"], colour=chart.BLACK, size=6, hollow=True),
            Line(rows["year"], shares["fitted"], marker="o", size=1.5),
        ]
        y = chart.count_axis("Share of the cohort", 1.05 * shares)
        title = f"{target}: {state}, {rows['measure'].iloc[0]}"
        panels.append(Panel(Axis(_SINCE, whole=True), y, marks, title))
    return chart.multiples(panels[:60])


def _strategies(frame: pd.DataFrame) -> dict[str, pd.DataFrame]:
    if "strategy" not in frame:
        return {"": frame}
    return {str(name): rows for name, rows in frame.groupby("strategy", sort=False)}


def _curves(frame: pd.DataFrame, x: str, y: str) -> list[Mark]:
    """A line for each strategy, with any interval."""
    marks: list[Mark] = []
    for place, (name, rows) in enumerate(_strategies(frame).items()):
        marks.append(line := Line(rows[x], rows[y], name, **chart.look(place)))
        if "upper" in rows:
            marks.append(Band(rows[x], rows["lower"], rows["upper"], "", line.colour, 0.15))
    return marks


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


def plot_tornado(swings: pd.DataFrame, ratio: float) -> Chart:
    """A bar from the study's ratio to that at each end of each range. One is dark and one light."""
    ranges = swings[["input", "low", "high"]].to_numpy()
    names = [f"{name} ({low:,.6g} to {high:,.6g})" for name, low, high in ranges]
    marks: list[Mark] = [
        chart.row_bars(ratio, swings["bcr_at_low"], "Low value", alpha=1),
        chart.row_bars(ratio, swings["bcr_at_high"], "High value", colour=chart.ORANGE, alpha=0.5),
        Rule(x=ratio, colour=chart.BLACK, width=1),
        Rule(x=1, label="Break-even", dashes=chart.DOTTED, width=1.5),
    ]
    return Chart([Panel(Axis(_RATIO), chart.row_axis(names), marks)], 8, 0.4 + 0.38 * len(names))


def plot_ratios(ages: pd.DataFrame) -> Chart:
    """The ratio of each strategy by age group."""
    names = {"bcr": "Vaccinate everybody", "screening_bcr_tree": "Screen first (decision tree)"}
    lines = [
        Line(ages["age"], ages[name], label, size=4, **chart.marked(place))
        for place, (name, label) in enumerate(names.items())
        if ages[name].notna().any()
    ]
    x = Axis("First age of the group (years)", whole=True)
    y = chart.count_axis(_RATIO, [*ages[list(names)].max(), 1])
    return Chart([Panel(x, y, [*lines, Rule(y=1, width=1)])])
