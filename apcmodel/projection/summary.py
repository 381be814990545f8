"""A projection in words and in tables for reading, which the summary and the report share."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from apcmodel.support.labels import span, spans
from apcmodel.support.wording import count, estimated_count, number, percent
from apcmodel.table.lexis import Lexis

ON_THE_TIE = (
    "The model can separate the effects of age, period and cohort only if two birth cohorts are "
    "assumed to have the same effect. We call that pair the tie. The data cannot show which pair "
    "is right."
)
ON_THE_GAP = "The gap alone is no evidence of an intervention's effect."


def row_labels(results: pd.DataFrame) -> tuple[str, list[str]]:
    """What a table of results is by, and each row's label."""
    if "age" in results:
        ends = results["age_end"].fillna(np.inf).to_numpy()
        return "ages", spans(results["age"].to_numpy(), ends)
    return "period", spans(results["year"].to_numpy(), results["year_end"].to_numpy())


def results_table(
    results: pd.DataFrame, level: float, rounded: Callable[[float], str] = estimated_count
) -> pd.DataFrame:
    """Results by period or by age, as text, in which the predicted counts are `rounded`."""
    heading, labels = row_labels(results)
    table = {heading: labels}
    if "observed" in results:
        table["observed"] = list(map(count, results["observed"]))
    table["predicted"] = list(map(rounded, results["predicted"]))
    table[f"{100 * level:g}% interval"] = [
        f"{count(low)} to {count(high)}"
        for low, high in zip(results["lower"], results["upper"], strict=True)
    ]
    if "observed" in results:
        # A difference has no more decimals than the prediction from which it comes.
        table["difference"] = [
            number(gap) if "." in predicted else f"{round(gap):,}"
            for gap, predicted in zip(results["difference"], table["predicted"], strict=True)
        ]
        table["observed/predicted"] = list(map(percent, results["ratio"]))
    if "unadjusted" in results:
        table["without controls"] = list(map(estimated_count, results["unadjusted"]))
    return pd.DataFrame(table)


def ties_table(ties: pd.DataFrame) -> pd.DataFrame:
    """The last period's prediction under each tie, as text."""
    table = {
        "tied cohorts": [
            f"{tie['first_cohort']} and {tie['second_cohort']}{' (used)' if tie['used'] else ''}"
            for tie in ties.to_dict("records")
        ],
        "predicted": list(map(estimated_count, ties["predicted"])),
    }
    if "ratio" in ties:
        table["observed/predicted"] = list(map(percent, ties["ratio"]))
    return pd.DataFrame(table)


def describe_last_period(last: pd.Series, future: Lexis, level: float, which: str) -> str:
    """The headline: the last period's prediction, against the observed count if there is one."""
    where = f"{future.year_labels[-1]} at ages {future.age_range}{which}"
    predicted = (
        f"{estimated_count(last['predicted'])} "
        f"({100 * level:g}% prediction interval {count(last['lower'])} to "
        f"{count(last['upper'])})"
    )
    if "observed" not in last:
        return f"The {future.outcome} predicted for {where} are {predicted}."
    text = (
        f"In {where} there were {count(last['observed'])} {future.outcome}, which is "
        f"{percent(last['ratio'])} of the predicted {predicted}."
    )
    observed = last["observed"]
    side = "above" if observed > last["upper"] else "inside"
    if observed < last["lower"]:
        side = "below"
    far = last["ratio"] <= 0.5 or last["ratio"] >= 2
    miss = ", and differs from the prediction by a factor of two or more" if far else ""
    return f"{text} The observed count is {side} the interval{miss}."


def describe_change(last: pd.Series, past: Lexis, future: Lexis) -> str:
    """The change up to the last period, and its three parts."""
    if np.isnan(last["change"]):
        return ""
    decimals = int(last["baseline"] < 100)
    change, risk, ageing, size = (
        f"{round(last[name], decimals) + 0.0:+,.{decimals}f}"
        for name in ("change", "risk", "ageing", "size")
    )
    return (
        f"The yearly {future.outcome} predicted for {future.year_labels[-1]} "
        f"differ by {change} from {number(last['baseline'], decimals)}, the yearly mean of "
        f"{past.year_range}. Of that change, {risk} comes from risk (the rates at each age), "
        f"{ageing} from ageing and {size} from the size of the population."
    )


def describe_ties(ties: pd.DataFrame | None) -> str:
    """The range of the last period's prediction over the ties, and what follows from it."""
    if ties is None:
        return ""
    first = ties.iloc[0]
    text = (
        "The prediction depends on the tie, the pair of birth cohorts that are assumed to have the "
        f"same effect. All {len(ties)} ties of adjacent cohorts fit the past equally well, but the "
        f"prediction for {span(first['year'], first['year_end'])} ranges {range_over_ties(ties)}."
    )
    if direction_depends_on_tie(ties):
        below = int((ties["predicted"] < first["observed"]).sum())
        return (
            f"{text} It is below the observed count under {below} of them and above under "
            f"{len(ties) - below}, so even the direction of the gap depends on the tie. "
            f"{ON_THE_GAP}"
        )
    return text


def range_over_ties(ties: pd.DataFrame) -> str:
    """The lowest and the highest prediction under the ties."""
    predicted = ties["predicted"]
    return f"from {estimated_count(predicted.min())} to {estimated_count(predicted.max())}"


def direction_depends_on_tie(ties: pd.DataFrame) -> bool:
    """Whether some of the ties predict less than was observed, and others more."""
    predicted = ties["predicted"]
    return "observed" in ties and predicted.min() < ties["observed"].iloc[0] < predicted.max()
