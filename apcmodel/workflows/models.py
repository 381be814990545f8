"""Requests for a fitted model, its estimable functions, a contrast of two, and their figures."""

import ast
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from apcmodel.fitting.contrast import contrast
from apcmodel.fitting.formula import fit_formula
from apcmodel.fitting.splines import SplineFit
from apcmodel.fitting.table_plots import plot_table
from apcmodel.readers.auxiliary import read_auxiliary
from apcmodel.readers.dispatch import name_of
from apcmodel.support.errors import DataError
from apcmodel.support.options import always, option, worded, wrong
from apcmodel.support.render.outcome import Needs, Outcome
from apcmodel.support.wording import as_option, listing, option_name, quoted
from apcmodel.table.rate_table import RateTable, lexis_of
from apcmodel.workflows.load import analyse_each, analyse_one, load
from apcmodel.workflows.model_options import Estimating, Fitting, References
from apcmodel.workflows.options import (
    Analysing,
    EachSeries,
    Input,
    Selection,
    Standardising,
    is_file,
    labels_of,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FUNCTIONS = [
    *("C", "I", "Q", "ns", "bs", "cr", "cc", "te", "log", "exp", "abs", "center", "standardize"),
    *("Treatment", "Sum", "Poly", "Diff", "Helmert"),
]
_OF_TABLE = ("classical", "lexis", "trend")
_OF_FIT = ("effects", "estimable", "constraints", "surfaces", "residuals")


class Formula(Input, Fitting, panel="Model"):
    formula: str | None = option(
        "TERMS", "Fit a model of your own, such as 'C(age) + C(year) + x'."
    )
    covariates: list[Any] = option(
        "FILE", "A file of variables for the formula, by age, year or cohort.", is_file=always
    )

    def any_fitter(self, *, overlay: bool = False) -> Callable[[RateTable], Any]:
        """What fits a series by the formula if there is one, and else by the other options."""
        if self.formula is None:
            if self.covariates:
                raise DataError(
                    f"{option_name('covariates')} are for a formula. Name them in "
                    f"{as_option('formula')}."
                )
            return self.fitter(overlay=overlay)
        if unused := self.changed("tie", "constraint", "knots", "breaks"):
            named = listing(map(option_name, unused))
            raise DataError(f"{option_name('formula')} is the whole model. Leave out {named}.")
        tables = [
            each
            if isinstance(each, pd.DataFrame)
            else read_auxiliary(each, self.encoding, self.decimal)
            for each in self.covariates
        ]
        options = self.arguments(fit_formula, covariates=tables)
        return partial(fit_formula, formula=self.formula, **options)


class FitRequest(EachSeries, Formula):
    """Fit the age-period-cohort model, with factors or splines, or fit a formula of your own.

    Tables: effects (coefficients, for a formula), statistics, cells, deviance_table.

    Figures: effects, estimable, constraints, surfaces, residuals.

    The three effects can be separated only under a constraint. By default, the two central birth
    cohorts are assumed to have equal effects. We call that pair the tie.
    """

    name = "fit"
    example = "italy-bladder --tie 1896,1901"

    def run(self, needs: Needs) -> Outcome:
        fitter = self.any_fitter()
        return analyse_each(self, needs, load(self), lambda rows, _: fitter(self.selected(rows)))

    def check_stored(self) -> None:
        """A formula is run as Python code, so that of a file may use only arithmetic."""
        if self.formula is None:
            return
        import patsy

        try:
            terms = patsy.ModelDesc.from_formula(self.formula.rpartition("~")[2])
            codes = [factor.code for term in terms.rhs_termlist for factor in term.factors]
            nodes = [node for code in codes for node in ast.walk(ast.parse(code, mode="eval"))]
        except (patsy.PatsyError, SyntaxError, ValueError, RecursionError):
            raise wrong("formula", self.formula, "Check its brackets and signs.") from None
        if unknown := [node for node in nodes if not _is_arithmetic(node)]:
            raise DataError(
                f"In an analysis file, a formula cannot use {quoted(ast.unparse(unknown[0]))}. It "
                f"may use arithmetic, {listing(_FUNCTIONS, most=30)}, and functions such as "
                "np.sqrt."
            )


def _is_arithmetic(node: ast.AST) -> bool:
    if isinstance(node, ast.Call):
        return isinstance(node.func, ast.Attribute) or ast.unparse(node.func) in _FUNCTIONS
    if isinstance(node, ast.Attribute):
        is_known = node.attr in ("where", "clip") or isinstance(vars(np).get(node.attr), np.ufunc)
        return is_known and ast.unparse(node.value) == "np"
    plain = (ast.Name, ast.Constant, ast.BinOp, ast.UnaryOp, ast.Compare, ast.List, ast.Tuple)
    return isinstance(node, plain) or not isinstance(node, ast.expr)


class EstimableRequest(EachSeries, Fitting, Estimating):
    """Give the drifts, curves and tests that do not depend on the constraint.

    Tables: net_drift, local_drifts, longitudinal_age, cross_sectional_age, temporal_trend,
    period_rr, cohort_rr, age_deviations, period_deviations, cohort_deviations, second_differences,
    wald_tests.

    --estimator wls gives the numbers of the NCI's web tool.
    """

    name = "estimable"
    example = "italy-bladder --reference period=1955"

    def run(self, needs: Needs) -> Outcome:
        fitter = self.fitter()
        return analyse_each(
            self, needs, load(self), lambda rows, _: self.estimable(fitter(self.selected(rows)))
        )


class ContrastRequest(Analysing, Selection, Fitting, References, panel="Second population"):
    """Compare one series with another: drifts, rate ratios, and whether the curves are parallel.

    Tables: drift_difference, local_drift_differences, age_rr, cross_sectional_age_rr, period_rr,
    cohort_rr, wald_tests. Figure: ratios.
    """

    name = "contrast"
    example = "deaths.csv --where sex=male --against sex=female"

    against: list[Any] = option(
        "WHAT", "The series to compare with, as in sex=female, or another file.", is_file=is_file
    )
    against_population: list[Any] | None = option(
        "FILE", "The person-years for the second series' own file.", is_file=always
    )

    def run(self, needs: Needs) -> Outcome:
        second, fitter = self._second(), self.fitter()
        fits = [analyse_one(self, lambda rows: fitter(self.selected(rows)))]
        if isinstance(fits[0], SplineFit):
            fitter = partial(fitter, knots=fits[0].knots)  # type: ignore[call-arg]
        fits.append(analyse_one(second, lambda rows: fitter(self.selected(rows))))
        is_same_source = [*map(_identity, self.sources)] == [*map(_identity, second.sources)]
        has_same_labels = dict(fits[0]._lexis.stratum) == dict(fits[1]._lexis.stratum)
        if is_same_source and has_same_labels:
            raise DataError(f"{option_name('against')} names the same series. Name another.")
        result = contrast(*fits, **self.reference, level=self.level)
        files = [given.sources[0] for given in (self, second)]
        if has_same_labels and all(isinstance(file, str | os.PathLike) for file in files):
            result = replace(result, names=(name_of(files[0]), name_of(files[1])))
        return Outcome._of(result, needs)

    def _second(self) -> "ContrastRequest":
        """The first series' options, with the strata or the files of `against` instead."""
        if not self.against:
            example = as_option("against", "female", "sex")
            raise DataError(f"contrast needs a second series. Name it, as in {example}.")
        strata: Any = self.against
        files = []
        if not isinstance(strata, Mapping):
            strata = [each for each in self.against if isinstance(each, str) and not is_file(each)]
            files = [each for each in self.against if not isinstance(each, str) or is_file(each)]
        if self.against_population and not files:
            raise DataError(
                f"{as_option('against_population')} goes with a file in {as_option('against')}. "
                "Give both."
            )
        second = self.replace(where=(self.where or {}) | labels_of(strata, "against"))
        return (
            second.replace(sources=files, population=self.against_population) if files else second
        )

    def other_inputs(self) -> list[Path]:
        return super().other_inputs() + Analysing.other_inputs(self._second())


def _identity(source: object) -> object:
    return source if isinstance(source, str) else id(source)


class Plotting(Standardising, Selection, Formula, Estimating, panel="Output"):
    """A request for a figure of one series."""

    kind: str = option("NAME", "The figure.", default="effects", choices=(*_OF_FIT, *_OF_TABLE))
    output: Path = option(
        "FILE", "The file to write: .png, .svg or .pdf.", "-o", "--output", default=Path("plot.png")
    )

    def figure(self) -> tuple["Figure", tuple[str, ...]]:
        """The figure, and the notes on what it shows."""
        kind = self.kind
        for names, kinds in (
            ((Fitting, "formula", "covariates"), _OF_FIT),
            (("reference", "weights"), ("estimable",)),
            (("level",), ("estimable", "trend")),
            (("standard",), ("trend",)),
        ):
            if kind not in kinds and (unused := self.changed(*names)):
                raise DataError(
                    f"{as_option('kind', kind)} does not use {worded(unused)}. Only "
                    f"{listing(kinds)} would."
                )
        fitter = self.any_fitter(overlay=kind == "constraints")
        if self.formula is not None and kind not in ("residuals", "surfaces"):
            raise DataError(
                f"A formula has no effects to draw. Give {as_option('kind', 'residuals')} or "
                "surfaces."
            )

        def draw(rows: pd.DataFrame) -> tuple["Figure", tuple[str, ...]]:
            table = self.selected(rows)
            if kind in _OF_TABLE:
                return plot_table(lexis_of(table), kind, self.weights_by_age, self.level)
            fitted = fitter(table)
            if kind == "constraints":
                return fitted.plot(kind, constraints=self.constraints[1:] or None), fitted.notes
            figure = self.estimable(fitted).plot() if kind == "estimable" else fitted.plot(kind)
            return figure, fitted.notes

        return analyse_one(self, draw)
