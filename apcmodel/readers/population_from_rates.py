"""A population derived from counts and their rates."""

import numpy as np
import pandas as pd

from apcmodel.readers.contract import cell_name
from apcmodel.support.arrays import Floats
from apcmodel.support.errors import DataError
from apcmodel.support.groups import keys_of
from apcmodel.support.tidy_columns import KEYS, OF_DISEASE, strata_of
from apcmodel.support.wording import as_option, count, counted

USUAL_UNIT = 100_000

_PRECISE = 0.001
_MORE_THAN_LIVE = 10**10


def derive_population(
    frame: pd.DataFrame, rates: Floats, per: float | None, outcome: str
) -> tuple[pd.DataFrame, list[str]]:
    """The frame with person-years = counts / rates, which are `per` so many person-years."""
    deaths, unit = frame["deaths"].to_numpy(), per or USUAL_UNIT
    if (negative := rates < 0).any():
        raise DataError(f"The rate for {cell_name(frame, int(negative.argmax()))} is negative.")
    usable = (deaths > 0) & (rates > 0)
    people = np.divide(deaths * unit, rates, out=np.full(len(rates), np.nan), where=usable)
    if per is None and (people > _MORE_THAN_LIVE).any():
        raise DataError(
            "The rates have no unit, and per 100,000 they would mean more people than are alive. "
            f"Give it with {as_option('per')}, such as {as_option('per', 1)} for rates per "
            "person-year."
        )
    notes = [
        f"The population is derived as {outcome} / rate x {count(unit)}."
        + (
            ""
            if per
            else f" The file names no unit for its rates; {as_option('per')} gives another."
        )
    ]

    slack = _rounding(rates) / 2
    error = np.divide(slack, rates, out=np.full(len(rates), np.inf), where=usable)
    if any(name in OF_DISEASE for name in frame.columns):
        best = _most_precise(frame, error)
        allowed = slack + rates * np.where(usable[best], error[best], 0) + 1e-12
        agrees = np.abs(deaths * unit / people[best] - rates) <= allowed
        if (borrowed := (error > _PRECISE) & (error[best] < error) & agrees).any():
            people = np.where(borrowed, people[best], people)
            error = np.where(borrowed, error[best], error)
            notes.append(
                "Where a rate is zero or has few digits, the population is that derived from the "
                "commonest cause among the same people."
            )
    if (zero := np.isnan(people) & (rates == 0)).any():
        notes.append(
            f"A rate of zero gives no population, which is missing in "
            f"{counted(int(zero.sum()), 'cell')}, starting with "
            f"{cell_name(frame, int(zero.argmax()))}. Leaving such cells out of a fit biases "
            f"rates upward. Give the population with {as_option('population')}."
        )
    if (rough := np.isfinite(error) & (error > 0.01)).any():
        notes.append(
            f"The rates are rounded, so in {counted(int(rough.sum()), 'cell')} the population may "
            f"be off by more than 1%, and by up to {error[rough].max():.0%}. Give the population "
            f"with {as_option('population')}."
        )
    return frame.assign(population=people), notes


def _rounding(rates: Floats) -> float:
    """The unit of the rates' last digit, or 0 if they are not rounded."""
    known = rates[~np.isnan(rates)]
    return next((10.0**-n for n in range(8) if (known.round(n) == known).all()), 0.0)


def _most_precise(frame: pd.DataFrame, error: Floats) -> np.ndarray:
    """For each row, the one of least error among those for the same people."""
    same = keys_of(frame, [*(name for name in strata_of(frame) if name not in OF_DISEASE), *KEYS])
    order = np.argsort(-error, kind="stable")
    best = np.zeros(same.max() + 1, dtype=np.int64)
    best[same[order]] = order
    return best[same]
