"""The limits, ticks, line breaks and places of a chart. All lengths are in points (1/72 inch)."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple
from unicodedata import east_asian_width

import numpy as np

from apcmodel.support.render.chart import Axis, Band, Chart, Line, Mark, Panel, apart, linear_axis
from apcmodel.support.wording import printable

# The sizes of the chart's title, of the labels of panels, and of ticks and legends.
LARGE, NORMAL, SMALL = 12, 10, 9
LEADING = 1.25
# The room for a mark's sample in the legend, and the gap between the legend's columns.
KEY_WIDTH, KEY_GAP = 30, 14
# A panel with more rows repeats its x ticks at the top.
MANY_ROWS = 25
_MOST_TICKS, _MOST_LINES, _NAME_WIDTH = 9, 12, 230
# Letters that are not about 0.64 of the font's size wide, in the widest of the usual fonts.
_WIDTHS = dict.fromkeys(" ijl.,:;'", 0.32) | dict.fromkeys("frt()-/I", 0.41)
_WIDTHS |= dict.fromkeys("ABCDGHNOQRUVXZ&", 0.77) | dict.fromkeys("mwMW%@+=<>#", 1)


class Box(NamedTuple):
    """Where a panel's data are drawn."""

    left: float
    top: float
    width: float
    height: float


class Layout(NamedTuple):
    """A `chart` whose axes have limits and whose text is in lines, with its legend by rows."""

    chart: Chart
    width: float
    height: float
    boxes: list[Box]
    note_top: float
    legend: list[list[Mark]]
    column_widths: list[float]


@lru_cache(4096)
def text_width(text: str, size: float) -> float:
    """An estimate for the longest line, since the viewer chooses the font."""
    return size * max(
        sum(_WIDTHS.get(c, 0.64 if east_asian_width(c) == "Na" else 1) for c in line)
        for line in text.split("\n")
    )


def text_height(texts: Iterable[str], size: float) -> float:
    """The height of the tallest text."""
    return size * LEADING * max((text.count("\n") + 1 for text in texts if text), default=0)


def wrapped(text: str, width: float, size: float) -> str:
    """Printable lines that fit a width. They break at spaces, or anywhere in a word too long."""
    lines: list[str] = []
    for paragraph in re.sub("[\ud800-\udfff\ufffe\uffff]", "\ufffd", printable(text)).split("\n"):
        lines.append("")
        for word in re.findall(" *[^ ]+", paragraph):
            for piece in [word] if text_width(word, size) <= width else word:
                if lines[-1] and text_width(lines[-1] + piece, size) > width:
                    lines.append(piece.lstrip())
                else:
                    lines[-1] += piece
    return "\n".join(lines if len(lines) <= _MOST_LINES else [*lines[:5], "...", *lines[-5:]])


def tick_label(axis: Axis, value: float) -> str:
    """A number in full, unless it is very small or very large. A year has no comma."""
    if axis.whole or not 1e-4 <= abs(value) < 1e10:
        return f"{value + 0.0:.8g}"
    return f"{value:,.10g}"


def ticks(axis: Axis, length: float, *, horizontal: bool) -> dict[float, str]:
    """The rows, or as many round numbers as have room, each with its label."""
    if axis.names or axis.hidden:
        return dict(enumerate(axis.names))
    for values in _round_numbers(axis):
        if len(values) <= _MOST_TICKS:
            labels = {value: tick_label(axis, value) for value in values}
            room = text_width("\n".join(labels.values()), SMALL) + 10 if horizontal else 17
            if (length * np.diff(axis.shares(values)) >= room).all():
                return labels
    return {}


def _round_numbers(axis: Axis) -> Iterator[list[float]]:
    """Choices of ticks, from many to few."""
    assert axis.limits is not None
    low, high = sorted(axis.limits)
    if axis.log and high / low >= 10:
        powers = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
        for digits, step in [("125", 1), ("13", 1), *(("1", n) for n in (1, 2, 3, 5, 10, 20, 50))]:
            values = (float(f"{d}e{n}") for n in powers if n % step == 0 for d in digits)
            yield [value for value in values if low <= value <= high]
        return
    power = math.floor(math.log10(high - low)) - 1
    for multiple in (1, 2, 5, 10, 20, 50, 100):
        gap = multiple * 10.0 ** (max(power, 0) if axis.whole else power)
        first, last = math.ceil(low / gap - 1e-9), math.floor(high / gap + 1e-9)
        yield [n * gap for n in range(first, last + 1)]


