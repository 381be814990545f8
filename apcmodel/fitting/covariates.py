"""A user's own variables, by age, year or birth cohort, put beside a table's cells."""

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Floats, Ints
from apcmodel.support.errors import DataError
from apcmodel.support.labels import age_columns, commonest, span, year_columns
from apcmodel.support.notes import merge_notes
from apcmodel.support.tidy_columns import TRIANGLE
from apcmodel.support.wording import listing, quoted


def covariates_for(cells: pd.DataFrame, table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A table's other columns for each of `cells`, which have each key and its `_end`.

    A table by one key may have groups of its own. One by several must have the cells' own.
    """
    if not isinstance(table, pd.DataFrame):
        kind = type(table).__name__
        raise DataError(f"The covariates are a {kind}. Give a frame, or a list of them.")
    if TRIANGLE in table and TRIANGLE in cells:
        return _by_triangle(cells, table)
    table = table.drop(columns=TRIANGLE, errors="ignore")
    table = table.rename(columns={"period": "year"} if "year" not in table else {})
    keys = [name for name in ("age", "year", "cohort") if name in table]
    values = table.drop(columns=[*keys, *(f"{key}_end" for key in keys)], errors="ignore")
    if not keys or values.empty:
        raise DataError(
            "A table of covariates needs a column named age, year or cohort, and one of values; "
            f"this has {listing(map(quoted, table.columns)) or 'none'}."
        )
    bounds = {key: _bounds(table, key) for key in keys}
    index = pd.MultiIndex.from_arrays([bounds[key][0] for key in keys])
    if index.has_duplicates:
        raise DataError(
            f"The covariates have {listing(keys)} {listing(index[index.duplicated()][0])} twice. "
            "Keep one row for each, of one series."
        )
    rows = index.get_indexer(pd.MultiIndex.from_frame(cells[keys]))
    if len(keys) == 1 and not _same_groups(cells, keys[0], *bounds[keys[0]]):
        return _averaged(cells, keys[0], *bounds[keys[0]], values)
    for key in keys:
        starts = np.unique(bounds[key][0])
        after = starts.take(starts.searchsorted(cells[key], side="right"), mode="clip")
        finer = ((after > cells[key]) & (after <= cells[f"{key}_end"])).any()
        differs = finer and (key != "cohort" or not _same_groups(cells, key, *bounds[key]))
        if differs and len(keys) > 1:
            raise DataError(
                f"The covariates by {listing(keys)} have finer {key}s than the data. Give one row "
                "for each of the data's cells, or a table by only one of them."
            )
    if (rows < 0).any():
        raise _uncovered(cells, keys, rows < 0)
    return values.iloc[rows].reset_index(drop=True), []


def _by_triangle(cells: pd.DataFrame, table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    parts, notes = [], []
    for side, rows in cells.groupby(TRIANGLE):
        values, said = covariates_for(rows, table[table[TRIANGLE] == side].drop(columns=TRIANGLE))
        parts.append(values.set_axis(rows.index))
        notes.append(said)
    return pd.concat(parts).sort_index(), list(merge_notes(*notes))


def _bounds(table: pd.DataFrame, key: str) -> tuple[Ints, Floats]:
    """A bare age or cohort starts a group as wide as the spacing; a bare year is one year."""
    if key == "age":
        return age_columns(table)
    own = table[[name for name in (key, f"{key}_end") if name in table]]
    start, end = year_columns(own.set_axis(["year", "year_end"][: own.shape[1]], axis=1))
    steps = np.diff(np.unique(start))
    if key == "cohort" and (start == end).all() and steps.size:
        end = start + commonest(steps.astype(np.int64)) - 1
    return start, end.astype(float)


def _same_groups(cells: pd.DataFrame, key: str, start: Ints, end: Floats) -> bool:
    """Whether the rows are named as the cells' levels are, with none in between."""
    ours = np.unique(cells[key])
    return bool(np.array_equal(np.sort(start[(start >= ours[0]) & (start <= ours[-1])]), ours))


def _averaged(
    cells: pd.DataFrame, key: str, start: Ints, end: Floats, values: pd.DataFrame
) -> tuple[pd.DataFrame, list[str]]:
    """The mean over each cell's years, in which a birth year counts as often as it occurs."""
    shapes = ["age", "age_end", "year", "year_end"] if key == "cohort" else [key, f"{key}_end"]
    if TRIANGLE in cells:
        shapes = ["age", "age_end", "year", "year_end", "cohort", "cohort_end"]
    place, groups = pd.MultiIndex.from_frame(cells[shapes]).factorize()
    shares = np.zeros((len(groups), len(start)))
    for row, group in zip(shares, groups, strict=True):
        years = np.arange(group[-2], group[-1] + 1)
        if TRIANGLE in cells:
            years = _within_triangle(*group)[key]
        elif key == "cohort":
            years = np.subtract.outer(years, np.arange(group[0], group[1] + 1)).ravel()
        inside = (start <= years[:, None]) & (years[:, None] <= end)
        row[:] = inside.mean(axis=0) if (inside.sum(axis=1) == 1).all() else np.nan
    if np.isnan(shares).any():
        raise _uncovered(cells, [key], np.isnan(shares[:, 0])[place])
    if (shares.max(axis=1) == 1).all():
        return values.iloc[shares.argmax(axis=1)[place]].reset_index(drop=True), []
    if words := [name for name in values if values[name].dtype.kind not in "iufb"]:
        raise DataError(
            f"{quoted(words[0])} is text, and cannot be averaged over the {key}s of a cell. Give "
            f"it for the table's own {key}s, which start {listing(np.unique(cells[key]))}."
        )
    numbers = values.to_numpy(dtype=float, na_value=np.nan)
    means = np.where(shares @ np.isnan(numbers) > 0, np.nan, shares @ np.nan_to_num(numbers))
    unit = "birth years" if key == "cohort" else f"{key}s"
    note = f"Each cell takes the mean of {listing(map(quoted, values.columns))} over its {unit}."
    return pd.DataFrame(means[place], columns=values.columns), [note]


def _within_triangle(
    age: int, age_end: int, year: int, year_end: int, cohort: int, cohort_end: int
) -> dict[str, Ints]:
    """The age, year and birth year of each one-year triangle that a larger one is made of."""
    ages, years, earlier = np.mgrid[age : age_end + 1, year : year_end + 1, :2]
    born = years - ages - earlier
    inside = (born >= cohort) & (born <= cohort_end)
    return {"age": ages[inside], "year": years[inside], "cohort": born[inside]}


def _uncovered(cells: pd.DataFrame, keys: list[str], lacking: np.ndarray) -> DataError:
    first = cells[lacking].iloc[0]
    named = listing(f"{key} {span(first[key], first[f'{key}_end'])}" for key in keys)
    return DataError(
        f"The covariates do not cover {named} exactly once, nor {lacking.sum() - 1:,} other cells. "
        "Add those rows, or select fewer ages or years."
    )
