"""Where a table's groups stand on an axis."""

from matplotlib.axes import Axes

from apcmodel.support.arrays import Floats
from apcmodel.support.render import plot_style
from apcmodel.table.lexis import Lexis

AXES = {"age": "Age (years)", "period": "Year", "cohort": "Year of birth"}


def age_middles(table: Lexis) -> Floats:
    """The middle of each age group, taking an open one to be as wide as the one before."""
    return (table.age + table.age_ends) / 2


def year_middles(table: Lexis) -> Floats:
    """The middle of each period."""
    return (table.year + table.year_end) / 2


def mark_coding(
    axes: Axes, table: Lexis, last_year: int | None = None, *, above: bool = False
) -> None:
    """Mark each change in the coding of the cause on an axis of calendar years."""
    for year, revision, _ in table.coding:
        if table.year[0] < year <= (last_year or table.year_end[-1]):
            axes.axvline(
                year - 0.5, color=plot_style.GREY, linewidth=0.8, ls=(0, (4, 3)), zorder=2 * above
            )
            axes.annotate(
                revision,
                (year - 0.5, above),
                (-8, 3) if above else (2, 3),
                xycoords=("data", "axes fraction"),
                textcoords="offset points",
                rotation=0 if above else 90,
                va="bottom",
                fontsize=7,
                color="#5A626A",
                **plot_style.users_text(),
            )


def yearly(table: Lexis) -> Floats:
    """Each period's counts per calendar year, so that a short period does not look like a fall."""
    counts: Floats = table.deaths.sum(axis=0) / (table.year_end - table.year + 1)
    return counts
