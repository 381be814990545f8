"""Years that are not trend: changes from one period to the next that stand out from the noise."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from apcmodel.support.arrays import Floats, Ints, Mask
from apcmodel.support.notes import Caution
from apcmodel.support.wording import as_option
from apcmodel.table.lexis import Lexis

# A change stands out if it is so many standard deviations from the usual one, and at least so
# large.
_STANDS_OUT, _SMALLEST = 3.5, 0.02
# Between these numbers of standard deviations, a year goes from ordinary to wholly a shock.
_RAMP = (2.5, 4.0)
# The nearest changes give the usual one, and the last few decades give the noise.
_NEIGHBOURS, _FOR_NOISE = 10, 30
# The years to which a straight line is fitted, to test the last one.
_FOR_LINE = 15
# With fewer changes than these, by single years or by periods, only a very large one stands out.
_ENOUGH, _ENOUGH_PERIODS = 6, 4
# Among so many last years, a change that stands out is reported if it is at least so large.
_REPORTED = {3: _SMALLEST, 10: 0.1}
# Before those years, a change is reported only if it lasts and is at least so large.
_OLDER_STEP = 0.2


@dataclass(frozen=True, eq=False)
class Changes:
    """For each period but the first, how far its log rate moved beyond the trend of nearby years.

    `place` is the period's place in the table, `size` that move, and `error` its standard deviation
    in an ordinary year. `counting` is the variance that the counts alone would give it.
    """

    place: Ints
    size: Floats
    error: Floats
    counting: Floats
    is_annual: bool

    @classmethod
    def of(cls, table: Lexis) -> Self:
        periods = np.flatnonzero(table.observed.any(axis=0))
        deaths, people = (values[:, periods] for values in table.counts)
        # Each pair of periods is compared at the ages that both have, by indirect standardisation.
        shared = (people[:, 1:] > 0) & (people[:, :-1] > 0)
        of_pair = people[:, 1:] + people[:, :-1] + ~shared
        rate = shared * (deaths[:, 1:] + deaths[:, :-1]) / of_pair
        before = (shared * deaths[:, :-1]).sum(axis=0) + 0.5
        after = (shared * deaths[:, 1:]).sum(axis=0) + 0.5
        at_risk = [(rate * part).sum(axis=0) + 0.5 for part in (people[:, :-1], people[:, 1:])]
        change = np.log(after / at_risk[1]) - np.log(before / at_risk[0])
        counting = 4 / (before + after)
        gaps = np.diff(table.middles[periods])
        if len(gaps) < _ENOUGH or np.median(gaps) > 1:
            usual = (0.15 + 0.06 * gaps) / _STANDS_OUT
            size = change - (np.median(change / gaps) * gaps if len(gaps) > 2 else 0)
            if len(gaps) >= _ENOUGH_PERIODS:
                # Each change is set against the trend before it, and the series shows what is
                # usual.
                size = np.append(0, change[1:] - (change / gaps)[:-1] * gaps[1:])
                own = max(np.square(size[1:-1]).mean(), (0.01 * np.median(gaps)) ** 2)
                usual = np.minimum(usual, np.sqrt(own + 3 * counting))
            return cls(periods[1:], size, np.sqrt(np.maximum(usual**2, counting)), counting, False)

        steps = np.arange(len(gaps))
        nearest = np.abs(steps[:, None] - steps).argsort(axis=1, kind="stable")
        size = change - np.median((change / gaps)[nearest[:, 1 : _NEIGHBOURS + 1]], axis=1) * gaps
        recent = slice(-_FOR_NOISE, None)
        # The median of a squared standard normal variable is 0.455.
        beyond = np.median(size[recent] ** 2 / 0.455 - counting[recent])
        # The usual change is itself an estimate, which adds about a tenth to the variance.
        error = np.sqrt(1.1 * counting + max(beyond, 1e-6) * gaps)
        return cls(periods[1:], size, error, counting, True)

    @property
    def stands_out(self) -> Mask:
        return np.abs(self.size) > np.maximum(_STANDS_OUT * self.error, _SMALLEST)

    @property
    def one_year(self) -> Floats:
        """The part of each change that the next one undid; for the last year, all that is new."""
        size = self.size
        undone = np.where(size[:-1] * size[1:] < 0, np.minimum(abs(size[:-1]), abs(size[1:])), 0)
        spikes = np.append(np.sign(size[:-1]) * undone, size[-1:])
        # The return from an odd year is no odd year itself.
        for step in np.flatnonzero(np.abs(spikes[:-1]) > _RAMP[0] * self.error[:-1]):
            if abs(spikes[step]) > _RAMP[0] * self.error[step]:
                left = size[step + 1] + spikes[step]
                spikes[step + 1] = np.sign(left) * min(abs(left), abs(spikes[step + 1]))
        return spikes

    @property
    def shocks(self) -> Floats:
        """Each year's one-year shock on the log scale, which is zero for an ordinary year."""
        if not self.is_annual:
            return np.zeros(len(self.size))
        spikes = self.one_year
        shocks: Floats = spikes * np.interp(np.abs(spikes) / self.error, _RAMP, (0, 1))
        return shocks


