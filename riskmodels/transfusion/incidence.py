"""Incidence from counts of cases, per person-year."""

from apcmodel.support.errors import announce
from apcmodel.support.estimate import LEVEL, Estimate, confidence
from apcmodel.support.notes import Caution
from riskmodels import checks, uncertainty
from riskmodels.confidence_limits import NAMES, Method, choose, poisson_limits, ratio_limits
from riskmodels.uncertainty import Count, Derived, Source, derive, notes_of, stated, terms_of, times
from riskmodels.units import DAYS_PER_YEAR

# Korelitz 1997: of new infections, 70% have transient HBsAg, 5% become chronic, and 25% show none.
_TRANSIENT, _CHRONIC = 0.70, 0.05
ANTIGENAEMIA_DAYS = 63.0


def repeat_incidence(
    cases: float, person_years: float, *, method: Method = "auto", level: float = LEVEL
) -> Derived:
    """Incidence per person-year in repeat donors: seroconversions over person-time.

    Parameters
    ----------
    cases
        Seroconversions. They may be fractional, where an interval lies partly outside the study.
    person_years
        The sum of the intervals between donations, with a case's interval counted half.
    method
        ``"auto"`` is the profile likelihood, or the exact interval below 20 cases. ``"wald"`` is on
        the log scale.
    level
        The level of the interval, such as 0.95.

    Returns
    -------
    Estimate
        Incidence per person-year, with `notes`.

    Examples
    --------
    >>> rate = repeat_incidence(cases=2, person_years=52_073)
    >>> [round(1e5 * each, 2) for each in (rate.value, rate.lower, rate.upper)], rate.method
    ([3.84, 0.47, 13.87], 'exact')
    """
    cases = checks.amount(cases, "cases")
    years = checks.amount(person_years, "person_years", positive=True)
    return poisson_rate(cases, years, method, level)


def poisson_rate(cases: float, exposure: float, method: Method, level: float) -> Derived:
    """A count over its exposure."""
    chosen, level = choose(method, cases), confidence(level)
    lower, upper = poisson_limits(cases, chosen, level)
    notes = []
    if method == "wald" and chosen == "exact":
        notes.append("There is no Wald interval without cases, so the exact upper limit is given.")
    announce(notes)
    limits = (cases / exposure, lower / exposure, upper / exposure)
    source = Source(object(), *limits, level, NAMES[chosen], Count(cases, exposure, method))
    rate = Derived(*limits, level, NAMES[chosen], tuple(notes))
    return uncertainty.carrying(rate, ((1.0, (source,)),))


def nat_yield_incidence(
    *,
    cases: float,
    donations: float,
    stage_days: float,
    method: Method = "auto",
    level: float = LEVEL,
) -> Derived:
    """Incidence per person-year from donations that are positive for an early marker alone.

    Parameters
    ----------
    cases
        Such donations, for instance those with RNA but no antibody.
    donations
        All that were tested.
    stage_days
        How long an infection stays in that stage, which is taken as known.
    method
        How the interval is computed, as for `repeat_incidence`.
    level
        The level of the interval, such as 0.95.

    Returns
    -------
    Estimate
        Incidence per person-year, with `notes`.

    Examples
    --------
    >>> round(1e5 * nat_yield_incidence(cases=6, donations=1_000_000, stage_days=56).value, 2)
    3.91
    """
    cases = checks.amount(cases, "cases")
    donations = checks.amount(donations, "donations", positive=True)
    checks.at_most(cases, donations, "cases", "donations")
    years = checks.amount(stage_days, "stage_days", positive=True) / DAYS_PER_YEAR
    return poisson_rate(cases, donations * years, method, level)


