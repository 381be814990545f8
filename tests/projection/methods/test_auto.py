"""The default method: on steady trends, odd years and breaks, and on real series."""

import runpy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from apcmodel import Auto, DataError, RateTable, compare, project
from apcmodel.projection.methods.mixture import commonness
from apcmodel.support.tidy_columns import CodingChange
from tests.helpers import steady


def words(result):
    return " ".join(result.summary().split())


@pytest.mark.parametrize("people", [1e7, 4e4], ids=["a rare cancer", "all causes"])
def test_a_steady_trend_goes_on_and_shows_no_excess(people):
    alarms = []
    for seed, slope in enumerate(np.linspace(-0.05, 0.05, 30)):
        frame = steady(slope, 5_000, seed=seed).assign(population=people)
        result = compare(frame, train_until=2000)
        alarms.append(not result.excess().lower <= 0 <= result.excess().upper)
        truth = frame.query("year > 2015")["mean"].sum()
        assert result.total(years=(2016, 2020)).value == pytest.approx(truth, rel=0.1)
        assert not result._cautions()
    assert np.mean(alarms) <= 0.07


@pytest.mark.parametrize("ages", [(30, 80), (30, 45), (65, 80)])
@pytest.mark.parametrize(("times", "expected"), [(1, 0), (10, 1), (1e-6, np.log10(0.05))])
def test_how_common_a_cause_is_does_not_depend_on_the_ages_chosen(ages, times, expected):
    frame = steady(0).query("@ages[0] <= age <= @ages[1]")
    standard = 0.0004 * np.exp(0.09 * (frame.age + 2.5 - 67))
    frame = frame.assign(deaths=times * standard * frame.population)
    window = compare(frame, train_until=2000)._forecast.mixture.window
    assert commonness(window) == pytest.approx(expected, abs=1e-6)


def test_the_summary_says_what_the_trend_is():
    assert "a steady fall of 3.9% a year" in words(compare(steady(-0.04, 1e6), train_until=2000))


@pytest.mark.parametrize("slope", [-0.05, 0, 0.05])
def test_a_real_extra_fall_is_found(slope):
    frame = steady(slope, 2_000, after=10, times=lambda year: 0.93 ** np.maximum(year - 2000, 0))
    assert compare(frame, train_until=2000).excess().upper < 0


@pytest.mark.parametrize("factor", [0.7, 0.9, 0.95, 1.1])
@pytest.mark.parametrize("deaths", [2_000, 50_000])
def test_an_odd_last_year_moves_the_projection_by_no_more_than_it_moved(factor, deaths):
    usual = steady(-0.01, deaths)
    odd = usual.assign(deaths=usual.deaths * np.where(usual.year == 2000, factor, 1))
    before, after = (compare(frame, train_until=2000).totals for frame in (usual, odd))
    assert np.abs(np.log(after.predicted / before.predicted)).max() <= abs(np.log(factor))
    assert before.predicted.between(after.lower, after.upper).all()


def test_one_low_year_is_a_finding_and_no_new_level():
    frame = steady(0, 11_000, times=lambda year: np.where(year == 2000, 0.9, 1))
    past, later = frame.query("year <= 2000"), frame.query("year > 2000")
    result = project(past, later)
    assert_allclose(result.totals.predicted, 11_000, rtol=0.03)
    assert (result.totals.lower < 9_900).all()
    assert "exclude_years=[2000]" in result._cautions()[0]
    excluded = project(RateTable(past).select(exclude_years=[2000]), later)
    assert_allclose(excluded.totals.predicted, 11_000, rtol=0.03)
    assert not excluded._cautions()


def test_a_low_year_that_was_undone_changes_little():
    frame = steady(0.01, times=lambda year: np.where(year == 1999, 0.8, 1))
    assert compare(frame, train_until=2000).total().value == pytest.approx(
        frame.query("year > 2000")["mean"].sum(), rel=0.03
    )


@pytest.mark.parametrize("year", [1990, 1998, 2000])
def test_a_break_is_a_step_and_not_trend(year):
    frame = steady(-0.02, times=lambda years: np.where(years < year, 1 / 1.3, 1))
    result = compare(frame, train_until=2000, method=Auto(breaks=[year]))
    truth = frame.query("year > 2000")["mean"].sum()
    assert result.total().value == pytest.approx(truth, rel=0.03)
    assert result.baselines.predicted[1] == pytest.approx(truth, rel=0.05)
    step = float(
        words(result).partition(f"The step in {year} is estimated as ")[2].partition("%")[0]
    )
    assert step == pytest.approx(30, abs=3)
    assert not result._cautions()


