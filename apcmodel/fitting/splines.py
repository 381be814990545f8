"""Natural cubic splines in age, period and cohort, on a table with groups of any width."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, Literal

import numpy as np
import pandas as pd

from apcmodel.fitting import statistics
from apcmodel.fitting.constraints import Constraint, Drift, Identified, Intrinsic, check_constraint
from apcmodel.fitting.effects_model import EffectsModel
from apcmodel.fitting.estimators import Dispersion, check_dispersion, check_estimator, scale_of
from apcmodel.fitting.glm import check_design_size, null_space, regress
from apcmodel.fitting.grid import on_missing, require_levels, trim
from apcmodel.fitting.layout import TERMS, Layout, Surface, triangle_layout
from apcmodel.fitting.result import regression_fields
from apcmodel.fitting.submodels import FULL, Fitted, deviance_table
from apcmodel.support.arrays import Floats
from apcmodel.support.errors import DataError, OptionError
from apcmodel.support.wording import as_option, choices, listing, option_name
from apcmodel.table.lexis import Lexis
from apcmodel.table.rate_table import RateTable, announce_new, lexis_of
from apcmodel.table.selecting import breaks_of

Knots = int | Sequence[float]

USUAL_KNOTS = 5
MAX_LEVELS = 5_000


@dataclass(frozen=True, eq=False, kw_only=True)
class SplineFit(EffectsModel):
    """A model with smooth effects, as `fit_splines` returns it. It has the members of a `Fit`.

    Attributes
    ----------
    knots
        Each term's knots, on the scale of the groups' middles.

    Examples
    --------
    >>> import apcmodel
    >>> fit_splines(apcmodel.read("denmark-lung"), knots={"age": [45, 60, 85]}).knots["age"]
    (45.0, 60.0, 85.0)
    """

    knots: Mapping[str, tuple[float, ...]]
    _matrix: pd.DataFrame = field(repr=False)
    _scale_estimated: bool = field(repr=False)

    @property
    def effects(self) -> pd.DataFrame:
        """As for a `Fit`, with the `middle` of each level, at which the spline is evaluated."""
        return super().effects.assign(middle=self._layout.middles)

    @property
    def deviance_table(self) -> pd.DataFrame:
        deaths, layout, matrix = self._observed()[0], self._layout, self._matrix
        age, period, cohort = (matrix.filter(like=term) for term in TERMS)
        years = layout.middles[layout.terms["period"]][layout.table.observed.T.nonzero()[0]]
        drift = pd.DataFrame({"drift": years - years.mean()})
        parts = {
            "age": [age],
            "age-drift": [age, drift],
            "age-period": [age, period],
            "age-cohort": [age, drift, cohort],
            FULL: [matrix],
        }
        models = {}
        for name, columns in parts.items():
            design = pd.concat(columns, axis=1)
            models[name] = Fitted(regress(design, layout.table).fitted, design.shape[1])
        chi2 = np.square(statistics.pearson_residuals(deaths, models[FULL].means)).sum()
        estimated = self._scale_estimated or bool(self.alpha)
        scale = scale_of(chi2, self.df_resid, "estimate" if estimated else self.scale)[1]
        df_scale = self.df_resid if estimated and scale > 1 else None
        return deviance_table(deaths, models, scale, df_scale)

    def to_statsmodels(self) -> Any:
        """The statsmodels `GLMResults`. A parameter is a spline's value at one of its knots.

        Returns
        -------
        statsmodels.genmod.generalized_linear_model.GLMResults
            The same model, for the tests and diagnostics that statsmodels has.
        """
        return self._refitted(self._matrix)

    @property
    def _rank(self) -> int:
        return self._matrix.shape[1]

    @property
    def _form(self) -> str:
        knots = (f"{t} {', '.join(f'{k:g}' for k in each)}" for t, each in self.knots.items())
        return f"natural splines with knots at {'; '.join(knots)}"


def fit_splines(
    data: RateTable | pd.DataFrame,
    *,
    knots: int | Mapping[str, Knots] = USUAL_KNOTS,
    constraint: Constraint | None = None,
    dispersion: Dispersion = "estimate",
    estimator: Literal["poisson", "negbin"] = "poisson",
    breaks: Sequence[int] = (),
) -> SplineFit:
    """Fit log rate = f(age) + g(period) + h(cohort), with natural cubic splines.

    Parameters
    ----------
    data
        One series. Nothing is pooled: each cell stands at the middle of its ages and years, so
        five-year ages by single years are taken as they are. A Lexis triangle stands at its own
        mean age and date.
    knots
        How many each spline has, at quantiles of the deaths; or, by ``"age"``, ``"period"`` and
        ``"cohort"``, a number or the knots themselves, the outer two included.
    constraint
        By default ``Drift("cohort")``.
    dispersion, estimator, breaks
        As for `fit`. The period spline takes a step at each break.

    Returns
    -------
    SplineFit
        It has the members of a `Fit`, and the `knots` that were used.

    Examples
    --------
    >>> import apcmodel
    >>> fit_splines(apcmodel.read("denmark-lung")).df_resid
    98
    """
    check_constraint(constraint)
    check_dispersion(dispersion)
    check_estimator(estimator, ("poisson", "negbin"))
    if isinstance(constraint, Intrinsic):
        raise OptionError(
            "The intrinsic estimator is not defined for splines. Use Drift, or a tie."
        )
    given = lexis_of(data, triangles=True)
    layout = free_layout(given, breaks_of(breaks))
    table = layout.table
    require_levels(layout.squares)
    if len(layout.middles) > MAX_LEVELS:
        raise DataError(
            f"The table has {len(layout.middles):,} ages, periods and cohorts, above the limit of "
            f"{MAX_LEVELS:,}. Select fewer ages or years, or pool them."
        )
    chosen, span, names, notes = _bases(layout, knots)
    period, age = table.observed.T.nonzero()
    check_design_size(len(age), len(names))
    cohort = layout.terms["cohort"].start + layout.cohort[age, period]
    matrix = pd.DataFrame(span[age] + span[len(table.age) + period] + span[cohort], columns=names)
    found = None if null_space(matrix.to_numpy()).size else regress(matrix, table, estimator)
    if found is None or found.unknown.size:
        raise DataError(
            f"There are too few cells with {table.outcome} between some knots to estimate the "
            f"splines. Use fewer knots ({as_option('knots')}), or move them to where the data are."
        )

    fields = regression_fields(layout, found, dispersion, estimator, notes)
    effects = span @ found.coefficients
    covariance = span @ found.covariance @ span.T
    estimable = np.ones(len(effects), dtype=bool)
    surface = Surface(layout, effects, covariance, estimable, fields["scale"], span)
    constraint = constraint or Drift("cohort")
    result = SplineFit(
        **fields,
        constraint=constraint,
        knots=chosen,
        _surface=surface,
        _identified=Identified(surface, constraint),
        _matrix=matrix,
        _scale_estimated=dispersion == "estimate",
    )
    announce_new(result.notes, given.notes)
    return result


def free_layout(table: Lexis, breaks: Sequence[int] = ()) -> Layout:
    """A table as it is, for a model that needs no square grid."""
    if table.triangles is None:
        table = trim(table)
    if np.isinf(table.age_end[-1]):
        table = table.noting(
            f"The open age group {table.age_labels[-1]} is kept, and taken to be as wide as the "
            "one before."
        )
    if table.triangles is not None:
        return triangle_layout(table, table.triangles).for_model(breaks)
    return Layout(table.noting(*on_missing(table))).for_model(breaks)


def natural_spline(x: Floats, knots: Sequence[float]) -> Floats:
    """One column for each knot: the natural spline that is 1 there and 0 at the others."""
    from patsy import cr

    return np.asarray(cr(x, knots=knots[1:-1], lower_bound=knots[0], upper_bound=knots[-1]))


def knots_of(
    x: Floats, deaths: Floats, wanted: Knots, name: str
) -> tuple[tuple[float, ...], list[str]]:
    """The knots given, or so many with equal shares of the deaths between them, as in R's Epi."""
    values, place = np.unique(x, return_inverse=True)
    if not isinstance(wanted, Integral):
        try:
            knots = np.unique(np.asarray(wanted, dtype=float))
        except (TypeError, ValueError):
            knots = np.empty(0)
        enough = len(knots) >= 3 and np.isfinite(knots).all()
        if not enough or knots[-2] <= values[0] or knots[1] >= values[-1]:
            raise DataError(
                f"The knots for {name} are {wanted!r}. Give a whole number, or three or more "
                f"positions from about {values[0]:g} to {values[-1]:g}."
            )
        return tuple(knots.tolist()), []
    if wanted < 3:
        raise OptionError(f"A spline needs at least 3 knots, not {wanted}. Give more for {name}.")
    count = min(int(wanted), len(values))
    reached = np.bincount(place, deaths).cumsum()
    position = max(reached[-1] - 1, 0) * (np.arange(count) + 0.5) / count
    below, above = (
        values.take(reached.searchsorted(np.floor(position) + step, side="right"), mode="clip")
        for step in (0, 1)
    )
    knots = np.unique(below + (above - below) * (position % 1))
    if len(knots) == wanted:
        return tuple(knots.tolist()), []
    knots = np.quantile(values, np.linspace(0, 1, count))
    return tuple(knots.tolist()), [
        f"The {name}s are too few, or the counts too uneven, for {wanted} knots at quantiles. The "
        f"knots are spread evenly instead: {listing((f'{k:g}' for k in knots), most=10)}."
    ]


