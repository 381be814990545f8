"""The study, as its command shows it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from apcmodel.projection.baselines import baselines_table
from apcmodel.reports.analysis import Analysis
from apcmodel.study import findings
from apcmodel.study.beside_paper import CITATION, headline_table, reasons, remarks
from apcmodel.study.japan_liver import Study
from apcmodel.support.notes import gather_notes
from apcmodel.support.render.html_page import (
    Block,
    Bullets,
    Heading,
    Paragraph,
    Plot,
    Section,
    Table,
)
from apcmodel.support.render.result import Combined, Tables
from apcmodel.support.render.tables import led_by, paragraph, to_plain_text, to_text


@dataclass(frozen=True, eq=False)
class StudyResult(Combined):
    """An analysis for each sex, and their main figures beside the paper's."""

    study: Study

    @property
    def parts(self) -> list[Analysis]:
        study = self.study
        return [
            Analysis(f"{study.site.capitalize()}, {sex}", fit._lexis, fit, study.comparisons[sex])
            for sex, fit in study.fits.items()
        ]

    @property
    def title(self) -> str:
        return f"Cancer deaths in Japan, observed and predicted: {self.study.site}"

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(gather_notes([(part.name, part.notes) for part in self.parts]))

    def _main_findings(self) -> list[str]:
        return findings.main_findings(self.study)

    def _main_plots(self) -> list[Plot]:
        return findings.figures(self.study)

    def _tables(self) -> Tables:
        baselines = [({"sex": sex}, c.baselines) for sex, c in self.study.comparisons.items()]
        return {"study": headline_table(self.study, values=True), "baselines": led_by(baselines)}

    def _remarks(self) -> list[str]:
        return [*remarks(self.study), *self._on_gaps()]

    def _on_gaps(self) -> list[str]:
        comparisons = self.study.comparisons.items()
        return [f"{sex.capitalize()}: {c._on_gap()[0]}" for sex, c in comparisons]

    def _baselines(self) -> Table:
        comparisons = self.study.comparisons.items()
        tables = [({"sex": sex}, baselines_table(c.baselines, c.level)) for sex, c in comparisons]
        caption = "The gap in 1995, 2000, 2005 and 2010 together, under four other methods"
        return Table(caption, led_by(tables), left=2)

    def _text(self) -> str:
        table = to_plain_text(headline_table(self.study))
        baselines = self._baselines()
        return "\n\n".join(
            [
                table,
                *map(paragraph, remarks(self.study)),
                f"{baselines.caption}\n{to_text(baselines.frame, left=2)}",
                *map(paragraph, self._on_gaps()),
            ]
        )

    def _sections(self) -> list[Section]:
        printed = self.study.site == "liver"
        beside: list[Block] = [
            Paragraph(f"The analysis follows {CITATION}"),
            Table("Ages 20-84, predicted from data to 1990", headline_table(self.study), left=2),
            self._baselines(),
        ]
        if printed:
            beside.append(Heading("Why the numbers differ from the paper's"))
        beside.append(Bullets(reasons(self.study)))
        sections = [
            Section("Findings", [Paragraph(findings.question(self.study)), *self._opening()]),
            Section("Beside the paper" if printed else "Main numbers", beside),
        ]
        for part in self.parts:
            on_intervals = Paragraph(part.predictions[0]._forecast.caution)
            sections.append(Section(part.name, [*part._answer(), on_intervals, *part._blocks()]))
        return sections

    @classmethod
    def _methods(cls, results: Sequence[Self]) -> list[str]:
        return Analysis._methods([part for result in results for part in result.parts])
