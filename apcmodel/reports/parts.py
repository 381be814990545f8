"""The parts of one series' report, and the notes and methods of them all."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from apcmodel.fitting.effects_model import EffectsModel, methods_of_fits
from apcmodel.projection.backtest import Backtest
from apcmodel.projection.compare import Comparison
from apcmodel.projection.result import Projection
from apcmodel.support.errors import DataError
from apcmodel.support.estimate import LEVEL
from apcmodel.support.notes import Caution, merge_notes, prefixed
from apcmodel.support.render.result import Combined, Result
from apcmodel.table.lexis import Lexis, Standard
from apcmodel.trends.decompose import Decomposition, decomposition_of
from apcmodel.trends.joinpoint import Settings, joinpoint_of
from apcmodel.trends.joinpoint_result import Joinpoint
from apcmodel.trends.rate_series import PER, standardised
from apcmodel.trends.standards import rates_of


@dataclass(frozen=True, eq=False)
class Description:
    """Each member is None where the data do not allow it, and then `notes` say why."""

    rates: pd.DataFrame | None = None
    trend: Joinpoint | None = None
    change: Decomposition | None = None
    notes: tuple[str, ...] = ()


def describe(table: Lexis, standard: Standard, breaks: Sequence[int] = ()) -> Description:
    """A series' standardised rates, their joinpoints with steps at `breaks`, and its change."""
    settings = Settings(breaks=breaks)
    rates = trend = change = None
    notes: list[str] = []
    try:
        rates = rates_of(table, standard, PER, LEVEL)
        trend = joinpoint_of(standardised(table, standard), settings)
    except DataError as error:
        notes.append(Caution(f"There is no joinpoint trend. {error}"))
    try:
        change = decomposition_of(table, breaks=tuple(breaks))
    except DataError as error:
        notes.append(f"The change in {table.outcome} is not split into parts. {error}")
    return Description(rates, trend, change, tuple(notes))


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
