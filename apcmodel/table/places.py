"""Where each row of a frame belongs in its table, by its age and year."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Floats, Ints
from apcmodel.support.errors import DataError
from apcmodel.support.groups import merge_groups
from apcmodel.support.labels import (
    age_columns,
    bare_end,
    bare_years_note,
    distinct,
    span,
    year_columns,
)
from apcmodel.support.tidy_columns import KEYS, VALUES
from apcmodel.support.wording import as_option
from apcmodel.table.lexis import check_size

_MOST_REMEMBERED = 20_000


class Places(NamedTuple):
    """A table's groups, each row's cell, and its share of that cell if ages had to be merged."""

    age: Ints
    age_end: Floats
    year: Ints
    year_end: Ints
    cell: Ints
    shares: Floats | None
    is_repeated: bool
    bare_end: float | None
    notes: tuple[str, ...]


# The latest labels, with their places. The series of a batch or a simulation have the same ones.
_latest: list[tuple[object, Places | None]] = [(None, None)]


def numeric_columns(frame: pd.DataFrame, names: list[str]) -> dict[str, Any]:
    """Each of the tidy frame's own columns that this frame has, as an array of numbers or None."""
    # Taking a small frame whole costs less than taking one column of it.
    is_small = len(frame) <= _MOST_REMEMBERED and {*names} <= {*KEYS, *VALUES}
    if is_small and (whole := frame.to_numpy()).dtype.kind in "iuf":
        return dict(zip(names, whole.T, strict=True))
    columns = {name: frame[name].values for name in (*KEYS, *VALUES) if name in names}
    return {
        name: column if isinstance(column, np.ndarray) and column.dtype.kind in "iuf" else None
        for name, column in columns.items()
    }


def places_of(frame: pd.DataFrame, columns: dict[str, Any] | None = None) -> Places:
    """The places of a frame's rows. `columns` are its `numeric_columns`, if those are at hand."""
    labels = [
        (name, column)
        for name, column in (columns or numeric_columns(frame, list(frame.columns))).items()
        if name in KEYS
    ]
    if len(frame) > _MOST_REMEMBERED or any(column is None for _, column in labels):
        return _find_places(frame)
    key = [(name, column.dtype, column.tobytes()) for name, column in labels]
    known, places = _latest[0]
    if places is None or known != key:
        places = _find_places(frame)
        _latest[0] = key, places
    return places


def _find_places(frame: pd.DataFrame) -> Places:
    ages = age_columns(frame)
    year, year_end, column = _groups(*year_columns(frame), "period")
    try:
        (age, age_end, row), shares = _groups(*ages, "age group"), None
    except DataError:
        if len(merge_groups(*ages, column).start) < len(frame):
            raise
        row, age, age_end, shares = merge_groups(*ages)
    if (gaps := (age[1:] > age_end[:-1] + 1).nonzero()[0]).size:
        below = gaps[0]
        absent = span(age_end[below] + 1, age[below + 1] - 1)
        raise DataError(
            f"There is a gap in the ages: no rows for {absent}. Add them, keep to one side "
            f"({as_option('ages', span(age[0], age_end[below]))}), or give age_end if the groups "
            "differ in width."
        )
    check_size(len(age) * len(year))
    cell = row * len(year) + column
    is_repeated = bool(np.bincount(cell).max() > 1)
    last = year_end.astype(np.int64)
    is_bare = "year_end" not in frame.columns and frame["year"].dtype.kind in "iuf"
    notes = tuple(bare_years_note(year, last)) if is_bare else ()
    return Places(
        age, age_end, year, last, cell, shares, is_repeated, bare_end(frame, *ages), notes
    )


def _groups(start: Ints, end: Ints | Floats, noun: str) -> tuple[Ints, Floats, Ints]:
    """The distinct groups in order, and each row's place among them."""
    starts, index = distinct(start)
    ends = np.empty(len(starts))
    ends[index] = end
    if (differ := ends[index] != end).any():
        row = differ.argmax()
        pair = span(start[row], end[row]), span(start[row], ends[index[row]])
    elif (into := ends[:-1] >= starts[1:]).any():
        row = into.argmax()
        pair = span(starts[row], ends[row]), span(starts[row + 1], ends[row + 1])
    else:
        return starts, ends, index
    raise DataError(
        f"The {noun}s {pair[0]} and {pair[1]} overlap. Keep one set of {noun}s without totals, "
        "and check their ends: these are inclusive, and an empty age_end means no upper limit."
    )
