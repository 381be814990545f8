"""What is wrong with an export: rows that could not be used, and signs of a missing history.

Rows are reported by number alone. Donors who gave before the export begins pass for first-time.
"""

import math

import numpy as np
import pandas as pd

from apcmodel.support.notes import Caution
from apcmodel.support.wording import as_option, counted, percent
from riskmodels.transfusion.records.donations import CONFLICT, UNCONFIRMED, Donations
from riskmodels.transfusion.records.export import Export, Visits, follows
from riskmodels.transfusion.records.histories import UNPLACED, UNREAD, Histories, stated_as_repeat
from riskmodels.transfusion.records.spellings import FIRST
from riskmodels.units import DAYS_PER_YEAR

_LONGEST_YEARS = 20
# Leaving out more than this share of the donations, or of the positives, can change the risk.
_MATERIAL = 0.05
_AGELESS = "a missing, open-ended or impossible age"
_REMEDIES = {
    UNPLACED: " Without an interval, it is neither a case nor a first-time positive. The column "
    "previous_donation would give the interval.",
    UNCONFIRMED: " If any is an infection, the risk is too low. Add the confirmed results.",
    CONFLICT: " If the rows are screening and confirmation, add a column stage that says so.",
}

_YEAR = 365
# An export of two calendar years may lack a few weeks at its ends.
_TWO_YEARS = 2 * _YEAR - 45
_FALL, _STANDARD_ERRORS = 1.1, 3


def report_problems(
    export: Export, donations: Donations, histories: Histories, *, uses_age: bool
) -> tuple[pd.DataFrame, list[str]]:
    """One row for each problem row, and one note for each kind."""
    visits, origins = donations.visits, export.origins
    kinds = {problem: rows for problem, (rows, _) in export.unusable.items()} | donations.problems
    kinds |= {problem: visits.row[places] for problem, places in histories.problems.items()}
    if uses_age and visits.age is not None:
        kinds[_AGELESS] = visits.row[histories.first_time & np.isnan(visits.age)]
    positives = np.count_nonzero(histories.positive & (histories.repeat | histories.first_time))
    cases = np.count_nonzero(histories.case)
    # What each kind has to be small beside. An unconfirmed result may be a seroconversion.
    scales: dict[str, float | np.integer] = {
        UNPLACED: cases,
        UNCONFIRMED: cases,
        CONFLICT: positives,
        UNREAD: len(visits.row),
        _AGELESS: np.count_nonzero(histories.first_time),
    }

    spellings = f"{as_option('positive')} and {as_option('negative')} add spellings."
    remedies = _REMEDIES | {UNREAD: f" None is taken as negative; {spellings}"}
    tables, notes = [], []
    for problem, rows in kinds.items():
        tables.append(origins.locate(np.sort(rows)).assign(problem=problem))
        if not len(rows):
            continue
        effect = "Left out of prevalence by age" if problem == _AGELESS else "Left out"
        note = (
            f"{effect} for {problem}: {counted(len(rows), 'record')} ({origins.name_rows(rows)})."
            f"{remedies.get(problem, '')}"
        )
        if lost := donations.lost_positives.get(problem, 0):
            note += f" Positive results among them: {lost:,}."
        serious = len(rows) > _MATERIAL * scales.get(problem, np.inf) or lost > _MATERIAL * cases
        notes.append(Caution(note) if serious else note)
    doubts = map(Caution, _doubts(export, donations, histories))
    return pd.concat(tables, ignore_index=True), [*notes, *doubts]


def _doubts(export: Export, donations: Donations, histories: Histories) -> list[str]:
    """Notes on records that are used, but look like a fault of the export."""
    notes, visits = [], donations.visits
    if len(histories.problems[UNREAD]) and not histories.positive.any():
        notes.append(
            "No result is positive. If the unknown ones are positives in another spelling, these "
            f"risks are far too low: name it with {as_option('positive')}."
        )
    if not histories.repeat.any() and np.diff(visits.donor).all():
        notes.append("No donor appears twice. Check that the donor column is no donation number.")
    limit = _LONGEST_YEARS * DAYS_PER_YEAR
    if visits.day.max() - histories.since.min(initial=visits.day.max()) > limit:
        long = visits.day[histories.closing] - histories.since > limit
        if long.any():
            row = export.origins.name_rows(visits.row[histories.closing][long][:1])
            notes.append(
                f"Over {_LONGEST_YEARS} years pass in {counted(int(long.sum()), 'interval')}, such "
                f"as that up to {row}. If a date only stands in for a missing one, empty it: "
                "it adds person-time, and so lowers the risk."
            )
    return notes


