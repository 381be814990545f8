"""The time and memory of reports, beside those of release 0.2.0.

    python benchmarks/report_speed.py

It needs Japan's workbook, and psutil. Exits 1 if a target is missed.
"""

import contextlib
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from releases import WORKBOOK, both_versions

JAPAN = [str(WORKBOOK), "--ages", "20-84"]
TEN = [f"--where=site={site}" for site in ("liver", "stomach", "lung", "pancreas", "leukaemia")]
TEN += ["--where=sex=male", "--where=sex=female"]
COMPARED = ["--train-until", "1990"]
# The arguments, the largest share of the release's time, and the number of rounds.
REPORTS = {
    "The README's first command": (["denmark-lung", "--train-until", "1977"], 1.0, 9),
    "Ten series": ([*JAPAN, *TEN], 0.4, 3),
    "Ten series, compared": ([*JAPAN, *TEN, *COMPARED], 0.4, 3),
    "66 series": (JAPAN, 0.4, 1),
    "66 series, compared": ([*JAPAN, *COMPARED], 0.4, 1),
}
MOST_MEGABYTES = 1000


def measured(arguments: list[str], folder: Path) -> tuple[float, float]:
    """The seconds of a new process, and the peak megabytes of it and its workers together."""
    command = [sys.executable, "-m", "apcmodel", "report", *arguments, "-o", "report.html"]
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
        time.sleep(0.03)
    if process.returncode:
        raise SystemExit(f"The command failed in {folder.name}: {command}")
    return time.perf_counter() - start, peak / 1e6


def main() -> int:
    missed = False
    with tempfile.TemporaryDirectory() as scratch:
        folders = both_versions(Path(scratch))
        for folder in folders:
            # This only fills the caches.
            measured(["italy-bladder"], folder)
        for name, (arguments, target, rounds) in REPORTS.items():
            runs = [[measured(arguments, folder) for folder in folders] for _ in range(rounds)]
            old, new = (statistics.median(run[place][0] for run in runs) for place in (0, 1))
            peak = max(run[1][1] for run in runs)
            print(
                f"{name}: {new:.1f} s against {old:.1f} s, which is {new / old:.2f} "
                f"(target {target}); {peak:,.0f} MB",
                flush=True,
            )
            missed |= new / old > target or peak > MOST_MEGABYTES
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
