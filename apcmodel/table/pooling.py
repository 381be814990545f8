"""Adding periods or age groups together, and allowing for the years that a period lacks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from apcmodel.support.arrays import Floats, Ints
from apcmodel.support.errors import DataError
from apcmodel.support.labels import span, spans
from apcmodel.support.notes import Caution
from apcmodel.support.wording import as_option, listing
from apcmodel.table.lexis import ON_SUPPRESSION, Lexis

# Missing counts are a caution if they would be more than this share of a period's count.
_MUCH_MISSING = 0.01
# The standard deviation of one age's yearly trend about that of all ages.
_AMONG_AGES = 0.02
# So many changes from one year to the next give the trend within a period.
_NEAREST = 11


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
        starts = starts[~early]

    year = np.unique(starts)
    pooled = add_periods(table, year, np.minimum(year + width - 1, table.year_end[-1]))
    if (short := pooled.observed.any(axis=0) & (pooled.lengths < pooled.years_wanted)).any():
        periods = listing(pooled.keep_periods(short).year_labels)
        pooled = pooled.noting(
            f"Some years are missing from {periods}. The {table.outcome} and person-years are "
            "added up over the other years only."
        )
    if pooled.uncounted is None:
        return pooled
    counted = pooled.counts[0].sum(axis=0)
    whole = np.nansum(pooled.deaths * pooled.per_year, axis=0) * pooled.lengths
    note = (
        f"Some years have no count for {pooled.describe(pooled.uncounted > 0)}. Those cells have "
        "the rate of their other years, moved along the trend of all ages. Crude rates and counts "
        f"per year apply that rate to all their person-years. {ON_SUPPRESSION}"
    )
    return pooled.noting(Caution(note) if (whole > (1 + _MUCH_MISSING) * counted).any() else note)


def add_periods(table: Lexis, year: Ints, year_end: Ints) -> Lexis:
    """Add up to longer periods, each of which holds one or more of the table's own.

    Deaths and person-years are added over the same cells, so that a gap does not lower the rate.
    """
    place = year.searchsorted(table.year, "right") - 1
    table = table.keep_periods((place >= 0) & (table.year_end <= year_end[place]))
    first = table.year.searchsorted(year)

    def added(values: Floats) -> Floats:
        return np.add.reduceat(values, first, axis=-1)

    known = ~np.isnan(table.deaths + table.population)
    has_counts, is_known = np.any(known, axis=0), added(known.astype(float)) > 0
    # A period without any count keeps all its years, since only its population can be of use.
    used = has_counts | ~np.any(is_known, axis=0)[year.searchsorted(table.year, "right") - 1]
    deaths = np.where(is_known, added(np.where(known, table.deaths, 0)), np.nan)
    everyone = added(np.where(used, table.person_years, 0))
    population = np.where(is_known, added(np.where(known, table.population, 0)), everyone)
    # Where even the population is missing, it is taken to be as in the cell's other years.
    years_known = np.maximum(added(known * table.lengths.astype(float)), 1)
    usual = population * added(used * table.lengths.astype(float)) / years_known
    everyone = np.where(np.isnan(everyone), usual, everyone)
    if (is_partial := is_known & (added((used & ~known).astype(float)) > 0)).any():
        # A cell's own years may have another middle than those of its period. Its person-years are
        # scaled, so that its rate is that of the whole period.
        trend = _usual_changes(table, (year + year_end) / 2)
        ahead = table.middles - year[year.searchsorted(table.year, "right") - 1]
        growth = np.exp(np.repeat(trend, np.diff(first, append=len(ahead))) * ahead)
        own = added(known * growth * table.lengths) / years_known
        whole = added(used * growth * table.lengths) / added(used * table.lengths.astype(float))
        population = np.where(is_partial, population * own / whole, population)
    uncounted = np.nan_to_num(everyone - population)

    pooled = replace(table, year=year, year_end=year_end, lacks=(), triangles=None)
    years = np.arange(year[0], year_end[-1] + 1)
    lacks = pooled.holds(years).any(axis=0) & ~table.holds(years)[used].any(axis=0)
    return replace(
        pooled,
        deaths=deaths,
        population=population,
        lacks=tuple(years[lacks].tolist()),
        uncounted=uncounted if uncounted.any() else None,
        annual=table.annual or table,
    )


def _usual_changes(table: Lexis, years: Floats) -> Floats:
    """The median yearly change of the log rates around each of some years. A step has no say."""
    table = table.keep_periods(np.any(table.observed, axis=0))
    deaths, people = table.counts
    both = table.observed[:, 1:] & table.observed[:, :-1]
    rates = (deaths.sum(axis=1) / np.maximum(people.sum(axis=1), 1e-300))[:, None]
    before, after = (
        ((both * deaths[:, part]).sum(axis=0) + 0.5)
        / ((both * rates * people[:, part]).sum(axis=0) + 0.5)
        for part in (slice(-1), slice(1, None))
    )
    changes = (np.log(after / before) / np.diff(table.middles))[both.any(axis=0)]
    times = ((table.middles[1:] + table.middles[:-1]) / 2)[both.any(axis=0)]
    nearest = np.abs(years[:, None] - times).argsort(axis=1, kind="stable")[:, :_NEAREST]
    usual: Floats = np.median(changes[nearest], axis=1) if changes.size else np.zeros(len(years))
    return usual


def centred(table: Lexis, breaks: Sequence[int] = ()) -> Lexis:
    """The table for a model that puts each period at the middle of its label.

    The rates of a period whose own years have another middle are moved there, along the trend of
    the nearest periods. That is done by scaling its person-years, so the counts stay Poisson.
    """
    if not table.lacks:
        return table
    shifts = table.middles - (table.year + table.year_end) / 2
    factors = np.ones(table.population.shape)
    if not (moved := (shifts != 0) & table.observed.any(axis=0)).any():
        return replace(table, lacks=())
    for period in np.flatnonzero(moved):
        slopes = _slopes_near(table, period, breaks)
        years = np.arange(table.year[period], table.year_end[period] + 1)
        growth = np.exp(np.outer(slopes, years - years[0]))
        factors[:, period] = growth[:, table.holds(years)[period]].mean(axis=1) / growth.mean(
            axis=1
        )
    return replace(table, population=table.population * factors, lacks=()).noting(
        f"Because years are missing from {listing(table.keep_periods(moved).year_labels)}, the "
        "model moves those rates to the middle of the whole period, along the trend of the "
        "nearest periods."
    )


def _slopes_near(table: Lexis, period: np.intp, breaks: Sequence[int]) -> Floats:
    """Each age's yearly change in the log rate, from the two nearest pairs of periods.

    A pair with a break in it is not used. An age with few deaths takes the slope of all ages.
    """
    middle, table = table.middles[period], table.keep_periods(np.any(table.observed, axis=0))
    deaths, people = table.counts
    usable = np.ones(len(table.year) - 1, dtype=bool)
    for year in breaks:
        usable &= (year <= table.year[:-1]) | (year > table.year_end[1:])
    distances = np.abs((table.middles[1:] + table.middles[:-1]) / 2 - middle)
    pairs = np.flatnonzero(usable)[distances[usable].argsort(kind="stable")[:2]]
    before, after, gaps = deaths[:, pairs], deaths[:, pairs + 1], np.diff(table.middles)[pairs]
    weights = gaps**2 * before * after / np.maximum(before + after, 1e-300)
    logs = np.log(np.where(deaths > 0, deaths, 1) / np.where(deaths > 0, people, 1))
    sums = (weights * np.diff(logs)[:, pairs] / gaps).sum(axis=1)
    common = sums.sum() / max(weights.sum(), 1e-300)
    slopes: Floats = (sums + common / _AMONG_AGES**2) / (weights.sum(axis=1) + _AMONG_AGES**-2)
    return slopes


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
    population = everyone = np.add.reduceat(table.person_years, first, axis=0)
    if table.uncounted is not None:
        # The person-years that go with the counts are those that give the rate of all the people.
        whole = np.add.reduceat(table.deaths * table.per_year * table.lengths, first, axis=0)
        counted = np.add.reduceat(table.population, first, axis=0)
        is_partial = np.add.reduceat(table.uncounted, first, axis=0) > 0
        population = np.divide(
            everyone * deaths, whole, out=counted, where=is_partial & (whole > 0)
        )
        table = replace(table, uncounted=np.nan_to_num(everyone - population))
    return replace(table, age=age, age_end=age_end, deaths=deaths, population=population)
