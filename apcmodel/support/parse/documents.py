"""Text files, workbooks, data files and archives of them, opened as sheets."""

import gzip
import io
import re
import tomllib
import zipfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any, cast

import numpy as np

from apcmodel.support.errors import DataError, about, damaged
from apcmodel.support.parse.csv_sheet import TextSheet
from apcmodel.support.parse.data_files import format_of, tables_of
from apcmodel.support.parse.encoding import decode, encoding_notes, find_encoding, to_utf8
from apcmodel.support.parse.selection import Scan, Selection, WholeFileNeededError
from apcmodel.support.parse.sheets import Sheet
from apcmodel.support.parse.workbooks import sheets_of
from apcmodel.support.wording import as_option, listing, quoted

MAX_BYTES = 1_000_000_000
MAX_ROWS = 20_000_000
MAX_MEMBERS = 1_000
# With a selection, the limits above are for the rows that are kept, and these for all the rows.
MAX_SCANNED_BYTES = 20_000_000_000
MAX_SCANNED_ROWS = 200_000_000
# A shorter file is read whole, whatever is selected.
LONG_FILE = 16_000_000
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

_MOST_TOML_BYTES = 1_000_000
_GZIP = b"\x1f\x8b"
_SPLIT_UP = "Save the series that you need to a smaller file."
# What operating systems and Office leave in a folder.
_HIDDEN = re.compile(
    r"(?i)(^|[/\\])(\.|~\$|__MACOSX/|\$RECYCLE\.BIN/|((eh)?thumbs\.db|desktop\.ini|icon\r)$)"
    r"|(\.lnk|Zone\.Identifier)$"
)
_PROSE = re.compile(
    r"(?i)citation|read.?me|licen[cs]e|_dict\.csv$|\.(pdf|docx?|html?|json|md|png|jpe?g)$"
)


@dataclass(frozen=True)
class Document:
    """A file's sheets by name, each read when it is called. A text file has one, named "".

    `member` is its name inside a zip archive.
    """

    sheets: Mapping[str, Callable[[], Sheet]]
    notes: tuple[str, ...] = ()
    member: str = ""

    @property
    def is_passed_over(self) -> bool:
        """Whether it is a long text file in which every row is of a series that is not selected."""
        return "" in self.sheets and self.sheets[""]().is_passed_over


def read_bytes(path: Path, most: int) -> bytes:
    """The start of a file."""
    try:
        with path.open("rb") as file:
            return file.read(min(most, path.stat().st_size + 1) if path.is_file() else most)
    except OSError as error:
        raise DataError(f"The file cannot be opened ({error.strerror}). Check the path.") from None


def read_toml(path: Path) -> dict[str, Any]:
    """The keys of a study file or an analysis file."""
    content = read_bytes(path, _MOST_TOML_BYTES + 1)
    if len(content) > _MOST_TOML_BYTES:
        raise DataError("The file is above the limit of 1 MB for a study. Give a TOML file.")
    try:
        encoding = find_encoding(content)
        text = decode(content, encoding if encoding.startswith("utf") else "utf-8")
    except DataError as error:
        if error.code != "wrong-encoding":
            raise
        raise DataError("The file is not UTF-8 text, as TOML must be. Save it as UTF-8.") from None
    try:
        return tomllib.loads("\n".join(text.splitlines()))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise DataError(
            f"The file is not TOML: {error}. Write numbers without commas and text in quotes. "
            "The manual has examples to copy."
        ) from None


def open_documents(
    path: Path, *, encoding: str | None = None, where: Selection | None = None
) -> Iterator[Document]:
    """Open a file as whatever its content says that it is. An archive may hold several.

    Of a long text file, only the rows that `where` may select are held in memory.
    """
    where = where if where and where.where and path.is_file() else None
    start = read_bytes(path, 4) if where else b""
    if where and start == WORKBOOKS[0]:
        with damaged("workbook or zip archive"):
            on_disk = zipfile.ZipFile(path)
        with on_disk:
            if not _is_workbook(on_disk):
                yield from _members(on_disk, encoding, where)
                return
    elif where:
        is_gzip = start.startswith(_GZIP)
        with (
            damaged("gzip archive" if is_gzip else "text file"),
            gzip.open(path) if is_gzip else path.open("rb") as file,
        ):
            document = _selected(cast("IO[bytes]", file), path.name, encoding, where, _Totals())
        if document:
            yield document
            return

    _check_size(path.stat().st_size if path.is_file() else 0, "is")
    content = read_bytes(path, MAX_BYTES + 1)
    _check_size(len(content), "is")
    if content.startswith(_GZIP):
        with damaged("gzip archive"), gzip.open(io.BytesIO(content)) as file:
            size = file.seek(MAX_BYTES + 1)
            content = gzip.decompress(content) if size <= MAX_BYTES else b""
        _check_size(size, "unpacks to")
    archive = _archive(content)
    if archive is None or _is_workbook(archive):
        yield _document(content, encoding, path.name)
    else:
        yield from _members(archive, encoding, None)


@dataclass
class _Totals:
    """The bytes that the earlier files of an archive have taken."""

    scanned: int = 0
    kept: int = 0


