"""Delimited text as a sheet.

Only the places of the delimiters are found, so a column costs nothing until it is asked for. Unlike
`pandas.read_csv`, that tells a row which was cut short from one which ends in empty cells.
"""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice, pairwise

import numpy as np

from apcmodel.support.arrays import Ints, Mask, on_two_cores, slices
from apcmodel.support.errors import DataError
from apcmodel.support.parse.byte_columns import IN_CACHE
from apcmodel.support.parse.sheets import HEADER_ROWS, Cells, Sheet, text_of

SAMPLE = 50_000

_QUOTE, _NEWLINE, _SPACE = b'"\n '
_WIDEST = 64
_FIRST_BYTES = np.array([(1 << 8 * size) - 1 for size in range(9)], dtype="<u8")
_NUMBER = re.compile(r"\s*\d[\d.,]*( \d{3}[\d.,]*)*\s*")


def split_rows(text: str, delimiter: str, *, strict: bool = False) -> Iterator[list[str]]:
    """The cells of each row of delimited text."""
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def find_delimiter(text: str, *, blanks: bool = False) -> str:
    """The delimiter that splits the most of the first rows; with `blanks`, a space if none does."""

    def rows_split(delimiter: str) -> list[int]:
        rows = list(islice(split_rows(text[:SAMPLE], delimiter), 2 * HEADER_ROWS))
        with_number = sum(len(row) > 1 and any(map(_NUMBER.fullmatch, row)) for row in rows)
        return [with_number * blanks, *(sum(len(row) >= n for row in rows) for n in (3, 2))]

    # The comma comes last, since decimal commas can split rows as well as the true delimiter does.
    best = max("\t;|,", key=rows_split)
    return " " if blanks and rows_split(" ")[0] > 2 * rows_split(best)[0] + 1 else best


