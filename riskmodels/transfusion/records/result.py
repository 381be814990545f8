"""The results of donation records."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from apcmodel.support.render.content import Findings, Medium, Outline, WithRemarks
from apcmodel.support.render.html_page import Block, Plot, Table
from apcmodel.support.wording import count, estimated_count, listing
from riskmodels.plots.transfusion import plot_trend
from riskmodels.transfusion import display
from riskmodels.transfusion.assessment import Assessment
from riskmodels.transfusion.records.estimating import annual_table
from riskmodels.transfusion.regression import RepeatRegression
from riskmodels.transfusion.strata import ALL, Stratum, pooled, table_of

DEFINITIONS = {
    "previous": "A repeat donation is one whose donor has an earlier donation in the records, or "
    "has given before according to donor_type or previous_donation",
    "paper": "As in Wang et al. 2011, a repeat donor is one with two or more donations in the "
    "study period, all of which count as repeat; records outside it are not used. Only negative "
    "donors can return, so this raises the prevalence among the rest",
}
ANNUAL_UNITS = (
    "By year, with {:g}% intervals. Prevalence is per 100,000 donations, incidence per 100,000\n"
    "person-years, and risk per million donations. A star marks a provisional year."
)
TREND = "Residual risk by year. Open points are provisional years."


@dataclass(frozen=True, eq=False, kw_only=True)
class DonationStudy(Assessment):
    """Incidence and risk from donation records, as `analyse_donations` returns them.

    It holds no donor IDs or dates of birth. Beside the plots of a study file, it has ``"trend"``.

    Attributes
    ----------
    repeat_cases, repeat_person_years
        Seroconversions and person-time within the study period, before any HBV adjustment.
    start, end
        The first and last day of the study period, as ISO dates.
    repeat_definition
        ``"previous"`` or ``"paper"``.
    regression
        The rate ratios, if `covariates` were given.
    """

    repeat_cases: float
    repeat_person_years: float
    start: str
    end: str
    repeat_definition: str
    regression: RepeatRegression | None = field(repr=False)
    _years: dict[int, list[Stratum]] = field(repr=False)
    _problems: pd.DataFrame = field(repr=False)
    _repeat_positives: dict[int, int] = field(repr=False)
    _provisional: frozenset[int] = field(repr=False)
    _yields: pd.DataFrame | None = field(repr=False)

    @property
    def annual(self) -> pd.DataFrame:
        """One row for each `year` and kind of `donors`: repeat, first-time and all.

        `donations`, `positives` (whole, in the year of the positive donation), `person_years`;
        `prevalence` (positives per donation), `incidence` (per person-year) and `risk` (per
        donation), each with `_lower` and `_upper`; `provisional`, if later donations will change
        the year; `seroconversions` (shared between the years of each interval); and `one_in`.
        """
        return self._annual.copy()

    @cached_property
    def _annual(self) -> pd.DataFrame:
        by_year = self._years, self._repeat_positives, self._provisional
        return annual_table(*by_year, self._window, self.level)

    @property
    def nat_yield(self) -> pd.DataFrame | None:
        """The donations that only NAT found, if the records have serology and NAT.

        By `donors`: the `donations` with both results, the `cases`, their `yield` per donation and,
        with `nat_yield_days`, their `incidence`. The last two have `_lower` and `_upper`.
        """
        return None if self._yields is None else self._yields.copy()

    @property
    def by_year(self) -> pd.DataFrame:
        """As `totals` for each calendar `year`, without the other strata, and `provisional`."""
        rows = [
            replace(each, name=f"{year} {each.name.lower()}", labels=(("year", year),))
            for year, strata in self._years.items()
            for each in (*strata, pooled(strata, ALL))
        ]
        table = table_of(rows, self._window, self.level)
        return table.assign(provisional=table["year"].isin(self._provisional))

    @property
    def problems(self) -> pd.DataFrame:
        """Every row that was left out in whole or part: its `file`, `row` and `problem`."""
        return self._problems.copy()

    def _findings(self) -> Findings:
        found, donations = super()._findings(), sum(each.donations for each in self._strata)
        main = [
            *found.main,
            f"From {self.start} to {self.end} there were {count(donations)} donations with a "
            f"result. Repeat donors had {count(self.repeat_cases)} seroconversions in "
            f"{estimated_count(self.repeat_person_years)} person-years.",
            f"{DEFINITIONS[self.repeat_definition]}.",
        ]
        if self._provisional:
            main.append(
                f"The results for {listing(sorted(self._provisional))} are provisional. Donors who "
                "return later will add person-time and seroconversions to them."
            )
        return replace(found, main=main)

    @property
    def _annual_totals(self) -> pd.DataFrame:
        return self.annual.loc[self.annual["donors"] == ALL]

    def _plots(self) -> dict[str, Plot]:
        trend = Plot(TREND, lambda: plot_trend({"": self._annual_totals}, self.level))
        return super()._plots() | {"trend": trend}

    def _outline(self, medium: Medium) -> Outline:
        annual = Table(ANNUAL_UNITS.format(100 * self.level), display.annual_table(self.annual), 2)
        if medium != "page":
            return Outline([annual, self._risks_table(), *self._details()])
        trend = [self._plots()["trend"]] if len(self._years) > 1 else []
        return Outline(blocks=[*trend, annual, *self._over_all_years()])

    def _over_all_years(self) -> list[Block]:
        """The figures and the tables that are not by year."""
        plots = super()._plots()
        return [plots.pop("risks"), self._risks_table(), *self._details(), *plots.values()]

    def _details(self) -> list[Table]:
        tables = super()._details()
        if self._yields is not None and len(self._yields):
            caption = f"NAT yield, with {100 * self.level:g}% intervals"
            tables.append(Table(caption, display.yields_table(self._yields)))
        if self.regression is not None:
            ratios = display.ratios_table(self.regression.rate_ratios, self.level)
            tables.append(Table("Adjusted rate ratios in repeat donors", ratios, left=2))
        return tables

    def _tables(self) -> WithRemarks:
        tables = super()._tables()
        tables.update(by_year=self.by_year, problems=self.problems, annual=self.annual)
        if self._yields is not None:
            tables["nat_yield"] = self._yields.copy()
        if self.regression is not None:
            tables["rate_ratios"] = self.regression.rate_ratios
        return tables
