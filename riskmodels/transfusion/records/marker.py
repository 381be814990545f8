"""The analysis of one marker in loaded records."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from apcmodel.support.errors import DataError
from apcmodel.support.notes import Caution
from apcmodel.support.render.content import Name
from apcmodel.support.wording import as_option, listing, option_name, quoted
from riskmodels.transfusion.infections import infections_in
from riskmodels.transfusion.prevalence import FirstTimeIncidence
from riskmodels.transfusion.records.dates import iso
from riskmodels.transfusion.records.donations import donations_of
from riskmodels.transfusion.records.estimating import (
    Estimator,
    hbv_factor,
    provisional_years,
    yield_table,
)
from riskmodels.transfusion.records.export import Export
from riskmodels.transfusion.records.headers import RESULT, Layout
from riskmodels.transfusion.records.histories import Definition, sort_out
from riskmodels.transfusion.records.panel import Test
from riskmodels.transfusion.records.problems import history_notes, report_problems
from riskmodels.transfusion.records.result import DonationStudy
from riskmodels.transfusion.records.tallies import Tally
from riskmodels.transfusion.regression import RepeatRegression, repeat_regression
from riskmodels.transfusion.strata import REPEAT, Stratum, notes_on
from riskmodels.transfusion.stratum_slopes import slope_cautions
from riskmodels.transfusion.windows import WindowDays

MAX_STRATA = 200

_TITLE = "Residual risk from donation records"


@dataclass(frozen=True, eq=False)
class Job:
    """What the markers of one analysis share."""

    export: Export
    layout: Layout
    period: tuple[int, int]
    by: list[str]
    covariates: list[str]
    definition: Definition

    def run(
        self,
        marker: str,
        tests: Sequence[Test],
        window: WindowDays,
        estimator: Estimator,
        *,
        hbv: bool,
    ) -> DonationStudy:
        level, by_age = estimator.level, estimator.uses_slope
        donations = donations_of(self.export, tests, self.layout.spellings, self.layout.ignored)
        visits = donations.visits
        histories = sort_out(donations, self.period, self.definition)
        problems, notes = report_problems(self.export, donations, histories, uses_age=by_age)
        if not (histories.repeat.any() or histories.first_time.any()):
            raise DataError(
                "No donation in the study period has a result that is known to be positive or "
                f"negative. Name the spellings with {as_option('positive')} and "
                f"{as_option('negative')}."
            )
        marks, yields = {}, None
        if donations.both_tests is not None and donations.nat_only is not None:
            marks = {"both_tests": donations.both_tests, "nat_only": donations.nat_only}
            yields = yield_table(donations.both_tests, donations.nat_only, histories, estimator)
        elif estimator.nat_yield_days is not None:
            raise DataError(
                f"{option_name('nat_yield_days')} needs the results of both serology and NAT. Add "
                "them, as in the columns hiv_ab and hiv_nat."
            )
        tally = Tally(visits, list(dict.fromkeys([*self.by, *self.layout.factors])), self.period)
        repeat, first = tally.repeat(histories, hbv=hbv), tally.first_time(histories, marks)
        size = len(pd.concat([repeat, first])[self.by].drop_duplicates()) if self.by else 1
        if size > MAX_STRATA:
            raise DataError(
                f"{listing(self.by)} make {size:,} strata, above the limit of {MAX_STRATA}. Use "
                "fewer."
            )

        strata = estimator.strata(repeat, first, self.by)
        years = {
            year: estimator.strata(repeat[repeat["year"] == year], first[first["year"] == year], [])
            for year in sorted({*repeat["year"].tolist(), *first["year"].tolist()})
        }
        infections = infections_in(" ".join([marker, *(test.name for test in tests)]))
        notes += donations.notes + _notes_on_window(window, infections, tests)
        infections = infections or infections_in(window)
        if self.definition == "previous":
            ratio = estimator.first_time_ratio
            notes += history_notes(visits, self.period, ratio.value if ratio else None)
        remedy = (
            f"Give {as_option('first_time_ratio')}, or {as_option('nat_yield_days')} if the "
            "records have NAT results."
        )
        notes += slope_cautions(strata, window, level, hiv="hiv" in infections, remedy=remedy)
        notes += notes_on(strata, window, level)
        notes += dict.fromkeys(_lacking(each.donors) for each in strata if each.incidence is None)
        notes += _notes_on_years(years)
        if hbv and repeat["person_years"].any():
            notes.append(
                "Repeat donors' incidence is adjusted for transient HBsAg by each stratum's own "
                f"intervals, {hbv_factor(repeat):.2f}-fold overall. The factor is taken as exact."
            )
        if hbv or "hbv" in infections:
            notes += map(Caution, _notes_on_hbv(estimator, adjusted=hbv, first_time=len(first) > 0))
        regression = self._regression(repeat, estimator, notes)
        intervals = visits.day[histories.closing] - histories.since
        return DonationStudy(
            _name=Name(_TITLE, detail="" if marker == RESULT else marker),
            level=level,
            notes=(*self.export.notes, *notes),
            repeat_cases=round(float(repeat["cases"].sum()), 9),
            repeat_person_years=round(float(repeat["person_years"].sum()), 12),
            start=iso(self.period[0]),
            end=iso(self.period[1]),
            repeat_definition=self.definition,
            regression=regression,
            _strata=tuple(strata),
            _window=window,
            _years=years,
            _problems=problems,
            _repeat_positives=tally.repeat_positives(histories),
            _provisional=provisional_years(years, intervals, int(self.export.visits.day.max())),
            _yields=yields,
        )

    def _regression(
        self, repeat: pd.DataFrame, estimator: Estimator, notes: list[str]
    ) -> RepeatRegression | None:
        if not self.covariates:
            return None
        if not repeat["cases"].any():
            notes.append("There are no seroconversions, and so no rate ratios.")
            return None
        found = repeat_regression(
            repeat, self.covariates, method=estimator.method, level=estimator.level
        )
        notes += found.notes
        return found


def _notes_on_years(years: dict[int, list[Stratum]]) -> list[str]:
    """One note for all the years whose own slope cannot be trusted."""
    doubtful = [
        year
        for year, strata in years.items()
        for each in strata
        if isinstance(fit := each.incidence, FirstTimeIncidence)
        and (fit.slope.value < 0 or fit.linearity_p < 0.05)
    ]
    if len(years) < 2 or not doubtful:
        return []
    return [
        f"In {listing(doubtful, most=10)}, first-time donors' prevalence falls or bends with age. "
        "A birth-cohort effect or chance can do that, so those years' first-time figures are "
        "doubtful."
    ]


def _notes_on_window(
    window: WindowDays, infections: Sequence[str], tests: Sequence[Test]
) -> list[str]:
    """A preset that is for another infection or another kind of test."""
    if not isinstance(window, str):
        return []
    if infections and not set(infections) & set(infections_in(window)):
        reason = f"the results are for {listing(infections)}"
    elif window.endswith("serology") and any(test.assay.nat for test in tests):
        reason = "the donations also had NAT, which shortens the window"
    else:
        return []
    option = as_option("window_days")
    return [Caution(f"The window is {quoted(window)}, but {reason}. Check {option}.")]


def _notes_on_hbv(estimator: Estimator, *, adjusted: bool, first_time: bool) -> list[str]:
    notes = []
    if not adjusted:
        notes.append(
            "If this marker is HBsAg, which is transient, seroconversions understate incidence "
            f"severalfold. {as_option('hbv_adjust')} allows for that."
        )
    if first_time and estimator.nat_yield_days is not None:
        notes.append(
            "Donations with HBV DNA and no HBsAg include occult infections, which are old. They "
            "make first-time incidence from the NAT yield too high."
        )
    if first_time and estimator.uses_slope:
        notes.append(
            "HBsAg prevalence by age shows only chronic infections, so it is no measure of "
            f"first-time donors' incidence. {as_option('first_time_ratio')} avoids it."
        )
    return notes


def _lacking(donors: str) -> str:
    if donors == REPEAT:
        return (
            "Incidence in repeat donors cannot be estimated, and so neither can the total: no "
            "donor has two results with time between them in the study period."
        )
    return (
        "Incidence in first-time donors cannot be estimated, and so neither can the total. Give a "
        "column age or birth_date with two or more ages, or give repeat donors and "
        f"{as_option('first_time_ratio')}."
    )
