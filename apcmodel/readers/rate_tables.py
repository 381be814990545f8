"""Tables that hold rates by year, and no counts by age: the user's own, and GBD's."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from apcmodel.readers.contract import (
    IN_PERCENT,
    SUPPRESSED,
    Options,
    check_whole_rows,
    no_rows,
    numbers_of,
    repeated_rows,
)
from apcmodel.readers.dispatch import Source, documents_of, name_of
from apcmodel.readers.rate_headers import Header, header_of
from apcmodel.readers.read import Where, options_of
from apcmodel.readers.relabelling import aside_of, is_age, relabel_ages, relabel_years
from apcmodel.readers.strata import left_out_note, matching, tidy_strata
from apcmodel.support.arrays import Floats, Ints, Mask
from apcmodel.support.errors import DataError, about, announce
from apcmodel.support.estimate import Z
from apcmodel.support.groups import keys_of, row_keys
from apcmodel.support.labels import plain, span, year_columns
from apcmodel.support.notes import Caution, code_of, has_code, merge_notes
from apcmodel.support.parse.file_objects import File, accepts_file_objects
from apcmodel.support.parse.numbers import Dash, Decimal
from apcmodel.support.parse.sheets import Sheet, categorical
from apcmodel.support.wording import as_option, choices, listing, quoted

RATE_COLUMNS = ["year", "year_end", "rate", "se"]

_GBD_MEASURES = {
    "mortality": "deaths",
    "死亡": "deaths",
    "cases": "incidence",
    "发病率": "incidence",
    "发病": "incidence",
}
_MODELLED = Caution(
    "GBD's rates are modelled, and are smooth from year to year. Intervals of a trend come from "
    "the scatter about its lines, so they leave out GBD's own uncertainty and may be too narrow."
)


@accepts_file_objects
def read_rates(
    *files: File,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    measure: str | None = None,
    by_age: bool = False,
    encoding: str | None = None,
    decimal: Decimal | None = None,
    dash: Dash | None = None,
    where: Where | None = None,
) -> pd.DataFrame:
    """Read a table of rates for `joinpoint`.

    Parameters
    ----------
    *files
        GBD exports, or your own tables with a row for each year and series. Those have a year, a
        rate, and perhaps its standard error or its 95% limits. Their rows are put together.
    columns
        The file's header for `year`, `rate`, `se`, `lower` or `upper`, as in ``{"rate": "ASMR"}``.
    sheet
        The sheet of a workbook; by default the first that has such a table.
    measure
        For GBD: ``"deaths"``, ``"incidence"``, ``"prevalence"``, ``"dalys"`` and so on.
    by_age
        Where a file has both standardised rows and age groups, take the age groups.
    encoding, decimal, dash, where
        As in `read`.

    Returns
    -------
    pandas.DataFrame
        Stratum columns, of which any `ages` is one, then `year`, `year_end`, `rate` and `se`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "rates.csv")
    ...     _ = path.write_text("Year,ASR,SE\\n2018,12.5,0.4\\n2019,12.1,0.4\\n")
    ...     read_rates(path)
       year  year_end  rate   se
    0  2018      2018  12.5  0.4
    1  2019      2019  12.1  0.4
    """
    options = options_of(
        columns=columns, sheet=sheet, encoding=encoding, decimal=decimal, dash=dash, where=where
    )
    frame = rates_in(files, options, measure, by_age=by_age)
    announce(frame.attrs["notes"])
    return frame


@dataclass(frozen=True)
class _Table:
    """The `rows` under a header."""

    sheet: Sheet
    header: Header
    rows: Ints
    notes: tuple[str, ...]

    def labels(self, name: str) -> pd.Categorical:
        return self.sheet.labels(self.header.places[name], self.rows)

    def keep(self, rows: Mask, *notes: str) -> "_Table":
        return _Table(self.sheet, self.header, self.rows[rows], (*self.notes, *notes))


def holds_only_rates(source: Source, options: Options) -> bool:
    """Whether a file is a table of rates that has no counts by age."""
    try:
        table = next(_tables(source, options))
    except DataError:
        return "rate" in options.columns
    if "ages" not in table.header.places or not any(map(is_age, table.labels("ages").categories)):
        return True
    if table.header.is_gbd:
        return not {"number", "数量"} & set(map(plain, table.labels("metric").categories))
    return not table.header.has_counts


def rates_in(
    files: Sequence[Any], options: Options, measure: str | None, *, by_age: bool
) -> pd.DataFrame:
    """`read_rates` without its warnings."""
    if not files:
        raise DataError("No file was given. Give one with a column of years and one of rates.")
    frames = []
    for source in files:
        with about(name_of(source)):
            frames += [_read(table, options, measure, by_age) for table in _tables(source, options)]
    first = frames[0]
    kinds = {(f.attrs["rate_name"], "%" in f.attrs["rate_label"], frozenset(f)) for f in frames}
    if len(kinds) > 1:
        raise DataError(
            "The tables differ in their columns or in the kind of rate. Analyse each alone."
        )
    frame = pd.concat(frames)
    strata = [name for name in frame.columns if name not in RATE_COLUMNS]
    if pair := repeated_rows(keys_of(frame, [*strata, "year", "year_end"])):
        row = frame.iloc[pair[1]]
        raise DataError(
            f"Rows {frame.index[pair[0]]} and {frame.index[pair[1]]} both have a rate for "
            f"{span(row['year'], row['year_end'])}. Remove one, or add a column such as sex that "
            "tells them apart."
        )
    series = pd.factorize(keys_of(frame, strata))[0]
    frame = frame.iloc[np.lexsort((frame["year"].to_numpy(), series))].reset_index(drop=True)
    frame.attrs = first.attrs | {"notes": merge_notes(*(f.attrs["notes"] for f in frames))}
    if isinstance(files[0], pd.DataFrame):
        frame.attrs = frame.attrs | files[0].attrs | {"notes": frame.attrs["notes"]}
    return matching(frame, options.where).reset_index(drop=True)


def _tables(source: Source, options: Options) -> Iterator[_Table]:
    """The table of each file in an archive, or of the sheets asked for, or of the first sheet."""
    count = 0
    for document in documents_of(source, options.encoding):
        names = {plain(name): name for name in document.sheets}
        for wanted in options.sheets:
            if plain(wanted) not in names:
                needless = f"Leave {as_option('sheet')} out."
                remedy = needless if "" in names else choices(wanted, names.values())
                raise DataError(f"There is no sheet {quoted(wanted)}. {remedy}")
        for name in [names[plain(wanted)] for wanted in options.sheets] or document.sheets:
            sheet = document.sheets[name]()
            if (header := header_of(sheet, options.columns)) is None:
                continue
            notes = list(document.notes)
            if len(names) > 1 and not options.sheets:
                notes.append(
                    f"Only the sheet {quoted(name)} is read. {as_option('sheet')} chooses another."
                )
            count += 1
            yield _Table(sheet, header, _body(sheet, header), tuple(notes))
            if not options.sheets:
                break
    if not count:
        raise DataError(
            "No table has a column of years and a column of rates. Name them with "
            f"{as_option('columns', 'NAME', 'year')} and {as_option('columns', 'NAME', 'rate')}."
        )


def _body(sheet: Sheet, header: Header) -> Ints:
    """The rows under the header, without empty ones and without lines of text at the end."""
    rows = np.arange(header.top + 1, len(sheet))
    filled = sheet.filled(rows)
    if not (filled > 1).any():
        raise no_rows()
    has_year = [bool(re.match(r"\d{4}\b.{0,6}$", text)) for text in sheet.labels(0, rows)]
    last = np.flatnonzero((filled > 1) | has_year)[-1]
    rows = rows[: last + 1][filled[: last + 1] > 0]
    check_whole_rows(sheet, rows, max(header.places.values()) + 1, len(sheet.row(header.top)))
    return rows


def _read(table: _Table, options: Options, measure: str | None, by_age: bool) -> pd.DataFrame:
    header = table.header
    if header.problem:
        raise DataError(header.problem)
    what, label = "rate", header.names["rate"]
    source = f"The rates were taken from the column {quoted(label)}."
    if header.is_gbd:
        table, name = _of_one_measure(table, measure)
        label, source = f"{name} per 100,000", "The rates were GBD's own estimates."
    elif measure is not None:
        raise DataError(
            f"{as_option('measure')} is for GBD's exports. Choose the rate with "
            f"{as_option('columns', 'NAME', 'rate')}."
        )
    table, is_standardised = _of_one_kind_of_age(table, by_age)
    if header.is_gbd:
        what = f"{'age-standardised ' if is_standardised else ''}rate from GBD ({name})"
    years = table.labels("year")
    is_total = np.isin(years, [text for text in years.categories if aside_of(text) == "total"])
    if table.sheet.row(header.top)[0] == "Notes":
        is_total |= np.asarray(table.sheet.labels(0, table.rows) == "Total")
    if is_total.any():
        table = table.keep(~is_total, "Totals over years are left out.")
    if not table.rows.size:
        raise no_rows()

    year, year_end, on_years = _years(table)
    others = {name: table.sheet.labels(place, table.rows) for name, place in header.others.items()}
    if "ages" in header.places and not is_standardised:
        ages = table.labels("ages")
        others["ages"] = categorical(ages.codes, relabel_ages(ages.categories.tolist())[0])
    period = row_keys([year, year_end], len(year))
    strata, on_strata, unused = tidy_strata(pd.DataFrame(others, table.rows + 1), period)
    rate, se, on_numbers = _rates(table, options)
    if has_code(on_numbers, IN_PERCENT.code) and "%" not in label:
        label += " (%)"
    columns = dict(zip(RATE_COLUMNS, (year, year_end, rate, se), strict=True))
    frame = pd.DataFrame({**{n: list(c) for n, c in strata.items()}, **columns}, table.rows + 1)
    on_columns = left_out_note([*unused, *header.unused])
    notes = merge_notes(table.notes, on_years, on_strata, on_columns, on_numbers)
    frame.attrs = {"notes": notes, "rate_name": what, "rate_label": label, "rate_source": source}
    return frame


def _of_one_measure(table: _Table, measure: str | None) -> tuple[_Table, str]:
    """GBD's rows of the Rate of one measure, and that measure's name."""
    metrics = table.labels("metric")
    is_rate = np.isin(metrics, [m for m in metrics.categories if plain(m) in ("rate", "率")])
    if not is_rate.any():
        raise DataError("The export has no Rate. Download it again with that metric.")
    table = table.keep(is_rate, _MODELLED)
    measures = table.labels("measure")
    offered = {_measure_key(name): name for name in measures.categories}
    usual = next((key for key in ("deaths", "incidence") if key in offered), next(iter(offered)))
    wanted = usual if measure is None else _measure_key(measure)
    if wanted not in offered:
        raise DataError(f"The export has no measure {quoted(measure)}. {choices(wanted, offered)}")
    name, notes = offered[wanted], []
    if measure is None and len(offered) > 1:
        notes.append(f"The measure {quoted(name)} is read. {as_option('measure')} chooses another.")
    return table.keep(np.asarray(measures == name), *notes), name.partition(" (")[0]


def _measure_key(name: str) -> str:
    key = plain(name).partition(" (")[0]
    return _GBD_MEASURES.get(key, key)


def _of_one_kind_of_age(table: _Table, by_age: bool) -> tuple[_Table, bool]:
    """Any standardised rows alone unless the age groups are wanted, and whether they are such."""
    if "ages" not in table.header.places:
        if by_age:
            raise DataError(f"The table has no column of ages. Leave {as_option('by_age')} out.")
        return table, False
    ages = table.labels("ages")
    standardised = [label for label in ages.categories if aside_of(label) == "standardised"]
    if by_age:
        groups = [label for label in ages.categories if aside_of(label) in ("", "infant")]
        if not groups:
            raise DataError(f"The table has no age groups. Leave {as_option('by_age')} out.")
        return table.keep(np.isin(ages, groups)), False
    if len(standardised) != 1:
        return table, False
    notes = []
    if len(ages.categories) > 1:
        notes.append(f"Only the rows for {quoted(standardised[0])} are read.")
    return table.keep(np.isin(ages, standardised), *notes), True


def _years(table: _Table) -> tuple[Ints, Ints, list[str]]:
    years = table.labels("year")
    texts, notes = relabel_years(years.categories.tolist(), None)
    texts = [re.sub(r"^([12])[,.\s'](\d{3})$", r"\1\2", text) for text in texts]
    labels = {"year": categorical(years.codes, texts)}
    if "year_end" in table.header.places:
        labels["year_end"] = table.labels("year_end")
    return *year_columns(pd.DataFrame(labels, table.rows + 1).astype(object)), notes


def _rates(table: _Table, options: Options) -> tuple[Floats, Floats, list[str]]:
    """The rates, their standard errors or NaN, and notes."""
    header = table.header
    roles = [role for role in ("rate", "se", "lower", "upper") if role in header.places]
    columns = [(header.names[role], header.places[role], table.rows) for role in roles]
    numbers, said = numbers_of(table.sheet, columns, options, dict.fromkeys(range(len(roles)), 100))
    values = dict(zip(roles, numbers, strict=True))
    notes = [note for note in said if code_of(note) == IN_PERCENT.code]
    if has_code(said, SUPPRESSED.code):
        notes.append("Suppressed rates are read as missing. Leaving out low rates biases a trend.")
    rate, se = values["rate"], values.get("se", np.full(len(table.rows), np.nan))
    if "lower" in values:
        if (outside := (values["lower"] > rate) | (values["upper"] < rate)).any():
            raise DataError(
                f"The rate in row {table.rows[outside][0] + 1} is not between its limits. Correct "
                f"the row, or name the columns with {as_option('columns', 'NAME', 'lower')} and "
                f"{as_option('columns', 'NAME', 'upper')}."
            )
        se = (values["upper"] - values["lower"]) / (2 * Z)
        limits = listing(quoted(header.names[role]) for role in ("lower", "upper"))
        notes.append(f"Standard errors are derived from {limits}, which are taken as 95% limits.")
    if (negative := (rate < 0) | (se < 0)).any():
        raise DataError(
            f"Row {table.rows[negative][0] + 1} has a negative rate or standard error. Correct it, "
            "or leave it empty if it is unknown."
        )
    return rate, se, notes
