"""The outcome of a request, as text, CSV, JSON, Excel, a figure or a page."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import pandas as pd

from apcmodel.support.analysis_files import Record
from apcmodel.support.errors import DataError, OptionError, about, announce, one_of, quietly
from apcmodel.support.notes import Note, gather_notes, merge_notes
from apcmodel.support.render.content import Content, Text, as_frame
from apcmodel.support.render.files import check_target, write_whole
from apcmodel.support.render.html_page import Block, Code, Paragraph, Section
from apcmodel.support.render.report import prepare, report_of
from apcmodel.support.render.tables import (
    led_by,
    listed,
    paragraph,
    to_csv,
    to_json,
    to_plain_text,
)
from apcmodel.support.render.xlsx import to_workbook
from apcmodel.support.tidy_columns import Stratum, name_of
from apcmodel.support.version import __version__
from apcmodel.support.wording import as_option, choices, option_name, printable, quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAGES = (".html", ".htm")
# The format of each ending.
FORMATS = {".txt": "table", ".csv": "csv", ".json": "json", ".xlsx": "xlsx"}

Failures = Sequence[tuple[Stratum, str]]


class Excerpt(NamedTuple):
    """What an output needs of one result, which is all that a worker sends back."""

    result: Any
    notes: Sequence[str]
    summary: str | None = None
    tables: Mapping[str, pd.DataFrame] | None = None
    remarks: Sequence[str] = ()


@dataclass(frozen=True)
class Needs:
    """What will be asked of an outcome. By default that is not known, and everything is kept.

    `formats` are those of the text and tables, and `table` is the only table that they show.
    `kind` names the `figure`. A `record` of the request is needed for a page or an analysis file.
    """

    formats: tuple[str, ...] = ()
    table: str | None = None
    page: bool = False
    figure: bool = False
    kind: str | None = None
    record: bool = True

    def excerpt(self, result: Content, series: int = 1) -> Excerpt:
        """Compute what is needed of the result of one among so many series."""
        if self.page:
            prepare(result, series)
        kept = result if self.page or self.figure or not self.formats else None
        excerpt = Excerpt(kept, result.notes)
        formats = set(self.formats)
        if "table" in formats and self.table is None:
            excerpt, formats = excerpt._replace(summary=result._summary()), formats - {"table"}
        if not formats:
            return excerpt
        known = result._tables()
        names = self.chosen(known)
        tables = {name: as_frame(known[name]) for name in names}
        notes = merge_notes(result.notes, *(t.attrs.get("notes", ()) for t in tables.values()))
        return excerpt._replace(tables=tables, notes=notes, remarks=result._remarks())

    def chosen(self, tables: Mapping[str, object]) -> list[str]:
        """The names of the tables that the formats hold."""
        if self.table is None:
            return list(tables)[: None if {"json", "xlsx"} & {*self.formats} else 1]
        if self.table not in tables:
            remedy = choices(self.table, tables)
            raise OptionError(f"{option_name('table')} is {quoted(self.table)}. {remedy}")
        return [self.table]


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """The results of an analysis for one series or many, as `run` and `report` return them.

    Examples
    --------
    >>> import apcmodel
    >>> outcome = apcmodel.run("rates", "denmark-lung", ages=(40, 84))
    >>> outcome.tables["rates"].ages[0]
    '40-84'
    """

    _series: Sequence[tuple[Stratum, Excerpt]]
    _failures: Failures = ()
    _subject: str = ""
    _record: Record | None = None
    _command: str = ""
    # How the inputs or the version differ from those of the analysis file.
    _changes: tuple[Note, ...] = ()

    # A subclass may have figures that show so many series together.
    _JOINT_FIGURES: ClassVar[tuple[str, ...]] = ()
    _MOST_IN_A_FIGURE: ClassVar[int] = 1

    @classmethod
    def _of(cls, result: Content, needs: Needs, stratum: Stratum | None = None) -> "Outcome":
        return cls([(stratum or {}, needs.excerpt(result))])

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or left out. Each has a `severity`: ``"note"`` or ``"caution"``."""
        return self._gathered([(name, each.notes) for name, each in self._named()])

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table by its name. The first columns name the series."""
        return self._tabulated(Needs(("json",)))[0]

    @property
    def failures(self) -> pd.DataFrame:
        """Each series, or part of a report, that failed, with its `reason`."""
        return listed(self._failures, list(self._series[0][0]), "reason")

    def summary(self) -> str:
        """The findings, the tables and the notes, as text.

        Returns
        -------
        str
            The text that the command prints, with numbers rounded for reading.
        """
        text, notes = self._written(Needs(("table",)), "table")
        lines = [str(text)]
        for heading, items in (("Failed", self._reasons()), ("Notes", notes)):
            if items:
                lines += [heading, *(paragraph(item, bullet=True) for item in items), ""]
        return Text(printable("\n".join(lines)).rstrip())

    def plot(self, kind: str | None = None) -> "Figure":
        """Draw a figure, as the command's option ``--figure`` does.

        Parameters
        ----------
        kind : str, optional
            The name of the figure. The default is the first that the analysis has.

        Returns
        -------
        matplotlib.figure.Figure
            The figure. Its method `savefig` writes it to a file.
        """
        self._check_figure(kind, len(self._series))
        return self._figure(kind)

    def save(self, path: str | os.PathLike[str], *, table: str | None = None) -> None:
        """Write the results to a file, in the format that its ending names.

        Parameters
        ----------
        path : str or path
            ``.html`` gives a report, ``.xlsx`` and ``.json`` give every table and the notes,
            ``.csv`` gives the main table, and ``.txt`` gives the summary. ``.toml`` gives an
            analysis file, from which `run` repeats the analysis.
        table : str, optional
            Write only the table of this name.
        """
        target = Path(path)
        ending = target.suffix.lower()
        known = [*PAGES, *FORMATS, *([".toml"] if self._record else [])]
        if ending not in known or (table is not None and ending not in FORMATS):
            what, endings = ("A table", list(FORMATS)) if table else ("This result", known)
            raise DataError(f"{what} cannot be saved as {target.name}. {choices('', endings)}")
        inputs = self._record.checksums if self._record else {}
        check_target(target, [each for each in inputs if isinstance(each, Path)])
        notes: Sequence[str] = ()
        if ending in PAGES:
            content: str | bytes = self._page()
        elif self._record and ending == ".toml":
            content = self._record.to_toml(target)
        elif ending == ".txt" and table is None:
            content = self.summary() + "\n"
        else:
            content, notes = self._written(Needs((FORMATS[ending],), table), FORMATS[ending])
            content = for_file(content, FORMATS[ending])
        write_whole(target, content)
        if ending in (".csv", ".txt"):
            # The file has no place for what its numbers depend on.
            announce(note for note in notes if note not in self.notes)

    def __repr__(self) -> str:
        return f"<Outcome: {len(self._series):,} series, {len(self._failures):,} failures>"

    @classmethod
    def _check_figure(cls, kind: str | None, series: int) -> None:
        if kind is not None and cls._JOINT_FIGURES:
            one_of(kind, "kind", cls._JOINT_FIGURES)
        if series > cls._MOST_IN_A_FIGURE:
            raise DataError(
                f"The figure takes up to {cls._MOST_IN_A_FIGURE} series, and there are {series:,}. "
                f"Choose with {as_option('where')}."
            )

    def _figure(self, kind: str | None) -> "Figure":
        figure: Figure = self._series[0][1].result.plot(*filter(None, [kind]))
        return figure

    def _named(self) -> list[tuple[str, Excerpt]]:
        return [(name_of(stratum), each) for stratum, each in self._series]

    def _gathered(self, notes: Sequence[tuple[str, Sequence[str]]]) -> tuple[Note, ...]:
        return merge_notes(self._changes, gather_notes(notes))

    def _reasons(self) -> list[str]:
        return [f"{name_of(s)}: {reason}" if s else reason for s, reason in self._failures]

    def _excerpts(self, needs: Needs, member: str) -> list[Excerpt]:
        """The excerpts, of which those that lack this member are made again."""
        excerpts = []
        for name, each in self._named():
            with about(name), quietly():
                is_ready = getattr(each, member) is not None
                excerpts.append(each if is_ready else needs.excerpt(each.result))
        return excerpts

    def _tabulated(self, needs: Needs) -> tuple[dict[str, pd.DataFrame], Sequence[str]]:
        """Each table over all the series that have it, and all that has to be said of them."""
        parts: dict[str, list[tuple[Stratum, pd.DataFrame]]] = {}
        notes = []
        for (stratum, _), each in zip(self._series, self._excerpts(needs, "tables"), strict=True):
            notes.append((name_of(stratum), merge_notes(each.notes, each.remarks)))
            for name, table in (each.tables or {}).items():
                parts.setdefault(name, []).append((stratum, table))
        return {name: led_by(frames) for name, frames in parts.items()}, self._gathered(notes)

    def _written(self, needs: Needs, form: str) -> tuple[str | bytes, Sequence[str]]:
        """The results in one of the formats, and the notes that go with that."""
        if form == "table" and needs.table is None:
            summaries = (str(each.summary) for each in self._excerpts(needs, "summary"))
            return printable("\n\n\n".join(summaries)) + "\n", self.notes
        tables, notes = self._tabulated(needs)
        if self._failures:
            tables["failures"] = self.failures
        return formatted(tables, form, notes), notes

    def _page(self) -> str:
        with quietly():
            return report_of(
                [(name, each.result) for name, each in self._named()],
                self.notes,
                self._provenance(),
                failures=self._reasons(),
                subject=self._subject,
                cautions=[note for note in self._changes if note.severity == "caution"],
            )

    def _provenance(self) -> Section:
        """A report's last section: the version, the request, and each input's checksum."""
        blocks: list[Block] = [Paragraph(f"Made with apcmodel {__version__}, in Python.")]
        if self._command:
            blocks = [Paragraph(f"Made with apcmodel {__version__}, by this command:")]
            blocks.append(Code(self._command))
        elif self._record:
            options = (f"{name}={_shown(value)}" for name, value in self._record.options.items())
            arguments = ", ".join([repr(self._record.analysis), *options])
            blocks.append(Code(f"{self._record.program}.run({arguments})"))
        if self._record and self._record.checksums:
            lines = (
                f"{checksum or '(not a regular file)'}  {Path(source).name}"
                for source, checksum in self._record.checksums.items()
            )
            blocks += [Paragraph("SHA-256 of the input:"), Code("\n".join(lines))]
        return Section("To reproduce", blocks)


def _shown(value: object) -> str:
    """An argument on a page, which must not show the data or the folders of its author."""
    if isinstance(value, list):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, os.PathLike):
        return repr(Path(value).name)
    return "<a frame>" if isinstance(value, pd.DataFrame | pd.Series) else repr(value)


def formatted(tables: Mapping[str, pd.DataFrame], form: str, notes: Sequence[str]) -> str | bytes:
    """All the tables as JSON or a workbook, or the first as CSV or aligned text."""
    if form == "xlsx":
        return to_workbook(tables, notes)
    if form == "json":
        return to_json(tables, notes, lead="overall")
    first = next(iter(tables.values()))
    return printable(to_plain_text(first)) + "\n" if form == "table" else to_csv(first)


def for_file(content: str | bytes, form: str) -> str | bytes:
    """Without a byte-order mark, Excel reads a CSV file in the computer's own code page."""
    is_marked = form == "csv" and isinstance(content, str) and not content.isascii()
    return f"\ufeff{content!s}" if is_marked else content
