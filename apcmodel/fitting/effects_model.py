"""What the results with age, period and cohort effects share."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from apcmodel.fitting import summary
from apcmodel.fitting.constraints import Constraint, EqualCohorts, Identified, constraints_to_draw
from apcmodel.fitting.estimable import EstimableFunctions, Tabulated
from apcmodel.fitting.estimators import NAMES
from apcmodel.fitting.layout import Surface, Weights
from apcmodel.fitting.result import CountModel
from apcmodel.plots.effects import plot_constraints, plot_effects
from apcmodel.support.arrays import Floats, Ints, Mask
from apcmodel.support.errors import DataError
from apcmodel.support.estimate import LEVEL, Estimate, Z
from apcmodel.support.render.content import Findings, Medium, Name, Outline, Tables, WithRemarks
from apcmodel.support.render.html_page import Block, Code, Drawing, Heading, Paragraph, Plot, Table
from apcmodel.support.render.tables import paragraph
from apcmodel.support.wording import listing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


# Made once, because making text columns and labels takes pandas longer than a small fit.
_EFFECTS = pd.Index(["term", "level", "estimate", "se", "rr", "lower", "upper"])
_TERMS = pd.Series(["age", "period", "cohort"]).values
_LIMITS = np.array([[0], [-Z], [Z]])


@lru_cache(maxsize=2)
def _term_column(*sizes: int) -> Any:
    return _TERMS.repeat(sizes)


@dataclass(frozen=True, eq=False, kw_only=True)
class EffectsModel(CountModel):
    """A model whose log rates are the sum of an age, a period and a cohort effect."""

    constraint: Constraint
    _surface: Surface = field(repr=False)
    _identified: Identified = field(repr=False)

    @property
    def effects(self) -> pd.DataFrame:
        """One row for each level: `term`, `level`, `estimate`, `se`, `rr`, `lower`, `upper`.

        `estimate` and `se` are on the log scale, and `lower` and `upper` are the 95% limits of the
        relative risk `rr`. The constraint's baselines have estimate and `se` zero. A level that is
        not estimable has NaN.
        """
        levels, estimable = self._layout.levels, self._surface.estimable
        estimate = np.where(estimable, self._identified.coefficients[:-1], np.nan)
        se = np.where(estimable, np.sqrt(self.scale * self._identified.variances), np.nan)
        with np.errstate(over="ignore"):
            risks = np.exp(estimate + _LIMITS * se)
        term = _term_column(*map(len, levels.values())).copy()
        starts = np.concatenate(list(levels.values()))
        # Columns that are numbered first and named afterwards take half the time.
        columns = dict(enumerate([term, starts, estimate, se, *risks]))
        frame = pd.DataFrame(columns, pd.RangeIndex(len(starts)), copy=False)
        frame.columns = _EFFECTS.view()
        return frame

    @property
    def intercept(self) -> float:
        """The log rate per person-year to which the effects are added."""
        return float(self._identified.coefficients[-1])

    @property
    def net_drift(self) -> Estimate:
        """The overall linear trend of the rates, in percent a year, under any constraint."""
        return self._functions.net_drift

    @property
    def local_drifts(self) -> pd.DataFrame:
        """The trend at each `age`, in percent a year: `value`, `lower`, `upper`."""
        return self._functions.local_drifts

    @property
    @abstractmethod
    def deviance_table(self) -> pd.DataFrame:
        """The Poisson models of age, age-drift, age-period, age-cohort and all three, compared.

        `model`, `deviance`, `df_resid` and `aic`; then, `against` a simpler model, the `change` in
        deviance, its `df`, and the `test` (F where overdispersion was estimated, else chi2) with
        its `statistic` and `p`.
        """

    def estimable(
        self,
        *,
        age: int | None = None,
        period: int | None = None,
        cohort: int | None = None,
        weights: Weights = "cells",
        per: float = 100_000,
        level: float = LEVEL,
    ) -> EstimableFunctions:
        """The drifts, curves, deviations and tests that no constraint changes.

        Parameters
        ----------
        age, period, cohort
            The references, each by its start. By default the central age and period, the lower of
            two, and the cohort that they share.
        weights
            What a level weighs in the straight lines, as for `Drift`.
        per
            The person-years that rates are given for.
        level
            The intervals' confidence level.

        Returns
        -------
        EstimableFunctions
            The net and local drifts, the curves, the deviations and the Wald tests.

        References
        ----------
        Holford (1983); Rosenberg, Check and Anderson (2014).

        Examples
        --------
        >>> import apcmodel
        >>> bladder = apcmodel.fit(apcmodel.read("italy-bladder"))
        >>> bladder.estimable(period=1955).period_rr.value[0].item()
        1.0
        """
        references, as_nci = (age, period, cohort), self.estimator == "wls"
        tabulated = Tabulated(self._surface, references, weights, level, as_nci=as_nci)
        return EstimableFunctions(per, self.notes, tabulated, self)

    def plot(
        self, kind: str | None = "effects", *, constraints: Sequence[Constraint] | None = None
    ) -> "Figure":
        """Draw the effects, the estimable functions, the rates in 3-D, or a map of the residuals.

        The kinds are ``"effects"``, ``"estimable"``, ``"surfaces"`` and ``"residuals"``. The kind
        ``"constraints"`` overlays the effects under this fit's constraint and under `constraints`,
        by default a selection of the usual ones.

        Parameters
        ----------
        kind : str, default "effects"
            Which figure to draw.
        constraints : list of constraints, optional
            The constraints whose effects are drawn beside those of this fit.

        Returns
        -------
        matplotlib.figure.Figure
            The figure. Save it with its method `savefig`.
        """
        if constraints is not None and kind in ("effects", "constraints"):
            return self._constraints_plot(constraints).figure(self._name.subject)
        return super().plot(kind)

    @property
    def _name(self) -> Name:
        return Name.of(f"{NAMES[self.estimator]} age-period-cohort model", self._lexis.stratum)

    @cached_property
    def _functions(self) -> EstimableFunctions:
        """The estimable functions with the usual references."""
        return self.estimable()

    @property
    def _assumption(self) -> str:
        """What the constraint assumes, as a clause."""
        return self.constraint._describe(self._layout, self._estimable)

    @property
    def _tie(self) -> EqualCohorts:
        """The constraint of a fit that was made with Barrett's."""
        assert isinstance(self.constraint, EqualCohorts)
        return self.constraint

    @property
    def _tied_cohorts(self) -> str:
        """The tied cohorts by their birth years."""
        return " and ".join(map(self._layout.label, self._tie._tied(self._layout, self._estimable)))

    @property
    def _on_constraint(self) -> str:
        if isinstance(self.constraint, EqualCohorts):
            return f"Cohorts {self._tied_cohorts} are tied."
        return f"Constraint: {self._assumption}."

    @property
    def _estimable(self) -> Mask:
        """Which levels have a finite estimate."""
        return self._surface.estimable

    @property
    def _baselines(self) -> Ints:
        """The places of the levels that the constraint holds at zero."""
        return self._identified.baselines

    def _effects_under(self, constraint: Constraint) -> Floats:
        """The log effects under another constraint, which gives the same rates."""
        return Identified(self._surface, constraint).coefficients[:-1]

    def _measures(self) -> dict[str, object]:
        tie, drift = self.constraint, self.net_drift
        first, second = (tie.first, tie.second) if isinstance(tie, EqualCohorts) else (None, None)
        return {
            "first_cohort": first,
            "second_cohort": second,
            **super()._measures(),
            "intercept": self.intercept,
            "net_drift": drift.value,
            "net_drift_lower": drift.lower,
            "net_drift_upper": drift.upper,
            "constraint": self._assumption,
        }

    def _tables(self) -> Tables:
        others = self._members("cells", "deviance_table")
        tables = {**self._members("effects"), "statistics": self._statistics, **others}
        return WithRemarks(tables, lambda: [self._on_constraint])

    def _constraints_plot(self, constraints: Sequence[Constraint] | None = None) -> Plot:
        """The effects under each constraint, all against the central levels."""

        def draw() -> Drawing:
            layout, estimable = self._layout, self._estimable
            chosen = constraints_to_draw(self.constraint, constraints, self._surface)
            logs = np.array([self._effects_under(constraint) for constraint in chosen])
            for term, place in layout.terms.items():
                logs[:, place] -= logs[:, [layout.central(term, estimable)]]
            risks = np.where(estimable, np.exp(np.minimum(logs, 500)), np.nan)
            names = [constraint._describe(layout, estimable) for constraint in chosen]
            return plot_constraints(self._lexis, layout.positions, names, risks)

        return Plot("The effects under other constraints.", draw)

    def _plots(self) -> dict[str, Plot]:
        def draw_effects() -> Drawing:
            effects = self.effects.assign(baseline=self.effects.index.isin(self._baselines))
            table, positions, smooth = self._lexis, self._layout.positions, bool(self._form)
            return plot_effects(table, positions, effects, self._assumption, smooth=smooth)

        scale = summary.describe_scale(self)
        on_effects = f"Relative risks, whose slopes depend on the constraint. {scale}"
        on_functions = f"Estimable functions. {scale}"
        return {
            "effects": Plot(on_effects, draw_effects),
            "estimable": Plot(on_functions, lambda: self._functions._plots()["estimable"].draw()),
            "constraints": self._constraints_plot(),
            **super()._plots(),
        }

    @cached_property
    def _effects_as_text(self) -> pd.DataFrame:
        levels = [label for labels in self._layout.labels.values() for label in labels]
        baseline = np.isin(np.arange(len(levels)), self._baselines)
        return summary.effects_table(self.effects, levels, baseline)

    def _highest_cohort(self) -> int:
        """The place of the cohort with the largest effect under this constraint."""
        cohorts = self._layout.terms["cohort"]
        logs = np.where(self._estimable, self._identified.coefficients[:-1], np.nan)
        return int(cohorts.start + np.nanargmax(logs[cohorts]))

    def _on_highest_cohort(self) -> str:
        place = self._highest_cohort()
        peak = self._effects_as_text.iloc[place]
        risk = f"relative risk {peak['relative risk']}, 95% interval {peak['95% interval']}"
        if place in self._baselines:
            risk = "the baseline"
        return (
            f"If {self._assumption}, the cohort effect is highest for those born in "
            f"{peak['level']} ({risk}). Another constraint can move that peak."
        )

    def _models(self) -> Table:
        """The analysis of deviance, or an empty table whose caption says why there is none."""
        try:
            frame = summary.models_table(self.deviance_table, self.scale)
        except DataError:
            reason = "the Poisson model cannot be fitted to this table"
            return Table(f"There is no analysis of deviance: {reason}.", pd.DataFrame())
        return Table("Analysis of deviance (Poisson)", frame, left=2)

    def _findings(self) -> Findings:
        other = [self._on_highest_cohort(), summary.on_goodness(self)]
        headline, methods = self._functions._on_drift(), methods_of_fits([self])
        return Findings(headline, (), other, methods, joint_methods=methods_of_fits)

    def _outline(self, medium: Medium) -> Outline:
        if medium == "text":
            return Outline(blocks=self._text_blocks())
        plots = self._plots()
        effects = Table("Table of the effects", self._effects_as_text, left=2, folded=True)
        if medium == "brief":
            models = replace(self._models(), folded=True)
            return Outline(blocks=[plots["estimable"], plots["effects"], models, effects])
        blocks: list[Block] = [
            Heading("Estimable functions"),
            Paragraph(summary.ON_THE_RATIOS),
            plots["estimable"],
            *self._functions._outline(medium).tables,
            Heading("Age, period and cohort effects"),
            Paragraph(self._on_highest_cohort()),
            Paragraph(summary.ON_THE_CONSTRAINT),
            plots["effects"],
            effects,
            Heading("Checks on the fit"),
            Paragraph(summary.on_goodness(self)),
            plots["surfaces"],
            Table("Measures of fit", summary.measures_table(self)),
            Paragraph(
                "R²_COR is high for almost any model that includes age, so the deviance is the "
                "stricter test."
            ),
            plots["residuals"],
            self._models(),
        ]
        return Outline(blocks=blocks)

    def _text_blocks(self) -> list[Block]:
        about = paragraph(f"Data: {summary.describe_data(self)}")
        if self._form:
            about += "\n" + paragraph(f"Effects: {self._form}")
        return [
            Heading(self.title),
            Code(about),
            Heading("THE SAME UNDER ANY CONSTRAINT"),
            Paragraph(f"Net drift: {summary.describe_drift(self.net_drift)}"),
            Table("", summary.measures_table(self)),
            self._models(),
            Table("Wald tests", summary.tests_table(self._functions.wald_tests)),
            Heading("DEPENDENT ON THE CONSTRAINT"),
            Paragraph(f"Constraint: {self._assumption}"),
            Table("", self._effects_as_text, left=2),
            Paragraph(f"{summary.describe_scale(self)} {summary.ON_THE_CONSTRAINT}"),
        ]


def methods_of_fits(fits: Sequence[EffectsModel]) -> list[str]:
    """One paragraph for fits of one or more series, made with the same options."""
    if isinstance(fits[0].constraint, EqualCohorts):
        ties = {fit._tied_cohorts for fit in fits}
        tie = f"the cohorts {ties.pop()}" if len(ties) == 1 else "two cohorts of each series"
        on_constraint = (
            f"To identify the model, {tie} were given equal effects (Barrett's constraint). "
            "Relative risks are against the first age group, the first period and the tied cohorts."
        )
    else:
        clauses = listing(dict.fromkeys(fit._assumption for fit in fits), most=3, last="or")
        on_constraint = f"The model was identified by this constraint: {clauses}."
    return [
        f"{summary.on_effects(fits)} {on_constraint} {summary.ON_ESTIMABLE_FUNCTIONS} "
        f"{summary.on_intervals(fits)} R²_COR is the squared Pearson correlation of observed and "
        "fitted rates."
    ]
