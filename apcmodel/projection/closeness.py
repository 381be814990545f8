"""How closely a control followed a series, as the correlation to expect between their errors."""

import numpy as np

from apcmodel.projection.methods import constants
from apcmodel.support.arrays import Floats, Ints
from apcmodel.table.lexis import Lexis

MEMORY = 30
SIGNS = ("changes together", "ages drift apart", "ages differ")
# No control is taken to share more of the error than this.
HIGHEST = 0.9


def signs_of(series: Lexis, control: Lexis) -> Floats:
    """The `SIGNS`, from the last years of two tables that have the same cells.

    Each is near zero for a usual pair, and is held within the range that real pairs cover.
    """
    back = series.year_end[-1] - series.year_end
    both = series.observed & control.observed & (back < MEMORY)
    periods = both.any(axis=0)
    counts = np.where(both, [series.counts, control.counts], 0)[..., periods]
    middles = series.middles[periods]

    def in_blocks(block: Ints) -> tuple[Floats, Floats, Floats]:
        starts = np.flatnonzero(np.diff(block, prepend=-1))
        deaths, people = np.add.reduceat(counts, starts, axis=-1).swapaxes(0, 1)
        sizes = np.diff(starts, append=len(block))
        return deaths, people, np.diff(np.add.reduceat(middles, starts) / sizes)

    # Do the yearly changes in the two standardised rates rise and fall together?
    deaths, people, gaps = in_blocks(back[periods] // 2)
    usual = (deaths.sum(axis=2) + 1e-9) / (people.sum(axis=2) + 1e-9)
    logs = np.log((deaths.sum(axis=1) + 0.5) / ((usual[..., None] * people).sum(axis=1) + 0.5))
    changes = np.diff(logs) / gaps
    changes -= changes.mean(axis=1, keepdims=True)
    together = 2 * changes[0] @ changes[1] / (np.square(changes).sum() + 1e-12)
    together *= len(gaps) / (len(gaps) + 3)

    # Does the ratio of the two rates stay the same at each age, from one third to the next?
    deaths, people, gaps = in_blocks(3 * np.arange(len(middles)) // len(middles))
    ratios, noise = _ratios(deaths, people)
    per_decade = 10 / gaps
    drift = _beyond(np.diff(ratios) * per_decade, (noise[:, 1:] + noise[:, :-1]) * per_decade**2)

    # Is that ratio the same at all ages?
    ratios, noise = _ratios(deaths.sum(axis=2), people.sum(axis=2))
    differ = _beyond(ratios - np.average(ratios, weights=1 / noise), noise)
    signs = [together - 0.2, np.log(drift / 0.02), np.log(differ / 0.05)]
    # Age curves that differ speak against a control, but the same curve is little proof of one.
    held: Floats = np.clip(signs, [-3, -3, -1], 4)
    return held


def _ratios(deaths: Floats, people: Floats) -> tuple[Floats, Floats]:
    """The log ratios of two series' rates, and their variances."""
    logs = np.log((deaths + 0.5) / np.maximum(people, 1e-300))
    is_known = people[0] > 0
    return (logs[0] - logs[1]) * is_known, np.where(is_known, (1 / (deaths + 0.5)).sum(axis=0), 1e9)


def _beyond(values: Floats, noise: Floats) -> float:
    """The mean square beyond the noise. Much noise hides a difference, so some of it counts."""
    usual = np.average(noise, weights=1 / noise)
    return float(max(np.average(values**2, weights=1 / noise) - usual, 0) + 0.3 * usual + 1e-4)


def correlation_from(signs: Floats, slopes: Floats | None = None) -> Floats:
    """For rows of `signs`. `slopes` has an intercept first, and is by default the learnt one."""
    if slopes is None:
        single = constants.LEARNT.single
        slopes = np.array([single["closeness"], *(single[f"closeness if {n}"] for n in SIGNS)])
    correlations: Floats = HIGHEST / (1 + np.exp(-slopes[0] - signs @ slopes[1:]))
    return correlations
