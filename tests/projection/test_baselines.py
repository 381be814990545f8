"""How much a comparison owes to its baseline, and sums of projections."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from apcmodel import DataError, add_up, compare
from tests.helpers import steady


def test_each_row_is_that_methods_own_comparison(lung):
    table = compare(lung, train_until=1977, method="barrett", level=0.9).baselines
    assert table.method.tolist() == ["auto", "trend", "nordpred", "constant"]
    for method, *values in table.to_numpy():
        own = compare(lung, train_until=1977, method=method, level=0.9)
        expected = [[e.value, e.lower, e.upper] for e in (own.total(), own.excess())]
        assert_allclose(values, np.ravel(expected))


@pytest.mark.parametrize(
    ("slope", "extra", "verdict"),
    [
        (0, 0.93, "Every interval excludes zero"),
        (0.05, 0.97, "The methods disagree on the direction"),
        (-0.04, 0.998, "so the gap is not established"),
    ],
)
def test_the_finding_says_whether_the_baselines_agree(slope, extra, verdict):
    frame = steady(slope, 1e5, after=10, times=lambda year: extra ** np.maximum(year - 2000, 0))
    result = compare(frame, train_until=2000, method="constant")
    assert verdict in " ".join(result.summary().split())
    assert verdict in " ".join(result._remarks())


def test_a_baseline_that_cannot_be_fitted_is_shown_as_such():
    result = compare(steady(0).query("age >= 75"), train_until=2000)
    assert result.baselines.excess.isna().tolist() == [False, False, True, False]
    assert "cannot be fitted" in result.summary()


def test_the_baselines_of_a_sum_are_the_sums_of_the_baselines():
    parts = [
        compare(steady(slope).assign(sex=sex), train_until=2000)
        for slope, sex in ((0.01, "male"), (-0.02, "female"))
    ]
    assert_allclose(add_up(parts).baselines.excess, sum(part.baselines.excess for part in parts))


def test_counting_noise_is_independent_between_small_areas():
    areas = [steady(0, 4, seed=n, after=1).assign(area=f"a{n}") for n in range(30)]
    pooled = areas[0].assign(deaths=sum(area.deaths for area in areas), population=30e7)
    whole = compare(pooled, train_until=2000).total()
    summed = add_up([compare(area, train_until=2000) for area in areas]).total()
    assert summed.value == pytest.approx(whole.value, rel=0.1)
    assert summed.upper - summed.lower == pytest.approx(whole.upper - whole.lower, rel=0.25)


def test_ten_years_are_enough_for_a_comparison_with_the_baselines_that_can_use_them():
    data = steady(-0.03, before=10, after=3, times=lambda year: np.where(year > 2000, 1.3, 1))
    result = compare(data, train_until=2000)
    without_the_rise = data.query("year > 2000")["mean"].sum() / 1.3
    assert result.total().value == pytest.approx(without_the_rise, rel=0.02)
    assert result.excess().lower > 0
    unfitted = result.baselines.query("excess.isna()")["method"]
    assert unfitted.tolist() == ["nordpred"]
    with pytest.raises(DataError, match="at least 3 periods"):
        compare(data, train_until=2000, method="nordpred")
    with pytest.raises(DataError, match="Choose a year from 1993 to 2002"):
        compare(data, train_until=1992)


@pytest.mark.parametrize("method", ["auto", "bapc", "bayes", "constant", "trend"])
def test_a_short_past_is_a_finding_under_every_method(method):
    result = compare(steady(0, before=8, after=3), train_until=2000, method=method)
    assert sum("With only 8 years of data" in caution for caution in result._cautions()) == 1
