"""A table's header: which columns hold labels, which hold numbers, and what runs across."""

import math
import re
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from apcmodel.readers.contract import Options
from apcmodel.readers.relabelling import aside_of, code_columns, is_age, is_year, two_digits
from apcmodel.readers.tables.vocabulary import (
    CHOSEN,
    COUNTS,
    LOOSE,
    Facets,
    facets_of,
    groups_within,
    is_group,
    label_of,
    measure_of,
)
from apcmodel.support.errors import DataError
from apcmodel.support.labels import header_key, parse_age
from apcmodel.support.parse.numbers import is_no_value
from apcmodel.support.wording import as_option, listing, quoted

DEEPEST = 3

_NUMBERS = (*COUNTS, "population", "rate")
# The names that R's package Epi uses.
_EPI = [
    {age: "age", period: "year", "d": "deaths", "y": "population"}
    for age, period in (("a", "p"), ("a5", "p5"), ("ax", "px"))
]
_MONTH = re.compile(r"(?:19|20)\d\d ?(?:[./-]|M|년|年) ?(?:0?[1-9]|1[0-2]) ?[월月]?(?: ?\w\))?")


class Column(NamedTuple):
    """A column of numbers."""

    place: int
    text: str
    facets: Facets


@dataclass(frozen=True)
class Header:
    """`names` are ours for the columns of labels; `key` is the one that holds ages, or else years.

    `across` is "age" or "year" in a matrix; or "age and year", and then `key` holds numbers.
    `texts` are the headers as written, of `depth` rows.
    """

    names: dict[int, str]
    columns: list[Column]
    key: int
    across: str
    texts: list[str]
    depth: int
    notes: tuple[str, ...] = ()


def header_at(rows: list[list[str]], options: Options) -> Header | None:
    """The header that starts with the first of some rows, if one does."""
    if sum(map(bool, rows[0])) < 2:
        return None
    if len(rows) > 1 and len(rows[1]) == len(rows[0]) + 1 and all(map(_has_group, rows[0])):
        # R writes no header over a table's row names.
        rows = [["", *rows[0]], *rows[1:]]
    for depth in range(min(DEEPEST, len(rows)), 0, -1):
        read = _read_rows(rows[:depth], options)
        if read and (header := _arranged(*read, rows[depth:], depth)):
            return header
    return None


def _has_group(header: str) -> bool:
    return bool((facets_of(header) or Facets()).group)


def no_header(rows: list[list[str]], options: Options) -> DataError:
    """The error that names what the likeliest header lacks."""

    def absent(row: list[str]) -> list[str]:
        _, labels, facets = _read_rows([row], options) or ([], {}, {})
        names = {name for name, _ in labels.values()}
        names |= {options.needed for each in facets.values() if each.measure}
        return [name for name in ("age", "year", options.needed) if name not in names]

    for row in rows:
        if len(months := [cell for cell in row if _MONTH.fullmatch(cell)]) > 1:
            return DataError(
                f"The header has months, such as {quoted(months[0])}, where years are needed. "
                "Download the table by year. For a population, you can also keep one month of "
                "each year, and write only its year in the header."
            )
    nearest = min(rows, key=lambda row: (len(absent(row)), -sum(map(bool, row))), default=[])
    first = next((row for row in rows if sum(map(bool, row)) > 1), [""])
    has_data_first = (
        all(re.fullmatch(r"[\d.,]*", cell) for cell in first) or sum(map(is_year, first)) == 1
    )
    if any(first) and has_data_first and len(absent(nearest)) == 3 and not options.header_rows:
        return DataError(
            f"The table seems to have no header: its first row is {shown(first)}. Give "
            f"{as_option('header_rows', 0)}. Then name the columns by their places, as in "
            f"{as_option('columns', 'column_1', 'year')}, or give the ages of the last ones, as in "
            f"{as_option('age_groups', '0-4,5-9,...,85+')}."
        )
    lacking = absent(nearest) or ["age"]
    for_trend = "" if options.rates == "never" else f" Rates need no ages. {on_naming_rates()}"
    return DataError(
        f"No column is named {listing(lacking, last='or')}; the header seems to be "
        f"{shown(nearest)}. The table needs one row for each age group and year, or ages and years "
        "along its two sides. Rename the column, or name it with "
        f"{as_option('columns', 'NAME', lacking[0])}.{for_trend}"
    )


