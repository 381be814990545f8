"""From bytes to text. A code page is used only where the text makes sense in no other."""

import codecs
import re
from collections.abc import Callable

from apcmodel.support.errors import DataError
from apcmodel.support.wording import as_option, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = {"cp932": "Japanese", "gb18030": "Chinese", "cp1252": "Western European"}
EVIDENCE = 200_000
_BEYOND_ASCII = re.compile(rb"[\x80-\xff]")

_LETTER = "À-ÖØ-öø-ÿŠšŽžŒœŸ"
_NOT_WESTERN = re.compile(
    rf"[^\x00-\x7f{_LETTER}\xa0–—‘’“”„«»°±§©®™µ…†‡•·€£²³¹‰×ºª¿¡]"
    rf"|(?<![A-Za-z{_LETTER}])[{_LETTER}]{{2}}(?![A-Za-z])|[{_LETTER}]{{4}}"
    rf"|[a-z][À-ÖØ-ÞŠŽŒŸ]|[A-Za-z][‘“„¿¡]|(?<![\w])’|[”°±§©®™…†‡•€£²³¹‰][A-BD-Za-z{_LETTER}]"
    rf"|[{_LETTER}][°±§©®µ€£×ºª]|[¿¡](?![A-Za-z])"
)


def find_encoding(content: bytes, encoding: str | None = None, *, whole: bool = True) -> str:
    """That of the byte-order mark, else `encoding`, else the one that the bytes show."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if chosen := marked or encoding or _unmarked_utf16(content):
        return chosen
    if content.isascii() or _decoded(content, "utf-8", whole) is not None:
        return "utf-8"
    if b"\0" in content:
        raise _not_text()
    return _code_page(content)


def encoding_notes(found: str, given: str | None) -> list[str]:
    """Say so if a code page was chosen for the user."""
    if given or found not in _CODE_PAGES:
        return []
    return [
        f"Text that is not Unicode is read as {found} ({_CODE_PAGES[found]}). If labels look "
        f"wrong, name the encoding with {as_option('encoding')}."
    ]


def wrong_encoding(name: str) -> DataError:
    """The error for text that does not decode."""
    return DataError(
        f"The file is not {name.upper()} text. Save it as UTF-8, or name its encoding with "
        f"{as_option('encoding')}: cp932 for Japanese, gb18030 for Chinese, cp1252 for Western "
        "European.",
        code="wrong-encoding",
    )


def decode(content: bytes, encoding: str, *, whole: bool = True) -> str:
    """Decode a file that is not empty, or just its start."""
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise DataError(
            f"{quoted(encoding)} is not an encoding. Try utf-8, cp932, gb18030 or cp1252."
        ) from None
    if (text := _decoded(content, encoding, whole)) is None:
        raise wrong_encoding(encoding)
    if "\0" in text:
        raise _not_text()
    if not (text := text.lstrip("\ufeff")) or text.isspace():
        raise DataError("The file is empty. Export the table again.")
    return text


def to_utf8(content: bytes, encoding: str) -> bytes:
    """The text of `decode` as UTF-8. Plain ASCII is not copied."""
    if encoding == "utf-8" and content.isascii() and b"\0" not in content and content[:99].strip():
        return content
    return decode(content, encoding).encode(errors="replace")


def _not_text() -> DataError:
    return DataError("The file is neither text nor a workbook. Save the table as CSV or Excel.")


def _decoded(content: bytes, encoding: str, whole: bool) -> str | None:
    try:
        return codecs.getincrementaldecoder(encoding)().decode(content, final=whole)
    except UnicodeError:
        return None


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits and commas in UTF-16 leave a zero in every other byte."""
    start = content[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(content: bytes) -> str:
    """The one code page under which the text is made of everyday characters."""
    first = next(_BEYOND_ASCII.finditer(content)).start()
    sample = content[max(first - 1, 0) : first + EVIDENCE]
    tests: dict[str, Callable[[str], bool]] = {
        # Symbols, kana and the first level of kanji; and the hanzi of GB 2312.
        "cp932": lambda text: _mostly(text, "cp932", rb"[\x81-\x83\x87-\x98]."),
        "gb18030": lambda text: _mostly(text, "gb18030", rb"[\xa1-\xa9].|[\xb0-\xf7][\xa1-\xfe]"),
        "cp1252": lambda text: not _NOT_WESTERN.search(text),
    }
    texts = {name: _decoded(sample, name, whole=False) or "" for name in tests}
    sensible = [name for name, text in texts.items() if not text.isascii() and tests[name](text)]
    if "cp1252" in sensible:
        # An accent or an apostrophe in a word can pass for one ideograph stuck to a Latin letter.
        apart = r"(?<![A-Za-z])[^\x00-\x7f](?![a-z])"
        sensible = [name for name in sensible if name == "cp1252" or re.search(apart, texts[name])]
    as_utf8 = sample.decode(errors="replace")
    damaged_utf8 = len(re.findall(r"[^\x00-\x7f]", as_utf8)) > 3 * as_utf8.count("\ufffd")
    if len(sensible) != 1 or damaged_utf8:
        raise wrong_encoding("utf-8")
    return sensible[0]


def _mostly(text: str, encoding: str, everyday: bytes) -> bool:
    letters = [letter.encode(encoding) for letter in set(text) if not letter.isascii()]
    common = sum(bool(re.fullmatch(everyday, letter, re.DOTALL)) for letter in letters)
    return common >= 0.8 * len(letters)
