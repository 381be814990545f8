"""A sheet divided into runs of data, each under its header and its titles.

Tables that stand side by side, each with its own column of years or ages, are its panels.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from apcmodel.readers.contract import Options, check_whole_rows, no_rows
from apcmodel.readers.relabelling import aside_of, is_age
from apcmodel.readers.tables.header import DEEPEST, Header, header_at, key_of
from apcmodel.readers.tables.rate_header import rate_header_at, stacks_of
from apcmodel.readers.tables.vocabulary import facets_of, is_group, label_of, sex_in
from apcmodel.support.arrays import Ints, Mask
from apcmodel.support.errors import DataError
from apcmodel.support.parse.sheets import HEADER_ROWS, PanelSheet, Sheet
from apcmodel.support.wording import counted, listing, quoted

MAX_TEXT_ROWS = 20_000

_NUMBER = re.compile(r"[-<\[]?[.,]?\d[\d.,eE+\-'’\s]*.?")
_FOOTNOTES = re.compile(r"(?i)((foot)?notes?|symbol legend|legend) ?:?")
_LOOK_AHEAD = DEEPEST + 20


@dataclass(frozen=True, eq=False)
class Part:
    """Rows under one header. `titles` are the lines above them, the nearest first."""

    sheet: Sheet
    name: str
    header: Header
    rows: Ints
    titles: tuple[str, ...]
    top: int
    _labels: dict[int, pd.Categorical] = field(repr=False)

    def labels(self, place: int, within: Ints | slice) -> tuple[pd.Categorical, bool]:
        """A column's text in some of the rows, and whether empty cells took the label above."""
        if place in self._labels:
            column = self._labels[place].take(self.rows)
        else:
            column = self.sheet.labels(place, self.rows)
        filled = _filled_down(column)
        return (column if filled is None else filled)[within], filled is not None


def parts_of(sheet: Sheet, name: str, options: Options) -> tuple[list[Part], list[str]]:
    """The sheet's parts, if it has a header, and notes on the text that is passed over."""
    parts: list[Part] = []
    notes: list[str] = []
    for panel in _panels_of(sheet):
        found, said = _parts_of_panel(panel, name, options)
        # The first panel's titles may be about the others too, unless they name a sex.
        first = next((p for p in parts if found and p.top == found[0].top), next(iter(parts), None))
        shared = [title for title in first.titles if not sex_in(title)] if first else []
        parts += [replace(part, titles=(*part.titles, *shared)) for part in found]
        notes += said
    return parts, notes


def _parts_of_panel(sheet: Sheet, name: str, options: Options) -> tuple[list[Part], list[str]]:
    walk = _Walk(sheet, name, options)
    headers = ((top, walk.header_at(top)) for top in range(min(len(sheet), HEADER_ROWS)))
    top, header = 0, None
    # The rows are stated for the data. A separate population has them only if it needs them.
    if not options.header_rows or options.near is not None:
        top, header = next(((top, each) for top, each in headers if each), (0, None))
    if options.header_rows and header is None:
        top, header = _as_stated(sheet, options.header_rows, options)
    if header is None:
        return [], []
    walk.pending = [(row, text) for row in range(top) if (text := _text(sheet.row(row)))]
    found: tuple[int, Header] | None = top, header
    while found:
        found = walk.block(*found)
    if not walk.parts:
        raise no_rows()

    notes = []
    if walk.remarks:
        rows = listing(row + 1 for row, _ in walk.remarks)
        notes.append(
            f"Text among the data is left out, in row {rows}: {quoted(walk.remarks[0][1])}."
        )
    for row, text in walk.pending[:1]:
        notes.append(
            f"The text from row {row + 1} on is taken for a footnote and left out: {quoted(text)}."
        )
    return walk.parts, notes


