"""What a series shared with its controls in the compared years.

The errors of the log rates are jointly normal: those of the series' cells, with the covariance of
its mixture, and those of the controls' totals. The counts of the controls and of the unaffected
cells are then given. A change in them that is too large for that model gets a term of its own, so
that it is taken out nearly whole.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from apcmodel.projection.closeness import HIGHEST
from apcmodel.projection.methods import constants
from apcmodel.projection.methods.calibrated import Calibrated
from apcmodel.support.arrays import Floats, Mask
from apcmodel.table.lexis import Lexis

# Between these numbers of standard errors, a change goes from ordinary to wholly a shock.
_RAMP, _MOST_SHOCKS = (2.5, 4.0), 6
# A change through all the compared years is what would pass for an effect, so it needs fewer.
_HEAD_START = 1.5
# The interval covers the part of a control's shock that the prediction does not take, unless
# the chance that the control is related is below `_POOR`.
_DOUBT, _POOR = 0.6, 0.2
_AGES_IN_A_SUM, _ITERATIONS = 5, 30


class Gaps(NamedTuple):
    """A control's counts by period, and the standard `errors` of the log of those `expected`.

    `steps` has a column for what each estimated step adds to those errors. `correlation` is that
    with the series' own errors.
    """

    observed: Floats
    expected: Floats
    errors: Floats
    steps: Floats
    correlation: float


class Shared(NamedTuple):
    """The `shift` of the series' log rates, and the change in their errors.

    `added` and `removed` have a row for each cell. Their products with each other are added to the
    covariance, and taken from it. What is left of the errors is multiplied by `narrowing`.

    `weights` say how much of each control's lasting gap is passed on to the prediction. The last
    is for the cells that are not affected.
    """

    shift: Floats
    added: Floats
    removed: Floats
    narrowing: float
    weights: Floats


def by_period(expected: Floats, cells: Mask) -> Floats:
    """A row for each period, with each cell's share of the total of those `cells`."""
    shares = expected * cells / np.maximum((expected * cells).sum(axis=0), 1e-300)
    rows: Floats = (np.eye(len(cells.T))[:, None] * shares).reshape(len(cells.T), -1)
    return rows


def _as_one(controls: Sequence[Gaps], periods: int) -> tuple[Gaps, Floats]:
    """The controls' weighted mean, and the share of each in it, by period.

    It is trusted no more than one of them, since controls are often much like each other.
    """
    if not controls:
        none = np.zeros(periods)
        return Gaps(none, none, none, np.zeros((periods, 0)), 0), np.zeros((0, periods))
    observed, expected, errors = np.array([each[:3] for each in controls]).swapaxes(0, 1)
    close, is_known = np.array([each.correlation for each in controls]), expected > 0
    variances = (errors**2).sum(axis=1) / np.maximum(is_known.sum(axis=1), 1)
    noise = 1 / np.maximum(variances * expected.sum(axis=1), 1e-9)
    shares = (close**2 / (1 - close**2 + noise))[:, None] * is_known
    shares /= np.maximum(shares.sum(axis=0), 1e-300)
    # The mean of the ratios is as precise as that of one count of this size.
    scaled = shares / np.where(is_known, expected, 1)
    size = is_known.any(axis=0) / np.maximum((shares * scaled).sum(axis=0), 1e-300)
    steps = np.hstack(
        [each.steps * own[:, None] for each, own in zip(controls, shares, strict=True)]
    )
    totals = size * (scaled * observed).sum(axis=0), size, (shares * errors).sum(axis=0)
    return Gaps(*totals, steps, close @ shares.sum(axis=1) / max(shares.sum(), 1e-300)), shares


