"""A chart as a matplotlib figure. Nothing here uses pyplot or changes its settings."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, Locator, NullLocator

from apcmodel.support.render import chart_layout
from apcmodel.support.render.chart import GRID, Axis, Band, Chart, Line, Mark, Panel, Rule
from apcmodel.support.render.chart_layout import LARGE, NORMAL, SMALL, wrapped
from apcmodel.support.render.images import image_of

_CJK_FONTS = ["Noto Sans CJK JP", "Hiragino Sans", "Yu Gothic", "Microsoft YaHei", "IPAexGothic"]
_CJK_FONTS += ["PingFang SC", "Noto Sans CJK SC", "WenQuanYi Zen Hei"]


class NotebookFigure(Figure):
    """It shows in a notebook that has not imported pyplot."""

    def _repr_png_(self) -> bytes:
        return image_of(self, "png", 100).content


class _RoundTicks(Locator):
    """The ticks of `chart_layout`, which follow when a user changes the limits or the scale."""

    def __init__(self, described: Axis) -> None:
        self.described = described

    def __call__(self) -> Any:
        axis: Any = self.axis
        horizontal, box = axis.axis_name == "x", axis.axes.bbox
        length = (box.width if horizontal else box.height) * 72 / axis.figure.dpi
        limits, log = tuple(sorted(axis.get_view_interval())), axis.get_scale() == "log"
        shown = replace(self.described, limits=limits, log=log)
        return np.array(list(chart_layout.ticks(shown, length, horizontal=horizontal)))

    def label(self, value: float, _: int | None) -> str:
        return chart_layout.tick_label(self.described, value)


def use_round_ticks(axis: Any, described: Axis) -> None:
    """Give an axis of matplotlib the ticks that it would have in a page."""
    axis.set_major_locator(locator := _RoundTicks(described))
    axis.set_major_formatter(FuncFormatter(locator.label))
    axis.set_minor_locator(NullLocator())


def figure_of(chart: Chart) -> Figure:
    """A figure with an `Axes` for each panel, which lays itself out again after any change."""
    layout = chart_layout.laid_out(chart)
    chart, across, font = layout.chart, chart.across, _users_font()
    figure = NotebookFigure((layout.width / 72, layout.height / 72 + 0.1), layout="constrained")
    widths = [panel.width for panel in chart.panels[:across]]
    grid = figure.add_gridspec(math.ceil(len(chart.panels) / across), across, width_ratios=widths)
    for place, panel in enumerate(chart.panels):
        _draw_panel(figure.add_subplot(grid[place]), panel, font)
    if layout.legend:
        _draw_legend(figure, layout.legend, chart.note, font)
    elif chart.note:
        figure.supxlabel(chart.note, fontsize=SMALL, **font)
    return with_title(figure, chart.title)


def with_title(figure: Figure, title: str) -> Figure:
    """Put the user's text above a figure."""
    if title:
        lines = wrapped(title, 72 * figure.get_figwidth() - 20, LARGE)
        figure.suptitle(lines, fontsize=LARGE, **_users_font())
    return figure


def _users_font() -> dict[str, Any]:
    """Options under which `$` is not mathematics, and Japanese and Chinese can show."""
    installed = {font.name for font in fontManager.ttflist}
    families = ["sans-serif", *(name for name in _CJK_FONTS if name in installed)]
    return {"parse_math": False, "fontfamily": families}


def _draw_panel(axes: Axes, panel: Panel, font: dict[str, Any]) -> None:
    for name, described in (("x", panel.x), ("y", panel.y)):
        if described.log:
            getattr(axes, f"set_{name}scale")("log", nonpositive="mask")
        axes.set(**{f"{name}lim": described.limits})
        axis = getattr(axes, f"{name}axis")
        axis.set_label_text(described.label, fontsize=NORMAL, **font)
        use_round_ticks(axis, described)
    rows = range(len(panel.y.names))
    axes.tick_params(labelsize=SMALL, labeltop=len(rows) > chart_layout.MANY_ROWS)
    if rows:
        axes.set_yticks(rows, panel.y.names, **font)
    if panel.y.texts:
        beside = axes.secondary_yaxis("right")
        beside.set_ticks(rows, panel.y.texts, fontsize=SMALL, **font)
    axes.set_title(panel.title, fontsize=NORMAL, y=1, **font)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="both" if rows else "y", color=GRID, linewidth=0.7)
    axes.set_axisbelow(True)
    for mark in panel.marks:
        style = _style(mark)
        if isinstance(mark, Band):
            axes.fill_between(mark.x, mark.lower, mark.upper, **style)
        elif isinstance(mark, Line):
            # Points on the edge are drawn whole, unless others lie beyond it.
            shares = np.append(panel.x.shares(mark.x), panel.y.shares(mark.y))
            cut = mark.width > 0 or not math.isclose(np.nanmax(abs(shares - 0.5), initial=0), 0.5)
            axes.plot(np.asarray(mark.x), np.asarray(mark.y), clip_on=cut, in_layout=False, **style)
        elif mark.y is not None:
            axes.axhline(mark.y, zorder=1.5, **style)
        elif mark.x is not None:
            axes.axvline(mark.x, zorder=1.5, **style)
            if mark.text:
                words, foot = wrapped(mark.text, 200, 7), axes.get_xaxis_transform()
                text = axes.annotate(words, (mark.x, 0), (2, 3), foot, "offset points")
                text.set(fontsize=7, rotation=90, va="bottom", **font)


def _style(mark: Mark) -> dict[str, Any]:
    style: dict[str, Any] = {"color": mark.colour, "label": mark.label}
    if isinstance(mark, Band):
        return style | {"alpha": mark.alpha, "linewidth": 0}
    dashes = (0, mark.dashes) if mark.dashes else "-"
    style |= {"lw": mark.width, "ls": dashes if mark.width else "", "solid_capstyle": "butt"}
    if isinstance(mark, Rule):
        return style
    style |= {"marker": mark.marker or None, "ms": mark.size, "alpha": mark.alpha}
    return style | {"mfc": "none" if mark.hollow else mark.colour}


def _draw_legend(figure: Figure, rows: list[list[Mark]], note: str, font: dict[str, Any]) -> None:
    # Matplotlib fills a legend by columns.
    marks = [row[n] for n in range(len(rows[0])) for row in rows if n < len(row)]
    keys = [
        Patch(**_style(mark)) if isinstance(mark, Band) else Line2D([], [], **_style(mark))
        for mark in marks
    ]
    options: Any = {"loc": "outside lower center", "frameon": False, "fontsize": SMALL}
    spacing: Any = {"ncols": len(rows[0]), "handlelength": 2.6, "columnspacing": 1.2}
    # Labels are set afterwards, since matplotlib hides one that starts with an underscore.
    legend = figure.legend(keys, "-" * len(keys), **options, **spacing)
    for text, mark in zip(legend.get_texts(), marks, strict=True):
        text.set(text=mark.label, **font)
    legend.set_title(note)
    legend.get_title().set(fontsize=SMALL, multialignment="center", **font)
