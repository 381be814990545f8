"""Comparisons with controls, on simulated series: their time, and a shock that all share.

    python benchmarks/controls.py

Exits 1 if a target is missed. `learn_constants.py --validate --controls` scores real series.
"""

import sys
import warnings
from itertools import product

import numpy as np
import pandas as pd
from fit_speed import seconds

import apcmodel

TIME_TARGET, SHOCK_TARGET, RUNS, CUT_OFF = 15, 0.1, 100, 2009
AGE, YEAR = (each.ravel() for each in np.meshgrid(np.arange(30, 85, 5), np.arange(1980, 2020)))
# The yearly steps of the log rates' level: those that the series share, and each one's own.
PASTS = {
    "steady": (0, 0),
    "shared": (0.02, 0.005),
    "half shared": (0.015, 0.015),
    "unshared": (0, 0.02),
}


def simulated(
    seed: int, count: int, past: str, deaths: float, shock: object = 1
) -> list[pd.DataFrame]:
    """Series with trends and age curves of their own, each multiplied by `shock`."""
    random = np.random.default_rng(seed)

    def walk(size: float) -> np.ndarray:
        return random.normal(0, size, 40).cumsum()[YEAR - 1980]

    common, frames = walk(PASTS[past][0]), []
    for _ in range(count):
        logs = random.normal(0.08, 0.01) * AGE + random.normal(0, 0.01) * (YEAR - CUT_OFF)
        means = np.exp(logs + common + walk(PASTS[past][1]))
        means *= shock * deaths / means[YEAR == CUT_OFF].sum()
        cells = {"age": AGE, "year": YEAR, "deaths": random.poisson(means), "population": 1e6}
        frames.append(pd.DataFrame(cells))
    return frames


def speed() -> bool:
    series, *controls = simulated(0, 11, "shared", 2000)
    ratios = []
    for name, read in (("totals", lambda r: r.totals), ("summary", lambda r: r.summary())):

        def time(given: list, read: object = read) -> float:
            return seconds(
                lambda: read(apcmodel.compare(series, train_until=CUT_OFF, controls=given))
            )

        alone, with_ten = np.median([(time([]), time(controls)) for _ in range(5)], axis=0)
        ratios.append(with_ten / alone)
        print(f"{name}: {1000 * alone:.0f} ms alone, {ratios[-1]:.1f} times that with ten controls")
    return max(ratios) <= TIME_TARGET


def shocks() -> bool:
    """How often a shock of 25% that the controls share passes for an effect."""
    shapes = {"lasting": YEAR > CUT_OFF, "two years": np.isin(YEAR, [2012, 2013])}
    rows = []
    for past, deaths, shape, run in product(PASTS, (200, 10_000), shapes, range(RUNS)):
        shock = np.where(shapes[shape], 0.75 if run % 2 else 1.25, 1)
        series, *controls = simulated(run, 2 + run % 3, past, deaths, shock)
        found = [apcmodel.compare(series, train_until=CUT_OFF, controls=c) for c in (controls, [])]
        rows.append((past, deaths, shape, *(result.established for result in found)))
    table = pd.DataFrame(rows, columns=["past", "deaths", "shock", "with controls", "without"])
    shares = table.groupby(["shock", "past", "deaths"], sort=False).mean()
    print(f"Established, in {RUNS} runs each:\n{shares.sort_index(level=0, sort_remaining=False)}")
    return bool(shares["with controls"].max() <= SHOCK_TARGET)


if __name__ == "__main__":
    warnings.simplefilter("ignore", apcmodel.DataWarning)
    sys.exit(0 if speed() & shocks() else 1)
