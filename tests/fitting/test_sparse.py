"""Zeros and missing cells."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import apcmodel
from apcmodel import DataError, DataWarning, EqualCohorts, fit
from tests.helpers import peer_fit, peer_name, simulated, with_cell

TIE = EqualCohorts(1926, 1931)


def not_estimable(result):
    effects = result.effects
    return effects[effects.estimate.isna()][["term", "level"]].to_numpy().tolist()


def test_a_cohort_without_deaths_is_fitted_as_zero_and_is_not_estimable():
    frame = with_cell(simulated(), 20, 1980, deaths=0)
    with pytest.warns(DataWarning, match="not estimable.*cohort 1956-1960") as caught:
        result = fit(frame, constraint=TIE, dispersion=1)
    assert {each.filename for each in caught} == {__file__}
    assert not_estimable(result) == [["cohort", 1956]]
    assert result.cells.query("cohort == 1956").fitted.item() == 0
    assert "not estimable" in result.summary()

    peer = peer_fit(frame, TIE)
    assert_allclose([result.deviance, result.aic], [peer.deviance, peer.aic], rtol=1e-7)
    effects = result.effects.query("se > 0")
    names = [peer_name(row.term, row.level, TIE) for row in effects.itertuples()]
    assert_allclose(effects.se, peer.bse[names], rtol=1e-6)
    assert result.to_statsmodels().params.abs().max() < 10


def test_an_age_without_deaths_changes_nothing_else():
    frame = simulated()
    result = fit(frame.assign(deaths=frame.deaths * (frame.age > 20)), constraint=TIE)
    without = peer_fit(frame.query("age > 20"), TIE)
    assert not_estimable(result) == [["age", 20], ["cohort", 1956]]
    assert result.df_resid == without.df_resid
    assert result.intercept == pytest.approx(without.params["Intercept"])
    assert "The baseline age is 25-29, the first that is estimable." in result.notes


def test_an_age_whose_only_deaths_are_in_a_corner_cohort_is_not_estimable():
    # Every level has deaths, yet the age effect can fall without end while the cohort's rises.
    frame = simulated()
    frame.loc[(frame.age == 20) & (frame.year < 1980), "deaths"] = 0
    result = fit(frame, constraint=TIE)
    assert not_estimable(result) == [["age", 20], ["cohort", 1956]]
    youngest = result.cells.query("age == 20")
    assert_allclose(youngest.fitted, youngest.deaths, rtol=1e-9)
    rest = peer_fit(frame.query("age > 20"), TIE)
    assert result.deviance == pytest.approx(rest.deviance)
    assert result.to_statsmodels().params["age[30]"] == pytest.approx(rest.params["C(age)[T.30]"])


@pytest.mark.parametrize("seed", range(25))
def test_sparse_tables_reach_statsmodels_deviance_without_its_infinite_estimates(seed):
    frame = simulated(seed, ages=8, periods=8, size=2500)
    result = fit(frame, dispersion=1)
    assert result.deviance == pytest.approx(peer_fit(frame, TIE).deviance, rel=1e-6)
    assert result.effects.se.max() < 50


def test_denmark_testis_has_the_deviance_of_statsmodels():
    frame = apcmodel.read("denmark-testis").query("age < 25 and year < 1965")
    result = fit(frame)
    assert result.deviance == pytest.approx(peer_fit(frame, result.constraint, 1).deviance)


@pytest.mark.parametrize("values", [{"deaths": np.nan}, {"deaths": 0, "population": 0}, None])
def test_a_missing_cell_is_left_out_with_a_note(values):
    frame = simulated()
    rest = frame.query("age != 30 or year != 1960")
    with pytest.warns(DataWarning, match=r"1 cell \(ages 30-34 in 1960\)"):
        result = fit(with_cell(frame, 30, 1960, **values) if values else rest)
    peer = peer_fit(rest, TIE)
    assert (result.deviance, result.df_resid) == (pytest.approx(peer.deviance), peer.df_resid)
    assert len(result.cells) == len(rest)


def test_a_missing_year_does_not_shift_the_cohorts():
    frame = simulated().query("year != 1960")
    result = fit(frame, constraint=TIE)
    assert result.deviance == pytest.approx(peer_fit(frame, TIE).deviance)
    assert not_estimable(result) == [["period", 1960]]


def test_a_cohort_without_deaths_cannot_be_tied():
    with pytest.raises(DataError, match=r"cohort 1956, which has too few deaths.*EqualCohorts"):
        fit(with_cell(simulated(), 20, 1980, deaths=0), constraint=EqualCohorts(1951, 1956))


def test_the_default_tie_avoids_an_empty_central_cohort():
    frame = simulated()
    frame.loc[frame.year - frame.age - 4 == 1926, "deaths"] = 0
    with pytest.warns(DataWarning) as caught:
        assert fit(frame).constraint == EqualCohorts(1921, 1931)
    assert "1921 and 1931, is tied" in str(caught[-1].message)


def test_a_saturated_fit_says_so():
    result = fit(simulated(ages=3, periods=3).query("age != 20 or year != 1950"))
    assert result.df_resid == 0
    assert np.isnan(result.dispersion)
    assert "saturated" in result.notes[-1]


@pytest.mark.parametrize("deaths", [0, 1])
def test_a_table_with_almost_no_deaths_is_refused(deaths):
    with pytest.raises(DataError, match=f"{deaths} of 42 cells have deaths"):
        fit(with_cell(simulated().assign(deaths=0), 30, 1960, deaths=deaths))


def test_a_submodel_that_does_not_converge_is_refused(bladder, monkeypatch):
    monkeypatch.setattr("apcmodel.fitting.submodels._ITERATIONS", 1)
    result = fit(bladder)
    with pytest.raises(DataError, match="did not converge"):
        _ = result.deviance_table
    assert "There is no analysis of deviance" in result.summary()
