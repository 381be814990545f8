"""Rates are per person-year and risks per donation. Only displays use other units."""

import math

from apcmodel.support.wording import number

DAYS_PER_YEAR = 365.25


def per_100k(rate: float) -> str:
    """A rate per 100,000."""
    return number(1e5 * rate, 2)


def reciprocal(risk: float) -> float:
    """The N of "1 in N"."""
    return 1 / risk if risk else math.inf


def one_in(risk: float) -> str:
    """A risk as "1 in N", to three figures."""
    if math.isnan(risk) or risk == 0:
        return "0" if risk == 0 else "-"
    return f"1 in {number(float(f'{1 / risk:.3g}'), 0)}"
