"""Where a command writes, and in which format. That is checked before any work is done."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import pandas as pd

from apcmodel.support.cli.streams import emit, emit_figure, tell
from apcmodel.support.errors import DataError, one_of
from apcmodel.support.options import Options, option
from apcmodel.support.render.files import check_target
from apcmodel.support.render.outcome import FORMATS, PAGES, Needs, Outcome, for_file, formatted

SOME_FAILED = 1


class TableOutput(Options, panel="Output"):
    """The output of a command that gives one table."""

    format: str | None = option(
        "FORMAT", "The output format: table (the default), csv, json or xlsx."
    )
    output: Path | None = option(
        "FILE",
        "Write to this file: .txt, .csv, .json or .xlsx. For an analysis, .html gives a report.",
        "-o",
        "--output",
    )

    def checked_format(self, inputs: Collection[Path] = ()) -> str:
        """The format asked for, or else the one that the file's name implies."""
        check_target(self.output, inputs)
        ending = self.output.suffix.lower() if self.output else ""
        if ending in (*PAGES, ".xls", ".pdf", ".png", ".svg"):
            raise DataError(
                f"This command cannot write {ending}. Use .csv, .json, .xlsx or .txt; a figure "
                "comes from --figure, and a page from an analysis with -o NAME.html."
            )
        if self.format is None:
            return FORMATS.get(ending, "table")
        one_of(self.format, "--format", FORMATS.values())
        if (self.format == "xlsx") != (ending == ".xlsx"):
            raise DataError(
                "A workbook needs -o NAME.xlsx, and no other --format. Give that alone."
            )
        return self.format

    def show_table(self, tables: Mapping[str, pd.DataFrame], notes: Sequence[str] = ()) -> None:
        form = self.checked_format()
        self.write(formatted(tables, form, notes), form, notes)

    def write(self, content: str | bytes, form: str, notes: Sequence[str]) -> None:
        emit(for_file(content, form) if self.output else content, self.output, notes)


class Output(TableOutput, panel="Output"):
    """The output of an analysis."""

    table: str | None = option("NAME", "Show only this table.")
    figure: Path | None = option("FILE", "Also draw a figure: .png, .svg or .pdf.")
    kind: str | None = option("NAME", "The name of the figure to draw.")
    excel: Path | None = option("FILE", "Also write the tables to this .xlsx file.")
    save_analysis: Path | None = option(
        "FILE", "Also write the request to this .toml file, which the command run repeats."
    )


class Display:
    """The output that an analysis' options ask for. Making one checks those options.

    An analysis with a `default` file is a report, and prints its results only when asked to.
    """

    def __init__(self, output: Output, inputs: Collection[Path], default: str = "") -> None:
        path = output.output or (Path(default) if default else None)
        is_page = path is not None and path.suffix.lower() in ((*PAGES, "") if default else PAGES)
        if default and path and not (is_page or path.suffix.lower() in FORMATS):
            raise DataError(f"The report is an HTML page, not {path.suffix}. Give -o NAME.html.")
        self._output, self._page = output, path if is_page else None
        self._text = TableOutput(format=output.format, output=None if is_page else path)
        self._format: str | None = self._text.checked_format(inputs)
        if default and is_page and not output.changed("format", "table"):
            self._format = None
        check_target(self._page, inputs)
        if output.kind and output.figure is None:
            raise DataError("--kind says which figure. Name its file with --figure.")
        check_figure(output.figure, inputs)
        for flag, file, ending in (
            ("--excel", output.excel, ".xlsx"),
            ("--save-analysis", output.save_analysis, ".toml"),
        ):
            if file is not None and file.suffix.lower() != ending:
                raise DataError(f"{flag} is {file.name}. Give a name that ends in {ending}.")
            check_target(file, inputs)
            if file is not None and path is not None and file.resolve() == path.resolve():
                raise DataError(f"{flag} and -o name the same file. Give one another name.")
        self.needs = Needs(
            tuple(filter(None, [self._format, "xlsx" if output.excel else None])),
            output.table,
            page=is_page,
            figure=output.figure is not None,
            kind=output.kind,
            record=is_page or output.save_analysis is not None,
        )

    def show(self, outcome: Outcome) -> None:
        """Write everything, and then list the series that failed."""
        output, needs = self._output, self.needs
        # All is made before anything is written, so that an error leaves no file.
        files: list[tuple[str | bytes, Path]] = []
        notes: Sequence[str] = outcome.notes
        if output.excel:
            files.append((outcome._written(needs, "xlsx")[0], output.excel))
        if output.save_analysis and outcome._record:
            files.append((outcome._record.to_toml(output.save_analysis), output.save_analysis))
        if self._format:
            text, notes = outcome._written(needs, self._format)
        page = outcome._page() if self._page else ""
        if output.figure:
            emit_figure(outcome.plot(output.kind), output.figure)
        if self._page:
            emit(page, self._page, notes)
        if self._format:
            self._text.write(text, self._format, () if self._page else notes)
        for content, path in files:
            emit(content, path)
        exit_on_failures(outcome)


def check_figure(path: Path | None, inputs: Collection[Path]) -> None:
    """Refuse a name that is not a picture's."""
    if path is not None and path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise DataError(
            f"A figure cannot be written as {path.name}. End its name in .png, .svg or .pdf."
        )
    check_target(path, inputs)


def exit_on_failures(outcome: Outcome) -> None:
    """List what failed, after the results of the rest are out."""
    if not outcome._failures:
        return
    for reason in outcome._reasons():
        tell(f"Failed: {reason}")
    failed, finished = (
        {tuple(stratum.values()) for stratum, _ in each}
        for each in (outcome._failures, outcome._series)
    )
    if whole := failed - finished:
        tell(f"{len(whole):,} of {len(failed | finished):,} series failed.")
    if partly := failed & finished:
        tell(f"A part of the report is missing for {len(partly):,} series. The rest is kept.")
    raise SystemExit(SOME_FAILED)
