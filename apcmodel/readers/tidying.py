"""From rows of labels and numbers to a tidy frame, in groups that do not overlap."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from apcmodel.readers import account
from apcmodel.readers.contract import Kind, Options, Reading, check_rows
from apcmodel.readers.rates import as_rates
from apcmodel.readers.relabelling import OLDEST, aside_of, relabel_ages, relabel_years
from apcmodel.readers.strata import (
    REMARKS,
    is_numeric,
    left_out_note,
    present,
    selected,
    tidy_strata,
)
from apcmodel.readers.totals import check_totals, unknown_note
from apcmodel.readers.triangles import SIDE, check_not_divided, sides_of
from apcmodel.support.arrays import Floats, Ints, Mask
from apcmodel.support.errors import DataError
from apcmodel.support.groups import Group, best_partition, count_keys, first_rows, keys_of, row_keys
from apcmodel.support.labels import (
    bare_end,
    bare_years_note,
    first_year_parts,
    parse_age,
    population_ages,
    span,
    year_columns,
)
from apcmodel.support.notes import Caution, Note
from apcmodel.support.parse.sheets import categorical
from apcmodel.support.tidy_columns import KEYS, OF_DISEASE, RATE, RATES, TRIANGLE, VALUES
from apcmodel.support.triangles import columns_of, from_means, on_periods, width_of
from apcmodel.support.wording import as_option, listing, quoted

CODING = "icd"
# The code of the note that the parts of the first year of life are added up.
FIRST_YEAR = "first-year"

_REASONS = {
    "sums": "Totals over years, and summaries",
    "total": "Totals over ages",
    "unknown": "Unknown age",
    "infant": "Ages within the first year of life",
}
_NOT_FINAL = {
    "partial": re.compile(r"(?i)\b(partial|incomplete)\b"),
    "provisional": re.compile(r"(?i)\b(provisional|preliminary)\b|概数|速報"),
}


def tidy(
    raw: pd.DataFrame,
    options: Options,
    *,
    outcome: str = "deaths",
    guess_strata: bool = False,
    unused: Sequence[str] = (),
    are_rates: bool = False,
    doubt_years: bool = False,
    kind: Kind | None = None,
) -> Reading:
    """Tidy rows that are indexed by their number in the file.

    `raw` has numbers under `deaths` or `population`, and categories of text under `age`, `year`
    and any other column. The others are strata, or with `guess_strata` may be; but `icd` is the
    revision by which the cause was coded. `unused` are the file's columns that it lacks.
    Parts of the first year of life are added up, unless the numbers `are_rates` or go with some.
    With `doubt_years`, no publisher vouches that a bare year is one calendar year. Rates of some
    `kind` have the columns that `as_rates` takes, and need no ages.
    """
    if kind or "deaths" in raw:
        # Other causes among the same people help to derive a population from rounded rates.
        raw = selected(raw, options.where, OF_DISEASE if are_rates and not kind else ())
    on_rates: list[str] = []
    if kind:
        raw, kind, on_rates = as_rates(raw, kind, options)
    raw, on_status = _with_status(raw, is_rate=bool(kind))
    values = [name for name in (*VALUES, *RATES) if name in raw]
    others = [name for name in raw.columns if name not in (*KEYS, *values, CODING)]
    raw, on_infants = (raw, []) if are_rates else _with_first_year(raw, others, values)
    aside = _aside(raw, others)
    inside = ~np.logical_or.reduce(list(aside.values()))
    if not inside.any():
        raise DataError("Every row is a total or of unknown age. Export the table by age and year.")
    for reason, dropped_rows in aside.items():
        account.leave(raw, dropped_rows, _REASONS[reason])
    body = raw if inside.all() else raw[inside]
    if (grouped := from_means(body)) is not None:
        body = grouped
        others = [name for name in body.columns if name not in (*KEYS, *values, CODING)]

    ages, age_notes = _Groups.of(body, "age", options)
    years, year_notes = _Groups.of(body, "year", options)
    cell = row_keys([ages.place, years.place], len(body))
    sides = None
    if columns_of(body):
        width = width_of(ages.start, ages.end)
        sides, spent = sides_of(body, ages.start[ages.place], years.start[years.place], width)
        others = [name for name in others if name not in spent]
    has_bare_years = "year_end" not in raw and (years.start == years.end).all()
    if sides is not None and width > 1 and has_bare_years:
        years.end = years.end + width - 1
        year_notes.append(on_periods(years.start.min(), width))
    if TRIANGLE in others:
        raise DataError(
            f"The column {TRIANGLE} must hold lower, upper or both in every row. If it is not "
            "about Lexis triangles, rename it."
        )
    part = cell if sides is None else row_keys([cell, sides], len(body))
    strata, notes, dropped = tidy_strata(body[others], part, all_kept=not guess_strata)
    named = list(strata)
    if sides is not None:
        strata[SIDE] = sides
    age_end = np.where(np.isinf(ages.end), np.nan, ages.end)
    columns = {**strata, "age": ages.start[ages.place], "age_end": age_end[ages.place]}
    columns |= {"year": years.start[years.place], "year_end": years.end[years.place]}
    columns |= {name: body[name].to_numpy() for name in values}
    frame = pd.DataFrame(columns, body.index, copy=False)
    series = row_keys(strata.values(), len(body))
    rows = row_keys([series, cell], len(body))
    if unread := [name for name in columns_of(body) if name in dropped]:
        check_not_divided(frame, rows, unread[0])
    check_rows(frame, rows)

    kept = np.ones(len(frame), dtype=bool)
    for groups, block, noun in (
        (years, [series], "period"),
        (ages, [series, years.place], "age group"),
    ):
        if _overlap(groups.start, groups.end):
            place, within = groups.place[kept], row_keys(block, len(kept))[kept]
            kept[kept], said = _one_partition(groups.start[place], groups.end[place], within, noun)
            notes += said
    notes += [
        *left_out_note(
            [*dropped, *unused],
            numeric=[n for n in dropped if is_numeric(present(body[n]).categories)],
        ),
        *on_infants,
        *age_notes,
        *year_notes,
    ]
    notes += [*on_rates, *on_status]
    if doubt_years and "deaths" in raw and "year_end" not in raw:
        notes += bare_years_note(np.sort(years.start), np.sort(years.end).astype(np.int64))
    if not inside.all():
        inside[inside] = kept
        every_age = ages.start.min() == 0 and bool(np.isinf(ages.end).any())
        notes += _on_aside(raw, aside, inside, named, outcome, all_ages=every_age)

    coding = None
    if CODING in body:
        examples = first_rows(row_keys([series, years.place, body[CODING]], len(body)))
        coding = frame[[*named, "year"]].iloc[examples].assign(icd=body[CODING].array[examples])
    frame = account.without(frame, ~kept, "Groups that overlap others")
    return Reading(frame, tuple(notes), outcome, coding=coding, bare_end=ages.bare_end, kind=kind)


def _with_status(raw: pd.DataFrame, *, is_rate: bool) -> tuple[pd.DataFrame, list[str]]:
    """A caution on years that are marked as not final. A rate for part of a year is left out."""
    names = [name for name in raw.columns if name == "year" or REMARKS.search(name)]
    notes: list[str] = []
    for kind, form in _NOT_FINAL.items():
        marked = np.logical_or.reduce([_where(raw[name], form.search) for name in names])
        if not marked.any():
            continue
        years = listing(sorted({text.partition(" (")[0] for text in raw["year"][marked]}))
        if kind == "partial" and is_rate and not marked.all():
            raw, remedy = account.without(raw, marked, "Partial years"), "They are left out."
        else:
            remedy = f"To leave them out, give {as_option('exclude_years')}."
        notes.append(
            Caution(f"The numbers for {years} are marked as {kind}, and may be too low. {remedy}")
        )
    return raw, notes


def _with_first_year(
    raw: pd.DataFrame, others: list[str], values: list[str]
) -> tuple[pd.DataFrame, list[str]]:
    """Add neonatal and other infant rows up to age 0, unless some group already has that age."""
    ages = pd.Categorical(raw["age"])
    if not first_year_parts(ages.categories.tolist()):
        return raw, []
    labels = present(ages).categories.tolist()
    parts, groups = first_year_parts(labels), filter(None, map(parse_age, labels))
    if not parts or any(first == 0 and not last > 4 for first, last in groups):
        return raw, []
    rows = np.flatnonzero(ages.isin(parts))
    infants = raw.iloc[rows]
    # A column such as the age's own code differs between the parts, and so names no series.
    of_age = [n for n in others if count_keys(keys_of(infants, ["age", n])) == len(parts)]
    block = keys_of(infants, ["year", *(name for name in others if name not in of_age)])
    is_whole = np.bincount(block)[block] == len(parts)
    if not is_whole.any():
        return raw, []
    sums = {name: raw[name].to_numpy().copy() for name in values}
    for column in sums.values():
        column[rows] = np.where(is_whole, np.bincount(block, column[rows])[block], np.nan)
    kept = np.ones(len(raw), dtype=bool)
    kept[np.delete(rows, first_rows(block))] = False
    age = categorical(ages.codes, ["0-0" if each in parts else each for each in ages.categories])
    note = Note(f"The ages {listing(map(quoted, parts))} are added up to age 0.", FIRST_YEAR)
    return raw.assign(age=age, **sums)[kept], [note]


class _Groups:
    """The distinct age groups or periods, and each row's place among them."""

    def __init__(self, start: Ints, end: Any, place: tuple[Ints, Ints]) -> None:
        merged = pd.factorize(row_keys([start, end], len(start)))[0]
        examples = first_rows(merged)
        self.start: Ints = start[examples]
        self.end: Floats = end[examples]
        self.bare_end: float | None = None
        self.place: Any = merged.astype(np.int32)[place[0]].take(place[1])

    @classmethod
    def of(cls, body: pd.DataFrame, name: str, options: Options) -> tuple["_Groups", list[str]]:
        names = [each for each in (name, f"{name}_end") if each in body]
        keys = keys_of(body, names)
        examples = first_rows(keys)
        places = np.zeros(keys.max() + 1, dtype=np.int64)
        places[keys[examples]] = np.arange(len(examples))
        few = body[names].iloc[examples]
        labels = present(few[name])
        if name == "age":
            texts, notes = relabel_ages(labels.categories.tolist(), options.age_groups)
        else:
            texts, notes = relabel_years(labels.categories.tolist(), options.near)
        few = few.assign(**{name: categorical(labels.codes, texts)}).astype(object)
        if name == "year":
            few = few.replace(r"^([12])[,.\s'](\d{3})$", r"\1\2", regex=True)
            first, last = year_columns(few)
            if (absurd := (first < 1500) | (last >= 2300)).any() and RATE in body:
                caution = (
                    f"The years run from {first.min()} to {last.max()}, so some are no calendar "
                    "years. If they are codes, one may stand for all years together, and the trend "
                    "is then wrong. For SEER*Stat, give the export's .dic file too."
                )
                notes.append(Caution(caution))
            elif absurd.any():
                raise DataError(
                    f"The year in row {few.index[absurd][0]} is "
                    f"{span(first[absurd][0], last[absurd][0])}. Write each year in full, as in "
                    "1995 or 平成7年."
                )
            return cls(first, last, (places, keys)), notes

        start, end, more = population_ages(few, options.open_from)
        if (absurd := start > OLDEST).any():
            raise DataError(
                f"The age in row {few.index[absurd][0]} is {start[absurd][0]}. If that is a "
                "code for an unknown age, write unknown; if a spreadsheet made a date of the age "
                "group, write the group again as text."
            )
        groups = cls(start, end, (places, keys))
        groups.bare_end = bare_end(few, start, end)
        return groups, [*notes, *more]


