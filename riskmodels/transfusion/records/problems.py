"""Counting and reporting the rows that could not be used, by number alone."""

import numpy as np
import pandas as pd

from apcmodel.support.wording import counted, listing
from riskmodels.transfusion.records.histories import Histories
from riskmodels.transfusion.records.loading import Donations

_REMEDIES = {
    "an unknown or indeterminate result": " None is taken as negative; --positive and --negative "
    "add spellings."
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
        kinds.append(("a missing or impossible age", ageless, "Left out of prevalence by age", ""))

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
    return pd.concat(tables, ignore_index=True), notes
