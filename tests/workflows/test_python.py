"""What Python has of the command line: selecting, open files, sums, reports and saving."""

import io
import json
import tempfile
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import apcmodel
import riskmodels
from apcmodel import DataError
from apcmodel.support import workers
from apcmodel.workflows import reports
from riskmodels.examples import example_file


def test_where_keeps_the_series_that_it_names(sexes):
    women = apcmodel.read("deaths.csv", where={"Sex": "Female", "site": ["liver"]})
    assert women.deaths.sum() == sexes.query("sex == 'female'").deaths.sum()
    for where, message in [({"sex": "x"}, "No selected rows"), ({"area": "a"}, "no stratum")]:
        with pytest.raises(DataError, match=message):
            apcmodel.read("deaths.csv", where=where)
        with pytest.raises(DataError, match=message):
            apcmodel.run("rates", sexes, where=where)
    Path("rates.csv").write_text("sex,year,rate\nM,2000,5\nM,2001,6\nF,2000,1\nF,2001,2\n")
    assert apcmodel.read_rates("rates.csv", where={"sex": "female"}).rate.tolist() == [1, 2]


def test_an_open_file_is_read_as_its_path_is_and_no_copy_is_left(sexes, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    expected, text = apcmodel.read("deaths.csv"), Path("deaths.csv").read_text()
    apcmodel.run("rates", "deaths.csv").save("book.xlsx")
    with Path("deaths.csv").open("rb") as binary:
        binary.readline()
        for file in (binary, io.StringIO(text)):
            assert_frame_equal(apcmodel.read(file), expected)
    counts, people = (sexes.drop(columns=n).to_csv(index=False) for n in ("population", "deaths"))
    joined = apcmodel.read(io.StringIO(counts), population=[io.StringIO(people)])
    assert_frame_equal(joined, expected)
    with pytest.raises(DataError, match=r"^deaths\.csv cannot be read"):
        apcmodel.read(binary)
    assert {path.name for path in tmp_path.iterdir()} == {"deaths.csv", "book.xlsx"}


def test_text_that_is_decoded_already_keeps_its_letters():
    text = "site,age,year,deaths,population\n肝臓,50,2000,3,1000\n肝臓,55,2000,4,1000\n"
    assert {*apcmodel.read(io.StringIO(text), encoding="cp932").site} == {"肝臓"}


@pytest.mark.parametrize(
    ("name", "number"),
    [
        ("shanghai-hcv", lambda file: riskmodels.analyse_study(file).total.value),
        ("illustrative-carriers", lambda file: riskmodels.estimate_carriers(file).total.value),
        ("jiaxing-hepatitis-a", lambda file: riskmodels.analyse_vaccination(file).bcr),
        ("sick-sicker", lambda file: riskmodels.MarkovModel(file).run().survival.alive.sum()),
        (
            "simulated-donations",
            lambda file: riskmodels.analyse_donations(file, window_days=66)["hcv"].total.value,
        ),
    ],
)
def test_riskmodels_reads_open_files(name, number):
    assert number(io.BytesIO(example_file(name).read_bytes())) == number(name)


def test_a_frame_of_any_form_gives_the_numbers_of_its_file(sexes):
    expected = apcmodel.run("rates", "deaths.csv").tables["rates"]
    labelled = sexes.assign(age=[f"{age}-{age + 4}" for age in sexes.age], other=range(len(sexes)))
    described = sexes.assign(band=sexes.age.astype(str) + "s", flag=(sexes.year > 1999).map(str))
    capitals = sexes.rename(columns=str.capitalize)
    for frame in (sexes, labelled, described, capitals, apcmodel.read("deaths.csv")):
        assert_frame_equal(apcmodel.run("rates", frame).tables["rates"], expected)
    with pytest.raises(DataError, match="There is no sheet"):
        apcmodel.run("rates", sexes, sheet="liver")


def test_a_table_or_a_read_frame_keeps_what_is_known_of_it(japan):
    liver = japan.query("site == 'liver' and sex == 'male'")
    older = apcmodel.RateTable(liver.query("age >= 40"))
    table = older.select(exclude_years=[2000], none_younger=True)
    for data in (table, liver):
        outcome, own = apcmodel.run("joinpoint", data), apcmodel.joinpoint(data)
        assert outcome.tables["segments"].value.tolist() == own.segments.value.tolist()
        assert len(outcome.notes) == len(own.notes)
    assert len(apcmodel.run("fit", table).notes) == len(apcmodel.fit(table).notes)


def test_a_frame_without_a_population_can_be_given_one(sexes):
    deaths = apcmodel.read(io.StringIO(sexes.drop(columns="population").to_csv(index=False)))
    outcome = apcmodel.run("rates", deaths, population=sexes.drop(columns="deaths"))
    assert outcome.tables["rates"].population.sum() == sexes.population.sum()
    assert not [note for note in outcome.notes if "no population" in note]


def test_a_frame_of_rates_is_read_as_its_file_is():
    rates = pd.DataFrame({"year": range(2000, 2010), "rate": [10 * 1.1**n for n in range(10)]})
    trend = apcmodel.run("joinpoint", rates.assign(flag=list("aaaaabbbbb")), n_joinpoints=0)
    assert trend.tables["segments"].value.tolist() == pytest.approx([10])
    with pytest.raises(DataError, match="no column of ages"):
        apcmodel.run("joinpoint", rates, by_age=True)


def test_a_sum_over_sexes_that_cannot_be_read_has_a_caution(sexes):
    coded = pd.concat([sexes.query("sex == 'male'").assign(sex=code) for code in "abc"])
    outcome = apcmodel.run("compare", coded, train_until=1990, sum="sex", method="constant")
    assert [note.severity for note in outcome.notes if "If one is a total" in note] == ["caution"]


def test_each_ending_gives_its_format(lung, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = apcmodel.compare(lung, train_until=1977, method="constant")
    for ending in ("csv", "json", "xlsx", "html", "txt"):
        result.save(f"out.{ending}")
    observed = lung.query("year > 1977").groupby("year").deaths.sum().tolist()
    assert pd.read_csv("out.csv").observed.tolist() == observed
    assert pd.read_excel("out.xlsx", engine="calamine").observed.tolist() == observed
    assert json.loads(Path("out.json").read_text("utf-8"))["totals"][0]["observed"] == observed[0]
    assert f"{observed[-1]:,.0f}" in Path("out.html").read_text("utf-8")
    assert Path("out.txt").read_text("utf-8").strip() == result.summary()
    result.save("ages.csv", table="by_age")
    assert pd.read_csv("ages.csv").observed.sum() == sum(observed)
    for name, table in [("a.png", None), ("a.toml", None), ("a.html", "cells"), ("a.csv", "x")]:
        with pytest.raises(DataError):
            result.save(name, table=table)
    batch = apcmodel.for_each(apcmodel.rates, lung)
    batch.save("batch.json")
    assert len(json.loads(Path("batch.json").read_text("utf-8"))["table"]) == lung.year.nunique()
    with pytest.raises(DataError, match=r"cannot be saved as batch\.html"):
        batch.save("batch.html")


def test_saving_never_replaces_an_input(sexes):
    with pytest.raises(DataError, match="would overwrite the input"):
        apcmodel.run("rates", "deaths.csv").save("deaths.csv")


def test_a_report_projects_a_future_frame_for_each_series(sexes):
    future = sexes.query("year == 2010").drop(columns="deaths").assign(year=2015)
    tables = apcmodel.report(sexes, future=future, method="constant").tables
    # The population stays as it was, and so do the rates of the last five years.
    last = sexes.query("year == 2010").groupby("sex", sort=False).deaths.sum()
    assert tables["projection"].predicted.tolist() == pytest.approx(last.tolist())


def test_a_part_that_fails_leaves_the_rest_of_that_series(run, sexes):
    late = sexes.query("sex == 'male' and year > 1990").assign(site="late")
    pd.concat([sexes, late]).to_csv("deaths.csv", index=False)
    done = run("apcmodel", "report", "deaths.csv", "--train-until", 1990, "--excel", "t.xlsx")
    assert done.status == 1
    assert "Failed: late, male: There is no comparison." in done.err
    sheets = pd.read_excel("t.xlsx", sheet_name=None, engine="calamine")
    assert sheets["numbers"].dropna(subset="net_drift").site.tolist() == ["liver", "liver", "late"]
    assert {*sheets["comparison"].site} == {"liver"}
    assert "There is no comparison" in Path("report.html").read_text("utf-8")
    with pytest.warns(apcmodel.DataWarning, match="There is no comparison"):
        assert apcmodel.report(late, train_until=1990).failures.site.tolist() == ["late"]


def test_a_limit_on_a_figure_is_checked_before_the_work(run, sexes, monkeypatch):
    monkeypatch.setattr(reports.Report, "_MOST_IN_A_FIGURE", 1)
    monkeypatch.setattr(reports.ReportRequest, "_analyse", pytest.fail)
    done = run("apcmodel", "report", "deaths.csv", "--figure", "forest.png")
    assert (done.status, "up to 1 series, and there are 2" in done.err) == (2, True)


@pytest.mark.parametrize(("seconds", "shared"), [(0.1, []), (1, [2, 3, 4, 5, 6, 7])])
def test_workers_start_only_for_work_that_takes_long_enough(seconds, shared, monkeypatch):
    """Six more tasks take 0.6 or 6 seconds, on each side of the limit of 4."""
    clock, sent = iter(range(100)), []

    def in_parallel(function, arguments, jobs):
        for (value,) in arguments:
            sent.append(value)
            yield function(value)

    monkeypatch.setattr(workers, "perf_counter", lambda: seconds * next(clock))
    monkeypatch.setattr(workers, "in_parallel", in_parallel)
    answers = workers.in_parallel_if_it_pays(abs, ((n,) for n in range(8)), 8)
    assert (list(answers), sent) == (list(range(8)), shared)
