"""Heat maps and surfaces over age and time. On a map, birth cohorts run along the diagonals."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from apcmodel.plots.positions import PER, age_middles, coding_marks
from apcmodel.support.arrays import Floats
from apcmodel.support.errors import DataError
from apcmodel.support.render import chart
from apcmodel.support.render.chart import Axis, Chart, Line, Panel, Tiles, Words
from apcmodel.support.render.chart_layout import ticks
from apcmodel.support.render.html_page import Plot
from apcmodel.table.lexis import Lexis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A page has a shape for each cell of a table up to this size, and one picture of a larger table.
_MOST_SHAPES = 1_500
# Points along the colour maps viridis and RdBu.
_RISING = ("440154", "3B528B", "21918C", "5EC962", "FDE725")
_DIVERGING = ("053061", "4393C3", "D1E5F0", "F7F7F7", "FDDBC7", "D6604D", "67001F")
# Where a step along the years, the ages and the rates leads, across and up the page.
_VIEW = np.array([[0.85, -0.22], [0.53, 0.35], [0, 0.64]])


def plots_of_cells(table: Lexis, residuals: Floats, fitted: Floats) -> dict[str, Plot]:
    """The map of a fit's residuals, and its observed and fitted surfaces."""
    is_small = table.deaths.size <= _MOST_SHAPES
    residuals = np.where(table.observed, residuals, np.nan)
    # The scale reaches at least 3, so that noise looks pale.
    reach = max(np.nanmax(np.abs(residuals)), 3)
    label = f"Deviance residual (red: more {table.outcome} than fitted)"
    population = np.where(table.observed, table.population, np.nan)
    rates = {"Observed": PER * table.deaths / population, "Fitted": PER * fitted / population}
    return {
        "residuals": Plot(
            "Deviance residuals by age and year.",
            partial(_map, table, residuals, label, cmap="RdBu_r", vmin=-reach, vmax=reach),
            for_page=partial(_small_map, table, residuals, label, reach) if is_small else None,
        ),
        "surfaces": Plot(
            "Rates by age and year, observed and fitted.",
            partial(_surfaces, table, rates),
            for_page=partial(_small_surfaces, table, rates) if is_small else None,
        ),
    }


def plot_lexis(table: Lexis) -> "Figure":
    """Observed rates on a log scale. Cells without deaths are grey, and missing ones are blank."""
    from matplotlib import colormaps

    rates = PER * table.deaths / np.where(table.observed, table.population, np.nan)
    if not (positive := rates[rates > 0]).size:
        raise DataError(f"No cell has any {table.outcome}, so there are no rates to draw.")
    low, high = positive.min() / 1.001, positive.max() * 1.001
    none = "; grey: none" if (rates == 0).any() else ""
    label = f"{table.outcome.capitalize()} per {PER:,} person-years (log scale{none})"
    colours = colormaps["viridis"].with_extremes(under="#D5D9DD")
    shown = np.maximum(rates, low / 2)
    return _map(table, shown, label, cmap=colours, norm="log", vmin=low, vmax=high)


def _frame(table: Lexis) -> tuple[Floats, Floats, Panel]:
    """The edges of a map's cells in years and ages, and its panel with the birth cohorts."""
    # Sampled years reach halfway to their neighbours.
    gaps = np.append(table.year[1:] - table.year_end[:-1] - 1, 0) / 2
    years = np.append(table.year[0] - gaps[0], table.year_end + 1 + gaps) - 0.5
    years[-1] += gaps[-2:][0]
    ages = np.append(table.age, table.age_ends[-1] + 1) - 0.5

    x = Axis("Year (diagonals: every 20th birth year)", (years[0], years[-1]), whole=True)
    y = replace(chart.AGES, limits=(ages[0], ages[-1]))
    births = range(int(years[0] - ages[-1]) // 20 * 20 + 20, int(years[-1] - ages[0]), 20)
    lines = [Line(born + ages, ages, colour=chart.BLACK, width=0.6, alpha=0.25) for born in births]
    return years, ages, Panel(x, y, [*lines, *coding_marks(table)])


def _map(table: Lexis, values: Floats, label: str, **colours: Any) -> "Figure":
    from apcmodel.support.render.chart_figure import figure_of, use_round_ticks

    years, ages, panel = _frame(table)
    figure = figure_of(Chart([panel], 7.5, 4.8))
    axes: Any = figure.axes[0]
    axes.grid(False)
    # The names of codings could not be read on dark cells, so they go above the map.
    for text in axes.texts:
        text.xy = text.xy[0], 1
        text.set(rotation=0, ha="center")
    mesh = axes.pcolormesh(years, ages, values, rasterized=values.size > 2000, **colours)
    use_round_ticks(figure.colorbar(mesh, ax=axes, shrink=0.85, label=label).ax.yaxis, Axis())
    return figure


def _corners(grid: Floats) -> Floats:
    """The four corners of each cell of a grid of points, along a last axis."""
    return np.stack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]], axis=-1)


