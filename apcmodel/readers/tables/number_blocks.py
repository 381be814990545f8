"""The numbers of one measure in one part, and the rows of labels that they become.

One table is told from another of the same file by its titles, and by its sheet's name.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from apcmodel.readers.contract import Options, constant
from apcmodel.readers.rates import ERRORS, NAMES, chosen_columns, rates_among
from apcmodel.readers.relabelling import aside_of, is_year, revision_of
from apcmodel.readers.strata import is_numeric, present
from apcmodel.readers.tables.header import Column, two_columns
from apcmodel.readers.tables.sheet_regions import Part
from apcmodel.readers.tables.vocabulary import (
    COUNTS,
    VALUE,
    facets_of,
    measure_in,
    measure_of,
    says_rate,
    sex_in,
    unit_of_count,
    unit_of_rate,
)
from apcmodel.support.arrays import Floats, Ints
from apcmodel.support.errors import DataError
from apcmodel.support.labels import header_key, plain, sex_of
from apcmodel.support.parse.sheets import categorical
from apcmodel.support.tidy_columns import KEYS, STRATA
from apcmodel.support.wording import as_option, listing, quoted

_SAMPLE = 60_000
_ALL = slice(None)
_UNITS = ("unit", "units", "scalar_factor", "単位", "单位")

_CONTINUED = re.compile(r"(?i)\bcont(inued|'?d|\.)|続き|续")


@dataclass(frozen=True, eq=False)
class Slab:
    """Numbers in the rows `within` a part. An unnamed measure is "".

    `headings` may give their unit, the nearest first. The columns in `spent` named the measure or
    the unit, and so are no labels.
    """

    part: Part
    measure: str
    headings: tuple[str, ...]
    columns: Sequence[Column]
    within: Ints | slice
    spent: tuple[int, ...] = ()

    @property
    def rows(self) -> Ints:
        return self.part.rows[self.within]

    @property
    def layout(self) -> tuple[object, ...]:
        """Equal for slabs whose numbers stand in the same cells of the table."""
        return self.part, id(self.within), tuple(map(_cell, self.columns))

    def check(self, name: str) -> None:
        """Refuse two columns for the same numbers."""
        seen: dict[tuple[str, str, str], str] = {}
        for column in self.columns:
            if _cell(column) in seen and not aside_of(column.facets.group):
                raise two_columns([seen[_cell(column)], column.text], name)
            seen[_cell(column)] = column.text


def _cell(column: Column) -> tuple[str, str, str]:
    return column.facets.sex, column.facets.group, column.facets.year


def slabs_of(part: Part) -> tuple[list[Slab], list[str]]:
    """Each measure that a part has, by its headers, a column of measures, or its titles."""
    by_measure: dict[str, list[Column]] = {}
    for column in part.header.columns:
        by_measure.setdefault(column.facets.measure.replace(VALUE, ""), []).append(column)
    slabs: list[Slab] = []
    notes: list[str] = []
    for measure, columns in by_measure.items():
        best = min((c.facets.rank for c in columns if not any(c.facets[1:3])), default=0)
        columns = [c for c in columns if c.facets.rank == best or any(c.facets[1:3])]
        if not measure and (listed := _by_rows(part, columns)):
            slabs, notes = [*slabs, *listed[0]], listed[1]
        elif len(by_measure) == 1:
            slabs.append(_slab(part, measure or _titled(part), columns[0].text, columns, _ALL, ()))
        else:
            headings = columns[0].text, *_titles_on(part, measure, alone=False)
            slabs.append(Slab(part, measure, headings, columns, _ALL))
    return slabs, notes


def rate_slabs(part: Part, options: Options) -> dict[str, Slab]:
    """The slabs of a part's rates and of their errors, or else of its counts and populations."""
    groups: dict[object, dict[int, Column]] = {}
    for column in part.header.columns:
        groups.setdefault((*_cell(column), column.facets.series), {})[column.place] = column
    titled = options.measure == "rates" or any(map(says_rate, (*part.titles, part.name)))
    is_named = any(column.facets.measure for column in part.header.columns)
    within = _ALL if titled or is_named else _rows_of_rates(part)
    chosen = []
    for columns in groups.values():
        named = {place: c.text for place, c in columns.items() if c.facets.measure}
        rivals = [columns[place] for place in rates_among(named, options)]
        has_errors = any(c.facets.measure in ERRORS for c in columns.values())
        if len(rivals) > 1 and not has_errors and "rate" not in options.columns:
            chosen += [
                {"rate": c._replace(facets=c.facets._replace(series=c.text))} for c in rivals
            ]
        elif places := chosen_columns(named, options):
            chosen.append({role: columns[place] for role, place in places.items()})
        elif len(columns) == 1 and not named and (titled or within is not _ALL):
            chosen.append({"rate": next(iter(columns.values()))})
    if "rate" in options.columns:
        key = header_key(options.columns["rate"])
        chosen = [
            each for each in chosen if "rate" in each and header_key(each["rate"].text) == key
        ]
    chosen = [each for each in chosen if "rate" in each] or chosen
    roles = [role for role in NAMES if chosen and all(role in each for each in chosen)]
    by_role = {role: [each[role] for each in chosen] for role in roles}
    return {
        role: Slab(part, role, (c[0].text, *part.titles), c, within) for role, c in by_role.items()
    }


