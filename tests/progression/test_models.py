"""Properties, and results worked out by hand."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from riskmodels import DataError, MarkovModel, cost_effectiveness, estimate_carriers

STATES = {"well": {}, "ill": {}, "dead": {"dead": True}}


def move(origin, to, probability=None, **keys):
    return {
        "from": origin,
        "to": to,
        **({} if probability is None else {"probability": probability}),
        **keys,
    }


def model(*transitions, **keys):
    usual = {"years": 10, "age": 40, "start": {"well": 1}, "states": STATES}
    return MarkovModel(usual | {"transitions": transitions or [move("well", "dead", 0.1)]} | keys)


@pytest.mark.parametrize("seed", range(15))
def test_the_cohort_adds_up_to_one(seed):
    random, names = np.random.default_rng(seed), ["a", "b", "c", "d", "dead"]
    moves = [
        {
            "from": origin,
            "to": to,
            random.choice(["rate", "probability"]).item(): (
                f"{random.random():.3f} * exp({random.normal(0, 0.1):.3f} * "
                f"{random.choice(['time', 'duration', '(age - 40)'])})"
            ),
            "per_years": random.choice([0.5, 1, 5]),
        }
        for origin in names[:4]
        for to in names
        if origin != to and random.random() < 0.7
    ]
    result = model(
        *moves,
        states={name: {"dead": name == "dead"} for name in names},
        start=dict(zip(names[:4], random.dirichlet([1] * 4), strict=True)),
        cycles_per_year=random.choice([0.2, 1, 2, 12]),
        competing=["jointly", "deaths-first"][seed % 2],
        rescale=True,
    ).run()
    assert_allclose(result.occupancy[names].sum(axis=1), 1, rtol=1e-12)
    assert (result.occupancy[names] >= 0).all(axis=None)
    assert_allclose(result.entries.dead, 1 - result.survival.alive, atol=1e-12)


@pytest.mark.parametrize("counting", ["start", "end", "half-cycle"])
@pytest.mark.parametrize("seed", range(3))
def test_time_in_state_equals_tunnel_states(seed, counting):
    dying, healing, costs = np.random.default_rng(seed).random((3, 11)) * [[0.4], [0.4], [900]]
    keys = {"counting": counting, "discount_costs": 0.04, "start": {"well": 0.8, "ill": 0.2}}
    timed = model(
        move("well", "ill", "0.2 + time / 100"),
        move("ill", "dead", {"duration": dict(enumerate(dying))}, cost="10 * duration"),
        move("ill", "well", lambda duration: healing[round(duration)]),
        states=STATES | {"ill": {"cost": {"duration": dict(enumerate(costs))}}},
        **keys,
    ).run()
    tunnel = ["ill", *(f"ill{n}" for n in range(1, 11))]
    explicit = model(
        move("well", "ill", "0.2 + time / 100"),
        *(move(tunnel[n], "dead", dying[n], cost=10 * n) for n in range(10)),
        *(move(tunnel[n], "well", healing[n]) for n in range(10)),
        *(move(tunnel[n], tunnel[n + 1], 1 - dying[n] - healing[n]) for n in range(10)),
        states=STATES | {name: {"cost": cost} for name, cost in zip(tunnel, costs, strict=True)},
        **keys,
    ).run()
    assert_allclose(timed.occupancy.ill, explicit.occupancy[tunnel].sum(axis=1))
    assert_allclose(timed.outcomes[["cost", "qalys"]], explicit.outcomes[["cost", "qalys"]])


@pytest.mark.parametrize("cycles", [0.2, 1, 12])
def test_competing_exits_do_not_depend_on_the_cycle(cycles):
    rates = model(
        move("well", "ill", rate=0.1), move("well", "dead", rate=0.3), cycles_per_year=cycles
    )
    assert rates.run().occupancy.ill.iloc[-1] == pytest.approx((1 - math.exp(-4)) / 4)
    yearly = model(
        move("well", "ill", 0.1, per_years=1),
        move("well", "dead", 0.3, per_years=1),
        cycles_per_year=cycles,
    )
    assert yearly.run().occupancy.ill.iloc[-1] == pytest.approx((1 - 0.6**10) / 4)


def test_life_expectancy_and_median_of_a_constant_rate():
    found = model(move("well", "dead", rate=0.2), years=100, cycles_per_year=12).run()
    assert_allclose(
        found.outcomes[["life_expectancy", "median_survival"]], [[5, 5 * math.log(2)]], rtol=1e-4
    )
    assert not any("outlive" in note for note in found.notes)


@pytest.mark.parametrize(
    ("counting", "years"), [("start", 1.5), ("end", 0.75), ("half-cycle", 1.125), ([1, 1, 1], 1.75)]
)
def test_counting_is_applied_and_stated(counting, years):
    found = model(move("well", "dead", 0.5), years=2, counting=counting).run()
    assert found.outcomes.life_expectancy[0] == years
    assert ("given weights" if isinstance(counting, list) else counting) in found.summary()


def test_a_one_off_cost_is_paid_once_in_any_cycle():
    found = model(move("well", "dead", rate=0.1, cost=100), cycles_per_year=4).run()
    assert found.outcomes.cost[0] == pytest.approx(100 * (1 - math.exp(-1)))


def test_a_strategy_holds_for_its_years_and_may_change_the_start():
    strategies = [
        {"name": "pause", "years": [2, 5], "transitions": [move("well", "dead", times=0)]},
        {"name": "half", "start": {"well": 0.5, "ill": 0.5}, "cost": 7},
    ]
    found = model(strategies=strategies).run().outcomes
    assert_allclose(found.alive, [0.9**7, 0.5 + 0.5 * 0.9**10])
    assert found.cost.tolist() == [0, 7]


def test_a_life_table_from_a_file(tmp_path):
    (tmp_path / "life.csv").write_text(
        "Sex;Age;q\nM;40-44;0,1\nM;45+;0,2\nF;40-44;0,05\nF;45+;0,5\n"
    )
    table = {"file": str(tmp_path / "life.csv"), "column": "q"}
    assert model(move("well", "dead", table), sex="women").run().outcomes.alive[0] == pytest.approx(
        0.95**5 * 0.5**5
    )


def test_each_draw_equals_a_run_of_its_own():
    sick = MarkovModel("sick-sicker")
    found = sick.sensitivity(4)
    for draw, parameters in enumerate(found.parameters.to_dict("records")):
        alone = sick.replace(parameters=parameters).run().outcomes
        assert_allclose(
            found.draws[found.draws.draw == draw][["cost", "qalys"]], alone[["cost", "qalys"]]
        )


def test_acceptability_by_hand():
    """The drug gains a QALY at a price that is uniform up to 100."""
    drug = {"name": "drug", "cost": "price", "transitions": [move("well", "dead", 0)]}
    found = model(
        move("well", "dead", 1),
        years=1,
        counting="end",
        parameters={"price": 50},
        uncertainty={"price": "uniform(0, 100)"},
        strategies=[{"name": "none"}, drug],
    ).sensitivity(1000)
    curve = found.acceptability([20, 70]).query("strategy == 'drug'")
    assert (curve.probability.tolist(), curve.best.tolist()) == ([0.2, 0.7], [False, True])
    assert_allclose(
        found.outcomes[["icer", "cost_lower", "cost_upper"]].iloc[1], [50, 2.5, 97.5], atol=0.1
    )


def test_a_distribution_far_from_its_value_is_named():
    wrong = model(
        move("well", "dead", rate="r"), parameters={"r": 0.15}, uncertainty={"r": "gamma(30, 200)"}
    )
    assert "Check its distribution" in wrong.sensitivity(50).notes[-1]


@pytest.mark.parametrize("seed", range(10))
def test_the_efficient_strategies_are_those_that_are_best_at_some_price(seed):
    cost, qalys = np.random.default_rng(seed).random((2, 8))
    found = cost_effectiveness(pd.DataFrame({"cost": cost, "qalys": qalys}))
    best = (np.geomspace(1e-5, 1e5, 20_000)[:, None] * qalys - cost).argmax(axis=1)
    assert set(found.index[found.status == "efficient"]) == set(best)


def test_calibration_names_what_the_targets_cannot_tell_apart():
    target = {"years": [1, 2], "values": {"alive": [0.8, 0.64]}}
    found = model(
        move("well", "dead", "a * b"),
        parameters={"a": 0.5, "b": 0.5},
        calibration={"ranges": {"a": [0.1, 1], "b": [0.1, 1]}, "targets": [target]},
    ).calibrate(starts=2)
    assert found.parameters.value.prod() == pytest.approx(0.2, rel=1e-5)
    assert "do not determine a and b" in found.notes[-1]


def test_carriers_by_calendar_year_by_hand():
    rows = {
        "age": "40-41",
        "sex": ["male", "female"],
        "tested": 100,
        "positive": 10,
        "population": [2000, 1000],
    }
    risk = {"sex": {"male": {"age": {40: 0.1, 41: 0.2}}, "female": 0.05}}
    treated = {"name": "treated", "transitions": [move("well", "dead", times=0.5)]}
    disease = model(move("well", "dead", risk), years=2, strategies=[{"name": "none"}, treated])
    found = disease.project(estimate_carriers(pd.DataFrame(rows)), first_year=2030)
    assert found.entries.year.tolist() == [2030, 2031] * 2
    assert_allclose(found.entries.dead, [35, 18 + 16 + 4.75, 17.5, 9.5 + 9 + 2.4375])
    assert found.totals.averted.iloc[-1] == pytest.approx(73.75 - 38.4375)


@pytest.mark.parametrize(
    ("moves", "keys", "message"),
    [
        (
            [move("well", "ill", 0.6), move("well", "dead", "time / 10")],
            {},
            "exits from well add up to 1.1 at age 45",
        ),
        ([move("well", "ded", 0.1)], {}, r"transitions\[1\].to is 'ded'. Did you mean 'dead'"),
        ([move("well", "dead", 1.2)], {}, r"transitions\[1\].probability is '1.2'"),
        ([move("well", "dead", "0.1 - time / 10")], {}, "probability is -0.1 at age 42"),
        ([move("well", "dead", "log(time - 1)")], {}, "probability is nan at age 40"),
        ([move("well", "dead", "agee / 100")], {}, "unknown 'agee'. Did you mean 'age'"),
        ([move("well", "dead", "abs(0.1)")], {}, "no formula"),
        ([move("well", "dead", "age.real")], {}, "no formula"),
        ([move("well", "dead", "9^9^9^9")], {}, "is inf"),
        ([move("well", "dead", {"age": {50: 0.1}})], {}, "no value for age 40"),
        ([move("well", "dead", {"age": {"40-44": 0.1}})], {}, "no value for age 45"),
        ([move("well", "dead", {"sex": {"male": 0.1}})], {}, "depends on sex"),
        ([move("well", "dead", 0.1, rate=0.1)], {}, "one of the two"),
        ([move("well", "dead", 0.1, prob=1)], {}, r"Unknown key 'prob' in transitions\[1\]"),
        ([move("dead", "well", 0.1)], {}, "leaves dead"),
        ([move("well", "ill", 0.1)] * 2, {}, "repeats the move"),
        ([], {"cycles_per_year": 2}, "Say what time it is for"),
        ([], {"states": STATES | {"ill": {"cost": -1}}}, "states.ill.cost is '-1'"),
        ([], {"states": STATES | {"ill": {"utilty": 1}}}, "Unknown key 'utilty' in states.ill"),
        ([], {"start": {"well": 0.9}}, "add up to 0.9"),
        ([], {"parameters": {"a": "b", "b": "a"}}, "depends on itself"),
        ([], {"years": 100, "cycles_per_year": 52}, "limit is 2,500"),
        ([], {"states": {str(n): {} for n in range(101)}}, "at most 100"),
        ([], {"discount_costs": 3}, "discount_costs is '3'"),
    ],
)
def test_a_wrong_model_is_refused_by_its_key(moves, keys, message):
    with pytest.raises(DataError, match=message):
        model(*moves, **keys).run()


def test_too_many_draws_are_refused():
    with pytest.raises(DataError, match="from 2 to 100,000"):
        MarkovModel("sick-sicker").sensitivity(100_001)


def test_the_command_gives_a_column_for_each_state(run):
    lines = run("progression", "chronic-hepatitis-b", "--format", "csv").out.splitlines()
    assert lines[:2] == ["year,NR,CHB,CIR,DEC,HCC,liver_death,other_death", "0,0,1,0,0,0,0,0"]
    assert len(lines) == 57


def test_the_carriers_table_feeds_the_model(run):
    run("carriers", "illustrative-carriers", "-o", "carriers.csv")
    run("carriers", "illustrative-carriers", "-o", "carriers.xlsx")
    given = (
        "progression",
        "chronic-hepatitis-c",
        "--carriers",
        "carriers.xlsx",
        "--first-year",
        2025,
    )
    first = json.loads(run(*given, "--format", "json", "-o", "page.html").out)["occupancy"][0]
    assert first["F0"] == pytest.approx(0.758 * pd.read_csv("carriers.csv").carriers.sum())
    assert Path("page.html").read_text("utf-8").count("<img") == 2


def test_a_report_keeps_the_users_names_as_text(run):
    text = (
        run("example", "sick-sicker")
        .out.replace('"Healthy"', '"<b>$x^$"')
        .replace('"A"', '"_$\\\\frac$"')
    )
    Path("own.toml").write_text(text, encoding="utf-8")
    assert run("progression", "own.toml", "--draws", 50, "-o", "page.html").status == 0
    page = Path("page.html").read_text("utf-8")
    assert (page.count("<img"), "<b>" in page) == (6, False)


def test_what_would_mislead_has_a_note():
    def notes(result):
        return " ".join(result.notes)

    fast = model(move("well", "ill", 1), move("well", "dead", rate=0.2))
    assert "deaths are too few" in notes(fast.run())
    assert "deaths are too few" not in notes(fast.replace(competing="deaths-first").run())
    entry = STATES | {"well": {"cost": {"duration": {0: 100, 1: 0}}}}
    assert "duration 0" in notes(model(states=entry).run())
    cheaper = MarkovModel("sick-sicker").replace(parameters={"cost_b": 12_000})
    assert "plays no part" in notes(cheaper.sensitivity(5))
    carriers = estimate_carriers(
        "illustrative-carriers", year=2000, diagnosed=0.5, only_undiagnosed=True
    )
    said = notes(model().project(carriers, first_year=2025))
    assert ("undiagnosed" in said, "same ages in 2025" in said) == (True, True)


def test_a_parameter_wins_over_a_functions_default():
    found = model(move("well", "dead", lambda k=1: 0.1 * k), parameters={"k": 2}).run()
    assert found.survival.alive[1] == pytest.approx(0.8)


def test_a_life_table_may_have_age_as_its_index():
    table = pd.DataFrame({"Age": [40, 41], "q": [0.1, 0.5]}).set_index("Age")
    assert model(move("well", "dead", table)).run().survival.alive[2] == pytest.approx(0.45)