def _unaffected_sums(future: Lexis, cells: Mask) -> Floats:
    """A row that marks each period's cells in each five years of age."""
    numbers = (future.age // _AGES_IN_A_SUM)[:, None] * len(future.year) + np.arange(len(cells.T))
    marks: Floats = ((np.unique(numbers[cells])[:, None] == numbers.ravel()) & cells.ravel()) * 1.0
    return marks


def _shapes(future: Lexis) -> Floats:
    """Columns over the periods: a shock that passes, one that lasts and one that grows."""
    since = future.middles[:, None] - future.year + 0.5
    return np.hstack([np.eye(len(since)), since > 0, np.maximum(since, 0)])


def shared_with(
    base: Calibrated,
    expected: Floats,
    steps: Floats,
    future: Lexis,
    affected: Mask,
    untouched: Mask,
    controls: Sequence[Gaps],
) -> Shared:
    """What the `controls` and the `untouched` cells say about the errors of the `affected` ones.

    `expected` is the prediction of `base` with any steps, and `steps` has their standard errors.
    """
    from scipy.linalg import block_diag, cho_factor, cho_solve, solve_triangular

    assert base.mixture is not None
    usable, ages = future.observed & (expected > 0), len(future.age)
    single = constants.LEARNT.single
    control, shares = _as_one(controls, len(future.year))
    known = (control.expected > 0) & (usable & affected).any(axis=0)
    marks = _unaffected_sums(future, usable & untouched)
    means = np.append(marks @ expected.ravel(), control.expected[known])
    counts = np.append(marks @ future.counts[0].ravel(), control.observed[known])
    own, others = slice(len(marks)), slice(len(marks), None)
    sums = marks * expected.ravel() / means[own, None]
    rows = np.vstack([sums, by_period(expected, usable & affected)[known]])

    # A control's errors are those of the series' totals in part, and of its own size. That size has
    # a floor, so that no more than the control's whole gap is passed on.
    between = base.mixture.covariances(rows) * base.widening**2
    among = rows @ between
    sizes = np.maximum(control.errors[known] / among.diagonal()[others] ** 0.5, HIGHEST)
    sizes = np.append(np.ones(len(sums)), sizes)
    among *= np.outer(sizes, sizes)
    between *= sizes
    for block in (among[own, others], among[others, own], between[:, others]):
        block *= control.correlation
    # The unaffected cells also go their own ways, more than the mixture knows.
    among[own, own] *= 1 + single["own way of other ages"]

    # Each further term has a column of loadings on the cells, and one on the control.
    on_cells = np.pad(steps, ((0, 0), (0, len(control.steps.T))))
    on_control = np.pad(control.steps[known], ((0, 0), (len(steps.T), 0)))

    def covariance(noise: Floats) -> tuple[Floats, Floats]:
        loadings = np.vstack([sums @ on_cells, on_control])
        return among + loadings @ loadings.T + np.diag(noise), loadings

    logs, shapes = np.log((counts + 0.5) / (means + 0.5)), _shapes(future)
    in_cells, related = np.tile(shapes, (ages, 1)), control.correlation / HIGHEST
    # A shock is shared more readily than an ordinary error, unless the control is a poor one.
    passed = related**2 * (3 - 2 * related)
    candidates = block_diag(sums @ in_cells, shapes[known])
    is_throughout = np.tile((shapes == 1).all(axis=0), 2)
    for _ in range(_MOST_SHOCKS):
        solved = cho_solve(cho_factor(covariance(2 / (counts + means + 1))[0]), candidates)
        information = np.maximum((solved * candidates).sum(axis=0), 1e-300)
        scores = np.abs(logs @ solved) / np.sqrt(information)
        oddness = scores + _HEAD_START * is_throughout
        if oddness[best := oddness.argmax()] <= _RAMP[0]:
            break
        size = np.interp(oddness[best], _RAMP, (0, 1)) * scores[best] / np.sqrt(information[best])
        of_control, shape = divmod(best, len(shapes.T))
        doubt = np.sqrt(
            max(passed * (1 - passed), _DOUBT * min(related / _POOR, 1) ** 2 * (1 - passed) ** 2)
        )
        ours, theirs = ([passed, doubt], [1, 0]) if of_control else ([1], [0])
        on_cells = np.hstack([on_cells, size * np.outer(in_cells[:, shape], ours)])
        on_control = np.hstack([on_control, size * np.outer(shapes[known, shape], theirs)])
        candidates[:, best] = 0

    # Laplace's approximation, so that small counts are not taken for normal ones.
    for _ in range(_ITERATIONS):
        fitted = np.maximum(means * np.exp(logs), 1e-9)
        whole, loadings = covariance(1 / fitted)
        root = np.linalg.cholesky(whole)
        working = logs + counts / fitted - 1
        solved = cho_solve((root, True), working)
        change = working - solved / fitted - logs
        if np.abs(change).max(initial=0) < 1e-6:
            break
        logs += np.clip(change, -1, 1)

    # The control may be wholly related or not at all, which matters more the further it moves.
    either = between[:, others] @ solved[others] * np.sqrt(1 / max(related, 1e-9) - 1)
    between += on_cells @ loadings.T
    total = (expected * (usable & affected)).ravel()
    gains = cho_solve((root, True), total @ between / max(total.sum(), 1e-300))
    removed = solve_triangular(root, between.T, lower=True).T
    shift = (between @ solved).reshape(expected.shape)
    # A series that has a close control has proved more predictable than its own past shows.
    narrowing = 1 if len(sums) else 1 - single["narrowing by closeness"] * control.correlation
    weights = np.append(shares[:, known] @ gains[others], gains[own].sum())
    return Shared(shift, np.column_stack([on_cells, either]), removed, narrowing, weights)
