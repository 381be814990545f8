"""Window periods, in days."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from apcmodel.support.errors import DataError
from apcmodel.support.estimate import LEVEL, Estimate, confidence, z_of
from apcmodel.support.wording import choices, quoted
from riskmodels import checks
from riskmodels.transfusion.incidence import poisson_rate
from riskmodels.uncertainty import Derived, Source, Terms

# Days; days with their low and high ends; a preset's name; or an estimate.
WindowDays = float | Sequence[float] | str | Estimate

_KIM = "Kim 2012, BMC Infect Dis 12:160"
_SEROLOGY, _POOLED = "serology", "pooled NAT"
_KINDS = {
    _SEROLOGY: "a serology window, which ends when the antibody or antigen test turns positive",
    _POOLED: "a pooled NAT window, which ends when nucleic acid is detected in a pool",
}
_PRESETS = {
    "hiv-serology": (_SEROLOGY, 22, 6, 38),
    "hcv-serology": (_SEROLOGY, 66, 38, 94),
    "hbv-serology": (_SEROLOGY, 59, 37, 87),
    "hiv-pooled-nat": (_POOLED, 11, 11, 11),
    "hcv-pooled-nat": (_POOLED, 10, 10, 10),
}


@dataclass(frozen=True)
class Window:
    """A window with its limits, and where it comes from."""

    days: float
    lower: float
    upper: float
    level: float = LEVEL
    origin: str = ""

    def terms(self, level: float) -> Terms:
        """As a factor. Windows with the same numbers are one source, whatever strata use them."""
        if self.lower == self.upper:
            return ((self.days, ()),)
        stretch = z_of(level) / z_of(self.level)
        lower, upper = (self.days + stretch * (end - self.days) for end in (self.lower, self.upper))
        key = (self.days, self.lower, self.upper)
        return (
            (1.0, (Source(key, self.days, max(lower, 0), upper, level, "the window's range"),)),
        )

    def __str__(self) -> str:
        spread = f"range {self.lower:.4g} to {self.upper:.4g}"
        detail = "taken as exact" if self.lower == self.upper else spread
        return f"{self.days:.4g} days ({detail})" + (self.origin and f"; {self.origin}")


def window_of(given: WindowDays) -> Window:
    """Check any of the ways of giving `window_days`."""
    if isinstance(given, str):
        if given not in _PRESETS:
            raise DataError(
                f"window_days is {quoted(given)}, which is neither days nor a preset. "
                + choices(given, _PRESETS)
            )
        kind, days, low, high = _PRESETS[given]
        return Window(days, low, high, origin=f"{given} is {_KINDS[kind]} ({_KIM})")
    level = LEVEL
    if isinstance(given, Estimate):
        level, given = confidence(given.level), (given.value, given.lower, given.upper)
    values = list(given) if isinstance(given, tuple | list | np.ndarray) else [given] * 3
    numbers = [checks.amount(value, "window_days") for value in values]
    if len(numbers) != 3 or not numbers[1] <= numbers[0] <= numbers[2] or not numbers[2]:
        raise DataError(
            f"window_days is {given!r}. Give days above zero, or days and then the low and the "
            "high end of their range, as in (66, 38, 94)."
        )
    return Window(numbers[0], numbers[1], numbers[2], level)


def window_presets() -> pd.DataFrame:
    """The published windows that `window_days` takes by name.

    The columns are `name`, `kind`, `days`, `lower`, `upper` (NaN without a range) and `source`.

    Examples
    --------
    >>> window_presets().set_index("name").loc["hcv-serology", "kind"]
    'serology'
    """
    rows = [
        (name, kind, days, *((low, high) if low < high else (np.nan, np.nan)), _KIM)
        for name, (kind, days, low, high) in _PRESETS.items()
    ]
    return pd.DataFrame(rows, columns=["name", "kind", "days", "lower", "upper", "source"])


def lookback_window(
    *,
    transmissions: float,
    intervals_days: Sequence[float],
    negative_delay_days: float = 0,
    positive_delay_days: float = 0,
    level: float = LEVEL,
) -> Derived:
    """The infectious window in days, from tracing seroconverters' last negative donations.

    Parameters
    ----------
    transmissions
        How many of those donations infected a recipient.
    intervals_days
        For each one traced, the days from it to the donor's positive donation.
    negative_delay_days, positive_delay_days
        The diagnostic delays of the tests that gave the negative and the positive result.

    Examples
    --------
    >>> round(lookback_window(transmissions=1, intervals_days=[100] * 50).value, 6)
    2.0
    """
    traced = checks.several(intervals_days, "intervals_days")
    if not traced:
        raise DataError("intervals_days is empty. Give one interval for each donation traced.")
    intervals = np.array([checks.amount(each, "intervals_days") for each in traced])
    found = checks.amount(transmissions, "transmissions")
    checks.at_most(found, len(intervals), "transmissions", "intervals_days")
    lengths = (
        intervals
        + checks.amount(negative_delay_days, "negative_delay_days")
        - checks.amount(positive_delay_days, "positive_delay_days")
    )
    if lengths.min() <= 0:
        raise DataError(
            f"intervals_days has {intervals.min():g}, which the delays leave no time in which to "
            "be infected. Check positive_delay_days, or leave that donation out."
        )
    return poisson_rate(found, float((1 / lengths).sum()), "exact", level)
