"""The errors and the warning."""

import inspect
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from apcmodel.support.notes import merge_notes
from apcmodel.support.wording import choices, option_name, quoted


class DataError(ValueError):
    """Input that cannot be analysed. The message names the cause and the remedy."""

    def __init__(self, *message: object, code: str = "") -> None:
        super().__init__(*message)
        self.code = code


class OptionError(DataError):
    """A fault that every series of a batch would meet, so that the first one stops them all."""


class DataWarning(UserWarning):
    """Something was assumed, derived, pooled or left out. The result's `notes` keep the text."""


def one_of(value: object, name: str, known: Collection[str]) -> None:
    """Refuse an option that is not among its choices."""
    if value not in list(known):
        raise DataError(f"{option_name(name)} is {quoted(value)}. {choices(str(value), known)}")


_QUIET = ContextVar("quiet", default=False)


@contextmanager
def quietly() -> Iterator[None]:
    """Hold back `announce`, for a caller that passes the notes on itself."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


def announce(notes: Iterable[str]) -> None:
    """Raise one `DataWarning` for each note, pointing at the user's own line."""
    if _QUIET.get():
        return
    ours = ("apcmodel.", "riskmodels.")
    for note in merge_notes(notes):
        frame, depth = inspect.currentframe(), 1
        while frame and frame.f_globals.get("__name__", "").startswith(ours):
            frame, depth = frame.f_back, depth + 1
        warnings.warn(note, DataWarning, stacklevel=depth)


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Put the name of a file or series in front of any `DataError` raised inside."""
    try:
        yield
    except DataError as error:
        if not subject:
            raise
        error.args = (f"{subject}: {error}",)
        raise error from None


@contextmanager
def damaged(kind: str) -> Iterator[None]:
    """Turn whatever a parser raises into a `DataError`."""
    try:
        yield
    except (KeyboardInterrupt, SystemExit, MemoryError, DataError):
        raise
    # A damaged workbook can make the parser panic, and its panic is no Exception.
    except BaseException as error:
        raise DataError(
            f"The file cannot be read as a {kind} ({error}). "
            "Download it again, or save it as .xlsx or CSV without a password."
        ) from None
