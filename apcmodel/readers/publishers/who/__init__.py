"""The raw files of the WHO Mortality Database: deaths by cause, population and country codes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from apcmodel.readers.contract import BY_NUMBER, Options, Reading, body_rows, numbers_of
from apcmodel.readers.publishers import find_header
from apcmodel.readers.publishers.who.causes import Cause, list_named
from apcmodel.readers.publishers.who.code_lists import revision_of_list
from apcmodel.readers.publishers.who.rows import each_code, in_years, rows_of_cause, years_of
from apcmodel.readers.tidying import tidy
from apcmodel.readers.totals import unknown_note
from apcmodel.support.errors import DataError
from apcmodel.support.groups import count_keys, first_rows, keys_of
from apcmodel.support.labels import header_key, plain
from apcmodel.support.parse.documents import Document
from apcmodel.support.parse.sheets import Sheet, categorical
from apcmodel.support.tidy_columns import KEYS
from apcmodel.support.wording import as_option, choices, listing, quoted

MAX_CHOSEN_ROWS = 400_000

# The first age of each of the columns 2 to 25. Column 1 is all ages, and 26 is unknown.
_AGES = np.array([0, 1, 2, 3, 4, *range(5, 100, 5)])
_SINGLE = _AGES
_FIVES = np.array([0, 1, *range(5, 100, 5)])
_TENS = np.array([0, 1, *range(5, 80, 10)])
# Under each `Frmat`, where groups start and where the open one does. A group's count stands in the
# column of its first age.
_GROUPS = [(_SINGLE, 95), (_SINGLE, 85), (_FIVES, 85), (_SINGLE, 75), (_FIVES, 75), (_FIVES, 70)]
_GROUPS += [(_FIVES, 65), (_TENS, 75), (_TENS, 65)]
_FORMATS = {str(n): np.isin(_AGES, ages[ages <= top]) for n, (ages, top) in enumerate(_GROUPS)}
_NO_AGES = "9"
_SEXES = {"1": "male", "2": "female", "9": "unknown"}


def _is_header(keys: list[str]) -> bool:
    has_numbers = "deaths1" in keys or "pop1" in keys
    return has_numbers and {"country", "year", "sex", "frmat"} <= set(keys)


def recognises(document: Document) -> bool:
    """Whether the header has the WHO's Country, Year, Sex, Frmat and numbered columns."""
    return find_header(document, _is_header) is not None


def read(document: Document, options: Options) -> Reading:
    """The chosen countries, with the cause's codes added up or else each code as a series."""
    sheet, top, keys = find_header(document, _is_header)  # type: ignore[misc]
    value, stem = ("deaths", "deaths") if "deaths1" in keys else ("population", "pop")
    columns = [f"{stem}{number}" for number in range(1, 27)]
    needed = [*columns, "list", "cause"] if value == "deaths" else columns
    if absent := [key for key in needed if key not in keys]:
        raise DataError(
            f"The column {quoted(absent[0])} is absent. Use the file as it was downloaded."
        )
    table = _labels(sheet, keys, top, options)
    present = set(table["code"].unique())
    found = [given for given, code in _chosen_codes(options).items() if code in present]
    used = frozenset(["country", *(f"country {given}" for given in found)])
    used |= {"cause"} if value == "deaths" else set()
    notes = []
    if table.empty:
        names, first = options.country_codes.values(), options.countries[0]
        is_unknown = names and _chosen_codes(options)[first] not in options.country_codes
        remedy = choices(first, names) if is_unknown else "" if names else BY_NUMBER
        wanted = listing(options.countries, last="or")
        notes.append(f"No rows are for country {wanted}. {remedy}".strip())
    elif value == "deaths" and options.cause:
        table, notes = rows_of_cause(table, Cause(options.cause))
    elif value == "deaths":
        table, notes = each_code(table)
    if len(table) > MAX_CHOSEN_ROWS:
        raise DataError(
            f"{len(table):,} rows are chosen, above the limit of {MAX_CHOSEN_ROWS:,}. Choose with "
            f"{as_option('country')} and {as_option('cause')}."
        )
    if (ageless := (table["frmat"] == _NO_AGES) & (table["sex"] != "unknown")).any():
        notes.append(f"Years without ages are left out: {years_of(table[ageless])}.")
        table = table[~in_years(table, table[ageless])]
    if table.empty:
        return Reading(pd.DataFrame(columns=[*KEYS, value]), tuple(notes), used=used, half=True)

    rows = table.index.to_numpy()
    numbers, said = numbers_of(sheet, [(key, keys.index(key), rows) for key in columns], options)
    counts = np.column_stack(numbers)
    if "counted" in table:
        counts[~table["counted"].to_numpy()] = 0
    strata = [name for name in ("country", "cause", "sex") if name in table]
    unknown = (table["sex"] == "unknown").to_numpy()
    left = table[unknown].assign(**{value: counts[unknown, 0]})
    notes += unknown_note(left, strata, value, f"{value.capitalize()} of unknown sex")
    raw = _by_age(table[~unknown], counts[~unknown], strata, value)
    return replace(tidy(raw, options), used=used, half=True).noting(*notes, *said)


