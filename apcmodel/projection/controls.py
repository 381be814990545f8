"""The controls of a comparison: other series, or its own ages and cohorts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Mask
from apcmodel.support.errors import DataError
from apcmodel.support.labels import is_total, sex_of, span
from apcmodel.support.notes import Caution
from apcmodel.support.wording import as_option, count, listing, option_name, quoted
from apcmodel.table.lexis import Lexis
from apcmodel.table.pooling import add_periods, pool_ages
from apcmodel.table.rate_table import RateTable, each_series, lexis_of, strata_in
from apcmodel.table.selecting import Range, limits, within

Series = RateTable | pd.DataFrame

MAX_CONTROLS = 100
ON_CONTROLS = (
    "A control must be untouched by the intervention. If the intervention reached it too, the "
    "control hides the effect. A change in the control alone makes a false gap."
)
ON_OVERLAP = Caution(
    "It seems to have events in common with the series, as a whole has with its part. It then "
    "hides some of any effect. Use the rest of the whole as the control."
)


@dataclass(frozen=True)
class Affected:
    """The ages and the years of birth that an intervention could reach. None stands for all."""

    ages: Range | None = None
    cohorts: Range | None = None

    def __bool__(self) -> bool:
        return self.ages is not None or self.cohorts is not None

    def cells(self, table: Lexis) -> Mask:
        """Those in which everyone is affected."""
        return self._reached(table, wholly=True)

    def untouched(self, table: Lexis) -> Mask:
        """Those in which nobody is. A cell at the edge of the cohorts has people of both kinds."""
        return ~self._reached(table, wholly=False)

    def _reached(self, table: Lexis, *, wholly: bool) -> Mask:
        cells = np.ones(table.population.shape, dtype=bool)
        if self.ages is not None:
            cells &= within(table.age, table.age_end, self.ages, "affected ages")[:, None]
        if self.cohorts is not None:
            first, last = limits(self.cohorts, "affected cohorts")
            oldest = table.year - table.age_end[:, None] - 1
            youngest = table.year_end - table.age[:, None]
            cells &= (oldest if wholly else youngest) >= first
            cells &= (youngest if wholly else oldest) <= last
        return cells

    def check(self, future: Lexis) -> list[str]:
        """Refuse a choice that leaves nothing on one side, and note the cells on neither."""
        cells, others = (
            self.cells(future) & future.observed,
            self.untouched(future) & future.observed,
        )
        names = (name for name in ("ages", "cohorts") if getattr(self, name) is not None)
        given = listing(option_name(f"affected_{name}") for name in names)
        data = f"ages {future.age_range} in {future.year_range}"
        if not cells.any():
            raise DataError(
                f"None of the compared cells ({data}) is wholly within {given}. Give a wider "
                "range, or data with narrower age groups and periods."
            )
        if not others.any():
            raise DataError(
                f"All the compared cells ({data}) are reached by {given}, so none is left as a "
                f"control. Select more ages with {as_option('ages')}, or leave that option out."
            )
        if not (mixed := future.observed & ~cells & ~others).any():
            return []
        return [
            f"{count(future.deaths[mixed].sum())} {future.outcome} are in cells that mix affected "
            "and other cohorts. They are neither compared nor used as a control."
        ]

    @property
    def others(self) -> str:
        """What to call the cells that are not affected."""
        names = (name for name in ("ages", "cohorts") if getattr(self, name) is not None)
        return f"the other {listing(names)}"

    @property
    def births(self) -> str:
        """The cohorts, as the end of a phrase about ages."""
        if self.cohorts is None:
            return ""
        first, last = limits(self.cohorts, "affected cohorts")
        years = f"up to {last:.0f}" if np.isinf(first) else f"in {span(first, last)}"
        return f" (those born {years})"


def tables_of(controls: Series | Sequence[Series], series: Lexis) -> dict[str, Lexis]:
    """Each control by its name. A frame may hold several."""
    listed = list(controls) if isinstance(controls, list | tuple) else [controls]
    tables: list[Lexis] = []
    for each in listed:
        if not isinstance(each, RateTable | pd.DataFrame):
            raise DataError(f"A control is {quoted(each)}. Give a list of frames or of RateTables.")
        found = (
            [each]
            if isinstance(each, RateTable)
            else [rows for _, rows in each_series(each, strata_in(each))]
        )
        if len(tables) + len(found) > MAX_CONTROLS:
            raise DataError(f"There are more than {MAX_CONTROLS} controls. Give fewer.")
        tables += map(lexis_of, found or [each])
    ours = dict(series.stratum)
    apart = [{k: label for k, label in t.stratum if ours.get(k) != label} for t in tables]
    sexes = {sex_of(labels["sex"]) for labels in (ours, *apart) if "sex" in labels}
    if "both" in sexes and len(sexes) > 1:
        raise DataError(
            "A series for both sexes includes each sex, so neither can be a control for the other. "
            "Choose a control that has no events in common with the series."
        )
    for place, labels in enumerate(apart):
        either = (*labels.values(), *(ours[column] for column in labels if column in ours))
        if any(map(is_total, either)):
            tables[place] = tables[place].noting(ON_OVERLAP)
    names = [", ".join(labels.values()) for labels in apart]
    return {
        name if name and names.count(name) == 1 else f"{name} number {n}".strip(): table
        for n, (name, table) in enumerate(zip(names, tables, strict=True), 1)
    }


def in_cells_of(control: Lexis, table: Lexis) -> Lexis:
    """A control in the ages and periods of a table. It has NaN in those periods that it lacks."""
    control = pool_ages(control, table.age, table.age_end)
    control = control.keep_periods(np.any(table.holds(control.year), axis=0))
    place = table.year.searchsorted(control.year, "right") - 1
    if (cut := control.year_end > table.year_end[place]).any():
        raise DataError(
            f"Its period {control.year_labels[int(cut.argmax())]} does not lie within one of the "
            "series' periods. Give both in the same periods."
        )
    deaths, people = np.full((2, *table.population.shape), np.nan)
    if (periods := np.unique(place)).size:
        pooled = add_periods(control, table.year[periods], table.year_end[periods])
        # Rates from other years than the series' own would be at another point of the trend.
        same = pooled.lengths == table.lengths[periods]
        deaths[:, periods[same]] = pooled.deaths[:, same]
        people[:, periods[same]] = pooled.population[:, same]
    own = {name: getattr(control, name) for name in ("stratum", "outcome", "coding", "notes")}
    return replace(table, deaths=deaths, population=people, uncounted=None, annual=None, **own)
