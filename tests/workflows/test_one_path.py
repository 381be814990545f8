"""Flags, Python and an analysis file make the same request, and get the same answer."""

import ast
import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import apcmodel
import riskmodels
from apcmodel.support.cli.output import Output
from apcmodel.support.wording import worded_as
from apcmodel.workflows import analyses
from apcmodel.workflows.models import Plotting
from riskmodels.workflows import analyses as risk_analyses

REQUESTS = {
    f"{module.PROGRAM.name} {each.name}": each
    for module in (analyses, risk_analyses)
    for each in module.ANALYSES
}
MALE = {"where": {"sex": "male"}}
NAT = {"doubling_days": 0.85, "lod50": "normal(2.7, 0.2)", "lod95": 12, "infectivity": 0.02}


def series(sex="male", **selection):
    return apcmodel.RateTable(apcmodel.read("deaths.csv", where={"sex": sex})).select(**selection)


# The flags; the same as arguments of `run`; and as a call of the analysis' own function, if any.
CASES = {
    "apcmodel inspect": (
        "deaths.csv --where sex=male",
        ["deaths.csv"],
        {"where": {"sex": "male"}},
        None,
    ),
    "apcmodel rates": (
        "deaths.csv --standard weights.csv --ages 30-69 --risk-to 64 --level 0.9",
        ["deaths.csv"],
        {"standard": "weights.csv", "ages": (30, 69), "risk_to": 64, "level": 0.9},
        None,
    ),
    "apcmodel joinpoint": (
        "deaths.csv --where sex=male --standard weights.csv --joinpoints 1 --break 1980",
        ["deaths.csv"],
        {**MALE, "standard": Path("weights.csv"), "n_joinpoints": 1, "breaks": [1980]},
        lambda: apcmodel.joinpoint(series(), standard="weights.csv", n_joinpoints=1, breaks=[1980]),
    ),
    "apcmodel decompose": (
        "deaths.csv --where sex=male --years 1960-2000 --level 0.8",
        ["deaths.csv"],
        {**MALE, "years": (1960, 2000), "level": 0.8},
        lambda: apcmodel.decompose(series(years=(1960, 2000)), level=0.8),
    ),
    "apcmodel fit": (
        "deaths.csv --where sex=male --tie 1896,1901 --dispersion 1 --ages 30+",
        ["deaths.csv"],
        {**MALE, "tie": (1896, 1901), "dispersion": 1, "ages": "30+"},
        lambda: apcmodel.fit(
            series(ages=(30, None)), constraint=apcmodel.EqualCohorts(1896, 1901), dispersion=1
        ),
    ),
    "apcmodel estimable": (
        "deaths.csv --where sex=male --knots 4 --reference age=50 --weights deaths",
        ["deaths.csv"],
        {**MALE, "knots": 4, "reference": {"age": 50}, "weights": "deaths"},
        lambda: apcmodel.fit_splines(series(), knots=4).estimable(age=50, weights="deaths"),
    ),
    "apcmodel contrast": (
        "deaths.csv --where sex=male --against sex=female --reference period=1970",
        ["deaths.csv"],
        {**MALE, "against": {"sex": "female"}, "reference": {"period": 1970}},
        lambda: apcmodel.contrast(series(), series("female"), period=1970),
    ),
    "apcmodel compare": (
        "deaths.csv --where sex=male --train-until 1990 --method nordpred --option link=poisson",
        ["deaths.csv"],
        {**MALE, "train_until": 1990, "method": "nordpred", "method_options": {"link": "poisson"}},
        lambda: apcmodel.compare(
            series(), train_until=1990, method=apcmodel.Nordpred(link="poisson")
        ),
    ),
    "apcmodel project": (
        "deaths.csv --future thousands.csv --population-unit 1000 --sum sex --non-cancer",
        ["deaths.csv"],
        {"future": "thousands.csv", "population_unit": 1000, "sum": "sex", "non_cancer": True},
        None,
    ),
    "apcmodel backtest": (
        "deaths.csv --where sex=male --method constant,trend --horizons 5,10",
        ["deaths.csv"],
        {**MALE, "method": ["constant", "trend"], "horizons": (5, 10)},
        lambda: apcmodel.backtest(series(), methods=["constant", "trend"], horizons=(5, 10)),
    ),
    "apcmodel report": (
        "deaths.csv --train-until 1990 --standard who --exclude-years 1950",
        ["deaths.csv"],
        {"train_until": 1990, "standard": "who", "exclude_years": 1950},
        lambda: apcmodel.report(
            apcmodel.read("deaths.csv"), train_until=1990, standard="who", exclude_years=[1950]
        ),
    ),
    "apcmodel study japan-liver": ("deaths.csv --where sex=male", ["deaths.csv"], MALE, None),
    "riskmodels residual-risk": (
        "shanghai-hcv",
        ["shanghai-hcv"],
        {},
        lambda: riskmodels.analyse_study("shanghai-hcv"),
    ),
    "riskmodels donations": (
        "simulated-donations --window 66 --by none --first-time-ratio 2,1,4",
        ["simulated-donations"],
        {"window_days": 66, "by": [], "first_time_ratio": (2, 1, 4)},
        lambda: riskmodels.analyse_donations(
            "simulated-donations", window_days=66, by=[], first_time_ratio=(2, 1, 4)
        ),
    ),
    "riskmodels nat": (
        "--doubling-days 0.85 --lod50 'normal(2.7, 0.2)' --lod95 12 --infectivity 0.02 "
        "--plasma-ml 20 --pool-size 6,1 --draws 100",
        [],
        {**NAT, "plasma_ml": 20, "pool_sizes": (6, 1), "draws": 100},
        lambda: riskmodels.pool_scenarios(**NAT, plasma_ml=20, pool_sizes=(6, 1), draws=100),
    ),
    "riskmodels carriers": (
        "illustrative-carriers --smooth --diagnosed 0.5",
        ["illustrative-carriers"],
        {"smooth": True, "diagnosed": 0.5},
        lambda: riskmodels.estimate_carriers("illustrative-carriers", smooth=True, diagnosed=0.5),
    ),
    "riskmodels progression": (
        "sick-sicker --years 10",
        ["sick-sicker"],
        {"years": 10},
        lambda: riskmodels.MarkovModel("sick-sicker").replace(years=10).run(),
    ),
    "riskmodels vaccination": (
        "jiaxing-hepatitis-a --set loss.intangible=0.5",
        ["jiaxing-hepatitis-a"],
        {"changes": {"loss.intangible": 0.5}},
        lambda: riskmodels.analyse_vaccination(
            "jiaxing-hepatitis-a", changes={"loss.intangible": 0.5}
        ),
    ),
}