def history_notes(visits: Visits, period: tuple[int, int], ratio: float | None) -> list[str]:
    """Notes on how the donors' earlier donations are known. `ratio` is any first-time ratio."""
    day, opening = visits.day, ~follows(visits.donor)
    stated = stated_as_repeat(visits)
    earliest, latest = int(day.min()), int(day.max())
    notes = _notes_on_columns(visits, opening, stated)
    early = opening & (day < earliest + _YEAR)
    typed = 0 if visits.donor_type is None else np.count_nonzero(visits.donor_type[early])
    dated = 0 if visits.previous is None else np.count_nonzero(visits.previous[early] > 0)
    if typed > early.sum() / 2 or dated > early.sum() / 50:
        return notes

    if latest - earliest < _TWO_YEARS:
        evidence = (
            "The export covers less than two years, which is too short to show whether its donors "
            "gave before it begins."
        )
        return [*notes, Caution(f"{evidence} {_bias(ratio)} {_remedy()}")]

    # Running totals by day, of the donations that pass for first-time ones and of all.
    size = latest - earliest + 2
    kinds = day[opening & ~stated], day
    daily = [np.bincount(days - (earliest - 1), minlength=size) for days in kinds]
    running = np.cumsum(daily, axis=1)

    def counts(first: int, last: int) -> tuple[int, int]:
        new, every = running[:, min(last, latest) - earliest + 1] - running[:, first - earliest]
        return int(new), max(int(every), 1)

    first_year = counts(earliest, earliest + _YEAR - 1)
    later = [counts(latest - _YEAR + 1, latest)]
    if latest - earliest > 2 * _YEAR:
        later.append(counts(earliest + _YEAR, earliest + 2 * _YEAR - 1))
    # In a new service the share also falls, but only because repeat donations grow. With a cut-off
    # history the number of first-time donors falls too.
    if not any(_more(first_year[0], year[0]) and _higher(first_year, year) for year in later):
        return notes
    years = (latest - earliest + 1) / _YEAR
    if years > 3.5 and _opened_and_dwindled(first_year, later[1], later[0], years - 2):
        return notes
    if period[0] - earliest >= _TWO_YEARS and not _higher(counts(*period), later[0]):
        return notes
    shares = [percent(new / every) for new, every in (first_year, later[0])]
    evidence = (
        f"The donors' history before the export seems to be missing: first-time donors give "
        f"{shares[0]} of the donations in its first year, and {shares[1]} in its last."
    )
    return [*notes, Caution(f"{evidence} {_bias(ratio)} {_remedy()}")]


def _opened_and_dwindled(
    first: tuple[int, int], second: tuple[int, int], last: tuple[int, int], years_to_last: float
) -> bool:
    """Whether this is a new service that recruits fewer donors each year.

    Its donations grow in the second year, and its first-time donors fall no faster then than later.
    """
    yearly_fall = (second[0] / max(last[0], 1)) ** (1 / years_to_last)
    return _more(second[1], first[1]) and first[0] < _FALL * second[0] * max(yearly_fall, 1)


def _more(count: float, other: float) -> bool:
    return count > _FALL * other and count - other > _STANDARD_ERRORS * math.sqrt(count + other)


def _higher(counts: tuple[int, int], others: tuple[int, int]) -> bool:
    """Whether one share of first-time donations is clearly above another."""
    share, other = counts[0] / counts[1], others[0] / others[1]
    error = math.sqrt(share * (1 - share) / counts[1] + other * (1 - other) / others[1])
    return share > _FALL * other and share - other > _STANDARD_ERRORS * error


def _bias(ratio: float | None) -> str:
    lost = (
        "Donors who did give before are counted as first-time, and their seroconversions are lost"
    )
    if ratio is None:
        return f"{lost}. They dilute first-time prevalence, so the risk is probably too low."
    if ratio == 1:
        return (
            f"{lost}. First-time prevalence is then too low, and the risk rests on the donors who "
            "give most often. It is too low if they are safer than the others."
        )
    direction = "high" if ratio > 1 else "low"
    return (
        f"{lost}. The first-time ratio is applied to them too, so the risk is probably too "
        f"{direction}. First-time prevalence is too low."
    )


def _notes_on_columns(visits: Visits, opening: np.ndarray, stated: np.ndarray) -> list[str]:
    notes = []
    dated = np.zeros(len(opening), bool) if visits.previous is None else visits.previous > 0
    if count := int((opening & dated).sum()):
        notes.append(
            f"For {counted(count, 'donor')}, the first interval starts at previous_donation, "
            "which is taken to have been negative."
        )
    if count := int((opening & stated & ~dated).sum()):
        notes.append(
            f"For {counted(count, 'repeat donor')}, the date of the donation before the first "
            "record is not known. That record counts as a repeat donation without person-time. "
            "The column previous_donation would add it."
        )
    kinds = visits.donor_type
    if kinds is not None and (count := int(((kinds == FIRST) & (~opening | dated)).sum())):
        notes.append(
            "Marked as first-time, but counted as repeat because the donor has given before: "
            f"{counted(count, 'donation')}."
        )
    return notes


def _remedy() -> str:
    return (
        "Add the columns donor_type and previous_donation, or add at least two earlier years of "
        f"records and give {as_option('start')}."
    )
