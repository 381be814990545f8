"""The widths of the prediction intervals, by quantile regression on the errors of real series.

The logarithm of each absolute error is set against that of the interval's half-width, at three
levels. So a narrow and a wide interval count alike, and each level comes out as it says.
`learn_constants.py` runs this.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from corpus import SHORTEST, Series, future_at, history_at, share_of_kind
from scipy.optimize import minimize
from scipy.special import ndtri

from apcmodel import DataError
from apcmodel.projection.methods import constants
from apcmodel.projection.methods.base import add
from apcmodel.projection.methods.calibrated import heavy_quantile
from apcmodel.projection.methods.constants import PATTERNS, Constants
from apcmodel.projection.methods.mixture import OTHER_PARTS, TRAITS, mixture_of
from apcmodel.projection.methods.names import method_of

METHODS = ("nordpred", "constant", "trend", "bayes")
LEVELS = {0.5: 0.5, 0.8: 1.0, 0.95: 3.0}  # With the weight of each.
ENDS = (1, 2, 5, 9, 10, 15, 19, 20)
# The sums of those periods that are scored: the years that end 5, 10 and 20 ahead, and single
# years.
FIVE_YEARS, SINGLE_YEARS = (
    np.array([0, 0, 0, 1, 1, -1, 2, 2]),
    np.array([0, 1, -1, -1, 2, -1, -1, 3]),
)
# What each sort of sum counts for.
SORTS = {"five years": 3.0, "one year": 1.0, "age": 1.0}
# And each kind of series. Other causes are less predictable than their past shows, and have an
# option.
KINDS = {"cancer cases": 1.0, "cancer deaths": 1.0, "all causes": 0.5, "other causes": 0.2}
AUTO_ORIGINS, METHOD_ORIGINS, PAIRS = 2_400, 800, 800


class Sums(NamedTuple):
    """Predicted and observed sums, the `parts` of their variances, and their series' `traits`."""

    rows: pd.DataFrame
    parts: np.ndarray
    traits: np.ndarray


def sums_of(series: Series, origin: int, until: int, methods: tuple[str, ...]) -> Sums:
    """Those of one origin, under the patterns in `constants.LEARNT`."""
    history, future = history_at(series.table, origin), future_at(series.table, origin, ENDS, until)
    mixture, periods = mixture_of(history, future), len(future.year)
    expected = {"auto": np.exp(mixture.log_rates) * future.population}
    for name in methods:
        try:
            expected[name] = method_of(name)._forecast(history, future).expected
        except DataError:
            expected[name] = np.nan * future.population
    ages = np.arange(len(history.age))[:, None]
    five, single = FIVE_YEARS[:periods], SINGLE_YEARS[:periods]
    by_age = np.where(five >= 0, five * len(ages) + ages, -1)
    rows, parts = [], []
    for sort, groups in zip(SORTS, (five + 0 * ages, single + 0 * ages, by_age), strict=True):
        cells, totals = groups >= 0, add(expected["auto"], groups)
        shares = expected["auto"][cells] / totals[groups[cells]]
        own = mixture.parts(cells, shares, groups[cells], len(totals))
        predicted = {name: add(values, groups) for name, values in expected.items()}
        columns = {"sort": sort, "observed": add(future.deaths, groups), "shock": own.shock}
        rows.append(pd.DataFrame(columns | predicted))
        parts.append(np.vstack([own.rows, own.counts]).T)
    frame = pd.concat(rows, ignore_index=True).assign(kind=series.kind)
    return Sums(frame, np.vstack(parts), np.tile(mixture.traits, (len(frame), 1)))


def joined(every: list[Sums]) -> Sums:
    rows, parts, traits = zip(*every, strict=True)
    return Sums(pd.concat(rows, ignore_index=True), np.vstack(parts), np.vstack(traits))