def _rows_of_rates(part: Part) -> Ints | slice:
    """The rows that some column calls rates, if any does."""
    for place in part.header.names:
        labels = present(part.labels(place, _ALL)[0])
        if rates := list(filter(says_rate, labels.categories[:2000])):
            return np.flatnonzero(labels.isin(rates))
    return _ALL


def _titled(part: Part) -> str:
    """What the titles say that a table holds. A sheet's plain name outweighs a long title."""
    said = [text for text in (*part.titles, part.name) if measure_in(text)]
    if not said:
        return ""
    if measure_in(part.name) and len(said[0].split()) > 3 and "rate" not in measure_in(said[0]):
        return measure_in(part.name)
    return measure_in(said[0])


def _titles_on(part: Part, measure: str, *, alone: bool) -> list[str]:
    """The titles that may give a measure's unit. Beside a population, none gives the counts'."""
    titles = [*part.titles, part.name]
    if alone or "rate" in measure:
        return titles
    return [text for text in titles if measure == "population" and measure_in(text) not in COUNTS]


def _slab(
    part: Part,
    measure: str,
    heading: str,
    columns: list[Column],
    within: Ints | slice,
    spent: tuple[int, ...],
) -> Slab:
    """A slab that is alone in its rows, so that a column of units is about it."""
    places = [place for place, name in part.header.names.items() if name in _UNITS]
    units = [present(part.labels(place, within)[0]).categories.tolist() for place in places]
    # A column of that name may also hold the units of a hospital.
    places = [p for p, each in zip(places, units, strict=True) if len(each) == 1]
    for each in units:
        if len({(unit_of_count([unit]), unit_of_rate([unit])) for unit in each}) > 1:
            raise DataError(f"The numbers are in the units {listing(map(quoted, each))}. Use one.")
    titles = _titles_on(part, measure, alone=not spent)
    headings = heading, *(unit for each in units for unit in each[:1]), *titles
    return Slab(part, measure, headings, columns, within, (*spent, *places))


def _by_rows(part: Part, columns: list[Column]) -> tuple[list[Slab], list[str]] | None:
    """The slabs of a part in which some column says what each row's numbers are."""
    for place, name in part.header.names.items():
        if name in (*KEYS, *STRATA, *_UNITS):
            continue
        labels = present(part.labels(place, _ALL)[0])
        texts = labels.categories.tolist()
        measures = [(measure_of(text) or (measure_in(text),))[0] for text in texts[:50]]
        if len(texts) > 50 or not (named := set(measures) - {"", VALUE, "other"}):
            continue
        if len(named) == 1 and measures.count(*named) > 1:
            continue
        if len(named) == 1 and _are_sexes(texts):
            # The measure heads the rows for everybody, and those for each sex follow it.
            by_sex = np.flatnonzero([bool(sex_of(text)) for text in texts])
            rows = np.flatnonzero(np.isin(labels.codes, by_sex))
            heading = texts[measures.index(measure := named.pop())]
            note = f"The rows of {quoted(heading)} add up the sexes, and are left out."
            return [_slab(part, measure, heading, columns, rows, ())], [note]
        slabs, unknown = [], []
        for code, (text, measure) in enumerate(zip(texts, measures, strict=True)):
            if measure in ("", "other"):
                unknown.append(quoted(text))
            else:
                rows = np.flatnonzero(labels.codes == code)
                slabs.append(_slab(part, measure.replace(VALUE, ""), text, columns, rows, (place,)))
        return slabs, [f"The rows of {listing(unknown)} are left out."] if unknown else []
    return None


def _are_sexes(labels: list[str]) -> bool:
    sexes = list(map(sex_of, labels))
    return {"male", "female"} <= set(sexes) and sexes.count(None) <= 1


