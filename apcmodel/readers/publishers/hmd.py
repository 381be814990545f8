"""Deaths and exposures in the layout of the Human Mortality Database and its national siblings."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from apcmodel.readers.contract import Options, Reading, body_rows, constant, numbers_of
from apcmodel.readers.publishers import find_header
from apcmodel.readers.tidying import tidy
from apcmodel.support.errors import DataError
from apcmodel.support.parse.documents import Document
from apcmodel.support.parse.sheets import categorical
from apcmodel.support.wording import quoted

_SEXES = {"female": "female", "male": "male", "total": "both"}
_TITLE = re.compile(r"(?i)(?:(.*?),? +)??(deaths|exposures?|population size|death rates)\b.*\(.*\)")


def _title(document: Document) -> re.Match[str] | None:
    found = find_header(document, lambda keys: {"year", "age", *_SEXES} <= set(keys))
    lines = [" ".join(filter(None, row)) for row in found[0].head[: found[1]]] if found else []
    return next(filter(None, map(_TITLE.match, lines)), None)


def recognises(document: Document) -> bool:
    """Whether a title such as "Japan, Deaths (1x1)" stands over Year, Age, Female, Male, Total."""
    return _title(document) is not None


def read(document: Document, options: Options) -> Reading:
    """One of the two files; the title says which."""
    title: re.Match[str] = _title(document)  # type: ignore[assignment]
    sheet, top, keys = find_header(document, lambda keys: {"year", "age"} <= set(keys))  # type: ignore[misc]
    kind = title[2].casefold()
    if not kind.startswith(("deaths", "exposure")) or re.search(r"(?i)\bcohort\b", title[0]):
        raise DataError(
            f"The file is {quoted(title[0])}. Give the period files Deaths and Exposures (to "
            "risk), such as Deaths_1x1.txt and Exposures_1x1.txt, or those by Lexis triangle."
        )
    rows = body_rows(sheet, top)
    values, notes = numbers_of(sheet, [(key, keys.index(key), rows) for key in _SEXES], options)
    again = np.tile(rows, len(_SEXES))
    titled = constant((title[1] or "").strip(), len(again))
    raw = {
        "country": sheet.labels(keys.index("popname"), again) if "popname" in keys else titled,
        "sex": categorical(np.repeat(np.arange(len(_SEXES)), len(rows)), list(_SEXES.values())),
        "age": sheet.labels(keys.index("age"), again),
        "year": sheet.labels(keys.index("year"), again),
        "deaths" if kind == "deaths" else "population": np.concatenate(values),
    }
    if "cohort" in keys:
        raw["cohort"] = sheet.labels(keys.index("cohort"), again)
    return replace(tidy(pd.DataFrame(raw, again + 1), options), half=True).noting(*notes)
