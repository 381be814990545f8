"""Joinpoint regression: from the data and the options to a fitted trend."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Literal

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Floats, Ints
from apcmodel.support.errors import DataError, one_of
from apcmodel.support.estimate import LEVEL, confidence
from apcmodel.support.labels import span
from apcmodel.support.notes import merge_notes
from apcmodel.support.options import wrong
from apcmodel.support.wording import as_option, counted, quoted
from apcmodel.table.lexis import Standard
from apcmodel.table.rate_table import RateTable, announce_new
from apcmodel.table.selecting import breaks_of
from apcmodel.trends.joined import selection
from apcmodel.trends.joined.intervals import RESAMPLES, Parametric, Resampled, parametric, resampled
from apcmodel.trends.joined.lines import Design
from apcmodel.trends.joined.search import Search, side_count
from apcmodel.trends.joined.selection import CRITERIA, PERMUTATIONS, PermutationTest, criterion
from apcmodel.trends.joinpoint_doubts import doubts_of
from apcmodel.trends.joinpoint_result import Joinpoint
from apcmodel.trends.rate_series import RateSeries, series_of, with_logarithms

MOST_PERIODS = 200
_USUAL_MOST, _VERY_MOST = 5, 9
# The most placements on one side of the middle joinpoint: in one search, and in repeated ones.
_ONE_SEARCH, _ALL_SEARCHES = 1_200_000, 500_000_000


def joinpoint(
    data: RateTable | pd.DataFrame,
    *,
    standard: Standard | None = "segi",
    max_joinpoints: int | None = None,
    n_joinpoints: int | None = None,
    select: Literal["wbic", "bic", "bic3", "permutation"] = "wbic",
    intervals: Literal["parametric", "resampled"] = "parametric",
    breaks: Iterable[int] = (),
    level: float = LEVEL,
    seed: int = 0,
) -> Joinpoint:
    """Fit joined straight lines to the log rates, as NCI's Joinpoint program does.

    A joinpoint is a year in which the annual percent change alters. The search for them is exact.

    Parameters
    ----------
    data
        One series by age, which is standardised. Or a frame of `year`, `rate` and perhaps `se`,
        such as `read_rates` gives; without `se`, all rates have the same weight. It may have up
        to 200 periods.
    standard
        The standard population, as in `rates`, or None for the crude rate. A single age group and
        a frame of rates are taken as they are.
    max_joinpoints
        The most joinpoints to try, up to 9. By default it is (periods - 2) / 5, and at most 5.
    n_joinpoints
        Fit exactly so many joinpoints, instead of choosing their number.
    select
        How the number is chosen: by the weighted BIC, the BIC, the BIC3, or permutation tests.
    intervals
        ``"parametric"`` intervals are NCI's, and take the joinpoints as known. ``"resampled"``
        ones allow for the search.
    breaks
        The first year of each new coding. The rate may take a step there, which is not counted
        as part of the trend.
    level
        The confidence level.
    seed
        The seed of the random numbers for permutation and resampling.

    Returns
    -------
    Joinpoint
        `segments` has the annual percent changes, and `aapc()` their average.

    Examples
    --------
    >>> import pandas as pd
    >>> rates = [10, 10.9, 12.2, 13.3, 14.7, 14.0, 13.1, 12.6, 11.9, 11.3]  # made up
    >>> trend = joinpoint(pd.DataFrame({"year": range(2010, 2020), "rate": rates}))
    >>> trend.segments[["year", "year_end", "value"]].round(1)
       year  year_end  value
    0  2010      2014   10.2
    1  2014      2019   -5.1
    """
    settings = Settings(max_joinpoints, n_joinpoints, select, intervals, breaks, level, seed)
    result = joinpoint_of(series_of(data, standard), settings)
    known = data.notes if isinstance(data, RateTable) else data.attrs.get("notes", ())
    announce_new(result.notes, known)
    return result


@dataclass
class Settings:
    """The options of `joinpoint`, checked."""

    max_joinpoints: int | None = None
    n_joinpoints: int | None = None
    select: str = "wbic"
    intervals: str = "parametric"
    breaks: Iterable[int] = ()
    level: float = LEVEL
    seed: int = 0

    def __post_init__(self) -> None:
        one_of(self.select, "select", ["wbic", "bic", "bic3", "permutation"])
        one_of(self.intervals, "intervals", ["parametric", "resampled"])
        self.level = confidence(self.level)
        for count in (self.max_joinpoints, self.n_joinpoints):
            if count is not None and not _is_whole(count, _VERY_MOST):
                raise DataError(
                    f"The number of joinpoints is {quoted(count)}. Give a whole number from 0 to "
                    f"{_VERY_MOST}."
                )
        chooses = self.max_joinpoints is not None or self.select != "wbic"
        if self.n_joinpoints is not None and chooses:
            raise DataError(
                f"{as_option('n_joinpoints')} fixes the number of joinpoints, so nothing is "
                f"chosen. Leave out {as_option('max_joinpoints')} and {as_option('select')}, or "
                "leave it out."
            )
        if not _is_whole(self.seed, 2**63):
            raise wrong("seed", self.seed, "Give a whole number, 0 or more.")
        self.breaks = breaks_of(self.breaks)


def _is_whole(value: object, most: int) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and 0 <= int(value) <= most


def joinpoint_of(series: RateSeries, settings: Settings) -> Joinpoint:
    """`joinpoint` without its warnings."""
    series = with_logarithms(series)
    _check_length(len(series.rate))
    coding, breaks, notes = _coding(series, settings.breaks)
    y = np.log(series.rate)
    weights = np.ones(len(y)) if series.se is None else (series.rate / series.se) ** 2
    _check_weights(series, weights)
    design = Design(series.middles, weights, coding)
    search = Search(design)
    counts = _counts(search, settings)
    models, sharpness = selection.best_models(search, y, counts)
    counts = counts[: len(models)]
    sse = np.array([model.sse for model in models])
    scores = {name: criterion(name, design, np.array(counts), sse, sharpness) for name in CRITERIA}

    permuting, resampling = np.random.default_rng(settings.seed).spawn(2)
    tests: list[PermutationTest] = []
    if settings.select == "permutation":
        chosen, tests = selection.permutation_tests(search, models, permuting)
    else:
        chosen = int(scores[settings.select].argmin())
    lines = models[chosen]
    limits: Parametric | Resampled
    if settings.intervals == "resampled":
        choice = settings.select if settings.select in CRITERIA else "wbic"
        limits = resampled(search, lines, counts, choice, settings.level, resampling)
    else:
        limits = parametric(search, y, lines, settings.level)

    is_chosen = settings.n_joinpoints is None
    doubts = doubts_of(series, design, lines, breaks, counts[-1] if is_chosen else None)
    return Joinpoint(
        notes=merge_notes(series.notes, notes, doubts),
        _series=series,
        _design=design,
        _models=tuple(models),
        _lines=lines,
        _scores={"sse": sse, "weight": sharpness, **scores},
        _tests=tuple(tests),
        _limits=limits,
        _breaks=breaks,
        _select=settings.select if is_chosen else None,
        _seed=settings.seed,
    )


def _check_length(size: int) -> None:
    if size < 3:
        raise DataError(
            f"A trend needs the rates of at least 3 periods, but the data have {size}. Give more "
            "years, or select ages that have no missing counts."
        )
    if size > MOST_PERIODS:
        raise DataError(
            f"There are {size:,} periods, above the limit of {MOST_PERIODS} for joinpoint "
            f"regression. Choose fewer with {as_option('years')}, or add years up with "
            f"{as_option('pool')}."
        )


def _check_weights(series: RateSeries, weights: Floats) -> None:
    """Beyond this ratio, rounding errors could hide the best placement."""
    if not weights.max() < 1e10 * weights.min():
        raise DataError(
            f"Relative to the rate, the standard error in {series.named(weights.argmin())} "
            f"is over 100,000 times that in {series.named(weights.argmax())}. Check both."
        )


def _coding(series: RateSeries, breaks: Iterable[int]) -> tuple[Ints, tuple[int, ...], list[str]]:
    """Each period's coding, the breaks that separate the codings, and notes on the others."""
    coding, notes = np.zeros(len(series.year), dtype=np.int64), []
    used: list[int] = []
    for year in breaks:
        if (inside := (series.year < year) & (year <= series.year_end)).any():
            period = series.named(inside)
            raise DataError(
                f"The break in {year} falls inside the period {period}, which mixes two codings. "
                f"Exclude that period ({as_option('exclude_years', period)}), or give data by "
                "single years."
            )
        later = series.year >= year
        if later.all() or not later.any():
            covered = span(series.year[0], series.year_end[-1])
            notes.append(f"The break in {year} has no effect, as the rates cover only {covered}.")
        elif coding[later][0] > coding[~later][-1]:
            notes.append(f"The breaks in {used[-1]} and {year} are one step: no rate lies between.")
        else:
            coding += later
            used.append(year)
    if len(coding) - 2 - len(used) < 1:
        raise DataError(
            f"{counted(len(coding), 'period')} are too few for a trend with "
            f"{counted(len(used), 'break')}. Give more years, or fewer breaks."
        )
    return coding, tuple(used), notes


