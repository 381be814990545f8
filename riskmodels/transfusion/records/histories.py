"""Donors' histories for one marker: which donations count, and the intervals between them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from apcmodel.support.arrays import Ints, Mask
from riskmodels.transfusion.records.loading import Small
from riskmodels.transfusion.records.spellings import POSITIVE, UNKNOWN

Definition = Literal["previous", "paper"]

UNREAD = "an unknown or indeterminate result"
UNPLACED = "a positive result after donations that have none"


@dataclass(frozen=True, eq=False)
class Histories:
    """Masks over the sorted donations.

    `repeat` and `first_time` are those that count in the study period. Each `closing` donation ends
    an interval, which starts on its day in `since`. `problems` are the places left out, by reason.
    """

    repeat: Mask
    first_time: Mask
    positive: Mask
    closing: Mask
    since: Small
    problems: dict[str, Ints]

    @property
    def case(self) -> Mask:
        """Which of the intervals end in a seroconversion."""
        return self.positive[self.closing]


def sort_out(
    donor: Small, day: Small, result: np.ndarray, period: tuple[int, int], definition: Definition
) -> Histories:
    """Follow each donor, from donations in order of donor and day, to the first positive."""
    problems: dict[str, Ints] = {}
    returning = _follows(donor)
    keep = ~(returning & _follows(day))
    if (copies := np.flatnonzero(~keep)).size:
        # The first row of a day stands for it, with a positive result over a negative over none.
        same_day = _follows(copies - np.arange(len(copies)))
        first = np.maximum.accumulate(np.where(same_day, 0, copies - 1))
        same, result = result[copies] == result[first], result.copy()
        np.maximum.at(result, first, result[copies])
        problems["a duplicate of the same donor and day"] = copies[same]
        problems["the same donor and day with another result, of which a positive one counts"] = (
            copies[~same]
        )

    positives = np.flatnonzero(keep & (result == POSITIVE))
    positives = positives[~_follows(donor[positives])]
    lengths = donor.searchsorted(donor[positives], side="right") - positives - 1
    after = np.arange(lengths.sum()) + (positives + 1 - lengths.cumsum() + lengths).repeat(lengths)
    problems["a donation after the donor's first positive one"] = after[keep[after]]
    keep[after] = False

    inside = (day >= period[0]) & (day <= period[1])
    if definition == "paper":
        keep &= inside
        repeat = np.bincount(donor[keep], minlength=donor[-1] + 1)[donor] > 1
    else:
        # A donation without a result still makes the next one a repeat donation.
        repeat = returning
    unknown = keep & (result == UNKNOWN)
    problems[UNREAD] = np.flatnonzero(unknown)
    keep &= ~unknown

    counted = keep & inside
    days, closes = day[keep], _follows(donor[keep])
    closes[1:] &= (days[1:] > period[0]) & (days[:-1] <= period[1])
    closing = np.zeros(len(day), dtype=bool)
    closing[keep] = closes
    positive = result == POSITIVE
    if definition == "previous":
        unplaced = positives[(counted[positives] & repeat[positives]) & ~closing[positives]]
        problems[UNPLACED] = unplaced[day[unplaced] > period[0]]
    return Histories(
        counted & repeat, counted & ~repeat, positive, closing, days[:-1][closes[1:]], problems
    )


def _follows(values: Small | Ints) -> Mask:
    """Where a value is the same as the one before."""
    same = np.zeros(len(values), dtype=bool)
    same[1:] = values[1:] == values[:-1]
    return same
