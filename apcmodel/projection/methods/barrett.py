"""The projection of Akita et al. 2014: the last period and cohort effects carried forward."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

import numpy as np
import pandas as pd

from apcmodel.fitting.constraints import EqualCohorts
from apcmodel.fitting.estimators import Dispersion, check_dispersion
from apcmodel.fitting.factor_model import Fit, fit_grid
from apcmodel.fitting.grid import to_grid
from apcmodel.fitting.summary import describe_data, describe_scale
from apcmodel.projection.future import check_every_age
from apcmodel.projection.horizon import steps_ahead
from apcmodel.projection.methods.base import Distances, Forecast, Method
from apcmodel.support.arrays import Floats, Ints, Mask, slices
from apcmodel.support.errors import DataError
from apcmodel.support.estimate import z_of
from apcmodel.support.notes import merge_notes
from apcmodel.support.wording import as_option, listing
from apcmodel.table.lexis import Lexis

_DRAWS = 4_000
_VALUES_AT_ONCE = 2_000_000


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
            given = self.constraint
            raise DataError(f"The constraint is {given!r}. Give EqualCohorts(first, second).")
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise DataError(f"The seed is {self.seed!r}. Give a whole number, 0 or more.")

    def _on_missing(self, history: Lexis) -> list[str]:
        """The forecast has this note, for the cells that are missing after years are pooled."""
        return []

    def _forecast(self, history: Lexis, future: Lexis) -> Forecast:
        fit = fit_grid(to_grid(history), self.constraint, self.dispersion, "poisson")
        return _Carried(fit, future, self.seed)


class _Carried(Forecast):
    """Each future cell takes one age, one period and one cohort effect from the fit."""

    fit: Fit
    method = (
        "Rates are projected by keeping the last period's effect, and the last cohort's for later "
        "cohorts (Akita et al. 2014), and multiplied by the later person-years. Intervals combine "
        "the variance of the log prediction, by the delta method, with that of the count, both "
        "multiplied by the dispersion allowed for in the projection's own fit. The upper limit of "
        "a sum is corrected for skewness by simulation."
    )
    caution = (
        "Prediction intervals include the uncertainty of the estimates and of the counts. They "
        "take the method's assumptions as true, so they leave out the choice of tie and any "
        "change of trend, and real series fall outside them much more often than their level says."
    )

    def __init__(self, fit: Fit, future: Lexis, seed: int) -> None:
        self.fit, self._scale = fit, fit.scale
        self._spread = Spread(fit.scale * fit._identified.covariance, seed)
        self._population = np.nan_to_num(future.population)
        grid, design = fit._layout, fit._solution.design
        estimable = fit._estimable
        ages, periods = design.shape

        steps, notes = steps_ahead(future, int(grid.starts[-1]), grid.width, grid.length)
        age = np.arange(ages)[:, None]
        born = (periods - 1 + steps) - age + (ages - 1)
        period = np.flatnonzero(estimable[design.periods])[-1]
        usable = np.flatnonzero(estimable[design.cohorts])
        cohort = usable[np.maximum(np.searchsorted(usable, born, side="right") - 1, 0)]
        places = age, design.periods.start + period, design.cohorts.start + cohort
        self._levels = np.stack(np.broadcast_arrays(*places), axis=-1)

        self._modelled = np.broadcast_to(estimable[design.ages, None], born.shape)
        past_deaths, past_population = (cells.sum(axis=1) for cells in grid.table.counts)
        check_every_age(grid.table)
        self._exposure_ratio = self._population / past_population[:, None]
        coefficients = fit._identified.coefficients
        log_rate = coefficients[self._levels].sum(axis=-1) + coefficients[-1]
        crude = (past_deaths / past_population)[:, None]
        with np.errstate(over="ignore"):
            rate = np.where(self._modelled, np.exp(log_rate), crude)
        if (absurd := rate > 1e6 * max(crude.max(), 1)).any():
            raise DataError(
                f"The tie {fit._tied_cohorts} drives the projected rate beyond all bounds for "
                f"{future.describe(absurd)}. Tie cohorts with more {future.outcome} "
                f"({as_option('tie')}), or pool years ({as_option('pool')})."
            )
        self.expected = self._population * rate

        labels = grid.labels
        self.description = (
            f"The age-period-cohort model is fitted to {describe_data(fit)}, with cohorts "
            f"{fit._tied_cohorts} tied (Barrett's constraint). Later periods keep the effect of "
            f"{labels['period'][period]}, and later cohorts that of {labels['cohort'][usable[-1]]}."
            f" {describe_scale(fit)}"
        )
        replaced = np.unique(born[self._modelled & (born != cohort) & (born < len(grid.cohorts))])
        notes += self._stand_ins(period, replaced)
        self.notes = merge_notes(fit.notes, notes)

    def _distances(
        self, cells: Mask, shares: Floats, groups: Ints, count: int, level: float
    ) -> Distances:
        intercept = np.full(len(shares), self.fit._solution.design.size)
        columns = np.column_stack([self._levels[cells], intercept])
        return Distances(self._spread.of_sums(columns, shares, groups, count, level))

    def by_tie(self, cells: Mask) -> tuple[pd.DataFrame, Floats]:
        """Another tie adds a multiple of the drift to the coefficients, so nothing is refitted."""
        design = self.fit._solution.design
        usable = np.flatnonzero(self.fit._estimable[design.cohorts])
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
        labels, outcome = self.fit._layout.labels, self.fit._lexis.outcome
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


class Spread:
    """The uncertainty of sums whose terms are each the exponential of a few coefficients."""

    def __init__(self, covariance: Floats, seed: int) -> None:
        self._covariance, self._seed = covariance, seed

    def of_sums(
        self, columns: Ints, shares: Floats, groups: Ints, count: int, level: float
    ) -> Floats:
        """Log-scale distances from each of `count` sums to its lower and its upper limit.

        Each term has a row of coefficients in `columns`, and a share of the sum in `groups`. The
        delta method is exact for one term. In a sum it overlooks that a small, very uncertain term
        can come to dominate, so the upper distance is raised by what simulation shows it to miss.
        """
        from scipy.sparse import csr_array

        size, terms = len(self._covariance), np.arange(len(groups))
        picks = (terms.repeat(columns.shape[1]), columns.ravel())
        design = csr_array((np.ones(columns.size), picks), shape=(len(terms), size))
        weights = csr_array((shares, (groups, terms)), shape=(count, len(terms)))
        gradient = csr_array(weights @ design)

        variance = np.zeros(count)
        for rows in slices(count, _VALUES_AT_ONCE // size):
            products = np.asarray(gradient[rows] @ self._covariance) * gradient[rows].toarray()
            variance[rows] = products.sum(axis=1)
        upper = (1 + level) / 2
        distance = z_of(level) * np.sqrt(np.maximum(variance, 0))
        if np.bincount(groups, minlength=1).max() < 2:
            return np.array([distance, distance])

        sums = np.empty((count, _DRAWS))
        for draws in slices(_DRAWS, _VALUES_AT_ONCE // len(terms)):
            errors = np.asarray(design @ self._errors[:, draws])
            sums[:, draws] = weights @ np.exp(np.minimum(errors, 500))
        # The linear version on the same draws has nearly the same sampling error, which cancels.
        exact = np.log(np.maximum(np.quantile(sums, upper, axis=1), 1e-300))
        linear = np.quantile(np.asarray(gradient @ self._errors), upper, axis=1)
        return np.array([distance, distance + np.maximum(exact - linear, 0)])

    @cached_property
    def _errors(self) -> Floats:
        """Draws of the coefficients' errors. The symmetric root is the same on every platform."""
        values, vectors = np.linalg.eigh(self._covariance)
        root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        errors: Floats = root @ np.random.default_rng(self._seed).normal(size=(len(root), _DRAWS))
        return errors
