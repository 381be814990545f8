"""What a projection method has to provide."""

from abc import ABC, abstractmethod

import pandas as pd

from apcmodel.fitting.factors import Fit
from apcmodel.support.arrays import Floats, Ints, Mask
from apcmodel.table.lexis import Lexis


class Forecast(ABC):
    """A method's answer for the cells of a future table.

    `expected` is shaped like that table. `description` says in sentences what was done, and
    `interval_method` names the intervals.
    """

    expected: Floats
    description: str
    interval_method: str
    notes: tuple[str, ...]
    fit: Fit | None = None

    @abstractmethod
    def limits(self, groups: Ints, level: float) -> tuple[Floats, Floats]:
        """Prediction limits of sums. `groups` numbers each cell's sum from 0, or is -1 for none."""

    def by_tie(self, cells: Mask) -> tuple[pd.DataFrame, Floats] | None:
        """Other ties, and each one's total of `cells` by period, if the method rests on a tie."""
        return None


class Method(ABC):
    """A way of projecting, with its options."""

    @abstractmethod
    def _forecast(self, history: Lexis, future: Lexis) -> Forecast:
        """Predict from `history` for the population of `future`: same ages, later years."""
