"""Which columns of a table of rates hold the year, the rate and its error."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from apcmodel.readers.tables.vocabulary import label_of, measure_of
from apcmodel.support.errors import one_of
from apcmodel.support.labels import header_key, plain
from apcmodel.support.parse.numbers import MISSING
from apcmodel.support.parse.sheets import Sheet
from apcmodel.support.wording import as_option, choices, listing, quoted

_LABELS = {"year": "year", "year_end": "year_end", "age": "ages"}
_STANDARDISED = r"standardi[sz]ed|adjusted|\b(e|w)?as[dim]?r\b|\baa[im]?r\b|調整|标化"
# A header has the first of these roles that it matches.
_NUMBERS = {
    "other": r"\b(rse|relative|variance|ratio|change|percent|cumulative|apc|aapc|eapc)\b|累[積积]",
    "se": r"\b(se|s e|stderr|(std|standard) ?err(or)?)\b|標準誤差|标准误",
    "lower": r"\b(lower|low|lo|lcl|lci|ll)\b|下限",
    "upper": r"\b(upper|high|hi|ucl|uci|ul)\b|上限",
    "rate": rf"{_STANDARDISED}|\b(rates?|crude|incidence|mortality|prevalence)\b|\bper \d|率",
}
_ROLES = ("year", "year_end", "age", "rate", "se", "lower", "upper")


@dataclass(frozen=True)
class Header:
    """The `places` and `names` of the columns by role, and the `others`, which may be strata.

    `unused` are further columns of rates or errors. `problem` is why the table cannot be read.
    """

    top: int
    places: dict[str, int]
    names: dict[str, str]
    others: dict[str, int]
    unused: list[str]
    has_counts: bool
    problem: str

    @property
    def is_gbd(self) -> bool:
        return "metric" in self.places


def header_of(sheet: Sheet, chosen: Mapping[str, str]) -> Header | None:
    """The first row that names a year and a rate. `chosen` has the user's names for columns."""
    for top, row in enumerate(sheet.head):
        cells = {place: cell for place, cell in enumerate(row[:500]) if cell}
        keys = {place: header_key(cell).removesuffix("_name") for place, cell in cells.items()}
        roles = {place: _role(cell) for place, cell in cells.items()}
        if {"measure", "metric", "val"} <= {*keys.values()}:
            own = {"measure": "measure", "metric": "metric", "val": "rate"}
            roles = {p: own.get(key, roles[p]) for p, key in keys.items() if key[-3:] != "_id"}
        elif "year" in roles.values():
            # A header such as "rate type" over labels is a stratum.
            roles = {
                place: "" if role in _NUMBERS and _is_text(sheet, top, place) else role
                for place, role in roles.items()
            }
        problem, named = "", set()
        for ours, theirs in chosen.items():
            subject = f"In a table of rates, the name before = in {as_option('columns')}"
            one_of(ours, subject, _ROLES)
            role = _LABELS.get(ours, ours)
            wanted = [p for p, cell in cells.items() if header_key(cell) == header_key(theirs)]
            if not wanted:
                problem = f"There is no column {quoted(theirs)}. {choices(theirs, cells.values())}"
                continue
            roles = {p: "other" if old == role else old for p, old in roles.items()}
            roles[wanted[0]] = role
            named.add(role)
        if {"year", "rate"} <= {*roles.values()}:
            return _header(top, cells, roles, named, problem)
    return None


def _is_text(sheet: Sheet, top: int, place: int) -> bool:
    labels = sheet.labels(place, np.arange(top + 1, len(sheet))).categories
    words = [label for label in labels if plain(label) not in MISSING]
    return bool(words) and all(label[0].isalpha() for label in words)


def _words(header: str) -> str:
    return re.sub(r"[\W_]+", " ", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header[:200])))


def _role(header: str) -> str:
    if label := label_of(header):
        return _LABELS.get(label[0], "")
    role = next((role for role, form in _NUMBERS.items() if re.search(form, _words(header))), "")
    return role or ("other" if _is_count(header) else "")


def _is_count(header: str) -> bool:
    return (measure_of(header) or ("",))[0] in ("deaths", "cases", "value", "population")


def _header(
    top: int, cells: dict[int, str], roles: dict[int, str], named: set[str], problem: str
) -> Header:
    """Choose among several rates or errors where the headers leave no doubt."""
    candidates = {role: [p for p in roles if roles[p] == role] for role in roles.values()}
    others = {_stratum(cells[place]): place for place in candidates.pop("", [])}
    candidates.pop("other", None)
    standardised = [p for p in candidates["rate"] if re.search(_STANDARDISED, _words(cells[p]))]
    candidates["rate"] = standardised or candidates["rate"]
    rate = candidates["rate"][0]
    rivals = [p for p, cell in cells.items() if p != rate and _role(cell) == "rate"]
    for role in {"se", "lower", "upper"} & candidates.keys() - named:
        if rivals or len(candidates[role]) > 1:
            # The error of one rate must not be given to another.
            own = _qualifiers(cells[rate])
            matching = [p for p in candidates[role] if own and own <= _qualifiers(cells[p])]
            unqualified = [p for p in candidates[role] if not _qualifiers(cells[p])]
            next_rival = min((p for p in rivals if p > rate), default=np.inf)
            following = [p for p in unqualified if rate < p <= next_rival]
            candidates[role] = matching or following
    candidates = {role: places for role, places in candidates.items() if places}
    has_limits = {"lower", "upper"} <= candidates.keys()
    use_limits = has_limits and ("se" not in candidates or ("lower" in named and "se" not in named))
    for role in ("se",) if use_limits else ("lower", "upper"):
        candidates.pop(role, None)
    for role, places in candidates.items():
        if len(places) > 1 and not problem:
            problem = (
                f"The columns {listing(quoted(cells[place]) for place in places)} could each be "
                f"the {role}. Choose one with "
                f"{as_option('columns', 'NAME', role.removesuffix('s'))}."
            )
    chosen = {role: places[0] for role, places in candidates.items()}
    return Header(
        top,
        chosen,
        {role: cells[place] for role, place in chosen.items()},
        others,
        [cells[place] for place in roles if place not in (*chosen.values(), *others.values())],
        any(map(_is_count, cells.values())),
        problem,
    )


def _qualifiers(header: str) -> set[str]:
    """The words that say which rate a column is about."""
    of_errors = "|".join(_NUMBERS[role] for role in ("se", "lower", "upper"))
    words = re.sub(of_errors, " ", _words(header))
    common = {"rate", "rates", "per", "ci", "confidence", "interval", "limit", "bound", "of", "age"}
    return {word for word in words.split() if word not in common and not word.isdigit()}


def _stratum(header: str) -> str:
    """Our name for a column that may tell series apart."""
    key = header_key(header).removesuffix("_name")
    return (label_of(header) or ({"rei": "risk"}.get(key, key),))[0]
