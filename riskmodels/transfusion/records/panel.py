"""The tests that an export holds, and the markers that they make."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from apcmodel.support.errors import DataError
from apcmodel.support.notes import Caution
from apcmodel.support.wording import as_option, listing, quoted
from riskmodels.transfusion.infections import Assay, assay_of
from riskmodels.transfusion.records.export import Export
from riskmodels.transfusion.records.headers import RESULT, infections_among, is_test, tests_for


@dataclass(frozen=True)
class Test:
    """The results in one `column`, of the rows that have one `label` for their test."""

    __test__ = False

    name: str
    label: int
    column: str
    assay: Assay


class Panel:
    """Every pair of a row's description and a column of results."""

    def __init__(self, export: Export) -> None:
        self._unread = export.origins.unread
        self._tests = [
            Test(name, label, column, assay_of(name))
            for label, text in enumerate(export.readings.test.labels)
            for column in export.readings.results
            for name in [f"{text} {'' if column == RESULT else column}".strip() or RESULT]
        ]
        self._names = [test.name for test in self._tests]
        self.infections = infections_among(self._names)

    def tests_of(self, name: str) -> list[Test]:
        """The tests of a marker. `RESULT` stands for the export's only marker."""
        if name == RESULT and not self.infections:
            return self._tests
        if name == RESULT:
            (infection,) = self.infections
            return [t for t in self._tests if t.assay.is_general or t.assay.subject == (infection,)]
        chosen = tests_for(name, self._names) or [t.name for t in self._tests if t.column == name]
        if not chosen:
            held = listing(self.infections, most=20) or "no infection that is known by name"
            raise DataError(
                f"The records have no test for {quoted(name)}. They name {held}. Write the marker "
                f"in {as_option('window_days')} as the export does."
            )
        return [test for test in self._tests if test.name in chosen]

    def notes_on(self, used: Sequence[Sequence[Test]]) -> list[str]:
        """What the markers' tests leave out, or hold without being understood."""
        notes: list[str] = []
        taken = {test for tests in used for test in tests}
        subjects = {test.assay.subject for test in taken}
        left = {test.name: test.assay for test in self._tests if test not in taken}
        left = {name: assay for name, assay in left.items() if name != RESULT or len(subjects) < 2}
        left |= {name: assay_of(name) for name in self._unread if is_test(name)}
        shared = [
            name
            for name, assay in left.items()
            if len(assay.infections) > 1 or (assay.is_general and (assay.nat or assay.stage))
        ]
        if shared:
            notes.append(
                Caution(
                    f"The results of {_listed(shared)} are not used, because they do not belong to "
                    "one marker. Name each test with its marker, as in hiv_nat or hiv_confirm."
                )
            )
        if others := [name for name in left if name not in shared]:
            notes.append(f"Tests in the export that are not analysed: {_listed(others)}.")
        for tests in used:
            unknown = {t.assay.rest for t in tests if not t.assay.infections and t.assay.rest}
            if len(unknown) > 1:
                notes.append(
                    Caution(
                        f"The rows name {len(unknown):,} tests that are not known, and all are "
                        "read as one marker. If they are different markers, give each its window, "
                        f"as in {as_option('window_days', 'DAYS', 'NAME')}."
                    )
                )
        return notes


def _listed(names: Sequence[str]) -> str:
    """A name is shown only if it is that of a test, since a cell could hold a donor's ID."""
    shown = [quoted(name) for name in dict.fromkeys(names) if _is_safe(name)]
    hidden = len(set(names)) - len(shown)
    return listing([*shown, f"{hidden:,} with unknown names"] if hidden else shown, most=12)


def _is_safe(name: str) -> bool:
    assay = assay_of(name)
    return not assay.rest or (bool(assay.infections) and not re.search(r"\d{3}", name))
