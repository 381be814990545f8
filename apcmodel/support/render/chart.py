"""What a figure shows. `chart_svg` draws it for a page, and `chart_figure` with matplotlib."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from apcmodel.support.arrays import Floats

# From Okabe and Ito's palette. Dashes and markers differ too, so that greyscale loses nothing.
BLUE, ORANGE, BLACK, GREY, GRID = "#0072B2", "#D55E00", "#1B1F23", "#8A929A", "#E4E7EA"
COLOURS = (BLUE, ORANGE, "#009E73", BLACK, "#CC79A7")
MARKERS = "os^Dv<>"
# The lengths of the strokes and of the gaps between them, in widths of the line.
SOLID, DASHED, DOTTED = (), (3.7, 1.6), (1, 1.65)
_DASHES = (SOLID, DASHED, (6.4, 1.6, 1, 1.6), DOTTED, (6, 1, 1, 1, 1, 1))


@dataclass(frozen=True)
class Line:
    """Points, joined unless `width` is zero. NaN leaves a gap. Sizes are in points (1/72 inch)."""

    x: ArrayLike
    y: ArrayLike
    label: str = ""
    colour: str = BLUE
    dashes: tuple[float, ...] = SOLID
    width: float = 1.5
    marker: str = ""
    size: float = 5
    hollow: bool = False
    alpha: float = 1


@dataclass(frozen=True)
class Band:
    """The area between two curves. NaN leaves a gap."""

    x: ArrayLike
    lower: ArrayLike
    upper: ArrayLike
    label: str = ""
    colour: str = BLUE
    alpha: float = 0.2


@dataclass(frozen=True)
class Rule:
    """A line across a panel at one `x` or one `y`. A vertical one can have `text` at its foot."""

    x: float | None = None
    y: float | None = None
    label: str = ""
    colour: str = GREY
    dashes: tuple[float, ...] = SOLID
    width: float = 0.8
    text: str = ""


@dataclass(frozen=True)
class Tiles:
    """Filled shapes, with the corners of each in a row of `x` and `y`. Only a page draws them."""

    x: Floats
    y: Floats
    colours: Sequence[str]


@dataclass(frozen=True)
class Words:
    """A text about a point, at an angle in degrees. Only a page draws it."""

    x: float
    y: float
    text: str
    angle: float = 0


Mark = Line | Band | Rule


@dataclass(frozen=True)
class Axis:
    """Without `limits`, it holds all the marks. It is `whole` if it has ages or years.

    A y axis can have rows at 0, 1 and so on, with `names` on the left and `texts` on the right. An
    axis that is `hidden` has no line and no ticks.
    """

    label: str = ""
    limits: tuple[float, float] | None = None
    log: bool = False
    whole: bool = False
    names: Sequence[str] = ()
    texts: Sequence[str] = ()
    hidden: bool = False

    def shares(self, values: ArrayLike) -> Floats:
        """How far along the axis each value is, from 0 to 1. It is NaN if it has no place."""
        assert self.limits is not None
        places = np.append(self.limits, values)
        with np.errstate(all="ignore"):
            if self.log:
                places = np.log(places)
            shares = (places[2:] - places[0]) / (places[1] - places[0])
        return np.where(np.isfinite(shares), shares, np.nan)


@dataclass(frozen=True)
class Panel:
    """Later lines cover earlier ones, bands lie below them, and the `ground` below all.

    `width` is relative to that of the other panels.
    """

    x: Axis
    y: Axis
    marks: Sequence[Mark]
    title: str = ""
    width: float = 1
    ground: Sequence[Tiles | Words] = ()


@dataclass(frozen=True)
class Chart:
    """Rows of panels, then a `note`, then a legend of the marks that have a label.

    `width` is that of the whole figure and `height` that of one panel, in inches.
    """

    panels: Sequence[Panel]
    width: float = 8
    height: float = 3.1
    across: int = 1
    title: str = ""
    note: str = ""


AGES, YEARS = Axis("Age (years)", whole=True), Axis("Year", whole=True)


def log_axis(label: str, points: ArrayLike, bands: ArrayLike = ()) -> Axis:
    """An axis that holds every point, and the bands up to tenfold beyond the points."""
    shown = _positive(points) if _positive(points).size else np.ones(1)
    every = np.append(shown, _positive(bands))
    low, high = max(every.min(), shown.min() / 10), min(every.max(), shown.max() * 10)
    return Axis(label, (low / 1.1, high * 1.1), log=True)


def count_axis(label: str, points: ArrayLike, upper: ArrayLike = ()) -> Axis:
    """An axis from zero, which a very wide band cannot flatten."""
    top = _positive(points).max(initial=0) or 1e-3
    return Axis(label, (0, 1.05 * min(np.nanmax(np.append(upper, top)), 3 * top)))


def linear_axis(label: str, points: ArrayLike, bands: ArrayLike = ()) -> Axis:
    """An axis that holds every point, and the bands up to twice the points' range beyond them."""
    shown = np.asarray(points, dtype=float)
    shown = shown[np.isfinite(shown)] if np.isfinite(shown).any() else np.zeros(1)
    every, reach = np.append(shown, bands), 2 * np.ptp(shown) or 1.0
    low = max(np.nanmin(every), shown.min() - reach)
    high = min(np.nanmax(every), shown.max() + reach)
    margin = max(0.05 * abs(high), 1) if math.isclose(low, high) else 0.05 * (high - low)
    return Axis(label, (low - margin, high + margin))