def _where(column: pd.Series, test: Callable[[str], object]) -> Mask:
    labels = pd.Categorical(column)
    chosen = np.array([bool(test(label)) for label in labels.categories.tolist()], dtype=bool)
    return chosen.take(labels.codes) if chosen.any() else np.zeros(len(column), dtype=bool)


def _aside(raw: pd.DataFrame, others: list[str]) -> dict[str, Mask]:
    """The rows that are no cell of the table, by their kind."""

    def kind(name: str, wanted: str) -> Mask:
        return _where(raw[name], lambda label: aside_of(label) == wanted)

    sums = kind("year", "total") | kind("age", "standardised")
    if (blank := _where(raw["age"], "".__eq__) | _where(raw["year"], "".__eq__)).any():
        sums |= blank & np.logical_or.reduce([kind(name, "total") for name in ("age", *others)])
    by_age = {wanted: kind("age", wanted) & ~sums for wanted in ("total", "unknown", "infant")}
    return {"sums": sums, **by_age}


def _on_aside(
    raw: pd.DataFrame,
    aside: dict[str, Mask],
    kept: Mask,
    strata: list[str],
    outcome: str,
    *,
    all_ages: bool,
) -> list[str]:
    notes = []
    if (aside["sums"] | aside["total"]).any():
        notes.append("Totals over ages or years are left out, and not added to their parts.")
        ages = present(raw["age"][aside["sums"]]).categories
        if summaries := [quoted(each) for each in ages if aside_of(each) == "standardised"]:
            notes.append(f"Summaries among the ages are left out: {listing(summaries)}.")
    if aside["infant"].any():
        labels = listing(map(quoted, dict.fromkeys(raw["age"][aside["infant"]])))
        notes.append(f"Ages within the first year of life are left out: {labels}.")
    if RATE in raw:
        return notes
    value = "deaths" if "deaths" in raw else "population"
    subject = outcome[0].upper() + outcome[1:] if "deaths" in raw else "Person-years"
    notes += unknown_note(
        raw[aside["unknown"]], strata, value, f"{subject} of unknown age", raw[kept]
    )
    if "deaths" in raw and aside["total"].any():
        parts = kept | (aside["unknown"] & raw["deaths"].notna().to_numpy())
        notes += check_totals(raw, strata, aside["total"], parts, all_ages=all_ages)
    return notes


