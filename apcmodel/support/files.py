"""Text files and workbooks, opened as rows of cells."""

import codecs
import csv
import io
import zipfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

from apcmodel.support.errors import DataError
from apcmodel.support.wording import quoted

MAX_BYTES = 250_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_ROWS = 2_000_000
HEADER_ROWS = 50
SAMPLE = 50_000
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

Rows = list[list[Any]]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPLIT_UP = "Save the series that you need to a smaller file."


@dataclass(frozen=True)
class Document:
    """A file's sheets by name, each read when it is called. A text file has one, named ""."""

    sheets: Mapping[str, Callable[[], Rows]]
    delimiter: str | None = None


def read_bytes(path: Path, most: int) -> bytes:
    """The start of a file."""
    try:
        with path.open("rb") as file:
            return file.read(most)
    except OSError as error:
        raise DataError(f"The file cannot be opened ({error.strerror}). Check the path.") from None


def open_document(path: Path, *, encoding: str | None = None) -> Document:
    """Open a workbook or a delimited text file, whichever the content says that it is."""
    small = not path.is_file() or path.stat().st_size <= MAX_BYTES
    content = read_bytes(path, MAX_BYTES + 1) if small else b""
    if not small or len(content) > MAX_BYTES:
        raise DataError(f"The file is above the limit of {MAX_BYTES // 10**6} MB. {_SPLIT_UP}")
    if content.startswith(WORKBOOKS):
        return _workbook(content)
    return _delimited(decode(content, encoding))


def find_encoding(content: bytes, encoding: str | None) -> str:
    """That of the byte-order mark, else `encoding`, else UTF-8."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    return marked or encoding or _unmarked_utf16(content) or "utf-8"


def wrong_encoding(name: str) -> DataError:
    """The error for text that does not decode."""
    return DataError(
        f"The file is not {name.upper()} text. Save it as UTF-8, or name its encoding with "
        "--encoding (encoding= in Python): cp932 for Japanese, gb18030 for Chinese, cp1252 for "
        "Western European."
    )


def decode(content: bytes, encoding: str | None = None, *, whole: bool = True) -> str:
    """Decode a file that is not empty, or just its start."""
    chosen = find_encoding(content, encoding)
    try:
        "a".encode(chosen)
        text = codecs.getincrementaldecoder(chosen)().decode(content, final=whole)
    except LookupError:
        raise DataError(
            f"{quoted(encoding)} is not an encoding. Try utf-8, cp932, gb18030 or cp1252."
        ) from None
    except UnicodeError:
        if chosen != "utf-8" or b"\0" not in content:
            raise wrong_encoding(chosen) from None
        text = "\0"
    if "\0" in text:
        raise DataError("The file is neither text nor a workbook. Save the table as CSV or Excel.")
    if not (text := text.lstrip("\ufeff")) or text.isspace():
        raise DataError("The file is empty. Export the table again.")
    return text


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits and commas in UTF-16 leave a zero in every other byte."""
    start = content[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def split_rows(text: str, delimiter: str, *, strict: bool = False) -> Iterator[list[str]]:
    """The cells of each row of delimited text."""
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def find_delimiter(text: str) -> str:
    """The delimiter that splits the most of the first rows."""

    def rows_split(delimiter: str) -> list[int]:
        rows = islice(split_rows(text[:SAMPLE], delimiter), 2 * HEADER_ROWS)
        sizes = [len(row) for row in rows]
        return [sum(size >= least for size in sizes) for least in (3, 2)]

    # The comma comes last, since decimal commas can split rows as well as the true delimiter does.
    return max("\t;|,", key=rows_split)


def _delimited(text: str) -> Document:
    _check_rows(max(text.count("\n"), text.count("\r")) - 1)

    delimiter = find_delimiter(text)
    rows: Rows = []
    try:
        for row in split_rows(text, delimiter, strict=True):
            rows.append(row)
    except csv.Error as error:
        raise DataError(
            f"Row {len(rows) + 1} cannot be split into cells ({error}). Check its quotation marks."
        ) from None
    return Document({"": lambda: rows}, delimiter)


def _workbook(content: bytes) -> Document:
    from python_calamine import CalamineWorkbook

    def attempt(action: Callable[[], Any]) -> Any:
        try:
            return action()
        except (KeyboardInterrupt, SystemExit, MemoryError):
            raise
        # A damaged workbook can make the parser panic, and its panic is no Exception.
        except BaseException as error:
            raise DataError(
                f"The file cannot be read as a workbook ({error}). "
                "Download it again, or save it as .xlsx or CSV without a password."
            ) from None

    if content.startswith(b"PK"):
        parts = attempt(lambda: zipfile.ZipFile(io.BytesIO(content)).infolist())
        if sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
            limit = MAX_UNPACKED_BYTES // 10**6
            raise DataError(
                f"The workbook unpacks to more than the limit of {limit} MB. {_SPLIT_UP}"
            )
    book = attempt(lambda: CalamineWorkbook.from_filelike(io.BytesIO(content)))

    def reader(name: str) -> Callable[[], Rows]:
        return cache(
            lambda: attempt(lambda: book.get_sheet_by_name(name).to_python(skip_empty_area=False))
        )

    return Document({name: reader(name) for name in book.sheet_names})


def _check_rows(rows: int) -> None:
    if rows > MAX_ROWS:
        raise DataError(f"The file has {rows:,} rows, above the limit of {MAX_ROWS:,}. {_SPLIT_UP}")
