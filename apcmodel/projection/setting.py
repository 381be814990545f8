"""All that a prediction may use, and the forecast that any method then makes."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from apcmodel.projection import coding
from apcmodel.projection.closeness import MEMORY, correlation_from, signs_of
from apcmodel.projection.coding import Step
from apcmodel.projection.controls import ON_OVERLAP, Affected, in_cells_of
from apcmodel.projection.future import check_every_age
from apcmodel.projection.methods.adjusted import Adjusted, Used
from apcmodel.projection.methods.auto import Auto
from apcmodel.projection.methods.base import Forecast, Method
from apcmodel.projection.methods.calibrated import Calibrated
from apcmodel.projection.methods.mixture import mixture_of
from apcmodel.projection.odd_years import on_coding_steps, on_last_years
from apcmodel.projection.overlap import includes
from apcmodel.projection.shared import Gaps, shared_with
from apcmodel.support.arrays import Floats, Mask
from apcmodel.support.errors import DataError, about
from apcmodel.support.estimate import LEVEL
from apcmodel.support.notes import Caution, prefixed
from apcmodel.support.wording import as_option, listing, option_name
from apcmodel.table.lexis import Lexis
from apcmodel.table.pooling import pool_ages
from apcmodel.table.selecting import breaks_of

_FEWEST_SHARED = 3
_ON_THE_METHOD = (
    " The prediction is then conditioned on the counts of the controls in the compared years. "
    "The errors of the series and of its controls are taken to be jointly normal, with further "
    "terms for any large and sudden change in the controls. The correlation with another series "
    "is estimated from how closely the two moved together before the cut-off."
)


class Control(NamedTuple):
    name: str
    setting: "Setting"
    correlation: float


@dataclass(frozen=True, eq=False)
class Setting:
    """A `history` and a `future`, and what the user has said of them.

    `past` is that history on its latest coding, as far as the `steps` go: those changes of
    coding, in any year, whose size is given or estimated here. `breaks` are the others in the
    history. If the setting is `unadjusted`, it keeps to the `affected` cells but uses no control.
    """

    history: Lexis
    future: Lexis
    past: Lexis
    breaks: tuple[int, ...] = ()
    steps: tuple[Step, ...] = ()
    non_cancer: bool = False
    affected: Affected = field(default_factory=Affected)
    controls: tuple[Control, ...] = ()
    unadjusted: bool = False
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        history: Lexis,
        future: Lexis,
        whole: Lexis | None = None,
        *,
        method: Method | None = None,
        breaks: Sequence[int] = (),
        comparability: Mapping[int, float] | None = None,
        non_cancer: bool = False,
        affected: Affected = Affected(),  # noqa: B008
    ) -> Self:
        """A later step is estimated from the `whole` series. The `method` may have options too."""
        check_every_age(history)
        if non_cancer not in (True, False):
            raise DataError(f"non_cancer is {non_cancer!r}. Give True or False.")
        notes = affected.check(future) if affected else []
        years, given = set(breaks_of(breaks)), coding.given_steps(comparability)
        if isinstance(method, Auto):
            years, non_cancer = years | {*method.breaks}, non_cancer or method.non_cancer
        first, end, last = history.year[0], history.year_end[-1], future.year_end[-1]
        known = sorted(years | {step.year for step in given})
        years -= {step.year for step in given}
        steps = [step for step in given if first < step.year <= last]
        notes += [step.on_size for step in steps if not 0.5 <= step.ratio <= 2]
        if outside := [year for year in known if not first < year <= last]:
            reason = f"the years used are {first}-{last}"
            notes.append(f"The change of coding in {listing(outside)} plays no part: {reason}.")
        for year in sorted(year for year in years if end < year <= last):
            annual = None if whole is None else _annual(whole, history, affected)
            step = None if annual is None else coding.estimated_step(annual, year, known)
            steps += [step] if step else []
            if step is None:
                notes.append(_on_unknown_step(year, end, is_compared=whole is not None))
            elif year == end + 1 and not affected:
                notes.append(_on_first_year(year))
        for year in sorted(year for year in years if (history.after(year) % 1).any()):
            # A period mixes the two codings, so its single years show the step better.
            annual = _annual(history, history, Affected())
            if step := coding.estimated_step(annual.keep_periods(annual.year <= end), year, known):
                steps.append(step)
                years.remove(year)
            elif year > history.year[-1]:
                notes.append(_on_last_period(year, history))
        past = coding.recoded(history, [step for step in steps if step.year <= end])
        earlier = tuple(sorted(year for year in years if first < year <= end))
        told = earlier, tuple(sorted(steps)), non_cancer, affected
        return cls(history, future, past, *told, notes=tuple(notes))

    def with_controls(self, tables: Mapping[str, Lexis]) -> Self:
        """Each is predicted as the series is, with the same changes of coding."""
        controls, notes = list[Control](), list(self.notes)
        for name, table in tables.items():
            with about(f"The control {name}"):
                setting = self._of_control(table)
                for other, theirs, _ in [Control("the series", self, 1), *controls]:
                    if _are_alike(setting.history, theirs.history):
                        raise DataError(f"It has the same counts as {other}. Leave it out.")
                signs = signs_of(self._level_past, setting._level_past)
            controls.append(Control(name, setting, float(correlation_from(signs))))
            own = [note for note in (*table.notes, *setting.cautions) if isinstance(note, Caution)]
            known = setting.history.observed & self.history.observed
            ours, its = (np.where(known, each.history.deaths, 0) for each in (self, setting))
            if includes(ours, its) or includes(its, ours):
                own.append(ON_OVERLAP)
            if (lacking := self.compared & ~setting.future.observed).any():
                own.append(Caution(f"It has no data for {self.future.describe(lacking)}."))
            fresh = (note for note in (*own, *setting.notes) if note not in self.history.notes)
            notes += [prefixed(f"The control {name}: ", note) for note in fresh]
        return replace(self, controls=tuple(controls), notes=tuple(notes))

    def _of_control(self, table: Lexis) -> "Setting":
        history, future = in_cells_of(table, self.history), in_cells_of(table, self.future)
        recent = history.year_end > history.year_end[-1] - MEMORY
        if (history.observed & self.history.observed)[:, recent].any(axis=0).sum() < _FEWEST_SHARED:
            raise DataError(
                f"It has fewer than {_FEWEST_SHARED} periods in common with the series in the "
                f"{MEMORY} years up to {history.year_end[-1]}. Give more years, or leave it out."
            )
        if not (future.observed & self.compared).any():
            raise DataError(f"It has no data for {future.year_range}. Add them, or leave it out.")
        known = np.flatnonzero(history.observed.any(axis=0))
        if known[-1] + 1 < len(history.year):
            raise DataError(
                f"It has no data for {history.year_labels[-1]}, the last period before the "
                "cut-off. Add them, or leave it out."
            )
        estimated = [step.year for step in self.steps if step.error]
        years, annual = (
            [*self.breaks, *(s.year for s in self.steps)],
            _annual(table, history, Affected()),
        )
        shared = [coding.step_of_control(s, annual, years) for s in self.steps if not s.error]
        setting = Setting.of(
            history,
            future,
            table,
            breaks=[*self.breaks, *estimated],
            comparability={step.year: step.ratio for step, _ in shared},
            non_cancer=self.non_cancer,
        )
        if lost := {step.year for step in self.later} - {step.year for step in setting.steps}:
            raise DataError(
                f"Its own step in {listing(sorted(lost))} cannot be estimated without single years "
                f"on both sides. {_on_ratio(min(lost))}"
            )
        notes = [step.in_words(LEVEL) for step in setting.steps if step.error]
        return replace(setting, notes=(*notes, *(note for _, note in shared)))

    @property
    def later(self) -> list[Step]:
        """The steps in the years that are predicted."""
        return [step for step in self.steps if step.year > self.history.year_end[-1]]

    @property
    def is_controlled(self) -> bool:
        return bool(self.controls or self.affected) and not self.unadjusted

    @property
    def compared(self) -> Mask:
        return self.future.observed & self.affected.cells(self.future)

    @property
    def without_later_steps(self) -> Self:
        controls = (c._replace(setting=c.setting.without_later_steps) for c in self.controls)
        steps = tuple(step for step in self.steps if step not in self.later)
        return replace(self, steps=steps, controls=tuple(controls))

    @property
    def cautions(self) -> list[str]:
        """On years that look like a change of coding, or like incomplete data."""
        told = [*self.breaks, *(step.year for step in self.steps)]
        odd = on_last_years(self.past, told), on_coding_steps(self.history, self.future, told)
        return [note for notes in odd for note in notes]

    @cached_property
    def shown(self) -> tuple[Lexis, Lexis]:
        """The history and the future of a result, which has only the affected cells."""
        if not self.affected:
            return self.history, self.future
        future = replace(self.future, deaths=np.where(self.compared, self.future.deaths, np.nan))
        ages, periods = self._kept
        return self.history.keep_ages(ages), future.keep_ages(ages).keep_periods(periods)

    @property
    def _kept(self) -> tuple[Mask, Mask]:
        cells = self.compared if self.affected else np.ones(self.future.population.shape, bool)
        return np.any(cells, axis=1), np.any(cells, axis=0)

    @property
    def _level_past(self) -> Lexis:
        """The past without the step at any break."""
        if not self.breaks:
            return self.past
        return mixture_of(self.past, self.future.without_deaths, self.breaks).without_steps

    def forecast(self, method: Method) -> Forecast:
        """The method itself never sees the future's deaths."""
        base = self._of_method(method)
        uncertain = [step for step in self.steps if step.error]
        if not (self.later or uncertain or self.controls or self.affected):
            return base
        future, ages = self.future, len(self.future.age)
        shift, added = np.zeros(future.population.shape), np.zeros((future.population.size, 0))
        for step in self.later:
            shift = shift + np.log(step.factors(future))
        for step in uncertain:
            added = np.column_stack([added, np.tile(step.error * future.after(step.year), ages)])
        if not self.is_controlled:
            return Adjusted(base, shift, added, self._kept)
        if not isinstance(base, Calibrated) or base.mixture is None:
            raise DataError(
                f"Controls need calibrated intervals, which the method {method._name} does not "
                f"have here. Use {as_option('method', 'auto')}, or give no control."
            )
        gaps = [self.gaps_of(control, method) for control in self.controls]
        expected, others = (
            base.expected * np.exp(shift),
            future.observed & self.affected.untouched(future),
        )
        shared = shared_with(base, expected, added, future, self.compared, others, gaps)
        forecast = Adjusted(base, shift, added, self._kept, shared)
        counts = [(each.name, *own[:2]) for each, own in zip(self.controls, gaps, strict=True)]
        if self.affected:
            totals = np.where(others, [future.deaths, expected], 0).sum(axis=1)
            counts.append((self.affected.others, totals[0], totals[1]))
        forecast.controls = tuple(
            Used(name, observed[self._kept[1]], predicted[self._kept[1]], float(weight))
            for (name, observed, predicted), weight in zip(counts, shared.weights, strict=False)
        )
        forecast.method += _ON_THE_METHOD
        return forecast

    def gaps_of(self, control: Control, method: Method) -> Gaps:
        """A control's totals in the cells that are compared, under a method."""
        future = control.setting.future
        cells = self.compared & future.observed
        with about(f"The control {control.name}"):
            forecast = control.setting.forecast(method)
            base = forecast.base if isinstance(forecast, Adjusted) else forecast
            assert isinstance(base, Calibrated)
            mixture = base.mixture or mixture_of(*base._fitted_to)
        expected, periods = (forecast.expected * cells).sum(axis=0), cells.nonzero()[1]
        shares = forecast.expected[cells] / np.maximum(expected[periods], 1e-300)
        variances = mixture.variances(cells, shares, periods, len(expected)).whole
        steps: Floats = np.zeros((len(expected), 0))
        if isinstance(forecast, Adjusted):
            steps = forecast.errors[: len(expected)]
        observed = np.where(cells, future.deaths, 0).sum(axis=0)
        return Gaps(observed, expected, base.widening * variances**0.5, steps, control.correlation)

    def _of_method(self, method: Method) -> Forecast:
        unseen = self.future.without_deaths
        if isinstance(method, Auto):
            forecast = Auto(breaks=self.breaks)._forecast(self.past, unseen)
        else:
            forecast = method._forecast(self._level_past, unseen)
            if self.breaks:
                if isinstance(forecast, Calibrated):
                    forecast.take_errors_from(self.past, self.breaks)
                forecast.method += (
                    f" The counts before {listing(self.breaks)} are first put on the later coding, "
                    "by the step that the method auto estimates."
                )
                steps = mixture_of(self.past, unseen, self.breaks).on_steps
                forecast.description = " ".join([forecast.description, *steps])
        for step in self.steps:
            forecast.method += f" {step.method}"
        if self.non_cancer:
            if not isinstance(forecast, Calibrated):
                raise DataError(
                    f"{option_name('non_cancer')} widens calibrated intervals, and the method "
                    f"{method._name} has its own. Leave that option out."
                )
            forecast.widen_for_other_causes()
        return forecast


