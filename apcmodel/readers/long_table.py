"""A table with one row for each age group and period, under a row of column names."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from apcmodel.readers.reading import Options, Reading, check_rows
from apcmodel.readers.strata import tidy_strata
from apcmodel.support.columns import KEYS, VALUES
from apcmodel.support.errors import DataError
from apcmodel.support.files import HEADER_ROWS, Document, Rows
from apcmodel.support.labels import header_key, population_ages, year_columns
from apcmodel.support.numbers import parse_numbers
from apcmodel.support.wording import choices, counted, listing, quoted

# A column with our own name wins over the other spellings.
_SPELLINGS = {
    "age": ["age_group", "agegroup", "ages", "age_start"],
    "age_end": [],
    "year": ["period", "years", "year_start"],
    "year_end": ["period_end"],
    "deaths": ["death", "cases", "count"],
    "population": ["pop", "person_years", "pyears", "exposure"],
    "sex": ["gender"],
}


def read(document: Document, options: Options) -> Reading:
    """Find the one sheet with the needed columns, and tidy it."""
    needed = ["age", "year", options.needed]
    found = {
        name: top
        for name, rows in document.sheets.items()
        if (top := _header(rows(), needed, options)) is not None
    }
    if not found:
        raise _no_header(document, needed, options)
    if len(found) > 1:
        raise DataError(
            f"The sheets {listing(map(quoted, found))} each hold a table. Save the one that you "
            "want as its own file, or put them on one sheet with a column that tells them apart."
        )
    [(sheet, top)] = found.items()
    rows = document.sheets[sheet]()
    names = _names(rows[top], options)
    cells, notes = _body(rows, top, names)
    reading = tidy(cells, options, commas_group=document.delimiter == ",")
    counts_cases = "deaths" in names and header_key(rows[top][names.index("deaths")]) == "cases"
    outcome = "cases" if counts_cases else "deaths"
    return Reading(
        reading.frame, (*notes, *reading.notes), outcome, tuple(map(header_key, rows[top]))
    )


def read_frame(frame: pd.DataFrame, options: Options) -> Reading:
    """Tidy a frame as if it were a file."""
    needed = ["age", "year", options.needed]
    names = _names(list(frame.columns), options)
    if frame.empty or not set(needed) <= set(names):
        raise DataError(f"The frame needs the columns {listing(needed)}, and at least one row.")
    reading = tidy(frame.set_axis(names, axis=1).reset_index(drop=True), options)
    return replace(reading, header=tuple(map(header_key, frame.columns)))


def check_named(options: Options, readings: list[Reading]) -> None:
    """A misspelt name in `columns` must not let another column take the place of the one meant."""
    known = [key for reading in readings for key in reading.header if key]
    for theirs in options.columns.values():
        if header_key(theirs) not in known:
            remedy = choices(theirs, dict.fromkeys(known)) if known else "Leave --column out."
            raise DataError(f"There is no column {quoted(theirs)} in any file. {remedy}")


def tidy(cells: pd.DataFrame, options: Options, *, commas_group: bool = False) -> Reading:
    """Turn named columns of raw cells into a tidy frame."""
    if cells.columns.has_duplicates:
        name = cells.columns[cells.columns.duplicated()][0]
        raise DataError(f"Two columns are named {quoted(name)}. Rename or remove one.")
    age, age_end, on_ages = population_ages(cells, options.open_from)
    year, year_end = year_columns(cells)
    age_end = np.where(np.isinf(age_end), np.nan, age_end)
    keys = pd.DataFrame(dict(zip(KEYS, (age, age_end, year, year_end), strict=True)), cells.index)
    values = parse_numbers(
        cells[[name for name in VALUES if name in cells]],
        decimal=options.decimal,
        commas_group=commas_group,
    )
    strata, notes = tidy_strata(cells.drop(columns=[*KEYS, *VALUES], errors="ignore"), keys)
    frame = pd.concat([strata, keys, values], axis=1)
    check_rows(frame)
    return Reading(frame, (*notes, *on_ages))


def _names(header: list[Any], options: Options) -> list[str]:
    """Our name for each column."""
    chosen = {header_key(theirs): header_key(ours) for ours, theirs in options.columns.items()}
    keys = [header_key(cell) for cell in header]
    taken = {chosen[key] for key in keys if key in chosen}
    names = [chosen.get(key, f"{key}_in_file" if key in taken else key) for key in keys]
    for ours, spellings in _SPELLINGS.items():
        candidates = [name for name in names if name in spellings]
        if ours not in names and len(candidates) == 1:
            names[names.index(candidates[0])] = ours
    return names


def _header(rows: Rows, needed: list[str], options: Options) -> int | None:
    for index, row in enumerate(rows[:HEADER_ROWS]):
        if set(needed) <= set(_names(row, options)):
            return index
    return None


def _no_header(document: Document, needed: list[str], options: Options) -> DataError:
    rows = [row for sheet in document.sheets.values() for row in sheet()[:HEADER_ROWS]]
    nearest = max(
        rows, key=lambda row: (len(set(needed) & set(_names(row, options))), len(row)), default=[]
    )
    absent = [name for name in needed if name not in _names(nearest, options)]
    seen = listing((quoted(cell) for cell in nearest if cell != ""), most=10) or "nothing"
    return DataError(
        f"No column is named {listing(absent, last='or')}; the header seems to be {seen}. "
        f"The table needs one row for each age group and year. Rename the column, or name it with "
        f"--column {absent[0]}=NAME (columns= in Python)."
    )


def _body(rows: Rows, top: int, names: list[str]) -> tuple[pd.DataFrame, list[str]]:
    """The rows under the header, by row number, without empty rows and footnotes."""
    body = {
        number: row
        for number, row in enumerate(rows[top + 1 :], top + 2)
        if any(cell != "" and str(cell).strip() for cell in row)
    }
    footnotes = []
    while body and _is_footnote(body[last := next(reversed(body))], names):
        footnotes.append((last, next(cell for cell in body.pop(last) if str(cell).strip())))
    if not body:
        raise DataError("There are no rows of data under the header. Export the table again.")

    width = max(index for index, name in enumerate(names) if name) + 1
    for number, row in body.items():
        if len(row) < width or any(str(cell).strip() for cell in row[len(names) :]):
            raise DataError(
                f"Row {number} has {counted(len(row), 'cell')} where the header has {width}. "
                "Check that the file is not cut off, and that any cell with a comma is in quotes."
            )
    size = len(names)
    cells = pd.DataFrame(
        [row if len(row) == size else [*row, *[""] * size][:size] for row in body.values()],
        index=list(body),
        columns=[name or f"column_{index}" for index, name in enumerate(names, 1)],
        dtype=object,
    )
    notes = [
        f"The text from row {number} on is taken for a footnote and left out: {quoted(text)}."
        for number, text in footnotes[-1:]
    ]
    return cells, notes


def _is_footnote(row: list[Any], names: list[str]) -> bool:
    """Text in which no value or label of the table starts with a digit."""
    ours = [cell for name, cell in zip(names, row, strict=False) if name in (*KEYS, *VALUES)]
    return not any(re.match(r"\s*[-<\[]?\d", str(cell)) for cell in ours)
