"""What every result can say of itself, in a terminal, a notebook, a report or a file."""

import html
import os
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from apcmodel.support.arrays import Item
from apcmodel.support.errors import OptionError
from apcmodel.support.notes import merge_notes
from apcmodel.support.render.content import (
    Content,
    Findings,
    Medium,
    Name,
    Outline,
    Tables,
    Text,
    WithRemarks,
)
from apcmodel.support.render.html_page import Block, Cautions, Code, Plot, Section
from apcmodel.support.render.outcome import Needs, Outcome
from apcmodel.support.render.tables import paragraph
from apcmodel.support.wording import choices, printable, quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(Content):
    """A result with a `title` and `notes`. Every form of output follows from its `Content`."""

    def __post_init__(self) -> None:
        if "notes" in vars(self):
            vars(self)["notes"] = merge_notes(self.notes)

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
        return plots[kind or next(iter(plots))].figure(self._name.subject)

    def save(self, path: str | os.PathLike[str], *, table: str | None = None) -> None:
        """Write this result to a file, as the command's option ``-o`` does.

        Parameters
        ----------
        path : str or path
            ``.html`` gives a report, ``.xlsx`` and ``.json`` give every table and the notes,
            ``.csv`` gives the main table, and ``.txt`` gives the summary.
        table : str, optional
            Write only the table of this name.
        """
        Outcome._of(self, Needs(), dict(self._name.stratum)).save(path, table=table)

    def _repr_html_(self) -> str:
        # MathJax would otherwise take text between dollar signs for mathematics.
        return f'<pre class="tex2jax_ignore mathjax_ignore">{html.escape(self.summary())}</pre>'


@dataclass(frozen=True, eq=False, kw_only=True)
class TitledResult(Result):
    """A result whose name is given to it, as that of a study file is."""

    title: str = field(init=False)
    notes: tuple[str, ...] = field(repr=False)
    _name: Name = field(repr=False)


class Combined(Result):
    """Several results shown as one. Of tables or figures with one name, the first is kept."""

    @property
    @abstractmethod
    def parts(self) -> Sequence[Result]: ...

    def _tables(self) -> Tables:
        return WithRemarks(
            _first_of_each(part._tables() for part in self.parts),
            lambda: merge_notes(*(part._remarks() for part in self.parts)),
        )

    def _plots(self) -> dict[str, Plot]:
        return _first_of_each(part._plots() for part in self.parts)

    def _summaries(self) -> Block:
        """The parts as text, each with its own cautions."""
        return Code("\n\n\n".join(part._summary() for part in self.parts))


@dataclass(frozen=True, eq=False)
class Steps(Combined):
    """The results of one command's steps, such as a calibration and a run. The last names them."""

    parts: Sequence[Result] = ()

    @property
    def notes(self) -> tuple[str, ...]:
        return merge_notes(*(part.notes for part in self.parts))

    @property
    def _name(self) -> Name:
        return self.parts[-1]._name

    def _findings(self) -> Findings:
        found = [part._found for part in self.parts]
        headline, *main = (text for step in found for text in (step.headline, *step.main))
        other = [text for step in found for text in step.other]
        return Findings(headline, main, other, merge_notes(*(s.methods for s in reversed(found))))

    def _outline(self, medium: Medium) -> Outline:
        if medium == "text":
            return Outline(blocks=[self._summaries(), Cautions([])])
        names = [*(part._name.detail.capitalize() for part in self.parts[:-1]), "Results"]
        steps = map(Section, names, (part._blocks(medium) for part in self.parts))
        return Outline(sections=[Section("Findings", self._answer()), *steps])


def _first_of_each(mappings: Iterable[Mapping[str, Item]]) -> dict[str, Item]:
    merged: dict[str, Item] = {}
    for mapping in mappings:
        merged |= {name: item for name, item in mapping.items() if name not in merged}
    return merged
