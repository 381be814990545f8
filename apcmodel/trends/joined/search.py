"""The exact search for the joinpoints with the least sum of squares.

Two segments meet in one fitted value. So all that matters about the lines on one side of a
joinpoint is their least sum of squares (`cost`), the `value` that they then give at the joinpoint,
and its `variance`. Two sides that meet there have the sum of squares

    cost_1 + cost_2 + (value_1 - value_2)^2 / (variance_1 + variance_2).

The search lists the placements on each side of the middle joinpoint, which are far fewer than
whole placements. The last term is never negative, so a side is dropped if its cost and the least
cost of the other side already exceed the best sum known. No better placement can be lost that way.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from apcmodel.support.arrays import Floats, Ints, Mask, slices
from apcmodel.trends.joined.lines import Design

# How many numbers are worked on at once, so that they stay in the processor's cache.
_BLOCK = 60_000


class Best(NamedTuple):
    """For each series, the best `places` of some number of joinpoints, and their `sse`.

    `sharpness` is the largest partial R squared of a joinpoint within the two segments that it
    joins. It is the weight of the weighted BIC.
    """

    places: Ints
    sse: Floats
    sharpness: Floats


class _Sides(NamedTuple):
    """Placements from one end up to a joinpoint. `cost` and `value` have a row for each series."""

    places: Ints
    cost: Floats
    value: Floats
    variance: Floats


class _End(NamedTuple):
    """One end of each segment's own line: the fitted `value` for each series, and its variance."""

    value: Floats
    variance: Floats


class _Direction(NamedTuple):
    """The segments, walked from one end of the series. `number[from, to]` is -1 for none."""

    number: Ints
    near: _End
    far: _End
    covariance: Floats
    sse: Floats

    def start(self, place: int) -> _Sides:
        nothing = np.zeros((len(self.sse), 1))
        return _Sides(np.array([[place]]), nothing, nothing, np.array([np.inf]))

    def extended(self, sides: _Sides, to: Ints) -> _Sides:
        """Every way to add a segment to `sides` that ends at one of the places `to`."""
        numbers = self.number[:, to][sides.places[:, -1]]
        side, end = np.nonzero(numbers >= 0)
        segment = numbers[side, end]
        variance = sides.variance[side] + self.near.variance[segment]
        gain = self.covariance[segment] / variance
        gap = sides.value.take(side, axis=1)
        gap -= self.near.value.take(segment, axis=1)
        value = gap * gain
        value += self.far.value.take(segment, axis=1)
        cost = np.square(gap, out=gap)
        cost *= 1 / variance
        cost += sides.cost.take(side, axis=1)
        cost += self.sse.take(segment, axis=1)
        far_variance = self.far.variance[segment] - gain * self.covariance[segment]
        return _Sides(np.column_stack([sides.places[side], to[end]]), cost, value, far_variance)

    def sharpness(self, places: Ints, least_sse: float) -> Floats:
        """`Best.sharpness` for each series' places."""
        edges = np.pad(places, ((0, 0), (1, 1)), constant_values=(0, len(self.number) - 1))
        series = np.arange(len(places))[:, None]
        before, after = self.number[edges[:, :-2], places], self.number[places, edges[:, 2:]]
        gap = self.far.value[series, before] - self.near.value[series, after]
        joined = self.sse[series, before] + self.sse[series, after]
        joined += gap**2 / (self.far.variance[before] + self.near.variance[after])
        straight = self.sse[series, self.number[edges[:, :-2], edges[:, 2:]]]
        shares = (straight - joined) / np.maximum(straight, least_sse)
        largest: Floats = np.minimum(shares.max(axis=1, initial=0), 1)
        return largest


