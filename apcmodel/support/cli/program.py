"""A program: its commands, made from groups of options, and one line for whatever stops it."""

import inspect
import io
import os
import re
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from apcmodel.support.analysis_files import Record
from apcmodel.support.cli.output import Display, Output
from apcmodel.support.cli.streams import silence, tell
from apcmodel.support.errors import DataError, about, quietly
from apcmodel.support.options import Option, Options, option
from apcmodel.support.render.files import check_target
from apcmodel.support.requests import Program, Request
from apcmodel.support.version import __version__
from apcmodel.support.wording import worded_as
from apcmodel.support.workers import progress

_INTERRUPTED = 130


class _Repeating(Options):
    """Repeat an analysis that was saved with --save-analysis.

    It says so if an input or the version of apcmodel has changed since. To analyse other data in
    the same way, give their files after the analysis file.
    """

    files: list[str] = option("FILE [SOURCE...]", "The analysis file.", positional=True)
    n_jobs: int | None = option("N", "Number of series to analyse in parallel.", "--jobs")


class Commands:
    """The command line of a program."""

    def __init__(self, program: Program, description: str) -> None:
        self._program = program
        self.app = typer.Typer(
            add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
        )

        def show_version(asked: bool) -> None:
            if asked:
                print(f"apcmodel {__version__}")
                raise typer.Exit

        @self.app.callback(help=description)
        def root(
            version: Annotated[
                bool, typer.Option("--version", callback=show_version, help="Show the version.")
            ] = False,
        ) -> None:
            pass

    def add(
        self,
        name: str,
        example: str,
        action: Callable[..., None],
        *groups: type[Options],
        app: typer.Typer | None = None,
    ) -> None:
        """Add a command, whose `action` takes the groups. It or the first group has the help."""

        def command(**values: Any) -> None:
            given = {key: value for key, value in values.items() if value not in (None, False, [])}
            with worded_as(_flags(*groups)), quietly():
                action(*(g(**{n: given[n] for n in g.declared if n in given}) for g in groups))

        parameters = [_parameter(each) for group in groups for each in group.declared.values()]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        # typer keeps a docstring's line breaks, which leave ragged lines in a narrow terminal.
        text = inspect.getdoc(action if inspect.isfunction(action) else groups[0]) or ""
        text = re.sub(r"(?<!\n)\n(?!\n)", " ", text)
        epilog = f"Example: {self._program.name} {name} {example}"
        (app or self.app).command(name.split()[-1], help=text, epilog=epilog)(command)

    def add_analyses(self, **groups: str) -> None:
        """Add the analyses and `run`. `groups` has the help for the first of a name's two words."""
        apps = {name: typer.Typer(no_args_is_help=True, help=text) for name, text in groups.items()}
        for each in self._program.analyses:
            app = apps.get(each.name.split()[0])
            self.add(each.name, each.example, self._analyse, each, Output, app=app)
        for name, app in apps.items():
            self.app.add_typer(app, name=name)
        self.add("run", "analysis.toml -o report.html", self._repeat, _Repeating, Output)

    def _analyse(self, request: Request, output: Output, saved: Record | None = None) -> None:
        inputs = list(self._program.inputs(request).values())
        display = Display(output, inputs, request.default_output)
        if output.save_analysis:
            request.check_stored()
        command = shlex.join([self._program.name, *sys.argv[1:]])
        with progress("Working"):
            outcome = self._program.carry_out(request, display.needs, saved, command)
        display.show(outcome)

    def _repeat(self, repeating: _Repeating, output: Output) -> None:
        file, *sources = repeating.files
        analysis, saved = self._program.opened(Path(file))
        check_target(output.output, [Path(file)])
        options = dict.fromkeys(repeating.changed("n_jobs"), repeating.n_jobs)
        # A wrong value in the file is called by its key there.
        with worded_as({}), about(file):
            request = self._program.request(analysis, sources, options, saved)
        with worded_as(_flags(analysis, Output)):
            self._analyse(request, output, saved)

    def main(self) -> None:
        """Run the program. Bad input exits 2 with one message."""
        if isinstance(getattr(sys.stdout, "buffer", None), io.FileIO) and sys.stdout.fileno() == 1:
            # Without a buffer (python -u), a write that fills the disk is cut short in silence.
            sys.stdout = os.fdopen(1, "w", encoding=sys.stdout.encoding, closefd=False)
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                # A terminal keeps its own encoding, which may lack some of the letters.
                encoding = stream.encoding if stream.isatty() else "utf-8"
                stream.reconfigure(encoding=encoding, errors="backslashreplace")
        try:
            self.app(prog_name=self._program.name)
        except DataError as error:
            _stop(str(error))
        except MemoryError:
            _stop(
                "The computer has too little free memory for this. Select fewer series, close "
                "other programs, or save the rows that you need to a smaller file."
            )
        except OSError as error:
            silence(sys.stdout)
            _stop(
                f"The system could not read or write ({error}). Check the disk and the permissions."
            )
        except SystemExit as stopped:
            if stopped.code == _INTERRUPTED:
                tell("Stopped by Ctrl-C.")
            raise


def _parameter(declared: Option) -> inspect.Parameter:
    """An option as typer takes it. Its text is read by the option itself, as for a file."""
    details: dict[str, Any] = {"metavar": declared.metavar, "help": declared.description}
    kind: Any = bool if declared.kind is bool else list[str] if declared.repeatable else str
    if declared.positional:
        annotation: Any = Annotated[kind, typer.Argument(**details)]
    else:
        details |= {"rich_help_panel": declared.panel, "show_default": False}
        annotation = Annotated[kind | None, typer.Option(*declared.flags, **details)]
    default = inspect.Parameter.empty if declared.positional else None
    return inspect.Parameter(
        declared.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


def _flags(*groups: type[Options]) -> dict[str, str]:
    options = (each for group in groups for each in group.declared.values())
    return {each.name: each.flags[0] for each in options if not each.positional}


def _stop(message: str) -> NoReturn:
    tell(f"Error: {message}")
    raise SystemExit(2) from None
