"""Finding a source, and the reader for its layout."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from inspect import getdoc
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import pandas as pd

from apcmodel.readers import account
from apcmodel.readers.combining import Named
from apcmodel.readers.contract import BY_NUMBER, NOT_EVENTS, Options, Reading
from apcmodel.readers.publishers import gbd, publisher_of, seerstat
from apcmodel.readers.publishers.seerstat.dictionary import (
    dictionary_of,
    is_dictionary,
    with_exports,
)
from apcmodel.readers.publishers.who import country_codes
from apcmodel.readers.tables import read as own_tables
from apcmodel.readers.tables.vocabulary import measure_in
from apcmodel.support.errors import DataError, about
from apcmodel.support.labels import header_key, plain
from apcmodel.support.notes import code_of
from apcmodel.support.parse.documents import Document, bundled_file, open_documents
from apcmodel.support.parse.selection import Selection
from apcmodel.support.parse.sheets import CellSheet, JoinedSheet
from apcmodel.support.wording import FLAGS, as_option, choices, quoted

_COMPANION_BYTES = 20_000

Source = str | os.PathLike[str]


class Dataset(NamedTuple):
    outcome: str
    description: str


# The bundled data sets. `data/README.md` has their sources.
DATASETS = {
    "italy-bladder": Dataset("deaths", "Bladder cancer deaths, Italian men"),
    "denmark-lung": Dataset("cases", "Lung cancer incidence, Danish men"),
    "denmark-testis": Dataset("cases", "Testis cancer incidence, Danish men"),
}


def name_of(source: Source | pd.DataFrame) -> str:
    """What to call a source in a message."""
    return "The frame" if isinstance(source, pd.DataFrame) else Path(source).name or str(source)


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


def with_companions(sources: Sequence[object], options: Options) -> Options:
    """The options, with what the files that only explain the others say."""
    paths = [Path(each) for each in sources if isinstance(each, str | os.PathLike)]
    paths = [path for path in paths if os.path.isfile(path)]  # noqa: PTH113
    dictionaries = tuple(path for path in paths if is_dictionary(path))
    codes: dict[str, str] = {}
    for path in paths if len(paths) > 1 else []:
        if path not in dictionaries and path.stat().st_size < _COMPANION_BYTES:
            with about(path.name):
                for document in open_documents(path, encoding=options.encoding):
                    codes |= country_codes(document)
    return replace(options, country_codes=codes, dictionaries=dictionaries)


def read_sources(sources: Sequence[object], options: Options) -> list[Named]:
    """Read sources of whichever layout. An archive gives each of its files."""
    readings: list[Named] = []
    parts: dict[tuple[ModuleType, tuple[str, ...]], list[tuple[str, Document]]] = {}
    where = selection_of(options)
    for source in with_exports(sources, options.dictionaries):
        dictionary = dictionary_of(source, sources, options.dictionaries)
        for name, document in _named_documents(source, options, None if dictionary else where):
            if options.country_codes and country_codes(document):
                continue
            if entry := account.begin(name):
                with about(name):
                    entry.sheets = {title: opened() for title, opened in document.sheets.items()}
            with about(name), _pointing_to_inspect(source):
                if dictionary:
                    readings.append((name, seerstat.read_with(document, dictionary, options)))
                    continue
                document, named = _chosen_sheets(document, options)
                reader = publisher_of(document) or own_tables
                is_stated = options.header_rows and options.near is None
                if is_stated or (options.rates == "always" and not hasattr(reader, "HAS_RATES")):
                    reader = own_tables
                layout = getdoc(reader) if reader is not own_tables else "A table of your own."
                account.guess("Layout", str(layout).partition("\n")[0], as_option("header_rows"))
                if getattr(reader, "IN_PARTS", False) and "" in document.sheets:
                    header = tuple(document.sheets[""]().head[0])
                    parts.setdefault((reader, header), []).append((name, document))
                    continue
                if document.is_passed_over:
                    continue
                reading = reader.read(document, options)
            if isinstance(source, str) and locate(source) != Path(source):
                reading = replace(reading, outcome=DATASETS[source].outcome)
            if isinstance(source, pd.DataFrame) and options.needed != "population":
                reading = replace(reading, outcome=source.attrs.get("outcome", reading.outcome))
            notes, used = (*document.notes, *reading.notes), reading.used | named
            readings.append((name, replace(reading, notes=notes, used=used)))
    parts = {k: each for k, each in parts.items() if not all(d.is_passed_over for _, d in each)}
    readings += [_read_parts(key[0], each, options) for key, each in parts.items()]
    where.check(
        reading.frame for _, reading in readings if reading.kind or "deaths" in reading.frame
    )
    return readings


@contextmanager
def _pointing_to_inspect(source: object) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        if not account.current() and not isinstance(source, pd.DataFrame):
            command = "apcmodel inspect" if FLAGS.get() else "apcmodel.inspect"
            error.args = (f"{error} To see how the file is read, use {command}.",)
        raise


def selection_of(options: Options) -> Selection:
    """What can be selected while deaths are read. Other publishers write codes for their labels."""
    renamed = {header_key(name) for pair in options.columns.items() for name in pair}
    is_possible = options.needed == "deaths" and not options.header_rows
    where = {n: wanted for n, wanted in options.where.items() if is_possible and n not in renamed}
    return Selection(
        where, lambda start: publisher_of(Document({"": lambda: start})) in (None, gbd)
    )


def documents_of(
    source: object, encoding: str | None, where: Selection | None = None
) -> Iterator[Document]:
    """The tables in a file or an archive. A frame is read as its CSV file would be."""
    if isinstance(source, pd.DataFrame):
        sheet = CellSheet.of_frame(source)
        # This reading finds out for itself whether there is a population.
        notes = [n for n in source.attrs.get("notes", ()) if code_of(n) != "no-population"]
        return iter([Document({"": lambda: sheet}, tuple(notes))])
    assert isinstance(source, str | os.PathLike)
    return open_documents(locate(source), encoding=encoding, where=where)


def _named_documents(
    source: object, options: Options, where: Selection | None
) -> Iterator[tuple[str, Document]]:
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise DataError(
            f"A {type(source).__name__} is not a file name. Give each path as its own argument."
        )
    is_people = isinstance(source, pd.DataFrame) and options.needed == "population"
    name = "population" if is_people else name_of(source)
    documents = documents_of(source, options.encoding, where)
    with about(name):
        for document in documents:
            yield f"{name}: {quoted(document.member)}" if document.member else name, document


def _read_parts(reader: ModuleType, parts: list[tuple[str, Document]], options: Options) -> Named:
    """Read as one the files into which a publisher has cut a table at any row."""
    sheets = [document.sheets[""]() for _, document in parts]
    sheet = JoinedSheet(sheets) if len(sheets) > 1 else sheets[0]
    name = parts[0][0] + " and its other parts, end to end" * (len(parts) > 1)
    account.join([each for each, _ in parts], name, sheet)
    with about(name), _pointing_to_inspect(name):
        reading: Reading = reader.read(Document({"": lambda: sheet}), options)
    return name, reading.noting(*(note for _, document in parts for note in document.notes))


def _chosen_sheets(document: Document, options: Options) -> tuple[Document, set[str]]:
    """The sheets asked for, with any of population; and the names of all, for `Reading.used`."""
    named = {f"sheet {name}" for name in document.sheets if name}
    wanted = set(map(plain, options.sheets))
    chosen = [name for name in document.sheets if plain(name) in wanted]
    if not chosen:
        if wanted and named and options.needed == "deaths":
            raise _no_sheet(options.sheets[0], list(document.sheets))
        return document, named
    people = [name for name in document.sheets if measure_in(name) == "population"]
    chosen += [] if set(people) & set(chosen) else people
    return replace(document, sheets={name: document.sheets[name] for name in chosen}), named


def _no_sheet(name: str, known: list[str]) -> DataError:
    needless = f"No file is a workbook: leave {as_option('sheet')} out."
    remedy = choices(name, known) if known else needless
    return DataError(f"There is no sheet {quoted(name)}. {remedy}")


def check_used(options: Options, readings: list[Reading]) -> None:
    """An option that applied to no file must not leave the user thinking that it did."""
    known = dict.fromkeys(key for reading in readings for key in reading.header if key)
    for theirs in options.columns.values():
        if header_key(theirs) not in known:
            remedy = choices(theirs, known) if known else f"Leave {as_option('columns')} out."
            raise DataError(f"There is no column {quoted(theirs)} in any file. {remedy}")
    used = {each for reading in readings for each in reading.used}
    sheets = sorted(each.removeprefix("sheet ") for each in used if each.startswith("sheet "))
    for name in options.sheets:
        if plain(name) not in map(plain, sheets):
            raise _no_sheet(name, sheets)
    places = sorted(each.removeprefix("place ") for each in used if each.startswith("place "))
    for country in options.countries:
        if places and f"country {country}" not in used:
            raise DataError(f"No file has country {quoted(country)}. {choices(country, places)}")
    for name, given in (("country", options.countries), ("cause", options.cause)):
        if given and name not in used:
            raise DataError(
                f"{as_option(name)} is for the WHO Mortality Database's files, and applies to none "
                f"of these. Select series with {as_option('where', 'NAME', name)}."
            )
    for country in options.countries:
        if f"country {country}" not in used:
            raise DataError(f"No file has country {quoted(country)}. {BY_NUMBER}")
    if options.per is not None and "per" not in used:
        raise DataError(
            f"No population is derived from rates here, so leave {as_option('per')} out."
        )
    wanted = NOT_EVENTS.get(options.measure or "", options.measure)
    for reading in readings:
        if "deaths" in reading.frame and wanted not in (None, "population", reading.outcome):
            raise DataError(
                f"A file counts only {reading.outcome}. Leave {as_option('measure')} out."
            )
