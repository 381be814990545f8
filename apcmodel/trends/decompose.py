"""The observed change in deaths between two periods, split into risk, ageing and size."""

from dataclasses import dataclass
from functools import partial
from itertools import permutations

import numpy as np
import pandas as pd

from apcmodel.plots.rates import plot_parts
from apcmodel.support.arrays import Floats, Ints
from apcmodel.support.errors import DataError
from apcmodel.support.estimate import LEVEL, Estimate, confidence, z_of
from apcmodel.support.labels import span
from apcmodel.support.notes import Caution, merge_notes
from apcmodel.support.render.content import Findings, Medium, Name, Outline, Tables
from apcmodel.support.render.html_page import Plot, Table
from apcmodel.support.render.result import Result
from apcmodel.support.wording import as_option, count, listing, number, quoted
from apcmodel.table.lexis import Lexis
from apcmodel.table.rate_table import RateTable, announce_new, lexis_of
from apcmodel.table.selecting import Range, limits

FACTORS = ("risk", "ageing", "size")
PARTS = {"risk": "Risk", "ageing": "Ageing", "size": "Population size", "change": "Whole change"}
_FEW_EVENTS = 20


def decompose(
    data: RateTable | pd.DataFrame, *, years: Range | None = None, level: float = LEVEL
) -> "Decomposition":
    """Split the observed change in deaths (or cases) into risk, ageing and population size.

    Risk is the change in the rates at each age. Ageing is the change in the shares of the age
    groups. The split is Das Gupta's, as in a projection's `decomposition`.

    Parameters
    ----------
    data
        One series by age.
    years
        The two years to compare. A year stands for the period that holds it. By default they are
        the first and the last period that have every age.
    level
        The confidence level of the intervals, which take the deaths as Poisson counts.

    Returns
    -------
    Decomposition
        Its `risk`, `ageing` and `size` add up to its `change`. All are per calendar year.

    Examples
    --------
    >>> import apcmodel
    >>> result = decompose(apcmodel.read("denmark-lung"), years=(1950, 1990))
    >>> result.parts.part.tolist()
    ['risk', 'ageing', 'size', 'change']
    """
    table = lexis_of(data)
    result = decomposition_of(table, years, level)
    announce_new(result.notes, table.notes)
    return result


def decomposition_of(
    table: Lexis, years: Range | None = None, level: float = LEVEL, breaks: tuple[int, ...] = ()
) -> "Decomposition":
    """`decompose` without its warnings. The user knows of coding changes at the `breaks`."""
    level = confidence(level)
    periods, notes = _two_periods(table, years)
    pair = table.keep_periods(np.isin(np.arange(len(table.year)), periods))
    changes = {*breaks, *(change.year for change in table.coding)}
    if between := sorted(year for year in changes if pair.year[0] < year <= pair.year_end[1]):
        note = f"The coding of the cause changed in {listing(between)}. "
        note += "Any step that this made in the rates is counted in the part due to risk."
        notes.append(Caution(note))
    if len(pair.age) == 1:
        notes.append("There is only one age group, so ageing cannot be told apart from risk.")
    elif np.isinf(pair.age_end[-1]):
        notes.append(f"Ageing within the group {pair.age_labels[-1]} is counted as risk.")
    if pair.deaths.sum(axis=0).min() < _FEW_EVENTS:
        notes.append(
            f"A period has fewer than {_FEW_EVENTS} {pair.outcome}, so the intervals of the parts "
            f"of the change are rough. Add years up with {as_option('pool')}."
        )
    return Decomposition(merge_notes(table.notes, notes), pair, _parts(pair, level), level)


