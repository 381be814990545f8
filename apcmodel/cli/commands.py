"""The commands."""

import pandas as pd

import apcmodel
from apcmodel.batch.running import Outcomes, run_series
from apcmodel.cli import analyses, contrasting, drawing, emitting, loading, projecting, reporting
from apcmodel.cli.emitting import inputs_of
from apcmodel.cli.options import (
    Input,
    Selection,
)
from apcmodel.cli.studies import studies
from apcmodel.fitting.nci_format import nci_text
from apcmodel.readers.datasets import DATASETS
from apcmodel.support.bundled import bundled_file
from apcmodel.support.columns import strata_of
from apcmodel.support.command import emit, format_of, formatted, new_app
from apcmodel.support.options import Output, grouped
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
    (reporting.report, "denmark-lung --train-until 1977 -o report.html"),
    (drawing.plot, "denmark-lung --kind classical -o lung.png"),
):
    app.command(epilog=f"Example: apcmodel {_command.__name__} {_example}")(_command)


@app.command(epilog="Example: apcmodel datasets --format csv")
@grouped
def datasets(output: Output) -> None:
    """List the bundled data sets."""
    kind, rows = format_of(output, {}), []
    for name, dataset in DATASETS.items():
        table = lexis_of(apcmodel.read(bundled_file(f"{name}.csv")))
        extent = {"ages": table.age_range, "years": table.year_range, "count": table.deaths.sum()}
        rows.append({"name": name, "description": dataset.description, **extent})
    emit(formatted({"datasets": pd.DataFrame(rows)}, kind, []), output.output)
