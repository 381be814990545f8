"""The General Record of Incidence of Mortality (GRIM) books of Australia's AIHW."""

from dataclasses import replace

from apcmodel.readers import account
from apcmodel.readers.contract import Options, Reading
from apcmodel.readers.tables.read import read as read_tables
from apcmodel.support.labels import plain, span
from apcmodel.support.parse.documents import Document
from apcmodel.support.wording import listing, quoted

_SHEETS = {"deaths", "populations"}
# Chance does not give no death in one year and this many in one age group in the next.
_MANY = 15


def recognises(document: Document) -> bool:
    """Whether the workbook has the sheets Deaths and Populations."""
    return set(map(plain, document.sheets)) >= _SHEETS


def read(document: Document, options: Options) -> Reading:
    """Those two sheets. The others hold rates, summaries and graphs that come from them."""
    sheets = {name: sheet for name, sheet in document.sheets.items() if plain(name) in _SHEETS}
    reading = _from_first_record(read_tables(replace(document, sheets=sheets), options))
    if others := [quoted(name) for name in document.sheets if name not in sheets]:
        return reading.noting(f"These sheets are not read: {listing(others)}.")
    return reading


def _from_first_record(reading: Reading) -> Reading:
    """All books have the same years, but the records of many causes start later."""
    frame = reading.frame
    if "deaths" not in frame:
        return reading
    most = frame.groupby("year")["deaths"].max()
    recorded = most[most > 0]
    if recorded.empty or recorded.iloc[0] < _MANY:
        return reading
    if not (early := most[(most.index < recorded.index[0]) & (most == 0)].index).size:
        return reading
    return replace(
        reading,
        frame=account.without(frame, frame["year"] < recorded.index[0], "Years before the records"),
    ).noting(
        f"There are only zeros for {span(early[0], early[-1])}, and many deaths from "
        f"{recorded.index[0]}. The earlier years are taken to have no records, and are left out."
    )
