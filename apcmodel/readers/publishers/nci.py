"""The input files of the US National Cancer Institute's APC Web Tool."""

import re

import numpy as np
import pandas as pd

from apcmodel.readers.contract import Options, Reading, check_whole_rows, no_rows, numbers_of
from apcmodel.readers.tidying import tidy
from apcmodel.support.errors import DataError
from apcmodel.support.labels import plain
from apcmodel.support.parse.documents import Document
from apcmodel.support.parse.sheets import categorical
from apcmodel.support.wording import counted, quoted

_LINE = re.compile(r"(start year|start age|interval)(?: ?\(years\))? ?:? ?(.*)")


def _settings(document: Document) -> dict[str, tuple[int, str]]:
    """The row and the text of each of the three lines that place the table."""
    head = next(iter(document.sheets.values()))().head if document.sheets else []
    lines = (_LINE.fullmatch(plain(" ".join(row))) for row in head)
    return {found[1]: (row, found[2]) for row, found in enumerate(lines) if found}


def recognises(document: Document) -> bool:
    """Whether the file starts with the tool's start year, start age and interval."""
    return len(_settings(document)) == 3


def read(document: Document, options: Options) -> Reading:
    """One row for each age group, with each period's count and population side by side."""
    settings, sheet = _settings(document), next(iter(document.sheets.values()))()
    for name, (row, text) in settings.items():
        if not re.fullmatch(r"\d{1,4}", text) or (name == "interval" and not int(text)):
            raise DataError(f"The {name} in row {row + 1} is {quoted(text)}. Give a whole number.")
    year, age, width = (int(settings[name][1]) for name in ("start year", "start age", "interval"))
    below = np.arange(max(row for row, _ in settings.values()) + 1, len(sheet))
    filled = sheet.filled(below)
    if not (rows := below[filled > 0]).size:
        raise no_rows()
    first = sheet.row(rows[0])
    places = [place for place, cell in enumerate(first) if cell]
    places = list(range(places[0], places[0] + int(filled.max())))
    notes, end = [], places[-1] + 1
    while rows.size > 1 and not any(cell[:1].isdigit() for cell in sheet.row(rows[-1])[:end]):
        notes, rows = [f"The text from row {rows[-1] + 1} on is left out."], rows[:-1]
    if len(places) % 2:
        raise DataError(
            f"The table has {counted(len(places), 'column')}. Give a count and a population for "
            "each period."
        )
    check_whole_rows(sheet, rows, end, end)
    values, said = numbers_of(sheet, [(f"column {n + 1}", n, rows) for n in places], options)

    def groups(start: int, count: int) -> list[str]:
        return [f"{n}-{n + width - 1}" for n in range(start, start + width * count, width)]

    period, group = np.indices((len(places) // 2, len(rows))).reshape(2, -1)
    raw = {
        "age": categorical(group, groups(age, len(rows))),
        "year": categorical(period, groups(year, len(places) // 2)),
        "deaths": np.concatenate(values[::2]),
        "population": np.concatenate(values[1::2]),
    }
    outcome = "cases" if options.measure == "cases" else "deaths"
    return tidy(pd.DataFrame(raw, rows[group] + 1), options, outcome=outcome).noting(*said, *notes)
