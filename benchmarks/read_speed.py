"""`apcmodel.read` beside `pandas.read_csv`, on simulated long files.

    python benchmarks/read_speed.py

Exits 1 if a target is missed. It writes temporary files of up to 500 MB.
"""

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import apcmodel

ROWS, ROUNDS = 1_000_000, 5
TIME_TARGET, GROWTH_TARGET = 3, 13

# How each file is written, which is also what pandas has to be told.
STYLES = {
    "in order": {},
    "shuffled": {},
    "semicolons and decimal commas": {"sep": ";", "decimal": ","},
}


def write(path: str, rows: str, style: str) -> None:
    """Areas by 2 sexes, 50 years and 20 age groups."""
    random = np.random.default_rng(0)
    areas = [f"area {n}" for n in range(int(rows) // 2000)]
    ages = [*(f"{age}-{age + 4}" for age in range(0, 95, 5)), "95+"]
    cells = [areas, ["male", "female"], range(1970, 2020), ages]
    index = pd.MultiIndex.from_product(cells, names=["area", "sex", "year", "age"])
    frame = index.to_frame(index=False)
    frame["deaths"] = random.poisson(200, len(frame))
    frame["population"] = random.integers(10**6, 10**8, len(frame)) / 100
    frame = frame.sample(frac=1, random_state=0) if style == "shuffled" else frame
    frame.to_csv(path, index=False, **STYLES[style])


def measure(path: str, who: str, style: str) -> None:
    """Print the seconds, and the megabytes that reading added to this process at its peak."""
    warnings.simplefilter("ignore", apcmodel.DataWarning)
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
    apcmodel.read(path) if who == "ours" else pd.read_csv(path, **STYLES[style])
    seconds = time.perf_counter() - start
    print(seconds, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024)


def apart(*arguments: object) -> list[float]:
    """Run a step in a new process, so that its memory is its own."""
    command = [sys.executable, __file__, *map(str, arguments)]
    return [float(word) for word in subprocess.check_output(command, text=True).split()]


def main() -> bool:
    met = True
    with tempfile.TemporaryDirectory() as folder:
        path, best = Path(folder) / "long.csv", {}
        for style in STYLES:
            apart("write", path, ROWS, style)
            rounds = [
                [apart("measure", path, who, style) for who in ("ours", "pandas")]
                for _ in range(ROUNDS)
            ]
            best[style], peer = np.min(rounds, axis=0)
            time_ratio, memory_ratio = best[style] / peer
            met &= time_ratio <= TIME_TARGET
            print(f"{style}: {time_ratio:.1f} times read_csv's time, {memory_ratio:.1f} its memory")
        apart("write", path, 10 * ROWS, "in order")
        large = np.min([apart("measure", path, "ours", "in order") for _ in range(3)], axis=0)
    growth = large / best["in order"]
    print(f"ten times the rows: {growth[0]:.1f} times the time, {growth[1]:.1f} the memory")
    return bool(met and growth.max() <= GROWTH_TARGET)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        {"write": write, "measure": measure}[sys.argv[1]](*sys.argv[2:])
    else:
        sys.exit(0 if main() else 1)
