"""How far ahead future cells are, and how the error of a projection grows with that."""

import numpy as np

from apcmodel.support.arrays import Floats, Ints, Mask
from apcmodel.support.errors import DataError
from apcmodel.support.labels import span
from apcmodel.support.notes import Caution
from apcmodel.support.wording import counted, listing
from apcmodel.table.lexis import Lexis

TESTED_YEARS = 20
_SHORTEST = 15
# The series from which the constants were learnt start at this age.
_YOUNGEST = 30


def years_ahead(history: Lexis, future: Lexis) -> Floats:
    """From the end of the data to the middle of each future period."""
    return future.middles - 0.5 - int(history.year_end[-1])


def far_ahead(history: Lexis, future: Lexis) -> list[str]:
    """A note on years beyond those for which the intervals were calibrated."""
    if future.year_end[-1] <= (last := history.year_end[-1] + TESTED_YEARS):
        return []
    tested = f"up to {TESTED_YEARS} years ahead, which is {last}"
    return [f"The intervals are tested {tested}, and not beyond."]


def on_short_past(history: Lexis) -> list[str]:
    """A caution on a series that is too short to show how its trend changes."""
    if (length := int(history.year_end[-1] - history.year[0]) + 1) >= _SHORTEST:
        return []
    data = f"{counted(length, 'year')} of data"
    return [Caution(f"With only {data} the trend is uncertain, and the intervals are untested.")]


def untested(history: Lexis, future: Lexis) -> list[str]:
    """`far_ahead`, and a caution on ages unlike those on which the intervals were calibrated."""
    notes = far_ahead(history, future)
    deaths = np.nansum(history.deaths[:, history.year_end > history.year_end[-1] - 10], axis=1)
    if deaths[history.age_end < _YOUNGEST].sum() > deaths.sum() / 2:
        notes.append(
            Caution(
                f"Most of these {history.outcome} are below age {_YOUNGEST}, but the projection "
                "and its intervals are calibrated on ages 30-84. Rates in children have often "
                "fallen faster than predicted, and outside the intervals. Run a backtest before "
                "you rely on this result."
            )
        )
    return notes


def drift_variances(cells: Mask, shares: Floats, groups: Ints, count: int, ahead: Floats) -> Floats:
    """What unforeseen trends of variance 1 add to sums' log variance, as two rows.

    The first is for one trend that all ages share, and the second for a trend in each age.
    """
    age, period = cells.nonzero()
    lever = shares * ahead[period]
    by_age = np.bincount(groups * len(cells) + age, lever, count * len(cells)).reshape(count, -1)
    return np.array([by_age.sum(axis=1) ** 2, (by_age**2).sum(axis=1)])


def steps_ahead(future: Lexis, last_start: int, width: int, length: int) -> tuple[Ints, list[str]]:
    """How many of a model's periods, `width` apart and `length` long, each future one is ahead."""
    lengths = future.year_end - future.year + 1
    if (long := lengths > width).any():
        raise DataError(
            f"The period {future.year_labels[int(long.argmax())]} is longer than the model's steps "
            f"of {counted(width, 'year')}. Give its population in periods no longer than that."
        )
    ahead = ((future.year + future.year_end) / 2 - last_start - (length - 1) / 2) / width
    steps = np.floor(ahead + 0.5).astype(np.int64)
    starts = last_start + width * steps
    notes = []
    if (astray := (future.year < starts) | (future.year_end >= starts + length)).any():
        notes.append(
            f"The model moves in steps of {width} years from "
            f"{span(last_start, last_start + length - 1)}. Years that are not on a step take the "
            f"rates of the nearest one: {listing(future.keep_periods(astray).year_labels)}."
        )
    elif (future.lengths < length).any():
        short = future.keep_periods(future.lengths < length)
        notes.append(
            f"The model has one set of rates for each {length}-year period, and a part of a "
            f"period takes the rates of the whole: {listing(short.year_labels)}."
        )
    return steps, notes
