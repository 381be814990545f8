"""The usual first table of a paper: counts and rates at both ends, the AAPC and the net drift."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from apcmodel.reports.parts import Parts, methods_of_parts
from apcmodel.support.arrays import Floats
from apcmodel.support.estimate import LEVEL, Estimate, weighted_counts
from apcmodel.support.labels import span
from apcmodel.support.render.html_page import Table
from apcmodel.support.render.tables import led_by
from apcmodel.support.tidy_columns import Stratum
from apcmodel.support.wording import number
from apcmodel.trends.joinpoint_text import change

_ENDS = ("first", "last")
_LIMITS = ("", "_lower", "_upper")
_CAPTION = (
    "Counts and standardised rates per 100,000 in the first and the last period, the average "
    "annual percent change (AAPC) of that rate, and the net drift, with 95% intervals"
)


def row_of(analysis: Parts) -> dict[str, object]:
    """One series' row, at full precision. What could not be estimated is missing."""
    described, row = analysis.description, dict[str, object](ages=None, standard=None)
    known = pd.DataFrame() if described.rates is None else described.rates.dropna(subset="asr")
    for end, place in zip(_ENDS, (0, -1), strict=True):
        counts = rates = [np.nan] * 3
        row[f"{end}_period"] = None
        if len(known):
            period = known.iloc[place].to_dict()
            row |= {"ages": period["ages"], "standard": period["standard"]}
            row[f"{end}_period"] = span(period["year"], period["year_end"])
            deaths = np.array([[period["deaths"]]])
            counts = weighted_counts(deaths, np.ones((1, 1)), LEVEL)[:, 0].tolist()
            rates = [period[f"asr{limit}"] for limit in _LIMITS]
        row |= _named(f"{end}_count", counts) | _named(f"{end}_asr", rates)
    trend, fit = described.trend, analysis.fit
    row |= columns_of("aapc", trend.aapc() if trend else None)
    row |= columns_of("net_drift", fit.net_drift if fit else None)
    row["net_drift_years"] = fit._lexis.year_range if fit else None
    row["joinpoints"] = len(trend.joinpoints) if trend else None
    row["cautions"] = " ".join(analysis._cautions())
    return row


def columns_of(name: str, estimate: Estimate | None) -> dict[str, object]:
    """An estimate and its limits, which are missing if there is none."""
    values = [estimate.value, estimate.lower, estimate.upper] if estimate else [np.nan] * 3
    return _named(name, values)


def _named(name: str, values: Sequence[float]) -> dict[str, object]:
    return {name + limit: value for limit, value in zip(_LIMITS, values, strict=True)}


def for_reading(rows: pd.DataFrame, gap: str = " ") -> pd.DataFrame:
    """The rows as a paper prints them. Periods that all series share go into the headings.

    The `gap` stands between a value and its interval.
    """

    def cells(name: str) -> Floats:
        return rows[[name + limit for limit in _LIMITS]].to_numpy(dtype=float)

    columns: dict[str, list[str]] = {}
    if rows["ages"].nunique() > 1:
        columns["ages"] = rows["ages"].fillna("-").tolist()
    for end in _ENDS:
        periods = rows[f"{end}_period"]
        when = periods.dropna().iloc[0] if periods.nunique() == 1 else f"{end} period"
        if periods.nunique() > 1:
            columns[when] = periods.fillna("-").tolist()
        columns[f"count, {when}"] = [_positive(row, 0, gap) for row in cells(f"{end}_count")]
        columns[f"rate, {when}"] = [_positive(row, 2, gap) for row in cells(f"{end}_asr")]
    for name, heading in (("aapc", "AAPC, % a year"), ("net_drift", "net drift, % a year")):
        columns[heading] = [
            "-" if np.isnan(x) else change(x, low, high, gap) for x, low, high in cells(name)
        ]
    return pd.DataFrame(columns)


def _positive(row: Floats, decimals: int, gap: str) -> str:
    """A count or a rate, whose limits need no signs."""
    value, lower, upper = (number(x, decimals) for x in row)
    return "-" if np.isnan(row[0]) else f"{value}{gap}({lower}-{upper})"


def shown(analyses: Sequence[Parts], rows: pd.DataFrame, anchors: Sequence[str]) -> Table:
    """The `rows` as a table for a page, with a link to each series' anchor."""
    # With each interval under its value, the table fits the width of the page.
    frame = for_reading(rows, "\n")
    frame.insert(0, "series", [analysis.name for analysis in analyses])
    if any(marks := ["yes" if own else "" for own in own_cautions(analyses)]):
        frame.insert(1, "caution", marks)
    return Table(f"{_CAPTION}. {_about(rows)}", frame, links=anchors)


def own_cautions(analyses: Sequence[Parts]) -> list[list[str]]:
    """Each series' cautions, without those that all the series have."""
    by_series = [analysis._cautions() for analysis in analyses]
    shared = set(by_series[0]).intersection(*by_series)
    return [[text for text in cautions if text not in shared] for cautions in by_series]


def _about(rows: pd.DataFrame) -> str:
    standards = ", ".join(rows["standard"].dropna().unique())
    ages = f" The ages are {rows['ages'].dropna().iloc[0]}." if rows["ages"].nunique() == 1 else ""
    return f"The standard population is '{standards}'.{ages}" if standards else ""


def tables(results: Sequence[tuple[Stratum, Parts]]) -> dict[str, pd.DataFrame]:
    """The table as printed, the same as numbers, and each series' segments and parts."""
    strata = [stratum or {"series": analysis.name} for stratum, analysis in results]
    analyses = [analysis for _, analysis in results]
    rows = pd.DataFrame(map(row_of, analyses))
    printed = for_reading(rows).assign(cautions=rows["cautions"])
    tables = {
        name: led_by([(stratum, frame.iloc[[n]]) for n, stratum in enumerate(strata)])
        for name, frame in (("first_table", printed), ("numbers", rows))
    }
    described = [(s, analysis.description) for s, analysis in zip(strata, analyses, strict=True)]
    if segments := [(s, d.trend.segments) for s, d in described if d.trend]:
        tables["segments"] = led_by(segments)
    if parts := [(s, d.change.parts) for s, d in described if d.change]:
        tables["decomposition"] = led_by(parts)
    return tables


def remarks(analyses: Sequence[Parts]) -> list[str]:
    """What the numbers in `tables` are, and how they were made."""
    about = _about(pd.DataFrame(map(row_of, analyses)))
    return [f"The sheets first_table and numbers: {_CAPTION}. {about}", *methods_of_parts(analyses)]
