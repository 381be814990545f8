"""Window periods, in days."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from apcmodel.support.errors import DataError
from apcmodel.support.estimate import LEVEL, Estimate
from apcmodel.support.wording import choices, option_name, quoted
from riskmodels import checks
from riskmodels.transfusion.incidence import poisson_rate
from riskmodels.uncertainty import Derived, Terms, stated, stated_terms

# Days; days with their low and high ends; a preset's name; or an estimate.
WindowDays = float | Sequence[float] | str | Estimate

_KIM = "Kim 2012, BMC Infect Dis 12:160"
_WEUSTEN = "Weusten 2011, abstract"
_SEROLOGY, _POOLED, _RISK_DAYS = "serology", "pooled NAT", "NAT risk days"
_KINDS = {
    _SEROLOGY: "a serology window, which ends when the antibody or antigen test turns positive",
    _POOLED: "a pooled NAT window, which ends when nucleic acid is detected in a pool",
    _RISK_DAYS: "the modelled days for which a donation is infectious and NAT misses it",
}
_PRESETS: dict[str, tuple[str, float, float, float, str]] = {
    "hiv-serology": (_SEROLOGY, 22, 6, 38, _KIM),
    "hcv-serology": (_SEROLOGY, 66, 38, 94, _KIM),
    "hbv-serology": (_SEROLOGY, 59, 37, 87, _KIM),
    "hiv-pooled-nat": (_POOLED, 11, 11, 11, _KIM),
    "hcv-pooled-nat": (_POOLED, 10, 10, 10, _KIM),
}
# Pools of 16 and of 8, and single donations with and without duplicate retests of a reactive one.
_SCHEMES = ("pool-16", "pool-8", "single-retested", "single")
_PRESETS |= {
    f"{name}-{scheme}": (_RISK_DAYS, days, days, days, f"{_WEUSTEN}; {assay} assay")
    for name, assay, risk_days in (
        ("hiv-nat", "Ultrio", (6.3, 5.5, 3.3, 2.9)),
        ("hcv-nat", "Ultrio", (3.1, 2.7, 1.5, 1.3)),
        ("hbv-nat", "Ultrio", (24.4, 22.2, 15.6, 14.1)),
        ("hbv-nat-plus", "Ultrio Plus", (20.4, 18.2, 11.6, 10.3)),
    )
    for scheme, days in zip(_SCHEMES, risk_days, strict=True)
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
        days = Estimate(self.days, self.lower, self.upper, self.level, "the window's range")
        return stated_terms(days, level, key=(self.days, self.lower, self.upper))

    def __str__(self) -> str:
        spread = f"range {self.lower:.4g} to {self.upper:.4g}"
        detail = "taken as exact" if self.lower == self.upper else spread
        return f"{self.days:.4g} days ({detail})" + (self.origin and f"; {self.origin}")


def window_of(given: WindowDays) -> Window:
    """Check any of the ways of giving `window_days`."""
    if isinstance(given, str):
        if given not in _PRESETS:
            raise DataError(
                f"{option_name('window_days')} is {quoted(given)}, which is neither days nor a "
                "preset. " + choices(given, _PRESETS)
            )
        kind, days, low, high, source = _PRESETS[given]
        return Window(days, low, high, origin=f"{given} is {_KINDS[kind]} ({source})")
    window = stated(given, "window_days", "")
    return Window(window.value, window.lower, window.upper, window.level)


def window_presets() -> pd.DataFrame:
    """The published windows that `window_days` takes by name.

    Returns
    -------
    pandas.DataFrame
        `name`, `kind`, `days`, `lower`, `upper` (NaN without a range) and `source`.

    Examples
    --------
    >>> window_presets().set_index("name").loc["hcv-serology", "kind"]
    'serology'
    """
    rows = [
        (name, kind, days, *((low, high) if low < high else (np.nan, np.nan)), source)
        for name, (kind, days, low, high, source) in _PRESETS.items()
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
    level
        The level of the interval, such as 0.95.

    Returns
    -------
    Estimate
        The window in days, which `window_days` takes.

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
    lengths = intervals + checks.amount(negative_delay_days, "negative_delay_days")
    lengths -= checks.amount(positive_delay_days, "positive_delay_days")
    if lengths.min() <= 0:
        raise DataError(
            f"intervals_days has {intervals.min():g}, which the delays leave no time in which to "
            "be infected. Check positive_delay_days, or leave that donation out."
        )
    return poisson_rate(found, float((1 / lengths).sum()), "exact", level)
