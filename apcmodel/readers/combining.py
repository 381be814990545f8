"""Putting the rows of several files together, and finding where the coding of the cause changes."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from apcmodel.readers import account
from apcmodel.readers.contract import (
    ALL_CAUSES,
    Kind,
    Reading,
    cell_name,
    constant,
    repeated_rows,
    stacked,
)
from apcmodel.readers.strata import one_spelling
from apcmodel.readers.triangles import SIDE
from apcmodel.support.arrays import on_two_cores
from apcmodel.support.errors import DataError
from apcmodel.support.groups import count_keys, first_rows, keys_of, row_keys
from apcmodel.support.labels import plain
from apcmodel.support.tidy_columns import KEYS, CodingChange, strata_of
from apcmodel.support.wording import as_option, choices, listing, option_name, quoted

Named = tuple[str, Reading]


def combine(readings: Sequence[Named], join: Collection[str] = ()) -> Reading:
    """One reading of all the rows, with each series in order of year and age."""
    notes = [note for _, reading in readings for note in reading.notes]
    filled = _told_apart([each for each in readings if not each[1].frame.empty], join)
    _check_kinds(filled)
    if stated := [each.outcome for _, each in filled if "unnamed counts" not in each.used]:
        filled = [
            (name, replace(each, outcome=stated[0]) if "unnamed counts" in each.used else each)
            for name, each in filled
        ]
    first_name, first = filled[0]
    for name in dict.fromkeys(["cause", *join]):
        labels = dict.fromkeys(reading.query.get(name) for _, reading in filled)
        if len(labels) > 1 and name not in first.frame:
            notes.append(
                f"The files' {name}s are taken to be the same: {listing(map(quoted, labels))}."
            )
    strata = strata_of(first.frame)
    for name, reading in filled[1:]:
        if odd := sorted(set(first.frame.columns) ^ set(reading.frame.columns)):
            raise DataError(
                f"Only one of {first_name} and {name} has {listing(map(quoted, odd))}. "
                "Give every file the same columns, so that each row has its series."
            )
        if reading.outcome != first.outcome:
            raise DataError(
                f"{first_name} counts {first.outcome}, but {name} counts {reading.outcome}. "
                "Analyse them apart, or give their columns the same name."
            )
    frame = stacked([reading.frame for _, reading in filled])
    if len(filled) > 1:
        for name in strata:
            frame[name], merged = one_spelling(pd.Categorical(frame[name]))
            if merged:
                notes.append(f"Under {quoted(name)}, {listing(merged)}.")
        origins = np.repeat([name for name, _ in filled], [len(r.frame) for _, r in filled])
        repeats = all(reading.repeats for _, reading in filled)
        if repeats and (again := frame.duplicated().to_numpy()).any():
            years = listing(np.unique(frame["year"][again]))
            notes.append(
                f"Rows for {years} are in several files with equal values, and count once."
            )
            frame, origins = account.without(frame, again, "Also in another file"), origins[~again]
        if pair := repeated_rows(keys_of(frame, [*strata, *KEYS])):
            differing = ", and their values differ" if repeats else ""
            raise DataError(
                f"{origins[pair[1]]}: The row for {cell_name(frame, pair[1])} is a duplicate of "
                f"one in {origins[pair[0]]}{differing}. Keep each cell in one file only."
            )
    codings = [reading.coding for _, reading in filled if reading.coding is not None]
    return Reading(
        _in_order(frame, strata),
        tuple(notes),
        first.outcome,
        coding=stacked(codings) if codings else None,
        query={n: text for n, text in first.query.items() if n not in frame},
        bare_end=first.bare_end,
        kind=first.kind,
    )


def _check_kinds(readings: list[Named]) -> None:
    """Rates are joined only to rates of the same kind."""
    kinds = {}
    for name, reading in readings:
        kind = reading.kind or Kind("counts", "counts", "")
        key = kind.name or plain(kind.label), kind.basis, "%" in kind.label
        kinds[key] = f"{name} has {quoted(' '.join(filter(None, [kind.label, kind.basis])))}"
    if len(kinds) > 1:
        raise DataError(
            f"The files differ in the kind of rate: {listing(kinds.values())}. Analyse each alone, "
            f"or take the same kind from all with {as_option('crude', True)} or "
            f"{as_option('columns', 'NAME', 'rate')}."
        )


def _told_apart(readings: list[Named], join: Collection[str]) -> list[Named]:
    """Make a stratum of whatever the files' queries differ in."""
    names = dict.fromkeys(name for _, reading in readings for name in reading.query)
    if unknown := [name for name in join if name not in names]:
        remedy = choices(unknown[0], names) if names else "Leave it out."
        raise DataError(
            f"{option_name('join')} names {quoted(unknown[0])}, which no file's title or footer "
            f"has. {remedy}"
        )
    differing = [
        name
        for name in names
        if name not in join
        and len({reading.query.get(name) for _, reading in readings}) > 1
        and not (name == "country" and any(name not in each.query for _, each in readings))
        and not (name == "cause" and _recoded([reading for _, reading in readings]))
    ]
    if not differing:
        return readings

    def labelled(reading: Reading, frame: pd.DataFrame) -> pd.DataFrame:
        labels = {n: reading.query.get(n, "unstated") for n in differing if n not in frame}
        return frame.assign(**{n: constant(label, len(frame)) for n, label in labels.items()})

    told_apart = []
    for name, each in readings:
        coding = None if each.coding is None else labelled(each, each.coding)
        told_apart.append((name, replace(each, frame=labelled(each, each.frame), coding=coding)))
    return told_apart


