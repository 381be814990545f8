"""Small tables that go with the data: covariates, and a standard population."""

import numpy as np
import pandas as pd

from apcmodel.readers.contract import Options, check_whole_rows, no_rows, numbers_of
from apcmodel.readers.dispatch import Source, locate, name_of
from apcmodel.readers.relabelling import aside_of, relabel_ages
from apcmodel.readers.strata import is_numeric
from apcmodel.readers.tables.vocabulary import label_of
from apcmodel.support.errors import DataError, about
from apcmodel.support.labels import header_key
from apcmodel.support.parse.documents import open_documents
from apcmodel.support.tidy_columns import KEYS

_COHORT = {"cohort", "birth_cohort", "birth_year", "year_of_birth", "出生年"}


def read_auxiliary(source: Source, encoding: str | None, decimal: str | None) -> pd.DataFrame:
    """The first table with a column of ages, years or cohorts, less any row of totals."""
    with about(name_of(source)):
        for document in open_documents(locate(source), encoding=encoding):
            for sheet in (opened() for opened in document.sheets.values()):
                for top, row in enumerate(sheet.head):
                    names = {place: _name(cell) for place, cell in enumerate(row) if cell}
                    if len(names) < 2 or not {*names.values()} & {"age", "year", "cohort"}:
                        continue
                    if len({*names.values()}) < len(names):
                        raise DataError("Two columns have the same name. Rename or remove one.")
                    rows = np.arange(top + 1, len(sheet))
                    if not (rows := rows[sheet.filled(rows) > 0]).size:
                        raise no_rows()
                    check_whole_rows(sheet, rows, max(names) + 1, len(row))
                    columns = {name: sheet.labels(place, rows) for place, name in names.items()}
                    numeric = [
                        (name, place, rows)
                        for place, name in names.items()
                        if name not in (*KEYS, "cohort", "cohort_end")
                        and is_numeric(columns[name].categories)
                    ]
                    # Each column has its own unit, and 45% is 0.45.
                    whole = dict.fromkeys(range(len(numeric)), 1)
                    options = Options(decimal=decimal)  # type: ignore[arg-type]
                    values, _ = numbers_of(sheet, numeric, options, whole, alike=False)
                    frame = pd.DataFrame(columns, rows + 1).astype(object)
                    for (name, _, _), column in zip(numeric, values, strict=True):
                        frame[name] = column
                    return _with_plain_ages(frame) if "age" in frame else frame
        raise DataError("No column is named age, year or cohort. Give the table such a header.")


def _name(header: str) -> str:
    if header_key(header) in _COHORT:
        return "cohort"
    name = (label_of(header) or ("",))[0]
    return name if name in KEYS else header


def _with_plain_ages(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame[[aside_of(label) != "total" for label in frame["age"]]]
    return frame.assign(age=relabel_ages(frame["age"].tolist())[0])