def row_axis(names: Sequence[str], texts: Sequence[str] = ()) -> Axis:
    """An axis with a row for each name, from the top down."""
    return Axis(limits=(len(names) - 0.4, -0.6), names=names, texts=texts)


def look(place: int) -> dict[str, Any]:
    """A colour and a dash, whose pairs do not repeat among the first 25."""
    size = len(COLOURS)
    return {"colour": COLOURS[place % size], "dashes": _DASHES[(place + place // size) % size]}


def marked(place: int) -> dict[str, Any]:
    """The same with a marker."""
    return look(place) | {"marker": MARKERS[place % len(MARKERS)]}


def marker_size(points: int) -> float:
    """Smaller markers for longer series."""
    return 5 if points <= 30 else 2.5


def dots(x: ArrayLike, y: ArrayLike, label: str = "", marker: str = "o", **style: Any) -> Line:
    """Points that are not joined."""
    return Line(x, y, label, width=0, marker=marker, **style)


def apart(first: ArrayLike, last: ArrayLike) -> Floats:
    """Each first value, its last and a gap, so that one mark draws many separate pieces."""
    return np.column_stack(np.broadcast_arrays(first, last, np.nan)).astype(float).ravel()


def row_intervals(lower: ArrayLike, upper: ArrayLike, colour: str = BLACK) -> Line:
    """A horizontal line in each row."""
    rows = np.arange(np.size(lower))
    return Line(apart(lower, upper), apart(rows, rows), colour=colour)


def row_bars(start: float, ends: ArrayLike, label: str = "", **style: Any) -> Band:
    """A horizontal bar in each row."""
    rows = np.repeat(np.arange(np.size(ends)), 3)
    starts = np.where(np.isnan(ends), np.nan, start)
    return Band(apart(starts, ends), rows - 0.3, rows + 0.3, label, **style)


def multiples(panels: Sequence[Panel]) -> Chart:
    """Many small panels, of which only the outer ones keep the labels of their axes."""
    across = min(len(panels), 3 if len(panels) in (5, 6, 9) else 4)
    shown = []
    for place, panel in enumerate(panels):
        x = panel.x if place >= len(panels) - across else replace(panel.x, label="")
        y = replace(panel.y, label="") if place % across else panel.y
        shown.append(replace(panel, x=x, y=y))
    return Chart(shown, max(2.4 * across + 0.4, 7.5), 2.2 if len(panels) <= 4 else 1.5, across)


def _positive(values: ArrayLike) -> Floats:
    flat = np.asarray(values, dtype=float).ravel()
    positive: Floats = flat[(flat > 1e-100) & (flat < 1e100)]
    return positive
