"""The mortality workbook of Japan's National Cancer Center."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from apcmodel.readers.reading import Options, Reading, cell_name, check_rows
from apcmodel.support.columns import KEYS
from apcmodel.support.errors import DataError, about
from apcmodel.support.files import HEADER_ROWS, Document, Rows
from apcmodel.support.labels import age_columns, parse_age, plain, sex_of, year_columns
from apcmodel.support.numbers import parse_numbers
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

_HEADERS = {
    "code": ["コード", "code"],
    "site": ["部位", "site"],
    "icd": ["icd"],
    "sex": ["性別", "sex"],
    "year": ["死亡年", "暦年", "year at death", "year", "calendar year"],
    "total": ["全年齢", "all ages"],
    "unknown": ["年齢不詳", "unknown", "age unknown", "unknown age"],
}
_NAMES = {header: name for name, headers in _HEADERS.items() for header in headers}
_AS_PUBLISHED = "Use the workbook as it was downloaded."


@dataclass(frozen=True)
class _Sheet:
    """One row for each sex and year (and site), with the age groups across."""

    labels: pd.DataFrame
    values: pd.DataFrame
    ages: list[str]


def recognises(document: Document) -> bool:
    """Whether any sheet has the Center's columns: site code, site, sex, year and ages across."""
    return any(
        _header(rows(), {"code", "site", "sex", "year"}) is not None
        for name, rows in document.sheets.items()
        if plain(name) in ("", "number", "rate")
    )


def read(document: Document, options: Options) -> Reading:
    """Deaths from the sheet `number`, joined by sex, year and age to the sheet `pop`."""
    sheets = {plain(name): rows for name, rows in document.sheets.items()}
    if not {"number", "pop"} <= sheets.keys():
        raise DataError(
            "This is only part of the National Cancer Center's workbook. "
            "Give the whole workbook: its sheets 'number' and 'pop' are both needed."
        )
    with about("sheet 'number'"):
        number = _sheet(sheets["number"](), {"code", "site", "sex", "year"}, options)
        deaths = _long(number, ["site", "sex"], "deaths")
        _check_totals(number)
    with about("sheet 'pop'"):
        population = _long(_sheet(sheets["pop"](), {"sex", "year"}, options), ["sex"], "population")
    frame = deaths.merge(population, how="left", on=["sex", *KEYS])
    if frame["population"].isna().all():
        raise DataError(f"The sheet 'pop' has nothing for {cell_name(frame, 0)}. {_AS_PUBLISHED}")
    return Reading(frame, (*_unknown_ages(number), *_coding_changes(number)))


def _header(rows: Rows, needed: set[str]) -> int | None:
    for index, row in enumerate(rows[:HEADER_ROWS]):
        if needed <= {_NAMES.get(plain(cell)) for cell in row} and any(map(_is_age_group, row)):
            return index
    return None


def _is_age_group(cell: object) -> bool:
    ages = parse_age(cell)
    return ages is not None and not np.isnan(ages[1])


def _sheet(rows: Rows, needed: set[str], options: Options) -> _Sheet:
    top = _header(rows, needed)
    if top is None:
        raise DataError(f"No row names {listing(sorted(needed))} and age groups. {_AS_PUBLISHED}")
    names = [_NAMES.get(plain(cell), str(cell)) for cell in rows[top]]
    cells = pd.DataFrame(rows[top + 1 :], columns=names, dtype=object)
    cells.index += top + 2
    cells = cells.loc[:, [name in _HEADERS or _is_age_group(name) for name in names]]
    # Empty rows and footnotes have nothing beyond their first cell.
    cells = cells[(cells.iloc[:, 1:] != "").any(axis=1)]
    if cells.empty or cells.columns.has_duplicates:
        raise DataError(f"The sheet has no data, or a column twice. {_AS_PUBLISHED}")

    labels = pd.DataFrame({"sex": cells["sex"].map(sex_of), "year": year_columns(cells)[0]})
    if labels["sex"].isna().any():
        odd = cells["sex"][labels["sex"].isna()]
        raise DataError(f"The sex in row {odd.index[0]} is {quoted(odd.iloc[0])}. {_AS_PUBLISHED}")
    if "code" in needed:
        codes = parse_numbers(cells[["code"]], decimal=".")["code"]
        if codes.isna().any():
            raise DataError(f"Row {codes.isna().idxmax()} has no site code. {_AS_PUBLISHED}")
        # A site that a later edition adds keeps the name that the workbook gives it.
        labels["site"] = [
            SITES.get(code) or plain(name) for code, name in zip(codes, cells["site"], strict=True)
        ]
    if "icd" in cells:
        labels["icd"] = cells["icd"].map(plain)
    ages = [name for name in cells.columns if name not in _HEADERS]
    numeric = [*ages, *cells.columns.intersection(["total", "unknown"])]
    return _Sheet(labels, parse_numbers(cells[numeric], decimal=options.decimal), ages)


def _long(sheet: _Sheet, strata: list[str], value: str) -> pd.DataFrame:
    age, age_end = age_columns(pd.DataFrame({"age": sheet.ages}))
    rows = sheet.labels.loc[sheet.labels.index.repeat(len(age))]
    frame = rows[strata].assign(
        age=np.tile(age, len(sheet.labels)),
        age_end=np.tile(np.where(np.isinf(age_end), np.nan, age_end), len(sheet.labels)),
        year=rows["year"].to_numpy(),
        year_end=rows["year"].to_numpy(),
    )
    frame[value] = sheet.values[sheet.ages].to_numpy().ravel()
    check_rows(frame)
    return frame


def _check_totals(sheet: _Sheet) -> None:
    """The all-ages column shows if an age column was not understood, or a cell was changed."""
    if "total" not in sheet.values:
        return
    total = sheet.values["total"]
    added = sheet.values.drop(columns="total").sum(axis=1, skipna=False)
    # Without a column for unknown ages, their few deaths are in the total alone.
    slack = 0.5 if "unknown" in sheet.values else 10 + 0.01 * total
    if (differ := (added > total + 0.5) | (added < total - slack)).any():
        row = int(added.index[differ][0])
        raise DataError(
            f"The ages in row {row} add up to {count(added[row])}, but its all-ages column has "
            f"{count(total[row])}. {_AS_PUBLISHED}"
        )


def _unknown_ages(sheet: _Sheet) -> list[str]:
    # The site groups overlap, so a sum over the whole sheet would count deaths several times.
    unknown = sheet.values.get("unknown")
    if unknown is None and "total" in sheet.values:
        unknown = sheet.values["total"] - sheet.values[sheet.ages].sum(axis=1, skipna=False)
    if unknown is None or not (most := unknown.max()) > 0:
        return []
    return [
        f"Deaths of unknown age are left out: at most {count(most)} for any one site, sex and year."
    ]


def _coding_changes(sheet: _Sheet) -> list[str]:
    if "icd" not in sheet.labels:
        return []
    starts = sheet.labels.groupby("icd")["year"].min().sort_values().iloc[1:]
    if starts.empty:
        return []
    changes = listing(f"{year} ({str(revision).upper()})" for revision, year in starts.items())
    return [
        f"The workbook's cause-of-death coding changes in {changes}. "
        "A step in the rates at those years may come from the coding."
    ]
