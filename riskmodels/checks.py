"""Checks of arguments, whose errors name the field."""

from collections.abc import Iterable, Mapping, Sequence, Set
from numbers import Real
from typing import TypeVar

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Floats, floats
from apcmodel.support.errors import DataError
from apcmodel.support.parse.numbers import parse_numbers
from apcmodel.support.wording import choices, listing, option_name, quoted

LARGEST = 1e15
Item = TypeVar("Item")


def amount(value: object, name: str, *, positive: bool = False) -> float:
    """A finite number that is not negative, or that is above zero."""
    if isinstance(value, Real) and not isinstance(value, bool):
        found = float(value)
        if 0 <= found <= LARGEST and (found > 0 or not positive):
            return found
    wanted = "above zero" if positive else "of zero or more"
    raise DataError(f"{option_name(name)} is {quoted(value)}. Give a finite number {wanted}.")


def whole(value: object, name: str, low: int, high: int) -> int:
    """A whole number within limits."""
    if isinstance(value, Real) and float(value).is_integer() and low <= float(value) <= high:
        return round(float(value))
    raise DataError(
        f"{option_name(name)} is {quoted(value)}. Give a whole number from {low:,} to {high:,}."
    )


def several(values: Iterable[Item], name: str) -> list[Item]:
    """The items of a list, a tuple or an array."""
    if isinstance(values, str | Mapping | Set) or not np.iterable(values):
        raise DataError(f"{name} is of type {type(values).__name__}. Give a list.")
    return list(values)


def at_most(part: float, total: float, name: str, of: str) -> None:
    """Refuse a count that exceeds the one it is part of."""
    if part > total:
        raise DataError(f"{name} is {part:,g}, more than the {total:,g} {of}. Correct one of them.")


def columns(frame: pd.DataFrame, names: Sequence[str]) -> None:
    """Refuse anything but a frame with rows and these columns."""
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise DataError(f"A frame with rows and the columns {listing(names)} is needed.")
    for name in names:
        if name not in frame.columns:
            known = map(str, frame.columns)
            raise DataError(f"There is no column {quoted(name)}. {choices(str(name), known)}")
        if frame.columns.tolist().count(name) > 1:
            raise DataError(f"Two columns are named {quoted(name)}. Rename or remove one.")


def amounts(frame: pd.DataFrame, name: str) -> Floats:
    """A column of finite numbers that are not negative."""
    column = frame[name]
    if column.dtype.kind not in "iuf":
        column = parse_numbers(frame[[name]], decimal=".")[name]
    values = floats(column)
    if (bad := ~((values >= 0) & (values <= LARGEST))).any():
        row = int(np.argmax(bad))
        where = f"{name} in row {frame.index[row]}"
        if np.isnan(values[row]):
            raise DataError(f"{where} is missing. Give its number, or remove the row.")
        amount(float(values[row]), where)
    return values
