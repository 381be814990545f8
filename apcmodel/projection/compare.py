"""Later years predicted from earlier ones, beside what was observed."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from apcmodel.plots.projection import plot_controls
from apcmodel.projection import verdict
from apcmodel.projection.add_up import Sum
from apcmodel.projection.controls import ON_CONTROLS, Affected, Series, tables_of
from apcmodel.projection.future import split
from apcmodel.projection.methods.adjusted import Adjusted, Used
from apcmodel.projection.methods.base import Forecast, Method, add
from apcmodel.projection.methods.names import method_of
from apcmodel.projection.project import run
from apcmodel.projection.result import Projection, ratio_of
from apcmodel.projection.setting import Setting
from apcmodel.projection.verdict import BASELINES, Gap, Verdict
from apcmodel.support.arrays import Floats, Ints, Mask
from apcmodel.support.errors import DataError
from apcmodel.support.estimate import LEVEL, Estimate
from apcmodel.support.notes import Caution
from apcmodel.support.render.chart import Chart
from apcmodel.support.render.content import Findings, Name, Tables
from apcmodel.support.render.html_page import Block, Plot, Table
from apcmodel.support.wording import count, estimated_count, listing, number, percent
from apcmodel.table.rate_table import RateTable, announce_new, lexis_of
from apcmodel.table.selecting import Range


class Comparison(Projection):
    """A projection beside what was then observed, as `compare` returns it.

    Its tables also have `observed`, `ratio` (observed / predicted; NaN where nothing is predicted)
    and `difference` (observed - predicted), with `difference_lower` and `difference_upper`. With
    controls, `predicted` and its limits use them, and `unadjusted` is the prediction without them.
    The figure ``"controls"`` then shows each control's own gap.

    Examples
    --------
    >>> import apcmodel
    >>> lung = apcmodel.compare(apcmodel.read("denmark-lung"), train_until=1977)
    >>> list(lung.totals.columns[:8])
    ['year', 'year_end', 'observed', 'predicted', 'lower', 'upper', 'ratio', 'difference']
    """

    @property
    def tie_sensitivity(self) -> pd.DataFrame | None:
        """`predicted`, `observed` and their `ratio` under each tie; None if there is no tie."""
        ties = super().tie_sensitivity
        if ties is None:
            return None
        totals = np.where(self._asked, self._future.deaths, 0).sum(axis=0)
        observed = np.tile(totals, len(ties) // len(totals))
        ratio = ratio_of(observed, ties["predicted"].to_numpy())
        return ties.assign(observed=observed, ratio=ratio)

    @property
    def baselines(self) -> pd.DataFrame:
        """The gap over all the years compared, under four methods of projection.

        The `method` is ``auto``, ``trend``, ``nordpred`` or ``constant``. The other columns are the
        `predicted` count with its limits `lower` and `upper`, and `excess` (observed less
        predicted) with `excess_lower` and `excess_upper`. A method that cannot be fitted has NaN.
        All use the same controls and changes of coding.
        """
        return self._baselines.copy()

    @property
    def established(self) -> bool:
        """Whether the calibrated interval of the gap, over all the years compared, excludes zero.

        The intervals of ``barrett`` and ``bapc`` are not calibrated, so that of ``auto`` must then
        exclude zero too, on the same side.
        """
        return self._verdict.established

    @property
    def detectable(self) -> float:
        """The smallest reduction that would be established with 80% power, in percent.

        It must last through all the years compared. The value is 100 if none could be found.
        """
        return self._verdict.detectable

    @property
    def controls(self) -> pd.DataFrame:
        """Each `control`'s own `observed` and `predicted` counts, their `ratio`, and its `weight`.

        The weight is the share of a lasting gap in that control that is passed on to the
        prediction. It is near 0 for a poor control, and near 1 for a close one.
        """
        used = self._used
        values = [(each.observed.sum(), each.expected.sum(), each.weight) for each in used]
        observed, predicted, weight = np.array(values).reshape(-1, 3).T
        columns = {"observed": observed, "predicted": predicted}
        columns |= {"ratio": ratio_of(observed, predicted), "weight": weight}
        return pd.DataFrame({"control": [each.name for each in used], **columns})

    def excess(
        self,
        *,
        years: Range | None = None,
        ages: Range | None = None,
        level: float | None = None,
        percent: bool = False,
    ) -> Estimate:
        """Observed less predicted deaths over inclusive ranges. A negative value is deaths averted.

        That is against the projected trend, and names no cause.

        Parameters
        ----------
        years, ages : tuple of int, optional
            The first and the last to include. By default, all that were compared.
        level : float, optional
            The level of the interval. By default, that of the comparison.
        percent : bool, default False
            Give the gap in percent of the prediction, and not as a count.

        Returns
        -------
        Estimate
            The observed less the predicted count, with its prediction interval.

        Examples
        --------
        >>> import apcmodel
        >>> lung = apcmodel.compare(apcmodel.read("denmark-lung"), train_until=1977)
        >>> gap = lung.excess(years=(1988, 1996))
        >>> gap.lower < 0 < gap.upper
        True
        """
        total, cells = self.total(years=years, ages=ages, level=level), self._chosen(years, ages)
        observed = float(self._future.deaths[cells].sum())
        gap = Gap(observed, total.value, total.lower, total.upper, total.level)
        value, lower, upper = gap.percent if percent else gap.counts
        return replace(total, value=value, lower=lower, upper=upper)

    @property
    def _asked(self) -> Mask:
        return self._future.observed

    @property
    def _name(self) -> Name:
        return replace(super()._name, analysis=f"Observed and predicted {self._future.outcome}")

    def _gap_tables(self) -> Tables:
        return {
            "excess": self.excess,
            "verdict": self._verdict_table,
            **self._members("baselines"),
            **(self._members("controls") if self._used else {}),
        }

    def _verdict_table(self) -> pd.DataFrame:
        ages = self._future.age_range + self._affected.births
        controls = "; ".join(each.name for each in self._used)
        return pd.DataFrame([self._verdict.row() | {"ages": ages, "controls": controls}])

    def _remade(self, make: Callable[[Setting, Method], Forecast]) -> Forecast:
        """Another forecast for the same series, or for the same sum of series."""
        own, forecasts = self._forecast, [make(*source) for source in self._sources]
        return own.of_others(forecasts) if isinstance(own, Sum) else forecasts[0]

    def _under(self, name: str) -> Forecast | None:
        with suppress(DataError):
            return self._remade(lambda setting, _: setting.forecast(method_of(name)))
        return None

    def _gap_of(self, forecast: Forecast) -> Gap:
        return Gap.of(forecast, self._future.deaths, self._asked, self.level)

    @cached_property
    def _baselines(self) -> pd.DataFrame:
        rows = np.full((len(BASELINES), 6), np.nan)
        for place, name in enumerate(BASELINES):
            if forecast := self._under(name):
                gap = self._gap_of(forecast)
                rows[place] = [gap.predicted, gap.lower, gap.upper, *gap.counts]
        names = ("predicted", "lower", "upper", "excess", "excess_lower", "excess_upper")
        return pd.DataFrame({"method": BASELINES, **dict(zip(names, rows.T, strict=True))})

    @cached_property
    def _verdict(self) -> Verdict:
        auto = None if self._forecast.is_calibrated else self._under("auto")
        return Verdict.of(self._forecast, auto, self._future.deaths, self._asked, self.level)

    @cached_property
    def _used(self) -> list[Used]:
        own = self._forecast
        parts = own.named if isinstance(own, Sum) else [("", own)]
        return [
            used._replace(name=f"{used.name} (for {name})" if name else used.name)
            for name, part in parts
            if isinstance(part, Adjusted)
            for used in part.controls
        ]

    @cached_property
    def _unadjusted(self) -> Forecast:
        return self._remade(lambda given, method: replace(given, unadjusted=True).forecast(method))

    def _on_the_controls_part(self) -> list[str]:
        """A caution if the series did about as predicted, and only the controls did not."""
        if not self._used or not (gap := self._gap_of(self._forecast)).side:
            return []
        own = self._gap_of(self._unadjusted)
        if own.side == gap.side or own.percent[0] / gap.percent[0] > 0.5:
            return []
        return [
            Caution(
                "Most of the gap comes from the controls, whose counts differ from their own "
                f"predictions. Without them, it is {own}. The gap is real only if what changed "
                "the controls would also have changed this series. Check the controls for "
                "incomplete years and for changes of coding."
            )
        ]

    @cached_property
    def _gap_sentences(self) -> list[str]:
        future, found = self._future, self._verdict
        is_sampled = (future.year[1:] > future.year_end[:-1] + 1).any()
        years = listing(future.year_labels, most=6) if is_sampled else future.year_range
        if self._affected:
            years += f" at ages {future.age_range}{self._affected.births}"
        gap = verdict.describe_gap(found.gap, years, future.outcome)
        texts = [f"{gap} {found.in_words()} {found.on_power()}"]
        if self._used:
            names = listing(f"{each.name} (weight {each.weight:.2f})" for each in self._used)
            texts.append(
                f"The prediction takes out what the series shared with its controls: {names}. "
                f"Without them, the gap is {self._gap_of(self._unadjusted)}. {ON_CONTROLS}"
            )
        if on_steps := self._on_steps:
            if any(setting.later for setting, _ in self._sources):
                bare = self._remade(
                    lambda given, method: given.without_later_steps.forecast(method)
                )
                whose = "a step in the series or its controls" if self._used else "it"
                on_steps += f" Without {whose}, the gap is {self._gap_of(bare)}."
            texts.append(on_steps)
        return texts

    @property
    def _on_baselines(self) -> str:
        return verdict.describe_baselines(self._baselines)

    def _on_gap(self) -> list[str]:
        return self._gap_sentences

    def _findings(self) -> Findings:
        found = self._verdict
        words = f"Over all years, the gap is {found.gap}. {found.in_words()} {found.on_power()}"
        return replace(super()._findings(), verdict=words)

    def _gap_for_reading(self, *, figures: bool = False) -> list[Block]:
        caption = "The gap over all those years, under four baselines"
        blocks: list[Block] = [Table(caption, verdict.baselines_table(self._baselines, self.level))]
        if self._used:
            controls = self.controls
            shown = {
                "control": controls["control"],
                "observed": map(count, controls["observed"]),
                "predicted": map(estimated_count, controls["predicted"]),
                "observed/predicted": map(percent, controls["ratio"]),
                "weight": (number(weight, 2) for weight in controls["weight"]),
            }
            frame = pd.DataFrame({name: list(texts) for name, texts in shown.items()})
            blocks.append(Table("Each control's own gap over those years", frame))
            if figures:
                blocks.append(self._plots()["controls"])
        return blocks

    def _plots(self) -> dict[str, Plot]:
        def draw() -> Chart:
            totals = self._totals
            own = ratio_of(totals["observed"].to_numpy(), totals["unadjusted"].to_numpy())
            ratios = {each.name: ratio_of(each.observed, each.expected) for each in self._used}
            return plot_controls(self._future, own, ratios)

        caption = f"The gap of the series and of each control, from its own past. {ON_CONTROLS}"
        return super()._plots() | ({"controls": Plot(caption, draw)} if self._used else {})

    def _observed_sums(self, weights: Floats, groups: Ints) -> dict[str, Floats]:
        return {"_observed": add(self._future.deaths * weights, groups)}

    def _sums(self, numbers: Ints, cells: Mask, level: float | None = None) -> dict[str, Floats]:
        sums = super()._sums(numbers, cells, level)
        groups = np.where(cells, numbers, -1)
        observed = add(self._future.deaths, groups)
        beside = {"unadjusted": add(self._unadjusted.expected, groups)} if self._used else {}
        return {
            "observed": observed,
            **sums,
            "ratio": ratio_of(observed, sums["predicted"]),
            "difference": observed - sums["predicted"],
            "difference_lower": observed - sums["upper"],
            "difference_upper": observed - sums["lower"],
            **beside,
        }


def compare(
    data: RateTable | pd.DataFrame,
    *,
    train_until: int,
    method: Method | str = "auto",
    level: float = LEVEL,
    controls: Series | Sequence[Series] = (),
    affected_ages: Range | None = None,
    affected_cohorts: Range | None = None,
    breaks: Sequence[int] = (),
    comparability: Mapping[int, float] | None = None,
    non_cancer: bool = False,
) -> Comparison:
    """Predict the later years of a series from the earlier ones, and compare with what happened.

    Parameters
    ----------
    data
        One series.
    train_until
        The last year that the method may see. After it, the method gets only the population.
    method
        ``"auto"``, ``"nordpred"``, ``"bapc"``, ``"bayes"``, ``"trend"``, ``"constant"`` or
        ``"barrett"``; or a method with its options, such as ``Nordpred(link="poisson")``.
    level
        That of the prediction intervals.
    controls
        Other series that the intervention did not reach, with the same ages and years. What they
        shared with this series in the later years is taken out of its gap. Each is weighed by how
        closely it followed the series before.
    affected_ages, affected_cohorts
        The first and the last age, or year of birth, that the intervention could reach. The result
        is for those cells only, and the series' other cells are a control.
    breaks, comparability, non_cancer
        As for `project`. The step at a break after `train_until` is estimated from the single
        years on both sides of it.

    Returns
    -------
    Comparison
        `totals` has the observed and the predicted counts by period, and `cells` has them by age
        and period. `established` is the verdict, and `detectable` says what could have been found.

    Examples
    --------
    >>> import apcmodel
    >>> compare(apcmodel.read("denmark-lung"), train_until=1977)
    <Comparison: ages 40-89 in 1978-1996>
    """
    chosen, table = method_of(method), lexis_of(data)
    setting = Setting.of(
        *split(table, train_until),
        table,
        method=chosen,
        breaks=breaks,
        comparability=comparability,
        non_cancer=non_cancer,
        affected=Affected(affected_ages, affected_cohorts),
    )
    setting = setting.with_controls(tables_of(controls, table))
    result = run(Comparison, chosen, level, setting)
    if doubts := result._on_the_controls_part():
        result = replace(result, notes=(*result.notes, *doubts))
    announce_new(result.notes, table.notes)
    return result
