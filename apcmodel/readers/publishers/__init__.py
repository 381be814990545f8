"""One module for each publisher, with `recognises(document)` and `read(document, options)`.

A module in this folder is found without being listed anywhere. If it sets `IN_PARTS`, text files
that start with the same header are given to it as one. If it sets `HAS_RATES`, it also reads rates.
"""

import pkgutil
from collections.abc import Callable
from functools import cache
from importlib import import_module
from types import ModuleType

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Ints
from apcmodel.support.groups import first_rows, row_keys
from apcmodel.support.labels import header_key, plain
from apcmodel.support.parse.documents import Document
from apcmodel.support.parse.sheets import Sheet, categorical


@cache
def _publishers() -> list[ModuleType]:
    return [import_module(f"{__name__}.{each.name}") for each in pkgutil.iter_modules(__path__)]


def publisher_of(document: Document) -> ModuleType | None:
    """The module that recognises a file's content."""
    return next((each for each in _publishers() if each.recognises(document)), None)


def find_header(
    document: Document, test: Callable[[list[str]], bool]
) -> tuple[Sheet, int, list[str]] | None:
    """The first sheet, the row in it whose `header_key`s pass a test, and those keys."""
    for opened in list(document.sheets.values())[:1]:
        for top, row in enumerate(opened().head):
            if test([header_key(cell) for cell in row[:500]]):
                return opened(), top, list(map(header_key, row))
    return None


def named_places(sheet: Sheet, name_at: int, code_at: int | None, rows: Ints) -> pd.Categorical:
    """A column of places, with the code after any name that two share, as two Georgias do."""
    names = sheet.labels(name_at, rows)
    if code_at is None:
        return names
    codes = sheet.labels(code_at, rows)
    pairs = pd.factorize(row_keys([names, codes], len(rows)))[0]
    examples = first_rows(pairs)
    spelling = pd.factorize(np.array([plain(name) for name in names[examples]], dtype=object))[0]
    shared = np.bincount(spelling)[spelling] > 1
    texts = zip(names[examples], codes[examples], shared, strict=True)
    labels = [f"{name} ({code})" if twice else name for name, code, twice in texts]
    return categorical(pairs, labels)
