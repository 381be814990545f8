"""From a frame of one series to checked arrays, with each row placed by its age and year."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Floats, Ints, Mask, floats
from apcmodel.support.errors import DataError
from apcmodel.support.groups import merge_groups
from apcmodel.support.labels import (
    age_columns,
    bare_end,
    bare_years_note,
    distinct,
    population_ages,
    span,
    year_columns,
)
from apcmodel.support.parse.numbers import parse_numbers
from apcmodel.support.tidy_columns import EVENTS, KEYS, STRATA, TRIANGLE, VALUES
from apcmodel.support.triangles import from_means
from apcmodel.support.wording import as_option, count, listing, quoted
from apcmodel.table.lexis import Lexis, check_size
from apcmodel.table.triangles import divided, with_sides

# The fields of a table that a frame has no column for, and keeps in its `attrs`.
CARRIED = ("bare_end", "excluded", "none_younger", "lacks", "events_below")
_OURS = frozenset([*KEYS, TRIANGLE, *VALUES])
# Beyond 2^53 a float no longer counts in ones, and no population comes near it.
_LARGEST = 2.0**53
_MOST_REMEMBERED = 20_000


class Places(NamedTuple):
    """A table's groups, each row's cell, and its share of that cell if ages had to be merged."""

    age: Ints
    age_end: Floats
    year: Ints
    year_end: Ints
    cell: Ints
    shares: Floats | None
    is_repeated: bool
    bare_end: float | None
    notes: tuple[str, ...]


# The latest labels, with their places. The series of a batch or a simulation have the same ones.
_latest: list[tuple[object, Places | None]] = [(None, None)]


def from_frame(frame: pd.DataFrame) -> Lexis:
    """Check a series of deaths and population, and lay it out by its labels."""
    table = _lay_out(frame, VALUES)
    if np.isnan(table.population[-1]).all():
        table = _up_to_last_population(table)
    if table.triangles is not None:
        for deaths, population in table.triangles.swapaxes(0, 1):
            _checked(replace(table, deaths=deaths, population=population))
    return _checked(table)


def _checked(table: Lexis) -> Lexis:
    """Refuse values that cannot be right, and note those that are unlikely."""
    deaths, population = table.deaths, table.population
    # A complete table in which nothing is wrong passes all that follows, and is the usual one.
    if deaths.min() >= 0 and (deaths <= population).all() and population.max() <= _LARGEST:
        return table
    _check_values(table, deaths, table.outcome)
    _check_values(table, population, "population")
    if (lacking := (deaths > 0) & ~(population > 0)).any():
        raise DataError(
            f"There are {table.outcome} but no population for {table.describe(lacking)}. "
            f"Add the population, or {_leave_out(table, lacking)}."
        )
    if table.outcome in EVENTS and (above := deaths > population).any():
        # At the very highest ages a few people can die within a fraction of a person-year each.
        if (absurd := deaths > 2 * population + 10).any():
            raise DataError(
                f"The {table.outcome} are far above the population for {table.describe(absurd)}: "
                f"{count(deaths[absurd][0])} against {count(population[absurd][0])}. Check that "
                "the columns are not swapped. If the population is in thousands, give "
                f"{as_option('population_unit', 1000)}."
            )
        return table.noting(
            f"The {table.outcome} exceed the person-years for {table.describe(above)}. "
            "They are used as given; outside the highest ages this is likely to be a mistake."
        )
    return table


def _up_to_last_population(table: Lexis) -> Lexis:
    """Leave out the oldest ages if no year has their population, as many publishers' has not."""
    known = np.flatnonzero(~np.isnan(table.population).all(axis=1))
    if not known.size:
        raise DataError(f"There is no population. Give it with {as_option('population')}.")
    top = known[-1] + 1
    return table.keep_ages(slice(top)).noting(
        f"Ages {span(table.age[top], table.age_end[-1])} have no population in any year, and are "
        f"left out with their {count(np.nansum(table.deaths[top:]))} {table.outcome}."
    )


def population_from_frame(frame: pd.DataFrame, table: Lexis) -> Lexis:
    """Check a series of population alone, at the ages of a table."""
    _check_frame(frame, ["age", "year", "population"])
    open_from = int(table.age[-1]) if np.isinf(table.age_end[-1]) else None
    age, age_end, notes = population_ages(frame, open_from)
    outside = (age > table.age_end[-1]) | (age_end < table.age[0])
    if outside.all():
        raise DataError(f"Ages {table.age_range} are needed, but it has none of them. Add them.")
    if outside.any():
        unused = sorted(set(zip(age[outside], age_end[outside], strict=True)))
        notes.append(
            f"The projection covers ages {table.age_range}, so the population aged "
            f"{listing(span(*ages) for ages in unused)} is not used."
        )
    people = _lay_out(frame.assign(age=age, age_end=age_end)[~outside], ["population"])
    _check_values(people, people.population, "population")
    return replace(people, triangles=None).noting(*notes)


