"""Strata of donations with their incidence, and their totals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from apcmodel.support.errors import about
from apcmodel.support.notes import gather_notes
from riskmodels.transfusion.risk import Risk, combine, residual_risk
from riskmodels.transfusion.scenarios import limits_of
from riskmodels.transfusion.windows import WindowDays
from riskmodels.uncertainty import Derived, notes_of

REPEAT, FIRST_TIME, ALL = "repeat", "first-time", "all"
_COUNTS = ("donations", "cases", "person_years")
TOTALS = {REPEAT: "All repeat", FIRST_TIME: "All first-time", ALL: "Total"}


@dataclass(frozen=True)
class Stratum:
    """Some donations with their incidence, which is None where it cannot be estimated."""

    name: str
    donors: str
    share: float
    incidence: Derived | None
    donations: float = math.nan
    cases: float = math.nan
    person_years: float = math.nan
    labels: tuple[tuple[str, object], ...] = ()

    def risk(self, window: WindowDays, level: float) -> Risk:
        """The stratum's risk, which is NaN where its incidence is not known."""
        if self.incidence is None:
            return Risk(math.nan, math.nan, math.nan, level, "not estimable")
        with about(self.name):
            return residual_risk(self.incidence, window_days=window)


def pooled(strata: Sequence[Stratum], donors: str) -> Stratum:
    """The total over the strata of one kind of donor, or of all."""
    parts = [each for each in strata if donors in (each.donors, ALL)]
    share = sum(each.share for each in parts)
    weighted = [each for each in parts if each.share > 0]
    known = [each.incidence for each in weighted if each.incidence is not None]
    incidence = None
    if known and len(known) == len(weighted):
        incidence = combine(known, shares=[each.share / share for each in weighted])
    donations, cases, years = (sum(getattr(each, name) for each in parts) for name in _COUNTS)
    return Stratum(TOTALS[donors], donors, share, incidence, donations, cases, years)


def table_of(strata: Sequence[Stratum], window: WindowDays, level: float) -> pd.DataFrame:
    """The result columns."""
    rows = []
    for each in strata:
        risk = each.risk(window, level)
        row = {"stratum": each.name, "donors": each.donors, **dict(each.labels)}
        row |= {key: getattr(each, key) for key in ("share", *_COUNTS)}
        row |= limits_of("incidence", each.incidence or risk) | limits_of("risk", risk)
        rows.append(row | {"one_in": risk.one_in, "method": (each.incidence or risk).method})
    return pd.DataFrame(rows)


def notes_on(strata: Sequence[Stratum], window: WindowDays, level: float) -> list[str]:
    """Each stratum's notes under its name, and then those that arise in the total."""
    named = [(each.name, each.risk(window, level).notes) for each in strata]
    known = {note for _, notes in named for note in notes}
    total = pooled(strata, ALL).incidence
    first = [notes for each, (_, notes) in zip(strata, named, strict=True) if each.donors != REPEAT]
    if len(first) > 2:
        # What holds for every first-time stratum is said once, without all their names.
        common = [note for note in first[0] if all(note in notes for notes in first)]
        named = [(name, tuple(n for n in notes if n not in common)) for name, notes in named]
        named.append((TOTALS[FIRST_TIME], tuple(common)))
    return gather_notes(named) + [n for n in notes_of(total) if n not in known]
