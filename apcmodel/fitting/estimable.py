"""The results that do not depend on the constraint, as tables."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from apcmodel.fitting import summary
from apcmodel.fitting.estimable_algebra import Functions, Reference
from apcmodel.fitting.layout import TERMS, Surface, Weights, check_weights
from apcmodel.fitting.result import CountModel
from apcmodel.plots.effects import Levels, plot_estimable
from apcmodel.support.arrays import Floats
from apcmodel.support.estimate import LEVEL, Estimate, confidence, z_of
from apcmodel.support.parse.numbers import check_per
from apcmodel.support.render.content import Findings, Medium, Name, Outline, Tables, WithRemarks
from apcmodel.support.render.html_page import Block, Drawing, Heading, Paragraph, Plot, Table
from apcmodel.support.render.result import Result
from apcmodel.support.wording import count

COLUMN = {"age": "age", "period": "year", "cohort": "cohort"}


class Tabulated:
    """A surface's estimable functions, with limits, on the scales that people read."""

    def __init__(
        self,
        surface: Surface,
        chosen: tuple[int | None, int | None, int | None],
        weights: Weights,
        level: float,
        *,
        as_nci: bool = False,
    ) -> None:
        check_weights(weights)
        confidence(level)
        layout, estimable = surface.layout, surface.estimable
        places: list[int] = []
        for term, given in zip(TERMS, chosen, strict=True):
            born = np.diff(layout.middles[places]).item() if term == "cohort" else None
            places.append(
                layout.central(term, estimable, born)
                if given is None
                else layout.place_of(term, given, estimable, "The reference")
            )
        self.layout, self.is_smooth = layout, surface.span is not None
        self.surface, self.level = surface, level
        # The NCI's tool rounds the normal quantile.
        self._z = 1.96 if as_nci and level == LEVEL else z_of(level)
        self.places = Reference(*places)
        self.rows = Functions(surface, weights, self.places)

    @property
    def reference(self) -> dict[str, int]:
        levels = np.concatenate(list(self.layout.levels.values()))
        return dict(zip(TERMS, levels[list(self.places)].tolist(), strict=True))

    @property
    def estimable_years(self) -> str:
        """From the first to the last period that has an estimate."""
        known = self.surface.estimable[self.layout.terms["period"]]
        return self.layout.table.keep_periods(known | ~known.any()).year_range

    @property
    def references(self) -> str:
        """The three reference levels, in words."""
        age, period, cohort = map(self.layout.label, self.places)
        return f"ages {age}, the period {period} and the cohort born in {cohort}"

    def figure_note(self, first: str) -> str:
        """What stands below a figure of these curves."""
        bands = f"Bands are {100 * self.level:g}% intervals."
        return f"{first} {bands}\nReferences: {self.references}."

    def limits(self, rows: Floats) -> Floats:
        """Value, lower and upper limit, on the log scale."""
        values, errors = self.rows.evaluate(rows)
        limits: Floats = values + self._z * np.array([[0], [-1], [1]]) * errors
        return limits

    def logs(self, rows: Floats, term: str) -> pd.DataFrame:
        return self._frame(self.limits(rows), term)

    def ratios(self, rows: Floats, term: str, per: float = 1) -> pd.DataFrame:
        with np.errstate(over="ignore"):
            return self._frame(per * np.exp(self.limits(rows)), term)

    def drifts(self) -> pd.DataFrame:
        return self._frame(100 * np.expm1(self.limits(self.rows.local_drifts())), "age")

    def drift(self) -> Estimate:
        value, lower, upper = (100 * np.expm1(self.limits(self.rows.net_drift()))).ravel().tolist()
        return Estimate(value, lower, upper, self.level, "Wald")

    def tests(self, hypotheses: dict[str, Floats]) -> pd.DataFrame:
        found = pd.DataFrame([self.rows.test(rows) for rows in hypotheses.values()])
        return pd.concat([pd.Series(list(hypotheses), name="test"), found], axis=1)

    def _frame(self, limits: Floats, term: str) -> pd.DataFrame:
        columns = dict(zip(("value", "lower", "upper"), limits, strict=True))
        layout = self.layout
        if self.is_smooth:
            columns["middle"] = layout.middles[layout.terms[term]]
        return pd.DataFrame({COLUMN[term]: layout.levels[term], **columns})


