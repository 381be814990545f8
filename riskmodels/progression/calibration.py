"""Parameters chosen by least squares, so that a model meets target tables."""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Floats
from apcmodel.support.errors import DataError
from apcmodel.support.wording import listing
from riskmodels import checks
from riskmodels.progression.chain import Chain
from riskmodels.progression.engine import cohorts_at_once
from riskmodels.progression.targets import Targets

MAX_STARTS = 100
_STEPS = 150
_NUDGE = 1e-7


class Calibrated(NamedTuple):
    """The best `parameters`, the targets' `cells` under them, and each start's error."""

    parameters: pd.DataFrame
    cells: pd.DataFrame
    errors: Floats
    notes: tuple[str, ...]


def calibrate(chain: Chain, starts: int, seed: int) -> Calibrated:
    """Search from the model's own values and from a Latin hypercube of the ranges."""
    from scipy.optimize import least_squares

    if (given := chain.form.calibration) is None:
        raise DataError("The model has no targets. Add [calibration], with ranges and targets.")
    starts, names = checks.whole(starts, "starts", 1, MAX_STARTS), list(given.ranges)
    targets, size = Targets(chain, given.targets), len(names)
    cohorts_at_once(chain, starts * _STEPS * (size + 1) * len(given.targets), "trial cohorts")
    space = _Space(np.array(list(given.ranges.values())))
    observed = targets.cells["observed"].to_numpy()
    scale = (np.sqrt(targets.weight) / targets.per)[:, None]

    @lru_cache(maxsize=1)
    def around(point: bytes) -> tuple[Floats, Floats]:
        """The residuals and their slopes, from one run of the point and its neighbours."""
        values = space.values(np.frombuffer(point) + _NUDGE * np.eye(size + 1, size, -1))
        found = targets.modelled(dict(zip(names, values.T, strict=True)), lenient=True)
        residuals = (found - observed[:, None]) * scale
        return residuals[:, 0], (residuals[:, 1:] - residuals[:, :1]) / _NUDGE

    def part(which: int, point: Floats) -> Floats:
        return around(point.tobytes())[which]

    random = np.random.default_rng(checks.whole(seed, "seed", 0, 2**32))
    own = space.point(np.array([chain.number(name, "calibration.ranges") for name in names]))
    others = [(random.permutation(starts - 1) + random.random(starts - 1)) for _ in names]
    runs = [
        least_squares(
            partial(part, 0),
            point,
            partial(part, 1),
            bounds=(0, 1),
            max_nfev=_STEPS,
            ftol=1e-7,
            gtol=1e-14,
        )
        for point in [own, *np.transpose(others) / max(starts - 1, 1)]
    ]
    best = min(runs, key=lambda run: run.cost)
    values = space.values(best.x)
    fitted = targets.modelled(dict(zip(names, values[:, None], strict=True)), lenient=False)[:, 0]
    errors = np.sqrt([2 * run.cost / targets.weight.sum() for run in runs])
    at_limit = (best.x < 1e-4) | (best.x > 1 - 1e-4)
    ranges = {"low": space.low, "high": space.high, "at_limit": at_limit}
    notes = _cautions(
        names, at_limit, np.asarray(best.jac), agreeing_starts(errors), best.status > 0
    )
    return Calibrated(
        parameters=pd.DataFrame({"parameter": names, "value": values, **ranges}),
        cells=targets.cells.assign(fitted=fitted, residual=observed - fitted, per=targets.per),
        errors=errors,
        notes=(*chain.notes, *notes),
    )


class _Space:
    """The ranges as a unit cube, on a log scale where they are above zero."""

    def __init__(self, ranges: Floats) -> None:
        self.low, self.high = ranges.T
        self._logs = self.low > 0
        self._from, self._to = self._scaled(self.low), self._scaled(self.high)

    def _scaled(self, values: Floats) -> Floats:
        return np.where(self._logs, np.log(np.where(self._logs, values, 1)), values)

    def point(self, values: Floats) -> Floats:
        inside = self._scaled(np.clip(values, self.low, self.high))
        return np.clip((inside - self._from) / (self._to - self._from), 1e-3, 1 - 1e-3)

    def values(self, points: Floats) -> Floats:
        scaled = self._from + points * (self._to - self._from)
        return np.where(self._logs, np.exp(np.where(self._logs, scaled, 0)), scaled)


def agreeing_starts(errors: Floats) -> int:
    """How many starts reached the best fit."""
    return int((errors <= 1.01 * errors.min() + 1e-7).sum())


def _cautions(
    names: list[str], at_limit: np.ndarray, slopes: Floats, agreeing: int, converged: bool
) -> list[str]:
    _, sizes, directions = np.linalg.svd(
        np.pad(slopes, ((0, len(names)), (0, 0))), full_matrices=False
    )
    free = (directions[sizes <= 1e-6 * sizes[0]] ** 2).sum(axis=0) > 0.01
    loose = listing(np.array(names)[free])
    cautions = {
        "The search stopped before it converged. Narrow the ranges.": not converged,
        "Only one start reached this fit, so a better one may exist. Try more starts.": agreeing
        < 2,
        f"At an end of the range: {listing(np.array(names)[at_limit])}. Widen it.": at_limit.any(),
        f"The targets do not determine {loose}: other values fit as well.": free.any(),
    }
    return [caution for caution, holds in cautions.items() if holds]
