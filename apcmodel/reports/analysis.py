"""A series' trend, fit, projections and backtest, as one result."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from apcmodel.fitting.effects_model import EffectsModel
from apcmodel.projection.backtest import Backtest
from apcmodel.projection.compare import Comparison
from apcmodel.projection.result import Projection
from apcmodel.reports import overview
from apcmodel.reports.description import Description
from apcmodel.support.notes import merge_notes, prefixed
from apcmodel.support.render.html_page import Block, Heading, Plot, Section, bullets
from apcmodel.support.render.result import Combined, Result
from apcmodel.table.lexis import Lexis


@dataclass(frozen=True, eq=False)
class Analysis(Combined):
    """What a report has of one series. Any part may be missing.

    `table` is the whole series. `failures` has a caution for each part that could not be made.
    """

    name: str
    table: Lexis
    fit: EffectsModel | None = None
    comparison: Comparison | None = None
    projection: Projection | None = None
    backtest: Backtest | None = None
    description: Description = field(default_factory=Description)
    failures: tuple[str, ...] = ()

    @property
    def predictions(self) -> list[Projection]:
        return list(filter(None, (self.comparison, self.projection)))

    @property
    def parts(self) -> list[Result]:
        return list(filter(None, (self.fit, *self._described, *self.predictions, self.backtest)))

    @property
    def title(self) -> str:
        return f"Age-period-cohort analysis: {self.name}"

    @property
    def notes(self) -> tuple[str, ...]:
        """The other parts have fits of their own, so their notes say what they are about."""
        labelled: list[tuple[str, Result]] = [
            (f"Predicting from data to {result._history.year_end[-1]}", result)
            for result in self.predictions
        ]
        if self.backtest:
            labelled.append(("In the backtest", self.backtest))
        own = self.fit.notes if self.fit else self.table.notes
        others = (
            prefixed(f"{label}. ", n)
            for label, part in labelled
            for n in part.notes
            if n not in own
        )
        return merge_notes(
            own,
            self.failures,
            self.description.notes,
            *(part.notes for part in self._described),
            others,
        )

    @property
    def _described(self) -> list[Result]:
        return list(filter(None, (self.description.trend, self.description.change)))

    def _main_findings(self) -> list[str]:
        """The predictions, which the reader asked for, and then the trend of the past."""
        predicted = [text for result in self.predictions for text in result._main_findings()]
        past = self._described
        if self.predictions:
            past = [part for part in past if part is self.description.trend]
        return [*predicted, *(part._findings()[0] for part in (*past, self.fit) if part)]

    def _main_plots(self) -> list[Plot]:
        if self.description.trend and not self.predictions:
            return list(self.description.trend._plots().values())
        return [plot for result in self.predictions for plot in result._main_plots()]

    def _blocks(self) -> list[Block]:
        """The results, each with its other findings, and then the checks on the models."""
        trend, change = self.description.trend, self.description.change

        blocks = [block for result in self.predictions for block in result._blocks()]
        if trend:
            changes, *details = trend._shown()
            blocks += [Heading("Trend of the standardised rate"), *bullets(trend._findings()[1:])]
            if self.predictions:
                blocks += trend._plots().values()
            blocks += [changes, *(replace(table, folded=True) for table in details)]
        if change:
            heading = Heading("Risk, ageing and population size")
            findings = change._findings() if self.predictions else change._findings()[1:]
            blocks += [heading, *bullets(findings), *change._shown()]
        if self.fit:
            blocks += self.fit._blocks()
        if self.backtest:
            backtest_heading, *scores = self.backtest._blocks()
            blocks += [backtest_heading, *bullets(self.backtest._findings()), *scores]
        return blocks

    def _brief_blocks(self) -> list[Block]:
        trend, change = self.description.trend, self.description.change
        parts = filter(None, (*self.predictions, trend, self.fit, self.backtest))
        blocks = [block for part in parts for block in part._brief_blocks()]
        return [*blocks, *(replace(t, folded=True) for t in (change._shown() if change else []))]

    def _sections(self) -> list[Section]:
        return Result._sections(self)

    @classmethod
    def _methods(cls, results: Sequence[Self]) -> list[str]:
        others = (
            part._method()
            for analysis in results
            for part in analysis.parts
            if part is not analysis.fit
        )
        by_kind: dict[type, list[EffectsModel]] = {}
        for fit in filter(None, (analysis.fit for analysis in results)):
            by_kind.setdefault(type(fit), []).append(fit)
        return [
            *(text for fits in by_kind.values() for text in EffectsModel._methods(fits)),
            *dict.fromkeys(others),
        ]

    @classmethod
    def _overview(
        cls, named: Sequence[tuple[str, Self]], anchors: Sequence[str], *, figures: bool
    ) -> list[Section]:
        analyses = [analysis for _, analysis in named]
        table = overview.overview_of(analyses)
        opening: list[Block] = [
            *bullets(overview.findings(table)),
            overview.cautions(analyses),
        ]
        details = overview.blocks(analyses, table, anchors)
        if figures:
            predicts = any(analysis.predictions for analysis in analyses)
            (opening if predicts else details).extend(overview.multiples(analyses))
        return [Section("Findings", opening), Section("Overview", details)]
