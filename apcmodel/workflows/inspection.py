"""How files are read: what each column is for, what is left out, and what was guessed."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from apcmodel.readers import account
from apcmodel.readers.account import Entry
from apcmodel.readers.read import RATE_COLUMNS
from apcmodel.readers.tables.vocabulary import label_of, statistic_of
from apcmodel.support.errors import DataError, quietly
from apcmodel.support.labels import span, spans
from apcmodel.support.notes import Caution
from apcmodel.support.options import option
from apcmodel.support.parse.file_objects import accepts_file_objects
from apcmodel.support.parse.sheets import PanelSheet, Sheet
from apcmodel.support.render.content import Findings, Medium, Name, Outline, Tables
from apcmodel.support.render.html_page import Plot, Table
from apcmodel.support.render.outcome import Needs, Outcome
from apcmodel.support.render.result import Result
from apcmodel.support.tidy_columns import strata_of
from apcmodel.support.wording import count, counted, listing
from apcmodel.workflows.load import load
from apcmodel.workflows.options import Analysing

_SHOWN_ROWS, _SHOWN_COLUMNS, _MOST_GAPS = 8, 8, 1_000
_NUMBER = re.compile(r"[-+]?[\d.,]+")


@dataclass(frozen=True, eq=False, repr=False)
class Inspection(Result):
    """How some files are read, as `inspect` returns it.

    Attributes
    ----------
    refusal
        Why the files cannot be read, or None if they can.
    notes
        What was assumed or left out.

    Examples
    --------
    >>> inspect("italy-bladder").columns.role.tolist()
    ['age', 'age_end', 'year', 'year_end', 'deaths', 'population']
    """

    refusal: str | None
    notes: tuple[str, ...]
    _entries: list[Entry]
    _frame: pd.DataFrame | None

    @property
    def columns(self) -> pd.DataFrame:
        """Each `column` of each `file`, and its `role`."""
        rows = [
            (column, role, entry.name)
            for entry in self._entries
            for column, role in self._roles(entry).items()
        ]
        return pd.DataFrame(rows, columns=["column", "role", "file"])

    @property
    def left_out(self) -> pd.DataFrame:
        """Each `reason` for which something is not used, with its `rows`, `events` and `file`.

        In a table with ages or years across, each cell counts as a row. `events` is NaN for rows
        whose numbers are not the counts that were read.
        """
        rows = [(*row, e.name) for e in self._entries for row in (*e.left_out, *self._unread(e))]
        table = pd.DataFrame(rows, columns=["reason", "rows", "events", "file"])
        sums = table.groupby(["reason", "file"], sort=False).sum(min_count=1)
        return sums.reset_index()[table.columns]

    @property
    def guesses(self) -> pd.DataFrame:
        """Each `guess`, the `value` that was taken, and the `option` that overrules it."""
        rows = [(what, *rest, e.name) for e in self._entries for what, rest in e.guesses.items()]
        return pd.DataFrame(rows, columns=["guess", "value", "option", "file"])

    @property
    def gaps(self) -> pd.DataFrame:
        """The `ages` and `years` in which a `series` has no number, of the first 1,000 such."""
        frame, rows = self._frame, list[tuple[str, str, str]]()
        if frame is not None:
            is_rate = "deaths" not in frame
            strata = [n for n in strata_of(frame) if not is_rate or n not in RATE_COLUMNS]
            values = frame[["rate"] if is_rate else ["deaths", "population"]]
            known = values.dropna(axis=1, how="all").notna().all(axis=1)
            ends = frame["age_end"].fillna(np.inf).to_numpy() if not is_rate else None
            ages = "all" if ends is None else spans(frame["age"].to_numpy(), ends)
            cells = frame[[*strata, "year", "year_end"]].assign(_age=ages, _known=known)
            for labels, own in cells.groupby(strata, sort=False) if strata else [((), cells)]:
                rows += [(", ".join(map(str, labels)), *gap) for gap in _gaps_in(own)]
                if len(rows) >= _MOST_GAPS:
                    break
        return pd.DataFrame(rows[:_MOST_GAPS], columns=["series", "ages", "years"])

    def _roles(self, entry: Entry) -> dict[str, str]:
        """The readers name the columns that they take. The result shows which name a series."""
        strata = [] if self._frame is None else strata_of(self._frame)
        fixed = ("age", "age_end", "year", "year_end", "deaths", "cases", "population", "icd")
        roles = {}
        for column, role in (entry.columns or _likely_roles(entry)).items():
            name = role.removeprefix("?")
            if name == role or name in fixed:
                roles[column] = name
            elif self._frame is None:
                roles[column] = "series, perhaps"
            else:
                roles[column] = f"series ({name})" if name in strata else "left out"
        return roles

    def _unread(self, entry: Entry) -> list[tuple[str, int, float]]:
        """The rows from which no reader took a number."""
        found: list[tuple[str, int, float]] = []
        for name, sheet in entry.sheets.items():
            if sheet.passed_over:
                found.append(
                    ("Series that are not selected, passed over", sheet.passed_over, np.nan)
                )
            unread = np.ones(len(sheet), dtype=bool)
            for each in (*entry.numbers, *entry.headers):
                if (each.whole if isinstance(each, PanelSheet) else each) is sheet:
                    unread[entry.headers.get(each, [])] = False
                    for _, rows in entry.numbers.get(each, ()):
                        unread[rows] = False
            if not entry.headers and not unread.all():
                unread[_likely_header(sheet)] = False
            rows = np.flatnonzero(unread & (sheet.sizes > 0))
            filled = sheet.filled(rows)
            if unread.all() and filled.any():
                kind = "hidden sheet" if sheet.hidden else "sheet"
                what = f"The {kind} {name!r} is not read" if name else "The file is not read"
                found.append((what, int(np.count_nonzero(filled)), np.nan))
                continue
            if text := int((filled == 1).sum()):
                found.append(("Titles and footnotes", text, 0))
            if others := int((filled > 1).sum()):
                found.append(("Other measures, and text beside the table", others, np.nan))
        return found

    @property
    def _name(self) -> Name:
        return Name("How the data are read", detail=listing(e.name for e in self._entries))

    def _findings(self) -> Findings:
        if (frame := self._frame) is None:
            return Findings("The data cannot be read. The tables show how far the reading came.")
        years = span(frame["year"].min(), frame["year_end"].max())
        if "deaths" not in frame:
            what = frame.attrs["rate_name"]
            return Findings(f"The data have {len(frame):,} values of the {what}, in {years}.")
        strata, outcome = strata_of(frame), frame.attrs["outcome"]
        series = len(frame[strata].drop_duplicates()) if strata else 1
        ages = span(frame["age"].min(), frame["age_end"].fillna(np.inf).max())
        used, others = frame["deaths"].sum(), self.left_out["events"].sum()
        return Findings(
            f"The data have {series:,} series in {counted(len(frame), 'cell')}, for ages {ages} in "
            f"{years}. Of the {count(used + others)} {outcome} in the rows read, {count(used)} are "
            f"used and {count(others)} are left out."
        )

    def _tables(self) -> Tables:
        return self._members("columns", "left_out", "guesses", "gaps")

    def _plots(self) -> dict[str, Plot]:
        return {}

    def _outline(self, medium: Medium) -> Outline:
        left_out = self.left_out
        left_out["events"] = ["-" if np.isnan(x) else count(x) for x in left_out["events"]]
        named = {
            "What each column is for": self.columns,
            "What is left out": left_out,
            "What was decided, and the option that overrules it": self.guesses,
            "Where a number is missing": self.gaps.head(30),
        }
        if len(self._entries) == 1:
            named = {n: table.drop(columns="file", errors="ignore") for n, table in named.items()}
        tables = [Table(caption, t, left=len(t.columns)) for caption, t in named.items() if len(t)]
        if self.refusal and self._entries:
            for name, sheet in list(self._entries[-1].sheets.items())[:3]:
                caption = f"The first cells of the sheet {name!r}" if name else "The first cells"
                tables.append(Table(caption, _first_cells(sheet), left=_SHOWN_COLUMNS + 1))
        return Outline(tables)

    def __repr__(self) -> str:
        return self.summary()


def _gaps_in(cells: pd.DataFrame) -> list[tuple[str, str]]:
    """One series' ages that lack some years, with those years."""
    periods = sorted(set(zip(cells["year"], cells["year_end"], strict=True)))
    if all(first == last for first, last in periods) and len(periods) > 1:
        years = [first for first, _ in periods]
        step = int(np.gcd.reduce(np.diff(years)))
        periods = [(year, year) for year in range(years[0], years[-1] + 1, step)]
    ages_by_years: dict[str, list[str]] = {}
    for age, own in cells.groupby("_age", sort=False):
        known = set(own["year"][own["_known"]])
        if lacking := [span(*period) for period in periods if period[0] not in known]:
            ages_by_years.setdefault(listing(lacking, most=8), []).append(str(age))
    return [(listing(ages, most=8), years) for years, ages in ages_by_years.items()]


