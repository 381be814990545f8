"""Pieces of sentences for messages and summaries."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches

# The flag of each option while a command is running. For a request from Python it is empty.
FLAGS: ContextVar[Mapping[str, str] | None] = ContextVar("flags", default=None)

# In Python, these options belong to another call than the one that gives the advice.
_CALLS = dict.fromkeys(
    ("ages", "years", "every", "exclude_years", "none_younger"), "RateTable.select"
)
_CALLS |= {"population_unit": "read"}
_CALLS |= {"tie": "EqualCohorts", "pool": "RateTable.pool"}


@contextmanager
def worded_as(flags: Mapping[str, str] | None) -> Iterator[None]:
    """Let messages name the options by these flags."""
    token = FLAGS.set(flags)
    try:
        yield
    finally:
        FLAGS.reset(token)


def as_option(name: str, value: object = None, key: object = None, call: str = "") -> str:
    """An option as this user writes it: a flag, or in Python an argument, perhaps of a `call`.

    With the `value` ``"Tote"`` and the `key` ``"deaths"``, `columns` is ``--column deaths=Tote``
    or ``columns={'deaths': 'Tote'}``.
    """
    if not (flags := FLAGS.get()):
        # A request takes every option itself.
        call = "" if flags is not None else call or _CALLS.get(name, "")
        return _as_argument(name, {key: value} if key else value, call)
    flag = flags.get(name) or "--" + name.replace("_", "-")
    if value is None or value is True:
        return flag
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else value
    return f"{flag} {key}={text}" if key else f"{flag} {text}"


def _as_argument(name: str, value: object, call: str) -> str:
    if name in ("ages", "years", "exclude_years") and isinstance(value, str):
        first, *_, last = map(int, 2 * value.rstrip("+").split("-"))
        pair = (first, None if value.endswith("+") else last)
        value = list(range(first, last + 1)) if name == "exclude_years" else pair
    if call == "EqualCohorts":
        return f"{call}{value or '(first, second)'}"
    if call == "RateTable.pool":
        return f"{call}({value or '...'})"
    if call:
        return f"{call}({name}={'...' if value is None else repr(value)})"
    return f"`{name}=`" if value is None else f"{name}={value!r}"


def option_name(name: str) -> str:
    """What to call a value that is wrong: its flag if it came from one, or else its name."""
    return (FLAGS.get() or {}).get(name, name)


def listing(items: Iterable[object], *, most: int = 5, last: str = "and") -> str:
    """Join as "a, b and c", counting whatever goes beyond `most`."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1:,} more"]
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} {last} {words[-1]}"


def counted(count: int, noun: str) -> str:
    """Say "1 cell" or "2 cells"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def choices(wrong: str, known: Iterable[str]) -> str:
    """The remedy for a name that is not known: the nearest names, or else all of them."""
    names = list(known)
    if near := get_close_matches(wrong.casefold(), names, cutoff=0.7):
        return f"Did you mean {listing(map(repr, near), last='or')}?"
    return f"Choose from {listing(map(repr, names), most=30, last='or')}."


def quoted(value: object) -> str:
    """A user's value in a message: in quotes, short and without control characters."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def number(value: float, decimals: int = 1) -> str:
    """A number for reading, which never shows a small positive value as zero."""
    if math.isnan(value):
        return "-"
    if abs(value) >= 1e12 or 0 < abs(value) < 10.0**-decimals:
        return f"{value:.2g}"
    return f"{value:,.{decimals}f}"


def with_limits(row: Iterable[float], decimals: int) -> str:
    """A value, a lower and an upper limit, as in "1.20 (0.95 to 1.51)"."""
    return "{} ({} to {})".format(*(number(each, decimals) for each in row))


def count(value: float) -> str:
    """A count, with a decimal only where it is fractional."""
    return number(value, 0 if float(value).is_integer() else 1)


def estimated_count(value: float) -> str:
    """A count from a model, as a paper prints it: whole, or with one decimal below 10."""
    return number(value, 1 if 0 < abs(value) < 9.95 else 0)


def percent(ratio: float) -> str:
    """A ratio as a percentage."""
    return "-" if math.isnan(ratio) else f"{number(100 * ratio)}%"


def printable(text: str) -> str:
    """Show control characters as escapes, so that a file's text cannot drive the terminal."""
    return text.translate(_ESCAPES)


_ESCAPES = {code: f"\\x{code:02x}" for code in (*range(32), *range(127, 160)) if code != 10}
