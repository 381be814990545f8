"""The options that name the controls of a comparison, and the series that they name."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from apcmodel.readers.strata import matching
from apcmodel.support.errors import DataError, about
from apcmodel.support.options import option
from apcmodel.support.tidy_columns import name_of, strata_of
from apcmodel.support.wording import as_option, listing, option_name
from apcmodel.table.rate_table import RateTable, each_series, table_within
from apcmodel.table.selecting import Range
from apcmodel.workflows.load import load
from apcmodel.workflows.options import EachSeries, is_file, labels_of, range_of

Labels = dict[str, str]


@dataclass(frozen=True)
class Controls:
    """Each of the `changes` to a series' labels names one of the `rows`. All have the `others`."""

    changes: list[Labels] = field(default_factory=list)
    rows: dict[tuple[str, ...], pd.DataFrame] = field(default_factory=dict)
    others: list[pd.DataFrame] = field(default_factory=list)

    def of(self, series: pd.DataFrame) -> list[pd.DataFrame]:
        own, found = {name: str(series[name].iloc[0]) for name in strata_of(series)}, []
        for change in self.changes:
            if (key := tuple((own | change).values())) not in self.rows:
                raise DataError(
                    f"The data have no series {name_of(own | change)} to be its control. Name each "
                    f"label that differs, as in {as_option('controls', ['site=colon,sex=male'])}."
                )
            found.append(self.rows[key])
        return found + self.others


class Controlling(EachSeries, panel="Controls"):
    controls: list[Any] = option(
        "WHAT",
        "A series that the intervention did not reach. Name the labels in which it differs, as in "
        "sex=female or site=colon,sex=male, or give another file.",
        "--control",
        is_file=is_file,
    )
    affected_ages: Range | None = option(
        "RANGE",
        "The ages that the intervention could reach, such as 50-69. The others are a control.",
        parse=range_of,
    )
    affected_cohorts: Range | None = option(
        "RANGE",
        "The years of birth that it could reach, such as 1990+. The others are a control.",
        parse=range_of,
    )

    def apart_from_controls(self, frame: pd.DataFrame) -> tuple[pd.DataFrame, Controls]:
        """The series to analyse, none of which is a control, and their controls."""
        wanted, others = [], []
        for each in [self.controls] if isinstance(self.controls, Mapping) else self.controls:
            if isinstance(each, Mapping):
                wanted.append(labels_of(each, "controls"))
            elif isinstance(each, str) and not is_file(each):
                wanted.append(labels_of(re.split(r",(?=[^,=]+=)", each), "controls"))
            else:
                with about(option_name("controls")):
                    own = load(self.replace(sources=[each], population=None, where=None))
                if isinstance(each, str):
                    own = own.assign(file=Path(each).name)
                others += [rows for _, rows in each_series(own)]
        if not wanted:
            return frame, Controls(others=others)

        wider = {
            column: [*labels, *(label for each in wanted for label in each.get(column, ()))]
            for column, labels in (self.where or {}).items()
        }
        changes, is_control = [], pd.Series(False, frame.index)
        with about(option_name("controls")):
            every = load(self.replace(where=wider)) if wider else frame
            for labels in wanted:
                rows = matching(every, labels, "controls")
                columns = [name for name in strata_of(every) if name.casefold() in labels]
                changes += [change for change, _ in each_series(rows, columns)]
        for change in changes:
            is_control |= (frame[list(change)].astype(str) == pd.Series(change)).all(axis=1)
        if is_control.all():
            raise DataError(
                f"Every selected series is named by {option_name('controls')}, and none can be its "
                f"own control. Select the series to compare with {as_option('where')}."
            )
        kept = frame[~is_control]
        if is_control.any():
            names = listing(map(name_of, changes))
            note = f"The series for {names} are controls, and are not analysed themselves."
            kept.attrs = frame.attrs | {"notes": (*frame.attrs["notes"], note)}
        by_labels = {
            tuple(labels.values()): rows
            for labels, rows in each_series(every, strata_of(frame))
            if any(change.items() <= labels.items() for change in changes)
        }
        return kept, Controls(changes, by_labels, others)

    def controls_of(self, series: pd.DataFrame, controls: Controls) -> list[RateTable]:
        """They are not pooled or sampled here, since they must get the series' own periods."""
        tables, excluded = [], self.exclude_years or None
        for rows in controls.of(series):
            with about(f"The control {name_of(next(each_series(rows))[0])}".strip()):
                table = table_within(rows, ages=self.ages, years=self.years, exclude_years=excluded)
            tables.append(table)
        return tables