def _as_stated(sheet: Sheet, rows: tuple[int, int], options: Options) -> tuple[int, Header | None]:
    """The header in the rows that the user names, as one row. Any `age_groups` may stand across."""
    top, end = max(rows[0] - 1, 0), rows[1]
    if end >= len(sheet):
        raise no_rows()
    below = [sheet.row(row) for row in range(end, min(end + _LOOK_AHEAD, len(sheet)))]
    given = [sheet.row(row) for row in range(top, end)] or [[""] * max(map(len, below))]
    size = max(map(len, given))
    stacks = stacks_of([[*row, *[""] * (size - len(row))] for row in given])
    texts = [" ".join(stack) or key_of("", place) for place, stack in enumerate(stacks)]
    has_ages = "age" in options.columns or any((label_of(t) or "-")[0] == "age" for t in texts)
    if options.age_groups and not has_ages and len(options.age_groups) < size:
        texts[-len(options.age_groups) :] = options.age_groups
    find = rate_header_at if options.rates == "always" else header_at
    header = find([texts, *below], options)
    return top, header and replace(header, depth=end - top)


def _filled_down(column: pd.Categorical) -> pd.Categorical | None:
    """Fill in a column that has each label only in its first row, as merged cells leave it."""
    if "" not in column.categories:
        return None
    tops = np.flatnonzero(column != "")
    if len(tops) == len(column) or len(tops) < 2 or tops[0]:
        return None
    lengths = np.diff(tops, append=len(column))
    # A last row of totals stands alone.
    if lengths[:-1].min() < 2 or (column.codes[tops][1:] == column.codes[tops][:-1]).any():
        return None
    return column.take(np.repeat(tops, lengths))


def _text(cells: list[str]) -> str:
    return " ".join(filter(None, cells))


