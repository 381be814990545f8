"""A comparison's gap over all its years: whether it is established, and what could be found."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from apcmodel.projection.methods.base import Forecast
from apcmodel.support.arrays import Mask
from apcmodel.support.wording import estimated_count, listing

BASELINES = ("auto", "trend", "nordpred", "constant")
POWER = 0.8


class Gap(NamedTuple):
    """One observed count, and its prediction with the limits at some `level`."""

    observed: float
    predicted: float
    lower: float
    upper: float
    level: float

    @classmethod
    def of(cls, forecast: Forecast, deaths: np.ndarray, cells: Mask, level: float) -> Self:
        lower, upper = forecast.limits(np.where(cells, 0, -1), level)
        sums = deaths[cells].sum(), forecast.expected[cells].sum(), lower[0], upper[0]
        observed, predicted, low, high = map(float, sums)
        return cls(observed, predicted, low, high, level)

    @property
    def side(self) -> int:
        """1 if the count is above the interval, -1 if it is below, and otherwise 0."""
        return (self.observed > self.upper) - (self.observed < self.lower)

    @property
    def counts(self) -> list[float]:
        """Observed less predicted, and its limits."""
        return [self.observed - each for each in (self.predicted, self.upper, self.lower)]

    @property
    def percent(self) -> list[float]:
        """The same in percent of the prediction."""
        return [
            100 * (self.observed / each - 1) if each > 0 else np.inf if self.observed else 0.0
            for each in (self.predicted, self.upper, self.lower)
        ]

    def __str__(self) -> str:
        value, lower, upper = map(signed_percent, self.percent)
        return f"{value} ({lower} to {upper})"


class Verdict(NamedTuple):
    """The `gap` under the method used. If that is not calibrated, `check` is the gap under auto.

    `is_tested` says that one of the two is calibrated. `detectable` is in percent.
    """

    gap: Gap
    check: Gap | None
    is_tested: bool
    detectable: float

    @classmethod
    def of(
        cls, own: Forecast, auto: Forecast | None, deaths: np.ndarray, cells: Mask, level: float
    ) -> Self:
        """A reduction is found if it takes the count below the lower limit of every interval."""
        forecasts = [own] if own.is_calibrated or auto is None else [own, auto]
        gap, *checks = (Gap.of(each, deaths, cells, level) for each in forecasts)
        # Without a reduction, the count is below this limit as often as the power says.
        usual = Gap.of(forecasts[-1], deaths, cells, 2 * POWER - 1).upper
        lowest = min(each.lower for each in (gap, *checks))
        is_tested = forecasts[-1].is_calibrated
        detectable = 100 * max(1 - lowest / usual, 0) if is_tested and usual > 0 else 100.0
        return cls(gap, next(iter(checks), None), is_tested, detectable)

    @property
    def established(self) -> bool:
        return self.is_tested and 0 != self.gap.side == (self.check or self.gap).side

    def in_words(self) -> str:
        if not self.is_tested:
            return (
                "The gap is not established, because no method with calibrated intervals can be "
                "fitted to these data."
            )
        reason = f"its interval {'excludes' if self.gap.side else 'includes'} zero"
        if self.check and self.gap.side:
            reason = (
                "this method's intervals are not calibrated, and under the method auto the gap is "
                f"{self.check}"
            )
            if self.established:
                reason = (
                    f"its interval excludes zero, as does that of the method auto, {self.check}"
                )
        if self.established:
            return f"The gap is established: {reason}. The comparison cannot show its cause."
        return f"The gap is not established: {reason}. That does not show that nothing changed."

    def on_power(self) -> str:
        if self.detectable > 99.5:
            return "This comparison could not have found a reduction of any size."
        size = f"{self.detectable:.{int(self.detectable < 10)}f}%"
        return (
            f"A reduction that lasts through all these years must be at least {size} for this "
            f"comparison to find it with {POWER:.0%} power."
        )

    def row(self) -> dict[str, float | bool]:
        names = ("percent", "percent_lower", "percent_upper")
        return {
            "observed": self.gap.observed,
            "predicted": self.gap.predicted,
            **dict(zip(names, self.gap.percent, strict=True)),
            "established": self.established,
            "detectable": self.detectable,
        }


def describe_gap(gap: Gap, years: str, outcome: str) -> str:
    """The observed less the predicted count over all the years of a comparison."""
    value, low, high = gap.counts
    return (
        f"Over {years} there were {abs(value):,.0f} {'more' if value > 0 else 'fewer'} {outcome} "
        f"than predicted ({100 * gap.level:g}% interval of observed minus predicted: {low:+,.0f} "
        f"to {high:+,.0f}). That is a gap of {gap}."
    )


def baselines_table(baselines: pd.DataFrame, level: float) -> pd.DataFrame:
    """`Comparison.baselines`, as text."""
    gaps = ["cannot be fitted" if np.isnan(gap) else _signed(gap) for gap in baselines["excess"]]
    pairs = zip(baselines["excess_lower"], baselines["excess_upper"], strict=True)
    limits = ["-" if np.isnan(low) else f"{low:+,.0f} to {high:+,.0f}" for low, high in pairs]
    columns = {
        "baseline": baselines["method"],
        "predicted": [estimated_count(value) for value in baselines["predicted"]],
        "observed minus predicted": gaps,
        f"{100 * level:g}% interval": limits,
    }
    return pd.DataFrame(columns)


def describe_baselines(baselines: pd.DataFrame) -> str:
    """The range of the gap under the baselines."""
    rows = baselines.dropna(subset="excess")
    if len(rows) < 2:
        return "Other methods cannot be fitted, to show how much the gap depends on the method."
    return (
        f"Under the methods {listing(rows['method'])} (the baselines), the gap ranges from "
        f"{_signed(rows['excess'].min())} to {_signed(rows['excess'].max())}. That shows how much "
        "its size depends on the method."
    )


def signed_percent(value: float) -> str:
    return f"{round(value, 1) + 0.0:+,.1f}%" if np.isfinite(value) else "any rise"


def _signed(value: float) -> str:
    return f"{round(value) + 0:+,}"
