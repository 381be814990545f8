"""Requests for the residual risk of transfusion."""

from collections.abc import Mapping
from typing import Any

from apcmodel.support.errors import DataError
from apcmodel.support.options import (
    always,
    columns_option,
    number_or_text,
    option,
    split_commas,
)
from apcmodel.support.render.outcome import Needs, Outcome
from apcmodel.support.requests import Request
from apcmodel.support.wording import option_name, quoted
from riskmodels.transfusion.records.analysis import analyse_donations, analyse_markers
from riskmodels.transfusion.records.headers import RESULT
from riskmodels.transfusion.records.markers import Markers
from riskmodels.transfusion.scenarios import pool_scenarios
from riskmodels.transfusion.study import analyse_study


class StudyRequest(Request):
    """A request for the analysis of a study file."""

    study: Any = option(
        "STUDY", "A TOML file, or a bundled study's name.", positional=True, is_file=always
    )


class ResidualRiskRequest(StudyRequest):
    """Estimate incidence and the risk per donation, from summary counts.

    Figures: risks, prevalence, donors, pools.
    """

    name = "residual-risk"
    example = "shanghai-hcv -o report.html"

    def run(self, needs: Needs) -> Outcome:
        return Outcome._of(analyse_study(self.study), needs)


def _by_marker(given: Any, name: str) -> Any:
    """The one value that names no marker, or each marker with its value."""
    if isinstance(given, Mapping):
        return given
    if not all(isinstance(each, str) for each in given):
        return given[0] if len(given) == 1 else given
    values: dict[str, object] = {}
    for text in given:
        marker, _, value = text.rpartition("=")
        marker = marker.strip() or RESULT
        if marker in values:
            raise DataError(
                f"{option_name(name)} is given twice for {quoted(marker)}. Write it as hcv={value}."
            )
        parts = [number_or_text(part) for part in split_commas([value], name)]
        if not parts or not all(isinstance(part, float) for part in parts):
            values[marker] = value.strip()
        else:
            values[marker] = parts if len(parts) > 1 else parts[0]
    return values[RESULT] if list(values) == [RESULT] else values or None


class DonationsRequest(Request, like=analyse_donations):
    """Make the annual table of incidence and risk, from a blood centre's records of donations.

    Figures: risks, trend, prevalence, donors. With several markers, there is only trend.
    """

    name = "donations"
    example = "simulated-donations --window hcv=66 --window hiv=22"

    sources: list[Any] = option(
        "FILE...",
        "CSV or Excel files with the donor, the date and the test results. For a simulated "
        "example, give simulated-donations.",
        positional=True,
        is_file=always,
    )
    columns: dict[str, str] | None = columns_option("donor=Spender")
    date_order: str | None = option("ORDER", "The order of day, month and year.", panel="Input")
    positive: list[str] = option("TEXT", "Another word for a positive result.", panel="Input")
    negative: list[str] = option("TEXT", "Another word for a negative result.", panel="Input")
    encoding: str | None = option(
        "NAME", "The text encoding, such as gb18030 or cp932.", panel="Input"
    )
    ignore_columns: list[str] = option(
        "HEADER", "Do not read this column.", "--ignore-column", panel="Input"
    )
    window_days: dict[str, Any] = option(
        "[MARKER=]DAYS",
        "The window period in days: 66, or 66,38,94 with its range, or the name of a published "
        "window from the command windows. For several markers, write each as in hcv=66.",
        "--window",
        "--window-days",
        parse=_by_marker,
    )
    start: object = option("DATE", "The study's first day or year.")
    end: object = option("DATE", "The study's last day or year.")
    by: list[str] | None = option(
        "COLUMNS",
        "The columns that define the strata. The default is sex. Give none for no strata.",
        parse=lambda given, name: [each for each in split_commas(given, name) if each != "none"],
    )
    covariates: list[str] = option(
        "COLUMNS",
        "Estimate adjusted rate ratios for these columns, as in sex,age,year.",
        parse=split_commas,
    )
    repeat_definition: str = option("NAME", "Which donors count as repeat donors.")
    first_time_ratio: dict[str, Any] | None = option(
        "[MARKER=]RATIO",
        "First-time incidence as a multiple of repeat incidence: 2, or 2,1,4 with its limits. For "
        "several markers, write each as in hiv=2.",
        parse=_by_marker,
    )
    nat_yield_days: dict[str, Any] | None = option(
        "[MARKER=]DAYS",
        "Take first-time incidence from the NAT yield. Give the days for which only NAT is "
        "positive.",
        parse=_by_marker,
    )
    link: str = option(
        "NAME",
        "How prevalence rises with age in first-time donors. Give hazard if the prevalence is "
        "high.",
    )
    hbv_adjust: list[str] = option(
        "MARKER",
        "Adjust this marker's incidence, because HBsAg is detectable only for a time.",
        parse=lambda given, name: (
            given[0] if [*map(type, given)] == [bool] else split_commas(given, name)
        ),
    )
    method: str = option("NAME", "The method for the intervals.")
    level: float = option("SHARE", "Confidence level.")

    def run(self, needs: Needs) -> Outcome:
        studies = analyse_markers(self.sources, **self.arguments(analyse_donations))
        return Outcome._of(
            studies[RESULT] if list(studies) == [RESULT] else Markers(studies), needs
        )


class NatRequest(Request, panel="NAT", like=pool_scenarios):
    """Give the risk days of nucleic acid testing (NAT), by pool size and plasma volume.

    Risk days are the days in which a donation is infectious but is not detected.

    Write an uncertain value as normal(mean, sd), lognormal(median, sd of log),
    uniform(low, high), beta(a, b), gamma(shape, scale) or inverse-gamma(shape, scale).
    """

    name = "nat"
    example = (
        "--doubling-days 0.854 --lod50 'normal(2.73, 0.193)' --lod95 12.33 --plasma-ml 20 "
        "--plasma-ml 240 --infectivity 0.000673"
    )

    doubling_days: object = option("DAYS", "Doubling time of the virus.")
    lod50: object = option("COPIES", "The 50% limit of detection, in copies per mL.")
    lod95: float = option("COPIES", "The 95% limit of detection, in copies per mL.")
    plasma_ml: list[Any] = option(
        "ML", "The volume of plasma that is transfused.", parse=lambda given, _: given
    )
    infectivity: object = option(
        "CHANCE", "The probability that one copy of the virus causes infection."
    )
    pool_sizes: list[Any] = option(
        "SIZES",
        "The pool sizes to compare.",
        "--pool-size",
        parse=lambda given, name: list(map(number_or_text, split_commas(map(str, given), name))),
    )
    retests: int | None = option(
        "N", "Number of retests. The default is 1 for pools, and 0 for single donations."
    )
    incidence: object = option(
        "RATE", "Incidence per person-year. Give it to get the risk per donation."
    )
    draws: int = option("N", "Number of random draws of the uncertain values.")
    seed: int = option("N", "Seed for the random draws.")
    level: float = option("SHARE", "Confidence level.")

    def run(self, needs: Needs) -> Outcome:
        return Outcome._of(pool_scenarios(**self.arguments(pool_scenarios)), needs)
