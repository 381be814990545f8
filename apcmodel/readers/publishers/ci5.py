"""The summary files of IARC's Cancer Incidence in Five Continents."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from apcmodel.readers.contract import Options, Reading
from apcmodel.readers.publishers import find_header
from apcmodel.readers.tables.read import Habits
from apcmodel.readers.tables.read import read as read_tables
from apcmodel.readers.tables.vocabulary import label_of
from apcmodel.support.errors import DataError
from apcmodel.support.parse.documents import Document
from apcmodel.support.wording import as_option, listing

_SEXES = {"1": "male", "2": "female"}
_AGES = {str(n + 1): f"{5 * n}-{5 * n + 4}" for n in range(17)} | {"18": "85+", "19": "unknown"}
_LONG = {"id_code", "sex", "cancer_code", "age", "cases", "py", "year"}
_STRATA = {"registry": "id_code", "cancer": "cancer_code"}
_PERIOD = {"year": "period_1", "year_end": "period_2"}


def _is_header(keys: list[str]) -> bool:
    ages = [key for key in keys if re.fullmatch(r"[np]\d+_\d+", key)]
    return {"registry", "sex"} <= set(keys) and len(ages) > 1


def _has_numbered_ages(document: Document) -> bool:
    if not (found := find_header(document, lambda keys: set(keys) >= _LONG)):
        return False
    sheet, top, keys = found
    ages = sheet.labels(keys.index("age"), np.arange(top + 1, len(sheet)))
    return set(ages.categories) <= {"", *_AGES}


def recognises(document: Document) -> bool:
    """Whether the header has REGISTRY, SEX and ages such as N40_44; or CI5plus's codes."""
    return find_header(document, _is_header) is not None or _has_numbered_ages(document)


def read(document: Document, options: Options) -> Reading:
    """The cases or the population. Sex 1 is male, and 2 is female."""
    if not (found := find_header(document, _is_header)):
        options = replace(options, columns={**_STRATA, **options.columns})
        reading = read_tables(document, options, Habits(codes={"sex": _SEXES, "age": _AGES}))
        numbered = "CI5's age 1 is read as 0-4, 18 as 85+, and 19 as unknown."
        return reading.noting(numbered, *_on_last_age(reading.frame))
    _, _, keys = found
    if set(_PERIOD.values()) <= set(keys):
        options = replace(options, columns={**_PERIOD, **options.columns})
    elif "year" not in {*options.columns, *((label_of(key) or ("",))[0] for key in keys)}:
        raise DataError(
            "This file of CI5 has no years, as it is for one volume. Add a column year with each "
            "registry's period, such as 2013-2017. For single years, download CI5plus."
        )
    habits = Habits(codes={"sex": _SEXES}, outcome="cases")
    reading = read_tables(document, options, habits)
    return replace(reading, half=True).noting(*_on_last_age(reading.frame))


def _on_last_age(frame: pd.DataFrame) -> list[str]:
    """Every registry has a place for each age group, even if its own groups end sooner."""
    if "population" not in frame or "registry" not in frame:
        return []
    registries = frame["registry"][frame["age_end"].isna() & (frame["population"] == 0)].unique()
    if not len(registries):
        return []
    return [
        f"In some years, the registry {listing(registries)} has no population at the oldest ages. "
        "Its last age group with a population may then include all older people. Leave that group "
        f"out with {as_option('ages')}."
    ]
