"""Whether the commands of both packages give the numbers that release 0.2.0 gave.

    python benchmarks/same_numbers.py

It needs Japan's workbook. Every table of the release must come back with the same cells, to a
relative 1e-9. Exits 1 if one does not.
"""

import json
import math
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from python_calamine import CalamineWorkbook
from releases import ROOT, WORKBOOK, both_versions

JAPAN = f"{shlex.quote(str(WORKBOOK))} --ages 20-84"
LIVER = f"{JAPAN} --where site=liver"
MEN = f"{LIVER} --where sex=male"
CASES = shlex.quote(str(ROOT / "tests/readers/cases"))
NAT = "--doubling-days 0.854 --lod50 'normal(2.73, 0.193)' --lod95 12.33 --infectivity 0.000673"
FILES = {
    "weights.csv": "age,weight\n" + "".join(f"{a}-{a + 4},{100 - a}\n" for a in range(0, 90, 5)),
    "smoking.csv": "year,x\n" + "".join(f"{1943 + 5 * n},{n * n % 7}\n" for n in range(11)),
    "rates.csv": "sex,year,rate,se\n"
    + "".join(f"{s},{2000 + n},{20 + abs(n - 8) + n % 3},0.5\n" for s in "MF" for n in range(18)),
    "people.csv": "age,year,population\n"
    + "".join(f"{a}-{a + 4},{y},{250 - 2.6 * a}\n" for a in range(40, 90, 5) for y in (1997, 1998)),
    "carriers.csv": "age,carriers\n50,100\n60,40\n",
}
APCMODEL = [
    "datasets",
    "read italy-bladder",
    "read denmark-testis --ages 15-64 --pool 5",
    f"read {LIVER} --every 5 --years 1960-2010",
    "rates denmark-lung --standard who --ages 40-84 --risk-to 74",
    "rates denmark-lung --standard weights.csv --level 0.9",
    f"rates {LIVER} --none-younger --exclude-years 1995,2000-2002",
    "joinpoint denmark-testis --ages 15-64 --aapc 1987-1996 --break 1978",
    "joinpoint denmark-lung --by-age --ages 50-69 --select bic",
    "joinpoint denmark-lung --crude --joinpoints 1 --intervals resampled --seed 3",
    "joinpoint rates.csv --where sex=female --max-joinpoints 2",
    f"joinpoint {LIVER} --years 1980+ --standard japan-1985",
    "decompose denmark-lung --years 1958-1992",
    f"decompose {LIVER} --pool 5",
    "fit italy-bladder --tie 1896,1901 --dispersion 1",
    "fit denmark-lung --constraint intrinsic --estimator negbin",
    "fit denmark-lung --knots 4 --knots age=45,60,80 --constraint drift-to-period",
    "fit denmark-lung --formula 'C(age) + year + x' --covariates smoking.csv",
    f"fit {LIVER} --every 5 --constraint periods=1964,1969",
    "estimable italy-bladder --reference period=1955 --estimator wls",
    "estimable denmark-lung --weights deaths --level 0.8 --reference age=50",
    f"contrast {MEN} --pool 5 --against sex=female",
    f"contrast {MEN} --knots 4 --against site=stomach --reference age=60",
    "compare denmark-lung --train-until 1977",
    "compare italy-bladder --train-until 1969 --tie 1896,1901",
    "compare denmark-lung --train-until 1977 --method nordpred --option link=poisson",
    f"compare {LIVER} --train-until 1990 --sum sex --standard who",
    f"compare {MEN} --train-until 2000 --break 1995 --non-cancer --level 0.8",
    "project denmark-lung --train-until 1987 --years 1953-1992 --method trend",
    "project denmark-lung --future people.csv --population-unit 1000",
    f"project {LIVER} --train-until 2004 --method bapc --years 1985-2010",
    f"project {CASES}/future-in-thousands/deaths.csv --method constant --population-unit 1000 "
    f"--future {CASES}/future-in-thousands/future.csv",
    "backtest denmark-lung --method auto,nordpred --method barrett --horizons 5,10",
    f"backtest {MEN} --origins 1994,1999 --break 1995",
    "report denmark-lung --train-until 1977 --tie 1889,1894",
    f"report {LIVER} --standard who --break 1995",
    f"study japan-liver {shlex.quote(str(WORKBOOK))}",
]
RISKMODELS = [
    "windows",
    "residual-risk shanghai-hcv",
    "donations simulated-donations --window hcv-serology --link hazard",
    "donations simulated-donations --window 66 --by none --first-time-ratio 2,1,4",
    "donations simulated-donations --window hcv=66,38,94 --window hiv=22 --covariates sex,age "
    "--first-time-ratio hiv=2 --repeat-definition paper --method wald --level 0.9",
    f"nat {NAT} --plasma-ml 20 --plasma-ml 240 --draws 500",
    f"nat {NAT} --plasma-ml 20 --pool-size 6,1 --retests 2 --incidence 0.0001 --seed 2",
    "carriers illustrative-carriers --carrier-share 0.7,0.6,0.8 --smooth",
    "carriers illustrative-carriers --diagnosed 0.5 --in-care 0.4 --only-undiagnosed",
    "progression sick-sicker --draws 50 --seed 4 --level 0.9",
    "progression chronic-hepatitis-b --calibrate --calibration-starts 1 --years 30",
    "progression chronic-hepatitis-c --carriers carriers.csv --first-year 2025",
    "vaccination jiaxing-hepatitis-a --set loss.intangible=0",
]
COMMANDS = [*(f"apcmodel {c}" for c in APCMODEL), *(f"riskmodels {c}" for c in RISKMODELS)]


def tables_of(command: str, folder: Path) -> dict[str, list[object]]:
    """Every table that a command gives, with the package in this folder."""
    name = "out.xlsx" if command.startswith("apcmodel report") else "out.json"
    words = [sys.executable, "-m", *shlex.split(command), "-o", name]
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True)
    if done.returncode > 1:
        raise SystemExit(f"{folder.name}: {command}\n{done.stderr}")
    if name == "out.json":
        tables = json.loads((folder / name).read_text("utf-8"))
    else:
        book = CalamineWorkbook.from_path(str(folder / name))
        tables = {sheet: book.get_sheet_by_name(sheet).to_python() for sheet in book.sheet_names}
    del tables["notes"]
    return tables | {"status": [done.returncode]}


def are_equal(old: object, new: object) -> bool:
    if isinstance(old, dict) and isinstance(new, dict):
        return all(name in new and are_equal(value, new[name]) for name, value in old.items())
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(are_equal, old, new))
    if isinstance(old, int | float) and isinstance(new, int | float):
        return math.isclose(old, new, rel_tol=1e-9, abs_tol=1e-300)
    return old == new


def main() -> int:
    same = identical = 0
    with tempfile.TemporaryDirectory() as scratch:
        folders = both_versions(Path(scratch))
        for folder in folders:
            for name, text in FILES.items():
                (folder / name).write_text(text)
        for command in COMMANDS:
            old, new = (tables_of(command, folder) for folder in folders)
            if differing := [name for name in old if not are_equal(old[name], new.get(name))]:
                print(f"{command}\n  differs in {', '.join(differing)}")
            same += not differing
            identical += all(table == new.get(name) for name, table in old.items())
    print(f"{same} of {len(COMMANDS)} commands give the same tables; {identical} to the last bit.")
    return int(same < len(COMMANDS))


if __name__ == "__main__":
    sys.exit(main())
