"""The errors of `auto` and Nordpred on Japan's cancer deaths, which are not in the corpus.

    python benchmarks/japan_projections.py DEATHS.csv

The file has the columns site, sex, age, year, deaths and population, for each year of 1958-2014.
"""

import sys

import pandas as pd
from corpus import Series
from score_projections import predictions_at, relative_errors

from apcmodel.support.errors import quietly
from apcmodel.table.from_frame import from_frame

ORIGINS = (1979, 1986, 1994)
AGES = {"30-84": (30, 80), "0-19": (0, 15)}
FEWEST_DEATHS = 500


def scores_at(deaths: pd.DataFrame, ages: tuple[int, int]) -> pd.DataFrame:
    """By method and horizon, for the series that have all the years and enough deaths."""
    corpus = {
        " | ".join(labels): Series("", "", "", from_frame(rows.drop(columns=["site", "sex"])))
        for labels, rows in deaths[deaths["age"].between(*ages)].groupby(["site", "sex"])
        if rows["year"].min() == deaths["year"].min() and rows["deaths"].sum() >= FEWEST_DEATHS
    }
    origins = pd.MultiIndex.from_product([corpus, ORIGINS], names=["series", "origin"])
    rows = pd.concat(
        predictions_at(corpus, origins.to_frame(index=False), method).assign(method=method)
        for method in ("auto", "nordpred")
    )
    rows["ratio"] = rows["value"] / rows["observed"]
    rows["error"] = relative_errors(rows["value"] - rows["observed"], rows["observed"])
    rows["held"] = rows["observed"].between(rows["lower"], rows["upper"])
    scores = rows.groupby(["method", "horizon"]).agg(
        totals=("error", "size"),
        error=("error", "mean"),
        median_ratio=("ratio", "median"),
        cover95=("held", "mean"),
    )
    return scores.assign(error=scores["error"] / scores.loc["nordpred", "error"])


if __name__ == "__main__":
    deaths = pd.read_csv(sys.argv[1])
    with quietly():
        for label, ages in AGES.items():
            print(f"\nAges {label}\n{scores_at(deaths, ages).round(3).to_string()}")
