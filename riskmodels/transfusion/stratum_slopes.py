"""First-time strata's slopes: one for those with few positives, and a check by assumed ratios."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from apcmodel.support.errors import quietly
from apcmodel.support.estimate import z_of
from apcmodel.support.notes import Caution
from riskmodels.confidence_limits import FEW_CASES, Method
from riskmodels.transfusion.incidence import times_repeat
from riskmodels.transfusion.prevalence import FirstTimeIncidence, Link, fit_slope
from riskmodels.transfusion.strata import ALL, FIRST_TIME, REPEAT, Stratum, pooled, table_of
from riskmodels.transfusion.windows import WindowDays
from riskmodels.units import one_in, per_100k

# The share of the first-time total that may come from counting falling slopes as zero.
_MOST_INFLATION = 0.02

# Round numbers that show how much the ratio matters. None is an estimate.
RATIOS = (1.0, 2.0, 3.0)


def with_shared_slope(
    strata: Sequence[Stratum], link: Link, method: Method, level: float
) -> list[Stratum]:
    """The same strata, in which the slopes of this link are one if they are too uncertain apart.

    A slope that falls by chance counts as zero, while one that rises by chance counts in full. So
    a total of uncertain slopes is too high, and more so the more strata there are.
    """
    fits = {
        place: stratum.incidence
        for place, stratum in enumerate(strata)
        if isinstance(stratum.incidence, FirstTimeIncidence) and stratum.incidence._link == link
    }
    fits = {place: fit for place, fit in fits.items() if not _really_falls(fit, len(fits))}
    shares = np.array([strata[place].share for place in fits])
    if len(fits) < 2 or not _too_uncertain(list(fits.values()), shares):
        return list(strata)
    ages, moved = _pooled_ages(list(fits.values()))
    notes = [
        f"{len(fits)} first-time strata share one slope, because they have too few positives for "
        "a slope each."
    ]
    if moved:
        notes.append(
            "The strata that share a slope differ in age. Each one's ages are moved to the common "
            "mean, so that a difference between strata is not taken for a rise with age."
        )
    age, tested, positive = ages.to_numpy().T
    shared = fit_slope(age, tested, positive, link, method, level, notes)
    return [
        replace(stratum, incidence=shared) if place in fits else stratum
        for place, stratum in enumerate(strata)
    ]


def _really_falls(fit: FirstTimeIncidence, strata: int) -> bool:
    """Whether the fall is more than chance gives in one of so many strata (Bonferroni, 1%)."""
    error = (fit.slope.upper - fit.slope.value) / z_of(fit.level)
    return fit.slope.value + z_of(1 - 0.01 / strata) * error < 0


def _too_uncertain(fits: Sequence[FirstTimeIncidence], shares: np.ndarray) -> bool:
    slopes = np.array([fit.slope.value for fit in fits])
    sparse = np.array([sum(group[2] for group in fit._ages) < FEW_CASES for fit in fits])
    inflation, total = shares @ np.maximum(-slopes, 0), shares @ np.maximum(slopes, 0)
    return bool(shares @ sparse > shares.sum() / 2 or inflation > _MOST_INFLATION * total)


def _pooled_ages(fits: Sequence[FirstTimeIncidence]) -> tuple[pd.DataFrame, bool]:
    """`age`, `tested` and `positive` of all the fits, and whether any one's ages were moved."""
    tables = [np.array(fit._ages)[:, :3] for fit in fits]
    everyone = np.concatenate(tables)
    mean = np.average(everyone[:, 0], weights=everyone[:, 1])
    spread = math.sqrt(np.average((everyone[:, 0] - mean) ** 2, weights=everyone[:, 1]))
    moved = False
    for table in tables:
        gap = mean - np.average(table[:, 0], weights=table[:, 1])
        if abs(gap) > max(3 * spread / math.sqrt(table[:, 1].sum()), 0.5):
            table[:, 0] += gap
            moved = True
    age, tested, positive = np.concatenate(tables).T
    groups = pd.DataFrame({"age": age * tested, "tested": tested, "positive": positive})
    pooled = groups.groupby(np.floor(age)).sum()
    if len(pooled) < 2:
        pooled = groups.groupby(age).sum()
    return pooled.assign(age=pooled["age"] / pooled["tested"]), moved


def totals_by_ratio(
    strata: Sequence[Stratum], window: WindowDays, level: float
) -> pd.DataFrame | None:
    """The total with each slope replaced by a multiple of repeat incidence, if there are both."""
    repeat = pooled(strata, REPEAT).incidence
    if repeat is None or not any(map(_has_slope, strata)):
        return None
    totals = []
    for ratio in RATIOS:
        assumed = times_repeat(repeat, ratio)
        changed = [replace(s, incidence=assumed) if _has_slope(s) else s for s in strata]
        totals.append(replace(pooled(changed, ALL), labels=(("first_time_ratio", ratio),)))
    with quietly():
        return table_of(totals, window, level).drop(columns=["stratum", "donors", "share"])


def slope_cautions(
    strata: Sequence[Stratum], window: WindowDays, level: float, *, hiv: bool, remedy: str
) -> list[str]:
    """The finding on a slope that is used for HIV, or that is below repeat donors' incidence."""
    first = pooled(list(filter(_has_slope, strata)), FIRST_TIME).incidence
    if first is None:
        return []
    repeat = pooled(strata, REPEAT).incidence
    below = repeat is not None and first.value < repeat.value
    if not (hiv or below):
        return []
    sentences = [
        "The risk may be far too low, because first-time incidence is taken from the slope of "
        "prevalence on age. Where people stop donating once they are diagnosed, as with HIV, "
        "prevalence stops rising with age, and the slope is near zero."
    ]
    if repeat is not None and below:
        sentences.append(
            f"Here it gives {per_100k(first.value)} per 100,000 person-years, which is below the "
            f"{per_100k(repeat.value)} of repeat donors."
        )
    totals = totals_by_ratio(strata, window, level)
    if totals is not None and not math.isnan(totals["risk"].sum()) and totals["risk"].all():
        same, twice, thrice = map(one_in, totals["risk"])
        sentences.append(
            f"With a first-time ratio of 1 (the same incidence as repeat donors) the total is "
            f"{same}, with 2 it is {twice}, and with 3 it is {thrice}."
        )
    return [Caution(" ".join([*sentences, remedy]))]


def _has_slope(stratum: Stratum) -> bool:
    return isinstance(stratum.incidence, FirstTimeIncidence)
