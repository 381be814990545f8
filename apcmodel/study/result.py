"""The study as its command shows it, which opens with the paper's question and the answer."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from apcmodel.plots.projection import plot_totals
from apcmodel.projection.compare import Comparison
from apcmodel.projection.summary import ON_THE_GAP, direction_depends_on_tie, range_over_ties
from apcmodel.projection.verdict import Gap, baselines_table, signed_percent
from apcmodel.reports.analysis import Analysis
from apcmodel.reports.parts import methods_of_parts
from apcmodel.study.beside_paper import CITATION, headline_table, reasons, remarks
from apcmodel.study.japan_liver import LAST_YEAR, NEW_CODING, TRAIN_UNTIL, Study
from apcmodel.support.notes import gather_notes
from apcmodel.support.render.content import Findings, Medium, Name, Outline, Tables, WithRemarks
from apcmodel.support.render.html_page import (
    Block,
    Bullets,
    Code,
    Heading,
    Paragraph,
    Plot,
    Section,
    Table,
)
from apcmodel.support.render.result import Combined
from apcmodel.support.render.tables import led_by, to_plain_text
from apcmodel.support.wording import listing

_PEOPLE = {"male": "men", "female": "women"}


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
        headline, *main = _main_findings(self.study)
        return Findings(headline, main, methods=methods_of_parts(self.parts))

    def _tables(self) -> Tables:
        baselines = [({"sex": sex}, c.baselines) for sex, c in self.study.comparisons.items()]
        tables = {"study": headline_table(self.study, values=True), "baselines": led_by(baselines)}
        if self.study.recoded:
            tables["coding"] = _with_and_without(self.study)
        return WithRemarks(tables, lambda: [*remarks(self.study), *self._on_gaps()])

    def _on_gaps(self) -> list[str]:
        comparisons = self.study.comparisons.items()
        gaps = [f"{sex.capitalize()}: {' '.join(c._on_gap())}" for sex, c in comparisons]
        return [*gaps, _on_the_coding(self.study)]

    def _coding(self) -> list[Table]:
        rows = [
            (sex, name, "allowed for" if each is recoded else "ignored", str(gap))
            for sex, recoded in self.study.recoded.items()
            for name, each, gap in _gaps(self.study, sex)
        ]
        frame = pd.DataFrame(rows, columns=["sex", "method", f"step in {NEW_CODING}", "gap"])
        caption = f"The gap in those years, with and without the change of coding in {NEW_CODING}"
        return [Table(caption, frame, left=3)] if rows else []

    def _baselines(self) -> Table:
        comparisons = self.study.comparisons.items()
        tables = [({"sex": sex}, baselines_table(c.baselines, c.level)) for sex, c in comparisons]
        caption = "The gap in 1995, 2000, 2005 and 2010 together, under four other methods"
        return Table(caption, led_by(tables), left=2)

    def _outline(self, medium: Medium) -> Outline:
        if medium != "text":
            return Outline(sections=self._page())
        table, said = Code(to_plain_text(headline_table(self.study))), remarks(self.study)
        tables = [self._baselines(), *self._coding()]
        return Outline(blocks=[table, Bullets(said), *tables, Bullets(self._on_gaps())])

    def _page(self) -> list[Section]:
        printed = self.study.site == "liver"
        citation = Paragraph(f"The analysis follows {CITATION}")
        table = Table("Ages 20-84, predicted from data to 1990", headline_table(self.study), left=2)
        beside: list[Block] = [
            citation,
            table,
            self._baselines(),
            *self._coding(),
            Bullets(reasons(self.study)),
        ]
        if printed:
            beside.insert(-1, Heading("Why the numbers differ from the paper's"))
        question = Paragraph(_question(self.study))
        sections = [
            Section("Findings", [question, *_figures(self.study), *self._answer()]),
            Section("Beside the paper" if printed else "Main numbers", beside),
        ]
        for part in self.parts:
            on_intervals = Paragraph(part.predictions[0]._forecast.caution)
            blocks = [*part._answer(), on_intervals, *part._blocks("page")]
            sections.append(Section(part.name, blocks))
        return sections


def _question(study: Study) -> str:
    """What the paper asks."""
    return (
        f"Can an age-period-cohort model, fitted to the data up to {TRAIN_UNTIL}, predict the "
        f"deaths up to {LAST_YEAR}? Akita et al. (2014) asked this for liver cancer in Japan. "
        f"This report applies their method to your data ({study.site})."
    )


def _main_findings(study: Study) -> list[str]:
    """Each sex's last year, how much that depends on the tie, and what other methods say."""
    comparisons = _by_people(study)
    last_years = [f"{who.capitalize()}: {c._on_last_period()}" for who, c in comparisons.items()]
    verdicts = [f"{who.capitalize()}: {c._found.verdict}" for who, c in comparisons.items()]
    return [*last_years, _on_the_tie(comparisons), *verdicts, _on_the_coding(study)]


