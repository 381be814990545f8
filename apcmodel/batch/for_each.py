"""One tidy table from the results of many series."""

import html
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from apcmodel.batch.parallel import Futures, run_series
from apcmodel.support.errors import DataError, about, announce
from apcmodel.support.notes import Note, gather_notes, merge_notes
from apcmodel.support.render.content import as_frame
from apcmodel.support.render.files import check_target, write_whole
from apcmodel.support.render.outcome import for_file, formatted
from apcmodel.support.render.result import Result
from apcmodel.support.render.tables import led_by, listed
from apcmodel.support.tidy_columns import KEYS, TRIANGLE, VALUES, name_of
from apcmodel.support.wording import choices, quoted
from apcmodel.table.rate_table import strata_in


@dataclass(frozen=True, eq=False, repr=False)
class Batch:
    """The results of many series, as `for_each` returns them. The strata lead each table.

    Examples
    --------
    >>> import apcmodel
    >>> for_each(apcmodel.fit, apcmodel.read("italy-bladder"), table="net_drift").table.shape
    (1, 3)
    """

    _table: pd.DataFrame = field(repr=False)
    _failures: pd.DataFrame
    _notes: pd.DataFrame
    _finished: int
    _all_notes: tuple[str, ...]

    @property
    def table(self) -> pd.DataFrame:
        """Every finished series' table, end to end."""
        return self._table.copy()

    @property
    def failures(self) -> pd.DataFrame:
        """Each series that failed, with its `reason`."""
        return self._failures.copy()

    @property
    def notes(self) -> pd.DataFrame:
        """Each `note` of each series with its `severity`, beyond those that the frame had."""
        return self._notes.copy()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table to a file.

        Parameters
        ----------
        path : str or path
            ``.csv`` gives the table alone. ``.xlsx`` and ``.json`` add the failures and the notes.
        """
        target, endings = Path(path), [".csv", ".json", ".xlsx"]
        if (ending := target.suffix.lower()) not in endings:
            raise DataError(f"A batch cannot be saved as {target.name}. {choices('', endings)}")
        check_target(target, [])
        content = formatted(
            {"table": self._table, "failures": self._failures}, ending[1:], self._all_notes
        )
        write_whole(target, for_file(content, ending[1:]))

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(repr(self))}</p>{self._table.to_html(max_rows=20)}"

    def __repr__(self) -> str:
        return f"<Batch: {self._finished:,} series finished, {len(self._failures):,} failed>"


def for_each(
    function: Callable[..., Any],
    data: pd.DataFrame,
    future_population: pd.DataFrame | None = None,
    *,
    table: str | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Batch:
    """Apply a function to every series of a frame, and put the results in one table.

    Parameters
    ----------
    function
        `project`, `compare`, `backtest`, `fit`, `rates`, or your own. It gets a series' rows, then
        its future population if there is one, then the `options`.
    data
        A tidy frame. Its text columns, and those with names such as `sex` or `country`, tell the
        series apart.
    future_population
        Matched to each series by the strata that it shares.
    table
        The member of each result to collect, such as ``"cells"``; by default its main table. For
        one with arguments, give a function of your own that returns it.
    n_jobs
        How many processes, with -1 for every core. The results are the same. By default one, or
        whatever ``joblib.parallel_config`` says, which may be a Dask cluster.
    progress
        Whether to show a bar on standard error; by default, if that is a terminal.
    **options
        Other arguments for the function, such as `train_until`.

    Returns
    -------
    Batch
        `table` has the results of all series, `failures` the reasons why any failed, and `notes`
        what each one assumed.

    Examples
    --------
    >>> import apcmodel, pandas as pd
    >>> lung = apcmodel.read("denmark-lung")
    >>> two = pd.concat([lung.assign(area="whole"), lung.query("year > 1980").assign(area="late")])
    >>> for_each(apcmodel.compare, two, train_until=1977)
    <Batch: 1 series finished, 1 failed>
    """
    if not callable(function) or not isinstance(data, pd.DataFrame) or data.empty:
        raise DataError("Give a function and then a tidy frame, as in for_each(compare, frame).")
    strata, futures, known = strata_in(data), None, data.attrs.get("notes", ())
    if future_population is not None:
        with about("Future population"):
            if not isinstance(future_population, pd.DataFrame):
                raise DataError("Give a frame, such as read(FILE, measure='population').")
            ours, theirs = (
                each[[*strata_in(each), *each.columns.intersection([*KEYS, TRIANGLE, *VALUES])]]
                for each in (data, future_population)
            )
            futures = Futures.matching(ours, theirs)

    def work(rows: pd.DataFrame, futures: Futures | None) -> tuple[pd.DataFrame, list[Note]]:
        result = function(rows, *([futures.of(rows)] if futures else []), **options)
        found = table_of(result, table)
        held = () if isinstance(result, pd.DataFrame) else getattr(result, "notes", ())
        notes = merge_notes(held, found.attrs.get("notes", ()))
        return found, [note for note in notes if note not in known]

    found = run_series(data, strata, work, futures=futures, n_jobs=n_jobs, progress=progress)
    notes = [(stratum, note) for stratum, (_, said) in found.results for note in said]
    batch = Batch(
        led_by([(stratum, each) for stratum, (each, _) in found.results]),
        listed(found.failures, strata, "reason"),
        listed(notes, strata, "note").assign(severity=[note.severity for _, note in notes]),
        len(found.results),
        merge_notes(known, gather_notes([(name_of(s), said) for s, (_, said) in found.results])),
    )
    if found.failures:
        stratum, reason = found.failures[0]
        announce(
            [f"{len(found.failures):,} series failed: see failures. {name_of(stratum)}: {reason}"]
        )
    if notes:
        announce(
            [f"There are {len(notes):,} notes on the series: see notes. The first: {notes[0][1]}"]
        )
    return batch


def table_of(result: object, name: str | None = None) -> pd.DataFrame:
    """A result's member or table of this name, or else its main table, as a frame."""
    tables = result._tables() if isinstance(result, Result) else {}
    if name is None:
        return as_frame(next(iter(tables.values()), result))
    members = [member for member in dir(result) if not member.startswith("_")]
    if name not in (known := dict.fromkeys([*members, *tables])):
        raise DataError(f"The result has no table {quoted(name)}. {choices(name, known)}")
    return as_frame(getattr(result, name) if name in members else tables[name], name)
