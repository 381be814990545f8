"""`auto` and Nordpred on series that played no part in choosing the constants of `auto`.

    python benchmarks/other_series.py FOLDER

FOLDER holds the downloads that the readers are tested on: nci/, nordpred/, estat/ and hmd/.
"""

import sys
import warnings
from pathlib import Path

import pandas as pd

import apcmodel


def main(folder: Path) -> None:
    cancers = [
        *map(apcmodel.read, ("denmark-lung", "denmark-testis", "italy-bladder")),
        *map(apcmodel.read, sorted(folder.glob("nci/*.csv"))),
        apcmodel.read(
            folder / "nordpred/colon-men-Norway.txt", population=folder / "nordpred/men-Norway.txt"
        ),
    ]
    adults = "sex != 'both' and 30 <= age < 85"
    causes = apcmodel.read(folder / "estat/vital_statistics_5-15.csv").query(
        f"{adults} and year % 5 == 0"
    )
    groups = {
        "cancers": pd.concat(each.assign(series=str(n)) for n, each in enumerate(cancers)),
        "other causes": causes[~causes.cause.str.match("総数|Hi02")],
        "all causes": apcmodel.read(*folder.glob("hmd/*_1x1.txt")).query(adults),
    }
    for name, frame in groups.items():
        options = {"methods": ["auto", "nordpred"], "horizons": [10, 20], "table": "predictions"}
        rows = apcmodel.for_each(apcmodel.backtest, frame, **options).table
        rows["error"] = 100 * (rows.predicted / rows.observed - 1).abs().clip(upper=1)
        rows["coverage"] = rows.observed.between(rows.lower, rows.upper)
        measures = {"totals": ("error", "size"), **{n: (n, "mean") for n in ("error", "coverage")}}
        print(name, rows.groupby(["horizon", "method"]).agg(**measures).round(2), sep="\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", apcmodel.DataWarning)
    main(Path(sys.argv[1]))
