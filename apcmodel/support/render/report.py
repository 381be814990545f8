"""The report of one result, or of the same analysis for several series."""

from collections.abc import Sequence
from dataclasses import replace

from apcmodel.support.errors import quietly
from apcmodel.support.render.html_page import (
    Block,
    Bullets,
    Heading,
    Paragraph,
    Section,
    bullets,
    drawn,
    notes_section,
    render,
)
from apcmodel.support.render.result import Result
from apcmodel.support.wording import as_option
from apcmodel.support.workers import in_parallel

# Beyond so many series, a report leads with an overview; has fewer figures of each; and has none.
# That keeps all of a country's cancers within what can be sent by mail.
FEW, MANY, MOST = 2, 8, 80

Named = Sequence[tuple[str, Result]]


def report_of(
    named: Named,
    notes: Sequence[str],
    provenance: Section,
    *,
    failures: Sequence[str] = (),
    subject: str = "",
    jobs: int = 1,
) -> str:
    """The findings, any series that failed, the results, the notes and the methods, as HTML.

    The title names the `subject`, unless there is one result and it has a name of its own.
    """
    results = [result for _, result in named]
    first = results[0]
    if len(named) == 1:
        findings, *body = first._sections()
    else:
        findings, *body = _sections_of_several(named, jobs)
    title = first.title
    if len(named) > 1 or (subject and not first._subject):
        title = _title(title.partition(": ")[0], subject)
    if failures:
        body.insert(0, Section("Series that failed", [Bullets(failures)]))
    methods = Section("Methods", list(map(Paragraph, first._methods(results))))
    return render(title, [findings, *body, notes_section(notes), methods, provenance])


def _title(analysis: str, subject: str) -> str:
    """Both together. "Projected deaths" and "deaths by sex" share their word."""
    first_word, space, rest = subject.partition(" ")
    if analysis.endswith(f" {first_word}"):
        return analysis + space + rest
    return f"{analysis}: {subject}" if subject else analysis


def _sections_of_several(named: Named, jobs: int = 1) -> list[Section]:
    """The findings of all the series, and then a section for each."""
    size = len(named)
    if size <= FEW:
        findings: list[Block] = []
        for name, result in named:
            findings += [Heading(name), *result._opening()]
        return [
            Section("Findings", findings),
            *(Section(name, result._blocks()) for name, result in named),
        ]

    anchors = [f"series-{number}" for number in range(1, size + 1)]
    lead = named[0][1]._overview(named, anchors, figures=size <= MOST)
    if size > MANY:
        shown = "only its main figures" if size <= MOST else "no figures of its own"
        advice = (
            f"There are many series, so each has {shown}. To see all the figures, choose at most "
            f"{MANY} series with {as_option('where')}."
        )
        lead[-1] = replace(lead[-1], blocks=[*lead[-1].blocks, Paragraph(advice)])
    blocks = in_parallel(_one_of_many, ((result, size) for _, result in named), jobs)
    return [*lead, *map(Section, (name for name, _ in named), list(blocks), anchors)]


def _one_of_many(result: Result, size: int) -> list[Block]:
    with quietly():
        if size <= MANY:
            return drawn([*result._opening(), *result._blocks()])
        blocks = [*result._answer(), *bullets(result._other_findings())]
        return drawn([*blocks, *result._brief_blocks()]) if size <= MOST else blocks
