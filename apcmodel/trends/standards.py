"""A standard population's weights for a table's age groups, and the rates that they give."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from apcmodel.readers.auxiliary import read_auxiliary
from apcmodel.readers.dispatch import name_of
from apcmodel.support.arrays import Floats, Ints
from apcmodel.support.errors import DataError, about
from apcmodel.support.estimate import confidence, weighted_counts
from apcmodel.support.groups import best_partition, merge_groups
from apcmodel.support.labels import first_year_parts, parse_days, population_ages, span, spans
from apcmodel.support.notes import Caution, merge_notes
from apcmodel.support.parse.file_objects import accepts_file_objects
from apcmodel.support.parse.numbers import check_per, parse_numbers
from apcmodel.support.wording import as_option, choices, count, listing, option_name, quoted
from apcmodel.table.lexis import Lexis, Standard
from apcmodel.table.pooling import pool_ages
from apcmodel.trends.standard_populations import STANDARDS

# The age at which most tables have their open group.
_USUAL_OPEN_AGE = 85


@dataclass(frozen=True, eq=False)
class Weighting:
    """Age groups that both a table and a standard fill, and the `ages` that the rate is for.

    The `weights` add up to one, less the share of any younger ages that have no events. Before
    `weighting` has matched it to a table, it holds the standard's own groups and weights.
    """

    name: str
    title: str
    short_title: str
    age: Ints
    age_end: Floats
    weights: Floats
    notes: tuple[str, ...] = ()
    first_age: int = 0
    last_age: float = np.inf

    @property
    def ages(self) -> str:
        return span(self.first_age, self.last_age)


def rates_of(
    table: Lexis, standard: Standard, per: float, level: float, risk_to: int | None = None
) -> pd.DataFrame:
    """`rates` without its warnings."""
    check_per(per)
    confidence(level)
    table = without_empty_top(table)
    weights = weighting(table, standard)
    risks = {} if risk_to is None else _cumulative_risk(table, risk_to, level)
    table = pool_ages(table, weights.age, weights.age_end).noting(*weights.notes)
    notes = []
    if (lacking := ~table.has_rate).any():
        notes.append(
            f"There is no count or no population for {table.describe(lacking)}, so those periods "
            "have no standardised rate. Select ages without them."
        )
    all_ages = pool_ages(table, table.age[:1], table.age_end[-1:])
    deaths, people = all_ages.deaths, all_ages.population
    shares = weights.weights[:, None] * table.per_person
    crude = weighted_counts(deaths, 1 / np.where(people > 0, people, np.nan), level)
    columns = {"deaths": deaths[0], "population": all_ages.person_years[0]}
    for name, found in (("crude", crude), ("asr", weighted_counts(table.deaths, shares, level))):
        columns |= dict(zip((name, f"{name}_lower", f"{name}_upper"), per * found, strict=True))
    periods = {"year": table.year, "year_end": table.year_end}
    frame = pd.DataFrame({**periods, **columns, "standard": weights.name, "ages": weights.ages})
    if table.none_younger and weights.first_age != table.age[0]:
        ages = span(table.age[0], np.inf if np.isinf(weights.last_age) else table.age_end[-1])
        frame = frame.assign(ages=ages, standard_ages=weights.ages)
    if risks:
        frame = frame.assign(**risks)
    frame.attrs = {"notes": merge_notes(table.notes, notes), "source": weights.title}
    return frame


def without_empty_top(table: Lexis) -> Lexis:
    """Without oldest ages that have nobody in any period, as some registries' tables do."""
    lived = np.flatnonzero(~((table.population == 0) & ~(table.deaths > 0)).all(axis=1))
    if not lived.size or lived[-1] + 1 == len(table.age):
        return table
    ages = span(table.age[lived[-1] + 1], table.age_end[-1])
    caution = Caution(
        f"Ages {ages} have a population of zero in every period, and are left out. Check whether "
        "those people are counted in the group below."
    )
    return table.keep_ages(slice(lived[-1] + 1)).noting(caution)


