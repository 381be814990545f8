"""Named columns of a long file, read without making a Python object for each cell.

No message here quotes a cell, because records can hold personal identifiers.
"""

import re
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Ints
from apcmodel.support.errors import DataError
from apcmodel.support.labels import header_key
from apcmodel.support.notes import Caution
from apcmodel.support.parse.byte_columns import Coded, Texts, trimmed
from apcmodel.support.parse.csv_sheet import SAMPLE, TextSheet, find_delimiter, split_rows
from apcmodel.support.parse.documents import WORKBOOKS, open_documents, read_bytes
from apcmodel.support.parse.encoding import decode, encoding_notes, find_encoding, wrong_encoding
from apcmodel.support.parse.sheets import HEADER_ROWS, Rows, Sheet
from apcmodel.support.wording import listing, quoted

MAX_RECORDS = 50_000_000
MAX_BYTES = 4_000_000_000
MAX_CELL_BYTES = 256
_ROWS_AT_ONCE = 100_000
_COMPARED_BYTES = 64

# Given a row, the place of each wanted column, or a DataError if the row is not the header.
# The first is the identifier, which may have a different value in every row.
FindColumns = Callable[[Sequence[Any]], Mapping[str, int]]


class MissingColumns(DataError):
    """A row lacks `count` of the wanted columns, so it is not the header."""

    def __init__(self, message: str, count: int = 0) -> None:
        super().__init__(message)
        self.count = count


@dataclass(frozen=True, eq=False)
class OtherColumns:
    """The columns that were not asked for. They are read only if two rows have to be compared."""

    headers: dict[str, int]
    _cells: Callable[[list[int], Ints], list[Texts]]

    @classmethod
    def beside(
        cls,
        places: Mapping[str, int],
        header: Sequence[Any],
        cells: Callable[[list[int], Ints], list[Texts]],
    ) -> "OtherColumns":
        """Those of a header that are not in `places`. `cells` gives some columns of some rows."""
        headers: dict[str, int] = {}
        for place in sorted(set(range(len(header))) - set(places.values())):
            name = header_key(header[place])
            headers[name if name and name not in headers else f"column_{place + 1}"] = place
        return cls(headers, cells)

    def read(self, rows: Ints) -> pd.DataFrame:
        """Their cells in some rows, which are in order."""
        cells = self._cells(list(self.headers.values()), rows) if self.headers else []
        texts = (np.char.strip(column).astype(object) for column in cells)
        return pd.DataFrame(dict(zip(self.headers, texts, strict=True)), index=rows)


@dataclass(frozen=True, eq=False)
class Records:
    """The identifier as UTF-8, the wanted columns as codes, and the first row's number."""

    ids: Texts
    columns: dict[str, Coded]
    first_row: int
    others: OtherColumns
    notes: tuple[str, ...] = ()


def read_records(
    path: Path, find: FindColumns, *, encoding: str | None = None
) -> dict[str, Records]:
    """Read a delimited text file, or each sheet of a workbook that has the columns, by name."""
    start = read_bytes(path, SAMPLE)
    if start.startswith(WORKBOOKS):
        return _from_workbook(path, find)
    if not path.is_file():
        raise DataError("Records cannot be read from a pipe. Save them to a file first.")
    if path.stat().st_size > MAX_BYTES:
        raise _too_large()
    whole = len(start) < SAMPLE
    evidence = _beyond_ascii(path) if start.isascii() and b"\0" not in start else start
    found = find_encoding(evidence, encoding, whole=whole)
    try:
        records = _from_file(path, decode(start, found, whole=whole), find, found)
    except UnicodeError:
        raise wrong_encoding(found) from None
    return {"": replace(records, notes=(*encoding_notes(found, encoding), *records.notes))}


def _beyond_ascii(path: Path) -> bytes:
    """The first stretch of a file that can show its encoding."""
    with path.open("rb") as file:
        blocks = iter(partial(file.read, 1 << 18), b"")
        return next((block + next(blocks, b"") for block in blocks if not block.isascii()), b"")


