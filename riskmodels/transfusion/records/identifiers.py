"""Donor IDs that identify nobody, or that a spreadsheet has changed."""

import re
from collections.abc import Sequence

import numpy as np

from apcmodel.support.arrays import Mask
from apcmodel.support.errors import DataError
from apcmodel.support.notes import Caution
from apcmodel.support.parse.byte_columns import Texts

_FEW_TWINS = 3
_PLACEHOLDERS = [
    b"",
    *b"NA N/A n/a #N/A NaN nan NULL null None UNKNOWN Unknown unknown - .".split(),
]


def placeholders(ids: Texts) -> Mask:
    """Which IDs only stand for a missing one. The first byte rules out most rows cheaply."""
    begins_one = np.zeros(256, dtype=bool)
    begins_one[[(text or b"\0")[0] for text in _PLACEHOLDERS]] = True
    found: Mask = begins_one[ids.view(np.uint8)[:: ids.itemsize]]
    found[found] = np.isin(ids[found], _PLACEHOLDERS)
    return found


def check_not_rounded(ids: Texts) -> None:
    """A spreadsheet shows long numbers as 1.0004E+11, and saves many donors as that one."""
    sample = ids[:: max(len(ids) // 2000, 1)].tolist()
    if any(re.fullmatch(rb"\d([.,]\d+)?[eE]\+\d+", text) for text in sample):
        raise DataError(
            "Donor IDs are in scientific notation, in which a spreadsheet has rounded different "
            "donors to one. Export them again as text."
        )


def check_leading_zeros(parts: Sequence[Texts], names: Sequence[str]) -> list[str]:
    """A spreadsheet saves 00123 as 123, which makes two donors of one.

    A file that has lost its zeros is refused. Within one file, such pairs only get a note.
    """
    padded = [ids.view(np.uint8)[:: ids.itemsize] == ord("0") for ids in parts]
    sample = {
        len(text)
        for ids, zero in zip(parts, padded, strict=True)
        for text in ids[np.flatnonzero(zero)[:: max(len(ids) // 2000, 1)]].tolist()
        if text.isdigit()
    }
    if (width := max(sample, default=0)) < 2:
        return []
    shorter = []
    for ids, zero in zip(parts, padded, strict=True):
        last = ids.view(np.uint8)[min(width, ids.itemsize) - 1 :: ids.itemsize]
        shorter.append(ids[~zero & ((last == 0) | (ids.itemsize < width))])
    if not any(map(len, shorter)):
        return []
    with_zeros = np.concatenate([ids[zero] for ids, zero in zip(parts, padded, strict=True)])
    stripped = {text.lstrip(b"0") for text in set(with_zeros.tolist())} - {b""}
    twins = [len(stripped.intersection(ids.tolist())) for ids in shorter]
    remedy = "Export the records again with the IDs as text, and do not save them from Excel."
    for name, zero, count in zip(names, padded, twins, strict=True):
        if count and not zero.any():
            raise DataError(
                f"The donor IDs in {name or 'one frame'} have lost their leading zeros: {count:,} "
                f"of them match IDs elsewhere only if the zeros are put back. {remedy}"
            )
    if sum(twins) < _FEW_TWINS:
        return []
    return [
        Caution(
            f"{sum(twins):,} donor IDs appear both with and without leading zeros, and are counted "
            f"as different donors. If the zeros were lost, seroconversions are missed. {remedy}"
        )
    ]
