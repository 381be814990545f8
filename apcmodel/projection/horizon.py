"""How far ahead future cells are, and how the error of a projection grows with that."""

import numpy as np

from apcmodel.support.arrays import Floats, Ints, Mask
from apcmodel.support.errors import DataError
from apcmodel.support.estimate import LEVEL, Z
from apcmodel.support.labels import span
from apcmodel.support.wording import counted, listing
from apcmodel.table.lexis import Lexis

# Errors on real series have tails like those of t on so many degrees of freedom.
_TAIL = 8
TESTED_YEARS = 20
_SHORTEST = 15

AS_ON_REAL_SERIES = (
    "Prediction intervals hold the uncertainty of the estimates and of the counts, and changes of "
    "trend as large as those that real cancer series have shown. A new screening programme, "
    "treatment or coding can still fall outside them, and other causes of death often do."
)


def heavy_quantile(level: float) -> float:
    """Standard errors to a limit: the normal's at 95%, and more than the normal's beyond."""
    from scipy.special import stdtrit

    return float(Z * stdtrit(_TAIL, (1 + level) / 2) / stdtrit(_TAIL, (1 + LEVEL) / 2))


def years_ahead(history: Lexis, future: Lexis) -> Floats:
    """From the end of the data to the middle of each future period."""
    return (future.year + future.year_end - 1) / 2 - int(history.year_end[-1])


def far_ahead(history: Lexis, future: Lexis) -> list[str]:
    """A note on years beyond those for which the intervals were calibrated."""
    if future.year_end[-1] <= (last := history.year_end[-1] + TESTED_YEARS):
        return []
    return [
        f"The intervals are tested up to {TESTED_YEARS} years ahead, which is {last}, and not "
        "beyond."
    ]


def untested(history: Lexis, future: Lexis) -> list[str]:
    """`far_ahead`, and a note on a history too short to show a trend."""
    length = int(history.year_end[-1] - history.year[0]) + 1
    short = (
        f"With only {counted(length, 'year')} of data the trend is uncertain, and the intervals "
        "are untested."
    )
    return [*far_ahead(history, future), *[short] * (length < _SHORTEST)]


def last_period_jump(history: Lexis) -> list[str]:
    """A note on a last period that breaks with the one before, as an incomplete year does."""
    periods = np.flatnonzero(history.observed.any(axis=0))[-2:]
    if len(periods) < 2:
        return []
    ages = history.observed[:, periods].all(axis=1)
    deaths, people = history.deaths[ages][:, periods], history.population[ages][:, periods]
    expected, observed = (deaths[:, 0] * people[:, 1] / people[:, 0]).sum(), deaths[:, 1].sum()
    usual = 0.15 + 0.06 * np.diff(history.year[periods])[0]
    if (
        abs(np.log((observed + 0.5) / (expected + 0.5))) < usual
        or abs(observed - expected) <= 3 * (observed + expected) ** 0.5
    ):
        return []
    before, last = (history.year_labels[period] for period in periods)
    return [
        f"{last} has {observed:,.0f} {history.outcome}, where the rates of {before} would give "
        f"{expected:,.0f}. A projection leans on its last period: if that is incomplete or coded "
        "differently, leave it out with --years."
    ]


def drift_variance(
    cells: Mask,
    shares: Floats,
    groups: Ints,
    count: int,
    ahead: Floats,
    slopes: tuple[float, float],
) -> Floats:
    """What unforeseen trends add to sums' log variance: one common to all ages, one for each.

    `slopes` are their standard deviations, per year.
    """
    age, period = cells.nonzero()
    lever = shares * ahead[period]
    by_age = np.bincount(groups * len(cells) + age, lever, count * len(cells)).reshape(count, -1)
    variance: Floats = (slopes[0] * by_age.sum(axis=1)) ** 2 + slopes[1] ** 2 * (by_age**2).sum(
        axis=1
    )
    return variance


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
    elif (lengths < length).any():
        short = future.keep_periods(lengths < length)
        notes.append(
            f"The model has one set of rates for each {length}-year period, and a part of a "
            f"period takes the rates of the whole: {listing(short.year_labels)}."
        )
    return steps, notes
