"""The part of a report that needs no age-period-cohort model: rates, their trend and change."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from apcmodel.support.errors import DataError
from apcmodel.support.estimate import LEVEL
from apcmodel.support.notes import Caution
from apcmodel.table.lexis import Lexis, Standard
from apcmodel.trends.decompose import Decomposition, decomposition_of
from apcmodel.trends.joinpoint import Settings, joinpoint_of
from apcmodel.trends.joinpoint_result import Joinpoint
from apcmodel.trends.rate_series import PER, standardised
from apcmodel.trends.standards import rates_of


@dataclass(frozen=True, eq=False)
class Description:
    """Each member is None where the data do not allow it, and then `notes` say why."""

    rates: pd.DataFrame | None = None
    trend: Joinpoint | None = None
    change: Decomposition | None = None
    notes: tuple[str, ...] = ()


def describe(table: Lexis, standard: Standard, breaks: Sequence[int] = ()) -> Description:
    """A series' standardised rates, their joinpoints with steps at `breaks`, and its change."""
    settings = Settings(breaks=breaks)
    rates = trend = change = None
    notes: list[str] = []
    try:
        rates = rates_of(table, standard, PER, LEVEL)
        trend = joinpoint_of(standardised(table, standard), settings)
    except DataError as error:
        notes.append(Caution(f"There is no joinpoint trend. {error}"))
    if trend and trend._breaks:
        notes.append(
            Caution(
                "The joinpoint trend allows for the step at a break, but the net drift does not."
            )
        )
    try:
        change = decomposition_of(table, breaks=tuple(breaks))
    except DataError as error:
        notes.append(f"The change in {table.outcome} is not split into parts. {error}")
    return Description(rates, trend, change, tuple(notes))
