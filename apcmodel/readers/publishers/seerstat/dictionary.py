"""SEER*Stat's dictionary, the .dic file that says what an export's columns and codes mean."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from apcmodel.support.errors import DataError, about
from apcmodel.support.labels import plain
from apcmodel.support.parse.documents import read_bytes
from apcmodel.support.parse.encoding import decode, find_encoding

_MOST_BYTES = 20_000_000
_SUFFIXES = (".txt", ".csv", ".gz", ".txt.gz", ".csv.gz")


@dataclass(frozen=True)
class Dictionary:
    """The export's `variables` in order, and the labels of each one's codes."""

    name: str
    variables: list[str]
    formats: dict[str, dict[str, str]]
    has_header: bool
    has_codes: bool
    database: str = ""


def is_dictionary(path: Path) -> bool:
    """Whether a file is named as SEER*Stat's dictionaries are."""
    return path.suffix.casefold() == ".dic"


def with_exports(sources: Sequence[object], dictionaries: Sequence[Path]) -> list[object]:
    """The sources without dictionaries. One that is given alone stands for the export beside it."""
    others = [each for each in sources if _path(each) not in dictionaries]
    if others:
        return others
    for path in filter(None, map(_path, sources)):
        beside = [each for suffix in _SUFFIXES if (each := path.with_suffix(suffix)).is_file()]
        if not beside:
            raise DataError(f"{path.name} is only a dictionary. Give its export's data file too.")
        others.append(beside[0])
    return others


def dictionary_of(
    source: object, sources: Sequence[object], dictionaries: Sequence[Path]
) -> Dictionary | None:
    """The dictionary with a file's name, whether given or beside it; or the only one given."""
    if (path := _path(source)) is None:
        return None
    beside = _dictionary_beside(path)
    given = [each for each in dictionaries if each in map(_path, sources)]
    found = [each for each in given if each.stem == beside.stem]
    if not found and len(given) == 1 and len(sources) == 2:
        found = given
    if found:
        with about(found[0].name):
            if dictionary := _parsed(found[0]):
                return dictionary
            raise DataError("It names no variables. Give the .dic file that SEER*Stat wrote.")
    return _parsed(beside) if os.path.isfile(beside) else None  # noqa: PTH113


def files_beside(sources: Sequence[object]) -> list[Path]:
    """The dictionaries and exports that are read because they lie beside the sources."""
    paths = [Path(each) for each in sources if isinstance(each, str)]
    exports = [path.with_suffix(end) for path in filter(is_dictionary, paths) for end in _SUFFIXES]
    return list(filter(os.path.isfile, [*map(_dictionary_beside, paths), *exports]))


def _dictionary_beside(path: Path) -> Path:
    return path.parent / (re.sub(r"(?i)(\.(txt|csv))?(\.gz)?$", "", path.name) + ".dic")


def _path(source: object) -> Path | None:
    return Path(source) if isinstance(source, str | os.PathLike) else None


def _parsed(path: Path) -> Dictionary | None:
    content = read_bytes(path, _MOST_BYTES)
    sections: dict[str, dict[str, str]] = {}
    section: dict[str, str] = {}
    for line in map(str.strip, decode(content, find_encoding(content)).splitlines()):
        if line.startswith("[") and line.endswith("]"):
            section = sections.setdefault(line[1:-1], {})
        elif "=" in line:
            key, _, text = line.partition("=")
            section[key.strip()] = text.strip().strip('"').strip()
    settings = {key: text for each in sections.values() for key, text in each.items()}
    names = {int(k[3:-4]): text for k, text in settings.items() if re.fullmatch(r"Var\d+Name", k)}
    if not names:
        return None
    formats = [title for title in sections if title.startswith("Format=")]
    return Dictionary(
        path.name,
        [names[number] for number in sorted(names)],
        {plain(title.removeprefix("Format=")): sections[title] for title in formats},
        settings.get("Variable names included", "").casefold() == "true",
        "label" not in settings.get("Variable format", "").casefold(),
        settings.get("Database name", ""),
    )