@dataclass(frozen=True, eq=False, repr=False)
class EstimableFunctions(Result):
    """What the data say whatever the constraint, as a fit's `estimable` returns it.

    Each table has the level (`age`, `year` or `cohort`, by its start), `value`, `lower` and
    `upper`, which are NaN for a level that is not estimable. With splines it also has the `middle`,
    since groups of unequal width can give two cohorts the same start.

    Attributes
    ----------
    per
        The person-years that rates are for.
    notes
        Those of the fit.

    Examples
    --------
    >>> import apcmodel
    >>> functions = apcmodel.fit(apcmodel.read("italy-bladder")).estimable()
    >>> functions.reference
    {'age': 50, 'period': 1965, 'cohort': 1911}
    """

    per: float
    notes: tuple[str, ...]
    _of: Tabulated = field(repr=False)
    _fit: CountModel = field(repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_per(self.per)

    @property
    def reference(self) -> dict[str, int]:
        """The reference age, period and cohort, each by its start."""
        return self._of.reference

    @property
    def net_drift(self) -> Estimate:
        """The overall linear trend of the rates, in percent a year."""
        return self._of.drift()

    @property
    def local_drifts(self) -> pd.DataFrame:
        """The trend at each age, in percent a year."""
        return self._of.drifts()

    @property
    def longitudinal_age(self) -> pd.DataFrame:
        """Rates by age in the reference cohort, without the period deviations."""
        return self._of.ratios(self._of.rows.longitudinal_age(), "age", self.per)

    @property
    def cross_sectional_age(self) -> pd.DataFrame:
        """Rates by age in the reference period, without the cohort deviations."""
        return self._of.ratios(self._of.rows.cross_sectional_age(), "age", self.per)

    @property
    def temporal_trend(self) -> pd.DataFrame:
        """Rates by period at the reference age, without the cohort deviations."""
        return self._of.ratios(self._of.rows.temporal_trend(), "period", self.per)

    @property
    def period_rr(self) -> pd.DataFrame:
        """Rate ratios against the reference period. They include the whole net drift."""
        return self._of.ratios(self._period_ratios, "period")

    @property
    def cohort_rr(self) -> pd.DataFrame:
        """Rate ratios against the reference cohort. They too include the whole net drift."""
        return self._of.ratios(self._cohort_ratios, "cohort")

    @property
    def age_deviations(self) -> pd.DataFrame:
        """How far the age effects are from a straight line, on the log scale."""
        return self._of.logs(self._of.rows.deviations("age"), "age")

    @property
    def period_deviations(self) -> pd.DataFrame:
        """How far the period effects are from a straight line, on the log scale."""
        return self._of.logs(self._of.rows.deviations("period"), "period")

    @property
    def cohort_deviations(self) -> pd.DataFrame:
        """How far the cohort effects are from a straight line, on the log scale."""
        return self._of.logs(self._of.rows.deviations("cohort"), "cohort")

    @property
    def second_differences(self) -> pd.DataFrame:
        """By `term` and `level`: the effect before, less twice its own, plus the one after."""
        parts = []
        for term, levels in self._of.layout.levels.items():
            value, lower, upper = self._of.limits(self._of.rows.second_differences(term))
            columns = {"level": levels[1:-1], "value": value, "lower": lower, "upper": upper}
            parts.append(pd.DataFrame({"term": term, **columns}))
        return pd.concat(parts, ignore_index=True)

    @property
    def wald_tests(self) -> pd.DataFrame:
        """The seven hypotheses of Rosenberg et al. 2014: `test`, `chi2`, `df`, `p`."""
        rows = self._of.rows
        hypotheses = {
            "net drift = 0": rows.net_drift(),
            **{f"all {term} deviations = 0": rows.deviations(term) for term in TERMS},
            "all period rate ratios = 1": self._period_ratios,
            "all cohort rate ratios = 1": self._cohort_ratios,
            "all local drifts = net drift": rows.local_drifts() - rows.net_drift(),
        }
        return self._of.tests(hypotheses)

    @property
    def _name(self) -> Name:
        return Name.of("Estimable functions", self._fit._lexis.stratum)

    def _on_drift(self) -> str:
        """The net drift, and whether one figure is enough for all ages."""
        of, drift = self._of, summary.describe_drift(self.net_drift)
        text = f"Over {of.estimable_years} the rates change by {drift}, the net drift."
        if not of.rows.test(of.rows.local_drifts() - of.rows.net_drift()).p < 0.05:
            return text
        drifts, ages = self.local_drifts["value"].to_numpy(), of.layout.labels["age"]
        low, high = int(np.nanargmin(drifts)), int(np.nanargmax(drifts))
        return (
            f"{text} The trend differs by age, from {drifts[low]:+.2f}% a year at ages {ages[low]} "
            f"to {drifts[high]:+.2f}% at ages {ages[high]}."
        )

    def _findings(self) -> Findings:
        main, methods = [summary.ON_THE_RATIOS], _methods_of([self])
        return Findings(self._on_drift(), main, methods=methods, joint_methods=_methods_of)

    def _tables(self) -> Tables:
        tables = self._members(
            *("net_drift", "local_drifts", "longitudinal_age", "cross_sectional_age"),
            *("temporal_trend", "period_rr", "cohort_rr", "age_deviations", "period_deviations"),
            *("cohort_deviations", "second_differences", "wald_tests"),
        )
        remark = f"Rates are per {count(self.per)}, and the references are {self._of.references}."
        return WithRemarks(tables, lambda: [remark])

    def _outline(self, medium: Medium) -> Outline:
        by_age = {
            "local drift, % a year": self.local_drifts,
            "longitudinal rate": self.longitudinal_age,
            "cross-sectional rate": self.cross_sectional_age,
        }
        layout, tests = self._of.layout, summary.tests_table(self.wald_tests)
        values = {"age": by_age, "period": {"rate": self.temporal_trend}}
        ratios = {"period": self.period_rr, "cohort": self.cohort_rr}
        curves = summary.curves_tables(layout, values, ratios)
        if medium != "text":
            caption = f"Table of the functions by {{}} (rates per {count(self.per)})"
            folded = (Table(caption.format(t), table, folded=True) for t, table in curves.items())
            return Outline([Table("Wald tests", tests), *folded])
        blocks: list[Block] = [
            Heading(self.title),
            Paragraph(f"Net drift: {summary.describe_drift(self.net_drift)}"),
            Table("", tests),
            Paragraph(
                f"Rates are per {count(self.per)} person-years, with {100 * self._of.level:g}% "
                f"intervals. The references are {self._of.references}."
            ),
            *(Table("", table) for table in curves.values()),
            Paragraph(summary.ON_THE_RATIOS),
        ]
        return Outline(blocks=blocks)

    def _plots(self) -> dict[str, Plot]:
        def draw() -> Drawing:
            of, drift = self._of, self.net_drift
            names = ["longitudinal_age", "cross_sectional_age", "temporal_trend", "local_drifts"]
            names += ["period_rr", "cohort_rr", *(f"{term}_deviations" for term in TERMS)]
            levels = Levels(of.layout.table, of.layout.positions, of.is_smooth)
            curves = {name: getattr(self, name) for name in names}
            note = of.figure_note(f"Net drift {summary.describe_drift(drift)}.")
            return plot_estimable(levels, curves, drift.value, self.per, note)

        return {"estimable": Plot("The nine estimable functions.", draw)}

    @property
    def _period_ratios(self) -> Floats:
        return self._of.rows.relative(self._of.rows.temporal_trend(), "period")

    @property
    def _cohort_ratios(self) -> Floats:
        return self._of.rows.relative(self._of.rows.cohort_trend(), "cohort")

    def __repr__(self) -> str:
        return f"<EstimableFunctions: net drift {self.net_drift.value:.2f}% a year>"


def _methods_of(results: Sequence[EstimableFunctions]) -> list[str]:
    fits = [result._fit for result in results]
    on_intervals = summary.on_intervals(fits, results[0]._of.level)
    return [f"{summary.on_effects(fits)} {summary.ON_ESTIMABLE_FUNCTIONS} {on_intervals}"]
