"""Every series of a frame analysed, in parallel, with each failure kept to its own series."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from apcmodel.readers.population_labels import aligned, label_key, match_strata, unmatched
from apcmodel.support import workers
from apcmodel.support.arrays import slices
from apcmodel.support.errors import DataError, OptionError, quietly
from apcmodel.support.groups import keys_of
from apcmodel.support.tidy_columns import Stratum, name_of
from apcmodel.support.wording import listing
from apcmodel.table.rate_table import each_series

Result = TypeVar("Result")

_MOST_IN_A_TASK = 50


class Futures:
    """The future population of each series of a frame."""

    def __init__(
        self,
        rows: dict[tuple[str, ...], pd.DataFrame],
        keys: list[str],
        known: dict[str, list[str]],
    ) -> None:
        self._rows, self._keys, self._known = rows, keys, known

    @classmethod
    def matching(cls, frame: pd.DataFrame, people: pd.DataFrame) -> "Futures":
        titled = people.attrs.get("titled", {})
        people = aligned(frame, people).copy(deep=False)
        keys, notes = match_strata(frame, people)
        people.attrs = {"notes": (*people.attrs.get("notes", ()), *notes), "titled": titled}
        known = {name: people[name].unique().tolist() for name in keys}
        for name in keys:
            wanted = {label_key(name, label) for label in frame[name].unique()}
            people = people[
                people[name].isin([n for n in known[name] if label_key(name, n) in wanted])
            ]
        found = each_series(people, keys)
        return cls({_key(keys, stratum.values()): rows for stratum, rows in found}, keys, known)

    def of(self, series: pd.DataFrame) -> pd.DataFrame:
        labels = {name: str(series[name].iloc[0]) for name in self._keys}
        if (key := _key(self._keys, labels.values())) in self._rows:
            return self._rows[key]
        remedy = "Add them."
        for name, label in labels.items():
            if label_key(name, label) not in {label_key(name, n) for n in self._known[name]}:
                remedy = unmatched(name, label, list(map(str, self._known[name])))
        named = listing(f"{name} {label!r}" for name, label in labels.items())
        raise DataError(f"The future population has no rows with {named}. {remedy}")

    def within(self, rows: pd.DataFrame) -> "Futures":
        """Only what some series need, to send to a worker."""
        labels = rows[self._keys].drop_duplicates().to_numpy()
        wanted = {_key(self._keys, each) for each in labels} if self._keys else {()}
        kept = {key: self._rows[key] for key in wanted & self._rows.keys()}
        return Futures(kept, self._keys, self._known if len(kept) < len(wanted) else {})


def _key(names: list[str], labels: Iterable[object]) -> tuple[str, ...]:
    return tuple(map(label_key, names, labels))


Work = Callable[[pd.DataFrame, Futures | None], Result]


@dataclass(frozen=True)
class SeriesResults(Generic[Result]):
    """The series that gave a result, and those that failed with their reasons."""

    results: list[tuple[Stratum, Result]]
    failures: list[tuple[Stratum, str]]


def run_series(
    frame: pd.DataFrame,
    strata: Sequence[str],
    work: Work[Result],
    *,
    futures: Futures | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    use_cores: bool = False,
) -> SeriesResults[Result]:
    """Apply `work` to each series, in the frame's order. If all fail, that is an error.

    With `use_cores` and no `n_jobs`, the series are shared out if they take long enough.
    """
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise DataError(f"The number of jobs is {n_jobs!r}. Give 1 or more, or -1 for every core.")
    series = pd.factorize(keys_of(frame, strata))[0]
    if (total := int(series.max(initial=0)) + 1) == 1:
        found = _attempt(frame, strata, work, futures, alone=True)
    else:
        order, edges = series.argsort(kind="stable"), np.append(0, np.bincount(series).cumsum())
        parts = slices(total, min(total // 32, _MOST_IN_A_TASK))
        chunks = (frame.iloc[order[edges[part.start] : edges[part.stop]]] for part in parts)
        tasks = ((rows, strata, work, futures and futures.within(rows)) for rows in chunks)
        if n_jobs is None and use_cores:
            done = workers.in_parallel_if_it_pays(_task, tasks, len(parts))
        else:
            done = workers.in_parallel(_task, tasks, n_jobs)
        found = []
        with workers.progress("Series", total, shown=progress) as advance:
            for chunk in done:
                found += chunk
                advance(len(chunk))

    failures = [(stratum, reason) for stratum, _, reason in found if reason]
    if len(failures) == total:
        (stratum, reason), others = failures[0], total - 1
        more = f" All {total:,} series failed." * bool(others)
        raise DataError(f"{name_of(stratum)}: {reason}{more}" if stratum else reason)
    return SeriesResults([(s, result) for s, result, reason in found if not reason], failures)


def _attempt(
    rows: pd.DataFrame,
    strata: Sequence[str],
    work: Work[Any],
    futures: Futures | None,
    *,
    alone: bool,
) -> list[tuple[Stratum, Any, str]]:
    found = []
    for stratum, series in each_series(rows, strata):
        try:
            with quietly():
                found.append((stratum, work(series, futures), ""))
        except OptionError:
            raise
        except DataError as error:
            found.append((stratum, None, str(error)))
        except Exception as error:
            if alone:
                raise
            found.append((stratum, None, f"{type(error).__name__}: {error}."))
    return found


def _task(
    rows: pd.DataFrame, strata: Sequence[str], work: Work[Any], futures: Futures | None
) -> list[tuple[Stratum, Any, str]]:
    # With one thread each, sums are added in the same order however many workers there are.
    import scipy.linalg  # noqa: F401 - it has to be loaded for its threads to be limited
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        return _attempt(rows, strata, work, futures, alone=False)
