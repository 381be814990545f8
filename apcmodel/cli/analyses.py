"""The commands that describe and model the years observed."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import pandas as pd

import apcmodel
from apcmodel.cli import emitting, loading, tables
from apcmodel.cli.emitting import Display, inputs_of
from apcmodel.cli.modelling import Fitting, Formula, LineWeights, References, estimable_options
from apcmodel.cli.options import Input, Model, Selection
from apcmodel.fitting import summary
from apcmodel.fitting.result import EffectsModel
from apcmodel.readers.auxiliary import read_auxiliary
from apcmodel.readers.opening import name_of
from apcmodel.support.errors import DataError, about
from apcmodel.support.estimate import LEVEL
from apcmodel.support.options import Output, TableName, grouped, option
from apcmodel.support.output import paragraph, to_text
from apcmodel.table.rate_table import RateTable
from apcmodel.table.rates import rates_table
from apcmodel.table.standards import STANDARDS, Standard

StandardName = Annotated[
    str,
    option(
        "Rates", "NAME", "segi (the default), who, japan-1985, or a file of weights.", "--standard"
    ),
]


@grouped
def fit(
    given: Input,
    selection: Selection,
    model: Model,
    fitting: Fitting,
    formula: Formula,
    output: Output,
    table: TableName = None,
) -> None:
    """Fit the age-period-cohort model, with factors or with splines; or a formula of your own.

    Tables: effects (coefficients, for a formula), statistics, cells, models.

    The default constraint ties the central pair of cohorts.
    """
    own = formula.fitter(given, model, fitting)
    inputs = inputs_of(given, *formula.covariates or [])
    display: Display[Any] = Display(
        output, inputs, tables.FORMULA_TABLES if own else tables.FIT_TABLES, table
    )
    fitter: Callable[[RateTable], Any] = own or fitting.fitter(model)
    select = loading.selector(selection)
    fits = loading.analyse_each(loading.load(given), lambda rows: fitter(select(rows)))
    # A bare table has no place for the constraint, on which its numbers depend.
    notes = [
        (stratum, [*each.notes, *([] if own or display.as_summary else [constraint_note(each)])])
        for stratum, each in fits
    ]
    display.show(fits, lambda each: each._summary(), emitting.notes_of(notes))


def constraint_note(fit: EffectsModel) -> str:
    """The constraint, as a sentence."""
    if isinstance(fit.constraint, apcmodel.EqualCohorts):
        return f"Cohorts {summary.describe_tie(fit)} are tied."
    return f"Constraint: {summary.describe_constraint(fit)}."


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
) -> None:
    """Give the drifts, curves and tests that do not depend on the constraint.

    Tables: net_drift, local_drifts, longitudinal_age, cross_sectional_age, temporal_trend,
    period_rr, cohort_rr, age_deviations, period_deviations, cohort_deviations, second_differences,
    wald_tests.

    --estimator wls gives the numbers of the NCI's web tool.
    """
    display = Display(output, inputs_of(given), tables.ESTIMABLE_TABLES, table)
    select, fitter = loading.selector(selection), fitting.fitter(model)
    options = estimable_options(references, weights)
    found = loading.analyse_each(
        loading.load(given), lambda rows: fitter(select(rows)).estimable(**options)
    )
    notes = []
    for stratum, each in found:
        about_it = (
            f"Rates are per 100,000, and the references are {summary.describe_reference(each._of)}."
        )
        notes.append((stratum, [*each.notes, *[about_it] * (not display.as_summary)]))
    display.show(found, summary.summarise_estimable, emitting.notes_of(notes))


@grouped
def rates(
    given: Input,
    selection: Selection,
    output: Output,
    standard: StandardName = "segi",
    level: Annotated[
        float, option("Rates", "SHARE", "The confidence level; 0.95.", "--level")
    ] = LEVEL,
) -> None:
    """Give crude and age-standardised rates per 100,000, with gamma intervals."""
    inputs = inputs_of(given, *[standard] * (standard not in STANDARDS and Path(standard).exists()))
    display: Display[tuple[str, pd.DataFrame]] = Display(
        output, inputs, {"rates": lambda each: each[1]}, None
    )
    select, weights = loading.selector(selection), standard_of(standard, given)

    def of_series(rows: pd.DataFrame) -> tuple[str, pd.DataFrame]:
        table = select(rows)
        return table._lexis.name, apcmodel.rates(table, standard=weights, level=level)

    def as_text(result: tuple[str, pd.DataFrame]) -> str:
        name, frame = result
        heading = (
            f"{name and f'{name}: '}Rates per 100,000 at ages {frame['ages'][0]}, with "
            f"{100 * level:g}% intervals, standardised to {frame.attrs['source']}."
        )
        return f"{paragraph(heading)}\n\n{to_text(rates_table(frame))}"

    found = loading.analyse_each(loading.load(given), of_series)
    display.show(
        found, as_text, emitting.notes_of([(s, each.attrs["notes"]) for s, (_, each) in found])
    )


def standard_of(name: str, given: Input) -> Standard:
    """A published standard's name, or the weights in a file."""
    if name in STANDARDS or not Path(name).exists():
        return name
    frame = read_auxiliary(name, given.encoding, given.decimal)
    values = [column for column in frame if column not in ("age", "age_end")]
    if len(values) != 1 or "age" not in frame:
        with about(name_of(name)):
            raise DataError("A standard needs a column of ages and one of weights, and no other.")
    return frame.rename(columns={values[0]: "weight"})
