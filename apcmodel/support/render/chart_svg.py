"""A chart as the text of an SVG file, whose letters are left to the viewer's fonts."""

import math
from collections.abc import Iterator
from html import escape

import numpy as np

from apcmodel.support.arrays import Floats
from apcmodel.support.render import chart_layout
from apcmodel.support.render.chart import BLACK, GRID, Band, Chart, Line, Mark, Panel, Rule, Tiles
from apcmodel.support.render.chart_layout import LARGE, LEADING, NORMAL, SMALL, Box, text_height

_SEAM = 'stroke="white" stroke-width=".3"'
# The corners of each marker but the circle, around its centre, for a size of 2.
_CORNERS: dict[str, list[tuple[float, float]]] = {
    "s": [(-1, -1), (1, -1), (1, 1), (-1, 1)],
    "D": [(0, -1.4), (1.4, 0), (0, 1.4), (-1.4, 0)],
    "^": [(0, -1), (1, 1), (-1, 1)],
    "v": [(0, 1), (1, -1), (-1, -1)],
    "<": [(-1, 0), (1, 1), (1, -1)],
    ">": [(1, 0), (-1, 1), (-1, -1)],
}


def svg_of(chart: Chart) -> str:
    """The same text each time. One unit is a point."""
    layout = chart_layout.laid_out(chart)
    chart, width, height = layout.chart, math.ceil(layout.width), math.ceil(layout.height)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}pt" height="{height}pt" '
        f'viewBox="0 0 {width} {height}" font-family="Arial,Helvetica,sans-serif" '
        f'font-size="{SMALL}" text-anchor="middle" stroke-linejoin="round" fill="{BLACK}">'
        f'<rect width="{width}" height="{height}" fill="white"/>',
        _text(chart.title, width / 2, 4, LARGE),
    ]
    for number, (panel, box) in enumerate(zip(chart.panels, layout.boxes, strict=True)):
        parts += [*_axes(panel, box), *_marks(panel, box, f"panel{number}")]
    parts.append(_text(chart.note, width / 2, layout.note_top))
    top = layout.note_top + text_height([chart.note], SMALL) + 3
    for row in layout.legend:
        left = (width - sum(layout.column_widths) + chart_layout.KEY_GAP) / 2
        for mark, column_width in zip(row, layout.column_widths, strict=False):
            parts.append(_key(mark, left, top + SMALL * LEADING / 2))
            parts.append(_text(mark.label, left + chart_layout.KEY_WIDTH, top, anchor="start"))
            left += column_width
        top += text_height((mark.label for mark in row), SMALL) + 4
    return "".join([*parts, "</svg>"])


def _axes(panel: Panel, box: Box) -> Iterator[str]:
    """The grid, the ticks and the labels."""
    left, top, width, height = box
    bottom, grid = top + height, ""
    frame = "" if panel.y.hidden else f"M{left:.1f} {top:.1f}v{height:.1f}"
    frame += "" if panel.x.hidden else f"M{left:.1f} {bottom:.1f}h{width:.1f}"
    ticks = chart_layout.ticks(panel.x, width, horizontal=True)
    for x, label in zip(left + width * panel.x.shares(list(ticks)), ticks.values(), strict=True):
        frame += f"M{x:.1f} {bottom:.1f}v3.5"
        yield _text(label, x, bottom + 5)
        if panel.y.names:
            grid += f"M{x:.1f} {top:.1f}v{height:.1f}"
        if len(panel.y.names) > chart_layout.MANY_ROWS:
            yield _text(label, x, top - 14)
    ticks = chart_layout.ticks(panel.y, height, horizontal=False)
    places = bottom - height * panel.y.shares(list(ticks))
    for y, label in zip(places, ticks.values(), strict=True):
        frame += f"M{left:.1f} {y:.1f}h-3.5"
        grid += f"M{left:.1f} {y:.1f}h{width:.1f}"
        yield _text(label, left - 6, y - text_height([label], SMALL) / 2, anchor="end")
    for y, text in zip(places, panel.y.texts, strict=False):
        yield _text(text, left + width + 6, y - text_height([text], SMALL) / 2, anchor="start")
    yield f'<path d="{grid}" fill="none" stroke="{GRID}" stroke-width=".7"/>'
    yield f'<path d="{frame}" fill="none" stroke="{BLACK}" stroke-width=".8"/>'
    yield _text(panel.title, left + width / 2, top - 4 - text_height([panel.title], NORMAL), NORMAL)
    yield _text(panel.x.label, left + width / 2, bottom + 18, NORMAL)
    beside = 10 + chart_layout.text_width("\n".join(ticks.values()), SMALL)
    beside += text_height([panel.y.label], NORMAL)
    yield _upright(_text(panel.y.label, -top - height / 2, left - beside, NORMAL))


