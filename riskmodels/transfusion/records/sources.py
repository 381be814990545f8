"""Files, sheets and frames of records, put end to end, and the checks of their donor IDs."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Ints, Mask
from apcmodel.support.errors import DataError, about
from apcmodel.support.notes import Caution
from apcmodel.support.parse.byte_columns import Coded, Texts
from apcmodel.support.parse.file_objects import File
from apcmodel.support.wording import listing
from riskmodels.examples import DONATIONS, example_file
from riskmodels.transfusion.infections import assay_of
from riskmodels.transfusion.records.headers import RESULTS_OF, Layout
from riskmodels.transfusion.records.record_files import OtherColumns, frame_records, read_records

Source = File | pd.DataFrame

# A system may begin to record these in a later year's file.
_ADDED_LATER = ("donor_type", "previous_donation", "status", "deferred")

_FEW_TWINS = 3
_PLACEHOLDERS = [b"", b"-", b".", *b"NA N/A n/a #N/A NaN nan NULL null None".split()]
_PLACEHOLDERS += [b"UNKNOWN", b"Unknown", b"unknown"]


@dataclass(frozen=True, eq=False)
class Origins:
    """Where each of all the rows that were read comes from."""

    names: list[str]
    starts: Ints
    first_rows: Ints
    others: list[OtherColumns]

    def locate(self, rows: Ints) -> pd.DataFrame:
        """The `file` and the `row` number that the user sees."""
        part = self.starts.searchsorted(rows, side="right") - 1
        numbers = rows - self.starts[part] + self.first_rows[part]
        return pd.DataFrame({"file": np.array(self.names)[part], "row": numbers})

    def name_rows(self, rows: Ints) -> str:
        """The first of some rows, as in "rows 3 and 9"."""
        first = self.locate(np.sort(rows)[:5]).to_numpy()
        shown = [f"{row} of {file}" if len(self.names) > 1 and file else row for file, row in first]
        more = [f"{len(rows) - 5:,} more"] if len(rows) > 5 else []
        return f"{'row' if len(rows) == 1 else 'rows'} {listing([*shown, *more], most=6)}"

    @property
    def unread(self) -> list[str]:
        """The headers of the columns that were not read."""
        return list(dict.fromkeys(name for other in self.others for name in other.headers))

    def unread_cells(self, rows: Ints) -> pd.DataFrame:
        """Those columns for some rows, with NaN where a row's file lacks the column."""
        wanted = np.unique(rows)
        part = self.starts.searchsorted(wanted, side="right") - 1
        frames = [self.others[n].read(wanted[part == n] - self.starts[n]) for n in np.unique(part)]
        cells: pd.DataFrame = pd.concat(frames, ignore_index=True)
        return cells.take(wanted.searchsorted(rows))


def locate_records(source: str | os.PathLike[str]) -> Path:
    """The file that a name stands for. A file wins over the bundled export of the same name."""
    path = Path(source)
    return example_file(DONATIONS) if str(source) == DONATIONS and not path.is_file() else path


def read_sources(
    sources: Sequence[Source], layout: Layout
) -> tuple[Texts, dict[str, Coded], Origins, list[str]]:
    """The donor IDs, the other columns, where the rows come from, and notes."""
    if not sources:
        raise DataError("No records were given. Give a file or a frame.")
    parts, names, notes = [], [], list[str]()
    for source in sources:
        if isinstance(source, pd.DataFrame):
            parts.append(frame_records(source, layout.find))
            names.append("")
            continue
        if not isinstance(source, str | os.PathLike):
            raise DataError(f"A {type(source).__name__} is no file or frame. Give each on its own.")
        path = locate_records(source)
        if path != Path(source):
            notes.append(
                Caution(f"{DONATIONS} is simulated to show the method, and holds no real donor.")
            )
        with about(path.name):
            sheets = read_records(path, layout.find, encoding=layout.encoding)
        parts += sheets.values()
        names += [f"{path.name}, sheet {n}" if len(sheets) > 1 else path.name for n in sheets]
    sizes = np.array([len(part.ids) for part in parts])
    if not sizes.any():
        raise DataError("There are no donations under the header. Export the records again.")
    for part in parts:
        _check_not_rounded(part.ids)
        notes += part.notes
    notes += _check_leading_zeros([part.ids for part in parts], names)
    first_rows = np.array([part.first_row for part in parts])
    origins = Origins(names, sizes.cumsum() - sizes, first_rows, [part.others for part in parts])
    if len(parts) == 1:
        return parts[0].ids, parts[0].columns, origins, notes

    columns = {}
    for column in dict.fromkeys(column for part in parts for column in part.columns):
        lacking = [name for name, p in zip(names, parts, strict=True) if column not in p.columns]
        shown = column.removeprefix(RESULTS_OF)
        if lacking and column not in _ADDED_LATER and (shown == column or not assay_of(shown).nat):
            with about(lacking[0]):
                raise DataError(f"Only some files have {shown}. Give all the same columns.")
        if lacking:
            notes.append(f"Only some files have {shown}. In the others it is taken as empty.")
        runs = [p.columns.get(column) or Coded(np.zeros(len(p.ids), np.uint8), [""]) for p in parts]
        columns[column] = Coded.joined(runs)
    return np.concatenate([part.ids for part in parts]), columns, origins, notes


def placeholders(ids: Texts) -> Mask:
    """Which IDs only stand for a missing one. The first byte rules out most rows cheaply."""
    begins_one = np.zeros(256, dtype=bool)
    begins_one[[(text or b"\0")[0] for text in _PLACEHOLDERS]] = True
    found: Mask = begins_one[ids.view(np.uint8)[:: ids.itemsize]]
    found[found] = np.isin(ids[found], _PLACEHOLDERS)
    return found


def _check_not_rounded(ids: Texts) -> None:
    """A spreadsheet shows long numbers as 1.0004E+11, and saves many donors as that one."""
    sample = ids[:: max(len(ids) // 2000, 1)].tolist()
    if any(re.fullmatch(rb"\d([.,]\d+)?[eE]\+\d+", text) for text in sample):
        raise DataError(
            "Donor IDs are in scientific notation, in which a spreadsheet has rounded different "
            "donors to one. Export them again as text."
        )


def _check_leading_zeros(parts: Sequence[Texts], names: Sequence[str]) -> list[str]:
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
    caution = Caution(
        f"{sum(twins):,} donor IDs appear both with and without leading zeros, and are counted as "
        f"different donors. If the zeros were lost, seroconversions are missed. {remedy}"
    )
    return [caution]
