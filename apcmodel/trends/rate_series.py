"""One rate for each period, from a series by age or from a table of rates."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Floats, Ints, Mask, floats
from apcmodel.support.errors import DataError
from apcmodel.support.labels import spans, year_columns
from apcmodel.support.notes import Caution, merge_notes
from apcmodel.support.tidy_columns import STRATA, CodingChange
from apcmodel.support.wording import as_option, listing, quoted
from apcmodel.table.lexis import Lexis, Standard
from apcmodel.table.pooling import pool_ages
from apcmodel.table.rate_table import RateTable, lexis_of, strata_in
from apcmodel.table.selecting import Range, select, without_years
from apcmodel.trends.standards import weighting, without_empty_top

PER = 100_000


@dataclass(frozen=True, eq=False)
class RateSeries:
    """Rates in order of time, with any standard errors, and any `counts` behind them.

    `what` names the rate in a sentence, `label` on an axis, and `source` says where it came from.
    """

    year: Ints
    year_end: Ints
    middles: Floats
    rate: Floats
    se: Floats | None
    counts: Floats | None
    stratum: tuple[tuple[str, str], ...]
    what: str
    label: str
    source: str
    notes: tuple[str, ...]
    outcome: str = "deaths"
    coding: tuple[CodingChange, ...] = ()

    def named(self, periods: Mask | Ints | np.intp) -> str:
        return listing(spans(np.ravel(self.year[periods]), np.ravel(self.year_end[periods])))

    def keep(self, periods: Mask | Ints, *notes: str) -> Self:
        return replace(
            self,
            year=self.year[periods],
            year_end=self.year_end[periods],
            middles=self.middles[periods],
            rate=self.rate[periods],
            se=None if self.se is None else self.se[periods],
            counts=None if self.counts is None else self.counts[periods],
            notes=merge_notes(self.notes, notes),
        )

    def select(self, years: Range | None, every: int | None, excluded: list[int] | None) -> Self:
        """Choose periods by the rules of `RateTable.select`."""
        cells = self.rate[None]
        table = Lexis(np.array([0]), np.array([np.inf]), self.year, self.year_end, cells, cells)
        table = select(table, None, years, every)
        if excluded:
            table = without_years(table, excluded)
        return self.keep(np.isin(self.year, table.year), *table.notes)


def series_of(data: RateTable | pd.DataFrame, standard: Standard | None) -> RateSeries:
    """The rates of whatever `joinpoint` was given as `data`."""
    if isinstance(data, pd.DataFrame) and (
        "age" not in data or ("rate" in data and "deaths" not in data)
    ):
        return given_rates(data)
    return standardised(lexis_of(data), standard)


def standardised(table: Lexis, standard: Standard | None) -> RateSeries:
    """Directly standardised rates with Poisson errors; crude ones for no standard or one age."""
    table = without_empty_top(table)
    noun = "death rate" if table.outcome == "deaths" else "rate"
    noun = "incidence rate" if table.outcome == "cases" else noun
    if standard is None or len(table.age) == 1:
        kind = "crude " if len(table.age) > 1 else ""
        were = "crude" if kind else "those of one age group"
        source = f"The rates were {were}, and not standardised."
        what = f"{kind}{noun} at ages {table.age_range}"
        table, shares = pool_ages(table, table.age[:1], table.age_end[-1:]), np.ones(1)
    else:
        weights = weighting(table, standard)
        kind = "standardised "
        source = f"Rates at ages {weights.ages} were standardised directly to {weights.title}."
        what = f"{noun} at ages {weights.ages}, standardised to {weights.short_title},"
        table = pool_ages(table, weights.age, weights.age_end).noting(*weights.notes)
        shares = weights.weights
    if (lacking := ~table.has_rate).any():
        table = table.noting(
            Caution(
                f"There is no count or no population for {table.describe(lacking)}, so those "
                "periods are left out of the trend. Select ages without them to keep every period."
            )
        )
    factors = PER * shares[:, None] * table.per_person
    series = RateSeries(
        table.year,
        table.year_end,
        table.middles,
        rate=(factors * table.deaths).sum(axis=0),
        se=np.sqrt((factors**2 * table.deaths).sum(axis=0)),
        counts=table.deaths.sum(axis=0),
        stratum=table.stratum,
        what=what,
        label=f"{kind}{noun} per {PER:,}".capitalize(),
        source=f"{source} Their standard errors take the {table.outcome} as Poisson counts.",
        notes=table.notes,
        outcome=table.outcome,
        coding=table.coding,
    )
    return series.keep(np.flatnonzero(~lacking.any(axis=0)))


def given_rates(frame: pd.DataFrame) -> RateSeries:
    """A frame of `year`, `rate` and perhaps `se`, checked. A period without a rate is left out."""
    if not {"year", "rate"} <= {*frame.columns} or frame.empty or frame.columns.has_duplicates:
        raise DataError(
            "Give a series by age, with the columns age, year, deaths and population; or rows of "
            "rates, with one column each for year, rate and perhaps se."
        )
    year, year_end = year_columns(frame)
    rate = _numbers(frame["rate"])
    se = _numbers(frame["se"]) if "se" in frame else None
    labels = {n: frame[n].unique() for n in strata_in(frame) if n not in ("rate", "se")}
    several = [name for name, values in labels.items() if len(values) > 1]
    if mixed := [name for name in several if name in (*STRATA, "age", "ages")]:
        raise DataError(
            f"One series is needed, but {mixed[0]} is {listing(map(quoted, labels[mixed[0]]))}. "
            "Choose one, or use for_each."
        )
    series = RateSeries(
        year,
        year_end,
        (year + year_end) / 2,
        rate,
        None if se is None or np.isnan(se).all() else se,
        counts=None,
        stratum=tuple((name, str(labels[name][0])) for name in labels if name not in several),
        what=frame.attrs.get("rate_name", "rate"),
        label=frame.attrs.get("rate_label", "Rate"),
        source=frame.attrs.get("rate_source", "The rates were taken as they were given."),
        notes=tuple(frame.attrs.get("notes", ())),
    ).keep(year.argsort(kind="stable"))
    if (overlap := np.flatnonzero(series.year[1:] <= series.year_end[:-1])).size:
        raise DataError(
            f"There is more than one rate for {series.year[overlap[0] + 1]}. Keep one series, "
            "with periods that do not overlap, or use for_each."
        )
    return series


def _numbers(column: pd.Series) -> Floats:
    values = floats(pd.to_numeric(column, errors="coerce"))
    wrong = (np.isnan(values) & column.notna().to_numpy()) | np.isinf(values) | (values < 0)
    if wrong.any():
        row = int(wrong.argmax())
        raise DataError(
            f"The {column.name} in row {column.index[row]} is {quoted(column.iloc[row])}. Give a "
            "positive number, or leave it empty if it is unknown."
        )
    return values


def with_logarithms(series: RateSeries) -> RateSeries:
    """The periods that have a rate, each of which must be above zero and have any error."""
    if (missing := np.isnan(series.rate)).any():
        note = f"There is no rate for {series.named(missing)}, so the trend is fitted without it."
        series = series.keep(~missing, Caution(note))
    if (zero := series.rate == 0).any():
        remedy = "Give rates for periods of several years, or for wider groups"
        if series.counts is not None:
            remedy = f"Add years up to periods with {as_option('pool', 3)}, take more ages"
        raise DataError(
            f"The rate is zero in {series.named(zero)}, and zero has no logarithm. {remedy}, or "
            "choose a range of years without a zero."
        )
    if series.se is not None and (lacking := ~(series.se > 0)).any():
        raise DataError(
            f"The standard error is zero or missing in {series.named(lacking)}. Give one for "
            "every rate, or remove the errors and limits so that all rates have the same weight."
        )
    return series
