"""`project` and `compare`, for any method."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from apcmodel.projection.barrett import Barrett
from apcmodel.projection.future import future_of, split
from apcmodel.projection.method import Method
from apcmodel.projection.result import Comparison, Projection
from apcmodel.support.errors import DataError
from apcmodel.support.wording import choices, quoted
from apcmodel.table.lexis import Lexis, merge_notes
from apcmodel.table.rate_table import RateTable, announce_new, lexis_of

METHODS = {"barrett": Barrett}

Result = TypeVar("Result", bound=Projection)


def project(
    data: RateTable | pd.DataFrame,
    future_population: pd.DataFrame,
    *,
    method: Method | str = "barrett",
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
        A method with its options, such as ``Barrett(constraint=...)``, or its name.

    Examples
    --------
    >>> import apcmodel
    >>> lung = apcmodel.read("denmark-lung")
    >>> future = lung.query("year >= 1988").drop(columns="deaths")
    >>> project(lung.query("year < 1988"), future)
    <Projection: ages 40-89 in 1988-1996>
    """
    chosen, table = method_of(method), lexis_of(data)
    result = _run(Projection, chosen, *future_of(table, future_population))
    announce_new(result.notes, (*table.notes, *future_population.attrs.get("notes", ())))
    return result


def compare(
    data: RateTable | pd.DataFrame, *, train_until: int, method: Method | str = "barrett"
) -> Comparison:
    """Predict the later years of a series from the earlier ones, and compare with what happened.

    Parameters
    ----------
    data
        One series.
    train_until
        The last year that the method may see. After it, only the population is used.
    method
        A method with its options, such as ``Barrett(constraint=...)``, or its name.

    Examples
    --------
    >>> import apcmodel
    >>> compare(apcmodel.read("denmark-lung"), train_until=1977)
    <Comparison: ages 40-89 in 1978-1996>
    """
    chosen, table = method_of(method), lexis_of(data)
    result = _run(Comparison, chosen, *split(table, train_until))
    announce_new(result.notes, table.notes)
    return result


def method_of(method: Method | str, **options: object) -> Method:
    """A method as it is, or the one of that name with these options."""
    if isinstance(method, Method):
        return method
    if not isinstance(method, str) or method not in METHODS:
        raise DataError(f"There is no method {quoted(method)}. {choices(str(method), METHODS)}")
    return METHODS[method](**options)  # type: ignore[arg-type]


def _run(kind: type[Result], method: Method, history: Lexis, future: Lexis) -> Result:
    unseen = replace(future, deaths=np.full_like(future.deaths, np.nan))
    forecast = method._forecast(history, unseen)
    return kind(merge_notes(history.notes, forecast.notes, future.notes), history, future, forecast)
