"""The mortality and incidence workbooks of Japan's National Cancer Center."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from apcmodel.readers.contract import Options, Reading, cell_name, no_rows, numbers_of
from apcmodel.readers.population import join_population
from apcmodel.readers.relabelling import aside_of, is_age, revision_of
from apcmodel.readers.tables.vocabulary import label_of
from apcmodel.readers.tidying import tidy
from apcmodel.support.errors import DataError, about
from apcmodel.support.labels import plain, sex_of
from apcmodel.support.notes import Note, code_of
from apcmodel.support.parse.documents import Document
from apcmodel.support.parse.sheets import Sheet, categorical
from apcmodel.support.wording import count, listing, quoted

SITES = {
    1: "all sites",
    3: "oral cavity and pharynx",
    4: "oesophagus",
    5: "stomach",
    6: "colon",
    7: "rectum",
    8: "liver",
    9: "gallbladder and bile ducts",
    10: "pancreas",
    11: "larynx",
    12: "lung",
    13: "skin",
    14: "breast",
    16: "uterus",
    17: "cervix uteri",
    18: "corpus uteri",
    19: "ovary",
    20: "prostate",
    21: "bladder",
    22: "kidney and urinary tract",
    23: "brain and nervous system",
    24: "thyroid",
    25: "lymphoma",
    26: "multiple myeloma",
    27: "leukaemia",
    67: "colon and rectum",
}

_NAMES = {"コード": "code", "code": "code", "site": "site", "icd-10": "codes", "人口": "people"}
_NAMES |= {"population": "people"}
# The incidence workbook has these and the Japanese nationals. Its own rates are for these.
_EVERYBODY = re.compile(r"総人口|total")
# A site with its cancers in situ has the site's code plus this.
_IN_SITU = 100
_BY_SITE = {"code", "site", "sex", "year"}
_WHOSE = "whose-population"
_AS_PUBLISHED = "Use the workbook as it was downloaded."


def recognises(document: Document) -> bool:
    """Whether any sheet has the Center's columns: site code, site, sex, year and ages across."""
    sheets = {plain(name): sheet for name, sheet in document.sheets.items()}
    if "" in sheets:
        # A sheet that was saved as text is the Center's only if it has the ICD column too.
        top = _header(sheet := sheets[""](), _BY_SITE)
        return top is not None and bool({"icd", "codes"} & set(map(_name, sheet.row(top))))
    by_site = sheets.keys() & {"number", "rate"}
    return any(_header(sheets[name](), _BY_SITE) is not None for name in by_site)


def read(document: Document, options: Options) -> Reading:
    """Deaths from the sheet `number`, joined by sex, year and age to the sheet `pop`."""
    sheets = {plain(name): sheet for name, sheet in document.sheets.items()}
    if not {"number", "pop"} <= sheets.keys():
        raise DataError(
            "This is only part of the National Cancer Center's workbook. "
            "Give the whole workbook: its sheets 'number' and 'pop' are both needed."
        )
    with about("sheet 'number'"):
        deaths = _read_sheet(sheets["number"](), _BY_SITE, "deaths", options)
    with about("sheet 'pop'"):
        people = _read_sheet(sheets["pop"](), {"sex", "year"}, "population", options)
    frame, notes = join_population(deaths.frame, people.frame)
    if frame["population"].isna().all():
        raise DataError(f"The sheet 'pop' has nothing for {cell_name(frame, 0)}. {_AS_PUBLISHED}")
    notes += [note for note in people.notes if code_of(note) == _WHOSE]
    return replace(deaths, frame=frame, query={"country": "Japan"}).noting(*notes)


def _name(header: str) -> str:
    return _NAMES.get(plain(header)) or (label_of(header) or ("",))[0]


def _header(sheet: Sheet, needed: set[str]) -> int | None:
    for index, row in enumerate(sheet.head):
        if needed <= set(map(_name, row)) and any(map(is_age, row)):
            return index
    return None


