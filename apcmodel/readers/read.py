"""From files to one tidy frame."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from apcmodel.readers.combining import Named, coding_changes, combine
from apcmodel.readers.contract import SUPPRESSED, Kind, Options, Reading, as_text, cell_name
from apcmodel.readers.dispatch import DATASETS, check_used, read_sources, with_companions
from apcmodel.readers.population import join_population, no_match
from apcmodel.readers.population_labels import chosen_people, other_place, with_titles
from apcmodel.readers.relabelling import OLDEST
from apcmodel.readers.strata import matching
from apcmodel.readers.totals import Tally
from apcmodel.readers.triangles import SIDE
from apcmodel.support.errors import DataError, about, announce
from apcmodel.support.labels import parse_age, plain, span
from apcmodel.support.notes import Caution, Note, code_of, has_code, merge_notes
from apcmodel.support.options import wrong
from apcmodel.support.parse.file_objects import File, accepts_file_objects
from apcmodel.support.parse.numbers import Dash, Decimal
from apcmodel.support.tidy_columns import (
    EVENTS,
    KEYS,
    PLACES,
    RATE,
    SE,
    TRIANGLE,
    VALUES,
    open_age,
    strata_of,
)
from apcmodel.support.wording import as_option, choices, counted

Several = str | int | Sequence[str | int] | None
People = File | Sequence[File] | pd.DataFrame
Where = Mapping[str, Several]

RATE_COLUMNS = ["year", "year_end", "rate", "se"]


@accepts_file_objects
def read(
    *files: File,
    population: People | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: Several = None,
    measure: str | None = None,
    country: Several = None,
    cause: Several | Mapping[str, Several] = None,
    encoding: str | None = None,
    decimal: Decimal | None = None,
    dash: Dash | None = None,
    per: float | None = None,
    population_unit: float | None = None,
    trust_population: bool = False,
    where: Where | None = None,
    join: Several = None,
    header_rows: int | str | tuple[int, int] | None = None,
    age_groups: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """Read vital statistics into a tidy frame.

    Parameters
    ----------
    *files
        Downloads from Japan's National Cancer Center, e-Stat, CDC WONDER, the Human Mortality
        Database, GBD, the WHO, SEER*Stat, CI5, AIHW, Eurostat, the UN's World Population Prospects
        or the NCI's APC tool; your own tables, long or as matrices, in text, Excel, Stata, SPSS,
        SAS, Parquet or R files; zip archives of these; or a bundled data set's name. Each is a
        path or an open file. Their rows are put together.
    population
        Files or a frame of person-years, joined by age, year and the strata that they share.
    columns
        The file's header for any of our columns, as in ``{"deaths": "Tote"}``.
    sheet
        The sheet or sheets of a workbook to read.
    measure
        ``"deaths"`` or ``"incidence"`` where a file has both, or ``"population"`` to read a
        population alone. GBD also has ``"prevalence"``, ``"dalys"``, ``"ylds"`` and ``"ylls"``.
    country
        The place to take from a population that has several. In the WHO's files, its code; or its
        name, if the file of country codes is among the `files`.
    cause
        For the WHO's files: a cancer site such as ``"liver"``; or codes, as in ``"C33-C34"`` for
        ICD-10 alone or ``{"ICD-9": "162", "ICD-10": "C33-C34"}``.
    encoding, decimal, dash, per
        What a file may leave open: its encoding; its decimal mark; whether a dash is ``"zero"`` or
        ``"missing"``; and how many person-years its rates are for.
    population_unit
        How many people one stands for, such as 1000. It applies to `population` if that is given,
        and otherwise to the population in the `files`.
    trust_population
        Accept a `population` whose size is far from that of the one in the `files`.
    where
        The series to keep, as in ``{"site": "liver", "sex": ["male", "female"]}``.
    join
        A label in which the files' footers or titles differ, such as ``"cause"``, if the files are
        nevertheless one series.
    header_rows
        The row of the header, or its first and last row, counted from 1. Give 0 if there is none.
        A column without a header is named by its place in `columns`, as in ``"column_3"``.
    age_groups
        The groups that a file's ages stand for if they are bare numbers, from the youngest, as in
        ``"0-4,5-9,...,85+"``. With `header_rows`, they may instead be the file's last columns.

    Returns
    -------
    pandas.DataFrame
        Stratum columns, then `age`, `age_end`, `year`, `year_end`, `deaths` and `population`
        (person-years). Ends are inclusive, and `age_end` is NaN for an open group. Lexis
        triangles have a column `triangle` too.
        ``attrs["notes"]`` says what was left out, and results made from the frame inherit it.

    Examples
    --------
    >>> read("italy-bladder").head(2)
       age  age_end  year  year_end  deaths  population
    0   25     29.0  1955      1959     3.0  10000000.0
    1   30     34.0  1955      1959    16.0   9411765.0
    """
    options = options_of(
        columns=columns,
        sheet=sheet,
        measure=measure,
        country=country,
        cause=cause,
        encoding=encoding,
        decimal=decimal,
        dash=dash,
        per=per,
        population_unit=population_unit,
        trust_population=trust_population,
        where=where,
        join=join,
        header_rows=header_rows,
        age_groups=age_groups,
    )
    frame = read_with(files, population, options)
    announce(frame.attrs["notes"])
    return frame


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
        Exports from GBD, CDC WONDER, SEER*Stat or Eurostat, or your own tables. They have years
        and a rate, perhaps with its standard error or its 95% limits; or counts and populations,
        which give crude rates. Their rows are put together.
    columns
        The file's header for `year`, `rate`, `se`, `lower` or `upper`, as in ``{"rate": "ASMR"}``.
    sheet
        The sheet of a workbook; by default the first that has such a table.
    measure
        For GBD: ``"deaths"``, ``"incidence"``, ``"prevalence"``, ``"dalys"`` and so on. For a table
        whose headers do not say what its numbers are: ``"rates"``.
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
        columns=columns,
        sheet=sheet,
        measure=measure,
        by_age=by_age,
        encoding=encoding,
        decimal=decimal,
        dash=dash,
        where=where,
        rates="always",
    )
    frame = read_with(files, None, options)
    announce(frame.attrs["notes"])
    return frame


def options_of(
    *,
    columns: Mapping[str, str] | None = None,
    sheet: Several = None,
    measure: str | None = None,
    country: Several = None,
    cause: Several | Mapping[str, Several] = None,
    where: Where | None = None,
    join: Several = None,
    header_rows: object = None,
    age_groups: Several = None,
    **others: Any,
) -> Options:
    """The keyword arguments of `read`, as one."""
    if isinstance(cause, Mapping):
        cause = [f"{key}={code}" for key, codes in cause.items() for code in _texts(codes)]
    if measure is not None:
        ours = {"incidence": "cases", "mortality": "deaths", "daly": "dalys", "rate": "rates"}
        measure = ours.get(plain(measure), plain(measure))
    if not isinstance(where, Mapping | None) or not all(map(_texts, (where or {}).values())):
        raise DataError(f"where is {where!r}. Give a label for each column: {{'sex': 'male'}}.")
    return Options(
        columns=dict(columns or {}),
        sheets=_texts(sheet),
        measure=measure,
        countries=_texts(country),
        cause=_texts(cause),
        join=_texts(join),
        header_rows=_rows_of(header_rows),
        age_groups=_groups_of(age_groups),
        where={str(name).casefold(): _texts(labels) for name, labels in (where or {}).items()},
        **others,
    )


def _rows_of(given: object) -> tuple[int, int] | None:
    if given is None:
        return None
    text = "-".join(map(str, given)) if isinstance(given, tuple | list) else str(given)
    found = re.fullmatch(r"0|([1-9]\d{0,5})(?:-(\d{1,6}))?", text)
    if not found or not 0 <= int(found[2] or found[1] or 0) - int(found[1] or 0) < 20:
        raise wrong("header_rows", given, "Give a row such as 5, rows such as 5-6, or 0 for none.")
    return int(found[1] or 0), int(found[2] or found[1] or 0)


def _groups_of(given: Several) -> tuple[str, ...]:
    """Three dots stand for further groups as wide as the one before them."""
    labels = [part.strip() for text in _texts(given) for part in text.split(",")]
    groups: list[tuple[float, float]] = []
    for label, before in zip(labels, ["", *labels], strict=False):
        if label == "..." and groups:
            continue
        start, end = parse_age(label) or (np.nan, np.nan)
        width = groups[-1][1] - groups[-1][0] + 1 if groups else 0
        while before == "..." and groups[-1][1] + width < start <= OLDEST:
            groups.append((groups[-1][1] + 1, groups[-1][1] + width))
        if not start >= 0 or (groups and start != groups[-1][1] + 1):
            raise wrong(
                "age_groups", ",".join(labels), "Write them in order, as in 0-4,5-9,...,85+."
            )
        groups.append((start, start if np.isnan(end) else end))
    return tuple(span(a, b) if a < b else f"{a:.0f}-{b:.0f}" for a, b in groups)


def read_with(
    files: Sequence[Any], population: People | None, options: Options, future: People | None = None
) -> pd.DataFrame:
    """`read`, with its options as one. An option may be for the `future` population alone."""
    known = options if future is None else with_companions(files, options)

    def of_future(readings: list[Named]) -> list[Reading]:
        deaths = next(each.frame for _, each in readings if not each.frame.empty)
        return _future_readings(future, known, deaths)

    readings = read_each(files, population, options, of_future)
    reading = combine(readings, options.join)
    where = _for_the_data(known, reading.frame, future, readings[0][1].used)
    frame = finished(narrowed(reading, matching(reading.frame, where), where))
    frame.index = pd.RangeIndex(len(frame))
    for source in [each for each in files if isinstance(each, pd.DataFrame)]:
        if len(files) > 1:
            raise DataError("Give one frame, or else files. pandas.concat joins frames.")
        # What an earlier reading knew of the frame still holds.
        frame.attrs = frame.attrs | source.attrs | {"notes": frame.attrs["notes"]}
    return frame


def _for_the_data(
    options: Options, frame: pd.DataFrame, future: People | None, used: Set[str]
) -> dict[str, Sequence[str]]:
    """`where`, less what selects from a population alone, as the name of a variant does."""
    others = options.where.keys() - {str(name).casefold() for name in frame.columns}
    if any(f"where {name}" not in used for name in others):
        used = {*used}.union(*(each.used for each in _future_readings(future, options, frame)))
    return {n: w for n, w in options.where.items() if n not in others or f"where {n}" not in used}


def _future_readings(
    future: People | None, options: Options, deaths: pd.DataFrame
) -> list[Reading]:
    if future is None:
        return []
    with about("Future population"):
        return [each for _, each in read_people(future, replace(options, checked=True), deaths)]


def finished(reading: Reading) -> pd.DataFrame:
    """The frame that users get, with its notes and the changes of coding in `attrs`."""
    frame, notes = reading.frame, [n.text if isinstance(n, Tally) else n for n in reading.notes]
    if reading.kind:
        return _finished_rates(reading, reading.kind)
    if has_code(notes, SUPPRESSED.code) and "deaths" in frame:
        missing = int(frame["deaths"].isna().sum())
        how_many = f"The count is missing in {counted(missing, 'cell')}."
        notes = [note for note in notes if missing or code_of(note) != SUPPRESSED.code]
        notes = [f"{n} {how_many}" if code_of(n) == SUPPRESSED.code else n for n in notes]
    if "population" not in frame:
        lack = (
            f"There is no population, which a fit needs: give a file with {as_option('population')}"
            f", or name its column with {as_option('columns', 'NAME', 'population')}."
        )
        notes.append(Note(lack, "no-population"))
    elif "deaths" in frame:
        lacking = np.isnan(frame["population"].to_numpy()) & (frame["deaths"].to_numpy() >= 0)
        if lacking.any():
            notes.append(
                f"There is no population for {counted(int(lacking.sum()), 'row')} of the data as "
                f"read, starting with {cell_name(frame, int(lacking.argmax()))}."
            )
        notes += _too_many(frame, reading.outcome)
    changes, on_coding = coding_changes(reading.coding)
    keys = KEYS
    if SIDE in frame:
        frame, keys = frame.rename(columns={SIDE: TRIANGLE}), [*KEYS, TRIANGLE]
    frame = as_text(frame.reindex(columns=[*strata_of(frame), *keys, *VALUES]))
    every_note = merge_notes(notes, on_coding)
    frame.attrs = {"notes": every_note, "outcome": reading.outcome, "coding_changes": changes}
    if reading.bare_end:
        frame.attrs["bare_end"] = reading.bare_end
    if titled := {n: text for n, text in reading.query.items() if n == "sex" or n in PLACES}:
        frame.attrs["titled"] = titled
    return frame


def _finished_rates(reading: Reading, kind: Kind) -> pd.DataFrame:
    frame = reading.frame.rename(columns={RATE: "rate", SE: "se"})
    frame = as_text(frame[[*strata_of(reading.frame), *RATE_COLUMNS]].reset_index(drop=True))
    on_suppressed = "Suppressed rates are read as missing. Leaving out low rates biases a trend."
    notes = [on_suppressed if code_of(n) == SUPPRESSED.code else n for n in reading.notes]
    name = {"standardised": "age-standardised rate", "crude": "crude rate"}.get(kind.name, "rate")
    frame.attrs = {
        "notes": merge_notes(notes, coding_changes(reading.coding)[1]),
        "rate_name": " ".join(filter(None, [name, kind.basis])),
        "rate_label": kind.label,
        "rate_source": kind.source,
    }
    return frame


def narrowed(reading: Reading, frame: pd.DataFrame, names: Iterable[str]) -> Reading:
    """The reading of some of its rows, chosen by these columns, with notes on those rows alone."""
    notes, coding = list(reading.notes), reading.coding
    for name in names:
        labels = frame[name].unique().tolist()
        counts = (each.only(name, labels) if isinstance(each, Tally) else [each] for each in notes)
        notes = [note for each in counts for note in each]
        if coding is not None and name in coding:
            coding = coding[coding[name].isin(labels)]
    return replace(reading, frame=frame, notes=tuple(notes), coding=coding)


def _too_many(frame: pd.DataFrame, outcome: str) -> list[str]:
    """Catch a population in thousands where the rates stay below one, as those of a cancer do."""
    rows = frame.iloc[:: len(frame) // 10_000 + 1]
    deaths, people = rows["deaths"].to_numpy(), rows["population"].to_numpy()
    adult = (rows["age"].to_numpy() >= 5) & (rows["age_end"].to_numpy() < 70)
    adult &= (deaths >= 0) & (people > 0)
    if outcome not in EVENTS or not deaths[adult].sum() > 0.05 * people[adult].sum():
        return []
    rate = deaths[adult].sum() / people[adult].sum()
    caution = Caution(
        f"Below age 70 there are {rate:.2g} {outcome} per person-year, which is very many. If the "
        f"population is in thousands, give {as_option('population_unit', 1000)}."
    )
    return [caution]


def read_each(
    files: Sequence[File],
    population: People | None,
    options: Options,
    elsewhere: Callable[[list[Named]], list[Reading]] | None = None,
) -> list[Named]:
    """Each file by name, with its own population or the separate one.

    `elsewhere` reads any further files, to which an option that none of these uses may apply.
    """
    if not files:
        raise DataError(f"No file was given. Give one, or a bundled name. {choices('', DATASETS)}")
    needed = "population" if options.measure == "population" else "deaths"
    options = replace(options, needed=needed, derive=population is None)
    options = with_companions([*files, *_several(population)], options)
    own = options if population is None else replace(options, population_unit=None)
    everything = read_sources(files, own)
    if any(reading.kind for _, reading in everything):
        check_used(options, [reading for _, reading in everything])
        return everything
    readings = [named for named in everything if "deaths" in named[1].frame]
    people = [named for named in everything if "deaths" not in named[1].frame]
    _check_some_rows(readings or people)
    if needed == "population" or not readings:
        people = [(name, chosen_people(each, options, None)) for name, each in everything]
        check_used(options, [reading for _, reading in people])
        if needed == "population":
            return [(name, _population_of(name, reading)) for name, reading in people]
        return _population_alone(people, separate=population is not None)
    first = next(reading.frame for _, reading in readings if not reading.frame.empty)
    people = [(name, chosen_people(reading, options, first)) for name, reading in people]
    if population is not None:
        people += read_people(population, options, first)
    read_so_far = [reading for _, reading in (*readings, *people)]
    try:
        check_used(options, read_so_far)
    except DataError:
        if elsewhere is None:
            raise
        check_used(options, read_so_far + elsewhere(readings))
    if people:
        readings = _joined(readings, combine(people), options)
    used = frozenset().union(*(reading.used for reading in read_so_far))
    if options.population_unit is not None and "unit" not in used:
        option = as_option("population_unit")
        note = f"{option} is not applied to the data, whose layout has its own unit."
        readings[0] = readings[0][0], readings[0][1].noting(note)
    where = {each for each in used if each.startswith("where ")}
    return [(name, replace(each, used=each.used | where)) for name, each in readings]


def read_population(source: People, options: Options, deaths: pd.DataFrame) -> pd.DataFrame:
    """Read the future population that goes with a tidy frame of deaths."""
    options = replace(options, checked=True, header_rows=None, age_groups=())
    people = combine(read_people(source, options, deaths))
    ours = Reading(deaths, query=deaths.attrs.get("titled", {}))
    labelled, frame = with_titles(ours, people)
    if "sex" in labelled and "sex" not in deaths:
        wanted = replace(options, where={"sex": [ours.query["sex"]]})
        frame = chosen_people(Reading(frame), wanted, deaths).frame
    places = {name: label for name, label in ours.query.items() if name not in deaths}
    notes = other_place(places, _labels_of(replace(people, frame=frame)), "future population")
    return finished(replace(people, frame=frame).noting(*notes)).drop(columns="deaths")


def _several(source: People | None) -> Sequence[object]:
    if source is None:
        return []
    return source if isinstance(source, list | tuple) else [source]


def _labels_of(reading: Reading) -> dict[str, str]:
    """The labels that hold for all of a reading's rows."""
    columns = {name: reading.frame[name].unique() for name in strata_of(reading.frame)}
    return {**reading.query, **{n: str(each[0]) for n, each in columns.items() if len(each) == 1}}