def _leave_out(table: Lexis, bad: Mask) -> str:
    """The remedy that avoids some cells, by a range of ages or of years where there is one."""
    for name, good, starts, ends in (
        ("ages", ~bad.any(axis=1), table.age, table.age_end),
        ("years", ~bad.any(axis=0), table.year, table.year_end),
    ):
        kept = np.flatnonzero(good)
        if len(kept) >= 3 and kept[-1] - kept[0] == len(kept) - 1:
            option = as_option(name, span(starts[kept[0]], ends[kept[-1]]))
            return f"leave those rows out ({option})"
    return "leave those rows out"


def _lay_out(frame: pd.DataFrame, values: list[str]) -> Lexis:
    names = _check_frame(frame, ["age", "year", *values])
    stratum, columns = _stratum(frame, names), _numeric_columns(frame, names)
    frame, places, has_triangles = _placed(frame, columns)
    counts = [columns[name] for name in values]
    if has_triangles or any(column is None for column in counts):
        counts = _numbers(frame, values)
    age, age_end, year, year_end, cell, shares, is_repeated, bare_end, on_years = places
    size = len(age) * len(year)
    grids = dict(zip(VALUES, np.full((2, len(age), len(year)), np.nan), strict=True))
    for name, numbers in zip(values, counts, strict=True):
        if shares is None:
            grids[name].ravel()[cell] = numbers
        else:
            whole = np.bincount(cell, shares, size) > 1 - 1e-9
            grids[name].ravel()[whole] = np.bincount(cell, numbers, size)[whole]
    changes, labels = frame.attrs.get("coding_changes", ()), dict(stratum)
    coding = [c for c in changes if all(labels.get(n, label) == label for n, label in c.stratum)]
    table = Lexis(
        age,
        age_end,
        year,
        year_end,
        grids["deaths"],
        grids["population"],
        stratum,
        frame.attrs.get("outcome", "deaths"),
        (*frame.attrs.get("notes", ()), *(on_years if "deaths" in values else ())),
        tuple(coding),
        **{name: frame.attrs[name] for name in CARRIED if name in frame.attrs},
    )
    if bare_end:
        table = replace(table, bare_end=bare_end)
    if table.lacks:
        # A frame that was made from a pooled one may have other periods.
        table = replace(table, lacks=table.lacks if table.lengths.all() else ())
    if uncounted := dict(frame.attrs.get("uncounted", ())):
        cells = [[uncounted.get((a, y), 0.0) for y in year.tolist()] for a in age.tolist()]
        table = replace(table, uncounted=np.array(cells))
    if has_triangles and shares is None:
        sides = np.asarray(frame[TRIANGLE].cat.codes, dtype=np.int64)
        return divided(table, cell, sides, dict(zip(values, counts, strict=True)))
    if has_triangles:
        raise DataError(
            "The age groups of the Lexis triangles differ between years. Keep the years that have "
            "the same groups, or add up the two triangles of each cell."
        )
    if shares is not None:
        merged = listing(table.age_labels[n] for n in np.unique(cell[shares < 1] // len(year)))
        return table.noting(
            f"The age groups differ between years, and are added up to those that all share: "
            f"{merged}. For finer groups, keep only the years that have them."
        )
    if is_repeated:
        repeated = np.bincount(cell, minlength=size) > 1
        rows = frame[cell == repeated.argmax()]
        others = [name for name in frame if name not in _OURS]
        remedy = "Remove the copies, or add up the parts."
        if varying := [name for name in others if rows[name].astype(str).nunique() > 1]:
            remedy = f"They differ in {listing(map(quoted, varying))}: keep one series."
        where = table.describe(repeated.reshape(len(age), -1))
        raise DataError(f"There are duplicate rows for {where}. {remedy}")
    return table


def _placed(frame: pd.DataFrame, columns: dict[str, Any]) -> tuple[pd.DataFrame, Places, bool]:
    """The frame, the places of its rows, and whether those are Lexis triangles."""
    try:
        places = _places_of(frame, columns)
    except DataError:
        if (grouped := from_means(frame)) is None:
            raise
        return grouped, _places_of(grouped), True
    may_be_divided = places.is_repeated or TRIANGLE in frame.columns
    if may_be_divided and (sided := with_sides(frame)) is not None:
        return sided, _places_of(sided), True
    return frame, places, False


def _check_frame(frame: pd.DataFrame, needed: list[str]) -> list[str]:
    if not isinstance(frame, pd.DataFrame):
        raise DataError(
            f"A frame with the columns {listing(needed)} is needed, not a {type(frame).__name__}. "
            "Open a file or a bundled data set with apcmodel.read first."
        )
    check_size(len(frame))
    names = frame.columns.tolist()
    if absent := [name for name in needed if name not in names]:
        raise DataError(
            f"There is no column {listing(map(quoted, absent), last='or')} among "
            f"{listing(map(quoted, names), most=10) or 'none'}. Add or rename it."
        )
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise DataError(f"Two columns are named {quoted(twice)}. Rename or remove one.")
    if not len(frame):
        raise DataError("The frame has no rows. Check the spelling of what you selected.")
    return names


def _stratum(frame: pd.DataFrame, names: list[str]) -> tuple[tuple[str, str], ...]:
    """The columns that name this series. Others, such as a rate, are not looked at."""
    stratum = []
    for name in names:
        if name in _OURS or ((column := frame[name]).dtype.kind != "O" and name not in STRATA):
            continue
        cells = column.tolist()
        values = list(dict.fromkeys(map(str, cells)))
        if len(values) == 1:
            stratum.append((str(name), values[0]))
        elif name in STRATA:
            raise DataError(
                f"The frame holds several series: {name} is {listing(map(quoted, values))}. "
                f"Keep one, as in frame[frame.{name} == {cells[0]!r}]."
            )
    return tuple(stratum)


def _numbers(frame: pd.DataFrame, names: list[str]) -> list[Floats]:
    columns = [frame[name] for name in names]
    if any(column.dtype.kind not in "iuf" for column in columns):
        parsed = parse_numbers(frame[names], decimal=".")
        columns = [parsed[name] for name in names]
    return [floats(column) for column in columns]


def _check_values(table: Lexis, values: Floats, name: str) -> None:
    for kind, bad in (("a negative", values < 0), ("an impossibly large", values > _LARGEST)):
        if bad.any():
            raise DataError(
                f"There is {kind} value, {values[bad][0]:g}, under {name} for "
                f"{table.describe(bad)}. Correct it, or leave it empty if it is unknown."
            )


def _numeric_columns(frame: pd.DataFrame, names: list[str]) -> dict[str, Any]:
    """Each of the tidy frame's own columns that this frame has, as an array of numbers or None."""
    # Taking a small frame whole costs less than taking one column of it.
    is_small = len(frame) <= _MOST_REMEMBERED and {*names} <= {*KEYS, *VALUES}
    if is_small and (whole := frame.to_numpy()).dtype.kind in "iuf":
        return dict(zip(names, whole.T, strict=True))
    columns = {name: frame[name].values for name in (*KEYS, *VALUES) if name in names}
    return {
        name: column if isinstance(column, np.ndarray) and column.dtype.kind in "iuf" else None
        for name, column in columns.items()
    }


def _places_of(frame: pd.DataFrame, columns: dict[str, Any] | None = None) -> Places:
    """The places of a frame's rows. `columns` are its `_numeric_columns`, if those are at hand."""
    columns = columns or _numeric_columns(frame, list(frame.columns))
    labels = [(name, column) for name, column in columns.items() if name in KEYS]
    if len(frame) > _MOST_REMEMBERED or any(column is None for _, column in labels):
        return _find_places(frame)
    key = [(name, column.dtype, column.tobytes()) for name, column in labels]
    known, places = _latest[0]
    if places is None or known != key:
        places = _find_places(frame)
        _latest[0] = key, places
    return places


def _find_places(frame: pd.DataFrame) -> Places:
    ages = age_columns(frame)
    year, year_end, column = _groups(*year_columns(frame), "period")
    try:
        (age, age_end, row), shares = _groups(*ages, "age group"), None
    except DataError:
        if len(merge_groups(*ages, column).start) < len(frame):
            raise
        row, age, age_end, shares = merge_groups(*ages)
    if (gaps := (age[1:] > age_end[:-1] + 1).nonzero()[0]).size:
        below = gaps[0]
        absent = span(age_end[below] + 1, age[below + 1] - 1)
        raise DataError(
            f"There is a gap in the ages: no rows for {absent}. Add them, keep to one side "
            f"({as_option('ages', span(age[0], age_end[below]))}), or give age_end if the groups "
            "differ in width."
        )
    check_size(len(age) * len(year))
    cell = row * len(year) + column
    is_repeated = bool(np.bincount(cell).max() > 1)
    last = year_end.astype(np.int64)
    is_bare = "year_end" not in frame.columns and frame["year"].dtype.kind in "iuf"
    notes = tuple(bare_years_note(year, last)) if is_bare else ()
    assumed_end = bare_end(frame, *ages)
    return Places(age, age_end, year, last, cell, shares, is_repeated, assumed_end, notes)


def _groups(start: Ints, end: Ints | Floats, noun: str) -> tuple[Ints, Floats, Ints]:
    """The distinct groups in order, and each row's place among them."""
    starts, index = distinct(start)
    ends = np.empty(len(starts))
    ends[index] = end
    if (differ := ends[index] != end).any():
        row = differ.argmax()
        pair = span(start[row], end[row]), span(start[row], ends[index[row]])
    elif (into := ends[:-1] >= starts[1:]).any():
        row = into.argmax()
        pair = span(starts[row], ends[row]), span(starts[row + 1], ends[row + 1])
    else:
        return starts, ends, index
    raise DataError(
        f"The {noun}s {pair[0]} and {pair[1]} overlap. Keep one set of {noun}s without totals, "
        "and check their ends: these are inclusive, and an empty age_end means no upper limit."
    )
