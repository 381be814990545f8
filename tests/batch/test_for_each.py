import io
import json
from pathlib import Path

import joblib
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from apcmodel import DataError, DataWarning, compare, fit, for_each, project
from tests.helpers import simulated

SERIES = {
    (site, sex): simulated(seed).drop(columns="mean").assign(site=site, sex=sex)
    for seed, (site, sex) in enumerate(
        (a, b) for a in ("lung", "liver", "skin") for b in ("male", "female")
    )
}
FRAME = pd.concat(SERIES.values(), ignore_index=True)
BROKEN = FRAME.assign(deaths=FRAME.deaths.where((FRAME.site != "liver") | (FRAME.sex == "male"), 0))


def test_one_tidy_table_in_the_order_of_the_frame():
    batch = for_each(compare, FRAME, train_until=1970)
    assert list(dict.fromkeys(zip(batch.table.site, batch.table.sex, strict=True))) == list(SERIES)
    ours = batch.table.query("site == 'skin' and sex == 'male'").drop(columns=["site", "sex"])
    assert_frame_equal(
        ours.reset_index(drop=True), compare(SERIES["skin", "male"], train_until=1970).totals
    )
    assert len(for_each(fit, FRAME, table="local_drifts").table) == 6 * 6


def test_each_series_gets_its_own_future_population():
    past, later = FRAME.query("year <= 1970"), FRAME.query("year > 1970 and site == 'lung'")
    future = later.drop(columns=["deaths", "site"])
    cells = for_each(project, past, future, table="cells").table.query("site == 'skin'")
    assert (
        cells.population.tolist()
        == later.sort_values(["sex", "year"], ascending=[False, True]).population.tolist()
    )
    assert (
        "no rows with sex 'female'"
        in for_each(project, past, future.query("sex == 'male'")).failures.reason[0]
    )


def test_a_failure_is_listed_and_the_others_finish():
    with pytest.warns(DataWarning, match="1 series failed"):
        batch = for_each(compare, BROKEN, train_until=1970)
    assert batch.failures.iloc[0].tolist() == [
        "liver",
        "female",
        "There are no deaths since 1950 to project from.",
    ]
    assert len(batch.table) == 5 * 2
    with pytest.raises(DataError, match=r"lung, male: .*All 6 series failed"):
        for_each(compare, FRAME, train_until=1900)


def test_results_do_not_depend_on_the_workers(capsys):
    one, two = (
        for_each(compare, BROKEN, train_until=1970, n_jobs=n, progress=n == 2) for n in (1, 2)
    )
    assert_frame_equal(one.table, two.table, check_exact=True)
    assert_frame_equal(one.failures, two.failures)
    assert "6/6" in capsys.readouterr().err


def test_a_dask_cluster_gives_the_same():
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        LocalCluster(
            host="127.0.0.1",
            scheduler_port=0,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            **options,
        ) as cluster,
        Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        theirs = for_each(compare, BROKEN, train_until=1970)
        assert any(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    assert_frame_equal(
        theirs.table, for_each(compare, BROKEN, train_until=1970).table, check_exact=True
    )


def test_the_command_finishes_the_others_and_its_status_says_so(run):
    BROKEN.to_csv("in.csv", index=False)
    result = run("compare", "in.csv", "--train-until", 1970, "--jobs", 2, "--format", "json")
    document = json.loads(result.out)
    assert (result.status, len(document["totals"]), len(document["failures"])) == (1, 10, 1)
    assert "Failed: liver, female: There are no deaths" in result.err
    assert run("report", "in.csv", "--where", "site=liver").status == 1
    assert "What could not be analysed" in Path("report.html").read_text(encoding="utf-8")


def test_the_command_adds_up_the_sexes_and_passes_options_on(run):
    FRAME.to_csv("in.csv", index=False)

    def table(*options):
        result = run("compare", "in.csv", "--train-until", 1970, "--format", "csv", *options)
        return pd.read_csv(io.StringIO(result.out))

    method = ["--method", "nordpred", "--option", "link=poisson", "--option", "cut-trend=1"]
    apart = table(*method).groupby(["site", "year"], sort=False).predicted.sum()
    assert table(*method, "--sum", "sex").predicted.tolist() == pytest.approx(apart.tolist())
    assert (
        "no option 'link'"
        in run("compare", "in.csv", "--train-until", 1970, "--option", "link=x").err
    )
    assert (
        "Give --method barrett"
        in run("compare", "in.csv", "--train-until", 1970, *method, "--tie", "1921,1926").err
    )


@pytest.mark.parametrize(
    "command",
    [
        "backtest --kind scores",
        "backtest --kind fan",
        "compare --train-until 1977 --kind fan",
        "compare --train-until 1977 --kind decomposition",
    ],
)
def test_figures(run, command):
    assert run(*command.split(), "denmark-lung", "--figure", "a.svg").status == 0
    assert "<svg" in Path("a.svg").read_text(encoding="utf-8")


def test_a_sum_over_sex_keeps_a_site_that_has_only_both(run, lung):
    given = [("lung", "male"), ("lung", "female"), ("lung", "both"), ("colon", "both")]
    given += [("liver", "male"), ("liver", "both")]
    times = {"male": 1, "female": 1, "both": 2}
    pd.concat(
        lung.assign(site=site, sex=sex, deaths=lung.deaths * times[sex]) for site, sex in given
    ).to_csv("in.csv", index=False)
    result = run("compare", "in.csv", "--train-until", 1992, "--sum", "sex", "--format", "json")
    observed = {row["site"]: row["observed"] for row in json.loads(result.out)["totals"]}
    assert observed == dict.fromkeys(
        ["lung", "colon", "liver"], 2 * lung.deaths[lung.year > 1992].sum()
    )
    assert "85-89" in result.err


def test_a_tables_own_notes_are_kept(lung):
    assert "85-89" in " ".join(for_each(compare, lung, train_until=1977, table="rates").notes.note)


@pytest.mark.parametrize(
    "arguments",
    [("report", "--level", 0.8), ("compare", "--train-until", 1977, "--table", "tie_sensitivity")],
)
def test_an_option_that_would_do_nothing_is_refused(run, arguments):
    assert run(*arguments, "denmark-lung").status == 2
