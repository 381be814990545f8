"""One self-contained HTML page, made of text, tables and figures."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
class Table:
    """A frame of text. The first `left` columns align left; a `folded` table starts closed."""

    caption: str
    frame: pd.DataFrame
    left: int = 1
    folded: bool = False


@dataclass(frozen=True)
class Picture:
    caption: str
    uri: str


Block = Heading | Paragraph | Code | Bullets | Table | Picture


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


def notes_section(notes: Sequence[str]) -> Section:
    """Every note, or that there are none."""
    none = Paragraph("Nothing was assumed, pooled or left out.")
    return Section("Notes on the data", [Bullets(notes) if notes else none])


def image_of(figure: "Figure", kind: str, dpi: int) -> bytes:
    """A figure as png, svg or pdf, with the same bytes each time."""
    from matplotlib import rc_context

    image = io.BytesIO()
    with rc_context({"svg.hashsalt": "apcmodel"}):
        dated = "CreationDate" if kind == "pdf" else "Date"
        figure.savefig(image, format=kind, dpi=dpi, metadata={dated: None})
    return image.getvalue()


def picture(figure: "Figure", caption: str, *, kind: Literal["svg", "png"] = "svg") -> Picture:
    """Embed a figure."""
    media = "image/svg+xml" if kind == "svg" else "image/png"
    content = base64.b64encode(image_of(figure, kind, 130)).decode()
    return Picture(caption, f"data:{media};base64,{content}")


def render(title: str, sections: Sequence[Section]) -> str:
    """The page, with all text escaped."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("apcmodel.support", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    return environment.get_template("page.html").render(title=title, sections=sections)
