"""The model's design, which is never formed as a matrix.

Coefficients are ordered ages, periods, cohorts (oldest first), one for every level. Each cell has
one level of each, so X'WX can be written straight from the table of weights.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from apcmodel.support.arrays import Floats, Ints, Mask

# The same as the method `sum`, without a wrapper that costs more than a small sum.
_sum = np.add.reduce


class Design:
    """The indexing of an ages by periods table."""

    def __init__(self, ages: int, periods: int) -> None:
        self.shape = (ages, periods)
        self.edges = ages + periods
        self.size = 2 * self.edges - 1
        self.ages = slice(0, ages)
        self.periods = slice(ages, self.edges)
        self.cohorts = slice(self.edges, self.size)
        self.terms = {"age": self.ages, "period": self.periods, "cohort": self.cohorts}
        # The age and period coefficient of each cell, and where its weight goes in X'WX.
        edge = np.indices(self.shape)
        self.cohort: Ints = edge[1] - edge[0] + (ages - 1)
        edge[1] += ages
        self._in_cross = edge * (self.edges - 1) + self.cohort
        self._in_schur = edge * self.edges + edge[::-1]

    def predict(self, coefficients: Floats) -> Floats:
        """X b, as a table."""
        table: Floats = coefficients[self.cohorts][self.cohort]
        table += coefficients[self.ages, None]
        table += coefficients[self.periods]
        return table

    def margins(self, table: Floats) -> Floats:
        """X' t: the sum of a table over each level."""
        return np.concatenate([_sum(table, 1), _sum(table, 0), self.by_cohort(table)])

    def by_cohort(self, table: Floats) -> Floats:
        """The sum of a table over each diagonal."""
        return np.bincount(self.cohort.ravel(), table.ravel()).astype(float, copy=False)

    def columns(self, cells: Mask) -> Ints:
        """The three coefficients of each chosen cell, in order of period and then age."""
        period, age = np.nonzero(cells.T)
        return np.column_stack([age, self.shape[0] + period, self.edges + self.cohort[age, period]])

    def all_of(self, levels: Mask) -> Mask:
        """The cells whose age, period and cohort are all among `levels`."""
        cells: Mask = self.predict(levels.astype(float)) == 3
        return cells

    @cached_property
    def aliases(self) -> Floats:
        """Four columns of coefficients, with an intercept last, that change no cell."""
        aliases = np.zeros((self.size + 1, 4))
        for column, term in enumerate(self.terms.values()):
            aliases[term, column], aliases[-1, column] = 1, -1
        aliases[:-1, 3] = self.drift()
        return aliases

    def drift(self) -> Floats:
        """The linear trend that can be added to the coefficients without changing any cell."""
        ages, periods = self.shape
        return np.concatenate(
            [np.arange(ages), -np.arange(periods), np.arange(self.edges - 1) - (ages - 1.0)]
        )

    def cross_products(self, weights: Floats) -> Floats:
        """X'WX in full."""
        products = np.zeros((self.size, self.size))
        age, period = np.indices(self.shape)
        period, cohort = period + self.shape[0], self.cohort + self.edges
        products[age, period] = products[age, cohort] = products[period, cohort] = weights
        return products + products.T + np.diag(self.margins(weights))

    def information(self, weights: Floats, pinned: Mask) -> "Information":
        """X'WX with its diagonal cohort block eliminated.

        The ages and periods in `pinned` are held at zero, as are cohorts without weight.
        """
        totals = self.margins(weights)
        by_cohort = totals[self.cohorts]
        if np.count_nonzero(by_cohort) == len(by_cohort):
            root = 1 / np.sqrt(by_cohort)
        else:
            root = (by_cohort > 0) / np.sqrt(by_cohort + (by_cohort == 0))
        cross = np.zeros((self.edges, self.edges - 1))
        # `put` repeats the weights, once for the ages and once for the periods.
        cross.put(self._in_cross, weights)
        cross *= root
        schur = np.zeros((self.edges, self.edges))
        schur.put(self._in_schur, weights)
        schur.ravel()[:: self.edges + 1] = totals[: self.edges]
        schur -= cross @ cross.T
        held = pinned.nonzero()[0]
        for level in held.tolist():
            cross[level] = schur[level] = schur[:, level] = 0
            schur[level, level] = 1
        return Information(schur, cross, root, held, totals)


@lru_cache(maxsize=2)
def design_of(ages: int, periods: int) -> Design:
    """The design of a shape, which many series in a row tend to share."""
    return Design(ages, periods)


class Information(NamedTuple):
    """X'WX as [[S + BB', B/r], [B'/r, 1/r²]], with S `schur`, B `cross` and r `root`.

    `totals` is its diagonal, the weight of each level.
    """

    schur: Floats
    cross: Floats
    root: Floats
    held: Ints
    totals: Floats

    def solve(self, score: Floats) -> Floats:
        """The b for which X'WX b = score."""
        edges = len(self.schur)
        scaled = score[edges:] * self.root
        reduced = score[:edges] - self.cross @ scaled
        reduced[self.held] = 0
        first = np.linalg.solve(self.schur, reduced)
        return np.concatenate([first, (scaled - first @ self.cross) * self.root])

    def inverse(self) -> Floats:
        """The covariance of the coefficients, which is zero for those that are held."""
        edges = len(self.schur)
        first = np.linalg.inv(self.schur)
        first[self.held, self.held] = 0
        loadings = self.cross * -self.root
        between = first @ loadings
        covariance = np.empty((2 * edges - 1, 2 * edges - 1))
        covariance[:edges, :edges] = first
        covariance[:edges, edges:] = between
        covariance[edges:, :edges] = between.T
        covariance[edges:, edges:] = loadings.T @ between
        covariance.ravel()[:: 2 * edges][edges:] += self.root**2
        return covariance

    def null_space(self) -> Floats:
        """Columns of coefficients that change no weighted cell. Meant for weights of 0 and 1."""
        size = 2 * len(self.schur) - 1
        try:
            if np.linalg.cholesky(self.schur).diagonal().min() > 1e-3:
                return np.empty((size, 0))
        except np.linalg.LinAlgError:
            pass
        values, vectors = np.linalg.eigh(self.schur)
        null = vectors[:, values < 1e-12 * len(values) * max(values[-1], 1)]
        return np.vstack([null, -(self.cross * self.root).T @ null])
