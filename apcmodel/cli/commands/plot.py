"""The `plot` command."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import pandas as pd

from apcmodel.cli import loading
from apcmodel.cli.loading import inputs_of
from apcmodel.cli.model_options import Fitting, Formula, LineWeights, References, estimable_options
from apcmodel.cli.options import Input, Model, Selection
from apcmodel.cli.standards import StandardName, standard_file, standard_of
from apcmodel.support.cli.options import grouped, option
from apcmodel.support.cli.streams import emit_figure
from apcmodel.support.cli.targets import check_figure
from apcmodel.support.errors import DataError, one_of
from apcmodel.support.estimate import LEVEL
from apcmodel.support.wording import listing
from apcmodel.table.rate_table import RateTable, lexis_of

EXAMPLE = "denmark-lung --kind classical -o lung.png"

_OF_TABLE = ("classical", "lexis", "trend")
_OF_FIT = ("effects", "estimable", "constraints", "surfaces", "residuals")


@grouped
def plot(
    given: Input,
    selection: Selection,
    model: Model,
    fitting: Fitting,
    formula: Formula,
    references: References,
    kind: Annotated[
        str, option("Output", "NAME", f"The figure: {', '.join([*_OF_FIT, *_OF_TABLE])}.", "--kind")
    ] = "effects",
    output: Annotated[
        Path,
        option(
            "Output",
            "FILE",
            "The file to write: .png, .svg or .pdf. The default is plot.png.",
            "-o",
            "--output",
        ),
    ] = Path("plot.png"),
    weights: LineWeights = "cells",
    standard: StandardName = "segi",
) -> None:
    """Draw one series: its rates, or a fit to them.

    With --kind constraints, --constraint may be repeated.
    """
    one_of(kind, "--kind", [*_OF_FIT, *_OF_TABLE])
    for flags, changed, kinds in (
        (
            "--tie, --dispersion, --constraint, --estimator, --knots and --formula",
            (model, fitting, formula) != (Model(), Fitting(), Formula()),
            _OF_FIT,
        ),
        ("--reference and --weights", references.reference or weights != "cells", ("estimable",)),
        ("--level", references.level != LEVEL, ("estimable", "trend")),
        ("--standard", standard != "segi", ("trend",)),
    ):
        if changed and kind not in kinds:
            raise DataError(f"--kind {kind} does not use {flags}. Only {listing(kinds)} would.")
    check_figure(output, inputs_of(given, standard_file(standard), *formula.covariates or []))
    select, options = loading.selector(selection), estimable_options(references, weights)
    fitter: Callable[[RateTable], Any] | None = formula.fitter(given, model, fitting)
    if fitter is None:
        fitter = fitting.fitter(model, overlay=kind == "constraints")
    elif kind not in ("residuals", "surfaces"):
        raise DataError("A formula has no effects to draw. Give --kind residuals or surfaces.")

    def draw(rows: pd.DataFrame) -> tuple[Any, tuple[str, ...]]:
        from apcmodel.fitting.table_plots import plot_table

        if kind in _OF_TABLE:
            return plot_table(
                lexis_of(select(rows)), kind, standard_of(standard, given), references.level
            )
        fitted: Any = fitter(select(rows))
        if kind == "constraints":
            return fitted.plot(
                kind, constraints=fitting.constraints(model)[1:] or None
            ), fitted.notes
        return fitted.estimable(**options).plot() if kind == "estimable" else fitted.plot(
            kind
        ), fitted.notes

    figure, notes = loading.analyse_one(given, draw)
    emit_figure(figure, output, notes)
