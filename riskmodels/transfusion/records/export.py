"""An export as arrays, in order of donor and date."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from apcmodel.support.arrays import Ints, Mask
from apcmodel.support.parse.byte_columns import Coded
from riskmodels.transfusion.records.sources import Origins

Small = NDArray[np.int32]
Codes = NDArray[np.int8]
Factor = tuple[NDArray[np.uint8], list[str]]


@dataclass(frozen=True, eq=False)
class Visits:
    """Who came when. `row` is each one's place among all the rows that were read.

    `donor_type` and the day of the `previous` donation are as the export states them.
    """

    row: Ints
    donor: Small
    day: Small
    age: NDArray[np.float32] | None
    donor_type: Codes | None
    previous: Small | None
    factors: dict[str, Factor]

    def take(self, places: Ints | Mask) -> "Visits":
        """Some of the visits."""
        return Visits(
            self.row[places],
            self.donor[places],
            self.day[places],
            None if self.age is None else self.age[places],
            None if self.donor_type is None else self.donor_type[places],
            None if self.previous is None else self.previous[places],
            {name: (codes[places], levels) for name, (codes, levels) in self.factors.items()},
        )


@dataclass(frozen=True, eq=False)
class Readings:
    """For some rows, what they say that they are a `test` for, and each column of `results`."""

    test: Coded
    results: Mapping[str, Coded]

    def take(self, places: Ints) -> "Readings":
        """Those of some of the rows."""
        several = len(self.test.labels) > 1
        test = self.test.codes.take(places) if several else np.zeros(len(places), np.uint8)
        results = {name: Coded(c.codes.take(places), c.labels) for name, c in self.results.items()}
        return Readings(Coded(test, self.test.labels), results)


@dataclass(frozen=True, eq=False)
class Export:
    """The rows that have a donor and a date, and those that are `unusable`, by reason."""

    visits: Visits
    readings: Readings
    unusable: dict[str, tuple[Ints, Readings]]
    origins: Origins
    notes: list[str]


def follows(values: NDArray[np.integer]) -> Mask:
    """Where a value is the same as the one before."""
    same = np.zeros(len(values), dtype=bool)
    same[1:] = values[1:] == values[:-1]
    return same
