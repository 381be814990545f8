"""Counting and reporting the rows that could not be used, by number alone."""

import numpy as np
import pandas as pd

from apcmodel.support.notes import Caution
from apcmodel.support.wording import as_option, counted
from riskmodels.transfusion.records.donations import CONFLICT, UNCONFIRMED, Donations
from riskmodels.transfusion.records.export import Export
from riskmodels.transfusion.records.histories import UNPLACED, UNREAD, Histories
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