def _cumulative_risk(table: Lexis, last_age: int, level: float) -> dict[str, Any]:
    """The columns of the risk in percent, from gamma limits for the sum of rate x width."""
    ends = table.age_end[np.isfinite(table.age_end)].astype(int)
    if not isinstance(last_age, Integral) or last_age not in ends:
        raise DataError(
            f"{option_name('risk_to')} is {last_age!r}. Give the last age of a closed group: "
            f"{listing(ends[-8:], most=8, last='or') or 'the table has none'}."
        )
    table = table.keep_ages(table.age_end <= last_age)
    widths = (table.age_end - table.age + 1)[:, None]
    shares = widths / np.where(table.observed, table.population, np.nan)
    risks = -100 * np.expm1(-weighted_counts(table.deaths, shares, level))
    columns = dict(zip(("risk", "risk_lower", "risk_upper"), risks, strict=True))
    return columns | {"risk_ages": table.age_range}


def opened(table: Lexis, standard: Standard) -> Lexis:
    """The table with its last age group open, if that is how this standard takes it."""
    with suppress(DataError):
        return _opened(table, _groups(standard, table))
    return table


def _opened(table: Lexis, given: Weighting) -> Lexis:
    top, is_bare = table.age[-1], table.bare_end == table.age_end[-1]
    if (
        not is_bare
        or np.isfinite(given.age_end).all()
        or top < min(given.age.max(), _USUAL_OPEN_AGE)
    ):
        return table
    return replace(table, age_end=np.append(table.age_end[:-1], np.inf)).noting(
        f"The last age, {top}, is taken to mean {top}+, and has the standard's weight for "
        f"those ages. If it is not an open group, write it as {table.age_labels[-1]}."
    )


def weighting(table: Lexis, standard: Standard) -> Weighting:
    """A standard's weights, in the finest groups that it shares with a table."""
    given = _groups(standard, table)
    age, age_end, weights = given.age, given.age_end, given.weights
    taken = _opened(replace(table, notes=()), given)
    notes, table_end = [*given.notes, *taken.notes], taken.age_end
    merged = merge_groups(np.append(age, table.age), np.append(age_end, table_end))
    theirs = np.arange(len(merged.place)) < len(age)
    shared = merged.filled_by(theirs) & merged.filled_by(~theirs)
    sums = np.bincount(merged.place[theirs], weights, len(shared))[shared]
    start, end = merged.start[shared], merged.end[shared]
    if not sums.sum() > 0 or (start[1:] > end[:-1] + 1).any():
        raise DataError(
            f"The age groups {listing(table.age_labels)} cannot be matched to the standard's, "
            f"{listing(spans(age, age_end))}. Give weights for the table's own groups."
        )
    if (left := ~shared[merged.place[~theirs]]).any():
        notes.append(_left_out(table.keep_ages(left)))
    total, covers = sums.sum(), (start[0], end[-1])
    if table.none_younger and start[0] == table.age[0] > age.min():
        total += weights[age < start[0]].sum()
        covers = age.min(), end[-1]
        notes.append(
            f"Ages below {start[0]} are taken to have no {table.outcome}, so the standardised "
            f"rate is for ages {span(*covers)}. The crude rate is for ages "
            f"{span(start[0], end[-1])}."
        )
    if total < (1 - 1e-9) * weights.sum():
        notes.append(
            f"The rates are for ages {span(*covers)} alone, with those ages' weights scaled to add "
            "up to one. They cannot be compared with rates for all ages."
        )
        if np.isinf(end[-1]) and not table.none_younger:
            notes[-1] += (
                f" If there are no {table.outcome} below age {start[0]}, "
                f"{as_option('none_younger', True)} gives the rate for all ages."
            )
    wide = np.bincount(merged.place[theirs], minlength=len(shared))[shared] > 1
    # Hardly any table divides 0-4 or 85+, so adding a standard up to those needs no note.
    if (wide := wide & (end > 4) & (start < _USUAL_OPEN_AGE)).any():
        notes.append(
            "The standard's weights are added up to the ages "
            f"{listing(spans(start[wide], end[wide]))}, within which the rates are not "
            "standardised."
        )
    end = np.minimum(end, table.age_end[-1])
    names = given.name, given.title, given.short_title
    return Weighting(*names, start, end, sums / total, tuple(notes), *covers)


def _left_out(rows: Lexis) -> str:
    text = f"Ages {listing(rows.age_labels)} fill no group of the standard, and are left out of "
    if not (lost := np.nansum(rows.deaths)) > 0:
        return f"{text}the rates."
    return Caution(
        f"{text}the rates and the counts beside them, with their {count(lost)} {rows.outcome}. If "
        "the last group is open, write it with a plus sign; otherwise give weights for the "
        "table's groups."
    )


