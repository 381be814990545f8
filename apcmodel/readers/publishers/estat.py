"""Tables from e-Stat, the portal of Japan's official statistics."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from apcmodel.readers.contract import Options, Reading
from apcmodel.readers.publishers import find_header
from apcmodel.readers.tables.read import Habits, Rated
from apcmodel.readers.tables.read import read as read_tables
from apcmodel.support.arrays import Floats
from apcmodel.support.groups import keys_of
from apcmodel.support.labels import span
from apcmodel.support.parse.documents import Document
from apcmodel.support.tidy_columns import strata_of
from apcmodel.support.wording import listing

# Each label comes with its codes, and an empty column names what runs across.
_CODES = re.compile(r"コード$|_code$|^/|^annotation$")


def recognises(document: Document) -> bool:
    """Whether the table has e-Stat's axis of time, or its list of items."""
    found = find_header(document, lambda keys: any("時間軸" in k or "表章項目" in k for k in keys))
    return found is not None


def read(document: Document, options: Options) -> Reading:
    """Counts with their rates, or a population. A dash is zero."""
    options = replace(options, dash=options.dash or "zero")
    reading = read_tables(document, options, Habits(_CODES, _open_at_last_rate))
    return replace(reading, half=True)


def _open_at_last_rate(frame: pd.DataFrame, rates: Floats) -> Rated:
    """Where the oldest ages have counts but no rates, the last rate is for all of them together.

    The label does not say so. In table 5-15, the rate of men "aged 90-94" in 2000 is their deaths
    at 90 and over divided by the population of 90 and over.
    """
    block, age = keys_of(frame, [*strata_of(frame), "year"]), frame["age"].to_numpy()
    last, has_open = np.full(block.max() + 1, -1), np.zeros(block.max() + 1, dtype=bool)
    np.maximum.at(last, block[~np.isnan(rates)], age[~np.isnan(rates)])
    has_open[block[frame["age_end"].isna() & (age > last[block])]] = True
    merged = has_open[block] & (age >= last[block]) & (last[block] >= 65)
    if not merged.any():
        return frame, rates, []
    sums = np.bincount(block[merged], frame["deaths"][merged], len(last))[block]
    frame = frame.assign(
        deaths=np.where(merged, sums, frame["deaths"]), age_end=frame["age_end"].mask(merged)
    )
    years, kept = frame["year"][merged], ~merged | (age == last[block])
    groups = listing(f"{each}+" for each in np.unique(last[block[merged]]))
    note = (
        f"In {span(years.min(), years.max())}, e-Stat's last rate is for ages {groups} together, "
        "so their counts are added up."
    )
    return frame[kept], rates[kept], [note]