def _gaps(study: Study, sex: str) -> list[tuple[str, Comparison, Gap]]:
    """Under the paper's method and under auto, each without the step and then with it."""
    both = study.comparisons[sex], study.recoded[sex]
    gaps = [("barrett", each, each._verdict.gap) for each in both]
    return gaps + [("auto", each, check) for each in both if (check := each._verdict.check)]


def _with_and_without(study: Study) -> pd.DataFrame:
    """The `step` is 0 where it is ignored. It and the `gap` are in percent."""
    rows = [
        (sex, name, *step, gap.observed, gap.predicted, *gap.percent)
        for sex in study.recoded
        for name, each, gap in _gaps(study, sex)
        for step in [s.percent(each.level) for _, s in each._steps] or [np.zeros(3)]
    ]
    step, gap = ([name, f"{name}_lower", f"{name}_upper"] for name in ("step", "gap"))
    return pd.DataFrame(rows, columns=["sex", "method", *step, "observed", "predicted", *gap])


def _on_the_coding(study: Study) -> str:
    texts = [
        f"Japan changed to ICD-10 in {NEW_CODING}. The numbers above follow the paper, and count "
        "any step in that year as part of the gap."
    ]
    for sex, result in study.recoded.items():
        steps = result._steps[0][1].percent(result.level), study.joinpoints[sex]
        own, other = ("{} ({} to {})".format(*map(signed_percent, step)) for step in steps)
        texts.append(
            f"In {_PEOPLE.get(sex, 'both sexes')}, the step is {other} in a joinpoint fit of the "
            f"standardised rate, and {own} by the method that comparisons use. With the "
            f"second in the prediction, the gap is {result._verdict.gap} and not "
            f"{study.comparisons[sex]._verdict.gap}."
        )
    if not study.recoded:
        texts.append(f"To estimate that step, give the single years around {NEW_CODING}.")
    return " ".join(texts)


def _figures(study: Study) -> list[Plot]:
    """Observed and predicted deaths, for each sex."""
    plots = []
    for people, result in _by_people(study).items():
        caption = f"Observed and predicted deaths per year in {people}."
        if result._history.coding:
            caption += " A line marked ICD is a change of coding, which can cause a step."
        totals = result._history, result._future, result._yearly(), result.level
        draw = partial(plot_totals, *totals, narrow=True, title=people.capitalize())
        plots.append(Plot(caption, draw, narrow=True))
    return plots


def _by_people(study: Study) -> dict[str, Comparison]:
    return {_PEOPLE.get(sex, "both sexes"): result for sex, result in study.comparisons.items()}


def _on_the_tie(comparisons: dict[str, Comparison]) -> str:
    ranges, pairs, reversible = [], [], []
    for people, comparison in comparisons.items():
        ties = comparison._last_ties
        assert ties is not None
        assert comparison.fit is not None
        ranges.append(f"{range_over_ties(ties)} in {people}")
        pairs.append(comparison.fit._tied_cohorts)
        if direction_depends_on_tie(ties):
            reversible.append(people)
    text = (
        "The prediction depends on an assumption: that two birth cohorts, here those of "
        f"{pairs[0]}, have the same effect. We call that pair the tie. Every tie fits the past "
        f"equally well, but the deaths predicted for {LAST_YEAR} range {', and '.join(ranges)}."
    )
    if reversible:
        text += f" In {listing(reversible)}, even the direction of the gap depends on the tie."
    return (
        f"{text} The intervals above leave out the choice of tie and any change of trend, so they "
        f"are too narrow. {ON_THE_GAP}"
    )
