"""Whether two populations can be the same people, judged by their sizes at each age.

The limits are on the logarithm of a ratio, and widen with the years between the two populations.
They lie beyond every step of the real populations in the tests' corpus.
"""

from typing import NamedTuple

import numpy as np

from apcmodel.support.arrays import Floats
from apcmodel.support.errors import DataError
from apcmodel.support.notes import Caution
from apcmodel.support.wording import as_option


class Step(NamedTuple):
    """Persons by age group in two populations that are `years` apart.

    `growth` is the recent yearly change in the logarithm of the earlier one.
    """

    earlier: Floats
    later: Floats
    years: float = 0
    growth: float = 0

    @property
    def ratio(self) -> float:
        return float(self.later.sum() / self.earlier.sum())

    @property
    def surprise(self) -> float:
        """How far the total lies outside the range from no change to continued growth."""
        change, continued = np.log(self.ratio), self.growth * self.years
        return float(max(change - max(continued, 0), min(continued, 0) - change, 0))

    @property
    def is_impossible(self) -> bool:
        return self.surprise > 0.33 + 0.04 * self.years

    @property
    def is_odd(self) -> bool:
        return self.surprise > 0.03 + 0.015 * self.years


def verdict(step: Step, comparison: str, sex: str | None, *, trusted: bool) -> list[str]:
    """Refuse an impossible step, and give a finding for an odd one.

    `comparison` is a sentence with a place for the ratio, and `sex` is that of the data.
    """
    if not step.is_odd:
        return []
    ratio = step.ratio
    said = comparison.format(f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}")
    if not step.is_impossible:
        caution = Caution(
            f"{said} That is unusual, and the result changes in proportion. Check that both are "
            "for the same people and come from comparable sources."
        )
        return [caution]
    cause = _likely_cause(ratio, sex)
    if trusted:
        return [Caution(f"{said} It is used as given, although this is hardly possible. {cause}")]
    raise DataError(
        f"{said} No real population changes like that. {cause} If it is right, add "
        f"{as_option('trust_population', True)}."
    )


def _likely_cause(ratio: float, sex: str | None) -> str:
    def near(value: float, factor: float = 1.3) -> bool:
        return value / factor < ratio < value * factor

    for unit in (1000, 10_000, 100_000, 1_000_000):
        if near(1 / unit, 3.2):
            words = "thousands" if unit == 1000 else f"units of {unit:,}"
            return f"It is probably in {words}: give {as_option('population_unit', unit)}."
    if near(1000, 3.2):
        return (
            "Either the data's own population is in thousands, which "
            f"{as_option('population_unit', 1000)} corrects; or this one was in persons already, "
            f"which {as_option('population_unit', 1)} says."
        )
    if near(5) or near(1 / 5):
        return (
            "One of the two probably holds five-year totals, and the other single years. Give "
            "person-years over each whole period, and write such a period as 2020-2024."
        )
    if near(10, 1.15) or near(1 / 10, 1.15):
        return "One of the two may hold ten-year totals, or be that of another country or area."
    if near(2) and sex != "both":
        return "It probably counts both sexes, and the data only one: give that sex's population."
    if near(1 / 2) and sex not in ("male", "female"):
        return "It probably counts one sex, and the data both: give the population of both."
    return "It is probably that of another country or area: give the population of the same place."