def _texts(values: Several) -> tuple[str, ...]:
    if values is None:
        return ()
    several = isinstance(values, Iterable) and not isinstance(values, str)
    return tuple(map(str, values)) if several else (str(values),)  # type: ignore[arg-type]


def read_people(source: People, options: Options, deaths: pd.DataFrame) -> list[Named]:
    """Each file of a population, less the rows that the options leave out."""
    options = replace(
        options,
        needed="population",
        measure=None,
        rates="never",
        derive=True,
        open_from=open_age(deaths),
        near=int(deaths["year"].max()),
    )
    people = read_sources(_several(source), options)
    _check_some_rows(people)
    return [(n, chosen_people(_population_of(n, each), options, deaths)) for n, each in people]


def _population_of(name: str, reading: Reading) -> Reading:
    if "population" not in reading.frame:
        raise DataError(
            f"{name}: It holds {reading.outcome}, where a population is needed. Check that the "
            "files are not swapped, or name the column with "
            f"{as_option('columns', 'NAME', 'population')}."
        )
    frame = reading.frame.drop(columns="deaths", errors="ignore")
    return replace(reading, frame=frame, outcome="deaths", coding=None)


def _check_some_rows(readings: list[Named]) -> None:
    """A publisher's file may have nothing of what was chosen, and then its last note says why."""
    if not readings:
        raise DataError("No file of data or of population was given. Give one.")
    if all(reading.frame.empty for _, reading in readings):
        raise DataError(f"{readings[0][0]}: {readings[0][1].notes[-1]}")