def on_naming_rates() -> str:
    return (
        f"Name their columns with {as_option('columns', 'NAME', 'year')} and "
        f"{as_option('columns', 'NAME', 'rate')}. If every column of numbers holds the rates of "
        f"one series, give {as_option('measure', 'rates')}."
    )


def shown(row: list[str]) -> str:
    """A header in a message."""
    return listing((quoted(cell) for cell in row if cell), most=10) or "nothing"


def key_of(text: str, place: int) -> str:
    """What `columns=` calls a column, which may have no header."""
    return header_key(text) or f"column_{place + 1}"


_Read = tuple[list[str], dict[int, tuple[str, int]], dict[int, Facets]]


def _read_rows(rows: list[list[str]], options: Options) -> _Read | None:
    """The headers' texts, the columns of labels, and the facets of those with numbers."""
    chosen = {header_key(theirs): header_key(ours) for ours, theirs in options.columns.items()}
    keys = set(map(header_key, rows[-1]))
    if epi := next((names for names in _EPI if names.keys() <= keys), None):
        named = {*chosen.values(), *(["deaths"] if "cases" in chosen.values() else [])}
        chosen = {key: ours for key, ours in epi.items() if ours not in named} | chosen
    size = max(map(len, rows))
    rows = [[*row, *[""] * (size - len(row))] for row in rows]
    texts = [" ".join(dict.fromkeys(filter(None, cells))) for cells in zip(*rows, strict=True)]
    labels: dict[int, tuple[str, int]] = {}
    facets: dict[int, Facets] = {}
    for level, row in enumerate(reversed(rows)):
        found = {}
        for place, cell in enumerate(row):
            by_place = None if level else chosen.get(key_of("", place))
            ours = chosen.get(header_key(cell)) or by_place
            if ours in _NUMBERS:
                found[place] = Facets(ours, rank=CHOSEN)
            elif label := (ours, CHOSEN) if ours else label_of(cell):
                if place in facets:
                    return None
                labels.setdefault(place, label)
            elif cell and (each := facets_of(cell)):
                found[place] = each
        if len(rows) == 1 and not _names_a_group(found):
            others = {p: cell for p, cell in enumerate(row) if p not in (*found, *labels)}
            found |= groups_within(others)
        found = _settle_totals(found)
        # One year may stand over all the ages, as one of several does.
        is_over_ages = level and all(is_year(each.group) for each in found.values()) and facets
        if (
            len(rows) > 1
            and len(set(found.values())) < 2
            and not (is_over_ages and len(found) > 1)
            and (found or not any(map(label_of, row)))
        ):
            return None
        if level and facets:
            # A merged cell stands only in the first of its columns.
            for place in range(1, size):
                if not row[place] and place - 1 in found and place in facets:
                    found[place] = found[place - 1]
        for place, each in found.items():
            below = facets.get(place, Facets(rank=each.rank))
            year = below.year
            if each.group and below.group and not year:
                if is_year(each.group) and _is_age_or_aside(below.group):
                    year, each = each.group, each._replace(group="")
                elif is_year(below.group) and _is_age_or_aside(each.group):
                    year, below = below.group, below._replace(group="")
            if place in labels or any(a and b for a, b in zip(each[:3], below[:3], strict=True)):
                return None
            facets[place] = Facets(
                each.measure or below.measure,
                each.sex or below.sex,
                each.group or below.group,
                each.rank if each.measure else below.rank,
                year,
            )
    return texts, labels, facets


def _is_age_or_aside(label: str) -> bool:
    """Whether a label is written as a group of ages, which a count under a year is not."""
    return bool(aside_of(label)) or (is_age(label) and not label.replace(".", "").isdigit())


def _names_a_group(found: dict[int, Facets]) -> bool:
    return any(each.group and not aside_of(each.group) for each in found.values())


