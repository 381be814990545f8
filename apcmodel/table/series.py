"""Picking series out of a tidy frame that holds several."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from apcmodel.support.errors import DataError
from apcmodel.support.labels import plain
from apcmodel.support.tidy_columns import STRATA, Stratum, strata_of
from apcmodel.support.wording import choices, option_name, quoted
from apcmodel.table.rate_table import RateTable
from apcmodel.table.selecting import Range, limits


def matching(frame: pd.DataFrame, where: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """The rows with one of the wanted values in each named column, in any letter case."""
    for column, wanted in where.items():
        if column not in (strata := strata_of(frame)):
            remedy = (
                choices(column, strata) if strata else "The data hold one series: leave it out."
            )
            raise DataError(
                f"{option_name('where')} names {quoted(column)}, which is no stratum column. "
                f"{remedy}"
            )
        present = {plain(value): value for value in frame[column].unique()}
        # e-Stat puts a code before each name, as in Hi02_..., and the code is enough.
        codes = [key.partition("_")[0] for key in present]
        if len(set(codes)) == len(codes):
            present = dict(zip(codes, present.values(), strict=True)) | present
        for value in wanted:
            if plain(value) not in present:
                # Asking for the sex that a site lacks is no misspelling of the other.
                spelling = "" if plain(value) in ("male", "female") else value
                raise DataError(
                    f"No selected rows have {column} {quoted(value)}. "
                    + choices(spelling, dict.fromkeys(present.values()))
                )
        frame = frame[frame[column].isin([present[plain(value)] for value in wanted])]
    return frame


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
