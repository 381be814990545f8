"""Comparisons with controls, on simulated series whose truth is known."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import apcmodel
from apcmodel import DataError, RateTable, compare
from tests.helpers import steady

YEARS = np.arange(1971, 2011)


def wandering(seed):
    """A factor for each year, whose level and slope are random walks."""
    random = np.random.default_rng(seed)
    logs = random.normal(0, 0.015, 40).cumsum() + random.normal(0, 0.003, 40).cumsum().cumsum()
    return np.exp(logs - logs[29])


def series(path, seed, later=1, deaths=5000, **labels):
    def times(year):
        return path[year - 1971] * np.where(year > 2000, later, 1)

    return steady(0.01, deaths, seed=seed, after=10, times=times).assign(**labels)


def pair(seed=0, effect=1, shock=1):
    path = wandering(seed)
    return series(path, 1000 + seed, effect * shock, sex="male"), series(
        path, seed, shock, sex="female"
    )


def test_a_close_control_takes_out_what_is_shared_and_leaves_the_effect():
    errors, widths = [], []
    for seed in range(12):
        men, women = pair(seed, effect=0.8)
        both = [compare(men, train_until=2000, controls=given) for given in ([women], [])]
        gaps = [result.excess(percent=True) for result in both]
        errors.append([abs(gap.value + 20) for gap in gaps])
        widths.append([gap.upper - gap.lower for gap in gaps])
        assert gaps[0].lower < -20 < gaps[0].upper
        assert both[0].detectable < both[1].detectable
        assert_allclose(both[0].totals.unadjusted, both[1].totals.predicted)
    assert np.divide(*np.mean(errors, axis=0)) < 0.5
    assert np.divide(*np.mean(widths, axis=0)) < 0.75


def test_a_controls_own_gap_is_that_of_its_own_comparison():
    men, women = pair()
    row = compare(men, train_until=2000, controls=women).controls.iloc[0]
    own = compare(women, train_until=2000)
    assert (row.control, row.observed) == ("female", women.query("year > 2000").deaths.sum())
    assert row.predicted == pytest.approx(own.total().value)
    assert own.controls.empty


def test_the_weight_follows_how_closely_a_control_followed_the_series():
    weights = []
    for seed in range(8):
        men, women = pair(seed)
        other = series(wandering(100 + seed) ** 2, 50, sex="male", site="other")
        weights.append(compare(men, train_until=2000, controls=[women, other]).controls.weight)
    close, poor = np.mean(weights, axis=0)
    assert poor < 0.2 < 0.6 < close <= 1


@pytest.mark.parametrize("shock", [0.75, 1.25])
@pytest.mark.parametrize("is_steady", [False, True])
def test_a_shock_that_the_control_shares_is_no_effect(shock, is_steady):
    gaps = []
    for seed in range(6):
        path = np.ones(40) if is_steady else wandering(seed)
        men, women = series(path, seed, shock), series(path, 99 + seed, shock)
        result = compare(men, train_until=2000, controls=[women])
        assert not result.established
        gaps.append(abs(result.excess(percent=True).value))
    assert np.mean(gaps) < 5


def test_a_control_that_the_intervention_reached_hides_it_and_the_text_says_so():
    men, women = pair(shock=0.6)
    assert compare(men, train_until=2000).established
    result = compare(men, train_until=2000, controls=[women])
    text = " ".join(result.summary().split())
    assert "the control hides the effect" in text
    assert "Without them, the gap is -4" in text or "Without them, the gap is -3" in text


def test_a_gap_that_only_the_control_makes_is_a_caution():
    path = wandering(0)
    men, women = series(path, 0), series(path, 1)
    own = compare(men, train_until=2000).excess(percent=True).value / 100 + 1
    men = series(path, 0, 1 / own)
    result = compare(men, train_until=2000, controls=[series(path, 1, 1.4 / own)])
    assert result.established
    assert any("Most of the gap comes from the controls" in c for c in result._cautions())
    assert not compare(series(path, 0, 0.6), train_until=2000, controls=[women])._cautions()


def test_a_series_within_another_is_a_caution_as_a_control_and_in_a_sum():
    part, rest = (rows.drop(columns="sex") for rows in pair())
    whole = part.assign(deaths=part.deaths + rest.deaths, population=2e7, area="country")
    part, rest = part.assign(area="city"), rest.assign(area="rest")
    for other, is_named in ((whole, True), (rest, False)):
        controlled = compare(part, train_until=2000, controls=[other])
        assert any("events in common" in c for c in controlled._cautions()) == is_named
        summed = apcmodel.add_up([compare(rows, train_until=2000) for rows in (part, other)])
        assert any("deaths twice" in c for c in summed._cautions()) == is_named


def test_a_control_that_never_followed_the_series_changes_little_however_far_it_moves():
    men, _ = pair()
    wavy = series(np.exp(0.4 * np.sin(YEARS / 3)), 7, 1.6)
    wavy["population"] *= np.exp((wavy.age - 55) / 20)
    alone, both = (compare(men, train_until=2000, controls=c).total() for c in ([], [wavy]))
    assert both.value == pytest.approx(alone.value, rel=0.01)
    # The control rose, so it can hide no reduction.
    assert both.lower >= alone.lower - 1


def screened(reached, seed=0):
    rows = series(wandering(seed), seed, deaths=50_000)
    return rows.assign(
        deaths=(rows.deaths * np.where(reached(rows) & (rows.year > 2000), 0.8, 1)).round()
    )


@pytest.mark.parametrize("method", ["auto", "nordpred", "trend"])
def test_other_ages_are_a_control(method):
    rows = screened(lambda r: r.age.between(50, 69))
    result = compare(rows, train_until=2000, affected_ages=(50, 69), method=method)
    assert result.by_age.age.tolist() == [50, 55, 60, 65]
    assert result.totals.observed.sum() == rows.query("50 <= age < 70 and year > 2000").deaths.sum()
    assert result.excess(percent=True).value == pytest.approx(-20, abs=2.5)
    assert result.established
    plain = compare(rows, train_until=2000, method=method).total(ages=(50, 69))
    assert result.totals.unadjusted.sum() == pytest.approx(plain.value)
    assert result.rates().ages[0] == "50-69"
    assert result.controls.control.tolist() == ["the other ages"]


def test_the_affected_counts_change_no_prediction():
    rows = screened(lambda r: r.age.between(50, 69))
    other = rows.assign(deaths=rows.deaths.mask(rows.age.between(50, 69) & (rows.year > 2000), 7))
    one, two = (
        compare(each, train_until=2000, affected_ages=(50, 69), breaks=[2004]).totals
        for each in (rows, other)
    )
    assert_allclose(one[["predicted", "lower", "upper"]], two[["predicted", "lower", "upper"]])


def test_other_cohorts_are_a_control():
    rows = screened(lambda r: r.year - r.age >= 1971)
    result = compare(rows, train_until=2000, affected_cohorts=(1969, None))
    assert result.totals.year.tolist() == list(range(2004, 2011))
    # The oldest person aged 30-34 in 2004 was born in 1969.
    assert result.cells.eval("year - age").min() == 1974
    assert any("cells that mix affected and other cohorts" in note for note in result.notes)
    gap = result.excess(percent=True)
    assert gap.lower < -20 < gap.upper < 0
    assert "at ages 30-39 (those born in 1969+)" in " ".join(result.summary().split())
    for kind in ("totals", "fan", "ages", "controls"):
        assert result.plot(kind).axes


def test_a_control_gets_the_series_own_ages_and_periods():
    men, women = pair()
    pooled = RateTable(men).select(ages=(40, 74), exclude_years=[2003]).pool(5)
    alike = RateTable(women).select(ages=(40, 74), exclude_years=[2003]).pool(5)
    raw, same = (compare(pooled, train_until=2000, controls=[c]).totals for c in (women, alike))
    assert_allclose(raw, same)


def test_years_that_a_control_lacks_are_named():
    men, women = pair()
    result = compare(men, train_until=2000, controls=[women.query("year < 2009")])
    assert any(
        "female: It has no data for all ages in 2009 and 2010" in c for c in result._cautions()
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda m, w: {"controls": [m]}, "same counts as the series"),
        (lambda m, w: {"controls": [w, w]}, "same counts as female"),
        (lambda m, w: {"controls": [w.assign(sex="both")]}, "both sexes includes each sex"),
        (lambda m, w: {"controls": [w.query("age < 70")]}, "female: Ages 70-74 are needed"),
        (lambda m, w: {"controls": [w.query("year <= 2000")]}, "no data for 2001-2010"),
        (lambda m, w: {"controls": [w.query("year > 1998")]}, "fewer than 3 periods in common"),
        (lambda m, w: {"controls": [RateTable(w).pool(5)]}, "same periods"),
        (lambda m, w: {"controls": ["women"]}, "list of frames"),
        (lambda m, w: {"controls": [w], "method": "barrett"}, "need calibrated intervals"),
        (lambda m, w: {"affected_ages": (0, None)}, "none is left as a control"),
        (lambda m, w: {"affected_ages": (52, 69)}, "cut through 50-54"),
        (lambda m, w: {"affected_cohorts": (1995, 1999)}, "None of the compared cells"),
    ],
)
def test_a_control_that_cannot_serve_is_refused(options, message):
    men, women = pair()
    with pytest.raises(DataError, match=message):
        compare(men, train_until=2000, **options(men, women))


def test_a_result_with_controls_can_go_to_another_process():
    men, women = pair()
    result = compare(men, train_until=2000, controls=[women], breaks=[1990, 2004])
    assert pickle.loads(pickle.dumps(result)).summary() == result.summary()


def test_the_command_finds_each_series_control(run):
    series_of = {site: pair(seed) for seed, site in enumerate(["lung, NOS", "colon"])}
    frame = pd.concat(rows.assign(site=site) for site, both in series_of.items() for rows in both)
    frame.drop(columns="mean").to_csv("in.csv", index=False)
    given = ("compare", "in.csv", "--train-until", 2000, "-o", "out.csv", "--control")
    assert run(*given, "sex=female").status == 0
    found = pd.read_csv("out.csv")
    assert set(found.sex) == {"male"}
    for site, (men, women) in series_of.items():
        own = compare(men, train_until=2000, controls=[women]).totals
        assert_allclose(found[found.site == site].predicted, own.predicted)

    one = ("--where", "site=colon", "--where", "sex=male", "--table", "controls")
    series_of["colon"][1].drop(columns="mean").assign(sex="other").to_csv("other.csv", index=False)
    assert run(*given, "site=lung, NOS,sex=female", "--control", "other.csv", *one).status == 0
    assert pd.read_csv("out.csv").control.tolist() == ["female, lung, NOS", "other, other.csv"]
    assert "its own control" in run(*given, "sex=male", *one).err


def test_a_sum_and_a_report_take_controls():
    areas = {"a": pair(0), "b": pair(1)}
    frame = pd.concat(r.assign(area=a) for a, both in areas.items() for r in both).drop(
        columns="mean"
    )
    options = {"train_until": 2000, "controls": {"sex": "female"}}
    parts = [
        compare(men, train_until=2000, controls=[women]).totals for men, women in areas.values()
    ]
    summed = apcmodel.run("compare", frame, sum="area", **options).tables["totals"]
    for name in ("predicted", "unadjusted"):
        assert_allclose(summed[name], parts[0][name] + parts[1][name])
    reported = apcmodel.report(frame, where={"area": "a"}, **options).tables["comparison"]
    assert_allclose(reported.predicted, parts[0].predicted)
    with pytest.raises(DataError, match="Only a comparison uses"):
        apcmodel.report(frame, affected_ages=(50, 69))
