"""From the slabs of a file's sheets to one reading of its counts, population and rates."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from apcmodel.readers import account
from apcmodel.readers.contract import IN_PERCENT, Kind, Options, Reading, numbers_of, stacked
from apcmodel.readers.population import (
    USUAL_UNIT,
    derive_population,
    join_population,
    look_up,
    no_match,
)
from apcmodel.readers.population_labels import match_strata, with_titles
from apcmodel.readers.rates import ERRORS, NAMES, kind_of
from apcmodel.readers.relabelling import aside_of, is_age
from apcmodel.readers.strata import REMARKS
from apcmodel.readers.tables.header import key_of, no_header, on_naming_rates, shown
from apcmodel.readers.tables.number_blocks import (
    Slab,
    labelled,
    rate_slabs,
    rows_of,
    sex_above,
    slabs_of,
    told_apart,
)
from apcmodel.readers.tables.sheet_regions import Part, parts_of
from apcmodel.readers.tables.vocabulary import (
    COUNTS,
    kind_of_rate,
    place_in,
    says_rate,
    unit_of_count,
    unit_of_rate,
)
from apcmodel.readers.tidying import tidy
from apcmodel.support.arrays import Floats
from apcmodel.support.errors import DataError, about
from apcmodel.support.labels import plain, span
from apcmodel.support.notes import Caution, has_code
from apcmodel.support.parse.documents import Document
from apcmodel.support.parse.sheets import categorical
from apcmodel.support.tidy_columns import KEYS, STRATA, open_age
from apcmodel.support.wording import as_option, count, listing, quoted

_ANNUAL = re.compile(r"(?i)mid.?(year|period)|annual|average|\bmean\b|per year|平均|年央|年中")

Rated = tuple[pd.DataFrame, Floats, list[str]]


@dataclass(frozen=True)
class Habits:
    """What a publisher's tables need beyond the usual: columns to ignore, and rates to mend.

    `codes` has the meaning of each column's codes, and `outcome` is what its numbers count.
    """

    ignored: re.Pattern[str] | None = None
    mend_rates: Callable[[pd.DataFrame, Floats], Rated] | None = None
    codes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    outcome: str | None = None


def read(document: Document, options: Options, habits: Habits | None = None) -> Reading:
    """Read the counts, and their population or rates, wherever in the file they stand."""
    habits = habits or Habits()
    found = None
    if options.rates != "never":
        found = _with_counts_by_age(document, options)
        if found is None and (rated := _read_rates(document, options, habits)):
            return rated
    slabs, notes = found or _all_slabs(document, options)
    outcome, counts, people, rates = _choose(slabs, options)
    used = set()
    is_stated = options.measure is not None or options.columns.keys() & {*COUNTS}
    if habits.outcome:
        outcome = habits.outcome
    elif not is_stated and _are_unnamed(counts):
        outcome = "cases"
        used.add("unnamed counts")
        notes.append(
            f"The column {quoted(counts[0].columns[0].text)} does not say what it counts, and is "
            f"taken to hold cases. For deaths, give {as_option('measure', 'deaths')}."
        )
    if counts:
        account.guess("What is counted", outcome, as_option("measure"))
        other = {slab.measure for slab in slabs if slab not in counts} & {*COUNTS} - {outcome}
        if other and not is_stated:
            measure = as_option("measure", "incidence" if outcome == "deaths" else "deaths")
            notes.append(
                Caution(
                    f"The {outcome} are read, and the {other.pop()} are left out. For those, "
                    f"give {measure}."
                )
            )
    _put_in_account(slabs, {outcome: counts, "population": people, "rate": rates})
    wanted = {"deaths": counts, "population": people or rates}
    numbers = _numbers([*counts, *people, *rates], rates, options, notes)
    if has_code(notes, IN_PERCENT.code):
        if options.per not in (None, 100):
            raise DataError(
                f"The rates are percentages, which have their unit. Leave {as_option('per')} out."
            )
        options = replace(options, per=100)
    for name, chosen in ((outcome, counts), ("population", people)):
        for slab in chosen:
            unit, why = unit_of_count(slab.headings), "As its heading says"
            if name == "population" and options.population_unit is not None:
                unit, why = options.population_unit, f"As {as_option('population_unit')} says"
                used.add("unit")
            if unit != 1:
                numbers[slab] = [values * unit for values in numbers[slab]]
                notes.append(f"{why}, the table of {name} is multiplied by {count(unit)}.")
    for slab in counts:
        said = re.search(r"(?i)deaths|cases|[数數]", " ".join(slab.headings))
        pairs = zip(slab.columns, numbers[slab], strict=True)
        cells = (values for column, values in pairs if not aside_of(column.facets.group))
        if not said and slab.part.header.across and any((values % 1 > 0).any() for values in cells):
            notes.append(f"The matrix has fractions, but is read as {outcome} and not as rates.")

    beside = bool(people) and [s.layout for s in counts] == [s.layout for s in people]
    readings = []
    for names in [list(wanted)] if beside else [[name] for name in wanted if wanted[name]]:
        together = {name: wanted[name] for name in names}
        readings.append(_tidied(together, numbers, slabs, options, habits, outcome, bool(rates)))
        options = replace(options, open_from=open_age(readings[0].frame))
    reading, *others = readings
    if rates:
        reading = _with_rates(reading, others[0], rates, options, habits)
    elif others:
        frame, joining = join_population(*with_titles(reading, others[0]))
        if frame["population"].isna().all():
            raise no_match(*with_titles(reading, others[0]))
        reading = replace(reading, frame=frame).noting(*others[0].notes, *joining)
    notes, header = [*notes, *reading.notes], _keys(slabs)
    return replace(reading, notes=tuple(notes), header=header, used=reading.used | used)


def _put_in_account(every: list[Slab], chosen: Mapping[str, list[Slab]]) -> None:
    if not account.current():
        return
    for part in dict.fromkeys(slab.part for slab in every):
        header = part.header
        roles = {place: f"?{name}" for place, name in header.names.items()}
        for role, slabs in chosen.items():
            for slab in (slab for slab in slabs if slab.part is part):
                roles |= dict.fromkeys(slab.spent, "measure or unit")
                roles |= {column.place: role for column in slab.columns}
        texts = [text or key_of("", place) for place, text in enumerate(header.texts)]
        names = [f"{t} ({key_of('', p)})" if texts.count(t) > 1 else t for p, t in enumerate(texts)]
        rows = list(range(part.top, part.top + header.depth))
        account.name_columns(
            part.sheet, rows, {n: roles.get(p, "left out") for p, n in enumerate(names)}
        )
    first = every[0].part
    rows_named = (
        span(first.top + 1, first.top + first.header.depth) if first.header.depth else "none"
    )
    account.guess("Rows of the header", rows_named, as_option("header_rows"))
    if first.name:
        sheets = dict.fromkeys(slab.part.name for slabs in chosen.values() for slab in slabs)
        account.guess("Sheets", listing(sheets), as_option("sheet"))


def _keys(slabs: list[Slab]) -> tuple[str, ...]:
    texts = [pair for slab in slabs for pair in enumerate(slab.part.header.texts)]
    return tuple(key for n, text in texts for key in (key_of(text, n), key_of("", n)))


def _with_counts_by_age(
    document: Document, options: Options
) -> tuple[list[Slab], list[str]] | None:
    """`_all_slabs`, if the headers, the titles and the labels show counts by age to read."""
    if (
        options.rates == "always"
        or options.measure == "rates"
        or options.columns.keys() & {*ERRORS}
    ):
        return None
    with suppress(DataError):
        slabs, notes = _all_slabs(document, options)
        unnamed = [] if "rate" in options.columns else [""]
        if any(slab.measure in (*COUNTS, *unnamed) and _has_ages(slab) for slab in slabs):
            return slabs, notes
    return None


def _has_ages(slab: Slab) -> bool:
    header = slab.part.header
    return bool(header.across) or any(
        map(is_age, slab.part.labels(header.key, slab.within)[0].unique())
    )


def _read_rates(document: Document, options: Options, habits: Habits) -> Reading | None:
    """The rates on the sheets that were chosen, or on the first that has any."""
    found: list[dict[str, Slab]] = []
    years_only: list[Part] = []
    notes: list[str] = []
    for name, sheet in document.sheets.items():
        parts, said = parts_of(sheet(), name, replace(options, rates="always"))
        years_only += parts
        if here := list(filter(None, (rate_slabs(part, options) for part in parts))):
            found, notes = [*found, *here], [*notes, *said]
        if here and not options.sheets and len(document.sheets) > 1:
            notes.append(
                f"Only the sheet {quoted(name)} is read. {as_option('sheet')} chooses another."
            )
            break
    if not found and options.rates == "always":
        raise DataError(f"No table has years and rates. {on_naming_rates()}")
    if (
        not found
        and years_only
        and not any(parts_of(sheet(), name, options)[0] for name, sheet in document.sheets.items())
    ):
        raise DataError(
            f"The table has years, but no column is named age, rate or population; the header is "
            f"{shown(years_only[0].header.texts)}. Counts alone give no trend of rates. If it has "
            f"such a column, name it, as in {as_option('columns', 'NAME', 'population')}. If its "
            f"numbers are rates and not counts, give {as_option('measure', 'rates')}."
        )
    if not found:
        return None
    if options.measure not in (None, "rates"):
        raise DataError(
            f"{as_option('measure')} does not choose among the rates of this table. Choose with "
            f"{as_option('columns', 'NAME', 'rate')}."
        )
    if len({tuple(each) for each in found}) > 1:
        raise DataError("Only some tables have errors or rates. Give them the same columns.")
    wanted = {NAMES[role]: [each[role] for each in found] for role in found[0]}
    slabs = [slab for each in wanted.values() for slab in each]
    _put_in_account(slabs, {role: [each[role] for each in found] for role in found[0]})
    numbers = _numbers(slabs, slabs if "rate" in found[0] else [], options, notes)
    headers = {role: slab.columns[0].text for role, slab in found[0].items()}
    part, used = slabs[0].part, {column.place for slab in slabs for column in slab.columns}
    first, title = slabs[0].columns[0], next(filter(says_rate, part.titles), "")
    if "rate" in headers and (not first.facets.measure or first.facets.series == first.text):
        own = {kind_of_rate(column.text) for column in slabs[0].columns} == {"standardised"}
        headers["rate"] = title[:80] or ("Standardised rate" if own else "Rate")
    if first.facets.measure == "rate" and not (title or says_rate(first.text) or options.measure):
        caution = Caution(
            f"The whole numbers under {quoted(first.text)} are read as rates. If they are counts, "
            "their trend includes the growth and the ageing of the population."
        )
        if not (np.concatenate(numbers[slabs[0]]) % 1 > 0).any():
            notes.append(caution)
    unused = [text for place, text in enumerate(part.header.texts) if place not in used]
    kind, on_errors = kind_of(headers, unused, title)
    if headers.get("rate", first.text) != first.text:
        kind = kind._replace(source="The rates were taken as the file gives them.")
    if has_code(notes, IN_PERCENT.code) and "%" not in kind.label:
        kind = kind._replace(label=f"{kind.label} (%)")
    reading = _tidied(wanted, numbers, slabs, options, habits, "deaths", are_rates=True, kind=kind)
    return replace(reading, notes=(*notes, *reading.notes, *on_errors), header=_keys(slabs))


def _are_unnamed(counts: list[Slab]) -> bool:
    """Whether the counts are headed Count, or Epi's D, and nothing around them speaks of death."""
    return bool(counts) and all(
        plain(slab.columns[0].text) in ("count", "counts", "d")
        and not re.search(
            r"(?i)death|mortal|died|死亡",
            " ".join([*slab.part.header.texts, *slab.part.titles, slab.part.name]),
        )
        for slab in counts
    )


