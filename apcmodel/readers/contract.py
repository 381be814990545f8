"""What a reader is given, and what it gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from apcmodel.readers import account
from apcmodel.support.arrays import Floats, Ints
from apcmodel.support.errors import DataError
from apcmodel.support.groups import count_keys, keys_of
from apcmodel.support.labels import span
from apcmodel.support.notes import Note
from apcmodel.support.parse.numbers import Dash, Decimal, check_per, parse_cells
from apcmodel.support.parse.sheets import Cells, Sheet, categorical
from apcmodel.support.tidy_columns import KEYS, RATE, RATES, VALUES, strata_of
from apcmodel.support.wording import counted, listing, option_name

BY_NUMBER = "Give the WHO's number for the country; or its name, and the file country_codes too."
ALL_CAUSES = "all causes"
# GBD's other measures, and what their numbers are called.
NOT_EVENTS = {"prevalence": "prevalent cases", "dalys": "DALYs", "ylds": "YLDs", "ylls": "YLLs"}
IN_PERCENT = Note("The rates are read as percentages, as their cells show.", "in-percent")
SUPPRESSED = Note(
    "Suppressed counts are read as missing, not as zero. Leaving out suppressed small counts "
    "biases rates upward.",
    "suppressed",
)


@dataclass(frozen=True)
class Options:
    """How to read a file: the arguments of `read`, and what is known from the other files.

    `needed` is what a table holds if it does not say. For a population, `open_from` is where the
    open age group of its deaths starts, and `near` is a year of theirs. Rates are turned into a
    population only with `derive`. `where` has the series that the user selects. A population is
    `checked` if its size will be compared with another's. `country_codes` are the WHO's, by name,
    and `dictionaries` are SEER*Stat's files that came with the data.

    `rates` says when a file's own rates are read, and `crude` and `by_age` which. Files that differ
    only in a label that is named in `join` are one series. `header_rows` are counted from 1, and
    are 0 if there is no header.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    decimal: Decimal | None = None
    sheets: tuple[str, ...] = ()
    measure: str | None = None
    per: float | None = None
    dash: Dash | None = None
    countries: tuple[str, ...] = ()
    cause: tuple[str, ...] = ()
    needed: str = "deaths"
    open_from: int | None = None
    near: int | None = None
    derive: bool = True
    population_unit: float | None = None
    trust_population: bool = False
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    checked: bool = False
    country_codes: Mapping[str, str] = field(default_factory=dict)
    dictionaries: tuple[Path, ...] = ()
    rates: Literal["never", "without counts", "always"] = "never"
    crude: bool = False
    by_age: bool = False
    join: tuple[str, ...] = ()
    header_rows: tuple[int, int] | None = None
    age_groups: tuple[str, ...] = ()

    def take_rates(self, *, has_counts_by_age: bool) -> bool:
        """Whether a file is read for its rates."""
        return self.rates == "always" or (self.rates != "never" and not has_counts_by_age)

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise DataError(f"The decimal mark is {self.decimal!r}. Give '.' or ','.")
        if self.dash not in (None, "zero", "missing"):
            raise DataError(f"{option_name('dash')} is {self.dash!r}. Give 'zero' or 'missing'.")
        known = None, "deaths", "cases", "population", *NOT_EVENTS
        if self.measure not in known and self.rates == "never":
            raise DataError(
                f"The measure is {self.measure!r}. Give 'deaths', 'incidence' or 'population'; or "
                f"for GBD, {listing(map(repr, NOT_EVENTS), last='or')}."
            )
        unit = self.population_unit
        if unit is not None and not (isinstance(unit, Real) and 0 < float(unit) < np.inf):
            raise DataError(
                f"The population's unit is {unit!r}. Give the number of people that 1 stands for, "
                "such as 1000."
            )
        if self.per is not None:
            check_per(self.per)


class Kind(NamedTuple):
    """What a rate is. Its `name` is crude, standardised or empty. `basis` says more."""

    name: str
    label: str
    source: str
    basis: str = ""


@dataclass(frozen=True)
class Reading:
    """Tidy rows, indexed by their row number in the file, with categories for strata.

    The frame may lack `deaths` or `population`, and is `half` if its publisher always keeps the
    two apart. `header` has the file's column names and `used` the options that applied to it.
    `coding` has the strata, `year` and `icd`. `query` describes the whole file; where files
    differ in it, it becomes strata. `bare_end` is where a last age without an end was taken to
    end. A publisher that `repeats` rows gives the same cell in several files. A table of rates has
    a `kind`.
    """

    frame: pd.DataFrame
    notes: tuple[str, ...] = ()
    outcome: str = "deaths"
    header: tuple[str, ...] = ()
    used: frozenset[str] = frozenset()
    coding: pd.DataFrame | None = None
    query: Mapping[str, str] = field(default_factory=dict)
    half: bool = False
    bare_end: float | None = None
    repeats: bool = False
    kind: Kind | None = None

    def noting(self, *notes: str) -> Self:
        return replace(self, notes=(*self.notes, *notes))


def constant(label: str, length: int) -> pd.Categorical:
    """A column with one label."""
    return categorical(np.zeros(length, dtype=np.int8), [label])


