"""Requests for the full report, and for the study of Japan's liver cancer."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from apcmodel.batch.parallel import Futures
from apcmodel.fitting.effects_model import EffectsModel
from apcmodel.fitting.factor_model import Fit
from apcmodel.fitting.grid import to_grid, trim
from apcmodel.fitting.splines import fit_splines
from apcmodel.projection.backtest import USUAL_METHODS, backtest
from apcmodel.projection.compare import Comparison, compare
from apcmodel.projection.methods.base import Method
from apcmodel.projection.methods.names import method_of
from apcmodel.projection.project import project
from apcmodel.readers.dispatch import name_of
from apcmodel.readers.read import read_each
from apcmodel.reports import first_table, overview
from apcmodel.reports.analysis import Analysis
from apcmodel.reports.parts import describe
from apcmodel.study import japan_liver
from apcmodel.study.result import StudyResult
from apcmodel.support.errors import DataError, OptionError
from apcmodel.support.labels import span
from apcmodel.support.notes import Caution, merge_notes
from apcmodel.support.options import option
from apcmodel.support.render.outcome import Excerpt, Needs, Outcome
from apcmodel.support.render.report import MOST
from apcmodel.support.render.tables import led_by
from apcmodel.support.wording import as_option, listing, option_name, quoted
from apcmodel.table.rate_table import RateTable, lexis_of
from apcmodel.trends.standards import opened
from apcmodel.workflows.controls import Controlling, Controls
from apcmodel.workflows.load import analyse_each, described, futures_of, load
from apcmodel.workflows.model_options import Fitting, Model, Projecting
from apcmodel.workflows.options import Analysing, Standardising
from apcmodel.workflows.projections import Future
from apcmodel.workflows.trends import JoinpointRequest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Part = TypeVar("Part")

_MODEL, _OF_MODEL = "age-period-cohort model", ("tie", "constraint", "estimator", "knots")


class Report(Outcome):
    """The reports of some series, which share their tables and figures."""

    _JOINT_FIGURES, _MOST_IN_A_FIGURE = ("forest", "trends"), MOST

    def _figure(self, kind: str | None) -> "Figure":
        return overview.plots([each.result for _, each in self._series])[kind or "forest"].figure()

    def _named(self) -> list[tuple[str, Excerpt]]:
        return [(each.result.name, each) for _, each in self._series]

    def _tabulated(self, needs: Needs) -> tuple[dict[str, pd.DataFrame], Sequence[str]]:
        results = [(stratum, each.result) for stratum, each in self._series]
        tables = first_table.tables(results)
        for name, table in (
            ("comparison", "totals"),
            ("projection", "totals"),
            ("backtest", "scores"),
        ):
            parts = [(stratum, getattr(analysis, name)) for stratum, analysis in results]
            if frames := [(stratum, getattr(part, table)) for stratum, part in parts if part]:
                tables[name] = led_by(frames)
        if compared := [(s, each.comparison) for s, each in results if each.comparison]:
            tables["verdict"] = led_by([(s, result._verdict_table()) for s, result in compared])
        if needs.table not in (None, *tables) and self._failures:
            raise DataError(f"There is no table {quoted(needs.table)}. {self._reasons()[0]}")
        remarks = first_table.remarks([analysis for _, analysis in results])
        return {n: tables[n] for n in needs.chosen(tables)}, merge_notes(remarks, self.notes)


class ReportRequest(Controlling, Standardising, Fitting, Projecting, Future, panel="Projection"):
    """Write a full report as one web page: the trend, the parts of the change, and the model.

    --train-until adds a comparison of observed and predicted counts, --future a projection, and
    --backtest a test of the methods on earlier years. --knots fits splines. Without -o, the page
    is report.html.

    The table of counts and rates is the usual first table of a paper. For each series, it has the
    counts and standardised rates in the first and the last year, the average annual percent change
    and the net drift. --excel writes it, as does -o NAME.xlsx.

    Figures: forest, trends. Both show all the series together.
    """

    name = "report"
    example = "denmark-lung --train-until 1977 -o report.html"
    default_output = "report.html"

    backtest: bool = option("", "Add a backtest of the usual methods and of the chosen one.")

    def run(self, needs: Needs) -> Outcome:
        unused = self.changed("method", "method_options", "level", "non_cancer", "comparability")
        if unused and not self.changed("train_until", "future", "backtest"):
            raise DataError(
                f"Only a projection uses {listing(map(option_name, unused))}. Add "
                f"{as_option('train_until')}, {as_option('future')} or "
                f"{as_option('backtest', True)}."
            )
        unused = self.changed("controls", "affected_ages", "affected_cohorts")
        if unused and self.train_until is None:
            raise DataError(
                f"Only a comparison uses {listing(map(option_name, unused))}. Add "
                f"{as_option('train_until')}."
            )
        method, fitter = self.chosen_method(fits_too=True), self.fitter()
        fitter = partial(fitter, breaks=self._all_breaks)  # type: ignore[call-arg]
        if not self.changed(*_OF_MODEL):
            fitter = partial(self._or_splines, fitter)
        source = self.sources[0]
        unnamed = name_of(source) if isinstance(source, str | os.PathLike) else "The data"
        _ = self.weights_by_age
        if "deaths" not in (frame := load(self, self.future)):
            return self._trends_alone(frame, needs)
        frame, controls = self.apart_from_controls(frame)
        analyse = partial(self._analyse, method, fitter, controls, described(source) or unnamed)
        futures = None if self.future is None else futures_of(self, frame, self.future)
        # The tables and figures are made from all the analyses together, so each is kept whole.
        whole = replace(needs, formats=(), page=needs.page or not needs.formats)
        outcome = analyse_each(self, whole, frame, analyse, futures=futures, kind=Report)
        lost = [(s, reason) for s, each in outcome._series for reason in each.result.failures]
        subject = outcome._subject
        if len(outcome._series) == 1:
            table = trim(outcome._series[0][1].result.table)
            extent = f"{table.outcome} at ages {table.age_range}, {table.year_range}"
            subject = f"{table.name} ({extent})" if table.name else subject or extent
        return replace(outcome, _failures=[*outcome._failures, *lost], _subject=subject)

    @property
    def _on_rates(self) -> dict[str, Any]:
        needs_counts = self.changed("population", "train_until", "future", "backtest", *_OF_MODEL)
        return {} if needs_counts else {"rates": "without counts"}

    def _trends_alone(self, frame: pd.DataFrame, needs: Needs) -> Outcome:
        note = "The data have no counts by age, so the report has only the trend of their rates."
        frame.attrs["notes"] = merge_notes(frame.attrs["notes"], [note])
        given = {n: value for n, value in self.given.items() if n in JoinpointRequest.declared}
        return JoinpointRequest(**given).trends_of(frame, needs)

    @property
    def _all_breaks(self) -> list[int]:
        """The trend and the fit estimate the step also where a ratio is given for it."""
        return sorted({*self.breaks, *self.comparability})

    def _analyse(
        self,
        method: Method,
        fitter: Callable[[RateTable], EffectsModel],
        controls: Controls,
        unnamed: str,
        rows: pd.DataFrame,
        futures: Futures | None,
    ) -> Analysis:
        """One series' report. A part that fails is named, and the others are kept."""
        whole = table = self._opened(self.selected(rows))
        errors: dict[str, DataError] = {}

        def attempt(part: str, make: Callable[[], Part]) -> Part | None:
            try:
                return make()
            except OptionError:
                raise
            except DataError as error:
                errors[part] = error
                return None

        def compared() -> Comparison:
            others = list(map(self._opened, self.controls_of(rows, controls)))
            return compare(whole, **self.arguments(compare, method=method, controls=others))

        comparison = projection = scores = None
        if self.train_until is not None:
            comparison = attempt("comparison", compared)
            if self.tie and comparison and comparison.fit and not self.knots:
                table = _in_step(table, comparison.fit)
        fitted = attempt(_MODEL, partial(fitter, table))
        if futures is not None:
            options = self.arguments(project, method=method)
            projection = attempt("projection", lambda: project(table, futures.of(rows), **options))
        if self.backtest:
            methods = {name: method_of(name) for name in USUAL_METHODS} | {method._name: method}
            options = self.arguments(backtest, methods=methods)
            scores = attempt("backtest", partial(backtest, whole, **options))
        series = lexis_of(whole)
        description = describe(series, self.weights_by_age, self._all_breaks)
        if self.comparability:
            note = "Only the predictions use the comparability ratio. The trends estimate the step."
            description = replace(description, notes=(*description.notes, note))
        if not any((fitted, comparison, projection, scores, description.trend, description.change)):
            raise next(iter(errors.values()))
        lacking = {part: Caution(f"There is no {part}. {error}") for part, error in errors.items()}
        if _MODEL in lacking and description.trend and not self.changed(*_OF_MODEL):
            # Nobody asked for that part by name, so the report has not failed.
            description = replace(description, notes=(*description.notes, lacking.pop(_MODEL)))
        return Analysis(
            series.name or unnamed,
            series,
            fit=fitted,
            comparison=comparison,
            projection=projection,
            backtest=scores,
            description=description,
            failures=tuple(lacking.values()),
        )

    def _opened(self, table: RateTable) -> RateTable:
        """Every part takes a last age such as 85 as the standardised rate does."""
        return table._becomes(opened(lexis_of(table, triangles=True), self.weights_by_age))

    def _or_splines(
        self, fitter: Callable[[RateTable], EffectsModel], table: RateTable
    ) -> EffectsModel:
        """The usual fit, or splines for a series that is too short or sparse for that."""
        try:
            return fitter(table)
        except DataError as error:
            try:
                smooth = fit_splines(
                    table, knots=3, dispersion=self.dispersion, breaks=self._all_breaks
                )
            except DataError:
                raise error from None
            caution = Caution(
                "The fit uses splines with 3 knots, because the model with an effect for each "
                f"group cannot be fitted. {error}"
            )
        return replace(smooth, notes=(*smooth.notes, caution))