def test_a_step_at_a_reported_change_of_coding_is_a_finding():
    frame = steady(0, times=lambda year: np.where(year < 1995, 1, 1.2))
    frame.attrs = {"coding_changes": (CodingChange(1979, "ICD-9"), CodingChange(1995, "ICD-10"))}
    (caution,) = compare(frame, train_until=2000)._cautions()
    assert "ICD-10. To project it as a step and not as trend, give breaks=[1995]" in caution
    assert not compare(frame, train_until=2000, method=Auto(breaks=1995))._cautions()
    assert "part of the gap" in compare(frame, train_until=1990)._cautions()[0]
    late = compare(frame, train_until=1990, method=Auto(breaks=1995))
    assert (late._cautions(), late.established) == ([], False)


def test_the_options_from_the_command_line(run):
    steady(0).drop(columns="mean").to_csv("in.csv", index=False)
    given = ("compare", "in.csv", "--train-until", 2000)
    assert "The step in 1995" in " ".join(run(*given, "--break", 1995).out.split())
    assert "The step in 1995" in " ".join(
        run(*given, "--break", 1995, "--method", "trend").out.split()
    )
    assert "\n2005," not in run(*given, "--exclude-years", "1999,2005", "--format", "csv").out
    with pytest.raises(DataError, match="Give years"):
        Auto(breaks=["1995"])


def test_other_causes_get_wider_intervals_and_the_same_prediction(lung):
    usual, wider = (
        compare(lung, train_until=1977, method=Auto(non_cancer=told)) for told in (False, True)
    )
    assert usual.totals.predicted.equals(wider.totals.predicted)
    assert (wider.totals.upper > usual.totals.upper).all()
    assert (wider.baselines.upper > usual.baselines.upper).all()


@pytest.mark.parametrize("table", ["totals", "cells"])
def test_the_intervals_hold_on_the_bundled_data_and_would_not_at_half_their_width(
    lung, bladder, table
):
    runs = [(lung, year) for year in range(1957, 1993, 5)] + [(bladder, 1969), (bladder, 1974)]
    rows = pd.concat(getattr(compare(data, train_until=year), table) for data, year in runs)
    halved = (np.sqrt(rows[limit] * rows.predicted) for limit in ("lower", "upper"))
    assert rows.observed.between(rows.lower, rows.upper).mean() >= 0.92
    assert rows.observed.between(*halved).mean() < 0.85


def test_childhood_series_are_cautioned(japan):
    rows = japan.query("site == 'leukaemia' and sex == 'male' and age < 20")
    assert any("below age 30" in said for said in compare(rows, train_until=1994)._cautions())


def test_on_the_corpus_it_beats_nordpred_and_its_intervals_hold(shared):
    """The constants have seen these series. `benchmarks/learn_constants.py` validates them."""
    tool = runpy.run_path(str(shared / "tools/score_corpus.py"))
    baselines = pd.read_csv(shared / "reference/corpus_baselines.csv")
    baselines = baselines[baselines.series.isin(baselines.series.unique()[::8])]
    scores = tool["score"](
        tool["run"](pd.read_csv(shared / "data/corpus.csv.gz"), baselines, "auto", 1)
    )
    mean = scores.loc["mean"]
    assert scores.failed.sum() == 0
    assert (mean.error <= [0.85, 0.88, 0.88]).all()
    assert (mean.score <= 0.9 * mean.old_score).all()
    cancers = scores.loc[["cancer cases", "cancer deaths"]]
    assert 0.92 <= np.average(cancers.cover95, weights=cancers.totals) <= 0.98


@pytest.mark.parametrize("lasts", [False, True])
def test_a_large_jump_some_years_ago_is_a_finding(lasts):
    frame = steady(
        0, times=lambda year: np.where((year >= 1995) & (lasts | (year == 1995)), 1.3, 1)
    )
    (caution,) = compare(frame, train_until=2000, method="trend")._cautions()
    assert "exclude_years=[1995]" in caution


def test_an_old_step_is_a_finding_whose_remedy_restores_the_trend():
    frame = steady(0.03, 2_000, times=lambda year: np.where(year >= 1980, 2, 1))
    (caution,) = compare(frame, train_until=2000)._cautions()
    assert "breaks=[1980]" in caution
    mended = compare(frame, train_until=2000, method=Auto(breaks=[1980]))
    assert mended.total().value == pytest.approx(frame.query("year > 2000")["mean"].sum(), rel=0.1)
    assert not mended._cautions()
    one_year = steady(0.03, 2_000, times=lambda year: np.where(year == 1980, 2, 1))
    assert not compare(one_year, train_until=2000)._cautions()


@pytest.mark.parametrize("factor", [1, 0.7])
def test_an_odd_last_period_of_five_years_is_a_finding(factor):
    frame = steady(0.02, times=lambda year: np.where((year > 1995) & (year <= 2000), factor, 1))
    cautions = compare(RateTable(frame).pool(5), train_until=2000)._cautions()
    assert ["exclude_years=[1996, 1997, 1998, 1999, 2000]" in said for said in cautions] == [
        True
    ] * (factor < 1)
