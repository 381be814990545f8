"""What every result can say of itself, in a terminal, a notebook, a report or a file."""

import html
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Self

import pandas as pd

from apcmodel.support.arrays import Item
from apcmodel.support.errors import OptionError
from apcmodel.support.estimate import Estimate
from apcmodel.support.notes import Caution, merge_notes
from apcmodel.support.render.html_page import (
    Block,
    Bullets,
    Cautions,
    Plot,
    Section,
    Table,
    bullets,
)
from apcmodel.support.render.tables import paragraph, to_text
from apcmodel.support.wording import choices, printable, quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A table, or what computes it when it is asked for.
Tables = Mapping[str, pd.DataFrame | Callable[[], object]]


class Text(str):
    """A summary, which shows as itself at the prompt and in a notebook."""

    def __repr__(self) -> str:
        return str(self)


class Result(ABC):
    """A result with a `title`, `notes`, findings, tables, figures and a method.

    A subclass supplies those. Every form of output follows from them.
    """

    if TYPE_CHECKING:
        # A subclass has each of these as a field or as a property.
        @property
        def title(self) -> str: ...
        @property
        def notes(self) -> tuple[str, ...]: ...

    @abstractmethod
    def _findings(self) -> list[str]:
        """Sentences, of which the first is the headline."""

    @abstractmethod
    def _tables(self) -> Tables:
        """The tables at full precision, of which the first is the main one."""

    @abstractmethod
    def _shown(self) -> list[Table]:
        """The tables for reading."""

    @abstractmethod
    def _plots(self) -> dict[str, Plot]:
        """The figures that this result has, with the main one first."""

    @abstractmethod
    def _method(self) -> str:
        """A paragraph that fits the options used, for a paper to quote."""

    def summary(self) -> str:
        """The findings, the tables and the notes, as text.

        Returns
        -------
        str
            The text that the command prints, with numbers rounded for reading.
        """
        notes = [paragraph(note, bullet=True) for note in self.notes]
        lines = [self._summary(), "", "Notes", *notes] if notes else [self._summary()]
        return Text(printable("\n".join(lines)))

    def plot(self, kind: str | None = None) -> "Figure":
        """Draw one of the figures of this result.

        Parameters
        ----------
        kind : str, optional
            The name of a figure that the class describes. The default is the first of them.

        Returns
        -------
        matplotlib.figure.Figure
            The figure. Its method `savefig` writes it to a file.
        """
        plots = self._plots()
        if kind is not None and kind not in plots:
            raise OptionError(
                f"There is no plot {quoted(kind)} of this result. {choices(str(kind), plots)}"
            )
        return plots[kind or next(iter(plots))].figure(self._subject)

    @property
    def _subject(self) -> str:
        """The name of the series, which heads a figure that stands alone."""
        return ""

    def _about(self, what: str) -> str:
        """A title that names the series."""
        return f"{what}: {self._subject}" if self._subject else what

    def _members(self, *names: str) -> dict[str, Callable[[], object]]:
        """Public members, as `_tables` under their own names."""
        return {name: partial(getattr, self, name) for name in names}

    def _remarks(self) -> list[str]:
        """What a bare table has no place for, and its numbers depend on."""
        return [self._method()]

    def _cautions(self) -> list[str]:
        """The notes that are findings too."""
        return [note for note in self.notes if isinstance(note, Caution)]

    def _all_findings(self) -> list[str]:
        """The headline, the cautions, and the other findings."""
        findings = self._findings()
        return list(merge_notes(findings[:1], self._cautions(), findings[1:]))

    def _summary(self) -> str:
        """The summary without the notes. Cautions that `_text` does not place follow its title."""
        text = self._text()
        lacking = [said for said in map(paragraph, self._cautions()) if said not in text]
        first, *rest = text.split("\n\n")
        return "\n\n".join([first, *lacking, *rest])

    def _text(self) -> str:
        """The title, the findings and the tables."""
        tables = [
            f"{table.caption}\n{to_text(table.frame, left=table.left)}"
            for table in self._shown()
            if not table.folded
        ]
        return "\n\n".join([self.title, *map(paragraph, self._all_findings()), *tables])

    def _headline(self) -> str:
        """What an overview of many series says of this one."""
        return self._findings()[0]

    def _main_findings(self) -> list[str]:
        """The findings that open a page. `_blocks` must show the others."""
        return self._findings()

    def _main_plots(self) -> list[Plot]:
        """The figures that open a page. `_blocks` must leave them out."""
        return []

    def _answer(self) -> list[Block]:
        """The main findings and every caution."""
        findings = self._main_findings()
        cautions = self._cautions()
        return [Bullets([text for text in findings if text not in cautions]), Cautions(cautions)]

    def _opening(self) -> list[Block]:
        """What a reader sees first."""
        return [*self._main_plots(), *self._answer()]

    def _other_findings(self) -> list[str]:
        """The findings that are not in the opening."""
        opening = [*self._main_findings(), *self._cautions()]
        return [text for text in self._findings() if text not in opening]

    def _blocks(self) -> list[Block]:
        """For a page, after the opening: the other findings, the figures and the tables."""
        plots = list(self._plots().values())
        return [*bullets(self._other_findings()), *plots[:1], *self._shown(), *plots[1:]]

    def _brief_blocks(self) -> list[Block]:
        """For a page of many series: the main figure at a small size, and the tables folded."""
        plots = [replace(plot, kind="small") for plot in self._plots().values()]
        return [*plots[:1], *(replace(table, folded=True) for table in self._shown())]

    def _sections(self) -> list[Section]:
        """The body of a page about this result alone."""
        return [Section("Findings", self._opening()), Section("Results", self._blocks())]

    @classmethod
    def _methods(cls, results: Sequence[Self]) -> list[str]:
        """The paragraphs on how some results of this kind were made."""
        return list(dict.fromkeys(result._method() for result in results))

    @classmethod
    def _overview(
        cls, named: Sequence[tuple[str, Self]], anchors: Sequence[str], *, figures: bool
    ) -> list[Section]:
        """What leads a page of many results of this kind, with a link to each one's anchor."""
        rows = [
            (name, " Caution: ".join([result._headline(), *result._cautions()]))
            for name, result in named
        ]
        frame = pd.DataFrame(rows, columns=["series", "main finding"])
        table = Table("Each series, with a link to its results", frame, left=2, links=anchors)
        return [Section("Findings", [table])]

    def _repr_html_(self) -> str:
        # MathJax would otherwise take text between dollar signs for mathematics.
        return f'<pre class="tex2jax_ignore mathjax_ignore">{html.escape(self.summary())}</pre>'


