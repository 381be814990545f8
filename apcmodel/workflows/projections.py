"""Requests for a comparison, a projection and a backtest."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from apcmodel.batch.parallel import Futures, Work
from apcmodel.projection.add_up import add_up, parts_to_add
from apcmodel.projection.backtest import USUAL_METHODS, backtest
from apcmodel.projection.compare import compare
from apcmodel.projection.future import check_cut_off
from apcmodel.projection.methods.base import Method
from apcmodel.projection.methods.names import method_of
from apcmodel.projection.project import project
from apcmodel.projection.result import Projection
from apcmodel.support.errors import DataError, about
from apcmodel.support.notes import merge_notes
from apcmodel.support.options import Options, always, option
from apcmodel.support.render.outcome import Needs, Outcome
from apcmodel.support.tidy_columns import name_of, strata_of
from apcmodel.support.wording import as_option, choices, option_name, quoted
from apcmodel.table.rate_table import RateTable, each_series
from apcmodel.workflows.controls import Controlling
from apcmodel.workflows.load import analyse_each, futures_of, load
from apcmodel.workflows.model_options import Predicting, Projecting, value_in
from apcmodel.workflows.options import EachSeries, Standardising


class Future(Options, panel="Input"):
    future: Any = option(
        "FILE",
        "A file of the future population, with the columns age, year and population.",
        is_file=always,
    )


class _Summing(EachSeries, Standardising, Projecting, panel="Projection"):
    sum: str | None = option(
        "COLUMN", "Project each series, and add up the results over this column, such as sex."
    )

    def each_sum(
        self,
        needs: Needs,
        frame: pd.DataFrame,
        predict: Work[Projection],
        futures: Futures | None = None,
    ) -> Outcome:
        """The prediction for each series, or for each sum of series."""
        column, strata, standard = self.sum, strata_of(frame), self.weights_by_age
        if column is not None and column not in strata:
            raise DataError(
                f"{option_name('sum')} names {quoted(column)}, which is no stratum. "
                f"{choices(column, strata)}"
            )

        def added(rows: pd.DataFrame, futures: Futures | None) -> Projection:
            if column is None:
                return replace(predict(rows, futures), _standard=standard)
            series = list(each_series(rows, [column]))
            places, notes = parts_to_add(column, [stratum[column] for stratum, _ in series])
            parts = []
            for stratum, part in (series[place] for place in places):
                with about(name_of(stratum)):
                    parts.append(predict(part, futures))
            total = add_up(parts) if len(parts) > 1 else parts[0]
            return replace(total, notes=merge_notes(total.notes, notes), _standard=standard)

        apart = [name for name in strata if name != column]
        return analyse_each(self, needs, frame, added, futures=futures, strata=apart)


class CompareRequest(_Summing, Controlling):
    """Predict the years after --train-until, and compare with what was observed.

    Tables: totals, by_age, cells, rates, decomposition, excess, verdict, baselines, controls,
    steps, tie_sensitivity, statistics.

    Figures: totals, fan, ages, decomposition, controls, ties.
    """

    name = "compare"
    example = "denmark-lung --train-until 1977"

    def run(self, needs: Needs) -> Outcome:
        if self.train_until is None:
            raise DataError(
                "compare needs a cut-off. Give the last year to fit with "
                f"{as_option('train_until')}."
            )
        method = self.chosen_method(table=needs.table)
        frame, controls = self.apart_from_controls(load(self))

        def predict(rows: pd.DataFrame, _: Futures | None) -> Projection:
            others = self.controls_of(rows, controls)
            return compare(
                self.selected(rows), **self.arguments(compare, method=method, controls=others)
            )

        return self.each_sum(needs, frame, predict)


class ProjectRequest(_Summing, Future):
    """Predict the deaths in a future population.

    Give that population with --future. Otherwise it is taken from the later years of the data, or
    from --population.

    Tables: totals, by_age, cells, rates, decomposition, steps, tie_sensitivity, statistics.

    Figures: totals, fan, ages, decomposition, ties.
    """

    name = "project"
    example = "deaths.csv --future population-2025-2045.csv"

    def run(self, needs: Needs) -> Outcome:
        options = self.arguments(project, method=self.chosen_method(table=needs.table))
        frame, has_future = load(self, self.future), self.future is not None
        source = self.future if has_future else self.population

        def predict(rows: pd.DataFrame, futures: Futures | None) -> Projection:
            past, later = self._past_and_later(rows)
            if not has_future and not later.empty:
                return project(past, later.drop(columns="deaths"), **options)
            if futures is None:
                raise DataError(
                    "Future population: There is none for any year after the data. Give a file "
                    f"of age, year and population with {as_option('future')}."
                )
            return project(past, futures.of(rows), **options)

        futures = None if source is None else futures_of(self, frame, source)
        return self.each_sum(needs, frame, predict, futures)

    def _past_and_later(self, rows: pd.DataFrame) -> tuple[RateTable, pd.DataFrame]:
        """A series up to the cut-off, or up to its last deaths, and its own rows after that.

        The later rows stay as they are: pooling keeps person-years only where deaths are known.
        """
        end = rows.loc[rows["deaths"].notna(), "year_end"].max()
        if self.train_until is not None:
            check_cut_off(rows["year"].to_numpy(), rows["year_end"].to_numpy(), self.train_until)
            end = self.train_until
        past, later = rows[~(rows["year"] > end)], rows[rows["year"] > end]
        if past.empty:
            cut_off = as_option("train_until", end)
            raise DataError(f"{cut_off} is before the data start. Give a later year.")
        first, last = self.years or (None, None)
        if last is not None and (first or end) <= end < last and not later.empty:
            return self.selected(past, years=(first, int(end))), later[later["year"] <= last]
        return self.selected(past), later


def _methods(given: Any, name: str) -> list[Method | str]:
    if isinstance(given, Mapping):
        raise DataError(f"{option_name(name)} is a mapping. Give a list of names or of methods.")
    return [
        part for each in given for part in (each.split(",") if isinstance(each, str) else [each])
    ]


class BacktestRequest(EachSeries, Predicting, panel="Projection"):
    """Predict from earlier years of the data, and score each method against the later years.

    Tables: scores, predictions. Figures: scores, fan.
    """

    name = "backtest"
    example = "denmark-lung --method auto,nordpred,barrett"

    method: list[Any] = option(
        "NAME",
        "A method to test.",
        default=USUAL_METHODS,
        parse=_methods,
    )
    horizons: object = option(
        "YEARS", "How many years ahead to predict, such as 5,10,15,20.", parse=value_in
    )
    origins: object = option(
        "YEARS", "The years from which to predict, such as 1984,1989.", parse=value_in
    )

    def run(self, needs: Needs) -> Outcome:
        options = {n: value for n, value in self.arguments(backtest).items() if value is not None}
        options["methods"] = list(map(method_of, self.method))
        return analyse_each(
            self, needs, load(self), lambda rows, _: backtest(self.selected(rows), **options)
        )
