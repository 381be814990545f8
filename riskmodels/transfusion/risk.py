"""Risk per donation, and totals over strata."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import overload

from apcmodel.support.errors import DataError, announce
from apcmodel.support.estimate import Estimate
from apcmodel.support.notes import Caution
from riskmodels import checks
from riskmodels.transfusion.windows import WindowDays, window_of
from riskmodels.uncertainty import Derived, derive, level_of, notes_of, terms_of, times, value_of
from riskmodels.units import DAYS_PER_YEAR, one_in, reciprocal

# Shares that were rounded for print miss one by up to about this much.
_ROUNDING = 0.002
_HIGH_INCIDENCE = 0.05


@dataclass(frozen=True)
class Risk(Derived):
    """An `Estimate` of the risk per donation, with `one_in` and `notes`."""

    _MOST = 1.0
    _IS_RISK = True

    @property
    def one_in(self) -> float:
        """The N of "1 in N donations", which is infinite for a risk of zero."""
        return reciprocal(self.value)

    def __str__(self) -> str:
        return (
            f"{one_in(self.value)} ({100 * self.level:g}% interval {one_in(self.lower)} to "
            f"{one_in(self.upper)}; {self.method})"
        )


def residual_risk(incidence: Estimate | float, *, window_days: WindowDays) -> Risk:
    """The chance that a donation falls in the window: incidence times the window in years.

    Parameters
    ----------
    incidence
        Per person-year.
    window_days
        Days; or days with the low and high ends of their range, which are taken as 95% limits; or
        a name from `window_presets`; or an `Estimate`, such as that of `lookback_window`.

    Returns
    -------
    Risk
        The risk per donation with its interval, and `one_in`.

    Examples
    --------
    >>> round(residual_risk(10 / 100_000, window_days=7).one_in)
    521786
    """
    terms, window = terms_of(incidence, "incidence"), window_of(window_days)
    rate = incidence.value if isinstance(incidence, Estimate) else incidence
    # A tiny stratum can have such a rate by chance, but a typed one is in the wrong unit.
    if rate > 1 and not isinstance(incidence, Derived):
        raise DataError(
            f"incidence is {rate:g} per person-year. Divide a rate per 100,000 by 100,000."
        )
    notes = []
    if rate > _HIGH_INCIDENCE:
        notes.append(
            f"The incidence is {rate:.3g} per person-year, which is very high for donors. "
            "Check that it is not a rate per 100,000, and that it rests on enough donors."
        )
    announce(notes)
    years = times(window.terms(level_of(terms)), 1 / DAYS_PER_YEAR)
    return derive(Risk, times(terms, years), (*notes_of(incidence), *notes))


@overload
def combine(estimates: Sequence[Risk], shares: Sequence[float]) -> Risk: ...
@overload
def combine(estimates: Sequence[Estimate | float], shares: Sequence[float]) -> Derived: ...
def combine(estimates: Sequence[Estimate | float], shares: Sequence[float]) -> Derived:
    """The total of the strata's incidences, or of their risks, weighted by shares of donations.

    The interval holds every stratum's uncertainty. What strata have in common, such as a window
    with a range, is counted once. Rates from counts get Fay and Feuer's interval, which equals
    that of the pooled count if the shares are in proportion to person-time.

    Parameters
    ----------
    estimates : sequence of Estimate or float
        Incidences per person-year, or risks. A plain number is taken as exact.
    shares : sequence of float
        Each one's share of all donations. They add up to 1.

    Returns
    -------
    Estimate or Risk
        Of the same kind as `estimates`, with their `notes`.

    Examples
    --------
    >>> combine([2e-5, 6e-5], shares=[0.25, 0.75]).value
    5e-05
    """
    parts = checks.several(estimates, "estimates")
    weights, notes = checked_shares(shares)
    if len(parts) != len(weights):
        raise DataError(
            f"shares has {len(weights)} values for {len(parts)} estimates. Give one for each."
        )
    risks = {isinstance(part, Risk) for part in parts if isinstance(part, Derived)}
    if len(risks) > 1:
        raise DataError("estimates holds both risks and incidences. Give only one kind.")
    terms = tuple(
        term
        for part, weight in zip(parts, weights, strict=True)
        for term in times(terms_of(part, "An estimate", or_risk=True), weight)
    )
    kind = Risk if risks == {True} else Derived
    value = value_of(terms, floor=0)
    slopes = {source.key for _, sources in terms for source in sources if not source.count}
    raw = max(value_of(terms, floor=-math.inf), 0) / value if len(slopes) > 1 and value else 1
    if raw < 0.9:
        notes.append(
            Caution(
                "Counting falling prevalences as zero raises the total: with them as they are it "
                f"would be {raw:.0%} of that shown. If they fall by chance, use fewer strata."
            )
        )
    announce(notes)
    return derive(kind, terms, (*notes_of(*parts), *notes))


def checked_shares(shares: Sequence[float]) -> tuple[list[float], list[str]]:
    """Shares that add to one exactly, and a note if they had to be scaled to."""
    given = checks.several(shares, "shares")
    weights = [checks.amount(share, "A value of shares") for share in given]
    total = sum(weights)
    if abs(total - 1) > _ROUNDING:
        raise DataError(
            f"The shares add up to {total:g}, not 1. Give each stratum's share of all donations."
        )
    notes = [f"The shares add up to {total:.7g}, and are scaled to 1."] * (abs(total - 1) > 1e-6)
    return [weight / total for weight in weights], notes
