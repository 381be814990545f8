"""The sizes of the walks in each pattern of `auto`, by gradient descent on its errors.

The loss is the absolute log error of five-year totals, plus the absolute error of their age groups
over the total. A pattern's covariance is linear in the variances of its walks, so the gradient is
written out. `learn_constants.py` runs this.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from corpus import FIVES, Series, future_at, history_at, share_of_kind
from scipy.linalg.lapack import dpotrf, dpotri

from apcmodel.projection.methods.constants import PATTERNS, WALKS, Constants, prior_of
from apcmodel.projection.methods.mixture import LINEARISED_UNDER, MEMORY, commonness
from apcmodel.projection.methods.random_walks import Prior, Window, noise_variance
from apcmodel.table.lexis import Lexis

AGES = np.arange(30, 85, 5)
SIZES = (*WALKS, "cell noise")
# The columns after the sizes. All but the first are shared by the patterns, and stand in row 0.
LOG_WEIGHT, DRIFT, BY_COMMONNESS, LOG_POWER = range(len(SIZES), len(SIZES) + 4)
# A steady trend may as well rise as fall. The other patterns share one drift: with one each, they
# learn which crises befell the rough series of the corpus.
DRIFTING = 0.01 * np.array([name != "steady" for name in PATTERNS])

# The search starts here, with 0.003 for any other size (0.001 if steady), and is drawn back by
# PULL.
START = {
    "steady": {
        "period shock": 0.004,
        "period slope 2000": 0.03,
        "broad slope 2000": 0.005,
        "cell noise": 0.005,
    },
    "bending": {
        "period shock": 0.015,
        "period step": 0.012,
        "period slope 3": 0.007,
        "period slope 10": 0.02,
        "cohort step": 0.014,
        "cohort slope 10": 0.01,
        "cohort slope 40": 0.01,
        "local step": 0.007,
        "local slope 10": 0.005,
        "broad slope 10": 0.007,
        "cell noise": 0.02,
    },
    "stepping": {"period step": 0.25, "broad step": 0.08, "cell noise": 0.08},
    "erratic": {
        "period shock": 0.02,
        "period step": 0.05,
        "period slope 3": 0.015,
        "period slope 10": 0.04,
        "cohort slope 10": 0.02,
        "local step": 0.03,
        "broad slope 10": 0.02,
        "cell noise": 0.06,
    },
}
START_POWER = 0.25
PULL = np.full(LOG_POWER + 1, 0.025)
# Rare cancers rose before 2000, but their death rates fell afterwards. So the drift's dependence on
# the rate is shrunk more than the other constants.
PULL[BY_COMMONNESS] = 0.15
STEPS, BATCH, PACE = 400, 96, 0.08

# Each kind's share of the examples. Simulated steady trends keep one pattern that does not fade.
SHARES = {
    "all causes": 0.16,
    "cancer cases": 0.27,
    "cancer deaths": 0.45,
    "other causes": 0.2,
    "simulated": 0.2,
}
SIMULATED = 1_000
# What each of the four horizons counts for.
HORIZONS = np.array([2.5, 1, 0.5, 0.7])


def _flat(years: np.ndarray, length: int = 1) -> Lexis:
    ones = np.ones((len(AGES), len(years)))
    return Lexis(AGES, AGES + 4.0, years, years + length - 1, ones, 100 * ones)


# All examples share these cells. A shorter history leaves the first ones empty.
CELLS = Window(_flat(np.arange(MEMORY)), _flat(MEMORY + 5 * np.arange(4), 5), MEMORY)
PAST, FUTURE = CELLS.past, CELLS.future
_UNITS = [prior_of({name: 1}) for name in SIZES]
IN_PAST = np.array([CELLS.walk_covariance(unit, PAST, PAST) for unit in _UNITS])
IN_PAST[-1] += np.diag(noise_variance(_UNITS[-1], PAST))
TO_FUTURE = np.array([CELLS.walk_covariance(unit, PAST, FUTURE) for unit in _UNITS])
LEVELS, LATER_LEVELS = (CELLS.covariance(Prior(), PAST, cells) for cells in (PAST, FUTURE))
AGO, AHEAD = CELLS.ahead(PAST), CELLS.ahead(FUTURE)


class Examples(NamedTuple):
    """For each of the `rows`: the linearised past, its shocks, and the future that followed."""

    rows: pd.DataFrame
    logs: np.ndarray
    variances: np.ndarray
    shocks: np.ndarray
    commonness: np.ndarray
    deaths: np.ndarray
    exposure: np.ndarray


def examples_of(corpus: dict[str, Series], origins: pd.DataFrame) -> Examples:
    """Those of the origins, and some of simulated steady trends."""
    tables = [corpus[name].table for name in origins["series"]]
    random, years = np.random.default_rng(0), np.arange(-MEMORY + 1, 21)
    for _ in range(SIMULATED):
        means = np.exp(AGES[:, None] / random.uniform(8, 20) + random.uniform(-0.05, 0.05) * years)
        means *= 10 ** random.uniform(2, 4.7) / means[:, years == 0].sum()
        means *= np.exp(random.choice([0, 0, 0.01]) * random.normal(size=len(years)))
        table = Lexis(AGES, AGES + 4.0, years, years, 1.0 * random.poisson(means), 1e7 + 0 * means)
        tables.append(table.keep_periods(years > -random.choice([20, 25, 30, 40])))
    simulated = pd.DataFrame({"kind": "simulated", "country": "", "origin": [0] * SIMULATED})
    rows = pd.concat([origins, simulated], ignore_index=True)
    return Examples(rows, *map(np.array, zip(*map(_example, tables, rows["origin"]), strict=True)))


def _example(table: Lexis, origin: int) -> tuple[np.ndarray, ...]:
    length = min((origin - table.year[0] + 1) // 5 * 5, MEMORY)
    future = future_at(table, origin, FIVES)
    window = Window(history_at(table, origin, length), future, MEMORY)

    def padded(values: np.ndarray, width: int, empty: float, *, first: bool) -> np.ndarray:
        values = values.reshape(len(AGES), -1)
        lacking = width - values.shape[1]
        return np.pad(
            values, ((0, 0), (lacking, 0) if first else (0, lacking)), constant_values=empty
        )

    logs, variances = window.linearise(LINEARISED_UNDER)
    width = len(AGO) // len(AGES)
    return (
        padded(logs, width, 0, first=True).ravel(),
        padded(variances, width, 1e6, first=True).ravel(),
        np.pad(window.shocks[:length], (MEMORY - length, 0)),
        commonness(window),
        padded(future.deaths, 4, np.nan, first=False),
        padded(future.population * np.exp(window.centre), 4, np.nan, first=False),
    )


def _gradient(
    values: np.ndarray, examples: Examples, batch: np.ndarray, worth: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of the mean loss, in which each example's horizons have this `worth`; and the errors."""
    variances, power = np.exp(2 * values[:, :LOG_WEIGHT]), np.exp(values[0, LOG_POWER])
    common = examples.commonness[batch]
    drifts = np.outer(DRIFTING, values[0, DRIFT] + values[0, BY_COMMONNESS] * common)[..., None]
    own = LEVELS + np.tensordot(variances, IN_PAST, 1)
    between = LATER_LEVELS + np.tensordot(variances, TO_FUTURE, 1)
    inverses = np.empty((len(PATTERNS), len(batch), *LEVELS.shape))
    evidence = np.empty(inverses.shape[:2])
    for place, example in enumerate(batch):
        shocks = examples.shocks[example]
        odd = PAST.years[:, :MEMORY][:, shocks != 0] * 2 * shocks[shocks != 0]
        noise = np.diag(examples.variances[example]) + odd @ odd.T
        for pattern, covariance in enumerate(own):
            root, _ = dpotrf((covariance + noise).T, lower=1, overwrite_a=1)
            evidence[pattern, place] = -np.log(root.diagonal()).sum()
            half, _ = dpotri(root, lower=1, overwrite_c=1)
            np.add(half, half.T, out=inverses[pattern, place])
            np.fill_diagonal(inverses[pattern, place], half.diagonal())
    logs = examples.logs[batch] - drifts * AGO
    solved = (inverses @ logs[..., None])[..., 0]
    evidence -= (logs * solved).sum(axis=2) / 2
    means = solved @ between + drifts * AHEAD
    scores = power * evidence + values[:, LOG_WEIGHT, None]
    weights = np.exp(scores - scores.max(axis=0))
    weights /= weights.sum(axis=0)
    observed = examples.deaths[batch]
    predicted = np.exp((weights[..., None] * means).sum(axis=0)).reshape(observed.shape)
    predicted *= examples.exposure[batch]

    total, seen = predicted.sum(axis=1), observed.sum(axis=1)
    error = np.log((total + 0.5) / (seen + 0.5))
    # A miss of more than twofold says little about the constants, and counts for less.
    of_total = np.clip(error / 0.01, -1, 1) * np.where(abs(error) < 0.7, 1, 0.3) / (total + 0.5)
    of_ages = np.clip(100 * (1 - observed / predicted), -1, 1) / np.maximum(total, seen)[:, None]
    by_cell = np.nan_to_num(worth[:, None] * predicted * (of_total[:, None] + of_ages))
    by_cell = by_cell.reshape(len(batch), -1)

    by_weight = (means * by_cell).sum(axis=2)
    by_score = weights * (by_weight - (weights * by_weight).sum(axis=0))
    gradient = np.zeros(values.shape)
    for pattern, (inverse, alpha) in enumerate(zip(inverses, solved, strict=True)):
        by_mean, by_evidence = weights[pattern, :, None] * by_cell, power * by_score[pattern]
        by_solved = by_mean @ between[pattern].T
        back = (inverse @ by_solved[..., None])[..., 0]
        by_own = ((alpha.T * by_evidence) @ alpha - np.tensordot(by_evidence, inverse, 1)) / 2
        by_own -= back.T @ alpha
        by_variance = np.tensordot(IN_PAST, by_own) + np.tensordot(TO_FUTURE, alpha.T @ by_mean)
        gradient[pattern, :LOG_WEIGHT] = 2 * variances[pattern] * by_variance
        by_drift = DRIFTING[pattern] * (by_mean @ AHEAD - back @ AGO + by_evidence * (alpha @ AGO))
        gradient[0, [DRIFT, BY_COMMONNESS]] += by_drift.sum(), by_drift @ common
    gradient[:, LOG_WEIGHT] = by_score.sum(axis=1)
    gradient[0, LOG_POWER] = power * (by_score * (evidence - evidence.mean(axis=0))).sum()
    return gradient / len(batch), np.minimum(abs(error), 1)


