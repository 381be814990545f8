"""The groups of options that several commands share, and the parsing of their text."""

import functools
import inspect
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from apcmodel.fitting.constraints import EqualCohorts
from apcmodel.fitting.model import Dispersion, check_dispersion
from apcmodel.support.errors import DataError
from apcmodel.support.labels import parse_age, parse_years
from apcmodel.support.wording import quoted
from apcmodel.table.selecting import Range

# A first birth year, or the range that the output shows.
_COHORT = r"\s*(-?\d{1,7})(?:-\d{2,7})?\s*"


def _option(panel: str, metavar: str, text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


_input = functools.partial(_option, "Input")
_selection = functools.partial(_option, "Selection")
_model = functools.partial(_option, "Model")
_output = functools.partial(_option, "Output")


@dataclass(frozen=True)
class Input:
    sources: Annotated[
        list[str],
        Argument(metavar="SOURCE...", help="Files, or a bundled data set's name."),
    ]
    population: Annotated[
        str | None, _input("FILE", "Person-years, if they are in another file.", "--population")
    ] = None
    column: Annotated[
        list[str] | None,
        _input("OURS=THEIRS", "A column's header, as in deaths=Tote. Repeatable.", "--column"),
    ] = None
    encoding: Annotated[
        str | None, _input("NAME", "For text that is not Unicode, such as cp932.", "--encoding")
    ] = None
    decimal: Annotated[
        str | None, _input("MARK", "The decimal mark, where it is unclear.", "--decimal")
    ] = None
    where: Annotated[
        list[str] | None,
        _selection("COLUMN=VALUE", "Keep these series, as in site=liver. Repeatable.", "--where"),
    ] = None


@dataclass(frozen=True)
class Selection:
    ages: Annotated[str | None, _selection("RANGE", "Such as 20-84 or 20+.", "--ages")] = None
    years: Annotated[str | None, _selection("RANGE", "Such as 1960-2010.", "--years")] = None
    every: Annotated[
        int | None, _selection("N", "Take every Nth year, counted back from the last.", "--every")
    ] = None
    pool: Annotated[
        int | None, _selection("N", "Add years up to N-year periods ending at the last.", "--pool")
    ] = None


@dataclass(frozen=True)
class Model:
    tie: Annotated[
        str | None,
        _model("YEAR,YEAR", "Cohorts with equal effects, by first birth year.", "--tie"),
    ] = None
    dispersion: Annotated[
        str, _model("VALUE", "'estimate' (the default), or 1 for plain Poisson.", "--dispersion")
    ] = "estimate"

    @property
    def constraint(self) -> EqualCohorts | None:
        if self.tie is None:
            return None
        if not (found := re.fullmatch(f"{_COHORT},{_COHORT}", self.tie)):
            raise DataError(
                f"--tie is {quoted(self.tie)}. Give two first birth years, as in --tie 1896,1901."
            )
        return EqualCohorts(int(found[1]), int(found[2]))

    @property
    def scale(self) -> Dispersion:
        value: Any = self.dispersion
        if re.fullmatch(r"\d+(\.\d*)?|\.\d+", value):
            value = float(value)
        check_dispersion(value)
        return "estimate" if value == "estimate" else float(value)


@dataclass(frozen=True)
class Output:
    format: Annotated[
        str | None, _output("FORMAT", "table (the default), csv or json.", "--format")
    ] = None
    output: Annotated[
        Path | None,
        _output("FILE", "Write here. The ending .csv or .json sets the format.", "-o", "--output"),
    ] = None


TableName = Annotated[str | None, _output("NAME", "Show only this table.", "--table")]
Page = Annotated[Path, _output("FILE", "The HTML file; report.html by default.", "-o", "--output")]
MethodName = Annotated[str, _model("NAME", "The projection method: barrett.", "--method")]
TrainUntil = Annotated[
    int | None, _model("YEAR", "Predict the later years from data up to this one.", "--train-until")
]
Future = Annotated[
    str | None, _input("FILE", "The population to project for: age, year, population.", "--future")
]


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of a command's dataclass parameters as parameters of their own."""
    own = inspect.signature(command).parameters
    groups = {
        name: inspect.signature(each.annotation).parameters
        for name, each in own.items()
        if isinstance(each.annotation, type) and is_dataclass(each.annotation)
    }

    @functools.wraps(command)
    def run(**values: Any) -> None:
        for name, fields in groups.items():
            values[name] = own[name].annotation(**{field: values.pop(field) for field in fields})
        command(**values)

    flat = [
        field.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, each in own.items()
        for field in groups.get(name, {name: each}).values()
    ]
    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {field.name: field.annotation for field in flat}
    return run


def parse_range(text: str | None, flag: str) -> Range | None:
    """Read 20-84, 20+ or 1990."""
    if text is None:
        return None
    found = (parse_years(text) if flag == "--years" else None) or parse_age(text)
    if found is None or found[0] > found[1]:
        example = "20-84 or 20+" if flag == "--ages" else "1960-2010 or 1960+"
        raise DataError(f"{flag} is {quoted(text)}. Give the first and the last, as in {example}.")
    first, last = found
    return int(first), None if math.isinf(last) else int(first if math.isnan(last) else last)


def parse_pairs(texts: list[str] | None, flag: str) -> dict[str, list[str]]:
    """Read repeated NAME=VALUE options."""
    pairs: dict[str, list[str]] = {}
    for text in texts or []:
        name, _, value = text.partition("=")
        if not name.strip() or not value.strip():
            example = "site=liver" if flag == "--where" else "deaths=Tote"
            raise DataError(f"{flag} is {quoted(text)}. Write it as in {flag} {example}.")
        pairs.setdefault(name.strip().casefold(), []).append(value.strip())
    return pairs
