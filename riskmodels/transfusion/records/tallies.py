"""Histories added up by group and calendar year."""

import datetime
import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Floats, Ints, Mask, slices
from apcmodel.support.errors import DataError
from apcmodel.support.labels import distinct
from apcmodel.support.wording import listing
from riskmodels.transfusion.incidence import ANTIGENAEMIA_DAYS
from riskmodels.transfusion.records.export import Small, Visits
from riskmodels.transfusion.records.histories import Histories
from riskmodels.transfusion.records.spellings import AGES
from riskmodels.units import DAYS_PER_YEAR

MAX_GROUP_DAYS = 30_000_000
_AT_ONCE = 100_000
_AGE_GROUPS = {"under 25": 25, "25-34": 35, "35-44": 45, "45-54": 55, "55+": math.inf}


class Tally:
    """Counts by the groups that some columns make, and by the years of a period."""

    def __init__(self, visits: Visits, names: Sequence[str], period: tuple[int, int]) -> None:
        self._day, self._age = visits.day, visits.age
        first, last = (datetime.date.fromordinal(day).year for day in period)
        self._years = np.arange(first, last + 1)
        starts = [datetime.date(year, 1, 1).toordinal() for year in range(first + 1, last + 1)]
        self._edges = np.array([period[0], *starts, period[1] + 1], dtype=np.int32)
        self._year_of = np.arange(len(self._years), dtype=np.int32).repeat(np.diff(self._edges))

        factors = {name: self._factor(visits, name) for name in names}
        self._levels = {name: levels for name, (_, levels) in factors.items()}
        self._size = math.prod(map(len, self._levels.values()))
        if self._size > (most := MAX_GROUP_DAYS // len(self._year_of)):
            raise DataError(
                f"{listing(names)} make {self._size:,} groups, above the limit of {most:,} for a "
                "period of this length. Use fewer columns."
            )
        self._group = np.zeros(len(self._day), dtype=np.int32)
        for codes, levels in factors.values():
            self._group = self._group * len(levels) + codes

    def repeat(self, histories: Histories, *, hbv: bool) -> pd.DataFrame:
        """Repeat `donations`, `cases` and `person_years`.

        An interval is in the group of the donation that ends it. The part of it within a year
        counts there, and if it ends in a case, so does that share of the case and half the time.
        With `hbv`, `antigen_years` is the time in which a transient infection would still show.
        """
        group = self._group[histories.closing]
        since, until = histories.since, self._day[histories.closing]
        days = self._days(group, since, until, None)
        case, extra = histories.case, {}
        if hbv:
            shows = np.minimum(ANTIGENAEMIA_DAYS / (until - since), 1) / (1 + case)
            extra["antigen_years"] = self._days(group, since, until, shows) / DAYS_PER_YEAR
        group, since, until = group[case], since[case], until[case]
        days -= self._days(group, since, until, None) / 2
        cases = self._days(group, since, until, 1 / (until - since))
        by_day = self._daily(self._group[histories.repeat], self._day[histories.repeat])
        donations = self._yearly(by_day)
        frame = self._labels(np.arange(len(days)))
        # Sums of shares leave rounding dust where there should be a whole number.
        cases = np.where(np.abs(cases - cases.round()) < 1e-9, cases.round() + 0.0, cases)
        years = days / DAYS_PER_YEAR
        frame = frame.assign(donations=donations, cases=cases, person_years=years, **extra)
        return frame[(donations > 0) | (days > 0)]

    def repeat_positives(self, histories: Histories) -> dict[int, int]:
        """Repeat donors' positive donations, each whole in the year in which it was given."""
        days = self._day[histories.repeat & histories.positive]
        counts = np.bincount(self._year_of[days - self._edges[0]], minlength=len(self._years))
        return dict(zip(self._years.tolist(), counts.tolist(), strict=True))

    def first_time(self, histories: Histories, marks: Mapping[str, Mask]) -> pd.DataFrame:
        """First-time donations `tested` and `positive` by `whole_age`, with their `age_sum`.

        There is one more count for each of the `marks`.
        """
        rows, positive = histories.first_time, histories.positive[histories.first_time]
        age = np.zeros(rows.sum()) if self._age is None else np.nan_to_num(self._age[rows])
        ages = AGES[1] + 1
        year = self._year_of[self._day[rows] - self._edges[0]]
        key = (self._group[rows] * len(self._years) + year) * ages + age.astype(np.int32)
        found, cell = distinct(key.astype(np.int64))
        return self._labels(found // ages).assign(
            whole_age=np.where(found % ages, found % ages, np.nan),
            tested=np.bincount(cell, minlength=len(found)),
            positive=np.bincount(cell, positive, minlength=len(found)),
            age_sum=np.bincount(cell, age, minlength=len(found)),
            **{name: np.bincount(cell, mark[rows], len(found)) for name, mark in marks.items()},
        )

    def _days(self, group: Small, since: Small, until: Small, weights: Floats | None) -> Floats:
        """The weighted days of intervals within each group and year, from those open each day."""
        opened = self._daily(group, since, weights) - self._daily(group, until, weights)
        return self._yearly(opened.cumsum(axis=1))

    def _daily(self, group: Small, day: Small, weights: Floats | None = None) -> Floats:
        """Counts by group and day. Earlier days count as the first, and later ones as one extra."""
        first, days = int(self._edges[0]), len(self._year_of)
        counts = np.zeros(self._size * (days + 1))
        for part in slices(len(day), max(len(counts), _AT_ONCE)):
            cell = group[part] * (days + 1) + np.clip(day[part] - first, 0, days)
            counts += np.bincount(cell, None if weights is None else weights[part], len(counts))
        return counts.reshape(self._size, -1)

    def _yearly(self, daily: Floats) -> Floats:
        return np.add.reduceat(daily[:, :-1], self._edges[:-1] - self._edges[0], axis=1).ravel()

    def _labels(self, cell: Ints) -> pd.DataFrame:
        *codes, year = np.unravel_index(cell, [*map(len, self._levels.values()), len(self._years)])
        columns = {
            name: pd.Categorical.from_codes(each, pd.Index(levels))
            for (name, levels), each in zip(self._levels.items(), codes, strict=True)
        }
        return pd.DataFrame({**columns, "year": self._years[year]})

    @staticmethod
    def _factor(visits: Visits, name: str) -> tuple[np.ndarray, list[str]]:
        if name != "age" or visits.age is None:
            return visits.factors[name]
        # NaN sorts after infinity, and so into a last group of its own.
        codes = np.searchsorted(list(_AGE_GROUPS.values()), visits.age, side="right")
        return codes.astype(np.uint8), [*_AGE_GROUPS, "unknown"]
