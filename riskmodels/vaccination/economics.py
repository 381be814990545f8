"""A study's form, and its benefits and costs per person offered. Incidence is per person-year."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from apcmodel.support.arrays import Floats
from apcmodel.support.errors import DataError, about, one_of
from riskmodels import checks
from riskmodels.study_files import Form, StudyFile, fill

Amount = Annotated[float, Field(ge=0, le=1e15)]
Share = Annotated[float, Field(ge=0, le=1)]
Incidence = Annotated[float, Field(ge=0, le=100_000)]
Accuracy = Annotated[float, Field(gt=0.5, le=1)]

NONE, VACCINATE, SCREEN = "none", "vaccinate", "screen first"

USUAL_RANGE = 0.2

# Those on which the ratio of vaccinating everybody depends, besides the losses, and their tops.
_VARIED = {
    "incidence_per_100k": 100_000,
    "vaccine_cost": checks.LARGEST,
    "side_effect_cost": checks.LARGEST,
    "efficacy": 1,
    "years": 120,
    "waning": 0.999,
    "discount": 0.999,
}


class Screening(Form):
    cost: Amount
    sensitivity: Accuracy
    specificity: Accuracy


class AgeGroup(Form):
    age: Annotated[int, Field(ge=0, le=120)]
    incidence_per_100k: Incidence
    seroprevalence: Share | None = None


class VaccinationForm(StudyFile):
    title: str = "Vaccination"
    incidence_per_100k: Incidence
    seroprevalence: Share | None = None
    vaccine_cost: Annotated[float, Field(gt=0, le=1e15)]
    side_effect_cost: Amount = 0
    efficacy: Share
    years: Annotated[float, Field(gt=0, le=120)]
    waning: Annotated[float, Field(ge=0, lt=1)] = 0
    discount: Annotated[float, Field(ge=0, lt=1)] = 0
    loss: dict[str, Amount] = Field(min_length=1, max_length=30)
    screening: Screening | None = None
    ages: list[AgeGroup] = Field(default=[], max_length=121)
    vaccinated_at: Literal["every-age", "group-end"] = "every-age"
    ranges: dict[str, Annotated[list[float], Field(min_length=2, max_length=2)]] = Field(default={})


def protection(study: VaccinationForm) -> Floats:
    """The discounted share of each year's cases that is prevented. The first year is at par."""
    year = np.arange(math.ceil(study.years))
    kept = ((1 - study.waning) / (1 + study.discount)) ** year
    return np.asarray(study.efficacy * kept * np.minimum(study.years - year, 1))


def expected_incidences(study: VaccinationForm) -> list[float]:
    """What each age group meets as it ages under protection. The last group is open."""
    if not study.ages:
        return []
    starts = np.array([group.age for group in study.ages])
    rates = np.array([group.incidence_per_100k for group in study.ages]) / 1e5
    weights = protection(study.model_copy(update={"efficacy": 1}))
    found = []
    for start, end in zip(starts, [*starts[1:], starts[-1] + 1], strict=True):
        ages = np.array([end]) if study.vaccinated_at == "group-end" else np.arange(start, end)
        met = rates[starts.searchsorted(ages[:, None] + np.arange(len(weights)), "right") - 1]
        found.append(float(met.mean(axis=0) @ weights / weights.sum()))
    return found


def thresholds(study: VaccinationForm) -> dict[str, float]:
    """The incidence at which vaccination breaks even, and seroprevalences above which to screen."""
    worth = _worth(study)
    found = {"break_even_incidence": _dose(study) / worth if worth else math.nan}
    paper = tree = net = math.nan
    if test := study.screening:
        saved = _dose(study) * (test.sensitivity + test.specificity - 1)
        paper = test.cost / (_dose(study) * test.sensitivity * test.specificity)
        tree = test.cost / saved
        missed = (1 - test.specificity) * (study.incidence_per_100k / 1e5 * worth - _dose(study))
        net = max((test.cost + missed) / saved, 0)
    return found | {
        "screening_threshold": paper,
        "screening_threshold_tree": tree,
        "screening_threshold_net_benefit": net,
    }


def appraise(study: VaccinationForm, incidence: float, immune: float | None) -> dict[str, float]:
    """Vaccinating everybody, and vaccinating those who test negative."""
    benefit, dose = incidence * _worth(study), _dose(study)
    paper = screened = cost = math.nan
    if (test := study.screening) and immune is not None:
        negative = (1 - immune) * test.specificity + immune * (1 - test.sensitivity)
        screened, cost = benefit * test.specificity, test.cost + dose * negative
        paper = benefit * immune * test.sensitivity * test.specificity / (test.cost or math.nan)
    return {
        "benefit": benefit,
        "cost": dose,
        "bcr": benefit / dose,
        "net_benefit": benefit - dose,
        "screening_bcr_paper": paper,
        "screening_bcr_tree": screened / (cost or math.nan),
        "screening_net_benefit": screened - cost,
    }


def best(row: dict[str, float]) -> dict[str, str]:
    """By the most net benefit, and by the highest ratio."""
    ratios = {NONE: 1, VACCINATE: row["bcr"], SCREEN: row["screening_bcr_tree"]}
    net = {NONE: 0, VACCINATE: row["net_benefit"], SCREEN: row["screening_net_benefit"]}
    return {
        name: list(scores)[int(np.nanargmax(list(scores.values())))]
        for name, scores in (("best_by_net_benefit", net), ("best_by_ratio", ratios))
    }


def _worth(study: VaccinationForm) -> float:
    """The benefit at an incidence of one."""
    return float(sum(study.loss.values()) * protection(study).sum())


def _dose(study: VaccinationForm) -> float:
    return study.vaccine_cost + study.side_effect_cost


def changed(study: VaccinationForm, changes: Mapping[str, object]) -> VaccinationForm:
    """With other values for some keys, of which those in a table are written as `loss.direct`."""
    keys = study.model_dump()
    for name, value in changes.items():
        table, _, inner = str(name).partition(".")
        if inner and isinstance(keys.get(table), dict):
            one_of(inner, f"A key of {table}", list(keys[table]))
            keys[table][inner] = value
        else:
            keys[name] = value
    return fill(VaccinationForm, keys)


def one_way(study: VaccinationForm) -> pd.DataFrame:
    """The ratio at each end of each input's range, with the widest swing first."""
    values = {name: getattr(study, name) for name in _VARIED}
    values |= {f"loss.{name}": loss for name, loss in study.loss.items()}
    for name, (low, high) in study.ranges.items():
        one_of(name, "A key of ranges", list(values))
        if low > high:
            raise DataError(f"ranges.{name} runs downwards. Give [low, high].")
    rows: list[tuple[Any, ...]] = []
    for name, value in values.items():
        top = _VARIED.get(name, checks.LARGEST)
        usual = [value * (1 - USUAL_RANGE), min(value * (1 + USUAL_RANGE), top)]
        ends = study.ranges.get(name, usual)
        if ends[0] < ends[1]:
            with about(f"ranges.{name}"):
                others = [changed(study, {name: end}) for end in ends]
            ratios = [appraise(each, each.incidence_per_100k / 1e5, None)["bcr"] for each in others]
            rows.append((name, value, *ends, *ratios, name in study.ranges))
    rows.sort(key=lambda row: -abs(row[4] - row[5]))
    columns = ["input", "value", "low", "high", "bcr_at_low", "bcr_at_high", "range_given"]
    return pd.DataFrame(rows, columns=columns)
