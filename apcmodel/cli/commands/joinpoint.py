"""The `joinpoint` command."""

import functools
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
import pandas as pd

from apcmodel.batch.parallel import run_series
from apcmodel.cli import loading
from apcmodel.cli.loading import inputs_of
from apcmodel.cli.options import Input, Jobs, Selection, parse_range, parse_year_list
from apcmodel.cli.standards import StandardName, standard_file, standard_of
from apcmodel.cli.subject import subject_of
from apcmodel.readers.rate_tables import RATE_COLUMNS, holds_only_rates, rates_in
from apcmodel.support.cli.display import Display
from apcmodel.support.cli.options import Drawing, Output, TableName, grouped, option, parse_pairs
from apcmodel.support.cli.streams import emit_figure
from apcmodel.support.cli.targets import figure_of
from apcmodel.support.errors import DataError, one_of
from apcmodel.support.estimate import LEVEL
from apcmodel.support.labels import parse_years, spans
from apcmodel.support.tidy_columns import strata_of
from apcmodel.support.wording import listing, quoted
from apcmodel.table.rate_table import lexis_of
from apcmodel.table.selecting import Range, limits
from apcmodel.table.series import matching
from apcmodel.trends.joinpoint import Settings, joinpoint_of
from apcmodel.trends.joinpoint_result import Joinpoint
from apcmodel.trends.rate_series import given_rates, standardised

EXAMPLE = "denmark-testis --ages 15-64 --aapc 1987-1996 --figure trend.png"

_rates = functools.partial(option, "Rates")
_trend = functools.partial(option, "Trend")


@dataclass(frozen=True)
class WhichRates:
    standard: StandardName = "segi"
    crude: Annotated[bool, _rates("", "Do not standardise the rates.", "--crude")] = False
    by_age: Annotated[bool, _rates("", "Fit each age group separately.", "--by-age")] = False
    rates: Annotated[
        bool, _rates("", "Use the file's own rates, such as GBD's standardised rows.", "--rates")
    ] = False


@dataclass(frozen=True)
class Joining:
    max_joinpoints: Annotated[
        int | None,
        _trend(
            "N",
            "The largest number of joinpoints to try. The default is at most 5.",
            "--max-joinpoints",
        ),
    ] = None
    joinpoints: Annotated[
        int | None, _trend("N", "Fit exactly this number of joinpoints.", "--joinpoints")
    ] = None
    select: Annotated[
        str,
        _trend(
            "NAME",
            "How to choose the number of joinpoints: wbic (the default), bic, bic3 or permutation.",
            "--select",
        ),
    ] = "wbic"
    intervals: Annotated[
        str,
        _trend(
            "KIND", "The kind of interval: parametric (the default) or resampled.", "--intervals"
        ),
    ] = "parametric"
    breaks: Annotated[
        list[str] | None,
        _trend("YEAR", "Allow a step in the first year of a new coding. Repeatable.", "--break"),
    ] = None
    aapc: Annotated[
        list[str] | None,
        _trend("RANGE", "Also give the average change over these years. Repeatable.", "--aapc"),
    ] = None
    level: Annotated[float, _trend("SHARE", "Confidence level (default 0.95).", "--level")] = LEVEL
    seed: Annotated[
        int, _trend("N", "Seed for the permutation tests and the resampling (default 0).", "--seed")
    ] = 0

    @property
    def settings(self) -> Settings:
        return Settings(
            self.max_joinpoints,
            self.joinpoints,
            self.select,
            self.intervals,
            parse_year_list(self.breaks, "--break"),
            self.level,
            self.seed,
        )

    @property
    def ranges(self) -> tuple[Range, ...]:
        ranges = []
        for text in self.aapc or []:
            first, last = parse_years(text) or (0, 0)
            if not first < last:
                raise DataError(f"--aapc is {quoted(text)}. Give two years, as in 2010-2019.")
            ranges.append((int(first), int(last)))
        return tuple(ranges)


