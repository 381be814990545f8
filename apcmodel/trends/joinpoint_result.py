"""The result of joinpoint regression."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from apcmodel.plots.rates import MOST_TOGETHER, Trend, plot_joinpoints
from apcmodel.support.arrays import Floats, Ints
from apcmodel.support.errors import DataError
from apcmodel.support.estimate import Estimate
from apcmodel.support.labels import span
from apcmodel.support.render.content import Findings, Medium, Name, Outline, Tables, WithRemarks
from apcmodel.support.render.html_page import Plot, Section, Table
from apcmodel.support.render.report import headlines
from apcmodel.support.render.result import Result
from apcmodel.table.selecting import Range, limits
from apcmodel.trends import joinpoint_text
from apcmodel.trends.joined.intervals import Parametric, Resampled, slope_errors, t_limits
from apcmodel.trends.joined.lines import Design, Lines, fit_lines, shares_of
from apcmodel.trends.joined.selection import PermutationTest
from apcmodel.trends.rate_series import RateSeries

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_IN_A_FIGURE = 100


@dataclass(frozen=True, eq=False, repr=False)
class Joinpoint(Result):
    """A trend of joined segments, as `joinpoint` returns it. Changes are in percent a year.

    A period of several years stands at its middle year. The figure is ``plot()``.

    Examples
    --------
    >>> import apcmodel
    >>> apcmodel.joinpoint(apcmodel.read("denmark-lung"), n_joinpoints=1)
    <Joinpoint: 2 segments from 1945 to 1994.5>
    """

    notes: tuple[str, ...]
    _series: RateSeries
    _design: Design
    _models: tuple[Lines, ...]
    _lines: Lines
    _scores: dict[str, Floats]
    _tests: tuple[PermutationTest, ...]
    _limits: Parametric | Resampled
    _breaks: tuple[int, ...]
    _select: str | None
    _seed: int
    # The ranges whose average change the output has, after the whole range.
    _ranges: tuple[Range, ...] = ()

    @property
    def segments(self) -> pd.DataFrame:
        """From `year` to `year_end`, the annual percent change: `value`, `lower`, `upper`, `p`."""
        edges = self._years(self._design.edges(self._lines.places))
        changes = _changes(self._lines.slopes, self._limits.slopes)
        return pd.DataFrame({"year": edges[:-1], "year_end": edges[1:], **changes})

    @property
    def joinpoints(self) -> pd.DataFrame:
        """Each joinpoint's `year`, with the `lower` and `upper` limits of its interval."""
        year, lower, upper = self._years(self._design.x[[self._lines.places, *self._limits.places]])
        return pd.DataFrame({"year": year, "lower": lower, "upper": upper})

    @property
    def steps(self) -> pd.DataFrame:
        """At each break's `year`, the step in percent: `value`, `lower`, `upper`, `p`."""
        changes = _changes(self._lines.steps, self._limits.steps)
        return pd.DataFrame({"year": np.array(self._breaks, dtype=np.int64), **changes})

    @property
    def rates(self) -> pd.DataFrame:
        """By `year` and `year_end`, the `rate`, its `se` and the `fitted` rate."""
        series = self._series
        keys = {"year": series.year, "year_end": series.year_end}
        se, fitted = np.nan if series.se is None else series.se, np.exp(self._lines.fitted)
        return pd.DataFrame({**keys, "rate": series.rate, "se": se, "fitted": fitted})

    @property
    def selection(self) -> pd.DataFrame:
        """The best model with each number of `joinpoints`.

        It has their `years`, the weighted sum of squares `sse`, the `weight` of the weighted BIC,
        `bic`, `bic3`, `wbic`, and whether it was `chosen`.
        """
        places = [model.places for model in self._models]
        counts = list(map(len, places))
        years = [", ".join(f"{x:g}" for x in self._design.x[some]) for some in places]
        chosen = [count == len(self._lines.places) for count in counts]
        models = {"joinpoints": counts, "years": years}
        return pd.DataFrame({**models, **self._scores, "chosen": chosen})

    @property
    def permutation_tests(self) -> pd.DataFrame:
        """Tests of `null` joinpoints against `alternative`: `p`, `threshold`, `permutations`."""
        return pd.DataFrame(list(self._tests), columns=list(PermutationTest._fields))

    @property
    def eapc(self) -> Estimate:
        """The estimated annual percent change: that of one unweighted line, with any steps."""
        design = Design(self._design.x, np.ones(len(self._design)), self._design.coding)
        y, places, level = np.log(self._series.rate), self._lines.places[:0], self._limits.level
        slope = fit_lines(design, y, places).slopes
        lower, upper, _ = t_limits(slope, *slope_errors(design, y, places), level)
        value, low, high = _percent(np.concatenate([slope, lower, upper])).tolist()
        return Estimate(value, low, high, level, "t")

    def aapc(self, years: Range | None = None) -> Estimate:
        """The average annual percent change, in which each segment counts by its length.

        Parameters
        ----------
        years
            The first and the last year, with None for no limit. By default, the whole series.

        Returns
        -------
        Estimate
            In percent a year. Any steps at breaks are not part of it.

        Examples
        --------
        >>> import apcmodel
        >>> trend = apcmodel.joinpoint(apcmodel.read("denmark-lung"))
        >>> trend.aapc(years=(1950, 1970)).value > trend.aapc().value
        True
        """
        first, last = self._range(years)
        slope = shares_of(self._design.edges(self._lines.places), first, last) @ self._lines.slopes
        value, lower, upper = _percent(np.append(slope, self._limits.average(first, last))).tolist()
        return Estimate(value, lower, upper, self._limits.level, self._intervals)

    def plot_with(self, *others: "Joinpoint") -> "Figure":
        """Draw this trend and others in one figure.

        Parameters
        ----------
        *others
            Up to 99 more results of `joinpoint`, each named by its strata. If there are more than
            20 in all, each has a small panel of its own.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import apcmodel
        >>> lung = apcmodel.read("denmark-lung")
        >>> young = apcmodel.joinpoint(lung.query("age < 65").assign(ages="40-64"))
        >>> old = apcmodel.joinpoint(lung.query("age >= 65").assign(ages="65-89"))
        >>> len(young.plot_with(old).axes)
        1
        """
        if len(others) >= MOST_IN_A_FIGURE or not all(isinstance(o, Joinpoint) for o in others):
            raise DataError(
                f"One figure takes up to {MOST_IN_A_FIGURE} results of joinpoint. Give each as its "
                "own argument, and no more."
            )
        return plot_together([self, *others]).figure() if others else self.plot()

    def _range(self, years: Range | None) -> tuple[float, float]:
        """The part of the x axis that a range of calendar years covers."""
        x, series = self._design.x, self._series
        if years is None:
            return x[0], x[-1]
        low, high = limits(years, "years")
        first, last = max(low, x[0]), min(high, x[-1])
        if -np.inf < low < series.year[0] or series.year_end[-1] < high < np.inf or first >= last:
            raise DataError(
                f"There is no average change from {low:g} to {high:g}. Give two different years "
                f"within {span(series.year[0], series.year_end[-1])}."
            )
        return first, last

    def _years(self, x: Floats) -> Floats | Ints:
        """Whole numbers, unless some period has its middle between two years."""
        return x if (self._design.x % 1).any() else x.astype(np.int64)

    def _averages(self) -> pd.DataFrame:
        rows = []
        for years in (None, *self._ranges):
            average = self.aapc(years)
            ends = self._years(np.array(self._range(years)))
            rows.append((*ends, average.value, average.lower, average.upper))
        return pd.DataFrame(rows, columns=["year", "year_end", "value", "lower", "upper"])

    @property
    def _intervals(self) -> str:
        return "resampled" if isinstance(self._limits, Resampled) else "parametric"

    @property
    def _name(self) -> Name:
        return Name.of("Joinpoint regression", self._series.stratum)

    @property
    def _on_method(self) -> str:
        search = self._series, len(self._models[-1].places), self._select, self._breaks
        resampled, level = isinstance(self._limits, Resampled), self._limits.level
        return joinpoint_text.method(*search, resampled=resampled, level=level, seed=self._seed)

    def _findings(self) -> Findings:
        level = self._limits.level
        headline, main = joinpoint_text.on_averages(self._averages(), self._series.what, level)
        main += joinpoint_text.on_shape(self.segments, self.steps, level)
        main.append(joinpoint_text.ON_INTERVALS[self._intervals])
        return Findings(headline, main, methods=[self._on_method], overview=_overview)

    def _tables(self) -> Tables:
        tables = {
            **self._members("segments", "joinpoints"),
            "aapc": self._averages,
            **self._members("eapc", "steps", "selection", "permutation_tests", "rates"),
        }
        return WithRemarks(tables, lambda: [self._on_method])

    def _changes_table(self) -> Table:
        return joinpoint_text.changes_table(self.segments, self._averages(), self.eapc)

    def _choice_tables(self) -> list[Table]:
        choice = self.selection, self._tests, self._select
        return joinpoint_text.choice_tables(self.joinpoints, *choice, self._limits.level)

    def _outline(self, medium: Medium) -> Outline:
        return Outline([self._changes_table(), *self._choice_tables()])

    def _plots(self) -> dict[str, Plot]:
        return {"joinpoint": plot_together([self])}

    def __repr__(self) -> str:
        count, x = len(self._lines.slopes), self._design.x
        return f"<Joinpoint: {count} segment{'s' if count > 1 else ''} from {x[0]:g} to {x[-1]:g}>"


