"""Crude and age-standardised rates, with gamma intervals."""

from dataclasses import dataclass
from functools import partial

import pandas as pd

from apcmodel.plots.rates import plot_trend
from apcmodel.support.errors import announce
from apcmodel.support.estimate import LEVEL
from apcmodel.support.labels import spans
from apcmodel.support.render.content import Findings, Medium, Name, Outline, Tables, WithRemarks
from apcmodel.support.render.html_page import Paragraph, Plot, Table
from apcmodel.support.render.result import Result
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
    def notes(self) -> tuple[str, ...]:
        return tuple(self.frame.attrs["notes"])

    @property
    def _name(self) -> Name:
        return Name.of("Crude and standardised rates", self.table.stratum)

    def _findings(self) -> Findings:
        frame = self.frame
        method = (
            f"Rates were standardised directly to {frame.attrs['source']}. The "
            f"{100 * self.level:g}% intervals are the gamma intervals of Fay and Feuer, which are "
            "exact Poisson intervals for the crude rate."
        )
        if "risk" in frame:
            method += (
                " The cumulative risk is 1 - exp(-cumulative rate), without other causes of death."
            )
        if frame["asr"].isna().all():
            headline = "No period has a standardised rate. The notes say why."
            return Findings(headline, methods=[method])
        known = frame.dropna(subset="asr")
        ends = dict(_as_text(known.iloc[[0, -1]])[["period", "standardised"]].to_numpy().tolist())
        rates = listing(f"{rate} in {period}" for period, rate in ends.items())
        ages, main = frame.get("standard_ages", frame["ages"])[0], []
        if "risk" in frame:
            risk = with_limits(known[["risk", "risk_lower", "risk_upper"]].iloc[-1], 2)
            main.append(
                f"The cumulative risk at ages {frame['risk_ages'][0]}, in percent, was {risk} in "
                f"{[*ends][-1]}."
            )
        headline = f"The standardised rate per 100,000 at ages {ages} was {rates}."
        return Findings(headline, main, methods=[method])

    def _tables(self) -> Tables:
        return WithRemarks({"rates": self.frame}, list)

    def _outline(self, medium: Medium) -> Outline:
        caption = (
            f"Rates per 100,000 at ages {self.frame['ages'][0]}, with {100 * self.level:g}% "
            f"intervals, standardised to {self.frame.attrs['source']}."
        )
        if medium != "text":
            return Outline([Table(caption, _as_text(self.frame))])
        heading = f"{self.table.name}: {caption}" if self.table.name else caption
        return Outline(blocks=[Paragraph(heading), Table("", _as_text(self.frame))])

    def _plots(self) -> dict[str, Plot]:
        draw = partial(plot_trend, self.table, self.frame, self.level)
        return {"trend": Plot("The crude and the standardised rate.", draw)}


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
