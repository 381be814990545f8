"""The default projection: a mixture of four patterns of change, weighed by the series' own past."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from apcmodel.projection.methods.base import Forecast, Method
from apcmodel.projection.methods.calibrated import ON_THE_INTERVALS, Calibrated
from apcmodel.projection.methods.constants import PATTERNS
from apcmodel.projection.methods.mixture import Mixture, mixture_of
from apcmodel.projection.odd_years import on_older_steps
from apcmodel.support.errors import DataError
from apcmodel.support.labels import span
from apcmodel.support.version import __version__
from apcmodel.support.wording import listing
from apcmodel.table.lexis import Lexis
from apcmodel.table.selecting import breaks_of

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
    breaks, non_cancer
        The same as the arguments of `compare`, `project` and `backtest`, which serve every method.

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
        if self.non_cancer not in (True, False):
            raise DataError(f"non_cancer is {self.non_cancer!r}. Give True or False.")
        object.__setattr__(self, "breaks", breaks_of(self.breaks))

    def _forecast(self, history: Lexis, future: Lexis) -> Forecast:
        return _Mixed(history, future, tuple(self.breaks))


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
        mixture = mixture_of(history, future, breaks)
        self.expected = np.exp(mixture.log_rates) * np.nan_to_num(future.population)
        self._modelled = np.ones(self.expected.shape, dtype=bool)
        self.notes = (
            *self.calibrate("auto", history, future, breaks),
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
            *mixture.on_steps,
        ]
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
    first = mixture.window.first_year
    if early := [year for year in breaks if year <= first]:
        return [f"The break in {listing(early)} plays no part: the data used start in {first}."]
    return []
