"""Joining a separate population to the deaths, by label."""

import pandas as pd

from apcmodel.readers.reading import cell_name
from apcmodel.support.columns import KEYS, OF_DISEASE, OF_PEOPLE, strata_of
from apcmodel.support.errors import DataError
from apcmodel.support.labels import plain
from apcmodel.support.wording import counted, listing, quoted


def match_strata(deaths: pd.DataFrame, people: pd.DataFrame) -> tuple[list[str], list[str]]:
    """The strata on which a population is matched to deaths, and notes on those that it lacks.

    A column such as `source`, with one value in each file, only describes that file.
    """

    def varies(frame: pd.DataFrame, name: str) -> bool:
        return bool(frame[name].nunique() > 1)

    if extra := [n for n in strata_of(people) if n not in deaths and varies(people, n)]:
        raise DataError(
            f"The population is split by {listing(extra)}, but the deaths are not. "
            "Add that column to the deaths, or keep one population."
        )
    keys = [
        name
        for name in strata_of(deaths)
        if name in people and (name in OF_PEOPLE or varies(deaths, name) or varies(people, name))
    ]
    known = [name for name in strata_of(deaths) if name in keys or name in OF_DISEASE]
    series = deaths.groupby(known).ngroup() if known else pd.Series(0, index=deaths.index)
    apart = [name for name in strata_of(deaths) if deaths[name].groupby(series).nunique().max() > 1]
    if groups := [name for name in apart if name in OF_PEOPLE]:
        raise DataError(
            f"The deaths are split by {listing(groups)}, but the population is not. "
            "Add that column to the population."
        )
    return keys, [f"The same population is used for every {listing(apart)}."] if apart else []


def join_population(deaths: pd.DataFrame, people: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Give each row the population with the same ages, years and strata."""
    shared, notes = match_strata(deaths, people)
    for name in strata_of(people):
        if name in deaths and name not in shared and name not in OF_DISEASE:
            ours, theirs = deaths[name].iloc[0], people[name].iloc[0]
            if plain(ours) != plain(theirs):
                notes.append(
                    f"The population's {name} is {quoted(theirs)}, but that of the deaths is "
                    f"{quoted(ours)}. Check that they are the same people."
                )

    def labels(frame: pd.DataFrame) -> pd.DataFrame:
        return frame[KEYS].assign(**{name: frame[name].map(plain) for name in shared})

    lookup = labels(people).assign(population=people["population"])
    joined = labels(deaths).merge(lookup, how="left", on=[*shared, *KEYS])["population"]
    joined.index = deaths.index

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
