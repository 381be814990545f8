import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import riskmodels as rm
from riskmodels import DataError, DataWarning

Z = stats.norm.ppf(0.975)


def limits(estimate):
    return [estimate.lower, estimate.upper]


def test_few_cases_get_the_exact_interval_and_many_the_profile():
    few, many = rm.repeat_incidence(2, 1000), rm.repeat_incidence(30, 1000)
    assert (few.method, many.method) == ("exact", "profile likelihood")
    assert_allclose(limits(few), stats.chi2.ppf([0.025, 0.975], [4, 6]) / 2000)
    drops = [
        stats.poisson.logpmf(30, 30) - stats.poisson.logpmf(30, 1000 * x) for x in limits(many)
    ]
    assert_allclose(drops, Z**2 / 2)


def test_wald_is_that_of_statsmodels():
    import statsmodels.api as sm

    peer = sm.GLM([3, 9], [1, 1], family=sm.families.Poisson(), exposure=[400, 600]).fit()
    wald = rm.repeat_incidence(12, 1000, method="wald", level=0.9)
    assert_allclose(limits(wald), np.exp(peer.conf_int(0.1)[0]), rtol=1e-6)


@pytest.mark.parametrize(
    ("method", "upper"), [("auto", 3.6889), ("wald", 3.6889), ("profile", 1.9207)]
)
def test_zero_cases_give_an_upper_limit(method, upper):
    rate = rm.repeat_incidence(0, 1e5, method=method)
    assert (rate.value, rate.lower, round(1e5 * rate.upper, 4)) == (0, 0, upper)
    assert rm.residual_risk(rate, window_days=66).one_in == math.inf


def test_the_default_interval_covers_at_least_93_percent_at_every_mean():
    counts = np.arange(250)
    lower, upper = np.array([limits(rm.repeat_incidence(count, 1)) for count in counts]).T
    for mean in [0.5, 2, 5, 30, *np.linspace(0.05, 150, 3000)]:
        assert stats.poisson.pmf(counts[(lower <= mean) & (mean <= upper)], mean).sum() >= 0.93


def test_nat_yield_incidence():
    rate = rm.nat_yield_incidence(cases=4, donations=2_000_000, stage_days=73.05)
    assert_allclose(
        [rate.value, rate.upper], np.array([4, stats.chi2.ppf(0.975, 10) / 2]) / 400_000
    )


def test_the_ratio_of_yields_adds_its_own_uncertainty():
    yields = {"first_time_donations": 1e6, "repeat_yield": 12, "repeat_donations": 4e6}
    first = rm.first_time_from_yields(1e-5, first_time_yield=9, **yields)
    odds = np.array(stats.binomtest(9, 21).proportion_ci())
    assert_allclose([first.value, *limits(first)], 4e-5 * np.array([0.75, *odds / (1 - odds)]))


def test_the_hbv_adjustment_stops_where_the_antigen_outlasts_the_interval():
    with pytest.warns(DataWarning, match="multiplied by 1.33"):
        assert rm.hbv_adjusted(3e-5, median_interval_days=40).value == pytest.approx(4e-5)


TABLE = pd.DataFrame(
    {
        "sex": ["f", "m"] * 3,
        "year": [2001, 2001, 2002, 2002, 2003, 2003],
        "cases": [12, 25, 9, 31, 8, 19],
        "person_years": [50e3, 61e3, 52e3, 64e3, 55e3, 60e3],
    }
)


def test_rate_ratios_have_rs_profile_intervals():
    # R 4.2: exp(cbind(coef(m), confint(m))) for glm(cases ~ sex + year + offset(log(py)), poisson)
    ratios = rm.repeat_regression(TABLE, ["sex", "year"]).rate_ratios
    assert ratios[["covariate", "level", "reference"]].to_numpy().tolist() == [
        ["sex", "m", "f"],
        ["year", "per unit", ""],
    ]
    assert_allclose(
        ratios[["rate_ratio", "lower", "upper"]],
        [[2.18261, 1.43867, 3.40261], [0.857071, 0.674143, 1.08671]],
        rtol=1e-4,
    )


def test_one_factor_with_few_cases_has_the_exact_conditional_interval():
    table = pd.DataFrame({"centre": ["a", "b", "c"], "cases": [5, 2, 0], "person_years": [1, 2, 1]})
    ratios = rm.repeat_regression(table, ["centre"]).rate_ratios
    odds = np.array(stats.binomtest(2, 7).proportion_ci())
    assert_allclose(ratios.loc[0, ["lower", "upper"]].tolist(), odds / (1 - odds) / 2)
    assert (ratios.rate_ratio.tolist(), set(ratios.method)) == ([0.2, 0], {"exact"})


def test_a_level_without_cases_has_a_limit_and_no_spurious_estimate():
    table = pd.DataFrame({"centre": ["a", "b"], "cases": [5, 0], "person_years": 1000})
    # With equal person-time the profile deviance at ratio r is 10 log(1 + r).
    limit = math.exp(Z**2 / 10) - 1
    for frame, expected in (
        (table, [0, 0, limit]),
        (table.assign(centre=["b", "a"]), [math.inf, 1 / limit, math.inf]),
    ):
        ratios = rm.repeat_regression(frame, ["centre"], method="profile").rate_ratios
        assert_allclose(ratios.loc[0, ["rate_ratio", "lower", "upper"]].tolist(), expected, 1e-6)


def test_overdispersion_is_noted():
    with pytest.warns(DataWarning, match="vary more than the regression allows"):
        rm.repeat_regression(TABLE.assign(cases=[120, 25, 9, 310, 80, 19]), ["sex", "year"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rm.repeat_incidence(-1, 10), "cases is '-1'"),
        (lambda: rm.repeat_incidence(1, 0), "person_years is '0'.*above zero"),
        (lambda: rm.repeat_incidence(math.nan, 10), "cases is 'nan'"),
        (lambda: rm.repeat_incidence(1, 10, level=95), "level is '95'"),
        (lambda: rm.repeat_incidence(1, 10, method="exakt"), "Did you mean 'exact'"),
        (lambda: rm.nat_yield_incidence(cases=9, donations=5, stage_days=9), "more than the 5"),
        (lambda: rm.lookback_window(transmissions=3, intervals_days=[90]), "transmissions is 3"),
        (
            lambda: rm.lookback_window(transmissions=0, intervals_days=[5], positive_delay_days=9),
            "intervals_days has 5",
        ),
        (lambda: rm.repeat_regression(TABLE, ["sx"]), "Did you mean 'sex'"),
        (lambda: rm.repeat_regression(TABLE.assign(m=TABLE.sex), ["sex", "m"]), "determine each"),
        (lambda: rm.repeat_regression(TABLE.assign(cases=0), ["sex"]), "all zero"),
        (lambda: rm.repeat_regression(TABLE.assign(person_years=0), ["sex"]), "0 in row 0"),
        (lambda: rm.repeat_regression(TABLE, ["year"], method="exact"), "single factor"),
    ],
)
def test_impossible_input_names_the_field(call, message):
    with pytest.raises(DataError, match=message):
        call()
