"""The table that a blood centre reports: one row for each year and kind of donor."""

import datetime
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Ints
from riskmodels.confidence_limits import binomial_limits
from riskmodels.transfusion.records.export import Small
from riskmodels.transfusion.strata import ALL, REPEAT, Stratum, pooled, table_of
from riskmodels.transfusion.windows import WindowDays

# A year is final once less than this share of the person-time at its end is still to come.
_STILL_TO_COME = 0.05
_LEAST_WAIT_DAYS = 365


def provisional_years(years: Iterable[int], intervals: Small | Ints, latest: int) -> frozenset[int]:
    """The years to which donors who return after the `latest` record will still add.

    Of the person-time on a day t days before the last record, the share that lies in intervals
    which are still open is sum(max(L - t, 0)) / sum(L), over the lengths L of intervals.
    """
    counts = np.bincount(intervals, minlength=1)
    lengths = np.arange(len(counts))

    def is_open(year: int) -> bool:
        waited = latest - datetime.date(year, 12, 31).toordinal()
        to_come = counts @ np.maximum(lengths - waited, 0)
        return bool(waited < _LEAST_WAIT_DAYS or to_come > _STILL_TO_COME * (counts @ lengths))

    return frozenset(filter(is_open, years))


def annual_table(
    years: Mapping[int, Sequence[Stratum]],
    repeat_positives: Mapping[int, int],
    provisional: frozenset[int],
    window: WindowDays,
    level: float,
) -> pd.DataFrame:
    """The columns of `DonationStudy.annual`."""
    tables = []
    for year, strata in years.items():
        table = table_of([*strata, pooled(strata, ALL)], window, level)
        positives = [
            repeat_positives.get(year, 0) if stratum.donors == REPEAT else round(stratum.cases)
            for stratum in strata
        ]
        repeat = table["donors"] == REPEAT
        tables.append(
            table.assign(
                year=year,
                donations=table["donations"].astype(np.int64),
                positives=[*positives, sum(positives)],
                seroconversions=table["cases"].where(repeat),
                provisional=year in provisional,
            )
        )
    annual = pd.concat(tables, ignore_index=True)
    prevalence = [
        (positives / tested, *binomial_limits(positives, tested, level))
        if tested
        else (math.nan,) * 3
        for positives, tested in zip(annual["positives"], annual["donations"], strict=True)
    ]
    annual[["prevalence", "prevalence_lower", "prevalence_upper"]] = prevalence
    estimates = ("prevalence", "incidence", "risk")
    limited = [name + end for name in estimates for end in ("", "_lower", "_upper")]
    counts = ["year", "donors", "donations", "positives", "person_years"]
    return annual[[*counts, *limited, "provisional", "seroconversions", "one_in"]]
