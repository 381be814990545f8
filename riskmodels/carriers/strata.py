"""Rows by age, sex and area, in which nobody may be counted twice."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from apcmodel.support.errors import DataError
from apcmodel.support.labels import plain, sex_of, span
from apcmodel.support.wording import listing, quoted

GROUPS = ("sex", "area")
_WHOLE = ("all ages", "all areas", "national", "全国", "全年齢", "全年龄")


def groups_in(frame: pd.DataFrame) -> list[str]:
    return [name for name in GROUPS if name in frame]


def name_of(row: Mapping[Any, Any]) -> str:
    """A stratum in words."""
    ages = [f"ages {span(row['age'], row['age_end'])}"] if "age" in row else []
    return ", ".join([*ages, *(str(row[name]) for name in GROUPS if name in row)])


def without_totals(frame: pd.DataFrame, size: str) -> tuple[pd.DataFrame, list[str]]:
    """Leave out rows that add others up, known by their label or, for an area, by their `size`."""
    notes = []
    for name in [each for each in ("age", "cohort", *GROUPS) if each in frame]:
        labels = frame[name]
        if (empty := labels.isna() | (labels == "")).any():
            raise DataError(f"Row {labels.index[empty][0]} has no {name}. Fill it in.")
        if name == "sex":
            labels = labels.map(lambda label: sex_of(label) or str(label))
        sums = frame[size].groupby(labels.to_numpy()).sum()
        totals = [x for x in sums.index if sex_of(x) == "both" or plain(x) in _WHOLE]
        if name == "area" and not totals and len(sums) > 2 and sums.max() > 0:
            totals = [sums.idxmax()] * bool(np.isclose(2 * sums.max(), sums.sum(), rtol=1e-4))
        if len(totals) == len(sums) == 1 and name in GROUPS:
            frame = frame.drop(columns=name)
        elif totals and len(sums) - len(totals) < 2:
            raise DataError(
                f"The {name} {quoted(totals[0])} is a total without its parts. Give the parts."
            )
        else:
            frame = frame.assign(**{name: labels})[~labels.isin(totals)]
            said = f"The {name} {listing(map(quoted, totals))} is a total, and is left out."
            notes += [said] * bool(totals)
    return frame, notes


def check_distinct(frame: pd.DataFrame) -> None:
    """Refuse two rows that share an age within one sex and area."""
    keys = groups_in(frame)
    rows = frame.sort_values([*keys, "age"], kind="stable")
    labels = rows[keys].to_numpy()
    overlap = rows["age"].to_numpy()[1:] <= rows["age_end"].to_numpy()[:-1]
    if (twice := overlap & (labels[1:] == labels[:-1]).all(axis=1)).any():
        first, second = rows.iloc[twice.argmax() :][:2].to_dict("records")
        raise DataError(
            f"The rows for {name_of(first)} and for {name_of(second)} overlap. Keep one row for "
            "each age, sex and area, adding up any that differ in another column."
        )
