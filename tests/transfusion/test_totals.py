from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import riskmodels as rm

CASES = Path(__file__).with_name("cases")


def numbers(estimate):
    return [estimate.value, estimate.lower, estimate.upper]


def study(tmp_path, text):
    (path := tmp_path / "study.toml").write_text(text)
    return rm.analyse_study(path)


def test_thirty_centres_have_the_interval_of_their_sum():
    split, pooled = (
        rm.analyse_study(CASES / f"interval-by-strata/{name}.toml").total
        for name in ("30-centres", "pooled")
    )
    assert_allclose(numbers(split), numbers(pooled))


@pytest.mark.parametrize("counts", [[0, 0, 0], [1, 0, 2], [20, 3, 9]])
def test_equal_weights_give_the_pooled_interval(counts):
    total = rm.combine([rm.repeat_incidence(n, 1e5) for n in counts], shares=[1 / 3] * 3)
    assert_allclose(numbers(total), numbers(rm.repeat_incidence(sum(counts), 3e5)))


@pytest.mark.parametrize(("strata", "expected"), [(3, 30), (40, 3), (10, 10)])
def test_each_limit_is_rarely_on_the_wrong_side(strata, expected):
    random = np.random.default_rng(0)
    shares, years = random.dirichlet(np.full(strata, 5), 2)
    totals = [
        numbers(rm.combine(list(map(rm.repeat_incidence, counts, 1e5 * years)), shares=shares))
        for counts in random.poisson(expected * years, (400, strata))
    ]
    value, lower, upper = np.transpose(totals) * 1e5 / expected
    assert value.mean() == pytest.approx(1, abs=0.1)
    assert max((lower > 1).mean(), (upper < 1).mean()) <= 0.04


def test_sparse_strata_share_a_slope(tmp_path):
    text = "window_days = 10\n" + "".join(
        f"[[first_time]]\nname = '{young}'\ndonations = 2e4\ngroups = [{{mean_age = 20, "
        f"tested = 1e4, positive = {young}}}, {{mean_age = 30, tested = 1e4, positive = {old}}}]\n"
        for young, old in [(0, 5), (3, 1), (1, 1)]
    )
    assert_allclose(study(tmp_path, text).strata.incidence, (7 - 4) / 3e4 / 10)


@pytest.mark.parametrize(("young", "old", "cautioned"), [(1, 3, True), (0, 15, False)])
def test_a_slope_that_may_be_chance_among_few_positives_is_a_finding(
    tmp_path, young, old, cautioned
):
    result = study(
        tmp_path,
        "window_days = 10\n[[first_time]]\nname = 'f'\ndonations = 2e4\ngroups = [{mean_age = 20, "
        f"tested = 1e4, positive = {young}}}, {{mean_age = 30, tested = 1e4, positive = {old}}}]\n",
    )
    assert any("mostly chance" in said for said in result._cautions()) == cautioned


def test_the_slope_for_hiv_is_a_finding_beside_the_total_from_a_ratio():
    result = rm.analyse_study(CASES / "first-time-hiv/study.toml")
    assert "may be far too low" in result._cautions()[0]
    assert_allclose(result.by_first_time_ratio.incidence, 3e-5 * np.array([1, 1.4, 1.8]))


def test_the_recency_example_of_inctools():
    errors = {"prevalence": 0.028, "recent": 0.09, "mdri_days": 0.05, "frr": 0.2}
    assay = {"mdri_days": 200, "frr": 0.01, "cutoff_days": 730.5}
    rate = rm.recency_incidence(
        prevalence=0.2, recent=0.1, relative_standard_errors=errors, **assay
    )
    counted = rm.recency_incidence(tested=5000, positive=1000, recent_cases=100, **assay)
    assert_allclose([rate.value, counted.value], 0.04264836, rtol=1e-6)
    assert 0 < rate.lower < rate.value < rate.upper


def sabino(tmp_path, window, repeat):
    """The incidences of Sabino et al. 2012. The share and the windows follow from its results."""
    return study(
        tmp_path,
        f"window_days = {window}\n"
        f"[[repeat]]\nname = 'r'\nshare = 0.6875\nincidence_per_100k = {repeat}\n"
        "[[first_time]]\nname = 'f'\nshare = 0.3125\nincidence_per_100k = [38.5, 25.6, 51.4]\n",
    )


@pytest.mark.parametrize(("window", "risk"), [(15, 11.3), (5.6, 4.2)])
def test_the_published_incidences_of_sabino_2012(tmp_path, window, risk):
    result = sabino(tmp_path, window, [22.5, 17.6, 28.0])
    value, lower, upper = 1e5 * result.totals.iloc[-1].filter(like="incidence").astype(float)
    assert (round(value, 1), round(upper, 1), round(1e6 * result.total.value, 1)) == (
        27.5,
        33,
        risk,
    )
    assert lower == pytest.approx(27.5 - np.hypot(0.6875 * 4.9, 0.3125 * 12.9))


def test_its_printed_lower_limit_has_the_upper_margin_on_both_sides(tmp_path):
    total = sabino(tmp_path, 15, [22.5, 17.0, 28.0]).totals.iloc[-1].filter(like="incidence")
    assert (1e5 * total.astype(float)).round(1).tolist() == [27.5, 22.0, 33.0]


def test_the_nat_presets_are_those_of_weusten_2011():
    days = rm.window_presets().set_index("name").days
    assert days[["hiv-nat-pool-16", "hcv-nat-single", "hbv-nat-plus-single"]].tolist() == [
        6.3,
        1.3,
        10.3,
    ]
