"""The projection of Akita et al. 2014: the last period and cohort effects carried forward."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd

from apcmodel.fitting.constraints import EqualCohorts
from apcmodel.fitting.estimators import Dispersion, check_dispersion
from apcmodel.fitting.factors import Fit
from apcmodel.fitting.grid import to_grid
from apcmodel.fitting.model import fit_grid
from apcmodel.fitting.summary import describe_data, describe_scale, describe_tie
from apcmodel.projection.intervals import count_limits, rare_upper_limit
from apcmodel.projection.method import Forecast, Method
from apcmodel.projection.spread import Spread
from apcmodel.support.arrays import Floats, Ints, Mask
from apcmodel.support.errors import DataError
from apcmodel.support.wording import counted, listing
from apcmodel.table.lexis import Lexis, merge_notes


@dataclass(frozen=True, kw_only=True)
class Barrett(Method):
    """Project by keeping the last period's effect, and the last cohort's for later cohorts.

    The result depends on the tie, often severalfold: see its `tie_sensitivity`.

    Parameters
    ----------
    constraint, dispersion
        As for `fit`. The default tie is the central pair of the years that are fitted.
    seed
        For the draws that refine the upper prediction limit of a sum.

    Examples
    --------
    >>> import apcmodel
    >>> method = Barrett(constraint=apcmodel.EqualCohorts(1894, 1899))
    >>> lung = apcmodel.compare(apcmodel.read("denmark-lung"), train_until=1977, method=method)
    >>> lung.fit.constraint
    EqualCohorts(first=1894, second=1899)
    """

    constraint: EqualCohorts | None = None
    dispersion: Dispersion = "estimate"
    seed: int = 0

    def __post_init__(self) -> None:
        check_dispersion(self.dispersion)
        if not isinstance(self.constraint, EqualCohorts | None):
            raise DataError(
                f"The constraint is {self.constraint!r}. Give EqualCohorts(first, second)."
            )
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise DataError(f"The seed is {self.seed!r}. Give a whole number, 0 or more.")

    def _forecast(self, history: Lexis, future: Lexis) -> Forecast:
        fit = fit_grid(to_grid(history), self.constraint, self.dispersion, "poisson")
        return _Carried(fit, future, self.seed)


class _Carried(Forecast):
    """Each future cell takes one age, one period and one cohort effect from the fit."""

    fit: Fit
    interval_method = "Poisson-lognormal prediction interval"

    def __init__(self, fit: Fit, future: Lexis, seed: int) -> None:
        self.fit = fit
        self._spread = Spread(fit.scale * fit._identified.covariance, seed)
        self._population = np.nan_to_num(future.population)
        grid, design = fit._layout, fit._solution.design
        estimable = fit._solution.support.estimable
        ages, periods = design.shape

        steps, notes = _steps_ahead(fit, future)
        age = np.arange(ages)[:, None]
        born = (periods - 1 + steps) - age + (ages - 1)
        period = np.flatnonzero(estimable[design.periods])[-1]
        usable = np.flatnonzero(estimable[design.cohorts])
        cohort = usable[np.maximum(np.searchsorted(usable, born, side="right") - 1, 0)]
        self._levels = np.stack(
            np.broadcast_arrays(age, design.periods.start + period, design.cohorts.start + cohort),
            axis=-1,
        )

        self._modelled = np.broadcast_to(estimable[design.ages, None], born.shape)
        observed = grid.table.observed
        self._past_deaths = np.where(observed, grid.table.deaths, 0).sum(axis=1)
        self._past_population = np.where(observed, grid.table.population, 0).sum(axis=1)
        if (unseen := self._past_population == 0).any():
            raise DataError(
                f"Ages {listing(grid.table.keep_ages(unseen).age_labels)} have no data up to "
                f"{grid.table.year_end[-1]} to project from. Leave them out with --ages."
            )
        coefficients = fit._identified.coefficients
        log_rate = coefficients[self._levels].sum(axis=-1) + coefficients[-1]
        crude = (self._past_deaths / self._past_population)[:, None]
        with np.errstate(over="ignore"):
            rate = np.where(self._modelled, np.exp(log_rate), crude)
        if (absurd := rate > 1e6 * max(crude.max(), 1)).any():
            raise DataError(
                f"The tie {describe_tie(fit)} drives the projected rate beyond all bounds for "
                f"{future.describe(absurd)}. Tie cohorts with more {future.outcome} (--tie), or "
                "pool years (--pool)."
            )
        self.expected = self._population * rate

        labels = grid.labels
        self.description = (
            f"The age-period-cohort model is fitted to {describe_data(fit)}, with cohorts "
            f"{describe_tie(fit)} tied (Barrett's constraint). Later periods keep the effect of "
            f"{labels['period'][period]}, and later cohorts that of {labels['cohort'][usable[-1]]}."
            f" {describe_scale(fit)}"
        )
        replaced = np.unique(born[self._modelled & (born != cohort) & (born < len(grid.cohorts))])
        notes += self._stand_ins(period, replaced)
        notes += self._implausible(future, rate)
        self.notes = merge_notes(fit.notes, notes)

    def limits(self, groups: Ints, level: float) -> tuple[Floats, Floats]:
        count = int(groups.max()) + 1
        modelled, others = (groups >= 0) & self._modelled, (groups >= 0) & ~self._modelled

        def added(values: Floats, cells: Mask) -> Floats:
            chosen = np.broadcast_to(values, cells.shape)[cells]
            return np.bincount(groups[cells], chosen, minlength=count).astype(float)

        mean = added(self.expected, modelled)
        shares = self.expected[modelled] / np.where(mean > 0, mean, 1)[groups[modelled]]
        intercept = np.full(len(shares), self.fit._solution.design.size)
        columns = np.column_stack([self._levels[modelled], intercept])
        spread = self._spread.of_sums(columns, shares, groups[modelled], count, level)
        lower, upper = count_limits(mean, spread, self.fit.scale, level)
        if not others.any():
            return lower, upper

        # Ages that keep their crude rate are independent of the rest, so margins add in squares.
        rest = added(self.expected, others)
        ratio = added(self._population / self._past_population[:, None], others)
        seen = np.divide(rest, ratio, out=np.zeros(count), where=ratio > 0)
        above = np.maximum(rare_upper_limit(seen, ratio, level) - rest, 0)
        return lower, np.ceil(mean + rest + np.hypot(upper - mean, above) - 1e-9) + 0.0

    def by_tie(self, cells: Mask) -> tuple[pd.DataFrame, Floats]:
        """Another tie adds a multiple of the drift to the coefficients, so nothing is refitted."""
        design = self.fit._solution.design
        usable = np.flatnonzero(self.fit._solution.support.estimable[design.cohorts])
        effects = self.fit._identified.coefficients[design.cohorts][usable]
        tilt = -np.diff(effects) / np.diff(usable)
        lever = np.where(self._modelled, design.drift()[self._levels].sum(axis=-1), 0)
        counted_in = cells & (self.expected > 0)
        totals = np.zeros((len(tilt), cells.shape[1]))
        for period, chosen in enumerate(counted_in.T):
            levers, which = np.unique(lever[chosen, period], return_inverse=True)
            expected = np.bincount(which, self.expected[chosen, period])
            with np.errstate(over="ignore"):
                totals[:, period] = (np.exp(np.outer(tilt, levers)) * expected).sum(axis=1)
        cohorts = self.fit._layout.cohorts[usable]
        return pd.DataFrame({"first_cohort": cohorts[:-1], "second_cohort": cohorts[1:]}), totals

    def _stand_ins(self, period: int, replaced: Ints) -> list[str]:
        """Notes on what takes the place of effects that are not estimable."""
        labels, outcome = self.fit._layout.labels, self.fit._layout.table.outcome
        notes = []
        if period < len(labels["period"]) - 1:
            notes.append(
                f"The effect of {labels['period'][-1]} is not estimable, so the projection keeps "
                f"that of {labels['period'][period]}."
            )
        if replaced.size:
            notes.append(
                "In the projection, cohorts without an estimable effect take that of the nearest "
                "cohort with one, an earlier one where possible: "
                f"{listing(labels['cohort'][each] for each in replaced)}."
            )
        if not self._modelled.all():
            ages = listing(np.array(labels["age"])[~self._modelled[:, 0]])
            notes.append(
                "In the projection, ages without an estimable effect keep their crude rate over "
                f"the fitted years, which is zero if they had no {outcome}: {ages}."
            )
        return notes

    def _implausible(self, future: Lexis, rate: Floats) -> list[str]:
        if not (above := rate > 1).any():
            return []
        return [
            f"The projected rate exceeds one per person-year for {future.describe(above)}. "
            "Outside the highest ages that is impossible: do not use this projection."
        ]


def _steps_ahead(fit: Fit, future: Lexis) -> tuple[Ints, list[str]]:
    """How many of the model's periods each future period lies after the last fitted one."""
    grid = fit._layout
    lengths = future.year_end - future.year + 1
    if (long := lengths > grid.width).any():
        raise DataError(
            f"The period {future.year_labels[int(long.argmax())]} is longer than the model's steps "
            f"of {counted(grid.width, 'year')}. Give its population in periods no longer than that."
        )
    last_middle = grid.starts[-1] + (grid.length - 1) / 2
    ahead = ((future.year + future.year_end) / 2 - last_middle) / grid.width
    steps = np.floor(ahead + 0.5).astype(np.int64)
    starts = grid.starts[-1] + grid.width * steps
    notes = []
    if (astray := (future.year < starts) | (future.year_end >= starts + grid.length)).any():
        notes.append(
            f"The model moves in steps of {grid.width} years from {grid.table.year_labels[-1]}. "
            f"Years that are not on a step take the rates of the nearest one: "
            f"{listing(future.keep_periods(astray).year_labels)}."
        )
    elif (lengths < grid.length).any():
        short = future.keep_periods(lengths < grid.length)
        notes.append(
            f"The model has one set of rates for each {grid.length}-year period, and a part of a "
            f"period takes the rates of the whole: {listing(short.year_labels)}."
        )
    return steps, notes
