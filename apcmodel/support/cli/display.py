"""Showing results: as text or tables, as a figure, and as a report."""

import hashlib
import shlex
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from apcmodel.support.cli.options import Drawing, Output
from apcmodel.support.cli.streams import emit, emit_figure, tell
from apcmodel.support.cli.targets import (
    PAGES,
    Inputs,
    figure_of,
    page_and_format,
)
from apcmodel.support.errors import OptionError
from apcmodel.support.notes import gather_notes, merge_notes
from apcmodel.support.render.content import as_frame
from apcmodel.support.render.html_page import Block, Code, Paragraph, Section
from apcmodel.support.render.report import report_of
from apcmodel.support.render.result import Result
from apcmodel.support.render.tables import led_by, listed, to_csv, to_json, to_plain_text
from apcmodel.support.render.xlsx import to_workbook
from apcmodel.support.tidy_columns import Stratum, name_of
from apcmodel.support.version import __version__
from apcmodel.support.wording import choices, printable, quoted

SOME_FAILED = 1

Failures = Sequence[tuple[Stratum, str]]


class Shown(NamedTuple):
    """What the output needs of one result, which is all that a worker sends back."""

    text: str
    tables: dict[str, pd.DataFrame]
    notes: Sequence[str]
    remarks: Sequence[str]
    result: Result | None


class Display:
    """The output that a command's options ask for. Making one checks those options."""

    def __init__(
        self,
        program: str,
        inputs: Inputs,
        output: Output,
        drawing: Drawing | None = None,
        table: str | None = None,
    ) -> None:
        self._program, self.inputs, self._path, self._only = program, inputs, output.output, table
        self._page, self._format = page_and_format(output, inputs)
        self.figure = figure_of(drawing, inputs) if drawing else None
        self._kind = drawing.kind if drawing else None
        self._as_summary = self._format == "table" and table is None

    def prepare(self, result: Result) -> Shown:
        """Compute the summary, or else the tables that the format holds."""
        whole = result if self._page or self.figure else None
        if self._as_summary:
            return Shown(result._summary(), {}, result.notes, (), whole)
        known = result._tables()
        if self._only is not None and self._only not in known:
            raise OptionError(f"--table is {quoted(self._only)}. {choices(self._only, known)}")
        names = [self._only] if self._only else list(known)
        if self._format not in ("json", "xlsx"):
            names = names[:1]
        tables = {name: as_frame(known[name]) for name in names}
        notes = merge_notes(result.notes, *(t.attrs.get("notes", ()) for t in tables.values()))
        return Shown("", tables, notes, result._remarks(), whole)

    def show(self, result: Result) -> None:
        """Show a single result."""
        self.show_all([({}, self.prepare(result))])

    def show_all(
        self,
        series: Sequence[tuple[Stratum, Shown]],
        failures: Failures = (),
        jobs: int = 1,
        subject: str = "",
    ) -> None:
        """Show each series behind its stratum, and then list those that failed."""
        notes = notes_of([(stratum, shown.notes) for stratum, shown in series])
        told = notes_of([(s, merge_notes(shown.notes, shown.remarks)) for s, shown in series])
        named = [(name_of(s), shown.result) for s, shown in series if shown.result is not None]
        text: str | bytes
        if self._as_summary:
            text = printable("\n\n\n".join(shown.text for _, shown in series)) + "\n"
        else:
            text = formatted(_joined(series, failures), self._format, told, self._path)
        if self.figure:
            emit_figure(named[0][1].plot(*filter(None, [self._kind])), self.figure)
        if self._page:
            source = provenance(self._program, self.inputs)
            page = report_of(named, notes, source, failures=reasons_of(failures), subject=subject)
            emit(page, self._page, told)
            emit(text, None)
        else:
            emit(text, self._path, told)
        exit_on_failures(failures, len(series))


def _joined(series: Sequence[tuple[Stratum, Shown]], failures: Failures) -> dict[str, pd.DataFrame]:
    """Each table over all the series that have it."""
    parts: dict[str, list[tuple[Stratum, pd.DataFrame]]] = {}
    for stratum, shown in series:
        for name, table in shown.tables.items():
            parts.setdefault(name, []).append((stratum, table))
    tables = {name: led_by(frames) for name, frames in parts.items()}
    if failures:
        tables["failures"] = listed(failures, [*failures[0][0]], "reason")
    return tables


def formatted(
    tables: Mapping[str, pd.DataFrame], kind: str, notes: Sequence[str], path: Path | None
) -> str | bytes:
    """All the tables as JSON or a workbook, or the first as CSV or aligned text."""
    if kind == "xlsx":
        return to_workbook(tables, notes)
    if kind == "json":
        return to_json(tables, notes, lead="overall")
    first = next(iter(tables.values()))
    if kind == "table":
        return printable(to_plain_text(first)) + "\n"
    text = to_csv(first)
    # Without a byte-order mark, Excel reads a CSV file in the computer's own code page.
    is_file = path is not None and path.suffix.lower() not in PAGES
    return "\ufeff" + text if is_file and not text.isascii() else text


def notes_of(notes: Sequence[tuple[Stratum, Sequence[str]]]) -> list[str]:
    """The notes of all series, each once."""
    return gather_notes([(name_of(stratum), said) for stratum, said in notes])


def reasons_of(failures: Failures) -> list[str]:
    """Each series that failed, with its reason."""
    return [f"{name_of(stratum)}: {reason}" for stratum, reason in failures]


def exit_on_failures(failures: Failures, finished: int) -> None:
    """List the series that failed, after the results of the others are out."""
    for reason in reasons_of(failures):
        tell(f"Failed: {reason}")
    if failures:
        tell(f"{len(failures):,} of {len(failures) + finished:,} series failed.")
        raise SystemExit(SOME_FAILED)


def provenance(program: str, inputs: Inputs) -> Section:
    """A report's last section: the version, the command as typed, and each input's checksum."""
    digests = []
    for name, path in inputs.items():
        digest = "(not a regular file)"
        if path.is_file():
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
        digests.append(f"{digest}  {name}")
    blocks: list[Block] = [
        Paragraph(f"Made with apcmodel {__version__}, by this command:"),
        Code(shlex.join([program, *sys.argv[1:]])),
    ]
    if digests:
        blocks += [Paragraph("SHA-256 of the input:"), Code("\n".join(digests))]
    return Section("To reproduce", blocks)
