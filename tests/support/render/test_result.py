"""Every result of both packages has every form of output."""

import json
import pickle
import sys
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import apcmodel
import apcmodel.cli
import riskmodels
import riskmodels.cli
from apcmodel.support.notes import Caution
from apcmodel.support.render import report
from apcmodel.support.render.content import as_frame
from apcmodel.support.render.result import Result
from tests.helpers import simulated

NAT = {"doubling_days": 0.85, "lod50": 2.7, "lod95": 12, "plasma_ml": 20, "infectivity": 0.02}
CASES = pd.DataFrame({"sex": list("fmx"), "cases": [20, 60, 0], "person_years": [1e6, 2e6, 1e4]})
TABLE = simulated().drop(columns="mean")
CARRIERS = pd.DataFrame({"age": [50], "carriers": [100]})

RESULTS = {
    "fit": lambda: apcmodel.fit(TABLE),
    "splines": lambda: apcmodel.fit_splines(TABLE, knots=3),
    "formula": lambda: apcmodel.fit_formula(TABLE, "C(age) + ns(year, 3)"),
    "estimable": lambda: apcmodel.fit(TABLE).estimable(),
    "contrast": lambda: apcmodel.contrast(TABLE, simulated(1)),
    "joinpoint": lambda: apcmodel.joinpoint(TABLE),
    "decomposition": lambda: apcmodel.decompose(TABLE),
    "projection": lambda: apcmodel.project(TABLE[TABLE.year < 1975], TABLE),
    "comparison": lambda: apcmodel.compare(TABLE, train_until=1970, method="barrett"),
    "backtest": lambda: apcmodel.backtest(TABLE),
    "study": lambda: riskmodels.analyse_study("shanghai-hcv"),
    "donors": lambda: riskmodels.analyse_study("shanghai-hcv").donor_scenarios,
    "pools": lambda: riskmodels.pool_scenarios(**NAT, draws=100),
    "regression": lambda: riskmodels.repeat_regression(CASES, ["sex"]),
    "carriers": lambda: riskmodels.estimate_carriers("illustrative-carriers"),
    "progression": lambda: riskmodels.MarkovModel("chronic-hepatitis-b").run(),
    "sensitivity": lambda: riskmodels.MarkovModel("sick-sicker").sensitivity(5),
    "burden": lambda: riskmodels.MarkovModel("chronic-hepatitis-c").project(
        CARRIERS, first_year=2025
    ),
    "vaccination": lambda: riskmodels.analyse_vaccination("jiaxing-hepatitis-a"),
}


@pytest.fixture
def program():
    return lambda: {"apcmodel": apcmodel.cli, "riskmodels": riskmodels.cli}[sys.argv.pop(1)].main()


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_is_exported_describes_itself_and_survives_pickling(name):
    result = RESULTS[name]()
    assert isinstance(result, Result)
    assert type(result).__name__ in {*apcmodel.__all__, *riskmodels.__all__}
    copy = pickle.loads(pickle.dumps(result))
    assert copy.summary() == result.summary()
    for ours, theirs in zip(copy._tables().values(), result._tables().values(), strict=True):
        assert_frame_equal(as_frame(ours), as_frame(theirs))
    assert copy.title
    assert all(note.severity in ("note", "caution") for note in copy.notes)
    assert all(len(text.split()) > 3 for text in [*copy._found.sentences, *copy._found.methods])
    assert copy.plot().axes


def test_a_pickled_comparison_leaves_its_matrices_behind_and_gives_the_same_limits():
    result = apcmodel.compare(
        apcmodel.read("denmark-testis").query("15 <= age < 45"), train_until=1980
    )
    expected, pickled = result.by_age, pickle.dumps(result)
    assert len(pickled) < 300_000
    assert_frame_equal(pickle.loads(pickled).by_age, expected)


def _rate_by_age(age):
    return 0.001 * age


