"""Rows of one donor, day and kind of test. They are merged only where nothing tells them apart."""

from collections.abc import Sequence

import numpy as np

from apcmodel.support.arrays import Ints
from apcmodel.support.errors import DataError
from apcmodel.support.labels import header_key, plain
from apcmodel.support.wording import as_option, quoted
from riskmodels.transfusion.infections import assay_of
from riskmodels.transfusion.records.export import Readings, Small, Visits, follows
from riskmodels.transfusion.records.panel import Test
from riskmodels.transfusion.records.sources import Origins

CONFLICT = "the same donor and day with another result, of which a positive one counts"


def repeated_rows(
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
    differing = {
        name: codes[before] != codes[after]
        for name, (codes, _) in visits.factors.items()
        if name != "sex"
    }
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
