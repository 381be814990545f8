"""A workbook's sheets, each measured before it is parsed, with its cells as they show."""

import io
import re
import zipfile
from collections.abc import Callable
from datetime import date
from functools import cache, partial
from xml.etree import ElementTree

from apcmodel.support.errors import DataError, damaged
from apcmodel.support.parse.sheets import CellSheet, Percentage, Rows, Sheet
from apcmodel.support.wording import as_option, quoted

MAX_SHEET_CELLS = 20_000_000
# The parser holds a sheet's whole rectangle. A large one may be only so many times its cells.
_SMALL, _SPARSEST = 1_000_000, 20
_BLOCK = 1 << 22

# A cell that is only formatted closes at once.
_CELL = re.compile(rb"""<(?:\w+:)?c(?: [^>]*?\br=["']([A-Z]+)(\d+)|(?=[ >]))[^>]*(?<!/)>(?!</)""")
_ROW = re.compile(rb"""<(?:\w+:)?row [^>]*?\br=["'](\d+)""")

_ERROR_CELL = re.compile(rb""" t=["']e["']""")

_PERCENT_FORMATS = {"9", "10"}


def sheets_of(
    content: bytes, archive: zipfile.ZipFile | None, most_bytes: int
) -> dict[str, Callable[[], Sheet]]:
    """What opens each sheet, by its name. `archive` is the same content, if that is a zip."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with damaged("workbook"):
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        members = _members(archive) if archive else {}
        styles = _telling_styles(archive) if archive else {}
        shown = {s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible}

    def sheet(name: str) -> Sheet:
        with damaged("workbook"):
            if archive and name in members:
                if archive.getinfo(members[name]).file_size > most_bytes:
                    raise DataError(
                        f"The sheet {quoted(name)} unpacks to above the limit of "
                        f"{most_bytes // 10**6:,} MB. Save the series that you need as CSV."
                    )
                if members[name].endswith(".xml"):
                    _check_member(name, archive, members[name])
            parsed = book.get_sheet_by_name(name)
            last_row, last_column = parsed.end or (0, 0)
            _check_extent(name, last_row + 1, last_column + 1, parsed.height * parsed.width)
            rows = parsed.to_python(skip_empty_area=False)
            is_xlsx = members.get(name, "").endswith(".xml")
            if archive and is_xlsx and (styles or _has_errors(archive, members[name])):
                _show_as_excel(rows, archive, members[name], styles)
            opened = CellSheet(rows)
            opened.hides_percentages = not is_xlsx
            opened.hidden = name not in shown
            return opened

    return {name: cache(partial(sheet, name)) for name in book.sheet_names}


def _members(archive: zipfile.ZipFile) -> dict[str, str]:
    """The file in an .xlsx archive that holds each sheet."""
    paths = {name.casefold(): name for name in archive.namelist()}
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= paths.keys():
        return {}
    links, book = (
        ElementTree.fromstring(archive.read(paths[name]))
        for name in ("xl/_rels/workbook.xml.rels", "xl/workbook.xml")
    )
    targets = {link.get("Id"): link.get("Target", "").casefold() for link in links}
    members = {}
    for sheet in book.iterfind(".//{*}sheet"):
        link = next((text for key, text in sheet.items() if key.endswith("}id")), None)
        path = "xl/" + targets.get(link, "").removeprefix("/").removeprefix("xl/")
        if path in paths:
            members[sheet.get("name", "")] = paths[path]
    return members


def _check_member(name: str, archive: zipfile.ZipFile, member: str) -> None:
    if archive.getinfo(member).file_size > _BLOCK:
        # The ends of the blocks are enough to refuse a sheet that is simply too large.
        rows, columns, _ = _extent(archive, member, _BLOCK // 100)
        _check_extent(name, rows, columns, rows * columns)
    _check_extent(name, *_extent(archive, member, 2 * _BLOCK))


def _extent(archive: zipfile.ZipFile, member: str, looked_at: int) -> tuple[int, int, int]:
    """The last row and column that hold a value, and the number of values.

    A sheet's own statement of its size may be absent, or count cells that are only formatted.
    Only the last `looked_at` bytes of each block are searched.
    """
    last_row, last_column, cells, rest = 1, 1, 0, b""
    with archive.open(member) as file:
        while cells <= MAX_SHEET_CELLS and (block := file.read(_BLOCK)):
            text = rest + block
            cut = max(text.rfind(b"row>"), 0) if len(block) == _BLOCK else len(text)
            text, rest = (text[:cut], text[cut:]) if cut else (text, b"")
            if not (found := _CELL.findall(text[-looked_at:])):
                continue
            columns, rows = map(set, zip(*found, strict=True))
            if b"" in rows:
                rows = {b"1", *rows, *_ROW.findall(text)} - {b""}
            cells += len(found)
            last_row = max(last_row, *map(int, rows))
            last_column = max(last_column, *map(_column_number, columns))
            if last_row * last_column > MAX_SHEET_CELLS:
                break
    return last_row, last_column, cells


def _check_extent(name: str, rows: int, columns: int, cells: int) -> None:
    size = rows * columns
    if size > MAX_SHEET_CELLS or cells > MAX_SHEET_CELLS:
        problem = f"above the limit of {MAX_SHEET_CELLS:,} cells"
    elif size > max(_SMALL, _SPARSEST * cells):
        problem = f"although only {cells:,} cells are filled"
    else:
        return
    raise DataError(
        f"The sheet {quoted(name)} has values as far as row {rows:,} and column {columns:,}, "
        f"{problem}. Delete stray cells, choose another sheet with {as_option('sheet')}, or save "
        "the table as CSV."
    )


def _telling_styles(archive: zipfile.ZipFile) -> dict[str, str]:
    """The styles in an .xlsx file that show a "percentage", or only the "year" of a date."""
    member = next((n for n in archive.namelist() if n.casefold() == "xl/styles.xml"), None)
    if member is None:
        return {}
    formats = ElementTree.fromstring(archive.read(member))
    shows = dict.fromkeys(_PERCENT_FORMATS, "percentage")
    for form in formats.iterfind("{*}numFmts/{*}numFmt"):
        # What stands in quotes or after a backslash is only text, and brackets hold a language.
        code = re.sub(r'"[^"]*"|[\\_*].|\[[^]]*]', "", form.get("formatCode", ""))
        if "%" in code:
            shows[form.get("numFmtId", "")] = "percentage"
        elif re.fullmatch(r"(?i) *y{2,4}[ 年]*(;@)?", code):
            shows[form.get("numFmtId", "")] = "year"
    used = [style.get("numFmtId", "") for style in formats.iterfind("{*}cellXfs/{*}xf")]
    return {str(place): shows[form] for place, form in enumerate(used) if form in shows}


def _has_errors(archive: zipfile.ZipFile, member: str) -> bool:
    end = b""
    with archive.open(member) as file:
        while block := file.read(_BLOCK):
            if _ERROR_CELL.search(end + block):
                return True
            end = block[-8:]
    return False


def _show_as_excel(
    rows: Rows, archive: zipfile.ZipFile, member: str, styles: dict[str, str]
) -> None:
    """Put in a sheet's `rows` what the parser loses: errors such as #DIV/0!, and these styles."""
    row = 0
    with archive.open(member) as file:
        for _, element in ElementTree.iterparse(file):
            if element.tag.rpartition("}")[2] != "row":
                continue
            row, column = int(element.get("r", row + 1)), 0
            cells = rows[row - 1] if row <= len(rows) else []
            for cell in element:
                letters = cell.get("r", "").rstrip("0123456789")
                column = _column_number(letters.encode()) or column + 1
                if column > len(cells):
                    continue
                value, shows = cells[column - 1], styles.get(cell.get("s", "0"))
                if cell.get("t") == "e":
                    cells[column - 1] = cell.findtext("{*}v") or "#VALUE!"
                elif shows == "year" and isinstance(value, date):
                    cells[column - 1] = value.year
                elif shows == "percentage" and type(value) in (int, float):
                    cells[column - 1] = Percentage.of(value)
            element.clear()


def _column_number(letters: bytes) -> int:
    """1 for the column A, and 27 for AA."""
    return sum(26**power * (letter - 64) for power, letter in enumerate(reversed(letters)))