def _overlap(start: Ints, end: Floats | Ints) -> bool:
    """Whether any two different ones among a few groups overlap."""
    groups = sorted(set(zip(start.tolist(), end.tolist(), strict=True)))
    return any(not before[1] < after[0] for before, after in pairwise(groups))


def _one_partition(
    start: Ints, end: Floats | Ints, block: Ints, noun: str
) -> tuple[Mask, list[str]]:
    """The rows to keep so that no groups overlap within a block, and a note on the others."""
    group = pd.factorize(row_keys([start, end], len(start)))[0]
    examples = first_rows(group)
    groups: list[Group] = list(zip(start[examples].tolist(), end[examples].tolist(), strict=True))

    # Blocks with the same groups have the same sum of random numbers, and are solved once.
    once = first_rows(row_keys([block, group], len(block)))
    sums = np.zeros(block.max() + 1, dtype=np.int64)
    tags = np.random.default_rng(0).integers(2**62, size=len(groups))
    np.add.at(sums, block[once], tags[group[once]])
    pattern = pd.factorize(sums[block])[0]
    pairs = row_keys([pattern, group], len(block))
    members: dict[int, dict[Group, int]] = {}
    for row in first_rows(pairs).tolist():
        members.setdefault(pattern[row], {})[groups[group[row]]] = pairs[row]

    keep, dropped, is_lost = np.zeros(pairs.max() + 1, dtype=bool), set(), False
    for keys in members.values():
        chosen = _without_holes(list(keys), noun)
        keep[[keys[each] for each in chosen]] = True
        dropped |= (others := keys.keys() - set(chosen))
        is_lost |= any(not chosen[0][0] <= first <= last <= chosen[-1][1] for first, last in others)
    if not dropped:
        return keep[pairs], []
    named = listing((span(*each) for each in sorted(dropped)), most=8)
    note = f"Some {noun}s overlap others, and are left out: {named}."
    return keep[pairs], [
        Caution(f"{note} They reach beyond those that are kept.") if is_lost else note
    ]


def _without_holes(groups: list[Group], noun: str) -> list[Group]:
    """A group that is left out must not take with it ground that only it nearly covers."""
    chosen = best_partition(groups)
    others = sorted(set(groups) - set(chosen))
    for before, after in pairwise(chosen):
        hole = before[1] + 1, after[0] - 1
        for other in others:
            crosses = before[0] < other[0] <= hole[1] or hole[0] <= other[1] < after[1]
            within = before[0] <= other[0] and other[1] <= after[1]
            touches = other[0] <= hole[1] and hole[0] <= other[1]
            if hole[0] <= hole[1] and crosses and within and touches:
                for part, whole in ((before, (before[0], hole[1])), (after, (hole[0], after[1]))):
                    if whole == other:
                        return _without_holes([each for each in groups if each != part], noun)
                raise DataError(
                    f"The {noun}s {span(*before)}, {span(*other)} and {span(*after)} overlap, and "
                    f"none can be left out without losing {span(*hole)}. Correct the labels."
                )
    return chosen
