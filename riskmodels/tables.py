"""A user's small table, from a file or a frame, as named columns."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from apcmodel.support.errors import DataError, one_of
from apcmodel.support.labels import header_key, parse_age, parse_years, sex_of
from apcmodel.support.notes import Caution
from apcmodel.support.parse.documents import open_documents
from apcmodel.support.parse.numbers import Decimal, parse_cells
from apcmodel.support.parse.sheets import CellSheet, Sheet
from apcmodel.support.wording import choices, listing, quoted

MAX_ROWS = 100_000
MAX_BYTES = 50_000_000

AGE = ("age", "ages", "age_group", "agegroup", "年齢", "年齢階級", "年龄", "年龄组")
SEX = ("sex", "gender", "性別", "性别", "性")


@dataclass(frozen=True)
class Wanted:
    """Each column's spellings, those that hold numbers, and those of which a header has one.

    `per` has the columns that may hold percentages, each with its number for 100%.
    """

    spellings: Mapping[str, Sequence[str]]
    numbers: Collection[str]
    needed: Collection[str]
    encoding: str | None = None
    decimal: Decimal | None = None
    per: Mapping[str, float] = field(default_factory=dict)

    def renamed(self, columns: Mapping[str, str]) -> dict[str, Sequence[str]]:
        """The spellings, with the user's own headers in place of the usual ones."""
        for name in columns:
            one_of(name, "The column", list(self.spellings))
        return {**self.spellings, **{name: [header_key(own)] for name, own in columns.items()}}


def read_tables(
    source: Path | pd.DataFrame, wanted: Wanted
) -> tuple[list[pd.DataFrame], list[str]]:
    """A frame for each sheet that has a header, indexed by row number, and notes."""
    if isinstance(source, pd.DataFrame):
        _check_length(len(source))
        rows = [list(source.columns), *source.astype(object).where(source.notna(), "").to_numpy()]
        sheets: list[tuple[str, Sheet]] = [("", CellSheet([list(row) for row in rows]))]
        notes, first = [], -1
    else:
        if source.is_file() and source.stat().st_size > MAX_BYTES:
            raise DataError("The file is above the limit of 50 MB. Keep only the rows needed.")
        documents = list(open_documents(source, encoding=wanted.encoding))
        sheets = [(name, sheet()) for each in documents for name, sheet in each.sheets.items()]
        notes, first = [note for each in documents for note in each.notes], 1
    frames = []
    for name, sheet in sheets:
        _check_length(len(sheet))
        if (frame := _frame(sheet, wanted, first, notes)) is not None:
            frames.append(frame)
        elif len(sheets) > 1:
            notes.append(f"The sheet {quoted(name)} has none of the columns, and is not read.")
    if not frames:
        header = [cell for _, sheet in sheets for row in sheet.head[:1] for cell in row]
        needed = listing(wanted.needed, last="or")
        near = choices(next(iter(wanted.needed)), header) if any(header) else "Add a header."
        raise DataError(f"There is no column {needed}. {near}")
    return frames, notes


def _check_length(rows: int) -> None:
    if rows > MAX_ROWS:
        raise DataError(f"The table is above the limit of {MAX_ROWS:,} rows. Pool its strata.")


def _frame(sheet: Sheet, wanted: Wanted, first: int, notes: list[str]) -> pd.DataFrame | None:
    ours = {spelling: name for name, each in wanted.spellings.items() for spelling in each}
    for top, header in enumerate(sheet.head):
        names = [ours.get(header_key(cell)) for cell in header]
        if set(names) & set(wanted.needed):
            rows = np.arange(top + 1, len(sheet))
            break
    else:
        return None
    places = {name: place for place, name in enumerate(names) if name}
    if twice := [name for name in places if names.count(name) > 1]:
        raise DataError(f"Two columns hold the {twice[0]}. Rename or remove one.")
    if unused := [cell for cell, name in zip(header, names, strict=True) if cell and not name]:
        notes.append(f"Columns that are not used: {listing(map(quoted, unused))}.")
    filled = sheet.filled(rows)
    # Lines of one cell below a file's table are its footnotes, unless that cell is a label.
    held = filled > int(first > 0)
    for place in np.flatnonzero(filled == 1)[-100:]:
        cell = "".join(sheet.row(rows[place]))
        held[place] |= bool(parse_age(cell) or parse_years(cell) or sex_of(cell))
    body = np.arange(len(rows)) <= np.flatnonzero(held).max(initial=-1)
    if (feet := rows[~body & (filled > 0)]).size:
        notes.append(f"Row {listing(feet + first)}, below the table, is not read as data.")
    if not (rows := rows[body & (filled > 0)]).size:
        raise DataError("The table has a header and no rows. Add its rows.")
    if (long := sheet.filled(rows, len(header)) > 0).any():
        raise DataError(
            f"Row {rows[long][0] + first} has more cells than the header. Put quotes round any "
            "cell with the separator in it."
        )
    numeric = [name for name in places if name in wanted.numbers]
    numbers = parse_cells(
        [sheet.column(places[name], rows) for name in numeric],
        numeric,
        [rows + first] * len(numeric),
        decimal=wanted.decimal,
        commas_group=sheet.commas_group,
        whole={n: wanted.per[name] for n, name in enumerate(numeric) if name in wanted.per},
    )
    for n, (name, values) in enumerate(zip(numeric, numbers.values, strict=True)):
        mixed = n in numbers.in_percent & numbers.bare
        doubtful = mixed or not (values >= 1).any()
        if sheet.hides_percentages and wanted.per.get(name, 1) > 1 and doubtful:
            notes.append(
                Caution(
                    f"This kind of workbook does not tell whether {name} is formatted as a "
                    "percentage. If it is, the results are far too low: save the file as .xlsx."
                )
            )
    labelled = [name for name in places if name not in numeric]
    texts = {name: np.asarray(sheet.labels(places[name], rows), dtype=object) for name in labelled}
    return pd.DataFrame(texts | dict(zip(numeric, numbers.values, strict=True)), index=rows + first)
