"""A table laid on a square grid, so that each diagonal is one birth cohort."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from apcmodel.fitting.design import design_of
from apcmodel.fitting.layout import Layout, on_left_out
from apcmodel.support.arrays import Floats, Ints
from apcmodel.support.errors import DataError
from apcmodel.support.labels import commonest, span, spans
from apcmodel.support.wording import as_option, counted, listing
from apcmodel.table.lexis import Lexis, check_size
from apcmodel.table.pooling import even_ages, pool_ages, pool_years

MIN_LEVELS = 3
MAX_PARAMETERS = 5_000


@dataclass(frozen=True, eq=False)
class Grid(Layout):
    """A table whose age groups and periods are both `width` years apart.

    Periods nominally start at `starts` and last `length` years, which is 1 where single years are
    sampled. A period that the data lack is there with its cells missing.
    """

    width: int
    starts: Ints
    length: int

    @cached_property
    def cohorts(self) -> Ints:
        oldest = self.starts[0] - (self.table.age[-1] + self.width - 1)
        cohorts: Ints = oldest + self.width * np.arange(sum(self.table.deaths.shape) - 1)
        return cohorts

    @property
    def cohort(self) -> Ints:
        return design_of(*self.table.deaths.shape).cohort

    @cached_property
    def terms(self) -> dict[str, slice]:
        return design_of(*self.table.deaths.shape).terms

    @property
    def aliases(self) -> Floats:
        return design_of(*self.table.deaths.shape).aliases

    @property
    def _periods(self) -> tuple[Ints, Ints]:
        return self.starts, self.starts + self.length - 1


def to_grid(table: Lexis, breaks: Sequence[int] = ()) -> Grid:
    """The grid to which a model is fitted."""
    return squared(table).for_model(breaks)


def squared(table: Lexis) -> Grid:
    """Trim, pool and pad a table until it is square, noting each step."""
    table = even_ages(trim(table))
    require_levels(table)
    _check_parameters(len(table.age), len(table.year))
    if square := _if_square(table):
        return square
    width, step = _age_width(table), _period_step(table)
    if step > width:
        table, width = match_ages(table), step
    elif step < width:
        if width % step:
            raise _mismatch(width, step)
        table = _match_years(table, width)
    elif width > 1 and (table.year == table.year_end).all():
        table = _without_extra_years(table, width)
    require_levels(table)
    if table.age_end[-1] == np.inf:
        last = table.age[-1]
        table = table.noting(
            f"The open age group {last}+ is kept, and given the birth cohorts of ages "
            f"{span(last, last + width - 1)}. To leave it out, select ages "
            f"{span(table.age[0], last - 1)}."
        )
    return _place_periods(table, width)


def _if_square(table: Lexis) -> Grid | None:
    """The usual table, whose closed age groups and equal periods are evenly spaced already."""
    widths = set((table.age_end - table.age + 1).tolist())
    widths.update((table.year[1:] - table.year[:-1]).tolist())
    lengths = set((table.year_end - table.year + 1).tolist())
    if len(widths) == len(lengths) == 1:
        return Grid(table, int(widths.pop()), table.year, lengths.pop())
    return None


def _match_years(table: Lexis, width: int) -> Lexis:
    """Pool years to the width of the age groups, or sample them if pooling leaves too few."""
    first, last = table.year[0], table.year_end[-1]
    sampled = (last - table.year) % width == 0
    single = (table.year == table.year_end).all()
    if single and (last - first + 1) // width < MIN_LEVELS <= sampled.sum():
        return table.keep_periods(sampled).noting(
            f"{table.year_range} does not fill {MIN_LEVELS} periods as wide as the age groups, so "
            f"only the years {listing(table.year[sampled])} are used. Narrower age groups would "
            "use them all."
        )
    note = (
        f"Years are pooled to {width}-year periods ending in {last}, "
        "to match the width of the age groups."
    )
    return pool_years(table.noting(note), width)


def _without_extra_years(table: Lexis, width: int) -> Lexis:
    """Keep the years `width` apart, where a table has all of those and some more besides."""
    phases = table.year % width
    if (phases == phases[0]).all():
        return table
    regular = phases == commonest(phases)
    years, extra = table.year[regular], table.year[~regular]
    # A year that stands in for an absent one is the user's to relabel.
    adjacent = np.isin(extra, [*table.year - 1, *table.year + 1])
    if (np.diff(years) != width).any() or not adjacent.all():
        return table
    return table.keep_periods(regular).noting(
        f"Most years are {width} apart, so the others are left out: {listing(extra, most=12)}."
    )


def trim(table: Lexis) -> Lexis:
    """Drop the first and last periods while they have no observed cell."""
    if table.is_complete:
        return table
    filled = np.flatnonzero(table.observed.any(axis=0))
    if not filled.size:
        raise DataError(f"No cell has both {table.outcome} and population. Check those columns.")
    if filled[-1] - filled[0] + 1 == len(table.year):
        return table
    labels = table.year_labels
    empty = listing(labels[: filled[0]] + labels[filled[-1] + 1 :])
    return table.keep_periods(slice(filled[0], filled[-1] + 1)).noting(
        f"Periods without any count of {table.outcome} are left out of the fit: {empty}."
    )


def on_missing(table: Lexis) -> list[str]:
    """A note on the cells that a fit leaves out."""
    if table.is_complete:
        return []
    if not (missing := ~table.observed & (table.years_wanted > 0)).any():
        return []
    how_many, hidden = counted(int(missing.sum()), "cell"), bool(np.isnan(table.deaths).any())
    return [on_left_out(how_many, table.describe(missing), hidden=hidden)]


def match_ages(table: Lexis) -> Lexis:
    """Add up ages that are finer than the periods, from the youngest on."""
    if min(table.deaths.shape) < 2:
        return table
    table = even_ages(table)
    width, step = _age_width(table), _period_step(table)
    if step <= width:
        return table
    is_open = table.age_end[-1] == np.inf
    top = table.age[-1] if is_open else int(table.age_end[-1]) + 1
    age = np.arange(table.age[0], top + 1, step)
    if step % width or len(age) == 1:
        raise _mismatch(width, step)
    age_end = np.append(age[1:] - 1.0, np.inf)
    notes = [f"Ages are pooled to {step}-year groups, to match the spacing of the periods."]
    if not is_open:
        if age[-1] < top:
            notes.append(f"Ages {span(age[-1], top - 1)} are left out: they do not fill a group.")
        age, age_end = age[:-1], age_end[:-1]
    return pool_ages(table, age, age_end).noting(*notes)


def _age_width(table: Lexis) -> int:
    closed = np.isfinite(table.age_end)
    widths = (table.age_end - table.age + 1)[closed].astype(np.int64)
    width = commonest(widths)
    if (odd := widths != width).any():
        regular = np.flatnonzero(~odd)
        run = max(np.split(regular, np.flatnonzero(np.diff(regular) > 1) + 1), key=len)
        raise DataError(
            f"The age groups differ in width: most span {counted(width, 'year')}, but not "
            f"{listing(table.age_labels[index] for index in np.flatnonzero(odd))}. Add them up "
            "to one width, or select "
            f"{as_option('ages', span(table.age[run[0]], table.age_end[run[-1]]))}."
        )
    return width


def _period_step(table: Lexis) -> int:
    longest = int((table.year_end - table.year).max()) + 1
    return max(commonest(table.year[1:] - table.year[:-1]), longest)


def _mismatch(width: int, step: int) -> DataError:
    return DataError(
        f"The age groups are {counted(width, 'year')} wide and the periods {step} apart, so birth "
        f"cohorts cannot be followed. Space the periods {width} apart, with {as_option('every')} "
        f"or {as_option('pool')}."
    )


def require_levels(table: Lexis) -> None:
    for labels, noun in ((table.age, "age group"), (table.year, "period")):
        if len(labels) < MIN_LEVELS:
            shown = table.age_labels if noun == "age group" else table.year_labels
            raise DataError(
                f"The model needs at least {MIN_LEVELS} {noun}s, and there is only "
                f"{listing(shown)}. Use more {'ages' if noun == 'age group' else 'years'}."
            )


def _check_parameters(ages: int, periods: int) -> None:
    if (parameters := 2 * (ages + periods) - 4) > MAX_PARAMETERS:
        raise DataError(
            f"{ages:,} age groups by {periods:,} periods need {parameters:,} parameters, above the "
            f"limit of {MAX_PARAMETERS:,}. Select fewer ages or years, or pool them."
        )


def _place_periods(table: Lexis, width: int) -> Grid:
    lengths = table.year_end - table.year + 1
    length = int(lengths.max())
    phase = commonest(table.year[lengths == length] % width)
    starts = table.year - (table.year - phase) % width
    astray = table.year_end >= starts + length
    astray[1:] |= starts[1:] == starts[:-1]
    if astray.any():
        raise DataError(
            f"Periods must be {counted(width, 'year')} apart, but "
            f"{table.year_labels[int(astray.argmax())]} is out of step. Leave it out with "
            f"{as_option('years')}, pool the years with {as_option('pool', width)}, or relabel it "
            "as the year that it stands for."
        )
    if (short := lengths < length).any():
        table = table.noting(
            f"{listing(spans(table.year[short], table.year_end[short]))}: fewer than the {length} "
            "years of the other periods. Rates use the person-years given, and birth cohorts are "
            "assigned as for a full period."
        )
    slots = (starts - starts[0]) // width
    count = int(slots[-1]) + 1
    if count == len(slots):
        return Grid(table, width, starts, length)

    _check_parameters(len(table.age), count)
    check_size(len(table.age) * count)
    starts = starts[0] + width * np.arange(count)
    year, year_end = starts.copy(), starts + length - 1
    deaths, population = np.full((2, len(table.age), count), np.nan)
    year[slots], year_end[slots] = table.year, table.year_end
    deaths[:, slots], population[:, slots] = table.deaths, table.population
    uncounted = None
    if table.uncounted is not None:
        uncounted = np.zeros(deaths.shape)
        uncounted[:, slots] = table.uncounted
    padded = replace(table, year=year, year_end=year_end, deaths=deaths, population=population)
    padded = replace(padded, uncounted=uncounted)
    return Grid(padded, width, starts, length)
