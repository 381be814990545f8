"""Joinpoint regression, against NCI's program, statsmodels and trying every placement."""

import json
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import apcmodel
from apcmodel import DataError, joinpoint
from apcmodel.trends.joined.lines import Design
from apcmodel.trends.joined.search import Search
from tests.helpers import simulated

YEARS = np.arange(1995, 2020)


def made_up(slopes=(0.03, -0.02), at=2007, noise=0.01, seed=0):
    """Simulated rates, whose log has one slope up to a year and another after it."""
    log_rate = (
        3.0 + slopes[0] * (YEARS - 1995) + (slopes[1] - slopes[0]) * np.maximum(YEARS - at, 0)
    )
    log_rate += np.random.default_rng(seed).normal(0, noise, len(YEARS))
    return pd.DataFrame({"year": YEARS, "rate": np.exp(log_rate)})


@pytest.fixture(scope="module")
def nci(shared):
    runs = json.loads((shared / "reference/joinpoint.json").read_text("utf-8"))["series"]
    return [(pd.DataFrame({"year": r["x"], "rate": r["y"], "se": r["se"]}), r) for r in runs]


def test_every_run_of_ncis_program_is_reproduced_to_its_printed_digits(nci):
    assert len(nci) == 108
    for frame, run in nci:
        trend = joinpoint(frame, n_joinpoints=len(run["joinpoints"]))
        assert trend.joinpoints.year.tolist() == run["joinpoints"], run["id"]
        if "joinpoint_ci" in run:
            assert trend.joinpoints[["lower", "upper"]].to_numpy().tolist() == run["joinpoint_ci"]
        ours, theirs = trend.segments[["value", "lower", "upper"]].to_numpy().tolist(), run["apc"]
        for average in run["aapc"] or []:
            estimate = trend.aapc((average["start"], average["end"]))
            ours.append([estimate.value, estimate.lower, estimate.upper])
            theirs = [*theirs, average["value"]]
        printed = np.array(theirs, dtype=float)
        ours = np.where(np.isnan(printed), np.nan, ours)
        assert_allclose(ours, printed, 0, 0.5 * 10.0 ** -run["apc_decimals"], err_msg=run["id"])


def test_the_weighted_bic_chooses_as_ncis_program_did(nci):
    runs = [(frame, run) for frame, run in nci if run["settings"]["selection"] == "WBIC"]
    assert len(runs) == 19
    for frame, run in runs:
        trend = joinpoint(frame, max_joinpoints=run["settings"]["max_joinpoints"])
        assert trend.joinpoints.year.tolist() == run["joinpoints"], run["id"]
        for name, values in run.get("selection", {}).items():
            assert_allclose(trend.selection[name], values, atol=1e-6, err_msg=run["id"])


def test_bic_and_bic3_are_ncis_with_up_to_nine_joinpoints(nci):
    frame, run = next(each for each in nci if each[1]["settings"]["selection"] == "DDS")
    trend = joinpoint(frame, max_joinpoints=9, select="bic3")
    for name, values in run["selection"].items():
        assert_allclose(trend.selection[name], values, rtol=1e-7)
    assert len(trend.joinpoints) == np.argmin(run["selection"]["bic3"])


def test_permutation_chooses_as_ncis_program_did(nci):
    runs = [(frame, run) for frame, run in nci if run["settings"]["selection"] == "permutation"]
    agreed = 0
    for frame, run in runs:
        trend = joinpoint(frame, select="permutation", max_joinpoints=3)
        agreed += trend.joinpoints.year.tolist() == run["joinpoints"]
        ours, theirs = trend.permutation_tests.iloc[0], run["permutation_tests"][0]
        assert ours.threshold == pytest.approx(theirs["level"], abs=1e-6)
        assert ours.p == pytest.approx(theirs["p"], abs=0.04)
    assert len(runs) == 50
    assert agreed >= 48


def every_placement(design, y, count):
    """The sum of squares of each allowed placement, by plain least squares."""
    x, root, coding, sums = design.x, design.root_weights, design.coding, {}
    for places in combinations(range(1, len(x) - 1), count):
        between = [coding[a + 1 : b] for a, b in zip([-1, *places], [*places, len(x)], strict=True)]
        if all((np.diff(part) == 0).any() for part in between) and all(
            coding[place] == coding[place + 1] for place in places
        ):
            hinges = [np.maximum(x - x[place], 0) for place in places]
            columns = np.column_stack([x, *hinges, *(coding == c for c in set(coding))])
            sums[places] = np.linalg.lstsq(columns * root[:, None], y * root)[1][0]
    return sums


