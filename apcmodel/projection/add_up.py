"""Projections added up, as over the sexes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from apcmodel.projection.methods import constants
from apcmodel.projection.methods.summed import Sum
from apcmodel.projection.result import Projection
from apcmodel.support.errors import DataError, announce
from apcmodel.support.labels import plain, sex_of
from apcmodel.support.notes import Caution, gather_notes, merge_notes
from apcmodel.support.tidy_columns import OF_DISEASE, OF_PEOPLE
from apcmodel.support.wording import listing, quoted
from apcmodel.table.lexis import Lexis

Result = TypeVar("Result", bound=Projection)


def add_up(projections: Sequence[Result]) -> Result:
    """The sum of projections, or of comparisons, for separate people or separate causes.

    Variation in the counts is independent between the parts. The errors of their trends are taken
    to be correlated as they are in real series. Series with the same population are taken as
    causes among the same people, unless their sex or place differs. A series for both sexes is left
    out, with a note, if the sexes are given too.

    Parameters
    ----------
    projections : list of Projection or list of Comparison
        Two or more results with the same ages, years and level.

    Returns
    -------
    Projection or Comparison
        A result of the same kind as the parts.

    Examples
    --------
    >>> import apcmodel
    >>> lung = apcmodel.read("denmark-lung")
    >>> parts = [apcmodel.compare(lung.assign(area=name), train_until=1977) for name in "ab"]
    >>> (add_up(parts).totals.observed / parts[0].totals.observed).tolist()
    [2.0, 2.0, 2.0, 2.0]
    """
    parts = list(projections) if isinstance(projections, Sequence) else []
    if len(parts) < 2 or not all(
        isinstance(p, Projection) and type(p) is type(parts[0]) for p in parts
    ):
        raise DataError("Give a list of two or more projections, or of two or more comparisons.")
    first = parts[0]
    parts = [
        each
        for part in parts
        for each in (part._forecast.parts if isinstance(part._forecast, Sum) else [part])
    ]
    names = [part._history.name or f"number {n}" for n, part in enumerate(parts, 1)]
    for name, part in zip(names, parts, strict=True):
        if _outline(part) != _outline(first):
            raise DataError(
                f"{name} and {names[0]} differ in their ages, years, missing cells or level, and "
                "cannot be added up. Select the same ones for each."
            )
    strata = [dict(part._history.stratum) for part in parts]
    differing = [
        n for n in {n for s in strata for n in s} if len({each.get(n) for each in strata}) > 1
    ]
    if differing == ["sex"]:
        places, on_both = parts_to_add("sex", [each.get("sex", "") for each in strata])
        if 1 < len(places) < len(parts):
            announce(on_both)
            total = add_up([parts[place] for place in places])
            return replace(total, notes=merge_notes(total.notes, on_both))
    for name in differing:
        for label in (each.get(name, "") for each in strata):
            if sex_of(label) == "both" or plain(label).startswith("all "):
                raise DataError(f"The {name} {quoted(label)} includes the others. Leave it out.")
    distinct = _distinct_people(parts, names)
    own = [
        "Series with the same population are added up as causes among the same people, as if no "
        "death were under two of them."
    ] * (len(distinct) < len(parts))
    announce(own)
    stratum = tuple(
        (n, "both" if n == "sex" and n in differing else label)
        for n, label in strata[0].items()
        if n not in differing or n == "sex"
    )

    def added(tables: list[Lexis]) -> Lexis:
        deaths = np.sum([table.deaths for table in tables], axis=0)
        population = np.sum([tables[n].population for n in distinct], axis=0)
        return replace(tables[0], deaths=deaths, population=population, stratum=stratum)

    shared = set.intersection(*({*part._history.year_labels} for part in parts))
    if first._history.year_labels[-1] not in shared:
        raise DataError("The series end in different periods. Select the same years for each.")
    histories = [
        p._history.keep_periods(np.isin(p._history.year_labels, list(shared))) for p in parts
    ]
    notes = (
        *gather_notes([(name, part.notes) for name, part in zip(names, parts, strict=True)]),
        *own,
    )
    kinds = {
        "sexes" if name == "sex" else "causes" if plain(name) in OF_DISEASE else "areas"
        for name in differing
    }
    correlation = max(constants.LEARNT.single[f"correlation of {k}"] for k in kinds or ["areas"])
    history, future = added(histories), added([part._future for part in parts])
    pooled = None if "causes" in kinds else (history, future)
    forecast = Sum([part._forecast for part in parts], names, correlation, parts, pooled)
    return type(first)(notes, first.level, history, future, forecast)


def parts_to_add(column: str, labels: Sequence[str]) -> tuple[list[int], list[str]]:
    """Which of the series with these labels make up their sum, and notes on that choice."""
    sexes = [sex_of(label) if column == "sex" else None for label in labels]
    whole = [place for place, sex in enumerate(sexes) if sex == "both"]
    parts = [place for place, sex in enumerate(sexes) if sex != "both"]
    if len(parts) < 2:
        place = (whole or parts)[0]
        return [place], [f"Nothing is added up over {column}: this is {labels[place]} as given."]
    if column == "sex" and len(parts) > 2 and not {"male", "female"} <= {*sexes}:
        added = listing(labels[place] for place in parts)
        return parts, [Caution(f"The sexes {added} are added up. If one is a total, leave it out.")]
    if not whole:
        return parts, []
    added = listing(labels[place] for place in parts)
    note = f"The sum is that of {added}. The series for both sexes is left out."
    return parts, [note if {"male", "female"} <= {*sexes} else Caution(note)]


def _distinct_people(parts: Sequence[Projection], names: list[str]) -> list[int]:
    """One part for each population, since causes share theirs and must not count it twice."""
    distinct: list[int] = []
    for n, part in enumerate(parts):
        ours, new = dict(part._history.stratum), True
        for m, other in enumerate(parts[:n]):
            theirs = dict(other._history.stratum)
            apart = {plain(k) for k in ours | theirs if ours.get(k) != theirs.get(k)}
            if apart & OF_PEOPLE:
                continue
            same = np.allclose(part._future.population, other._future.population, equal_nan=True)
            if (
                same
                and not apart
                and np.array_equal(part._forecast.expected, other._forecast.expected)
            ):
                raise DataError(f"The series {names[n]} is given twice. Leave one out.")
            if apart and apart <= OF_DISEASE and not same:
                raise DataError(
                    f"{names[n]} and {names[m]} are causes with different populations. Give them "
                    "the same one, or a column such as sex or area that tells their people apart."
                )
            new = new and not same
        distinct += [n] * new
    return distinct


def _outline(part: Projection) -> tuple[object, ...]:
    future = part._future
    return future.age_labels, future.year_labels, part._asked.tolist(), part.level, future.outcome
