"""The results of `project` and `compare`."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from apcmodel.fitting.factors import Fit
from apcmodel.projection.method import Forecast
from apcmodel.projection.summary import summarise_projection
from apcmodel.support.arrays import Floats, Ints, Mask
from apcmodel.support.errors import DataError
from apcmodel.support.estimate import LEVEL, Estimate
from apcmodel.support.labels import spans
from apcmodel.support.output import Text
from apcmodel.support.wording import choices, listing
from apcmodel.table.lexis import Lexis, by_period
from apcmodel.table.selecting import Range, limits, within

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Projection:
    """Predicted deaths with 95% prediction intervals, as `project` returns them.

    Attributes
    ----------
    notes
        What was assumed, pooled or left out, from reading the file onwards.

    Examples
    --------
    >>> import apcmodel
    >>> lung = apcmodel.read("denmark-lung")
    >>> projection = apcmodel.project(lung.query("year < 1988"), lung.query("year >= 1988"))
    >>> list(projection.totals.columns)
    ['year', 'year_end', 'predicted', 'lower', 'upper']
    """

    notes: tuple[str, ...]
    _history: Lexis
    _future: Lexis
    _forecast: Forecast

    @property
    def totals(self) -> pd.DataFrame:
        """By period: `year`, `year_end`, `predicted`, `lower`, `upper`."""
        return self._totals.copy()

    @property
    def by_age(self) -> pd.DataFrame:
        """The same by `age` and `age_end`, added up over the periods."""
        future, present = self._future, self._asked.any(axis=1)
        age_end = np.where(np.isinf(future.age_end), np.nan, future.age_end)
        keys = {"age": future.age[present], "age_end": age_end[present]}
        return pd.DataFrame({**keys, **self._sums(present.cumsum()[:, None] - 1, self._asked)})

    @property
    def cells(self) -> pd.DataFrame:
        """The same by age and period, with the `population` in person-years."""
        asked = self._asked
        numbered = asked.T.cumsum().reshape(asked.T.shape).T - 1
        return pd.DataFrame(
            {
                **self._future.keys(asked),
                **self._sums(numbered, asked),
                "population": by_period(self._future.population, asked),
            }
        )

    @property
    def fit(self) -> Fit | None:
        """The fit that was projected, for a method that rests on one."""
        return self._forecast.fit

    @property
    def tie_sensitivity(self) -> pd.DataFrame | None:
        """`predicted` by period under each tie of `first_cohort` and the next, `second_cohort`.

        Cohorts that are not estimable are passed over. None for a method without a tie.
        """
        found = self._forecast.by_tie(self._asked)
        if found is None:
            return None
        ties, predicted = found
        future = self._future
        periods = pd.DataFrame({"year": future.year, "year_end": future.year_end})
        return ties.merge(periods, how="cross").assign(predicted=predicted.ravel())

    def total(self, *, years: Range | None = None, ages: Range | None = None) -> Estimate:
        """Predicted deaths added up over inclusive ranges, with the interval of that sum.

        Every year and age of a range must have been projected.

        Examples
        --------
        >>> import apcmodel
        >>> lung = apcmodel.compare(apcmodel.read("denmark-lung"), train_until=1977)
        >>> lung.total(years=(1978, 1987), ages=(40, 64)).level
        0.95
        """
        future = self._future
        rows = _covered(future.age, future.age_end, ages, "ages")
        chosen = rows[:, None] & _covered(future.year, future.year_end, years, "years")
        if (years or ages) and (lacking := chosen & ~self._asked).any():
            raise DataError(
                f"There is no prediction for {future.describe(lacking)}, where data are missing. "
                "Choose ranges without those cells."
            )
        sums = self._sums(np.zeros(1, dtype=np.int64), chosen & self._asked)
        value, lower, upper = (float(sums[name][0]) for name in ("predicted", "lower", "upper"))
        return Estimate(value, lower, upper, LEVEL, self._forecast.interval_method)

    def summary(self) -> str:
        """The method, the results by period and by age, the tie's part and the notes, as text."""
        return Text(summarise_projection(self)).with_notes(self.notes)

    def plot(self, kind: Literal["totals", "ages", "ties"] = "totals") -> "Figure":
        """Draw the results over time, by age, or for the last period under every tie."""
        from apcmodel.plots.projection import PLOTS

        if kind not in PLOTS:
            raise DataError(f"There is no plot {kind!r} of a projection. {choices(kind, PLOTS)}")
        return PLOTS[kind](self, title=self._history.name)

    @cached_property
    def _totals(self) -> pd.DataFrame:
        """Kept, since a summary or a report asks several times and the limits are simulated."""
        future = self._future
        keys = {"year": future.year, "year_end": future.year_end}
        return pd.DataFrame({**keys, **self._sums(np.arange(len(future.year)), self._asked)})

    @property
    def _asked(self) -> Mask:
        return ~np.isnan(self._future.population)

    def _sums(self, numbers: Ints, cells: Mask) -> dict[str, Floats]:
        """Result columns for the sums into which `numbers` puts the chosen cells."""
        groups = np.where(cells, numbers, -1)
        lower, upper = self._forecast.limits(groups, LEVEL)
        return {"predicted": _add(self._forecast.expected, groups), "lower": lower, "upper": upper}

    def __repr__(self) -> str:
        future = self._future
        return f"<{type(self).__name__}: ages {future.age_range} in {future.year_range}>"


