"""Tables of tests, of population and of carriers."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from apcmodel.support.errors import DataError, about
from apcmodel.support.labels import age_columns, parse_years, plain, year_columns
from apcmodel.support.notes import merge_notes
from apcmodel.support.parse.numbers import Decimal
from apcmodel.support.wording import as_option, listing
from riskmodels import checks
from riskmodels.carriers.strata import check_distinct, without_totals
from riskmodels.examples import locate
from riskmodels.tables import AGE, SEX, Wanted, read_tables

Source = str | os.PathLike[str] | pd.DataFrame

ILLUSTRATIVE = "illustrative-carriers"

_PER = {"prevalence_percent": 100, "prevalence_per_100k": 100_000}
_STRATA = {
    "age": AGE,
    "age_end": ("age_end",),
    "sex": SEX,
    "area": ("area", "region", "prefecture", "province", "地域", "都道府県", "地区"),
}
_INPUT = Wanted(
    {
        **_STRATA,
        "cohort": ("cohort", "birth_cohort", "birth_year", "born", "出生年", "出生年份"),
        "year": ("year", "年", "年份"),
        "tested": ("tested", "donors", "examined", "検査数", "受診者数", "检测人数"),
        "positive": ("positive", "positives", "陽性数", "陽性者数", "阳性数", "阳性人数"),
        "prevalence_percent": ("prevalence_percent", "prevalence_(%)", "prevalence_%"),
        "prevalence_per_100k": ("prevalence_per_100k",),
        "population": ("population", "pop", "人口", "人口数"),
    },
    numbers=("age_end", "tested", "positive", *_PER, "population"),
    needed=("tested", "population"),
    per=_PER,
)


def read_inputs(
    sources: Sequence[Source],
    year: int | None,
    totals: Sequence[str] | None,
    columns: Mapping[str, str],
    encoding: str | None,
    decimal: Decimal | None,
) -> tuple[pd.DataFrame, pd.DataFrame, int | None, list[str]]:
    """The tests, the population, its year and notes. Each table holds tests, population or both.

    Rows are by `age`, `age_end` and any groups: of `tested` and `positive`, and of `population`.
    """
    wanted = replace(_INPUT, spellings=_INPUT.renamed(columns), encoding=encoding, decimal=decimal)
    named, notes = [], []
    for source in sources:
        name, frames, said = _open(source, wanted)
        named += [(name, frame) for frame in frames]
        notes += said
    # An area keeps its first spelling, whatever the case or the width of its letters later.
    spellings: dict[str, str] = {}
    for _, frame in named:
        if "area" in frame:
            frame["area"] = [spellings.setdefault(plain(each), each) for each in frame["area"]]
    years = {y for _, frame in named if "population" in frame for y in _years(frame)}
    if year is None and len(years) == 1:
        year = years.pop()
    found = []
    for size in ("tested", "population"):
        parts = []
        for name, frame in named:
            if size in frame:
                with about(name):
                    parts.append(_tidy(frame, size, year, totals, notes))
        if not parts:
            raise DataError(
                f"No table has the column {size}. Give one, or name it with "
                f"{as_option('columns', 'HEADER', size)}."
            )
        if len({frozenset(part.columns) for part in parts}) > 1:
            raise DataError(f"The tables with {size} differ in their columns. Give each the same.")
        found.append(pd.concat(parts, ignore_index=True))
        check_distinct(found[-1])
    return found[0], found[1], year, list(merge_notes(notes))


def read_carriers(source: Source) -> tuple[pd.DataFrame, list[str]]:
    """Numbers of carriers, as `estimate_carriers` writes them."""
    wanted = Wanted({**_STRATA, "carriers": ("carriers",)}, ("age_end", "carriers"), ("carriers",))
    _, frames, notes = _open(source, wanted)
    if len(frames) > 1:
        notes = ["Of the sheets with carriers, only the first is read."]
    return frames[0], notes


def _open(source: Source, wanted: Wanted) -> tuple[str, list[pd.DataFrame], list[str]]:
    if isinstance(source, pd.DataFrame):
        return "", *read_tables(source, wanted)
    path = locate(source)
    with about(str(source)):
        frames, notes = read_tables(path, wanted)
    if path != Path(source):
        notes.append(
            f"{ILLUSTRATIVE} is simulated to show the method, and describes no real place."
        )
    return str(source), frames, notes


def _years(frame: pd.DataFrame) -> list[int]:
    return sorted(set(year_columns(frame)[0].tolist())) if "year" in frame else []


def _tidy(
    frame: pd.DataFrame, size: str, year: int | None, totals: Sequence[str] | None, notes: list[str]
) -> pd.DataFrame:
    years = _years(frame)
    if size == "tested" and len(years) == 1:
        if year not in (None, years[0]) and "age" in frame:
            notes.append(
                f"Prevalence by age in {years[0]} is applied to the population of {year}. If it "
                "follows birth cohorts, as in hepatitis B and C, give it by cohort."
            )
    elif years:
        if year not in years:
            raise DataError(
                f"The years are {listing(years)}. Choose one of them with {as_option('year')}."
            )
        frame = frame[year_columns(frame)[0] == year]
        if len(years) > 1:
            notes.append(f"Of the years {listing(years)}, only {year} is used for {size}.")
    frame, said = without_totals(frame.assign(**{size: frame[size].fillna(-1)}), size, totals)
    notes += said
    counts = {size: checks.amounts(frame.replace({size: {-1: np.nan}}), size)}
    if size == "tested":
        counts["positive"] = _positives(frame)
    if "age" in frame:
        start, end = age_columns(frame)
    elif "cohort" in frame:
        start, end = _ages_of_cohorts(frame["cohort"], year)
        notes.append(f"Birth cohorts are given the ages that they reach in {year}.")
    else:
        raise DataError(
            "There is no column age or cohort. Add one, or name it with "
            f"{as_option('columns', 'HEADER', 'age')}."
        )
    return frame.filter(["sex", "area"]).assign(age=start, age_end=end, **counts)


def _positives(frame: pd.DataFrame) -> np.ndarray:
    name = next((each for each in ("positive", *_PER) if each in frame), None)
    if name is None:
        raise DataError(
            "Beside tested, give the column positive, prevalence_percent or prevalence_per_100k."
        )
    tested, positive = frame["tested"].to_numpy(), checks.amounts(frame, name)
    positive = positive / _PER[name] * tested if name in _PER else positive
    if (wrong := positive > tested).any():
        row = int(wrong.argmax())
        checks.at_most(positive[row], tested[row], f"positive in row {frame.index[row]}", "tested")
    return positive


def _ages_of_cohorts(labels: pd.Series, year: int | None) -> tuple[np.ndarray, np.ndarray]:
    if year is None:
        raise DataError(
            f"Birth cohorts need the population's year. Give it with {as_option('year')}."
        )
    born = np.array(list(map(_born, labels)))
    first, last = born[:, 0], born[:, 1]
    if (wrong := ~((year - 150 < last) & (first <= last) & (first <= year))).any():
        raise DataError(
            f"The cohort in row {labels.index[wrong][0]} cannot be read, or is not alive in "
            f"{year}. Write its years of birth, as in 1951-1955, -1950 or 1991-."
        )
    return np.maximum(year - last, 0).astype(np.int64), year - first


def _born(label: object) -> tuple[float, float]:
    """The first and last year of birth, of which one may be open."""
    text = plain(label).replace(" ", "").lstrip("'")
    up_to = r"(?:[-–~≤]|<=)(\d{4})|(\d{4})(?:(?:or|and)(?:earlier|before)|年?以前)"
    if found := re.fullmatch(up_to, text):
        return -np.inf, float(found[1] or found[2])
    if found := re.fullmatch(r"(?:<|before)(\d{4})", text):
        return -np.inf, float(found[1]) - 1
    onwards = r"(?:≥|>=)(\d{4})|(\d{4})(?:[-–~+]|(?:or|and)(?:later|after)|年?以[降後后])"
    if found := re.fullmatch(onwards, text):
        return float(found[1] or found[2]), np.inf
    first, last = parse_years(label) or (np.nan, np.nan)
    return first, first if np.isnan(last) else last
