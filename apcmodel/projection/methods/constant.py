"""The latest rates carried forward, so that only the population changes."""

from dataclasses import dataclass

import numpy as np

from apcmodel.projection.methods.base import Forecast, Method
from apcmodel.projection.methods.calibrated import ON_THE_INTERVALS, Calibrated
from apcmodel.support.arrays import Floats, Mask
from apcmodel.support.labels import span
from apcmodel.support.wording import listing
from apcmodel.table.lexis import Lexis
from apcmodel.table.selecting import check_whole


@dataclass(frozen=True, kw_only=True)
class Constant(Method):
    """Project by keeping each age group's recent rate.

    Parameters
    ----------
    years
        How many of the last years that rate is taken over, in whole periods and at least one.

    Examples
    --------
    >>> import apcmodel
    >>> lung = apcmodel.compare(apcmodel.read("denmark-lung"), train_until=1977, method=Constant())
    >>> len(lung.cells.query("age == 60").rate.round(12).unique())
    1
    """

    years: int = 5

    def __post_init__(self) -> None:
        check_whole(self.years, "years")

    def _forecast(self, history: Lexis, future: Lexis) -> Forecast:
        return _Kept(history, future, self.years)


def recent(history: Lexis, years: int) -> tuple[Floats, Floats, Mask]:
    """Each age's deaths and person-years in its last years with data, and which cells those are."""
    last = np.where(history.observed, history.year_end, 0).max(axis=1)[:, None]
    cells = history.observed & ((history.year > last - years) | (history.year_end == last))
    whole = history.deaths * history.per_year * history.lengths, history.person_years
    deaths, people = (np.where(cells, values, 0).sum(axis=1) for values in whole)
    return deaths, people, cells


class _Kept(Calibrated):
    method = (
        f"Each age group's recent rate is multiplied by the later person-years. {ON_THE_INTERVALS}"
    )

    def __init__(self, history: Lexis, future: Lexis, years: int) -> None:
        deaths, people, cells = recent(history, years)
        self._exposure_ratio = np.nan_to_num(future.population) / people[:, None]
        self.expected = self._exposure_ratio * deaths[:, None]
        self._modelled = np.broadcast_to(deaths[:, None] > 0, self.expected.shape)
        first = history.year[cells[cells[:, -1]].any(axis=0)][0]
        self.description = (
            f"Each age group keeps its rate of {span(first, history.year_end[-1])}, so that only "
            "the population changes."
        )
        notes = self.calibrate("constant", history, future)
        for ages, problem in (
            (~cells[:, -1], "have no data in the last period, and keep an earlier rate"),
            (deaths == 0, f"had no {history.outcome} in those years, and are given none"),
        ):
            if ages.any():
                notes.append(f"Ages {listing(history.keep_ages(ages).age_labels)} {problem}.")
        self.notes = tuple(notes)
