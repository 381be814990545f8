"""Intervals for sums and products of independent estimates.

A derived estimate remembers the sources that it was made from, so one that enters twice, like a
window shared by several strata, varies only once.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, TypeVar

import numpy as np

from apcmodel.support.arrays import Floats, Ints
from apcmodel.support.errors import DataError
from apcmodel.support.estimate import LEVEL, Estimate, confidence, z_of
from apcmodel.support.notes import merge_notes
from apcmodel.support.wording import listing
from riskmodels import checks
from riskmodels.confidence_limits import NAMES, Method, choose, weighted_poisson_limits


@dataclass(frozen=True)
class Count:
    """The Poisson count behind a rate, and the kind of interval that was asked for."""

    cases: float
    exposure: float
    method: Method


@dataclass(frozen=True)
class Source:
    """An independent estimate. Its numbers may be negative, as a slope's are."""

    key: Hashable
    value: float
    lower: float
    upper: float
    level: float
    method: str
    count: Count | None = None


# A sum of terms, each a number times a product of sources.
Terms = tuple[tuple[float, tuple[Source, ...]], ...]


@dataclass(frozen=True)
class Derived(Estimate):
    """An estimate with the `notes` of all that went into it."""

    _MOST: ClassVar[float] = math.inf
    _IS_RISK: ClassVar[bool] = False

    notes: tuple[str, ...] = ()
    _terms: Terms | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", merge_notes(self.notes))


Result = TypeVar("Result", bound=Derived)


@dataclass(frozen=True, eq=False)
class _Same:
    """A key that is equal only for the very same object."""

    of: object

    def __hash__(self) -> int:
        return id(self.of)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.of is self.of


def notes_of(*estimates: object) -> tuple[str, ...]:
    """The notes of several estimates, each once."""
    return merge_notes(*(estimate.notes for estimate in estimates if isinstance(estimate, Derived)))


def terms_of(estimate: Estimate | float, name: str, *, or_risk: bool = False) -> Terms:
    """What an estimate is made of. A plain number is taken as exact."""
    if not isinstance(estimate, Estimate):
        return ((checks.amount(estimate, name), ()),)
    if isinstance(estimate, Derived) and estimate._IS_RISK and not or_risk:
        raise DataError(f"{name} is already a risk per donation. Give the incidence itself.")
    if isinstance(estimate, Derived) and estimate._terms is not None:
        return estimate._terms
    value, lower, upper = estimate.value, estimate.lower, estimate.upper
    if not (0 <= value < math.inf and -math.inf < lower <= value <= upper < math.inf):
        raise DataError(
            f"{name} is {value:g} with limits {lower:g} and {upper:g}. "
            "Give a value of zero or more that lies between finite limits."
        )
    level = confidence(estimate.level)
    return ((1.0, (Source(_Same(estimate), value, lower, upper, level, estimate.method),)),)


def stated_terms(stated: Estimate, level: float, key: Hashable) -> Terms:
    """A value from elsewhere, with its margins stretched to `level`. One key is one source."""
    if stated.lower == stated.upper:
        return ((stated.value, ()),)
    stretch, value = z_of(level) / z_of(stated.level), stated.value
    lower, upper = (value + stretch * (end - value) for end in (stated.lower, stated.upper))
    return ((1.0, (Source(key, value, max(lower, 0), upper, level, stated.method),)),)


def stated(given: object, name: str, method: str) -> Estimate:
    """A number, a number with its 95% limits, or an `Estimate`, checked."""
    level = LEVEL
    if isinstance(given, Estimate):
        level, given = confidence(given.level), (given.value, given.lower, given.upper)
    values = list(given) if isinstance(given, tuple | list | np.ndarray) else [given] * 3
    numbers = [checks.amount(value, name) for value in values]
    if len(numbers) != 3 or not numbers[1] <= numbers[0] <= numbers[2] or not numbers[2]:
        raise DataError(
            f"{name} is {given!r}. Give a number above zero, or a number and then the low and the "
            "high end of its range, as in (66, 38, 94)."
        )
    return Estimate(numbers[0], numbers[1], numbers[2], level, method)


def times(terms: Terms, factor: Terms | float) -> Terms:
    """The product of two sums, or of a sum and a number."""
    others = factor if isinstance(factor, tuple) else ((factor, ()),)
    return tuple((a * b, first + second) for a, first in terms for b, second in others)


def value_of(terms: Terms, *, floor: float) -> float:
    """The value alone, with no source counted below `floor`."""
    return sum(w * math.prod(max(s.value, floor) for s in sources) for w, sources in terms)


