"""The model with one effect for each age group, period and birth cohort."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from apcmodel.fitting import estimators, solver
from apcmodel.fitting.constraints import Constraint, Identified, central_tie, check_constraint
from apcmodel.fitting.design import design_of
from apcmodel.fitting.effects_model import EffectsModel
from apcmodel.fitting.estimators import FOR_ZERO, Dispersion, Estimator, on_alpha, scale_of
from apcmodel.fitting.finite_estimates import design_rank, find_support
from apcmodel.fitting.glm import check_design_size, glm, scaled
from apcmodel.fitting.grid import Grid, on_missing, to_grid
from apcmodel.fitting.layout import Surface
from apcmodel.fitting.solver import Solution
from apcmodel.fitting.statistics import pearson_residuals
from apcmodel.fitting.submodels import FULL, Fitted, deviance_table, factor_submodels
from apcmodel.support.arrays import Floats
from apcmodel.support.errors import DataError
from apcmodel.support.wording import as_option, counted, listing
from apcmodel.table.lexis import Lexis, by_period
from apcmodel.table.rate_table import RateTable, announce_new, lexis_of
from apcmodel.table.selecting import breaks_of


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

        Returns
        -------
        statsmodels.genmod.generalized_linear_model.GLMResults
            The same model, for the tests and diagnostics that statsmodels has.
        """
        return _in_statsmodels(self)

    @property
    def _rank(self) -> int:
        return design_rank(self._solution.design, self._lexis.observed)


def fit(
    data: RateTable | pd.DataFrame,
    *,
    constraint: Constraint | None = None,
    dispersion: Dispersion = "estimate",
    estimator: Estimator = "poisson",
    breaks: Sequence[int] = (),
) -> Fit:
    """Fit log rate = intercept + age + period + cohort, with one effect for each level.

    Parameters
    ----------
    data
        One series. Years finer than the age groups are pooled, and so are ages finer than the
        periods; missing cells are left out. Each of these is noted.
    constraint
        `EqualCohorts` (by default the central pair), `EqualPeriods`, `EqualAges`, `Drift` or
        `Intrinsic`. It decides the effects, but not the fitted deaths, the measures of fit or the
        estimable functions.
    dispersion
        What variances are multiplied by. ``"estimate"`` takes Pearson's chi-squared over its
        degrees of freedom, but never less than 1; ``1`` gives plain Poisson intervals.
    estimator
        Maximum likelihood for ``"poisson"`` or negative binomial (``"negbin"``) counts, or the
        weighted least squares of the NCI's web tool (``"wls"``).
    breaks
        The first years of new codings. The drifts then use only the changes between periods of the
        same coding, so that a step is not taken as trend.

    Returns
    -------
    Fit
        `effects` has the relative risks, `net_drift` the overall trend, and `estimable()` the
        results that do not depend on the constraint.

    Examples
    --------
    >>> import apcmodel
    >>> bladder = fit(apcmodel.read("italy-bladder"), constraint=apcmodel.EqualCohorts(1896, 1901))
    >>> round(bladder.deviance, 3), bladder.df_resid
    (33.179, 27)
    """
    table = lexis_of(data)
    result = fit_grid(to_grid(table, breaks_of(breaks)), constraint, dispersion, estimator)
    announce_new(result.notes, table.notes)
    return result


def fit_grid(
    grid: Grid, constraint: Constraint | None, dispersion: Dispersion, estimator: Estimator
) -> Fit:
    """`fit` without its warnings, for callers that add notes of their own."""
    check_constraint(constraint)
    estimators.check_dispersion(dispersion)
    estimators.check_estimator(estimator)
    table, notes = grid.table, []
    deaths = np.where(table.observed, table.deaths, 0)
    if estimator == "wls" and (zeros := table.observed & (deaths == 0)).any():
        deaths[zeros] = FOR_ZERO
        notes.append(
            f"Least squares takes {FOR_ZERO} for a count of zero, as the NCI's tool does, in "
            f"{counted(int(zeros.sum()), 'cell')}. With counts so small it is biased, and the "
            "Poisson fit is better."
        )
    solution = _solved(table, deaths, estimator)
    support = solution.support
    if estimator == "wls":
        active = support.active
        squares = deaths[active] @ np.square(np.log(deaths[active] / solution.fitted[active]))
    else:
        squares = np.square(pearson_residuals(deaths, solution.fitted, solution.alpha)).sum()
    df_resid = int(np.count_nonzero(support.active)) - support.rank
    found, scale, on_df = scale_of(float(squares), df_resid, dispersion)

    on_tie: list[str] = []
    if constraint is None:
        constraint, on_tie = central_tie(grid, support.estimable)
    surface = Surface(grid, solution.coefficients, solution.covariance, support.estimable, scale)
    notes += [*on_missing(table), *_gaps(grid, solution), *on_tie, *on_df]
    return Fit(
        estimator=estimator,
        df_resid=df_resid,
        dispersion=found,
        scale=scale,
        alpha=solution.alpha,
        notes=(*table.notes, *notes, *on_alpha(estimator, solution.alpha)),
        constraint=constraint,
        _layout=grid,
        _fitted=solution.fitted,
        _surface=surface,
        _identified=Identified(surface, constraint),
        _solution=solution,
        _scale_estimated=dispersion == "estimate",
    )


