"""Running a program, so that whatever stops it gives one line."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, NoReturn

import typer

from apcmodel.support.cli.streams import silence, tell
from apcmodel.support.errors import DataError, quietly
from apcmodel.support.version import __version__
from apcmodel.support.wording import FLAGS

_INTERRUPTED = 130


def new_app(description: str) -> typer.Typer:
    """A program with `--version`."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

    def show_version(asked: bool) -> None:
        if asked:
            print(f"apcmodel {__version__}")
            raise typer.Exit

    @app.callback(help=description)
    def root(
        version: Annotated[
            bool, typer.Option("--version", callback=show_version, help="Show the version.")
        ] = False,
    ) -> None:
        pass

    return app


def run(app: typer.Typer, name: str) -> None:
    """Run a program. Bad input exits 2 with one message."""
    if isinstance(getattr(sys.stdout, "buffer", None), io.FileIO) and sys.stdout.fileno() == 1:
        # Without a buffer (python -u), a write that fills the disk is cut short in silence.
        sys.stdout = os.fdopen(
            sys.stdout.fileno(), "w", encoding=sys.stdout.encoding, closefd=False
        )
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.isatty():
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    token = FLAGS.set(
        {
            "columns": "--column",
            "breaks": "--break",
            "window_days": "--window",
            "n_joinpoints": "--joinpoints",
            "ignore_columns": "--ignore-column",
            "total_labels": "--total-label",
            "where": "--where",
            "cause": "--cause",
            "risk_to": "--risk-to",
        }
    )
    try:
        # The commands print the results' notes themselves, once and only on success.
        with quietly(), _seldom_collecting():
            app(prog_name=name)
    except DataError as error:
        _stop(str(error))
    except OSError as error:
        silence(sys.stdout)
        _stop(f"The system could not read or write ({error}). Check the disk and the permissions.")
    except SystemExit as stopped:
        if stopped.code == _INTERRUPTED:
            tell("Stopped by Ctrl-C.")
        raise
    finally:
        FLAGS.reset(token)


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Imports and figures make many lasting objects, which Python would search again and again."""
    usual = gc.get_threshold()
    gc.set_threshold(300_000)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _stop(message: str) -> NoReturn:
    tell(f"Error: {message}")
    raise SystemExit(2) from None