class Search:
    """The search for one design. It takes many series at once, as the rows of `y`.

    Each segment needs two neighbouring observations with the same coding, apart from those at its
    joinpoints. The last observation of a coding is no joinpoint, since the step would make the
    fitted values the same as with a joinpoint at the next one.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        size, coding = len(design), design.coding
        index = np.arange(size)
        is_end = (index == 0) | (index == size - 1)
        same = coding[1:] == coding[:-1]
        pairs = np.append(0, same.cumsum())
        inside = pairs[index - ~is_end] - pairs[index + ~is_end][:, None]
        can_join = is_end | np.append(same, True)
        is_segment = (inside > 0) & can_join & can_join[:, None] & ~np.tri(size, dtype=bool)
        first, last = np.nonzero(is_segment)
        self._number = np.full((size, size), -1)
        self._number[first, last] = np.arange(len(first))
        self._inner = np.flatnonzero(can_join & ~is_end)
        self._fit_segments(first, last)

    def _fit_segments(self, first: Ints, last: Ints) -> None:
        """Each segment's own line, as linear functions of y. A joinpoint belongs to its left."""
        x, coding, index = self.design.x, self.design.coding, np.arange(len(self.design))
        inside = (index >= (first + (first > 0))[:, None]) & (index <= last[:, None])
        self._weights = inside * self.design.weights
        self._members = (coding[:, None] == np.arange(self.design.steps + 1)).astype(float)
        totals = self._weights @ self._members
        self._inverse_totals = 1 / np.where(totals > 0, totals, np.inf)
        centres = (self._weights * x) @ self._members * self._inverse_totals
        centred = x - centres[:, coding]
        self._spread = (self._weights * centred**2).sum(axis=1)
        self._to_slope = self._weights * centred / self._spread[:, None]
        segment = np.arange(len(first))
        self._codings = coding[first], coding[last]
        self._offsets = centred[segment, first], centred[segment, last]
        of_means = [self._inverse_totals[segment, own] for own in self._codings]
        self._variances = [
            of_mean + offset**2 / self._spread
            for of_mean, offset in zip(of_means, self._offsets, strict=True)
        ]
        self._covariance = of_means[0] * (coding[first] == coding[last])
        self._covariance += self._offsets[0] * self._offsets[1] / self._spread

    @property
    def most(self) -> int:
        """The most joinpoints for which there is room."""
        place, count = 0, 0
        while True:
            fits = (self._number[place, self._inner] >= 0) & (self._number[self._inner, -1] >= 0)
            if not fits.any():
                return count
            place, count = self._inner[fits.argmax()], count + 1

    def best(self, y: Floats, counts: Sequence[int]) -> list[Best]:
        """The best placements with each count of joinpoints."""
        size = len(self.design)
        widest = max(side_count(size, max(counts)) * 5 // size, size**2 // 8)
        blocks = [self._best(y[rows], counts) for rows in slices(len(y), _BLOCK // widest)]
        return [
            Best(*map(np.concatenate, zip(*parts, strict=True)))
            for parts in zip(*blocks, strict=True)
        ]

    def ranges(self, y: Floats, places: Ints, limit: float) -> tuple[Ints, Ints]:
        """Each joinpoint's first and last place, in placements with a sum of squares to `limit`."""
        lowest, highest = places.copy(), places.copy()
        for _, left, right in self._meetings(self._directions(y[None]), [len(places)]):
            lefts = np.flatnonzero(left.cost[0] + right.cost.min() <= limit)
            rights = np.flatnonzero(right.cost[0] + left.cost.min() <= limit)
            for rows in slices(len(lefts), _BLOCK // max(len(rights), 1)):
                kept = _joined(left, right, 0, lefts[rows, None], rights) <= limit
                if kept.any():
                    one = left.places[lefts[rows][kept.any(axis=1)]]
                    other = right.places[rights[kept.any(axis=0)]]
                    lowest = np.minimum(lowest, _whole(one.min(axis=0), other.min(axis=0)))
                    highest = np.maximum(highest, _whole(one.max(axis=0), other.max(axis=0)))
        return lowest, highest

    def extremes(self, count: int) -> tuple[Ints, Ints]:
        """The first and the last place that each of so many joinpoints can have."""
        earliest, latest = [0], [len(self.design) - 1]
        for _ in range(count):
            earliest.append(self._inner[self._number[earliest[-1], self._inner] >= 0][0])
            latest.append(self._inner[self._number[self._inner, latest[-1]] >= 0][-1])
        return np.array(earliest[1:], dtype=np.int64), np.array(latest[:0:-1], dtype=np.int64)

    def _best(self, y: Floats, counts: Sequence[int]) -> list[Best]:
        directions = self._directions(y)
        best = {
            count: (np.zeros((len(y), count), dtype=np.int64), np.full(len(y), np.inf))
            for count in counts
        }
        if 0 in best:
            best[0][1][:] = directions[0].sse[:, self._number[0, -1]]
        for count, left, right in self._meetings(directions, [count for count in best if count]):
            _improve(left, right, *best[count])
        least = self.design.least_sse
        return [
            Best(places, np.maximum(sse, least), directions[0].sharpness(places, least))
            for places, sse in best.values()
        ]

    def _directions(self, y: Floats) -> tuple[_Direction, _Direction]:
        # Taking out the common line changes no sum of squares, and keeps rounding errors small.
        whole = self._number[0, -1]
        y = y - np.outer(y @ self._to_slope[whole], self.design.x - self.design.x[0])
        levels = (y * self.design.weights) @ self._members * self._inverse_totals[whole]
        y -= levels @ self._members.T
        slopes = y @ self._to_slope.T
        sse = y**2 @ self._weights.T - slopes**2 * self._spread
        values = [slopes * offset for offset in self._offsets]
        for coding, member in enumerate(self._members.T):
            sums = (y * member) @ self._weights.T
            means = sums * self._inverse_totals[:, coding]
            sse -= sums * means
            for value, own in zip(values, self._codings, strict=True):
                value += means * (own == coding)
        first, last = map(_End, values, self._variances)
        forward = _Direction(self._number, first, last, self._covariance, sse)
        return forward, _Direction(self._number.T, last, first, self._covariance, sse)

    def _meetings(
        self, directions: tuple[_Direction, _Direction], counts: Sequence[int]
    ) -> Iterator[tuple[int, _Sides, _Sides]]:
        """For each count and each place of the middle joinpoint, the sides that meet there."""
        if not counts:
            return
        forward, backward = directions
        lefts, rights = [forward.start(0)], [backward.start(len(self.design) - 1)]
        for _ in range(max(counts) // 2):
            lefts.append(forward.extended(lefts[-1], self._inner))
        for _ in range((max(counts) - 1) // 2):
            rights.append(backward.extended(rights[-1], self._inner))
        spans = {count: [ends[count // 2] for ends in self.extremes(count)] for count in counts}
        # Places all over the series come first, so that a good placement is known early.
        for middle in self._inner[np.argsort(self._inner % 4, kind="stable"), None]:
            wanted = [count for count, (low, high) in spans.items() if low <= middle[0] <= high]
            on_left, on_right = {n // 2 for n in wanted}, {(n - 1) // 2 for n in wanted}
            left = {n: forward.extended(lefts[n], middle) for n in on_left}
            right = {n: backward.extended(rights[n], middle) for n in on_right}
            for count in wanted:
                yield count, left[count // 2], right[(count - 1) // 2]


def side_count(size: int, joinpoints: int) -> int:
    """How many placements the search lists on one side, which is the measure of its work."""
    return math.comb(max(size - 3 * joinpoints - 1 + joinpoints // 2, 0), joinpoints // 2 + 1)


def _joined(left: _Sides, right: _Sides, series: Ints | int, one: Ints, other: Ints) -> Floats:
    """The sum of squares of some pairs of sides."""
    gap = left.value[series, one] - right.value[series, other]
    variance = left.variance[one] + right.variance[other]
    sse: Floats = left.cost[series, one] + right.cost[series, other] + gap**2 / variance
    return sse


def _whole(left: Ints, right: Ints) -> Ints:
    """The joinpoints in order, from two sides that start at the ends and share their last."""
    return np.concatenate([left[..., 1:], right[..., -2:0:-1]], axis=-1)


def _improve(left: _Sides, right: _Sides, places: Ints, least: Floats) -> None:
    """Update each series' best `places` and `least` sum of squares from the pairs of two sides."""

    def consider(series: Ints, one: Ints, other: Ints) -> None:
        sse = _joined(left, right, series, one, other)
        if (better := np.flatnonzero(sse < least[series])).size:
            np.minimum.at(least, series[better], sse[better])
            better = better[sse[better] == least[series[better]]]
            places[series[better]] = _whole(left.places[one[better]], right.places[other[better]])

    series = np.arange(len(least))
    one, other = left.cost.argmin(axis=1), right.cost.argmin(axis=1)
    least_left, least_right = left.cost[series, one], right.cost[series, other]
    if not (least_left + least_right < least).any():
        return
    consider(series, one, other)
    hopeful = left.cost < (least - least_right)[:, None], right.cost < (least - least_left)[:, None]
    for pairs in _pairs(*hopeful):
        consider(*pairs)


def _pairs(left: Mask, right: Mask) -> Iterator[tuple[Ints, Ints, Ints]]:
    """In blocks, each row with every pair of its true columns."""
    series, one = np.divmod(np.flatnonzero(left), left.shape[1])
    owner, other = np.divmod(np.flatnonzero(right), right.shape[1])
    counts = np.bincount(owner, minlength=len(right))
    starts = counts.cumsum() - counts
    for rows in slices(len(series), 4 * _BLOCK // max(int(counts.max()), 1)):
        repeats = counts[series[rows]]
        shifts = starts[series[rows]] - (repeats.cumsum() - repeats)
        partners = np.arange(repeats.sum()) + shifts.repeat(repeats)
        yield series[rows].repeat(repeats), one[rows].repeat(repeats), other[partners]
