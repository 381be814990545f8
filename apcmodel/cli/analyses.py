"""The commands that describe and model the years observed."""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import pandas as pd

import apcmodel
from apcmodel.cli import loading, tables
from apcmodel.cli.emitting import Display, inputs_of
from apcmodel.cli.modelling import Fitting, Formula, LineWeights, References, estimable_options
from apcmodel.cli.options import Input, Jobs, Model, Selection
from apcmodel.cli.standards import StandardName, standard_file, standard_of
from apcmodel.fitting import summary
from apcmodel.support.estimate import LEVEL
from apcmodel.support.options import Output, TableName, grouped, option
from apcmodel.support.output import paragraph, to_text
from apcmodel.table.rate_table import RateTable
from apcmodel.table.rates import rates_table


@grouped
def fit(
    given: Input,
    selection: Selection,
    model: Model,
    fitting: Fitting,
    formula: Formula,
    output: Output,
    table: TableName = None,
    jobs: Jobs = 1,
) -> None:
    """Fit the age-period-cohort model, with factors or with splines; or a formula of your own.

    Tables: effects (coefficients, for a formula), statistics, cells, deviance_table.

    The default constraint ties the central pair of cohorts.
    """
    own = formula.fitter(given, model, fitting)
    inputs = inputs_of(given, *formula.covariates or [])
    shown = tables.FORMULA_TABLES if own else tables.FIT_TABLES
    display = Display(
        output,
        inputs,
        shown,
        table,
        lambda each: each._summary(),
        lambda each: [] if own else [summary.constraint_note(each)],
    )
    fitter: Callable[[RateTable], Any] = own or fitting.fitter(model)
    select = loading.selector(selection)
    display.each(loading.load(given), lambda rows, _: fitter(select(rows)), jobs)


@grouped
def estimable(
    given: Input,
    selection: Selection,
    model: Model,
    fitting: Fitting,
    references: References,
    output: Output,
    weights: LineWeights = "cells",
    table: TableName = None,
    jobs: Jobs = 1,
) -> None:
    """Give the drifts, curves and tests that do not depend on the constraint.

    Tables: net_drift, local_drifts, longitudinal_age, cross_sectional_age, temporal_trend,
    period_rr, cohort_rr, age_deviations, period_deviations, cohort_deviations, second_differences,
    wald_tests.

    --estimator wls gives the numbers of the NCI's web tool.
    """

    def remarks(functions: apcmodel.EstimableFunctions) -> list[str]:
        chosen = summary.describe_reference(functions._of)
        return [f"Rates are per 100,000, and the references are {chosen}."]

    display = Display(
        output,
        inputs_of(given),
        tables.ESTIMABLE_TABLES,
        table,
        summary.summarise_estimable,
        remarks,
    )
    select, fitter = loading.selector(selection), fitting.fitter(model)
    options = estimable_options(references, weights)
    display.each(
        loading.load(given), lambda rows, _: fitter(select(rows)).estimable(**options), jobs
    )


class _Rates(NamedTuple):
    name: str
    frame: pd.DataFrame
    notes: tuple[str, ...]


@grouped
def rates(
    given: Input,
    selection: Selection,
    output: Output,
    standard: StandardName = "segi",
    level: Annotated[
        float, option("Rates", "SHARE", "The confidence level; 0.95.", "--level")
    ] = LEVEL,
    jobs: Jobs = 1,
) -> None:
    """Give crude and age-standardised rates per 100,000, with gamma intervals."""
    inputs = inputs_of(given, standard_file(standard))
    select, weights = loading.selector(selection), standard_of(standard, given)

    def of_series(rows: pd.DataFrame, _: object) -> _Rates:
        table = select(rows)
        frame = apcmodel.rates(table, standard=weights, level=level)
        return _Rates(table._lexis.name, frame, frame.attrs["notes"])

    def as_text(result: _Rates) -> str:
        name, frame, _ = result
        heading = (
            f"{name and f'{name}: '}Rates per 100,000 at ages {frame['ages'][0]}, with "
            f"{100 * level:g}% intervals, standardised to {frame.attrs['source']}."
        )
        return f"{paragraph(heading)}\n\n{to_text(rates_table(frame))}"

    display = Display(output, inputs, {"rates": lambda each: each.frame}, None, as_text)
    display.each(loading.load(given), of_series, jobs)