def _two_periods(table: Lexis, years: Range | None) -> tuple[Ints, list[str]]:
    """The places of the periods to compare, and a note if an end of the table had to be passed."""
    complete = np.flatnonzero(table.observed.all(axis=0))
    last = len(table.year) - 1
    periods = complete[[0, -1]] if len(complete) > 1 else np.array([0, last])
    wanted = limits((None, None) if years is None else years, "years")
    for end, year in enumerate(wanted):
        holds = (table.year <= year) & (year <= table.year_end)
        if np.isfinite(year) and not holds.any():
            raise DataError(
                f"There are no data for {quoted(year)}. Choose two years that the data have, "
                f"within {table.year_range}."
            )
        if holds.any():
            periods[end] = holds.argmax()
    if periods[0] >= periods[1]:
        raise DataError(
            f"A change needs two periods, but there is only {table.year_labels[periods[0]]}. "
            "Choose years further apart."
        )
    places = np.arange(last + 1)
    if (lacking := ~table.observed & np.isin(places, periods)).any():
        raise DataError(
            f"There is no count or no population for {table.describe(lacking)}. Choose other "
            "years, or select ages without those cells."
        )
    passed = (places < periods[0]) & np.isinf(wanted[0])
    passed |= (places > periods[1]) & np.isinf(wanted[1])
    if not passed.any():
        return periods, []
    covered = span(table.year[periods[0]], table.year_end[periods[1]])
    note = (
        f"The change is for {covered}, because there is no count or no population for "
        f"{table.describe(~table.observed & passed)}."
    )
    return periods, [Caution(note)]


def split_change(
    deaths: Floats, people: Floats, later_deaths: Floats, later_people: Floats
) -> dict[str, Floats]:
    """Das Gupta's split: each factor's effect, averaged over the orders in which they can change.

    Ages run down. The baseline is one column, and all four are per calendar year.
    """
    rate = deaths / people
    later_rate = np.divide(
        later_deaths, later_people, out=rate + 0 * later_people, where=later_people > 0
    )
    before = dict(zip(FACTORS, (rate, people / people.sum(), people.sum()), strict=True))
    sizes = later_people.sum(axis=0)
    after = dict(zip(FACTORS, (later_rate, later_people / sizes, sizes), strict=True))

    def total(changed: tuple[str, ...]) -> Floats:
        risk, ageing, size = ((after if name in changed else before)[name] for name in FACTORS)
        summed: Floats = (risk * ageing * size).sum(axis=0)
        return summed

    parts = {name: np.zeros(len(sizes)) for name in FACTORS}
    for order in permutations(FACTORS):
        for done, name in enumerate(order):
            parts[name] += (total(order[: done + 1]) - total(order[:done])) / 6
    return parts