def _in_step(table: RateTable, trained: Fit) -> RateTable:
    """The table less any last years that would be pooled into other cohorts than `trained` has."""
    lexis, ours = lexis_of(table), trained._layout
    grid = to_grid(lexis)
    if not (excess := int(grid.cohorts[0] - ours.cohorts[0]) % ours.width):
        return table
    end = grid.table.year_end[-1]
    return table._becomes(
        lexis.keep_periods(lexis.year_end <= end - excess).noting(
            f"{span(end - excess + 1, end)} is compared but not fitted, so that the periods are in "
            "step with the cut-off and the tie names the same cohorts throughout."
        )
    )


class JapanLiverRequest(Analysing, Model):
    """Japan's liver cancer deaths in 1995-2010, predicted from data to 1990 (Akita et al. 2014).

    Give the National Cancer Center's workbook and, if you have one, a table for 1940-1955.

    --where site=stomach analyses another cancer. -o FILE.html writes the report.
    """

    name = "study japan-liver"
    example = "WORKBOOK -o report.html"

    def run(self, needs: Needs) -> Outcome:
        where = {"site": ["liver"], "sex": []} | (self.where or {})
        if len(where) > 2 or len(where["site"]) != 1:
            raise DataError(
                f"The study takes one {as_option('where', 'NAME', 'site')}, and optionally "
                f"{as_option('where', 'NAME', 'sex')}. For other selections, use the report."
            )
        study = japan_liver.run_study(
            read_each(self.sources, self.population, self.reading),
            site=where["site"][0],
            sexes=where["sex"],
            tie=self.tie or japan_liver.TIE,
            dispersion=self.dispersion,
        )
        return Outcome._of(StudyResult(study), needs)
