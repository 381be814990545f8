"""How `auto` projects simulated steady trends, by the number of years and deaths, and the rate.

    python benchmarks/steady_trends.py

Nothing changes after the cut-off, so any excess that a comparison finds is false.
"""

from itertools import product

import numpy as np
import pandas as pd

import apcmodel
from apcmodel.support.errors import quietly

SLOPES = np.repeat(np.linspace(-0.05, 0.05, 11), 6)
YEARS, DEATHS, AHEAD, CUT_OFF = (30, 20), (20_000, 1_000, 100), 20, 2000
RATES = (0.0002, 0.01)  # About those of a cancer, and of all causes.


def trial(years: int, deaths: int, rate: float, seed: int) -> dict[str, float]:
    """A series with so many deaths and this crude rate in its last known year."""
    cells = pd.DataFrame(
        product(range(30, 85, 5), range(CUT_OFF + 1 - years, CUT_OFF + 1 + AHEAD)),
        columns=["age", "year"],
    )
    means = np.exp(cells["age"] / 12 + SLOPES[seed] * (cells["year"] - CUT_OFF))
    means *= deaths / means[cells["year"] == CUT_OFF].sum()
    cells["deaths"] = np.random.default_rng(seed).poisson(means)
    cells["population"] = deaths / rate / cells["age"].nunique()
    result = apcmodel.compare(cells, train_until=CUT_OFF)
    excess = result.excess()
    return {
        "years": years,
        "deaths": deaths,
        "rate": rate,
        "error": abs(result.total().value / means[cells["year"] > CUT_OFF].sum() - 1),
        "false_excess": not excess.lower <= 0 <= excess.upper,
    }


if __name__ == "__main__":
    with quietly():
        cases = product(YEARS, DEATHS, RATES, range(len(SLOPES)))
        trials = pd.DataFrame(trial(*case) for case in cases)
    table = trials.groupby(["years", "deaths", "rate"], sort=False).agg(
        runs=("error", "size"), worst_error=("error", "max"), false_excess=("false_excess", "sum")
    )
    print(table.round(3).to_string())