def plot_together(trends: Sequence[Joinpoint]) -> Plot:
    """One figure of up to `MOST_IN_A_FIGURE` trends."""

    def drawn(trend: Joinpoint) -> Trend:
        segments = [
            f"{first:g}-{last:g}: {joinpoint_text.signed(value)}%"
            + ("" if low <= 0 <= high else "*")
            for first, last, value, low, high, _ in trend.segments.to_numpy()
        ]
        series, design, lines = trend._series, trend._design, trend._lines
        points = design.x, series.rate, np.exp(lines.fitted)
        changes = lines.places, design.coding, trend._breaks
        return Trend(trend._name.subject, series.label, *points, *changes, segments)

    caption = (
        "Observed rates (points) and the joined segments, with each annual percent change. A star "
        f"marks one whose {100 * trends[0]._limits.level:g}% interval does not include zero."
    )
    return Plot(caption, lambda: plot_joinpoints(list(map(drawn, trends))))


def _overview(
    named: Sequence[tuple[str, Joinpoint]], anchors: Sequence[str], *, figures: bool
) -> list[Section]:
    """The usual overview, below one figure of all the trends if they fit in it."""
    trends = [trend for _, trend in named]
    shared = [plot_together(trends)] if len(trends) <= MOST_TOGETHER else []
    return [Section("Findings", [*shared, headlines(named, anchors)])]


def _percent(slopes: Floats) -> Floats:
    """The change in percent. Rounding error is taken off, so that no change is exactly zero."""
    with np.errstate(over="ignore"):
        return 100 * np.expm1(np.where(np.abs(slopes) < 1e-13, 0, slopes))


def _changes(estimates: Floats, bounds: Floats) -> dict[str, Floats]:
    lower, upper = _percent(bounds[:2])
    return {"value": _percent(estimates), "lower": lower, "upper": upper, "p": bounds[2]}
