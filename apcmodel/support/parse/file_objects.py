"""Open files as input. The readers take paths, so each is copied for as long as a call lasts."""

import functools
import os
import re
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any, ParamSpec, TypeVar

import pandas as pd

from apcmodel.support.errors import DataError

# What a public function takes as one file.
File = str | os.PathLike[str] | IO[bytes] | IO[str]

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

# No reader takes more.
_MOST_BYTES = 4_000_000_000


@dataclass(frozen=True)
class _Copy:
    """A temporary file, which messages call by the name of the original."""

    path: Path

    def __fspath__(self) -> str:
        return str(self.path)

    def __str__(self) -> str:
        return self.path.name


def accepts_file_objects(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Let any argument, or item of a list, be an open file where the function takes a path."""

    @functools.wraps(function)
    def with_copies(*values: Any, **named: Any) -> Answer:
        with ExitStack() as folders:
            values = tuple(_copied(each, folders) for each in values)
            return function(*values, **{n: _copied(each, folders) for n, each in named.items()})

    return with_copies


def _is_open_file(value: object) -> bool:
    return not isinstance(value, pd.DataFrame | pd.Series) and hasattr(value, "read")


def _copied(value: Any, folders: ExitStack) -> Any:
    if isinstance(value, list | tuple) and any(map(_is_open_file, value)):
        return [_copied(each, folders) for each in value]
    if not _is_open_file(value):
        return value
    given = getattr(value, "name", None)
    name = re.split(r"[/\\]", str(given))[-1] if isinstance(given, str | Path) else ""
    name = re.sub(r'[\x00-\x1f<>:"|?*]', "", name)[-60:].strip(". ") or "open file"
    path = Path(folders.enter_context(TemporaryDirectory()), name)
    try:
        # What lies before the position would be left out in silence.
        if getattr(value, "seekable", bool)():
            value.seek(0)
        with path.open("wb") as copy:
            while (block := value.read(1 << 20)) and copy.tell() <= _MOST_BYTES:
                # With the byte-order mark, text that is decoded already is never decoded wrongly.
                encoding = "utf-8" if copy.tell() or block[:1] == "\ufeff" else "utf-8-sig"
                copy.write(block.encode(encoding) if isinstance(block, str) else block)
    except (OSError, ValueError) as error:
        raise DataError(
            f"{name} cannot be read ({error}). Open it with the mode 'rb', and keep it open."
        ) from None
    return _Copy(path)
