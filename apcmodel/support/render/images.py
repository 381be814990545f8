"""Figures as bytes."""

import io
import re
import warnings
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NO_FONT = (
    "No installed font has all the letters in the figure, so some show as boxes. Install one such "
    "as Noto Sans CJK, or write the figure as .svg."
)
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


class Image(NamedTuple):
    content: bytes
    lacks_letters: bool


def image_of(figure: "Figure", kind: str, dpi: int) -> Image:
    """A figure as png, svg or pdf, with the same bytes each time.

    An SVG leaves its text to the viewer's fonts where those installed here lack some letters.
    """
    image = _saved(figure, kind, dpi, "path")
    if image.lacks_letters and kind == "svg":
        return Image(_saved(figure, kind, dpi, "none").content, False)
    return image


def _saved(figure: "Figure", kind: str, dpi: int, text_as: str) -> Image:
    from matplotlib import rc_context

    content, dated = io.BytesIO(), "CreationDate" if kind == "pdf" else "Date"
    settings: Any = {"svg.hashsalt": "apcmodel", "svg.fonttype": text_as}
    with rc_context(settings), warnings.catch_warnings(record=True) as said:
        warnings.filterwarnings("always", "Glyph")
        figure.savefig(content, format=kind, dpi=dpi, metadata={dated: None})
    others = [each for each in said if not str(each.message).startswith("Glyph")]
    for each in others:
        warnings.warn(each.message, stacklevel=2)
    saved = content.getvalue()
    if kind == "svg":
        saved = _NOT_IN_XML.sub("\ufffd", saved.decode()).encode()
    return Image(saved, len(others) < len(said))
