"""Adding periods or age groups together."""

from dataclasses import replace

import numpy as np

from apcmodel.support.arrays import Floats, Ints
from apcmodel.support.errors import DataError
from apcmodel.support.labels import span, spans
from apcmodel.support.wording import as_option, listing
from apcmodel.table.lexis import ON_SUPPRESSION, Lexis


def pool_years(table: Lexis, width: int) -> Lexis:
    """Add years up to periods of `width` that end at the latest year."""
    lengths = table.year_end - table.year + 1
    if len(lengths) > 1 and (table.year[1:] > table.year_end[:-1] + 1).all():
        raise DataError(
            f"The periods {table.year_labels[0]} and {table.year_labels[1]} are not consecutive, "
            f"so they cannot be pooled to {width} years. Pool consecutive years, or take years as "
            f"far apart as the age groups are wide ({as_option('every')})."
        )
    # A short last period counts at full length, so that the blocks fit the earlier periods.
    end = table.year[-1] + lengths[-2:].max() - 1
    block = (end - table.year) // width
    if (split := block != (end - table.year_end) // width).any():
        raise DataError(
            f"Periods of {width} years ending in {end} would split "
            f"{table.year_labels[int(split.argmax())]}. Pool to a multiple of its length."
        )
    starts = end + 1 - (block + 1) * width
    if starts[0] < table.year[0]:
        early = block == block[0]
        if early.all():
            raise DataError(
                f"The years {table.year_range} do not fill one period of {width} years. "
                "Give more years, or pool fewer."
            )
        left_out = span(table.year[0], table.year_end[early][-1])
        table = table.keep_periods(~early).noting(
            f"{left_out} is left out: it does not fill a period of {width} years."
        )
        starts, lengths = starts[~early], lengths[~early]

    year, first = np.unique(starts, return_index=True)
    year_end = np.minimum(year + width - 1, table.year_end[-1])

    def added(values: Floats) -> Floats:
        return np.add.reduceat(values, first, axis=1)

    # Deaths and person-years are added over the same cells, so that a gap does not lower the rate.
    known = ~np.isnan(table.deaths + table.population)
    years_known = added(known * lengths.astype(float))
    deaths = np.where(years_known > 0, added(np.where(known, table.deaths, 0)), np.nan)
    person_years = added(np.where(known, table.population, 0))
    population = np.where(years_known > 0, person_years, added(table.population))
    pooled = replace(table, year=year, year_end=year_end, deaths=deaths, population=population)
    if (partial := (years_known > 0) & (years_known < pooled.years_wanted)).any():
        return pooled.noting(
            f"Some years are missing from {pooled.describe(partial)}. Their {table.outcome} and "
            f"person-years are added up over the other years only. {ON_SUPPRESSION}"
        )
    return pooled


def even_ages(table: Lexis) -> Lexis:
    """Add up groups such as 0 and 1-4 that together are as wide as the others."""
    widths = table.age_end - table.age + 1
    if (widths[np.isfinite(widths)] == widths[0]).all():
        return table
    closed = widths[np.isfinite(widths)].astype(np.int64)
    width = int(np.bincount(closed, closed).argmax())
    origin = table.age[widths == width][0]
    slot = (table.age - origin) // width
    if (slot[: len(closed)] != (table.age_end[: len(closed)] - origin) // width).any():
        return table
    first = np.flatnonzero((table.age - origin) % width == 0)
    age, age_end = table.age[first], np.append(table.age[first[1:]] - 1, table.age_end[-1])
    are_even = np.isin(age_end - age + 1, [width, np.inf]).all()
    if not are_even or len(closed) < len(widths) != first[-1] + 1:
        return table
    notes = []
    if first[0]:
        notes.append(
            f"Ages {span(table.age[0], age[0] - 1)} are left out: they do not fill a group of "
            f"{width} years."
        )
    if (joined := np.diff(first, append=len(widths)) > 1).any():
        groups = listing(spans(age[joined], age_end[joined]))
        notes.append(f"Narrower age groups are added up to {groups}, to match the others.")
    return pool_ages(table, age, age_end).noting(*notes)


def pool_ages(table: Lexis, age: Ints, age_end: Floats) -> Lexis:
    """Add ages up to the given groups. Ages outside them go, and a missing part stays missing."""
    table = table.keep_ages((table.age <= age_end[-1]) & (table.age_end >= age[0]))
    if not (fits := np.isin(age, table.age) & np.isin(age_end, table.age_end)).all():
        group = fits.argmin()
        parts = (table.age <= age_end[group]) & (table.age_end >= age[group])
        found = ", ".join(table.keep_ages(parts).age_labels[:5]) or "no such ages"
        raise DataError(
            f"Ages {span(age[group], age_end[group])} are needed, but it has {found}. Give age "
            "groups that add up to these, or leave them out of the analysis with "
            f"{as_option('ages')}."
        )
    first = np.searchsorted(table.age, age)
    deaths = np.add.reduceat(table.deaths, first, axis=0)
    population = np.add.reduceat(table.population, first, axis=0)
    return replace(table, age=age, age_end=age_end, deaths=deaths, population=population)