def _annual(whole: Lexis, history: Lexis, affected: Affected) -> Lexis:
    """The series by single years, if it has them, without any cells that an intervention moved."""
    annual = whole
    with suppress(DataError):
        annual = pool_ages(whole.annual or whole, history.age, history.age_end)
    if not affected:
        return annual
    return replace(annual, deaths=np.where(affected.untouched(annual), annual.deaths, np.nan))


def _on_unknown_step(year: int, end: int, *, is_compared: bool) -> str:
    lack = "single years on both sides of it" if is_compared else "counts after it"
    return Caution(
        f"The break in {year} is after {end}, and its step cannot be estimated without {lack}. "
        f"The prediction is on the earlier coding. {_on_ratio(year)}"
    )


def _on_first_year(year: int) -> str:
    return Caution(
        f"The break in {year} is in the first year that is compared. Any sudden effect of an "
        f"intervention in that year is taken for a change of coding, and is hidden. "
        f"{_on_ratio(year)}"
    )


def _on_last_period(year: int, history: Lexis) -> str:
    return Caution(
        f"The break in {year} lies within {history.year_labels[-1]}, the last period that is used, "
        f"so its step is only roughly known. {_on_ratio(year)}"
    )


def _on_ratio(year: int) -> str:
    example = as_option("comparability", 1.1, year)
    return f"If a comparability ratio is published, give it, as in {example} for a rise of 10%."


def _are_alike(one: Lexis, other: Lexis) -> bool:
    both = one.observed & other.observed
    return np.array_equal(np.array(one.counts)[:, both], np.array(other.counts)[:, both])