@accepts_file_objects
def weights_in(
    standard: Standard, encoding: str | None = None, decimal: str | None = None
) -> Standard:
    """The weights in a file. Any other standard stays as it is."""
    if not isinstance(standard, str | os.PathLike) or standard in STANDARDS:
        return standard
    if not os.path.exists(standard):  # noqa: PTH110 - unlike Path.exists, it never raises
        remedy = choices(str(standard), STANDARDS)
        raise DataError(f"There is no standard or file {quoted(standard)}. {remedy}")
    frame = read_auxiliary(standard, encoding, decimal)
    values = [n for n in frame if n not in ("age", "age_end") and frame[n].dtype.kind == "f"]
    values = [name for name in values if not re.search(r"(?i)(^|[ _])(id|code)$", str(name))]
    shares = frame[values] / frame[values].sum()
    if len(values) > 1 and np.allclose(shares, shares[values[:1]], atol=1e-3, rtol=0):
        # The others are the same weights, in another unit or rounded.
        frame.attrs["notes"] = (f"The standard's weights are from the column {quoted(values[0])}.",)
        values = values[:1]
    if len(values) != 1 or "age" not in frame:
        raise DataError(
            f"{name_of(standard)}: A standard needs a column of ages and one of weights, and no "
            "other numbers."
        )
    frame = frame.rename(columns={values[0]: "weight"})
    frame.attrs["name"] = name_of(standard)
    return frame


def _groups(standard: Standard, table: Lexis) -> Weighting:
    is_open = bool(np.isinf(table.age_end[-1])) or table.bare_end == table.age_end[-1]
    standard = weights_in(standard)
    if isinstance(standard, str):
        published = STANDARDS[standard]
        last_end = table.age[-1] - 1 if is_open else table.age_end[-1]
        title = ", ".join(filter(None, [published.short_title, published.source]))
        return Weighting(standard, title, published.short_title, *published.groups(last_end))
    if isinstance(standard, Mapping | pd.Series):
        standard = pd.DataFrame(list(standard.items()), columns=["age", "weight"])
    needed = {"age", "weight"}
    if not isinstance(standard, pd.DataFrame) or standard.empty or not needed <= {*standard}:
        raise DataError(
            f"The standard must be {listing(map(repr, STANDARDS), most=20, last='or')}, or weights "
            "by age: a mapping, or a frame with the columns age and weight."
        )
    with about("The standard"):
        return _own_groups(standard, is_open)


def _own_groups(standard: pd.DataFrame, is_open: bool) -> Weighting:
    """A user's weights, of which those that overlap others are left out."""
    name = standard.attrs.get("name")
    weights = parse_numbers(standard[["weight"]], decimal=".")["weight"].to_numpy()
    wrong = DataError("Give each age one weight, of 0 or more, in groups that do not overlap.")
    labels = standard["age"].astype(str)
    infant = np.array([parse_days(label) is not None for label in labels])
    if not (weights >= 0).all() or infant.all():
        raise wrong
    # A bare highest age means "and over", as it does in a population.
    age, age_end, _ = population_ages(standard[~infant], 0 if is_open else None)
    ranges = zip(age.tolist(), age_end.tolist(), strict=True)
    groups = dict(zip(ranges, weights[~infant], strict=True))
    if len(groups) < len(age):
        raise wrong
    unused = labels[infant].tolist()
    if (0, 0) not in groups and (parts := first_year_parts(unused)):
        groups[0, 0] = weights[labels.isin(parts)].sum()
        unused = [label for label in unused if label not in parts]
    kept = best_partition(list(groups))
    age, age_end = np.array(kept).T
    for first, last in sorted(groups.keys() - set(kept)):
        if not all(((age <= end) & (end <= age_end)).any() for end in (first, last)):
            raise wrong
        unused.append(span(first, last))
    notes = list(standard.attrs.get("notes", ()))
    if unused:
        notes.append(f"The standard's ages {listing(unused)} overlap others, and are left out.")
    title = f"the standard population in {name}" if name else "your own standard population"
    age, weights = age.astype(np.int64), np.array([groups[group] for group in kept])
    return Weighting(name or "own", title, title, age, age_end, weights, tuple(notes))
