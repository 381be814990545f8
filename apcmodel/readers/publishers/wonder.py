"""Exports from CDC WONDER."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from apcmodel.readers import account
from apcmodel.readers.contract import (
    ALL_CAUSES,
    Options,
    Reading,
    body_rows,
    constant,
    name_columns,
    numbers_of,
)
from apcmodel.readers.publishers import find_header
from apcmodel.readers.rates import statistics_in
from apcmodel.readers.strata import present
from apcmodel.readers.tidying import tidy
from apcmodel.support.errors import DataError
from apcmodel.support.labels import header_key, sex_of
from apcmodel.support.notes import Caution
from apcmodel.support.parse.documents import Document
from apcmodel.support.parse.sheets import categorical
from apcmodel.support.wording import as_option, listing

HAS_RATES = True

_NAMES = {
    "age": r".*age_groups?|single_year_ages",
    "year": r"year|year/month",
    "sex": r"sex|gender",
    "race": r"(single_)?race(_\d+)?",
    "state": r"(residence_)?states?",
    "cause": r"(ucd_+)?(icd_.*|(underlying_)?cause_of_death)",
    "site": r"(leading_)?cancer_sites",
}
# Lines of the footer that do not say whose deaths were counted.
_SETTINGS = re.compile(r"title|group_by|show_.*|calculate_.*|rate_options|standard_pop.*|age|year")


def _is_header(keys: list[str]) -> bool:
    coded = any(f"{key}_code" in keys for key in keys if _name(key) in ("age", "year"))
    return coded and "notes" in keys and bool({"deaths", "count"} & set(keys))


def recognises(document: Document) -> bool:
    """Whether the header has WONDER's Notes, a count, and ages or years with their codes."""
    return find_header(document, _is_header) is not None


def read(document: Document, options: Options) -> Reading:
    """The rows above the footer, with the year from the footer if the rows have none."""
    sheet, top, keys = find_header(document, _is_header)  # type: ignore[misc]
    marks = sheet.labels(keys.index("notes"), below := np.arange(top + 1, len(sheet)))
    is_rule = marks.map(lambda text: text.strip("'=") == "---", na_action=None)
    ends = below[np.asarray(is_rule, bool)]
    end = ends[0] if ends.size else len(sheet)
    footer = [" ".join(filter(None, sheet.row(row))) for row in range(end, len(sheet))[:2000]]
    query = _query(footer)
    rows = body_rows(sheet, top, end)
    remarks = sheet.labels(keys.index("notes"), rows).map(str.casefold, na_action=None)
    coded = {place: key for place, key in enumerate(keys) if f"{key}_code" in keys}
    takes_rates = options.take_rates(has_counts_by_age="age" in map(_name, coded.values()))
    is_total = np.asarray(remarks == "total")
    if takes_rates and "year" in keys:
        # A rate for both sexes cannot be made from the others, as a count can.
        is_total = is_total & np.asarray(sheet.labels(keys.index("year"), rows) == "")
    roles = {"deaths": "deaths", "count": "cases", "population": "population"}
    taken = {} if takes_rates else {keys.index(key): roles[key] for key in roles if key in keys}
    name_columns(sheet, top, {place: _name(key) for place, key in coded.items()}, taken)
    if account.current() and is_total.any():
        counted = [("deaths", place, rows[is_total]) for place in list(taken)[:1]]
        totals = dict(zip(["deaths"], numbers_of(sheet, counted, options)[0], strict=False))
        account.leave(pd.DataFrame(totals, rows[is_total]), is_total[is_total], "Totals")
    rows = rows[~is_total]

    labels = {}
    for place, key in coded.items():
        name, column = _name(key), present(sheet.labels(place, rows))
        if takes_rates and name != "year":
            whole = "both" if name == "sex" else "all"
            column = categorical(column.codes, [text or whole for text in column.categories])
        labels[key if name in labels else name] = column
    if "age" not in labels and not takes_rates:
        raise DataError("The export has no ages. In WONDER, group the results by age group too.")
    labels, notes = _with_years(labels, query.get("year"), len(rows))
    outcome, kind = "deaths" if "deaths" in keys else "cases", None
    if takes_rates:
        headers = {p: text for p, text in enumerate(sheet.row(top)) if p not in coded}
        numbers, kind, said = statistics_in(sheet, headers, rows, options)
        basis = [f"per {query.get('calculate_rates_per', '100,000')}"]
        if kind.name == "standardised":
            basis.append(query.get("standard_population", "2000 U.S. Std. Population"))
        is_usual = basis[0] == "per 100,000" and "2000" in "".join(basis[1:] or ["2000"])
        kind = kind._replace(basis="" if is_usual else f"({', '.join(basis)})")
    else:
        counts = {"deaths": "deaths" if "deaths" in keys else "count", "population": "population"}
        places = {name: keys.index(key) for name, key in counts.items() if key in keys}
        values, said = numbers_of(sheet, [(n, place, rows) for n, place in places.items()], options)
        numbers = dict(zip(places, values, strict=True))
    if revision := re.search(r"ICD-(8|9|10)\b", " ".join(footer[:12])):
        labels["icd"] = constant(revision[0], len(rows))

    reading = tidy(
        pd.DataFrame({**labels, **numbers}, rows + 1), options, outcome=outcome, kind=kind
    )
    reading = reading.noting(*said, *notes, *_cautions(query, footer))
    filters = {name: text for name, text in query.items() if not _SETTINGS.fullmatch(name)}
    filters = {"sex": "both"} | filters if footer else {}
    if footer and outcome == "deaths":
        filters.setdefault("cause", ALL_CAUSES)
    query = {name: text for name, text in filters.items() if name not in labels}
    return replace(reading, query=query, repeats=True, header=tuple(keys) if kind else ())


