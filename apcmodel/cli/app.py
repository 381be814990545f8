"""The program: a command for each analysis, and three that show data."""

import pandas as pd

from apcmodel.fitting.nci_format import nci_text
from apcmodel.readers.dispatch import DATASETS
from apcmodel.readers.read import read as read_files
from apcmodel.support.cli.output import TableOutput, check_figure, exit_on_failures
from apcmodel.support.cli.program import Commands
from apcmodel.support.cli.streams import emit, emit_figure
from apcmodel.support.parse.documents import bundled_file
from apcmodel.table.rate_table import lexis_of
from apcmodel.workflows.analyses import PROGRAM
from apcmodel.workflows.load import Reading, load, only_series
from apcmodel.workflows.models import Plotting


def read(request: Reading, output: TableOutput) -> None:
    """Show the data as they are understood, as a tidy table.

    --format nci writes one series for the NCI's APC Web Tool.
    """
    inputs = PROGRAM.inputs(request).values()
    if output.format == "nci":
        output.replace(format="csv").checked_format(inputs)
        text, notes = nci_text(lexis_of(request.selected(only_series(load(request))[1])))
        emit(text, output.output, notes)
        return
    output.checked_format(inputs)
    frame, outcome = request.tidy()
    output.show_table({"data": frame}, outcome.notes)
    exit_on_failures(outcome)


def plot(request: Plotting) -> None:
    """Draw one series: its rates, or a fit to them.

    With --kind constraints, --constraint may be repeated.
    """
    check_figure(request.output, PROGRAM.inputs(request).values())
    figure, notes = request.figure()
    emit_figure(figure, request.output, notes)


def datasets(output: TableOutput) -> None:
    """List the bundled data sets."""
    rows = []
    for name, dataset in DATASETS.items():
        table = lexis_of(read_files(bundled_file(f"{name}.csv")))
        extent = {"ages": table.age_range, "years": table.year_range, "count": table.deaths.sum()}
        rows.append({"name": name, "description": dataset.description, **extent})
    output.show_table({"datasets": pd.DataFrame(rows)})


_commands = Commands(PROGRAM, "Age-period-cohort models and projections for vital statistics.")
_commands.add(
    "read", "denmark-testis --ages 15-64 --pool 5 -o testis.csv", read, Reading, TableOutput
)
_commands.add_analyses(study="Recompute a published study from your own file.")
_commands.add("plot", "denmark-lung --kind classical -o lung.png", plot, Plotting)
_commands.add("datasets", "--format csv", datasets, TableOutput)
app, main = _commands.app, _commands.main
