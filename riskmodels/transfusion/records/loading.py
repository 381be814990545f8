"""From the text of an export to its arrays."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from apcmodel.support.arrays import Ints, Mask, slices
from apcmodel.support.errors import DataError
from apcmodel.support.labels import plain, sex_of
from apcmodel.support.notes import Caution
from apcmodel.support.parse.byte_columns import IN_CACHE, Coded, gather
from apcmodel.support.parse.numbers import MISSING
from apcmodel.support.wording import as_option, counted, quoted
from riskmodels.transfusion.records import dates, spellings
from riskmodels.transfusion.records.export import Codes, Export, Readings, Small, Visits
from riskmodels.transfusion.records.headers import DESCRIPTORS, RESULTS_OF, Layout
from riskmodels.transfusion.records.sources import Source, placeholders, read_sources

MAX_LEVELS = 200
MAX_TESTS = 1_000

DEFERRAL = "a deferred visit, which is no donation"
_DATES = ("date", "previous_donation", "birth_date")


def load(sources: Sequence[Source], layout: Layout) -> Export:
    """Read and put together the sources, whose donor IDs are then forgotten."""
    ids, columns, origins, notes = read_sources(sources, layout)
    nameless = placeholders(ids)
    blank = nameless.copy()
    blank[blank] = ids[blank] == b""
    for column in columns.values():
        blank[blank] = np.array([not label for label in column.labels])[column.codes[blank]]
    row, begins = gather(ids)
    del ids

    days = _days(columns, layout, notes)
    day = days["date"][columns["date"].codes]
    readings = Readings(_tests(columns), _results(columns, layout.spellings))
    undated = (day == dates.IMPOSSIBLE) & ~nameless
    dropped = nameless | undated
    faults = {"no donor ID": nameless & ~blank, "a missing or impossible date": undated}
    unusable = {problem: np.flatnonzero(rows) for problem, rows in faults.items()}
    for problem, rows in unusable.items():
        if len(rows) > len(day) - np.count_nonzero(dropped):
            raise DataError(
                f"{len(rows):,} of {counted(int((~blank).sum()), 'row')} have {problem}. Check "
                f"which column is read ({as_option('columns')}), and write dates as 2007-01-31 or "
                f"give {as_option('date_order')}."
            )
    unusable[DEFERRAL] = _deferrals(columns, readings, ~dropped, layout.spellings, notes)
    dropped[unusable[DEFERRAL]] = True
    if dropped.all():
        raise DataError("There are no donations under the header. Export the records again.")
    donor = begins.cumsum(dtype=np.int32)
    if dropped.any():
        kept = ~dropped.take(row)
        row, donor = row[kept], donor[kept]
    row, day = _by_day(row, donor, day.take(row))

    factors = [n for n in (*layout.factors, *layout.optional_factors) if n in columns]
    visits = Visits(
        row,
        donor,
        day,
        _ages(columns, days, row, notes),
        _donor_types(columns, row, layout, notes),
        _previous(columns, days, row, day, notes),
        {name: _factor(name, columns[name], row, notes) for name in factors if name != "age"},
    )
    left_out = {problem: (rows, readings.take(rows)) for problem, rows in unusable.items()}
    return Export(visits, readings.take(row), left_out, origins, notes)


def _days(columns: dict[str, Coded], layout: Layout, notes: list[str]) -> dict[str, Small]:
    """The day of each label of each column of dates. All show the order of day and month."""
    labels = {name: columns[name].labels for name in _DATES if name in columns}
    if "birth_date" in labels:
        births = [re.sub(r"^(\d{4})$", r"\1-07-01", text) for text in labels["birth_date"]]
        if births != labels["birth_date"]:
            notes.append("A birth that is given as a year is taken to be on 1 July.")
        labels["birth_date"] = births
    parsed, said = dates.parse_dates([t for n in labels for t in labels[n]], layout.date_order)
    notes += said
    parts = np.split(parsed.astype(np.int32), np.cumsum([len(labels[name]) for name in labels]))
    return {
        name: part if name == "birth_date" else dates.of_donations(part)
        for name, part in zip(labels, parts, strict=False)
    }


def _tests(columns: dict[str, Coded]) -> Coded:
    """What each row says of its test, with the descriptions of several columns joined."""
    test = None
    for name in (name for name in DESCRIPTORS if name in columns):
        column = columns[name]
        if test is not None and len(column.labels) <= MAX_TESTS:
            size = len(column.labels)
            codes, pairs = pd.factorize(test.codes.astype(np.int32) * size + column.codes)
            labels = [f"{test.labels[n // size]} {column.labels[n % size]}".strip() for n in pairs]
            column = Coded(codes.astype(np.min_scalar_type(len(labels))), labels)
        if len(column.labels) > MAX_TESTS:
            raise DataError(
                f"The column {name} makes {len(column.labels):,} kinds of test, above the limit of "
                f"{MAX_TESTS:,}. If it does not name the test, give it to "
                f"{as_option('ignore_columns')}."
            )
        test = column
    return test or Coded(np.zeros(len(columns["date"].codes), np.uint8), [""])


def _results(columns: dict[str, Coded], own: Mapping[str, int]) -> dict[str, Coded]:
    """Each column of results, as codes of its few known spellings."""
    results = {}
    for name, column in columns.items():
        if name.startswith(RESULTS_OF):
            spelled = [spellings.spelling_of(text, own) for text in column.labels]
            labels = list(dict.fromkeys(spelled))
            if len(labels) < len(spelled):
                column = Coded.joined([Coded(column.codes, spelled)])
            results[name.removeprefix(RESULTS_OF)] = Coded(column.codes, labels)
    return results


def _deferrals(
    columns: dict[str, Coded],
    readings: Readings,
    usable: Mask,
    own: Mapping[str, int],
    notes: list[str],
) -> Ints:
    """The rows that say that the donor was deferred, and have no result."""
    marks = [(c, [t == spellings.DEFERRED for t in c.labels]) for c in readings.results.values()]
    for name in columns.keys() & {"status", "deferred", "donor_type", *DESCRIPTORS}:
        yes = ("yes", "y", "true", "1") if name == "deferred" else ()
        labels = columns[name].labels
        marks.append((columns[name], [spellings.is_deferral(t) or plain(t) in yes for t in labels]))
    deferred = np.zeros(len(usable), dtype=bool)
    for column, marked in marks:
        if any(marked):
            deferred |= np.array(marked).take(column.codes)
    rows = np.flatnonzero(deferred & usable)
    tested = np.zeros(len(rows), dtype=bool)
    for column in readings.results.values():
        known = [spellings.usual_meaning(text, own) >= spellings.NEGATIVE for text in column.labels]
        tested |= np.array(known)[column.codes[rows]]
    if tested.any():
        notes.append(
            Caution(
                f"Marked as deferred, but counted as donations because they have a result: "
                f"{counted(int(tested.sum()), 'record')}. If no blood was given, remove them."
            )
        )
    return rows[~tested]


def _ages(
    columns: dict[str, Coded], days: dict[str, Small], row: Ints, notes: list[str]
) -> NDArray[np.float32] | None:
    if "age" in columns:
        labels = columns["age"].labels
        if any(map(spellings.is_group, labels)):
            notes.append("Ages that are given as groups are taken at the middle of the group.")
        ages = np.array([spellings.age_of(text) for text in labels], np.float32)
        return np.asarray(ages[columns["age"].codes.take(row)])
    if "birth_date" not in columns:
        return None
    donated, born = (
        dates.as_digits(days[name]).take(columns[name].codes.take(row))
        for name in ("date", "birth_date")
    )
    years = ((donated - born) // 10_000).astype(np.float32)
    years[(years < spellings.AGES[0]) | (years > spellings.AGES[1])] = np.nan
    return years


def _donor_types(
    columns: dict[str, Coded], row: Ints, layout: Layout, notes: list[str]
) -> Codes | None:
    if (column := columns.get("donor_type")) is None:
        return None
    kinds = np.array([spellings.donor_type_of(text) for text in column.labels], np.int8)
    unread = (kinds == spellings.NOT_STATED) & [plain(t) not in MISSING for t in column.labels]
    remedy = "Write 'first-time' or 'repeat' there."
    if not kinds.any() and "donor_type" in layout.columns:
        raise DataError(f"No value of donor_type says whether the donor has given before. {remedy}")
    codes = column.codes.take(row)
    if unread.any() and (count := int(unread.take(codes).sum())):
        notes.append(
            f"The donor_type of {counted(count, 'record')} is not understood, so the donor's other "
            f"records decide. {remedy}"
        )
    return kinds.take(codes) if kinds.any() else None


def _previous(
    columns: dict[str, Coded], days: dict[str, Small], row: Ints, day: Small, notes: list[str]
) -> Small | None:
    if (column := columns.get("previous_donation")) is None:
        return None
    codes = column.codes.take(row)
    previous = days["previous_donation"].take(codes)
    previous[previous >= day] = dates.IMPOSSIBLE
    empty = {*MISSING, "-", "0", "none", "never", "なし", "无"}
    given = np.array([plain(text) not in empty for text in column.labels]).take(codes)
    if wrong := int((given & (previous == dates.IMPOSSIBLE)).sum()):
        kind = Caution if wrong > 0.02 * given.sum() else str
        notes.append(
            kind(
                f"In {counted(wrong, 'record')}, previous_donation is not a date before the "
                "donation, and is not used. It has to be the donation before that of the row, "
                "and not the donor's latest one."
            )
        )
    return previous if previous.max() > 0 else None


def _by_day(row: Ints, donor: Small, day: Small) -> tuple[Ints, Small]:
    """Put each donor's rows in order of day, as most exports already have them."""
    if ((day[1:] >= day[:-1]) | (donor[1:] != donor[:-1])).all():
        return row, day
    key = donor.astype(np.int64)
    key <<= 20
    key |= day
    order = key.argsort(kind="stable")
    return row.take(order), day.take(order)


