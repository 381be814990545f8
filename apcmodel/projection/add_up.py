"""Projections added up, as over the sexes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from apcmodel.projection.methods import constants
from apcmodel.projection.methods.base import Distances, Forecast
from apcmodel.projection.methods.calibrated import Calibrated
from apcmodel.projection.overlap import check_parts
from apcmodel.projection.result import Projection
from apcmodel.support.arrays import Floats, Ints, Mask
from apcmodel.support.errors import DataError, announce
from apcmodel.support.labels import is_total, plain, sex_of
from apcmodel.support.notes import Caution, gather_notes, merge_notes
from apcmodel.support.tidy_columns import OF_DISEASE, OF_PEOPLE
from apcmodel.support.wording import listing, quoted
from apcmodel.table.lexis import Lexis

Result = TypeVar("Result", bound=Projection)
Pooled = tuple[Lexis, Lexis, tuple[int, ...]]


def add_up(projections: Sequence[Result]) -> Result:
    """The sum of projections, or of comparisons, for separate people or separate causes.

    Variation in the counts is independent between the parts. The errors of their trends are taken
    to be correlated as they are in real series. Series with the same population are taken as
    causes among the same people, unless their sex or place differs. A series for both sexes is left
    out, with a note, if the sexes are given too. Any other whole beside its parts is refused.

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
    alike = all(isinstance(part, Projection) and type(part) is type(parts[0]) for part in parts)
    if len(parts) < 2 or not alike:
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
    columns = {name for stratum in strata for name in stratum}
    differing = [name for name in columns if len({each.get(name) for each in strata}) > 1]
    if differing == ["sex"]:
        places, on_both = parts_to_add("sex", [each.get("sex", "") for each in strata])
        if 1 < len(places) < len(parts):
            announce(on_both)
            total = add_up([parts[place] for place in places])
            return replace(total, notes=merge_notes(total.notes, on_both))
    for name in differing:
        for label in (each.get(name, "") for each in strata):
            if is_total(label):
                raise DataError(f"The {name} {quoted(label)} includes the others. Leave it out.")
    own = check_parts([part._history for part in parts], names)
    distinct = _distinct_people(parts, names)
    if len(distinct) < len(parts):
        own.append(
            "Series with the same population are added up as causes among the same people, as if "
            "no death were under two of them."
        )
    announce(own)
    stratum = tuple(
        (n, "both" if n == "sex" and n in differing else label)
        for n, label in strata[0].items()
        if n not in differing or n == "sex"
    )

    def added(tables: list[Lexis]) -> Lexis:
        deaths = np.sum([table.deaths for table in tables], axis=0)
        everyone = np.sum([tables[n].person_years for n in distinct], axis=0)
        total = replace(tables[0], deaths=deaths, population=everyone, stratum=stratum, annual=None)
        if all(table.uncounted is None for table in tables):
            return total
        whole = np.sum([table.deaths * table.per_year * table.lengths for table in tables], axis=0)
        population = everyone * np.divide(deaths, whole, out=np.ones(whole.shape), where=whole > 0)
        return replace(total, population=population, uncounted=everyone - population)

    def in_common(pasts: list[Lexis]) -> Lexis:
        shared = set.intersection(*({*past.year_labels} for past in pasts))
        if any(past.year_labels[-1] not in shared for past in pasts):
            raise DataError("The series end in different periods. Select the same years for each.")
        return added([past.keep_periods(np.isin(past.year_labels, list(shared))) for past in pasts])

    notes = gather_notes([(name, part.notes) for name, part in zip(names, parts, strict=True)])
    kinds = {
        "sexes" if name == "sex" else "causes" if plain(name) in OF_DISEASE else "areas"
        for name in differing
    }
    correlation = max(constants.LEARNT.single[f"correlation of {k}"] for k in kinds or ["areas"])
    history, future = in_common([p._history for p in parts]), added([p._future for p in parts])
    sources = tuple(source for part in parts for source in part._sources)
    pooled = None
    if "causes" not in kinds and not any(setting.affected for setting, _ in sources):
        breaks = tuple(sorted({year for setting, _ in sources for year in setting.breaks}))
        pooled = in_common([setting.past for setting, _ in sources]), future.without_deaths, breaks
    forecast = Sum([part._forecast for part in parts], names, correlation, parts, pooled)
    return type(first)((*notes, *own), first.level, history, future, forecast, sources)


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
            repeats = np.array_equal(part._forecast.expected, other._forecast.expected)
            if same and repeats and not apart:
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
    periods = future.year_labels, future.lengths.tolist()
    return (
        future.age_labels,
        periods,
        part._affected,
        part._asked.tolist(),
        part.level,
        future.outcome,
    )


