import dataclasses
import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import apcmodel
from apcmodel import DataError, EqualCohorts, fit
from tests.helpers import draw, peer_fit, peer_name, simulated


def test_italy_bladder_has_epis_deviance(bladder):
    result = fit(bladder)
    assert (round(result.deviance, 3), result.df_resid) == (33.179, 27)


@pytest.mark.parametrize("seed", range(20))
def test_random_tables_agree_with_statsmodels(seed):
    random = np.random.default_rng(seed)
    width = int(random.choice([1, 2, 5]))
    ages, periods = random.integers(3, 10, 2)
    frame = simulated(seed, ages=ages, periods=periods, width=width, dispersion=3)
    frame["deaths"] *= random.choice([1, 0.37])
    cohorts = np.unique(frame.year - frame.age - width + 1)
    tie = EqualCohorts(*random.choice(cohorts, 2, replace=False))
    ours, peer = fit(frame, constraint=tie, dispersion=1), peer_fit(frame, tie, width)

    effects = ours.effects.query("se > 0")
    names = [peer_name(row.term, row.level, tie) for row in effects.itertuples()]
    assert len(names) == len(peer.params) - 1
    assert_allclose(effects.estimate, peer.params[names], atol=1e-7)
    assert_allclose(effects.se, peer.bse[names], rtol=1e-6)
    assert_allclose(effects[["lower", "upper"]], np.exp(peer.conf_int().loc[names]), rtol=1e-5)
    assert_allclose(
        [ours.intercept, ours.deviance, ours.aic, ours.df_resid, ours.dispersion],
        [
            peer.params["Intercept"],
            peer.deviance,
            peer.aic,
            peer.df_resid,
            peer.pearson_chi2 / peer.df_resid,
        ],
        rtol=1e-7,
    )
    cells = frame[["age", "year"]].merge(ours.cells)
    assert_allclose(cells.fitted, peer.mu, rtol=1e-8)
    assert_allclose(cells.fitted_rate, peer.mu / frame.population, rtol=1e-8)
    assert_allclose(cells.residual, peer.resid_deviance, atol=1e-5)
    assert_allclose(cells.pearson_residual, peer.resid_pearson, atol=1e-6)
    rates = np.corrcoef(frame.deaths / frame.population, peer.mu / frame.population)
    assert ours.r2_cor == pytest.approx(rates[0, 1] ** 2)
    assert ours.r2_cor_counts == pytest.approx(np.corrcoef(frame.deaths, peer.mu)[0, 1] ** 2)


@pytest.mark.parametrize("seed", range(10))
def test_fitted_deaths_do_not_depend_on_tie_row_order_or_the_populations_scale(seed):
    frame = simulated(seed, size=10 ** (4 + seed / 3))
    fitted = fit(frame).cells.fitted
    for other in (
        fit(frame, constraint=EqualCohorts(1916, 1931)),
        fit(frame.sample(frac=1, random_state=seed)),
        fit(frame.assign(population=frame.population * 1e4)),
        fit(frame.assign(population=frame.population / 7)),
    ):
        assert_allclose(other.cells.fitted, fitted, rtol=1e-9)


@pytest.mark.parametrize(("true", "option"), [(1, 1), (1, "estimate"), (4, "estimate")])
def test_effect_intervals_cover_about_95_percent(true, option):
    frame = simulated(ages=10, periods=11)
    tie = EqualCohorts(1921, 1926)
    exact = peer_fit(frame.assign(deaths=frame["mean"]), tie).params
    levels = fit(frame, constraint=tie).effects.query("se > 0")
    truth = np.exp([exact[peer_name(row.term, row.level, tie)] for row in levels.itertuples()])
    random, covered = np.random.default_rng(7), []
    for _ in range(500):
        sample = frame.assign(deaths=draw(random, frame["mean"], true))
        effects = fit(sample, constraint=tie, dispersion=option).effects.loc[levels.index]
        covered.append((effects.lower <= truth) & (truth <= effects.upper))
    assert 0.935 < np.mean(covered) < 0.965