@pytest.mark.parametrize("seed", range(12))
def test_the_search_is_exact_with_gaps_weights_steps_and_jumps(seed):
    random, size = np.random.default_rng(seed), 17
    coding = np.isin(np.arange(size), random.integers(1, size, seed % 3)).cumsum()
    x = random.integers(1, 4, size).cumsum().astype(float)
    design = Design(x, random.lognormal(0, 2, size), coding)
    y = random.normal(size=(3, size)) + [[0], [0], [30]] * (np.arange(size) > 8)
    y[1] = y[1].cumsum()
    search = Search(design)
    for count, best in enumerate(search.best(y, range(search.most + 1))):
        for series in range(3):
            sums = every_placement(design, y[series], count)
            assert best.sse[series] == pytest.approx(min(sums.values()))
            assert sums[tuple(best.places[series])] == pytest.approx(min(sums.values()))
        if count:
            limit = 1.5 * min(sums.values())
            kept = np.array([places for places, sse in sums.items() if sse <= limit])
            assert_allclose(search.ranges(y[2], best.places[2], limit), [kept.min(0), kept.max(0)])
    assert not every_placement(design, y[0], search.most + 1)


def test_a_line_with_a_step_is_statsmodels_regression():
    import statsmodels.formula.api as smf

    frame = made_up((0.01, 0.01)).assign(se=np.linspace(0.2, 0.5, len(YEARS)))
    frame.loc[frame.year >= 2005, "rate"] *= 1.2
    trend = joinpoint(frame, breaks=[2005], n_joinpoints=0, level=0.9)
    formula = "np.log(rate) ~ I(year >= 2005) + year"
    peer = smf.wls(formula, frame, weights=(frame.rate / frame.se) ** 2).fit()
    ours = pd.concat([trend.steps, trend.segments])
    expected = 100 * np.expm1(np.column_stack([peer.params, peer.conf_int(0.1)])[1:])
    assert_allclose(ours[["value", "lower", "upper"]], expected)
    assert_allclose(ours.p, peer.pvalues[1:], rtol=1e-6)
    plain = 100 * np.expm1(smf.ols(formula, frame).fit().conf_int(0.1).loc["year"])
    assert_allclose([trend.eapc.lower, trend.eapc.upper], plain)


def test_a_step_at_a_break_changes_no_trend_and_is_pointed_out_without_one():
    frame = made_up()
    stepped = frame.assign(rate=frame.rate * np.where(YEARS >= 2000, 1.4, 1))
    before, after = (joinpoint(rates, breaks=[2000]) for rates in (frame, stepped))
    assert_allclose(after.segments, before.segments)
    assert 100 + after.steps.value[0] == pytest.approx(1.4 * (100 + before.steps.value[0]))
    assert not after._cautions()
    assert "breaks=[2000]" in joinpoint(stepped).summary()


def test_the_average_weights_segments_by_their_share_of_the_range():
    trend = joinpoint(made_up(noise=0))
    assert trend.joinpoints.year.tolist() == [2007]
    assert trend.aapc().value == pytest.approx(100 * np.expm1(0.005))
    assert trend.aapc((2005, 2015)).value == pytest.approx(100 * np.expm1(-0.01))
    noisy = joinpoint(made_up())
    assert noisy.aapc((2012, None)).lower == pytest.approx(noisy.segments.lower.iloc[-1])
    with pytest.raises(DataError, match="within 1995-2019"):
        trend.aapc((1990, 2000))


@pytest.mark.parametrize("select", ["wbic", "bic", "bic3", "permutation"])
@pytest.mark.parametrize("slope", [0, 0.02])
def test_a_perfect_line_has_no_joinpoint(select, slope):
    trend = joinpoint(made_up((slope, slope), noise=0), select=select, intervals="resampled")
    assert trend.segments.value.tolist() == pytest.approx([100 * np.expm1(slope)])
    assert "exactly on the fitted lines" in trend._cautions()[0]


def test_resampling_a_line_gives_about_the_t_interval_and_repeats_with_its_seed():
    frame = made_up((0.01, 0.01))
    exact = joinpoint(frame, n_joinpoints=0).aapc()
    first, again, other = (
        joinpoint(frame, n_joinpoints=0, intervals="resampled", seed=seed).aapc()
        for seed in (1, 1, 2)
    )
    assert first == again != other
    assert first.method == "resampled"
    assert first.upper - first.lower == pytest.approx(exact.upper - exact.lower, rel=0.1)


