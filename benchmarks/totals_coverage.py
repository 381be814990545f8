"""Bias and coverage of a total risk over strata, in simulated studies.

    python benchmarks/totals_coverage.py [RUNS]

Repeat donors have Poisson counts. First-time donors have a prevalence that triples from age 20 to
age 30. Exits 1 if a mean is more than 10% off, or a limit is on the wrong side in over 4% of runs.
The last lines, which do not count for that, are for a prevalence that rises only by half.

A mean of three cases is too noisy to simulate: after 1,000 runs its standard error is 3%. So every
likely total count is tried and weighted by its probability, and only its split is drawn at random.
"""

import math
import sys
import tempfile
import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
from scipy.stats import poisson

import riskmodels

DONORS, WINDOW, YEARS_OLDER = 1_200_000, 10, 10
STRATA, CASES = (1, 5, 40), (3, 10, 30)


def weighted_splits(
    means: np.ndarray, strata: int, runs: int, random: np.random.Generator
) -> Iterator[tuple[float, np.ndarray]]:
    """About so many `runs` of counts, with a row for each stratum and a column for each mean."""
    for totals in product(*(range(int(poisson.isf(1e-6, mean)) + 1) for mean in means)):
        if (chance := poisson.pmf(totals, means).prod()) > 1e-6:
            repeats = math.ceil(chance * runs) if strata > 1 else 1
            for _ in range(repeats):
                yield chance / repeats, random.multinomial(totals, [1 / strata] * strata).T


def total_of(counts: np.ndarray) -> riskmodels.Estimate:
    """Of repeat donors if there is one column of counts, and else of first-time donors."""
    size, text = DONORS // len(counts), f"window_days = {WINDOW}\n"
    for number, found in enumerate(counts):
        if len(found) == 1:
            text += f"[[repeat]]\ncases = {found[0]}\nperson_years = {size}\n"
        else:
            text += (
                f"[[first_time]]\ngroups = [{{mean_age = 20, tested = {size}, positive = "
                f"{found[0]}}}, {{mean_age = {20 + YEARS_OLDER}, tested = {size}, positive = "
                f"{found[1]}}}]\n"
            )
        text += f"name = '{number}'\ndonations = {2 * size}\n"
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "study.toml")).write_text(text)
        return riskmodels.analyse_study(path).total


def is_met(title: str, means: np.ndarray, strata: int, runs: int) -> bool:
    """Print the figures for these expected counts, and say whether they meet the targets."""
    cases = means[0] if len(means) == 1 else (means[1] - means[0]) / YEARS_OLDER
    truth, weights, ratios = cases / DONORS * WINDOW / 365.25, [], []
    for weight, counts in weighted_splits(means, strata, runs, np.random.default_rng(0)):
        total = total_of(counts)
        weights.append(weight)
        ratios.append((total.value / truth, total.lower > truth, total.upper < truth))
    mean, high, low = np.average(ratios, axis=0, weights=weights)
    print(
        f"{title}, {strata} strata, {means.sum():g} cases: mean {mean:.3f} of the truth; lower "
        f"limit above it in {high:.1%}, upper limit below it in {low:.1%}",
        flush=True,
    )
    return abs(mean - 1) <= 0.1 and max(high, low) <= 0.04


def main(runs: int) -> int:
    met = [
        is_met(title, cases * np.array(shares), strata, runs)
        for title, shares in (("first-time", [0.25, 0.75]), ("repeat", [1.0]))
        for strata, cases in product(STRATA, CASES)
    ]
    for strata, cases in product(STRATA[:2], CASES):
        is_met("first-time, weak rise", cases * np.array([0.4, 0.6]), strata, runs)
    return int(not all(met))


if __name__ == "__main__":
    warnings.simplefilter("ignore", riskmodels.DataWarning)
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 500))
