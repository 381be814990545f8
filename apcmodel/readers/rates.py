"""What is particular to rates: which columns to take, of what kind they are, and their errors."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from apcmodel.readers import account
from apcmodel.readers.contract import Kind, Options, constant, numbers_of
from apcmodel.readers.relabelling import aside_of, relabel_ages
from apcmodel.readers.strata import present
from apcmodel.readers.tables.vocabulary import kind_of_rate, qualifiers_of, statistic_of
from apcmodel.support.arrays import Floats, Ints
from apcmodel.support.errors import DataError
from apcmodel.support.estimate import Z
from apcmodel.support.labels import header_key
from apcmodel.support.notes import Caution
from apcmodel.support.parse.sheets import Sheet, categorical
from apcmodel.support.tidy_columns import RATE, SE
from apcmodel.support.wording import as_option, listing, quoted

ERRORS = ("se", "lower", "upper")
# A table of rates has these columns of numbers until `as_rates` has made a rate and its error.
NAMES = {role: f"({role})" for role in ("rate", *ERRORS, "deaths", "population")}

_OTHER_AGES = "Rates for other ages"
_MAY_BE_ERROR = re.compile(r"(?i)(^|[\W_])(sd|std ?dev|var|variance|ci|error)($|[\W_\d])")


def rates_among(headers: Mapping[int, str], options: Options) -> list[int]:
    """The standardised rates if there are any and they are wanted, and otherwise the others."""
    rates = [place for place, header in headers.items() if statistic_of(header) == "rate"]
    standardised = [place for place in rates if kind_of_rate(headers[place]) == "standardised"]
    others = [place for place in rates if place not in standardised]
    others = [place for place in others if header_key(headers[place]) == "rate"] or others
    return others if options.crude else standardised or others


def chosen_columns(headers: Mapping[int, str], options: Options) -> dict[str, int]:
    """The place of one series' rate and of its errors, or else of its count and population."""
    named = {header_key(theirs): ours for ours, theirs in options.columns.items()}
    stated = {named[header_key(h)]: p for p, h in headers.items() if header_key(h) in named}
    places: dict[str, list[int]] = {}
    for place, header in headers.items():
        if (role := statistic_of(header)) not in stated and place not in stated.values():
            places.setdefault(role, []).append(place)
    places |= {"deaths" if role == "cases" else role: [place] for role, place in stated.items()}
    free = {place: headers[place] for place in places.get("rate", [])}
    rates = list(free) if "rate" in stated else rates_among(free, options)
    wanted = ["rate"] if rates else ["deaths", "population"]
    if rates:
        places["rate"] = rates
        rivals = [p for p, h in headers.items() if p != rates[0] and statistic_of(h) == "rate"]
        for role in (role for role in ERRORS if role in places and role not in stated):
            if rivals or len(places[role]) > 1:
                places[role] = _own_errors(headers, places[role], rates[0], rivals)
        has_limits = places.get("lower") and places.get("upper")
        by_choice = "lower" in stated and "se" not in stated
        wanted += ERRORS[1:] if has_limits and (by_choice or not places.get("se")) else ERRORS[:1]
    elif not all(map(places.get, wanted)):
        return {}
    for role in (role for role in wanted if len(places.get(role, ())) > 1):
        raise DataError(
            f"The columns {listing(quoted(headers[p]) for p in places[role])} could each be the "
            f"{role}. Choose one with {as_option('columns', 'NAME', role)}."
        )
    return {role: places[role][0] for role in wanted if places.get(role)}


def _own_errors(
    headers: Mapping[int, str], places: list[int], rate: int, rivals: list[int]
) -> list[int]:
    """The error of one rate must not be given to another."""
    own = qualifiers_of(headers[rate])
    matching = [p for p in places if own and own <= qualifiers_of(headers[p])]
    next_rival = min((p for p in rivals if p > rate), default=np.inf)
    return matching or [
        p for p in places if not qualifiers_of(headers[p]) and rate < p <= next_rival
    ]


