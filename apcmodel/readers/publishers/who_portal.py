"""Exports from the web portal of the WHO Mortality Database."""

import re
from dataclasses import replace

from apcmodel.readers import account
from apcmodel.readers.contract import Options, Reading
from apcmodel.readers.publishers import find_header
from apcmodel.readers.tables.read import Habits
from apcmodel.readers.tables.read import read as read_tables
from apcmodel.readers.totals import unknown_note
from apcmodel.support.notes import code_of
from apcmodel.support.parse.documents import Document
from apcmodel.support.tidy_columns import strata_of

_IGNORED = re.compile(r"(?i) code$|^region name$|^percentage|^age-standardi")
_CAUSE = re.compile(r"(?i)indicator name: *(.+)")
_OURS = {"cause": "indicator_name", "country": "country_name"}


def _is_header(keys: list[str]) -> bool:
    has_percent = any(key.startswith("percentage_of_cause") for key in keys)
    return has_percent and {"year", "sex", "age_group", "number"} <= set(keys)


def recognises(document: Document) -> bool:
    """Whether the header has the portal's Number and its percentage of all deaths."""
    return find_header(document, _is_header) is not None


def read(document: Document, options: Options) -> Reading:
    """The deaths, with the population that their rates imply. Unknown sex has no population."""
    sheet, top, keys = find_header(document, _is_header)  # type: ignore[misc]
    columns = {ours: theirs for ours, theirs in _OURS.items() if theirs in keys}
    # Number counts deaths, even in a file that is given for the population that its rates imply.
    options = replace(options, columns={**columns, **options.columns}, needed="deaths")
    reading = read_tables(document, options, Habits(_IGNORED))
    frame = reading.frame
    if reading.kind:
        return reading
    known = ~frame["sex"].isin(["Unknown", "unknown"])
    notes = [note for note in reading.notes if code_of(note) != "unknown-sex"]
    notes += unknown_note(
        frame[~known], strata_of(frame), "deaths", "Deaths of unknown sex", frame[known]
    )
    query = dict(reading.query)
    for row in sheet.head[:top]:
        if found := _CAUSE.fullmatch(", ".join(filter(None, row))):
            query["cause"] = found[1]
    return replace(
        reading,
        frame=account.without(frame, ~known, "Unknown sex"),
        notes=tuple(notes),
        query=query,
    )