def _from_file(path: Path, text: str, find: FindColumns, encoding: str) -> Records:
    delimiter = find_delimiter(text)
    rows = list(islice(split_rows(text, delimiter), 500))
    top, places = _header(rows, find)
    widths = {}
    for place in places.values():
        lengths = (len(row[place].encode()) for row in rows[top + 1 :] if place < len(row))
        widths[place] = min(max(lengths, default=0), MAX_CELL_BYTES) // 8 * 8 + 8
    options: dict[str, Any] = {"sep": delimiter, "skiprows": top + 1, "encoding": encoding}
    while (cells := _from_text(path, len(rows[top]), places, widths, options, top + 2)) is None:
        pass
    others = partial(_text_cells, path, len(rows[top]), options)
    found = Records(*cells, top + 2, OtherColumns.beside(places, rows[top], others))
    if (inside := _lines(path, encoding) - top - 1 - len(found.ids)) <= 0:
        return found
    note = Caution(
        f"{path.name} has {inside:,} line breaks inside quotation marks. Unless cells really span "
        "lines, a stray quotation mark has swallowed that many records: remove it."
    )
    return replace(found, notes=(note,))


def _lines(path: Path, encoding: str) -> int:
    """The lines of a file, or 0 if it has no quotation mark that could join any."""
    with path.open("rb") as file:
        if not any(b'"' in block for block in iter(partial(file.read, 1 << 18), b"")):
            return 0
    lines, last = 0, "\n"
    with path.open(encoding=encoding, errors="replace") as text:
        while block := text.read(1 << 18):
            lines, last = lines + block.count("\n"), block[-1]
    return lines + (last != "\n")


def frame_records(frame: pd.DataFrame, find: FindColumns) -> Records:
    """The same for a frame, whose rows are known by their position from 0."""
    if len(frame) > MAX_RECORDS:
        raise _too_large()
    header = list(frame.columns)
    return _from_columns(lambda place: frame.iloc[:, place], header, find(header), 0)


def _header(rows: Rows, find: FindColumns) -> tuple[int, Mapping[str, int]]:
    """The row and the columns of the header; else the error of the nearest row."""
    errors = []
    for top, row in enumerate(rows[:HEADER_ROWS]):
        try:
            return top, find(row)
        except DataError as error:
            errors.append(error)
    raise _nearest(errors)


def _nearest(errors: Iterable[DataError]) -> DataError:
    """The error of the row that lacks the fewest columns, or that has them all."""
    return min(
        errors,
        key=lambda error: error.count if isinstance(error, MissingColumns) else 0,
        default=DataError("The file is empty."),
    )


def _from_workbook(path: Path, find: FindColumns) -> dict[str, Records]:
    records, errors = {}, {}
    for document in open_documents(path):
        for name, opened in document.sheets.items():
            if isinstance(sheet := opened(), TextSheet) or document.member:
                raise DataError("Records cannot be read from an archive. Unpack it first.")
            try:
                top, places = _header(sheet.head, find)
            except DataError as error:
                if len(sheet):
                    errors[name] = error
                continue
            column = partial(_sheet_column, sheet, np.arange(top + 1, len(sheet)))
            records[name] = _from_columns(column, sheet.head[top], places, top + 2)
    if not records:
        raise _nearest(errors.values())
    if errors:
        note = Caution(
            f"Sheets of {path.name} that are not read, because they lack the columns: "
            f"{listing(map(quoted, errors))}. If they hold donations, give them the same header."
        )
        first = next(iter(records))
        records[first] = replace(records[first], notes=(note,))
    return records


def _sheet_column(sheet: Sheet, rows: Ints, place: int) -> pd.Series:
    return pd.Series(sheet.column(place, rows), dtype=object)


def _from_columns(
    column: Callable[[int], pd.Series],
    header: Sequence[Any],
    places: Mapping[str, int],
    first_row: int,
) -> Records:
    def cells(wanted: list[int], rows: Ints) -> list[Texts]:
        return [np.char.encode(column(place).iloc[rows].to_numpy(dtype=str)) for place in wanted]

    first, *others = places
    coded = {name: Coded.joined([Coded.of(_texts(column(places[name])))]) for name in others}
    ids = _texts(column(places[first]))
    return Records(ids, coded, first_row, OtherColumns.beside(places, header, cells))