def kind_of(
    headers: Mapping[str, str], unused: list[str], title: str = ""
) -> tuple[Kind, list[str]]:
    """The kind of a rate with these headers by role, and notes on its errors."""
    if "rate" not in headers:
        source = "The crude rates were made from the counts, which are taken as Poisson."
        return Kind("crude", "Crude rate per 100,000", source), []
    notes, label = [], headers["rate"]
    if "lower" in headers:
        limits = listing(quoted(headers[role]) for role in ERRORS[1:])
        notes.append(f"Standard errors are derived from {limits}, which are taken as 95% limits.")
    elif "se" not in headers and (doubtful := list(filter(_MAY_BE_ERROR.search, unused))):
        notes.append(
            Caution(
                f"The rates are read without errors, but {listing(map(quoted, doubtful))} may hold "
                f"them. Name standard errors with {as_option('columns', 'NAME', 'se')}, or limits "
                f"with {as_option('columns', 'NAME', 'lower')} and the same for upper."
            )
        )
    source = f"The rates were taken from the column {quoted(label)}."
    account.guess("Rate", label, as_option("columns", "NAME", "rate"))
    return Kind(kind_of_rate(label) or kind_of_rate(title), label, source), notes


def statistics_in(
    sheet: Sheet, headers: Mapping[int, str], rows: Ints, options: Options
) -> tuple[dict[str, Floats], Kind, list[str]]:
    """The columns of numbers that a publisher's table of rates needs, by their `NAMES`."""
    if not (places := chosen_columns(headers, options)):
        raise DataError("The export has no rate, and no count with a population. Export them too.")
    columns = [(headers[place], place, rows) for place in places.values()]
    values, notes = numbers_of(sheet, columns, options)
    account.name_columns(sheet, [], {headers[p]: role for role, p in places.items()})
    kind, on_errors = kind_of({role: headers[place] for role, place in places.items()}, [])
    return (
        {NAMES[role]: each for role, each in zip(places, values, strict=True)},
        kind,
        notes + on_errors,
    )


def as_rates(
    raw: pd.DataFrame, kind: Kind, options: Options
) -> tuple[pd.DataFrame, Kind, list[str]]:
    """Rows with `RATE` and `SE`, all of one age. Any age groups become series, under `ages`."""
    raw, kind, notes = _of_one_kind_of_age(raw, kind, options)
    numbers = {role: raw[name].to_numpy() for role, name in NAMES.items() if name in raw}
    if "rate" in numbers:
        rate, se = numbers["rate"], numbers.get("se", np.nan)
    else:
        per_person = 100_000 / np.where(numbers["population"] == 0, np.nan, numbers["population"])
        rate, se = numbers["deaths"] * per_person, np.abs(numbers["deaths"]) ** 0.5 * per_person
    if "lower" in numbers:
        if (outside := (numbers["lower"] > rate) | (numbers["upper"] < rate)).any():
            raise DataError(
                f"The rate in row {raw.index[outside][0]} is not between its limits. Correct the "
                f"row, or name the columns with {as_option('columns', 'NAME', 'lower')} and "
                f"{as_option('columns', 'NAME', 'upper')}."
            )
        se = (numbers["upper"] - numbers["lower"]) / (2 * Z)
    raw = raw.drop(columns=[*NAMES.values(), "age_end"], errors="ignore")
    raw = raw.assign(age=constant("0+", len(raw)))
    raw[RATE], raw[SE] = rate, se
    return raw, kind, notes


def _of_one_kind_of_age(
    raw: pd.DataFrame, kind: Kind, options: Options
) -> tuple[pd.DataFrame, Kind, list[str]]:
    """Any standardised rows alone, unless the age groups or the crude rates are wanted."""
    if "age" not in raw:
        if options.by_age:
            raise DataError(f"The table has no column of ages. Leave {as_option('by_age')} out.")
        return raw, kind, []
    labels = present(raw["age"]).categories.tolist()
    standardised = [label for label in labels if aside_of(label) == "standardised"]
    if len(standardised) == 1 and not options.by_age and not options.crude:
        notes = [f"Only the rows for {quoted(standardised[0])} are read."] if labels[1:] else []
        rows = account.without(raw, raw["age"] != standardised[0], _OTHER_AGES).drop(columns="age")
        return rows, kind._replace(name="standardised"), notes
    if options.by_age or options.crude:
        wanted = ("", "infant") if options.by_age else ("total",)
        if not (kept := [label for label in labels if aside_of(label) in wanted]):
            lack, name = ("age groups", "by_age") if options.by_age else ("all ages", "crude")
            raise DataError(f"The table has no rows for {lack}. Leave {as_option(name)} out.")
        raw = account.without(raw, ~raw["age"].isin(kept), _OTHER_AGES)
    ages = present(raw["age"])
    return (
        raw.assign(ages=categorical(ages.codes, relabel_ages(list(ages.categories))[0])),
        kind,
        [],
    )
