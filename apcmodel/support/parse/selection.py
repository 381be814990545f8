"""Passing over the rows of other series while a long text file is read, a block at a time.

A row is passed over only if it cannot be selected, so the exact selection still has to follow.
Where a row's meaning may depend on the rows around it, nothing is passed over.
"""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import IO

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Ints, Mask, slices
from apcmodel.support.errors import DataError
from apcmodel.support.labels import header_key, is_total, plain, sex_of
from apcmodel.support.parse.byte_columns import IN_CACHE
from apcmodel.support.parse.csv_sheet import TextSheet
from apcmodel.support.parse.encoding import EVIDENCE, find_encoding
from apcmodel.support.parse.sheets import HEADER_ROWS, Cells, Sheet, categorical
from apcmodel.support.tidy_columns import KEYS, OF_DISEASE, TRIANGLE, VALUES
from apcmodel.support.wording import choices, quoted

BLOCK = 1 << 22

_NO_SERIES = frozenset([*KEYS, *VALUES, TRIANGLE, "measure", "metric", "unit", "icd", "rate"])
_PEOPLE = re.compile(r"pop|popn|population|person_years")
_EVENTS = re.compile(r"death|cases|count(?![ry])|rate|^val")
_YEAR = re.compile(r"year(_id)?|period")
_AGE = re.compile(r"age(_group)?(_name)?")


class WholeFileNeededError(Exception):
    """The file is not a plain table, so it has to be read whole."""


class Selection:
    """The labels that are wanted in each column, and those that the files turn out to have.

    `is_plain` says, from a file's first rows, whether its labels are selected as they are written.
    """

    def __init__(
        self,
        where: Mapping[str, Sequence[str]],
        is_plain: Callable[[Sheet], bool] = lambda start: True,
    ) -> None:
        self.where, self.is_plain = where, is_plain
        self.seen: dict[str, dict[str, None]] = {}

    def check(self, frames: Iterable[pd.DataFrame] = ()) -> None:
        """Refuse a label that neither the long files nor the `frames` that were read have."""
        frames = list(frames)
        for name in [name for name in self.where if name in self.seen]:
            read = (str(label) for f in frames if name in f for label in f[name].unique())
            labels = [(name == "sex" and sex_of(n)) or n for n in (*self.seen[name], *read)]
            known = {form for label in labels for form in _forms(name, label)}
            for wanted in self.where[name]:
                if not known & _wanted_forms(name, wanted):
                    # Asking for the sex that a site lacks is no misspelling of the other.
                    spelling = "" if plain(wanted) in ("male", "female") else wanted
                    remedy = choices(spelling, dict.fromkeys(labels))
                    raise DataError(f"No selected rows have {name} {quoted(wanted)}. {remedy}")


def _forms(name: str, label: str) -> set[str]:
    """The texts that may select a label. A code before the name, as in Hi02_..., is enough."""
    text = plain(label)
    return {text, text.partition("_")[0], (name == "sex" and sex_of(label)) or text}


def _wanted_forms(name: str, wanted: str) -> set[str]:
    """A wanted label, also without the code that tells two places of one name apart."""
    text = plain(wanted)
    return {text, re.sub(r" \([^()]*\)$", "", text), (name == "sex" and sex_of(wanted)) or text}


class SelectedSheet(Sheet):
    """A sheet in which every row has its place in the file, and those passed over are empty.

    Only `row` still shows the `first` rows as they were, since a header is judged by them.
    """

    def __init__(self, kept: Sheet, places: Ints, length: int, first: list[list[str]]) -> None:
        self._kept, self._places, self._first = kept, places, first
        self.commas_group, self.passed_over = kept.commas_group, length - len(places)
        self.sizes = np.zeros(length, np.int16 if kept.sizes.max() < 1 << 15 else np.int32)
        self.sizes[places] = kept.sizes

    def rows(self, start: int = 0, end: int | None = None) -> Ints:
        first, last = self._places.searchsorted([start, len(self) if end is None else end])
        return self._places[first:last].copy()

    def row(self, index: int) -> list[str]:
        if index < len(self._first):
            return list(self._first[index])
        return self._kept.row(int(self._places.searchsorted(index))) if self.sizes[index] else []

    def column(self, place: int, rows: Ints) -> Cells:
        at, within = self._among_kept(rows)
        kept = self._kept.column(place, within)
        cells = np.full(len(rows), "", dtype=kept.dtype)
        cells[at] = kept
        return cells

    def labels(self, place: int, rows: Ints) -> pd.Categorical:
        at, within = self._among_kept(rows)
        kept = self._kept.labels(place, within)
        if len(at) == len(rows):
            return kept
        texts = list(dict.fromkeys([*kept.categories, ""]))
        codes = np.full(len(rows), texts.index(""), np.min_scalar_type(-len(texts) - 1))
        codes[at] = kept.codes
        return categorical(codes, texts)

    def filled(self, rows: Ints, start: int = 0) -> Ints:
        at, within = self._among_kept(rows)
        counts = np.zeros(len(rows), dtype=np.int64)
        counts[at] = self._kept.filled(within, start)
        return counts

    def _among_kept(self, rows: Ints) -> tuple[Ints, Ints]:
        """Which of some rows are kept, and their places among all those that are."""
        parts = slices(len(rows), IN_CACHE)
        found = (self.sizes.take(rows[part]).nonzero()[0] + part.start for part in parts)
        at = np.concatenate([np.empty(0, np.int64), *found])
        return at, self._places.searchsorted(rows[at])