def _bases(
    layout: Layout, wanted: int | Mapping[str, Knots]
) -> tuple[dict[str, tuple[float, ...]], Floats, list[str], list[str]]:
    """The knots; the effects that each parameter gives, and its name; and notes."""
    if not isinstance(wanted, Integral | Mapping):
        raise DataError(
            f"{option_name('knots')} is {wanted!r}. Give a number, or name the terms: "
            f"{{'age': ...}}."
        )
    by_term = wanted if isinstance(wanted, Mapping) else dict.fromkeys(TERMS, wanted)
    for term in by_term:
        if term not in TERMS:
            raise OptionError(f"The knots are for {term!r}. {choices(str(term), TERMS)}")
    deaths = layout.margins(np.where(layout.table.observed, layout.table.deaths, 0))
    chosen, blocks, names, notes, tails = {}, [], [], [], []
    # The age spline holds the constant, and the period spline the drift.
    for (term, place), free in zip(layout.terms.items(), np.s_[:, 1:, 1:-1], strict=True):
        x = layout.middles[place]
        chosen[term], said = knots_of(x, deaths[place], by_term.get(term, USUAL_KNOTS), term)
        basis = natural_spline(x, chosen[term])[:, free]
        blocks.append(np.pad(basis, ((place.start, len(deaths) - place.stop), (0, 0))))
        names += [f"{term}[{knot:.10g}]" for knot in chosen[term][free]]
        notes += said
        below, above = (x < chosen[term][0]).mean(), (x > chosen[term][-1]).mean()
        tails += [f"{term}s below {chosen[term][0]:g}"] * int(below > 0.25)
        tails += [f"{term}s above {chosen[term][-1]:g}"] * int(above > 0.25)
    if tails:
        notes.append(
            "Beyond its outer knots a spline is a straight line, as it is here for "
            f"{listing(tails, most=6)}. Curves, drifts and their intervals take that as true: to "
            "test it, put knots there, or select the ages that have most of the counts."
        )
    if layout.breaks:
        blocks.append(layout.steps)
        names += [f"period step {n + 1}" for n in range(len(layout.steps.T))]
    return chosen, np.hstack(blocks), names, notes