def _role_by_words(cell: str) -> str:
    return (label_of(cell) or (statistic_of(cell),))[0]


def _likely_header(sheet: Sheet) -> int:
    scores = [(sum(map(bool, map(_role_by_words, r[:200]))), sum(map(bool, r))) for r in sheet.head]
    return scores.index(max(scores))


def _likely_roles(entry: Entry) -> dict[str, str]:
    """Where no reader has named the columns: by their words, and by which gave numbers."""
    roles = {}
    for sheet in list(entry.numbers or filter(len, entry.sheets.values()))[:3]:
        taken = {place for place, _ in entry.numbers.get(sheet, ())}
        for place, cell in enumerate(sheet.row(_likely_header(sheet))[:200]):
            name = cell if cell and not _NUMBER.fullmatch(cell) else f"column_{place + 1}"
            if place in taken:
                roles[name] = "numbers"
            elif label := label_of(name):
                roles[name] = f"?{label[0]}"
            elif entry.numbers:
                roles[name] = "as the publisher's layout has it"
            else:
                roles[name] = statistic_of(name) or "not known"
    return roles


def _first_cells(sheet: Sheet) -> pd.DataFrame:
    rows = [[cell[:24] for cell in row[:_SHOWN_COLUMNS]] for row in sheet.head[:_SHOWN_ROWS]]
    width = max(map(len, rows), default=0)
    cells = pd.DataFrame([row + [""] * (width - len(row)) for row in rows]).rename(
        columns=lambda place: f"column_{place + 1}"
    )
    return cells.set_axis(pd.RangeIndex(1, len(rows) + 1, name="row")).reset_index()


