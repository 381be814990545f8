"""The data files of Stata, SPSS, SAS and R, and Parquet, read by their libraries."""

import bz2
import io
import lzma
import re
import warnings
from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from typing import Any

import pandas as pd

from apcmodel.support.errors import DataError, damaged
from apcmodel.support.parse.sheets import CellSheet, Sheet

MAX_TABLE_CELLS = 20_000_000

_STARTS = {
    "Parquet": (b"PAR1\x15",),
    "Stata": (b"<stata_dta>",),
    "SPSS": (b"$FL2", b"$FL3"),
    "SAS": (bytes(12) + b"\xc2\xea\x81\x60",),
    "SAS transport": (b"HEADER RECORD*******LIB",),
    "R": (b"RDX2\n", b"RDX3\n", b"X\n\0\0\0"),
}
# R compresses with these or with gzip, which is undone earlier.
_PACKED: dict[bytes, Callable[[], Any]] = {
    b"BZh": bz2.BZ2Decompressor,
    b"\xfd7zXZ": lzma.LZMADecompressor,
}
_READSTAT = {"SPSS": "read_sav", "SAS": "read_sas7bdat", "SAS transport": "read_xport"}


def format_of(content: bytes, name: str) -> str | None:
    """The program whose file this is. Older Stata files have no mark, so their name decides."""
    suffix = name.casefold().rpartition(".")[2]
    if suffix == "dta" and b"\0" in content[:200]:
        return "Stata"
    if suffix in ("rds", "rda", "rdata") and content.startswith(tuple(_PACKED)):
        return "R"
    return next((kind for kind, starts in _STARTS.items() if content.startswith(starts)), None)


def tables_of(
    content: bytes, kind: str, encoding: str | None, most_bytes: int
) -> dict[str, Callable[[], Sheet]]:
    """What opens each table. Only an R workspace has several, which are named as sheets are."""
    with damaged(f"file of {kind}"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if kind == "R":
            frames = _from_r(content, encoding, most_bytes)
        elif kind == "Parquet":
            file = _library("pyarrow.parquet", kind).ParquetFile(io.BytesIO(content))
            _check_size(file.metadata.num_rows, file.metadata.num_columns)
            frames = {"": file.read().to_pandas()}
        elif kind == "Stata":
            frames = {"": _from_stata(content)}
        else:
            frames = {"": _from_readstat(content, kind, encoding)}
    for frame in frames.values():
        _check_size(*frame.shape)
    return {name: cache(partial(CellSheet.of_frame, frame)) for name, frame in frames.items()}


def _library(name: str, kind: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        package = name.partition(".")[0]
        raise DataError(
            f"A file of {kind} needs the library {package}. Install it with: pip install "
            f"{package}. The extra apcmodel[formats] has it too."
        ) from None


def _from_stata(content: bytes) -> pd.DataFrame:
    """The table as Stata shows it: with labels in place of codes, and yearly dates as years."""
    reader: Any = pd.read_stata(io.BytesIO(content), iterator=True, convert_categoricals=False)
    with reader:
        frame: pd.DataFrame = reader.read(MAX_TABLE_CELLS // len(reader.variable_labels()) + 1)
        labels = reader.value_labels()
    # pandas refuses codes that share a label, and has no public list of each column's labels.
    for name, label_set, form in zip(frame.columns, reader._lbllist, reader._fmtlist, strict=True):
        if re.match(r"%-?ty", form) and frame[name].dtype.kind == "M":
            frame[name] = frame[name].dt.year
        elif label_set in labels:
            labelled = frame[name].map(labels[label_set]).astype(object)
            frame[name] = labelled.where(labelled.notna(), frame[name])
    return frame


def _from_readstat(content: bytes, kind: str, encoding: str | None) -> pd.DataFrame:
    """The table, with SPSS's labels in place of its codes."""
    read = partial(getattr(_library("pyreadstat", kind), _READSTAT[kind]), encoding=encoding)
    _, about = read(io.BytesIO(content), metadataonly=True)
    _check_size(about.number_rows or 0, about.number_columns)
    settings = {"apply_value_formats": True, "formats_as_category": False} if kind == "SPSS" else {}
    most = MAX_TABLE_CELLS // about.number_columns + 1
    frame: pd.DataFrame = read(io.BytesIO(content), row_limit=most, **settings)[0]
    return frame


def _from_r(content: bytes, encoding: str | None, most_bytes: int) -> dict[str, pd.DataFrame]:
    """The data frames and labelled matrices of an .rds or .RData file."""
    for start, unpacker in _PACKED.items():
        if content.startswith(start):
            content = unpacker().decompress(content, most_bytes // 5 + 1)
    # R keeps a number in eight bytes, so this is about the limit on cells.
    if len(content) > most_bytes // 5:
        raise DataError(
            f"The file of R unpacks to above the limit of {most_bytes // 5 // 10**6:,} MB. Save "
            "the series that you need to a smaller file."
        )
    rdata, is_workspace = _library("rdata", "R"), content.startswith(b"RDX")
    parsed = rdata.parser.parse_data(content, extension=".rda" if is_workspace else ".rds")
    value = rdata.conversion.convert(parsed, default_encoding=encoding or "utf-8")
    frames = {}
    for name, each in (value if isinstance(value, dict) else {"": value}).items():
        if hasattr(each, "to_pandas") and each.ndim == 2:
            each = each.to_pandas().rename_axis(index="")
        if isinstance(each, pd.DataFrame):
            is_numbered = each.index.astype(str).str.isdigit().all() and each.index.name is None
            frames[str(name)] = each.reset_index(drop=True) if is_numbered else each
    if not frames:
        raise DataError("The file of R holds no data frame. Save one with saveRDS.")
    return frames


def _check_size(rows: int, columns: int) -> None:
    if rows * columns > MAX_TABLE_CELLS:
        raise DataError(
            f"The table is above the limit of {MAX_TABLE_CELLS:,} cells for this format. Save "
            "only the series that you need, or save it as CSV."
        )
