"""Which column of an export holds what, and which of its tests belong to a marker."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from apcmodel.support.errors import DataError
from apcmodel.support.labels import header_key
from apcmodel.support.wording import as_option, choices, listing, option_name, quoted
from riskmodels.tables import SEX
from riskmodels.transfusion.infections import INFECTIONS, assay_of
from riskmodels.transfusion.records.dates import DateOrder
from riskmodels.transfusion.records.record_files import MissingColumns

# The marker of an analysis that names none.
RESULT = "result"
# Together these say which test a row is for.
DESCRIPTORS = ("marker", "test", "assay", "stage")
# In front of the name of a column of results.
RESULTS_OF = "results of "

_HEADERS = {
    "donor": "donor_id donor_no donor_number donor_code 献血者 献血者id 献血者コード 献血者番号 "
    "ドナーid 献血者编号 献血者编码 献血者代码 献血者号 献血者識別番号",
    "date": "donation_date date_of_donation collection_date draw_date visit_date bleed_date 献血日 "
    "採血日 採血年月日 献血年月日 献血日期 采血日期 采集日期 献血时间 采血时间 採血日時 日期",
    RESULT: "test_result final_result 結果 判定 検査結果 判定結果 结果 检测结果 检验结果 结论",
    "age": "age_years age_at_donation 年齢 年龄",
    "birth_date": "date_of_birth dob birthday birth_year year_of_birth "
    "生年月日 出生日期 出生年月日",
    "sex": " ".join(SEX),
    "centre": "center",
    "donor_type": "donor_status donor_category first_time_or_repeat 献血者区分 献血歴 初回再来区分 "
    "新規再来区分 献血者类型 献血者类别",
    "previous_donation": "previous_donation_date date_of_previous_donation prev_donation "
    "prev_donation_date previous_date prior_donation prior_donation_date last_donation "
    "last_donation_date date_of_last_donation 前回献血日 前回採血日 前回献血年月日 前回採血年月日 "
    "上次献血日期 上次采血日期 上次献血时间 前次献血日期",
    "status": "visit_status donation_status outcome visit_outcome visit_type 採血可否 献血状态",
    "deferred": "deferral",
    "marker": "infection analyte 検査項目 項目 检测项目 检验项目 项目",
    "test": "test_name test_type test_code 検査名 检测名称",
    "assay": "assay_name assay_type test_method 検査法 検査方法 检测方法",
    "stage": "test_stage phase 検査区分 検査段階 段階 检测阶段 阶段",
}
_OPTIONAL = ("age", "birth_date", "donor_type", "previous_donation", "status", "deferred")
# The user can name these columns of results, whatever their headers say.
_NAMED_TESTS = ("screen", "confirm", "nat")
# As a whole header, each of these more often describes the donor than a test.
_NO_TESTS = ("repeat", "initial", "retest")


@dataclass(frozen=True)
class Layout:
    """What to read. `factors` must be there besides donor, date and the markers' results."""

    markers: Sequence[str]
    factors: Sequence[str]
    optional_factors: Sequence[str]
    columns: Mapping[str, str]
    ignored: Sequence[str]
    spellings: Mapping[str, int]
    date_order: DateOrder | None
    encoding: str | None

    def __post_init__(self) -> None:
        known = [*self._roles(), *self.markers, RESULT, *_NAMED_TESTS]
        for name in self.columns:
            if name not in known:
                raise DataError(
                    f"{option_name('columns')} names {quoted(name)}. {choices(name, known)}"
                )

    def test_named(self, marker: str) -> str:
        """The name under which the marker's results stand in the export."""
        return self.columns.get(marker, marker)

    def find(self, row: Sequence[Any]) -> dict[str, int]:
        """The place of each wanted column in a header, whose cells are never shown."""
        ignored = set(map(_key, self.ignored))
        keys = ["" if key in ignored else key for key in map(_key, row)]
        places = {}
        for name in self._roles():
            if (place := self._place(name, keys)) is not None:
                places[name] = place
        if "age" in places:
            places.pop("birth_date", None)
        tests, lacking = self._tests(row, keys, set(places.values()), places.keys() & DESCRIPTORS)
        needed = ["donor", "date", *self.factors, *(n for n in self._roles() if n in self.columns)]
        derived = {"age", "birth_date"} if places.keys() & {"age", "birth_date"} else set()
        absent = [n for n in dict.fromkeys(needed) if n not in {*places, *derived}] + lacking
        if absent:
            names = listing((quoted(self.columns.get(n, n)) for n in absent), most=20, last="or")
            raise MissingColumns(
                f"No column is named {names}. Name the file's own column with "
                f"{as_option('columns', 'THEIRS', 'OURS')}, and each marker's column with "
                f"{as_option('window_days', 'DAYS', 'COLUMN')}.",
                len(absent),
            )
        private = {role: self._place(role, keys) for role in ("donor", "birth_date")}
        for role, place in private.items():
            for name in places:
                if name != role and places[name] == place:
                    raise DataError(f"One column would be both {role} and {name}. Choose another.")
        return places | {RESULTS_OF + name: place for name, place in tests.items()}

    def _roles(self) -> list[str]:
        names = ["donor", "date", *self.factors, *self.optional_factors, *_OPTIONAL, *DESCRIPTORS]
        return [name for name in dict.fromkeys(names) if name not in self.markers]

    def _place(self, name: str, keys: list[str]) -> int | None:
        if name in self.columns:
            spellings = [_key(self.columns[name])]
        else:
            taken = set(map(_key, self.columns.values())) if name not in self.factors else set()
            usual = map(_key, [name, *_HEADERS.get(name, "").split()])
            spellings = [key for key in usual if key not in taken]
        key = next((key for key in spellings if key in keys), None)
        if key is not None and keys.count(key) > 1:
            raise DataError(f"Two columns stand for {name}. Rename one.")
        return None if key is None else keys.index(key)

    def _tests(
        self, row: Sequence[Any], keys: list[str], taken: set[int], descriptors: set[str]
    ) -> tuple[dict[str, int], list[str]]:
        """The columns of results that the markers need, and the names that have none."""
        named = {n: self._place(n, keys) for n in (RESULT, *_NAMED_TESTS)}
        lacking = [n for n, place in named.items() if n in self.columns and place is None]
        if RESULT in self.columns and RESULT in self.markers:
            del named[RESULT]
        headers = {name: place for name, place in named.items() if place is not None}
        asked = {_key(self.test_named(marker)) for marker in self.markers}
        for place, key in enumerate(keys):
            if not key or place in taken or place in named.values():
                continue
            if key in asked or is_test(row[place]) or self._shares_a_name(row[place]):
                if keys.count(key) > 1:
                    raise DataError("Two columns of results have the same header. Rename one.")
                headers[header_key(row[place])] = place
        general = [name for name in headers if assay_of(name).is_general]
        chosen = list(general) if descriptors else []
        for marker in self.markers:
            tests = tests_for(self.test_named(marker), list(headers))
            if marker == RESULT and not (tests and RESULT in {*headers, *self.columns}):
                # Without a column `result`, the headers name the markers.
                tests = [] if RESULT in self.columns else list(headers)
            if not tests and not (descriptors and general):
                lacking.append(marker)
            chosen += tests
        return {name: headers[name] for name in chosen}, list(dict.fromkeys(lacking))

    def _shares_a_name(self, header: object) -> bool:
        """Whether a header is that of another test for a marker which only the user knows."""
        assay = assay_of(header)
        own = [assay_of(self.test_named(marker)) for marker in self.markers]
        return bool(assay.nat or assay.stage) and any(assay.subject == a.subject for a in own)