def _marks(panel: Panel, box: Box, name: str) -> Iterator[str]:
    """Bands, rules and lines are cut at the panel's edge. A marker on the edge is drawn whole."""
    left, top, width, height = box
    yield f'<clipPath id="{name}"><rect x="{left:.1f}" y="{top:.1f}" '
    yield f'width="{width:.1f}" height="{height:.1f}"/></clipPath>'

    def placed(x: Floats, y: Floats) -> Floats:
        # Viewers cannot draw to a point that is very far away.
        return np.column_stack([left + width * x, top + height * (1 - y)]).clip(-1e6, 1e6)

    for item in panel.ground:
        points = placed(panel.x.shares(item.x), panel.y.shares(item.y))
        if isinstance(item, Tiles):
            for corners, fill in zip(points.reshape(*item.x.shape, 2), item.colours, strict=True):
                yield f'<path d="{_path(corners)}z" fill="{fill}" {_SEAM}/>'
        else:
            place = f"translate({points[0, 0]:.1f} {points[0, 1]:.1f})rotate({-item.angle:.0f})"
            yield f'<g transform="{place}">{_text(item.text, 0, -0.6 * SMALL)}</g>'

    for mark in sorted(panel.marks, key=lambda mark: [Band, Rule, Line].index(type(mark))):
        after = ""
        if isinstance(mark, Band):
            x = panel.x.shares(mark.x)
            edges = [placed(x, panel.y.shares(y)) for y in (mark.lower, mark.upper)]
            outlines = (np.vstack([run[:, :2], run[::-1, 2:]]) for run in _runs(np.hstack(edges)))
            drawn = _area(mark, "".join(f"{_path(outline)}z" for outline in outlines))
        elif isinstance(mark, Rule):
            x = np.array([0.0, 1]) if mark.x is None else panel.x.shares([mark.x] * 2)
            y = np.array([0.0, 1]) if mark.y is None else panel.y.shares([mark.y] * 2)
            drawn = _stroke(mark, placed(x, y))
            text = chart_layout.wrapped(mark.text, height, 7)
            drawn += _upright(_text(text, 3 - top - height, left + width * x[0] + 1, 7, "start"))
        else:
            x, y = panel.x.shares(mark.x), panel.y.shares(mark.y)
            points, inside = placed(x, y), np.maximum(abs(x - 0.5), abs(y - 0.5)) < 0.500001
            drawn, after = _stroke(mark, points), _markers(mark, points[inside])
        yield f'<g clip-path="url(#{name})">{drawn}</g>{after}' if drawn else after


def _key(mark: Mark, left: float, y: float) -> str:
    """The sample of a mark in the legend."""
    if isinstance(mark, Band):
        return _area(mark, f"M{left:.1f} {y - 3.5:.1f}h24v7h-24z")
    line = _stroke(mark, np.array([[left, y], [left + 24, y]]))
    return line + _markers(mark, np.array([[left + 12, y]])) if isinstance(mark, Line) else line


def _runs(rows: Floats) -> list[Floats]:
    """The stretches of two or more rows without NaN."""
    known = np.r_[False, ~np.isnan(rows).any(axis=1), False]
    ends = np.flatnonzero(known[1:] != known[:-1]).reshape(-1, 2)
    return [rows[start:stop] for start, stop in ends if stop - start > 1]


def _path(points: Floats) -> str:
    return "M" + " ".join(f"{x:.1f} {y:.1f}" for x, y in points.tolist())


def _area(band: Band, path: str) -> str:
    return f'<path d="{path}" fill="{band.colour}" opacity="{band.alpha:g}"/>' if path else ""


def _stroke(mark: Line | Rule, points: Floats) -> str:
    if not mark.width or not (path := "".join(map(_path, _runs(points)))):
        return ""
    style = f'fill="none" stroke="{mark.colour}" stroke-width="{mark.width:g}"'
    if mark.dashes:
        style += f' stroke-dasharray="{" ".join(f"{n * mark.width:g}" for n in mark.dashes)}"'
    if isinstance(mark, Line) and mark.alpha < 1:
        style += f' opacity="{mark.alpha:g}"'
    return f'<path d="{path}" {style}/>'


def _markers(line: Line, points: Floats) -> str:
    if not (line.marker and line.size and points.size):
        return ""
    r = line.size / 2
    if line.marker == "o":
        shape = f"m{-r:g} 0a{r:g} {r:g} 0 1 0 {2 * r:g} 0a{r:g} {r:g} 0 1 0{-2 * r:g} 0"
    else:
        steps = r * np.diff(_CORNERS[line.marker], axis=0, prepend=0)
        shape = "m" + " ".join(f"{step:.3g}" for step in steps.flat) + "z"
    # Markers that can be seen through are separate paths, so that a crowd of them is darker.
    between = '"/><path d="' if line.alpha < 1 else ""
    path = between.join(f"M{x:.1f} {y:.1f}{shape}" for x, y in points.tolist())
    style = f'fill="{"none" if line.hollow else line.colour}" stroke="{line.colour}"'
    if line.alpha < 1:
        style += f' fill-opacity="{line.alpha:g}" stroke-opacity="{line.alpha:g}"'
    return f'<g {style}><path d="{path}"/></g>'


def _text(text: str, x: float, top: float, size: float = SMALL, anchor: str = "middle") -> str:
    """Lines of text that `wrapped` has made printable, from a top edge down."""
    style = "" if size == SMALL else f' font-size="{size}"'
    style += "" if anchor == "middle" else f' text-anchor="{anchor}"'
    baseline, step = top + 0.95 * size, LEADING * size
    return "".join(
        f'<text x="{x:.1f}" y="{baseline + n * step:.1f}"{style}>{escape(line)}</text>'
        for n, line in enumerate(text.split("\n"))
        if line
    )


def _upright(text: str) -> str:
    """Turn text to read upwards, so that its x counts up the page and its y to the right."""
    return f'<g transform="rotate(-90)">{text}</g>' if text else ""
