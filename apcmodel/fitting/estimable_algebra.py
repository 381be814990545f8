"""The linear functions of a surface's effects that no constraint changes.

Each term is a straight line plus deviations from it. The deviations, and the sum of the period and
cohort slopes, are the same for all equivalent effects. A function is a row of multipliers.
"""

from typing import NamedTuple

import numpy as np

from apcmodel.fitting.layout import TERMS, Surface, Weights
from apcmodel.support.arrays import Floats, Mask


class Reference(NamedTuple):
    """The places of the reference levels."""

    age: int
    period: int
    cohort: int


class Test(NamedTuple):
    chi2: float
    df: int
    p: float


class Functions:
    """Rows for the estimable functions, on the log scale."""

    def __init__(self, surface: Surface, weights: Weights, reference: Reference) -> None:
        self._surface, self._reference = surface, reference
        self._layout, self._x = surface.layout, surface.layout.middles
        self._lines = {t: surface.layout.line(t, weights, surface.estimable) for t in TERMS}

    def _each(self, term: str) -> tuple[Floats, Floats]:
        """A row for each of a term's effects, and their middles."""
        place = self._layout.terms[term]
        return np.eye(place.stop - place.start, len(self._x), place.start), self._x[place]

    def _one(self, place: int) -> Floats:
        return np.eye(1, len(self._x), place)

    def _on_line(self, term: str, at: Floats) -> Floats:
        mean, slope, centre = self._lines[term]
        return mean + np.outer(at - centre, slope)

    def net_drift(self) -> Floats:
        return (self._lines["period"][1] + self._lines["cohort"][1])[None]

    def local_drifts(self) -> Floats:
        """The period slope, and the slope of the cohorts that pass through each age."""
        layout, estimable = self._layout, self._surface.estimable
        years = self._x[layout.terms["period"]]
        rows = np.tile(self._lines["period"][1], (len(layout.cohort), 1))
        exists = layout.exists
        for age, cohorts in enumerate(layout.cohort + layout.terms["cohort"].start):
            used = exists[age] & estimable[cohorts] & estimable[layout.terms["period"]]
            if used.sum() < 2 or not estimable[age]:
                rows[age] = np.nan
            else:
                centred = years[used] - years[used].mean()
                rows[age, cohorts[used]] += centred / (centred @ centred)
        return rows

    def deviations(self, term: str) -> Floats:
        effects, x = self._each(term)
        return effects - self._on_line(term, x)

    def second_differences(self, term: str) -> Floats:
        """For each level but the ends. Where steps are unequal, it is for the longest."""
        effects, x = self._each(term)
        slopes = np.diff(effects, axis=0) / np.diff(x)[:, None]
        curvature = np.diff(slopes, axis=0) / ((x[2:] - x[:-2]) / 2)[:, None]
        rows: Floats = curvature * np.diff(x).max() ** 2
        return rows

    def longitudinal_age(self) -> Floats:
        (ages, x), cohort = self._each("age"), self._reference.cohort
        return ages + self._one(cohort) + self._on_line("period", x + self._x[cohort])

    def cross_sectional_age(self) -> Floats:
        (ages, x), period = self._each("age"), self._reference.period
        return ages + self._one(period) + self._on_line("cohort", self._x[period] - x)

    def temporal_trend(self) -> Floats:
        (periods, x), age = self._each("period"), self._reference.age
        return periods + self._one(age) + self._on_line("cohort", x - self._x[age])

    def cohort_trend(self) -> Floats:
        (cohorts, x), age = self._each("cohort"), self._reference.age
        return cohorts + self._one(age) + self._on_line("period", x + self._x[age])

    def relative(self, rows: Floats, term: str) -> Floats:
        """A curve less its value at the reference level."""
        place = getattr(self._reference, term) - self._layout.terms[term].start
        ratios: Floats = rows - rows[place]
        return ratios

    def evaluate(self, rows: Floats) -> tuple[Floats, Floats]:
        """Values and standard errors, which are NaN if they need a level without an estimate."""
        surface = self._surface
        values = np.where(self._known(rows), rows @ surface.effects, np.nan)
        variances = ((rows @ surface.covariance) * rows).sum(axis=1) * surface.scale
        return values, np.sqrt(np.maximum(variances, 0)) + 0 * values

    def test(self, rows: Floats) -> Test:
        """Wald's test that all the rows are zero, on as many df as they have dimensions."""
        from scipy.special import chdtrc

        surface, rows = self._surface, rows[self._known(rows)]
        directions, sizes, _ = np.linalg.svd(
            rows if surface.span is None else rows @ surface.span, full_matrices=False
        )
        if not (free := sizes > 1e-9 * max(sizes.max(initial=0), 1e-3)).any():
            return Test(np.nan, 0, np.nan)
        rows = (directions[:, free] / sizes[free]).T @ rows
        values = rows @ surface.effects
        chi2 = values @ np.linalg.solve(rows @ surface.covariance @ rows.T, values) / surface.scale
        return Test(float(chi2), len(values), float(chdtrc(len(values), chi2)))

    def _known(self, rows: Floats) -> Mask:
        known: Mask = ~np.isnan(rows[:, 0]) & ~rows[:, ~self._surface.estimable].any(axis=1)
        return known