def _known_steps(history: Lexis, breaks: Collection[int]) -> list[int]:
    """The years of the breaks, and of the changes of coding, which have a caution of their own."""
    return [*breaks, *(change.year for change in history.coding)]


def _off_the_line(history: Lexis) -> float:
    """How far the last year is from a straight line that the years before fit, if it stands out.

    A change between two years has the noise of both, so it misses what such a line shows.
    """
    from scipy.special import chdtrc

    last = history.keep_periods(np.flatnonzero(history.observed.any(axis=0))[-_FOR_LINE - 1 :])
    deaths, people = last.counts
    rates = deaths.sum(axis=1) / np.maximum(people.sum(axis=1), 1e-300)
    counts = deaths.sum(axis=0) + 0.5
    logs, times = np.log(counts / (rates @ people + 0.5)), last.middles - last.middles[-1]
    weights = np.sqrt(counts[:-1])
    line, covariance = np.polyfit(times[:-1], logs[:-1], 1, w=weights, cov="unscaled")
    left = logs - np.polyval(line, times)
    fits = chdtrc(len(weights) - 2, np.square(left[:-1] * weights).sum()) > 0.01
    error = np.sqrt(np.exp(left[-1]) / counts[-1] + covariance[1, 1])
    return float(left[-1] * (fits and abs(left[-1]) > max(_STANDS_OUT * error, _SMALLEST)))


def on_last_years(history: Lexis, breaks: Collection[int] = ()) -> list[str]:
    """A caution if the last period, or one of the last ten single years, breaks with the past."""
    changes = Changes.of(history)
    shocks = changes.shocks
    known = _known_steps(history, breaks)
    steps = np.arange(len(changes.size))
    reported = steps == len(steps) - 1
    if changes.is_annual:
        for years, smallest in _REPORTED.items():
            reported |= (steps >= len(steps) - years) & (np.abs(changes.size) >= smallest)
    for step in steps[reported][::-1]:
        period = changes.place[step]
        is_return = step > 0 and shocks[step - 1] * changes.size[step] < 0 and not shocks[step]
        size = changes.size[step] * changes.stands_out[step]
        if step == steps[-1] and changes.is_annual and not size:
            size = _off_the_line(history)
        if not size or is_return or history.year[period] in known:
            continue
        label, observed = history.year_labels[period], np.nansum(history.deaths[:, period])
        expected = (observed + 0.5) / np.exp(size)
        return [
            Caution(
                f"{label} has {observed:,.0f} {history.outcome}, where the years before would give "
                f"about {expected:,.0f}. That is more than the usual variation of this series, and "
                "a projection depends strongly on its last years. Leave out incomplete or unusual "
                f"years with {as_option('exclude_years', label)}. If the change will last, as "
                "after a new coding, give "
                f"{as_option('breaks', [int(history.year[period])])}."
            )
        ]
    return []


def on_older_steps(history: Lexis, since: int, breaks: Collection[int]) -> list[str]:
    """A caution on the largest lasting step after the year `since`, but before the last years."""
    changes = Changes.of(history)
    if not changes.is_annual:
        return []
    years, size = history.year[changes.place], changes.size
    # One odd year makes two changes that cancel.
    around = np.pad(size, 1)
    lasting = np.abs([size, size + around[:-2], size + around[2:]]).min(axis=0)
    lasting *= changes.stands_out & (years > since) & ~np.isin(years, _known_steps(history, breaks))
    lasting[-max(_REPORTED) :] = 0
    step = lasting.argmax()
    if lasting[step] < _OLDER_STEP:
        return []
    return [
        Caution(
            f"The rates step by {np.expm1(size[step]):+.0%} in {years[step]}. The method auto "
            "takes that as a sign that the series moves in steps, so it weakens the trend and "
            "widens the intervals. If the coding or registration changed, give "
            f"{as_option('breaks', [int(years[step])])}."
        )
    ]


def on_coding_steps(history: Lexis, future: Lexis, breaks: Collection[int] = ()) -> list[str]:
    """A caution for each change of coding that the file reports, and at which the rates step."""
    if not history.coding:
        return []
    table = replace(
        history,
        year=np.append(history.year, future.year),
        year_end=np.append(history.year_end, future.year_end),
        deaths=np.hstack([history.deaths, future.deaths]),
        population=np.hstack([history.population, future.population]),
        uncounted=None,
    )
    changes, cautions = Changes.of(table), list[str]()
    for year, revision, _ in history.coding:
        step = int(table.year_end[changes.place].searchsorted(year))
        if year in breaks or year <= table.year[0] or not changes.stands_out[step : step + 1].any():
            continue
        option = as_option("breaks", [int(year)])
        remedy = f"To project it as a step and not as trend, give {option}."
        if year > history.year_end[-1]:
            remedy = (
                "It is part of the gap between the observed and the predicted counts. To take it "
                f"out, give {option}."
            )
        change = f"The rates step by {np.expm1(changes.size[step]):+.0%} in {year}"
        cautions.append(Caution(f"{change}, when the coding changed to {revision}. {remedy}"))
    return cautions
