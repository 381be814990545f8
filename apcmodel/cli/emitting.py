"""Results to standard output or a file, and notes to standard error."""

import hashlib
import shlex
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Generic, TypeVar

import pandas as pd

from apcmodel.cli.loading import Stratum, name_of
from apcmodel.cli.options import Input, Output
from apcmodel.readers import sources
from apcmodel.support.errors import DataError
from apcmodel.support.output import to_csv, to_json, to_text, write_whole
from apcmodel.support.wording import choices, printable, quoted
from apcmodel.table.series import gather_notes

FORMATS = ("table", "csv", "json")
PAGES = (".html", ".htm")

Result = TypeVar("Result")


def inputs_of(given: Input, *more: str | None) -> list[str]:
    """Every source that a command reads."""
    return [source for source in (*given.sources, given.population, *more) if source]


def check_target(path: Path | None, inputs: Sequence[str]) -> None:
    """Refuse, before any work is done, a file that cannot or must not be written."""
    if path is None:
        return
    if path.is_dir() or not path.parent.is_dir():
        raise DataError(f"{path} cannot be written. Give -o a file name in a folder that exists.")
    if path.exists() and any(path.samefile(sources.locate(source)) for source in inputs):
        raise DataError(f"-o would overwrite the input {path}. Give it another name.")


def check_page(path: Path, inputs: Sequence[str]) -> None:
    """Refuse a name that promises something other than HTML."""
    if path.suffix.lower() not in ("", *PAGES):
        raise DataError(f"The report is an HTML page, not {path.suffix}. Give -o NAME.html.")
    check_target(path, inputs)


def format_of(output: Output, inputs: Sequence[str]) -> str:
    """The format asked for, or else the one that the file's name implies."""
    check_target(output.output, inputs)
    ending = output.output.suffix.lower()[1:] if output.output else ""
    if ending in ("html", "htm", "xlsx", "xls", "pdf", "png", "svg"):
        raise DataError(
            f"This command cannot write .{ending}. Use .csv, .json or .txt, or apcmodel report "
            "for an HTML page with figures."
        )
    if output.format is None:
        return ending if ending in FORMATS else "table"
    if output.format not in FORMATS:
        raise DataError(f"--format is {quoted(output.format)}. {choices(output.format, FORMATS)}")
    return output.format


def emit(text: str, path: Path | None, notes: Sequence[str] = ()) -> None:
    """Write the result, and then the notes."""
    if path is None:
        sys.stdout.write(printable(text) if sys.stdout.isatty() else text)
        sys.stdout.flush()
    else:
        write_whole(path, text)
    for note in notes:
        print(printable(f"Note: {note}"), file=sys.stderr)
    if path is not None:
        print(printable(f"Wrote {path}"), file=sys.stderr)


def formatted(tables: Mapping[str, pd.DataFrame], kind: str, notes: Sequence[str]) -> str:
    """All the tables as JSON, or the first as CSV or aligned text."""
    if kind == "json":
        return to_json(tables, notes)
    first = next(iter(tables.values()))
    if kind == "csv":
        return to_csv(first)
    labels = sum(first[name].dtype.kind == "O" for name in first)
    return printable(to_text(first.round(10), left=labels)) + "\n"


class Display(Generic[Result]):
    """How one command shows its results: named tables, of which the first is the main one."""

    def __init__(
        self,
        output: Output,
        inputs: Sequence[str],
        tables: Mapping[str, Callable[[Result], pd.DataFrame]],
        only: str | None,
    ) -> None:
        if only is not None and only not in tables:
            raise DataError(f"--table is {quoted(only)}. {choices(only, tables)}")
        self._kind, self._path = format_of(output, inputs), output.output
        self.as_summary = self._kind == "table" and only is None
        names = [only] if only else list(tables)[: None if self._kind == "json" else 1]
        self._tables = {name: tables[name] for name in names}

    def show(
        self,
        results: Sequence[tuple[Stratum, Result]],
        summary: Callable[[Result], str],
        notes: Sequence[str],
    ) -> None:
        if self.as_summary:
            text = printable("\n\n\n".join(summary(result) for _, result in results)) + "\n"
        else:
            tables = {
                name: pd.concat([_led_by(stratum, table(result)) for stratum, result in results])
                for name, table in self._tables.items()
            }
            text = formatted(tables, self._kind, notes)
        emit(text, self._path, notes)


def notes_of(notes: Sequence[tuple[Stratum, Sequence[str]]]) -> list[str]:
    """The notes of all series, each once."""
    return gather_notes([(name_of(stratum), each) for stratum, each in notes])


def provenance(inputs: Sequence[str]) -> tuple[str, dict[str, str]]:
    """The command as it was typed, and the SHA-256 of each input."""
    digests = {}
    for source in inputs:
        if not (path := sources.locate(source)).is_file():
            digests[source] = "(not a regular file)"
            continue
        with path.open("rb") as file:
            digests[source] = hashlib.file_digest(file, "sha256").hexdigest()
    return shlex.join(["apcmodel", *sys.argv[1:]]), digests


def _led_by(stratum: Stratum, table: pd.DataFrame) -> pd.DataFrame:
    """Put the stratum columns first, renaming any that a result column would hide."""
    leading = {f"series_{name}" if name in table else name: text for name, text in stratum.items()}
    return pd.concat([pd.DataFrame(leading, index=table.index), table], axis=1)
