"""The study, as its command shows it."""

from dataclasses import dataclass
from functools import cached_property

from apcmodel.projection.baselines import baselines_table
from apcmodel.reports.analysis import Analysis
from apcmodel.reports.parts import methods_of_parts
from apcmodel.study import findings
from apcmodel.study.beside_paper import CITATION, headline_table, reasons, remarks
from apcmodel.study.japan_liver import Study
from apcmodel.support.notes import gather_notes
from apcmodel.support.render.content import Findings, Medium, Name, Outline, Tables, WithRemarks
from apcmodel.support.render.html_page import (
    Block,
    Bullets,
    Code,
    Heading,
    Paragraph,
    Section,
    Table,
)
from apcmodel.support.render.result import Combined
from apcmodel.support.render.tables import led_by, to_plain_text


@dataclass(frozen=True, eq=False)
class StudyResult(Combined):
    """An analysis for each sex, and their main figures beside the paper's."""

    study: Study

    @cached_property
    def parts(self) -> list[Analysis]:
        study = self.study
        return [
            Analysis(f"{study.site.capitalize()}, {sex}", fit._lexis, fit, study.comparisons[sex])
            for sex, fit in study.fits.items()
        ]

    @property
    def _name(self) -> Name:
        return Name("Cancer deaths in Japan, observed and predicted", detail=self.study.site)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(gather_notes([(part.name, part.notes) for part in self.parts]))

    def _findings(self) -> Findings:
        headline, *main = findings.main_findings(self.study)
        return Findings(headline, main, methods=methods_of_parts(self.parts))

    def _tables(self) -> Tables:
        baselines = [({"sex": sex}, c.baselines) for sex, c in self.study.comparisons.items()]
        tables = {"study": headline_table(self.study, values=True), "baselines": led_by(baselines)}
        return WithRemarks(tables, lambda: [*remarks(self.study), *self._on_gaps()])

    def _on_gaps(self) -> list[str]:
        comparisons = self.study.comparisons.items()
        return [f"{sex.capitalize()}: {gap}" for sex, c in comparisons for gap in c._on_gap()]

    def _baselines(self) -> Table:
        comparisons = self.study.comparisons.items()
        tables = [({"sex": sex}, baselines_table(c.baselines, c.level)) for sex, c in comparisons]
        caption = "The gap in 1995, 2000, 2005 and 2010 together, under four other methods"
        return Table(caption, led_by(tables), left=2)

    def _outline(self, medium: Medium) -> Outline:
        if medium != "text":
            return Outline(sections=self._page())
        table, reasons = Code(to_plain_text(headline_table(self.study))), remarks(self.study)
        return Outline(
            blocks=[table, Bullets(reasons), self._baselines(), Bullets(self._on_gaps())]
        )

    def _page(self) -> list[Section]:
        printed = self.study.site == "liver"
        beside: list[Block] = [
            Paragraph(f"The analysis follows {CITATION}"),
            Table("Ages 20-84, predicted from data to 1990", headline_table(self.study), left=2),
            self._baselines(),
        ]
        if printed:
            beside.append(Heading("Why the numbers differ from the paper's"))
        beside.append(Bullets(reasons(self.study)))
        question = Paragraph(findings.question(self.study))
        sections = [
            Section("Findings", [question, *findings.figures(self.study), *self._answer()]),
            Section("Beside the paper" if printed else "Main numbers", beside),
        ]
        for part in self.parts:
            on_intervals = Paragraph(part.predictions[0]._forecast.caution)
            blocks = [*part._answer(), on_intervals, *part._blocks("page")]
            sections.append(Section(part.name, blocks))
        return sections