def _settle_totals(found: dict[int, Facets]) -> dict[int, Facets]:
    """Total is all ages or years among those, and both sexes among sexes."""
    among_groups = _names_a_group(found)
    among_sexes = any(each.sex in ("male", "female") for each in found.values())
    settled = {}
    for place, each in found.items():
        if not aside_of(each.group):
            settled[place] = each
        elif among_groups:
            settled[place] = each._replace(sex="")
        elif among_sexes and each.sex:
            settled[place] = each._replace(group="")
    return settled


def _arranged(
    texts: list[str],
    labels: dict[int, tuple[str, int]],
    facets: dict[int, Facets],
    below: list[list[str]],
    depth: int,
) -> Header | None:
    roles = {name for name, _ in labels.values()}
    grouped = {place: each for place, each in facets.items() if each.group}
    across = ""
    notes: tuple[str, ...] = ()
    if grouped and all(each.year for each in grouped.values()) and not roles & {"age", "year"}:
        _check_no_stray(texts, grouped, labels, "age")
        columns = [Column(place, texts[place], grouped[place]) for place in sorted(grouped)]
        names = names_of(texts, labels, grouped, below)
        return Header(names, columns, min(grouped), "age and year", texts, depth)
    if grouped and not {"age", "year"} <= roles:
        if (turned := _orientation(labels, grouped, below)) is None:
            return None
        key, across, notes = turned
        labels = {p: label for p, label in labels.items() if label[0] not in ("age", "year")}
        labels[key] = "year" if across == "age" else "age", CHOSEN
        facets = grouped
        if vague := [texts[p] for p, f in grouped.items() if f.rank == LOOSE and not f.measure]:
            notes += (f"In headers such as {quoted(vague[0])}, only the {across} is read.",)
        _check_no_stray(texts, grouped, labels, across)
    else:
        facets = _of_long_table(facets, below, has_sex="sex" in roles)
    if not facets or (not across and "age" not in roles):
        return None

    names = names_of(texts, labels, facets, below)
    key = next(p for p, name in names.items() if name == ("year" if across == "age" else "age"))
    columns = [Column(place, texts[place], facets[place]) for place in sorted(facets)]
    return Header(names, columns, key, across, texts, depth, notes)


def _check_no_stray(
    texts: list[str], grouped: dict[int, Facets], labels: dict[int, tuple[str, int]], across: str
) -> None:
    """A mistyped age or year must not be passed over as some other column."""
    for place in range(min(grouped), len(texts)):
        text = texts[place]
        among = place < max(grouped) or text[:1].isdigit()
        if text and among and place not in (*grouped, *labels) and not facets_of(text):
            raise DataError(
                f"The header {quoted(text)} stands among the {across}s, but is not one. Write it "
                f"like {quoted(grouped[min(grouped)].group)}, or remove the column."
            )


def _of_long_table(
    facets: dict[int, Facets], below: list[list[str]], *, has_sex: bool
) -> dict[int, Facets]:
    """The columns of numbers, where ages and years both run down."""
    facets = {
        place: each._replace(group="", rank=LOOSE) if each.group else each
        for place, each in facets.items()
        # A column headed Population may only say which population each row is of.
        if (each.measure or not each.group)
        and not _is_words([row[place] for row in below if row[place:]])
    }
    whole = {each.measure for each in facets.values() if not each.sex} & {*COUNTS, "population"}
    split = {each.measure for each in facets.values() if each.sex}
    if has_sex or (whole & set(COUNTS) and whole - split):
        return {place: each for place, each in facets.items() if not each.sex}
    return facets


def _is_words(cells: list[str]) -> bool:
    """Whether a column starts with the name of a measure, or has phrases and no numbers."""
    texts = [cell for cell in cells if cell and not is_no_value(cell)]
    if texts and measure_of(texts[0]):
        return True
    return len(texts) > 2 and all(re.search(r"[^\W\d]{3}", text) for text in texts)


