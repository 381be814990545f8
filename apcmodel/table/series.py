"""Picking series out of a tidy frame that holds several."""

from collections.abc import Iterator, Sequence

import pandas as pd

from apcmodel.support.tidy_columns import STRATA, Stratum, strata_of
from apcmodel.table.rate_table import RateTable
from apcmodel.table.selecting import Range, limits


def strata_in(frame: pd.DataFrame) -> list[str]:
    """The stratum columns of a user's frame, in which another column of numbers is none."""
    return [n for n in strata_of(frame) if n in STRATA or frame[n].dtype.kind == "O"]


def each_series(
    frame: pd.DataFrame, by: Sequence[str] | None = None
) -> Iterator[tuple[Stratum, pd.DataFrame]]:
    """Each series' stratum and rows, in the order of the frame."""
    strata = strata_of(frame) if by is None else list(by)
    if not strata:
        yield {}, frame
        return
    for values, rows in frame.groupby(strata, sort=False, observed=True, dropna=False):
        rows.attrs = frame.attrs
        yield dict(zip(strata, map(str, values), strict=True)), rows


def table_within(
    rows: pd.DataFrame,
    *,
    ages: Range | None = None,
    years: Range | None = None,
    every: int | None = None,
    exclude_years: Sequence[int] | None = None,
) -> RateTable:
    """Select from a series without checking the rows outside the ranges, which may be faulty."""
    for name, wanted in (("age", ages), ("year", years)):
        if wanted is not None:
            low, high = limits(wanted, f"{name}s")
            touched = (rows[name] <= high) & ~(rows[f"{name}_end"] < low)
            rows = rows[touched] if touched.any() else rows
    return RateTable(rows).select(ages=ages, years=years, every=every, exclude_years=exclude_years)