def rows_of(
    slab: Slab, numbers: dict[str, list[Floats]], ignored: re.Pattern[str] | None
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """One row for each number, with its labels; notes; and the columns that were not looked at."""
    part, rows = slab.part, slab.rows
    labels, notes, unused = {}, [], []
    for place, name in part.header.names.items():
        if place in slab.spent or (ignored and ignored.search(part.header.texts[place])):
            continue
        if name not in (*KEYS, *STRATA) and len(rows) > _SAMPLE:
            sample = part.sheet.labels(place, rows[:_SAMPLE]).categories
            if len(sample) > _SAMPLE / 2 and is_numeric(sample):
                unused.append(name)
                continue
        column, filled = part.labels(place, slab.within)
        if not part.header.texts[place] and name not in KEYS and not (column != "").any():
            continue
        if filled:
            notes.append(f"Empty cells under {quoted(name)} take the label above them.")
        if name == "icd":
            column = present(column)
            revisions = [revision_of(text) or "" for text in column.categories]
            name = name if all(revisions) else "icd_code"
            column = categorical(column.codes, revisions) if all(revisions) else column
        elif (
            name not in (*KEYS, *STRATA)
            and (slab.within is not _ALL or part.header.across == "age and year")
            and "sex" not in part.header.names.values()
        ):
            name = "sex" if _are_sexes(present(column).categories[:5].tolist()) else name
        labels[name] = column

    times = len(slab.columns)
    if times > 1:
        again = np.repeat(np.arange(len(rows)), times)
        labels = {name: column.take(again) for name, column in labels.items()}
    across = np.tile(np.arange(times), len(rows)) if times > 1 else np.zeros(len(rows), np.int8)
    for name, facet in (("sex", 1), (part.header.across.split(" ")[0], 2), ("year", 4)):
        if name and all(texts := [str(column.facets[facet]) for column in slab.columns]):
            labels[name] = categorical(across, texts)
        elif name in ("sex", "age") and any(texts):
            whole = "both" if name == "sex" else "all ages"
            labels[name] = categorical(across, [text or whole for text in texts])
    if len(set(series := [column.facets.series for column in slab.columns])) > 1:
        labels["series"] = categorical(across, [text or "all" for text in series])
    values = {
        n: each[0] if times == 1 else np.column_stack(each).ravel() for n, each in numbers.items()
    }
    index = rows + 1 if times == 1 else np.repeat(rows + 1, times)
    return pd.DataFrame({**labels, **values}, index, copy=False), notes, unused


def labelled(frame: pd.DataFrame, labels: dict[str, str]) -> pd.DataFrame:
    """The frame with some constant columns in front."""
    if not labels:
        return frame
    columns = {name: constant(label, len(frame)) for name, label in labels.items()}
    return frame.assign(**columns)[[*labels, *frame.columns]]


def told_apart(slabs: list[Slab], chosen: Collection[str]) -> list[dict[str, str]]:
    """The labels that each of several slabs of one measure takes from above it.

    Sheets that the user has `chosen` are parts of one table, unless their names say more.
    """
    above = [(*slab.part.titles, slab.part.name) for slab in slabs]
    found = {}
    if all(years := [next(filter(None, map(_year_in, texts)), "") for texts in above]):
        found["year"] = years
    sexes = list(map(sex_above, slabs))
    if all(sexes) and len(set(sexes)) > 1:
        found["sex"] = sexes
    labels = [{name: each[n] for name, each in found.items()} for n in range(len(slabs))]
    if len({tuple(each.values()) for each in labels}) == len(slabs):
        return labels
    if len(sheets := dict.fromkeys(slab.part.name for slab in slabs)) > 1:
        if set(map(plain, sheets)) <= set(map(plain, chosen)):
            return labels
        raise DataError(
            f"The sheets {listing(map(quoted, sheets))} each hold a table. Choose with "
            f"{as_option('sheet')}, once for each part of your table; or name each sheet for what "
            "it holds: deaths, population, a sex or a year."
        )
    titles: list[str] = []
    for slab in slabs:
        title = slab.headings[0] if isinstance(slab.within, np.ndarray) else _title(slab.part)
        titles.append(title or "".join(titles[-1:]))
    if all(titles) and len(set(map(plain, titles))) > 1:
        return [{**each, "series": title} for each, title in zip(labels, titles, strict=True)]
    return labels


def sex_above(slab: Slab) -> str:
    """The sex that a slab's titles or its sheet's name give it, or nothing."""
    # "Persons" may be only the unit, so a line that starts with the word for sex comes first.
    titles = sorted(slab.part.titles, key=lambda title: not re.match(r"(?i)(sex|gender)\b", title))
    return next(filter(None, map(sex_in, (*titles, slab.part.name))), "")


def _year_in(title: str) -> str:
    facets = facets_of(title)
    return facets.group if facets and is_year(facets.group) else ""


def _title(part: Part) -> str:
    corner = part.header.texts[part.header.key]
    title = next((title for title in part.titles if title != corner), "")
    return "" if _CONTINUED.search(title) else title
