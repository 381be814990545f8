"""The result of the model with one effect for each level."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from apcmodel.fitting.estimability import design_rank
from apcmodel.fitting.export import refit_in_statsmodels
from apcmodel.fitting.grid import Grid
from apcmodel.fitting.result import EffectsModel
from apcmodel.fitting.solver import Solution
from apcmodel.fitting.submodels import FULL, Fitted, deviance_table, factor_submodels


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit(EffectsModel):
    """A fitted age-period-cohort model, as `fit` returns it.

    Attributes
    ----------
    constraint
        The one that was used, whether it was given or chosen.
    estimator
        How it was fitted.
    df_resid
        Cells less parameters, counting neither cells that are fitted as zero nor their levels.
    dispersion
        Pearson's chi-squared, or the weighted sum of squares, over `df_resid`, whatever the
        intervals use.
    scale
        What variances were multiplied by.
    alpha
        A negative binomial count has variance mean + alpha x mean². Otherwise it is 0.
    notes
        What was assumed, pooled or left out, from reading the file onwards.

    Examples
    --------
    >>> import apcmodel
    >>> apcmodel.fit(apcmodel.read("italy-bladder")).constraint
    EqualCohorts(first=1906, second=1911)
    """

    _layout: Grid = field(repr=False)
    _solution: Solution = field(repr=False)
    _scale_estimated: bool = field(repr=False)

    @property
    def deviance_table(self) -> pd.DataFrame:
        table = self._layout.table
        if self.estimator != "poisson":
            from apcmodel.fitting.model import fit_grid

            dispersion = "estimate" if self._scale_estimated or self.alpha else self.scale
            return fit_grid(self._layout, None, dispersion, "poisson").deviance_table  # type: ignore[arg-type]
        deaths, fitted, _ = self._observed()
        models = factor_submodels(table) | {FULL: Fitted(fitted, self._rank)}
        by_f = self._scale_estimated and self.scale > 1
        return deviance_table(deaths, models, self.scale, self.df_resid if by_f else None)

    def to_statsmodels(self) -> Any:
        """The same model refitted as statsmodels results, with the same standard errors.

        Parameters are named ``Intercept``, ``age[25]``, ``period[1965]`` and ``cohort[1906]``. Rows
        are those of `cells`, less any that are fitted as zero. A constraint that ties no levels has
        no such parameters, and gives way to the default tie.
        """
        return refit_in_statsmodels(self)

    @property
    def _rank(self) -> int:
        return design_rank(self._solution.design, self._layout.table.observed)
