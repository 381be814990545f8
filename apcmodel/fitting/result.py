"""What the results of all models share."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from apcmodel.fitting import statistics
from apcmodel.fitting.estimators import Dispersion, Estimator, on_alpha, scale_of
from apcmodel.fitting.glm import Regression, glm, scaled
from apcmodel.fitting.layout import Layout, TriangleLayout
from apcmodel.plots.lexis import plots_of_cells
from apcmodel.support.arrays import Floats
from apcmodel.support.render.html_page import Plot
from apcmodel.support.render.result import Result
from apcmodel.support.tidy_columns import TRIANGLE
from apcmodel.table.lexis import Lexis, by_period


@dataclass(frozen=True, eq=False, kw_only=True)
class CountModel(Result):
    """Fitted counts for a table."""

    estimator: Estimator
    df_resid: int
    dispersion: float
    scale: float
    alpha: float
    notes: tuple[str, ...] = field(repr=False)
    _layout: Layout = field(repr=False)
    _fitted: Floats = field(repr=False)

    @property
    def cells(self) -> pd.DataFrame:
        """One row for each cell in the fit.

        `age`, `year`, `cohort`, `deaths`, `population`, `fitted` and the deviance `residual`; then
        `pearson_residual`, `rate` and `fitted_rate` per person-year, `age_end` and `year_end`.
        A fit to Lexis triangles has a row for each, and a column `triangle`.
        """
        table = self._layout.table
        keys = table.keys(table.observed)
        deaths, fitted, population = self._observed()
        cohorts = self._layout.cohorts[self._layout.cohort]
        columns = {
            "age": keys["age"],
            "year": keys["year"],
            "cohort": cohorts.T[table.observed.T],
            "deaths": deaths,
            "population": population,
            "fitted": fitted,
            "residual": statistics.deviance_residuals(deaths, fitted, self.alpha),
            "pearson_residual": statistics.pearson_residuals(deaths, fitted, self.alpha),
            "rate": deaths / population,
            "fitted_rate": fitted / population,
            "age_end": keys["age_end"],
            "year_end": keys["year_end"],
        }
        if isinstance(self._layout, TriangleLayout):
            columns[TRIANGLE] = self._layout.observed_sides
        return pd.DataFrame(columns)

    @property
    def deviance(self) -> float:
        """Poisson deviance, or the negative binomial's, not divided by the dispersion."""
        return statistics.deviance(*self._observed()[:2], self.alpha)

    @property
    def aic(self) -> float:
        """AIC from the plain likelihood; NaN for least squares, which does not maximise it.

        Like R's, it counts the parameters of levels without deaths.
        """
        if self.estimator == "wls":
            return np.nan
        parameters = self._rank + (self.estimator == "negbin")
        return 2 * parameters - 2 * statistics.log_likelihood(*self._observed()[:2], self.alpha)

    @property
    def r2_cor(self) -> float:
        """R²_COR: the squared correlation of observed and fitted rates. Read it with `deviance`."""
        deaths, fitted, population = self._observed()
        return statistics.squared_correlation(deaths / population, fitted / population)

    @property
    def r2_cor_counts(self) -> float:
        """The squared correlation of observed and fitted counts."""
        return statistics.squared_correlation(*self._observed()[:2])

    @abstractmethod
    def to_statsmodels(self) -> Any:
        """The same model as statsmodels results, with the same standard errors."""

    @property
    @abstractmethod
    def _rank(self) -> int: ...

    @property
    def _lexis(self) -> Lexis:
        """The table that was fitted, by age group and period."""
        return self._layout.squares

    @property
    def _form(self) -> str:
        """What any effects are made of, if not of one number for each level."""
        return ""

    @property
    def _residuals(self) -> Floats:
        """The deviance residuals, shaped like the table, with zero for a missing cell."""
        deaths = np.where(self._lexis.observed, self._lexis.deaths, 0)
        fitted = self._layout.by_square(self._fitted)
        return statistics.deviance_residuals(deaths, fitted, self.alpha)

    def _observed(self) -> tuple[Floats, Floats, Floats]:
        table = self._layout.given or self._layout.table
        deaths, people = (by_period(x, table.observed) for x in (table.deaths, table.population))
        return deaths, by_period(self._fitted, table.observed), people

    def _refitted(self, matrix: pd.DataFrame) -> Any:
        table = self._layout.table
        return scaled(glm(matrix, table, table.observed, self.alpha), self.scale)

    def _statistics(self) -> dict[str, object]:
        """The measures of fit, as the one row of a table."""
        return self._measures() | {"estimator": self.estimator, "alpha": self.alpha}

    def _measures(self) -> dict[str, object]:
        names = ["deviance", "df_resid", "dispersion", "scale", "aic", "r2_cor", "r2_cor_counts"]
        return {name: getattr(self, name) for name in names}

    def _plots(self) -> dict[str, Plot]:
        return plots_of_cells(self._lexis, self._residuals, self._layout.by_square(self._fitted))


def regression_fields(
    layout: Layout, fit: Regression, dispersion: Dispersion, estimator: Estimator, notes: list[str]
) -> dict[str, Any]:
    """The fields of a `CountModel` that was fitted by regression, with `notes` before its own."""
    table = layout.table
    deaths, fitted = by_period(table.deaths, table.observed), np.zeros(table.deaths.shape)
    fitted.T[table.observed.T] = fit.fitted
    chi2 = np.square(statistics.pearson_residuals(deaths, fit.fitted, fit.alpha)).sum()
    pearson, scale, on_df = scale_of(float(chi2), fit.df_resid, dispersion)
    return {
        "estimator": estimator,
        "df_resid": fit.df_resid,
        "dispersion": pearson,
        "scale": scale,
        "alpha": fit.alpha,
        "notes": (*table.notes, *notes, *on_df, *on_alpha(estimator, fit.alpha)),
        "_layout": layout,
        "_fitted": fitted,
    }
