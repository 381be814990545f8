"""Where a table's groups stand on an axis."""

from apcmodel.support.arrays import Floats
from apcmodel.support.render.chart import AGES, YEARS, Axis, Rule
from apcmodel.table.lexis import Lexis

PER = 100_000
AXES = {"age": AGES, "period": YEARS, "cohort": Axis("Year of birth", whole=True)}


def age_middles(table: Lexis) -> Floats:
    """The middle of each age group, taking an open one to be as wide as the one before."""
    return (table.age + table.age_ends) / 2


def coding_marks(table: Lexis, last_year: int | None = None) -> list[Rule]:
    """A line at each change in the coding of the cause, for an axis of calendar years."""
    return [
        Rule(x=year - 0.5, dashes=(4, 3), text=revision)
        for year, revision, _ in table.coding
        if table.year[0] < year <= (last_year or table.year_end[-1])
    ]


def yearly(table: Lexis) -> Floats:
    """Each period's counts per calendar year, so that a short period does not look like a fall."""
    counts: Floats = (table.deaths * table.per_year).sum(axis=0)
    return counts
