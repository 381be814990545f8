"""The population by age of the UN's World Population Prospects, as CSV or as a workbook."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from apcmodel.readers.contract import Options, Reading, body_rows, constant, numbers_of, stacked
from apcmodel.readers.publishers import find_header, named_places
from apcmodel.readers.relabelling import is_age
from apcmodel.readers.strata import present
from apcmodel.readers.tables.vocabulary import sex_in
from apcmodel.readers.tidying import tidy
from apcmodel.support.errors import DataError, about
from apcmodel.support.groups import count_keys, first_rows, keys_of
from apcmodel.support.labels import header_key, plain
from apcmodel.support.notes import Caution
from apcmodel.support.parse.documents import Document
from apcmodel.support.parse.sheets import Sheet, categorical
from apcmodel.support.wording import as_option, choices, count, listing, quoted

_SEXES = {"popmale": "male", "popfemale": "female", "poptotal": "both"}
_COLUMNS = {
    "location": r"location|country|region,_subregion,_country_or_area.*|major_area,.*",
    "code": r"locid|(country|location)_code",
    "year": r"time|year|reference_date.*",
    "age": r"agegrp|age",
    "variant": r"variant",
    "type": r"type",
}
_ESTIMATES, _MEDIUM = "estimates", "medium"
# In thousands, no age group of the whole world is as large as this.
_ONLY_AS_PERSONS = 1_500_000


def _is_header(keys: list[str]) -> bool:
    if "variant" not in keys:
        return False
    keys = list(map(_key, keys))
    places = _places(keys)
    if not {"location", "year"} <= places.keys():
        return False
    if "age" in places:
        return bool(_SEXES.keys() & set(keys))
    return "code" in places and sum(map(is_age, keys)) > 1


def _key(header: str) -> str:
    return re.sub(r"^(pop|age|loc)_(?=male|female|total|grp|id)", r"\1", header_key(header))


def _places(keys: list[str]) -> dict[str, int]:
    return {
        name: place
        for name, form in _COLUMNS.items()
        for place, key in reversed(list(enumerate(keys)))
        if re.fullmatch(form, key)
    }


def recognises(document: Document) -> bool:
    """Whether the header has the UN's variant, location and year, with sexes or ages across."""
    return find_header(document, _is_header) is not None


def read(document: Document, options: Options) -> Reading:
    """The estimates and one variant of the projection, in persons."""
    frames, titles, notes = [], [], []
    header: list[str] = []
    names = _sheets(list(document.sheets), options)
    for name in names:
        if found := find_header(Document({name: document.sheets[name]}), _is_header):
            sheet, top, keys = found
            with about(name and f"sheet {quoted(name)}"):
                frames.append(_rows(sheet, top, options))
            titles += [" ".join(filter(None, row)) for row in sheet.head[:top]]
            header += keys
    raw = stacked(frames)
    if len(names) < len(document.sheets) - 1:
        notes.append(
            f"The sheets {listing(map(quoted, names))} are read. For another variant, give "
            f"{as_option('where', 'NAME', 'variant')}, or {as_option('sheet')}."
        )
    other = re.search(r"(?i)percent|\b(ratio|rate)s?\b|deaths|births", " ".join(titles))
    if other or (options.population_unit is None and _are_percentages(raw)):
        raise DataError(
            "This file of the World Population Prospects does not count the population. "
            "Download the population by age."
        )
    unit, on_unit = _unit(raw, titles, options)
    raw = _one_series(raw.assign(population=raw["population"] * unit))
    if "sex" not in raw and (sex := next(filter(None, map(sex_in, titles)), "")):
        raw = raw.assign(sex=constant(sex, len(raw)))
    used = {"unit", "where variant"} if options.population_unit else {"where variant"}
    reading = replace(tidy(raw, options), half=True, header=tuple(header), used=frozenset(used))
    return reading.noting(*notes, *on_unit)


def _are_percentages(raw: pd.DataFrame) -> bool:
    """Whether the ages add up to 100 in every place and year, for each sex or for the two."""
    if len(raw["age"].cat.categories) < 10 or raw["population"].max() > 100:
        return False
    for ignored in (["age"], ["age", "sex"]):
        keys = keys_of(raw, raw.columns.drop([*ignored, "population"], errors="ignore"))
        if np.allclose(np.bincount(keys, raw["population"].fillna(0))[keys], 100, atol=0.5):
            return True
    return False


def _variant(label: str) -> str:
    return plain(label).removesuffix(" variant").replace("-", " ")