def stacked(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Frames with the same columns, end to end."""
    if len(frames) == 1:
        return frames[0]
    columns = {
        name: union_categoricals([frame[name] for frame in frames])
        if isinstance(column.dtype, pd.CategoricalDtype)
        else np.concatenate([frame[name].to_numpy() for frame in frames])
        for name, column in frames[0].items()
    }
    return pd.DataFrame(columns, np.concatenate([frame.index for frame in frames]), copy=False)


def as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with plain text in place of categories, as users get it."""
    columns = {
        name: pd.Index(column.cat.categories.tolist()).array.take(column.cat.codes.to_numpy())
        if isinstance(column.dtype, pd.CategoricalDtype)
        else _own(column.to_numpy())
        for name, column in frame.items()
    }
    return pd.DataFrame(columns, frame.index, copy=False)


def _own(values: Cells) -> Cells:
    """pandas hands out read-only views; nothing else holds these, so they need no copy."""
    values.flags.writeable = True
    return values


def numbers_of(
    sheet: Sheet,
    columns: Sequence[tuple[str, int, Ints]],
    options: Options,
    whole: Mapping[int, float] | None = None,
    *,
    alike: bool = True,
) -> tuple[list[Floats], list[str]]:
    """The numbers in columns given as name, place and rows, and notes on how they are written.

    The columns that `whole` numbers may hold percentages, and it has their numbers for 100%. If
    those columns are `alike`, they have one unit.
    """
    if entry := account.current():
        entry.numbers.setdefault(sheet, []).extend((place, rows) for _, place, rows in columns)
    cells: list[Cells] = [sheet.column(place, rows) for _, place, rows in columns]
    found = parse_cells(
        cells,
        [name for name, _, _ in columns],
        [rows for _, _, rows in columns],
        decimal=options.decimal,
        first_row=1,
        commas_group=sheet.commas_group,
        dash=options.dash or "ask",
        whole=whole,
    )
    mixed = found.in_percent & found.bare
    if alike and found.in_percent and found.bare:
        mixed = found.in_percent | found.bare
    if mixed:
        names = dict.fromkeys(columns[n][0] for n in sorted(mixed))
        raise DataError(
            f"Only some of the numbers under {listing(names)} are percentages, so the unit of the "
            "others is not known. Write them all with a percent sign, or all without."
        )
    notes: list[str] = [SUPPRESSED] if found.suppressed else []
    return found.values, [*notes, IN_PERCENT] if found.in_percent else notes


def check_whole_rows(sheet: Sheet, rows: Ints, least: int, most: int) -> None:
    """Refuse rows of fewer than `least` cells, or with anything beyond the first `most`."""
    sizes = sheet.sizes[rows]
    wrong = sizes < least
    if (long := sizes > most).any():
        wrong[long] = sheet.filled(rows[long], most) > 0
    if wrong.any():
        row = wrong.argmax()
        raise DataError(
            f"Row {rows[row] + 1} has {counted(int(sizes[row]), 'cell')} where the header has "
            f"{least}. Check that the file is not cut off, and that any cell with a comma is in "
            "quotes."
        )


def body_rows(sheet: Sheet, top: int, end: int | None = None) -> Ints:
    """The rows under a publisher's header that are not empty, all of which must be whole."""
    rows = sheet.rows(top + 1, end)
    header = sheet.row(top)
    named = [place for place, cell in enumerate(header) if cell]
    kept = np.asarray(sheet.labels(named[1], rows) != "")
    kept[~kept] = sheet.filled(rows[~kept]) > 0
    if not kept.any():
        raise no_rows()
    check_whole_rows(sheet, rows[kept], named[-1] + 1, len(header))
    return rows[kept]


def name_columns(
    sheet: Sheet, top: int, labels: Mapping[int, str], numbers: Mapping[int, str]
) -> None:
    """Put the roles of the columns under a publisher's header into the account."""
    roles = {place: f"?{name}" for place, name in labels.items()} | dict(numbers)
    header = enumerate(sheet.row(top))
    account.name_columns(
        sheet, [top], {text: roles.get(p, "left out") for p, text in header if text}
    )


def no_rows() -> DataError:
    """The error for a header with nothing under it."""
    return DataError("There are no rows of data under the header. Export the table again.")


def cell_name(frame: pd.DataFrame, position: int) -> str:
    """Name a row of a tidy frame by its ages, years and strata."""
    row = frame.iloc[position]
    ages = span(row["age"], float("inf") if pd.isna(row["age_end"]) else row["age_end"])
    series = ", ".join(str(row[name]) for name in strata_of(frame))
    years = span(row["year"], row["year_end"]) + (series and f" ({series})")
    return years if RATE in frame else f"ages {ages} in {years}"


def repeated_rows(keys: Ints) -> tuple[int, int] | None:
    """The first row that repeats an earlier one's key, after that earlier one."""
    if count_keys(keys) == len(keys):
        return None
    row = int(pd.Series(keys).duplicated().to_numpy().argmax())
    return int((keys == keys[row]).argmax()), row


def check_rows(frame: pd.DataFrame, keys: Ints | None = None) -> None:
    """Refuse negative values and repeated cells while their row numbers are still known."""
    for name in frame.columns.intersection([*VALUES, *RATES]):
        if (negative := frame[name].to_numpy() < 0).any():
            row = int(negative.argmax())
            raise DataError(
                f"Row {frame.index[row]} has a negative value, {frame[name].iloc[row]:g}, under "
                f"{name.strip('()')} for {cell_name(frame, row)}. Correct it, or leave it empty "
                "if unknown."
            )
    if pair := repeated_rows(keys_of(frame, [*strata_of(frame), *KEYS]) if keys is None else keys):
        first, row = pair
        raise DataError(
            f"Rows {frame.index[first]} and {frame.index[row]} are duplicates: both are for "
            f"{cell_name(frame, row)}. Remove one, add them up, or add a column such as sex "
            "that tells them apart."
        )
