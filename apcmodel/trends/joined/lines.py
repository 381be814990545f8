"""Joined lines with given joinpoints.

The model is that of Kim, Fay, Feuer and Midthune (2000), with a step at each change of coding:

    y = b0 + b1 x + sum of d_j max(x - t_j, 0) + sum of s_c [coding >= c]

A joinpoint t_j is one of the observed x, and is given by its `place` among them.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from apcmodel.support.arrays import Floats, Ints

# A residual of a log rate that is smaller than this is rounding error.
_NEGLIGIBLE = 1e-10


@dataclass(frozen=True, eq=False)
class Design:
    """Increasing `x`, the `weights`, and each observation's `coding`, counted from 0."""

    x: Floats
    weights: Floats
    coding: Ints

    def __len__(self) -> int:
        return len(self.x)

    @property
    def steps(self) -> int:
        return int(self.coding[-1])

    @cached_property
    def root_weights(self) -> Floats:
        return np.sqrt(self.weights)

    @cached_property
    def least_sse(self) -> float:
        """The sum of squares of a perfect fit, which keeps logarithms and ratios finite."""
        return float(self.weights.sum()) * _NEGLIGIBLE**2

    def columns(self, places: Ints) -> Floats:
        """The columns of b0, the s_c, b1 and the d_j, for one placement or for a stack of them."""
        levels = self.coding[:, None] >= np.arange(self.steps + 1)
        starts = self.x[np.insert(places, 0, 0, axis=-1)]
        hinges = np.maximum(self.x[:, None] - starts[..., None, :], 0)
        levels = np.broadcast_to(levels, (*hinges.shape[:-1], self.steps + 1))
        return np.concatenate([levels, hinges], axis=-1)

    def edges(self, places: Ints) -> Floats:
        """The x at which the segments start and end."""
        ends = np.ones((*places.shape[:-1], 1))
        return np.concatenate([self.x[0] * ends, self.x[places], self.x[-1] * ends], axis=-1)

    def free_observations(self, joinpoints: int) -> int:
        """The residual degrees of freedom, with two parameters for each joinpoint."""
        return len(self) - 2 * joinpoints - 2 - self.steps

    def part(self, rows: slice) -> "Design":
        return Design(self.x[rows], self.weights[rows], self.coding[rows] - self.coding[rows][0])


class Lines(NamedTuple):
    """A fit. Its `residuals` are weighted, and `sse` is the sum of their squares."""

    places: Ints
    slopes: Floats
    steps: Floats
    fitted: Floats
    residuals: Floats
    sse: float


def fit_lines(design: Design, y: Floats, places: Ints) -> Lines:
    """Weighted least squares with the joinpoints at these places."""
    columns, root = design.columns(places), design.root_weights
    coefficients = np.linalg.lstsq(columns * root[:, None], y * root)[0]
    fitted = columns @ coefficients
    residuals = (y - fitted) * root
    steps, changes = np.split(coefficients[1:], [design.steps])
    sse = max(float(residuals @ residuals), design.least_sse)
    return Lines(places, changes.cumsum(), steps, fitted, residuals, sse)


def coefficients_of(design: Design, y: Floats, places: Ints) -> tuple[Floats, Floats]:
    """The steps and the slopes for each row of `y`, with its own row of `places`."""
    q, r = np.linalg.qr(design.columns(places) * design.root_weights[:, None])
    projected = np.einsum("bij,bi->bj", q, y * design.root_weights)
    coefficients = np.linalg.solve(r, projected[..., None])[..., 0]
    steps, changes = np.split(coefficients[:, 1:], [design.steps], axis=1)
    return steps, changes.cumsum(axis=1)


def shares_of(edges: Floats, first: float, last: float) -> Floats:
    """Each segment's share of a range of x, which is its weight in the average slope."""
    return np.diff(np.clip(edges, first, last), axis=-1) / (last - first)