def _factor(
    name: str, column: Coded, row: Ints, notes: list[str]
) -> tuple[NDArray[np.uint8], list[str]]:
    """Codes into sorted labels, with spellings that differ only by case as one."""
    codes, labels = column.codes.take(row), column.labels
    counts = np.zeros(len(labels), dtype=np.int64)
    for part in slices(len(codes), IN_CACHE):
        counts += np.bincount(codes[part], minlength=len(labels))
    present = counts > 0
    if present.sum() > MAX_LEVELS:
        raise DataError(
            f"The column {quoted(name)} has {present.sum():,} values, above the limit of "
            f"{MAX_LEVELS} for a stratum. Group them."
        )
    first: dict[str, str] = {}
    tidied = {}
    for code in np.flatnonzero(present):
        text = labels[code]
        text = "unknown" if plain(text) in MISSING else (name == "sex" and sex_of(text)) or text
        tidied[code] = first.setdefault(plain(text), text)
    # A row that lacks a cell can slide a donor's ID into this column, where it would be shown.
    sizes = pd.Series(counts[list(tidied)]).groupby(list(tidied.values())).sum()
    if lone := set(sizes.index[sizes == 1]) - {"male", "female", "unknown"}:
        tidied = {code: "unknown" if text in lone else text for code, text in tidied.items()}
        notes.append(
            f"Values of {quoted(name)} that only one record has count as unknown: {len(lone):,}."
        )
    levels = sorted(set(tidied.values()))
    recode = np.zeros(len(labels), dtype=np.uint8)
    recode[list(tidied)] = [levels.index(text) for text in tidied.values()]
    return recode[codes], levels
