"""The one error and the one warning."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class DataError(ValueError):
    """Input that cannot be analysed. The message names the cause and the remedy."""


class DataWarning(UserWarning):
    """Something was assumed, derived, pooled or left out. The result's `notes` keep the text."""


def announce(notes: Iterable[str]) -> None:
    """Raise one `DataWarning` for each note, pointing at the user's own line."""
    for note in notes:
        frame, depth = inspect.currentframe(), 1
        while frame and frame.f_globals.get("__name__", "").startswith(
            ("apcmodel.", "riskmodels.")
        ):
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
        raise DataError(f"{subject}: {error}") from None
