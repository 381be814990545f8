"""What is said of the rows that belong to no age group: totals, and unknown ages."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from apcmodel.readers.relabelling import aside_of
from apcmodel.support.arrays import Mask
from apcmodel.support.groups import first_rows, keys_of
from apcmodel.support.labels import plain, sex_of
from apcmodel.support.notes import Caution
from apcmodel.support.tidy_columns import OF_DISEASE
from apcmodel.support.wording import count, counted, listing

# Up to this share of the events, what is left out cannot change a main number.
_NEGLIGIBLE = 0.001


class Tally(str):
    """A note that counts what was left out, and can count it again for fewer series."""

    counting: tuple[pd.DataFrame, list[str], str, str]
    is_caution = False

    @property
    def text(self) -> str:
        return Caution(self) if self.is_caution else str.__str__(self)

    def only(self, name: str, labels: Collection[str]) -> list[str]:
        """The note for the series with one of these labels."""
        rows, strata, value, subject = self.counting
        if name in rows:
            wanted = {sex_of(label) or plain(label) for label in labels}
            same = [each for each in rows[name].unique() if (sex_of(each) or plain(each)) in wanted]
            rows = rows[rows[name].isin(same)]
        notes = unknown_note(rows, strata, value, subject)
        for note in notes:
            note.is_caution = self.is_caution
        return [*notes]


def unknown_note(
    rows: pd.DataFrame,
    strata: list[str],
    value: str,
    subject: str,
    used: pd.DataFrame | None = None,
) -> list[Tally]:
    """Count what is left out, beside the `used`. Series that may overlap are not added up."""
    values = rows[value].to_numpy()
    hidden = int(np.isnan(values).sum()) if value == "deaths" else 0
    if not np.nansum(values) > 0 and not hidden:
        return []
    amount = f"{count(np.nansum(values))} in all"
    varying = {name: every for name in strata if len(every := rows[name].unique().tolist()) > 1}
    nested = any(
        name in OF_DISEASE or any(aside_of(each) or sex_of(each) == "both" for each in every)
        for name, every in varying.items()
    )
    if nested and np.nansum(values):
        series = keys_of(rows, varying)
        examples = first_rows(series)
        sums = np.bincount(series, np.nan_to_num(values))[series[examples]]
        named = []
        for n in np.argsort(-sums, kind="stable")[:4]:
            row = rows.iloc[examples[n]]
            labels = [(name == "sex" and sex_of(row[name])) or row[name] for name in varying]
            named.append(f"{count(sums[n])} for {', '.join(labels)}")
        amount = "; ".join(named) if len(sums) <= 4 else f"{named[0]}, the most in any series"
    also = f", besides {counted(hidden, 'missing count')}" if hidden else ""
    note = Tally(f"{subject} are left out: {amount}{also}.")
    note.counting = rows, strata, value, subject
    note.is_caution = used is not None and np.nansum(values) > _NEGLIGIBLE * used[value].sum()
    return [note]


def check_totals(
    raw: pd.DataFrame, strata: list[str], totals: Mask, parts: Mask, *, all_ages: bool
) -> list[str]:
    """Note where the `parts` exceed their total, or fall short though they cover all ages."""
    block, deaths = keys_of(raw, [*strata, "year"]), raw["deaths"].to_numpy()
    size = block.max() + 1
    added = np.bincount(block[parts], deaths[parts], size)[block[totals]]
    has_parts = np.bincount(block[parts], minlength=size)[block[totals]] > 0
    stated = deaths[totals]
    slack = 2 + 0.002 * stated
    differ = has_parts & ((added > stated + slack) | (all_ages & (added < stated - slack)))
    if not differ.any():
        return []
    rows, first = raw.index[totals][differ], differ.argmax()
    caution = Caution(
        f"The ages do not add up to the total in row {listing(dict.fromkeys(rows))}: the first has "
        f"{count(stated[first])} against their {count(added[first])}. Check for a lost or "
        "mistyped cell."
    )
    return [caution]
