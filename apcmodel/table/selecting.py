"""Parts of a table."""

import math
from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral, Real

import numpy as np

from apcmodel.support.arrays import Floats, Ints, Mask
from apcmodel.support.errors import DataError
from apcmodel.support.labels import span
from apcmodel.support.wording import as_option, count, listing, option_name
from apcmodel.table.lexis import Lexis

Range = tuple[int | None, int | None]


def select(table: Lexis, ages: Range | None, years: Range | None, every: int | None) -> Lexis:
    """Whole groups within inclusive ranges, then every nth year counted back from the last."""
    if ages is not None:
        notes = _short_of(ages, table.age[0], table.age_end[-1], "ages")
        keep = within(table.age, table.age_end, ages, "ages")
        below = table.events_below + np.nansum(table.deaths[: keep.argmax()])
        table = replace(table.keep_ages(keep), events_below=below).noting(*notes)
    if years is not None:
        notes = _short_of(years, table.year[0], table.year_end[-1], "years")
        keep = within(table.year, table.year_end, years, "years")
        table = table.keep_periods(keep).noting(*notes)
    if every is None:
        return table

    check_whole(every, "every")
    if (table.year != table.year_end).any():
        raise DataError(
            f"{as_option('every')} takes single years, but the table has periods such as "
            f"{table.year_labels[int((table.year != table.year_end).argmax())]}. Leave it out."
        )
    earliest, table = table.year[0], replace(table, annual=table.annual or table)
    table = table.keep_periods((table.year[-1] - table.year) % every == 0)
    if table.year[0] != earliest and years is not None and years[0] == earliest:
        return table.noting(
            f"Years are taken {every} apart counting back from {table.year[-1]}, "
            f"so the first is {table.year[0]} and not {earliest}."
        )
    return table


def without_years(table: Lexis, years: Iterable[int]) -> Lexis:
    """Leave out calendar years, which must be whole periods of the table."""
    given = np.ravel(np.array(list(years) if isinstance(years, Iterable) else years, dtype=object))
    if not all(isinstance(year, Integral) and 0 <= int(year) < 10**6 for year in given):
        raise DataError(f"exclude_years is {years!r}. Give years, as in [2020, 2021].")
    chosen = np.unique(given.astype(np.int64))
    inside = (table.year <= chosen[:, None]) & (chosen[:, None] <= table.year_end)
    dropped = inside.sum(axis=0) > 0
    if (cut := dropped & (inside.sum(axis=0) <= table.year_end - table.year)).any():
        period = table.year_labels[int(cut.argmax())]
        raise DataError(
            f"The years to exclude cut through the period {period}. Exclude all of it "
            f"({as_option('exclude_years', period)}), or give data by single years."
        )
    if dropped.all():
        raise DataError(f"Every year of {table.year_range} is excluded. Exclude fewer years.")
    notes = []
    if dropped.any():
        left_out = listing(table.keep_periods(dropped).year_labels, most=12)
        notes.append(f"These years are excluded, as you asked: {left_out}.")
    if (absent := chosen[~inside.any(axis=1)]).size:
        notes.append(f"The selected data have no year {listing(absent, last='or')} to exclude.")
    excluded = (*table.excluded, *chosen[inside.any(axis=1)].tolist())
    annual = table.annual and table.annual.keep_periods(~np.isin(table.annual.year, chosen))
    return replace(table.keep_periods(~dropped), excluded=excluded, annual=annual).noting(*notes)


def check_none_younger(table: Lexis) -> None:
    """Refuse the claim that there are no younger events, if the data had some."""
    if table.none_younger and table.events_below > 0:
        raise DataError(
            f"{as_option('none_younger', True)} says that there are no {table.outcome} below age "
            f"{table.age[0]}, but the data have {count(table.events_below)}. Select those ages "
            "too, or leave that option out."
        )


def within(starts: Ints, ends: Ints | Floats, wanted: Range, name: str) -> Mask:
    """The groups inside a range, which must not cut through any."""
    low, high = limits(wanted, name)
    touched = (starts <= high) & (ends >= low)
    if not touched.any():
        raise DataError(
            f"There are no {name} in {_shown(low, high)}. "
            f"Choose {name} within {span(starts[0], ends[-1])}."
        )
    if (cut := touched & ((starts < low) | (ends > high))).any():
        group = cut.argmax()
        whole = span(starts[touched][0], ends[touched][-1])
        inside = touched & ~cut
        narrower = f"{span(starts[inside][0], ends[inside][-1])} or " if inside.any() else ""
        raise DataError(
            f"The {name} {_shown(low, high)} cut through {span(starts[group], ends[group])}. "
            f"Choose {name} {narrower}{whole}."
        )
    return touched


def limits(wanted: Range, name: str) -> tuple[float, float]:
    """The two ends of a range, with infinity for None."""
    pair = isinstance(wanted, tuple | list) and len(wanted) == 2
    if pair and all(end is None or isinstance(end, Real) for end in wanted):
        low = -math.inf if wanted[0] is None else wanted[0]
        high = math.inf if wanted[1] is None else wanted[1]
        if low <= high:
            return low, high
    example = "(20, 84)" if name == "ages" else "(1960, 2010)"
    raise DataError(f"The {name} are {wanted!r}. Give the first and the last, as in {example}.")


def check_whole(value: object, name: str) -> None:
    """Refuse an option that is not a positive whole number of years."""
    if not isinstance(value, Integral) or isinstance(value, bool) or not 0 < int(value) < 10**6:
        raise DataError(f"{name} is {value!r}. Give a whole number of years, 1 or more.")


def breaks_of(given: Iterable[int] | int) -> tuple[int, ...]:
    """The first years of new codings, checked and in order."""
    years = list(given) if isinstance(given, Iterable) else [given]
    whole = (isinstance(year, Integral) and not isinstance(year, bool) for year in years)
    if not all(whole) or not all(0 < year < 10**6 for year in years):
        raise DataError(f"{option_name('breaks')} is {given!r}. Give years, as in [1995].")
    return tuple(sorted(set(map(int, years))))


def _shown(low: float, high: float) -> str:
    return f"up to {high:.0f}" if math.isinf(low) else span(low, high)


def _short_of(wanted: Range, first: float, last: float, name: str) -> list[str]:
    low, high = limits(wanted, name)
    if -math.inf < low < first or last < high < math.inf:
        present = span(max(low, first), min(high, last))
        return [f"Of the {name} {_shown(low, high)}, the data have only {present}."]
    return []
