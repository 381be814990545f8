"""The total from a first-time ratio, beside that from a slope which may be far too low."""

import math
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from apcmodel.support.errors import quietly
from apcmodel.support.notes import Caution
from riskmodels.transfusion.incidence import times_repeat
from riskmodels.transfusion.prevalence import FirstTimeIncidence
from riskmodels.transfusion.strata import ALL, FIRST_TIME, REPEAT, Stratum, pooled, table_of
from riskmodels.transfusion.windows import WindowDays
from riskmodels.units import one_in, per_100k

# Round numbers that show how much the ratio matters. None is an estimate.
RATIOS = (1.0, 2.0, 3.0)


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
