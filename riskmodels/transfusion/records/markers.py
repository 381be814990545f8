"""The markers of one export, side by side."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import pandas as pd

from apcmodel.support.notes import gather_notes
from apcmodel.support.render.content import Findings, Medium, Name, Outline, Tables, WithRemarks
from apcmodel.support.render.html_page import Bullets, Heading, Plot, Section, Table
from apcmodel.support.render.result import Result
from apcmodel.support.render.tables import led_by
from riskmodels.plots.transfusion import plot_trend
from riskmodels.transfusion import display
from riskmodels.transfusion.records.result import ANNUAL_UNITS, TREND, DonationStudy
from riskmodels.transfusion.windows import window_of
from riskmodels.units import one_in


@dataclass(frozen=True, eq=False)
class Markers(Result):
    """What the command shows of named markers. Each table is led by the column `marker`."""

    studies: Mapping[str, DonationStudy]

    @property
    def _name(self) -> Name:
        return Name("Residual risk from donation records")

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(gather_notes([(name, study.notes) for name, study in self.studies.items()]))

    @property
    def _first(self) -> DonationStudy:
        return next(iter(self.studies.values()))

    def _findings(self) -> Findings:
        risks = "; ".join(
            f"{name}, {one_in(study.total.value).replace('-', 'not estimable')}"
            for name, study in self.studies.items()
        )
        period = f"From {self._first.start} to {self._first.end}"
        headline = f"{period}, the residual risks per donation are: {risks}."
        studies = self.studies.items()
        methods = [f"{name}: {text}" for name, study in studies for text in study._found.methods]
        return Findings(headline, methods=methods)

    def _side_by_side(self) -> pd.DataFrame:
        rows = []
        for name, study in self.studies.items():
            totals = study.totals.filter(regex="^(donations|incidence|risk|one_in)").iloc[-1]
            days, positives = window_of(study._window).days, study._annual_totals["positives"].sum()
            rows.append({"marker": name, "window_days": days, "positives": positives, **totals})
        return pd.DataFrame(rows)

    def _tables(self) -> Tables:
        parts: dict[str, list[tuple[dict[str, str], pd.DataFrame]]] = {}
        for marker, study in self.studies.items():
            for name, table in study._tables().items():
                parts.setdefault(name, []).append(({"marker": marker}, table))
        tables = {name: partial(led_by, frames) for name, frames in parts.items()}
        remarks = [(name, study._remarks()) for name, study in self.studies.items()]
        return WithRemarks({**tables, "markers": self._side_by_side}, lambda: gather_notes(remarks))

    def _outline(self, medium: Medium) -> Outline:
        if len(self.studies) == 1:
            if medium == "text":
                return Outline(blocks=self._first._blocks(medium))
            return Outline(sections=self._first._sections())
        level = self._first.level
        by_marker = {name: study.annual for name, study in self.studies.items()}
        annual = pd.concat(by_marker, names=["marker"]).reset_index(0)
        annual = annual.sort_values("year", kind="stable")
        shown = display.annual_table(annual)
        shown.insert(1, "marker", annual["marker"].tolist())
        side_by_side = display.markers_table(self._side_by_side(), level)
        totals = Table("The markers side by side", side_by_side)
        by_year = Table(ANNUAL_UNITS.format(100 * level), shown, left=3)
        if medium == "text":
            blocks = [*self._text_opening(), totals, by_year]
            for study in self.studies.values():
                blocks += [Heading(f"\n{study.title}"), Bullets(study._found.sentences)]
                blocks += [study._risks_table(), *study._details()]
            return Outline(blocks=blocks)
        sections = [
            Section("Findings", [*self._answer(), totals, self._plots()["trend"]]),
            Section("Annual table", [by_year]),
        ]
        for name, study in self.studies.items():
            sections.append(Section(name, [*study._answer(), *study._over_all_years()]))
        return Outline(sections=sections)

    def _plots(self) -> dict[str, Plot]:
        annual = {name: study._annual_totals for name, study in self.studies.items()}
        trend = {"trend": Plot(TREND, lambda: plot_trend(annual, self._first.level))}
        return trend if len(annual) > 1 else self._first._plots()