def learn_patterns(examples: Examples, allowed: np.ndarray, until: int) -> Constants:
    """From the `allowed` examples' outcomes up to a year, by Adam with averaging."""
    start = np.zeros((len(PATTERNS), LOG_POWER + 1))
    for row, name in zip(start, PATTERNS, strict=True):
        usual = 0.001 if name == "steady" else 0.003
        row[:LOG_WEIGHT] = np.log([START[name].get(size, usual) for size in SIZES])
    start[:, LOG_POWER] = np.log(START_POWER)

    kind = examples.rows["kind"].map(list(SHARES).index).to_numpy()
    known = examples.rows["origin"].to_numpy()[:, None] + FIVES <= until
    known &= ~np.isnan(examples.deaths[:, 0]) & (allowed | (kind == len(SHARES) - 1))[:, None]
    used = known.any(axis=1)
    chance = np.zeros(len(kind))
    chance[used] = share_of_kind(examples.rows[used]) * examples.rows["kind"][used].map(SHARES)
    chance /= chance.sum()
    present = np.array(
        [np.average(known, axis=0, weights=chance * (kind == k)) for k in range(len(SHARES))]
    )

    random = np.random.default_rng(0)
    # Each kind and horizon counts in proportion to its own usual error, as the scores do.
    batches = [random.choice(len(kind), BATCH, p=chance) for _ in range(40)]
    errors = [_gradient(start, examples, batch, known[batch])[1] for batch in batches]
    tried = np.concatenate(batches)
    errors = pd.DataFrame(np.where(known[tried], np.concatenate(errors), np.nan))
    usual = errors.groupby(kind[tried]).mean().reindex(range(len(SHARES)))
    usual.iloc[-1] = usual.iloc[:-1].median()
    worth = known * (HORIZONS / usual.fillna(0.2).to_numpy() / np.maximum(present, 0.3))[kind]

    values, (mean, square), late = start.copy(), np.zeros((2, *start.shape)), []
    for step in range(1, STEPS + 1):
        batch = random.choice(len(kind), BATCH, p=chance)
        gradient = _gradient(values, examples, batch, worth[batch])[0] + PULL * (values - start)
        mean, square = 0.9 * mean + 0.1 * gradient, 0.98 * square + 0.02 * gradient**2
        direction = mean / (1 - 0.9**step) / (np.sqrt(square / (1 - 0.98**step)) + 1e-3)
        values = values - PACE * min(1, 2.1 - 2 * step / STEPS) * direction
        if step > 0.7 * STEPS:
            late.append(values)
    values = np.mean(late, axis=0)
    by_pattern = dict(zip(SIZES, np.exp(values[:, :LOG_WEIGHT].T), strict=True))
    by_pattern |= {
        "drift": DRIFTING * values[0, DRIFT] + 0.0,
        "drift by commonness": DRIFTING * values[0, BY_COMMONNESS] + 0.0,
        "log prior weight": values[:, LOG_WEIGHT],
    }
    return Constants(by_pattern, {"evidence power": float(np.exp(values[0, LOG_POWER]))})
