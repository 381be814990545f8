"""Donors' histories for one marker: which donations count, and the intervals between them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from apcmodel.support.arrays import Ints, Mask
from riskmodels.transfusion.records.loading import Small
from riskmodels.transfusion.records.spellings import NEGATIVE, POSITIVE, UNKNOWN

Definition = Literal["previous", "paper"]


@dataclass(frozen=True, eq=False)
class Histories:
    """Places in the sorted donations.

    `counted` are those in the study period, with `repeat` and `positive` for each. An interval runs
    from the day `since` to the donation `closing`, and is a `case` if that is positive. `problems`
    are the donations that were left out, by reason.
    """

    counted: Small
    repeat: Mask
    positive: Mask
    closing: Small
    since: Small
    case: Mask
    problems: dict[str, Ints]


def sort_out(
    donor: Small, day: Small, result: np.ndarray, period: tuple[int, int], definition: Definition
) -> Histories:
    """Follow each donor, from donations in order of donor and day, to the first positive."""
    problems: dict[str, Ints] = {}
    result = result.copy()
    keep = ~(_follows(donor) & _follows(day))
    if (copies := np.flatnonzero(~keep)).size:
        # The first row of a day stands for it, with a positive result over a negative over none.
        firsts = np.flatnonzero(keep)
        first = firsts[np.searchsorted(firsts, copies) - 1]
        same = result[copies] == result[first]
        np.maximum.at(result, first, result[copies])
        problems["a duplicate of the same donor and day"] = copies[same]
        problems["the same donor and day with another result, of which a positive one counts"] = (
            copies[~same]
        )

    positives = np.flatnonzero(keep & (result == POSITIVE))[::-1]
    last = np.full(int(donor.max()) + 1, len(donor), dtype=np.int32)
    np.minimum.at(last, donor[positives], positives.astype(np.int32))
    after = keep & (np.arange(len(donor), dtype=np.int32) > last[donor])
    problems["a donation after the donor's first positive one"] = np.flatnonzero(after)
    keep &= ~after

    inside = (day >= period[0]) & (day <= period[1])
    if definition == "paper":
        keep &= inside
        repeat = np.bincount(donor[keep], minlength=len(last))[donor] > 1
    else:
        # A donation without a result still makes the next one a repeat donation.
        repeat = _follows(donor)
    unknown = keep & (result == UNKNOWN)
    problems["an unknown or indeterminate result"] = np.flatnonzero(unknown)
    keep &= ~unknown

    tested = np.flatnonzero(keep).astype(np.int32)
    later = np.flatnonzero(_follows(donor[tested]))
    closing, since = tested[later], day[tested[later - 1]]
    overlaps = (day[closing] > period[0]) & (since <= period[1])
    closing, counted = closing[overlaps], tested[inside[tested]]
    return Histories(
        counted,
        repeat[counted],
        result[counted] != NEGATIVE,
        closing,
        since[overlaps],
        result[closing] == POSITIVE,
        problems,
    )


def _follows(values: Small) -> Mask:
    """Where a value is the same as the one before."""
    same = np.zeros(len(values), dtype=bool)
    same[1:] = values[1:] == values[:-1]
    return same
