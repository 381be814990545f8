"""The figures of a table, by name."""

from functools import partial
from typing import TYPE_CHECKING

from apcmodel.fitting.grid import squared
from apcmodel.plots.lexis import plot_lexis
from apcmodel.plots.positions import PER
from apcmodel.plots.rates import plot_classical, plot_trend
from apcmodel.support.errors import DataError
from apcmodel.support.estimate import LEVEL
from apcmodel.support.render.html_page import Plot
from apcmodel.support.wording import choices
from apcmodel.table.lexis import Lexis, Standard
from apcmodel.trends.standards import rates_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_table(
    table: Lexis, kind: str, standard: Standard, level: float = LEVEL
) -> tuple["Figure", tuple[str, ...]]:
    """The figure, and the notes on what it shows."""
    if kind == "classical":
        grid = squared(table)
        draw = partial(plot_classical, grid.table, grid.positions, grid.cohort)
        return Plot(kind, draw).figure(table.name), grid.table.notes
    if kind == "trend":
        rates = rates_of(table, standard, PER, level)
        plot = Plot(kind, partial(plot_trend, table, rates, level))
        return plot.figure(table.name), rates.attrs["notes"]
    if kind == "lexis":
        return Plot(kind, partial(plot_lexis, table)).figure(table.name), table.notes
    known = ["classical", "lexis", "trend"]
    raise DataError(f"There is no plot {kind!r} of a table. {choices(str(kind), known)}")
