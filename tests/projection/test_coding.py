"""Changes of coding before and after the cut-off, in simulated series."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import apcmodel
from apcmodel import DataError, RateTable, backtest, compare, project
from apcmodel.projection.odd_years import on_last_years
from apcmodel.table.rate_table import lexis_of
from tests.helpers import steady

METHODS = ["auto", "nordpred", "trend", "constant", "bayes", "barrett", "bapc"]


def recoded(year, ratio=1.3, slope=0.0, deaths=20_000, seed=0):
    return steady(slope, deaths, seed=seed, after=10, times=lambda y: np.where(y >= year, ratio, 1))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("year", [1993, 2004])
@pytest.mark.parametrize("told", ["breaks", "comparability"])
def test_a_step_is_no_gap_under_any_method(method, year, told):
    rows = recoded(year, deaths=2e6)
    given = [year] if told == "breaks" else {year: 1.3}
    result = compare(rows, train_until=2000, method=method, **{told: given})
    assert abs(result.excess(percent=True).value) < 2
    assert not result.established
    assert (result.baselines.excess / result.baselines.predicted).abs().max() < 0.02


def test_a_given_ratio_multiplies_the_prediction_by_the_share_of_each_period():
    table = RateTable(recoded(2004)).pool(5)
    plain, told = (compare(table, train_until=2000, comparability=c) for c in (None, {2004: 1.3}))
    assert_allclose(told.totals.predicted / plain.totals.predicted, [1 + 0.3 * 2 / 5, 1.3])
    assert "Without it, the gap is +2" in " ".join(told.summary().split())


def test_an_estimated_step_holds_the_truth_and_widens_the_interval():
    held = []
    for seed in range(20):
        rows = recoded(2004, 1.1, 0.02, 1000, seed).drop(columns="mean")
        step = (
            apcmodel.run("compare", rows, train_until=2000, breaks=[2004]).tables["steps"].iloc[0]
        )
        held.append(step.lower < 10 < step.upper < 25)
    assert sum(held) >= 18
    estimated = compare(rows, train_until=2000, breaks=[2004]).total()
    exact = compare(rows, train_until=2000, comparability={2004: 1 + step.value / 100}).total()
    assert estimated.value == pytest.approx(exact.value)
    assert estimated.lower < exact.lower < exact.upper < estimated.upper


def test_periods_alone_cannot_show_a_step_but_their_single_years_can():
    pooled = RateTable(recoded(2006)).pool(5)
    assert abs(compare(pooled, train_until=2000, breaks=[2006]).excess(percent=True).value) < 3
    result = compare(pooled.to_frame(), train_until=2000, breaks=[2006])
    assert any("comparability={2006: " in caution for caution in result._cautions())
    assert_allclose(result.totals, compare(pooled, train_until=2000).totals)


def test_a_break_in_the_first_compared_year_is_a_caution():
    cautions = compare(recoded(2001), train_until=2000, breaks=[2001])._cautions()
    assert any("is taken for a change of coding" in caution for caution in cautions)


@pytest.mark.parametrize("theirs", [1, 1.3])
def test_a_control_has_its_own_step(theirs):
    control = recoded(2004, theirs, seed=1)
    result = compare(recoded(2004), train_until=2000, controls=[control], comparability={2004: 1.3})
    assert abs(result.excess(percent=True).value) < 2


def test_a_given_ratio_leaves_a_shock_of_the_same_year_for_the_control_to_take_out():
    men, women = (recoded(2001, 1.05 * 1.2, seed=seed) for seed in (0, 1))
    result = compare(men, train_until=2000, controls=[women], comparability={2001: 1.05})
    assert not result.established
    assert any("The rest of that step is taken for a real" in c for c in result._cautions())


def test_one_break_needs_no_list():
    one, listed = (compare(recoded(2004), train_until=2000, breaks=b) for b in (2004, [2004]))
    assert_allclose(one.totals, listed.totals)


def test_a_projection_takes_a_ratio_for_a_later_year():
    rows = recoded(2004)
    past, later = rows.query("year <= 2000"), rows.query("year > 2000")
    result = project(past, later, comparability={2004: 1.3})
    assert_allclose(result.totals.predicted, later.groupby("year")["mean"].sum(), rtol=0.02)
    assert any("earlier coding" in c for c in project(past, later, breaks=[2004])._cautions())


def test_a_backtest_tells_every_method_and_scores_nothing_across_a_break():
    rows = steady(0, before=40, after=15, times=lambda year: np.where(year >= 1995, 1.5, 1))
    result = backtest(rows, methods=["auto", "nordpred", "trend", "constant"], breaks=[1995])
    found = result.predictions
    assert_allclose(found.predicted, found.observed, rtol=0.05)
    assert not ((found.origin < 1995) & (found.year_end >= 1995)).any()
    assert not any("unusual years" in note for note in result.notes)


@pytest.mark.parametrize("given", [{1995: 0}, {1995: 110}, {"1995": 1.1}, [1.1], {1995: np.nan}])
def test_a_ratio_that_is_none_is_refused(given):
    with pytest.raises(DataError, match="For a rise of 10%"):
        compare(recoded(1995), train_until=2000, comparability=given)


def test_a_last_year_far_from_a_steady_line_is_a_caution():
    def is_named(seed, last):
        rows = steady(0, 5500, seed=seed, after=1, times=lambda y: np.where(y == 2000, last, 1))
        return any("2000 has" in note for note in on_last_years(lexis_of(rows[rows.year <= 2000])))

    assert sum(is_named(seed, 0.92) for seed in range(200)) >= 190
    assert sum(is_named(seed, 1) for seed in range(200)) <= 2