def _members(
    archive: zipfile.ZipFile, encoding: str | None, where: Selection | None
) -> Iterator[Document]:
    names = [name for name in archive.namelist() if name[-1:] != "/" and not _HIDDEN.search(name)]
    tables = [name for name in names if not _PROSE.search(PurePosixPath(name).name)]
    if not 0 < len(tables) <= MAX_MEMBERS:
        raise DataError(
            f"The archive holds {len(tables):,} files that could be tables, and from 1 to "
            f"{MAX_MEMBERS:,} can be read. Unpack it, and give the files that you need."
        )
    skipped = listing(quoted(name) for name in names if name not in tables)
    notes = (f"In the archive, {skipped} is not read as data.",) if skipped else ()
    totals = _Totals()
    _check_scanned(sum(archive.getinfo(name).file_size for name in tables), 0)
    for name in tables:
        with about(quoted(name)):
            with damaged("zip archive"), archive.open(name) as file:
                document = _selected(file, name, encoding, where, totals) if where else None
            if document is None:
                totals.kept += archive.getinfo(name).file_size
                _check_size(totals.kept, "unpacks to")
                with damaged("zip archive"):
                    content = archive.read(name)
                document = _document(content, encoding, name)
        yield Document(document.sheets, (*notes, *document.notes), name)


def _selected(
    file: IO[bytes], name: str, encoding: str | None, where: Selection, totals: _Totals
) -> Document | None:
    """The rows that may be selected, if the file is a long and plain table of text."""
    start = file.read(LONG_FILE)
    if len(start) < LONG_FILE or start.startswith(WORKBOOKS) or format_of(start, name):
        return None
    del start
    file.seek(0)
    scan = Scan(file, encoding, where)
    try:
        while scan.read_block():
            _check_scanned(totals.scanned + scan.bytes_read, scan.rows_read - 1)
            if totals.kept + scan.bytes_kept > MAX_BYTES or scan.rows_kept > MAX_ROWS + 1:
                raise DataError(
                    f"The selected rows are above the limit of {MAX_BYTES // 10**6:,} MB or "
                    f"{MAX_ROWS:,} rows. Select fewer series with {as_option('where')}."
                )
    except WholeFileNeededError:
        return None
    totals.scanned += scan.bytes_read
    totals.kept += scan.bytes_kept
    notes = (*encoding_notes(scan.encoding, encoding), *_cut_off(scan.block))
    sheet = scan.sheet()
    return Document({"": lambda: sheet}, notes)


def _check_scanned(size: int, rows: int) -> None:
    if size > MAX_SCANNED_BYTES or rows > MAX_SCANNED_ROWS:
        raise DataError(
            f"The file is above the limit of {MAX_SCANNED_BYTES // 10**6:,} MB or "
            f"{MAX_SCANNED_ROWS:,} rows, from which series can be selected. {_SPLIT_UP}"
        )


def _document(content: bytes, encoding: str | None, name: str) -> Document:
    if content.startswith(WORKBOOKS):
        return _workbook(content)
    if kind := format_of(content, name):
        return Document(tables_of(content, kind, encoding, MAX_BYTES))
    found = find_encoding(content, encoding)
    content = to_utf8(content, found)
    _check_size(len(content), "as UTF-8 is")
    if len(content) > MAX_ROWS:
        letters = np.frombuffer(content, dtype=np.uint8)
        ending = ord("\n" if b"\n" in content[:100_000] else "\r")
        rows = sum(np.count_nonzero(part == ending) for part in np.array_split(letters, 200))
        if rows > MAX_ROWS + 1:
            raise DataError(
                f"The file has {rows - 1:,} rows, above the limit of {MAX_ROWS:,}. {_SPLIT_UP}"
            )
    sheet = TextSheet(content)
    return Document({"": lambda: sheet}, (*encoding_notes(found, encoding), *_cut_off(sheet)))


def _cut_off(sheet: TextSheet) -> list[str]:
    """A file that stops inside its last number looks whole, but for that number's length."""
    if sheet.ends_in_newline or len(sheet) < 5:
        return []
    last = sheet.row(len(sheet) - 1)
    above = [sheet.row(index) for index in range(max(len(sheet) - 50, 0), len(sheet) - 1)]
    numbers = [row[-1] for row in above if len(row) == len(last) and row[-1][:1].isdigit()]
    if len(numbers) < 3 or not re.fullmatch(rf"[\d.,]{{0,{min(map(len, numbers)) - 1}}}", last[-1]):
        return []
    return [
        f"The file ends without a line break, and its last value, {quoted(last[-1])}, is shorter "
        "than those above it. Check that it was not cut off."
    ]


def _archive(content: bytes) -> zipfile.ZipFile | None:
    if not content.startswith((WORKBOOKS[0], b"PK\x05\x06")):
        return None
    with damaged("workbook or zip archive"):
        archive = zipfile.ZipFile(io.BytesIO(content))
    parts = archive.infolist()
    if _is_workbook(archive):
        # A workbook's sheets are judged one by one, when they are used.
        parts = [part for part in parts if not part.filename.startswith("xl/worksheets/")]
    _check_size(sum(part.file_size for part in parts), "unpacks to")
    return archive


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return bool({"[Content_Types].xml", "mimetype"} & set(archive.namelist()))


def _workbook(content: bytes) -> Document:
    archive = _archive(content)
    if archive is not None and not _is_workbook(archive):
        raise DataError("An archive inside an archive is not opened. Unpack the outer one.")
    return Document(sheets_of(content, archive, MAX_BYTES))


def _check_size(size: int, verb: str) -> None:
    if size > MAX_BYTES:
        raise DataError(
            f"The file {verb} above the limit of {MAX_BYTES // 10**6:,} MB. {_SPLIT_UP}"
        )


def bundled_file(name: str) -> Path:
    """A file of `data/`, which is inside the package in a wheel and beside it in a checkout."""
    package = Path(__file__).resolve().parents[2]
    installed = package / "_data"
    return (installed if installed.is_dir() else package.parent / "data") / name