def level_of(terms: Terms) -> float:
    """The confidence level that the sources share."""
    levels = sorted({source.level for _, sources in terms for source in sources})
    if len(levels) > 1:
        raise DataError(
            f"The estimates have different levels: {listing(levels)}. Give them all the same level."
        )
    return levels[0] if levels else LEVEL


def carrying(result: Result, terms: Terms) -> Result:
    """Attach the sources to a new result."""
    object.__setattr__(result, "_terms", terms)
    return result


def derive(kind: type[Result], terms: Terms, notes: Sequence[str]) -> Result:
    """The value and limits of a sum of products, none of them negative.

    A negative source counts as zero in the value and the upper limit, but as it is in the lower.
    """
    sources = list({s.key: s for weight, each in terms if weight for s in each}.values())
    place = {source.key: index for index, source in enumerate(sources)}
    polynomial = _Polynomial([(w, [place[s.key] for s in each]) for w, each in terms if w])
    value, lower, upper = np.array([(s.value, s.lower, s.upper) for s in sources]).reshape(-1, 3).T
    floored = np.maximum(value, 0)
    centre = min(polynomial.at(floored), kind._MOST)
    below, above, blocks = lower - value, upper - value, np.arange(len(sources))
    methods = [source.method for source in sources]
    counts = {place: source.count for place, source in enumerate(sources) if source.count}
    if len(counts) > 1:
        # The counts move as one block, by the margins of their weighted sum.
        places = list(counts)
        slopes = polynomial.gradient(np.where(floored > 0, floored, above))[places]
        name, low, high = _sum_of_counts(list(counts.values()), slopes, level_of(terms))
        total = slopes @ value[places]
        below[places] = value[places] * (low / total - 1) if total else 0
        above[places] *= (high - total) / (slopes @ above[places])
        blocks[places] = places[0]
        methods = [name, *(source.method for source in sources if not source.count)]
    names = listing(dict.fromkeys(methods))
    method = f"MOVER of {names}" if len(methods) > 1 else names
    result = kind(
        centre,
        min(max(polynomial.extreme(value, below, blocks, -1), 0.0), centre),
        min(polynomial.extreme(floored, above, blocks, 1), kind._MOST),
        level_of(terms),
        method or "no uncertainty given",
        tuple(notes),
    )
    return carrying(result, terms)


def _sum_of_counts(counts: list[Count], slopes: Floats, level: float) -> tuple[str, float, float]:
    """The method and the limits of the sum of some rates, each times its slope."""
    cases, exposure = np.array([(count.cases, count.exposure) for count in counts]).T
    asked = {count.method for count in counts}
    method = choose(asked.pop() if len(asked) == 1 else "auto", round(cases.sum(), 6))
    name = "Fay-Feuer" if method == "exact" else f"Fay-Feuer ({NAMES[method]})"
    return name, *weighted_poisson_limits(cases, slopes / exposure, method, level)


class _Polynomial:
    def __init__(self, terms: list[tuple[float, list[int]]]) -> None:
        self._terms = terms

    def at(self, x: Floats) -> float:
        return float(sum(weight * math.prod(x[places]) for weight, places in self._terms))

    def gradient(self, x: Floats) -> Floats:
        slopes = np.zeros(len(x))
        for weight, places in self._terms:
            for skip, place in enumerate(places):
                slopes[place] += weight * math.prod(x[places[:skip] + places[skip + 1 :]])
        return slopes

    def extreme(self, centre: Floats, margins: Floats, blocks: Ints, sign: int) -> float:
        """The furthest value when blocks move by shares of their margins whose squares add to 1.

        The sources of one block move together. For a sum this is MOVER, which adds the margins in
        squares.
        """

        def pull_at(x: Floats) -> Floats:
            gains = np.maximum(sign * self.gradient(x) * margins, 0)
            return np.bincount(blocks, gains, len(centre)).astype(float)

        pull, shares = pull_at(centre), np.zeros(len(centre))
        if not pull.any():
            pull = (np.bincount(blocks, np.abs(margins), len(centre)) > 0).astype(float)
        alone = blocks == (pull.argmax() if len(centre) else 0)
        best = max(sign * self.at(centre), sign * self.at(centre + alone * margins))
        for _ in range(60):
            if not pull.any():
                break
            # Going only half way stops a product's two factors from taking turns.
            previous, shares = shares, shares + pull / np.linalg.norm(pull)
            shares /= np.linalg.norm(shares)
            x = centre + shares[blocks] * margins
            best = max(best, sign * self.at(x))
            if np.abs(shares - previous).max() < 1e-9:
                break
            pull = pull_at(x)
        return sign * best
