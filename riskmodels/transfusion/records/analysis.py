"""`analyse_donations`."""

import datetime
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar, get_args, overload

import numpy as np

from apcmodel.support.errors import DataError, about, announce, one_of, quietly
from apcmodel.support.estimate import LEVEL, Estimate, confidence
from apcmodel.support.labels import header_key
from apcmodel.support.notes import Caution, gather_notes
from apcmodel.support.parse.file_objects import accepts_file_objects
from apcmodel.support.wording import as_option, listing, option_name, quoted
from riskmodels import checks
from riskmodels.confidence_limits import Method, choose
from riskmodels.transfusion.incidence import ratio_of
from riskmodels.transfusion.infections import infections_in
from riskmodels.transfusion.prevalence import Link
from riskmodels.transfusion.records.dates import DateOrder, boundary, iso
from riskmodels.transfusion.records.estimating import Estimator
from riskmodels.transfusion.records.export import Visits
from riskmodels.transfusion.records.headers import RESULT, Layout
from riskmodels.transfusion.records.histories import Definition
from riskmodels.transfusion.records.loading import load
from riskmodels.transfusion.records.marker import Job
from riskmodels.transfusion.records.markers import Markers
from riskmodels.transfusion.records.panel import Panel
from riskmodels.transfusion.records.result import DonationStudy
from riskmodels.transfusion.records.sources import Source
from riskmodels.transfusion.records.spellings import own_spellings
from riskmodels.transfusion.windows import WindowDays, window_of

Ratio = float | Sequence[float] | Estimate
Value = TypeVar("Value")
Day = int | str | datetime.date

_HOLIDAYS = 14

# The donor would be disclosed, and the rest are columns of the results.
_RESERVED = {
    *["donor", "date", "birth_date", "previous_donation"],
    *["marker", "stratum", "donors", "share", "donations", "cases", "person_years"],
    *["tested", "positive", "method", "risk", "incidence"],
}


class Studies(dict[str, DonationStudy]):
    """Each marker's study."""

    def save(self, path: str | os.PathLike[str], *, table: str | None = None) -> None:
        """Write the markers side by side, as `DonationStudy.save` writes one."""
        Markers(dict(self)).save(path, table=table)


@overload
def analyse_donations(
    *records: Source, window_days: WindowDays, **options: Any
) -> DonationStudy: ...
@overload
def analyse_donations(
    *records: Source, window_days: Mapping[str, WindowDays], **options: Any
) -> dict[str, DonationStudy]: ...
@accepts_file_objects  # type: ignore[misc]
def analyse_donations(
    *records: Source,
    window_days: WindowDays | Mapping[str, WindowDays],
    start: Day | None = None,
    end: Day | None = None,
    by: Sequence[str] | None = None,
    covariates: Sequence[str] = (),
    repeat_definition: Definition = "previous",
    first_time_ratio: Ratio | Mapping[str, Ratio] | None = None,
    link: Link = "identity",
    hbv_adjust: bool | Sequence[str] = False,
    method: Method = "auto",
    level: float = LEVEL,
    columns: Mapping[str, str] | None = None,
    date_order: DateOrder | None = None,
    positive: Sequence[str] = (),
    negative: Sequence[str] = (),
    encoding: str | None = None,
    nat_yield_days: float | Mapping[str, float] | None = None,
    ignore_columns: Sequence[str] = (),
) -> DonationStudy | dict[str, DonationStudy]:
    """Incidence and residual risk from a blood centre's records of donations.

    Parameters
    ----------
    *records
        CSV or Excel files, frames, or ``"simulated-donations"``, with one row for each donation
        or for each test. They need `donor`, `date` and the results. They may have `age` or
        `birth_date`, `sex`, `donor_type`, `previous_donation`, `marker` (or `test`, `assay`) and
        `stage`. Without `previous_donation`, include the years before the study period.
    window_days
        As for `residual_risk`. For several markers, a mapping from each one to its window, which
        gives a dictionary of results. A marker is an infection, such as ``"hiv"``, which stands
        for all its tests, or the name of one column or test. One number of days serves every
        marker in the records, with a caution, and several markers then give a dictionary too.
    start, end
        The study period, as dates or years; by default that of the records.
    by
        The columns that make strata; by default `sex`, if there is one.
    covariates
        Columns for rate ratios in repeat donors. `age` is grouped, and `year` is a trend.
    repeat_definition
        ``"previous"``: a donation is a repeat one if its donor has an earlier record. ``"paper"``:
        a donor is a repeat one with two or more donations in the study period.
    first_time_ratio
        Take first-time incidence as this multiple of the repeat one, not from prevalence by age.
        It is a number, a number with its 95% limits such as ``(2, 1, 4)``, or a mapping from
        markers to those.
    link, method, level
        As for `first_time_incidence`.
    hbv_adjust
        Allow for transient HBsAg in repeat donors: True, or the markers to adjust.
    columns
        The file's header for any of our columns, as in ``{"donor": "Spender"}``.
    date_order
        ``"dmy"``, ``"mdy"`` or ``"ymd"``, where dates such as 03/04/2007 leave it open.
    positive, negative
        More spellings of those results.
    encoding
        For text that is not Unicode, such as ``"gb18030"``.
    nat_yield_days
        Take first-time incidence from the donations that only NAT found. Give the days for which
        NAT is positive before serology is, or a mapping from markers to those.
    ignore_columns
        Headers that are not read, and in which two rows of one donation may differ.

    Returns
    -------
    DonationStudy or dict of DonationStudy
        `total` is the risk over all donations, and `annual` is the table by year. The dictionary
        has a method `save`, as each study has.

    Examples
    --------
    >>> import pandas as pd
    >>> records = pd.DataFrame({"donor": ["007", "007", "7", "7"], "result": ["-", "+", "-", "-"],
    ...                         "date": ["2004-01-01", "2008-01-01"] * 2})
    >>> study = analyse_donations(records, window_days=66, first_time_ratio=2)
    >>> study.repeat_cases, study.repeat_person_years
    (1.0, 6.0)
    """
    # At this point, the only local names are the arguments.
    studies = analyse_markers(**locals())
    if isinstance(window_days, Mapping) or len(studies) > 1:
        return Studies(studies)
    (study,) = studies.values()
    return study


