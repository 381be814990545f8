"""Requests for rates, their trend, and the parts of their change."""

from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from apcmodel.readers.read import RATE_COLUMNS
from apcmodel.support.errors import DataError
from apcmodel.support.labels import parse_years, spans
from apcmodel.support.options import option, worded, wrong
from apcmodel.support.render.outcome import Needs, Outcome
from apcmodel.support.tidy_columns import strata_of
from apcmodel.support.wording import as_option, listing, option_name
from apcmodel.table.rate_table import lexis_of
from apcmodel.table.selecting import Range, limits
from apcmodel.trends.decompose import decompose
from apcmodel.trends.joinpoint import Settings, joinpoint, joinpoint_of
from apcmodel.trends.joinpoint_result import MOST_IN_A_FIGURE, Joinpoint
from apcmodel.trends.rate_series import given_rates, standardised
from apcmodel.trends.rates import Rates, rates
from apcmodel.workflows.load import analyse_each, load
from apcmodel.workflows.options import Coding, EachSeries, Standardising, level_option

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class RatesRequest(EachSeries, Standardising, panel="Rates"):
    """Give crude and age-standardised rates per 100,000, with gamma intervals."""

    name = "rates"
    example = "denmark-lung --standard who --ages 40-84"

    level: float = level_option()
    risk_to: int | None = option("AGE", "Add the cumulative risk up to this age, such as 74.")

    def run(self, needs: Needs) -> Outcome:
        standard = self.weights_by_age

        def analyse(rows: pd.DataFrame, _: object) -> Rates:
            table = self.selected(rows)
            frame = rates(table, standard=standard, level=self.level, risk_to=self.risk_to)
            return Rates(lexis_of(table), frame, self.level)

        return analyse_each(self, needs, load(self), analyse)


class DecomposeRequest(EachSeries, panel="Rates"):
    """Split the observed change in deaths into risk, ageing and population size.

    It compares the first and the last period. Choose them with --years.
    """

    name = "decompose"
    example = "denmark-lung --years 1958-1992"

    level: float = level_option()

    def run(self, needs: Needs) -> Outcome:
        return analyse_each(
            self,
            needs,
            load(self),
            lambda rows, _: decompose(self.selected(rows), level=self.level),
        )


class Trends(Outcome):
    """The joinpoint trends of some series, which share one figure."""

    _JOINT_FIGURES, _MOST_IN_A_FIGURE = ("joinpoint",), MOST_IN_A_FIGURE

    def _figure(self, kind: str | None) -> "Figure":
        first, *others = (each.result for _, each in self._series)
        figure: Figure = first.plot_with(*others)
        return figure


def _ranges(given: Any, name: str) -> list[Range]:
    """Ranges of years, each as a pair or as a text. One pair may stand alone."""
    ranges: list[Range] = []
    for each in [given] if all(isinstance(year, Integral) for year in given) and given else given:
        text = "-".join(map(str, each)) if isinstance(each, list | tuple) else str(each)
        first, last = parse_years(text) or (0, 0)
        if not first < last:
            raise wrong(name, text, "Give two years, as in 2010-2019.")
        ranges.append((int(first), int(last)))
    return ranges


class JoinpointRequest(EachSeries, Standardising, Coding, panel="Trend", like=joinpoint):
    """Find where the trend of the rates changes, and give the annual percent changes.

    Data by age are standardised first. A table with the columns year, rate and (optionally) se is
    used as it is.

    Tables: segments, joinpoints, aapc, eapc, steps, selection, permutation_tests, rates.

    --figure draws all the selected series together.
    """

    name = "joinpoint"
    example = "denmark-testis --ages 15-64 --aapc 1987-1996 --figure trend.png"

    crude: bool = option("", "Do not standardise the rates.", panel="Rates")
    by_age: bool = option("", "Fit each age group separately.", panel="Rates")
    rates: bool = option(
        "", "Use the file's own rates, such as GBD's standardised rows.", panel="Rates"
    )
    max_joinpoints: int | None = option(
        "N", "The largest number of joinpoints to try. The default is at most 5."
    )
    n_joinpoints: int | None = option("N", "Fit exactly this number of joinpoints.", "--joinpoints")
    select: str = option("NAME", "How to choose the number of joinpoints.")
    intervals: str = option("KIND", "The kind of interval.")
    aapc: list[Range] = option(
        "RANGE", "Also give the average change over these years.", parse=_ranges
    )
    level: float = level_option()
    seed: int = option("N", "Seed for the permutation tests and the resampling.")

    def run(self, needs: Needs) -> Outcome:
        return self.trends_of(load(self), needs)

    def trends_of(self, frame: pd.DataFrame, needs: Needs) -> Outcome:
        settings = Settings(**self.arguments(Settings))
        if self.changed("standard") and (unstandardised := self.changed("crude", "by_age")):
            raise DataError(
                f"With {worded(unstandardised)}, nothing is standardised. Leave "
                f"{as_option('standard')} out."
            )
        standard = None if self.crude else self.weights_by_age

        def analyse(rows: pd.DataFrame, _: object) -> Joinpoint:
            if "deaths" in rows:
                table = self.selected(rows, ages=None if self.by_age else self.ages)
                series = standardised(lexis_of(table), standard)
            else:
                series = given_rates(rows).select(
                    self.years, self.every, self.exclude_years or None
                )
            trend = replace(joinpoint_of(series, settings), _ranges=tuple(self.aapc))
            # A range that this series does not cover is a failure of this series alone.
            for years in self.aapc:
                trend.aapc(years)
            return trend

        if "deaths" in frame:
            frame = self._each_age(frame) if self.by_age else frame
            strata = strata_of(frame)
        else:
            self._check_for_rates()
            strata = [name for name in frame.columns if name not in RATE_COLUMNS]
        return analyse_each(self, needs, frame, analyse, strata=strata, kind=Trends)

    @property
    def _on_rates(self) -> dict[str, Any]:
        when = "always" if self.rates else "never" if self.population else "without counts"
        return {"rates": when, "crude": self.crude, "by_age": self.by_age}

    def _check_for_rates(self) -> None:
        if unused := self.changed("standard", "ages", "pool", "population"):
            raise DataError(
                f"The file's own rates are taken as they are, so leave out {worded(unused)}, or "
                "give counts and populations by age. To choose series of rates, use "
                f"{as_option('where')}."
            )

    def _each_age(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The rows of the selected age groups, with each group as a series of its own."""
        low, high = limits(self.ages or (None, None), "ages")
        start, end = frame["age"].to_numpy(), frame["age_end"].fillna(np.inf).to_numpy()
        touched = (start <= high) & (end >= low)
        if not touched.any() or (touched & ((start < low) | (end > high))).any():
            groups = listing(dict.fromkeys(spans(start, end)), most=30)
            raise DataError(
                f"{option_name('ages')} must cover whole age groups. The data have {groups}."
            )
        return frame.assign(ages=spans(start, end))[touched]