def test_overdispersion_widens_the_intervals_and_leaves_the_aic():
    frame = simulated(dispersion=5)
    estimated, plain = fit(frame), fit(frame, dispersion=1)
    peer = peer_fit(frame, estimated.constraint, scale="X2")
    assert estimated.scale == plain.dispersion == pytest.approx(peer.scale)
    assert_allclose(estimated.effects.se, plain.effects.se * math.sqrt(peer.scale))
    assert estimated.aic == plain.aic
    assert "too narrow" in " ".join(plain.summary().split())


def test_underdispersion_does_not_narrow_the_intervals():
    frame = simulated()
    smooth = frame.assign(deaths=frame["mean"].round())
    assert fit(smooth).dispersion < 0.1
    assert_allclose(fit(smooth).effects.se, fit(smooth, dispersion=1).effects.se)


def test_the_baselines_are_the_first_age_the_first_period_and_the_tied_cohorts(bladder):
    effects = fit(bladder, constraint=EqualCohorts(1901, 1896)).effects
    assert list(effects) == ["term", "level", "estimate", "se", "rr", "lower", "upper"]
    baselines = effects[effects.rr == 1]
    assert baselines.level.tolist() == [25, 1955, 1896, 1901]
    assert (baselines.se == 0).all()


@pytest.mark.parametrize(("periods", "central"), [(3, (1921, 1926)), (4, (1926, 1931))])
def test_the_default_tie_is_central_and_named(periods, central):
    # Ages 20-34 from 1950 give the cohorts 1916, 1921, ... 1936, and 1941 with a fourth period.
    result = fit(simulated(ages=3, periods=periods))
    assert result.constraint == EqualCohorts(*central)
    assert f"{central[0]}-{central[0] + 4} and {central[1]}-{central[1] + 4}" in result.summary()


def test_a_cohort_is_named_by_its_first_birth_year():
    cells = fit(simulated(ages=9)).cells
    assert cells.query("age == 60 and year == 1960").cohort.item() == 1896


@pytest.mark.parametrize("name", ["italy-bladder", "denmark-lung"])
def test_to_statsmodels_is_the_same_model(name):
    result = fit(apcmodel.read(name))
    peer, effects = result.to_statsmodels(), result.effects.query("se > 0")
    names = effects.term + "[" + effects.level.astype(str) + "]"
    assert_allclose(peer.params[names], effects.estimate, atol=1e-8)
    assert_allclose(peer.bse[names], effects.se, rtol=1e-6)
    assert peer.aic == pytest.approx(result.aic)
    assert_allclose(peer.fittedvalues, result.cells.fitted)


def test_a_result_cannot_be_changed(bladder):
    result = fit(bladder)
    before = result.effects.copy(), result.cells.copy()
    for frame in (result.effects, result.cells, bladder):
        frame.iloc[:, 1:] = 0
    pd.testing.assert_frame_equal(result.effects, before[0])
    pd.testing.assert_frame_equal(result.cells, before[1])
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.dispersion = 1


def test_few_degrees_of_freedom_are_noted():
    with pytest.warns(apcmodel.DataWarning, match="1 degree of freedom"):
        fit(simulated(ages=3, periods=3))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"constraint": EqualCohorts(1796, 1901)},
            r"cohort 1796.*1876, 1881, \.\.\. 1946.*EqualCohorts",
        ),
        ({"constraint": EqualCohorts(1900, 1905)}, "cohort 1900 and 1905.*first birth year"),
        ({"constraint": (1896, 1901)}, "Give EqualCohorts"),
        ({"dispersion": 0}, "dispersion is 0.*positive"),
        ({"dispersion": math.nan}, "dispersion is nan"),
        ({"dispersion": "pearson"}, "'estimate'"),
    ],
)
def test_bad_options_are_named(bladder, options, message):
    with pytest.raises(DataError, match=message):
        fit(bladder, **options)


@pytest.mark.parametrize("years", [(1896, 1896), (1896.5, 1901), ("1896", "1901")])
def test_a_tie_needs_two_different_years(years):
    with pytest.raises(DataError, match="two different cohorts"):
        EqualCohorts(*years)