def _all_slabs(document: Document, options: Options) -> tuple[list[Slab], list[str]]:
    slabs: list[Slab] = []
    notes, passed = [], []
    for name, sheet in document.sheets.items():
        with about(f"sheet {quoted(name)}" if len(document.sheets) > 1 else ""):
            parts, said = parts_of(sheet(), name, options)
        if not parts and len(sheet()) > 5 and sheet().head[0] != ["note"]:
            passed.append(quoted(name))
        notes += said
        for part in parts:
            found, said = slabs_of(part)
            slabs, notes = [*slabs, *found], [*notes, *said, *part.header.notes]
    if not slabs:
        rows = [row for sheet in document.sheets.values() for row in sheet().head]
        raise no_header(rows, options)
    return slabs, notes + [f"No table is found on the sheet {listing(passed)}."] * bool(passed)


def _numbers(
    slabs: list[Slab], rates: list[Slab], options: Options, notes: list[str]
) -> dict[Slab, list[Floats]]:
    """The numbers in each slab's columns, read with one decimal mark for each sheet."""
    numbers, in_percent = {}, set()
    for sheet in dict.fromkeys(slab.part.sheet for slab in slabs):
        here = [slab for slab in slabs if slab.part.sheet is sheet]
        columns = [(quoted(c.text)[1:-1], c.place, s.rows) for s in here for c in s.columns]
        owners = [slab for slab in here for _ in slab.columns]
        whole = {place: 100 for place, slab in enumerate(owners) if slab in rates}
        with about(f"sheet {quoted(here[0].part.name)}" if len(here) < len(slabs) else ""):
            values, said = numbers_of(sheet, columns, options, whole)
        notes += said
        if whole:
            in_percent.add(has_code(said, IN_PERCENT.code))
        for slab in here:
            numbers[slab], values = values[: len(slab.columns)], values[len(slab.columns) :]
    if len(in_percent) > 1:
        raise DataError("Only some sheets have their rates as percentages. Give them one unit.")
    return numbers