@dataclass(frozen=True, eq=False, kw_only=True)
class TitledResult(Result):
    """A result whose title is given to it, as that of a study file is."""

    title: str
    notes: tuple[str, ...] = field(repr=False)


class Combined(Result):
    """Several results shown as one. The first part leads, and the last gives the title."""

    @property
    @abstractmethod
    def parts(self) -> Sequence[Result]: ...

    @property
    def title(self) -> str:
        return self.parts[-1].title

    @property
    def notes(self) -> tuple[str, ...]:
        return merge_notes(*(part.notes for part in self.parts))

    def _findings(self) -> list[str]:
        return [finding for part in self.parts for finding in part._findings()]

    def _main_findings(self) -> list[str]:
        return [finding for part in self.parts for finding in part._main_findings()]

    def _tables(self) -> Tables:
        return _first_of_each(part._tables() for part in self.parts)

    def _shown(self) -> list[Table]:
        return [table for part in self.parts for table in part._shown()]

    def _plots(self) -> dict[str, Plot]:
        return _first_of_each(part._plots() for part in self.parts)

    def _method(self) -> str:
        return " ".join(self._methods([self]))

    def _remarks(self) -> list[str]:
        return list(merge_notes(*(part._remarks() for part in self.parts)))

    def _text(self) -> str:
        return "\n\n\n".join(part._summary() for part in self.parts)

    def _blocks(self) -> list[Block]:
        return [block for part in self.parts for block in part._blocks()]

    def _brief_blocks(self) -> list[Block]:
        return [block for part in self.parts for block in part._brief_blocks()]

    def _sections(self) -> list[Section]:
        names = [part.title.rpartition(": ")[2].capitalize() for part in self.parts[:-1]]
        return [
            Section("Findings", self._opening()),
            *map(Section, [*names, "Results"], (part._blocks() for part in self.parts)),
        ]

    @classmethod
    def _methods(cls, results: Sequence[Self]) -> list[str]:
        parts = (part for result in results for part in reversed(result.parts))
        return list(dict.fromkeys(part._method() for part in parts))


@dataclass(frozen=True, eq=False)
class Steps(Combined):
    """The results of one command's steps, such as a calibration and then a run."""

    parts: Sequence[Result] = ()


def _first_of_each(mappings: Iterable[Mapping[str, Item]]) -> dict[str, Item]:
    merged: dict[str, Item] = {}
    for mapping in mappings:
        merged |= {name: item for name, item in mapping.items() if name not in merged}
    return merged


def as_frame(value: object, name: str = "value") -> pd.DataFrame:
    """A table, an estimate, a mapping or a single value, or what computes one, as a frame."""
    if callable(value):
        value = value()
    if isinstance(value, Estimate):
        return pd.DataFrame([{"value": value.value, "lower": value.lower, "upper": value.upper}])
    if isinstance(value, pd.DataFrame):
        return value
    if value is None:
        return pd.DataFrame()
    return pd.DataFrame([value if isinstance(value, dict) else {name: value}])