class TextSheet(Sheet):
    """A sheet over UTF-8 text of less than 2 GB. Only the end of a file may have footnotes."""

    def __init__(
        self, content: bytes, delimiter: str | None = None, *, has_end: bool = True
    ) -> None:
        if delimiter is None:
            delimiter = find_delimiter(content[:SAMPLE].decode(errors="ignore"), blanks=True)
        self.delimiter, self.commas_group = delimiter, delimiter == ","
        if b"\r" in content:
            content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if delimiter == " ":
            content = re.sub(rb"(?m)^ | $", b"", re.sub(rb"(?:[ \t]|\xc2\xa0)+", b" ", content))
        self.ends_in_newline = content.endswith(b"\n")
        if not self._split(content, ord(delimiter)):
            self._split(_requoted(content, delimiter, has_end=has_end), ord(delimiter))

    def _split(self, content: bytes, delimiter: int) -> bool:
        """Find the cells, unless a quotation mark stands anywhere but around a whole cell."""
        self._content = content if content.endswith(b"\n") else content + b"\n"
        self._letters = letters = np.frombuffer(self._content, dtype=np.uint8)
        self._quoted = b'"' in content
        bounds = np.isin(np.arange(256), [delimiter, _NEWLINE, _QUOTE])
        # Each cell lies between two edges, and the first has one before the file.
        edges, breaks, inside, count = np.array([-1], np.int32), [np.zeros(1, np.int32)], False, 1
        for part in slices(len(letters), 1 << 18):
            block = letters[part]
            wanted = (block == delimiter) | (block == _NEWLINE)
            places = (wanted | (block == _QUOTE) if self._quoted else wanted).nonzero()[0]
            if self._quoted and places.size:
                marks = block.take(places) == _QUOTE
                within = np.logical_xor.accumulate(marks) ^ inside
                at = marks.nonzero()[0]
                if not bounds[letters[places[at] + part.start + 1 - 2 * within[at]]].all():
                    return False
                places, inside = places[~(marks | within)], bool(within[-1])
            breaks.append((block.take(places) == _NEWLINE).nonzero()[0].astype(np.int32) + count)
            if count + len(places) > len(edges):
                # Room that stays unused costs nothing, but fresh memory for a second copy would.
                room = np.empty(2 * (count + len(places)) * len(letters) // part.stop, np.int32)
                room[:count], edges = edges[:count], room
            np.add(places, part.start, out=edges[count : count + len(places)], casting="unsafe")
            count += len(places)
        self._edges = edges[:count]
        self._firsts = np.concatenate(breaks)
        self.sizes = np.diff(self._firsts)
        self._narrowest = int(self.sizes.min(initial=1 << 30))
        return not inside

    def row(self, index: int) -> list[str]:
        edges = self._edges[self._firsts[index] : self._firsts[index + 1] + 1].tolist()
        cells = (self._content[start + 1 : end] for start, end in pairwise(edges))
        return [
            text_of((cell[1:-1].replace(b'""', b'"') if cell[:1] == b'"' else cell).decode())
            for cell in cells
        ]

    def text_of_rows(self, chosen: Mask) -> bytes:
        """The lines of some rows, from which a sheet of those alone can be made."""
        changes = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
        runs = (self._edges[self._firsts[changes]] + 1).reshape(-1, 2).tolist()
        return b"".join(self._content[start:end] for start, end in runs)

    def column(self, place: int, rows: Ints) -> Cells:
        chunks = [rows[part] for part in slices(len(rows), IN_CACHE)]
        parts = on_two_cores(partial(self._cells, place), chunks, len(rows))
        if any(part.dtype.kind == "O" for part in parts):
            texts = [cell.decode().replace('""', '"') for part in parts for cell in part.tolist()]
            return np.array(texts, dtype=object)
        return np.concatenate([np.empty(0, "S8"), *parts])

    def _cells(self, place: int, rows: Ints) -> Cells:
        at = self._firsts.take(rows) + place
        starts = self._edges.take(at, mode="clip").astype(np.intp) + 1
        lengths = self._edges.take(at + 1, mode="clip") - starts
        if place >= self._narrowest:
            lengths[self.sizes.take(rows) <= place] = 0
        first = self._letters.take(starts, mode="clip")
        if self._quoted:
            quoted = (first == _QUOTE) & (lengths > 0)
            starts, lengths = starts + quoted, lengths - 2 * quoted
            first = self._letters.take(starts, mode="clip")
        padded = ((first == _SPACE) & (lengths > 0)).nonzero()[0]
        for _ in range(_WIDEST if padded.size else 0):
            starts[padded] += 1
            lengths[padded] -= 1
            padded = padded[(self._letters[starts[padded]] == _SPACE) & (lengths[padded] > 0)]

        if (longest := int(lengths.max())) > _WIDEST:
            spans = zip(starts.tolist(), (starts + lengths).tolist(), strict=True)
            return np.array([self._content[start:end] for start, end in spans], dtype=object)
        # Cells are copied eight bytes at a time, but for the few too near the end for that.
        content = self._content.ljust(2 * _WIDEST)
        windows = np.ndarray(len(content) - 7, "<u8", content, strides=(1,))
        words = np.empty((len(rows), max(-(-longest // 8), 1)), dtype="<u8")
        safe = np.minimum(starts, len(content) - _WIDEST)
        for word in range(words.shape[1]):
            kept = _FIRST_BYTES.take(lengths - 8 * word, mode="clip")
            words[:, word] = windows[safe + 8 * word] & kept
        cells = words.view(f"S{8 * words.shape[1]}").ravel()
        for row in (safe < starts).nonzero()[0]:
            cells[row] = content[starts[row] : starts[row] + lengths[row]]
        return cells


def _with_doubled_marks(found: re.Match[str]) -> str:
    text = found[1]
    if text.count('"') % 2 or re.search(r'"[,;\t|]"', text):
        return found[0]
    return '"' + text.replace('"', '""') + '"'


def _requoted(content: bytes, delimiter: str, *, has_end: bool) -> bytes:
    """The same rows, with quotation marks only around whole cells."""
    text, count = io.StringIO(), 0
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    spaced = re.sub(rf'" +(?=[{delimiter}\n])', '"', content.decode())
    # A sentence that quotes a word without doubling the marks, as footnotes do.
    escaped = re.escape(delimiter)
    cell = rf'(?m)(?:^|(?<={escaped}))"([^"\n]* "\w[^\n]*)"(?={escaped}*$)'
    spaced = re.sub(cell, _with_doubled_marks, spaced)
    lines, done = io.StringIO(spaced, newline=""), 0
    try:
        for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True):
            writer.writerow(row)
            count, done = count + 1, lines.tell()
    except csv.Error as error:
        lines.seek(done)
        for line in lines:
            cells = _footnote(line.rstrip("\n"), delimiter) if count and has_end else None
            if cells is None:
                raise DataError(
                    f"Row {count + 1} cannot be split into cells ({error}). Check its quotation "
                    "marks."
                ) from None
            writer.writerow(cells)
    return text.getvalue().encode()


def _footnote(line: str, delimiter: str) -> list[str] | None:
    """The cells of a line whose quotation marks may not pair, unless it could be a row of data."""
    if len(line) > SAMPLE:
        return None
    mark = re.escape(delimiter)
    sentence = re.fullmatch(rf'(?:([^"{mark}]*|"[^"]*"){mark})?"(.*)"{mark}*', line)
    if sentence and f'"{delimiter}"' not in sentence[2]:
        cells = [cell.strip('"') for cell in sentence.groups() if cell is not None]
    else:
        cells = line.replace('"', "").split(delimiter)
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    is_prose = re.search(r"[^\W\d]+ [^\W\d]+ [^\W\d]", line)
    if numbers > 1 or (any(map(_NUMBER.fullmatch, cells[1:])) and not is_prose):
        return None
    return cells
