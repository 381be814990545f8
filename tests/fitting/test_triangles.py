"""Lexis triangles, against `apc.fit` of the R package Epi on its lungDK, and by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.interpolate import CubicSpline

from apcmodel import DataError, RateTable, fit, fit_formula, fit_splines, project, rates, read

KNOTS = {
    "age": [45, 55, 62, 68, 75, 85],
    "period": [1950, 1963, 1974, 1984, 1994],
    "cohort": [1870, 1890, 1900, 1910, 1920, 1940],
}
HMD = "Madeland,  {} (Lexis triangle)\n\nYear Age Cohort Female Male Total\n"


@pytest.fixture
def epi(shared):
    return lambda name: pd.read_csv(shared / "reference" / "epi_triangles" / f"{name}.csv")


@pytest.fixture
def lung(epi):
    """The triangles in the layout of lungDK."""
    rows = epi("fitted")
    age, year = (rows.A // 5 * 5).astype(int), ((rows.P - 3) // 5 * 5 + 3).astype(int)
    up = (rows.A - age > 2.5).astype(int)
    groups = {"A5": age, "P5": year, "C5": year - age - 5 * up, "up": up}
    means = {"Ax": rows.A, "Px": rows.P, "Cx": rows.P - rows.A}
    return pd.DataFrame({**groups, **means, "D": rows.D, "Y": rows.Y})


def simulated(width=5, ages=6, periods=6):
    """Exact counts, with a log rate of -9 + 0.08 age + 0.02 (date - 1960) at each mean."""
    age, year, up = np.mgrid[:ages, :periods, :2].reshape(3, -1)
    age, year = 40 + width * age, 1960 + width * year
    log_rate = -9 + 0.08 * (age + width * (1 + up) / 3)
    log_rate += 0.02 * (year + width * (2 - up) / 3 - 1960)
    people = 1e5 + 1e4 * up
    groups = {"age": age, "year": year, "cohort": year - age - width * up}
    return pd.DataFrame({**groups, "deaths": people * np.exp(log_rate), "population": people})


def written(frame, path):
    frame.to_csv(path, index=False)
    return path


def by_hand(found):
    assert_allclose(found.coefficients.estimate[1:3], [0.08, 0.02], rtol=1e-7)
    assert found.deviance == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    "columns",
    [
        {},
        {"A5": "age", "P5": "year", "C5": "Birth cohort", "D": "cases", "Y": "population"},
        {"Ax": "A", "Px": "P", "D": "D", "Y": "Y"},
    ],
)
def test_the_deviance_is_epis_in_every_layout(lung, tmp_path, columns):
    table = lung[list(columns)].rename(columns=columns) if columns else lung
    found = fit_splines(read(written(table, tmp_path / "lung.csv")), knots=KNOTS)
    assert (round(found.deviance, 4), found.df_resid) == (434.9874, 206)


def test_drifts_curves_and_submodels_are_epis(lung, epi, tmp_path):
    found = fit_splines(read(written(lung, tmp_path / "lung.csv")), knots=KNOTS, dispersion=1)
    drifts = epi("drift").query("model != 'A-d'").iloc[:, 2:].to_numpy()
    for weights, expected in zip(("population", "deaths", "cells"), drifts, strict=True):
        drift = found.estimable(weights=weights).net_drift
        assert_allclose([drift.value, drift.lower, drift.upper], 100 * (expected - 1), rtol=1e-5)
    deviances = epi("anova")["Mod. dev."][[0, 1, 4, 2, 3, 3]]
    assert_allclose(found.deviance_table.deviance, deviances, rtol=1e-8)
    assert_allclose(np.sort(found.cells.fitted), np.sort(epi("fitted").fitted), rtol=1e-6)

    curves = dict(list(epi("effects_ACP_drextr_Y").groupby("term")))
    ours = found.estimable(weights="population", cohort=1898)
    cohorts, periods = ours.cohort_rr, ours.period_deviations
    # Epi's reference, 1900, is a knot between two means. The curve is a cubic up to that knot.
    before = cohorts.query("1890 <= middle <= 1900")
    at_1900 = np.exp(CubicSpline(before.middle, np.log(before.value))(1900))
    assert_allclose(cohorts.middle, curves["Coh"]["at"].round(6).unique())
    assert_allclose(
        cohorts.value / at_1900,
        curves["Coh"].groupby(curves["Coh"]["at"].round(6)).estimate.first(),
        rtol=1e-5,
    )
    assert_allclose(ours.longitudinal_age.value * at_1900, curves["Age"].estimate, rtol=1e-5)
    limits = np.exp(periods[["value", "lower", "upper"]])
    assert_allclose(limits, curves["Per"][["estimate", "lower", "upper"]], rtol=1e-5)


def test_added_up_they_are_the_bundled_cells(lung, tmp_path):
    found = fit(read(written(lung, tmp_path / "lung.csv")))
    assert found.deviance == pytest.approx(fit(read("denmark-lung")).deviance)


@pytest.mark.parametrize("width", [1, 5])
def test_each_triangle_stands_at_its_own_means(width):
    frame = simulated(width)
    by_hand(fit_formula(frame, "age_mid + year_mid"))
    found = fit_splines(frame, knots=3)
    assert_allclose(found.local_drifts.value, 100 * np.expm1(0.02))
    effects = found.effects.groupby("term").first()
    assert effects.middle.tolist() == pytest.approx(
        [40 + width / 3, 1920 - 16 * width / 3, 1960 + width / 3]
    )
    assert len(found.cells) == 72
    assert "Lexis triangles" in " ".join(found._found.methods)
    assert found.plot("residuals").axes
    assert found.plot("surfaces").axes


def test_other_analyses_add_them_up_and_say_so():
    frame = simulated()
    cells = frame.groupby(["age", "year"], as_index=False)[["deaths", "population"]].sum()
    cells["year_end"] = cells.year + 4
    future = cells.query("year == 1985").assign(year=1990, year_end=1994).drop(columns="deaths")
    assert_frame_equal(rates(frame), rates(cells))
    assert_frame_equal(
        project(frame, future, method="constant").cells,
        project(cells, future, method="constant").cells,
    )
    assert_frame_equal(RateTable(frame).pool(10).to_frame(), RateTable(cells).pool(10).to_frame())
    assert any("triangles of each cell are added up" in note for note in fit(frame).notes)


def test_a_selection_keeps_them_through_an_export(tmp_path):
    chosen = RateTable(simulated(1, 9, 9)).select(
        ages=(41, 46), years=(1961, 1967), exclude_years=[1963]
    )
    back = read(written(chosen.to_frame(), tmp_path / "export.csv"))
    assert len(back) == 2 * 6 * 6
    for data in (chosen, back):
        by_hand(fit_formula(data, "age_mid + year_mid"))


def test_hmds_files_are_joined_by_triangle_and_their_open_age_is_whole(tmp_path):
    frame = simulated(1)
    for title, name in (("Deaths", "deaths"), ("Exposures", "population")):
        rows = [
            f"{r.year} {r.age} {r.cohort}" + f" {getattr(r, name):.9f}" * 3
            for r in frame.itertuples()
        ]
        for year in range(1960, 1966):
            rate = np.exp(-9 + 0.08 * 46.5 + 0.02 * (year + 0.5 - 1960)) if name == "deaths" else 1
            rows.append(f"{year} 46+ ." + f" {1e4 * rate:.9f}" * 3)
        (tmp_path / title).write_text(HMD.format(title) + "\n".join(rows))
    men = read(tmp_path / "Deaths", tmp_path / "Exposures").query("sex == 'male'")
    assert men.triangle.value_counts().to_dict() == {"lower": 36, "upper": 36, "both": 6}
    by_hand(fit_formula(men, "age_mid + year_mid"))
    assert_allclose(fit_splines(men, knots=3).local_drifts.value, 100 * np.expm1(0.02))


@pytest.mark.parametrize("divided", ["deaths", "population"])
def test_a_whole_cell_is_never_joined_to_each_of_its_triangles(tmp_path, divided):
    frame = simulated(1)
    cells = frame.groupby(["year", "age"], as_index=False)[["deaths", "population"]].sum()
    deaths, people = (
        written((frame if name == divided else cells).drop(columns=other), tmp_path / f"{name}.csv")
        for name, other in (("deaths", "population"), ("population", "deaths"))
    )
    joined = read(deaths, population=people)
    assert_allclose(joined[["deaths", "population"]], cells[["deaths", "population"]])


def test_a_missing_triangle_leaves_its_partner_in_a_smooth_fit_only():
    frame = simulated().drop(index=14)
    assert len(fit_splines(frame, knots=3).cells) == 71
    assert any("One triangle is missing for ages 45-49 in 1965-1969" in n for n in fit(frame).notes)


def test_covariates_follow_the_triangles():
    frame = simulated().assign(dose=lambda f: np.cos(f.cohort))
    frame["deaths"] *= np.exp(0.3 * frame.dose)
    found = fit_formula(frame, "age_mid + year_mid + dose")
    assert found.coefficients.estimate.iloc[-1] == pytest.approx(0.3)
    # The mean of the birth years in a lower triangle of 25 parts is (7 + 2*5 + 3*3 + 4) / 25 = 1.2
    # after the first, and in an upper one 2.8.
    born = pd.DataFrame({"cohort": range(1880, 1960), "x": np.arange(1880.0, 1960)})
    found = fit_formula(frame, "x", covariates=born)
    after = found.to_statsmodels().model.exog[:, 1] - found.cells.cohort
    assert_allclose(after, np.where(found.cells.triangle == "lower", 1.2, 2.8))


def test_a_cohort_column_beside_whole_cells_or_naming_studies_is_no_triangle(tmp_path):
    cells = simulated().iloc[::2]
    assert "triangle" not in read(written(cells, tmp_path / "cells.csv"))
    studies = pd.concat([cells.assign(cohort=1), cells.assign(cohort=2)])
    assert set(read(written(studies, tmp_path / "studies.csv")).cohort) == {"1", "2"}


def test_faulty_triangles_are_refused(tmp_path):
    frame = simulated()
    mistyped = frame.assign(cohort=frame.cohort.where(frame.index != 9, 1800))
    with pytest.raises(DataError, match="'cohort' does not divide the table into Lexis triangles"):
        read(written(mistyped, tmp_path / "mistyped.csv"))
    with pytest.raises(DataError, match="duplicate rows for a Lexis triangle of ages 40-44"):
        RateTable(pd.concat([frame, frame[:1]]))
    with pytest.raises(DataError, match="no population for ages 40-44 in 1960-1964"):
        RateTable(frame.assign(population=frame.population.where(frame.index > 0, 0)))
    with pytest.raises(DataError, match="cannot be two Lexis triangles"):
        RateTable(frame.assign(year_end=frame.year))
