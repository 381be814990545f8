"""Each age's recent trend, carried on without fading."""

from dataclasses import dataclass

import numpy as np

from apcmodel.projection.methods.base import Forecast, Method
from apcmodel.projection.methods.calibrated import ON_THE_INTERVALS, Calibrated
from apcmodel.support.arrays import Floats
from apcmodel.support.errors import DataError
from apcmodel.support.labels import span
from apcmodel.support.wording import as_option, listing
from apcmodel.table.lexis import Lexis
from apcmodel.table.selecting import check_whole

# The standard deviations of an age's slope about the common one, and of that about zero. They are
# so wide that they matter only where deaths are few, where they keep the slopes finite.
_AMONG_AGES, _COMMON = 0.05, 0.2


@dataclass(frozen=True, kw_only=True)
class Trend(Method):
    """Project by carrying on each age group's recent percentage change, without fading.

    A Poisson regression gives each age group a straight line in its log rate. An age group with
    few deaths takes a slope near that of all ages together.

    Parameters
    ----------
    years : int, default 10
        How many of the last years the lines are fitted to, in whole periods and at least two.

    Examples
    --------
    >>> import apcmodel
    >>> apcmodel.compare(apcmodel.read("denmark-lung"), train_until=1977, method=Trend(years=15))
    <Comparison: ages 40-89 in 1978-1996>
    """

    years: int = 10

    def __post_init__(self) -> None:
        check_whole(self.years, "years")

    def _forecast(self, history: Lexis, future: Lexis) -> Forecast:
        return _Continued(history, future, self.years)


class _Continued(Calibrated):
    method = (
        "Each age group's log rate is fitted by a straight line over the last years, by Poisson "
        f"regression, and that line is carried on without fading. {ON_THE_INTERVALS}"
    )

    def __init__(self, history: Lexis, future: Lexis, years: int) -> None:
        known = history.keep_periods(np.any(history.observed, axis=0))
        if len(known.year) < 2:
            raise DataError("A trend needs at least two periods. Give more, or use constant.")
        end = known.year_end[-1]
        last = known.keep_periods((known.year > end - years) | (known.year >= known.year[-2]))
        deaths, people = last.counts
        if (unknown := people.sum(axis=1) == 0).any():
            raise DataError(
                f"Ages {listing(last.keep_ages(unknown).age_labels)} have no data in "
                f"{last.year_range}. Leave them out with {as_option('ages')}, or fit more years."
            )
        slopes = _slopes(deaths, people, last, end)
        level = deaths.sum(axis=1) / (people * _growth(slopes, last, end)).sum(axis=1)
        later = np.nan_to_num(future.population)
        self.expected = later * level[:, None] * _growth(slopes, future, end)
        self._modelled = np.broadcast_to(level[:, None] > 0, later.shape)
        self._exposure_ratio = later / people.sum(axis=1)[:, None]

        mean = 100 * np.expm1(deaths.sum(axis=1) @ slopes / max(deaths.sum(), 1e-300))
        self.description = (
            f"Each age group keeps its trend of {span(last.year[0], end)}, which is on average "
            f"{mean:+.1f}% a year."
        )
        notes = self.calibrate("trend", history, future)
        if (level == 0).any():
            ages = listing(last.keep_ages(level == 0).age_labels)
            notes.append(f"Ages {ages} had no {last.outcome} in those years, and are given none.")
        self.notes = tuple(notes)


def _growth(slopes: Floats, table: Lexis, end: int) -> Floats:
    """Each period's rate over that of the year `end`."""
    growth: Floats = np.exp(np.clip(np.outer(slopes, table.middles - end), -200, 50))
    return growth


def _slopes(deaths: Floats, people: Floats, table: Lexis, end: int) -> Floats:
    """Newton's method on the penalised likelihood, from which the ages' levels are profiled out."""
    times, totals, ages = table.middles - end, deaths.sum(axis=1), len(deaths)
    penalty = np.linalg.inv(_AMONG_AGES**2 * np.eye(ages) + _COMMON**2)
    slopes = np.zeros(ages)
    for _ in range(200):
        shares = people * _growth(slopes, table, end)
        shares /= shares.sum(axis=1, keepdims=True)
        mean = shares @ times
        information = np.diag(totals * (shares @ times**2 - mean**2)) + penalty
        step = np.linalg.solve(information, deaths @ times - totals * mean - penalty @ slopes)
        slopes += step / max(np.abs(step).max() * np.ptp(times), 1)
        if np.abs(step).max() < 1e-10:
            return slopes
    raise DataError("The recent trend did not converge. Check the counts of the last years.")
