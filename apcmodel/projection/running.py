"""`project` and `compare`, for any method."""

from dataclasses import fields, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from apcmodel.fitting.grid import on_missing
from apcmodel.projection.auto import Auto
from apcmodel.projection.barrett import Barrett
from apcmodel.projection.bayes import Bayes
from apcmodel.projection.constant import Constant
from apcmodel.projection.future import check_every_age, future_of, split
from apcmodel.projection.horizon import last_period_jump
from apcmodel.projection.method import Method
from apcmodel.projection.nordpred import Nordpred
from apcmodel.projection.result import Comparison, Projection
from apcmodel.support.errors import DataError
from apcmodel.support.estimate import LEVEL, confidence
from apcmodel.support.wording import choices, merge_notes, quoted
from apcmodel.table.lexis import Lexis
from apcmodel.table.rate_table import RateTable, announce_new, lexis_of

METHODS: dict[str, type[Method]] = {
    "auto": Auto,
    "nordpred": Nordpred,
    "bayes": Bayes,
    "constant": Constant,
    "barrett": Barrett,
}

Result = TypeVar("Result", bound=Projection)


def project(
    data: RateTable | pd.DataFrame,
    future_population: pd.DataFrame,
    *,
    method: Method | str = "auto",
    level: float = LEVEL,
) -> Projection:
    """Predict the deaths in a future population.

    Parameters
    ----------
    data
        One series.
    future_population
        `age`, `year` and `population` (person-years) for every age of `data`, labelled as for
        `RateTable`. Its years after the end of `data` are the horizon.
    method
        ``"auto"``, ``"nordpred"``, ``"bayes"``, ``"constant"`` or ``"barrett"``; or a method with
        its options, such as ``Nordpred(link="poisson")``.
    level
        That of the prediction intervals.

    Examples
    --------
    >>> import apcmodel
    >>> lung = apcmodel.read("denmark-lung")
    >>> future = lung.query("year >= 1988").drop(columns="deaths")
    >>> project(lung.query("year < 1988"), future)
    <Projection: ages 40-89 in 1988-1996>
    """
    chosen, table = method_of(method), lexis_of(data)
    result = run(Projection, chosen, level, *future_of(table, future_population))
    announce_new(result.notes, (*table.notes, *future_population.attrs.get("notes", ())))
    return result


def compare(
    data: RateTable | pd.DataFrame,
    *,
    train_until: int,
    method: Method | str = "auto",
    level: float = LEVEL,
) -> Comparison:
    """Predict the later years of a series from the earlier ones, and compare with what happened.

    Parameters
    ----------
    data
        One series.
    train_until
        The last year that the method may see. After it, only the population is used.
    method
        ``"auto"``, ``"nordpred"``, ``"bayes"``, ``"constant"`` or ``"barrett"``; or a method with
        its options, such as ``Nordpred(link="poisson")``.
    level
        That of the prediction intervals.

    Examples
    --------
    >>> import apcmodel
    >>> compare(apcmodel.read("denmark-lung"), train_until=1977)
    <Comparison: ages 40-89 in 1978-1996>
    """
    chosen, table = method_of(method), lexis_of(data)
    result = run(Comparison, chosen, level, *split(table, train_until))
    announce_new(result.notes, table.notes)
    return result


def method_of(method: Method | str, **options: object) -> Method:
    """A method as it is, or the one of that name with these options."""
    if isinstance(method, Method):
        return method
    if not isinstance(method, str) or method not in METHODS:
        raise DataError(f"There is no method {quoted(method)}. {choices(str(method), METHODS)}")
    known = [each.name for each in fields(METHODS[method])]  # type: ignore[arg-type]
    for name in options:
        if name not in known:
            remedy = choices(name, known) if known else "It has none."
            raise DataError(f"The method {method} has no option {quoted(name)}. {remedy}")
    return METHODS[method](**options)


def run(kind: type[Result], method: Method, level: float, history: Lexis, future: Lexis) -> Result:
    """A result without its warnings. The method never sees the future's deaths."""
    confidence(level)
    check_every_age(history)
    unseen = replace(future, deaths=np.full_like(future.deaths, np.nan))
    forecast = method._forecast(history, unseen)
    # A method that pools years has its own note on the cells that are then missing.
    missing = [] if isinstance(method, Barrett | Nordpred) else on_missing(history)
    notes = merge_notes(
        history.notes, missing, last_period_jump(history), forecast.notes, future.notes
    )
    if (above := forecast.expected > future.population).any():
        notes += (
            f"The projected rate exceeds one per person-year for {future.describe(above)}. "
            "Outside the highest ages that is impossible: do not use this projection.",
        )
    return kind(notes, level, history, future, forecast)
