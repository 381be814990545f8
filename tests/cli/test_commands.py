import hashlib
import io
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import apcmodel
from tests.helpers import simulated, with_cell

MALE, FEMALE = (simulated(seed).drop(columns="mean") for seed in (1, 2))
BOTH = pd.concat([MALE.assign(sex="male"), FEMALE.assign(sex="female")])


def table(result):
    assert result.status == 0, result.err
    return pd.read_csv(io.StringIO(result.out))


def test_datasets_lists_the_three(run):
    listed = table(run("datasets", "--format", "csv"))
    assert listed.name.tolist() == ["italy-bladder", "denmark-lung", "denmark-testis"]
    assert listed.years.tolist() == ["1955-1979", "1943-1996", "1943-1996"]


def test_fit_prints_the_summary_and_names_the_tie_in_every_format(run):
    assert "33.179 on 27 df" in run("fit", "italy-bladder").out
    for options in ([], ["--format", "csv"], ["--format", "json"], ["--table", "cells"]):
        result = run("fit", "italy-bladder", "--tie", "1896,1901", *options)
        assert "1896-1904 and 1901-1909" in result.out + result.err


def test_json_holds_every_table_and_the_notes(run):
    result = run("fit", "denmark-testis", "--format", "json")
    document = json.loads(result.out, parse_constant=pytest.fail)
    assert list(document) == ["effects", "statistics", "cells", "deviance_table", "notes"]
    assert {"term": "age", "level": 8, "estimate": None}.items() <= document["effects"][8].items()
    assert f"Note: {document['notes'][0]}" in result.err


def test_every_series_is_analysed_and_its_stratum_leads(run):
    BOTH.to_csv("both.csv", index=False)
    result = run("compare", "both.csv", "--train-until", 1965, "--method=barrett", "--format=csv")
    totals = table(result)
    assert list(totals)[:4] == ["sex", "year", "year_end", "observed"]
    expected = apcmodel.compare(FEMALE, train_until=1965, method="barrett").totals
    assert_allclose(totals.query("sex == 'female'").drop(columns="sex"), expected)
    assert result.err.count("ties of adjacent cohorts") == 2
    women = run("compare", "both.csv", "--train-until", 1965, "--where", "Sex=FEMALE").out
    assert women.startswith("Observed and predicted deaths: female")


def test_what_read_writes_reads_back(run):
    BOTH.assign(site="=cmd()", age=BOTH.age.astype(str).replace("45", "45+")).to_csv(
        "in.csv", index=False
    )
    assert run("read", "in.csv", "-o", "out.csv").status == 0
    assert ",'=cmd()," in Path("out.csv").read_text()
    assert_frame_equal(apcmodel.read("out.csv"), apcmodel.read("in.csv"))


def test_the_selection_options(run):
    options = ["--ages", "20-39", "--years", "1947-1996", "--format", "csv"]
    testis = apcmodel.read("denmark-testis").query("20 <= age <= 39 and year >= 1947")
    pooled = table(run("read", "denmark-testis", *options, "--pool", 10))
    assert pooled.year.unique().tolist() == [1947, 1957, 1967, 1977, 1987]
    assert pooled.population.sum() == pytest.approx(testis.population.sum())
    sampled = table(run("read", "denmark-testis", *options, "--every", 20))
    assert sampled.year.unique().tolist() == [1956, 1976, 1996]


def test_the_remedy_for_a_missing_population_works(run):
    with_cell(MALE, 45, 1960, population=None).to_csv("gap.csv", index=False)
    assert "--ages 20-44" in run("fit", "gap.csv").err
    assert run("fit", "gap.csv", "--ages", "20-44").status == 0


@pytest.mark.parametrize(
    "arguments",
    [
        "past.csv --future future.csv",
        "past.csv --population future.csv",
        "deaths.csv --population people.csv",
        "open.csv",
        "all.csv --train-until 1965",
        "all.csv --train-until 1965 --future future.csv",
    ],
)
def test_project_finds_the_future_wherever_it_is(run, arguments):
    past, future = BOTH.query("year <= 1965"), BOTH.query("year > 1965").drop(columns="deaths")
    for name, frame in {
        "all": BOTH,
        "past": past,
        "future": future.iloc[::-1],
        "deaths": past.drop(columns="population"),
        "people": BOTH.drop(columns="deaths"),
        "open": pd.concat([past, future]),
    }.items():
        frame.to_csv(f"{name}.csv", index=False)
    totals = table(run("project", *arguments.split(), "--format", "csv"))
    expected = apcmodel.compare(FEMALE, train_until=1965).totals.predicted
    assert_allclose(totals.query("sex == 'female'").predicted, expected)


def test_later_years_without_deaths_keep_their_population_under_pooling(run):
    annual = simulated(periods=25, step=1).drop(columns="mean")
    annual.assign(deaths=annual.deaths.where(annual.year < 1972)).to_csv("in.csv", index=False)
    totals = table(
        run(
            "project",
            "in.csv",
            "--pool=5",
            "--train-until=1969",
            "--method=barrett",
            "--format=csv",
        )
    )
    assert_allclose(
        totals.predicted,
        apcmodel.compare(annual, train_until=1969, method="barrett").totals.predicted,
    )


def test_years_also_ends_a_projection_of_the_datas_own_rows(run):
    options = ["--years", "1943-1987", "--train-until", 1977, "--format", "csv"]
    assert table(run("project", "denmark-lung", *options)).year.tolist() == [1978, 1983]