def _recoded(readings: list[Reading]) -> bool:
    """Whether the files name one cause under each revision of the ICD."""
    pairs = {
        (None if each.coding is None else each.coding["icd"].iloc[0], each.query.get("cause"))
        for each in readings
    }
    return len(pairs) == len(dict(pairs)) and ALL_CAUSES not in dict(pairs).values()


def _in_order(frame: pd.DataFrame, strata: list[str]) -> pd.DataFrame:
    series = pd.factorize(keys_of(frame, [n for n in strata if n != SIDE]), size_hint=1024)[0]
    within = [frame[name] for name in ("year", "age", SIDE) if name in frame]
    key = row_keys([series, *within], len(frame), ordered=True)
    if not (key[1:] < key[:-1]).any():
        return frame.set_axis(pd.RangeIndex(len(frame)))
    # The keys are small, so rows drop straight into their places, unless two groups start alike.
    places = np.full(key.max() + 1, -1, dtype=np.int32)
    places[key] = np.arange(len(key), dtype=np.int32)
    order = places[places >= 0].astype(np.intp)
    if len(order) < len(key):
        order = key.argsort(kind="stable")
    columns = on_two_cores(lambda name: frame[name].array.take(order), [*frame.columns], len(frame))
    return pd.DataFrame(dict(zip(frame.columns, columns, strict=True)), copy=False)


def coding_changes(coding: pd.DataFrame | None) -> tuple[tuple[CodingChange, ...], list[str]]:
    """Each change, with the strata that it is for unless it is for all; and a note."""
    if coding is None or coding["icd"].nunique() < 2:
        return (), []
    # Only the strata that decide a year's revision are kept, as the country does and sex does not.
    strata = [name for name in coding.columns if name not in ("year", "icd")]

    def conflicts(names: list[str]) -> int:
        years, revisions = (keys_of(coding, [*names, "year", *more]) for more in ([], ["icd"]))
        return count_keys(revisions) - count_keys(years)

    for name in strata[::-1]:
        if not conflicts(rest := [other for other in strata if other != name]):
            strata = rest
    few = coding.iloc[first_rows(keys_of(coding, [*strata, "year"]))].sort_values("year")
    changes = []
    current: dict[object, str] = {}
    for *labels, year, revision in few[[*strata, "year", "icd"]].itertuples(index=False):
        stratum = tuple(zip(strata, map(str, labels), strict=True))
        if current.setdefault(stratum, revision) != revision:
            changes.append(CodingChange(int(year), str(revision), stratum))
            current[stratum] = revision
    if not changes:
        return (), []
    named = (
        f"{year} ({', '.join([revision, *(label for _, label in stratum)])})"
        for year, revision, stratum in changes
    )
    return tuple(changes), [
        f"The coding of the cause changes in {listing(named, most=10)}. "
        "A step in the rates at those years may come from the coding."
    ]