def _population_alone(people: list[Named], *, separate: bool) -> list[Named]:
    name, first = people[0]
    if separate or not first.half:
        raise DataError(
            f"{name}: No column is named deaths; it holds only a population. Give it with "
            f"{as_option('population')} beside a file of deaths, name their column with "
            f"{as_option('columns', 'NAME', 'deaths')}, or read it alone with "
            f"{as_option('measure', 'population')}."
        )
    return [(name, first.noting("The file holds a population and no deaths.")), *people[1:]]


def _joined(readings: list[Named], people: Reading, options: Options) -> list[Named]:
    """Where only some files lack a population, the separate one is for those alone."""
    lacking = [n for n, each in readings if "population" not in each.frame and not each.frame.empty]
    joined = []
    for name, reading in readings:
        if not reading.frame.empty and (name in lacking or not lacking):
            deaths, theirs = with_titles(reading, people)
            with about(name):
                frame, notes = join_population(deaths, theirs, trusted=options.trust_population)
            labels = _labels_of(replace(people, frame=theirs))
            notes += other_place(_labels_of(reading), labels, "population")
            sex = _labels_of(reading).get("sex")
            if sex in ("male", "female") and "sex" not in {*labels, *theirs.columns}:
                notes.append(
                    Caution(
                        f"The {reading.outcome} are for {sex}s, and the population does not name "
                        "its sex. If it counts both sexes, the rates are about half of what they "
                        "should be. Add a column sex to it."
                    )
                )
            if reading.bare_end and theirs["age"].max() > reading.bare_end:
                top = deaths["age"].max()
                notes.append(
                    Caution(
                        f"The last age of the {reading.outcome}, {top}, has the population of "
                        f"{span(top, reading.bare_end)} alone. If it means {top}+, write it so."
                    )
                )
            reading = replace(reading, frame=frame).noting(*people.notes, *notes)
        joined.append((name, reading))
    filled = [(n, each) for n, each in joined if n in lacking or not (lacking or each.frame.empty)]
    if all(each.frame["population"].isna().all() for _, each in filled):
        with about(filled[0][0]):
            raise no_match(*with_titles(filled[0][1], people))
    return joined
