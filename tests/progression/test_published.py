"""Published results, to their printed digits."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from riskmodels import MarkovModel, cost_effectiveness


@pytest.fixture(scope="module")
def reference(shared):
    return json.loads((shared / "reference/progression.json").read_text("utf-8"))


def hiv(inputs, matrix, years, **keys):
    drug = f"{inputs['zidovudine_per_year_alive']} + lamivudine"
    states = {
        n: {"cost": f"{c} + {drug}"} for n, c in zip("ABC", inputs["state_cost"], strict=False)
    }
    moves = [
        {"from": a, "to": b, "probability": matrix[i][j]}
        for i, a in enumerate("ABCD")
        for j, b in enumerate("ABCD")
        if j > i
    ]
    combination = {
        "name": "comb",
        "years": years,
        "parameters": {"lamivudine": inputs["lamivudine_per_year_alive"]},
        "transitions": [{"from": m["from"], "to": m["to"], "times": 0.509} for m in moves],
    }
    model = {
        "years": inputs["cycles"],
        "start": {"A": 1},
        "discount_costs": 0.06,
        "parameters": {"lamivudine": 0},
        "states": states | {"D": {"dead": True}},
        "transitions": moves,
        "strategies": [{"name": "mono"}, combination],
    }
    return MarkovModel(model | keys).run().outcomes


def test_briggs(reference):
    inputs, published = (reference["briggs_hiv"][key] for key in ("inputs", "published"))
    counts = np.array(inputs["transition_counts"])
    found = hiv(inputs, counts / counts.sum(axis=1, keepdims=True), [0, 2], counting="end")
    for ours, theirs in (("cost", "cost"), ("qalys", "effect"), ("life_expectancy", "effect")):
        assert_allclose(
            found[ours], [published[n][theirs] for n in ("mono", "comb")], atol=5e-8, rtol=0
        )
    assert found.icer[1] == pytest.approx(published["icer"], abs=5e-5)


def test_heemod(reference):
    inputs, published = (reference["heemod_hiv_lifetable"][key] for key in ("inputs", "published"))
    found = hiv(inputs, inputs["matrix"], [0, 50], discount_at="start")
    assert (1000 * found.cost).round().tolist() == [published[n]["cost"] for n in ("mono", "comb")]
    assert (1000 * found.qalys).round(3).tolist() == [
        published[n]["effect"] for n in ("mono", "comb")
    ]
    assert round(found.icer[1], 2) == published["icer"]


@pytest.mark.parametrize("case", ["sick_sicker_constant", "sick_sicker_age"])
def test_sick_sicker(reference, case):
    inputs, published = reference[case]["inputs"], reference[case]["published"]
    model = MarkovModel("sick-sicker").replace(counting=[1 / 3, *[2 / 3, 4 / 3] * 37, 1 / 3])
    if case == "sick_sicker_age":
        rates = pd.DataFrame({"age": range(25, 100), "rate": inputs["death_rate_H_age_25_to_99"]})
        model = model.replace(
            parameters={"mortality": rates},
            transitions=[
                {"from": "H", "to": "S1", "rate": "onset", "cost": 1000, "qalys": -0.01},
                {"from": "S1", "to": "H", "rate": "recovery"},
                {"from": "S1", "to": "S2", "rate": "worsening * hazard_ratio"},
                *(
                    {"from": state, "to": "D", "rate": f"{ratio} * mortality", "cost": 2000}
                    for state, ratio in (("H", 1), ("S1", 3), ("S2", 10))
                ),
            ],
        )
    found, names = model.run().outcomes, ("SoC", "A", "B", "AB")
    assert found.cost.round().tolist() == [published[n]["cost"] for n in names]
    assert found.qalys.round(3).tolist() == [published[n]["effect"] for n in names]
    assert found.icer[2:].round().tolist() == [
        published["icer_B_vs_SoC"],
        published["icer_AB_vs_B"],
    ]
    assert found.status.tolist() == ["efficient", "dominated", "efficient", "efficient"]


def test_dampacks_frontier(reference):
    case = reference["dampack_frontier"]
    found = cost_effectiveness(pd.DataFrame(case["inputs"]), effect="effect").set_index("strategy")
    assert found.icer.dropna().to_dict() == case["published"]["icer"]
    assert found.status[["A", "C"]].tolist() == ["dominated", "extended dominated"]


def hepatitis_b_errors(model, paper):
    result, years = model.run(), paper["years"]
    shares = result.occupancy.set_index("year").loc[years]
    shares["all_death"] = shares.liver_death + shares.other_death
    third = [
        1
        - model.replace(start={state: 1}, age=age, years=30)
        .run()
        .survival.alive[paper["table3_years"]]
        for state, age in zip(paper["table3_columns"], paper["table3_start_ages"], strict=True)
    ]
    tables = (
        shares[paper["table1_columns"]],
        result.entries.loc[years, paper["table2_columns"]],
        np.transpose(third),
    )
    return np.concatenate(
        [np.ravel(1000 * t - np.array(paper[f"table{n}"])) for n, t in enumerate(tables, 1)]
    )


def test_hepatitis_b_meets_the_papers_three_tables(reference):
    errors = hepatitis_b_errors(MarkovModel("chronic-hepatitis-b"), reference["hepatitis_b"])
    assert len(errors) == 108
    assert np.abs(errors).max() <= 3.5
    assert np.sqrt(np.mean(errors**2)) <= 0.8


def test_calibration_gets_there_from_wrong_values(reference):
    wrong = MarkovModel("chronic-hepatitis-b").replace(parameters={"cir_dec": 0.2, "chb_nr": 0.01})
    found = wrong.calibrate(starts=3)
    errors = hepatitis_b_errors(found.model, reference["hepatitis_b"])
    assert len(found.parameters) <= 20
    assert np.abs(errors).max() <= 3.5
    assert found.starts.rmse.min() == pytest.approx(np.sqrt(np.mean(errors**2)) / 1000)
    assert found.starts.rmse.max() <= 0.0008


def test_hepatitis_b_has_the_papers_medians_and_causes():
    result = MarkovModel("chronic-hepatitis-b").run()
    assert result.medians.set_index("state").median_years[
        ["NR", "CIR", "DEC"]
    ].round().tolist() == [3, 11, 20]
    assert round(result.outcomes.median_survival[0]) == 30
    liver = result.deaths.query("year == 30 and cause == 'liver_death'").set_index("state").share
    assert_allclose(1000 * liver[["HCC", "DEC"]], [210.2, 167.9], atol=3.5)


@pytest.mark.parametrize(
    ("sex", "age"), [("male", 40), ("male", 70), ("female", 50), ("female", 80)]
)
def test_hepatitis_c_has_its_sources_values(reference, sex, age):
    table = reference["hcv_by_sex_age_six_month"][
        "progression_men" if sex == "male" else "progression_women"
    ]
    model = MarkovModel("chronic-hepatitis-c").replace(
        sex=sex, age=age, start={"F1": 1}, parameters={"other_causes": 0}
    )
    assert model.run().occupancy.F2[1] == pytest.approx(table[str(age)])
