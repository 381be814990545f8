"""The commands."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

import apcmodel
from apcmodel.cli import analyses, contrasting, drawing, emitting, loading
from apcmodel.cli.emitting import Display, inputs_of
from apcmodel.cli.horizon import Horizon, in_step, past_and_later
from apcmodel.cli.options import (
    Future,
    Input,
    MethodName,
    Model,
    Page,
    Selection,
    TrainUntil,
)
from apcmodel.cli.studies import studies
from apcmodel.cli.tables import PROJECTION_TABLES
from apcmodel.fitting.nci_format import nci_text
from apcmodel.projection.method import Method
from apcmodel.projection.running import method_of
from apcmodel.projection.summary import ON_THE_INTERVALS, describe_ties, summarise_projection
from apcmodel.readers.datasets import DATASETS
from apcmodel.readers.opening import name_of
from apcmodel.report.analysis import Analysis, all_notes
from apcmodel.support.bundled import bundled_file
from apcmodel.support.command import check_page, emit, format_of, formatted, new_app, provenance
from apcmodel.support.errors import DataError
from apcmodel.support.options import Output, TableName, grouped
from apcmodel.table.rate_table import lexis_of

app = new_app("Age-period-cohort models and projections for vital statistics.")
app.add_typer(studies, name="study")


@app.command(epilog="Example: apcmodel read denmark-testis --ages 15-64 --pool 5 -o testis.csv")
@grouped
def read(given: Input, selection: Selection, output: Output) -> None:
    """Show the data as they are understood, as a tidy table.

    --format nci writes one series for the NCI's APC Web Tool.
    """
    for_nci = output.format == "nci"
    kind = format_of(Output("csv", output.output) if for_nci else output, inputs_of(given))
    select, frame = loading.selector(selection), loading.load(given)
    if for_nci:
        (_, table), *others = loading.analyse_each(frame, select)
        if others:
            raise DataError("The NCI's format holds one series. Choose one with --where.")
        text, said = nci_text(lexis_of(table))
        emit(text, output.output, said)
        return
    notes, outcome = frame.attrs["notes"], frame.attrs["outcome"]
    if selection != Selection():
        tables = loading.analyse_each(frame, select)
        notes = emitting.notes_of([(stratum, table.notes) for stratum, table in tables])
        parts = [table.to_frame().assign(**stratum) for stratum, table in tables]
        frame = pd.concat(parts)[frame.columns]
    if outcome == "cases":
        notes = [*notes, "The column deaths holds cases. Rename it to cases to keep that wording."]
    emit(formatted({"data": frame}, kind, notes), output.output, notes)


for _command, _example in (
    (analyses.rates, "denmark-lung --standard who --ages 40-84"),
    (analyses.fit, "italy-bladder --tie 1896,1901"),
    (analyses.estimable, "italy-bladder --reference period=1955"),
    (contrasting.contrast, "deaths.csv --where sex=male --against sex=female"),
    (drawing.plot, "denmark-lung --kind classical -o lung.png"),
):
    app.command(epilog=f"Example: apcmodel {_command.__name__} {_example}")(_command)


@app.command(epilog="Example: apcmodel compare denmark-lung --train-until 1977")
@grouped
def compare(
    given: Input,
    selection: Selection,
    model: Model,
    output: Output,
    train_until: TrainUntil = None,
    method: MethodName = "barrett",
    table: TableName = None,
) -> None:
    """Predict the years after --train-until, and compare with what was observed.

    Tables: totals, by_age, cells, tie_sensitivity, statistics.
    """
    if train_until is None:
        raise DataError("compare needs a cut-off. Give the last year to fit with --train-until.")
    display = Display(output, inputs_of(given), PROJECTION_TABLES, table)
    select, chosen = loading.selector(selection), _method(method, model)
    results = loading.analyse_each(
        loading.load(given),
        lambda rows: apcmodel.compare(select(rows), train_until=train_until, method=chosen),
    )
    _show_predictions(display, results)


@app.command(epilog="Example: apcmodel project deaths.csv --future population-2025-2045.csv")
@grouped
def project(
    given: Input,
    selection: Selection,
    model: Model,
    output: Output,
    future: Future = None,
    train_until: TrainUntil = None,
    method: MethodName = "barrett",
    table: TableName = None,
) -> None:
    """Predict the deaths in a future population.

    Without --future, later years come from the data's own rows, or from --population.

    Tables: totals, by_age, cells, tie_sensitivity, statistics.
    """
    display = Display(output, inputs_of(given, future), PROJECTION_TABLES, table)
    chosen, frame = _method(method, model), loading.load(given)
    horizon = Horizon(given, frame, future)

    def run(rows: pd.DataFrame) -> apcmodel.Projection:
        past, later = past_and_later(rows, selection, train_until)
        return apcmodel.project(past, horizon.population(rows, later), method=chosen)

    _show_predictions(display, loading.analyse_each(frame, run))


@app.command(epilog="Example: apcmodel report denmark-lung --train-until 1977 -o report.html")
@grouped
def report(
    given: Input,
    selection: Selection,
    model: Model,
    train_until: TrainUntil = None,
    future: Future = None,
    method: MethodName = "barrett",
    output: Page = Path("report.html"),
) -> None:
    """Write the fit, with any comparison (--train-until) and projection (--future), as one page."""
    inputs = inputs_of(given, future)
    check_page(output, inputs)
    select, chosen = loading.selector(selection), _method(method, model)
    frame = loading.load(given)
    horizon = Horizon(given, frame, future)

    def run(rows: pd.DataFrame) -> tuple[apcmodel.Fit, tuple[apcmodel.Projection, ...]]:
        table = select(rows)
        predictions: list[apcmodel.Projection] = []
        if train_until is not None:
            predictions.append(apcmodel.compare(table, train_until=train_until, method=chosen))
            if model.constraint and predictions[0].fit:
                table = in_step(table, predictions[0].fit)
        fitted = apcmodel.fit(table, constraint=model.constraint, dispersion=model.scale)
        if future is not None:
            predictions.append(apcmodel.project(table, horizon.population(rows), method=chosen))
        return fitted, tuple(predictions)

    results = loading.analyse_each(frame, run)

    from apcmodel.report.pages import analysis_page

    source = given.sources[0]
    subject = DATASETS[source].description if source in DATASETS else name_of(source)
    found = [Analysis(loading.name_of(stratum) or subject, *each) for stratum, each in results]
    title = f"Age-period-cohort analysis: {found[0].name if len(found) == 1 else subject}"
    page = analysis_page(title, found, provenance("apcmodel", inputs))
    emit(page, output, all_notes(found))


@app.command()
@grouped
def datasets(output: Output) -> None:
    """List the bundled data sets."""
    kind, rows = format_of(output, {}), []
    for name, dataset in DATASETS.items():
        table = lexis_of(apcmodel.read(bundled_file(f"{name}.csv")))
        extent = {"ages": table.age_range, "years": table.year_range, "count": table.deaths.sum()}
        rows.append({"name": name, "description": dataset.description, **extent})
    emit(formatted({"datasets": pd.DataFrame(rows)}, kind, []), output.output)


def _method(name: str, model: Model) -> Method:
    return method_of(name, constraint=model.constraint, dispersion=model.scale)


def _show_predictions(
    display: Display[apcmodel.Projection],
    results: Sequence[tuple[loading.Stratum, apcmodel.Projection]],
) -> None:
    notes = []
    for stratum, result in results:
        said = list(result.notes)
        if result.fit and not display.as_summary:
            said += [
                f"{analyses.constraint_note(result.fit)} {describe_ties(result)}",
                ON_THE_INTERVALS,
            ]
        notes.append((stratum, said))
    display.show(results, summarise_projection, emitting.notes_of(notes))
