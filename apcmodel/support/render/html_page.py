"""One self-contained HTML page, made of text, tables and figures."""

import base64
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd

from apcmodel.support.render.chart import Chart
from apcmodel.support.render.chart_svg import svg_of
from apcmodel.support.render.images import image_of
from apcmodel.support.render.tables import plain_rows
from apcmodel.support.wording import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# What a function of `plots/` returns. Only `Plot` looks inside it.
Drawing: TypeAlias = "Chart | Figure"

_ONE_IN = re.compile(r"\b(1 in \d+(?:[,.]\d+)*)")


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Cautions:
    """Doubts that could change the main numbers. They stand out, and are never folded."""

    items: Sequence[str]


@dataclass(frozen=True)
class Table:
    """A frame of text. The first `left` columns align left; a `folded` table starts closed.

    `links` are the anchors to which the rows' first cells lead.
    """

    caption: str
    frame: pd.DataFrame
    left: int = 1
    folded: bool = False
    links: Sequence[str] = ()


@dataclass(frozen=True)
class Plot:
    """A figure that is drawn when it is needed. A page holds a `Chart` as SVG, and others as PNG.

    Two `narrow` figures stand side by side, where the page is wide enough. `for_page` draws the
    same as a `Chart`, since loading matplotlib takes a third of a short report's time.
    """

    caption: str
    draw: Callable[[], Drawing]
    narrow: bool = False
    for_page: Callable[[], Chart] | None = None

    def figure(self, title: str = "") -> "Figure":
        """As a matplotlib figure, under any `title`."""
        from apcmodel.support.render.chart_figure import figure_of, with_title

        drawing = self.draw()
        if isinstance(drawing, Chart):
            return figure_of(replace(drawing, title=title or drawing.title))
        return with_title(drawing, title)


@dataclass(frozen=True)
class Picture:
    """A `Plot` that has been drawn."""

    caption: str
    uri: str
    narrow: bool


Block = Heading | Paragraph | Code | Bullets | Cautions | Table | Plot | Picture


@dataclass(frozen=True)
class Section:
    """One with an `anchor` is reached by a table's link, and is not in the menu."""

    title: str
    blocks: Sequence[Block]
    anchor: str = ""


def bullets(items: Sequence[str]) -> list[Block]:
    """A list, or nothing if it would be empty."""
    return [Bullets(items)] if items else []


def notes_section(notes: Sequence[str]) -> Section:
    """Every note, or that there are none."""
    none = Paragraph("Nothing was assumed, pooled or left out.")
    return Section("Notes on the data", [Bullets(notes) if notes else none])


def drawn(blocks: Sequence[Block]) -> list[Block]:
    """The same blocks with every figure embedded."""
    return [_picture(block) if isinstance(block, Plot) else block for block in blocks]


def _picture(plot: Plot) -> Picture:
    drawing = (plot.for_page or plot.draw)()
    if isinstance(drawing, Chart):
        kind, content = "svg+xml", svg_of(drawing).encode()
    else:
        kind, content = "png", image_of(drawing, "png", 130).content
    uri = f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
    return Picture(plot.caption, uri, plot.narrow)


def render(title: str, sections: Sequence[Section]) -> str:
    """The page, with all text escaped."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("apcmodel.support.render", "templates"),
        autoescape=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["rows"] = plain_rows
    environment.filters["split_at_risks"] = lambda text: _ONE_IN.split(str(text))
    sections = [replace(section, blocks=drawn(section.blocks)) for section in sections]
    return environment.get_template("page.html").render(title=title, sections=sections)
