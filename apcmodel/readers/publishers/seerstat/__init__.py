"""Exports of a rate or frequency session of SEER*Stat."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from apcmodel.readers import account
from apcmodel.readers.contract import Options, Reading, check_whole_rows, no_rows, numbers_of
from apcmodel.readers.publishers import find_header
from apcmodel.readers.publishers.seerstat.dictionary import Dictionary
from apcmodel.readers.rates import statistics_in
from apcmodel.readers.relabelling import aside_of, is_age, is_year
from apcmodel.readers.tidying import tidy
from apcmodel.support.errors import DataError
from apcmodel.support.labels import header_key, plain, sex_of
from apcmodel.support.parse.documents import Document
from apcmodel.support.parse.sheets import categorical
from apcmodel.support.wording import listing, quoted

HAS_RATES = True

_VALUES = {"count": "deaths", "population": "population", "pop": "population"}
_STATISTICS = re.compile(r"\brate\b|standard (error|pop)|confidence|\bci\b|flag|percent|p-value")
_NAMES = {"site": r"site\b.*", "cause": r"(cause of death|cod)\b.*", "race": r"race\b.*"}


def _is_header(keys: list[str]) -> bool:
    return "count" in keys and any(key.startswith("age_recode") for key in keys)


def recognises(document: Document) -> bool:
    """Whether the header has a Count and one of SEER's recodes of age."""
    return find_header(document, _is_header) is not None


def read(document: Document, options: Options) -> Reading:
    """An export without its dictionary, which must then have labels and not codes."""
    sheet, top, _ = find_header(document, _is_header)  # type: ignore[misc]
    return _read(document, Dictionary("", sheet.row(top), {}, True, False), options, top + 1)


def read_with(document: Document, dictionary: Dictionary, options: Options) -> Reading:
    """An export whose columns and codes a dictionary explains."""
    first = next(iter(document.sheets.values()))().head[0]
    if has_header := dictionary.has_header or "count" in map(plain, first):
        dictionary = replace(dictionary, variables=first)
    reading = _read(document, dictionary, options, int(has_header))
    return reading.noting(*document.notes, f"The columns are read as {dictionary.name} explains.")


def _read(document: Document, dictionary: Dictionary, options: Options, start: int) -> Reading:
    sheet, variables = next(iter(document.sheets.values()))(), dictionary.variables
    rows = np.arange(start, len(sheet))
    if not (rows := rows[sheet.filled(rows) > 0]).size:
        raise no_rows()
    check_whole_rows(sheet, rows, len(variables), len(variables))
    places = {_VALUES[plain(n)]: place for place, n in enumerate(variables) if plain(n) in _VALUES}
    labels: dict[str, pd.Categorical] = {}
    roles = dict.fromkeys(variables, "left out")
    for place, variable in enumerate(variables):
        if variable and place not in places.values() and not _STATISTICS.search(plain(variable)):
            column = _decoded(sheet.labels(place, rows), variable, dictionary)
            name = _name(variable, column.categories.tolist())
            labels[name := header_key(variable) if name in labels else name] = column
            roles[variable] = f"?{name}"
    takes_rates = options.take_rates(has_counts_by_age="deaths" in places and "age" in labels)
    if not takes_rates:
        roles |= {variables[p]: "counts" if n == "deaths" else n for n, p in places.items()}
    account.name_columns(sheet, list(range(start)), roles)
    if "deaths" not in places and not takes_rates:
        raise DataError(
            "The export has no Count. In SEER*Stat, export a rate or a frequency session."
        )
    if absent := [n for n in ("year",) + (() if takes_rates else ("age",)) if n not in labels]:
        raise DataError(
            f"No variable has labels of {listing(sorted(absent), last='or')}. If the export has "
            "codes, give its .dic file too. Otherwise add the variable to the table in SEER*Stat."
        )
    if takes_rates:
        headers = {
            p: n
            for p, n in enumerate(variables)
            if p in places.values() or _STATISTICS.search(plain(n))
        }
        numbers, kind, notes = statistics_in(sheet, headers, rows, options)
        reading = tidy(pd.DataFrame({**labels, **numbers}, rows + 1), options, kind=kind)
        return replace(reading, header=tuple(map(header_key, variables))).noting(*notes)
    values, notes = numbers_of(sheet, [(variables[p], p, rows) for p in places.values()], options)
    raw = pd.DataFrame({**labels, **dict(zip(places, values, strict=True))}, rows + 1)
    is_mortality = "mortality" in plain(dictionary.database).partition(" - ")[0]
    outcome = "deaths" if is_mortality or any("death" in plain(n) for n in variables) else "cases"
    outcome = options.measure if options.measure in ("deaths", "cases") else outcome
    return replace(tidy(raw, options, outcome=outcome), half=True).noting(*notes)


def _decoded(column: pd.Categorical, variable: str, dictionary: Dictionary) -> pd.Categorical:
    if not dictionary.has_codes or plain(variable) not in dictionary.formats:
        return column
    labels = dictionary.formats[plain(variable)]
    meanings = {code.lstrip("0"): label for code, label in labels.items()}
    for code in column.categories:
        if not code or code.lstrip("0") not in meanings:
            raise DataError(
                f"{dictionary.name} does not explain the code {quoted(code)} of "
                f"{quoted(variable)}. Give the .dic file that was exported with this one."
            )
    return categorical(column.codes, [meanings[code.lstrip("0")] for code in column.categories])


def _name(variable: str, labels: list[str]) -> str:
    """Users name their own variables, so the labels have to agree with what a name suggests."""
    text = plain(variable)
    labels = [label for label in labels if not aside_of(label)] or labels
    if all(map(is_year, labels)):
        return "year"
    if re.search(r"\bage", text) and all(is_age(label) and not label.isdigit() for label in labels):
        return "age"
    if all(map(sex_of, labels)) and re.search("sex|gender", text):
        return "sex"
    return next((n for n, form in _NAMES.items() if re.fullmatch(form, text)), header_key(variable))
