"""From the tallies of records to strata with their incidence, and to the NAT yield.

The annual table is the one that a blood centre reports: a row for each year and kind of donor.
"""

import datetime
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Ints, Mask
from apcmodel.support.estimate import Estimate
from riskmodels.confidence_limits import Method, binomial_limits
from riskmodels.transfusion.incidence import (
    hbsag_seen,
    nat_yield_incidence,
    repeat_incidence,
    times_repeat,
)
from riskmodels.transfusion.prevalence import Link, first_time_incidence
from riskmodels.transfusion.records.export import Small
from riskmodels.transfusion.records.histories import Histories
from riskmodels.transfusion.scenarios import limits_of
from riskmodels.transfusion.strata import ALL, FIRST_TIME, REPEAT, Stratum, pooled, table_of
from riskmodels.transfusion.stratum_slopes import with_shared_slope
from riskmodels.transfusion.windows import WindowDays
from riskmodels.uncertainty import Derived, derive, terms_of, times

Labels = tuple[tuple[str, object], ...]

# A year is final once less than this share of the person-time at its end is still to come.
_STILL_TO_COME = 0.05
_LEAST_WAIT_DAYS = 365


@dataclass(frozen=True)
class Estimator:
    """The choices that turn counts into incidence."""

    method: Method
    level: float
    link: Link
    first_time_ratio: Estimate | None
    nat_yield_days: float | None

    @property
    def uses_slope(self) -> bool:
        """Whether first-time incidence comes from prevalence by age."""
        return self.first_time_ratio is None and self.nat_yield_days is None

    def strata(self, repeat: pd.DataFrame, first: pd.DataFrame, by: Sequence[str]) -> list[Stratum]:
        """Repeat and then first-time strata. One that has too little takes the estimate of all."""
        donations = repeat["donations"].sum() + first["tested"].sum()
        strata = [
            Stratum(
                _name(REPEAT, labels),
                REPEAT,
                rows["donations"].sum() / donations if donations else 0.0,
                self._repeat(rows),
                float(rows["donations"].sum()),
                round(float(rows["cases"].sum()), 9),
                float(rows["person_years"].sum()),
                labels,
            )
            for labels, rows in _split(repeat, by)
        ]
        overall = self._repeat(repeat) if by else next((each.incidence for each in strata), None)
        strata = [_or_else(each, overall) for each in strata]
        matching = {each.labels: each.incidence for each in strata}

        def estimate(labels: Labels, rows: pd.DataFrame) -> Derived | None:
            if self.nat_yield_days is not None:
                return self.from_yield(rows["nat_only"].sum(), rows["both_tests"].sum())
            if self.first_time_ratio is None:
                return self._slope(rows)
            base = matching.get(labels, overall)
            return base and times_repeat(base, self.first_time_ratio)

        firsts = [
            Stratum(
                _name(FIRST_TIME, labels),
                FIRST_TIME,
                rows["tested"].sum() / donations,
                estimate(labels, rows),
                float(rows["tested"].sum()),
                float(rows["positive"].sum()),
                math.nan,
                labels,
            )
            for labels, rows in _split(first, by)
        ]
        firsts = with_shared_slope(firsts, self.link, self.method, self.level)
        if by and any(each.incidence is None for each in firsts):
            everyone = estimate((), first)
            firsts = [_or_else(each, everyone) for each in firsts]
        return strata + firsts

    def _repeat(self, rows: pd.DataFrame) -> Derived | None:
        cases, years = round(rows["cases"].sum(), 9), rows["person_years"].sum()
        if not years > 0:
            return None
        rate = repeat_incidence(cases, years, method=self.method, level=self.level)
        if "antigen_years" not in rows:
            return rate
        return derive(Derived, times(terms_of(rate, "incidence"), hbv_factor(rows)), rate.notes)

    def from_yield(self, cases: float, tested: float) -> Derived | None:
        if not tested or (days := self.nat_yield_days) is None:
            return None
        return nat_yield_incidence(
            cases=cases, donations=tested, stage_days=days, method=self.method, level=self.level
        )

    def _slope(self, rows: pd.DataFrame) -> Derived | None:
        ages = rows.groupby("whole_age")[["tested", "positive", "age_sum"]].sum()
        if len(ages) < 2:
            return None
        ages["age"] = ages["age_sum"] / ages["tested"]
        return first_time_incidence(ages, link=self.link, method=self.method, level=self.level)


