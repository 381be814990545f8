"""One result for each donation and marker, from the rows and columns of its tests.

Rows of one donor, day and kind of test are merged only where nothing tells them apart.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from apcmodel.support.arrays import Ints, Mask, slices
from apcmodel.support.errors import DataError
from apcmodel.support.labels import header_key, plain
from apcmodel.support.notes import Caution, merge_notes
from apcmodel.support.parse.byte_columns import IN_CACHE
from apcmodel.support.wording import as_option, listing, quoted
from riskmodels.transfusion.infections import Assay, assay_of
from riskmodels.transfusion.records.export import Codes, Export, Readings, Small, Visits, follows
from riskmodels.transfusion.records.panel import Test
from riskmodels.transfusion.records.sources import Origins
from riskmodels.transfusion.records.spellings import (
    NEGATIVE,
    POSITIVE,
    RETURNING,
    UNKNOWN,
    UNTESTED,
    meanings_of,
    usual_meaning,
)

UNCONFIRMED = "a reactive screening result that is neither confirmed nor refuted"
# A confirmation may bear the date on which it was done, up to this long after the donation.
CONFIRMED_WITHIN_DAYS = 90

# Whether a test is NAT, and whether it decides over another.
_Slot = tuple[bool, bool]

CONFLICT = "the same donor and day with another result, of which a positive one counts"


@dataclass(frozen=True, eq=False)
class Donations:
    """One marker's donations, and the `problems` of its rows by reason.

    With serology and NAT, `both_tests` marks the donations that have a result of each, and
    `nat_only` those of them that only NAT found. `lost_positives` are in the unusable rows.
    """

    visits: Visits
    result: Codes
    unconfirmed: Mask
    both_tests: Mask | None
    nat_only: Mask | None
    problems: dict[str, Ints] = field(repr=False)
    lost_positives: dict[str, int]
    notes: list[str]


def donations_of(
    export: Export, tests: Sequence[Test], own: Mapping[str, int], ignored: Sequence[str]
) -> Donations:
    """Put the tests of each donation together. Confirmation decides, and NAT or serology finds."""
    visits, readings = _rows_of(export, tests)
    slots = _slots(tests)
    by_row, notes = _results_by_slot(readings, slots, own)
    again = follows(visits.donor) & follows(visits.day)
    problems: dict[str, Ints] = {}
    results = by_row
    first_tests = {test.label for test, (_, decides) in slots.items() if not decides}
    screened = np.ones(len(readings.test.labels), dtype=bool)
    screened[[test.label for test in tests if test.label not in first_tests]] = False
    has_screen = np.ones(len(again), bool) if screened.all() else screened[readings.test.codes]
    if again.any():
        first, later = ~again, np.flatnonzero(again)
        donation = np.cumsum(first, dtype=np.int32)
        donation -= 1
        problems = _repeated_rows(export.origins, visits, readings, tests, donation, ignored)
        results = {slot: codes[first] for slot, codes in by_row.items()}
        for slot, codes in by_row.items():
            np.maximum.at(results[slot], donation[later], codes[later])
        screens = later[has_screen[later]]
        visits, has_screen = visits.take(first), has_screen[first]
        has_screen[donation[screens]] = True
    if first_tests and not has_screen.all():
        visits, results = _with_late_confirmations(visits, results, has_screen, notes)

    decided, unconfirmed = {}, np.zeros(len(visits.day), dtype=bool)
    for nat in {nat for nat, _ in results}:
        screen, confirm = results.get((nat, False)), results.get((nat, True))
        if screen is None or confirm is None:
            decided[nat] = results[nat, screen is None]
            continue
        left_open = (screen == POSITIVE) & (confirm < NEGATIVE)
        decided[nat] = np.where(confirm >= NEGATIVE, confirm, screen)
        decided[nat][left_open] = UNKNOWN
        unconfirmed |= left_open
    result, both, nat_only = next(iter(decided.values())), None, None
    if len(decided) > 1:
        serology, by_nat = decided[False], decided[True]
        result = np.maximum(serology, by_nat)
        result[(np.minimum(serology, by_nat) == UNKNOWN) & (result == NEGATIVE)] = UNKNOWN
        both = (serology >= NEGATIVE) & (by_nat >= NEGATIVE)
        nat_only = (serology == NEGATIVE) & (by_nat == POSITIVE)
    _check_plausible(result)
    lost = {problem: _positives(rows, tests, own) for problem, (_, rows) in export.unusable.items()}
    notes += _notes_on_tests(slots)
    return Donations(visits, result, unconfirmed, both, nat_only, problems, lost, notes)


def _rows_of(export: Export, tests: Sequence[Test]) -> tuple[Visits, Readings]:
    """The rows of these tests. A donor who gave earlier without them is still a repeat donor."""
    everyone, test = export.visits, export.readings.test
    wanted = np.isin(np.arange(len(test.labels)), [each.label for each in tests])
    if wanted.all():
        return everyone, export.readings
    places = np.flatnonzero(wanted[test.codes])
    visits = everyone.take(places)
    firsts = np.flatnonzero(~follows(visits.donor))
    earliest = everyone.day.take(everyone.donor.searchsorted(visits.donor.take(firsts)))
    if (gave_before := firsts[visits.day.take(firsts) > earliest]).size:
        kinds = np.zeros(len(places), np.int8) if visits.donor_type is None else visits.donor_type
        kinds[gave_before] = RETURNING
        visits = replace(visits, donor_type=kinds)
    return visits, export.readings.take(places)


def _slots(tests: Sequence[Test]) -> dict[Test, _Slot]:
    """A test without a stage is the final result beside a screen, and else a first result."""
    screened = {test.assay.nat for test in tests if test.assay.stage == "screen"}

    def decides(assay: Assay) -> bool:
        return assay.stage == "confirm" or (not assay.stage and assay.nat in screened)

    return {test: (test.assay.nat, decides(test.assay)) for test in tests}


def _results_by_slot(
    readings: Readings, slots: Mapping[Test, _Slot], own: Mapping[str, int]
) -> tuple[dict[_Slot, Codes], list[str]]:
    """Each row's result in each slot, with each test's spellings read on their own."""
    results: dict[_Slot, Codes] = {}
    notes: list[str] = []
    positive: set[str] = set()
    labels = len(readings.test.labels)
    for name in dict.fromkeys(test.column for test in slots):
        column = readings.results[name]
        size, cell = len(column.labels), column.codes
        if labels > 1:
            cell = readings.test.codes.astype(np.uint32) * np.uint32(size) + cell
        present = np.zeros(labels * size, dtype=bool)
        for part in slices(len(cell), IN_CACHE):
            present[cell[part].astype(np.intp)] = True
        tables: dict[_Slot, Codes] = {}
        for test in (test for test in slots if test.column == name):
            codes = np.flatnonzero(present.reshape(labels, size)[test.label])
            meanings, said = meanings_of([column.labels[code] for code in codes], own)
            table = tables.setdefault(slots[test], np.full((labels, size), UNTESTED, np.int8))
            table[test.label, codes] = list(meanings.values())
            positive |= {text for text, meaning in meanings.items() if meaning == POSITIVE}
            notes += said
        for slot, table in tables.items():
            read = table.ravel()[cell]
            results[slot] = np.maximum(results[slot], read) if slot in results else read
    if positive:
        spelled = listing(map(quoted, sorted(positive)), most=20)
        notes.append(f"The spellings that were taken as positive are {spelled}.")
    return results, list(merge_notes(notes))


def _with_late_confirmations(
    visits: Visits, results: dict[_Slot, Codes], has_screen: Mask, notes: list[str]
) -> tuple[Visits, dict[_Slot, Codes]]:
    """Move a confirmation that has a day of its own to the reactive donation before it."""
    alone = np.flatnonzero(~has_screen)
    screened = np.flatnonzero(has_screen)
    if not screened.size:
        return visits, results
    donation = screened[np.maximum(screened.searchsorted(alone) - 1, 0)]
    delay = visits.day[alone] - visits.day[donation]
    screens = np.array([codes[donation] for (_, decides), codes in results.items() if not decides])
    late = (
        (visits.donor[alone] == visits.donor[donation])
        & (delay > 0)
        & (delay <= CONFIRMED_WITHIN_DAYS)
        & ((screens != NEGATIVE) & (screens != UNTESTED)).any(axis=0)
    )
    if not late.any():
        return visits, results
    notes.append(
        f"Confirmations that are dated up to {CONFIRMED_WITHIN_DAYS} days after a reactive "
        f"donation are taken as that donation's: {late.sum():,}."
    )
    for codes in results.values():
        np.maximum.at(codes, donation[late], codes[alone[late]])
    kept = np.delete(np.arange(len(has_screen)), alone[late])
    return visits.take(kept), {slot: codes.take(kept) for slot, codes in results.items()}


def _check_plausible(result: Codes) -> None:
    positive, negative = (int(np.count_nonzero(result == code)) for code in (POSITIVE, NEGATIVE))
    if positive > max(negative, 20):
        raise DataError(
            f"{positive:,} donations read as positive and {negative:,} as negative, which no blood "
            "centre finds. Export all donations, and say which code is which with "
            f"{as_option('positive')} and {as_option('negative')}."
        )


def _positives(readings: Readings, tests: Sequence[Test], own: Mapping[str, int]) -> int:
    positive = np.zeros(len(readings.test.codes), dtype=bool)
    for test in tests:
        column = readings.results[test.column]
        means_it = np.array([usual_meaning(text, own) == POSITIVE for text in column.labels])
        positive |= means_it[column.codes] & (readings.test.codes == test.label)
    return int(positive.sum())


def _notes_on_tests(slots: Mapping[Test, _Slot]) -> list[str]:
    notes: list[str] = []
    kinds = set(slots.values())
    if any((nat, not decides) in kinds for nat, decides in kinds):
        notes.append(
            "Screening and confirmation are read together. The confirmation decides, and a "
            "negative screening result needs none."
        )
    if any(t.assay.stage == "screen" and (t.assay.nat, True) not in kinds for t in slots):
        notes.append(
            Caution(
                "Screening results have no confirmation here, so false positives count as "
                "infections and the risk is too high. Add the confirmed results."
            )
        )
    if len({nat for nat, _ in kinds}) > 1:
        notes.append("A donation is positive if either serology or NAT is.")
    return notes


def _repeated_rows(
    origins: Origins,
    visits: Visits,
    readings: Readings,
    tests: Sequence[Test],
    donation: Small,
    ignored: Sequence[str],
) -> dict[str, Ints]:
    """The rows that repeat the one before, by reason. `donation` numbers each row's donation."""
    labels, label = readings.test.labels, readings.test.codes
    assays = [assay_of(text) for text in labels]
    kinds = [(assay.nat, assay.stage) for assay in assays]
    pairs, later = [], np.flatnonzero(follows(donation))
    together = np.zeros(len(donation), dtype=bool)
    together[later] = together[later - 1] = True
    shared = np.flatnonzero(together)
    for kind in {kinds[test.label] for test in tests}:
        rows = shared[np.array([other == kind for other in kinds])[label[shared]]]
        again = np.flatnonzero(follows(donation[rows]))
        pairs.append(np.array([rows[again - 1], rows[again]]))
    before, after = np.concatenate(pairs, axis=1)

    spelled = np.unique([plain(text) for text in labels], return_inverse=True)[1]
    same_test = spelled[label[before]] == spelled[label[after]]
    rests = np.unique([assay.rest for assay in assays], return_inverse=True)[1]
    if (unclear := rests[label[before]] != rests[label[after]]).any():
        pair = visits.row[[before[unclear][0], after[unclear][0]]]
        raise DataError(
            f"One donor and day has {origins.name_rows(pair)}, for tests whose names are not "
            "understood. For different markers, give each its window, as in "
            f"{as_option('window_days', 'DAYS', 'NAME')}. For the stages of one marker, write "
            "'screen' and 'confirm'."
        )
    before, after = before[same_test], after[same_test]
    _check_alike(origins, visits, before, after, ignored)
    same = np.ones(len(after), dtype=bool)
    for name in {test.column for test in tests}:
        same &= readings.results[name].codes[before] == readings.results[name].codes[after]
    return {
        "a duplicate of the same donor and day": visits.row[after[same]],
        CONFLICT: visits.row[after[~same]],
    }


def _check_alike(
    origins: Origins, visits: Visits, before: Ints, after: Ints, ignored: Sequence[str]
) -> None:
    """Refuse pairs that differ in a column whose meaning is not known: it may name the test."""
    factors = {name: codes for name, (codes, _) in visits.factors.items() if name != "sex"}
    differing = {name: codes[before] != codes[after] for name, codes in factors.items()}
    unread = [name for name in origins.unread if name not in map(header_key, ignored)]
    if unread and len(before):
        cells = origins.unread_cells(visits.row[np.concatenate([before, after])])
        for name in cells.columns.intersection(unread):
            codes = cells[name].factorize()[0].reshape(2, -1)
            differing[name] = (codes[0] != codes[1]) & (codes.min(axis=0) >= 0)
    for name, differs in differing.items():
        if differs.any():
            pair = visits.row[[before[differs][0], after[differs][0]]]
            raise DataError(
                f"One donor and day has {origins.name_rows(pair)}, which differ in the column "
                f"{quoted(name)}. That column is not understood, so the rows are not merged. If it "
                f"names the test, give {as_option('columns', name, 'marker')} or "
                f"{as_option('columns', name, 'stage')}. If it does not matter, give "
                f"{as_option('ignore_columns', name)}."
            )