def _read_sheet(sheet: Sheet, needed: set[str], value: str, options: Options) -> Reading:
    """A sheet with one row for each sex and year (and site), and the age groups across."""
    if (top := _header(sheet, needed)) is None:
        raise DataError(f"No row names {listing(sorted(needed))} and age groups. {_AS_PUBLISHED}")
    header = sheet.row(top)
    places = {_name(cell): place for place, cell in reversed(list(enumerate(header)))}
    rows = np.arange(top + 1, len(sheet))
    # Empty rows and footnotes have nothing beyond their first cell.
    if not (rows := rows[sheet.filled(rows, 1) > 0]).size:
        raise no_rows()
    said = []
    if "people" in places and len((kinds := sheet.labels(places["people"], rows)).categories) > 1:
        whole = [kind for kind in kinds.categories if _EVERYBODY.match(plain(kind))]
        if len(whole) != 1:
            raise DataError(
                f"It has the populations {listing(map(quoted, kinds.categories))}. Keep only one."
            )
        rows = rows[kinds == whole[0]]
        text = f"The population is {quoted(whole[0])}, all residents, as in the Center's own rates."
        said.append(Note(text, _WHOSE))
    names = [name for name in (*sorted(needed), "icd") if name in places]
    labels = {name: sheet.labels(places[name], rows) for name in names}
    for name, known, problem in (
        ("sex", sex_of, "The sex in row {row} is {text}."),
        ("code", str.isdigit, "Row {row} has no site code."),
    ):
        for row, text in zip(rows, labels.get(name, []), strict=False):
            if not known(text):
                raise DataError(f"{problem.format(row=row + 1, text=quoted(text))} {_AS_PUBLISHED}")
    if "code" in labels:
        # A site that a later edition adds keeps the name that the workbook gives it.
        pairs = zip(labels.pop("code"), labels.pop("site"), strict=True)
        sites = [_site(int(code), name) for code, name in pairs]
        labels = {"site": categorical(np.arange(len(rows)), sites), **labels}
    if "icd" in labels:
        revisions = [revision_of(text) or text for text in labels["icd"].categories]
        labels["icd"] = categorical(labels["icd"].codes, revisions)
    elif "codes" in places:
        codes = sheet.labels(places["codes"], rows)
        labels["icd"] = categorical(codes.codes, [" ".join(n.split()) for n in codes.categories])

    of_year = header[places["year"]].casefold()
    outcome = "cases" if re.search("診断|罹患|diagnosis", of_year) else "deaths"
    besides = ("total", "unknown")
    groups = {n: cell for n, cell in enumerate(header) if is_age(cell) or aside_of(cell) in besides}
    numbers, notes = numbers_of(sheet, [(cell, n, rows) for n, cell in groups.items()], options)
    ages, table = list(groups.values()), np.column_stack(numbers)
    if value == "deaths":
        ages, table = _against_totals(ages, table, rows + 1, are_rounded=outcome == "cases")
    again, group = np.indices(table.shape).reshape(2, -1)
    raw = {name: column.take(again) for name, column in labels.items()}
    raw |= {"age": categorical(group, ages), value: table.ravel()}  # type: ignore[dict-item]
    reading = tidy(pd.DataFrame(raw, rows[again] + 1), options, outcome=outcome)
    return reading.noting(*notes, *said)


def _site(code: int, name: str) -> str:
    if code - _IN_SITU in SITES:
        return f"{SITES[code - _IN_SITU]} including in situ"
    return SITES.get(code) or plain(name)


def _against_totals(
    ages: list[str], table: np.ndarray, rows: np.ndarray, *, are_rounded: bool
) -> tuple[list[str], np.ndarray]:
    """The all-ages column shows if an age column was not understood, or a cell was changed."""
    kinds = np.array([aside_of(label) for label in ages])
    if "total" not in kinds:
        return ages, table
    total, parts = table[:, np.argmax(kinds == "total")], table[:, kinds != "total"]
    added, ages = parts.sum(axis=1), [label for label in ages if aside_of(label) != "total"]
    # Without a column for unknown ages, their few deaths are in the total alone.
    slack = 0.5 if "unknown" in kinds else 10 + 0.01 * total
    # Estimated cases are rounded at each age, and both sexes together add up two such numbers.
    rounding = len(ages) if are_rounded else 0
    if (differ := (added > total + 0.5 + rounding) | (added < total - slack - rounding)).any():
        row = differ.argmax()
        raise DataError(
            f"The ages in row {rows[row]} add up to {count(added[row])}, but its all-ages column "
            f"has {count(total[row])}. {_AS_PUBLISHED}"
        )
    if "unknown" in kinds:
        return ages, parts
    unknown = np.where(total - added > rounding, total - added, 0)
    return [*ages, "unknown"], np.column_stack([parts, unknown])
