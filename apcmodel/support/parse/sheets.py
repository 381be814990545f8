"""A sheet of cells, whose columns are taken out as arrays only when they are needed."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from datetime import date
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from apcmodel.support.arrays import Ints
from apcmodel.support.parse.byte_columns import Coded
from apcmodel.support.render.tables import unguard

HEADER_ROWS = 50

Rows = list[list[Any]]
# UTF-8 of a fixed width from a text file, or objects from a workbook or a frame.
Cells = NDArray[Any]


class Percentage(str):
    """The text 0.5% of a cell that holds 0.005. Its `number` does not depend on a decimal mark."""

    number: float

    @classmethod
    def of(cls, share: float) -> Self:
        text = cls(f"{100 * share:.15g}%")
        text.number = float(text[:-1])
        return text


class Sheet(ABC):
    """Rows are counted from 0 here, and shown to users as counted from 1."""

    # In a comma-separated file, a comma inside a number separates thousands.
    commas_group = False
    # In a workbook other than .xlsx, a cell that shows 0.5% cannot be told from one with 0.005.
    hides_percentages = False
    # A worksheet that its workbook does not show.
    hidden = False
    # How many rows of other series were passed over in reading, and whether all the data were.
    passed_over = 0
    is_passed_over = False
    # How many cells each row has.
    sizes: Ints

    def __len__(self) -> int:
        return len(self.sizes)

    def rows(self, start: int = 0, end: int | None = None) -> Ints:
        """The rows from `start` to just before `end`, less those that were passed over."""
        return np.arange(start, len(self) if end is None else end)

    @abstractmethod
    def row(self, index: int) -> list[str]:
        """One row, as trimmed text."""

    @abstractmethod
    def column(self, place: int, rows: Ints) -> Cells:
        """The cells of some rows in one column, which are empty where a row is too short."""

    @cached_property
    def head(self) -> list[list[str]]:
        """The rows among which a header is looked for."""
        return [self.row(index) for index in range(min(len(self), HEADER_ROWS))]

    def labels(self, place: int, rows: Ints) -> pd.Categorical:
        """A column as trimmed text."""
        cells = self.column(place, rows)
        if cells.dtype.kind == "S":
            coded = Coded.of(cells)
            return categorical(coded.codes, [text_of(c.replace('""', '"')) for c in coded.labels])
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        return categorical(codes, [text_of(cell) for cell in distinct])

    def filled(self, rows: Ints, start: int = 0) -> Ints:
        """How many cells are not empty in each of some rows, from the column `start` on."""
        counts = np.zeros(len(rows), dtype=np.int64)
        within = np.arange(len(rows))
        for place in range(start, int(self.sizes[rows].max(initial=0))):
            within = within[self.sizes[rows[within]] > place]
            counts[within] += np.asarray(self.labels(place, rows[within]) != "")
        return counts


class CellSheet(Sheet):
    """A workbook's sheet or a frame, whose cells may be numbers, dates or text."""

    def __init__(self, cells: Rows | Cells) -> None:
        self._cells = np.array(cells, dtype=object).reshape(len(cells), -1 if len(cells) else 0)
        self.sizes = np.full(len(cells), self._cells.shape[1])

    @classmethod
    def of_frame(cls, frame: pd.DataFrame) -> "CellSheet":
        """The header and then the rows. An index that is more than row numbers is a column."""
        if frame.index.dtype.kind not in "iu" or frame.index.name is not None:
            frame = frame.reset_index(allow_duplicates=True)
        header = [frame.columns.get_level_values(n) for n in range(frame.columns.nlevels)]
        return cls(np.vstack([np.array(header, dtype=object), frame.to_numpy(dtype=object)]))

    def row(self, index: int) -> list[str]:
        return [text_of(cell) for cell in self._cells[index]]

    def column(self, place: int, rows: Ints) -> Cells:
        if place >= self._cells.shape[1]:
            return np.full(len(rows), "", dtype=object)
        cells: Cells = self._cells[rows, place]
        return cells


class PanelSheet(Sheet):
    """Some neighbouring columns of a sheet."""

    def __init__(self, sheet: Sheet, start: int, end: int) -> None:
        self.whole, self._start, self._end = sheet, start, end
        self.commas_group, self.hidden = sheet.commas_group, sheet.hidden
        self.sizes = np.clip(sheet.sizes, start, end) - start

    def row(self, index: int) -> list[str]:
        return self.whole.row(index)[self._start : self._end]

    def column(self, place: int, rows: Ints) -> Cells:
        if self._start + place >= self._end:
            return np.full(len(rows), "", dtype=object)
        return self.whole.column(self._start + place, rows)


class JoinedSheet(Sheet):
    """Sheets end to end, with the first row of only the first."""

    def __init__(self, sheets: Sequence[Sheet]) -> None:
        self._sheets, self.commas_group = sheets, sheets[0].commas_group
        self._offsets = np.cumsum([0, *(len(sheet) - 1 for sheet in sheets[:-1])])
        self.sizes = np.concatenate([sheets[0].sizes[:1], *(each.sizes[1:] for each in sheets)])
        self.passed_over = sum(sheet.passed_over for sheet in sheets)

    def rows(self, start: int = 0, end: int | None = None) -> Ints:
        parts = [sheet.rows(min(n, 1)) + self._offsets[n] for n, sheet in enumerate(self._sheets)]
        rows = np.concatenate(parts)
        return rows[(rows >= start) & (rows < (len(self) if end is None else end))]

    def row(self, index: int) -> list[str]:
        part = max(int(self._offsets.searchsorted(index)) - 1, 0)
        return self._sheets[part].row(index - self._offsets[part])

    def column(self, place: int, rows: Ints) -> Cells:
        part = np.maximum(self._offsets.searchsorted(rows) - 1, 0)
        pieces = [
            sheet.column(place, rows[part == n] - self._offsets[n])
            for n, sheet in enumerate(self._sheets)
        ]
        if any(piece.dtype.kind == "O" for piece in pieces):
            pieces = [
                np.char.decode(p).astype(object) if p.dtype.kind == "S" else p for p in pieces
            ]
        joined = np.concatenate(pieces)
        cells = np.empty_like(joined)
        cells[part.argsort(kind="stable")] = joined
        return cells


def text_of(cell: object) -> str:
    """A cell as its author sees it: 1990 for 1990.0, and without what keeps it from being run."""
    if isinstance(cell, str):
        text = unguard(cell.strip())
        return text[2:-1] if text.startswith('="') and text.endswith('"') else text
    if cell is None or cell is pd.NA or cell != cell:
        return ""
    if isinstance(cell, date):
        return cell.isoformat()[:10]
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def categorical(codes: NDArray[np.integer], labels: Sequence[str]) -> pd.Categorical:
    """The column whose rows have these places among `labels`, which may repeat."""
    merged, distinct = pd.factorize(np.array(labels, dtype=object))
    if len(distinct) < len(labels):
        codes = merged.take(codes)
    kind = pd.CategoricalDtype(pd.Index(distinct, dtype=object))
    return pd.Categorical.from_codes(codes, dtype=kind, validate=False)