def _tidied(
    wanted: dict[str, list[Slab]],
    numbers: dict[Slab, list[Floats]],
    every: list[Slab],
    options: Options,
    habits: Habits,
    outcome: str,
    are_rates: bool,
    kind: Kind | None = None,
) -> Reading:
    """Tidy slabs that stand side by side, or one under another."""
    leading = next(iter(wanted.values()))
    frames, notes, unused = [], list[str](), []
    from_titles = told_apart(leading, options.sheets)
    parts = (slab.part for slabs in wanted.values() for slab in slabs)
    if hidden := {quoted(part.name): None for part in parts if part.sheet.hidden}:
        notes.append(
            Caution(f"The sheet {listing(hidden)} is hidden in the workbook, but is read.")
        )
    for place, (slab, labels) in enumerate(zip(leading, from_titles, strict=True)):
        values = {name: numbers[slabs[place]] for name, slabs in wanted.items()}
        frame, said, skipped = rows_of(slab, values, habits.ignored)
        for name in habits.codes.keys() & set(frame.columns):
            column, meanings = pd.Categorical(frame[name]), habits.codes[name]
            frame[name] = categorical(column.codes, [meanings.get(n, n) for n in column.categories])
        frames.append(labelled(frame, {n: label for n, label in labels.items() if n not in frame}))
        beside = [each for each in every if each in numbers and each.part is slab.part]
        used = {column.place for each in beside for column in each.columns}
        spare = [c for c in slab.part.header.columns if c.place not in used]
        spare = [column for column in spare if kind or not column.facets.group]
        unused += [*skipped, *(key_of(column.text, column.place) for column in spare)]
        notes += said
        if "year" not in frames[-1]:
            raise no_header([slab.part.header.texts], options)
        for name in filter(REMARKS.search, set(frames[0].columns) ^ set(frames[-1].columns)):
            frames = [each if name in each else labelled(each, {name: ""}) for each in frames]
        if odd := sorted(set(frames[0].columns) ^ set(frames[-1].columns)):
            raise DataError(
                f"The table from row {slab.rows[0] + 1} and the first differ in the column "
                f"{listing(map(quoted, odd))}. Give them the same columns, or choose one sheet "
                f"with {as_option('sheet')}."
            )
    reading = tidy(
        stacked(frames),
        options,
        outcome=outcome,
        guess_strata=True,
        unused=list(dict.fromkeys(unused)),
        are_rates=are_rates,
        doubt_years=True,
        kind=kind,
    )
    headings = [text for slabs in wanted.values() for slab in slabs for text in slab.headings]
    annual = list(filter(_ANNUAL.search, headings))
    if annual and not kind and (reading.frame["year_end"] > reading.frame["year"]).any():
        notes.append(
            f"The numbers are read as totals over periods of several years, although they are "
            f"headed {quoted(annual[0])}. If they are for one year, multiply them by the length of "
            "the period, or rates and intervals will be wrong."
        )
    above = {
        "sex": set(map(sex_above, leading)),
        "country": {next(filter(None, map(place_in, slab.part.titles)), "") for slab in leading},
    }
    query = {name: texts.pop() for name, texts in above.items() if len(texts) == 1 and all(texts)}
    return replace(reading, query=query).noting(*notes)


