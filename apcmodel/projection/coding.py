"""Changes of coding whose size is published, or is estimated from the single years around them."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import product
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from apcmodel.support.arrays import Floats
from apcmodel.support.errors import DataError
from apcmodel.support.estimate import z_of
from apcmodel.support.notes import Caution
from apcmodel.support.wording import as_option, option_name
from apcmodel.table.lexis import Lexis

# A step is estimated from so many years on each side. It needs some of the `_NEAR` ones on each.
_REACH, _NEAR, _FEWEST_YEARS = 15, 2, 6
# The standard deviations that are tried for a year's shock, and for its steps of level and of
# slope. The series' own years weigh them.
_LEVELS = (0.001, 0.003, 0.01, 0.03, 0.1)
_SIZES = np.array(list(product(_LEVELS, _LEVELS, (0.0003, 0.001, 0.003, 0.01, 0.03))))
_LARGEST_RATIO = 10
# So many standard errors.
_CLEARLY = 2


class Step(NamedTuple):
    """From `year` on, the counts are `ratio` times as many. `error` is that of its logarithm."""

    year: int
    ratio: float
    error: float = 0

    def factors(self, table: Lexis) -> Floats:
        """What the step multiplies each period's counts by."""
        return 1 + (self.ratio - 1) * table.after(self.year)

    @property
    def method(self) -> str:
        if not self.error:
            return f"The counts step in {self.year} by a comparability ratio of {self.ratio:g}."
        return (
            f"The step in {self.year} is estimated from the single years on both sides, about a "
            "smooth trend with a random walk, and the intervals include its uncertainty."
        )

    @property
    def on_size(self) -> str:
        return Caution(
            f"The comparability ratio for {self.year} changes the counts by {self.ratio - 1:+.0%}, "
            "which is very unusual. A rise of 7% is a ratio of 1.07."
        )

    def in_words(self, level: float) -> str:
        value, lower, upper = self.percent(level)
        if not self.error:
            return f"The coding of {self.year} changes the counts by {value:+.1f}%, as you gave."
        return (
            f"The coding of {self.year} changes the counts by an estimated {value:+.1f}% "
            f"({lower:+.1f}% to {upper:+.1f}%)."
        )

    def percent(self, level: float) -> Floats:
        """The step and its two limits."""
        ratios: Floats = self.ratio * np.exp(z_of(level) * self.error * np.array([0, -1, 1]))
        return 100 * (ratios - 1)


def given_steps(comparability: Mapping[int, float] | None) -> list[Step]:
    """The steps of some comparability ratios, checked and in order."""
    if comparability is None:
        return []
    pairs: Any = comparability.items() if isinstance(comparability, Mapping) else [(None, None)]
    steps = list[Step]()
    for year, ratio in pairs:
        is_ratio = isinstance(ratio, Real) and 1 / _LARGEST_RATIO <= float(ratio) <= _LARGEST_RATIO
        if not isinstance(year, Integral) or not is_ratio or isinstance(ratio, bool):
            raise DataError(
                f"{option_name('comparability')} is {comparability!r}. Give the first year of the "
                "new coding, and the count under the new coding divided by that under the old one, "
                f"from {1 / _LARGEST_RATIO} to {_LARGEST_RATIO}. For a rise of 10%, give "
                f"{as_option('comparability', 1.1, 1995)}."
            )
        steps.append(Step(int(year), float(ratio)))
    return sorted(steps)


def recoded(table: Lexis, steps: Collection[Step]) -> Lexis:
    """The table with its counts before each step on the coding after it."""
    for step in steps:
        table = replace(table, deaths=table.deaths * step.ratio / step.factors(table))
    return table


def step_of_control(given: Step, annual: Lexis, breaks: Collection[int]) -> tuple[Step, str]:
    """A control has the series' ratio, unless its single years show that it has none. And a note.

    An estimated step would also take in any shock of that year, which the series would then keep.
    """
    seen = estimated_step(annual, given.year, breaks)
    note = f"It is given the series' comparability ratio for {given.year}."
    if seen is None or abs(np.log(seen.ratio / given.ratio)) < _CLEARLY * seen.error:
        return given, note
    found = f"Its own rates step by {seen.ratio - 1:+.1%} in that year."
    if abs(np.log(seen.ratio)) < _CLEARLY * seen.error:
        return Step(given.year, 1), f"It is given no change of coding in {given.year}. {found}"
    return given, Caution(f"{note} {found} The rest of that step is taken for a real change.")


def estimated_step(annual: Lexis, year: int, breaks: Collection[int]) -> Step | None:
    """The step in the rates of all ages together, or None without single years on both sides.

    The log of the indirectly standardised rate is a smooth trend, a random walk and noise, with a
    step in each of the `breaks`. The estimates under all the `_SIZES` are averaged by likelihood.
    """
    ahead = annual.year - year
    near = (ahead >= -_NEAR) & (ahead < _NEAR)
    deaths, people = annual.counts
    rates = deaths[:, near].sum(axis=1) / np.maximum(people[:, near].sum(axis=1), 1e-300)
    # An age without a count in the nearest years has no weight, and its other counts are not used.
    observed, expected = (rates > 0) @ deaths + 0.5, rates @ people
    used = (expected > 0) & (annual.year == annual.year_end) & (np.abs(ahead + 0.5) < _REACH)
    if used.sum() < _FEWEST_YEARS or len(set(ahead[used & near] >= 0)) < 2:
        return None
    years, logs = annual.year[used], np.log(observed[used] / expected[used])
    times = years - years[0] + 1.0
    others = {tuple(years >= each) for each in breaks if years[0] < each <= years[-1]}
    others.discard(tuple(years >= year))
    design = np.array([years >= year, np.ones(len(years)), times, *others], dtype=float).T
    if len(design.T) + 2 > len(years):
        return None

    early, late = np.minimum.outer(times, times), np.maximum.outer(times, times)
    walks = np.array([np.eye(len(times)), early, early**2 * (3 * late - early) / 6])
    precisions = np.linalg.inv(np.tensordot(_SIZES**2, walks, 1) + np.diag(1 / observed[used]))
    covariances = np.linalg.inv(design.T @ precisions @ design)
    effects = (covariances @ (design.T @ precisions @ logs)[..., None])[..., 0]
    left = logs - effects @ design.T
    scores = np.linalg.slogdet(precisions)[1] + np.linalg.slogdet(covariances)[1]
    scores -= np.einsum("gi,gij,gj->g", left, precisions, left)
    weights = np.exp((scores - scores.max()) / 2)
    mean = np.average(effects[:, 0], weights=weights)
    variance = np.average(covariances[:, 0, 0] + (effects[:, 0] - mean) ** 2, weights=weights)
    return Step(year, float(np.exp(mean)), float(np.sqrt(variance)))
