"""The analysis of Akita et al. 2014, for liver cancer or any other site."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import pandas as pd

from apcmodel.fitting.constraints import EqualCohorts
from apcmodel.fitting.estimators import Dispersion
from apcmodel.fitting.factor_model import Fit, fit
from apcmodel.projection.compare import Comparison, compare
from apcmodel.projection.methods.barrett import Barrett
from apcmodel.projection.project import run
from apcmodel.projection.setting import Setting
from apcmodel.readers.combining import combine
from apcmodel.readers.contract import Reading, constant
from apcmodel.readers.publishers.who.rows import EACH_CODE
from apcmodel.readers.read import finished, narrowed
from apcmodel.readers.strata import matching
from apcmodel.support.errors import DataError, about, quietly
from apcmodel.support.labels import plain, span
from apcmodel.support.notes import code_of, has_code
from apcmodel.support.tidy_columns import KEYS, OF_DISEASE, VALUES, strata_of
from apcmodel.support.wording import as_option, choices, listing, quoted
from apcmodel.table.rate_table import lexis_of, table_within
from apcmodel.trends.joinpoint import joinpoint

AGES = (20, 84)
FIRST_YEAR, TRAIN_UNTIL, LAST_YEAR, STEP = 1940, 1990, 2010, 5
TIE = EqualCohorts(1896, 1901)
SEXES = ("male", "female")
# Japan moved from ICD-9 to ICD-10 in this year. The step is fitted to so many years on each side.
NEW_CODING, _AROUND = 1995, 15

# Japan published no vital statistics for 1944 or 1945.
_ABSENT, _STAND_IN = 1945, 1943
# In the WHO's files.
_JAPAN = ("3160", "Japan")
_LIVER = ("155 (07A)", "156 (07A)")


@dataclass(frozen=True)
class Study:
    """For each sex, the fit to all years and the comparison from 1990.

    Where there are single years around 1995, `recoded` has that comparison with the step of the
    change to ICD-10, and `joinpoints` has that step as a joinpoint fit gives it, in percent.
    """

    site: str
    fits: dict[str, Fit]
    comparisons: dict[str, Comparison]
    recoded: dict[str, Comparison] = field(default_factory=dict)
    joinpoints: dict[str, tuple[float, ...]] = field(default_factory=dict)


def run_study(
    files: Sequence[tuple[str, Reading]],
    *,
    site: str = "liver",
    sexes: Sequence[str] = (),
    tie: EqualCohorts = TIE,
    dispersion: Dispersion = "estimate",
) -> Study:
    """Analyse named files. By default both sexes are taken, where the site has them."""
    site = plain(site)
    frame = finished(_rows_of_site(files, site))
    present = [sex for sex in SEXES if (frame["sex"] == sex).any()]
    if sexes:
        present = list(matching(frame, {"sex": sexes})["sex"].unique())
    if not present:
        raise DataError("No rows are for males or females. Label them so in the sex column.")

    study = Study(site, {}, {})
    for sex in present:
        with about(f"{site}, {sex}"):
            rows, notes = _every_fifth_year(frame[frame["sex"] == sex])
            rows.attrs = frame.attrs | {"notes": (*frame.attrs["notes"], *notes)}
            table = table_within(rows, ages=AGES)
            study.fits[sex] = fit(table, constraint=tie, dispersion=dispersion)
            method = Barrett(constraint=tie, dispersion=dispersion)
            study.comparisons[sex] = compare(table, train_until=TRAIN_UNTIL, method=method)
        with suppress(DataError), quietly():
            _add_step(study, sex, frame[frame["sex"] == sex], method)
    return study


def _add_step(study: Study, sex: str, rows: pd.DataFrame, method: Barrett) -> None:
    """The paper takes every fifth year, and so cannot see the step. It needs the years between."""
    annual = table_within(rows, ages=AGES, years=(NEW_CODING - _AROUND, LAST_YEAR))
    paper = study.comparisons[sex]
    setting = Setting.of(paper._history, paper._future, lexis_of(annual), breaks=[NEW_CODING])
    if setting.later:
        step = joinpoint(annual, breaks=[NEW_CODING]).steps.iloc[0]
        study.joinpoints[sex] = step["value"], step["lower"], step["upper"]
        study.recoded[sex] = run(Comparison, method, paper.level, setting)


def _rows_of_site(files: Sequence[tuple[str, Reading]], site: str) -> Reading:
    readings: list[tuple[str, Reading]] = []
    sites = set()
    # The WHO's years overlap the Center's, so it comes last and gives only the earlier ones.
    for name, reading in sorted(files, key=lambda file: "cause" in file[1].used):
        if reading.frame.empty:
            continue
        if "cause" in reading.used:
            starts = [each.frame["year"].min() for _, each in readings if not each.frame.empty]
            with about(name):
                reading = _from_who(reading, site, min(starts, default=LAST_YEAR + 1))
        frame, notes = reading.frame, list(reading.notes)
        if "sex" not in frame:
            raise DataError(f"{name}: The study is by sex. Add a sex column of male and female.")
        disease = next((c for c in ("site", *sorted(OF_DISEASE)) if c in frame), None)
        others = [column for column in strata_of(frame) if column not in (disease, "sex")]
        if disease:
            named = frame[disease].astype(object).map(plain)
            sites |= set(named)
            reading = narrowed(reading, frame[named == site], [disease])
            frame, notes = reading.frame, list(reading.notes)
            if frame.empty:
                notes.append(f"{name} has no rows for {site}, and is not used.")
        else:
            labels = "".join(f" Its {c} is {quoted(frame[c].iloc[0])}." for c in others)
            notes.append(f"{name} has no site column, and is taken to be for {site}.{labels}")
        by_sex = frame.groupby("sex", observed=True)
        if split := [column for column in others if (by_sex[column].nunique() > 1).any()]:
            raise DataError(
                f"{name}: The rows are also split by {listing(map(quoted, split))}. Keep one "
                f"series for each sex, or use apcmodel report with {as_option('where')}."
            )
        rows = frame.assign(site=constant(site, len(frame)))
        rows = rows.reindex(columns=["site", "sex", *KEYS, *VALUES])
        coding = None if reading.coding is None else reading.coding[["year", "icd"]]
        readings.append((name, Reading(rows, tuple(notes), reading.outcome, coding=coding)))
    if all(reading.frame.empty for _, reading in readings):
        raise DataError(f"No rows have site {quoted(site)}. {choices(site, sorted(sites))}")
    return combine(readings)


def _from_who(reading: Reading, site: str, before: int) -> Reading:
    """Japan's deaths at the site before some year, from a file of the WHO Mortality Database."""
    frame, has_each_code = reading.frame, has_code(reading.notes, EACH_CODE)
    frame = frame[frame["country"].isin(_JAPAN) & (frame["year"] < before)]
    if frame.empty:
        raise DataError(
            f"It has no rows for Japan before {before}. Give the WHO's file for ICD-7, with "
            f"{as_option('country', _JAPAN[0])}."
        )
    if has_each_code:
        frame = frame[frame["cause"].isin(_LIVER)]
    reading = narrowed(reading, frame, ["country", "cause"])
    notes = [note for note in reading.notes if code_of(note) != EACH_CODE]
    if has_each_code:
        if site != "liver":
            raise DataError(f"Give the site's codes in ICD-7, or {as_option('cause', site)}.")
        if not (whole := frame.groupby("year")["cause"].transform("nunique") == len(_LIVER)).any():
            raise DataError(
                "No year has both of the codes 155 and 156 for Japan, which the paper adds up. "
                "Leave this file out, or choose other codes with "
                f"{as_option('cause', 'CODES', 'ICD-7')}."
            )
        if not whole.all():
            years = listing(sorted(frame["year"][~whole].unique()))
            notes.append(f"The WHO's file lacks code 155 or 156 in {years}, which are left out.")
        cells = frame[whole].groupby(["sex", *KEYS], observed=True, dropna=False, sort=False)
        deaths = cells["deaths"].sum(min_count=len(_LIVER))
        frame = cells.first().assign(deaths=deaths).reset_index()
        notes.append("The WHO's codes 155 and 156 of ICD-7 are added up, as in the paper.")
    if "population" not in frame:
        raise DataError(f"Give the WHO's population file too, with {as_option('population')}.")
    notes.append(f"The years before {before} are from the WHO Mortality Database.")
    rows = frame[["sex", *KEYS, *VALUES]].assign(site=constant(site, len(frame)))
    coding = reading.coding
    if coding is not None:
        coding = coding.loc[coding["year"].isin(rows["year"]), ["year", "icd"]]
    return Reading(rows, tuple(notes), reading.outcome, coding=coding)