def hbv_factor(rows: pd.DataFrame) -> float:
    """Infections for each one that shows HBsAg, averaged over the person-time of some tallies.

    The median interval would understate this, since most infections fall in the long intervals.
    """
    return 1 / hbsag_seen(rows["antigen_years"].sum() / rows["person_years"].sum())


def _split(table: pd.DataFrame, by: Sequence[str]) -> Iterator[tuple[Labels, pd.DataFrame]]:
    if by:
        for values, rows in table.groupby(list(by), observed=True):
            yield tuple(zip(by, values, strict=True)), rows
    elif not table.empty:
        yield (), table


def _name(donors: str, labels: Labels) -> str:
    def shown(name: str, value: object) -> str:
        return str(value) if value in ("male", "female") else f"{name} {value}"

    return ", ".join([donors.capitalize(), *(shown(*label) for label in labels)])


def _or_else(stratum: Stratum, overall: Derived | None) -> Stratum:
    if stratum.incidence is not None or overall is None:
        return stratum
    note = (
        f"There are too few data for an estimate, so that of all {stratum.donors} donors is used."
    )
    return replace(stratum, incidence=derive(Derived, terms_of(overall, "incidence"), [note]))


def yield_table(
    both_tests: Mask, nat_only: Mask, histories: Histories, estimator: Estimator
) -> pd.DataFrame:
    """The columns of `DonationStudy.nat_yield`."""
    kinds = {
        REPEAT: histories.repeat,
        FIRST_TIME: histories.first_time,
        ALL: histories.repeat | histories.first_time,
    }
    rows = []
    for donors, counted in kinds.items():
        tested, cases = int((counted & both_tests).sum()), int((counted & nat_only).sum())
        if not tested:
            continue
        lower, upper = binomial_limits(cases, tested, estimator.level)
        incidence = dict.fromkeys(["incidence", "incidence_lower", "incidence_upper"], math.nan)
        if rate := estimator.from_yield(cases, tested):
            incidence = limits_of("incidence", rate)
        shares = {"yield": cases / tested, "yield_lower": lower, "yield_upper": upper}
        rows.append({"donors": donors, "donations": tested, "cases": cases} | shares | incidence)
    return pd.DataFrame(rows)


def provisional_years(years: Iterable[int], intervals: Small | Ints, latest: int) -> frozenset[int]:
    """The years to which donors who return after the `latest` record will still add.

    Of the person-time on a day t days before the last record, the share that lies in intervals
    which are still open is sum(max(L - t, 0)) / sum(L), over the lengths L of intervals.
    """
    counts = np.bincount(intervals, minlength=1)
    lengths = np.arange(len(counts))

    def is_open(year: int) -> bool:
        waited = latest - datetime.date(year, 12, 31).toordinal()
        to_come = counts @ np.maximum(lengths - waited, 0)
        return bool(waited < _LEAST_WAIT_DAYS or to_come > _STILL_TO_COME * (counts @ lengths))

    return frozenset(filter(is_open, years))


def annual_table(
    years: Mapping[int, Sequence[Stratum]],
    repeat_positives: Mapping[int, int],
    provisional: frozenset[int],
    window: WindowDays,
    level: float,
) -> pd.DataFrame:
    """The columns of `DonationStudy.annual`."""
    tables = []
    for year, strata in years.items():
        table = table_of([*strata, pooled(strata, ALL)], window, level)
        positives = [
            repeat_positives.get(year, 0) if stratum.donors == REPEAT else round(stratum.cases)
            for stratum in strata
        ]
        repeat = table["donors"] == REPEAT
        tables.append(
            table.assign(
                year=year,
                donations=table["donations"].astype(np.int64),
                positives=[*positives, sum(positives)],
                seroconversions=table["cases"].where(repeat),
                provisional=year in provisional,
            )
        )
    annual = pd.concat(tables, ignore_index=True)
    prevalence = [
        (positives / tested, *binomial_limits(positives, tested, level))
        if tested
        else (math.nan,) * 3
        for positives, tested in zip(annual["positives"], annual["donations"], strict=True)
    ]
    annual[["prevalence", "prevalence_lower", "prevalence_upper"]] = prevalence
    estimates = ("prevalence", "incidence", "risk")
    limited = [name + end for name in estimates for end in ("", "_lower", "_upper")]
    counts = ["year", "donors", "donations", "positives", "person_years"]
    return annual[[*counts, *limited, "provisional", "seroconversions", "one_in"]]
