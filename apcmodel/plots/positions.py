"""Where a table's groups stand on an axis."""

import numpy as np
from matplotlib.axes import Axes

from apcmodel.support import style
from apcmodel.support.arrays import Floats
from apcmodel.table.lexis import Lexis


def age_middles(table: Lexis) -> Floats:
    """The middle of each age group, taking an open one to be as wide as the one before."""
    ends = table.age_end.copy()
    if np.isinf(ends[-1]):
        ends[-1] = table.age[-1] + ends[-2] - table.age[-2]
    return (table.age + ends) / 2


def year_middles(table: Lexis) -> Floats:
    """The middle of each period."""
    return (table.year + table.year_end) / 2


def mark_coding(axes: Axes, table: Lexis, last_year: int | None = None) -> None:
    """Mark each change in the coding of the cause on an axis of calendar years."""
    for year, revision, _ in table.coding:
        if table.year[0] < year <= (last_year or table.year_end[-1]):
            axes.axvline(year - 0.5, color=style.GREY, linewidth=0.8, ls=(0, (4, 3)), zorder=0)
            axes.annotate(
                revision,
                (year - 0.5, 0),
                (2, 3),
                xycoords=("data", "axes fraction"),
                textcoords="offset points",
                rotation=90,
                va="bottom",
                fontsize=7,
                color="#5A626A",
                **style.users_text(),
            )
