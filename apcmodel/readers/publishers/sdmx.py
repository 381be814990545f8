"""Downloads from Eurostat and the OECD: SDMX-CSV, and Eurostat's TSV with the years across."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from apcmodel.readers import account
from apcmodel.readers.contract import Kind, Options, Reading, body_rows
from apcmodel.readers.publishers import find_header
from apcmodel.readers.strata import Labels, present
from apcmodel.readers.tidying import tidy
from apcmodel.support.arrays import Floats, Ints
from apcmodel.support.errors import DataError
from apcmodel.support.groups import keys_of
from apcmodel.support.labels import header_key, parse_age, plain
from apcmodel.support.parse.documents import Document
from apcmodel.support.parse.numbers import parse_cells
from apcmodel.support.parse.sheets import Sheet, categorical
from apcmodel.support.tidy_columns import RATE
from apcmodel.support.wording import as_option, count, counted, listing, quoted

HAS_RATES = True

_ABOUT_THE_FILE = re.compile(
    r"dataflow|structure.*|action|last_update|freq|obs_.*|conf_status|decimals|unit_mult"
)
_OURS = {"time_period": "year", "ref_area": "geo", "unit_measure": "unit"}
_PERSONS = re.compile(r"nr|per|ps|dt|number|persons?|deaths|ths(_per)?|thousands?( persons)?")
_OF_DEATHS = re.compile(r"(?i)hlth_cd|demo_m(?!ig)|death|mortal")
_OF_PEOPLE = re.compile(r"(?i)pjan|proj_|popul|_pop")
_CODE = re.compile(r"[^\sa-z]*")
_OPEN = "open"
_AGES = (
    (r"y_?open|open-ended.*", _OPEN),
    (r"_t", "total"),
    (r"_u|y_unk", "unknown"),
    (r"y(\d+)t(\d+)", r"\1-\2"),
    (r"y(\d+)", r"\1-\1"),
    (r"y_le(\d+)", r"0-\1"),
)


def _is_header(keys: list[str]) -> bool:
    is_long = {"time_period", "obs_value"} <= set(keys)
    return is_long or bool(keys and re.fullmatch(r"(\w+,)+\w+[\\/]time(_period)?", keys[0]))


def recognises(document: Document) -> bool:
    """Whether the header has TIME_PERIOD and OBS_VALUE, or starts as Eurostat's TSV does."""
    return find_header(document, _is_header) is not None


def read(document: Document, options: Options) -> Reading:
    """The rows that count people, as deaths or as a population."""
    sheet, top, keys = find_header(document, _is_header)  # type: ignore[misc]
    is_wide = "," in sheet.row(top)[0]
    raw, cells, subject = (_wide if is_wide else _long)(sheet, top, body_rows(sheet, top))
    if entry := account.current():
        places = range(1, len(keys)) if is_wide else [keys.index("obs_value")]
        entry.numbers[sheet] = [(place, raw.index.to_numpy() - 1) for place in places]
    values, notes = _numbers(cells, raw.index, options)
    if "sex" in raw:
        sexes = present(raw["sex"])
        names = ["both" if label in ("T", "_T") else label for label in sexes.categories]
        raw["sex"] = categorical(sexes.codes, names)
    units = present(raw["unit"]).categories.tolist() if "unit" in raw else []
    rates = [unit for unit in units if not _PERSONS.fullmatch(plain(unit))]
    if rates and options.take_rates(has_counts_by_age="age" in raw and rates != units):
        raw = raw.assign(**{RATE: values})[raw["unit"].isin(rates) & ~np.isnan(values)]
        raw = _with_ages(raw, RATE) if "age" in raw else raw
        name = "standardised" if re.search(r"(?i)asdr|standardi", f"{subject} {rates}") else ""
        kind = Kind(name, "Rate", "The rates were the publisher's own.")
        return tidy(raw, options, are_rates=True, kind=kind).noting(*notes)
    if "age" not in raw:
        raise DataError("The download has no ages. Choose a data set with the dimension age.")
    is_population = options.needed == "population" or "projection" in raw
    if {"icd10", "death_cause"} & set(raw.columns) or _OF_DEATHS.search(subject):
        is_population = False
    elif _OF_PEOPLE.search(subject):
        is_population = True
    elif not is_population:
        notes.append(
            "The file does not say what it counts, and is taken to hold deaths. For a population, "
            f"give {as_option('measure', 'population')}."
        )
    if "unit" not in raw and (values % 1 > 0).any():
        raise DataError(
            "The download has fractions and no unit, so it holds rates or a life table. Download "
            "a data set of deaths or of population, with the unit Number (NR)."
        )
    value = "population" if is_population else "deaths"
    raw, said = _in_persons(raw.assign(**{value: values}), value)
    if (blank := raw[value].isna()).all():
        raise DataError("Every value is missing. Choose other years or places, and download again.")
    if blank.any():
        notes.append(f"There is no value in {counted(int(blank.sum()), 'cell')} of the download.")
    # Empty cells go, so that the ages which a country did report are the ones that are kept.
    raw = _with_ages(account.without(raw, blank, "No value"), value)
    reading = tidy(raw, options)
    return replace(reading, half=True).noting(*notes, *said)