def document(name):
    return json.loads(Path(name).read_text("utf-8"))


def test_every_analysis_has_a_case():
    assert list(CASES) == list(REQUESTS)


@pytest.mark.parametrize("name", CASES)
def test_flags_python_and_a_file_give_the_same_tables_and_notes(name, run, sexes):
    flags, data, options, own_function = CASES[name]
    package, analysis = name.split(" ", 1)
    module = {"apcmodel": apcmodel, "riskmodels": riskmodels}[package]
    pd.DataFrame({"age": [f"{a}-{a + 4}" for a in range(20, 85, 5)], "w": range(13, 0, -1)}).to_csv(
        "weights.csv", index=False
    )
    last = sexes.query("year == 2010").drop(columns="deaths")
    last.assign(year=2015, population=last.population / 1000).to_csv("thousands.csv", index=False)

    done = run(*name.split(), *shlex.split(flags), "-o", "flags.json", "--save-analysis", "a.toml")
    assert done.status == 0, done.err
    expected = document("flags.json")
    assert len(expected) > 1
    assert not re.search(r"`\w+=`|in Python|RateTable", " ".join(expected["notes"]))
    assert run(package, "run", "a.toml", "-o", "file.json").status == 0
    assert document("file.json") == expected

    module.run(analysis, *data, **options).save("b.toml")
    ways = [lambda: module.run(analysis, *data, **options), lambda: module.run("b.toml")]
    for way in filter(None, [*ways, own_function]):
        way().save("python.json")
        ours = document("python.json")
        assert not re.search(r"--[a-z]", " ".join(ours["notes"]))
        assert len(ours["notes"]) == len(expected["notes"])
        # Notes differ only in how they write an option.
        with worded_as({n: each.flags[0] for n, each in REQUESTS[name].declared.items()}):
            way().save("python.json")
        assert document("python.json") == expected


def test_advice_names_only_options_that_exist():
    groups = [*REQUESTS.values(), Output, Plotting]
    known = {name for group in groups for name in group.declared}
    root = Path(__file__).resolve().parents[2]
    named = {
        node.args[0].value
        for file in [*root.glob("apcmodel/**/*.py"), *root.glob("riskmodels/**/*.py")]
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.Call)
        and ast.unparse(node.func) == "as_option"
        and isinstance(node.args[0], ast.Constant)
    }
    assert len(named) > 30
    assert named - known == set()


def test_workers_word_their_advice_for_the_same_front_end(run, sexes):
    alone, shared = (
        run("apcmodel", "compare", "deaths.csv", "--train-until", 1990, "--jobs", n) for n in (1, 2)
    )
    assert "--non-cancer" in alone.out
    assert shared.out == alone.out


def test_the_default_and_the_choices_are_those_of_the_function(run):
    select = REQUESTS["apcmodel joinpoint"].declared["select"]
    assert select.description.endswith("wbic, bic, bic3 or permutation. The default is wbic.")
    refused = run("apcmodel", "joinpoint", "denmark-lung", "--select", "aic")
    assert (refused.status, refused.err[:26]) == (2, "Error: --select is 'aic'. ")
    with pytest.raises(apcmodel.DataError, match=r"^select is 'aic'"):
        apcmodel.run("joinpoint", "denmark-lung", select="aic")


@pytest.mark.parametrize(
    ("analysis", "options", "message"),
    [
        ("fitt", {}, "Did you mean 'fit'"),
        ("fit", {"age": (40, 60)}, "no option 'age'. Did you mean 'ages'"),
        ("fit", {"pool": 2.5}, "pool is '2.5'. Give a whole number"),
        ("fit", {"knots": (3, 4, 5)}, "Give one number, or name the terms"),
        ("fit", {"formula": "x", "covariates": [1]}, "Give the name of a file"),
        ("fit", {"columns": {"deaths": 1.5}}, "Give one text"),
        ("backtest", {"method": {"nordpred": apcmodel.Nordpred(link="poisson")}}, "a mapping"),
        ("report", {"knots": 1}, "at least 3 knots"),
        ("fit", {"every": 5}, "^`every=` takes single years"),
        ("fit", {"pool": True}, "Give a whole number"),
        ("fit", {"none_younger": "no"}, "Give true or false"),
        ("fit", {"ages": (60, 40)}, "Give the first and the last"),
        (
            "compare",
            {"train_until": 1977, "method": apcmodel.Auto(), "tie": "1896,1901"},
            "its own",
        ),
    ],
)
def test_a_wrong_argument_is_named(analysis, options, message):
    with pytest.raises(apcmodel.DataError, match=message):
        apcmodel.run(analysis, "denmark-lung", **options)