def test_one_future_serves_several_diseases_with_an_open_age_group(run):
    past = BOTH.rename(columns={"sex": "diagnosis"}).assign(source="registry")
    past.assign(age=past.age.astype(str).replace("45", "45+")).to_csv("in.csv", index=False)
    MALE.assign(year=MALE.year + 35, source="census").to_csv("future.csv", index=False)
    result = run("project", "in.csv", "--future", "future.csv", "--format", "csv")
    assert len(table(result)) == 14
    assert "same population is used for every diagnosis" in result.err


def test_a_report_on_single_years_takes_the_tie_that_it_suggests(run):
    simulated(periods=28, step=1).drop(columns="mean").to_csv("in.csv", index=False)
    command = ["report", "in.csv", "--train-until", 1969, "--tie"]
    assert "such as --tie 1916,1921" in run(*command, "1900,1905").err
    result = run(*command, "1916-1924,1921-1929")
    assert result.status == 0
    assert "1975-1977 is compared but not fitted" in result.err


def test_two_sexes_cannot_share_a_future_population(run):
    BOTH.to_csv("both.csv", index=False)
    MALE.assign(year=MALE.year + 35).to_csv("future.csv", index=False)
    assert "split by sex" in run("project", "both.csv", "--future", "future.csv").err


def test_the_report_is_whole_and_keeps_users_text_as_text(run):
    MALE.assign(site="<script>alert(1)</script>").to_csv("in.csv", index=False)
    MALE.assign(year=MALE.year + 35).to_csv("future.csv", index=False)
    result = run("report", "in.csv", "--train-until", 1965, "--future", "future.csv")
    assert (result.status, result.out) == (0, "")
    page = Path("report.html").read_text(encoding="utf-8")
    assert "<script>alert" not in page
    assert "&lt;script&gt;alert(1)" in page
    assert page.count('<img src="data:image/') == page.count("<img") == 9
    assert "http" not in "".join(line for line in page.splitlines() if "<img" not in line)
    assert hashlib.sha256(Path("in.csv").read_bytes()).hexdigest() in page
    assert "apcmodel report in.csv --train-until 1965" in page


def test_control_characters_do_not_reach_the_terminal(run):
    MALE.assign(site="a\x1b[2Jb").to_csv("in.csv", index=False)
    for command in ("read", "fit"):
        assert "a\\x1b[2Jb" in run(command, "in.csv").out


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit nothing.csv", "no file or bundled data set named 'nothing.csv'"),
        ("fit .", "cannot be opened"),
        ("fit both.csv --where sex=femal", "Did you mean 'female'"),
        ("fit both.csv --where gender=male", "no stratum column"),
        ("fit both.csv --where male", "--where site=liver"),
        ("fit both.csv --tie 1700,1705", "male: The tie names cohort 1700 and 1705"),
        ("fit both.csv --tie 1896", "--tie 1896,1901"),
        ("fit both.csv --ages old", "20-84 or 20+"),
        ("fit both.csv --ages 20-42", "cut through 40-44"),
        ("fit both.csv --every 5 --pool 5", "one or the other"),
        ("fit both.csv --dispersion -1", "positive number"),
        ("fit both.csv --format xml", "'csv', 'json' or 'xlsx'"),
        ("fit both.csv --table efects", "Did you mean 'effects'"),
        ("fit both.csv -o both.csv", "overwrite the input"),
        ("fit both.csv -o nowhere/out.csv", "folder that exists"),
        ("read both.csv -o out.html", "a page from an analysis"),
        ("compare both.csv", "--train-until"),
        ("compare both.csv --train-until 1950 -o out.csv", "fewer than the 3 periods"),
        ("compare both.csv --train-until 1965 --method magic", "no method 'magic'"),
        ("project both.csv", "--future"),
        ("project denmark-lung --train-until 1980", "--train-until 1980 cuts through"),
        ("report both.csv -o out.pdf", "HTML page"),
        ("study japan-liver italy-bladder", "sex column"),
        ("study japan-liver both.csv --where area=x", "--where site=NAME"),
    ],
)
def test_bad_input_exits_2_with_one_message_and_no_file(run, command, message):
    BOTH.to_csv("both.csv", index=False)
    result = run(*command.split())
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err
    assert [path.name for path in Path().iterdir()] == ["both.csv"]


def test_a_fit_loads_neither_statsmodels_nor_matplotlib():
    command = [sys.executable, "-X", "importtime", "-m", "apcmodel", "fit", "italy-bladder"]
    result = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    assert "33.179" in result.stdout
    assert " statsmodels" not in result.stderr
    assert "matplotlib" not in result.stderr


def test_the_nci_format_is_written_and_fits_the_same(run):
    assert run("read", "italy-bladder", "--format", "nci", "-o", "nci.csv").status == 0
    again, first = (
        run("fit", source, "--format", "csv") for source in ("nci.csv", "italy-bladder")
    )
    assert again.out == first.out


def test_a_download_goes_to_a_fit_in_one_command(run, shared):
    estat = shared / "files/estat/vital_statistics_5-15.csv"
    result = run("fit", estat, "--where", "cause=Hi02", "--where", "sex=male", "--ages", "20-84")
    assert result.status == 0
    assert "13 age groups (20-84) and 15 single years (1950-2020, 5 years apart)" in result.out
