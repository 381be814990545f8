"""Rows that share labels, and groups of ages or years that share ground."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Floats, Ints, Mask, slices

# Where an open group ends, for arithmetic. It is beyond any label.
_OPEN = 2**21

Group = tuple[float, float]


def row_keys(columns: Iterable[Any], length: int, *, ordered: bool = False) -> Ints:
    """One small number for each row, equal where all the columns are.

    If `ordered`, it sorts as columns of whole numbers do.
    """
    keys: Any = np.zeros(length, dtype=np.int32)
    size = 1
    for column in columns:
        values = getattr(column, "array", column)
        if isinstance(values, pd.Categorical):
            codes, count = values.codes, len(values.categories)
        elif (values := np.asarray(column)).dtype.kind == "i" and length:
            lowest = values.min()
            codes, count = values - lowest if lowest else values, int(values.max() - lowest) + 1
        else:
            codes, distinct = pd.factorize(values, use_na_sentinel=False, size_hint=1024)
            count = len(distinct)
        keys = keys.astype(np.int64, copy=False) if size * count >= 2**31 else keys
        keys *= count
        keys += codes
        if (size := size * count) > 8 * length + 1024:
            keys, distinct = pd.factorize(keys, sort=ordered)
            size = len(distinct)
    found: Ints = keys
    return found


def keys_of(frame: pd.DataFrame, names: Iterable[str]) -> Ints:
    """`row_keys` for some of a frame's columns."""
    return row_keys((frame[name] for name in names), len(frame))


def first_rows(keys: Ints) -> Ints:
    """The first row with each of the `row_keys`, in the order of the rows."""
    first = np.full(keys.max(initial=-1) + 1, -1)
    for part in slices(len(keys), 1 << 16)[::-1]:
        first[keys[part][::-1]] = np.arange(part.stop - 1, part.start - 1, -1)
    return np.sort(first[first >= 0])


def count_keys(keys: Ints) -> int:
    """How many different `row_keys` there are."""
    seen = np.zeros(keys.max(initial=-1) + 1, dtype=bool)
    seen[keys] = True
    return int(np.count_nonzero(seen))


class Merged(NamedTuple):
    """The smallest groups that no given group crosses, and each given one's place among them."""

    place: Ints
    start: Ints
    end: Floats
    shares: Floats

    def filled_by(self, rows: Mask) -> Mask:
        """The groups that some rows, which do not overlap each other, fill completely."""
        return np.bincount(self.place, self.shares * rows, len(self.start)) > 1 - 1e-9


def merge_groups(start: Ints, end: Floats, block: Ints | None = None) -> Merged:
    """Merge overlapping groups, within each block. An open group ends at infinity or NaN."""
    offset = 0 if block is None else block.astype(np.int64) * (2 * _OPEN)
    low, high = start + offset, np.fmin(end, _OPEN).astype(np.int64) + offset
    order = low.argsort(kind="stable")
    reach = np.maximum.accumulate(high[order])
    opens = np.append(True, low[order][1:] > reach[:-1])
    place = np.empty(len(start), dtype=np.int64)
    place[order] = opens.cumsum() - 1
    first, last = start[order][opens], reach[np.append(opens[1:], True)] % (2 * _OPEN)
    shares = (high - low + 1) / (last - first + 1)[place]
    return Merged(place, first, np.where(last == _OPEN, np.inf, last), shares)


def best_partition(groups: Sequence[Group]) -> list[Group]:
    """Groups that do not overlap.

    The unbroken run with the most groups of the commonest width is taken, and then the same among
    the groups that it leaves room for. Ties go to the wider run, and then to the finer.
    """
    widths = Counter(end - start for start, end in sorted(groups, key=lambda g: g[1] - g[0]))
    usual, chosen, left = widths.most_common(1)[0][0], [], sorted(groups)
    while left:
        runs: dict[float, tuple[tuple[int, float, int], list[Group]]] = {}
        for start, end in left:
            (regular, covered, count), run = runs.get(start - 1, ((0, 0.0, 0), []))
            score = (regular + (end - start == usual), covered + end - start + 1, count + 1)
            if end not in runs or score > runs[end][0]:
                runs[end] = score, [*run, (start, end)]
        run = max(runs.values())[1]
        chosen += run
        left = [(start, end) for start, end in left if end < run[0][0] or start > run[-1][1]]
    return sorted(chosen)
