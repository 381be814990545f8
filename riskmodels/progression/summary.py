"""A model and its results, in words and in tables for reading."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from apcmodel.support.wording import listing, number
from riskmodels.progression.chain import Chain

_JOINTLY = "Rates, and probabilities for another length of time, are converted as competing risks."
_DEATHS_FIRST = "Each rate is converted by itself, and other moves are conditional on survival."


def by_strategy(chain: Chain, frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One frame for each strategy end to end, led by its name if there are several."""
    if len(frames) == 1:
        return frames[0]
    named = {arm.name: frame for arm, frame in zip(chain.arms, frames, strict=True)}
    return pd.concat(named, names=["strategy"]).reset_index(0).reset_index(drop=True)


def over_time(chain: Chain, years: np.ndarray, values: np.ndarray) -> pd.DataFrame:
    """`year`, and a column for each state."""
    return pd.DataFrame({"year": years, **dict(zip(chain.states, values.T, strict=True))})


def times_of(chain: Chain) -> np.ndarray:
    return np.round(np.arange(chain.cycles + 1) * chain.step, 10)


def state_names(chain: Chain) -> dict[str, str]:
    return {name: state.label or name for name, state in chain.form.states.items()}


def some_years(frame: pd.DataFrame, factor: float, decimals: int) -> pd.DataFrame:
    """About a dozen round times of a table over time, as text."""
    years = frame["year"]
    first, last = years.min(), years.max()
    step = next(s for s in (0.25, 0.5, 1, 2, 5, 10, 20) if (last - first) / s <= 12)
    rows = frame[((years - first) % step == 0) | (years == last)]
    shown: pd.DataFrame = rows.map(
        lambda x: x if isinstance(x, str) else f"{factor * x:,.{decimals}f}"
    )
    return shown.assign(year=[f"{year:.6g}" for year in rows["year"]])


def on_counting(chain: Chain) -> str:
    """The conventions on which totals depend."""
    form = chain.form
    cycle = "one year" if chain.step == 1 else f"{chain.step:.3g} years"
    text = f"A cycle is {cycle}, and people are counted {chain.counting}."
    if form.discount_costs or form.discount_effects:
        at = f", from the {form.discount_at} of each cycle" if form.discount_at else ""
        return (
            f"{text} Costs are discounted by {100 * form.discount_costs:g}% a year and QALYs by "
            f"{100 * form.discount_effects:g}%{at}. Life years are not discounted."
        )
    return f"{text} Nothing is discounted."


def method(chain: Chain) -> str:
    form = chain.form
    labels = state_names(chain).items()
    states = listing((n if n == label else f"{n} ({label})" for n, label in labels), most=100)
    timed = [name for name, timed in zip(chain.states, chain.timed, strict=True) if timed]
    text = (
        f"A cohort Markov model with the states {states} runs for {form.years:g} years. "
        "People make at most one move in a cycle, with the values that hold at its start. "
    )
    if timed:
        text += f"Time in the state, from zero at entry, is followed in {listing(timed)}. "
    text += f"{_JOINTLY if form.competing == 'jointly' else _DEATHS_FIRST} {on_counting(chain)}"
    return f"{text} Source: {form.source}" if form.source else text


def on_frontier(outcomes: pd.DataFrame, threshold: float | None) -> str:
    """Which strategies are worth considering, and at what price."""
    efficient = outcomes[outcomes["status"] == "efficient"].sort_values("cost")
    names, icers = efficient["strategy"].tolist(), efficient["icer"].tolist()
    sentences = [f"{names[0]} costs least."]
    for before, name, icer in zip(names, names[1:], icers[1:], strict=False):
        sentences.append(f"{name} costs {number(icer, 0)} for each QALY gained over {before}.")
    for name, status in zip(outcomes["strategy"], outcomes["status"], strict=True):
        if status != "efficient":
            sentences.append(f"{name} is {status}.")
    if threshold is not None:
        best = names[sum(icer < threshold for icer in icers[1:])]
        sentences.append(f"At {number(threshold, 0)} for a QALY, {best} has the most net benefit.")
    return " ".join(sentences)


def outcomes_table(outcomes: pd.DataFrame, costs: bool) -> pd.DataFrame:
    columns = {"life_expectancy": ("life years", 2), "qalys": ("QALYs", 3)}
    if costs:
        columns |= {"cost": ("cost", 0), "icer": ("ICER", 0)}
    shown = outcomes[["strategy", *["status"] * costs]].copy()
    for name, (heading, decimals) in columns.items():
        shown[heading] = [number(value, decimals) for value in outcomes[name]]
    return shown
