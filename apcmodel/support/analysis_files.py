"""Analysis files: a request as TOML, with the version and the inputs that it was made with."""

import datetime
import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from apcmodel.support.errors import DataError
from apcmodel.support.notes import Caution, Note
from apcmodel.support.parse.documents import read_toml
from apcmodel.support.version import __version__
from apcmodel.support.wording import option_name, quoted

FORMAT = 1
_KEYS = {"program": str, "analysis": str, "version": str, "options": dict, "checksums": dict}


@dataclass(frozen=True)
class Record:
    """What was asked. A file is an absolute `Path`, and bundled data are known by their name.

    An input that is not a regular file has an empty checksum. `refusal` says why the request
    must not be saved, if it must not.
    """

    program: str
    analysis: str
    options: Mapping[str, Any]
    checksums: Mapping[Path | str, str]
    version: str = __version__
    refusal: str = ""

    def to_toml(self, path: Path) -> str:
        """The text of an analysis file that will be at `path`."""
        import tomli_w

        if self.refusal:
            raise DataError(self.refusal)
        folder = path.resolve().parent
        options = {name: _plain(value, name, folder) for name, value in self.options.items()}
        checksums = {_plain(key, "", folder): each for key, each in self.checksums.items()}
        if unread := [name for name, checksum in checksums.items() if not checksum]:
            raise DataError(
                f"The analysis cannot be saved, because {unread[0]} is not a file that can be "
                "read again. Save those data to a file, and give its name."
            )
        keys = {"program": self.program, "analysis": self.analysis, "version": self.version}
        text = tomli_w.dumps({"format": FORMAT, **keys, "options": options, "checksums": checksums})
        return f"# To repeat this analysis: {self.program} run FILE\n{text}"

    def differences(self, saved: "Record") -> list[Note]:
        """Notes on what has changed since the analysis was `saved`."""
        notes = []
        if saved.version not in ("", self.version):
            notes.append(
                Note(
                    f"The analysis was saved with version {saved.version} of apcmodel, and this is "
                    f"version {self.version}. The results may differ: see the notes on upgrading."
                )
            )
        for source, checksum in self.checksums.items() if saved.checksums else ():
            if saved.checksums.get(source) != checksum:
                change = (
                    "has changed since the analysis was saved"
                    if source in saved.checksums
                    else "is not one of the inputs with which the analysis was saved"
                )
                notes.append(Caution(f"{Path(source).name} {change}, so the results may differ."))
        for source in [each for each in saved.checksums if each not in self.checksums]:
            notes.append(
                Caution(f"The saved analysis read {Path(source).name}, and this one does not.")
            )
        return notes


def read_record(path: Path) -> Record:
    """Read an analysis file. The paths among its options are still as they are written."""
    keys = read_toml(path)
    if not keys.keys() >= {"format", "program", "analysis"}:
        raise DataError(
            "This is not an analysis file, which has the keys format, program and analysis. "
            "Give a study file or a file of data to its own analysis."
        )
    if (written := keys.pop("format")) != FORMAT or isinstance(written, bool):
        remedy = "Upgrade it." if type(written) is int else f"Write format = {FORMAT}."
        raise DataError(f"format is {quoted(written)}, which this version cannot read. {remedy}")
    for key, value in keys.items():
        if key not in _KEYS:
            raise DataError(f"Unknown key {quoted(key)}. Options go under [options].")
        if not isinstance(value, _KEYS[key]):
            wanted = "text in quotes" if _KEYS[key] is str else f"a table, [{key}]"
            raise DataError(f"{key} is {quoted(value)}. Write it as {wanted}.")
    keys = {key: kind() for key, kind in _KEYS.items()} | keys
    folder = path.resolve().parent
    keys["checksums"] = {
        absolute(folder / name) if "/" in name else name: checksum
        for name, checksum in keys["checksums"].items()
    }
    return Record(**keys)


def absolute(path: Path) -> Path:
    """The same file from any folder. A link keeps its own name, which results may show."""
    return path.parent.resolve() / path.name


def checksum_of(path: Path) -> str:
    """A file's SHA-256. A pipe has none, since it can be read only once."""
    if not path.is_file() or str(path).startswith(("/dev/stdin", "/dev/fd/", "/proc/")):
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _plain(value: object, name: str, folder: Path) -> Any:
    """A value as TOML can hold it. A path always starts with a dot, unlike a bundled name."""
    if isinstance(value, Path):
        try:
            relative = Path(os.path.relpath(value, folder)).as_posix()
        except ValueError:  # On another drive
            return value.as_posix()
        return relative if relative.startswith("../") else f"./{relative}"
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(each, name, folder) for key, each in value.items()}
    if isinstance(value, list | tuple | range | set):
        return ["" if each is None else _plain(each, name, folder) for each in value]
    if isinstance(value, str | int | float | datetime.date):
        return value
    raise DataError(
        f"The analysis cannot be saved, because {option_name(name)} is not a file name, a number "
        "or text. Give it as on the command line."
    )
