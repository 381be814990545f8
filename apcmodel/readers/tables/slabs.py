"""The numbers of one measure in one part, and the rows of labels that they become."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from apcmodel.readers.coding import revision_of
from apcmodel.readers.reading import constant
from apcmodel.readers.strata import is_numeric, present
from apcmodel.readers.tables.header import Column, two_columns
from apcmodel.readers.tables.parts import Part
from apcmodel.readers.tables.vocabulary import VALUE, measure_in, measure_of
from apcmodel.support.arrays import Floats, Ints
from apcmodel.support.columns import KEYS, STRATA
from apcmodel.support.sheets import categorical
from apcmodel.support.wording import listing, quoted

_SAMPLE = 60_000


@dataclass(frozen=True, eq=False)
class Slab:
    """`heading` is the text that may give the unit. An unnamed measure is "".

    The columns in `spent` named the measure or its unit, and so are no labels.
    """

    part: Part
    measure: str
    heading: str
    columns: Sequence[Column]
    rows: Ints
    spent: tuple[int, ...] = ()

    @property
    def layout(self) -> tuple[object, ...]:
        """Equal for slabs whose numbers stand in the same cells of the table."""
        return id(self.rows), tuple(column.facets[1:3] for column in self.columns)

    def check(self, name: str) -> None:
        """Refuse two columns for the same numbers."""
        seen: dict[tuple[str, str], str] = {}
        for _, text, facets in self.columns:
            if (facets.sex, facets.group) in seen:
                raise two_columns([seen[facets.sex, facets.group], text], name)
            seen[facets.sex, facets.group] = text


def slabs_of(part: Part) -> tuple[list[Slab], list[str]]:
    """Each measure that a part has, by its headers, a column of measures, or its titles."""
    by_measure: dict[str, list[Column]] = {}
    for column in part.header.columns:
        by_measure.setdefault(column.facets.measure.replace(VALUE, ""), []).append(column)
    slabs: list[Slab] = []
    notes: list[str] = []
    for measure, columns in by_measure.items():
        best = min(column.facets.rank for column in columns)
        columns = [c for c in columns if c.facets.rank == best or c.facets.sex or c.facets.group]
        if not measure and (listed := _by_rows(part, columns)):
            slabs, notes = [*slabs, *listed[0]], listed[1]
            continue
        said = [text for text in (*part.titles, part.name) if measure_in(text)]
        if not measure and said and len(by_measure) == 1:
            measure = measure_in(said[0])
        about = [text for text in (*part.titles, part.name) if measure_in(text) == measure != ""]
        units = [text for text in part.titles if re.match(r"(?i)\W*(units?\b|単位|单位)", text)]
        slabs.append(
            Slab(part, measure, " ".join([columns[0].text, *about, *units]), columns, part.rows)
        )
    return slabs, notes


def _by_rows(part: Part, columns: list[Column]) -> tuple[list[Slab], list[str]] | None:
    """The slabs of a part in which some column says what each row's numbers are."""
    others = {p: name for p, name in part.header.names.items() if name not in (*KEYS, *STRATA)}
    units = [place for place, name in others.items() if name in ("unit", "units", "単位", "单位")]
    for place in [place for place in others if place not in units]:
        labels = present(part.labels(place, part.rows))
        texts = labels.categories.tolist()
        measures = [(measure_of(text) or (measure_in(text),))[0] for text in texts[:50]]
        if len(texts) > 50 or not (named := set(measures) - {"", VALUE, "other"}):
            continue
        if len(named) == 1 and measures.count(*named) > 1:
            continue
        slabs = []
        for code, (text, measure) in enumerate(zip(texts, measures, strict=True)):
            if measure not in ("", "other"):
                rows = part.rows[labels.codes == code]
                unit = [str(part.labels(each, rows[:1])[0]) for each in units]
                heading = " ".join([text, *unit])
                slabs.append(
                    Slab(part, measure.replace(VALUE, ""), heading, columns, rows, (place, *units))
                )
        unknown = [quoted(t) for t, m in zip(texts, measures, strict=True) if m in ("", "other")]
        return slabs, [f"The rows of {listing(unknown)} are left out."] * bool(unknown)
    return None


def rows_of(
    slab: Slab, numbers: dict[str, list[Floats]], ignored: re.Pattern[str] | None
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """One row for each number, with its labels; notes; and the columns that were not looked at."""
    part, rows = slab.part, slab.rows
    labels, notes, unused = {}, [], []
    for place, name in part.header.names.items():
        if place in slab.spent or (ignored and ignored.search(part.header.texts[place])):
            continue
        if name not in (*KEYS, *STRATA) and len(rows) > _SAMPLE:
            sample = part.labels(place, rows[:_SAMPLE]).categories
            if len(sample) > _SAMPLE / 2 and is_numeric(sample):
                unused.append(name)
                continue
        column = part.labels(place, rows)
        if name in ("age", "year", *STRATA) and (filled := _filled_down(column)) is not None:
            column = filled
            notes.append(f"Empty cells under {quoted(name)} take the label above them.")
        if name == "icd":
            column = present(column)
            revisions = [revision_of(text) or "" for text in column.categories]
            name = name if all(revisions) else "icd_code"
            column = categorical(column.codes, revisions) if all(revisions) else column
        labels[name] = column

    times = len(slab.columns)
    if times > 1:
        again = np.repeat(np.arange(len(rows)), times)
        labels = {name: column.take(again) for name, column in labels.items()}
    across = np.tile(np.arange(times), len(rows)) if times > 1 else np.zeros(len(rows), np.int8)
    for name, facet in (("sex", 1), (part.header.across, 2)):
        if name and all(texts := [str(column.facets[facet]) for column in slab.columns]):
            labels[name] = categorical(across, texts)
        elif name == "sex" and any(texts):
            labels[name] = categorical(across, [text or "both" for text in texts])
    values = {
        n: each[0] if times == 1 else np.column_stack(each).ravel() for n, each in numbers.items()
    }
    index = rows + 1 if times == 1 else np.repeat(rows + 1, times)
    return pd.DataFrame({**labels, **values}, index, copy=False), notes, unused


def labelled(frame: pd.DataFrame, labels: dict[str, str]) -> pd.DataFrame:
    """The frame with some constant columns in front."""
    if not labels:
        return frame
    columns = {name: constant(label, len(frame)) for name, label in labels.items()}
    return frame.assign(**columns)[[*labels, *frame.columns]]


def _filled_down(column: pd.Categorical) -> pd.Categorical | None:
    """Fill in a column that has each label only in its first row, as merged cells leave it."""
    if "" not in column.categories:
        return None
    tops = np.flatnonzero(column != "")
    if len(tops) == len(column) or len(tops) < 2 or tops[0]:
        return None
    lengths = np.diff(tops, append=len(column))
    # A last row of totals stands alone.
    if lengths[:-1].min() < 2 or (column.codes[tops][1:] == column.codes[tops][:-1]).any():
        return None
    return column.take(np.repeat(tops, lengths))
