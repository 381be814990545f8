"""The markers of one export, side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import pandas as pd

from apcmodel.support.notes import gather_notes, merge_notes
from apcmodel.support.render.html_page import Plot, Section, Table
from apcmodel.support.render.result import Result, Tables
from apcmodel.support.render.tables import led_by, paragraph, to_text
from riskmodels.transfusion import display
from riskmodels.transfusion.records.result import ANNUAL_UNITS, TREND, DonationStudy
from riskmodels.transfusion.windows import window_of
from riskmodels.units import one_in


@dataclass(frozen=True, eq=False)
class Markers(Result):
    """What the command shows of named markers. Each table is led by the column `marker`."""

    studies: Mapping[str, DonationStudy]

    @property
    def title(self) -> str:
        return "Residual risk from donation records"

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(gather_notes([(name, study.notes) for name, study in self.studies.items()]))

    @property
    def _first(self) -> DonationStudy:
        return next(iter(self.studies.values()))

    def _findings(self) -> list[str]:
        risks = "; ".join(
            f"{name}, {one_in(study.total.value).replace('-', 'not estimable')}"
            for name, study in self.studies.items()
        )
        first = self._first
        return [f"From {first.start} to {first.end}, the residual risks per donation are: {risks}."]

    def _remarks(self) -> list[str]:
        return gather_notes([(name, study._remarks()) for name, study in self.studies.items()])

    def _side_by_side(self) -> pd.DataFrame:
        rows = []
        for name, study in self.studies.items():
            annual = study.annual
            rows.append(
                {
                    "marker": name,
                    "window_days": window_of(study._window).days,
                    "positives": annual["positives"][annual["donors"] == "all"].sum(),
                    **study.totals.filter(regex="^(donations|incidence|risk|one_in)").iloc[-1],
                }
            )
        return pd.DataFrame(rows)

    def _tables(self) -> Tables:
        parts: dict[str, list[tuple[dict[str, str], pd.DataFrame]]] = {}
        for marker, study in self.studies.items():
            for name, table in study._tables().items():
                parts.setdefault(name, []).append(({"marker": marker}, table))
        tables = {name: partial(led_by, frames) for name, frames in parts.items()}
        return {**tables, "markers": self._side_by_side}

    def _shown(self) -> list[Table]:
        level = self._first.level
        annual = pd.concat(
            {name: study.annual for name, study in self.studies.items()}, names=["marker"]
        )
        annual = annual.reset_index(0).sort_values("year", kind="stable")
        shown = display.annual_table(annual)
        shown.insert(1, "marker", annual["marker"].tolist())
        return [
            Table("The markers side by side", display.markers_table(self._side_by_side(), level)),
            Table(ANNUAL_UNITS.format(100 * level), shown, left=3),
        ]

    def _plots(self) -> dict[str, Plot]:
        from riskmodels.plots.transfusion import plot_trend

        annual = {name: study._annual_totals for name, study in self.studies.items()}
        trend = {"trend": Plot(TREND, lambda: plot_trend(annual, self._first.level))}
        return trend if len(annual) > 1 else self._first._plots()

    def _method(self) -> str:
        return " ".join(self._methods([self]))

    @classmethod
    def _methods(cls, results: Sequence[Self]) -> list[str]:
        studies = (pair for result in results for pair in result.studies.items())
        return list(merge_notes(f"{name}: {study._method()}" for name, study in studies))

    def _text(self) -> str:
        if len(self.studies) == 1:
            return self._first._summary()
        tables = [f"{t.caption}\n{to_text(t.frame, left=t.left)}" for t in self._shown()]
        lead = [self.title, *map(paragraph, self._all_findings()), *tables]
        for study in self.studies.values():
            lead += [f"\n{study.title}", *map(paragraph, study._findings())]
            lead += [f"{t.caption}\n{to_text(t.frame, left=t.left)}" for t in study._details()]
        return "\n\n".join(lead)

    def _sections(self) -> list[Section]:
        if len(self.studies) == 1:
            return self._first._sections()
        side_by_side, annual = self._shown()
        sections = [
            Section("Findings", [*self._answer(), side_by_side, self._plots()["trend"]]),
            Section("Annual table", [annual]),
        ]
        for name, study in self.studies.items():
            plots = [plot for kind, plot in study._plots().items() if kind != "trend"]
            blocks = [*study._answer(), *plots[:1], *study._details(), *plots[1:]]
            sections.append(Section(name, blocks))
        return sections
