"""How much the gap between observed and predicted counts depends on the method of projection."""

from contextlib import suppress

import numpy as np
import pandas as pd

from apcmodel.projection.add_up import Sum
from apcmodel.projection.methods.auto import Auto
from apcmodel.projection.methods.base import Forecast
from apcmodel.projection.methods.mixture import mixture_of
from apcmodel.projection.methods.names import method_of
from apcmodel.support.errors import DataError
from apcmodel.support.estimate import Estimate
from apcmodel.support.wording import estimated_count, listing
from apcmodel.table.lexis import Lexis

BASELINES = ("auto", "trend", "nordpred", "constant")


def baseline_forecasts(own: Forecast, history: Lexis, future: Lexis) -> dict[str, Forecast]:
    """Those of the `BASELINES` that can be fitted. All of them allow for the same breaks."""
    if isinstance(own, Sum):
        parts = [baseline_forecasts(p._forecast, p._history, p._future) for p in own.parts]
        return {
            name: own.of_others([part[name] for part in parts])
            for name in BASELINES
            if all(name in part for part in parts)
        }
    unseen, forecasts = future.without_deaths, {}
    with suppress(DataError):
        forecasts["auto"] = Auto(breaks=own.breaks)._forecast(history, unseen)
        history = mixture_of(history, unseen, own.breaks).without_steps()
    for name in BASELINES[1:]:
        with suppress(DataError):
            forecasts[name] = method_of(name)._forecast(history, unseen)
    for forecast in forecasts.values():
        forecast.widening = own.widening
    return forecasts


def baselines_table(baselines: pd.DataFrame, level: float) -> pd.DataFrame:
    """`Comparison.baselines`, as text."""
    gaps = ["cannot be fitted" if np.isnan(gap) else _signed(gap) for gap in baselines["excess"]]
    pairs = zip(baselines["excess_lower"], baselines["excess_upper"], strict=True)
    limits = ["-" if np.isnan(low) else f"{low:+,.0f} to {high:+,.0f}" for low, high in pairs]
    columns = {
        "baseline": baselines["method"],
        "predicted": [estimated_count(value) for value in baselines["predicted"]],
        "observed minus predicted": gaps,
        f"{100 * level:g}% interval": limits,
    }
    return pd.DataFrame(columns)


def describe_baselines(baselines: pd.DataFrame, own: Estimate, outcome: str) -> str:
    """The range of the gap under the baselines, and whether they agree about it."""
    rows, agreement = _fitted(baselines), describe_agreement(baselines, own, outcome)
    if len(rows["excess"]) < 2:
        return agreement
    return (
        f"Under the methods {listing(rows['method'])} (the baselines), this gap ranges from "
        f"{_signed(rows['excess'].min())} to {_signed(rows['excess'].max())}. {agreement}"
    )


def is_established(baselines: pd.DataFrame, own: Estimate) -> bool:
    """Whether the intervals of the gap, under every method, are on the same side of zero."""
    rows = _fitted(baselines)
    more = own.lower > 0 and (rows["excess_lower"] > 0).all()
    fewer = own.upper < 0 and (rows["excess_upper"] < 0).all()
    return len(rows["excess"]) >= 2 and bool(more or fewer)


def describe_agreement(baselines: pd.DataFrame, own: Estimate, outcome: str) -> str:
    """Whether the baselines, and the comparison's own method, agree about the gap."""
    rows = _fitted(baselines)
    if len(rows["excess"]) < 2:
        return "Other baselines cannot be fitted, so the gap may depend on the method alone."
    gaps = np.append(rows["excess"], own.value)
    if not ((gaps > 0).all() or (gaps < 0).all()):
        return (
            "The methods disagree on the direction, so the data do not show that there were "
            f"fewer or more {outcome} than expected."
        )
    text = f"All methods find {'more' if gaps[0] > 0 else 'fewer'} {outcome} than predicted."
    if is_established(baselines, own):
        text += " Every interval excludes zero."
        return f"{text} The comparison cannot show the cause of the gap."
    clear = rows["method"][(rows["excess_lower"] > 0) | (rows["excess_upper"] < 0)]
    if not clear.size:
        doubt = "each baseline's interval includes zero"
    elif len(clear) == len(rows["excess"]):
        doubt = "the interval of the method used includes zero"
    else:
        doubt = f"among the baselines the interval excludes zero only under {listing(clear)}"
    return f"{text} But {doubt}, so the gap is not established."


def _fitted(baselines: pd.DataFrame) -> dict[str, np.ndarray]:
    """The columns, without the methods that could not be fitted."""
    columns = {str(name): column.to_numpy() for name, column in baselines.items()}
    return {name: values[~np.isnan(columns["excess"])] for name, values in columns.items()}


def _signed(value: float) -> str:
    return f"{round(value) + 0:+,}"