def laid_out(chart: Chart) -> Layout:
    """Share a chart's width among its columns, and make it as tall as its text needs."""
    width, across = 72 * chart.width, chart.across
    panels = [_with_limits(panel) for panel in chart.panels]
    names = [name or " " for panel in panels for name in panel.y.names]
    rows_height = len(panels[0].y.names) * (text_height(names, SMALL) + 5)
    height = max(72 * chart.height, rows_height)
    panels = [_with_label(panel, "y", height + 30) for panel in panels]

    margins = [_side_margins(panel, height) for panel in panels]
    lefts, rights = np.array([np.max(margins[n::across], axis=0) for n in range(across)]).T
    weights = np.array([panel.width for panel in panels[:across]])
    widths = (width - lefts.sum() - rights.sum()) * weights / weights.sum()
    starts = np.cumsum(lefts + widths + rights) - widths - rights
    for place, panel in enumerate(panels):
        room = widths[place % across] + 24
        title = wrapped(panel.title, room, NORMAL)
        panels[place] = replace(_with_label(panel, "x", room), title=title)

    title, note = wrapped(chart.title, width - 20, LARGE), wrapped(chart.note, width - 20, SMALL)
    top, boxes = 4 + text_height([title], LARGE), []
    for first in range(0, len(panels), across):
        row = panels[first : first + across]
        top += 8 + text_height((panel.title for panel in row), NORMAL)
        if len(row[0].y.names) > MANY_ROWS:
            top += 12
        boxes += [Box(starts[n], top, widths[n], height) for n in range(len(row))]
        top += height + 22 + text_height((panel.x.label for panel in row), NORMAL)

    legend, column_widths = _legend(panels, width - 20)
    below = sum(text_height((mark.label for mark in row), SMALL) + 4 for row in legend)
    bottom = top + text_height([note], SMALL) + below + 12
    chart = replace(chart, panels=panels, title=title, note=note)
    return Layout(chart, width, bottom, boxes, top + 6, legend, column_widths)


def _with_limits(panel: Panel) -> Panel:
    """The panel with limits on both axes, its bands cut at those, and its rows' names in lines."""
    x, y = (_holding(getattr(panel, name), name, panel.marks) for name in "xy")
    assert y.limits is not None
    marks: list[Mark] = []
    for mark in panel.marks:
        marks += _cut(mark, *sorted(y.limits)) if isinstance(mark, Band) else [mark]
    names = [wrapped(name, _NAME_WIDTH, SMALL) for name in y.names]
    texts = [wrapped(text, _NAME_WIDTH, SMALL) for text in y.texts]
    return replace(panel, x=x, y=replace(y, names=names, texts=texts), marks=marks)


def _holding(axis: Axis, name: str, marks: Sequence[Mark]) -> Axis:
    if axis.limits is not None:
        return axis
    values = [np.array(getattr(mark, name, None), dtype=float).ravel() for mark in marks]
    return replace(axis, limits=linear_axis("", np.concatenate([[], *values])).limits)


def _cut(band: Band, low: float, high: float) -> list[Mark]:
    """A band within the limits, and a bar for each point of it that has no neighbour."""
    x, (lower, upper) = np.asarray(band.x), np.clip(np.array([band.lower, band.upper]), low, high)
    marks: list[Mark] = [replace(band, x=x, lower=lower, upper=upper)]
    known = np.r_[False, np.isfinite(x + lower + upper), False]
    if (alone := known[1:-1] & ~known[2:] & ~known[:-2]).any():
        bars = apart(x[alone], x[alone]), apart(lower[alone], upper[alone])
        marks.append(Line(*bars, colour=band.colour, width=8, alpha=0.25))
    return marks


def _with_label(panel: Panel, name: str, room: float) -> Panel:
    axis = getattr(panel, name)
    return replace(panel, **{name: replace(axis, label=wrapped(axis.label, room, NORMAL))})


def _side_margins(panel: Panel, height: float) -> tuple[float, float]:
    """The room on the left for the y axis, and on the right for texts or half of a tick's label."""
    labels = "\n".join(ticks(panel.y, height, horizontal=False).values())
    left = 14 + text_height([panel.y.label], NORMAL) + text_width(labels, SMALL)
    return left, max(text_width("\n".join(panel.y.texts), SMALL) + 14, 14 if panel.x.whole else 32)


def _legend(panels: Sequence[Panel], width: float) -> tuple[list[list[Mark]], list[float]]:
    """Each labelled mark once, in as many columns as fit, and the widths of those columns."""
    marks = {(mark.label, mark.colour): mark for panel in panels for mark in panel.marks}
    room = width - KEY_WIDTH - KEY_GAP
    keys = [replace(m, label=wrapped(m.label, room, SMALL)) for m in marks.values() if m.label]
    needed = [KEY_WIDTH + text_width(key.label, SMALL) + KEY_GAP for key in keys]
    for columns in range(len(keys), 0, -1):
        widths = [max(needed[n::columns]) for n in range(columns)]
        if sum(widths) <= width or columns == 1:
            return [keys[n : n + columns] for n in range(0, len(keys), columns)], widths
    return [], []
