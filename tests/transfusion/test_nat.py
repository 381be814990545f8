import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import ndtr

import riskmodels as rm

HIV = {
    "doubling_days": 0.854,
    "lod50": 2.73,
    "lod95": 12.33,
    "plasma_ml": 20,
    "infectivity": 0.02434,
}


def by_quadrature(doubling_days, lod50, lod95, pool_size, retests, plasma_ml, infectivity):
    """Weusten's integral as it is defined."""
    spread = math.log(lod95 / lod50) / 1.6449

    def integrand(log_c):
        alone = (log_c - math.log(lod50)) / spread
        caught = ndtr(alone - math.log(pool_size) / spread)
        caught *= 1 - ndtr(-alone) ** retests if retests else 1
        return -math.expm1(-infectivity * plasma_ml * math.exp(log_c)) * (1 - caught)

    edges = np.linspace(-45, math.log(lod50 * pool_size) + 9 * spread, 60)
    total = sum(quad(integrand, *ends, epsabs=1e-15)[0] for ends in itertools.pairwise(edges))
    return doubling_days / math.log(2) * total


def test_random_assays_agree_with_quadrature_alone_and_as_arrays():
    random, size = np.random.default_rng(0), 60
    lod50 = 10 ** random.uniform(-0.5, 2, size)
    given = {
        "doubling_days": random.uniform(0.3, 3, size),
        "lod50": lod50,
        "lod95": lod50 * 10 ** random.uniform(0.05, 1.7, size),
        "pool_size": random.choice([1, 2, 6, 20, 500], size),
        "retests": random.choice([0, 1, 2, 3, 10], size),
        "plasma_ml": random.uniform(5, 300, size),
        "infectivity": 10 ** random.uniform(-5, 0, size),
    }
    each = [{name: values[i] for name, values in given.items()} for i in range(size)]
    expected = [by_quadrature(**one) for one in each]
    assert_allclose(rm.nat_risk_days(**given), expected, rtol=1e-7)
    assert_allclose([rm.nat_risk_days(**one) for one in each], expected, rtol=1e-7)


def test_arrays_broadcast_and_numbers_give_a_number():
    days = rm.nat_risk_days(**HIV | {"plasma_ml": [[20], [240]]}, pool_size=[500, 20, 1], retests=1)
    one = rm.nat_risk_days(**HIV, pool_size=20, retests=1)
    assert (days.shape, type(one)) == ((2, 3), float)
    assert days[0, 1] == pytest.approx(one)


def test_pool_scenarios_give_the_gain_from_smaller_pools():
    table = rm.pool_scenarios(**HIV | {"plasma_ml": [20, 240]}, incidence=2e-5).table
    assert table.pool_size.tolist() == [500, 50, 20, 1] * 2
    expected = np.array(
        [
            by_quadrature(**HIV | {"plasma_ml": ml}, pool_size=pool, retests=int(pool > 1))
            for ml in (20, 240)
            for pool in (500, 50, 20, 1)
        ]
    )
    assert_allclose(table.one_in, 365.25 / 2e-5 / expected, rtol=1e-7)
    assert_allclose(table.relative, expected / expected[[0, 4]].repeat(4), rtol=1e-7)


def test_an_estimate_of_incidence_keeps_its_limits():
    rate = rm.repeat_incidence(5, 1e5)
    row = rm.pool_scenarios(**HIV, incidence=rate).table.iloc[0]
    assert_allclose(
        row[["risk_lower", "risk_upper"]] * 365.25 / row.days, [rate.lower, rate.upper], 0.005
    )


def test_draws_depend_only_on_the_seed():
    uncertain = HIV | {
        "lod50": "lognormal(2.73, 0.2)",
        "plasma_ml": "uniform(15, 30)",
        "draws": 200,
    }
    first, again, other = (rm.pool_scenarios(**uncertain, seed=seed).table for seed in (0, 0, 1))
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lod95": 2}, "lod95 is 0.733 times lod50"),
        ({"infectivity": 2}, "infectivity is 2"),
        ({"plasma_ml": 0}, "plasma_ml is 0"),
        ({"pool_sizes": [2.5]}, "pool_size is '2.5'"),
        ({"retests": 99}, "retests is '99'"),
        ({"draws": 10**9}, "draws is .*200,000"),
        ({"lod50": "gauss(1, 2)"}, r"lod50 is .*normal\(mean, sd\)"),
        ({"plasma_ml": "uniform(30, 15)"}, "plasma_ml is"),
        ({"incidence": 2.5}, "per 100,000"),
    ],
)
def test_impossible_input_names_the_field(change, message):
    with pytest.raises(rm.DataError, match=message):
        rm.pool_scenarios(**HIV | {"draws": 100} | change)