@grouped
def joinpoint(
    given: Input,
    selection: Selection,
    which: WhichRates,
    joining: Joining,
    output: Output,
    drawing: Drawing,
    table: TableName = None,
    jobs: Jobs = 1,
) -> None:
    """Find where the trend of the rates changes, and give the annual percent changes.

    Data by age are standardised first. A table with the columns year, rate and (optionally) se is
    used as it is.

    Tables: segments, joinpoints, aapc, eapc, steps, selection, permutation_tests, rates.

    --figure draws all the selected series together.
    """
    inputs = inputs_of(given, standard_file(which.standard))
    display, figure = Display("apcmodel", inputs, output, None, table), figure_of(drawing, inputs)
    one_of(drawing.kind or "joinpoint", "--kind", ["joinpoint"])
    settings, ranges = joining.settings, joining.ranges
    if which.standard != "segi" and (which.crude or which.by_age):
        raise DataError("With --crude or --by-age, nothing is standardised. Leave --standard out.")
    standard = None if which.crude else standard_of(which.standard, given)
    select, years = loading.selector(selection), parse_range(selection.years, "--years")
    frame, strata = _load(given, selection, which)

    def analyse(rows: pd.DataFrame, _: object) -> Joinpoint:
        if "deaths" in rows:
            series = standardised(lexis_of(select(rows)), standard)
        else:
            series = given_rates(rows).select(years, selection.every, selection.excluded)
        trend = replace(joinpoint_of(series, settings), _ranges=ranges)
        # A range that this series does not cover is a failure of this series alone.
        trend._averages()
        return trend

    if which.by_age:
        select = loading.selector(replace(selection, ages=None))
    outcomes = run_series(frame, strata, analyse, n_jobs=jobs)
    first, *others = (trend for _, trend in outcomes.results)
    drawn = first.plot_with(*others) if figure else None
    shown = [(stratum, display.prepare(trend)) for stratum, trend in outcomes.results]
    if figure and drawn:
        emit_figure(drawn, figure)
    display.show_all(shown, outcomes.failures, jobs, subject_of(inputs, frame, strata))


def _load(given: Input, selection: Selection, which: WhichRates) -> tuple[pd.DataFrame, list[str]]:
    """Counts by age or else rates, and the columns that tell the series apart."""
    options = loading.options_of(replace(given, measure=None))
    if not which.rates:
        try:
            frame = loading.load(given)
        except DataError as error:
            if given.population or not holds_only_rates(given.sources[0], options):
                if error.code != "no-age-column":
                    raise
                raise DataError(
                    f"{error} A table of rates needs no ages: name its rates with --column "
                    "rate=NAME."
                ) from None
        else:
            if which.by_age:
                frame = _by_age(frame, parse_range(selection.ages, "--ages"))
            return frame, strata_of(frame)

    for_counts = {
        "--standard": which.standard != "segi",
        "--crude": which.crude,
        "--ages": selection.ages,
        "--pool": selection.pool,
        "--population": given.population,
        "--country": given.country,
        "--cause": given.cause,
        "--per": given.per,
    }
    if flags := [flag for flag, value in for_counts.items() if value]:
        raise DataError(
            f"The file's own rates are taken as they are, so leave out {listing(flags)}, or give "
            "counts and populations by age. To choose series of rates, use --where."
        )
    frame = rates_in(given.sources, options, given.measure, by_age=which.by_age)
    where = parse_pairs(given.where, "--where", "site=liver")
    rows = matching(frame.drop(columns=["rate", "se"]), where).index
    return frame.loc[rows], [name for name in frame.columns if name not in RATE_COLUMNS]


def _by_age(frame: pd.DataFrame, ages: Range | None) -> pd.DataFrame:
    """The rows of the selected age groups, with each group as a series of its own."""
    low, high = limits(ages or (None, None), "ages")
    start, end = frame["age"].to_numpy(), frame["age_end"].fillna(np.inf).to_numpy()
    touched = (start <= high) & (end >= low)
    if not touched.any() or (touched & ((start < low) | (end > high))).any():
        groups = listing(dict.fromkeys(spans(start, end)), most=30)
        raise DataError(f"--ages must cover whole age groups. The data have {groups}.")
    return frame.assign(ages=spans(start, end))[touched]
