"""The commands."""

from pathlib import Path
from typing import Any

import pandas as pd

import apcmodel
from apcmodel.batch.running import Futures, Outcomes, run_series
from apcmodel.cli import analyses, contrasting, drawing, emitting, loading, projecting
from apcmodel.cli.emitting import inputs_of
from apcmodel.cli.horizon import futures_of, in_step
from apcmodel.cli.options import (
    Future,
    Input,
    Jobs,
    Model,
    Page,
    Selection,
    TrainUntil,
)
from apcmodel.cli.studies import studies
from apcmodel.fitting.nci_format import nci_text
from apcmodel.readers.datasets import DATASETS
from apcmodel.readers.opening import name_of
from apcmodel.report.analysis import Analysis, all_notes
from apcmodel.support.bundled import bundled_file
from apcmodel.support.columns import strata_of
from apcmodel.support.command import check_page, emit, format_of, formatted, new_app, provenance
from apcmodel.support.errors import DataError
from apcmodel.support.options import Output, grouped
from apcmodel.support.page import Bullets, Section
from apcmodel.table import series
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
        table = select(loading.only_series(frame)[1])
        text, said = nci_text(lexis_of(table))
        emit(text, output.output, said)
        return
    notes, outcome = frame.attrs["notes"], frame.attrs["outcome"]
    found: Outcomes[apcmodel.RateTable] = Outcomes([], [])
    if selection != Selection():
        found = run_series(frame, strata_of(frame), lambda rows, _: select(rows))
        tables = found.results
        notes = emitting.notes_of([(stratum, table.notes) for stratum, table in tables])
        parts = [table.to_frame().assign(**stratum) for stratum, table in tables]
        frame = pd.concat(parts)[frame.columns]
    if outcome == "cases":
        notes = [*notes, "The column deaths holds cases. Rename it to cases to keep that wording."]
    emit(formatted({"data": frame}, kind, notes), output.output, notes)
    emitting.exit_on_failures(found)


for _command, _example in (
    (analyses.rates, "denmark-lung --standard who --ages 40-84"),
    (analyses.fit, "italy-bladder --tie 1896,1901"),
    (analyses.estimable, "italy-bladder --reference period=1955"),
    (contrasting.contrast, "deaths.csv --where sex=male --against sex=female"),
    (projecting.compare, "denmark-lung --train-until 1977"),
    (projecting.project, "deaths.csv --future population-2025-2045.csv"),
    (projecting.backtest, "denmark-lung --method auto,nordpred,barrett"),
    (drawing.plot, "denmark-lung --kind classical -o lung.png"),
):
    app.command(epilog=f"Example: apcmodel {_command.__name__} {_example}")(_command)


@app.command(epilog="Example: apcmodel report denmark-lung --train-until 1977 -o report.html")
@grouped
def report(
    given: Input,
    selection: Selection,
    model: Model,
    projecting_: projecting.Projecting,
    train_until: TrainUntil = None,
    future: Future = None,
    output: Page = Path("report.html"),
    jobs: Jobs = 1,
) -> None:
    """Write the fit, with any comparison (--train-until) and projection (--future), as one page."""
    inputs = inputs_of(given, future)
    check_page(output, inputs)
    if train_until is None and not future and projecting_ != projecting.Projecting():
        raise DataError(
            "--method, --option and --level are for a projection. Add --train-until or --future."
        )
    select, method = loading.selector(selection), projecting_.chosen(model, fits_too=True)
    options: dict[str, Any] = {"method": method, "level": projecting_.level}
    frame = loading.load(given)

    def run(
        rows: pd.DataFrame, futures: Futures | None
    ) -> tuple[apcmodel.Fit, tuple[apcmodel.Projection, ...]]:
        table = select(rows)
        predictions: list[apcmodel.Projection] = []
        if train_until is not None:
            predictions.append(apcmodel.compare(table, train_until=train_until, **options))
            if model.constraint and predictions[0].fit:
                table = in_step(table, predictions[0].fit)
        fitted = apcmodel.fit(table, constraint=model.constraint, dispersion=model.scale)
        if futures is not None:
            predictions.append(apcmodel.project(table, futures.of(rows), **options))
        return fitted, tuple(predictions)

    futures = futures_of(given, frame, future) if future else None
    results = run_series(frame, strata_of(frame), run, futures=futures, n_jobs=jobs)

    from apcmodel.report.pages import analysis_page

    source = given.sources[0]
    subject = DATASETS[source].description if source in DATASETS else name_of(source)
    found = [
        Analysis(series.name_of(stratum) or subject, *each) for stratum, each in results.results
    ]
    title = f"Age-period-cohort analysis: {found[0].name if len(found) == 1 else subject}"
    reasons = [f"{series.name_of(stratum)}: {reason}" for stratum, reason in results.failures]
    failed = [Section("Series that failed", [Bullets(reasons)])] * bool(reasons)
    page = analysis_page(title, found, provenance("apcmodel", inputs), *failed)
    emit(page, output, all_notes(found))
    emitting.exit_on_failures(results)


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
