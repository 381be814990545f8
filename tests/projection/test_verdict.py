"""The verdict of a comparison, its baselines, and sums of projections. The data are simulated."""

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


def fallen(slope, factor, deaths=20_000, seed=0):
    return steady(slope, deaths, seed=seed, after=10, times=lambda y: np.where(y > 2000, factor, 1))


def test_no_baseline_has_a_veto():
    result = compare(fallen(0.03, 0.8), train_until=2000)
    constant = result.baselines.iloc[-1]
    assert constant.excess_lower < 0 < constant.excess_upper
    assert result.established is True
    gap = result.excess(percent=True)
    assert gap.lower < -20 < gap.upper < 0
    assert gap.value == pytest.approx(-20, abs=1.5)
    for text in (result.summary(), " ".join(result._remarks())):
        assert "The gap is established" in " ".join(text.split())


def test_a_gap_that_is_not_established_says_what_could_be_found():
    result = compare(fallen(0.03, 0.98), train_until=2000)
    assert result.established is False
    assert 2 < result.detectable < 20
    assert "must be at least" in " ".join(result.summary().split())


@pytest.mark.parametrize("method", ["auto", "nordpred", "barrett"])
def test_more_than_the_detectable_reduction_is_found_and_half_of_it_is_not(method):
    size = compare(fallen(0, 1), train_until=2000, method=method).detectable / 100
    found = [compare(fallen(0, 1 - x), train_until=2000, method=method) for x in (size, size / 2)]
    assert [each.established for each in found] == [True, False]


def test_the_papers_method_never_decides_alone(bladder):
    result = compare(bladder, train_until=1969, method="barrett")
    assert result.excess().lower > 0 > compare(bladder, train_until=1969).excess().lower
    assert not result.established
    assert compare(fallen(0, 0.5), train_until=2000, method="barrett").established


def test_too_few_counts_can_show_no_reduction():
    result = compare(steady(0, 1, after=1), train_until=2000)
    assert result.detectable == 100
    assert "could not have found a reduction" in " ".join(result.summary().split())


@pytest.mark.parametrize("unknown", [0, 0.01])
@pytest.mark.parametrize("column", ["area", "site"])
def test_a_whole_is_not_added_to_its_parts_whatever_its_name(column, unknown):
    parts = [steady(0.01 * n, 900 * n, seed=n, after=2) for n in (1, 2, 3)]
    deaths = ((parts[0].deaths + parts[2].deaths) * (1 + unknown)).round()
    whole = parts[0].assign(deaths=deaths, population=2e7 if column == "area" else 1e7)
    results = [
        compare(rows.assign(**{column: name}), train_until=2000)
        for name, rows in zip("abcd", [*parts, whole], strict=True)
    ]
    assert add_up(results[:3]).totals.observed.sum() == sum(
        r.totals.observed.sum() for r in results[:3]
    )
    with pytest.raises(DataError, match="d has the deaths of a and c together"):
        add_up(results)


def test_a_series_that_is_only_as_large_as_two_others_is_added():
    parts = [
        steady(0, 900 * size, seed=n, after=2).assign(area=f"a{n}", population=1e6 * size)
        for n, size in enumerate((100, 100, 200))
    ]
    total = add_up([compare(rows, train_until=2000) for rows in parts]).total()
    assert total.value == pytest.approx(2 * 900 * 400, rel=0.01)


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
