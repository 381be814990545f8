"""Numbers as people write them."""

import re
import unicodedata
from typing import Literal

import numpy as np
import pandas as pd

from apcmodel.support.errors import DataError
from apcmodel.support.wording import quoted

Decimal = Literal[".", ","]

# A dash is not here: some publishers mean zero by it, and others mean unknown.
MISSING = frozenset(["", ".", "..", "...", "na", "n/a", "#n/a", "nan", "null", "suppressed"])


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{thousands} '’][0-9]{{3}})+"
    fraction = rf"[{decimal}][0-9]+"
    return re.compile(rf"[-+]?(?:(?:{grouped}|[0-9]+)(?:{fraction})?|{fraction})(?:e[-+]?[0-9]+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def parse_numbers(
    columns: pd.DataFrame, *, decimal: Decimal | None = None, commas_group: bool = False
) -> pd.DataFrame:
    """Turn cells into floats, with one decimal mark for all the columns.

    The mark is found from the cells unless it is given. Where both marks would do and the values
    differ (1.234), that is an error, unless `commas_group` says that a comma there separates
    thousands, as it does in a comma-separated file.
    """
    codes, cells = pd.factorize(columns.to_numpy(dtype=object).ravel(), use_na_sentinel=False)

    def cell(which: np.ndarray) -> str:
        code = int(which.argmax())
        row, column = divmod(int((codes == code).argmax()), columns.shape[1])
        return f"{quoted(cells[code])} under {columns.columns[column]} in row {columns.index[row]}"

    texts = [_tidy(each) for each in cells]
    marks = [decimal] if decimal else [".", ","]
    readings = [np.array([_value(text, mark) for text in texts]) for mark in marks]
    valid = [values for values in readings if not np.isinf(values).any()]
    if not valid:
        nearest = min((np.isinf(values) for values in readings), key=np.count_nonzero)
        raise DataError(
            f"{cell(nearest)} is not a number, or is not written like the others. "
            "Write 0 for none, and leave the cell empty if the value is unknown."
        )
    differ = (valid[0] != valid[-1]) & ~np.isnan(valid[0])
    if differ.any() and not (commas_group and "," in str(texts[differ.argmax()])):
        raise DataError(
            f"{cell(differ)} may be {valid[0][differ][0]:g} or {valid[1][differ][0]:g}. "
            "Give the decimal mark with --decimal . or --decimal , (decimal= in Python)."
        )
    values = valid[0][codes].reshape(columns.shape)
    return pd.DataFrame(values, index=columns.index, columns=columns.columns)


def _tidy(cell: object) -> str | float:
    if isinstance(cell, int | float | np.number) and not isinstance(cell, bool):
        return float(cell)
    if cell is None or cell is pd.NA:
        return np.nan
    # Full-width digits are digits, but a superscript is a footnote mark.
    text = (
        "".join(
            c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c)
            for c in str(cell)
        )
        if not str(cell).isascii()
        else str(cell)
    )
    text = text.strip().lower().replace("−", "-")
    return np.nan if text in MISSING else text


def _value(text: str | float, decimal: str) -> float:
    """The value under this decimal mark, with infinity for whatever is not a number."""
    if isinstance(text, float):
        return text
    if not _PATTERNS[decimal].fullmatch(text):
        return np.inf
    return float(re.sub(rf"[^-+0-9e{decimal}]", "", text).replace(",", "."))
