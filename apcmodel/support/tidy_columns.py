"""The columns of the tidy frame."""

from typing import NamedTuple

import pandas as pd

KEYS = ["age", "age_end", "year", "year_end"]
VALUES = ["deaths", "population"]
# While it is read, a table of rates has these instead, which no stratum can be called.
RATE, SE = RATES = ["(rate)", "(se)"]
# Only a table of Lexis triangles has this column, which divides a cell and not a series.
TRIANGLE = "triangle"

# Whatever their values, these tell one series from another. Only diseases can share a population.
OF_DISEASE = frozenset(["cancer", "cause", "site"])
OF_PEOPLE = frozenset(
    ["area", "country", "location", "prefecture", "race", "region", "registry", "sex", "state"]
)
# What publishers call the column that says where people live.
PLACES = (OF_PEOPLE - {"race", "sex"}) | {
    *["country_name", "location_name", "region_name", "geo", "geography", "entity", "place"],
    *["nation", "province", "county", "territory", "country_or_area", "reference_area"],
}
# Other outcomes, such as GBD's DALYs, are not counts of events.
EVENTS = ("deaths", "cases")
STRATA = OF_DISEASE | OF_PEOPLE | {"series"}


class CodingChange(NamedTuple):
    """The first year of a revision, in the series with these labels or, without any, in all."""

    year: int
    revision: str
    stratum: tuple[tuple[str, str], ...] = ()


def open_age(frame: pd.DataFrame) -> int | None:
    """Where a tidy frame's open age group starts, if it has one."""
    ages = frame["age"][frame["age_end"].isna()]
    return None if ages.empty else int(ages.min())


def strata_of(frame: pd.DataFrame) -> list[str]:
    """The stratum columns of a tidy frame."""
    return [name for name in frame.columns if name not in (*KEYS, TRIANGLE, *VALUES, *RATES)]


Stratum = dict[str, str]


def name_of(stratum: Stratum) -> str:
    """What to call a series."""
    return ", ".join(stratum.values())
