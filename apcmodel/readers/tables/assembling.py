"""From the slabs of a file's sheets to one reading."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import pandas as pd

from apcmodel.readers.population import join_population, look_up, match_strata, no_match
from apcmodel.readers.rates import derive_population
from apcmodel.readers.reading import Options, Reading, numbers_of, stacked
from apcmodel.readers.tables.header import key_of, no_header, shown
from apcmodel.readers.tables.parts import parts_of
from apcmodel.readers.tables.slabs import Slab, labelled, rows_of, slabs_of
from apcmodel.readers.tables.titles import told_apart
from apcmodel.readers.tables.vocabulary import COUNTS, unit_of_people, unit_of_rate
from apcmodel.readers.tidying import tidy
from apcmodel.support.arrays import Floats
from apcmodel.support.columns import KEYS, STRATA, open_age
from apcmodel.support.errors import DataError, about
from apcmodel.support.files import Document
from apcmodel.support.wording import count, listing, quoted

Rated = tuple[pd.DataFrame, Floats, list[str]]


@dataclass(frozen=True)
class Habits:
    """What a publisher's tables need beyond the usual: columns to ignore, and rates to mend."""

    ignored: re.Pattern[str] | None = None
    mend_rates: Callable[[pd.DataFrame, Floats], Rated] | None = None


def read(document: Document, options: Options, habits: Habits | None = None) -> Reading:
    """Read the counts, and their population or rates, wherever in the file they stand."""
    habits = habits or Habits()
    slabs, notes = _all_slabs(document, options)
    outcome, counts, people, rates = _choose(slabs, options)
    wanted = {"deaths": counts, "population": people or rates}
    numbers = _numbers([*counts, *people, *rates], options, notes)
    for slab in people:
        if (unit := unit_of_people(slab.heading)) != 1:
            numbers[slab] = [values * unit for values in numbers[slab]]
            notes.append(f"The population is multiplied by {count(unit)}, as its heading says.")
    for slab in counts:
        if (
            not slab.measure
            and slab.part.header.across
            and any((v % 1 > 0).any() for v in numbers[slab])
        ):
            notes.append(
                f"The matrix has fractions and no title. It is read as {outcome}, not rates."
            )

    beside = bool(people) and [s.layout for s in counts] == [s.layout for s in people]
    readings = []
    for names in [list(wanted)] if beside else [[name] for name in wanted if wanted[name]]:
        chosen = {name: wanted[name] for name in names}
        readings.append(_tidied(chosen, numbers, slabs, options, habits, outcome))
        options = replace(options, open_from=open_age(readings[0].frame))
    reading, *others = readings
    if rates:
        reading = _with_rates(reading, others[0], rates, options, habits)
    elif others:
        frame, joining = join_population(reading.frame, others[0].frame)
        if frame["population"].isna().all():
            raise no_match(frame, others[0].frame)
        reading = replace(reading, frame=frame).noting(*others[0].notes, *joining)
    header = [
        key
        for slab in slabs
        for n, text in enumerate(slab.part.header.texts)
        for key in (key_of(text, n), key_of("", n))
    ]
    return replace(reading, notes=(*notes, *reading.notes), header=tuple(header))


def _all_slabs(document: Document, options: Options) -> tuple[list[Slab], list[str]]:
    slabs: list[Slab] = []
    notes, passed = [], []
    for name, sheet in document.sheets.items():
        with about(_subject(name, document)):
            parts, said = parts_of(sheet(), name, options)
        if not parts and len(sheet()) > 5:
            passed.append(quoted(name))
        notes += said
        for part in parts:
            found, said = slabs_of(part)
            slabs, notes = [*slabs, *found], [*notes, *said, *part.header.notes]
    if not slabs:
        raise no_header(
            [row for sheet in document.sheets.values() for row in sheet().head], options
        )
    return slabs, notes + [f"No table is found on the sheet {listing(passed)}."] * bool(passed)


def _subject(name: str, document: Document) -> str:
    return f"sheet {quoted(name)}" if len(document.sheets) > 1 else ""


