"""The constants that are learnt from real series. `benchmarks/learn_constants.py` writes them.

In `constants.csv`, a constant has a value for each pattern of the mixture, or one for `all`.
"""

import csv
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from apcmodel.projection.methods.random_walks import Prior, Walk
from apcmodel.support.arrays import Floats

FILE = Path(__file__).with_suffix(".csv")
PATTERNS = ("steady", "bending", "stepping", "erratic")

# The walks of a pattern, by their field of `Prior`. A slope's number is the years in which it
# fades.
WALKS = (
    *("period shock", "period step", "period slope 3", "period slope 10", "period slope 2000"),
    *("cohort step", "cohort slope 10", "cohort slope 40"),
    *("local step", "local slope 10"),
    *("broad step", "broad slope 10", "broad slope 2000"),
)


def prior_of(sizes: Mapping[str, float]) -> Prior:
    """The prior with these standard deviations of some `WALKS` and of `cell noise`."""
    walks: dict[str, list[Walk]] = {"period": [], "cohort": [], "local": [], "broad": []}
    for name in (name for name in WALKS if name in sizes):
        match name.split():
            case [term, "shock"]:
                walks[term].append(Walk(shocks=sizes[name]))
            case [term, "step"]:
                walks[term].append(Walk(jumps=sizes[name]))
            case [term, _, years]:
                walks[term].append(Walk.fading(sizes[name], float(years)))
    period, cohort, local, broad = map(tuple, walks.values())
    return Prior(period, cohort, local, broad, sizes.get("cell noise", 0))


@dataclass(frozen=True, eq=False)
class Constants:
    """Those with a value `by_pattern`, and the `single` ones."""

    by_pattern: Mapping[str, Floats]
    single: Mapping[str, float]

    def priors_at(self, commonness: float) -> list[Prior]:
        """Those of the patterns, for a series whose rate is so high."""
        drifts = self.by_pattern["drift"] + self.by_pattern["drift by commonness"] * commonness
        pairs = zip(self._priors, drifts, strict=True)
        return [replace(prior, drift=drift) for prior, drift in pairs]

    @cached_property
    def _priors(self) -> list[Prior]:
        return [
            prior_of({name: float(values[place]) for name, values in self.by_pattern.items()})
            for place in range(len(PATTERNS))
        ]


def read_constants(path: Path) -> Constants:
    """The constants in a table."""
    by_pattern, single = {}, {}
    for row in csv.DictReader(path.read_text("utf-8").splitlines()):
        if row["all"]:
            single[row["constant"]] = float(row["all"])
        else:
            by_pattern[row["constant"]] = np.array([float(row[name]) for name in PATTERNS])
    return Constants(by_pattern, single)


# Read it as `constants.LEARNT`, since cross-validation puts others in its place.
LEARNT = read_constants(FILE)
