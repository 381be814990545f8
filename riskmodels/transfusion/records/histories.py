"""Donors' histories for one marker: which donations count, and the intervals between them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from apcmodel.support.arrays import Ints, Mask
from riskmodels.transfusion.records.donations import UNCONFIRMED, Donations
from riskmodels.transfusion.records.export import Small, Visits, follows
from riskmodels.transfusion.records.spellings import NEGATIVE, POSITIVE, RETURNING

Definition = Literal["previous", "paper"]

UNREAD = "an unknown or indeterminate result"
UNPLACED = "a repeat donor's positive result with no known negative donation before it"

# Day numbers need this many bits.
_DAY_BITS = 20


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


def sort_out(donations: Donations, period: tuple[int, int], definition: Definition) -> Histories:
    """Follow each donor, from donations in order of donor and day, to the first positive."""
    visits, positive = donations.visits, donations.result == POSITIVE
    donor, day = visits.donor, visits.day
    positives = np.flatnonzero(positive)
    positives = positives[~follows(donor[positives])]
    lengths = donor.searchsorted(donor[positives], side="right") - positives - 1
    after = np.arange(lengths.sum()) + (positives + 1 - lengths.cumsum() + lengths).repeat(lengths)
    problems = {"a donation after the donor's first positive one": after}
    keep = np.ones(len(day), dtype=bool)
    keep[after] = False

    inside = (day >= period[0]) & (day <= period[1])
    if definition == "paper":
        keep &= inside
        repeat = np.bincount(donor[keep], minlength=donor[-1] + 1)[donor] > 1
    else:
        # A donation without a result still makes the next one a repeat donation.
        repeat = follows(donor) | stated_as_repeat(visits)
    unknown = keep & (donations.result < NEGATIVE)
    problems[UNREAD] = np.flatnonzero(unknown & ~donations.unconfirmed)
    problems[UNCONFIRMED] = np.flatnonzero(unknown & donations.unconfirmed)
    keep &= ~unknown

    counted, days = keep & inside, day[keep]
    since = np.roll(days, 1) * follows(donor[keep])
    if definition == "previous" and visits.previous is not None:
        since = np.maximum(since, _unrecorded_donations(donor, day, visits.previous)[keep])
    closes = (since > 0) & (days > period[0]) & (since <= period[1])
    closing = np.zeros(len(day), dtype=bool)
    closing[keep] = closes
    if definition == "previous":
        unplaced = positives[(counted[positives] & repeat[positives]) & ~closing[positives]]
        problems[UNPLACED] = unplaced[day[unplaced] > period[0]]
    first_time = counted & ~repeat
    return Histories(counted & repeat, first_time, positive, closing, since[closes], problems)


def stated_as_repeat(visits: Visits) -> Mask:
    """Where the export itself says that the donor has given before."""
    stated = np.zeros(len(visits.day), dtype=bool)
    if visits.donor_type is not None:
        stated |= visits.donor_type == RETURNING
    if visits.previous is not None:
        stated |= visits.previous > 0
    return stated


def _unrecorded_donations(donor: Small, day: Small, previous: Small) -> Small:
    """The day of the donor's latest donation that only `previous` tells of, or 0.

    It is taken as negative, since a donor who was found positive does not give again.
    """
    unrecorded = np.where(previous > np.roll(day, 1) * follows(donor), previous, 0)
    latest = np.maximum.accumulate(donor.astype(np.int64) << _DAY_BITS | unrecorded)
    return (latest & (1 << _DAY_BITS) - 1).astype(np.int32)
