"""Options never move a known truth: simulated exact trends, under random choices of options."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import apcmodel

AGES, YEARS, LATER = np.arange(30, 85, 5), np.arange(1975, 2020), np.arange(2020, 2030)
PEOPLE = {"male": 4e7, "female": 6e7}
SEEDS = range(24)


def world_of(seed):
    """The data, some options, and `yearly`: the true deaths of a period's mean year."""
    random = np.random.default_rng(seed)
    slope, step, options = random.choice([-0.03, 0, 0.02]), 1, {}
    if spacing := random.choice(["", "pool", "every"]):
        options[str(spacing)] = int(random.choice([2, 3, 5, 5, 5]))
    if random.random() < 0.6:
        first = int(random.choice([*random.integers(1976, 2018, 2), 2015, 2018]))
        options["exclude_years"] = [first, first + 1][: random.integers(1, 3)]
    if random.random() < 0.5:
        options["breaks"], step = [int(random.integers(1985, 2015))], 1.25
    if random.random() < 0.5:
        options["ages"] = int(random.choice([30, 40, 50])), int(random.choice([69, 79, 84]))
    ages = AGES[(options.get("ages", (0,))[0] <= AGES) & (options.get("ages", (0, 99))[1] > AGES)]

    def rate(age, year):
        coding = np.where(year >= options.get("breaks", [0])[0], step, 1)
        return 1e-5 * np.exp(age / 12 + slope * (year - 2000)) * coding

    def yearly(first, last, people=PEOPLE["male"]):
        years = np.setdiff1d(np.arange(first, last + 1), options.get("exclude_years", []))
        return people * rate(ages[:, None], years).sum(axis=0).mean(), len(years)

    def frame(years):
        cells = pd.MultiIndex.from_product([PEOPLE, years, AGES], names=["sex", "year", "age"])
        rows = cells.to_frame(index=False)
        return rows.assign(population=rows.sex.map(PEOPLE))

    data = frame(YEARS)
    data["deaths"] = (data.population * rate(data.age, data.year)).round()
    if options.get("pool") == 5 and "breaks" not in options:
        # The oldest ages have no counts in the last years of a period.
        data.loc[(data.age >= 65) & data.year.isin([2008, 2009]), "deaths"] = np.nan
    summed = {"sum": "sex"} if random.random() < 0.5 else {"where": {"sex": "male"}}
    methods = ["auto", "trend"] if slope else ["auto", "trend", "nordpred", "constant", "barrett"]
    return SimpleNamespace(
        data=data,
        future=frame(LATER),
        options=options,
        summed=summed,
        method=str(random.choice(methods)),
        people=sum(PEOPLE.values()) if "sum" in summed else PEOPLE["male"],
        ages=len(ages),
        percent=100 * np.expm1(slope),
        yearly=yearly,
    )


def tables(name, world, *, breaks=True, **more):
    options = {n: value for n, value in world.options.items() if breaks or n != "breaks"}
    if "sum" not in more:
        more.setdefault("where", {"sex": "male"})
    return apcmodel.run(name, world.data, **options, **more).tables


def rates(world):
    found = tables("rates", world, breaks=False)["rates"]
    truth = [world.yearly(*years)[0] for years in zip(found.year, found.year_end, strict=True)]
    assert_allclose(found.crude, 1e5 * np.array(truth) / world.ages / PEOPLE["male"], rtol=1e-4)


def decompose(world):
    found = tables("decompose", world, breaks=False)["parts"].set_index("part")["value"]
    assert_allclose(found[["ageing", "size"]], 0, atol=1e-6)


def joinpoint(world):
    assert_allclose(tables("joinpoint", world)["aapc"].value, world.percent, atol=0.01)


def fit(world):
    assert_allclose(tables("fit", world)["statistics"].net_drift, world.percent, atol=0.01)


def estimable(world):
    found = tables("estimable", world)
    assert_allclose(found["net_drift"].value, world.percent, atol=0.01)
    assert_allclose(found["local_drifts"].value, world.percent, atol=0.02)


def contrast(world):
    found = tables("contrast", world, against={"sex": "female"})["drift_difference"]
    assert_allclose(found.value, 0, atol=0.01)


def report(world):
    found = tables("report", world)["numbers"][["aapc", "net_drift"]].dropna(axis=1)
    assert_allclose(found.astype(float), world.percent, atol=0.01)


def assert_true_counts(found, world):
    periods = zip(found.year, found.year_end, strict=True)
    truth = [np.prod(world.yearly(first, last, world.people)) for first, last in periods]
    # The method auto lets a trend fade a little, however exact it is.
    assert_allclose(found.predicted, truth, rtol=0.03 if world.method == "auto" else 0.01)


def compare(world):
    cut_off = 2019 - 2 * max(world.options.get("pool", 5), 5) - 2 * (world.options.get("pool") == 3)
    found = tables("compare", world, train_until=cut_off, method=world.method, **world.summed)
    assert_true_counts(found["totals"], world)
    assert not found["verdict"].established[0]


def project(world):
    found = tables("project", world, future=world.future, method=world.method, **world.summed)
    assert_true_counts(found["totals"], world)
    assert_allclose(found["decomposition"][["ageing", "size"]], 0, atol=1e-3)


def backtest(world):
    found = tables("backtest", world, method=[world.method], horizons=(5, 6))["predictions"]
    assert_allclose(found.predicted, found.observed, rtol=0.03 if world.method == "auto" else 0.01)


@pytest.mark.parametrize(
    "check",
    [rates, decompose, joinpoint, fit, estimable, contrast, report, compare, project, backtest],
)
def test_each_analysis_gives_the_truth_or_refuses(check):
    refused = []
    for seed in SEEDS:
        world = world_of(seed)
        try:
            check(world)
        except apcmodel.DataError as error:
            refused.append(str(error))
        except AssertionError as error:
            error.add_note(f"Seed {seed}: {world.options}, {world.method}, {world.percent}")
            raise
    assert len(refused) <= len(SEEDS) / 3, refused