def is_test(header: object) -> bool:
    """Whether every word of a header is known, and together they name a test."""
    assay = assay_of(header)
    says_something = bool(assay.infections or assay.nat or assay.stage)
    return says_something and not assay.rest and _key(header) not in _NO_TESTS


def _key(header: object) -> str:
    return re.sub(r"(?<=\w)[_.]|[()]", "", header_key(header))


def infections_among(tests: Sequence[str]) -> list[str]:
    """The infections that have a test of their own."""
    named = (assay_of(test).infections for test in tests)
    return list(dict.fromkeys(infections[0] for infections in named if len(infections) == 1))


def tests_for(name: str, tests: Sequence[str]) -> list[str]:
    """The tests that a name stands for.

    The name of an infection stands for all its tests. The name of one test stands for that test
    and its other stages, so that screening and confirmation always go together.
    """
    own, assays = assay_of(name), {test: assay_of(test) for test in tests}
    exact = [test for test in tests if header_key(test) == header_key(name)]
    chosen = [test for test, assay in assays.items() if assay.subject == own.subject]
    if not (exact or own.infections or own.rest or own.nat or own.stage or name == RESULT):
        return []
    others = {assay.subject for assay in assays.values() if not assay.is_general} - {own.subject}
    if chosen and not own.is_general and not others:
        # With one marker in the export, a test such as "NAT" or "confirm" can only be its test.
        chosen += [t for t, a in assays.items() if a.is_general and (a.nat or a.stage)]
    if header_key(name) in (*INFECTIONS, RESULT) or not (own.infections or own.nat):
        return chosen
    return [
        test
        for test in chosen
        if assays[test].nat == own.nat
        and (test in exact or not exact or assays[test].stage != own.stage)
    ]
