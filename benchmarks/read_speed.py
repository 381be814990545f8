"""`apcmodel.read` beside `pandas.read_csv`, on simulated long files; and one location out of many.

    python benchmarks/read_speed.py [whole | selected [EARLIER]]

EARLIER is a folder with the source of release 0.2.0, whose time is then measured too. Exits 1 if a
target is missed. It writes temporary files of up to 500 MB for `whole`, and 4 GB for `selected`.
"""

import io
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import redirect_stderr, suppress
from pathlib import Path

import numpy as np
import pandas as pd

import apcmodel
import apcmodel.cli

ROWS, ROUNDS = 1_000_000, 5
TIME_TARGET, GROWTH_TARGET = 3, 13
# Rows of an export from GBD, and the megabytes within which one location is to be read from them.
EXPORTS = {5_000_000: 500, 25_000_000: 1000}
SHARE_TARGET = 0.5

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


def write_export(path: str, rows: str) -> None:
    """GBD's columns, with 25,000 rows for each location, spread through the file."""
    random = np.random.default_rng(0)
    ages = [*(f"{age}-{age + 4} years" for age in range(0, 95, 5)), "95+ years"]
    cells = [["Male", "Female"], ages, range(1997, 2022)]
    lines = [
        f"1,Deaths,@,{1 + (sex == 'Female')},{sex},{ages.index(age) + 5},{age},#,{metric},{year},"
        f"{value:.14g},{1.2 * value:.14g},{0.8 * value:.14g}\n"
        for sex, age, year in pd.MultiIndex.from_product(cells)
        for deaths in [random.uniform(10, 500)]
        for metric, value in (("1,Number", deaths), ("3,Rate", deaths / 7))
    ]
    with Path(path).open("w") as file:
        file.write(
            "measure_id,measure_name,location_id,location_name,sex_id,sex_name,age_id,age_name,"
            "cause_id,cause_name,metric_id,metric_name,year,val,upper,lower\n"
        )
        for cause in range(13):
            text = "".join(lines if cause < 12 else lines[:1000])
            text = text.replace("#", f'{400 + cause},"Cancer of site {cause}, all types"')
            for place in range(int(rows) // 25_000):
                file.write(text.replace("@", f"{place},Location {place}"))


def measure_export(path: str) -> None:
    """Print the seconds, and the megabytes of this whole process at its peak."""
    output = Path(path).with_name("selected.csv")
    output.unlink(missing_ok=True)
    sys.argv[1:] = ["read", path, "--where", "location=Location 7", "-o", str(output)]
    start = time.perf_counter()
    with suppress(SystemExit), redirect_stderr(io.StringIO()) as messages:
        apcmodel.cli.main()
    print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
    assert output.exists(), messages.getvalue()
    assert len(pd.read_csv(output)) == 12_500


def apart(*arguments: object, source: str | None = None) -> list[float]:
    """Run a step in a new process, so that its memory is its own."""
    command = [sys.executable, __file__, *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": source} if source else None
    output = subprocess.check_output(command, text=True, env=environment)
    return [float(word) for word in output.split()]


def selected(earlier: str | None = None) -> bool:
    met = True
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "export.csv"
        for rows, target in EXPORTS.items():
            apart("write_export", path, rows)
            seconds, peak = np.min([apart("measure_export", path) for _ in range(3)], axis=0)
            met &= peak < target
            size = path.stat().st_size / 1e6
            print(f"one location of {rows:,} rows ({size:,.0f} MB): {seconds:.1f} s, {peak:.0f} MB")
            if earlier and rows == min(EXPORTS):
                rounds = [apart("measure_export", path, source=earlier) for _ in range(3)]
                before, peak = np.min(rounds, axis=0)
                met &= seconds <= SHARE_TARGET * before
                print(f"earlier: {before:.1f} s, {peak:.0f} MB; now {seconds / before:.2f} of that")
    return bool(met)


def whole() -> bool:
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
    steps = (whole, selected, write, measure, write_export, measure_export)
    if len(sys.argv) > 1:
        met = {step.__name__: step for step in steps}[sys.argv[1]](*sys.argv[2:])
    else:
        met = whole() & selected()
    sys.exit(1 if met is False else 0)