def variances_of(
    sums: Sums, spreads: np.ndarray, slopes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """As `Mixture.variances`: the whole, and the part due to past counts."""
    scale, size = np.exp(2 * sums.traits @ slopes), len(spreads)
    whole = scale * (sums.parts[:, :size] @ spreads**2) + sums.rows["shock"].to_numpy()
    return whole, scale * (sums.parts[:, size:] @ spreads[: len(PATTERNS)] ** 2)


def loss_for(rows: pd.DataFrame, method: str) -> Callable[[Callable[[float], np.ndarray]], float]:
    """What gives the loss, from the log-scale distance to the limit at each level."""
    predicted = rows[method].to_numpy()
    # With a handful of deaths an interval is all counting noise, and its limits are whole numbers.
    usable = (predicted > 5) & (rows["auto"] > 5)
    counts = usable.groupby([rows["kind"], rows["sort"]]).transform("sum").clip(lower=1)
    weights = (usable * rows["sort"].map(SORTS) * rows["kind"].map(KINDS) / counts).to_numpy()
    weights = weights / weights.sum()
    predicted = np.where(usable, predicted, 1)
    errors = np.log(np.abs(np.log((rows["observed"].to_numpy() + 0.5) / (predicted + 0.5))) + 1e-6)

    def loss(distance_at: Callable[[float], np.ndarray]) -> float:
        total = 0.0
        for level, weight in LEVELS.items():
            half_width = (
                np.log(distance_at(level) ** 2 + ndtri((1 + level) / 2) ** 2 / predicted) / 2
            )
            miss = errors - half_width
            total += weight * weights @ ((level - 0.5) * miss + np.sqrt(miss**2 + 0.0025) / 2)
        return total

    return loss


def widths_of_auto(sums: Sums) -> tuple[np.ndarray, np.ndarray, float]:
    """The spreads of the parts, the slopes on the traits, and the degrees of freedom."""
    loss, size = loss_for(sums.rows, "auto"), len(PATTERNS) + len(OTHER_PARTS)
    start = np.concatenate([np.log([1] * (size - 2) + [0.005] * 2), np.zeros(len(TRAITS)), [2]])

    def objective(values: np.ndarray) -> float:
        errors = np.sqrt(variances_of(sums, np.exp(values[:size]), values[size:-1])[0])
        shrinking = 0.002 * np.square(values - start).sum()
        return loss(lambda level: heavy_quantile(level, np.exp(values[-1])) * errors) + shrinking

    best = minimize(objective, start, method="L-BFGS-B", options={"ftol": 1e-7}).x
    return np.exp(best[:size]), best[size:-1], float(np.exp(best[-1]))


def widths_of_method(sums: Sums, method: str, errors: np.ndarray, degrees: float) -> np.ndarray:
    """Its widening of the `errors` of auto, and the pull of its limit towards auto's prediction."""
    rows, loss = sums.rows, loss_for(sums.rows, method)
    own = rows[method].fillna(1).clip(lower=1e-9)
    towards_auto = np.maximum(
        np.sign(rows["observed"] - own) * np.log(rows["auto"] / own), 0
    ).to_numpy()

    def objective(values: np.ndarray) -> float:
        def distance_at(level: float) -> np.ndarray:
            quantile = heavy_quantile(level, degrees)
            return values[0] * quantile * errors + values[1] * min(quantile, 1) * towards_auto

        return loss(distance_at)

    return minimize(objective, [1, 0.5], method="L-BFGS-B", bounds=[(0.5, 3), (0, 2)]).x


def pairs_of(corpus: dict[str, Series], origins: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Origins with a `partner` series that differs only in its sex, its cause or its area.

    A series is named "source | area | cause | sex".
    """
    names = pd.Series(origins["series"].unique(), name="series")
    labels = names.str.split(" | ", regex=False, expand=True).set_axis(
        ["source", "areas", "causes", "sexes"], axis=1
    )
    labels = labels.assign(series=names, country=[corpus[name].country for name in names])
    labels = labels[~labels["causes"].str.startswith("All cancers")]
    pairs = {}
    for differing in ("sexes", "causes", "areas"):
        same = [
            name for name in ("source", "areas", "causes", "sexes", "country") if name != differing
        ]
        both = labels.merge(labels, on=same, suffixes=("", "_other"))
        both = both[both["series"] != both["series_other"]]
        pairs[differing] = origins.merge(both[["series"]].assign(partner=both["series_other"]))
    return pairs


class Errors(NamedTuple):
    """The sums of many origins: for `auto`, for the other `methods`, and for `pairs` of series."""

    auto: Sums
    methods: Sums
    pairs: dict[str, tuple[Sums, Sums]]


def errors_of(
    corpus: dict[str, Series], origins: pd.DataFrame, until: int, patterns: Constants
) -> Errors:
    """Under the constants of `patterns`, from outcomes up to a year."""
    constants.LEARNT = patterns
    origins = origins[origins["origin"] + 5 <= until]
    # A random order in which an origin comes early in proportion to its share.
    waits = np.random.default_rng(0).exponential(size=len(origins)) / share_of_kind(origins)
    origins = origins.loc[waits.sort_values().index]
    # The kinds take turns, so that each has about as many origins as the others.
    origins = origins.iloc[origins.groupby("kind").cumcount().argsort(kind="stable")]
    every = [
        sums_of(corpus[row.series], row.origin, until, METHODS if place < METHOD_ORIGINS else ())
        for place, row in enumerate(origins.head(AUTO_ORIGINS).itertuples())
    ]
    paired = {}
    for differing, pairs in pairs_of(corpus, origins).items():
        sides = []
        for pair in pairs.sample(frac=1, random_state=0).itertuples():
            both = corpus[pair.series], corpus[pair.partner]
            last = min(until, *(series.table.year[-1] for series in both))
            if both[1].table.year[0] + SHORTEST - 1 <= pair.origin <= last - 5:
                sides.append([sums_of(series, pair.origin, last, ()) for series in both])
            if len(sides) == PAIRS:
                break
        paired[differing] = tuple(map(joined, zip(*sides, strict=True)))
    return Errors(joined(every), joined(every[:METHOD_ORIGINS]), paired)


def correlation_of(pair: tuple[Sums, Sums], spreads: np.ndarray, slopes: np.ndarray) -> float:
    """Of the errors of two series' trends, which are a share of their five-year totals' errors."""
    scores, of_trend = [], []
    for sums in pair:
        rows = sums.rows.query("sort == 'five years'")
        whole, counts = (part[rows.index] for part in variances_of(sums, spreads, slopes))
        variance = whole + 1 / rows["auto"]
        error = np.log((rows["observed"] + 0.5) / (rows["auto"] + 0.5))
        scores.append((error / np.sqrt(variance)).clip(-3, 3).to_numpy())
        of_trend.append((np.maximum(whole - counts, 0) / variance).to_numpy())
    if_fully = np.sqrt(of_trend[0] * of_trend[1]) @ np.square(scores).mean(axis=0)
    return float(np.clip(scores[0] @ scores[1] / if_fully, 0, 1))


def widths_from(patterns: Constants, errors: Errors) -> Constants:
    """The constants of `patterns`, with those of the intervals."""
    spreads, slopes, degrees = widths_of_auto(errors.auto)
    single = dict(patterns.single) | {"degrees of freedom": degrees}
    single |= {
        f"spread of {n}": v for n, v in zip(OTHER_PARTS, spreads[len(PATTERNS) :], strict=True)
    }
    single |= {f"spread by {name}": slope for name, slope in zip(TRAITS, slopes, strict=True)}
    others = (errors.auto.rows["kind"] == "other causes").to_numpy()
    of_others = Sums(*(part[others] for part in errors.auto))
    spread = np.sqrt(variances_of(of_others, spreads, slopes)[0])
    single["non-cancer widening"] = widths_of_method(of_others, "auto", spread, degrees)[0]
    spread = np.sqrt(variances_of(errors.methods, spreads, slopes)[0])
    for method in METHODS:
        widening, pull = widths_of_method(errors.methods, method, spread, degrees)
        single |= {f"{method} widening": widening, f"{method} pull": pull}
    for differing, pair in errors.pairs.items():
        single[f"correlation of {differing}"] = correlation_of(pair, spreads, slopes)
    return Constants({**patterns.by_pattern, "spread": spreads[: len(PATTERNS)]}, single)
