"""The commands."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

import riskmodels
from apcmodel.support.command import (
    Inputs,
    deliver,
    emit,
    emit_figure,
    figure_of,
    format_of,
    formatted,
    new_app,
    page_and_format,
    provenance,
)
from apcmodel.support.errors import DataError
from apcmodel.support.options import Drawing, Output, TableName, grouped, parse_pairs
from apcmodel.support.output import to_text
from apcmodel.support.wording import choices, gather_notes, printable, quoted
from riskmodels import checks
from riskmodels.cli import models
from riskmodels.cli.options import (
    Analysis,
    Assay,
    Format,
    Level,
    Windows,
    number_or_text,
    parse_windows,
    split_commas,
)
from riskmodels.examples import EXAMPLES, example_file, locate
from riskmodels.presented import figure_among
from riskmodels.transfusion.assessment import Assessment
from riskmodels.transfusion.display import scenarios_table

app = new_app("The residual risk of transfusion; carriers, disease progression and vaccination.")

for _command, _example in (
    (models.carriers, "illustrative-carriers --carrier-share 0.7 --smooth"),
    (models.progression, "sick-sicker --draws 1000 -o report.html"),
    (models.vaccination, "jiaxing-hepatitis-a --set loss.intangible=0"),
):
    app.command(epilog=f"Example: riskmodels {_command.__name__} {_example}")(_command)


@app.command(
    "residual-risk", epilog="Example: riskmodels residual-risk shanghai-hcv -o report.html"
)
@grouped
def residual_risk(
    study: models.StudyName,
    output: Output,
    drawing: Drawing,
    table: TableName = None,
) -> None:
    """Incidence and risk per donation, from summary counts.

    Figures: risks, prevalence, donors, pools.
    """
    _assess(
        lambda: {"": riskmodels.analyse_study(study)},
        output,
        drawing,
        {study: locate(study)},
        table,
    )


@app.command(epilog="Example: riskmodels donations export.csv --window hcv=66 --window hiv=22")
@grouped
def donations(
    files: Annotated[
        list[Path], typer.Argument(help="CSV or Excel: donor, date, result, age, sex.")
    ],
    written: Format,
    analysis: Analysis,
    output: Output,
    drawing: Drawing,
    window: Windows = None,
    level: Level = 0.95,
    table: TableName = None,
) -> None:
    """Incidence and risk per donation, from one row for each donation.

    Figures: risks, prevalence, donors.
    """
    windows, by = parse_windows(window), split_commas(analysis.by)
    columns = parse_pairs(written.column, "--column", "donor=Spender")
    options: dict[str, Any] = asdict(analysis) | {
        "by": None if analysis.by is None else [name for name in by if name != "none"],
        "covariates": split_commas(analysis.covariates),
        "hbv_adjust": split_commas(analysis.hbv_adjust),
        "columns": {name: headers[-1] for name, headers in columns.items()},
        "date_order": written.date_order,
        "positive": written.positive or (),
        "negative": written.negative or (),
        "encoding": written.encoding,
    }

    def analyse() -> Mapping[str, Assessment]:
        if list(windows) == ["result"]:
            only = windows["result"]
            return {
                "": riskmodels.analyse_donations(*files, window_days=only, level=level, **options)
            }
        return riskmodels.analyse_donations(*files, window_days=windows, level=level, **options)

    _assess(analyse, output, drawing, {str(file): file for file in files}, table)


@app.command(
    epilog="Example: riskmodels nat --doubling-days 0.854 --lod50 'normal(2.73, 0.193)' "
    "--lod95 12.33 --plasma-ml 20 --plasma-ml 240 --infectivity 0.000673"
)
@grouped
def nat(assay: Assay, output: Output, drawing: Drawing, level: Level = 0.95) -> None:
    """NAT risk days by pool size and plasma volume.

    An uncertain value is normal(mean, sd), lognormal(median, sd of log), uniform(low, high),
    beta(a, b), gamma(shape, scale) or inverse-gamma(shape, scale).
    """
    page, kind = page_and_format(output, {})
    figure, options = figure_of(drawing, {}), asdict(assay)
    checks.one_of(drawing.kind or "pools", "--kind", ["pools"])
    if sizes := split_commas(options.pop("pool_size")):
        options["pool_sizes"] = list(map(number_or_text, sizes))
    result = riskmodels.pool_scenarios(**options, level=level)
    text: str | bytes = to_text(scenarios_table(result.table, level)) + "\n"
    if kind != "table":
        text = formatted({"pool_scenarios": result.table}, kind, result.notes)
    if figure:
        emit_figure(result.plot(), figure)

    def render() -> str:
        from riskmodels.report import nat_page

        return nat_page(result, provenance("riskmodels", {}))

    deliver(text, result.notes, output, page, render)


@app.command(epilog="Example: riskmodels windows --format csv")
@grouped
def windows(output: Output) -> None:
    """List the published windows that can be given by name."""
    emit(
        formatted({"windows": riskmodels.window_presets()}, format_of(output, {}), []),
        output.output,
    )


@app.command(epilog="Example: riskmodels example shanghai-hcv -o my-study.toml")
def example(
    name: Annotated[str, typer.Argument(help=", ".join(EXAMPLES))],
    output: Annotated[Path | None, typer.Option("-o", "--output", help="A new file.")] = None,
) -> None:
    """Print a bundled study, to copy and edit."""
    if output is not None and output.is_file():
        raise DataError(f"{output} exists, and may hold your edits. Give -o another name.")
    emit(example_file(name).read_text(encoding="utf-8"), output)


def _assess(
    analyse: Callable[[], Mapping[str, Assessment]],
    output: Output,
    drawing: Drawing,
    inputs: Inputs,
    only: str | None,
) -> None:
    """Check the output options, run an analysis, and show its results by marker."""
    page, kind = page_and_format(output, inputs)
    figure, results = figure_of(drawing, inputs), analyse()
    if figure and len(results) > 1:
        raise DataError("--figure draws one marker. Give one --window, or write -o NAME.html.")
    notes = gather_notes([(name, result.notes) for name, result in results.items()])
    text: str | bytes
    if kind == "table" and only is None:
        text = printable("\n\n\n".join(result._text() for result in results.values())) + "\n"
    else:
        # A bare table has no place for the window and the definition, on which its numbers depend.
        notes += gather_notes([(name, result._findings()[1:]) for name, result in results.items()])
        text = formatted(_tables(results, only), kind, notes)
    if figure:
        emit_figure(figure_among(list(results.values()), drawing.kind), figure)

    def render() -> str:
        from riskmodels.report import assessment_page

        return assessment_page(results, provenance("riskmodels", inputs))

    deliver(text, notes, output, page, render)


def _tables(results: Mapping[str, Assessment], only: str | None) -> dict[str, pd.DataFrame]:
    """Each table over all markers, which lead its rows if they have names."""
    parts: dict[str, list[pd.DataFrame]] = {}
    for marker, result in results.items():
        for name, table in result._tables().items():
            if marker:
                table.insert(0, "marker", marker)
            parts.setdefault(name, []).append(table)
    if only is not None and only not in parts:
        raise DataError(f"--table is {quoted(only)}. {choices(only, parts)}")
    return {name: pd.concat(each) for name, each in parts.items() if only in (None, name)}
