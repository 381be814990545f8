"""The population, shared out among the strata in which people were tested."""

from itertools import product

import numpy as np
import pandas as pd

from apcmodel.support.errors import DataError
from apcmodel.support.labels import span
from apcmodel.support.wording import listing, number, percent
from riskmodels.carriers.strata import groups_in, name_of

MAX_STRATA = 20_000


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
