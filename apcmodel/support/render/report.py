"""The report of one result, or of the same analysis for several series."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from apcmodel.support.errors import quietly
from apcmodel.support.render.content import Content, Name
from apcmodel.support.render.html_page import (
    Block,
    Bullets,
    Cautions,
    Heading,
    Paragraph,
    Section,
    Table,
    bullets,
    drawn,
    notes_section,
    render,
)
from apcmodel.support.wording import as_option

# Beyond so many series, a report leads with an overview; has fewer figures of each; and has none.
# That keeps all of a country's cancers within what can be sent by mail.
FEW, MANY, MOST = 2, 8, 80

Named = Sequence[tuple[str, Content]]


class Subject(str):
    """What several series are about. Their `grouping` is that without the outcome: "by sex"."""

    grouping = ""

    @classmethod
    def of(cls, outcome: str, grouping: str) -> "Subject":
        subject = cls(f"{outcome} {grouping}")
        subject.grouping = grouping
        return subject


def report_of(
    named: Named,
    notes: Sequence[str],
    provenance: Section,
    *,
    failures: Sequence[str] = (),
    subject: str = "",
    cautions: Sequence[str] = (),
) -> str:
    """The findings, any series that failed, the results, the notes and the methods, as HTML.

    The title names the `subject`, unless there is one result and it has a name of its own.
    The `cautions` are those of the whole request.
    """
    results = [result for _, result in named]
    first = results[0]
    findings, *body = first._sections() if len(named) == 1 else _sections_of_several(named)
    if cautions:
        findings = replace(findings, blocks=[Cautions(cautions), *findings.blocks])
    title = first.title
    if len(named) > 1 or (subject and not first._name.subject):
        title = _title(first._name, subject)
    if failures:
        body.insert(0, Section("What could not be analysed", [Bullets(failures)]))
    methods = Section("Methods", list(map(Paragraph, methods_of(results))))
    return render(title, [findings, *body, notes_section(notes), methods, provenance])


def prepare(result: Content, size: int) -> None:
    """Keep on a result what a page of so many series needs of it, so that a worker can do that."""
    if size > 1:
        result._prepared[_extent(size)] = _blocks_among(result, size)


def methods_of(results: Sequence[Content]) -> list[str]:
    """The paragraphs on how some results of one kind were made."""
    if joint_methods := results[0]._found.joint_methods:
        return joint_methods(results)
    return list(dict.fromkeys(text for result in results for text in result._found.methods))


def headlines(named: Named, anchors: Sequence[str]) -> Table:
    """The usual overview, with a link to each series' anchor."""
    rows = []
    for name, result in named:
        finding = " ".join(filter(None, [result._found.headline, result._found.verdict]))
        rows.append((name, " Caution: ".join([finding, *result._cautions()])))
    frame = pd.DataFrame(rows, columns=["series", "main finding"])
    return Table("Each series, with a link to its results", frame, left=2, links=anchors)


def _title(name: Name, subject: str) -> str:
    """Both together. "Projected deaths" and "deaths by sex" share their word."""
    if name.has_outcome and isinstance(subject, Subject):
        return f"{name.analysis} {subject.grouping}"
    return f"{name.analysis}: {subject}" if subject else name.analysis


def _sections_of_several(named: Named) -> list[Section]:
    """The findings of all the series, and then a section for each."""
    size = len(named)
    series = [(name, *_blocks_among(result, size)) for name, result in named]
    if size <= FEW:
        findings = [block for name, opening, _ in series for block in (Heading(name), *opening)]
        return [Section("Findings", findings), *(Section(name, rest) for name, _, rest in series)]

    anchors = [f"series-{number}" for number in range(1, size + 1)]
    if overview := named[0][1]._found.overview:
        sections = overview(named, anchors, figures=size <= MOST)
    else:
        sections = [Section("Findings", [headlines(named, anchors)])]
    if size > MANY:
        advice = (
            f"There are many series, so each has {_extent(size)}. To see all the figures, choose "
            f"at most {MANY} series with {as_option('where')}."
        )
        sections[-1] = replace(sections[-1], blocks=[*sections[-1].blocks, Paragraph(advice)])
    for (name, opening, rest), anchor in zip(series, anchors, strict=True):
        sections.append(Section(name, [*opening, *rest], anchor))
    return sections


def _extent(size: int) -> str:
    """What each of so many series has."""
    if size <= MANY:
        return "all its figures"
    return "only its main figures" if size <= MOST else "no figures of its own"


def _blocks_among(result: Content, size: int) -> tuple[list[Block], list[Block]]:
    """The opening of one among so many series, and the rest of it, with the figures drawn."""
    if prepared := result._prepared.get(_extent(size)):
        return prepared
    with quietly():
        if size <= MANY:
            outline = result._outline("page")
            opening = [*outline.opening, *result._answer()]
            return drawn(opening), drawn(result._blocks("page", outline))
        brief = result._blocks("brief") if size <= MOST else []
        return result._answer(), drawn([*bullets(result._found.other), *brief])
