"""The projection of one series, by any method."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import pandas as pd

from apcmodel.projection.future import future_of
from apcmodel.projection.horizon import on_short_past
from apcmodel.projection.methods.base import Method
from apcmodel.projection.methods.names import method_of
from apcmodel.projection.result import BASELINE_YEARS, Projection
from apcmodel.projection.setting import Setting
from apcmodel.support.estimate import LEVEL, confidence
from apcmodel.support.notes import Caution, merge_notes
from apcmodel.support.wording import listing
from apcmodel.table.rate_table import RateTable, announce_new, lexis_of

Result = TypeVar("Result", bound=Projection)


def project(
    data: RateTable | pd.DataFrame,
    future_population: pd.DataFrame,
    *,
    method: Method | str = "auto",
    level: float = LEVEL,
    trust_population: bool = False,
    breaks: Sequence[int] = (),
    comparability: Mapping[int, float] | None = None,
    non_cancer: bool = False,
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
    breaks
        The first years of new codings. The rates may take a step of any size in each. The step is
        not taken as trend, and the prediction is on the latest coding.
    comparability
        Published ratios of a new coding to the old one, by the first year of the new one, as in
        ``{1995: 1.1}``. They are taken as exact.
    non_cancer
        Whether the series is a single cause other than cancer. Such causes are less predictable
        than their own past shows, so this widens the intervals. It is not for all causes together.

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
    setting = Setting.of(
        history,
        future,
        method=chosen,
        breaks=breaks,
        comparability=comparability,
        non_cancer=non_cancer,
    )
    result = run(Projection, chosen, level, setting)
    announce_new(result.notes, (*table.notes, *future_population.attrs.get("notes", ())))
    return result


def run(kind: type[Result], method: Method, level: float, setting: Setting) -> Result:
    """A result without its warnings."""
    confidence(level)
    forecast, (history, future) = setting.forecast(method), setting.shown
    notes = merge_notes(
        history.notes,
        method._on_missing(setting.history),
        on_short_past(history),
        setting.cautions,
        forecast.notes,
        future.notes,
        setting.notes,
    )
    recent = history.year_end[-1] - BASELINE_YEARS + 1
    if years := [
        year for year in (*setting.breaks, *(s.year for s in setting.steps)) if year > recent
    ]:
        note = f"In the decomposition, risk includes the change of coding in {listing(years)}."
        notes = merge_notes(notes, [note])
    if (above := forecast.expected > future.population).any():
        notes += (
            Caution(
                f"The projected rate exceeds one per person-year for {future.describe(above)}. "
                "Outside the highest ages that is impossible: do not use this projection."
            ),
        )
    return kind(notes, level, history, future, forecast, ((setting, method),))
