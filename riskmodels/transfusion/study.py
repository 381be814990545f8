"""A residual-risk study from summary counts."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from apcmodel.support.errors import DataError, about, announce, quietly
from apcmodel.support.estimate import confidence
from apcmodel.support.parse.file_objects import File, accepts_file_objects
from apcmodel.support.render.content import Findings, Name, WithRemarks
from apcmodel.support.render.html_page import Plot, Table
from apcmodel.support.wording import choices, quoted
from riskmodels.examples import locate
from riskmodels.study_files import read_study
from riskmodels.transfusion import display
from riskmodels.transfusion.assessment import Assessment
from riskmodels.transfusion.infections import infections_in
from riskmodels.transfusion.scenarios import NAT_METHOD, Scenarios, pool_scenarios
from riskmodels.transfusion.strata import ALL, REPEAT, TOTALS, Stratum, notes_on, pooled, table_of
from riskmodels.transfusion.stratum_slopes import slope_cautions
from riskmodels.transfusion.study_strata import StudyForm, strata_of
from riskmodels.transfusion.windows import WindowDays, lookback_window, window_of
from riskmodels.units import one_in, per_100k, reciprocal


@dataclass(frozen=True, eq=False, kw_only=True)
class RiskStudy(Assessment):
    """The results of a study file, as `analyse_study` returns them.

    Attributes
    ----------
    pool_scenarios
        The risk by pool size at the study's incidence, if the file has a ``[nat]`` table.
    """

    pool_scenarios: Scenarios | None = field(repr=False)
    _source: str = field(repr=False)
    _recounted: tuple[Stratum, ...] = field(repr=False)
    _printed: tuple[tuple[str, str, float, float, float], ...] = field(repr=False)

    @property
    def by_intervals(self) -> pd.DataFrame | None:
        """Where person-time counts donations: the repeat and total rows with it by intervals."""
        if not self._recounted:
            return None
        rows = [pooled(self._recounted, kind) for kind in (REPEAT, ALL)]
        return table_of(rows, self._window, self.level)

    @property
    def beside_printed(self) -> pd.DataFrame:
        """`stratum`, `quantity` (incidence or risk), and `printed` and `computed` with limits."""
        ours = pd.concat([self.strata, self.totals]).set_index("stratum").to_dict("index")
        ends = ("", "_lower", "_upper")
        rows = [(*row, *(ours[row[0]][row[1] + end] for end in ends)) for row in self._printed]
        values = [name + end for name in ("printed", "computed") for end in ends]
        return pd.DataFrame(rows, columns=["stratum", "quantity", *values])

    def _plots(self) -> dict[str, Plot]:
        if self.pool_scenarios is None:
            return super()._plots()
        draw = self.pool_scenarios._plots()["pools"].draw
        return super()._plots() | {"pools": Plot("Risk with NAT in pools of each size.", draw)}

    def _findings(self) -> Findings:
        found, main = super()._findings(), []
        if (recounted := self.by_intervals) is not None:
            total = recounted.iloc[-1]
            main.append(
                f"With person-time counted by intervals, it is {one_in(total['risk'])} "
                f"({one_in(total['risk_lower'])} to {one_in(total['risk_upper'])})."
            )
        main += found.main
        if self._source:
            main.append(f"Source: {self._source}")
        if self.pool_scenarios is not None:
            found = replace(found, methods=[" ".join([*found.methods, NAT_METHOD])])
        return replace(found, main=main)

    def _details(self) -> list[Table]:
        tables, rest = [], super()._details()
        if self._printed:
            shown = _printed_text(self.beside_printed)
            tables.append(Table("Beside the printed figures", shown, left=2))
        if (recounted := self.by_intervals) is not None:
            shown = display.risks_table(recounted, self.level)
            tables.append(Table("With person-time counted by intervals", shown))
        if self.pool_scenarios is not None:
            shown = display.scenarios_table(self.pool_scenarios.table, self.level)
            rest.append(Table("With NAT in pools of each size", shown))
        return tables + rest

    def _tables(self) -> WithRemarks:
        tables = super()._tables()
        if self._printed:
            tables["beside_printed"] = self.beside_printed
        if (recounted := self.by_intervals) is not None:
            tables["by_intervals"] = recounted
        if self.pool_scenarios is not None:
            tables["pool_scenarios"] = self.pool_scenarios.table
        return tables


def _printed_text(table: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for stratum, quantity, *values in table.itertuples(index=False):
        show, name = (one_in, "risk") if quantity == "risk" else (per_100k, "incidence per 100,000")
        printed, low, high, ours, lower, upper = map(show, values)
        rows.append((stratum, name, printed, ours, f"{low} to {high}", f"{lower} to {upper}"))
    names = ["stratum", "quantity", "printed", "computed", "printed interval", "computed interval"]
    return pd.DataFrame(rows, columns=names)


@accepts_file_objects
def analyse_study(study: File) -> RiskStudy:
    """Compute incidence and residual risk from a TOML file of counts, or a bundled study's name.

    Parameters
    ----------
    study : str or path
        The file or the name. ``docs/residual-risk.md`` lists the keys of a study file.

    Returns
    -------
    RiskStudy
        `total` is the risk over all donations, and `strata` has each stratum's.

    Examples
    --------
    >>> round(analyse_study("shanghai-hcv").total.one_in, -3)
    100000.0
    """
    path = locate(study)
    with about(Path(str(study)).name), quietly():
        form = read_study(path, StudyForm)
        level = confidence(form.level)
        window: WindowDays
        if form.lookback and form.window_days is None:
            with about("lookback"):
                window = lookback_window(**dict(form.lookback), level=level)
        elif form.window_days is None or form.lookback:
            raise DataError("Give one of window_days and [lookback], such as window_days = 66.")
        else:
            window = form.window_days
        window_of(window)
        strata, recounted, notes = strata_of(form)
        notes = [*form.remarks, *notes, *notes_on(strata, window, level)]
        names = [each.name for each in strata]
        titles = " ".join([form.title, str(form.window_days), Path(str(study)).stem, *names])
        hiv = "hiv" in infections_in(form.marker or titles)
        remedy = "In place of groups, give times_repeat, recency, nat_yield or incidence_per_100k."
        notes += slope_cautions(strata, window, level, hiv=hiv, remedy=remedy)

        pools = None
        if form.nat:
            with about("nat"):
                incidence = pooled(strata, ALL).incidence
                pools = pool_scenarios(**dict(form.nat), incidence=incidence, level=level)
            notes += [note for note in pools.notes if incidence and note not in incidence.notes]

        names += [TOTALS[kind] for kind in (*dict.fromkeys(each.donors for each in strata), ALL)]
        printed = []
        for row in form.printed:
            if row.stratum not in names:
                remedy = choices(row.stratum, names)
                raise DataError(f"printed names {quoted(row.stratum)}. {remedy}")
            if row.incidence_per_100k:
                rate, *ends = (value / 1e5 for value in row.incidence_per_100k)
                printed.append((row.stratum, "incidence", rate, min(ends), max(ends)))
            if row.one_in:
                risk, *ends = map(reciprocal, row.one_in)
                printed.append((row.stratum, "risk", risk, min(ends), max(ends)))
    announce(notes)
    return RiskStudy(
        _name=Name(form.title),
        level=level,
        notes=tuple(notes),
        pool_scenarios=pools,
        _strata=tuple(strata),
        _window=window,
        _source=form.source,
        _recounted=tuple(recounted),
        _printed=tuple(printed),
    )
