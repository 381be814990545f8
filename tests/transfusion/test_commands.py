import io
import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import riskmodels
from tests.transfusion.donors import simulated_donations

NAT = (
    "nat --doubling-days 0.8541667 --lod50 2.73 --lod95 12.33 --plasma-ml 20 --infectivity 0.02434"
)


@pytest.fixture
def export(run):
    frame = simulated_donations(0, 4000, 0.002, years=3).rename(columns={"result": "hcv"})
    frame = frame.assign(donor="SECRET" + frame.donor.astype(str), hiv="neg", centre=r"<b>$\no{$")
    pd.concat([frame, frame.head(2)]).to_csv("simulated.csv", index=False)


def test_shanghai_shows_valid_intervals_beside_the_printed_ones(run):
    result = run("residual-risk", "shanghai-hcv")
    lines = [" ".join(line.split()) for line in result.out.splitlines()]
    assert "Repeat donors incidence per 100,000 2.07 2.07 1.78 to 2.36 0.25 to 7.48" in lines
    assert any(line.startswith("All repeat 16.8% 3.84") for line in lines)
    assert "ten times too narrow" in result.err


def test_an_example_can_be_copied_and_run(run):
    assert run("example", "shanghai-hcv", "-o", "mine.toml").status == 0
    table = pd.read_csv(io.StringIO(run("residual-risk", "mine.toml", "--format", "csv").out))
    assert table.stratum.iloc[-1] == "Total"
    assert table.one_in.iloc[-1] == pytest.approx(101_000, rel=0.015)
    assert "may hold your edits" in run("example", "shanghai-hcv", "-o", "mine.toml").err


@pytest.mark.usefixtures("export")
def test_donations_as_strict_json_for_several_markers(run):
    windows = ["--window", "hcv=66,38,94", "--window", "hiv=hiv-serology"]
    result = run("donations", "simulated.csv", *windows, "--by", "none", "--format", "json")
    document = json.loads(result.out, parse_constant=pytest.fail)
    totals = {row["marker"]: row for row in document["risks"] if row["stratum"] == "Total"}
    expected = riskmodels.analyse_donations(
        "simulated.csv", window_days={"hcv": (66, 38, 94)}, by=[]
    )
    assert totals["hcv"]["risk_upper"] == expected["hcv"].total.upper
    assert totals["hiv"]["risk"] == 0 < totals["hiv"]["risk_upper"]
    assert "A repeat donation is" in result.err
    assert "SECRET" not in result.out + result.err


@pytest.mark.usefixtures("export")
def test_the_report_has_its_figures_no_ids_and_no_markup_of_the_users(run):
    options = ["--window", "hcv=66", "--by", "sex,centre", "--covariates", "sex", "-o", "out.html"]
    result = run("donations", "simulated.csv", *options)
    page = Path("out.html").read_text(encoding="utf-8")
    assert page.count("<img") == 4
    assert "&lt;b&gt;" in page
    assert "<b>" not in page
    assert "rate ratios" in page
    assert "SECRET" not in page + result.out + result.err


def test_nat_gives_the_peers_risk_days(run):
    result = run(*NAT.split(), "--pool-size", "50,20,1", "--incidence", "2e-5", "--format", "csv")
    # residualrisk 0.9.4
    assert_allclose(pd.read_csv(io.StringIO(result.out)).days, [5.88316, 4.75958, 1.37341], 1e-5)
    assert run(*NAT.split(), "-o", "nat.html").status == 0
    assert "<img" in Path("nat.html").read_text(encoding="utf-8")


def test_the_forest_plot_marks_each_risk():
    study = riskmodels.analyse_study("shanghai-hcv")
    axes = study.plot().axes[0]
    points = [line.get_xdata()[0] for line in axes.lines if line.get_marker() in "oD"]
    assert_allclose(points, 1e6 / pd.Series([270e3, 106e3, 70e3, 89e3, 101e3]), rtol=0.015)
    assert axes.get_xscale() == "log"
    men = study.plot("prevalence").axes[0]
    assert_allclose(men.lines[-1].get_ydata(), [195.09, 230.51])


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("residual-risk shanghai", "Did you mean 'shanghai-hcv'"),
        ("residual-risk nothing.toml", "cannot be opened"),
        ("residual-risk shanghai-hcv --table risk", "Did you mean 'risks'"),
        ("donations nothing.csv", "Give --window, which this analysis needs"),
        ("donations nothing.csv --window 66", "cannot be opened"),
        ("donations nothing.csv --window 66,94", "low and the high"),
        ("donations nothing.csv --window 66 --window 22", "twice"),
        (f"{NAT} --pool-size none", "pool_size is 'none'"),
    ],
)
def test_bad_input_exits_2_with_one_message(run, command, message):
    result = run(*command.split())
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err


@pytest.mark.parametrize("kind", ["risks", "prevalence", "donors"])
def test_each_figure_can_be_a_file_beside_a_workbook(run, tmp_path, kind):
    given = ("--figure", "a.svg", "--kind", kind, "-o", "a.xlsx")
    assert run("residual-risk", "shanghai-hcv", *given).status == 0
    assert "<svg" in (tmp_path / "a.svg").read_text("utf-8")
    assert (tmp_path / "a.xlsx").read_bytes().startswith(b"PK")
