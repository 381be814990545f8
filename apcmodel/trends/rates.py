"""Crude and age-standardised rates, with gamma intervals."""

from dataclasses import dataclass
from functools import partial

import pandas as pd

from apcmodel.support.errors import announce
from apcmodel.support.estimate import LEVEL
from apcmodel.support.labels import spans
from apcmodel.support.render.html_page import (
    Plot,
    Table,
)
from apcmodel.support.render.result import Result, Tables
from apcmodel.support.render.tables import paragraph, to_text
from apcmodel.support.wording import count, listing, with_limits
from apcmodel.table.lexis import Lexis, Standard
from apcmodel.table.rate_table import RateTable, lexis_of
from apcmodel.trends.standards import rates_of


def rates(
    data: RateTable | pd.DataFrame,
    *,
    standard: Standard = "segi",
    per: float = 100_000,
    level: float = LEVEL,
    risk_to: int | None = None,
) -> pd.DataFrame:
    """Crude and directly age-standardised rates for each period.

    Parameters
    ----------
    data
        One series.
    standard
        ``"segi"``, ``"who"``, ``"europe-2013"``, ``"europe-1976"``, ``"us-2000"``,
        ``"japan-2015"``, ``"japan-1985"``, ``"nordic-2000"``, ``"canada-2011"``,
        ``"australia-2001"``, ``"china-2000"`` or ``"gbd-2019"``; or weights by age label, as a
        mapping or as a frame with `age` and `weight`.
    per
        The person-years that the rates are for.
    level
        The confidence level of the gamma intervals (Fay and Feuer), which are exact Poisson ones
        for the crude rate.
    risk_to
        The last age of a cumulative risk, such as 74. The risk is 1 - exp(-cumulative rate), from
        the table's first age, in the absence of other causes of death.

    Returns
    -------
    pandas.DataFrame
        `year`, `year_end`, `deaths`, `population`, `crude`, `crude_lower`, `crude_upper`, `asr`,
        `asr_lower`, `asr_upper`, the `standard` and the `ages` covered. A period that lacks an age
        has NaN. With `risk_to` there are also `risk`, `risk_lower` and `risk_upper`, in percent,
        and `risk_ages`. Where the standardised rate covers younger ages than the table does,
        `standard_ages` gives them. ``attrs`` has the `notes` and the standard's `source`.

    Examples
    --------
    >>> import apcmodel
    >>> rates(apcmodel.read("italy-bladder")).ages[0]
    '25-79'
    """
    table = lexis_of(data)
    frame = rates_of(table, standard, per, level, risk_to)
    announce(note for note in frame.attrs["notes"] if note not in table.notes)
    return frame


@dataclass(frozen=True, eq=False)
class Rates(Result):
    """The frame of `rates_of`, as the command line shows it."""

    table: Lexis
    frame: pd.DataFrame
    level: float

    @property
    def title(self) -> str:
        return self._about("Crude and standardised rates")

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self.frame.attrs["notes"])

    @property
    def _subject(self) -> str:
        return self.table.name

    def _findings(self) -> list[str]:
        if self.frame["asr"].isna().all():
            return ["No period has a standardised rate. The notes say why."]
        known = _as_text(self.frame.dropna(subset="asr"))
        ends = dict(known.iloc[[0, -1]][["period", "standardised"]].to_numpy().tolist())
        rates = listing(f"{rate} in {period}" for period, rate in ends.items())
        ages = self.frame.get("standard_ages", self.frame["ages"])[0]
        findings = [f"The standardised rate per 100,000 at ages {ages} was {rates}."]
        if "risk" in self.frame:
            last = known.iloc[-1]
            findings.append(
                f"The cumulative risk at ages {self.frame['risk_ages'][0]}, in percent, was "
                f"{last.iloc[-1]} in {last['period']}."
            )
        return findings

    def _tables(self) -> Tables:
        return {"rates": self.frame}

    def _shown(self) -> list[Table]:
        caption = (
            f"Rates per 100,000 at ages {self.frame['ages'][0]}, with {100 * self.level:g}% "
            f"intervals, standardised to {self.frame.attrs['source']}."
        )
        return [Table(caption, _as_text(self.frame))]

    def _plots(self) -> dict[str, Plot]:
        from apcmodel.plots.rates import plot_trend

        draw = partial(plot_trend, self.table, self.frame, self.level)
        return {"trend": Plot("The crude and the standardised rate.", draw)}

    def _method(self) -> str:
        on_risk = (
            " The cumulative risk is 1 - exp(-cumulative rate), without other causes of death."
            if "risk" in self.frame
            else ""
        )
        return (
            f"Rates were standardised directly to {self.frame.attrs['source']}. The "
            f"{100 * self.level:g}% intervals are the gamma intervals of Fay and Feuer, which are "
            f"exact Poisson intervals for the crude rate.{on_risk}"
        )

    def _remarks(self) -> list[str]:
        return []

    def _text(self) -> str:
        (table,) = self._shown()
        heading = f"{self._subject}: {table.caption}" if self._subject else table.caption
        return f"{paragraph(heading)}\n\n{to_text(table.frame)}"


def _as_text(frame: pd.DataFrame) -> pd.DataFrame:
    table = {"period": spans(frame["year"].to_numpy(), frame["year_end"].to_numpy())}
    table["count"] = list(map(count, frame["deaths"]))
    headings = {"crude": "crude", "asr": "standardised"}
    if "risk" in frame:
        headings["risk"] = f"risk at {frame['risk_ages'].iloc[0]}, %"
    for name, heading in headings.items():
        rows = frame[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
        table[heading] = [with_limits(row, 2) for row in rows]
    return pd.DataFrame(table)