def test_resampled_intervals_hold_the_truth_of_a_clear_trend():
    trend = joinpoint(made_up(), intervals="resampled", level=0.999)
    truth, segments = 100 * np.expm1([0.03, -0.02]), trend.segments
    assert ((segments.lower < truth) & (truth < segments.upper)).all()
    assert 2005 <= trend.joinpoints.lower[0] <= 2007 <= trend.joinpoints.upper[0] <= 2009
    assert trend.aapc((2005, 2015)).lower < 100 * np.expm1(-0.01) < trend.aapc((2005, 2015)).upper


def test_a_series_by_age_is_standardised_with_poisson_errors():
    frame = pd.DataFrame(
        {
            "age": ["0-49", "50-99"] * 3,
            "year": np.repeat([2000, 2001, 2002], 2),
            "deaths": [16, 9, 20, 10, 25, 12],
            "population": [2e5, 1e4] * 3,
        }
    )
    first = joinpoint(frame, standard={"0-49": 3, "50-99": 1}).rates.iloc[0]
    assert first.rate == pytest.approx(0.75 * 8 + 0.25 * 90)
    assert first.se == pytest.approx(np.hypot(0.75 * 2, 0.25 * 30))
    assert joinpoint(frame, standard=None).rates.se[0] == pytest.approx(5 / 2.1)


def test_an_excluded_year_leaves_a_gap_and_an_odd_one_is_pointed_out():
    cells = simulated(periods=20, step=1).assign(population=1e6)
    cells["deaths"] = 500 * 1.02 ** (cells.year - 1950) * np.where(cells.year == 1960, 2, 1)
    assert "exclude_years=[1960]" in " ".join(joinpoint(cells)._cautions())
    trend = joinpoint(apcmodel.RateTable(cells).select(exclude_years=[1960]))
    assert trend.segments.value.tolist() == pytest.approx([2])


def test_periods_stand_at_their_middles_and_a_missing_one_is_a_caution():
    starts = np.arange(1950, 1990, 5)
    frame = pd.DataFrame({"year": starts, "year_end": starts + 4, "rate": 1.03 ** (starts - 1950)})
    frame.loc[2, "rate"] = np.nan
    trend = joinpoint(frame[::-1])
    assert_allclose(trend.segments[["year", "year_end", "value"]], [[1952, 1987, 3]])
    assert "no rate for 1960-1964" in trend._cautions()[0]
    with pytest.raises(DataError, match="inside the period 1970-1974"):
        joinpoint(frame, breaks=[1972])


LONG = pd.DataFrame({"year": range(1800, 2001), "rate": 1.0})


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (made_up().assign(rate=YEARS - 1995), {}, "zero in 1995"),
        (simulated().assign(deaths=0), {}, r"pool\(3\)"),
        (made_up().assign(rate=-1), {}, "Give a positive number"),
        (made_up().assign(rate="high"), {}, "'high'"),
        (made_up().assign(se=YEARS - 1995), {}, "zero or missing in 1995"),
        (made_up().assign(se=np.where(YEARS == 2000, 1e-9, 1)), {}, "100,000 times that in 2000"),
        (pd.concat([made_up(), made_up()]), {}, "more than one rate for 1995"),
        (made_up().assign(sex=np.where(YEARS < 2000, "male", "female")), {}, "One series"),
        (made_up().rename(columns={"rate": "y"}), {}, "year, rate and perhaps se"),
        (made_up()[:2], {}, "at least 3 periods"),
        (made_up(), {"max_joinpoints": 8}, "at most 7 joinpoints"),
        (made_up(), {"n_joinpoints": 1.5}, "whole number"),
        (made_up(), {"n_joinpoints": 1, "select": "bic"}, "nothing is chosen"),
        (made_up(), {"select": "aic"}, "select is 'aic'"),
        (made_up(), {"breaks": "2000"}, "Give years"),
        (LONG, {}, "limit of 200"),
        (LONG[1:], {"select": "permutation"}, "max_joinpoints=3"),
    ],
)
def test_bad_input_is_refused_with_a_remedy(frame, options, message):
    with pytest.raises(DataError, match=message):
        joinpoint(frame, **options)


def test_series_share_a_figure_whose_legend_has_their_changes():
    trends = [joinpoint(made_up(noise=0).assign(site=name)) for name in ("_a", "$b^$")]
    texts = [text.get_text() for text in trends[0].plot_with(trends[1]).legends[0].get_texts()]
    assert texts == [f"{name}\n1995-2007: +3.05%*\n2007-2019: -1.98%*" for name in ("_a", "$b^$")]
