"""Incidence from an assay for recent infection, in one cross-section of donors."""

import math
from collections.abc import Mapping

from apcmodel.support.errors import DataError, announce, one_of
from apcmodel.support.estimate import LEVEL, confidence, z_of
from apcmodel.support.notes import Caution
from apcmodel.support.wording import listing
from riskmodels import checks
from riskmodels.confidence_limits import binomial_limits
from riskmodels.uncertainty import Derived, Source, derive
from riskmodels.units import DAYS_PER_YEAR


def recency_incidence(
    *,
    mdri_days: float,
    frr: float,
    cutoff_days: float = 2 * DAYS_PER_YEAR,
    prevalence: float | None = None,
    recent: float | None = None,
    tested: float | None = None,
    positive: float | None = None,
    recent_cases: float | None = None,
    assayed: float | None = None,
    relative_standard_errors: Mapping[str, float] | None = None,
    level: float = LEVEL,
) -> Derived:
    """Incidence per person-year from the share of infections that an assay finds to be recent.

    Incidence is P (R - FRR) / ((1 - P) (MDRI - FRR x T)), with prevalence P, recent share R and
    cut-off T, as in the R package inctools. Give either the two shares or the counts.

    Parameters
    ----------
    mdri_days : float
        The assay's mean duration of recent infection (MDRI).
    frr : float
        Its false-recent rate (FRR): the share of infections older than `cutoff_days` that it finds
        to be recent.
    cutoff_days : float, default 730.5
        The time T for which the MDRI and the FRR were calibrated.
    prevalence, recent : float, optional
        The share of donors who are positive, and the share of positives who are recent.
    tested, positive, recent_cases : float, optional
        The numbers of donors, of positives and of recent infections, in place of the shares.
    assayed : float, optional
        The number of positives who had the assay, if not all did.
    relative_standard_errors : mapping, optional
        Standard error over value, for `mdri_days`, `frr` and, without counts, `prevalence` and
        `recent`.
    level : float, default 0.95
        The confidence level.

    Returns
    -------
    Estimate
        With `notes`. Each input is moved to its limits, and the changes are added in squares.

    Examples
    --------
    >>> round(recency_incidence(prevalence=0.2, recent=0.1, mdri_days=200, frr=0.01).value, 5)
    0.04265
    """
    level = confidence(level)
    cutoff = checks.amount(cutoff_days, "cutoff_days", positive=True)
    values = {"mdri_days": checks.amount(mdri_days, "mdri_days"), "frr": _share(frr, "frr")}
    limits: dict[str, tuple[float, float]] = {}
    if (prevalence, recent) == (None, None) and None not in (tested, positive, recent_cases):
        for name, (part, total) in _counts(tested, positive, recent_cases, assayed).items():
            values[name], limits[name] = part / total, binomial_limits(part, total, level)
    elif (tested, positive, recent_cases, assayed) == (None,) * 4:
        values["prevalence"] = _share(prevalence, "prevalence")
        values["recent"] = _share(recent, "recent")
    else:
        raise DataError("Give either prevalence and recent, or tested, positive and recent_cases.")
    open_to_errors = [name for name in values if name not in limits]
    for name, error in (relative_standard_errors or {}).items():
        one_of(name, "A key of relative_standard_errors", open_to_errors)
        margin = z_of(level) * checks.amount(error, f"The error of {name}") * values[name]
        limits[name] = (max(values[name] - margin, 0), values[name] + margin)
    checks.at_most(values["mdri_days"], cutoff, "mdri_days", "cutoff_days")

    value = _incidence(cutoff, **values)
    changes = [
        [_incidence(cutoff, **values | {name: end}) - value for end in ends]
        for name, ends in limits.items()
    ]
    lower = value - math.hypot(*(min(*pair, 0) for pair in changes))
    upper = value + math.hypot(*(max(*pair, 0) for pair in changes))
    notes: list[str] = []
    if exact := [name for name in values if name not in limits and values[name]]:
        kind = Caution if "recent" in exact else str
        notes.append(kind(f"The interval is too narrow, since it takes {listing(exact)} as exact."))
    if value < 0:
        notes.append(
            Caution(
                "Fewer infections are recent than the false-recent rate alone would give, so the "
                "incidence is given as zero. Check frr."
            )
        )
    announce(notes)
    source = Source(object(), value, lower, upper, level, "recency assay")
    return derive(Derived, ((1.0, (source,)),), notes)


def _incidence(
    cutoff: float, *, prevalence: float, recent: float, mdri_days: float, frr: float
) -> float:
    days = mdri_days - frr * cutoff
    if days <= 0 or prevalence >= 1:
        raise DataError(
            "mdri_days must exceed frr times cutoff_days, and prevalence must be below 1, at their "
            "limits too. Give frr as a share, such as 0.01, and check the standard errors."
        )
    return prevalence * (recent - frr) / ((1 - prevalence) * days / DAYS_PER_YEAR)


def _share(value: object, name: str) -> float:
    share = checks.amount(value, name)
    if share > 1:
        raise DataError(f"{name} is {share:g}. Give a share from 0 to 1, such as 0.1 for 10%.")
    return share


def _counts(
    tested: object, positive: object, recent: object, assayed: object
) -> dict[str, tuple[float, float]]:
    """The numerator and the denominator of each share."""
    donors = checks.amount(tested, "tested", positive=True)
    infected = checks.amount(positive, "positive", positive=True)
    examined = infected if assayed is None else checks.amount(assayed, "assayed", positive=True)
    cases = checks.amount(recent, "recent_cases")
    checks.at_most(infected, donors, "positive", "tested")
    checks.at_most(examined, infected, "assayed", "positive")
    checks.at_most(cases, examined, "recent_cases", "positives who had the assay")
    return {"prevalence": (infected, donors), "recent": (cases, examined)}
