"""The constants of the controls, and how well controls do on series that were not learnt from.

It takes the cancer series with at least 100 events a year. `learn_constants.py` runs this.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from corpus import SHORTEST, Series, future_at, history_at, origins_of
from learn_widths import LEVELS, pairs_of
from scipy.optimize import minimize

from apcmodel import Auto, Comparison
from apcmodel.projection.closeness import HIGHEST, SIGNS, correlation_from, signs_of
from apcmodel.projection.coding import estimated_step
from apcmodel.projection.controls import Affected
from apcmodel.projection.methods import constants
from apcmodel.projection.project import run
from apcmodel.projection.setting import Control, Setting
from apcmodel.projection.verdict import Gap
from apcmodel.table.lexis import Lexis

FEWEST, AHEAD, SCREENED = 100, 10, Affected(ages=(50, 69))
ALIKE = "unrelated, given the same age curve"
# What each sort of control counts for. An unrelated one is another cancer in another country.
SORTS = {"other sex": 2, "other area": 0.5, "other site": 1, "other country": 1, "unrelated": 2}
SORTS |= {ALIKE: 1}
SINGLE_YEARS = tuple(range(1, AHEAD + 1))
# The values that are tried for the constants of the intervals, and on how many comparisons.
WIDTHS = {
    "own way of other ages": (0, 0.05, 0.1, 0.15, 0.2, 0.3),
    "narrowing by closeness": (0, 0.1, 0.2, 0.3, 0.4, 0.5),
}
FOR_WIDTHS = 1_000


def pairs_in(corpus: dict[str, Series]) -> pd.DataFrame:
    """Every third origin of each series, with one `partner` of each `sort` that there is."""
    cancers = {name: each for name, each in corpus.items() if each.kind.startswith("cancer")}
    origins = origins_of(cancers, every=3)

    def is_usable(name: str, origin: int) -> bool:
        table = corpus[name].table
        if not table.year[0] + SHORTEST - 1 <= origin <= table.year[-1] - AHEAD:
            return False
        return history_at(table, origin, 5).deaths.sum() >= 5 * FEWEST

    origins = origins[list(map(is_usable, origins["series"], origins["origin"]))]
    found = pairs_of(cancers, origins)
    pairs = [
        found[differing].assign(sort=f"other {sort}")
        for differing, sort in (("sexes", "sex"), ("areas", "area"), ("causes", "site"))
    ]
    others = origins[["series", "country"]].drop_duplicates()
    abroad = origins.merge(others.set_axis(["partner", "abroad"], axis=1), how="cross")
    abroad = abroad[abroad["country"] != abroad["abroad"]].sample(frac=0.2, random_state=0)
    causes = (abroad[name].str.split(" | ", regex=False).str[2] for name in ("series", "partner"))
    pairs.append(abroad.assign(sort=np.where(np.equal(*causes), "other country", "unrelated")))
    pairs = pd.concat(pairs).sample(frac=1, random_state=0)
    pairs = pairs.groupby(["series", "origin", "sort"]).head(8)
    pairs = pairs[list(map(is_usable, pairs["partner"], pairs["origin"]))]
    pairs["abroad"] = pairs["abroad"].fillna(pairs["country"])
    alike = pairs[pairs["sort"] == "unrelated"].assign(sort=ALIKE)
    pairs = pd.concat([pairs, alike, origins.assign(sort="other ages", abroad=origins["country"])])
    pairs = pairs.drop_duplicates(["series", "origin", "sort"])
    return pairs.sort_values(["series", "origin", "sort"], ignore_index=True)


def partner_of(corpus: dict[str, Series], pair: tuple) -> Lexis:
    """The control in a row of `pairs_in`."""
    table = corpus[pair.partner].table
    if pair.sort != ALIKE:
        return table
    pasts = (history_at(each, pair.origin, SHORTEST) for each in (corpus[pair.series].table, table))
    ours, theirs = ((p.deaths.sum(axis=1) + 0.5) / p.population.sum(axis=1) for p in pasts)
    ratios = theirs / ours
    return replace(table, population=table.population * ratios[:, None] / np.median(ratios))


def setting_at(table: Lexis, origin: int, ends: tuple[int, ...], **options: Affected) -> Setting:
    return Setting.of(history_at(table, origin), future_at(table, origin, ends), **options)


def examples_of(corpus: dict[str, Series], pairs: pd.DataFrame) -> pd.DataFrame:
    """The `SIGNS` of each pair, and both series' errors in years 6-10 with their variances."""
    errors = {}

    def error_of(name: str, origin: int) -> tuple[float, float, float]:
        if (name, origin) not in errors:
            setting = setting_at(corpus[name].table, origin, (5, AHEAD))
            own = setting.gaps_of(Control("", setting, 0), Auto())
            error = np.log((own.observed[1] + 0.5) / (own.expected[1] + 0.5))
            errors[name, origin] = error, own.errors[1] ** 2, 1 / own.expected[1]
        return errors[name, origin]

    rows, pairs = [], pairs.query("sort != 'other ages'")
    for pair in pairs.itertuples():
        tables = corpus[pair.series].table, partner_of(corpus, pair)
        years = min(pair.origin - table.year[0] + 1 for table in tables)
        signs = signs_of(*(history_at(table, pair.origin, years) for table in tables))
        rows.append(
            [*signs, *error_of(pair.series, pair.origin), *error_of(pair.partner, pair.origin)]
        )
    names = [f"{name}_{side}" for side in "xy" for name in ("error", "variance", "noise")]
    return pairs.join(pd.DataFrame(rows, pairs.index, [*SIGNS, *names]))


