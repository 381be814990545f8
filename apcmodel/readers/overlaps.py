"""Reducing age groups, or periods, that overlap to one partition."""

from itertools import pairwise

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Floats, Ints, Mask
from apcmodel.support.errors import DataError
from apcmodel.support.groups import Group, best_partition, first_rows, row_keys
from apcmodel.support.labels import span
from apcmodel.support.wording import listing


def overlap(start: Ints, end: Floats | Ints) -> bool:
    """Whether any two different ones among a few groups overlap."""
    groups = sorted(set(zip(start.tolist(), end.tolist(), strict=True)))
    return any(not before[1] < after[0] for before, after in pairwise(groups))


def one_partition(
    start: Ints, end: Floats | Ints, block: Ints, noun: str
) -> tuple[Mask, list[str]]:
    """The rows to keep so that no groups overlap within a block, and a note on the others."""
    group = pd.factorize(row_keys([start, end], len(start)))[0]
    examples = first_rows(group)
    groups: list[Group] = list(zip(start[examples].tolist(), end[examples].tolist(), strict=True))

    # Blocks with the same groups have the same sum of random numbers, and are solved once.
    once = first_rows(row_keys([block, group], len(block)))
    sums = np.zeros(block.max() + 1, dtype=np.int64)
    np.add.at(
        sums, block[once], np.random.default_rng(0).integers(2**62, size=len(groups))[group[once]]
    )
    pattern = pd.factorize(sums[block])[0]
    pairs = row_keys([pattern, group], len(block))
    members: dict[int, dict[Group, int]] = {}
    for row in first_rows(pairs).tolist():
        members.setdefault(pattern[row], {})[groups[group[row]]] = pairs[row]

    keep, dropped = np.zeros(pairs.max() + 1, dtype=bool), set()
    for keys in members.values():
        chosen = best_partition(list(keys))
        keep[[keys[each] for each in chosen]] = True
        dropped |= (others := keys.keys() - set(chosen))
        _check_no_hole(chosen, sorted(others), noun)
    if not dropped:
        return keep[pairs], []
    named = listing((span(*each) for each in sorted(dropped)), most=8)
    return keep[pairs], [f"Some {noun}s overlap others, and are left out: {named}."]


def _check_no_hole(chosen: list[Group], others: list[Group], noun: str) -> None:
    """A group that is left out must not take with it ground that only it nearly covers."""
    for before, after in pairwise(chosen):
        hole = before[1] + 1, after[0] - 1
        for other in others:
            crosses = before[0] < other[0] <= hole[1] or hole[0] <= other[1] < after[1]
            within = before[0] <= other[0] and other[1] <= after[1]
            if (
                hole[0] <= hole[1]
                and crosses
                and within
                and other[0] <= hole[1]
                and hole[0] <= other[1]
            ):
                raise DataError(
                    f"The {noun}s {span(*before)}, {span(*other)} and {span(*after)} overlap, and "
                    f"none can be left out without losing {span(*hole)}. Correct the labels."
                )
