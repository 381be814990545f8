"""Rows by age, sex and area, in which nobody may be counted twice."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from apcmodel.support.errors import DataError
from apcmodel.support.labels import plain, sex_of, span
from apcmodel.support.wording import as_option, listing, quoted

GROUPS = ("sex", "area")
_WHOLE = ("all ages", "all areas", "national", "全国", "全年齢", "全年龄")


def groups_in(frame: pd.DataFrame) -> list[str]:
    return [name for name in GROUPS if name in frame]


def name_of(row: Mapping[Any, Any]) -> str:
    """A stratum in words."""
    ages = [f"ages {span(row['age'], row['age_end'])}"] if "age" in row else []
    return ", ".join([*ages, *(str(row[name]) for name in GROUPS if name in row)])


def without_totals(
    frame: pd.DataFrame, size: str, named: Collection[str] | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """Leave out the rows whose labels say that they are totals, and those that are `named`.

    Unless some are named, a sex or area whose `size` is the sum of others' is an error.
    """
    notes, whole = [], {*_WHOLE, *map(plain, named or ())}
    keys = [each for each in ("age", "cohort", *GROUPS) if each in frame]
    for name in keys:
        labels = frame[name]
        if (empty := labels.isna() | (labels == "")).any():
            raise DataError(f"Row {labels.index[empty][0]} has no {name}. Fill it in.")
        if name == "sex":
            labels = labels.map(lambda label: sex_of(label) or str(label))
        every = labels.unique().tolist()
        totals = [x for x in every if sex_of(x) == "both" or plain(x) in whole]
        if len(totals) == len(every) == 1 and name in GROUPS:
            frame = frame.drop(columns=name)
        elif totals and len(every) - len(totals) < 2:
            raise DataError(
                f"The {name} {quoted(totals[0])} is a total without its parts. Give the parts."
            )
        else:
            frame = frame.assign(**{name: labels})[~labels.isin(totals).to_numpy()]
            said = f"The {name} {listing(map(quoted, totals))} is a total, and is left out."
            notes += [said] * bool(totals)
    for name in groups_in(frame) if named is None else []:
        others = [each for each in keys if each != name and each in frame]
        if others and (sums := _sums_among(frame, name, others, size)):
            raise DataError(
                f"The {name} {listing(map(quoted, sums))} equals the sum of others. Remove any "
                f"total or name it with {as_option('total_labels')}; if that is chance, give "
                f"{as_option('total_labels', ['none'])}."
            )
    return frame, notes


def _sums_among(frame: pd.DataFrame, name: str, others: list[str], size: str) -> list[str]:
    """The labels that, age by age, are within 1% of all the rest or of a run of neighbours."""
    places, labels = pd.factorize(frame[name])
    cells = frame.groupby(others, sort=False).ngroup().to_numpy()
    if len(labels) * (cells.max() + 1) > 5_000_000:
        return []
    table = np.zeros((len(labels), cells.max() + 1))
    np.add.at(table, (places, cells), frame[size].to_numpy())
    running = np.pad(table.cumsum(axis=0), ((1, 0), (0, 0)))
    ends, found = running.sum(axis=1), []
    for n, (label, row) in enumerate(zip(labels, table, strict=True)):
        first = int(np.abs(ends[n] - ends - row.sum()).argmin())
        last = int(np.abs(ends - ends[n + 1] - row.sum()).argmin())
        runs = [
            (running[-1] - row, len(labels) - 1),
            (running[n] - running[first], n - first),
            (running[last] - running[n + 1], last - n - 1),
        ]
        if sex_of(label) is None and any(
            count > 1 and np.abs(run - row).sum() < 0.01 * row.sum() for run, count in runs
        ):
            found.append(str(label))
    return found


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