def _text_cells(
    path: Path, size: int, options: dict[str, Any], places: list[int], rows: Ints
) -> list[Texts]:
    """The first bytes of some columns in some rows, from a second pass over the file."""
    parts: list[list[Texts]] = [[] for _ in places]
    widths = dict.fromkeys(places, _COMPARED_BYTES)
    with _chunks(path, size, widths, options) as reader:
        for start, chunk in zip(range(0, rows[-1] + 1, _ROWS_AT_ONCE), reader, strict=False):
            within = rows[slice(*rows.searchsorted([start, start + _ROWS_AT_ONCE]))] - start
            for part, place in zip(parts, places, strict=True):
                part.append(chunk[place].to_numpy()[within].astype(f"S{_COMPARED_BYTES}"))
    return [np.concatenate(part) for part in parts]


def _chunks(path: Path, size: int, widths: Mapping[int, int], options: dict[str, Any]) -> Any:
    """A reader of cells as bytes. One more column than the header has shows rows that are long."""
    return pd.read_csv(
        path,
        header=None,
        names=range(size + 1),
        index_col=False,
        dtype={place: f"S{widths.get(place, 1)}" for place in range(size + 1)},
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        compression=None,
        chunksize=_ROWS_AT_ONCE,
        low_memory=False,
        **options,
    )


def _texts(column: pd.Series) -> Texts:
    def text(cell: object) -> bytes:
        whole = isinstance(cell, float) and cell.is_integer()
        return str(int(cell) if whole else cell).strip().encode(errors="replace")  # type: ignore[call-overload]

    codes, distinct = pd.factorize(column)
    cells = [*map(text, distinct.tolist()), b""]
    if max(map(len, cells)) > MAX_CELL_BYTES:
        raise _too_wide()
    texts: Texts = np.array(cells)[codes]
    return texts


def _from_text(
    path: Path,
    size: int,
    places: Mapping[str, int],
    widths: dict[int, int],
    options: dict[str, Any],
    first_row: int,
) -> tuple[Texts, dict[str, Coded]] | None:
    """The columns read at fixed widths, or None after widening one that a cell has filled."""
    identifier, *others = places
    ids: list[Texts] = [np.empty(0, "S8")]
    parts: dict[str, list[Coded]] = {name: [] for name in others}
    too_long = "has more cells than the header. Put quotes round any cell with the separator in it."
    rows = 0
    try:
        with (
            warnings.catch_warnings(action="error", category=pd.errors.ParserWarning),
            _chunks(path, size, widths, options) as reader,
            ThreadPoolExecutor(1) as parser,
        ):
            # The parser frees the interpreter, so the next chunk is read while this one is coded.
            coming = parser.submit(next, reader, None)
            while (chunk := coming.result()) is not None:
                coming = parser.submit(next, reader, None)
                if (extra := chunk[size].to_numpy() != b"").any():
                    raise DataError(f"Row {first_row + rows + extra.argmax()} {too_long}")
                if (rows := rows + len(chunk)) > MAX_RECORDS:
                    raise _too_large()
                for name, place in places.items():
                    width = widths[place]
                    texts = np.ascontiguousarray(chunk[place].to_numpy(), dtype=f"S{width}")
                    if texts.view(np.uint8)[width - 1 :: width].any():
                        if width > MAX_CELL_BYTES:
                            raise _too_wide()
                        widths[place] = min(2 * width, MAX_CELL_BYTES + 8)
                        return None
                    if name == identifier:
                        ids.append(trimmed(texts))
                    else:
                        parts[name].append(Coded.of(texts))
    except pd.errors.EmptyDataError:
        pass
    except pd.errors.ParserWarning:
        raise DataError(f"Row {first_row + rows} {too_long}") from None
    except pd.errors.ParserError as error:
        if line := re.search(r"in line (\d+)", str(error)):
            raise DataError(f"Row {line[1]} {too_long}") from None
        raise DataError("The file cannot be split into cells. Check its quotation marks.") from None
    return np.concatenate(ids), {name: Coded.joined(parts[name]) for name in parts}


def _too_large() -> DataError:
    return DataError(
        f"The records are above the limit of {MAX_RECORDS:,} rows or {MAX_BYTES // 10**9} GB. "
        "Export fewer years or columns."
    )


def _too_wide() -> DataError:
    return DataError(
        f"A needed column has a cell above the limit of {MAX_CELL_BYTES} bytes. "
        "Check the quotation marks, and which column is named."
    )
