"""10,000 draws of the hepatitis B model together, beside running it once for each draw.

    python benchmarks/progression_speed.py

Exits 1 if a target is missed. The draws are simulated: each parameter within 10% of its value.
"""

import resource
import sys
import time
import tomllib
import warnings

import numpy as np
import pandas as pd

import riskmodels
from riskmodels.examples import example_file

DRAWS, ALONE = 10_000, 500
SPEED_TARGET, MEMORY_TARGET_MB = 20, 1_000


def main() -> int:
    warnings.simplefilter("ignore", riskmodels.DataWarning)
    study = tomllib.loads(example_file("chronic-hepatitis-b").read_text("utf-8"))
    del study["calibration"]
    model, values = riskmodels.MarkovModel(study), pd.Series(study["parameters"])
    factors = np.random.default_rng(0).uniform(0.9, 1.1, (DRAWS, len(values)))
    draws = pd.DataFrame(factors, columns=values.index) * values

    start = time.perf_counter()
    together = model.sensitivity(draws).draws["life_expectancy"]
    ours = time.perf_counter() - start
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

    models = [model.replace(parameters=row) for row in draws[:ALONE].to_dict("records")]
    start = time.perf_counter()
    runs = [each.run() for each in models]
    theirs = (time.perf_counter() - start) * DRAWS / ALONE
    assert np.allclose(together[:ALONE], [run.outcomes["life_expectancy"][0] for run in runs])

    print(f"Together {ours:.2f} s; one at a time {theirs:.0f} s, scaled from {ALONE} runs")
    print(f"{theirs / ours:.0f} times faster (target {SPEED_TARGET}), in {megabytes:.0f} MB")
    return int(theirs / ours < SPEED_TARGET or megabytes > MEMORY_TARGET_MB)


if __name__ == "__main__":
    sys.exit(main())
