"""Results in, one HTML file out."""

from collections.abc import Mapping, Sequence

from apcmodel.support.page import (
    Block,
    Bullets,
    Heading,
    Paragraph,
    Section,
    Table,
    notes_section,
    picture,
    render,
)
from apcmodel.support.wording import gather_notes
from riskmodels.presented import Presented
from riskmodels.transfusion.assessment import Assessment
from riskmodels.transfusion.display import scenarios_table
from riskmodels.transfusion.scenarios import NAT_METHOD, Scenarios


def assessment_page(results: Mapping[str, Assessment], provenance: Section) -> str:
    """The report of a study file, or of records with one or more markers."""
    several, first = len(results) > 1, next(iter(results.values()))
    lead: list[Block] = []
    for name, result in results.items():
        lead += [Heading(name)] * several + [Bullets(result._findings())]
    methods = dict.fromkeys(result._method() for result in results.values())
    return render(
        "Residual risk from donation records" if several else first.title,
        [
            Section("Findings", lead),
            *(Section(name if several else "Results", _blocks(r)) for name, r in results.items()),
            notes_section(gather_notes([(name, result.notes) for name, result in results.items()])),
            Section("Methods", list(map(Paragraph, methods))),
            provenance,
        ],
    )


def nat_page(scenarios: Scenarios, provenance: Section) -> str:
    """The report of `riskmodels nat`."""
    blocks: list[Block] = [
        picture(scenarios.plot(), "Each pool size and plasma volume."),
        Table("By pool size and plasma volume", scenarios_table(scenarios.table, scenarios.level)),
    ]
    sections = [
        Section("Findings", [Bullets(scenarios._findings())]),
        Section("Results", blocks),
        notes_section(scenarios.notes),
    ]
    return render(
        "Risk under NAT", [*sections, Section("Methods", [Paragraph(NAT_METHOD)]), provenance]
    )


def model_page(parts: Sequence[Presented], provenance: Section) -> str:
    """The report of carriers, progression or vaccination."""
    notes = list(dict.fromkeys(note for part in parts for note in part.notes))
    results = [
        Section(
            part.title.rpartition(": ")[2].capitalize() if part is not parts[-1] else "Results",
            _blocks(part),
        )
        for part in parts
    ]
    return render(
        parts[-1].title,
        [
            Section("Findings", [Bullets([each for part in parts for each in part._findings()])]),
            *results,
            notes_section(notes),
            Section("Methods", [Paragraph(part._method()) for part in reversed(parts)]),
            provenance,
        ],
    )


def _blocks(result: Presented) -> list[Block]:
    """The main figure, the tables, and the other figures."""
    first, *others = (picture(plot.draw(), plot.caption) for plot in result._plots().values())
    return [first, *result._shown(), *others]