def test_a_model_with_every_kind_of_value_survives_pickling():
    by_sex = {"sex": {"male": {"age": {0: "2 * p", 41: 0.5}}, "female": _rate_by_age}}
    model = riskmodels.MarkovModel(
        {
            "years": 2,
            "age": 40,
            "sex": "male",
            "parameters": {"p": 0.1},
            "start": {"well": 1},
            "states": {"well": {}, "dead": {"dead": True}},
            "transitions": [{"from": "well", "to": "dead", "probability": by_sex}],
        }
    )
    copy = pickle.loads(pickle.dumps(model))
    assert copy.run().survival.alive.tolist() == pytest.approx([1, 0.8, 0.4])
    assert copy.replace(sex="female").run().survival.alive[1] == pytest.approx(0.96)


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("apcmodel rates in.csv --where sex=male", "The standardised rate per 100,000"),
        ("apcmodel joinpoint in.csv", "take the joinpoints as known"),
        ("apcmodel decompose in.csv", "risk accounts for"),
        ("apcmodel fit in.csv --formula C(age)+year", "log person-years + C(age)+year"),
        ("apcmodel estimable in.csv --where sex=male --estimator wls", "least squares"),
        ("apcmodel contrast in.csv --where sex=male --against sex=female", "male over female"),
        ("apcmodel compare in.csv --train-until 1970 --sum sex", "Observed and predicted deaths"),
        ("apcmodel project in.csv --train-until 1970 --where sex=male", "Projected deaths"),
        ("apcmodel backtest in.csv --where sex=male", "mean error 5 years ahead"),
        ("apcmodel report in.csv --where sex=male --backtest --knots 3", "Scores of the backtest"),
        (
            "riskmodels nat --doubling-days 1 --lod50 3 --lod95 12 --plasma-ml 20 "
            "--infectivity 0.02",
            "The risk days run",
        ),
    ],
)
def test_every_analysis_writes_a_page(run, command, expected):
    pd.concat([TABLE.assign(sex="male"), simulated(1)[list(TABLE)].assign(sex="female")]).to_csv(
        "in.csv", index=False
    )
    assert run(*command.split(), "-o", "out.html").status == 0
    page = Path("out.html").read_text("utf-8")
    assert expected in page
    assert "<img" in page
    assert ("natural splines with knots" in page) == ("--knots" in command)


def test_a_page_of_many_series_lists_each_with_its_finding_and_any_failure(run, monkeypatch):
    monkeypatch.setattr(report, "MOST", 2)
    parts = [TABLE.assign(area=name) for name in "abc"] + [
        TABLE[TABLE.year < 1960].assign(area="short")
    ]
    pd.concat(parts).to_csv("in.csv", index=False)
    assert run("apcmodel", "fit", "in.csv", "-o", "out.html").status == 1
    page = Path("out.html").read_text("utf-8")
    assert page.count('<a href="#series-') == 3
    assert "short: The model needs at least 3 periods" in page


def test_for_each_gives_the_tables_of_the_command(run):
    TABLE.to_csv("in.csv", index=False)
    printed = json.loads(run("apcmodel", "fit", "in.csv", "--format", "json").out)
    batch = apcmodel.for_each(apcmodel.fit, TABLE, table="statistics")
    assert batch.table.deviance[0] == printed["statistics"][0]["deviance"]
    assert list(apcmodel.for_each(apcmodel.fit, TABLE).table) == list(printed["effects"][0])


def test_a_caution_in_the_notes_is_a_finding_of_any_result():
    frame = TABLE.copy()
    frame.attrs = {"notes": ("Plain.", Caution("Doubtful."))}
    result = pickle.loads(pickle.dumps(apcmodel.fit(frame)))
    assert result._cautions() == ["Doubtful."]
    assert [note.severity for note in result.notes[:2]] == ["note", "caution"]
    assert [result.summary().count(note) for note in frame.attrs["notes"]] == [1, 2]
