"""Intervals of the slopes, steps and joinpoints: NCI's parametric ones, or resampled ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from apcmodel.support.arrays import Floats, Ints
from apcmodel.support.estimate import z_of
from apcmodel.trends.joined.lines import Design, Lines, coefficients_of, shares_of
from apcmodel.trends.joined.search import Search
from apcmodel.trends.joined.selection import criterion

RESAMPLES = 1_999


@dataclass(frozen=True, eq=False)
class Parametric:
    """Intervals that take the joinpoints as known.

    `slopes` and `steps` have the rows lower limit, upper limit and p. `places` has the first two.
    """

    slopes: Floats
    steps: Floats
    places: Ints
    level: float
    edges: Floats
    estimates: Floats
    errors: Floats

    def average(self, first: float, last: float) -> Floats:
        """The limits of the mean slope over a range: normal, but t within a single segment."""
        shares = shares_of(self.edges, first, last)
        if np.count_nonzero(shares) == 1:
            return self.slopes[:2, shares.argmax()]
        margin = z_of(self.level) * np.linalg.norm(shares * self.errors)
        limits: Floats = shares @ self.estimates + np.array([-margin, margin])
        return limits


@dataclass(frozen=True, eq=False)
class Resampled:
    """Intervals from resamples, with the same `slopes`, `steps` and `places` as `Parametric`.

    `curves` has each resample's fitted values at `x`, without the steps.
    """

    slopes: Floats
    steps: Floats
    places: Ints
    level: float
    x: Floats
    curves: Floats

    def average(self, first: float, last: float) -> Floats:
        """The limits of the mean slope over a range."""
        slopes = np.diff(self.curves) / np.diff(self.x)
        return _quantiles(slopes @ shares_of(self.x, first, last), self.level)[:2]


def parametric(search: Search, y: Floats, lines: Lines, level: float) -> Parametric:
    """t intervals, and for the joinpoints the placements that an F test does not reject."""
    from scipy.special import fdtri

    design, count = search.design, len(lines.places)
    places = np.zeros((2, 0), dtype=np.int64)
    if count:
        df = design.free_observations(count)
        limit = lines.sse * (1 + count * float(fdtri(count, df, level)) / df)
        lowest, highest = search.ranges(y, lines.places, limit)
        places = np.clip([lowest - 1, highest + 1], *search.extremes(count))
    errors, df = slope_errors(design, y, lines.places)
    slopes = t_limits(lines.slopes, errors, df, level)
    steps = t_limits(lines.steps, *step_errors(design, lines), level)
    edges = design.edges(lines.places)
    return Parametric(slopes, steps, places, level, edges, lines.slopes, errors)


def resampled(
    search: Search,
    lines: Lines,
    counts: Sequence[int],
    choice: str,
    level: float,
    random: np.random.Generator,
) -> Resampled:
    """Resample the residuals and search for the joinpoints again, after Kim et al. (2017).

    Segments and joinpoints need the count that `lines` has. An average slope does not, so for
    that each resample chooses among the `counts` by the criterion `choice`.
    """
    design = search.design
    y = lines.fitted + _noise(design, lines, random) / design.root_weights
    candidates = search.best(y, counts)
    sse, sharpness = np.array([(best.sse, best.sharpness) for best in candidates]).swapaxes(0, 1)
    scores = criterion(choice, design, np.array(counts)[:, None], sse, sharpness)
    curves = np.empty_like(y)
    for number, best in enumerate(candidates):
        chosen = scores.argmin(axis=0) == number
        curves[chosen] = _curves(design, y[chosen], best.places[chosen])

    places = candidates[counts.index(len(lines.places))].places
    steps, slopes = coefficients_of(design, y, places)
    tail = (1 - level) / 2
    lowest = np.minimum(np.quantile(places, tail, axis=0, method="lower"), lines.places)
    highest = np.maximum(np.quantile(places, 1 - tail, axis=0, method="higher"), lines.places)
    ends = np.array([lowest, highest], dtype=np.int64)
    slopes, steps = _quantiles(slopes, level), _quantiles(steps, level)
    return Resampled(slopes, steps, ends, level, design.x, curves)


def _curves(design: Design, y: Floats, places: Ints) -> Floats:
    """The fitted values less the first of them, and less the steps."""
    lengths = np.diff(np.minimum(design.edges(places)[:, None], design.x[:, None]))
    curves: Floats = np.einsum("bij,bj->bi", lengths, coefficients_of(design, y, places)[1])
    return curves


def _noise(design: Design, lines: Lines, random: np.random.Generator) -> Floats:
    """Resampled residuals, with a variance that is as uncertain as its estimate."""
    df = design.free_observations(len(lines.places)) - len(lines.places)
    residuals = lines.residuals - lines.residuals.mean()
    residuals /= max(float(residuals.std()), np.finfo(float).tiny)
    scales = np.sqrt(lines.sse / random.chisquare(df, (RESAMPLES, 1)))
    noise: Floats = scales * random.choice(residuals, (RESAMPLES, len(design)))
    return noise


def t_limits(estimates: Floats, errors: Floats, df: int, level: float) -> Floats:
    """The lower limits, the upper limits and the two-sided p values, as three rows."""
    from scipy.special import stdtr, stdtrit

    margin = stdtrit(df, (1 + level) / 2) * errors
    p = 2 * stdtr(df, -np.abs(estimates) / errors)
    return np.array([estimates - margin, estimates + margin, p])


def _quantiles(draws: Floats, level: float) -> Floats:
    """`t_limits` from resamples, which run down."""
    limits = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
    beyond = np.minimum((draws <= 1e-12).sum(axis=0), (draws >= -1e-12).sum(axis=0))
    return np.array([*limits, np.minimum(2 * (beyond + 1) / (len(draws) + 1), 1)])


def slope_errors(design: Design, y: Floats, places: Ints) -> tuple[Floats, int]:
    """The slopes' standard errors, and their degrees of freedom.

    The observations at the joinpoints are dropped, and each segment gets a line of its own. The
    variance is pooled over the segments, and is estimated even where the weights are given.
    """
    spreads, sse, df = [], 0.0, 0
    for before, after in pairwise([-1, *places.tolist(), len(design)]):
        rows = slice(before + 1, after)
        part = design.part(rows)
        x, values = _centred(part, part.x), _centred(part, y[rows])
        spreads.append(x @ x)
        sse += float(((values - x * (x @ values) / (x @ x)) ** 2).sum())
        df += len(part) - 2 - part.steps
    return np.sqrt(max(sse, design.least_sse) / df / np.array(spreads)), df


def step_errors(design: Design, lines: Lines) -> tuple[Floats, int]:
    """The steps' standard errors in the joined fit, and their degrees of freedom."""
    inverse = np.linalg.pinv(design.columns(lines.places) * design.root_weights[:, None])
    df = design.free_observations(len(lines.places))
    return np.sqrt((inverse[1 : design.steps + 1] ** 2).sum(axis=1) * lines.sse / df), df


def _centred(design: Design, values: Floats) -> Floats:
    """Weighted differences from the mean of the observations that have the same coding."""
    totals = np.bincount(design.coding, design.weights * values)
    means = totals / np.bincount(design.coding, design.weights)
    return (values - means[design.coding]) * design.root_weights