def _with_rates(
    counts: Reading, rates: Reading, slabs: list[Slab], options: Options, habits: Habits
) -> Reading:
    frame = counts.frame
    notes: list[str] = []
    values = look_up(frame, rates.frame, match_strata(frame, rates.frame)[0])
    if habits.mend_rates:
        frame, values, notes = habits.mend_rates(frame, values)
    units = {unit_of_rate(slab.headings) for slab in slabs}
    if options.per is None and len(units) > 1:
        raise DataError("The rates' headings name different units. Give them all the same one.")
    per = options.per or units.pop()
    account.guess("Rates are per", count(per or USUAL_UNIT), as_option("per"))
    frame, derived = derive_population(frame, values, per, counts.outcome)
    return replace(counts, frame=frame, used=frozenset(["per"])).noting(*notes, *derived)


def _choose(slabs: list[Slab], options: Options) -> tuple[str, list[Slab], list[Slab], list[Slab]]:
    """The outcome, and the slabs with its counts, its population and its rates."""

    def having(*measures: str) -> list[Slab]:
        groups = ([slab for slab in slabs if slab.measure == measure] for measure in measures)
        return next(filter(None, groups), [])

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
            "The table holds rates alone, from which no model can be fitted. Give the counts, "
            "with their population or their rates. If these are counts, say so with "
            f"{as_option('measure', 'deaths')}."
        )
    has_spare_column = set(header.names.values()) - {*KEYS, *STRATA} and not slabs[0].spent
    if not counts and options.needed == "deaths" and has_spare_column and not header.across:
        raise DataError(
            f"No column is named deaths; the header seems to be {shown(header.texts)}. Rename the "
            f"column, or name it with {as_option('columns', 'NAME', 'deaths')}."
        )
    rates = having(f"{outcome} rate", "rate") if counts and not people and options.derive else []
    if len(named) > 1 and any(s.measure == "rate" and s.columns[0].facets.rank for s in rates):
        raise DataError(
            f"The rate may be that of the deaths or of the cases. If it is of the {outcome}, say "
            f"so with {as_option('columns', 'NAME', 'rate')}; otherwise choose the others with "
            f"{as_option('measure')}."
        )
    for name, chosen in ((outcome, counts), ("population", people), ("rate", rates)):
        for slab in chosen:
            slab.check(name)
    return outcome, counts, people, rates
