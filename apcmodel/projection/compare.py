"""Later years predicted from earlier ones, beside what was observed."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from apcmodel.projection import baselines
from apcmodel.projection.baselines import BASELINES, describe_agreement, describe_baselines
from apcmodel.projection.future import split
from apcmodel.projection.methods.base import Method, add
from apcmodel.projection.methods.names import method_of
from apcmodel.projection.project import run
from apcmodel.projection.result import Projection, ratio_of
from apcmodel.projection.summary import describe_excess
from apcmodel.support.arrays import Floats, Ints, Mask
from apcmodel.support.estimate import LEVEL, Estimate
from apcmodel.support.render.content import Findings, Name, Tables
from apcmodel.support.render.html_page import Table
from apcmodel.table.rate_table import RateTable, announce_new, lexis_of
from apcmodel.table.selecting import Range

_SUMS = ("predicted", "lower", "upper", "difference", "difference_lower", "difference_upper")


class Comparison(Projection):
    """A projection beside what was then observed, as `compare` returns it.

    Its tables also have `observed`, `ratio` (observed / predicted; NaN where nothing is predicted)
    and `difference` (observed - predicted), with `difference_lower` and `difference_upper`.

    Examples
    --------
    >>> import apcmodel
    >>> lung = apcmodel.compare(apcmodel.read("denmark-lung"), train_until=1977)
    >>> list(lung.totals.columns[:8])
    ['year', 'year_end', 'observed', 'predicted', 'lower', 'upper', 'ratio', 'difference']
    """

    @property
    def tie_sensitivity(self) -> pd.DataFrame | None:
        """`predicted`, `observed` and their `ratio` under each tie; None if there is no tie."""
        ties = super().tie_sensitivity
        if ties is None:
            return None
        totals = np.where(self._asked, self._future.deaths, 0).sum(axis=0)
        observed = np.tile(totals, len(ties) // len(totals))
        ratio = ratio_of(observed, ties["predicted"].to_numpy())
        return ties.assign(observed=observed, ratio=ratio)

    @property
    def baselines(self) -> pd.DataFrame:
        """The gap over all the years compared, under four methods of projection.

        The `method` is ``auto``, ``trend``, ``nordpred`` or ``constant``. The other columns are the
        `predicted` count with its limits `lower` and `upper`, and `excess` (observed less
        predicted) with `excess_lower` and `excess_upper`. A method that cannot be fitted has NaN.
        """
        return self._baselines.copy()

    def excess(
        self, *, years: Range | None = None, ages: Range | None = None, level: float | None = None
    ) -> Estimate:
        """Observed less predicted deaths over inclusive ranges. A negative value is deaths averted.

        That is against the projected trend, and names no cause.

        Parameters
        ----------
        years, ages : tuple of int, optional
            The first and the last to include. By default, all that were compared.
        level : float, optional
            The level of the interval. By default, that of the comparison.

        Returns
        -------
        Estimate
            The observed less the predicted count, with its prediction interval.

        Examples
        --------
        >>> import apcmodel
        >>> lung = apcmodel.compare(apcmodel.read("denmark-lung"), train_until=1977)
        >>> gap = lung.excess(years=(1988, 1996))
        >>> gap.lower < 0 < gap.upper
        True
        """
        names = ("difference", "difference_lower", "difference_upper")
        return self._estimate(names, years, ages, level)

    @property
    def _asked(self) -> Mask:
        return self._future.observed

    @property
    def _name(self) -> Name:
        return replace(super()._name, analysis=f"Observed and predicted {self._future.outcome}")

    def _gap_tables(self) -> Tables:
        return {"excess": self.excess, **self._members("baselines")}

    @cached_property
    def _baselines(self) -> pd.DataFrame:
        forecasts = baselines.baseline_forecasts(self._forecast, self._history, self._future)
        rows = np.full((len(BASELINES), 6), np.nan)
        for name, forecast in forecasts.items():
            sums = replace(self, _forecast=forecast)._sums(np.zeros(1, np.int64), self._asked)
            rows[BASELINES.index(name)] = [sums[column][0] for column in _SUMS]
        names = ("predicted", "lower", "upper", "excess", "excess_lower", "excess_upper")
        return pd.DataFrame({"method": BASELINES, **dict(zip(names, rows.T, strict=True))})

    @cached_property
    def _whole_gap(self) -> Estimate:
        """Kept, since a page asks several times and the limits are simulated."""
        return self.excess()

    def _on_gap(self) -> list[str]:
        excess = self._whole_gap
        on_baselines = describe_baselines(self._baselines, excess, self._future.outcome)
        return [f"{describe_excess(excess, self._future)} {on_baselines}"]

    def _findings(self) -> Findings:
        agreement = describe_agreement(self._baselines, self._whole_gap, self._future.outcome)
        return replace(super()._findings(), verdict=agreement)

    def _gap_for_reading(self) -> list[Table]:
        caption = "The gap over all those years, under four baselines"
        return [Table(caption, baselines.baselines_table(self._baselines, self.level))]

    def _observed_sums(self, weights: Floats, groups: Ints) -> dict[str, Floats]:
        return {"_observed": add(self._future.deaths * weights, groups)}

    def _sums(self, numbers: Ints, cells: Mask, level: float | None = None) -> dict[str, Floats]:
        sums = super()._sums(numbers, cells, level)
        observed = add(self._future.deaths, np.where(cells, numbers, -1))
        return {
            "observed": observed,
            **sums,
            "ratio": ratio_of(observed, sums["predicted"]),
            "difference": observed - sums["predicted"],
            "difference_lower": observed - sums["upper"],
            "difference_upper": observed - sums["lower"],
        }


def compare(
    data: RateTable | pd.DataFrame,
    *,
    train_until: int,
    method: Method | str = "auto",
    level: float = LEVEL,
) -> Comparison:
    """Predict the later years of a series from the earlier ones, and compare with what happened.

    Parameters
    ----------
    data
        One series.
    train_until
        The last year that the method may see. After it, only the population is used.
    method
        ``"auto"``, ``"nordpred"``, ``"bapc"``, ``"bayes"``, ``"trend"``, ``"constant"`` or
        ``"barrett"``; or a method with its options, such as ``Nordpred(link="poisson")``.
    level
        That of the prediction intervals.

    Returns
    -------
    Comparison
        `totals` has the observed and the predicted counts by period, and `cells` has them by age
        and period. `baselines` shows how much the gap depends on the method.

    Examples
    --------
    >>> import apcmodel
    >>> compare(apcmodel.read("denmark-lung"), train_until=1977)
    <Comparison: ages 40-89 in 1978-1996>
    """
    chosen, table = method_of(method), lexis_of(data)
    result = run(Comparison, chosen, level, *split(table, train_until))
    announce_new(result.notes, table.notes)
    return result