def analyse_markers(
    records: Sequence[Source], window_days: WindowDays | Mapping[str, WindowDays], **options: Any
) -> dict[str, DonationStudy]:
    """`analyse_donations` with all its options, and always by marker."""
    windows = dict(window_days) if isinstance(window_days, Mapping) else {RESULT: window_days}
    for window in windows.values():
        window_of(window)
    strata, covariates = _names(options["by"]), _names(options["covariates"])
    _check_names(list(windows), strata, covariates)
    one_of(options["repeat_definition"], "repeat_definition", get_args(Definition))
    one_of(options["date_order"] or "dmy", "date_order", get_args(DateOrder))
    # Faults in the options are reported before a long file is read.
    if RESULT not in windows or not _names_markers(options):
        _estimators(list(windows), options)
    start, end = options["start"], options["end"]
    first = None if start is None else boundary(start, "start", last=False)
    last = None if end is None else boundary(end, "end", last=True)
    if first and last and first > last:
        raise DataError(f"start, {iso(first)}, is after end, {iso(last)}. Swap them.")

    layout = Layout(
        list(windows),
        [name for name in dict.fromkeys([*strata, *covariates]) if name != "year"],
        ["sex"] if options["by"] is None else [],
        options["columns"] or {},
        _names(options["ignore_columns"]),
        own_spellings(_names(options["positive"]), _names(options["negative"])),
        options["date_order"],
        options["encoding"],
    )
    export = load(records, layout)
    panel = Panel(export)
    if RESULT in windows and RESULT not in layout.columns and len(panel.infections) > 1:
        markers = _markers_for(windows[RESULT], panel.infections, export.notes)
        windows = dict.fromkeys(markers, windows.pop(RESULT)) | windows
    tests = {marker: panel.tests_of(layout.test_named(marker)) for marker in windows}
    export.notes.extend(panel.notes_on(list(tests.values())))
    only = panel.infections[0] if len(panel.infections) == 1 else RESULT
    estimators = _estimators(list(windows), options, only)
    if options["by"] is None and "sex" in export.visits.factors:
        strata = ["sex"]
    definition = options["repeat_definition"]
    period = _period(export.visits, first, last, definition)
    if max(period[0] - (first or period[0]), (last or period[1]) - period[1]) > 31:
        export.notes.append(
            f"The records cover only {iso(period[0])} to {iso(period[1])} of the period asked for."
        )
    job = Job(export, layout, period, strata, covariates, definition)

    studies = {}
    for marker, window in windows.items():
        estimator, hbv = estimators[marker]
        with about("" if marker == RESULT else marker), quietly():
            studies[marker] = job.run(marker, tests[marker], window, estimator, hbv=hbv)
    announce(gather_notes([(marker, study.notes) for marker, study in studies.items()]))
    return studies