def _long(sheet: Sheet, top: int, rows: Ints) -> tuple[pd.DataFrame, pd.Categorical, str]:
    """The dimensions, the values and the data set's name. A label may follow each code."""
    header = sheet.row(top)
    keys = [header_key(cell.partition(":")[0]) for cell in header]
    first = min(keys.index(key) for key in ("freq", "age", "time_period") if key in keys)
    in_pairs = keys[keys.index("obs_value") - 2] == "time_period"
    in_pairs &= keys[keys.index("obs_value") - 1] not in ("unit_mult", "unit_measure")
    labels: Labels = {}
    for place, key in enumerate(keys):
        is_label = in_pairs and (place - keys.index("time_period")) % 2 == 1
        if not key or is_label or (_ABOUT_THE_FILE.fullmatch(key) and key != "unit_mult"):
            continue
        name, column = _OURS.get(key, key), sheet.labels(place, rows)
        # With both codes and labels in one cell, it is "DE:Germany".
        pairs = [text.partition(":") for text in column.categories]
        if not all(_CODE.fullmatch(code.strip()) for code, _, _ in pairs):
            pairs = [(text, "", "") for text in column.categories]
        labels[name] = categorical(column.codes, [code.strip() for code, _, _ in pairs])
        if name == "geo" and in_pairs and "" not in (names := sheet.labels(place + 1, rows)):
            labels["country"] = names
        elif name == "geo" and all(label for _, _, label in pairs):
            labels["country"] = categorical(column.codes, [label.strip() for _, _, label in pairs])
    subject = " ".join(sheet.row(rows[0])[: min(first, 3)])
    return pd.DataFrame(labels, rows + 1), sheet.labels(keys.index("obs_value"), rows), subject


def _wide(sheet: Sheet, top: int, rows: Ints) -> tuple[pd.DataFrame, pd.Categorical, str]:
    """The same, where the first cell has all the dimensions and each year has a column."""
    first, *years = sheet.row(top)
    dimensions = re.split(r"[\\/]", first)[0].split(",")
    names = [_OURS.get(key, key) for key in map(header_key, dimensions)]
    series = sheet.labels(0, rows)
    parts = [text.split(",") for text in series.categories]
    if any(len(each) != len(names) for each in parts):
        raise DataError(f"A row does not have the header's {len(names)} codes. Download it again.")
    years = list(filter(None, years))
    codes = np.tile(series.codes, len(years))
    kept = {name: place for place, name in enumerate(names) if name != "freq"}
    labels = {n: categorical(codes, [each[p].strip() for each in parts]) for n, p in kept.items()}
    labels["year"] = categorical(np.repeat(np.arange(len(years)), len(rows)), years)
    cells = union_categoricals([sheet.labels(place + 1, rows) for place in range(len(years))])
    return pd.DataFrame(labels, np.tile(rows + 1, len(years))), cells, ""


def _numbers(cells: pd.Categorical, rows: pd.Index, options: Options) -> tuple[Floats, list[str]]:
    """The values without the letters that flag them."""
    texts = cells.categories.tolist()
    bare = np.array([re.sub(r"(?<=[\d:]) ?([a-z@|]|@[A-Z])+$", "", t) for t in texts], dtype=object)
    examples = np.zeros(len(texts), dtype=np.int64)
    examples[cells.codes] = rows
    found = parse_cells([bare], ["the values"], [examples], decimal=options.decimal or ".")
    notes = []
    if (bare != np.array(texts, dtype=object)).any():
        notes.append("Flags after the values, such as p for provisional, are passed over.")
    return found.values[0].take(cells.codes), notes


def _in_persons(raw: pd.DataFrame, value: str) -> tuple[pd.DataFrame, list[str]]:
    """The rows whose unit is a number of people, multiplied by what their unit says."""
    factor, notes = np.ones(len(raw)), []
    if "unit_mult" in raw:
        powers = pd.to_numeric(raw["unit_mult"].astype(object), errors="coerce")
        factor = 10 ** powers.fillna(0).to_numpy(float)
    if "unit" in raw:
        units = present(raw["unit"])
        texts = units.categories.tolist()
        others = [text for text in texts if not _PERSONS.fullmatch(plain(text))]
        if len(others) == len(texts):
            raise DataError(
                f"The unit is {listing(map(quoted, others))}, where numbers of people are needed. "
                "Download the unit Number (NR)."
            )
        sizes = [1000 if plain(text).startswith("th") else 1 for text in texts]
        factor = np.where(units.isin(others), np.nan, factor * np.take(sizes, units.codes))
        if others:
            notes.append(f"The rows in the unit {listing(map(quoted, others))} are left out.")
    if (largest := np.nanmax(factor)) != 1:
        notes.append(f"As their unit says, the values are multiplied by {count(largest)}.")
    raw = raw.drop(columns=["unit", "unit_mult"], errors="ignore")
    raw = raw.assign(**{value: raw[value] * factor})
    return account.without(raw, np.isnan(factor), "Other units"), notes


def _with_ages(raw: pd.DataFrame, value: str) -> pd.DataFrame:
    """Plain labels of age. The open class starts after the last single age of its series."""
    ages = present(raw["age"])
    texts = [_age(text) for text in ages.categories]
    codes = ages.codes.astype(np.int64)
    if _OPEN in texts:
        groups = [parse_age(text) or (0, np.inf) for text in texts]
        single = np.array([int(a) if not a < b else -1 for a, b in groups]).take(codes)
        block = keys_of(raw, [name for name in raw.columns if name not in ("age", value)])
        last = np.full(block.max() + 1, -1)
        np.maximum.at(last, block, single)
        is_open = codes == texts.index(_OPEN)
        codes[is_open] = len(texts) + last[block[is_open]] + 1
        texts += ["unknown", *(f"{age}+" for age in range(1, last.max() + 2))]
    return raw.assign(age=present(categorical(codes, texts)))


def _age(label: str) -> str:
    for form, replacement in _AGES:
        if found := re.fullmatch(form, plain(label)):
            return found.expand(replacement)
    return label
