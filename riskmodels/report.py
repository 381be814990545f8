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
from riskmodels.presented import Modelled
from riskmodels.transfusion.assessment import Assessment
from riskmodels.transfusion.display import scenarios_table
from riskmodels.transfusion.scenarios import Scenarios
from riskmodels.transfusion.study import RiskStudy

_RISK = (
    "Risk per donation is incidence times the window in years, and totals weight the strata by "
    "their shares of donations. Incidence in repeat donors is seroconversions over person-time. In "
    "first-time donors it is, unless the notes or tables say otherwise, the slope of a binomial "
    "regression of prevalence on age, in which a birth-cohort effect would pass for incidence. "
    "Each stratum's interval method is listed with its counts. Totals combine the strata's limits "
    "by MOVER, with any range of the window counted once. Only window-period donations are "
    "counted: test failure and error are not."
)
_NAT = (
    "Risk days integrate, over the exponential rise in viral load, the chance that a component is "
    "infectious and escapes NAT (Weusten 2011). Values are medians, and intervals percentiles, "
    "over draws of the uncertain parameters."
)
_ARROW = "An arrow marks an interval that reaches zero."


def assessment_page(results: Mapping[str, Assessment], provenance: Section) -> str:
    """The report of a study file, or of records with one or more markers."""
    several, first = len(results) > 1, next(iter(results.values()))
    lead: list[Block] = []
    for name, result in results.items():
        lead += [Heading(name)] * several + [Bullets(result._findings())]
    pools = isinstance(first, RiskStudy) and first.pool_scenarios is not None
    return render(
        "Residual risk from donation records" if several else first.title,
        [
            Section("Findings", lead),
            *(Section(name if several else "Results", _blocks(r)) for name, r in results.items()),
            notes_section(gather_notes([(name, result.notes) for name, result in results.items()])),
            Section("Methods", [Paragraph(_RISK), *[Paragraph(_NAT)] * pools]),
            provenance,
        ],
    )


def nat_page(scenarios: Scenarios, provenance: Section) -> str:
    """The report of `riskmodels nat`."""
    blocks: list[Block] = [
        picture(scenarios.plot(), "Each pool size and plasma volume."),
        Table("By pool size and plasma volume", scenarios_table(scenarios.table, scenarios.level)),
    ]
    sections = [Section("Results", blocks), notes_section(scenarios.notes)]
    return render("Risk under NAT", [*sections, Section("Methods", [Paragraph(_NAT)]), provenance])


def model_page(parts: Sequence[Modelled], provenance: Section) -> str:
    """The report of carriers, progression or vaccination."""
    notes = list(dict.fromkeys(note for part in parts for note in part.notes))
    results = [
        Section(
            part.title.rpartition(": ")[2].capitalize() if part is not parts[-1] else "Results",
            [
                *(picture(plot.draw(), plot.caption) for plot in part._plots().values()),
                *part._shown(),
            ],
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


def _blocks(result: Assessment) -> list[Block]:
    blocks: list[Block] = [picture(result.plot(), f"Risk by stratum. {_ARROW}"), *result._shown()]
    if result._slopes():
        blocks.append(
            picture(result.plot("prevalence"), "Prevalence in first-time donors, by age.")
        )
    if (donors := result.donor_scenarios) is not None:
        blocks.append(
            picture(donors.plot(), "Risk at the present and higher shares of repeat donations.")
        )
    if isinstance(result, RiskStudy) and result.pool_scenarios is not None:
        blocks.append(picture(result.pool_scenarios.plot(), "Risk with NAT in pools of each size."))
    return blocks
