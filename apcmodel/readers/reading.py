"""What a reader is given, and what it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from apcmodel.support.columns import KEYS, VALUES, strata_of
from apcmodel.support.errors import DataError
from apcmodel.support.labels import span
from apcmodel.support.numbers import Decimal


@dataclass(frozen=True)
class Options:
    """How to read a file.

    `needed` is the value column that it must have. For a population, `open_from` is where the open
    age group of its deaths starts.
    """

    needed: str = "deaths"
    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    decimal: Decimal | None = None
    open_from: int | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise DataError(f"The decimal mark is {self.decimal!r}. Give '.' or ','.")


@dataclass(frozen=True)
class Reading:
    """Tidy rows, indexed by their row number in the file, and the names in its `header`."""

    frame: pd.DataFrame
    notes: tuple[str, ...] = ()
    outcome: str = "deaths"
    header: tuple[str, ...] = ()


def cell_name(frame: pd.DataFrame, position: int) -> str:
    """Name a row of a tidy frame by its ages, years and strata."""
    row = frame.iloc[position]
    ages = span(row["age"], float("inf") if pd.isna(row["age_end"]) else row["age_end"])
    series = ", ".join(str(row[name]) for name in strata_of(frame))
    return f"ages {ages} in {span(row['year'], row['year_end'])}" + (series and f" ({series})")


def check_rows(frame: pd.DataFrame) -> None:
    """Refuse negative values and repeated cells while their row numbers are still known."""
    for name in frame.columns.intersection(VALUES):
        if (negative := (frame[name] < 0).to_numpy()).any():
            row = int(negative.argmax())
            raise DataError(
                f"Row {frame.index[row]} has a negative value, {frame[name].iloc[row]:g}, under "
                f"{name} for {cell_name(frame, row)}. Correct it, or leave it empty if unknown."
            )
    labels = frame[[*strata_of(frame), *KEYS]]
    if (repeated := labels.duplicated().to_numpy()).any():
        row = int(repeated.argmax())
        first = int(labels.iloc[: row + 1].duplicated(keep="last").to_numpy().argmax())
        raise DataError(
            f"Rows {frame.index[first]} and {frame.index[row]} are duplicates: both are for "
            f"{cell_name(frame, row)}. Remove one, add them up, or add a column such as sex "
            "that tells them apart."
        )