def _choose(slabs: list[Slab], options: Options) -> tuple[str, list[Slab], list[Slab], list[Slab]]:
    """The outcome, and the slabs with its counts, its population and its rates."""

    def having(*measures: str) -> list[Slab]:
        return next(
            (found for m in measures if (found := [s for s in slabs if s.measure == m])), []
        )

    people = having("population")
    if options.needed == "population" and (people or having("")):
        return "deaths", [], people or having(""), []
    named = [measure for measure in COUNTS if having(measure)]
    outcome = options.measure if options.measure in COUNTS else next(iter(named), "deaths")
    if options.columns.keys() & {"cases"}:
        outcome = "cases"
    counts = having(outcome, "")
    if not counts and options.measure in COUNTS and len(slabs) == 1 and slabs[0].part.header.across:
        counts, people = slabs, []
    elif not counts and named:
        outcome, counts = named[0], having(named[0])
    header = slabs[0].part.header
    if not counts and not people:
        raise DataError(
            "The table holds rates alone, from which no model can be fitted. Give the counts, with "
            "their population or their rates. If these are counts, say so with --measure deaths."
        )
    if (
        not counts
        and set(header.names.values()) - {*KEYS, *STRATA}
        and not header.across
        and options.needed == "deaths"
        and not slabs[0].spent
    ):
        raise DataError(
            f"No column is named deaths; the header seems to be {shown(header.texts)}. Rename the "
            "column, or name it with --column deaths=NAME (columns= in Python)."
        )
    rates = having(f"{outcome} rate", "rate") if counts and not people and options.derive else []
    for name, chosen in ((outcome, counts), ("population", people), ("rate", rates)):
        for slab in chosen:
            slab.check(name)
    return outcome, counts, people, rates


def _numbers(slabs: list[Slab], options: Options, notes: list[str]) -> dict[Slab, list[Floats]]:
    """The numbers in each slab's columns, read with one decimal mark for each sheet."""
    numbers = {}
    for sheet in dict.fromkeys(slab.part.sheet for slab in slabs):
        here = [slab for slab in slabs if slab.part.sheet is sheet]
        columns = [
            (quoted(c.text)[1:-1], c.place, slab.rows) for slab in here for c in slab.columns
        ]
        with about(f"sheet {quoted(here[0].part.name)}" if len(here) < len(slabs) else ""):
            values, said = numbers_of(sheet, columns, options)
        notes += said
        for slab in here:
            numbers[slab], values = values[: len(slab.columns)], values[len(slab.columns) :]
    return numbers


def _tidied(
    wanted: dict[str, list[Slab]],
    numbers: dict[Slab, list[Floats]],
    every: list[Slab],
    options: Options,
    habits: Habits,
    outcome: str,
) -> Reading:
    """Tidy slabs that stand side by side, or one under another."""
    leading = next(iter(wanted.values()))
    frames, notes, unused = [], [], []
    for place, (slab, labels) in enumerate(zip(leading, told_apart(leading), strict=True)):
        values = {name: numbers[slabs[place]] for name, slabs in wanted.items()}
        frame, said, skipped = rows_of(slab, values, habits.ignored)
        frames.append(labelled(frame, {n: label for n, label in labels.items() if n not in frame}))
        used = {
            c.place
            for each in every
            if each in numbers and each.part is slab.part
            for c in each.columns
        }
        unused += [
            *skipped,
            *(
                key_of(c.text, c.place)
                for c in slab.part.header.columns
                if c.place not in used and not c.facets.group
            ),
        ]
        notes += said
        if "year" not in frames[-1]:
            raise no_header([slab.part.header.texts], options)
        if odd := sorted(set(frames[0].columns) ^ set(frames[-1].columns)):
            raise DataError(
                f"The table from row {slab.rows[0] + 1} and the first differ in the column "
                f"{listing(map(quoted, odd))}. Give them the same columns, or choose one sheet "
                "with --sheet (sheet= in Python)."
            )
    reading = tidy(
        stacked(frames),
        options,
        outcome=outcome,
        guess_strata=True,
        unused=list(dict.fromkeys(unused)),
    )
    return reading.noting(*notes)


def _with_rates(
    counts: Reading, rates: Reading, slabs: list[Slab], options: Options, habits: Habits
) -> Reading:
    frame = counts.frame
    notes: list[str] = []
    values = look_up(frame, rates.frame, match_strata(frame, rates.frame)[0])
    if habits.mend_rates:
        frame, values, notes = habits.mend_rates(frame, values)
    units = {unit_of_rate(slab.heading) for slab in slabs}
    if options.per is None and len(units) > 1:
        raise DataError("The rates' headings name different units. Give them all the same one.")
    frame, derived = derive_population(frame, values, options.per or units.pop(), counts.outcome)
    return replace(counts, frame=frame, used=frozenset(["per"])).noting(*notes, *derived)
