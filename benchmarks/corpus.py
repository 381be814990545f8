"""A corpus of real annual series, on which projections are learnt and scored.

It is a CSV file with the columns series, kind, country, age, year, deaths and population. The ages
are 30, 35, ... 80, each the start of a five-year group, and no year of a series is missing.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from apcmodel.projection.methods.mixture import MEMORY
from apcmodel.table.from_frame import from_frame
from apcmodel.table.lexis import Lexis

SHORTEST = 20
FIVES = (5, 10, 15, 20)


class Series(NamedTuple):
    name: str
    kind: str
    country: str
    table: Lexis


def read_corpus(path: str) -> dict[str, Series]:
    """Each series by its name."""
    groups = pd.read_csv(path).groupby(["series", "kind", "country"])
    return {
        name: Series(name, kind, country, from_frame(rows[["age", "year", "deaths", "population"]]))
        for (name, kind, country), rows in groups
    }


def history_at(table: Lexis, origin: int, years: int = MEMORY) -> Lexis:
    """So many years up to an origin."""
    return table.keep_periods((table.year > origin - years) & (table.year <= origin))


def future_at(table: Lexis, origin: int, ends: tuple[int, ...], until: int = 9999) -> Lexis:
    """The periods that end so many years after an origin, as far as the data and `until` allow."""
    last = origin + np.array(ends)
    last = last[last <= min(table.year[-1], until)]
    first = np.append(origin, last[:-1]) + 1
    inside = (first <= table.year[:, None]) & (table.year[:, None] <= last)
    deaths, people = table.deaths @ inside, table.population @ inside
    return replace(table, year=first, year_end=last, deaths=deaths, population=people)


def origins_of(corpus: dict[str, Series], every: int = 4) -> pd.DataFrame:
    """Every so many years, with enough years before and after it. The phase varies by series."""
    rows = [
        (series.name, series.kind, series.country, origin)
        for number, series in enumerate(corpus.values())
        for origin in range(
            series.table.year[0] + SHORTEST - 1 + number % every, series.table.year[-1] - 4, every
        )
    ]
    return pd.DataFrame(rows, columns=["series", "kind", "country", "origin"])


def share_of_kind(origins: pd.DataFrame) -> pd.Series:
    """What each origin counts for within its kind of series, so that the decades count alike.

    Most series are recent, and the constants would otherwise be those of one era. A decade with
    under a tenth of the origins counts for less.
    """
    kind, decade = origins["kind"], origins["origin"] // 10
    in_kind, in_decade = (kind.groupby(by).transform("size") for by in (kind, [kind, decade]))
    weights = 1 / np.maximum(in_decade, in_kind / 10)
    return weights / weights.groupby(kind).transform("sum")