def _sheets(names: list[str], options: Options) -> list[str]:
    """A workbook has a sheet for each variant. Without a choice, the medium one is taken."""
    variants = {_variant(name): name for name in names if plain(name) != "notes"}
    wanted = list(map(_variant, options.where.get("variant", [_MEDIUM])))
    if options.sheets or len(variants.keys() - {_ESTIMATES}) < 2:
        return list(variants.values())
    if absent := [name for name in wanted if name not in variants]:
        raise DataError(
            f"No sheet has the variant {quoted(absent[0])}. Give one with "
            f"{as_option('where', 'NAME', 'variant')}. " + choices(absent[0], variants)
        )
    return [name for variant, name in variants.items() if variant in (_ESTIMATES, *wanted)]


def _rows(sheet: Sheet, top: int, options: Options) -> pd.DataFrame:
    """One row for each number of a sheet."""
    header = sheet.row(top)
    keys = list(map(_key, header))
    places, rows = _places(keys), body_rows(sheet, top)
    if "type" in places:
        rows = rows[np.asarray(sheet.labels(places["type"], rows) != "Label/Separator")]
    place = "country" if keys[places["location"]] == "country" else "location"
    labels = {place: named_places(sheet, places["location"], places.get("code"), rows)}
    for name in ("variant", "age", "year"):
        if name in places:
            labels[name] = sheet.labels(places[name], rows)
    if "age" in places:
        across, columns = "sex", {keys.index(key): _SEXES[key] for key in _sex_keys(keys, options)}
    else:
        across, columns = "age", {n: key for n, key in enumerate(keys) if is_age(key)}
    # The UN writes a point in every number, and never separates thousands with one.
    options = replace(options, decimal=options.decimal or ("." if sheet.commas_group else None))
    values, _ = numbers_of(sheet, [(header[n], n, rows) for n in columns], options)
    again = np.tile(np.arange(len(rows)), len(columns))
    raw = {name: column.take(again) for name, column in labels.items()}
    raw[across] = categorical(np.repeat(np.arange(len(columns)), len(rows)), [*columns.values()])
    return pd.DataFrame(raw, rows[again] + 1).assign(population=np.concatenate(values))


def _sex_keys(keys: list[str], options: Options) -> list[str]:
    """The column that the user named, or else men and women, whose sum is made when needed."""
    chosen = _key(options.columns.get("population", ""))
    if chosen in _SEXES and chosen in keys:
        return [chosen]
    present_keys = [key for key in _SEXES if key in keys]
    return present_keys[:2] if len(present_keys) == len(_SEXES) else present_keys


def _one_series(raw: pd.DataFrame) -> pd.DataFrame:
    """Let a single variant continue the estimates, whose last year it may repeat."""
    variants = present(raw["variant"])
    projected = [label for label in variants.categories if _variant(label) != _ESTIMATES]
    names = [re.sub(r"(?i) variant$", "", label) for label in variants.categories]
    if len(projected) == 1:
        names = [re.sub(r"(?i) variant$", "", projected[0])] * len(names)
    raw = raw.assign(variant=categorical(variants.codes, names))
    keys = keys_of(raw, raw.columns.drop("population"))
    if count_keys(keys) == len(raw):
        return raw
    values = raw["population"].to_numpy()
    firsts = first_rows(keys)
    earlier = np.zeros(keys.max() + 1)
    earlier[keys[firsts]] = values[firsts]
    repeats = np.isclose(values, earlier[keys], rtol=1e-4, atol=2, equal_nan=True)
    repeats[firsts] = False
    return raw[~repeats]


def _unit(raw: pd.DataFrame, titles: list[str], options: Options) -> tuple[float, list[str]]:
    """The UN publishes thousands with three decimals, but some users' copies are in persons."""
    if unit := options.population_unit:
        option = as_option("population_unit")
        return unit, [f"As {option} says, the population is multiplied by {count(unit)}."]
    if any("thousand" in plain(title) for title in titles):
        return 1000, ["As its heading says, the population is multiplied by 1,000."]
    values = raw["population"].to_numpy()
    has_fractions = bool((np.abs(values - values.round()) > 1e-4).any())
    if np.nanmax(values) > _ONLY_AS_PERSONS:
        note = "The population is too large to be in the UN's thousands, and is read as persons."
        return 1, [note]
    thousands = (
        "The World Population Prospects are published in thousands, so the population is "
        f"multiplied by 1,000. If this copy is in persons, give {as_option('population_unit', 1)}."
    )
    if has_fractions:
        return 1000, [thousands]
    if np.nanmax(values) < 1000:
        return 1000, [Caution(thousands)]
    if options.checked:
        return 1, ["The population has whole numbers, and is read as persons and not as thousands."]
    raise DataError(
        "The World Population Prospects are published in thousands, but this copy has whole "
        f"numbers and may be in persons. Say which with {as_option('population_unit', 1000)} or "
        f"{as_option('population_unit', 1)}."
    )
