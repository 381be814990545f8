"""A series written as input for the US National Cancer Institute's APC Web Tool."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from apcmodel.fitting.grid import squared
from apcmodel.support.errors import DataError
from apcmodel.support.labels import span
from apcmodel.support.render.files import write_whole
from apcmodel.support.render.tables import to_csv
from apcmodel.table.lexis import Lexis
from apcmodel.table.rate_table import RateTable, announce_new, lexis_of


def write_nci(
    data: RateTable | pd.DataFrame,
    path: str | os.PathLike[str],
    *,
    title: str = "",
    description: str = "",
) -> None:
    """Write one series as a CSV file for the NCI's APC Web Tool.

    The table is pooled as `fit` would pool it. The title is by default the series' name.

    Parameters
    ----------
    data : RateTable or pandas.DataFrame
        One series.
    path : str or pathlib.Path
        The CSV file to write.
    title, description : str, optional
        The text of the file's first two lines.

    Examples
    --------
    >>> import apcmodel, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_nci(apcmodel.read("italy-bladder"), f"{folder}/bladder.csv", title="Bladder")
    ...     apcmodel.read(f"{folder}/bladder.csv").shape
    (55, 6)
    """
    table = lexis_of(data)
    text, notes = nci_text(table, title, description)
    write_whole(Path(path), text)
    announce_new(notes, table.notes)


def nci_text(table: Lexis, title: str = "", description: str = "") -> tuple[str, tuple[str, ...]]:
    """The file's text, and notes on what the format cannot say."""
    grid = squared(table)
    table, width = grid.table, grid.width
    if (missing := ~table.observed).any():
        raise DataError(
            f"The NCI's format has no missing cells, but there is no count or no population for "
            f"{table.describe(missing)}. Select ages and years without them."
        )
    # A single year is put in the middle of the period that the tool takes it for.
    start = int(grid.starts[0]) - (width - grid.length) // 2
    if grid.length < width:
        table = table.noting(
            f"The NCI's format has only whole periods, so {table.year_labels[0]} is written as "
            f"{span(start, start + width - 1)}, and so on."
        )
    if np.isinf(table.age_end[-1]):
        last = table.age[-1]
        table = table.noting(f"The NCI's format shows {last}+ as {span(last, last + width - 1)}.")
    about = f"{table.outcome.capitalize()} and person-years, ages {table.age_range}"
    lines = [
        f"Title: {title or table.name or 'Untitled'}",
        f"Description: {description or f'{about}, {table.year_range}'}",
        f"Start Year: {start}",
        f"Start Age: {table.age[0]}",
        f"Interval (Years): {width}",
    ]
    pairs = np.stack([table.deaths, table.population], axis=2).reshape(len(table.age), -1)
    header = [[" ".join(line.split()), *[""] * (pairs.shape[1] - 1)] for line in lines]
    cells = pd.DataFrame([*header, *pairs.tolist()], dtype=object)
    return to_csv(cells).partition("\n")[2], table.notes
