"""From the options to the series that they select, and to an outcome for each."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from apcmodel.batch.parallel import Futures, Work, run_series
from apcmodel.readers.dispatch import DATASETS, locate, with_companions
from apcmodel.readers.read import People, read_population, read_with
from apcmodel.support.errors import DataError, about
from apcmodel.support.groups import count_keys, keys_of
from apcmodel.support.notes import Caution
from apcmodel.support.render.outcome import Excerpt, Needs, Outcome
from apcmodel.support.render.report import Subject
from apcmodel.support.render.result import Result
from apcmodel.support.tidy_columns import (
    Stratum,
    name_of,
    strata_of,
)
from apcmodel.support.wording import as_option, listing, quoted
from apcmodel.table.lexis import Lexis
from apcmodel.table.rate_table import each_series, lexis_of
from apcmodel.workflows.options import EachSeries, Input, Selection

Answer = TypeVar("Answer")


def load(given: Input, future: People | None = None) -> pd.DataFrame:
    """The tidy rows of the series that `where` selects. The options apply to `future` too."""
    options = given.reading
    if future is None or options.population_unit is None:
        return read_with(given.sources, given.population, options, future)
    frame = read_with(
        given.sources, given.population, replace(options, population_unit=None), future
    )
    # One unit is given for two files. It is not for the data if they are that much larger.
    if options.population_unit == 1 or (
        _size_ratio(given, frame, future, 1) > np.sqrt(options.population_unit)
    ):
        return frame
    return read_with(given.sources, given.population, options, future)


def futures_of(given: Input, frame: pd.DataFrame, source: People) -> Futures:
    """The population for later years, in `population_unit` unless only the data need that."""
    unit = given.population_unit
    if unit is not None:
        ratios = [_size_ratio(given, frame, source, each) for each in (unit, None)]
        if abs(np.log(ratios[0])) > abs(np.log(ratios[1])) + np.log(10):
            unit = None
    return _future(given, frame, source, unit)[1]


def _future(
    given: Input, frame: pd.DataFrame, source: People, unit: float | None
) -> tuple[pd.DataFrame, Futures]:
    options = with_companions([*given.sources, *(given.population or ())], given.reading)
    with about("Future population"):
        people = read_population(source, replace(options, population_unit=unit), frame)
        return people, Futures.matching(frame, people)


def _size_ratio(given: Input, frame: pd.DataFrame, source: People, unit: float | None) -> float:
    """Roughly how many times as large the first series' population is as its future one."""
    rows = next(each_series(frame))[1]
    people, futures = _future(given, frame, source, unit)
    try:
        people = futures.of(rows)
    except DataError:
        # That series will fail alone. The others are then compared as a whole.
        rows = frame
    people = people[people["age"].between(rows["age"].min(), rows["age"].max())]
    ours, theirs = (
        (each["population"] / (each["age_end"] - each["age"] + 1)).mean() for each in (rows, people)
    )
    return float(ours / theirs) if theirs > 0 else np.nan


def only_series(
    frame: pd.DataFrame, strata: list[str] | None = None
) -> tuple[Stratum, pd.DataFrame]:
    """The one series that the options must select."""
    for name in strata_of(frame) if strata is None else strata:
        if len(labels := frame[name].unique()) > 1:
            raise DataError(
                f"One series is needed, but {name} is {listing(map(quoted, labels))}. "
                f"Choose with {as_option('where', 'NAME', name)}."
            )
    return next(each_series(frame, strata))


def analyse_one(given: Input, analyse: Callable[[pd.DataFrame], Answer]) -> Answer:
    """Analyse that series."""
    stratum, rows = only_series(load(given))
    with about(name_of(stratum)):
        return analyse(rows)


def analyse_each(
    request: EachSeries,
    needs: Needs,
    frame: pd.DataFrame,
    work: Work[Result],
    *,
    futures: Futures | None = None,
    strata: list[str] | None = None,
    kind: type[Outcome] = Outcome,
) -> Outcome:
    """The result of `work` for each series. A limit on the figure is checked first."""
    strata = strata_of(frame) if strata is None else strata
    count = count_keys(keys_of(frame, strata))
    if needs.figure:
        if not kind._JOINT_FIGURES:
            only_series(frame, strata)
        kind._check_figure(needs.kind, count)
    done = run_series(
        frame,
        strata,
        lambda rows, futures: needs.excerpt(work(rows, futures), count),
        futures=futures,
        n_jobs=request.n_jobs,
        use_cores=True,
    )
    return kind(done.results, done.failures, _subject(request.sources[0], frame, strata))


def described(source: object) -> str:
    """What a bundled data set holds. Any other source has no description."""
    is_bundled = isinstance(source, str) and source in DATASETS and locate(source).name != source
    return DATASETS[str(source)].description if is_bundled else ""


def _subject(source: object, frame: pd.DataFrame, strata: Sequence[str]) -> str:
    """For a page's title: the labels that the series share, and the columns that vary."""
    varying = [name for name in strata if frame[name].nunique() > 1]
    shared = ", ".join(str(frame[name].iloc[0]) for name in strata if name not in varying)
    if not varying:
        return described(source) or shared
    grouping = f"by {listing(varying)} ({shared})" if shared else f"by {listing(varying)}"
    return Subject.of(frame.attrs.get("outcome", "rates"), grouping)


def _on_saving(table: Lexis) -> list[str]:
    """A caution on what a table of pooled periods cannot hold."""
    if not table.lacks and table.uncounted is None:
        return []
    return [
        Caution(
            "A saved table cannot say which years or cells a pooled period lacks, so a later "
            "analysis would take those periods as whole. Save the single years instead, and give "
            f"{as_option('pool')} to each analysis."
        )
    ]


class Reading(Input, Selection):
    """A request for the data as they are understood."""

    def tidy(self) -> tuple[pd.DataFrame, Outcome]:
        """The selected rows, and an outcome with their notes and any series that failed."""
        frame = load(self)
        outcome = frame.attrs["outcome"]
        notes = []
        if outcome == "cases":
            notes = ["The column deaths holds cases. Rename it to cases to keep that wording."]
        elif outcome != "deaths":
            notes = [f"The column deaths holds {outcome}."]
        if not self.changed(Selection):
            return frame, Outcome([({}, Excerpt(None, [*frame.attrs["notes"], *notes]))])
        done = run_series(frame, strata_of(frame), lambda rows, _: self.selected(rows))
        rows = pd.concat([table.to_frame().assign(**stratum) for stratum, table in done.results])
        series = [
            (stratum, Excerpt(None, [*table.notes, *notes, *_on_saving(lexis_of(table))]))
            for stratum, table in done.results
        ]
        return rows[[n for n in frame.columns if n in rows]], Outcome(series, done.failures)
