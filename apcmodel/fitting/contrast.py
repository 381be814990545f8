"""Two populations compared through their estimable functions."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from apcmodel.fitting import summary
from apcmodel.fitting.effects_model import EffectsModel
from apcmodel.fitting.estimable import Tabulated
from apcmodel.fitting.factor_model import fit
from apcmodel.fitting.layout import TERMS, Surface
from apcmodel.plots.effects import Levels, plot_contrast
from apcmodel.support.errors import DataError, about, announce
from apcmodel.support.estimate import LEVEL, Estimate
from apcmodel.support.notes import gather_notes
from apcmodel.support.render.content import Findings, Medium, Name, Outline, Tables, WithRemarks
from apcmodel.support.render.html_page import Block, Code, Drawing, Heading, Paragraph, Plot, Table
from apcmodel.support.render.result import Result
from apcmodel.support.wording import as_option
from apcmodel.table.rate_table import RateTable

Population = EffectsModel | RateTable | pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Contrast(Result):
    """The first population over the second, as `contrast` returns it.

    Each table has the level, `value`, `lower` and `upper`. None depends on a constraint.

    Attributes
    ----------
    names
        What the two are called.
    notes
        Those of both fits.

    Examples
    --------
    >>> import apcmodel
    >>> bladder = apcmodel.read("italy-bladder")
    >>> doubled = contrast(bladder.assign(deaths=2 * bladder.deaths), bladder)
    >>> doubled.period_rr.value.round(6).tolist()
    [2.0, 2.0, 2.0, 2.0, 2.0]
    """

    names: tuple[str, str]
    notes: tuple[str, ...]
    _fits: tuple[EffectsModel, EffectsModel] = field(repr=False)
    _of: Tabulated = field(repr=False)

    @property
    def reference(self) -> dict[str, int]:
        """The reference age, period and cohort, each by its start."""
        return self._of.reference

    @property
    def drift_difference(self) -> Estimate:
        """How fast the ratio of the rates changes, in percent a year.

        It is the difference of the net drifts on the log scale.
        """
        return self._of.drift()

    @property
    def local_drift_differences(self) -> pd.DataFrame:
        """How fast the ratio of the rates changes at each age, in percent a year."""
        return self._of.drifts()

    @property
    def age_rr(self) -> pd.DataFrame:
        """The ratio of the longitudinal age curves, in the reference cohort."""
        return self._of.ratios(self._of.rows.longitudinal_age(), "age")

    @property
    def cross_sectional_age_rr(self) -> pd.DataFrame:
        """The ratio of the cross-sectional age curves, in the reference period."""
        return self._of.ratios(self._of.rows.cross_sectional_age(), "age")

    @property
    def period_rr(self) -> pd.DataFrame:
        """The ratio of the rates by period, at the reference age."""
        return self._of.ratios(self._of.rows.temporal_trend(), "period")

    @property
    def cohort_rr(self) -> pd.DataFrame:
        """The ratio of the rates by birth cohort, at the reference age."""
        return self._of.ratios(self._of.rows.cohort_trend(), "cohort")

    @property
    def wald_tests(self) -> pd.DataFrame:
        """Whether drifts are equal and curves parallel on the log scale: `chi2`, `df`, `p`."""
        rows = self._of.rows
        curves = {
            "longitudinal age": rows.relative(rows.longitudinal_age(), "age"),
            "cross-sectional age": rows.relative(rows.cross_sectional_age(), "age"),
            "period": rows.relative(rows.temporal_trend(), "period"),
            "cohort": rows.relative(rows.cohort_trend(), "cohort"),
        }
        hypotheses = {
            "equal net drifts": rows.net_drift(),
            "equal local drifts": rows.local_drifts(),
            **{f"parallel {name} curves": each for name, each in curves.items()},
            **{f"equal {term} deviations": rows.deviations(term) for term in TERMS},
            "proportional rates": np.vstack(list(curves.values())),
        }
        return self._of.tests(hypotheses)

    @property
    def _name(self) -> Name:
        return Name("Two populations", detail=" over ".join(self.names))

    @property
    def _on_ratios(self) -> str:
        return f"Ratios are {' over '.join(self.names)}, with references {self._of.references}."

    def _each_population(self) -> list[Tabulated]:
        """The estimable functions of both, with the same references."""
        age, period, cohort = self.reference.values()
        return [
            fit.estimable(age=age, period=period, cohort=cohort, level=self._of.level)._of
            for fit in self._fits
        ]

    def _findings(self) -> Findings:
        first, second = self.names
        drifts = [summary.describe_drift(own.drift()) for own in self._each_population()]
        method = (
            f"{summary.on_effects(self._fits)} The two populations were fitted separately, and "
            f"taken to be independent. {summary.ON_ESTIMABLE_FUNCTIONS} {self._on_ratios} "
            f"{summary.on_intervals(self._fits, self._of.level)}"
        )
        return Findings(
            f"The ratio of the rates, {first} over {second}, changes by "
            f"{summary.describe_drift(self.drift_difference)}.",
            [f"The net drift is {drifts[0]} for {first}, and {drifts[1]} for {second}."],
            methods=[method],
        )

    def _tables(self) -> Tables:
        tables = self._members(
            *("drift_difference", "local_drift_differences", "age_rr", "cross_sectional_age_rr"),
            *("period_rr", "cohort_rr", "wald_tests"),
        )
        return WithRemarks(tables, lambda: [self._on_ratios])

    def _outline(self, medium: Medium) -> Outline:
        of, tests = self._of, summary.tests_table(self.wald_tests)
        by_age = {"drift difference, % a year": self.local_drift_differences}
        ratios = {"age": self.age_rr, "period": self.period_rr, "cohort": self.cohort_rr}
        curves = summary.curves_tables(of.layout, {"age": by_age}, ratios)
        if medium != "text":
            by_term = (Table(f"By {term}", table) for term, table in curves.items())
            return Outline([Table("Wald tests", tests), *by_term])
        drifts = [
            f"Net drift, {name}: {summary.describe_drift(fit.estimable(level=of.level).net_drift)}"
            for name, fit in zip(self.names, self._fits, strict=True)
        ]
        drifts.append(f"Change in their ratio: {summary.describe_drift(self.drift_difference)}")
        blocks: list[Block] = [
            Heading(self.title),
            Code("\n".join(drifts)),
            *(Table("", table) for table in (tests, *curves.values())),
            Paragraph(
                f"The references are {of.references}: ratios by age are in that cohort, and the "
                "others at those ages. None of this depends on a constraint. The two populations "
                "are taken to be independent."
            ),
        ]
        return Outline(blocks=blocks)

    def _plots(self) -> dict[str, Plot]:
        def draw() -> Drawing:
            of, change = self._of, summary.describe_drift(self.drift_difference)
            own = [
                [
                    one.drifts(),
                    one.ratios(one.rows.longitudinal_age(), "age", 100_000),
                    one.ratios(one.rows.temporal_trend(), "period", 100_000),
                    one.ratios(one.rows.cohort_trend(), "cohort", 100_000),
                ]
                for one in self._each_population()
            ]
            contrasts = [self.local_drift_differences, self.age_rr, self.period_rr, self.cohort_rr]
            note = of.figure_note(f"The ratio changes by {change}.")
            levels = Levels(of.layout.table, of.layout.positions, of.is_smooth)
            return plot_contrast(levels, self.names, own, contrasts, note)

        caption = "The curves of both populations, with their ratios below."
        return {"ratios": Plot(caption, draw)}

    def __repr__(self) -> str:
        return f"<Contrast: {self.names[0]} over {self.names[1]}>"


def contrast(
    first: Population,
    second: Population,
    *,
    age: int | None = None,
    period: int | None = None,
    cohort: int | None = None,
    level: float = LEVEL,
) -> Contrast:
    """Compare two independent populations, such as the sexes or two countries.

    Parameters
    ----------
    first, second
        Fits, or series to fit with the defaults, with the same age groups and periods. Each keeps
        its own dispersion. Ratios are of the first over the second.
    age, period, cohort, level
        As for a fit's `estimable`.

    Returns
    -------
    Contrast
        The difference in drift, the rate ratios by age, period and cohort, and tests of whether the
        curves are parallel.

    Examples
    --------
    >>> import apcmodel
    >>> bladder = apcmodel.read("italy-bladder")
    >>> contrast(bladder, bladder.assign(population=2 * bladder.population)).reference["age"]
    50
    """
    fits = []
    for name, given in (("The first", first), ("The second", second)):
        with about(name):
            fits.append(given if isinstance(given, EffectsModel) else fit(given))
    one, other = (each._surface for each in fits)
    names = _names(*fits)
    for term in TERMS[:2]:
        ours, theirs = one.layout.labels[term], other.layout.labels[term]
        if ours != theirs:
            raise DataError(
                f"The {term}s differ: {len(ours)} from {ours[0]} to {ours[-1]}, and {len(theirs)} "
                f"from {theirs[0]} to {theirs[-1]}. Select the same {as_option('ages')} and "
                f"{as_option('years')} in both."
            )
    # Two bases that differ would approximate the same rates differently, and so seem to differ.
    same_middles = np.array_equal(one.layout.middles, other.layout.middles)
    if fits[0]._form != fits[1]._form or not same_middles:
        raise DataError(
            "The two models differ in form. Fit both with factors, or both with the same knots, as "
            "in fit_splines(second, knots=first.knots)."
        )
    estimable = one.estimable & other.estimable
    if min(estimable[place].sum() for place in one.layout.terms.values()) < 2:
        raise DataError("Too few levels are estimable in both. Select the ages that have counts.")

    covariance = one.scale * one.covariance + other.scale * other.covariance
    effects = one.effects - other.effects
    difference = Surface(one.layout, effects, covariance, estimable, 1.0, one.span)
    own = []
    if (one.estimable != other.estimable).any():
        own.append(
            "Only the levels that are estimable in both are compared, so the difference in drift "
            "is not exactly that between the two fits' own."
        )
    announce(own)
    notes = gather_notes([(name, each.notes) for name, each in zip(names, fits, strict=True)])
    tabulated = Tabulated(difference, (age, period, cohort), "cells", level)
    return Contrast(names, (*notes, *own), (fits[0], fits[1]), tabulated)


def _names(first: EffectsModel, second: EffectsModel) -> tuple[str, str]:
    """The labels in which two series differ. One that is part of the other is refused."""
    ours, theirs = (dict(each._lexis.stratum) for each in (first, second))
    differing = [name for name in ours | theirs if ours.get(name) != theirs.get(name)]
    if differing == ["sex"] and "both" in (ours.get("sex"), theirs.get("sex")):
        raise DataError(
            "Both sexes together include each sex, so the two are not independent. Compare male "
            "with female."
        )
    one, other = (", ".join(each[n] for n in differing if n in each) for each in (ours, theirs))
    return one or "the first", other or "the second"
