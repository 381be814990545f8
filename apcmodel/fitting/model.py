"""From a table to a fit."""

import math
from numbers import Real
from typing import Literal

import numpy as np
import pandas as pd

from apcmodel.fitting.constraints import EqualCohorts, Identified, choose_tie
from apcmodel.fitting.design import design_of
from apcmodel.fitting.estimability import find_support
from apcmodel.fitting.grid import Grid, to_grid
from apcmodel.fitting.result import Fit
from apcmodel.fitting.solver import Solution, solve
from apcmodel.fitting.statistics import pearson_residuals
from apcmodel.support.errors import DataError
from apcmodel.support.wording import counted, listing
from apcmodel.table.lexis import ON_SUPPRESSION, Lexis, merge_notes
from apcmodel.table.rate_table import RateTable, announce_new, lexis_of

Dispersion = float | Literal["estimate"]

# With fewer degrees of freedom, a normal 95% interval holds the truth under 92% of the time.
_FEW_DF = 10


def fit(
    data: RateTable | pd.DataFrame,
    *,
    constraint: EqualCohorts | None = None,
    dispersion: Dispersion = "estimate",
) -> Fit:
    """Fit log rate = intercept + age + period + cohort by Poisson maximum likelihood.

    Parameters
    ----------
    data
        One series. Years finer than the age groups are pooled, and so are ages finer than the
        periods; missing cells are left out. Each of these is noted.
    constraint
        The two cohorts to tie; by default the central pair. It decides the effects, but not the
        fitted deaths or the measures of fit.
    dispersion
        What variances are multiplied by. ``"estimate"`` takes Pearson's chi-squared over its
        degrees of freedom, but never less than 1; ``1`` gives plain Poisson intervals.

    Examples
    --------
    >>> import apcmodel
    >>> bladder = fit(apcmodel.read("italy-bladder"), constraint=EqualCohorts(1896, 1901))
    >>> round(bladder.deviance, 3), bladder.df_resid
    (33.179, 27)
    """
    table = lexis_of(data)
    result = fit_table(table, constraint, dispersion)
    announce_new(result.notes, table.notes)
    return result


def fit_table(table: Lexis, constraint: EqualCohorts | None, dispersion: Dispersion) -> Fit:
    """`fit` without its warnings, for callers that add notes of their own."""
    check_dispersion(dispersion)
    grid = to_grid(table)
    table = grid.table
    observed = table.observed
    deaths = np.where(observed, table.deaths, 0)
    design = design_of(*deaths.shape)
    try:
        support = find_support(design, deaths, observed)
        determined = support.estimable
        if not determined.all() and (
            min(determined[term].sum() for term in design.terms.values()) < 2
            or deaths[design.all_of(determined)].sum() < deaths.sum() / 2
        ):
            raise np.linalg.LinAlgError
        solution = solve(design, support, deaths, table.population)
    except np.linalg.LinAlgError:
        raise DataError(
            f"The effects cannot be estimated: {int((deaths > 0).sum()):,} of {deaths.size:,} "
            f"cells have {table.outcome}, and they are too few, too scattered or too uneven. "
            f"Select the ages at which {table.outcome} occur (--ages), or pool years (--pool)."
        ) from None

    tie, tie_notes = choose_tie(constraint, grid, determined[design.cohorts])
    identified = Identified(solution, grid.cohorts.searchsorted((tie.first, tie.second)))
    df_resid = int(support.active.sum()) - support.rank
    chi_squared = float(np.square(pearson_residuals(deaths, solution.fitted)).sum())
    pearson = chi_squared / df_resid if df_resid else math.nan
    estimated = dispersion == "estimate"
    scale = (pearson if pearson > 1 else 1.0) if estimated else float(dispersion)
    notes = merge_notes(
        table.notes, _gaps(grid, solution), tie_notes, _few_df(df_resid, estimated=estimated)
    )
    return Fit(tie, df_resid, pearson, scale, notes, grid, solution, identified)


def check_dispersion(dispersion: object) -> None:
    """Refuse anything but "estimate" or a positive number."""
    if dispersion != "estimate" and not (
        isinstance(dispersion, Real) and 0 < float(dispersion) < math.inf
    ):
        raise DataError(
            f"The dispersion is {dispersion!r}. Give 'estimate', or a positive number such as 1."
        )


def _gaps(grid: Grid, solution: Solution) -> list[str]:
    """Notes on the cells and levels that are not in the solve."""
    table, design, support = grid.table, solution.design, solution.support
    notes = []
    if (missing := ~table.observed).any():
        notes.append(
            f"Left out of the fit for a missing count or no population: "
            f"{counted(int(missing.sum()), 'cell')} ({table.describe(missing)})."
            + f" {ON_SUPPRESSION}"
            * bool(np.isnan(table.deaths).any())
        )
    if support.estimable.all():
        return notes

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
        if named:
            notes.append(
                f"The effect is not estimable where a level has {reason}: {'; '.join(named)}."
            )
    for term in ("age", "period"):
        if first := int(support.estimable[design.terms[term]].argmax()):
            notes.append(
                f"The baseline {term} is {labels[term][first]}, the first that is estimable."
            )
    return notes


def _few_df(df_resid: int, *, estimated: bool) -> list[str]:
    if df_resid == 0:
        return [
            "The fit is saturated: it reproduces every cell, so neither its fit nor the "
            "dispersion can be judged."
        ]
    if estimated and df_resid < _FEW_DF:
        return [
            f"The dispersion rests on {counted(df_resid, 'degree')} of freedom, so the intervals "
            "may be too narrow if the counts are overdispersed."
        ]
    return []
