"""Joining a separate population to the deaths, by label."""

import pandas as pd

from apcmodel.readers.reading import cell_name
from apcmodel.support.columns import KEYS, OF_DISEASE, OF_PEOPLE, strata_of
from apcmodel.support.errors import DataError
from apcmodel.support.labels import plain
from apcmodel.support.wording import counted, listing


def untold_apart(deaths: pd.DataFrame, people: pd.DataFrame) -> list[str]:
    """The strata that may split the deaths into different people, and that `people` lacks."""
    split = [name for name in strata_of(deaths) if deaths[name].nunique() > 1]
    shared = [name for name in split if name in people or name in OF_DISEASE]
    series = deaths.groupby(shared).ngroup() if shared else pd.Series(0, index=deaths.index)
    return [name for name in split if deaths[name].groupby(series).nunique().max() > 1]


def join_population(deaths: pd.DataFrame, people: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Give each row the population with the same ages, years and shared strata."""
    shared = [name for name in strata_of(people) if name in deaths]
    if extra := [n for n in strata_of(people) if n not in shared and people[n].nunique() > 1]:
        raise DataError(
            f"The population is split by {listing(extra)}, but the deaths are not. "
            "Add that column to the deaths, or keep one population."
        )

    def labels(frame: pd.DataFrame) -> pd.DataFrame:
        return frame[KEYS].assign(**{name: frame[name].map(plain) for name in shared})

    lookup = labels(people).assign(population=people["population"])
    joined = labels(deaths).merge(lookup, how="left", on=[*shared, *KEYS])["population"]
    joined.index = deaths.index

    notes = []
    if apart := untold_apart(deaths, people):
        if groups := [name for name in apart if name in OF_PEOPLE]:
            raise DataError(
                f"The deaths are split by {listing(groups)}, but the population is not. "
                "Add that column to the population."
            )
        notes.append(f"The same population is used for every {listing(apart)}.")
    if "population" in deaths:
        own = deaths["population"]
        if replaced := int((joined.notna() & own.notna() & (joined != own)).sum()):
            notes.append(
                "The separate population replaces the one beside the deaths in "
                f"{replaced:,} of {counted(len(deaths), 'row')}."
            )
        elif joined.isna().all():
            notes.append(
                "The separate population shares no cell with the deaths, which keep theirs."
            )
        joined = joined.fillna(own)
    elif joined.isna().all():
        raise DataError(
            f"No population matches any deaths: the deaths start with {cell_name(deaths, 0)}, and "
            f"the population with {cell_name(people, 0)}. Use the same groups and labels in both."
        )
    return deaths.assign(population=joined), notes