def names_of(
    texts: list[str],
    labels: dict[int, tuple[str, int]],
    facets: dict[int, Facets],
    below: list[list[str]],
) -> dict[int, str]:
    """Our name for each column of labels. Of two with the same meaning, the better named wins."""
    names, codes = {}, set()
    for name in dict.fromkeys(name for name, _ in labels.values()):
        ranks = {place: rank for place, (each, rank) in labels.items() if each == name}
        if name in ("age", "year", "sex") and CHOSEN not in ranks.values():
            codes |= code_columns(name, sorted(ranks, key=ranks.__getitem__), below)
            ranks = {place: rank for place, rank in ranks.items() if place not in codes}
        best = [place for place, rank in ranks.items() if rank == min(ranks.values())]
        if len(best) == 1:
            names[best[0]] = name
        elif name in ("age", "year", "sex"):
            raise two_columns([texts[place] for place in best], name)
    taken = {*names.values(), *_NUMBERS}
    for place, text in enumerate(texts):
        if place not in names and place not in facets and place not in codes:
            name = key_of(text, place)
            if name in names.values() and name not in taken:
                raise two_columns([text, text], name)
            names[place] = f"{name}_in_file" if name in taken else name
    return dict(sorted(names.items()))


def two_columns(texts: list[str], name: str) -> DataError:
    """The error for two columns that have the same claim to be one of ours."""
    if header_key(texts[0]) == header_key(texts[1]):
        return DataError(f"Two columns are named {quoted(texts[0])}. Rename or remove one.")
    return DataError(
        f"The columns {listing(map(quoted, texts))} could each be the {name}. Choose with "
        f"{as_option('columns', 'NAME', name)}."
    )


def _orientation(
    labels: dict[int, tuple[str, int]], grouped: dict[int, Facets], below: list[list[str]]
) -> tuple[int, str, tuple[str, ...]] | None:
    """The column that a matrix's other side is in, what runs across, and any note on a guess."""
    along = list(dict.fromkeys(f.group for f in grouped.values() if not aside_of(f.group)))

    def side(place: int) -> list[str]:
        whole = [row for row in below if len(row) > max(place, *grouped)]
        last = max((p for p in grouped if any(row[p] for row in whole)), default=max(grouped))
        cells = [row[place] for row in whole if row[last]]
        found = [cell for cell in cells if cell and not aside_of(cell)]
        groups = list(filter(is_group, found))
        return groups if 2 * len(groups) > len(found) else []

    named = [place for place, (name, _) in labels.items() if name in ("age", "year")]
    key = next((p for p in [*named, *range(min(grouped) - 1, -1, -1)] if side(p)), None)
    if key is None or not along:
        return None
    down, name = side(key), labels.get(key, ("", 0))[0]
    kinds = _kind(along), _kind(down)
    are_years = all(is_year(each) or two_digits(each) for each in along)
    fits = {
        "year": kinds[0] != "age" and kinds[1] != "year" and are_years,
        "age": kinds[0] != "year" and kinds[1] != "age" and _are_ages(along),
    }
    if not all(fits.values()):
        return next(((key, across, ()) for across in fits if fits[across]), None)
    if name in fits:
        return key, "age" if name == "year" else "year", ()
    if _round(along) == _round(down):
        header = f"column_{key + 1}"
        raise DataError(
            f"It is unclear whether {quoted(down[0])} or {quoted(along[0])} is an age group. Write "
            "the years in full, or say what the rows are with "
            f"{as_option('columns', header, 'age')} or {as_option('columns', header, 'year')}."
        )
    ages, across = (along, "age") if _round(along) else (down, "year")
    note = f"{quoted(ages[0])} and its like are taken for ages, the others for years."
    return key, across, (note,)


def _kind(labels: list[str]) -> str:
    """What one side of a matrix must be, if its labels alone show it."""
    if any(is_year(each) or ((pair := two_digits(each)) and pair[0] > pair[1]) for each in labels):
        return "year"
    return "" if all(map(two_digits, labels)) else "age"


def _are_ages(labels: list[str]) -> bool:
    """Bare numbers must rise or fall in even steps, which a row of counts does not."""
    bare = [ages[0] for each in labels if (ages := parse_age(each)) and math.isnan(ages[1])]
    steps = {after - before for before, after in pairwise(age for age in bare if age >= 5)}
    are_enough = len(bare) < len(labels) or len(bare) > 2
    return all(map(is_age, labels)) and len(steps) <= 1 and are_enough


def _round(labels: list[str]) -> bool:
    return all((two_digits(label) or (1,))[0] % 5 == 0 for label in labels)