class Sum(Forecast):
    """Counts are independent between the forecasts, and the errors of their trends are correlated.

    `parts` are the results that the forecasts belong to. `pooled` has the history, the future and
    the breaks of all of them together, if they are one cause in different people.
    """

    notes = ()

    def __init__(
        self,
        forecasts: Sequence[Forecast],
        names: list[str],
        correlation: float,
        parts: Sequence[Any] = (),
        pooled: Pooled | None = None,
    ) -> None:
        self._forecasts, self._names, self._correlation = forecasts, names, correlation
        self.parts, self.named = parts, list(zip(names, forecasts, strict=True))
        self.is_calibrated = all(part.is_calibrated for part in forecasts)
        self.expected = np.sum([part.expected for part in forecasts], axis=0)
        self._modelled = np.any([part._modelled for part in forecasts], axis=0)
        if not self._modelled.all():
            self._exposure_ratio = np.mean([part._exposure_ratio for part in forecasts], axis=0)
        self._pooled, self._as_one = pooled, None
        calibrated = [part for part in forecasts if isinstance(part, Calibrated)]
        if pooled and len(calibrated) == len(forecasts):
            self._as_one = _AsOne(calibrated, pooled)
        sizes = [part.expected.sum() + 1e-300 for part in forecasts]
        self._scale = float(np.average([part._scale for part in forecasts], weights=sizes))

        named = listing(names, most=10, last="and for")
        self.description = f"This is the sum of the projections for {named}."
        self.method = " ".join(dict.fromkeys(part.method for part in forecasts))
        intervals = dict.fromkeys(f"{part.interval_method}s" for part in forecasts)
        self.interval_method = f"sum of {' and '.join(intervals)}"
        self.caution = (
            f"{' '.join(dict.fromkeys(part.caution for part in forecasts))} The counts of the "
            f"parts are independent, and the errors of their trends have a correlation of "
            f"{correlation:.2f}."
        )

    def of_others(self, forecasts: Sequence[Forecast]) -> "Sum":
        """The sum of other forecasts for the same series."""
        return Sum(forecasts, self._names, self._correlation, pooled=self._pooled)

    def _distances(
        self, cells: Mask, shares: Floats, groups: Ints, count: int, level: float
    ) -> Distances:
        independent, together = np.zeros((2, 2, count))
        for part in self._forecasts:
            kept = part._modelled[cells]
            own = (shares * part.expected[cells] / np.maximum(self.expected[cells], 1e-300))[kept]
            mass = np.bincount(groups[kept], own, count)
            own /= np.where(mass > 0, mass, 1)[groups[kept]]
            modelled = cells & part._modelled
            logs, of_trend = part._distances(modelled, own, groups[kept], count, level)
            independent += (mass * logs) ** 2 * (1 - self._correlation * of_trend)
            together += mass * logs * np.sqrt(self._correlation * of_trend)
        logs = np.sqrt(independent + together**2)
        if self._as_one and self._as_one.mixture:
            # A small part cannot tell how predictable the shared trend is, but the whole can.
            pooled = self._as_one._distances(cells, shares, groups, count, level)
            logs = np.minimum(logs, pooled.logs)
        return Distances(logs)


class _AsOne(Calibrated):
    """The sum of some forecasts, taken as one more method for the pooled series."""

    def __init__(self, forecasts: Sequence[Calibrated], pooled: Pooled) -> None:
        self.expected = np.sum([part.expected for part in forecasts], axis=0)
        self.widening = max(part.widening for part in forecasts)
        self.calibrate("sum", *pooled)
