"""Incidence and risk over strata: what a study file and donation records both lead to."""

import math
from dataclasses import dataclass, field

import pandas as pd

from apcmodel.support.render.chart import Chart
from apcmodel.support.render.content import Findings, Medium, Outline, WithRemarks
from apcmodel.support.render.html_page import Plot, Table
from apcmodel.support.render.result import TitledResult
from apcmodel.support.wording import listing
from riskmodels.plots.transfusion import plot_prevalence, plot_risks
from riskmodels.transfusion import display
from riskmodels.transfusion.prevalence import FirstTimeIncidence
from riskmodels.transfusion.risk import Risk
from riskmodels.transfusion.scenarios import Scenarios, donor_scenarios
from riskmodels.transfusion.strata import ALL, FIRST_TIME, REPEAT, TOTALS, Stratum, pooled, table_of
from riskmodels.transfusion.stratum_slopes import totals_by_ratio
from riskmodels.transfusion.windows import WindowDays, window_of
from riskmodels.units import one_in

_REPEAT = (
    "Incidence in repeat donors is seroconversions, or NAT yields where the tables say so, over "
    "person-time, unless it is published or from a recency assay. "
)
_SLOPE = (
    "In first-time donors it is the slope of a binomial regression of prevalence on age, in which "
    "differences between birth cohorts can be mistaken for incidence. "
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Assessment(TitledResult):
    """Incidence per person-year and risk per donation, by stratum and in total.

    The plots are ``"risks"`` and, where they apply, ``"prevalence"``, ``"donors"`` and ``"pools"``.

    Attributes
    ----------
    notes
        What was assumed or left out.
    """

    level: float
    _strata: tuple[Stratum, ...] = field(repr=False)
    _window: WindowDays = field(repr=False)

    @property
    def total(self) -> Risk:
        """The risk over all donations."""
        return self._risk(ALL)

    @property
    def strata(self) -> pd.DataFrame:
        """One row for each stratum.

        `stratum`, `donors` (repeat or first-time), `share`, `donations`, `cases` (positives, for
        first-time donors), `person_years`, `incidence` and `risk` each with `_lower` and `_upper`,
        `one_in` and the incidence's `method`.
        """
        return table_of(self._strata, self._window, self.level)

    @property
    def totals(self) -> pd.DataFrame:
        """The columns of `strata`, for repeat donors, first-time donors and all donations."""
        kinds = [kind for kind in (REPEAT, FIRST_TIME) if self._count(kind)]
        rows = [pooled(self._strata, kind) for kind in (*kinds, ALL)]
        return table_of(rows, self._window, self.level)

    @property
    def donor_scenarios(self) -> Scenarios | None:
        """The total at the present and higher shares of repeat donations, if it is known."""
        repeat, first_time = self._risk(REPEAT), self._risk(FIRST_TIME)
        if math.isnan(repeat.value + first_time.value):
            return None
        now = pooled(self._strata, REPEAT).share
        shares = [now, *(share for share in (0.25, 0.5, 0.75, 0.9, 1) if share > now)]
        return donor_scenarios(repeat=repeat, first_time=first_time, repeat_shares=shares)

    @property
    def by_first_time_ratio(self) -> pd.DataFrame | None:
        """The total if first-time incidence were 1, 2 or 3 times that of repeat donors.

        The columns are `first_time_ratio` and those of `totals`. It is None unless the study has
        repeat donors, and first-time incidence from the slope of prevalence.
        """
        return totals_by_ratio(self._strata, self._window, self.level)

    def _plots(self) -> dict[str, Plot]:
        def draw_risks() -> Chart:
            return plot_risks(self._strata_and_totals(), TOTALS.values(), self.level)

        caption = "Risk by stratum. An arrow marks an interval that reaches zero."
        found = {"risks": Plot(caption, draw_risks)}
        if slopes := self._slopes():
            caption = "Prevalence in first-time donors, by age."
            by_age = {name: slope.by_age for name, slope in slopes.items()}
            found["prevalence"] = Plot(caption, lambda: plot_prevalence(by_age, self.level))
        if (donors := self.donor_scenarios) is not None:
            caption = "Risk at the present and higher shares of repeat donations."
            found["donors"] = Plot(caption, donors._plots()["donors"].draw)
        return found

    def _count(self, donors: str) -> int:
        return sum(each.donors == donors for each in self._strata)

    def _risk(self, donors: str) -> Risk:
        return pooled(self._strata, donors).risk(self._window, self.level)

    def _slopes(self) -> dict[str, FirstTimeIncidence]:
        holders: dict[FirstTimeIncidence, list[str]] = {}
        for stratum in self._strata:
            if isinstance(stratum.incidence, FirstTimeIncidence):
                holders.setdefault(stratum.incidence, []).append(stratum.name)
        return {
            names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1} more": fit
            for fit, names in holders.items()
        }

    def _strata_and_totals(self) -> pd.DataFrame:
        """The strata, and the totals that are more than one of them."""
        totals = self.totals
        wanted = [kind == ALL or self._count(kind) > 1 for kind in totals["donors"]]
        return pd.concat([self.strata, totals[wanted]], ignore_index=True)

    def _findings(self) -> Findings:
        total = self.total
        limits = f"{100 * self.level:g}% interval {one_in(total.lower)} to {one_in(total.upper)}"
        if math.isnan(total.value):
            headline = "The risk over all donations cannot be estimated; the notes say why."
        elif total.value == 0:
            headline = f"The estimated risk is zero, but may be up to {one_in(total.upper)}."
        else:
            headline = f"The residual risk is {one_in(total.value)} donations ({limits})."
        methods = listing(dict.fromkeys(self.strata["method"]), most=10)
        method = (
            f"Risk per donation is incidence times the window, which is {window_of(self._window)}. "
            "Totals weight the strata by their shares of donations. "
            f"{_REPEAT if self._count(REPEAT) else ''}{_SLOPE if self._slopes() else ''}"
            f"The strata's {100 * self.level:g}% intervals are by these methods: {methods}. "
            "Sums of Poisson counts have Fay and Feuer's interval, and other limits are "
            "combined by MOVER, with any range of the window counted once. "
            "Only window-period donations are counted: test failure and error are not."
        )
        return Findings(headline, [f"The window is {window_of(self._window)}."], methods=[method])

    def _outline(self, medium: Medium) -> Outline:
        return Outline([self._risks_table(), *self._details()])

    def _risks_table(self) -> Table:
        shown = display.risks_table(self._strata_and_totals(), self.level)
        return Table("Incidence and risk", shown)

    def _details(self) -> list[Table]:
        """The tables for reading that follow the risks."""
        tables = [Table("What the estimates rest on", display.counts_table(self.strata), left=2)]
        if (ratios := self.by_first_time_ratio) is not None:
            caption = "The total if first-time incidence is a multiple of repeat incidence"
            tables.append(Table(caption, display.assumed_ratios_table(ratios, self.level)))
        if (scenarios := self.donor_scenarios) is not None:
            caption = "With more repeat donors, if each group keeps its risk"
            tables.append(Table(caption, display.scenarios_table(scenarios.table, self.level)))
        return tables

    def _tables(self) -> WithRemarks:
        tables = WithRemarks({"risks": self._strata_and_totals()}, lambda: self._found.main)
        if slopes := self._slopes():
            by_age = {name: fit.by_age for name, fit in slopes.items()}
            tables["prevalence"] = pd.concat(by_age, names=["stratum"]).reset_index(0)
        if (scenarios := self.donor_scenarios) is not None:
            tables["donor_scenarios"] = scenarios.table
        if (ratios := self.by_first_time_ratio) is not None:
            tables["by_first_time_ratio"] = ratios
        return tables
