"""The options that say which data to read, and which part of them to use."""

import math
import re
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from apcmodel.readers import contract
from apcmodel.readers.publishers.seerstat.dictionary import files_beside
from apcmodel.readers.read import options_of, read
from apcmodel.support.errors import DataError
from apcmodel.support.estimate import LEVEL, confidence
from apcmodel.support.labels import parse_age, parse_years
from apcmodel.support.options import (
    Options,
    always,
    columns_option,
    number_of,
    option,
    pairs_of,
    sources_of,
    texts_of,
    wrong,
)
from apcmodel.support.requests import Request
from apcmodel.support.wording import as_option
from apcmodel.table.lexis import Standard
from apcmodel.table.rate_table import RateTable, table_within
from apcmodel.table.selecting import Range, limits
from apcmodel.trends.rates import rates
from apcmodel.trends.standard_populations import STANDARDS
from apcmodel.trends.standards import weights_in

_UNCLEAR = "If a file does not say"


def labels_of(given: Any, name: str) -> dict[str, list[str]]:
    """The labels that are wanted in each column, from texts such as site=liver."""
    labels: dict[str, list[str]] = {}
    for column, value in pairs_of(given, name, "site=liver"):
        values = value if isinstance(value, list | tuple | set) else [value]
        labels.setdefault(column.casefold(), []).extend(texts_of(values, name))
    return labels


def is_file(text: str) -> bool:
    """For an option that takes either labels, as in sex=female, or a file."""
    return "=" not in text or text.startswith(("./", "../")) or Path(text).is_file()


def range_of(given: Any, name: str) -> Range:
    """A pair, or a text such as 20-84, 20+ or 1990."""
    if isinstance(given, tuple | list):
        # An analysis file has empty text for an open end.
        pair: Any = tuple(None if end == "" else end for end in given)
        limits(pair, name)
        return pair[0], pair[1]
    text = str(given)
    found = (parse_years(text) if name == "years" else None) or parse_age(text)
    if found is None or found[0] > found[1]:
        example = "20-84 or 20+" if name.endswith("ages") else "1960-2010 or 1960+"
        raise wrong(name, text, f"Give the first and the last, as in {example}.")
    first, last = found
    return int(first), None if math.isinf(last) else int(first if math.isnan(last) else last)


def years_of(given: Any, name: str) -> list[int]:
    """Years, from numbers or from texts such as 2020,2021 or 2020-2022."""
    years: set[int] = set()
    for part in (part for text in texts_of(given, name) for part in text.split(",")):
        match = re.fullmatch(r"\s*(\d{4})(?:-(\d{4}))?\s*", part)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise wrong(name, part, "Give years of four digits, such as 2020.")
        years.update(range(int(match[1]), int(match[2] or match[1]) + 1))
    return sorted(years)


def level_option(text: str = "Confidence level.") -> Any:
    return option(
        "SHARE", text, default=LEVEL, parse=lambda given, name: confidence(number_of(given, name))
    )