class Scan:
    """One pass through a text file. Its counts so far let the caller hold it to limits."""

    block: TextSheet

    def __init__(self, file: IO[bytes], encoding: str | None, selection: Selection) -> None:
        self._file, self._given, self._selection = file, encoding, selection
        self.encoding = "utf-8"
        self.bytes_read = self.rows_read = self.bytes_kept = self.rows_kept = 0
        self._texts: list[bytes] = []
        self._places: list[Ints] = []
        self._has_data = self._has_ended = False
        self._blocks = self._whole_rows()

    def read_block(self) -> bool:
        """Read one more `block` if there is one, and keep its rows that may be selected."""
        if (following := next(self._blocks, None)) is None:
            return False
        text, is_last = following
        delimiter = self.block.delimiter if self.rows_read else None
        try:
            self.block = TextSheet(text, delimiter, has_end=is_last)
        except DataError:
            raise WholeFileNeededError from None
        if not self.rows_read:
            self._table = _Table(self.block, self._selection)
        kept = self._may_be_selected(self.block)
        self._texts.append(self.block.text_of_rows(kept))
        self._places.append(np.flatnonzero(kept) + self.rows_read)
        self.rows_read += len(self.block)
        self.rows_kept += len(self._places[-1])
        self.bytes_kept += len(self._texts[-1])
        return True

    def sheet(self) -> SelectedSheet:
        """What was kept, once all the blocks are read."""
        for name, labels in self._table.seen.items():
            self._selection.seen.setdefault(name, {}).update(dict.fromkeys(labels))
        text, self._texts = b"".join(self._texts), []
        kept, places = TextSheet(text, self.block.delimiter), np.concatenate(self._places)
        sheet = SelectedSheet(kept, places, self.rows_read, self._table.first)
        sheet.is_passed_over = not self._has_data
        return sheet

    def _may_be_selected(self, block: TextSheet) -> Mask:
        rows = np.arange(0 if self.rows_read else 1, len(block))
        is_data, is_chosen = self._table.judged(block, rows)
        data, others = rows[is_data], rows[~is_data]
        text = others[block.filled(others) > 0]
        # Text above data may be the title or the header of another table.
        if data.size and (self._has_ended or (text.size and text[0] < data[-1])):
            raise WholeFileNeededError
        self._has_ended |= bool(text.size)
        self._has_data |= bool(is_chosen.any())
        kept = np.ones(len(block), dtype=bool)
        kept[rows] = is_chosen | ~is_data
        return kept

    def _whole_rows(self) -> Iterator[tuple[bytes, bool]]:
        """Blocks that end with a row, and whether each is the last, which is never short."""
        text, coming = b"", b""
        for piece in self._as_utf8():
            text, coming = text + coming, piece
            if len(coming) < BLOCK // 4:
                text, coming = text + coming, b""
            elif cut := _end_of_rows(text):
                yield text[:cut], False
                text = text[cut:]
            if len(text) > 16 * BLOCK:
                raise WholeFileNeededError
        yield text + coming, True

    def _as_utf8(self) -> Iterator[bytes]:
        """The text in pieces. Its encoding is open until the first byte that is not ASCII."""
        decoder = None
        try:
            while piece := self._file.read(BLOCK):
                is_first = not self.bytes_read
                if decoder is None and (self._given or b"\0" in piece or not piece.isascii()):
                    piece += self._file.read(EVIDENCE)
                    # A byte-order mark counts only at the start of a file.
                    sample = piece if is_first else b"\n" + piece
                    self.encoding = find_encoding(sample, self._given, whole=False)
                    "a".encode(self.encoding)
                    if not is_first and self.encoding.startswith("utf-16"):
                        raise WholeFileNeededError
                    decoder = codecs.getincrementaldecoder(self.encoding)()
                self.bytes_read += len(piece)
                if decoder is not None:
                    text = decoder.decode(piece)
                    piece = (text.lstrip("\ufeff") if is_first else text).encode(errors="replace")
                if b"\0" in piece:
                    raise WholeFileNeededError
                yield piece
            if decoder is not None:
                yield decoder.decode(b"", final=True).encode(errors="replace")
        except (LookupError, ValueError):
            raise WholeFileNeededError from None


