"""The columns of the tidy frame."""

import pandas as pd

KEYS = ["age", "age_end", "year", "year_end"]
VALUES = ["deaths", "population"]

# Whatever their values, these tell one series from another. Only diseases can share a population.
OF_DISEASE = frozenset(["cancer", "cause", "site"])
OF_PEOPLE = frozenset(["area", "country", "race", "region", "registry", "sex"])
STRATA = OF_DISEASE | OF_PEOPLE | {"series"}


def strata_of(frame: pd.DataFrame) -> list[str]:
    """The stratum columns of a tidy frame."""
    return [name for name in frame.columns if name not in (*KEYS, *VALUES)]
