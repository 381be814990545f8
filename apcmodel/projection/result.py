"""The result of `project`, on which that of `compare` builds."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from apcmodel.fitting.factor_model import Fit
from apcmodel.plots import projection as figures
from apcmodel.projection import summary
from apcmodel.projection.coding import Step
from apcmodel.projection.controls import Affected
from apcmodel.projection.methods.base import Forecast, Method, add
from apcmodel.projection.methods.constant import recent
from apcmodel.projection.setting import Setting
from apcmodel.support.arrays import Floats, Ints, Mask
from apcmodel.support.errors import DataError, announce
from apcmodel.support.estimate import Estimate, confidence
from apcmodel.support.labels import spans
from apcmodel.support.notes import merge_notes
from apcmodel.support.parse.numbers import check_per
from apcmodel.support.render import html_page
from apcmodel.support.render.chart import Chart
from apcmodel.support.render.content import Findings, Medium, Name, Outline, Tables, WithRemarks
from apcmodel.support.render.html_page import Bullets, Cautions, Heading, Paragraph, Plot, Table
from apcmodel.support.render.result import Result
from apcmodel.support.wording import as_option, listing, number
from apcmodel.table.lexis import Lexis, Standard, by_period
from apcmodel.table.pooling import pool_ages
from apcmodel.table.selecting import Range, limits, within
from apcmodel.trends.decompose import split_change
from apcmodel.trends.standards import weighting

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FAN = (0.95, 0.8, 0.5)
BASELINE_YEARS = 5
_PREDICTED = ("predicted", "lower", "upper")


@dataclass(frozen=True, eq=False, repr=False)
class Projection(Result):
    """Predicted deaths with prediction intervals, as `project` returns them.

    Attributes
    ----------
    notes
        What was assumed, pooled or left out, from reading the file onwards.
    level
        Coverage of the prediction intervals.

    Examples
    --------
    >>> import apcmodel
    >>> lung = apcmodel.read("denmark-lung")
    >>> projection = apcmodel.project(lung.query("year < 1988"), lung.query("year >= 1988"))
    >>> list(projection.totals.columns)
    ['year', 'year_end', 'predicted', 'lower', 'upper']
    """

    notes: tuple[str, ...]
    level: float
    _history: Lexis
    _future: Lexis
    _forecast: Forecast
    # What made the forecast, or each of those that it adds up.
    _sources: tuple[tuple[Setting, Method], ...]
    # That of the table `rates` in a command's output.
    _standard: Standard = "segi"

    @property
    def totals(self) -> pd.DataFrame:
        """By period: `year`, `year_end`, `predicted`, `lower`, `upper`."""
        return self._totals.copy()

    @property
    def by_age(self) -> pd.DataFrame:
        """The same by `age` and `age_end`, added up over the periods."""
        future, present = self._future, self._asked.any(axis=1)
        age_end = np.where(np.isinf(future.age_end), np.nan, future.age_end)
        keys = {"age": future.age[present], "age_end": age_end[present]}
        return pd.DataFrame({**keys, **self._sums(present.cumsum()[:, None] - 1, self._asked)})

    @property
    def cells(self) -> pd.DataFrame:
        """The same by age and period, with the `population`, and the `rate` per person-year.

        `rate_lower` and `rate_upper` are its limits.
        """
        asked = self._asked
        numbered = asked.T.cumsum().reshape(asked.T.shape).T - 1
        sums, people = self._sums(numbered, asked), by_period(self._future.population, asked)
        names = {"rate": "predicted", "rate_lower": "lower", "rate_upper": "upper"}
        rates = {name: ratio_of(sums[count], people) for name, count in names.items()}
        return pd.DataFrame({**self._future.keys(asked), **sums, "population": people, **rates})

    @property
    def decomposition(self) -> pd.DataFrame:
        """The `change` in yearly deaths from the `baseline`, due to `risk`, `ageing` and `size`.

        The baseline is the last five years of the data, or their last period. `predicted` and the
        limits of the change, `lower` and `upper`, are per calendar year too. The three parts add up
        to the change. A period that lacks an age has NaN.
        """
        history, future, yearly = self._history, self._future, self._yearly()
        deaths, people, cells = recent(history, BASELINE_YEARS)
        years = cells @ history.lengths
        per_year = np.where(self._asked.all(axis=0), future.per_year, np.nan)
        baseline = (deaths / years).sum()
        parts = split_change(
            (deaths / years)[:, None],
            (people / years)[:, None],
            self._forecast.expected * per_year,
            future.population * per_year,
        )
        columns = {"year": future.year, "year_end": future.year_end, "baseline": baseline}
        yearly = yearly[list(_PREDICTED)].where(pd.Series(self._asked.all(axis=0)), axis=0)
        change = (yearly - baseline).rename(columns={"predicted": "change"})
        return pd.DataFrame({**columns, "predicted": yearly["predicted"], **change, **parts})

    def rates(self, *, standard: Standard = "segi", per: float = 100_000) -> pd.DataFrame:
        """Crude and age-standardised rates for each period, with prediction intervals.

        Parameters
        ----------
        standard : str or pandas.DataFrame, default "segi"
            The standard population: a name, or weights by age, as for `apcmodel.rates`.
        per : float, default 100,000
            The number of person-years to which the rates refer.

        Returns
        -------
        pandas.DataFrame
            One row for each period, with `year`, `year_end`, `crude` and `asr` (the standardised
            rate). Each rate has the limits `_lower` and `_upper`, and in a comparison `_observed`.
            `standard` and `ages` say what was used. A period that lacks an age has NaN.

        Examples
        --------
        >>> import apcmodel
        >>> apcmodel.compare(apcmodel.read("italy-bladder"), train_until=1969).rates().ages[0]
        '25-79'
        """
        check_per(per)
        future = self._future
        chosen = weighting(future, standard)
        announce(chosen.notes)
        inside = (future.age >= chosen.age[0]) & (future.age_end <= chosen.age_end[-1])
        group = np.clip(chosen.age.searchsorted(future.age, "right") - 1, 0, None)
        people = pool_ages(future, chosen.age, chosen.age_end).person_years
        whole = self._asked[inside].all(axis=0) & (people > 0).all(axis=0)
        people = np.where(whole, people, 1)
        groups = np.where(inside[:, None], np.arange(len(whole)), -1)
        frame = pd.DataFrame({"year": future.year, "year_end": future.year_end})
        for name, shares in (
            ("crude", np.broadcast_to(1 / people.sum(axis=0), groups.shape)),
            ("asr", (chosen.weights[:, None] / people)[group]),
        ):
            weights = shares * future.per_year * future.lengths
            lower, upper = self._forecast.limits(groups, self.level, weights)
            columns = {
                "": add(self._forecast.expected * weights, groups),
                "_lower": lower,
                "_upper": upper,
                **self._observed_sums(weights, groups),
            }
            for ending, values in columns.items():
                frame[name + ending] = np.where(whole, per * values, np.nan)
        frame = frame.assign(standard=chosen.name, ages=chosen.ages)
        frame.attrs = {"notes": merge_notes(self.notes, chosen.notes), "source": chosen.title}
        return frame

    @property
    def fit(self) -> Fit | None:
        """The fit that was projected, for a method that rests on one."""
        return self._forecast.fit

    @property
    def tie_sensitivity(self) -> pd.DataFrame | None:
        """`predicted` by period under each tie of `first_cohort` and the next, `second_cohort`.

        Cohorts that are not estimable are passed over. None for a method without a tie.
        """
        found = self._forecast.by_tie(self._asked)
        if found is None:
            return None
        ties, predicted = found
        future = self._future
        periods = pd.DataFrame({"year": future.year, "year_end": future.year_end})
        return ties.merge(periods, how="cross").assign(predicted=predicted.ravel())

    def total(
        self, *, years: Range | None = None, ages: Range | None = None, level: float | None = None
    ) -> Estimate:
        """Predicted deaths added up over inclusive ranges, with the interval of that sum.

        Every year and age of a range must have been projected.

        Parameters
        ----------
        years : tuple of int, optional
            The first and the last year. The default is all projected years.
        ages : tuple of int, optional
            The first and the last age. The default is all ages.
        level : float, optional
            Coverage of the prediction interval. The default is that of the projection.

        Returns
        -------
        Estimate
            The predicted count as `value`, with the limits `lower` and `upper`.

        Examples
        --------
        >>> import apcmodel
        >>> lung = apcmodel.compare(apcmodel.read("denmark-lung"), train_until=1977)
        >>> lung.total(years=(1978, 1987), ages=(40, 64)).level
        0.95
        """
        level = self.level if level is None else confidence(level)
        groups = np.where(self._chosen(years, ages), 0, -1)
        lower, upper = (float(limit[0]) for limit in self._forecast.limits(groups, level))
        value = float(add(self._forecast.expected, groups)[0])
        return Estimate(value, lower, upper, level, self._forecast.interval_method)

    def _chosen(self, years: Range | None, ages: Range | None) -> Mask:
        future = self._future
        rows = _covered(future.age, future.age_end, ages, "ages")
        chosen = rows[:, None] & _covered(future.year, future.year_end, years, "years")
        if not (chosen := chosen & self._affected.cells(future)).any():
            raise DataError("None of the affected cohorts is within those ranges. Choose others.")
        if (years or ages) and (lacking := chosen & ~self._asked).any():
            raise DataError(
                f"There is no prediction for {future.describe(lacking)}, where data are missing. "
                "Choose ranges without those cells."
            )
        return chosen & self._asked

    def plot(self, kind: str | None = "totals") -> "Figure":
        """Draw one of the figures of this projection.

        Parameters
        ----------
        kind : {"totals", "fan", "ages", "decomposition", "ties"}, default "totals"
            ``"totals"`` shows the counts per year, and ``"fan"`` shows them with intervals at
            three levels. ``"ages"`` shows the last period by age. ``"decomposition"`` shows the
            parts of the change. ``"ties"`` shows the prediction under each tie, and needs the
            method ``"barrett"``.

        Returns
        -------
        matplotlib.figure.Figure
            The figure. Its method `savefig` writes it to a file.
        """
        if kind == "ties" and self.fit is None:
            barrett = as_option("method", "barrett")
            raise DataError(f"This method has no tie. Project with {barrett} to draw ties.")
        return super().plot(kind)

    @property
    def _name(self) -> Name:
        return Name.of(f"Projected {self._future.outcome}", self._history.stratum, has_outcome=True)

    @cached_property
    def _last_ties(self) -> pd.DataFrame | None:
        """The last period's row for each tie, with `used` marking the result's own."""
        ties = self.tie_sensitivity
        if ties is None or self.fit is None:
            return None
        last: pd.DataFrame = ties[ties["year"] == ties["year"].max()]
        tie = self.fit._tie
        used = (last["first_cohort"] == tie.first) & (last["second_cohort"] == tie.second)
        return last.assign(used=used)

    def _on_last_period(self) -> str:
        which = self._affected.births
        if not self._is_whole[-1]:
            which += " (without the ages that have missing data)"
        future = self._future
        if self._affected.cohorts:
            future = future.keep_ages(self._affected.cells(future)[:, -1])
        return summary.describe_last_period(self._totals.iloc[-1], future, self.level, which)

    @cached_property
    def _on_change(self) -> str:
        past = self._history.keep_periods(np.any(recent(self._history, BASELINE_YEARS)[2], axis=0))
        return summary.describe_change(self.decomposition.iloc[-1], past, self._future)

    def _on_gap(self) -> list[str]:
        """What the gap between observed and predicted counts shows, and what it allows for."""
        return list(filter(None, [self._on_steps]))

    @property
    def _on_baselines(self) -> str:
        return ""

    @property
    def _steps(self) -> list[tuple[str, Step]]:
        """Those of known size. In a sum, each has the name of its series."""
        names = [s.history.name for s, _ in self._sources] if len(self._sources) > 1 else [""]
        pairs = zip(names, self._sources, strict=True)
        return [(name, step) for name, (setting, _) in pairs for step in setting.steps]

    @property
    def _on_steps(self) -> str:
        named = ((name, step.in_words(self.level)) for name, step in self._steps)
        texts = [f"{name}: {words}" if name else words for name, words in named]
        return " ".join([*texts, "The prediction allows for that."]) if texts else ""

    def _steps_table(self) -> pd.DataFrame:
        rows = [(name, s.year, *s.percent(self.level), s.error > 0) for name, s in self._steps]
        table = pd.DataFrame(rows, columns=["part", "year", "value", "lower", "upper", "estimated"])
        return table if len(self._sources) > 1 else table.drop(columns="part")

    @property
    def _on_method(self) -> str:
        text = self._forecast.method
        if self._affected:
            text += (
                f" The comparison is for ages {self._future.age_range}{self._affected.births}, "
                f"with {self._affected.others} as a control."
            )
        return (
            f"{text} Data up to {self._history.year_end[-1]} were used, and the "
            f"prediction intervals are at {100 * self.level:g}%."
        )

    def _findings(self) -> Findings:
        basis = f"The projection uses data up to {self._history.year_end[-1]}"
        if self.fit:
            basis += f", with cohorts {self.fit._tied_cohorts} tied"
        main = list(filter(None, [summary.describe_ties(self._last_ties), *self._on_gap()]))
        other = list(filter(None, [self._on_baselines, self._forecast.finding, self._on_change]))
        return Findings(f"{basis}. {self._on_last_period()}", main, other, [self._on_method])

    def _tables(self) -> Tables:
        def remarks() -> list[str]:
            basis = self._forecast.description
            if self.fit:
                basis = f"{self.fit._on_constraint} {summary.describe_ties(self._last_ties)}"
            texts = basis, *self._on_gap(), self._on_baselines, self._forecast.caution
            return list(filter(None, texts))

        tables = {
            **self._members("totals", "by_age", "cells"),
            "rates": lambda: self.rates(standard=self._standard),
            **self._members("decomposition"),
            **self._gap_tables(),
            **({"steps": self._steps_table} if self._steps else {}),
            **self._members("tie_sensitivity"),
            "statistics": lambda: self.fit and self.fit._statistics(),
        }
        return WithRemarks(tables, remarks)

    def _gap_tables(self) -> Tables:
        """The tables on the gap between observed and predicted counts."""
        return {}

    def _gap_for_reading(self, *, figures: bool = False) -> list[html_page.Block]:
        return []

    def _outline(self, medium: Medium) -> Outline:
        if medium == "text":
            return Outline(blocks=self._text_blocks())
        what, level, future, plots = self._name.analysis, self.level, self._future, self._plots()
        totals = Table(f"{what} by period", summary.results_table(self._totals, level))
        if medium == "brief":
            others = (block for block in self._gap_for_reading() if isinstance(block, Table))
            return Outline([totals, *others])
        cells, by_age = self.cells, summary.results_table(self.by_age, level)
        last = summary.results_table(cells[cells["year"] == future.year[-1]], level)
        blocks: list[html_page.Block] = [
            Heading(what),
            Paragraph(self._forecast.description),
            *([Bullets([self._on_change])] if self._on_change else []),
            totals,
            *([Paragraph(self._on_baselines)] if self._on_baselines else []),
            *self._gap_for_reading(figures=True),
            plots["ages"],
            Table(f"{what} by age in {future.year_labels[-1]}", last),
            Table(f"{what} by age, added up over all periods", by_age, folded=True),
        ]
        if self._last_ties is not None:
            ties = summary.ties_table(self._last_ties)
            blocks += [
                Heading("How the prediction depends on the tie"),
                Paragraph(summary.ON_THE_TIE),
                plots["ties"],
                Table("Table of the prediction under each tie", ties, folded=True),
            ]
        return Outline(blocks=blocks, opening=[plots["totals"]])

    def _text_blocks(self) -> list[html_page.Block]:
        by_age = summary.results_table(self.by_age, self.level, number)
        return [
            Heading(self.title),
            Paragraph(self._forecast.description),
            Table("", summary.results_table(self._totals, self.level, number)),
            Table("By age, added up over the periods above", by_age),
            Paragraph(self._on_last_period()),
            Cautions(self._cautions()),
            Bullets(self._on_gap()),
            Paragraph(self._on_baselines),
            *self._gap_for_reading(),
            Paragraph(self._on_change),
            Paragraph(summary.describe_ties(self._last_ties)),
            Paragraph(self._forecast.caution),
        ]

    def _yearly(self, level: float | None = None) -> pd.DataFrame:
        """The totals per calendar year at each period's `middle`, with limits at any other level.

        A total that lacks some ages would look like a fall, and is NaN.
        """
        future, weights = self._future, self._future.per_year
        groups = np.where(self._asked, np.arange(len(future.year)), -1)
        if future.uncounted is None:
            totals = self._totals if level is None else self._totals_at(level)
            names = (name for name in ("observed", *_PREDICTED, "unadjusted") if name in totals)
            counts = {name: np.asarray(totals[name]) / future.lengths for name in names}
        else:
            lower, upper = self._forecast.limits(groups, level or self.level, weights)
            predicted = add(self._forecast.expected * weights, groups)
            counts = {"predicted": predicted, "lower": lower, "upper": upper}
            counts |= {n[1:]: sums for n, sums in self._observed_sums(weights, groups).items()}
        counts = {name: np.where(self._is_whole, sums, np.nan) for name, sums in counts.items()}
        return pd.DataFrame({**counts, "middle": future.middles})

    @property
    def _affected(self) -> Affected:
        return self._sources[0][0].affected

    @property
    def _is_whole(self) -> Mask:
        """The periods that have every cell that was asked for."""
        is_whole: Mask = np.all(self._asked == self._affected.cells(self._future), axis=0)
        return is_whole

    def _plots(self) -> dict[str, Plot]:
        history, future, level = self._history, self._future, self.level
        what, last, caution = self._name.analysis, future.year_labels[-1], self._forecast.caution
        if self._affected.cohorts:
            # Earlier years have other cohorts at these ages.
            history = replace(history, deaths=history.deaths * np.nan).keep_periods(slice(-1, None))
            caution = (
                f"They are for the affected cohorts only{self._affected.births}. The counts jump "
                f"whenever those cohorts fill or leave an age group. {caution}"
            )

        def draw_totals() -> Chart:
            return figures.plot_totals(history, future, self._yearly(), level)

        def draw_fan() -> Chart:
            return figures.plot_fan(history, future, {at: self._yearly(at) for at in _FAN})

        def draw_ages() -> Chart:
            return figures.plot_ages(future, self.cells, level)

        def draw_parts() -> Chart:
            return figures.plot_decomposition(future, self.decomposition)

        drawn = {
            "totals": Plot(f"{what} per year. {caution}", draw_totals),
            "fan": Plot(f"{what} per year, with intervals at three levels.", draw_fan),
            "ages": Plot(f"{what} by age in {last}.", draw_ages),
            "decomposition": Plot("The change, and its three parts.", draw_parts),
        }
        if (ties := self._last_ties) is not None:
            caption = f"The prediction for {last} under each adjacent tie."
            drawn["ties"] = Plot(caption, lambda: figures.plot_ties(future, ties, self.totals))
        return drawn

    def _totals_at(self, level: float) -> dict[str, Floats]:
        """The columns of `totals`, with intervals at another level."""
        return self._sums(np.arange(len(self._future.year)), self._asked, level)

    def _observed_sums(self, weights: Floats, groups: Ints) -> dict[str, Floats]:
        """The observed counterpart of a weighted sum, by the ending of its column's name."""
        return {}

    @cached_property
    def _totals(self) -> pd.DataFrame:
        """Kept, since a summary or a report asks several times and the limits are simulated."""
        future = self._future
        keys = {"year": future.year, "year_end": future.year_end}
        return pd.DataFrame({**keys, **self._totals_at(self.level)})

    @property
    def _asked(self) -> Mask:
        return ~np.isnan(self._future.population)

    def _sums(self, numbers: Ints, cells: Mask, level: float | None = None) -> dict[str, Floats]:
        """Result columns for the sums into which `numbers` puts the chosen cells."""
        groups = np.where(cells, numbers, -1)
        lower, upper = self._forecast.limits(groups, level or self.level)
        return {"predicted": add(self._forecast.expected, groups), "lower": lower, "upper": upper}

    def __repr__(self) -> str:
        future = self._future
        return f"<{type(self).__name__}: ages {future.age_range} in {future.year_range}>"


def ratio_of(observed: Floats, predicted: Floats) -> Floats:
    ratio = np.full(len(observed), np.nan)
    with np.errstate(over="ignore"):
        np.divide(observed, predicted, out=ratio, where=predicted > 0)
    return ratio


def _covered(starts: Ints, ends: Ints | Floats, wanted: Range | None, name: str) -> Mask:
    """The groups in a range that they fill, since a sum over less would pass for the whole."""
    if wanted is None:
        return np.ones(len(starts), dtype=bool)
    keep = within(starts, ends, wanted, name)
    low, high = limits(wanted, name)
    first, last = starts[keep], ends[keep]
    if -np.inf < low < first[0] or last[-1] < high < np.inf or (first[1:] > last[:-1] + 1).any():
        raise DataError(
            f"Of the {name} {wanted!r}, only {listing(spans(first, last))} are projected, so their "
            f"sum would be too low. Ask for {name} that are all projected."
        )
    return keep
