"""The parts of one series' report, and the notes and methods of them all."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from apcmodel.fitting.effects_model import EffectsModel, methods_of_fits
from apcmodel.projection.backtest import Backtest
from apcmodel.projection.compare import Comparison
from apcmodel.projection.result import Projection
from apcmodel.reports.description import Description
from apcmodel.support.notes import merge_notes, prefixed
from apcmodel.support.render.result import Combined, Result
from apcmodel.table.lexis import Lexis


@dataclass(frozen=True, eq=False)
class Parts(Combined):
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
        trend, change = self.description.trend, self.description.change
        return list(filter(None, (self.fit, trend, change, *self.predictions, self.backtest)))

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """The other parts have fits of their own, so their notes say what they are about."""
        labelled: list[tuple[str, Result]] = [
            (f"Predicting from data to {result._history.year_end[-1]}. ", result)
            for result in self.predictions
        ]
        if self.backtest:
            labelled.append(("In the backtest. ", self.backtest))
        own, described = self.fit.notes if self.fit else self.table.notes, self.description
        on_past = (part.notes for part in (described.trend, described.change) if part)
        others = (
            prefixed(label, n) for label, part in labelled for n in part.notes if n not in own
        )
        return merge_notes(own, self.failures, described.notes, *on_past, others)


def methods_of_parts(analyses: Sequence[Parts]) -> list[str]:
    """A paragraph for each kind of fit, and each of the other parts' paragraphs once."""
    by_kind: dict[type, list[EffectsModel]] = {}
    others: list[str] = []
    for analysis in analyses:
        if fit := analysis.fit:
            by_kind.setdefault(type(fit), []).append(fit)
        trend, change = analysis.description.trend, analysis.description.change
        parts = (trend, change, *analysis.predictions, analysis.backtest)
        others += [part._on_method for part in parts if part]
    on_fits = (text for fits in by_kind.values() for text in methods_of_fits(fits))
    return [*on_fits, *dict.fromkeys(others)]
