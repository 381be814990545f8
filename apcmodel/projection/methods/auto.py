"""The default projection: a mixture of four patterns of change, weighed by the series' own past."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from apcmodel.projection.methods import constants
from apcmodel.projection.methods.base import Forecast, Method
from apcmodel.projection.methods.calibrated import ON_THE_INTERVALS, Calibrated
from apcmodel.projection.methods.constants import PATTERNS
from apcmodel.projection.methods.mixture import Mixture, mixture_of
from apcmodel.projection.odd_years import on_older_steps
from apcmodel.support.errors import DataError
from apcmodel.support.labels import span
from apcmodel.support.notes import Caution
from apcmodel.support.version import __version__
from apcmodel.support.wording import listing, option_name
from apcmodel.table.lexis import Lexis

_IN_WORDS = {
    "bending": "The trend of the rates has changed gradually",
    "stepping": "The rates have moved in sudden steps",
    "erratic": "The trend has changed quickly, or has differed much between ages",
}


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """Project by a mixture of steady, bending, stepping and erratic trends.

    The past of the series decides their weights. The constants are learnt from real series, so the
    numbers can improve between versions of the package.

    Parameters
    ----------
    breaks : sequence of int
        The first years of new codings. The rates may take a step of any size in each. The step is
        not taken as trend, and the projection is on the latest coding.
    non_cancer : bool, default False
        Whether the series is a single cause other than cancer. Such causes are less predictable
        than their own past shows, so this widens the intervals. It is not for all causes together.

    Examples
    --------
    >>> import apcmodel
    >>> lung = apcmodel.read("denmark-lung")
    >>> apcmodel.compare(lung, train_until=1977, method=Auto(breaks=[1968]))
    <Comparison: ages 40-89 in 1978-1996>
    """

    breaks: Sequence[int] = ()
    non_cancer: bool = False

    def __post_init__(self) -> None:
        years = np.ravel(np.array(self.breaks, dtype=object)).tolist()
        if not all(isinstance(year, Integral) and 0 < int(year) < 10**6 for year in years):
            name = option_name("breaks")
            raise DataError(f"{name} is {self.breaks!r}. Give years, as in [1995].")
        if self.non_cancer not in (True, False):
            raise DataError(f"non_cancer is {self.non_cancer!r}. Give True or False.")
        object.__setattr__(self, "breaks", tuple(sorted(set(map(int, years)))))

    def _forecast(self, history: Lexis, future: Lexis) -> Forecast:
        forecast = _Mixed(history, future, tuple(self.breaks))
        if self.non_cancer:
            forecast.widening = constants.LEARNT.single["non-cancer widening"]
            forecast.method += " They are widened for a cause other than cancer."
            forecast.caution = (
                "Prediction intervals include the uncertainty of the estimates and of the counts, "
                "and changes of trend as large as real causes other than cancer have shown. An "
                "epidemic, a crisis or a new coding can still fall outside them."
            )
        return forecast


class _Mixed(Calibrated):
    method = (
        f"Rates are projected by the method auto of apcmodel {__version__}. The log rate is a sum "
        "of random walks in period, birth cohort and age-specific trend, with Poisson counts. Four "
        "priors for those walks (steady, bending, stepping and erratic) are fitted by Laplace's "
        "approximation, and their predictions are averaged with weights from each one's tempered "
        "marginal likelihood. Under the last three, the trend fades towards a fall that depends on "
        "the level of the rates. A single year that stands out is treated as a shock. "
        f"{ON_THE_INTERVALS}"
    )

    def __init__(self, history: Lexis, future: Lexis, breaks: tuple[int, ...]) -> None:
        mixture, self.breaks = mixture_of(history, future, breaks), breaks
        self.expected = np.exp(mixture.log_rates) * np.nan_to_num(future.population)
        self._modelled = np.ones(self.expected.shape, dtype=bool)
        self.notes = (
            *self.calibrate("auto", history, future),
            *_on_unused(mixture, breaks),
            *on_older_steps(history, mixture.window.first_year, breaks),
        )
        if mixture.window.breaks:
            self.method += f" The rates may step in {listing(mixture.window.breaks, most=10)}."

        self.finding = _trend_in_words(mixture, int(future.year_end[-1]))
        weights = listing(
            f"{weight:.0%} {name}"
            for name, weight in zip(PATTERNS, mixture.weights, strict=True)
            if weight >= 0.005
        )
        window = mixture.window
        sentences = [
            f"The method auto uses the data of {span(window.first_year, window.end)}.",
            self.finding,
            f"It weighs its patterns of change as {weights}.",
        ]
        for year in window.breaks:
            step = np.expm1(mixture.shares @ mixture.step(year))
            sentences.append(f"The step in {year} is estimated as {step:+.1%}.")
        if abs(mixture.last_shock) > 0.02:
            sentences.append(
                f"It takes {window.end} for an unusual year that will not last, and widens the "
                "intervals in case it does."
            )
        self.description = " ".join(sentences)


def _trend_in_words(mixture: Mixture, last_year: int) -> str:
    """The pattern with most weight, the recent trend and the projected one."""
    recent, later = map(_pace, mixture.slopes)
    pattern = PATTERNS[int(mixture.weights.argmax())]
    projected = f"The projection to {last_year} has on average {later}."
    if mixture.weights.max() < 0.5:
        return f"The past shows no clear pattern, with {recent} in the last years. {projected}"
    if pattern == "steady":
        return f"The rates show {_pace(mixture.slopes[0], 'a steady')}. {projected}"
    return f"{_IN_WORDS[pattern]}, with {recent} in the last years. {projected}"


def _pace(slope: float, lead: str = "a") -> str:
    percent = 100 * np.expm1(slope)
    if abs(percent) < 0.05:
        return "no change"
    return f"{lead} {'rise' if percent > 0 else 'fall'} of {abs(percent):.1f}% a year"


def _on_unused(mixture: Mixture, breaks: tuple[int, ...]) -> list[str]:
    window, notes = mixture.window, list[str]()
    if early := [year for year in breaks if year <= window.first_year]:
        reason = f"the data used start in {window.first_year}"
        notes.append(f"The break in {listing(early)} plays no part: {reason}.")
    if late := [year for year in breaks if year > window.end]:
        notes.append(
            Caution(
                f"The break in {listing(late)} is after the data used, which end in {window.end}, "
                "so its step cannot be estimated. The projection is on the earlier coding."
            )
        )
    return notes
