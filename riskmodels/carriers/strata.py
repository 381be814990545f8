"""Rows by age, sex and area, in which nobody may be counted twice.

The population is shared out among the strata in which people were tested.
"""

from collections.abc import Collection, Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from apcmodel.support.errors import DataError
from apcmodel.support.labels import plain, sex_of, span
from apcmodel.support.wording import as_option, listing, number, percent, quoted

GROUPS = ("sex", "area")
_WHOLE = ("all ages", "all areas", "national", "全国", "全年齢", "全年龄")

MAX_STRATA = 20_000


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


def match(
    tests: pd.DataFrame, people: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Samples, with a row for every one that is needed; the population's strata; and notes.

    Each stratum has the place of its `sample`, which several can share.
    """
    keys = groups_in(people)
    shared, notes = [name for name in keys if name in tests], []
    if pooled := [name for name in groups_in(tests) if name not in keys]:
        notes.append(f"The population has no {listing(pooled)}, so the tests are added up over it.")
    if spread := [name for name in keys if name not in shared]:
        notes.append(f"The tests have no {listing(spread)}, so each takes the same prevalence.")
    _check_whole(people)
    groups = tests[["age", "age_end"]].drop_duplicates().sort_values("age").to_numpy(dtype=float)
    if (broken := groups[1:, 0] != groups[:-1, 1] + 1).any():
        first, second = groups[broken.argmax() :][:2]
        raise DataError(
            f"The tests' ages {span(*first)} and {span(*second)} overlap or leave a gap. Give "
            "every sex and area the same adjoining groups, labelled as in 40-44 or 1951-1955."
        )
    if len(groups) * len(people[keys].drop_duplicates() if keys else [0]) > MAX_STRATA:
        raise DataError(f"There are more than {MAX_STRATA:,} strata. Pool some ages or areas.")
    strata = _shared_out(people, groups, notes)

    on = ["age", "age_end", *shared]
    samples = tests.groupby(on, as_index=False)[["tested", "positive"]].sum().astype({"age": float})
    samples = samples.merge(strata[on].drop_duplicates(), how="outer", indicator=True)
    if not (unused := samples[samples.pop("_merge") == "left_only"]).empty:
        names = listing((f"({name_of(row)})" for row in unused.to_dict("records")), most=3)
        notes.append(f"Tests without a population are not in the total: {names}.")
    samples = samples.fillna({"tested": 0, "positive": 0})
    strata = strata.merge(samples.assign(sample=np.arange(len(samples))), on=on)
    strata["age"], strata["age_end"] = strata.pop("youngest").astype(int), strata.pop("oldest")
    strata = strata.sort_values([*keys[::-1], "age"], kind="stable", ignore_index=True)
    return samples, strata, notes


def _check_whole(people: pd.DataFrame) -> None:
    """A missing row would make the total too low."""
    keys, low, high = groups_in(people), people["age"].min(), people["age_end"].max()
    top = min(high, people["age"].max() + 1000)
    years = np.minimum(people["age_end"], top) - people["age"] + 1
    held = years.groupby([people[k] for k in keys] or np.zeros(len(people))).sum().to_dict()
    for labels in product(*(people[k].unique() for k in keys)) if keys else [(0,)]:
        if held.get(labels if len(labels) > 1 else labels[0]) != top - low + 1:
            whose = f" of {', '.join(labels)}" if keys else ""
            raise DataError(
                f"The population{whose} lacks some of the ages {span(low, high)}. Add those rows, "
                "with 0 where there is nobody."
            )


def _shared_out(people: pd.DataFrame, groups: np.ndarray, notes: list[str]) -> pd.DataFrame:
    keys, pieces, split = groups_in(people), [], False
    start, end = people["age"].to_numpy(), people["age_end"].to_numpy()
    is_open = np.isinf(end)
    if np.isinf(groups[-1, 1]) and (start[is_open] < groups[-1, 0]).any():
        raise DataError(
            f"The population's ages {start[is_open].min()}+ cannot be split at {groups[-1, 0]:g}. "
            "Give it finer groups, or add up the oldest tests."
        )
    for low, high in groups:
        youngest, oldest = np.maximum(start, low), np.minimum(end, high)
        years = np.where(is_open, 0, oldest - youngest + 1).clip(0)
        share = np.where(is_open, np.isinf(high), years / (end - start + 1))
        split |= bool(((share > 0) & (share < 1)).any())
        columns = {"age": low, "age_end": high, "youngest": youngest, "oldest": oldest}
        pieces.append(people.assign(**columns, population=share * people["population"])[share > 0])
    strata = pd.concat(pieces).groupby([*keys, "age", "age_end"], as_index=False)
    found: pd.DataFrame = strata.agg({"population": "sum", "youngest": "min", "oldest": "max"})
    whole, inside = people["population"].sum(), found["population"].sum()
    if not inside:
        raise DataError("Nobody in the population has the ages that were tested. Check both.")
    if split:
        notes.append(
            "A population group that spans the tests' groups is split evenly by year of age."
        )
    if whole - inside > 1e-9 * whole:
        notes.append(
            f"Only ages {span(found['youngest'].min(), found['oldest'].max())} are counted. The "
            f"other {number(whole - inside, 0)} people ({percent(1 - inside / whole)}) have no "
            "prevalence."
        )
    return found