def _in_statsmodels(fit: Fit) -> Any:
    """Fit a design matrix of full rank, whose columns are the levels that are not baselines."""
    grid, design, support = fit._layout, fit._solution.design, fit._solution.support
    columns = design.columns(support.active)
    check_design_size(len(columns), design.size)
    baselines = fit._baselines
    if len(baselines) < 4:
        baselines = Identified(fit._surface, central_tie(grid, support.estimable)[0]).baselines

    indicators = np.zeros((len(columns), design.size))
    np.put_along_axis(indicators, columns, 1, axis=1)
    free = indicators.sum(axis=0) > 0
    free[baselines] = free[np.flatnonzero(support.redundant)] = False
    names = np.array([f"{term}[{level}]" for term, each in grid.levels.items() for level in each])
    matrix = pd.DataFrame(indicators[:, free], columns=names[free].tolist())
    matrix.insert(0, "Intercept", 1.0)
    if fit.estimator != "wls":
        return scaled(glm(matrix, grid.table, support.active, fit.alpha), fit.scale)

    from statsmodels.regression.linear_model import WLS

    deaths = pd.Series(by_period(grid.table.deaths, support.active), name=grid.table.outcome)
    population = by_period(grid.table.population, support.active)
    deaths = deaths.where(deaths > 0, FOR_ZERO)
    model = WLS(np.log(deaths / population), matrix, weights=deaths)
    return model.fit(cov_type="fixed scale", cov_kwds={"scale": fit.scale}, use_t=False)


def _solved(table: Lexis, deaths: Floats, estimator: Estimator) -> Solution:
    design = design_of(*deaths.shape)
    try:
        support = find_support(design, deaths, table.observed)
        determined = support.estimable
        if not determined.all() and (
            min(determined[term].sum() for term in design.terms.values()) < 2
            or deaths[design.all_of(determined)].sum() < deaths.sum() / 2
        ):
            raise np.linalg.LinAlgError
        if estimator == "wls":
            return solver.solve_least_squares(design, support, deaths, table.population)
        poisson = solver.solve(design, support, deaths, table.population)
        if estimator == "poisson":
            return poisson
        return solver.solve_negative_binomial(poisson, deaths)
    except np.linalg.LinAlgError:
        raise DataError(
            f"The effects cannot be estimated: {int((deaths > 0).sum()):,} of {deaths.size:,} "
            f"cells have {table.outcome}, and they are too few, too scattered or too uneven. "
            f"Select the ages at which {table.outcome} occur ({as_option('ages')}), or pool years "
            f"({as_option('pool')})."
        ) from None


def _gaps(grid: Grid, solution: Solution) -> list[str]:
    """Notes on the levels that are not in the solve."""
    table, design, support = grid.table, solution.design, solution.support
    if support.estimable.all():
        return []

    notes = []
    labels = grid.labels
    seen = design.margins(table.observed.astype(float)) > 0
    empty = support.totals == 0
    for levels, reason in (
        (~seen, "no data"),
        (seen & empty, f"no {table.outcome}, so the fitted {table.outcome} are zero"),
        (~empty & ~support.estimable, f"too few cells with {table.outcome} to link it to the rest"),
    ):
        named = [
            f"{term} {listing(np.array(labels[term])[levels[place]])}"
            for term, place in design.terms.items()
            if levels[place].any()
        ]
        if where := "; ".join(named):
            notes.append(f"The effect is not estimable where a level has {reason}: {where}.")
    notes[-1] += " Drifts and deviations are taken over the estimable levels alone."
    for term in ("age", "period"):
        if first := int(support.estimable[design.terms[term]].argmax()):
            label = labels[term][first]
            notes.append(f"The baseline {term} is {label}, the first that is estimable.")
    return notes