def _colours(shares: Floats, scale: tuple[str, ...]) -> list[str]:
    points = np.array([list(bytes.fromhex(colour)) for colour in scale])
    channels = [np.interp(shares, np.linspace(0, 1, len(scale)), values) for values in points.T]
    return [f"#{bytes(row).hex()}" for row in np.transpose(channels).astype(int).tolist()]


def _small_map(table: Lexis, values: Floats, label: str, reach: float) -> Chart:
    def tiles(x: Floats, y: Floats, shown: Floats) -> list[Tiles]:
        across, up = (_corners(grid)[np.isfinite(shown)] for grid in np.meshgrid(x, y))
        return [
            Tiles(across, up, _colours(0.5 + shown[np.isfinite(shown)] / 2 / reach, _DIVERGING))
        ]

    years, ages, panel = _frame(table)
    steps = np.linspace(-reach, reach, 26)
    ground = tiles(np.arange(2.0), steps, (steps[1:, None] + steps[:-1, None]) / 2)
    key = Panel(Axis("", (0, 1), hidden=True), Axis(label, (-reach, reach)), [], "", 0.04, ground)
    return Chart([replace(panel, ground=tiles(years, ages, values)), key], 7.5, 4.2, across=2)


def _small_surfaces(table: Lexis, rates: dict[str, Floats]) -> Chart:
    top = max(np.nanmax(rate) for rate in rates.values())
    years, ages = table.middles, age_middles(table)
    axes = [
        replace(chart.YEARS, limits=(years[0] - 0.5, years[-1] + 0.5)),
        replace(chart.AGES, limits=(ages[0] - 0.5, ages[-1] + 0.5)),
        Axis(f"{table.outcome.capitalize()} per {PER:,} person-years", (0, top or 1)),
    ]
    # For each axis: where it starts in the unit cube, which way its labels lie, and their angle.
    edges = [
        ((0, 0, 0), (-0.06, -0.06), -15),
        ((1, 0, 0), (0.07, -0.05), 33),
        ((1, 1, 0), (0.1, 0), 90),
    ]
    words, walls = [], [[(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]]
    for axis, step, (start, outwards, angle) in zip(axes, _VIEW, edges, strict=True):
        labels = ticks(axis, 110, horizontal=axis is axes[0])
        for share, label in zip(axis.shares(list(labels)), labels.values(), strict=True):
            x, y = start @ _VIEW + share * step + outwards
            words.append(Words(x, y, label))
        x, y = start @ _VIEW + step / 2 + 2.3 * np.array(outwards)
        words.append(Words(x, y, axis.label, angle))
    walls += [
        [(0, 0, 0), (0, 1, 0), (0, 1, 1), (0, 0, 1)],
        [(0, 1, 0), (1, 1, 0), (1, 1, 1), (0, 1, 1)],
    ]
    behind = np.array(walls) @ _VIEW
    background = Tiles(behind[..., 0], behind[..., 1], ["#E9ECEF", "#F1F3F5", "#F6F7F8"])

    panels, floor = [], np.meshgrid(axes[0].shares(years), axes[1].shares(ages))
    for name, rate in rates.items():
        heights = axes[2].shares(rate).reshape(rate.shape)
        cube = np.stack([_corners(grid) for grid in (*floor, heights)], axis=-1).reshape(-1, 4, 3)
        cube = cube[np.isfinite(cube).all(axis=(1, 2))]
        # The cells at the back are drawn first.
        cube = cube[(cube[:, 0, 0] - cube[:, 0, 1]).argsort(kind="stable")]
        across, up = np.moveaxis(cube @ _VIEW, -1, 0)
        surface = Tiles(across, up, _colours(cube[..., 2].mean(axis=1), _RISING))
        frame = Axis("", (-0.05, 1.65), hidden=True), Axis("", (-0.3, 1), hidden=True)
        panels.append(Panel(*frame, [], name, ground=[background, surface, *words]))
    return Chart(panels, 10, 3.3, across=2)


def _surfaces(table: Lexis, rates: dict[str, Floats]) -> "Figure":
    """Two 3-D surfaces on one linear scale, which can show zeros. Missing cells are holes."""
    from matplotlib.ticker import MaxNLocator

    from apcmodel.support.render.chart_figure import NotebookFigure

    top = max(np.nanmax(rate) for rate in rates.values())
    year, age = np.meshgrid(table.middles, age_middles(table))
    colours = {"cmap": "viridis", "vmin": 0, "vmax": top, "edgecolor": "white"}

    figure = NotebookFigure((10, 4.4))
    for place, (name, rate) in enumerate(rates.items()):
        axes: Any = figure.add_axes((0.49 * place, 0.03, 0.47, 0.87), projection="3d")
        edges = 0.3 if rate.size < 1000 else 0
        axes.plot_surface(year, age, rate, rstride=1, cstride=1, linewidth=edges, **colours)
        axes.view_init(elev=24, azim=-58)
        axes.set_box_aspect((1, 1, 0.7))
        axes.set(xlabel="Year", ylabel="Age (years)", zlim=(0, top))
        axes.set_zlabel(f"{table.outcome.capitalize()} per {PER:,} person-years", fontsize=9)
        axes.set_title(name, fontsize=11, y=0.95)
        axes.tick_params(labelsize=8, pad=0)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    return figure