def _end_of_rows(text: bytes) -> int:
    """The place after a late line break that is outside quotation marks, or 0."""
    ending = b"\n" if b"\n" in text else b"\r"
    # A carriage return at the very end may be the first half of a line break.
    end = text.rfind(ending, 0, len(text) - (ending == b"\r")) + 1
    if b'"' not in text:
        return end
    marks = np.count_nonzero(np.frombuffer(text, np.uint8, end) == ord('"'))
    while marks % 2:
        # The row that holds the last mark starts after an earlier line break.
        earlier = text.rfind(ending, 0, text.rfind(b'"', 0, end)) + 1
        marks, end = marks - text.count(b'"', earlier, end), earlier
    return end


class _Table:
    """A table whose header is its first row, and whose every row has all its labels."""

    def __init__(self, start: TextSheet, selection: Selection) -> None:
        self.first = [start.row(index) for index in range(min(len(start), 2 * HEADER_ROWS))]
        self._keys = list(map(header_key, self.first[0]))
        self._places = _places(self._keys, selection.where)
        self._wanted = {
            name: {form for label in selection.where[name] for form in _wanted_forms(name, label)}
            for name in self._places
        }
        # For each label that was met, whether it may be selected.
        self.seen: dict[str, dict[str, bool]] = {name: {} for name in self._places}
        if start.delimiter == " " or len(self.first) < 3 or not self._places:
            raise WholeFileNeededError
        # Merged cells leave a label only in the first row of those that it is for.
        is_merged = any(a and not b for a, b in zip(*self.first[1:3], strict=False))
        if is_merged or not self.judged(start, np.arange(1, 3))[0].all():
            raise WholeFileNeededError
        try:
            is_plain = selection.is_plain(start)
        except DataError:
            is_plain = False
        if not is_plain:
            raise WholeFileNeededError

    @cached_property
    def _time(self) -> int:
        """The column of years, or else of ages, which a title or a footnote leaves empty."""
        for form in (_YEAR, _AGE):
            for place, key in enumerate(self._keys):
                if form.fullmatch(key):
                    return place
        raise WholeFileNeededError

    def judged(self, block: TextSheet, rows: Ints) -> tuple[Mask, Mask]:
        """Which rows are data, and which of those may be selected.

        Data are as wide as the header, and have a year or an age. They must have their labels.
        """
        is_year = _YEAR.fullmatch(self._keys[self._time])

        def is_label(text: str) -> bool:
            return bool(text) and header_key(text) not in self._keys

        def is_time(text: str) -> bool:
            return is_label(text) and bool(not is_year or re.search(r"\d", text) or is_total(text))

        is_data: Mask = block.sizes[rows] == len(self._keys)
        is_data &= _passing(block.labels(self._time, rows), is_time)
        columns = {name: block.labels(place, rows) for name, place in self._places.items()}
        if any((is_data & ~_passing(labels, is_label)).any() for labels in columns.values()):
            raise WholeFileNeededError
        chosen = is_data.copy()
        for name, labels in columns.items():
            texts, seen = labels.categories.tolist(), self.seen[name]
            for text in (texts[code] for code in pd.unique(labels.codes[chosen])):
                if text not in seen:
                    seen[text] = bool(_forms(name, text) & self._wanted[name])
            chosen &= _passing(labels, seen.get)
        return is_data, chosen


def _passing(labels: pd.Categorical, test: Callable[[str], object]) -> Mask:
    passes = np.array([bool(test(text)) for text in labels.categories.tolist()], dtype=bool)
    return passes.take(labels.codes)


def _places(keys: list[str], where: Iterable[str]) -> dict[str, int]:
    """The column of each selection by which rows may be passed over."""
    has_people = any(map(_PEOPLE.fullmatch, keys))
    if has_people and not any(map(_EVENTS.search, keys)):
        # The labels of a population are matched with those of its deaths, and not with these.
        return {}
    places = {}
    for name in where:
        found = [place for place, key in enumerate(keys) if key in (name, f"{name}_name")]
        # A population that is derived from rates may come from the rows of another disease.
        if len(found) == 1 and name not in _NO_SERIES and (has_people or name not in OF_DISEASE):
            places[name] = found[0]
    return places