class Comparison(Projection):
    """A projection beside what was then observed, as `compare` returns it.

    Its tables also have `observed`, `ratio` (observed / predicted; NaN where nothing is predicted)
    and `difference` (observed - predicted).

    Examples
    --------
    >>> import apcmodel
    >>> lung = apcmodel.compare(apcmodel.read("denmark-lung"), train_until=1977)
    >>> list(lung.totals.columns)
    ['year', 'year_end', 'observed', 'predicted', 'lower', 'upper', 'ratio', 'difference']
    """

    @property
    def tie_sensitivity(self) -> pd.DataFrame | None:
        """As for a projection, with `observed` and `ratio`."""
        ties = super().tie_sensitivity
        if ties is None:
            return None
        totals = np.where(self._asked, self._future.deaths, 0).sum(axis=0)
        observed = np.tile(totals, len(ties) // len(totals))
        return ties.assign(observed=observed, ratio=_ratio(observed, ties["predicted"].to_numpy()))

    @property
    def _asked(self) -> Mask:
        return self._future.observed

    def _sums(self, numbers: Ints, cells: Mask) -> dict[str, Floats]:
        sums = super()._sums(numbers, cells)
        observed = _add(self._future.deaths, np.where(cells, numbers, -1))
        return {
            "observed": observed,
            **sums,
            "ratio": _ratio(observed, sums["predicted"]),
            "difference": observed - sums["predicted"],
        }


def _add(values: Floats, groups: Ints) -> Floats:
    return np.bincount(groups[groups >= 0], values[groups >= 0]).astype(float)


def _ratio(observed: Floats, predicted: Floats) -> Floats:
    ratio = np.full(len(observed), np.nan)
    with np.errstate(over="ignore"):
        np.divide(observed, predicted, out=ratio, where=predicted > 0)
    return ratio


def _covered(starts: Ints, ends: Ints | Floats, wanted: Range | None, name: str) -> Mask:
    """The groups in a range that they fill, since a sum over less would pass for the whole."""
    if wanted is None:
        return np.ones(len(starts), dtype=bool)
    keep = within(starts, ends, wanted, name)
    low, high = limits(wanted, name)
    first, last = starts[keep], ends[keep]
    if -np.inf < low < first[0] or last[-1] < high < np.inf or (first[1:] > last[:-1] + 1).any():
        raise DataError(
            f"Of the {name} {wanted!r}, only {listing(spans(first, last))} are projected, so their "
            f"sum would be too low. Ask for {name} that are all projected."
        )
    return keep
