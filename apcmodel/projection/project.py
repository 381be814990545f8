"""The projection of one series, by any method."""

from typing import TypeVar

import pandas as pd

from apcmodel.projection.future import check_every_age, future_of
from apcmodel.projection.horizon import on_short_past
from apcmodel.projection.methods.base import Method
from apcmodel.projection.methods.names import method_of
from apcmodel.projection.odd_years import on_coding_steps, on_last_years
from apcmodel.projection.result import Projection
from apcmodel.support.estimate import LEVEL, confidence
from apcmodel.support.notes import Caution, merge_notes
from apcmodel.table.lexis import Lexis
from apcmodel.table.rate_table import RateTable, announce_new, lexis_of

Result = TypeVar("Result", bound=Projection)


def project(
    data: RateTable | pd.DataFrame,
    future_population: pd.DataFrame,
    *,
    method: Method | str = "auto",
    level: float = LEVEL,
    trust_population: bool = False,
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
        ``"auto"``, ``"nordpred"``, ``"bapc"``, ``"bayes"``, ``"trend"``, ``"constant"`` or
        ``"barrett"``; or a method with its options, such as ``Nordpred(link="poisson")``.
    level
        That of the prediction intervals.
    trust_population
        Accept a future population whose size is too far from the data's to be the same people.
        The step is then a finding instead of an error.

    Returns
    -------
    Projection
        `totals` has the predicted counts by period, with their intervals, and `cells` has them by
        age and period.

    Examples
    --------
    >>> import apcmodel
    >>> lung = apcmodel.read("denmark-lung")
    >>> future = lung.query("year >= 1988").drop(columns="deaths")
    >>> project(lung.query("year < 1988"), future)
    <Projection: ages 40-89 in 1988-1996>
    """
    chosen, table = method_of(method), lexis_of(data)
    history, future = future_of(table, future_population, trust_population=trust_population)
    result = run(Projection, chosen, level, history, future)
    announce_new(result.notes, (*table.notes, *future_population.attrs.get("notes", ())))
    return result


def run(kind: type[Result], method: Method, level: float, history: Lexis, future: Lexis) -> Result:
    """A result without its warnings. The method never sees the future's deaths."""
    confidence(level)
    check_every_age(history)
    forecast = method._forecast(history, future.without_deaths)
    notes = merge_notes(
        history.notes,
        method._on_missing(history),
        on_short_past(history),
        on_last_years(history, forecast.breaks),
        on_coding_steps(history, future, forecast.breaks),
        forecast.notes,
        future.notes,
    )
    if (above := forecast.expected > future.population).any():
        notes += (
            Caution(
                f"The projected rate exceeds one per person-year for {future.describe(above)}. "
                "Outside the highest ages that is impossible: do not use this projection."
            ),
        )
    return kind(notes, level, history, future, forecast)
