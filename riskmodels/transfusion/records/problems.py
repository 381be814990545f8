"""Counting and reporting the rows that could not be used, by number alone."""

import numpy as np
import pandas as pd

from apcmodel.support.wording import counted, listing
from riskmodels.transfusion.records.histories import UNPLACED, UNREAD, Histories
from riskmodels.transfusion.records.loading import Donations
from riskmodels.units import DAYS_PER_YEAR

_LONGEST_YEARS = 20
_REMEDIES = {
    UNPLACED: " Without an interval, it is neither a case nor a first-time positive.",
    UNREAD: " None is taken as negative; --positive and --negative add spellings.",
}


def report_problems(
    donations: Donations, histories: Histories, marker: str, *, uses_age: bool
) -> tuple[pd.DataFrame, list[str]]:
    """One row for each problem row, and one note for each kind."""
    kinds = [
        (
            problem,
            rows,
            "Left out",
            f" Positive results among them: {found[marker]:,}." * bool(found[marker]),
        )
        for problem, rows, found in donations.unusable
    ]
    kinds += [
        (problem, donations.row[places], "Left out", _REMEDIES.get(problem, ""))
        for problem, places in histories.problems.items()
    ]
    if uses_age and donations.age is not None:
        first = histories.first_time
        ageless = donations.row[first & np.isnan(donations.age)]
        kinds.append(
            (
                "a missing, open-ended or impossible age",
                ageless,
                "Left out of prevalence by age",
                "",
            )
        )

    tables, notes = [], []
    for problem, rows, effect, more in kinds:
        tables.append(donations.locate(np.sort(rows)).assign(problem=problem))
        if len(rows):
            several = len(donations.origins) > 1
            head = tables[-1].head(5).to_numpy()
            shown = [f"{row} of {file}" if several and file else row for file, row, _ in head]
            where = listing([*shown, f"{len(rows) - 5:,} more"] if len(rows) > 5 else shown, most=6)
            label = "row" if len(rows) == 1 else "rows"
            notes.append(
                f"{effect} for {problem}: {counted(len(rows), 'record')} ({label} {where}).{more}"
            )
    return pd.concat(tables, ignore_index=True), notes + _doubts(donations, histories)


def _doubts(donations: Donations, histories: Histories) -> list[str]:
    """Notes on records that are used, but look like a fault of the export."""
    notes = []
    if len(histories.problems[UNREAD]) and not histories.positive.any():
        notes.append(
            "No result is positive. If the unknown ones are positives in another spelling, these "
            "risks are far too low: name it with --positive."
        )
    if not histories.repeat.any() and np.diff(donations.donor).all():
        notes.append("No donor appears twice. Check that the donor column is no donation number.")
    limit = _LONGEST_YEARS * DAYS_PER_YEAR
    if np.ptp(donations.day) > limit:
        long = donations.day[histories.closing] - histories.since > limit
        if long.any():
            row = donations.locate(donations.row[histories.closing][long][:1])["row"].iloc[0]
            notes.append(
                f"Over {_LONGEST_YEARS} years pass in {counted(int(long.sum()), 'interval')}, such "
                f"as that up to row {row}. If a date only stands in for a missing one, empty it: "
                "it adds person-time, and so lowers the risk."
            )
    return notes