def _name(key: str) -> str:
    return next((name for name, form in _NAMES.items() if re.fullmatch(form, key)), key)


def _query(footer: list[str]) -> dict[str, str]:
    """The footer's query parameters, without the bracketed names of codes."""
    start = next((n + 1 for n, line in enumerate(footer) if line.startswith("Query Param")), None)
    query: dict[str, str] = {}
    name = ""
    for line in footer[start:] if start else []:
        if line.strip("'=") == "---":
            break
        # A long line is wrapped, most often inside the brackets that follow a code.
        found = re.match(r"([A-Z0-9][^:;()]{1,60}): (.*)", line)
        if found and query.get(name, "").count("(") <= query.get(name, "").count(")"):
            name = _name(header_key(found[1]))
            query[name] = found[2]
        elif name:
            query[name] += f" {line}"
    for name, text in query.items():
        while (shorter := re.sub(r" ?\([^()]*\)", "", text)) != text and name != "year":
            text = shorter
        query[name] = (name == "sex" and sex_of(text)) or text.strip()
    return query


def _with_years(
    labels: dict[str, pd.Categorical], queried: str | None, length: int
) -> tuple[dict[str, pd.Categorical], list[str]]:
    """Years from the query if the rows have none, and cautions that only the query gives."""
    if "year" in labels:
        written = labels["year"].categories.tolist()
    else:
        written = (queried or "").split("; ")
    years = [re.sub(r" ?\(.*\)", "", text).strip() for text in written]
    if "year" not in labels:
        periods = [each for each in years if re.fullmatch(r"\d{4}(-\d{4})?", each)]
        numbers = [int(year) for period in periods for year in period.split("-")]
        run = list(range(min(numbers, default=0), max(numbers, default=0) + 1))
        if len(numbers) < len(years) or (len(years) > 1 and numbers != run):
            raise DataError(
                "Neither the rows nor the footer name a year, or a run of whole years. In WONDER, "
                "group the results by year too, and keep the export's footer."
            )
        labels = labels | {"year": constant(f"{min(numbers)}-{max(numbers)}", length)}
        written = []
    notes: list[str] = []
    partial = _part_years(queried) or re.findall(r"(\d{4}) \([^)]*partial", queried or "")
    if partial and not any("partial" in text for text in written):
        caution = Caution(
            f"{listing(partial)} has the deaths of part of a year against a whole year's "
            f"population, so its rates are too low. Leave it out with {as_option('years')}."
        )
        notes.append(caution)
    if not written and "provisional" in (queried or ""):
        notes.append(
            Caution("WONDER marks some years as provisional: their counts may still rise.")
        )
    return labels, notes


def _part_years(queried: str | None) -> list[str]:
    months = Counter(re.findall(r"[A-Z][a-z]+\.?,? (\d{4})", queried or ""))
    return [year for year, count in months.items() if count < 12]


def _cautions(query: dict[str, str], footer: list[str]) -> list[str]:
    if not footer:
        return [
            "WONDER's footer is absent, so it cannot be checked that the export is whole and that "
            "it shows zero and suppressed counts."
        ]
    settings = {"zero": "show_zero_values", "suppressed": "show_suppressed"}
    hidden = [kind for kind, n in settings.items() if query.get(n, "true").casefold() != "true"]
    if not hidden:
        return []
    return [
        f"The export hides rows with {listing(hidden, last='or')} counts. Leaving them out of "
        "a fit biases rates upward. In WONDER, tick Show Zero Values and Show Suppressed Values."
    ]
