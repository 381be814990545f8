"""Which of a file's other columns name a series."""

import pandas as pd

from apcmodel.support.columns import STRATA
from apcmodel.support.errors import DataError
from apcmodel.support.labels import plain, sex_of
from apcmodel.support.output import unguard
from apcmodel.support.wording import listing, quoted


def tidy_strata(others: pd.DataFrame, keys: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The stratum columns as text, and notes on what was merged or left out.

    A column is a stratum if its name says so, if it tells rows of the same age and year apart, or
    if it is constant within each series. A rate or a comment is none of these.
    """
    columns, merged = {}, {}
    for name in others.columns:
        column, merged[name] = _as_text(others[name], sex=name == "sex")
        if (column != "").any():
            columns[name] = column
    text = pd.DataFrame(columns, index=others.index)
    kept = _naming_a_series(text, keys)

    notes = []
    for name in kept:
        if (empty := text[name] == "").any():
            raise DataError(
                f"Row {empty.idxmax()} has nothing under {quoted(name)}, so it belongs to no "
                "series. Fill the column in on every row."
            )
        if merged[name]:
            notes.append(f"Under {quoted(name)}, {listing(merged[name])}.")
    if "sex" in kept and (unknown := sorted(set(text["sex"]) - {"male", "female", "both"})):
        notes.append(
            f"Under 'sex', {listing(map(quoted, unknown))} cannot be read as male, female or "
            "both. Each is kept as it is written."
        )
    if dropped := [quoted(name) for name in text.columns if name not in kept]:
        notes.append(
            f"Columns that do not name a series are left out: {listing(dropped, most=12)}."
        )
    return text[kept], notes


def _as_text(column: pd.Series, *, sex: bool) -> tuple[pd.Series, list[str]]:
    """Trimmed text, in which spellings that differ only by case or spacing are one."""
    codes, cells = pd.factorize(column, use_na_sentinel=False)
    first: dict[str, str] = {}
    labels, merged = [], []
    for cell in cells:
        whole = isinstance(cell, float) and cell.is_integer()
        text = "" if pd.isna(cell) else unguard(str(int(cell) if whole else cell).strip())
        text = (sex and sex_of(text)) or text
        labels.append(first.setdefault(plain(text), text))
        if labels[-1] != text:
            merged.append(f"{quoted(text)} is read as {quoted(labels[-1])}")
    return pd.Series(pd.Index(labels).take(codes), index=column.index), merged


def _naming_a_series(text: pd.DataFrame, keys: pd.DataFrame) -> list[str]:
    if text.columns.empty:
        return []
    cell = keys.groupby(list(keys.columns), dropna=False).ngroup()
    kept = [name for name in text.columns if name in STRATA]
    series_at_most = cell.value_counts().max()

    def cells(names: list[str]) -> int:
        return cell.groupby([cell, *(text[name] for name in names)]).ngroups

    def is_measurement(name: str) -> bool:
        values = pd.Series(text[name].unique())
        numeric = values.str.fullmatch(r"[-+\d.,eE ]*").mean() > 0.5
        return bool(numeric and len(values) > series_at_most)

    rest = [name for name in text.columns if name not in kept and not is_measurement(name)]
    for name in sorted(rest, key=lambda name: ((text[name] == "").any(), text[name].nunique())):
        if cells([*kept, name]) > cells(kept):
            kept.append(name)
    for name in [name for name in kept if name in rest]:
        if cells([other for other in kept if other != name]) == cells(kept):
            kept.remove(name)
    series = text.groupby(kept).ngroup() if kept else cell * 0
    kept += [
        name
        for name in rest
        if (text[name] != "").all() and text[name].groupby(series).nunique().max() == 1
    ]
    return [name for name in text.columns if name in kept]
