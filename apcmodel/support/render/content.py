"""What a result holds, as named values from which every form of output is made."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal, Self

import pandas as pd

from apcmodel.support.estimate import Estimate
from apcmodel.support.notes import Caution
from apcmodel.support.render.html_page import (
    Block,
    Bullets,
    Cautions,
    Code,
    Heading,
    Paragraph,
    Plot,
    Section,
    Table,
    bullets,
)
from apcmodel.support.render.tables import paragraph, to_text

# By name, a table or what computes it when it is asked for.
Tables = Mapping[str, pd.DataFrame | Callable[[], object]]

# The printed summary, a page, or the short part that a page of many series has for each.
Medium = Literal["text", "page", "brief"]


class Text(str):
    """A summary, which shows as itself at the prompt and in a notebook."""

    def __repr__(self) -> str:
        return str(self)


@dataclass(frozen=True)
class Name:
    """An `analysis`, and the series that is its `subject`. The subject heads a lone figure.

    A `detail` takes the subject's place in the title only. `has_outcome` says that the analysis
    ends with what is counted, as "Projected deaths" does.
    """

    analysis: str
    subject: str = ""
    stratum: Mapping[str, str] = field(default_factory=dict)
    detail: str = ""
    has_outcome: bool = False

    @classmethod
    def of(
        cls, analysis: str, labels: Iterable[tuple[str, str]], *, has_outcome: bool = False
    ) -> Self:
        """The name of an analysis of the series with these labels."""
        stratum = dict(labels)
        return cls(analysis, ", ".join(stratum.values()), stratum, has_outcome=has_outcome)


@dataclass(frozen=True)
class Findings:
    """A result in sentences. The `headline` and the `main` ones open a page, before the `other`.

    `methods` are paragraphs that fit the options used, for a paper to quote.

    The rest is for a page of several results of one kind. Its overview has the `verdict` beside
    the headline, unless there is an `overview` that makes other sections from the results'
    `numbers`. `joint_methods` gives the methods of all the results at once.
    """

    headline: str
    main: Sequence[str] = ()
    other: Sequence[str] = ()
    methods: Sequence[str] = ()
    verdict: str = ""
    numbers: Mapping[str, object] = field(default_factory=dict)
    overview: Callable[..., list[Section]] | None = None
    joint_methods: Callable[[Sequence[Any]], list[str]] | None = None

    @property
    def sentences(self) -> list[str]:
        return [self.headline, *self.main, *self.other]


@dataclass(frozen=True)
class Outline:
    """How a result is laid out in one medium. Most results give only their `tables` for reading.

    `blocks` replace the usual order of findings, figures and tables. On a page, the `opening`
    figures come before the main findings, and `sections` replace the usual two.
    """

    tables: Sequence[Table] = ()
    blocks: Sequence[Block] | None = None
    opening: Sequence[Plot] = ()
    sections: Sequence[Section] = ()


class WithRemarks(dict[str, Any]):
    """Tables with `remarks`: what a bare table has no place for, and its numbers depend on.

    The remarks of other tables are the result's methods.
    """

    def __init__(self, tables: Tables, remarks: Callable[[], Sequence[str]]) -> None:
        super().__init__(tables)
        self.remarks = remarks


class Content(ABC):
    """A subclass has `notes`, and gives its `_name`, tables, plots, findings and outline.

    Each is computed only for an output that shows it. No other member is to be overridden.
    """

    if TYPE_CHECKING:
        # A subclass has each of these as a field or as a property.
        @property
        def notes(self) -> tuple[str, ...]: ...
        @property
        def _name(self) -> Name: ...

    @abstractmethod
    def _tables(self) -> Tables:
        """The tables at full precision, of which the first is the main one."""

    @abstractmethod
    def _plots(self) -> dict[str, Plot]:
        """The figures, of which the first is the main one."""

    @abstractmethod
    def _findings(self) -> Findings:
        """What was found, and how. Other code reads it as `_found`."""

    @abstractmethod
    def _outline(self, medium: Medium) -> Outline:
        """The tables for reading, or a layout of the result's own."""

    @property
    def title(self) -> str:
        """What this is, and what it is about."""
        name = self._name
        return ": ".join(filter(None, [name.analysis, name.subject or name.detail]))

    @cached_property
    def _found(self) -> Findings:
        return self._findings()

    @cached_property
    def _prepared(self) -> dict[str, tuple[list[Block], list[Block]]]:
        """The blocks that `report.prepare` has drawn."""
        return {}

    def _members(self, *names: str) -> dict[str, Callable[[], object]]:
        """Public members, as `_tables` under their own names."""
        return {name: partial(getattr, self, name) for name in names}

    def _remarks(self) -> list[str]:
        """What has to be said beside the bare tables."""
        tables = self._tables()
        return list(tables.remarks() if isinstance(tables, WithRemarks) else self._found.methods)

    def _cautions(self) -> list[str]:
        """The notes that are findings too."""
        return [note for note in self.notes if isinstance(note, Caution)]

    def _answer(self) -> list[Block]:
        """What opens a page: the main findings and every caution."""
        return [Bullets([self._found.headline, *self._found.main]), Cautions(self._cautions())]

    def _text_opening(self) -> list[Block]:
        """What opens a summary: the title, the headline, the cautions and the other findings."""
        found, cautions = self._found, Cautions(self._cautions())
        rest = Bullets([*found.main, *found.other])
        return [Heading(self.title), Paragraph(found.headline), cautions, rest]

    def _blocks(self, medium: Medium, outline: Outline | None = None) -> Sequence[Block]:
        """The blocks of the outline, or else the usual ones around its tables."""
        outline = outline or self._outline(medium)
        if outline.blocks is not None:
            return outline.blocks
        if medium == "text":
            return [*self._text_opening(), *outline.tables]
        figure, *others = self._plots().values()
        if medium == "brief":
            return [figure, *folded(*outline.tables)]
        return [*bullets(self._found.other), figure, *outline.tables, *others]

    def _sections(self) -> Sequence[Section]:
        """The body of a page about this result alone."""
        outline = self._outline("page")
        return outline.sections or [
            Section("Findings", [*outline.opening, *self._answer()]),
            Section("Results", self._blocks("page", outline)),
        ]

    def _summary(self) -> str:
        """The summary without the notes. Cautions that have no place follow the first block."""
        blocks = list(self._blocks("text"))
        if not any(isinstance(block, Cautions) for block in blocks):
            blocks.insert(1, Cautions(self._cautions()))
        return "\n\n".join(filter(None, map(_as_text, blocks)))


def _as_text(block: Block) -> str:
    """Text has no figures, and leaves out what a page folds away."""
    match block:
        case Heading() | Code():
            return block.text
        case Paragraph():
            return paragraph(block.text)
        case Bullets() | Cautions():
            return "\n\n".join(map(paragraph, block.items))
        case Table(folded=False):
            rows = to_text(block.frame, left=block.left) if len(block.frame.columns) else ""
            return "\n".join(filter(None, [block.caption, rows]))
    return ""


def folded(*tables: Table) -> list[Table]:
    """The same tables, closed until the reader opens them."""
    return [replace(table, folded=True) for table in tables]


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
