"""The form of a residual-risk study in TOML, and the incidences of its strata."""

import math
from dataclasses import replace
from typing import Annotated, Literal

import pandas as pd
from pydantic import Field

from apcmodel.support.errors import DataError, about
from apcmodel.support.notes import Caution
from apcmodel.support.wording import listing, quoted
from riskmodels import checks
from riskmodels.confidence_limits import Method
from riskmodels.study_files import Form, StudyFile
from riskmodels.transfusion import incidence
from riskmodels.transfusion.prevalence import Link, first_time_incidence
from riskmodels.transfusion.recency import recency_incidence
from riskmodels.transfusion.risk import checked_shares
from riskmodels.transfusion.strata import FIRST_TIME, REPEAT, TOTALS, Stratum, pooled
from riskmodels.transfusion.stratum_slopes import with_shared_slope
from riskmodels.units import DAYS_PER_YEAR

Count = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Triple = Annotated[list[Count], Field(min_length=3, max_length=3)]

# The ways to an incidence that serve both kinds of donor.
_FOR_EITHER = ("nat_yield", "recency", "incidence_per_100k")


class NatYield(Form):
    cases: Count
    donations: Positive
    stage_days: Positive


class Recency(Form):
    mdri_days: Positive
    frr: Count
    cutoff_days: Positive | None = None
    prevalence: Count | None = None
    recent: Count | None = None
    tested: Positive | None = None
    positive: Count | None = None
    recent_cases: Count | None = None
    assayed: Positive | None = None
    relative_standard_errors: dict[str, Count] | None = None


class StratumForm(Form):
    name: Annotated[str, Field(min_length=1)]
    share: Annotated[float, Field(ge=0, le=1)] | None = None
    donations: Positive | None = None
    nat_yield: NatYield | None = None
    recency: Recency | None = None
    incidence_per_100k: float | list[float] | None = None


class Repeat(StratumForm):
    cases: Count | None = None
    person_years: Positive | None = None
    donors: Positive | None = None
    mean_interval_days: Positive | None = None
    person_time: Literal["intervals", "donations"] = "intervals"
    hbv_median_interval_days: Positive | None = None


class Group(Form):
    ages: str | None = None
    mean_age: Count | None = None
    tested: Positive
    positive: Count | None = None
    prevalence_per_100k: Annotated[float, Field(ge=0, le=100_000)] | None = None


class YieldRatio(Form):
    first_time_yield: Count
    first_time_donations: Positive
    repeat_yield: Positive
    repeat_donations: Positive


class FirstTime(StratumForm):
    groups: Annotated[list[Group], Field(min_length=2, max_length=200)] | None = None
    link: Link = "identity"
    times_repeat: float | list[float] | None = None
    yield_ratio: YieldRatio | None = None


class Lookback(Form):
    transmissions: Count
    intervals_days: list[Positive]
    negative_delay_days: Count = 0
    positive_delay_days: Count = 0


class Nat(Form):
    doubling_days: float | str
    lod50: float | str
    lod95: float
    plasma_ml: float | str | list[float | str]
    infectivity: float | str
    pool_sizes: list[int] = Field(default=[500, 50, 20, 1])
    retests: int | None = None
    draws: int = 10_000
    seed: int = 0


class Printed(Form):
    stratum: str
    incidence_per_100k: Triple | None = None
    one_in: Triple | None = None


class StudyForm(StudyFile):
    title: str = "Residual risk"
    marker: str = ""
    window_days: float | str | list[float] | None = None
    lookback: Lookback | None = None
    method: Method = "auto"
    level: float = 0.95
    repeat: Annotated[list[Repeat], Field(max_length=100)] = Field(default=[])
    first_time: Annotated[list[FirstTime], Field(max_length=100)] = Field(default=[])
    nat: Nat | None = None
    printed: list[Printed] = Field(default=[])


def strata_of(study: StudyForm) -> tuple[list[Stratum], list[Stratum], list[str]]:
    """The strata as written; the same by intervals if any count donations instead; and notes."""
    forms = [*study.repeat, *study.first_time]
    shares, notes = _shares(forms)
    strata, recounted = _strata(study, shares, recount=False), []
    if counting := [each for each in study.repeat if each.person_time == "donations"]:
        notes.append(
            f"{listing(each.name for each in counting)}: Person-time counts donations, although a "
            "donor's first donation starts no interval. That overstates it, and understates the "
            "risk."
        )
        if all(each.donors for each in counting):
            recounted = _strata(study, shares, recount=True)
    unadjusted = any(s.cases is not None and not s.hbv_median_interval_days for s in study.repeat)
    by_age = any(stratum.groups for stratum in study.first_time)
    if study.window_days == "hbv-serology" and (unadjusted or by_age):
        notes.append(
            Caution(
                "HBsAg is transient, so seroconversions without hbv_median_interval_days, and "
                "prevalence by age, both understate the incidence of HBV."
            )
        )
    return strata, recounted, notes


