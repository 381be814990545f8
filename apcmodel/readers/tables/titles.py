"""What tells one table from another of the same file: its titles, and its sheet's name."""

import re
from collections.abc import Collection

import numpy as np

from apcmodel.readers.relabelling import is_year
from apcmodel.readers.tables.number_blocks import Slab
from apcmodel.readers.tables.sheet_regions import Part
from apcmodel.readers.tables.vocabulary import facets_of, sex_in
from apcmodel.support.errors import DataError
from apcmodel.support.labels import plain
from apcmodel.support.wording import as_option, listing, quoted

_CONTINUED = re.compile(r"(?i)\bcont(inued|'?d|\.)|続き|续")


def told_apart(slabs: list[Slab], chosen: Collection[str]) -> list[dict[str, str]]:
    """The labels that each of several slabs of one measure takes from above it.

    Sheets that the user has `chosen` are parts of one table, unless their names say more.
    """
    above = [(*slab.part.titles, slab.part.name) for slab in slabs]
    found = {}
    if all(years := [next(filter(None, map(_year_in, texts)), "") for texts in above]):
        found["year"] = years
    sexes = list(map(sex_above, slabs))
    if all(sexes) and len(set(sexes)) > 1:
        found["sex"] = sexes
    labels = [{name: each[n] for name, each in found.items()} for n in range(len(slabs))]
    if len({tuple(each.values()) for each in labels}) == len(slabs):
        return labels
    if len(sheets := dict.fromkeys(slab.part.name for slab in slabs)) > 1:
        if set(map(plain, sheets)) <= set(map(plain, chosen)):
            return labels
        raise DataError(
            f"The sheets {listing(map(quoted, sheets))} each hold a table. Choose with "
            f"{as_option('sheet')}, once for each part of your table; or name each sheet for what "
            "it holds: deaths, population, a sex or a year."
        )
    titles: list[str] = []
    for slab in slabs:
        titles.append(
            (slab.headings[0] if isinstance(slab.within, np.ndarray) else _title(slab.part))
            or "".join(titles[-1:])
        )
    if all(titles) and len(set(map(plain, titles))) > 1:
        return [{**each, "series": title} for each, title in zip(labels, titles, strict=True)]
    return labels


def sex_above(slab: Slab) -> str:
    """The sex that a slab's titles or its sheet's name give it, or nothing."""
    # "Persons" may be only the unit, so a line that starts with the word for sex comes first.
    titles = sorted(slab.part.titles, key=lambda title: not re.match(r"(?i)(sex|gender)\b", title))
    return next(filter(None, map(sex_in, (*titles, slab.part.name))), "")


def _year_in(title: str) -> str:
    facets = facets_of(title)
    return facets.group if facets and is_year(facets.group) else ""


def _title(part: Part) -> str:
    corner = part.header.texts[part.header.key]
    title = next((title for title in part.titles if title != corner), "")
    return "" if _CONTINUED.search(title) else title