class _Walk:
    """Goes down a sheet, looking closely only at the rows that have no age or year."""

    def __init__(self, sheet: Sheet, name: str, options: Options) -> None:
        self._sheet, self._name, self._options = sheet, name, options
        self._labels: dict[int, pd.Categorical] = {}
        self._odd: dict[tuple[int, str], tuple[Ints, Mask]] = {}
        self._looked_at = 0
        self.parts: list[Part] = []
        self.pending: list[tuple[int, str]] = []
        self.remarks: list[tuple[int, str]] = []

    def header_at(self, top: int) -> Header | None:
        rows = range(top, min(top + _LOOK_AHEAD, len(self._sheet)))
        find = rate_header_at if self._options.rates == "always" else header_at
        return find([self._sheet.row(row) for row in rows], self._options)

    def block(self, top: int, header: Header) -> tuple[int, Header] | None:
        """Take the rows under a header, and give the next header if there is one."""
        corner = header.texts[header.key] if header.across in ("age", "year") else ""
        titles = tuple(filter(None, [corner, *(text for _, text in reversed(self.pending))]))
        self.pending, start = [], top + header.depth
        odd, blank = self._odd_rows(header)
        runs: list[tuple[list[tuple[int, str]], Ints]] = []
        following, places = None, [column.place for column in header.columns]
        for row in map(int, np.append(odd[odd.searchsorted(start) :], len(self._sheet))):
            cells = self._sheet.row(row) if row < len(self._sheet) else []
            if cells and (next_header := self._another(row, cells, header, blank)):
                following = row, next_header
            elif any(_NUMBER.fullmatch(cells[place]) for place in places if place < len(cells)):
                continue
            if (rows := np.flatnonzero(~blank[start:row]) + start).size:
                runs.append((self.pending, rows))
                self.pending = []
            if following or not cells:
                break
            self.pending.append((row, _text(cells)))
            if _FOOTNOTES.fullmatch(_text(cells)) and not self._has_numbers_after(row, header):
                break
            start = row + 1
        self._keep(runs, Part(self._sheet, self._name, header, odd[:0], titles, top, self._labels))
        return following

    def _has_numbers_after(self, row: int, header: Header) -> bool:
        """Footnotes may be numbered as ages are, but have no numbers in the table's columns."""
        rest = np.arange(row + 1, len(self._sheet))
        labels = (self._sheet.labels(column.place, rest).categories for column in header.columns)
        return any(_NUMBER.fullmatch(text) for each in labels for text in each[:1000])

    def _another(self, row: int, cells: list[str], header: Header, blank: Mask) -> Header | None:
        self._looked_at += 1
        if self._looked_at > MAX_TEXT_ROWS:
            raise DataError(
                f"More than {counted(MAX_TEXT_ROWS, 'row')} have no age or year, such as row "
                f"{row + 1}: {quoted(_text(cells))}. Check the header, and remove the other rows."
            )
        found = self.header_at(row) if sum(map(bool, cells)) > 1 else None
        apart = blank[row - 1] or bool(self.pending)
        # A row of counts can look like a header of bare ages.
        if found and (apart or found.across != "age" or found.texts[1:] == header.texts[1:]):
            return found
        return None

    def _keep(self, runs: list[tuple[list[tuple[int, str]], Ints]], like: Part) -> None:
        """Text between rows heads a section only if the first rows have a heading too."""
        ages = self._labels[like.header.key]
        for lines, rows in runs[1:]:
            if all(aside_of(label) == "standardised" for label in ages[rows[:50]]):
                self.remarks += [*lines, *((row, _text(self._sheet.row(row))) for row in rows)]
                runs = [run for run in runs if run[1] is not rows]
        if len(runs) > 1 and not runs[0][0]:
            self.remarks += [line for lines, _ in runs for line in lines]
            runs = [([], np.concatenate([rows for _, rows in runs]))]
        named = [place for place, text in enumerate(like.header.texts) if text]
        for lines, rows in runs:
            check_whole_rows(self._sheet, rows, named[-1] + 1, len(like.header.texts))
            titles = (*(text for _, text in reversed(lines)), *like.titles)
            self.parts.append(replace(like, rows=rows, titles=titles))

    def _odd_rows(self, header: Header) -> tuple[Ints, Mask]:
        """The rows that may be text or a header, and those that are empty."""
        if (known := self._odd.get((header.key, header.across))) is not None:
            return known
        sheet, everything = self._sheet, self._sheet.rows()
        labels = self._labels[header.key] = sheet.labels(header.key, np.arange(len(sheet)))
        tests: dict[str, Callable[[str], object]]
        tests = {"age": is_group, "age and year": _NUMBER.fullmatch}
        fits = tests.get(header.across, is_age)
        texts = labels.categories[:MAX_TEXT_ROWS].tolist()
        usual = np.zeros(len(labels.categories), dtype=bool)
        usual[: len(texts)] = [bool(fits(text) or aside_of(text)) for text in texts]
        odd = everything[~usual.take(labels.codes.take(everything))]
        if not header.across:
            numbers = sheet.labels(header.columns[0].place, odd)
            numeric = np.array([bool(_NUMBER.fullmatch(each)) for each in numbers.categories], bool)
            odd = odd[~numeric.take(numbers.codes)]
        blank = sheet.sizes == 0
        blank[odd] = sheet.filled(odd) == 0
        self._odd[header.key, header.across] = odd[~blank[odd]], blank
        return self._odd[header.key, header.across]


def _panels_of(sheet: Sheet) -> list[Sheet]:
    """The sheet, cut wherever a header starts again with the same column."""
    for top, row in enumerate(sheet.head):
        if len(set(row)) == len(row):
            continue
        named = [(p, cell) for p, cell in enumerate(row) if cell and label_of(cell)]
        keys = [(p, cell) for p, cell in named if (label_of(cell) or "-")[0] in ("age", "year")]
        starts = [place for place, cell in named if cell == named[0][1]] if keys else []
        if len(starts) < 2 or top + 1 == len(sheet):
            continue
        edges = [0, *starts[1:], int(sheet.sizes.max())]
        # A last column may only repeat the years, to be read at the right edge.
        if len(edges) > 3 and not any(row[edges[-2] + 1 :]):
            edges.pop()
        if not all(_has_numbers(row[start:end]) for start, end in pairwise(edges)):
            continue
        # A panel's title may stand over the empty column before it.
        edges[1:-1] = [edge - (not row[edge - 1]) for edge in edges[1:-1]]
        return [PanelSheet(sheet, start, end) for start, end in pairwise(edges)]
    return [sheet]


def _has_numbers(header: list[str]) -> bool:
    return any(is_group(cell) or (cell and facets_of(cell)) for cell in header)
