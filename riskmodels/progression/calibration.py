"""Parameters chosen by least squares, so that a model meets target tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Floats
from apcmodel.support.errors import DataError, one_of
from apcmodel.support.wording import listing
from riskmodels import checks
from riskmodels.progression.chain import ALIVE, DEAD, Chain
from riskmodels.progression.engine import arrivals, cohorts_at_once, cohorts_of, follow
from riskmodels.progression.schema import Target
from riskmodels.progression.values import sex_named

MAX_STARTS = 100
_STEPS = 150
_NUDGE = 1e-7


class Targets:
    """`cells` has a row for each number: `target`, `measure`, `state`, `year` and `observed`."""

    def __init__(self, chain: Chain, targets: Sequence[Target]) -> None:
        self._chain, self._targets = chain, targets
        names = [arm.name for arm in chain.arms]
        rows, sums, self._runs = [], [], dict[tuple[int, str | None], list[int]]()
        for number, target in enumerate(targets):
            key = f"calibration.targets[{number + 1}]"
            one_of(target.strategy or names[0], f"{key}.strategy", names)
            if target.start is not None:
                chain.place(target.start, f"{key}.start")
            if max(target.years) > chain.form.years:
                raise DataError(
                    f"{key}.years go beyond the model's {chain.form.years:g}. Lengthen it."
                )
            cycles = [chain.cycle_at(year, f"{key}.years") for year in target.years]
            sex = target.sex or chain.form.sex
            run = names.index(target.strategy or names[0]), sex and sex_named(sex)
            self._runs.setdefault(run, []).append(number)
            for name, values in target.values.items():
                if len(values) != len(cycles):
                    raise DataError(
                        f"{key}.values.{name} has {len(values)} numbers. Give one for each of its "
                        f"{len(cycles)} years."
                    )
                if target.measure == "occupancy" and max(values) > target.per:
                    raise DataError(
                        f"{key}.values.{name} has {max(values):g}, more than the whole cohort. "
                        "Give its size, as in per = 1000."
                    )
                sums += [self._states(name, f"A state in {key}.values")] * len(cycles)
                rows += [
                    (number + 1, target.measure, name, *cell, target.per, target.weight)
                    for cell in zip(target.years, values, cycles, strict=True)
                ]
        columns = ["target", "measure", "state", "year", "observed", "cycle", "per", "weight"]
        every = pd.DataFrame(rows, columns=columns)
        self.cells = every[columns[:5]]
        self.per, self.weight = every["per"].to_numpy(), every["weight"].to_numpy()
        self._target, self._cycle = every["target"].to_numpy() - 1, every["cycle"].to_numpy()
        self._sums, self._entries = np.array(sums), (every["measure"] == "entries").to_numpy()

    def _states(self, name: str, key: str) -> Floats:
        chain = self._chain
        if name in (ALIVE, DEAD):
            return np.equal(chain.dead, name == DEAD).astype(float)
        for part in name.split("+"):
            one_of(part.strip(), key, [*chain.states, *[ALIVE, DEAD] * (part == name)])
        return np.isin(chain.states, [part.strip() for part in name.split("+")]).astype(float)

    def modelled(self, numbers: Mapping[str, Floats], *, lenient: bool) -> Floats:
        """Each cell in its target's unit, with a column for each set of parameters."""
        chain, sets = self._chain, len(next(iter(numbers.values())))
        found = np.empty((len(self.cells), sets))
        for (arm, sex), members in self._runs.items():
            targets = [self._targets[each] for each in members]
            ages = np.array([chain.form.age if t.age is None else t.age for t in targets], float)
            start = np.array([[state == t.start for t in targets] for state in chain.states], float)
            cohorts = replace(
                cohorts_of(chain.form, {n: np.tile(x, len(targets)) for n, x in numbers.items()}),
                age=None if np.isnan(ages).any() else ages.repeat(sets),
                sex=sex,
                start=start.repeat(sets, axis=1),
                lenient=lenient,
            )
            trace = follow(chain, chain.arms[arm], cohorts)
            entries = np.pad(arrivals(chain, trace.moves).cumsum(axis=0), ((1, 0), (0, 0), (0, 0)))
            both = np.stack([trace.occupancy, entries]).reshape(2, *entries.shape[:2], -1, sets)
            rows = np.flatnonzero(np.isin(self._target, members))
            place = np.searchsorted(members, self._target[rows])
            shares = both[self._entries[rows].astype(int), self._cycle[rows], :, place]
            found[rows] = np.einsum("rs,rsk->rk", self._sums[rows], shares) * self.per[rows, None]
        return found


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
        misses = (found - observed[:, None]) * scale
        return misses[:, 0], (misses[:, 1:] - misses[:, :1]) / _NUDGE

    def residuals(point: Floats) -> Floats:
        return around(point.tobytes())[0]

    def slopes(point: Floats) -> Floats:
        return around(point.tobytes())[1]

    random = np.random.default_rng(checks.whole(seed, "seed", 0, 2**32))
    own = space.point(np.array([chain.number(name, "calibration.ranges") for name in names]))
    others = [(random.permutation(starts - 1) + random.random(starts - 1)) for _ in names]
    runs = [
        least_squares(
            residuals, point, slopes, bounds=(0, 1), max_nfev=_STEPS, ftol=1e-7, gtol=1e-14
        )
        for point in [own, *np.transpose(others) / max(starts - 1, 1)]
    ]
    best = min(runs, key=lambda run: run.cost)
    values = space.values(best.x)
    fitted = targets.modelled(dict(zip(names, values[:, None], strict=True)), lenient=False)[:, 0]
    errors = np.sqrt([2 * run.cost / targets.weight.sum() for run in runs])
    at_limit = (best.x < 1e-4) | (best.x > 1 - 1e-4)
    ranges = {"low": space.low, "high": space.high, "at_limit": at_limit}
    agreeing = agreeing_starts(errors)
    notes = _cautions(names, at_limit, np.asarray(best.jac), agreeing, best.status > 0)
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
    padded = np.pad(slopes, ((0, len(names)), (0, 0)))
    _, sizes, directions = np.linalg.svd(padded, full_matrices=False)
    free = (directions[sizes <= 1e-6 * sizes[0]] ** 2).sum(axis=0) > 0.01
    loose, alone = listing(np.array(names)[free]), agreeing < 2
    cautions = {
        "The search stopped before it converged. Narrow the ranges.": not converged,
        "Only one start reached this fit, so a better one may exist. Try more starts.": alone,
        f"At an end of the range: {listing(np.array(names)[at_limit])}. Widen it.": at_limit.any(),
        f"The targets do not determine {loose}: other values fit as well.": free.any(),
    }
    return [caution for caution, holds in cautions.items() if holds]