class Input(Options, panel="Input", like=read):
    sources: list[Any] = option(
        "SOURCE...",
        "Data files, or the name of a bundled data set.",
        positional=True,
        is_file=always,
        parse=lambda given, name: sources_of(
            [each.to_frame() if isinstance(each, RateTable) else each for each in given], name
        ),
    )
    population: list[Any] | None = option(
        "FILE", "A file of person-years, if the data do not have them.", is_file=always
    )
    columns: dict[str, str] | None = columns_option("deaths=Tote")
    sheet: list[str] | None = option("NAME", "Read only this sheet.")
    measure: str | None = option(
        "NAME",
        "What to read: deaths, incidence or population. GBD files also have prevalence and dalys. "
        "For a trend, rates says that unnamed numbers are rates.",
    )
    country: list[str] | None = option(
        "NAME", "The country to read from a WHO file or a population file, such as 3160 or Japan."
    )
    cause: list[str] | None = option(
        "CODES",
        "The cause to read from a WHO file, such as liver, C33-C34 or ICD-9=162.",
        parse=lambda given, name: given if isinstance(given, Mapping) else texts_of(given, name),
    )
    trust_population: bool = option(
        "", "Accept a population that is much larger or smaller than that of the data."
    )
    join: list[str] | None = option(
        "LABEL", "Take files as one series although their footers differ in this, such as cause."
    )
    header_rows: object = option(
        "ROWS", "The rows of the header, such as 5 or 5-6, or 0 if there is none.", panel=_UNCLEAR
    )
    age_groups: list[str] | None = option(
        "GROUPS",
        "What the file's bare ages, or its last columns, stand for, as in 0-4,5-9,...,85+.",
        panel=_UNCLEAR,
    )
    encoding: str | None = option("NAME", "The text encoding, such as cp932.", panel=_UNCLEAR)
    decimal: str | None = option("MARK", "The decimal mark.", panel=_UNCLEAR)
    dash: str | None = option("MEANING", "What a dash in a cell means.", panel=_UNCLEAR)
    per: float | None = option("N", "The file's rates are per N person-years.", panel=_UNCLEAR)
    population_unit: float | None = option(
        "N", "The unit of the population, such as 1000 if it is in thousands.", panel=_UNCLEAR
    )
    where: dict[str, list[str]] | None = option(
        "COLUMN=VALUE", "Keep these series, as in site=liver.", parse=labels_of, panel="Selection"
    )

    @property
    def reading(self) -> contract.Options:
        """How the files are to be read."""
        arguments = self.arguments(read)
        del arguments["population"]
        return options_of(**arguments, **self._on_rates)

    @property
    def _on_rates(self) -> dict[str, Any]:
        """When a file's own rates are read, and which. Most analyses need counts."""
        return {}

    def __getstate__(self) -> dict[str, object]:
        """A worker gets the rows of its own series, and not every frame again with each task."""
        whole = ("given", "sources", "population", "future", "controls")
        return {name: value for name, value in vars(self).items() if name not in whole}


class Selection(Options, panel="Selection"):
    ages: Range | None = option("RANGE", "The ages to use, such as 20-84 or 20+.", parse=range_of)
    years: Range | None = option("RANGE", "The years to use, such as 1960-2010.", parse=range_of)
    every: int | None = option("N", "Use only every Nth year, counted back from the last year.")
    pool: int | None = option(
        "N", "Combine the years into periods of N years, counted back from the last year."
    )
    exclude_years: list[int] = option(
        "YEARS", "Years to leave out, such as 2020,2021 or 2020-2022.", parse=years_of
    )
    none_younger: bool = option(
        "", "Standardise to all ages, and assume that there are no events below the first age."
    )

    def __init__(self, /, **given: object) -> None:
        super().__init__(**given)
        if self.every is not None and self.pool is not None:
            raise DataError(
                f"{as_option('every')} samples years and {as_option('pool')} adds them up. Give "
                "one or the other."
            )

    def selected(self, rows: pd.DataFrame, **instead: Range | None) -> RateTable:
        """The selected part of one series, perhaps with other `ages` or `years` instead."""
        ranges = {"ages": self.ages, "years": self.years} | instead
        table = table_within(
            rows, every=self.every, exclude_years=self.exclude_years or None, **ranges
        )
        if self.none_younger:
            table = table.select(none_younger=True)
        return table if self.pool is None else table.pool(self.pool)


class Coding(Options, panel="Changes of coding"):
    breaks: list[int] = option(
        "YEAR",
        "The first year of a new coding. The rates may change in one step there.",
        "--break",
        parse=years_of,
    )


class Standardising(Input, panel="Rates", like=rates):
    standard: Standard = option(
        "NAME",
        f"The standard population: {', '.join(STANDARDS)}, or a file of weights.",
        is_file=lambda text: text not in STANDARDS and ("." in text or Path(text).exists()),
    )

    @cached_property
    def weights_by_age(self) -> Standard:
        """A published standard's name, or the weights."""
        return weights_in(self.standard, self.encoding, self.decimal)


class Analysing(Input, Request):
    """A request for an analysis of vital statistics."""

    def other_inputs(self) -> list[Path]:
        return files_beside([*self.sources, *(self.population or ())])


class EachSeries(Analysing, Selection, panel="Output"):
    """A request that analyses every selected series."""

    n_jobs: int | None = option(
        "N",
        "Number of series to analyse in parallel. -1 uses all processor cores. By default, up to "
        "four are used if the work takes long enough.",
        "--jobs",
        stored=False,
    )