def _labels(sheet: Sheet, keys: list[str], top: int, options: Options) -> pd.DataFrame:
    """The labels of the chosen countries' rows, indexed by their place in the sheet."""
    rows = body_rows(sheet, top)
    if options.countries:
        countries = sheet.labels(keys.index("country"), rows)
        rows = rows[countries.isin([*_chosen_codes(options).values()])]

    def column(key: str, rename: Callable[[str], str | None] = str) -> pd.Categorical:
        labels = sheet.labels(keys.index(key) if key in keys else len(keys), rows)
        texts = [rename(text) for text in labels.categories]
        if None in texts:
            row = np.argmax(labels.codes == texts.index(None))
            raise DataError(
                f"The {key} in row {rows[row] + 1} is {quoted(labels[row])}, which the WHO does "
                "not use. Use the file as it was downloaded."
            )
        return categorical(labels.codes, list(map(str, texts)))

    labels = {key: column(key) for key in ("country", "admin1", "subdiv", "year")}
    table = pd.DataFrame(labels, rows)
    # A part of a country is a series of its own.
    places = pd.factorize(keys_of(table, ["country", "admin1", "subdiv"]))[0]
    names = [
        " ".join(filter(None, [options.country_codes.get(code, code), *parts]))
        for code, *parts in table.iloc[first_rows(places), :3].to_numpy()
    ]
    formats = {text: code for code in (*_FORMATS, _NO_AGES) for text in (code, f"0{code}")}
    table = table[["year"]].assign(
        code=table["country"],
        country=categorical(places, names),
        sex=column("sex", _SEXES.get),
        frmat=column("frmat", formats.get),
    )
    if "cause" in keys:
        table = table.assign(
            list=column("list", list_named),
            icd=column("list", lambda name: revision_of_list(list_named(name))),
            cause=column("cause", str.upper),
        )
    return table


def _by_age(table: pd.DataFrame, counts: np.ndarray, strata: list[str], value: str) -> pd.DataFrame:
    """Add up each series' rows for a year, in the age groups that all their formats share."""
    if table.empty:
        raise DataError("Every chosen row is of unknown sex. Choose another country or cause.")
    block = pd.factorize(keys_of(table, [*strata, "year"]))[0]
    examples = first_rows(block)
    if "list" in table and len(examples) < count_keys(keys_of(table, [*strata, "year", "list"])):
        raise DataError("A country has one year under two lists. Give the codes of only one.")
    formats = pd.Categorical(table["frmat"])
    starts = np.array([_FORMATS.get(code, _AGES < 0) for code in formats.categories])[formats.codes]
    # Only a group's first column can be missing; the others are empty by design.
    counts[:, 1:25] = np.where(starts, counts[:, 1:25], np.nan_to_num(counts[:, 1:25]))
    sums, shared = np.zeros((len(examples), 26)), np.ones((len(examples), 24), dtype=bool)
    np.add.at(sums, block, np.column_stack([counts[:, :25], np.nan_to_num(counts[:, 25])]))
    np.logical_and.at(shared, block, starts)

    series, first = shared.nonzero()
    added = np.add.reduceat(sums[:, 1:25].ravel(), np.flatnonzero(shared))
    after = np.append(first[1:], 0)
    groups, ages = pd.factorize(first * 24 + after)
    labels = [
        f"{_AGES[a]}-{_AGES[b] - 1}" if b else f"{_AGES[a]}+"
        for a, b in zip(*divmod(ages, 24), strict=True)
    ]
    every = np.arange(len(examples))
    kept = [name for name in (*strata, "year", "icd") if name in table]
    rows: pd.DataFrame = table[kept].iloc[examples[np.concatenate([series, every, every])]]
    codes = np.concatenate([groups, np.repeat([len(labels), len(labels) + 1], len(every))])
    return rows.assign(
        age=categorical(codes, [*labels, "total", "unknown"]),
        **{value: np.concatenate([added, sums[:, 0], sums[:, 25]])},
    ).set_axis(rows.index + 1)


def country_codes(document: Document) -> dict[str, str]:
    """Each country's name by its code, if this is the file of those."""
    if "" not in document.sheets:
        return {}
    sheet = document.sheets[""]()
    if [header_key(cell) for cell in sheet.head[0] if cell] != ["country", "name"]:
        return {}
    rows = (sheet.row(index) for index in range(1, len(sheet)))
    return {row[0]: ", ".join(filter(None, row[1:])) for row in rows if row[0].isdigit()}


def _chosen_codes(options: Options) -> dict[str, str]:
    """The code for each country that the user gave, by its number or its name."""
    codes = {}
    for given in options.countries:
        names = options.country_codes
        same = [code for code, name in names.items() if plain(name) == plain(given)]
        # The start of a name is enough, as in "United Kingdom" for a longer official name.
        same = same or [c for c, name in names.items() if plain(name).startswith(plain(given))]
        if len(same) > 1:
            raise DataError(
                f"The country {quoted(given)} could be "
                f"{listing((quoted(names[code]) for code in same), last='or')}. Choose one."
            )
        codes[given] = same[0] if same else given
    return codes