def closeness_from(examples: pd.DataFrame) -> dict[str, float]:
    """The slopes that give the least absolute error, in units of the error that was expected."""
    signs, e = examples[list(SIGNS)].to_numpy(), examples
    size = np.maximum(e.variance_y, HIGHEST**2 * e.variance_x)
    moved = (e.error_y * (e.variance_x * size) ** 0.5 / (size + e.noise_y)).to_numpy()
    weights = e["sort"].map(SORTS) / e.groupby("sort")["sort"].transform("size")
    weights, errors = (weights / (e.variance_x + e.noise_x) ** 0.5).to_numpy(), e.error_x.to_numpy()

    def loss(slopes: np.ndarray) -> float:
        left = errors - correlation_from(signs, slopes) * moved
        return weights @ np.sqrt(left**2 + 1e-5) + 1e-3 * slopes @ slopes

    best = minimize(loss, np.zeros(len(SIGNS) + 1), method="L-BFGS-B").x
    return dict(zip(["closeness", *(f"closeness if {name}" for name in SIGNS)], best, strict=True))


def controlled(corpus: dict[str, Series], pair: tuple, alone: Setting) -> Setting:
    """The setting of a row of `pairs_in`."""
    if pair.sort == "other ages":
        return replace(alone, affected=SCREENED)
    return alone.with_controls({"control": partner_of(corpus, pair)})


def use(values: dict[str, float]) -> None:
    # Changed in place, so that the mixtures that have been fitted are kept.
    constants.LEARNT.single.update(values)


def width_from(corpus: dict[str, Series], pairs: pd.DataFrame, name: str) -> float:
    """The value of a constant of `WIDTHS` under which the limits are the errors' quantiles."""
    losses = np.zeros(len(WIDTHS[name]))
    sample = pairs.sample(min(len(pairs), FOR_WIDTHS), random_state=0)
    for pair in sample.itertuples():
        alone = setting_at(corpus[pair.series].table, pair.origin, SINGLE_YEARS)
        setting = controlled(corpus, pair, alone)
        future = setting.shown[1]
        for place, value in enumerate(WIDTHS[name]):
            use({name: value})
            forecast = setting.forecast(Auto())
            for level, weight in LEVELS.items():
                gap = Gap.of(forecast, future.deaths, future.observed, level)
                error = abs(np.log((gap.observed + 0.5) / gap.predicted)) + 1e-6
                miss = np.log(error / np.log((gap.upper + 0.5) / (gap.lower + 0.5)) * 2)
                losses[place] += weight * miss * (level - (miss < 0))
    return WIDTHS[name][losses.argmin()]


def learn_controls(corpus: dict[str, Series], left_out: list[str], until: int) -> None:
    """Add the controls' constants to `constants.LEARNT`, from outcomes up to a year."""
    pairs = pairs_in(corpus)
    unseen = pairs["country"].isin(left_out) | pairs["abroad"].isin(left_out)
    pairs = pairs[~unseen & (pairs["origin"] + AHEAD <= until)]
    use(dict.fromkeys(WIDTHS, 0) | closeness_from(examples_of(corpus, pairs)))
    for name, sorts in zip(WIDTHS, (["other ages"], ["other sex", "other area"]), strict=True):
        use({name: width_from(corpus, pairs[pairs["sort"].isin(sorts)], name)})


def trials_of(corpus: dict[str, Series], pairs: pd.DataFrame) -> pd.DataFrame:
    """Each comparison over ten single years, with its controls and without them."""
    rows, random = [], np.random.default_rng(0)
    for (name, origin), own in pairs.groupby(["series", "origin"]):
        alone = setting_at(corpus[name].table, origin, SINGLE_YEARS)
        for pair in own.itertuples():
            setting = controlled(corpus, pair, alone)
            row = {"sort": pair.sort, "origin": origin, "kind": corpus[name].kind}
            for ending, each in (("", setting), ("_without", replace(setting, unadjusted=True))):
                result = run(Comparison, Auto(), 0.95, each)
                deaths, later = result._future.deaths, result._future.year > origin + 5
                gap = Gap.of(result._forecast, deaths, result._asked & later, 0.95)
                # Only the compared cells lose deaths, so the prediction stays as it is.
                whole = result._verdict.gap
                left = random.binomial(int(whole.observed), 1 - result.detectable / 100)
                row |= {
                    f"error{ending}": abs(np.log((gap.observed + 0.5) / (gap.predicted + 0.5))),
                    f"width{ending}": np.log((gap.upper + 0.5) / (gap.lower + 0.5)),
                    f"held{ending}": gap.side == 0,
                    f"established{ending}": result.established,
                    f"detectable{ending}": result.detectable,
                    f"found{ending}": left < whole.lower,
                }
            rows.append(row)
    return pd.DataFrame(rows)


def scores_of_controls(trials: pd.DataFrame) -> pd.DataFrame:
    """By sort of control. The error and the width are shares of those without it."""
    groups = trials.drop(columns=["origin", "kind"]).groupby("sort")
    scores = groups.mean()
    for name in ("error", "width"):
        scores[name] /= scores.pop(f"{name}_without")
    return scores.assign(origins=groups.size())


def scores_of_steps(corpus: dict[str, Series]) -> pd.DataFrame:
    """The step that is estimated in a year without a known change of coding. Nothing is learnt."""
    origins = pairs_in(corpus).drop_duplicates(["series", "origin"])
    steps = [
        estimated_step(corpus[row.series].table, row.origin + 1, ()) for row in origins.itertuples()
    ]
    value, lower, upper = np.array([step.percent(0.95) for step in steps]).T
    scores = {"median size, %": np.median(abs(value)), "held zero": np.mean(lower * upper < 0)}
    return pd.DataFrame([scores], [f"{len(steps):,} years"])