def _every_fifth_year(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The paper's years, counted back from 2010 for as long as there are data."""
    if (pooled := rows["year"] != rows["year_end"]).any():
        first = rows[pooled].iloc[0]
        raise DataError(
            f"The study takes single years, not {span(first['year'], first['year_end'])}. "
            "Give single years, or use apcmodel report."
        )
    known = set(rows.loc[rows["deaths"].notna(), "year"])
    notes = []
    if _STAND_IN in known and _ABSENT + STEP in known:
        rows = rows[rows["year"] != _ABSENT]
        rows = rows.replace({"year": {_STAND_IN: _ABSENT}, "year_end": {_STAND_IN: _ABSENT}})
        notes.append(
            f"{_STAND_IN} stands for {_ABSENT}, as in the paper: Japan published no vital "
            f"statistics for 1944 or {_ABSENT}."
            + (f" The rows given for {_ABSENT} are not used." if _ABSENT in known else "")
        )
        known.add(_ABSENT)

    wanted = range(LAST_YEAR, FIRST_YEAR - 1, -STEP)
    gap = next((year for year in wanted if year not in known), FIRST_YEAR - STEP)
    if gap >= TRAIN_UNTIL - 2 * STEP:
        raise DataError(
            f"There are no data for {gap}. The study needs every fifth year from "
            f"{TRAIN_UNTIL - 2 * STEP} or earlier to {LAST_YEAR}; for others, use apcmodel report."
        )
    if gap >= _ABSENT:
        notes = []
    if stranded := sorted(year for year in wanted if year < gap and year in known):
        lacking = f"{gap} or {_STAND_IN}" if gap == _ABSENT else gap
        notes.append(f"Left out, because there are no data for {lacking}: {listing(stranded)}.")
    return rows[rows["year"].isin([year for year in wanted if year > gap])], notes