def _markers_for(window: WindowDays, infections: list[str], notes: list[str]) -> list[str]:
    """Which of an export's several markers a window without a marker's name is for."""
    if named := [name for name in infections if name in infections_in(window)]:
        return named
    if isinstance(window, str):
        raise DataError(
            f"The records hold several markers: {listing(infections, most=20)}. Give each its own "
            f"window, as in {as_option('window_days', 10, infections[0])}."
        )
    notes.append(
        Caution(
            f"One window is used for {listing(infections, most=20)}, although their windows "
            f"differ. Give each its own, as in {as_option('window_days', 10, infections[0])}."
        )
    )
    return infections


def _names_markers(options: Mapping[str, Any]) -> bool:
    by_marker = (options["first_time_ratio"], options["nat_yield_days"])
    return bool(options["hbv_adjust"]) or any(isinstance(given, Mapping) for given in by_marker)


def _estimators(
    markers: list[str], options: Mapping[str, Any], only: str = RESULT
) -> dict[str, tuple[Estimator, bool]]:
    """Each marker's choices, and whether to adjust it for HBsAg. `only` also names `RESULT`."""
    one_of(options["link"], "link", get_args(Link))
    choose(options["method"], 0)
    known = {header_key(marker): marker for marker in markers}
    if RESULT in markers:
        known.setdefault(only, RESULT)

    def by_marker(given: Value | Mapping[str, Value] | None, name: str) -> dict[str, Value]:
        if not isinstance(given, Mapping):
            return {} if given is None else dict.fromkeys(markers, given)
        for marker in given:
            if header_key(marker) not in known:
                one_of(marker, name, markers)
        return {known[header_key(marker)]: value for marker, value in given.items()}

    ratios = by_marker(options["first_time_ratio"], "first_time_ratio")
    days = by_marker(options["nat_yield_days"], "nat_yield_days")
    hbv = options["hbv_adjust"]
    adjusted = by_marker(hbv is True or dict.fromkeys(_names(hbv or None), True), "hbv_adjust")
    if both := ratios.keys() & days.keys():
        raise DataError(
            f"Both {option_name('first_time_ratio')} and {option_name('nat_yield_days')} are given "
            f"for {listing(sorted(both))}. Give one of them for each marker."
        )
    level, estimators = confidence(options["level"]), {}
    for marker in markers:
        ratio = ratio_of(ratios[marker], "first_time_ratio") if marker in ratios else None
        nat_days = None
        if marker in days:
            nat_days = checks.amount(days[marker], "nat_yield_days", positive=True)
        estimator = Estimator(options["method"], level, options["link"], ratio, nat_days)
        estimators[marker] = estimator, marker in adjusted
    return estimators


def _names(given: object) -> list[str]:
    """One value or several, each once and as text."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [] if given is None else [str(given)]
    return list(dict.fromkeys(map(str, given)))


def _check_names(markers: list[str], by: list[str], covariates: list[str]) -> None:
    if not markers:
        raise DataError(
            f"{option_name('window_days')} names no marker. Give each result column with its "
            "window."
        )
    for name in (*by, *covariates):
        if name.casefold() in _RESERVED or name in markers:
            raise DataError(
                f"{quoted(name)} cannot be a stratum or covariate. Choose another column."
            )
    if "year" in by:
        raise DataError(
            f"{option_name('by')} names 'year', but results are always given by year too. Leave it "
            "out."
        )
    if taken := [name for name in markers if name in ("donor", "date", "age", "sex")]:
        raise DataError(
            f"{option_name('window_days')} names {listing(taken)}, which is no column of results."
        )


def _period(
    visits: Visits, first: int | None, last: int | None, definition: Definition
) -> tuple[int, int]:
    """The first and last day of the study, within those of the records."""
    earliest, latest = int(visits.day.min()), int(visits.day.max())
    begins = earliest
    if definition == "previous" and visits.previous is not None:
        # Intervals reach back before the first record. An export of calendar years covers the
        # days from 1 January, unless it begins later than a pause between sessions explains.
        new_year = boundary(iso(earliest)[:4], "start", last=False)
        sessions = np.flatnonzero(np.bincount(visits.day - earliest))
        if earliest - new_year <= np.diff(sessions).max(initial=_HOLIDAYS):
            begins = new_year
        begins = max(first or begins, new_year)
    period = (max(first or begins, begins), min(last or latest, latest))
    if not ((visits.day >= period[0]) & (visits.day <= period[1])).any():
        raise DataError(
            f"No donation lies between start and end. The records run from {iso(earliest)} to "
            f"{iso(latest)}: choose a period within that."
        )
    return period
