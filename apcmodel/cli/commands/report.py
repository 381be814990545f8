"""The `report` command."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import pandas as pd

import apcmodel
from apcmodel.batch.parallel import Futures, run_series
from apcmodel.cli import loading
from apcmodel.cli.loading import inputs_of
from apcmodel.cli.model_options import Fitting
from apcmodel.cli.options import (
    Future,
    Input,
    Jobs,
    Model,
    Selection,
    TrainUntil,
    parse_year_list,
)
from apcmodel.cli.projection_options import Projecting, projection_option
from apcmodel.cli.standards import StandardName, standard_file, standard_of
from apcmodel.cli.subject import subject_of
from apcmodel.cli.year_split import futures_of, in_step
from apcmodel.fitting.effects_model import EffectsModel
from apcmodel.fitting.estimators import Dispersion
from apcmodel.projection.backtest import USUAL_METHODS
from apcmodel.projection.methods.names import method_of
from apcmodel.readers.datasets import DATASETS
from apcmodel.readers.dispatch import name_of
from apcmodel.reports import first_table
from apcmodel.reports.analysis import Analysis
from apcmodel.reports.description import describe
from apcmodel.reports.overview import forest, overview_of, trends
from apcmodel.support.cli.display import exit_on_failures, provenance, reasons_of
from apcmodel.support.cli.options import Drawing, grouped, option
from apcmodel.support.cli.streams import emit, emit_figure
from apcmodel.support.cli.targets import Inputs, check_page, check_target, figure_of
from apcmodel.support.errors import DataError, one_of
from apcmodel.support.notes import Caution, gather_notes
from apcmodel.support.render.html_page import Plot
from apcmodel.support.render.report import MOST, report_of
from apcmodel.support.render.tables import listed
from apcmodel.support.render.xlsx import to_workbook
from apcmodel.support.tidy_columns import strata_of
from apcmodel.table.rate_table import RateTable, lexis_of

EXAMPLE = "denmark-lung --train-until 1977 -o report.html"


@grouped
def report(
    given: Input,
    selection: Selection,
    model: Model,
    fitting: Fitting,
    projecting: Projecting,
    train_until: TrainUntil = None,
    future: Future = None,
    *,
    backtest: Annotated[
        bool,
        projection_option("", "Add a backtest of the usual methods and of --method.", "--backtest"),
    ] = False,
    drawing: Drawing,
    standard: StandardName = "segi",
    output: Annotated[
        Path,
        option(
            "Output",
            "FILE",
            "The HTML file to write. The default is report.html. With .xlsx, only the table "
            "of counts and rates is written.",
            "-o",
            "--output",
        ),
    ] = Path("report.html"),
    excel: Annotated[
        Path | None,
        option(
            "Output",
            "FILE",
            "Also write the table of counts and rates to this .xlsx file.",
            "--excel",
        ),
    ] = None,
    jobs: Jobs = 1,
) -> None:
    """Write a full report as one web page: the trend, the parts of the change, and the model.

    --train-until adds a comparison of observed and predicted counts, --future a projection, and
    --backtest a test of the methods on earlier years. --knots fits splines.

    The table of counts and rates is the usual first table of a paper. For each series, it has the
    counts and standardised rates in the first and the last year, the average annual percent change
    and the net drift.

    Figures: forest, trends. Both show all the series together.
    """
    inputs = inputs_of(given, future, standard_file(standard))
    page_path, excel = _targets(output, excel, inputs)
    figure = figure_of(drawing, inputs)
    one_of(drawing.kind or "forest", "--kind", ["forest", "trends"])
    if (
        train_until is None
        and not (future or backtest)
        and replace(projecting, breaks=None) != Projecting()
    ):
        raise DataError(
            "--method, --option, --level and --non-cancer are for a projection. Add "
            "--train-until, --future or --backtest."
        )
    select, method = loading.selector(selection), projecting.chosen(model, fits_too=True)
    options: dict[str, Any] = {"method": method, "level": projecting.level}
    fitter, source = fitting.fitter(model), given.sources[0]
    unnamed = DATASETS[source].description if source in DATASETS else name_of(source)
    weights, frame = standard_of(standard, given), loading.load(given, future)
    breaks = parse_year_list(projecting.breaks, "--break")
    if fitting == Fitting() and model.tie is None:
        fitter = partial(_or_splines, fitter, model.scale)

    def analyse(rows: pd.DataFrame, futures: Futures | None) -> Analysis:
        whole = table = select(rows)
        compared = projected = None
        if train_until is not None:
            compared = apcmodel.compare(table, train_until=train_until, **options)
            if model.constraint and compared.fit and not fitting.knots:
                table = in_step(table, compared.fit)
        fitted = fitter(table)
        if futures is not None:
            people, trust = futures.of(rows), given.trust_population
            projected = apcmodel.project(table, people, trust_population=trust, **options)
        tested = None
        if backtest:
            methods = {name: method_of(name) for name in USUAL_METHODS} | {method._name: method}
            tested = apcmodel.backtest(whole, methods=methods, level=projecting.level)
        described = describe(lexis_of(whole), weights, breaks)
        name = fitted._name.subject or unnamed
        return Analysis(name, lexis_of(whole), fitted, compared, projected, tested, described)

    futures = futures_of(given, frame, future) if future else None
    outcomes = run_series(frame, strata_of(frame), analyse, futures=futures, n_jobs=jobs)
    analyses = [analysis for _, analysis in outcomes.results]
    if figure and len(analyses) > MOST:
        raise DataError(f"--figure takes up to {MOST} series. Choose some with --where.")
    notes = gather_notes([(analysis.name, analysis.notes) for analysis in analyses])
    if page_path:
        subject = subject_of(inputs, frame, strata_of(frame))
        if len(analyses) == 1:
            table = analyses[0].table
            extent = f"{table.outcome} at ages {table.age_range}, {table.year_range}"
            subject = f"{table.name} ({extent})" if table.name else subject or extent
        page = report_of(
            [(analysis.name, analysis) for analysis in analyses],
            notes,
            provenance("apcmodel", inputs),
            failures=reasons_of(outcomes.failures),
            subject=subject,
        )
        emit(page, page_path, notes)
    if excel:
        tables = first_table.tables(outcomes.results)
        if outcomes.failures:
            tables["failures"] = listed(outcomes.failures, [*outcomes.failures[0][0]], "reason")
        workbook = to_workbook(tables, [*first_table.remarks(analyses), *notes])
        emit(workbook, excel, () if page_path else notes)
    if figure:
        drawn = trends(analyses) if drawing.kind == "trends" else forest(overview_of(analyses))
        emit_figure(Plot("", lambda: drawn).figure(), figure)
    exit_on_failures(outcomes.failures, len(analyses))


def _or_splines(
    fitter: Callable[[RateTable], EffectsModel], dispersion: Dispersion, table: RateTable
) -> EffectsModel:
    """The usual fit. A series that is too short or sparse for it still gets its report."""
    try:
        return fitter(table)
    except DataError as error:
        try:
            smooth = apcmodel.fit_splines(table, knots=3, dispersion=dispersion)
        except DataError:
            raise error from None
        caution = Caution(
            "The fit uses splines with 3 knots, because the model with an effect for each group "
            f"cannot be fitted. {error}"
        )
    return replace(smooth, notes=(*smooth.notes, caution))


def _targets(output: Path, excel: Path | None, inputs: Inputs) -> tuple[Path | None, Path | None]:
    """The checked files of the page and of the workbook."""
    if excel is None and output.suffix.lower() == ".xlsx":
        check_target(output, inputs)
        return None, output
    check_page(output, inputs)
    if excel is not None and excel.suffix.lower() != ".xlsx":
        raise DataError(f"--excel is {excel.name}. Give a name that ends in .xlsx.")
    check_target(excel, inputs)
    return output, excel
