import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from apcmodel import DataError, contrast, fit, fit_splines
from tests.helpers import draw, simulated


def test_a_known_ratio_is_recovered():
    second = simulated().assign(deaths=lambda rows: rows["mean"])
    first = second.assign(deaths=second.deaths * 2 * np.exp(0.01 * (second.year - 1965)))
    result = contrast(first, second)
    assert result.drift_difference.value == pytest.approx(100 * np.expm1(0.01))
    assert_allclose(result.local_drift_differences.value, 100 * np.expm1(0.01))
    assert_allclose(result.period_rr.value, 2 * np.exp(0.01 * (result.period_rr.year - 1965)))
    assert_allclose(result.cross_sectional_age_rr.value, 2)
    assert_allclose(result.age_rr.value, 2 * np.exp(0.01 * (result.age_rr.age - 30)))
    assert_allclose(result.cohort_rr.value, 2 * np.exp(0.01 * (result.cohort_rr.cohort - 1931)))
    tests = result.wald_tests.set_index("test")
    assert tests.chi2["parallel cross-sectional age curves"] == pytest.approx(0, abs=1e-8)
    assert tests.df["proportional rates"] == 2 * (6 + 7) - 4 - 1


def test_the_variances_of_the_two_drifts_add():
    fits = fit(simulated(1, dispersion=5)), fit(simulated(2))

    def error(drift):
        return np.log((100 + drift.upper) / (100 + drift.value))

    assert error(contrast(*fits).drift_difference) == pytest.approx(
        np.hypot(*(error(f.net_drift) for f in fits))
    )


def test_parallel_curves_give_uniform_p_values():
    frame, random = simulated(), np.random.default_rng(0)
    p = [
        contrast(
            *(
                fit(frame.assign(deaths=draw(random, k * frame["mean"])), dispersion=1)
                for k in (1, 3)
            )
        ).wald_tests.p
        for _ in range(200)
    ]
    assert min(stats.kstest(each, "uniform").pvalue for each in np.transpose(p)) > 0.002


def test_spline_fits_are_compared_on_their_own_degrees_of_freedom():
    knots = {"age": [22, 35, 47], "period": [1951, 1965, 1980], "cohort": [1910, 1930, 1950]}
    result = contrast(*(fit_splines(simulated(seed), knots=knots) for seed in (1, 2)))
    assert result.wald_tests.df.iloc[-1] == 5


def test_populations_that_cannot_be_compared_are_refused():
    with pytest.raises(DataError, match=r"periods differ.*same.*ages=.*years="):
        contrast(simulated(), simulated(periods=6))
    with pytest.raises(DataError, match="same knots"):
        contrast(fit_splines(simulated(), knots=3), fit_splines(simulated(), knots=4))
    with pytest.raises(DataError, match="not independent"):
        contrast(simulated().assign(sex="male"), simulated().assign(sex="both"))
