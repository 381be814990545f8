"""The projection of Møller et al. 2003, which cancer registries know as Nordpred.

Its regression is: a link of the rate = age + drift x period + period + cohort. The period effects
are zero in the first and last period, and the cohort effects in the first and last cohort. Arrays
have ages down and periods across.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal

import numpy as np

from apcmodel.fitting import statistics
from apcmodel.fitting.grid import MIN_LEVELS, Grid, on_missing, to_grid
from apcmodel.projection import horizon
from apcmodel.projection.methods.base import Forecast, Method
from apcmodel.projection.methods.calibrated import ON_THE_INTERVALS, Calibrated
from apcmodel.support.arrays import Floats, Ints
from apcmodel.support.errors import DataError
from apcmodel.support.labels import span
from apcmodel.support.notes import merge_notes
from apcmodel.support.wording import as_option, listing
from apcmodel.table.lexis import Lexis
from apcmodel.table.pooling import add_periods, centred

_STEP = 5

POWER = 5
_TINY = np.finfo(float).eps


@dataclass(frozen=True, kw_only=True)
class Nordpred(Method):
    """Project a power-link age-period-cohort model, with a drift that is cut back step by step.

    Parameters
    ----------
    link
        ``"power5"``, the fifth root of the rate, or ``"poisson"``, its logarithm.
    periods
        How many of the last periods to fit. Of several, the most that pass a test of fit are taken.
    recent
        Whether to carry on the slope of the last two periods, or else the whole drift. By default
        the first, if the period trend is significantly curved.
    cut_trend
        The share of that slope which each future period loses. The last holds from there on.
    first_age
        The youngest age that is fitted (R's `startestage`); by default, all are.
    first_projected_age
        The youngest that the model projects (`startuseage`); by default `first_age`. Younger ages
        keep the mean rate of the last two periods.

    Examples
    --------
    >>> import apcmodel
    >>> method = Nordpred(periods=5, recent=False)
    >>> apcmodel.compare(apcmodel.read("denmark-lung"), train_until=1977, method=method)
    <Comparison: ages 40-89 in 1978-1996>
    """

    link: Literal["power5", "poisson"] = "power5"
    periods: int | Sequence[int] = (4, 5, 6)
    recent: bool | None = None
    cut_trend: Sequence[float] = (0, 0.25, 0.5, 0.75, 0.75)
    first_age: int | None = None
    first_projected_age: int | None = None

    def __post_init__(self) -> None:
        periods, cuts = (
            tuple(each) if isinstance(each, Sequence | np.ndarray) else (each,)
            for each in (self.periods, self.cut_trend)
        )
        ages = [age for age in (self.first_age, self.first_projected_age) if age is not None]
        enough = all(isinstance(n, Integral) and int(n) >= MIN_LEVELS for n in periods)
        shares = all(isinstance(n, Real) and 0 <= float(n) <= 1 for n in cuts)
        ordered = all(isinstance(age, Integral) for age in ages) and ages == sorted(ages)
        for name, valid, remedy in (
            ("link", self.link in ("power5", "poisson"), "'power5' or 'poisson'"),
            ("periods", periods and enough, "whole numbers, 3 or more"),
            ("recent", self.recent in (None, True, False), "True, False or None"),
            ("cut_trend", cuts and shares, "shares from 0 to 1"),
            ("first_age", isinstance(self.first_age, Integral | None), "a whole number"),
            ("first_projected_age", ordered, "an age that is not below first_age"),
        ):
            if not valid:
                raise DataError(f"{name} is {getattr(self, name)!r}. Give {remedy}.")
        object.__setattr__(self, "periods", periods)
        object.__setattr__(self, "cut_trend", cuts)

    def _on_missing(self, history: Lexis) -> list[str]:
        """The forecast has this note, for the cells that are missing after years are pooled."""
        return []

    def _forecast(self, history: Lexis, future: Lexis) -> Forecast:
        return _Projected(_Model(to_grid(history), self), history, future)


class _Model:
    """The fitted model, which gives the rates of each step ahead.

    Ages and periods narrower than five years are fitted in blocks, whose ages keep their shares.
    """

    def __init__(self, grid: Grid, options: Nordpred) -> None:
        table, self._options, self._power = grid.table, options, options.link == "power5"
        size = max(_STEP // grid.width, 1)
        size = size if min(table.deaths.shape) // size >= MIN_LEVELS else 1
        self.width, self.length = size * grid.width, grid.length + (size - 1) * grid.width
        self.last_start = int(grid.starts[-size])
        self._block = np.arange(len(table.age)) // size
        starts = np.arange(len(table.year) % size, len(table.year), size)
        ends = table.year_end[starts + size - 1]
        blocks = table if size == 1 else centred(add_periods(table, table.year[starts], ends))
        fine = blocks.counts
        deaths, people = (np.add.reduceat(each, np.arange(0, len(each), size)) for each in fine)

        ages = table.age[::size]
        self._first = int(ages.searchsorted(options.first_age or 0))
        self._used = max(int(ages.searchsorted(options.first_projected_age or 0)), self._first)
        if len(ages) - self._first < MIN_LEVELS or self._used == len(ages):
            raise DataError(
                f"The first age leaves too few of the ages {table.age_range}. Lower it."
            )
        try:
            self._choose(deaths[self._first :], people[self._first :])
        except np.linalg.LinAlgError:
            raise DataError(
                f"Nordpred cannot be fitted: too few cells have {table.outcome}. Use the method "
                "auto, or select the ages at which they occur."
            ) from None

        known = fine[1][:, -2:] > 0
        rates = np.divide(fine[0][:, -2:], fine[1][:, -2:], out=np.zeros(known.shape), where=known)
        self._mean_rate = rates.sum(axis=1) / np.maximum(known.sum(axis=1), 1)
        self.people = fine[1][:, -2:].sum(axis=1)
        absent = people[self._block, -self.count :].sum(axis=1) == 0
        self.modelled = (self._block >= self._used) & ~absent
        if (lacking := ~self.modelled & ~known.any(axis=1)).any():
            raise DataError(
                f"Ages {listing(table.keep_ages(lacking).age_labels)} have no recent data. Leave "
                f"them out with {as_option('ages')}."
            )
        self._ratio = _within_blocks(fine[0][:, -2:].sum(axis=1), self.people, self._block)

        self.years = span(table.year[starts[-self.count]], table.year_end[-1])
        self.notes = [*blocks.notes, *on_missing(table)]
        if size > 1:
            self.notes.append(
                f"Nordpred is fitted to ages and periods of {self.width} years. Within a group, "
                "each age keeps its recent rate relative to the others."
            )
        self.young = "" if self.modelled[0] else span(table.age[0], ages[self._used] - 1)
        base = deaths[self._first :, -self.count :]
        if base[0, -1] == 0 or base[-1, 0] == 0:
            self.notes.append(
                f"The youngest or the oldest cohort has no {table.outcome}, and Nordpred's drift "
                "rests on those two, so it is unstable. Raise first_age, or use the method auto."
            )

    def _choose(self, deaths: Floats, people: Floats) -> None:
        """The number of periods, whether the recent slope is used, and the fit."""
        from scipy.special import chdtrc

        def fitted(count: int, *, power: bool, terms: int | None = None) -> PowerFit:
            counts, exposure = deaths[:, -count:], people[:, -count:]
            return fit_power(counts, exposure, power=power, period_terms=terms)

        wanted = np.unique(self._options.periods)
        if len(wanted) == 1 and wanted[0] > deaths.shape[1]:
            raise DataError(
                f"periods is {wanted[0]}, but there are only {deaths.shape[1]}. Lower it."
            )
        *longer, shortest = np.unique(np.minimum(wanted, deaths.shape[1]))[::-1].tolist()
        found = None
        for self.count in longer:
            found = fitted(self.count, power=True)
            if found.df <= 0 or chdtrc(found.df, found.deviance) >= 0.01:
                break
        else:
            self.count, found = shortest, None
        self.fit = found if found and self._power else fitted(self.count, power=self._power)
        self.recent = self._options.recent
        if self.recent is None:
            line, curve = (fitted(self.count, power=False, terms=n).deviance for n in (1, 2))
            self.recent = bool(chdtrc(1, max(line - curve, 0)) < 0.05)

    def rows(self, steps: Ints) -> Floats:
        """For each age and step, what the coefficients are multiplied by."""
        fit, blocks = self.fit, self._block[-1] + 1 - self._first
        age = np.maximum(self._block - self._first, 0)[:, None]
        newest = self._block[-1] - self._used + self.count - 1
        cohort = fit.cohorts[np.minimum(self.count - 1 + steps - age + blocks - 1, newest)]
        kept = 1 - np.take(self._options.cut_trend, np.arange(steps.max()), mode="clip")
        carried = np.append(0, kept.cumsum())[steps]
        each = np.eye(len(fit.coefficients))
        slope = each[fit.drift] - bool(self.recent) * each[fit.periods[-2]]
        rows: Floats = each[age] + each[cohort] + carried[:, None] * slope
        return rows

    def rates(self, steps: Ints) -> Floats:
        """Ages down, and the steps across. Step 0 is the last fitted period."""
        modelled = rate_of(self.rows(steps) @ self.fit.coefficients, power=self._power)
        modelled = modelled * self._ratio[:, None]
        return np.where(self.modelled[:, None], modelled, self._mean_rate[:, None])

    def describe(self) -> str:
        """What was fitted and what is carried on."""
        cuts = listing((f"{100 * (1 - cut):g}" for cut in self._options.cut_trend), most=10)
        young = f" Ages {self.young} keep the mean rate of the last two periods."
        return (
            f"Nordpred, with the {'power' if self._power else 'log'} link, is fitted to the last "
            f"{self.count} periods ({self.years}). Future periods add {cuts}% of "
            f"{'the slope of the last two periods' if self.recent else 'the average drift'} in "
            f"turn, and new cohorts keep the last cohort's effect.{young if self.young else ''}"
        )


def _within_blocks(deaths: Floats, people: Floats, block: Ints) -> Floats:
    """Each age's rate over its block's, shrunk a little towards one."""
    totals = np.maximum(np.bincount(block, people), 1e-300)
    expected = people * (np.bincount(block, deaths) / totals)[block]
    ratio = (deaths + 1) / (expected + 1)
    mean = (np.bincount(block, people * ratio) / totals)[block]
    shares: Floats = ratio / np.where(mean > 0, mean, 1)
    return shares


class _Projected(Calibrated):
    method = (
        "Rates are projected by the Nordpred method (Møller et al. 2003) and multiplied by the "
        f"later person-years. {ON_THE_INTERVALS}"
    )

    def __init__(self, model: _Model, history: Lexis, future: Lexis) -> None:
        steps, notes = horizon.steps_ahead(future, model.last_start, model.width, model.length)
        people, rates = np.nan_to_num(future.population), model.rates(steps)
        self.expected = people * rates
        self._modelled = model.modelled[:, None] & (self.expected > 1e-3)
        self._exposure_ratio = people / np.where(model.people > 0, model.people, np.inf)[:, None]
        self.description = model.describe()
        if (ended := model.modelled[:, None] & (rates == 0)).any():
            notes.append(f"Nordpred's trend reaches a rate of zero for {future.describe(ended)}.")
        self.notes = merge_notes(model.notes, notes, self.calibrate("nordpred", history, future))


@dataclass(frozen=True, eq=False)
class PowerFit:
    """`columns` has each period's and cohort's coefficient; those fixed at zero share the last."""

    coefficients: Floats
    periods: Ints
    cohorts: Ints
    drift: int
    deviance: float
    df: int


def rate_of(linear: Floats, *, power: bool) -> Floats:
    """The inverse of the link."""
    return np.maximum(linear, 0) ** POWER if power else np.exp(np.minimum(linear, 50))


def fit_power(
    deaths: Floats, people: Floats, *, power: bool, period_terms: int | None = None
) -> PowerFit:
    """Fit the model; or, with `period_terms`, a polynomial of that degree in place of the periods.

    Under the log link a cohort without deaths has no estimate, and takes no part.
    """
    (ages, count), observed = deaths.shape, people > 0
    age, period = observed.nonzero()
    cohort, counts, exposure = period - age + ages - 1, deaths[observed], people[observed]
    totals = np.bincount(cohort, None if power else counts, ages + count - 1)
    present, seen = np.flatnonzero(totals > 0), np.unique(period)
    if len(present) < 2 or len(seen) < 3:
        raise np.linalg.LinAlgError("too few cohorts or periods")

    inner = seen[1:-1] if period_terms is None else seen[:0]
    first = ages + (period_terms or 1)
    size = first + len(inner) + len(present) - 2
    periods, cohorts = np.full(count, size), np.full(len(totals), size)
    periods[inner] = first + np.arange(len(inner))
    cohorts[present[1:-1]] = first + len(inner) + np.arange(len(present) - 2)
    # A cohort that took no part has the effect of the one before.
    before = np.maximum(present.searchsorted(np.arange(len(totals)), "right") - 1, 0)
    cohorts = cohorts[present[before]]
    design = np.zeros((len(age), size + 1))
    rows = np.arange(len(age))
    design[rows, age] = design[rows, periods[period]] = design[rows, cohorts[cohort]] = 1
    design[:, ages:first] = (period - (count - 1.0))[:, None] ** np.arange(1, first - ages + 1)

    used = totals[cohort] > 0
    design, counts, exposure = design[used, :-1], counts[used], exposure[used]
    found = _solve(design, counts, exposure, power=power)
    means = np.maximum(exposure * rate_of(design @ found, power=power), _TINY)
    deviance, df = statistics.deviance(counts, means), len(counts) - size
    return PowerFit(np.append(found, 0), periods, cohorts, ages, deviance, df)


def _solve(design: Floats, deaths: Floats, people: Floats, *, power: bool) -> Floats:
    """Reweighted least squares that starts and stops as R's does, so as to give Nordpred's numbers.

    Where it ends on the edge of the link's range, those numbers depend on how it stops.
    """
    linear: Floats = _start(deaths, people, power=power)
    before = np.inf
    for _ in range(25):
        means = np.maximum(people * rate_of(linear, power=power), _TINY)
        slopes = np.maximum(POWER * people * linear ** (POWER - 1), _TINY) if power else means
        roots = slopes / np.sqrt(means)
        targets = roots * (linear + (deaths - means) / slopes)
        found = np.linalg.lstsq(design * roots[:, None], targets, rcond=1e-15)[0].astype(np.float64)
        linear = design @ found
        means = np.maximum(people * rate_of(linear, power=power), _TINY)
        deviance = statistics.deviance(deaths, means)
        if abs(deviance - before) < 1e-8 * (deviance + 0.1):
            if (means[deaths > 0] > _TINY).all():
                return found
            break
        before = deviance
    return _solve_surely(design, deaths, people, power=power)


def _start(deaths: Floats, people: Floats, *, power: bool) -> Floats:
    rates: Floats = (deaths + 0.1) / people
    return rates ** (1 / POWER) if power else np.log(rates)


def _solve_surely(design: Floats, deaths: Floats, people: Floats, *, power: bool) -> Floats:
    """Newton's method from a flat start, with steps halved until they raise the likelihood."""

    def loss(coefficients: Floats) -> float:
        means = people * rate_of(design @ coefficients, power=power)
        if (means[dying] <= 0).any():
            return np.inf
        return float(means.sum() - deaths[dying] @ np.log(means[dying]))

    dying, flat = deaths > 0, np.full(len(deaths), _start(deaths, people, power=power).mean())
    found: Floats = np.linalg.lstsq(design, flat, rcond=None)[0]
    best = loss(found)
    for _ in range(500):
        linear = design @ found
        weights = means = people * rate_of(linear, power=power)
        scores = deaths - means
        if power:
            slopes = POWER / np.where(linear > 0, linear, np.inf)
            scores, weights = slopes * scores, slopes**2 * (deaths + (POWER - 1) * means) / POWER
        information = (design.T * weights) @ design
        information.flat[:: len(information) + 1] += 1e-12 * information.trace()
        step = np.linalg.solve(information, design.T @ scores)
        while (reached := loss(found + step)) > best:
            step /= 2
        found = found + step
        if best - reached < 1e-9:
            return found
        best = reached
    raise np.linalg.LinAlgError("no convergence")