def _parts(pair: Lexis, level: float) -> Floats:
    """A row for each of `PARTS`, with its value and limits.

    Each part is linear in the counts. So splitting one count at a time, at the size of its
    standard deviation, gives the terms of the variance.
    """
    people, later_people = np.hsplit(pair.person_years / pair.lengths, 2)

    def split(deaths: Floats, later_deaths: Floats) -> Floats:
        later = np.broadcast_to(later_people, later_deaths.shape)
        parts = split_change(deaths, people, later_deaths, later)
        change = later_deaths.sum(axis=0) - deaths.sum(axis=0)
        return np.array([*(parts[name] for name in FACTORS), change])

    values = split(*np.hsplit(pair.deaths * pair.per_year, 2))
    first, second = map(np.diag, (np.sqrt(pair.deaths) * pair.per_year).T)
    terms = np.hstack([split(first, 0 * second), split(0 * first, second)])
    margins = z_of(level) * np.linalg.norm(terms, axis=1, keepdims=True)
    parts = np.hstack([values, values - margins, values + margins])
    # What did not change must not show as a part of 1e-13.
    return np.where(np.abs(parts) < 1e-13 * pair.deaths.sum(), 0, parts)


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition(Result):
    """A change in the yearly count and its parts, as `decompose` returns it.

    The figure is ``plot()``.

    Examples
    --------
    >>> import apcmodel
    >>> result = apcmodel.decompose(apcmodel.read("denmark-lung"))
    >>> round(result.change.value - result.risk.value - result.ageing.value - result.size.value)
    0
    """

    notes: tuple[str, ...]
    _pair: Lexis
    _values: Floats
    _level: float

    @property
    def parts(self) -> pd.DataFrame:
        """A row for each `part`: risk, ageing, size, and the whole change.

        `value`, `lower` and `upper` are counts per calendar year. `percent` is the value as a
        percentage of the `baseline`, which is the yearly count of the first period. `year` and
        `year_end` are the start of the first period and the end of the second.
        """
        value, lower, upper = self._values.T
        baseline, pair = self._yearly[0], self._pair
        keys = {"year": pair.year[0], "year_end": pair.year_end[1], "baseline": baseline}
        values = {"part": list(PARTS), "value": value, "lower": lower, "upper": upper}
        percent = 100 * value / baseline if baseline else np.nan
        return pd.DataFrame({**keys, **values, "percent": percent})

    @property
    def risk(self) -> Estimate:
        """The part due to the change in the rates at each age."""
        return self._estimate("risk")

    @property
    def ageing(self) -> Estimate:
        """The part due to the change in the shares of the age groups."""
        return self._estimate("ageing")

    @property
    def size(self) -> Estimate:
        """The part due to the change in the size of the population."""
        return self._estimate("size")

    @property
    def change(self) -> Estimate:
        """The whole change in the count per calendar year."""
        return self._estimate("change")

    def _estimate(self, part: str) -> Estimate:
        value, lower, upper = self._values[list(PARTS).index(part)].tolist()
        return Estimate(value, lower, upper, self._level, "Wald")

    @property
    def _yearly(self) -> Floats:
        counts: Floats = (self._pair.deaths * self._pair.per_year).sum(axis=0)
        return counts

    @property
    def _name(self) -> Name:
        return Name.of(f"Change in {self._pair.outcome}", self._pair.stratum, has_outcome=True)

    def _findings(self) -> Findings:
        pair = self._pair
        risk, ageing, size, change = (
            _signed(value, 0 if max(self._yearly) >= 100 else 1) for value in self._values[:, 0]
        )
        before, after = (
            f"{count(yearly)} in {period}"
            for yearly, period in zip(self._yearly, pair.year_labels, strict=True)
        )
        headline = (
            f"At ages {pair.age_range}, the {pair.outcome} per year went from {before} to {after}. "
            f"Of that change of {change}, risk accounts for {risk}, ageing for {ageing}, and the "
            f"size of the population for {size}."
        )
        return Findings(headline, methods=[self._on_method])

    @property
    def _on_method(self) -> str:
        return (
            f"The change in the {self._pair.outcome} per year was split by Das Gupta's method into "
            "the parts due to the age-specific rates (risk), the age structure (ageing) and the "
            "size of the population at the ages analysed. Each part is that factor's effect, "
            "averaged over the orders in which the three can change. The "
            f"{100 * self._level:g}% intervals are Wald intervals for Poisson counts, with the "
            "populations taken as known."
        )

    def _tables(self) -> Tables:
        return self._members("parts")

    def _outline(self, medium: Medium) -> Outline:
        before, after = self._pair.year_labels
        frame = pd.DataFrame({"part": list(PARTS.values())})
        frame["per year"] = ["{} ({} to {})".format(*map(_signed, row)) for row in self._values]
        frame[f"% of {before}"] = list(map(_signed, self.parts["percent"]))
        intervals = f"{100 * self._level:g}% intervals"
        caption = f"Change in {self._pair.outcome} from {before} to {after}, with {intervals}"
        return Outline([Table(caption, frame)])

    def _plots(self) -> dict[str, Plot]:
        caption = f"The change and its parts, with {100 * self._level:g}% intervals."
        names, pair = list(PARTS.values()), self._pair
        draw = partial(plot_parts, self.parts, names, pair.outcome, pair.year_labels)
        return {"decomposition": Plot(caption, draw)}

    def __repr__(self) -> str:
        return "<Decomposition: {} to {}>".format(*self._pair.year_labels)


def _signed(value: float, decimals: int = 1) -> str:
    return f"+{number(value, decimals)}" if value > 0 else number(value, decimals)