def _counts(search: Search, settings: Settings) -> range:
    """The numbers of joinpoints to fit, if there is room and time for them."""
    size, fixed = len(search.design), settings.n_joinpoints
    room = min(search.most, (size - 3 - search.design.steps) // 3)
    most = settings.max_joinpoints if fixed is None else fixed
    if most is None:
        most = min((size - 2) // 5, _USUAL_MOST, room)
    if most > room:
        raise DataError(
            f"{counted(size, 'period')} have room for at most {counted(room, 'joinpoint')}, "
            f"not {most}. Ask for fewer, or give more years."
        )
    repeats, task = 1, "the search"
    if settings.intervals == "resampled":
        repeats, task = RESAMPLES, "resampling"
    if settings.select == "permutation":
        repeats, task = PERMUTATIONS, "the permutation tests"
    limit = min(_ONE_SEARCH, _ALL_SEARCHES // repeats)
    allowed = next((n for n in range(most) if side_count(size, n + 1) > limit), most)
    if allowed < most:
        fewer = as_option("max_joinpoints" if fixed is None else "n_joinpoints", allowed)
        raise DataError(
            f"With {size} periods and {most} joinpoints, {task} would take too long. Give "
            f"{fewer}, or choose fewer years."
        )
    return range(0 if fixed is None else fixed, most + 1)
