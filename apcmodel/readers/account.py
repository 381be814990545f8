"""An account of the files: each row and column is used, or is listed with a reason.

The readers add to it as they go, so it also shows how far a refused file was read.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Ints, Mask
from apcmodel.support.parse.sheets import Sheet


@dataclass
class Entry:
    """One file. `sheets` are by name, and `headers` has the rows of each table's header in them.

    `numbers` are the columns and rows from which numbers were taken. `left_out` has reasons, with
    their rows and events. `guesses` are decisions, with the value and the option that overrules it.
    """

    name: str
    sheets: dict[str, Sheet] = field(default_factory=dict)
    headers: dict[Sheet, list[int]] = field(default_factory=dict)
    numbers: dict[Sheet, list[tuple[int, Ints]]] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    left_out: list[tuple[str, int, float]] = field(default_factory=list)
    guesses: dict[str, tuple[str, str]] = field(default_factory=dict)


_ENTRIES: ContextVar[list[Entry] | None] = ContextVar("entries", default=None)


@contextmanager
def kept() -> Iterator[list[Entry]]:
    """The entries of all that is read inside. Otherwise no account is kept."""
    token = _ENTRIES.set(entries := list[Entry]())
    try:
        yield entries
    finally:
        _ENTRIES.reset(token)


def begin(name: str) -> Entry | None:
    """Start the entry of a file."""
    if (entries := _ENTRIES.get()) is not None:
        entries.append(Entry(name))
    return current()


def join(parts: list[str], name: str, sheet: Sheet) -> None:
    """Make one entry, the current one, of files that are read end to end."""
    if entries := _ENTRIES.get():
        guesses = next(entry.guesses for entry in entries if entry.name in parts)
        entries[:] = [entry for entry in entries if entry.name not in parts]
        entries.append(Entry(name, {"": sheet}, guesses=guesses))


def current() -> Entry | None:
    return entries[-1] if (entries := _ENTRIES.get()) else None


def leave(rows: pd.DataFrame, dropped: Mask, reason: str) -> None:
    """List those of some rows of labels and numbers that are `dropped` for a reason."""
    if (entry := current()) and dropped.any():
        events = rows["deaths"][dropped].sum() if "deaths" in rows else 0
        entry.left_out.append((reason, int(dropped.sum()), float(events)))


def without(rows: pd.DataFrame, dropped: object, reason: str) -> pd.DataFrame:
    """The other rows, once those are listed."""
    leave(rows, mask := np.asarray(dropped), reason)
    return rows[~mask] if mask.any() else rows


def name_columns(sheet: Sheet, header: list[int], roles: Mapping[str, str]) -> None:
    """Note where a table's header is, and what the columns with these headers are for."""
    if entry := current():
        entry.headers.setdefault(sheet, []).extend(header)
        entry.columns |= roles


def guess(what: str, value: str, option: str) -> None:
    if entry := current():
        entry.guesses[what] = value, option
