"""Simulated inputs on which release 0.2.0 gave a wrong number, with the results that are right."""

import io
import shlex
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import apcmodel


@pytest.fixture
def case(run, shared, tmp_path):
    def command(folder, line):
        def located(word):
            return path if (path := shared / "cases/numbers" / folder / word).is_file() else word

        result = run(*map(located, shlex.split(line)))
        result.text = " ".join(f"{result.out} {result.err}".split())
        if "--format csv" in line:
            result.table = pd.read_csv(io.StringIO(result.out))
        return result

    return command


def test_the_overview_follows_the_standardised_rates(case):
    case("overview-net-drift", "report data.csv")
    page = Path("report.html").read_text("utf-8")
    assert "the standardised rates rise in 3 and fall in 0" in page
    assert "The net drift has the other sign" in page


def test_japans_rising_cancers_rise_in_the_overview(japan, tmp_path):
    where = {"site": ["lung", "pancreas", "prostate"], "sex": "male"}
    apcmodel.report(japan, where=where).save(tmp_path / "report.html")
    assert "rise in 3 and fall in 0" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("years", ["2020", "2020,2021"])
def test_identical_years_stay_so_when_some_are_excluded(case, years):
    options = f"--pool 5 --exclude-years {years} --format csv"
    assert_allclose(case("pool-exclude", f"decompose data.csv {options}").table.value, 0, atol=1e-9)
    line = f"project data.csv --future future.csv --table decomposition {options}"
    result = case("pool-exclude", line)
    assert_allclose(result.table[["change", "ageing", "size"]], 0, atol=0.1)
    assert "Caution" not in result.text


def test_suppressed_cells_keep_their_people(case):
    rates = case("pool-suppressed", "rates data.csv --pool 5 --format csv").table
    assert_allclose(rates.crude, 11.49, atol=0.005)
    parts = case("pool-suppressed", "decompose data.csv --pool 5 --format csv").table
    assert_allclose(parts.value, 0, atol=1e-6)


def test_a_period_that_lost_years_bends_no_trend(case):
    def table(line):
        return case("exclude-shifts-period", f"{line} --exclude-years 2020,2021 --format csv").table

    assert table("estimable data.csv").value[0] == pytest.approx(-3, abs=0.005)
    tests = table("estimable data.csv --table wald_tests")
    assert tests[tests.iloc[:, 0].str.contains("period deviations")].p.item() > 0.99
    totals = table("project data.csv --future future.csv --method nordpred").set_index("year")
    assert totals.predicted[2042] == pytest.approx(9820, rel=0.002)


@pytest.mark.parametrize(
    ("folder", "year", "truth"),
    [
        ("constant-veto-screening", 2009, -20),
        ("constant-veto-excess", 2019, 5),
        ("broad-unequal-ages", 2019, 10),
    ],
)
def test_a_true_effect_is_established(case, folder, year, truth):
    line = f"compare data.csv --train-until {year} --table verdict --format csv"
    verdict = case(folder, line).table.iloc[0]
    assert verdict.established
    assert verdict.percent == pytest.approx(truth, abs=0.6)


def test_bapc_gives_the_means_of_rs_formula(case):
    line = "project data.csv --future future.csv --method bapc --format csv"
    medians, means = (
        case("bapc-counts", line + option).table.set_index("year")
        for option in ("", " --option point=mean")
    )
    assert_allclose(medians.predicted[[2040, 2050]], [25_513, 28_815], atol=1)
    assert_allclose(means.predicted[[2040, 2050]], [27_680, 37_829], rtol=1e-3)
    assert_allclose(means[["lower", "upper"]], medians[["lower", "upper"]])


def test_a_backtest_gives_nordpred_the_break(case):
    line = "backtest data.csv --break 1995 --origins 1999 --horizons 10 --table predictions"
    result = case("backtest-break", f"{line} --format csv")
    assert result.table.set_index("method").predicted["nordpred"] == pytest.approx(
        102_100, rel=1e-3
    )
    assert "--exclude-years" not in result.text


@pytest.mark.parametrize(
    ("folder", "line", "status", "words"),
    [
        (
            "sum-whole-and-parts",
            "compare data.csv --sum area --train-until 2014",
            2,
            "includes the others",
        ),
        (
            "end-of-data",
            "project data.csv --future future2020.csv",
            0,
            "the yearly mean of 2015-2019",
        ),
        (
            "end-of-data",
            "project data.csv --future future.csv --method constant",
            0,
            "taken from the method auto",
        ),
        (
            "end-of-data",
            "project data.csv --future future.csv --method constant --non-cancer",
            0,
            "real causes other than cancer",
        ),
        (
            "none-younger-cut",
            "rates data.csv --ages 60-84 --none-younger",
            2,
            "the data have 3,246",
        ),
        ("gbd-one-age", "report gbd.csv -o t.xlsx", 0, "Wrote t.xlsx"),
        ("one-part-fails", "report two.csv --train-until 2005", 1, "The rest is kept"),
        (
            "broad-unequal-ages",
            "compare data.csv --train-until 2019 --method nordpred",
            2,
            "differ in width",
        ),
    ],
)
def test_messages(case, folder, line, status, words):
    result = case(folder, line)
    assert (result.status, words in result.text) == (status, True), result.text


def test_a_report_has_one_range_of_ages(case):
    case("report-wording", "report deaths.csv --standard us-2000")
    page = Path("report.html").read_text("utf-8")
    assert "at ages 60+, 2000-2014</h1>" in page
    assert "60-89" not in page


def test_many_trends_give_both_the_table_and_the_figure(case):
    assert case("figure-limit-late", "joinpoint rates.csv -o out.csv --figure f.png").status == 0
    assert pd.read_csv("out.csv").iloc[:, 0].nunique() == 21
    assert Path("f.png").stat().st_size > 10_000
