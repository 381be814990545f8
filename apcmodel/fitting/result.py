"""The result of a fit."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from apcmodel.fitting import statistics
from apcmodel.fitting.constraints import EqualCohorts, Identified
from apcmodel.fitting.estimability import design_rank
from apcmodel.fitting.export import refit_in_statsmodels
from apcmodel.fitting.grid import Grid
from apcmodel.fitting.solver import Solution
from apcmodel.fitting.summary import summarise_fit
from apcmodel.support.arrays import Floats
from apcmodel.support.errors import DataError
from apcmodel.support.estimate import Z
from apcmodel.support.output import Text
from apcmodel.table.lexis import by_period

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Made once, because making text columns and labels takes pandas longer than a small fit.
_EFFECTS = pd.Index(["term", "level", "estimate", "se", "rr", "lower", "upper"])
_TERMS = pd.Series(["age", "period", "cohort"]).array
_LIMITS = np.array([[0], [-Z], [Z]])


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted age-period-cohort model, as `fit` returns it.

    Attributes
    ----------
    constraint
        The tie that was used, whether it was given or chosen.
    df_resid
        Cells less parameters, counting neither cells that are fitted as zero nor their levels.
    dispersion
        Pearson's chi-squared over `df_resid`, whatever the intervals use.
    scale
        What the variances behind `effects` were multiplied by.
    notes
        What was assumed, pooled or left out, from reading the file onwards.

    Examples
    --------
    >>> import apcmodel
    >>> apcmodel.fit(apcmodel.read("italy-bladder")).constraint
    EqualCohorts(first=1906, second=1911)
    """

    constraint: EqualCohorts
    df_resid: int
    dispersion: float
    scale: float
    notes: tuple[str, ...] = field(repr=False)
    _grid: Grid = field(repr=False)
    _solution: Solution = field(repr=False)
    _identified: Identified = field(repr=False)

    @property
    def effects(self) -> pd.DataFrame:
        """One row for each level: `term`, `level`, `estimate`, `se`, `rr`, `lower`, `upper`.

        `estimate` and `se` are on the log scale, and `lower` and `upper` are the 95% limits of the
        relative risk `rr`. The baselines (first age, first period, tied cohorts) have estimate and
        `se` zero. A level that is not estimable has NaN.
        """
        levels = self._grid.levels
        estimable = self._solution.support.estimable
        estimate = np.where(estimable, self._identified.coefficients[:-1], np.nan)
        se = np.where(estimable, np.sqrt(self.scale * self._identified.variances), np.nan)
        with np.errstate(over="ignore"):
            risks = np.exp(estimate + _LIMITS * se)
        term = _TERMS.repeat([len(values) for values in levels.values()])
        columns = (term, np.concatenate(list(levels.values())), estimate, se, *risks)
        effects = pd.DataFrame(dict(enumerate(columns)), copy=False)
        effects.columns = _EFFECTS.copy()
        return effects

    @property
    def intercept(self) -> float:
        """Log rate per person-year at the baseline age, period and cohorts."""
        return float(self._identified.coefficients[-1])

    @property
    def cells(self) -> pd.DataFrame:
        """One row for each cell in the fit.

        `age`, `year`, `cohort`, `deaths`, `population`, `fitted` and the deviance `residual`; then
        `pearson_residual`, `rate` and `fitted_rate` per person-year, `age_end` and `year_end`.
        """
        table = self._grid.table
        keys = table.keys(table.observed)
        deaths, fitted, population = self._observed()
        cohorts = self._grid.cohorts[self._solution.design.cohort]
        return pd.DataFrame(
            {
                "age": keys["age"],
                "year": keys["year"],
                "cohort": cohorts.T[table.observed.T],
                "deaths": deaths,
                "population": population,
                "fitted": fitted,
                "residual": statistics.deviance_residuals(deaths, fitted),
                "pearson_residual": statistics.pearson_residuals(deaths, fitted),
                "rate": deaths / population,
                "fitted_rate": fitted / population,
                "age_end": keys["age_end"],
                "year_end": keys["year_end"],
            }
        )

    @property
    def deviance(self) -> float:
        """Poisson deviance, not divided by the dispersion."""
        deaths, fitted, _ = self._observed()
        return float(np.square(statistics.deviance_residuals(deaths, fitted)).sum())

    @property
    def aic(self) -> float:
        """Plain Poisson AIC. Like R's, it counts the parameters of levels without deaths."""
        deaths, fitted, _ = self._observed()
        parameters = design_rank(self._solution.design, self._grid.table.observed)
        return 2 * parameters - 2 * statistics.log_likelihood(deaths, fitted)

    @property
    def r2_cor(self) -> float:
        """R²_COR: the squared correlation of observed and fitted rates. Read it with `deviance`."""
        deaths, fitted, population = self._observed()
        return statistics.squared_correlation(deaths / population, fitted / population)

    @property
    def r2_cor_counts(self) -> float:
        """The squared correlation of observed and fitted counts."""
        deaths, fitted, _ = self._observed()
        return statistics.squared_correlation(deaths, fitted)

    def summary(self) -> str:
        """The data, the tie, the measures of fit, the effects and the notes, as text."""
        return Text(summarise_fit(self)).with_notes(self.notes)

    def plot(self, kind: Literal["effects", "surfaces"] = "effects") -> "Figure":
        """Draw the three effects with intervals, or the observed and fitted rates in 3-D."""
        from apcmodel.plots.effects import plot_effects
        from apcmodel.plots.surfaces import plot_surfaces

        if kind not in ("effects", "surfaces"):
            raise DataError(f"There is no plot {kind!r} of a fit. Choose 'effects' or 'surfaces'.")
        draw = plot_effects if kind == "effects" else plot_surfaces
        return draw(self, title=self._grid.table.name)

    def to_statsmodels(self) -> Any:
        """The same model refitted as a statsmodels `GLMResults`, with the same standard errors.

        Parameters are named ``Intercept``, ``age[25]``, ``period[1965]`` and ``cohort[1906]``. Rows
        are those of `cells`, less any that are fitted as zero.
        """
        return refit_in_statsmodels(self._grid, self._solution, self._identified, self.scale)

    def _observed(self) -> tuple[Floats, Floats, Floats]:
        table = self._grid.table
        cells = table.observed
        return (
            by_period(table.deaths, cells),
            by_period(self._solution.fitted, cells),
            by_period(table.population, cells),
        )
