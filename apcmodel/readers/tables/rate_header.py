"""The header of a table of rates, which needs no ages and may have its series side by side."""

import html
import re

from apcmodel.readers.contract import Options
from apcmodel.readers.relabelling import aside_of, is_age, is_year
from apcmodel.readers.tables.header import DEEPEST, Column, Header, key_of, names_of
from apcmodel.readers.tables.vocabulary import (
    CHOSEN,
    VALUE,
    Facets,
    facets_of,
    label_of,
    measure_of,
    sex_in,
    statistic_of,
)
from apcmodel.support.labels import header_key, sex_of
from apcmodel.support.parse.numbers import is_no_value

_NUMBER = re.compile(r"[-<>~]? ?[.,]?\d[\d.,eE+\-'’\s]*[%％*†‡]*")
_LABELS = ("year", "year_end", "age", "sex")


def rate_header_at(rows: list[list[str]], options: Options) -> Header | None:
    """The header that starts with the first of some rows, and has years down or across."""
    if sum(map(bool, rows[0])) < 2:
        return None
    size = max(map(len, rows[: DEEPEST + 1]))
    rows = [[*row, *[""] * (size - len(row))] for row in rows]
    for depth in range(1, min(DEEPEST, len(rows)) + 1):
        if _numbers_in(rows[depth - 1]) > _groups_in(rows[depth - 1]):
            return None
        stacks = stacks_of([row[:size] for row in rows[:depth]])
        # A further row that names the columns belongs to the header.
        goes_on = depth < min(DEEPEST, len(rows)) and _names_columns(rows[depth])
        if not goes_on and (header := _arranged(stacks, rows[depth:], depth, options)):
            return header
    return None


def _numbers_in(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) and not re.search(r"\d[-+]", cell) for cell in cells)


def _groups_in(cells: list[str]) -> int:
    """How many numbers in a row may be years or ages across. One year alone is that of data."""
    years = sum(map(is_year, cells))
    ages = [int(cell) for cell in cells if cell.isdigit() and is_age(cell)]
    return years if years > 1 else len(ages) if ages == sorted(ages) and not years else 0


def _names_columns(row: list[str]) -> bool:
    named = {cell for cell in row if cell and (sex_of(cell) or statistic_of(cell))}
    return len(named) > 1 and not _numbers_in(row)


def stacks_of(rows: list[list[str]]) -> list[list[str]]:
    """Each column's headers from the top down. A merged cell stands only in its first column."""
    filled = [list(map(html.unescape, row)) for row in rows]
    for row in filled[:-1]:
        for place in range(1, len(row)):
            is_spanned = rows[-1][place] and rows[-1][place - 1] and not label_of(row[place - 1])
            if not row[place] and is_spanned:
                row[place] = row[place - 1]
    return [list(dict.fromkeys(filter(None, cells))) for cells in zip(*filled, strict=True)]


def _arranged(
    stacks: list[list[str]], below: list[list[str]], depth: int, options: Options
) -> Header | None:
    chosen = {header_key(theirs): ours for ours, theirs in options.columns.items()}
    rows = [row for row in below if sum(map(bool, row)) > 1]
    labels: dict[int, tuple[str, int]] = {}
    facets: dict[int, Facets] = {}
    texts = [" ".join(stack) for stack in stacks]
    for place, stack in enumerate(stacks):
        ours = next(filter(None, (chosen.get(key_of(text, place)) for text in (*stack, ""))), "")
        cells = [row[place] for row in rows if row[place] and not is_no_value(row[place])]
        label = (
            (ours, CHOSEN) if ours in _LABELS else next(filter(None, map(label_of, stack)), None)
        )
        if label and ours in ("", label[0]):
            labels[place] = label
        elif ours or (stack and (2 * _numbers_in(cells) > len(cells) or not cells)):
            facets[place], texts[place] = _facets(stack, is_chosen=bool(ours))
    if not {*chosen.values()} & {"rate"} and not rows:
        facets = {p: each for p, each in facets.items() if each.measure}
    across = {place: each for place, each in facets.items() if each.year}
    if not any(name == "year" for name, _ in labels.values()) and len(across) < 2:
        # Years under no header, or under the name of the measure.
        first = [row[0] for row in rows if not aside_of(row[0])]
        if len(first) < 2 or not all(map(is_year, first[:5])):
            return None
        labels[0] = "year", CHOSEN
        facets.pop(0, None)
    key = next((place for place, (name, _) in labels.items() if name == "year"), None)
    if key is None:
        facets = across
    elif any(each.measure in ("rate", "deaths") for each in facets.values()):
        facets = {place: each for place, each in facets.items() if each.measure}
    elif values := [p for p in facets if (measure_of(texts[p]) or "-")[0] == VALUE]:
        facets = {place: facets[place] for place in values}
    else:
        # No header says what the numbers are, so each names a series.
        facets = {p: _as_series(each._replace(measure=""), texts[p]) for p, each in facets.items()}
    if not facets:
        return None
    names = names_of(texts, labels, facets, below)
    key = min(facets) if key is None else next(p for p, name in names.items() if name == "year")
    columns = [Column(place, texts[place], facets[place]) for place in sorted(facets)]
    return Header(names, columns, key, "age" if key in names else "age and year", texts, depth)


def _facets(stack: list[str], *, is_chosen: bool) -> tuple[Facets, str]:
    """What a column's headers say of it, and the one that names its statistic."""
    found, text = Facets(), stack[-1] if stack else ""
    for cell in reversed(stack):
        role = statistic_of(cell)
        if not found.measure and (role or (is_chosen and cell == stack[-1])):
            found, text = (
                found._replace(measure=role or "rate", sex=found.sex or sex_in(cell)),
                cell,
            )
        elif is_year(cell):
            found = found._replace(year=cell)
        elif sex := sex_of(cell):
            found = found._replace(sex=sex)
        elif (own := facets_of(cell)) and is_age(own.group) and not role:
            found = found._replace(group=own.group, sex=own.sex or found.sex)
        elif len(stack) > 1:
            found = found._replace(series=", ".join(filter(None, [cell, found.series])))
    return found, text


def _as_series(facets: Facets, text: str) -> Facets:
    return facets if facets != Facets() else facets._replace(series=text)
