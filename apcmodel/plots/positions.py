"""Where a table's groups stand on an axis."""

import numpy as np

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
