"""The command line: arguments in, calls to the rest of the package."""

import io
import sys
import warnings

from apcmodel.cli.commands import app
from apcmodel.support.errors import DataError, DataWarning
from apcmodel.support.wording import printable


def main() -> None:
    """Run a command. Bad input exits 2 with one message."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.isatty():
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            # The commands print the results' notes themselves, once and only on success.
            warnings.simplefilter("ignore", DataWarning)
            app(prog_name="apcmodel")
    except DataError as error:
        print(printable(f"Error: {error}"), file=sys.stderr)
        raise SystemExit(2) from None
