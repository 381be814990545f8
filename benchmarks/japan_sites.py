"""How far the paper's projection misses, for every site and sex in the Center's workbook.

python benchmarks/japan_sites.py WORKBOOK
"""

import sys
import warnings

import pandas as pd

import apcmodel

METHOD = apcmodel.Barrett(constraint=apcmodel.EqualCohorts(1896, 1901))


def in_2010(rows: pd.DataFrame) -> pd.Series:
    """Observed and predicted deaths at ages 20-84, from every fifth year to 1990."""
    table = apcmodel.RateTable(rows).select(ages=(20, 84), years=(1960, 2010), every=5)
    return apcmodel.compare(table, train_until=1990, method=METHOD).totals.iloc[-1]


def main(workbook: str) -> None:
    frame = apcmodel.read(workbook).query("sex != 'both'")
    results = pd.DataFrame({name: in_2010(rows) for name, rows in frame.groupby(["site", "sex"])}).T
    ratio = results["ratio"]
    print(results.drop(columns=["year", "year_end"]).sort_values("ratio").round(2).to_string())
    print(f"\nSeries: {len(results)}")
    print(f"Median absolute error: {(1 / ratio - 1).abs().median():.0%} of the observed deaths")
    print(f"Missed twofold or more: {((ratio <= 0.5) | (ratio >= 2)).sum()}")
    inside = results["observed"].between(results["lower"], results["upper"])
    print(f"Observed inside the 95% prediction interval: {inside.sum()}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", apcmodel.DataWarning)
    main(sys.argv[1])
