"""From files to one tidy frame."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from apcmodel.readers import long_table, ncc
from apcmodel.readers.datasets import DATASETS
from apcmodel.readers.population import join_population
from apcmodel.readers.reading import Options, Reading, cell_name
from apcmodel.support.bundled import bundled_file
from apcmodel.support.columns import KEYS, VALUES, open_age, strata_of
from apcmodel.support.errors import DataError, about, announce
from apcmodel.support.files import open_document
from apcmodel.support.numbers import Decimal
from apcmodel.support.wording import choices, counted, listing, quoted

Source = str | os.PathLike[str]

# Each has recognises(document) and read(document, options).
_PUBLISHERS = (ncc,)


def read(
    *files: Source,
    population: Source | pd.DataFrame | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: Decimal | None = None,
) -> pd.DataFrame:
    """Read vital statistics into a tidy frame.

    Parameters
    ----------
    *files
        Tables with one row for each age group and year (CSV or Excel), the workbook of Japan's
        National Cancer Center, or the name of a bundled data set. Their rows are put together.
    population
        A file or frame of person-years, joined by age, year and the strata that it shares.
    columns
        The file's header for any of our columns, as in ``{"deaths": "Tote"}``.
    encoding
        The encoding of text files that are not Unicode, such as ``"cp932"``.
    decimal
        The decimal mark, where the numbers themselves leave it open.

    Returns
    -------
    pandas.DataFrame
        Stratum columns, then `age`, `age_end`, `year`, `year_end`, `deaths` and `population`
        (person-years). Ends are inclusive, and `age_end` is NaN for an open group.
        ``attrs["notes"]`` says what was left out, and results made from the frame inherit it.

    Examples
    --------
    >>> read("italy-bladder").head(2)
       age  age_end  year  year_end  deaths  population
    0   25     29.0  1955      1959     3.0  10000000.0
    1   30     34.0  1955      1959    16.0   9411765.0
    """
    if not files:
        raise DataError(f"No file was given. Give one, or a bundled name. {choices('', DATASETS)}")
    options = Options("deaths", dict(columns or {}), encoding, decimal)
    reading = combine(read_each(files, population, options))
    frame, notes = reading.frame, list(reading.notes)
    if (lacking := (frame["population"].isna() & frame["deaths"].notna()).to_numpy()).any():
        notes.append(
            f"There is no population for {counted(int(lacking.sum()), 'row')} of the data as "
            f"read, starting with {cell_name(frame, int(lacking.argmax()))}."
        )

    frame = frame[[*strata_of(frame), *KEYS, *VALUES]]
    frame.attrs = {"notes": tuple(dict.fromkeys(notes)), "outcome": reading.outcome}
    announce(frame.attrs["notes"])
    return frame


def read_each(
    files: Sequence[Source], population: Source | pd.DataFrame | None, options: Options
) -> list[tuple[str, Reading]]:
    """Each file by name, with its own population or the separate one."""
    readings = [read_source(file, options) for file in files]
    people = None
    if population is not None:
        people = read_population(population, options, readings[0].frame)
    long_table.check_named(options, [*readings, people] if people else readings)

    named = []
    for file, reading in zip(files, readings, strict=True):
        with about(name_of(file)):
            if people is not None:
                frame, notes = join_population(reading.frame, people.frame)
                reading = replace(
                    reading, frame=frame, notes=(*reading.notes, *people.notes, *notes)
                )
            elif "population" not in reading.frame:
                raise DataError(
                    "There is no population column. Add one, name it with --column "
                    "population=NAME, or give a file with --population (population= in Python)."
                )
        named.append((name_of(file), reading))
    return named


def read_population(
    source: Source | pd.DataFrame, options: Options, deaths: pd.DataFrame
) -> Reading:
    """Read the population that goes with a tidy frame of deaths."""
    return read_source(source, replace(options, needed="population", open_from=open_age(deaths)))


def name_of(source: Source | pd.DataFrame) -> str:
    """What to call a source in a message."""
    return "the frame" if isinstance(source, pd.DataFrame) else Path(source).name or str(source)


def locate(source: Source) -> Path:
    """The file that a source stands for. A file wins over a data set of the same name."""
    path = Path(source)
    if os.path.isfile(path):  # noqa: PTH113 - unlike Path.is_file, it never raises
        return path
    if str(source) in DATASETS:
        return bundled_file(f"{source}.csv")
    if os.path.lexists(path):
        return path
    remedy = "Check the path." if path.suffix else choices(str(source), DATASETS)
    raise DataError(f"There is no file or bundled data set named {str(source)!r}. {remedy}")


def read_source(source: Source | pd.DataFrame, options: Options) -> Reading:
    """Read one source, of whichever layout it has."""
    if isinstance(source, pd.DataFrame) and options.needed == "population":
        with about("population"):
            return long_table.read_frame(source, options)
    if not isinstance(source, str | os.PathLike):
        raise DataError(
            f"A {type(source).__name__} is not a file name. Give each path as its own argument; "
            "a frame can go straight to RateTable or fit."
        )
    path = locate(source)
    with about(name_of(source)):
        document = open_document(path, encoding=options.encoding)
        reader = next((each for each in _PUBLISHERS if each.recognises(document)), long_table)
        reading: Reading = reader.read(document, options)
    if path != Path(source):
        return replace(reading, outcome=DATASETS[str(source)].outcome)
    return reading


def combine(readings: list[tuple[str, Reading]]) -> Reading:
    """Put the rows of several named files together, each series in order of year and age."""
    first_name, first = readings[0]
    strata = strata_of(first.frame)
    for name, reading in readings[1:]:
        if odd := sorted(set(strata) ^ set(strata_of(reading.frame))):
            raise DataError(
                f"Only one of {first_name} and {name} has {listing(map(quoted, odd))}. "
                "Give every file the same columns, so that each row has its series."
            )
        if reading.outcome != first.outcome:
            raise DataError(
                f"{first_name} counts {first.outcome}, but {name} counts {reading.outcome}. "
                "Analyse them apart, or give their columns the same name."
            )
    frame = pd.concat([reading.frame for _, reading in readings], ignore_index=True)
    if len(readings) > 1 and (repeated := frame.duplicated([*strata, *KEYS]).to_numpy()).any():
        row = int(repeated.argmax())
        origins = np.repeat([name for name, _ in readings], [len(r.frame) for _, r in readings])
        raise DataError(
            f"{origins[row]}: The row for {cell_name(frame, row)} is a duplicate of one in an "
            "earlier file. Keep each cell in one file only."
        )
    series = frame.groupby(strata, sort=False).ngroup() if strata else np.zeros(len(frame))
    frame = frame.iloc[np.lexsort((frame["age"], frame["year"], series))].reset_index(drop=True)
    notes = tuple(note for _, reading in readings for note in reading.notes)
    return Reading(frame, notes, first.outcome)
