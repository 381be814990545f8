"""Numbers as people write them."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Floats, on_two_cores, slices
from apcmodel.support.errors import DataError
from apcmodel.support.parse.byte_columns import IN_CACHE, Coded, Texts
from apcmodel.support.parse.sheets import Cells, Percentage
from apcmodel.support.wording import as_option, option_name, quoted

Decimal = Literal[".", ","]
Dash = Literal["zero", "missing"]

MISSING = frozenset(["", ".", "..", "...", "na", "n/a", "#n/a", "nan", "null", "suppressed"])

# British statistics put a letter in brackets: [c] is confidential, [u] unreliable, [x] not
# available and [z] not applicable.
_UNKNOWN = re.compile(
    r"\*\*\*|・|:|n\.a\.?|missing|unknown|unreliable|not (applicable|available)|\[([a-z]|n/?a)\]"
)
_SUPPRESSED = re.compile(r"suppressed|\*\*?|x|~|\^|(<=?|≤) ?\d+|秘匿|\[([cds]|low)\]")
# Some publishers mean zero by a dash, and others mean unknown.
_DASH = re.compile(r"[-‐‑‒–—―ー]{1,3}")
_PERCENT = ("%", "\uff05", "\ufe6a")
_ASK = "Write 0 for none, and leave the cell empty if the value is unknown."


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{thousands} '’][0-9]{{3}})+"
    fraction = rf"[{decimal}][0-9]+"
    # With an exponent, as in 4.000E+03, no mark separates thousands.
    plain = rf"(?:[0-9]+(?:{fraction})?|{fraction})(?:e[-+]?[0-9]+)?"
    return re.compile(rf"[-+]?(?:{grouped}(?:{fraction})?|{plain})(?: ?%)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


@dataclass(frozen=True, eq=False)
class Numbers:
    """One array for each column, and whether any cell was withheld for being small.

    The columns `in_percent` have a percentage, and the `bare` ones another number than that or 0.
    """

    values: list[Floats]
    suppressed: bool
    in_percent: set[int]
    bare: set[int]


def is_no_value(cell: str) -> bool:
    """Whether a cell says that its number is missing or withheld."""
    text = cell.strip().lower()
    return text in MISSING or bool(_UNKNOWN.fullmatch(text) or _SUPPRESSED.fullmatch(text))


def check_per(per: object) -> None:
    """Refuse a unit of rates that is no positive number."""
    if not isinstance(per, Real) or not 0 < float(per) < np.inf:
        raise DataError(
            f"{option_name('per')} is {per!r}. Give the rates' person-years, such as 100000."
        )


def parse_numbers(columns: pd.DataFrame, *, decimal: Decimal | None = None) -> pd.DataFrame:
    """`parse_cells` for a frame."""
    cells = [column.to_numpy(dtype=object) for _, column in columns.items()]
    names, rows = list(columns.columns), columns.index
    values = parse_cells(cells, names, [rows] * len(cells), decimal=decimal).values
    return pd.DataFrame(dict(zip(names, values, strict=True)), index=rows)


def parse_cells(
    columns: Sequence[Cells],
    names: Sequence[object],
    rows: Sequence[Any],
    *,
    decimal: Decimal | None = None,
    first_row: int = 0,
    commas_group: bool = False,
    dash: Dash | Literal["ask"] | None = None,
    whole: Mapping[int, float] | None = None,
) -> Numbers:
    """Turn cells into floats, with one decimal mark for all the columns.

    The mark is found from the cells unless it is given. Where both marks would do and the values
    differ (1.234), that is an error, unless `commas_group` says that a comma there separates
    thousands. Each column's name and row numbers are for messages, which offer `--dash` if `dash`
    is "ask". Only the columns in `whole` may hold percentages, and it has their numbers for 100%.
    """
    length = max(map(len, columns), default=0)
    kinds = on_two_cores(lambda cells: _Kinds(cells, dash), columns, length)
    marks = [decimal] if decimal else [".", ","]
    readings = {mark: [each.read(mark) for each in kinds] for mark in marks}

    def number(column: int, row: int) -> object:
        return rows[column][row] + first_row if first_row else rows[column][row]

    def first(chosen: list[Any]) -> tuple[str | float, str]:
        found = [(kinds[n].first(each), n) for n, each in enumerate(chosen) if each.any()]
        row, column = min(found, key=lambda place: rows[place[1]][place[0]])
        cell = columns[column][row]
        cell = cell.decode() if isinstance(cell, bytes) else cell
        return _tidy(cell), f"{quoted(cell)} under {names[column]} in row {number(column, row)}"

    wrong = {mark: [np.isinf(each) for each in readings[mark]] for mark in marks}
    valid = [mark for mark in marks if not any(each.any() for each in wrong[mark])]
    if not valid:
        text, where = first(min(wrong.values(), key=lambda each: _count(kinds, each)))
        if dash == "ask" and _DASH.fullmatch(str(text)):
            raise DataError(
                f"{where} is not a number: publishers mean either none or unknown by a dash. Say "
                f"which with {as_option('dash', 'zero')} or {as_option('dash', 'missing')}."
            )
        raise DataError(f"{where} is not a number, or is not written like the others. {_ASK}")
    pairs = zip(readings[valid[0]], readings[valid[-1]], strict=True)
    differ = [(a != b) & ~np.isnan(a) for a, b in pairs]
    if any(each.any() for each in differ):
        text, where = first(differ)
        if not (commas_group and "," in str(text)):
            raise DataError(
                f"{where} may be {_value(text, '.'):g} or {_value(text, ','):g}. Give the decimal "
                f"mark with {as_option('decimal', '.')} or {as_option('decimal', ',')}."
            )
    whole = whole or {}
    unwanted = [each.is_percent & (n not in whole) for n, each in enumerate(kinds)]
    if any(each.any() for each in unwanted):
        raise DataError(f"{first(unwanted)[1]} is a percentage. Give the number itself.")
    values = on_two_cores(lambda each: each.values(valid[0]), kinds, length)
    in_percent, bare = set(), set()
    for column, hundred in whole.items():
        signed = kinds[column].is_percent.take(kinds[column].codes)
        if signed.any():
            in_percent.add(column)
            values[column][signed] *= hundred / 100
        if (np.abs(values[column][~signed]) > 0).any():
            bare.add(column)
    for column, name in enumerate(names):
        if (endless := np.isinf(values[column])).any():
            row = number(column, int(endless.argmax()))
            raise DataError(f"The {name} in row {row} is infinite. {_ASK}")
    return Numbers(values, any(each.suppressed for each in kinds), in_percent, bare)


def _count(kinds: list["_Kinds"], chosen: list[Any]) -> int:
    return sum(int(which[each.codes].sum()) for each, which in zip(kinds, chosen, strict=True))


class _Kinds:
    """A column's cells, sorted into the few kinds that have to be looked at one by one.

    In text, the kind is the cell with its digits made alike: 111,111.1 stands for 345,678.9.
    """

    def __init__(self, cells: Cells, dash: str | None) -> None:
        self._cells, distinct = cells, [0.0]
        inferred = pd.api.types.infer_dtype(cells, skipna=False)
        self._typed = inferred in ("floating", "integer", "mixed-integer-float")
        self.codes: Cells = np.zeros(len(cells), dtype=np.uint8)
        if cells.dtype.kind == "S":
            parts = [Coded.of(_alike(cells[part])) for part in slices(len(cells), IN_CACHE)]
            coded = Coded.joined(parts)
            self.codes, distinct = coded.codes, coded.labels  # type: ignore[assignment]
        elif not self._typed:
            self.codes, distinct = pd.factorize(cells, use_na_sentinel=False)  # type: ignore[assignment]
        self._shapes = list(distinct)
        self._texts = [_tidy(cell) for cell in distinct]
        signed = [isinstance(cell, str) and cell.rstrip().endswith(_PERCENT) for cell in distinct]
        self.is_percent = np.array(signed, dtype=bool)
        withheld = np.zeros(len(distinct), dtype=bool)
        for kind, text in enumerate(self._texts):
            if isinstance(text, float) or text[:1].isdigit():
                continue
            withheld[kind] = bool(_SUPPRESSED.fullmatch(text))
            if withheld[kind] or text in MISSING or _UNKNOWN.fullmatch(text):
                self._texts[kind] = np.nan
            elif dash in ("zero", "missing") and _DASH.fullmatch(text):
                self._texts[kind] = 0.0 if dash == "zero" else np.nan
        self.suppressed = bool(withheld.any())

    def read(self, decimal: str) -> Floats:
        """The value of each kind, with infinity for whatever is not a number."""
        return np.array([_value(text, decimal) for text in self._texts], dtype=float)

    def first(self, chosen: Any) -> int:
        return int(chosen[self.codes].argmax())

    def values(self, decimal: str) -> Floats:
        if self._typed:
            return self._cells.astype(float)
        if self._cells.dtype.kind != "S":
            return self.read(decimal).take(self.codes)
        # Up to 15 digits, a whole number over a power of ten is the nearest float.
        divisors, others = np.full(len(self._texts), np.nan), []
        for kind, (shape, text) in enumerate(zip(map(str, self._shapes), self._texts, strict=True)):
            if isinstance(text, float):
                divisors[kind] = np.inf if text == 0 else np.nan
            elif re.fullmatch(r"[01., '’\xa0\u202f]+", shape) and shape.count("1") < 15:
                divisors[kind] = 10 ** len(text.partition(decimal)[2])
            else:
                others.append((kind, bool(re.fullmatch(rf"[-+01eE{decimal}]+", shape))))
        values = np.empty(len(self._cells))
        for part in slices(len(values), IN_CACHE):
            values[part] = _digits(self._cells[part]) / divisors.take(self.codes[part])
        for plain in {each for _, each in others}:
            rows = np.isin(self.codes, [kind for kind, each in others if each == plain])
            cells = self._cells[rows]
            if plain:
                cells.view(np.uint8)[cells.view(np.uint8) == ord(",")] = ord(".")
                values[rows] = np.fromiter(map(float, cells.tolist()), float, len(cells))
            else:
                values[rows] = [_value(_tidy(cell.decode()), decimal) for cell in cells.tolist()]
        return values


def _letters(texts: Texts) -> Any:
    return texts.view(np.uint8).reshape(len(texts), texts.itemsize)


def _alike(texts: Texts) -> Texts:
    """Every digit as 1, but for a leading zero, after which a mark cannot separate thousands."""
    letters = _letters(texts)
    digits = letters - np.uint8(48)
    alike = letters - (digits - np.uint8(1)) * (digits < 10)
    alike[:, 0] -= digits[:, 0] == 0
    shapes: Texts = alike.view(texts.dtype).ravel()
    return shapes


def _digits(texts: Texts) -> Floats:
    """The number that each cell's digits make, whatever stands between them."""
    digits = np.ascontiguousarray(_letters(texts).T) - np.uint8(48)
    counts = digits < 10
    total = np.zeros(len(texts))
    for place in counts.any(axis=1).nonzero()[0]:
        total *= counts[place] * np.uint8(9) + np.uint8(1)
        total += digits[place] * counts[place]
    return total


def _tidy(cell: object) -> str | float:
    if isinstance(cell, int | float | np.number) and not isinstance(cell, bool):
        return float(cell)
    if isinstance(cell, Percentage):
        return cell.number
    if cell is None or cell is pd.NA:
        return np.nan
    text = str(cell)
    if not text.isascii():
        # Full-width digits are digits, but a superscript is a footnote mark.
        text = "".join(
            c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text
        )
    return text.strip().lower().replace("−", "-")


def _value(text: str | float, decimal: str) -> float:
    """The value under this decimal mark, with infinity for whatever is not a number."""
    if isinstance(text, float):
        return text
    if not _PATTERNS[decimal].fullmatch(text):
        return np.inf
    return float(re.sub(rf"[^-+0-9e{decimal}]", "", text).replace(",", "."))