def first_time_from_yields(
    repeat: Estimate,
    *,
    first_time_yield: float,
    first_time_donations: float,
    repeat_yield: float,
    repeat_donations: float,
) -> Derived:
    """First-time incidence per person-year: `repeat` incidence times the ratio of the NAT yields.

    A yield is a count of donations positive for the early marker alone. The interval holds the
    uncertainty of both the incidence and the ratio.

    Parameters
    ----------
    repeat : Estimate
        Incidence per person-year in repeat donors.
    first_time_yield, repeat_yield : float
        The yield of each kind of donor.
    first_time_donations, repeat_donations : float
        The donations that were tested.

    Returns
    -------
    Estimate
        Incidence per person-year, with `notes`.

    Examples
    --------
    >>> repeat = repeat_incidence(cases=20, person_years=1_000_000)
    >>> first = first_time_from_yields(repeat, first_time_yield=9, first_time_donations=1e6,
    ...                                repeat_yield=12, repeat_donations=4e6)
    >>> round(1e5 * first.value, 2)
    6.0
    """
    first = checks.amount(first_time_yield, "first_time_yield")
    other = checks.amount(repeat_yield, "repeat_yield", positive=True)
    first_tested = checks.amount(first_time_donations, "first_time_donations", positive=True)
    other_tested = checks.amount(repeat_donations, "repeat_donations", positive=True)
    checks.at_most(first, first_tested, "first_time_yield", "first_time_donations")
    checks.at_most(other, other_tested, "repeat_yield", "repeat_donations")
    terms = terms_of(repeat, "repeat")
    level = uncertainty.level_of(terms)
    ratio = Estimate(first / other, *ratio_limits(first, other, level), level, "exact")
    scaled = times(terms_of(ratio, "The ratio of yields"), other_tested / first_tested)
    return derive(Derived, times(terms, scaled), notes_of(repeat))


def ratio_of(given: object, name: str) -> Estimate:
    """Check a first-time ratio, which may have limits."""
    return stated(given, name, "the ratio's limits")


def times_repeat(repeat: Derived, ratio: Estimate | float) -> Derived:
    """First-time incidence as an assumed multiple of that in repeat donors."""
    ratio = ratio_of(ratio, "The first-time ratio")
    limits = f"limits {ratio.lower:g} to {ratio.upper:g}"
    note = (
        f"The incidence is assumed to be {ratio.value:g} times that of repeat donors "
        f"({limits if ratio.lower < ratio.upper else 'taken as exact'})."
    )
    factor = uncertainty.stated_terms(ratio, repeat.level, key=ratio)
    return derive(Derived, times(terms_of(repeat, "repeat"), factor), (note,))


def published_incidence(per_100k: object, level: float) -> Derived:
    """Incidence per person-year, from one per 100,000 that may have its 95% limits."""
    given = stated(per_100k, "incidence_per_100k", "published limits")
    notes = []
    if given.lower == given.upper:
        note = "The incidence has no limits and is taken as exact, so the interval is too narrow."
        notes.append(Caution(note))
    terms = uncertainty.stated_terms(given, level, key=object())
    return derive(Derived, times(terms, 1e-5), notes)


def hbsag_seen(share: float) -> float:
    """The chance that an infection shows HBsAg, if the antigen lasts this share of the interval."""
    return _TRANSIENT * share + _CHRONIC


def hbv_adjusted(
    incidence: Estimate | float,
    *,
    median_interval_days: float,
    antigenaemia_days: float = ANTIGENAEMIA_DAYS,
) -> Derived:
    """HBV incidence per person-year, from that of the HBsAg seroconversions that were seen.

    HBsAg is transient, so an infection is seen with chance 0.70 q + 0.05, where q is the share of
    the interval between donations that the antigen lasts. That chance is taken as known.

    Parameters
    ----------
    incidence : Estimate or float
        HBsAg seroconversions per person-year.
    median_interval_days : float
        The median interval between donations.
    antigenaemia_days : float, default 63
        How long transient HBsAg lasts.

    Returns
    -------
    Estimate
        Incidence per person-year, with `notes`.

    Examples
    --------
    >>> round(hbv_adjusted(1e-5, median_interval_days=329).value / 1e-5, 2)
    5.43
    """
    interval = checks.amount(median_interval_days, "median_interval_days", positive=True)
    lasts = checks.amount(antigenaemia_days, "antigenaemia_days", positive=True)
    seen = hbsag_seen(min(1, lasts / interval))
    note = (
        f"The incidence is multiplied by {1 / seen:.2f} for transient HBsAg, at a median interval "
        f"of {interval:g} days. The interval takes that factor as exact."
    )
    announce([note])
    terms = times(terms_of(incidence, "incidence"), 1 / seen)
    return derive(Derived, terms, (*notes_of(incidence), note))
