"""Which of a file's other columns name a series."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from apcmodel.readers import account
from apcmodel.readers.tables.vocabulary import statistic_of
from apcmodel.support.arrays import Ints
from apcmodel.support.errors import DataError
from apcmodel.support.groups import count_keys, row_keys
from apcmodel.support.labels import plain, sex_of
from apcmodel.support.notes import Caution, Note
from apcmodel.support.parse.sheets import categorical
from apcmodel.support.tidy_columns import KEYS, STRATA, VALUES, strata_of
from apcmodel.support.wording import as_option, choices, listing, option_name, quoted

Labels = dict[str, pd.Categorical]

_NOT_SELECTED = "Series that are not selected"
REMARKS = re.compile(r"remark|comment|(^|_)(foot)?notes?$|flag|(^|data_|obs_)status$|備考")
_OF_NO_USE = (
    r"(^|_)(id|code|index|column_\d+|unnamed.*|x|cohort|birth.*|share|c|u|upper|sd|var)$|percent|%"
)
_CODES = re.compile(r"icd|cause|site|code")


def present(column: pd.Series | pd.Categorical) -> pd.Categorical:
    """The column with only the labels that it has."""
    values = column if isinstance(column, pd.Categorical) else pd.Categorical(column)
    used = np.zeros(len(values.categories), dtype=bool)
    used[values.codes] = True
    if used.all():
        return values
    return categorical((used.cumsum() - 1).take(values.codes), values.categories[used].tolist())


def is_numeric(labels: pd.Index) -> bool:
    """Whether most labels are numbers."""
    sample = labels[:1000].tolist()
    return sum(bool(re.fullmatch(r"[-+\d.,eE% ]*", text)) for text in sample) > len(sample) / 2


def left_out_note(names: list[str], numeric: Collection[str] = ()) -> list[str]:
    """The note on columns that are not used. Numbers of no known kind may be what was wanted."""
    unknown = [n for n in numeric if not statistic_of(n) and not re.search(_OF_NO_USE, n)]
    notes: list[str] = []
    if others := [quoted(name) for name in names if name not in unknown]:
        notes.append(f"Columns that do not name a series are left out: {listing(others, most=12)}.")
    if unknown:
        notes.append(
            Caution(
                f"The numbers under {listing(map(quoted, unknown), most=12)} are left out. If they "
                f"are needed, name their role with {as_option('columns')}."
            )
        )
    return notes


def tidy_strata(
    others: pd.DataFrame, cell: Ints, *, all_kept: bool = False
) -> tuple[Labels, list[str], list[str]]:
    """The stratum columns, notes on what was merged, and the names of the columns left out.

    A column is a stratum if its name says so, if it tells rows of the same `cell` apart, or if it
    is constant within each series. A rate or a comment is none of these.
    """
    text, merged = {}, {}
    for name in others.columns:
        column, merged[name] = one_spelling(present(others[name]), sex=name == "sex")
        if column.categories.tolist() != [""]:
            text[name] = column
    kept = list(text) if all_kept else _naming_a_series(text, cell)

    notes = []
    for name in kept:
        if "" in text[name].categories:
            raise DataError(
                f"Row {others.index[text[name] == ''][0]} has nothing under "
                f"{quoted(name)}, so it belongs to no series. Fill the column in on every row."
            )
        if merged[name]:
            notes.append(f"Under {quoted(name)}, {listing(merged[name])}.")
    sexes = set(text["sex"].categories) if "sex" in kept else set()
    if unknown := sorted(sexes - {"male", "female", "both"}):
        said = (
            f"Under 'sex', {listing(map(quoted, unknown))} cannot be read as male, female or "
            "both. Each is kept as it is written."
        )
        notes.append(Note(said, "unknown-sex" if unknown == ["Unknown"] else ""))
    return {name: text[name] for name in kept}, notes, [n for n in text if n not in kept]


def one_spelling(column: pd.Categorical, *, sex: bool = False) -> tuple[pd.Categorical, list[str]]:
    """The column, with spellings that differ only by case or spacing made one."""
    first: dict[str, str] = {}
    labels, merged = [], []
    for written in column.categories.tolist():
        text = (sex and sex_of(written)) or written
        labels.append(first.setdefault(plain(text), text))
        if labels[-1] != text:
            merged.append(f"{quoted(text)} is read as {quoted(labels[-1])}")
    return categorical(column.codes, labels), merged


def _naming_a_series(text: Labels, cell: Ints) -> list[str]:
    kept = [name for name in text if name in STRATA]
    if len(kept) == len(text):
        return kept
    series_at_most = np.bincount(cell).max()

    def distinct(names: list[str], *more: Ints) -> int:
        return count_keys(row_keys([*more, *(text[name] for name in names)], len(cell)))

    def is_measurement(name: str) -> bool:
        return len(text[name].categories) > series_at_most and is_numeric(text[name].categories)

    rest = [name for name in text if name not in kept and not is_measurement(name)]
    cells = distinct(kept, cell)
    for name in sorted(rest, key=lambda n: ("" in text[n].categories, len(text[n].categories))):
        if cells < len(cell) and (more := distinct([*kept, name], cell)) > cells:
            kept, cells = [*kept, name], more
    for name in [name for name in kept if name in rest][:-1]:
        if distinct([other for other in kept if other != name], cell) == cells:
            kept.remove(name)
    if cells < len(cell):
        # Codes of causes are numbers too, and few of them need occur in every cell.
        coded = [name for name in text if name not in (*kept, *rest) and _CODES.search(name)]
        kept += [name for name in coded if distinct([*kept, name], cell) == len(cell)][:1]
    rest = [name for name in rest if name not in kept and "" not in text[name].categories]
    rest = [name for name in rest if not re.search(r"percent|%|(^|_)rate($|_)", name)]
    rest = [name for name in rest if not REMARKS.search(name)]
    series = distinct(kept) if rest else 0
    kept += [name for name in rest if distinct([*kept, name]) == series]
    return [name for name in text if name in kept]


def selected(
    raw: pd.DataFrame, where: Mapping[str, Sequence[str]], spared: Collection[str]
) -> pd.DataFrame:
    """Without rows that `matching` would drop, so that a fault in another series stops nothing."""
    for name in (n for n in raw.columns if n in where and n not in (*spared, *KEYS, *VALUES)):
        column, wanted = pd.Categorical(raw[name]), set(map(plain, where[name]))
        labels = [plain((name == "sex" and sex_of(text)) or text) for text in column.categories]
        # A row without a label may belong to any series.
        rows = np.isin(labels, [*wanted, ""]).take(column.codes)
        if wanted <= {labels[code] for code in np.unique(column.codes[rows])}:
            raw = account.without(raw, ~rows, _NOT_SELECTED)
    return raw


def matching(
    frame: pd.DataFrame, where: Mapping[str, Sequence[str]], option: str = "where"
) -> pd.DataFrame:
    """The rows with one of the wanted values in each named column, in any letter case."""
    strata = {str(name).casefold(): name for name in strata_of(frame) if name not in ("rate", "se")}
    for key, wanted in where.items():
        if (column := strata.get(key.casefold())) is None:
            remedy = choices(key, strata) if strata else "The data hold one series: leave it out."
            raise DataError(
                f"{option_name(option)} names {quoted(key)}, which is no stratum column. {remedy}"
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
        chosen = frame[column].isin([present[plain(value)] for value in wanted])
        frame = account.without(frame, ~chosen, _NOT_SELECTED)
    return frame