def _shares(forms: list[StratumForm]) -> tuple[dict[str, float], list[str]]:
    names = [form.name for form in forms]
    if not forms:
        raise DataError("There is no stratum. Add a [[repeat]] or a [[first_time]] table.")
    for name in names:
        if names.count(name) > 1 or name in TOTALS.values():
            raise DataError(f"The name {quoted(name)} is taken. Give each stratum its own.")
    shares = [form.share for form in forms if form.share is not None]
    donations = [form.donations for form in forms if form.donations is not None]
    if not shares and len(donations) == len(forms):
        shares = [each / sum(donations) for each in donations]
    elif not shares and len(forms) == 1:
        shares = [1]
    elif len(shares) < len(forms):
        raise DataError("Give every stratum a share, or give none a share and all their donations.")
    weights, notes = checked_shares(shares)
    return dict(zip(names, weights, strict=True)), notes


def _strata(study: StudyForm, shares: dict[str, float], *, recount: bool) -> list[Stratum]:
    strata: list[Stratum] = []
    forms: list[Repeat | FirstTime] = [*study.repeat, *study.first_time]
    for form in forms:
        donors = REPEAT if isinstance(form, Repeat) else FIRST_TIME
        stratum = Stratum(form.name, donors, shares[form.name], None, form.donations or math.nan)
        with about(form.name):
            if isinstance(form, Repeat):
                _exactly_one(form, "cases", *_FOR_EITHER)
            else:
                _exactly_one(form, "groups", "times_repeat", "yield_ratio", *_FOR_EITHER)
            if any(getattr(form, key) is not None for key in _FOR_EITHER):
                strata.append(_either(form, study, stratum))
            elif isinstance(form, Repeat):
                strata.append(_repeat(form, study, stratum, recount))
            else:
                strata.append(_first_time(form, study, stratum, pooled(strata, REPEAT)))
    for link in dict.fromkeys(form.link for form in study.first_time):
        strata = with_shared_slope(strata, link, study.method, study.level)
    return strata


def _exactly_one(form: StratumForm | Group, *keys: str) -> None:
    if sum(getattr(form, key) is not None for key in keys) != 1:
        raise DataError(f"Give exactly one of {listing(keys, most=6)}.")


def _either(form: StratumForm, study: StudyForm, stratum: Stratum) -> Stratum:
    if unused := sorted(form.model_fields_set - set(StratumForm.model_fields)):
        key = next(key for key in _FOR_EITHER if getattr(form, key) is not None)
        raise DataError(f"{listing(unused)} cannot be used with {key}. Remove one or the other.")
    if form.nat_yield:
        counts = dict(form.nat_yield)
        rate = incidence.nat_yield_incidence(**counts, method=study.method, level=study.level)
        return replace(stratum, incidence=rate, cases=form.nat_yield.cases)
    if form.recency:
        rate = recency_incidence(**form.recency.model_dump(exclude_none=True), level=study.level)
    else:
        rate = incidence.published_incidence(form.incidence_per_100k, study.level)
    return replace(stratum, incidence=rate)


def _repeat(form: Repeat, study: StudyForm, stratum: Stratum, recount: bool) -> Stratum:
    _exactly_one(form, "person_years", "mean_interval_days")
    cases, years = form.cases or 0.0, form.person_years
    checks.at_most(cases, form.donors or form.donations or math.inf, "cases", "donors or donations")
    if years is not None and form.person_time == "donations":
        raise DataError("person_time needs mean_interval_days in place of person_years.")
    if years is None:
        by_intervals = recount or form.person_time == "intervals"
        if form.donations is None or (by_intervals and form.donors is None):
            raise DataError("mean_interval_days needs donations and donors. Add them.")
        if form.donors and form.donors >= form.donations:
            raise DataError("donors must be fewer than donations, or there is no interval.")
        intervals = form.donations - by_intervals * (form.donors or 0)
        years = intervals * (form.mean_interval_days or 0) / DAYS_PER_YEAR
    rate = incidence.repeat_incidence(cases, years, method=study.method, level=study.level)
    if form.hbv_median_interval_days:
        rate = incidence.hbv_adjusted(rate, median_interval_days=form.hbv_median_interval_days)
    return replace(stratum, incidence=rate, cases=cases, person_years=years)


def _first_time(form: FirstTime, study: StudyForm, stratum: Stratum, repeat: Stratum) -> Stratum:
    if form.groups:
        frame = pd.DataFrame(map(_group, form.groups), index=range(1, len(form.groups) + 1))
        slope = first_time_incidence(frame, link=form.link, method=study.method, level=study.level)
        return replace(stratum, incidence=slope, cases=frame["positive"].sum())
    if repeat.incidence is None:
        raise DataError("times_repeat and yield_ratio need a [[repeat]] stratum. Add one.")
    if form.yield_ratio:
        rate = incidence.first_time_from_yields(repeat.incidence, **dict(form.yield_ratio))
        return replace(stratum, incidence=rate)
    ratio = incidence.ratio_of(form.times_repeat, "times_repeat")
    return replace(stratum, incidence=incidence.times_repeat(repeat.incidence, ratio))


def _group(group: Group) -> dict[str, object]:
    with about("groups"):
        _exactly_one(group, "positive", "prevalence_per_100k")
    if group.ages is None and group.mean_age is None:
        raise DataError("groups: Give each one ages, mean_age or both.")
    positive = group.positive or group.tested * (group.prevalence_per_100k or 0) / 1e5
    age = group.ages or group.mean_age
    return {"age": age, "mean_age": group.mean_age, "tested": group.tested, "positive": positive}
