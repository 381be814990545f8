"""Methods tried on a series' own past, from one origin after another."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from apcmodel.fitting.grid import MIN_LEVELS, trim
from apcmodel.plots.projection import plot_fans, plot_scores
from apcmodel.projection.coding import given_steps
from apcmodel.projection.compare import Comparison
from apcmodel.projection.future import split
from apcmodel.projection.methods.auto import Auto
from apcmodel.projection.methods.base import Method
from apcmodel.projection.methods.names import method_of
from apcmodel.projection.odd_years import on_last_years
from apcmodel.projection.project import run
from apcmodel.projection.setting import Setting
from apcmodel.support.errors import DataError
from apcmodel.support.estimate import LEVEL, confidence
from apcmodel.support.notes import merge_notes
from apcmodel.support.render.chart import Chart
from apcmodel.support.render.content import Findings, Medium, Name, Outline, Tables, WithRemarks
from apcmodel.support.render.html_page import Block, Heading, Paragraph, Plot, Table, bullets
from apcmodel.support.render.result import Result
from apcmodel.support.wording import as_option, counted, listing, number
from apcmodel.table.lexis import Lexis
from apcmodel.table.rate_table import RateTable, announce_new, lexis_of
from apcmodel.table.selecting import breaks_of, check_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Methods = Sequence[Method | str] | Mapping[str, Method | str]

USUAL_METHODS = ("auto", "nordpred", "constant")
USUAL_HORIZONS = (5, 10, 15, 20)

_FEW_ORIGINS = (
    "One series has few origins, and their errors are correlated, so small differences between "
    "methods mean little."
)
_WINDOW = 5
_ENOUGH_YEARS = 20
_COLUMNS = ["method", "origin", "horizon", "year", "year_end", "observed", "predicted"]


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Result):
    """How methods did on a series' own past, as `backtest` returns it.

    Attributes
    ----------
    level
        That of the intervals.
    notes
        Those of the data, and each origin at which a method failed.

    Examples
    --------
    >>> import apcmodel
    >>> list(backtest(apcmodel.read("denmark-lung")).scores.columns)
    ['method', 'horizon', 'origins', 'error', 'bias', 'coverage', 'interval_score']
    """

    level: float
    notes: tuple[str, ...]
    _table: Lexis
    _runs: Mapping[tuple[str, int], Comparison]
    _predictions: pd.DataFrame = field(repr=False)

    @property
    def predictions(self) -> pd.DataFrame:
        """By `method`, `origin` and `horizon`: the total over the last five years up to it.

        `year`, `year_end`, `observed`, `predicted`, `lower`, `upper`.
        """
        return self._predictions.copy()

    @property
    def scores(self) -> pd.DataFrame:
        """By `method` and `horizon`, over the `origins` at which every method gave an answer.

        `error` is the mean absolute difference and `bias` the mean difference, in percent of the
        observed count. `coverage` is the share of intervals that hold it. `interval_score` is an
        interval's width on the log scale, plus 2 / (1 - level) times any miss: lower is better.
        """
        rows = self._predictions
        answers = rows.groupby("origin")["method"].transform("nunique")
        rows = rows[answers == rows["method"].nunique()]
        observed, lower, upper = (np.log(rows[n] + 0.5) for n in ("observed", "lower", "upper"))
        miss = np.maximum(lower - observed, 0) + np.maximum(observed - upper, 0)
        bias = 100 * (rows["predicted"] / rows["observed"].where(rows["observed"] > 0) - 1)
        score = upper - lower + 2 / (1 - self.level) * miss
        measures = {
            "error": bias.abs(),
            "bias": bias,
            "coverage": miss == 0,
            "interval_score": score,
        }
        groups = pd.DataFrame(measures).groupby([rows["method"], rows["horizon"]], sort=False)
        return pd.concat([groups.size().rename("origins"), groups.mean()], axis=1).reset_index()

    def plot(self, kind: str | None = "scores") -> "Figure":
        """Draw the methods' ``"scores"`` by horizon, or a ``"fan"`` from each origin.

        Parameters
        ----------
        kind : str, default "scores"
            Which figure to draw.

        Returns
        -------
        matplotlib.figure.Figure
            The figure. Save it with its method `savefig`.
        """
        return super().plot(kind)

    @property
    def _name(self) -> Name:
        return Name.of("Backtest", self._table.stratum)

    def _findings(self) -> Findings:
        sentences = []
        for horizon, rows in self.scores.groupby("horizon"):
            scores = rows.sort_values("error").to_dict("records")
            errors = listing((f"{number(s['error'])}% for {s['method']}" for s in scores), most=10)
            held = listing((round(row["coverage"] * row["origins"]) for row in scores), most=10)
            sentences.append(
                f"In the backtest, the mean error {horizon} years ahead was {errors}. From "
                f"{counted(scores[0]['origins'], 'starting year')}, the {100 * self.level:g}% "
                f"intervals held the observed count in {held}."
            )
        headline, *main = *sentences, _FEW_ORIGINS
        return Findings(headline, main, methods=[self._on_method])

    def _tables(self) -> Tables:
        return WithRemarks(self._members("scores", "predictions"), list)

    def _plots(self) -> dict[str, Plot]:
        def draw_fans() -> Chart:
            totals: dict[str, list[pd.DataFrame]] = {}
            for (name, _), comparison in self._runs.items():
                totals.setdefault(name, []).append(comparison._yearly(self.level))
            return plot_fans(self._table, totals, self.level)

        caption = "How each method did, by the years ahead."
        return {
            "scores": Plot(caption, lambda: plot_scores(self.scores, self.level)),
            "fan": Plot("What each method predicted from each origin.", draw_fans),
        }

    @property
    def _on_method(self) -> str:
        origins = listing(sorted(set(self._predictions["origin"])), most=12)
        return (
            f"The methods saw the data up to {origins} in turn. Each is scored on the "
            f"{self._table.outcome} at ages {self._table.age_range} in the last years up to the "
            "horizon."
        )

    def _outline(self, medium: Medium) -> Outline:
        if medium == "text":
            closing = Paragraph(f"{self._on_method} {_FEW_ORIGINS}")
            return Outline(blocks=[Heading(self.title), Table("", self._scores().frame), closing])
        return Outline([self._scores()]) if medium == "brief" else Outline(blocks=self._page([]))

    def _page(self, findings: Sequence[str]) -> list[Block]:
        plots, heading = self._plots(), Heading("Backtest")
        return [heading, *bullets(findings), plots["scores"], self._scores(), plots["fan"]]

    def _scores(self) -> Table:
        scores = self.scores.sort_values("horizon", kind="stable")
        shown = scores[["method", "horizon", "origins"]].copy()
        shown["error, %"] = list(map(number, scores["error"]))
        shown["bias, %"] = list(map(number, scores["bias"]))
        held = (scores["coverage"] * scores["origins"]).round()
        shown[f"in the {100 * self.level:g}% interval"] = held
        shown["interval score"] = [number(score, 2) for score in scores["interval_score"]]
        return Table("Scores of the backtest, by method and years ahead", shown)

    def __repr__(self) -> str:
        return f"<Backtest of {listing(self._predictions['method'].unique())}>"


def backtest(
    data: RateTable | pd.DataFrame,
    *,
    methods: Methods = USUAL_METHODS,
    horizons: Sequence[int] = USUAL_HORIZONS,
    origins: Sequence[int] | None = None,
    level: float = LEVEL,
    breaks: Sequence[int] = (),
    comparability: Mapping[int, float] | None = None,
    non_cancer: bool = False,
) -> Backtest:
    """Project from earlier years of a series, and score the projections against what followed.

    Parameters
    ----------
    data
        One series. After an origin, a method sees only its population.
    methods
        Names or methods; or a mapping from labels of your own to those.
    horizons
        Years after the origin.
    origins
        The last years that the methods may see. By default every fifth year or each period's last,
        that leaves twenty years before it, or as many as can be had.
    level
        That of the intervals.
    breaks, comparability, non_cancer
        As for `project`, for every method. No prediction is scored across a break.

    Returns
    -------
    Backtest
        `scores` has the error and the coverage of each method at each horizon, and `predictions`
        has the totals behind them.

    Examples
    --------
    >>> import apcmodel
    >>> backtest(apcmodel.read("denmark-lung"), methods=["auto", "barrett"], horizons=[10])
    <Backtest of auto and barrett>
    """
    confidence(level)
    chosen, given = _named(methods), lexis_of(data)
    table, ahead = trim(given), _whole_numbers(horizons, "A horizon")
    starts = _origins(table, ahead[0]) if origins is None else _whole_numbers(origins, "An origin")
    own = (year for method in chosen.values() if isinstance(method, Auto) for year in method.breaks)
    ratios = {step.year for step in given_steps(comparability)}
    unknown = sorted({*breaks_of(breaks), *own} - ratios)
    told: dict[str, Any] = {"comparability": comparability, "non_cancer": non_cancer}
    parts, across = {}, []
    for origin in starts:
        history, later = split(table, origin)
        within = later.year_end <= origin + ahead[-1]
        before = later.year_end < min((year for year in unknown if year > origin), default=np.inf)
        if (within & ~before).any():
            across.append(origin)
        if (within & before).any():
            parts[origin] = history, later.keep_periods(within & before)
    runs, rows, failed, odd = {}, [], [], set()
    for name, method in chosen.items():
        for origin, cut in parts.items():
            try:
                setting = Setting.of(*cut, method=method, breaks=breaks, **told)
                runs[name, origin] = trial = run(Comparison, method, level, setting)
            except DataError as error:
                failed.append(f"{name} failed from {origin}, so that origin is not scored. {error}")
                continue
            rows += [(name, origin, *row) for row in _totals(trial, table, origin, ahead)]
            if on_last_years(setting.past, [*unknown, *ratios]):
                odd.add(origin)
    predictions = pd.DataFrame(rows, columns=[*_COLUMNS, "lower", "upper"])
    missing = [later.notes for _, later in parts.values()][:1]
    if lost := sorted(set(ahead) - set(predictions["horizon"])):
        years = listing(lost, last="or")
        failed.append(f"No period ends {years} years after an origin, so that is not scored.")
    jumps = []
    if across:
        jumps.append(
            f"From {listing(across, most=12)}, only the years before the next break are scored, "
            "because no method could know the size of its step."
        )
    if odd:
        jumps.append(
            f"The data up to {listing(sorted(odd), most=12)} end with unusual years, which makes "
            "every projection from there less certain. To leave such years out, use "
            f"{as_option('exclude_years')}."
        )
    notes = merge_notes(table.notes, *missing, jumps, failed)
    result = Backtest(level, notes, table, runs, predictions)
    if result.scores.empty and across and len(failed) == bool(lost):
        raise DataError(
            f"Every prediction would cross the break in {listing(unknown, last='or')}, and no "
            "method could know its step. Give other origins or horizons, or "
            f"{as_option('comparability')}."
        )
    if result.scores.empty:
        raise DataError(
            failed[0]
            if len(failed) > bool(lost)
            else f"No horizon of {listing(ahead, last='or')} years ends a period within "
            f"{table.year_range} from any origin. "
            "Give shorter horizons or earlier origins."
        )
    announce_new(result.notes, given.notes)
    return result


def _named(methods: Methods) -> dict[str, Method]:
    if isinstance(methods, Mapping):
        named = {str(name): method_of(method) for name, method in methods.items()}
    else:
        listed = methods if isinstance(methods, list | tuple) else [methods]
        found = list(dict.fromkeys(map(method_of, listed)))  # type: ignore[arg-type]
        kinds = [method._name for method in found]
        named = {m._name if kinds.count(m._name) == 1 else repr(m): m for m in found}
    if not named:
        raise DataError("No method was given. Give one or more, such as ['auto', 'nordpred'].")
    return named


def _whole_numbers(values: Sequence[int], name: str) -> list[int]:
    listed = np.ravel(np.array(values, dtype=object)).tolist() or [None]
    for value in listed:
        check_whole(value, name)
    return sorted(set(map(int, listed)))


def _origins(table: Lexis, shortest: int) -> list[int]:
    ends = table.year_end
    if (table.year == ends).all() and (np.diff(ends) == 1).any():
        ends = ends[(ends[-1] - ends) % _WINDOW == 0]
    # So that every method is scored, an origin leaves enough years for those that pool them to the
    # width of the age groups.
    width = int(np.diff(table.age).max(initial=1))
    consecutive = (table.year[1:] == table.year_end[:-1] + 1).any()
    if consecutive and (table.year_end - table.year).max() + 1 < width:
        ends = ends[ends - table.year[0] + 1 >= MIN_LEVELS * width]
    possible = []
    for origin in ends[ends + shortest <= _nominal_end(table)].tolist():
        try:
            split(table, origin)
        except DataError:
            continue
        possible.append(origin)
    if not possible:
        raise DataError(
            f"{table.year_range} is too short to fit three periods and look {shortest} years "
            "ahead. Give more years, a shorter horizon, or origins of your own."
        )
    return [o for o in possible if o - table.year[0] + 1 >= _ENOUGH_YEARS] or possible


def _nominal_end(table: Lexis) -> int:
    """A short last period counts as a full one."""
    return int(table.year[-1] + (table.year_end - table.year)[-2:].max())


def _totals(
    result: Comparison, table: Lexis, origin: int, horizons: list[int]
) -> list[tuple[float, ...]]:
    future, rows = result._future, []
    for horizon in horizons:
        end = origin + horizon
        window = (future.year_end <= end) & (future.year_end > end - _WINDOW)
        is_last = end == _nominal_end(table) and future.year[-1] == table.year[-1]
        if end in future.year_end or (window.any() and is_last):
            sums = result._sums(np.zeros(1, dtype=np.int64), result._asked & window)
            counts = (sums[name][0] for name in ("observed", "predicted", "lower", "upper"))
            rows.append((horizon, future.year[window][0], future.year_end[window][-1], *counts))
    return rows
