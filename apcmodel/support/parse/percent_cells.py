"""The cells that a workbook shows as percentages. Such a cell holds 0.005 and shows 0.5%."""

import re
import zipfile
from typing import Self
from xml.etree import ElementTree

from apcmodel.support.parse.sheets import Rows

_BUILT_IN = {"9", "10"}


class Percentage(str):
    """The text that such a cell shows. Its `number` does not depend on a decimal mark."""

    number: float

    @classmethod
    def of(cls, share: float) -> Self:
        text = cls(f"{100 * share:.15g}%")
        text.number = float(text[:-1])
        return text


def percent_styles(archive: zipfile.ZipFile) -> set[str]:
    """The numbers of the styles in an .xlsx file that show a percentage."""
    member = next((n for n in archive.namelist() if n.casefold() == "xl/styles.xml"), None)
    if member is None:
        return set()
    formats = ElementTree.fromstring(archive.read(member))
    # A percent sign in quotes or after a backslash is only text, and does not scale the number.
    percent = _BUILT_IN | {
        form.get("numFmtId", "")
        for form in formats.iterfind("{*}numFmts/{*}numFmt")
        if "%" in re.sub(r'"[^"]*"|[\\_*].', "", form.get("formatCode", ""))
    }
    listed = enumerate(formats.iterfind("{*}cellXfs/{*}xf"))
    return {str(place) for place, style in listed if style.get("numFmtId") in percent}


def mark_percentages(rows: Rows, archive: zipfile.ZipFile, member: str, styles: set[str]) -> None:
    """In a sheet's `rows`, put a `Percentage` in place of each number with one of these styles."""
    row = 0
    with archive.open(member) as file:
        for _, element in ElementTree.iterparse(file):
            if element.tag.rpartition("}")[2] != "row":
                continue
            row, column = int(element.get("r", row + 1)), 0
            cells = rows[row - 1] if row <= len(rows) else []
            for cell in element:
                letters = cell.get("r", "").rstrip("0123456789")
                column = column_number(letters.encode()) or column + 1
                if cell.get("s", "0") in styles and column <= len(cells):
                    value = cells[column - 1]
                    if isinstance(value, int | float) and not isinstance(value, bool):
                        cells[column - 1] = Percentage.of(value)
            element.clear()


def column_number(letters: bytes) -> int:
    """1 for the column A, and 27 for AA."""
    return sum(26**power * (letter - 64) for power, letter in enumerate(reversed(letters)))