class InspectRequest(Analysing, panel="Input"):
    """Show how files are read: each column's role, what is left out, the gaps and the guesses.

    It also works on a file that is refused.

    Tables: columns, left_out, guesses, gaps.
    """

    name = "inspect"
    example = "italy-bladder"

    rates: bool = option("", "Read the file's own rates, even if it has counts by age.")

    @property
    def _on_rates(self) -> dict[str, Any]:
        needs_counts = self.population or self.measure == "population"
        return {"rates": "always" if self.rates else "never" if needs_counts else "without counts"}

    def run(self, needs: Needs) -> Outcome:
        return Outcome._of(self.inspection(), needs)

    def inspection(self) -> Inspection:
        with account.kept() as entries, quietly():
            try:
                frame = load(self)
            except DataError as error:
                if not any(entry.sheets for entry in entries):
                    raise
                return Inspection(str(error), (Caution(str(error)),), entries, None)
        return Inspection(None, frame.attrs["notes"], entries, frame)


@accepts_file_objects
def inspect(*files: Any, **options: Any) -> Inspection:
    """Show how files are read, even if they are refused.

    Parameters
    ----------
    *files
        Files, a frame or a bundled name, as for `read`.
    **options
        The options of `read`. With ``rates=True``, the file's own rates are read.

    Returns
    -------
    Inspection
        `columns` has each column's role, and `left_out` all that is not used, with its events.

    Examples
    --------
    >>> inspect("denmark-lung").left_out.empty
    True
    """
    return InspectRequest(sources=list(files), **options).inspection()
