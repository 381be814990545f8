"""The real workbook against R's glm, statsmodels and the paper."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import apcmodel
from tests.helpers import peer_fit

TIE = apcmodel.EqualCohorts(1896, 1901)


def papers_table(rows):
    return apcmodel.RateTable(rows).select(ages=(20, 84), years=(1960, 2010), every=5)


@pytest.fixture(params=["male", "female"])
def liver(request, japan, shared):
    reference = json.loads((shared / "reference/japan_liver_barrett.json").read_text())
    rows = japan[(japan.site == "liver") & (japan.sex == request.param)]
    return papers_table(rows), reference[request.param]


def test_the_workbook_reads_as_the_clean_table(japan, shared):
    clean = pd.read_csv(shared / "data/japan_cancer_deaths.csv")
    keys = ["site", "sex", "year", "age"]
    ours = japan[japan.sex != "both"].sort_values(keys)
    assert japan.site.nunique() == 26
    assert ours[clean.columns].to_numpy().tolist() == clean.sort_values(keys).to_numpy().tolist()
    assert (japan.age_end.isna() == (japan.age == 85)).all()


def test_the_fit_equals_r(liver):
    table, reference = liver
    fit = apcmodel.fit(table, constraint=TIE, dispersion=1)
    scalars = [name for name, value in reference.items() if not isinstance(value, list)]
    assert len(scalars) == 7
    for name in scalars:
        assert getattr(fit, name) == pytest.approx(reference[name], rel=1e-6), name
    expected = pd.DataFrame(reference["effects"])
    effects = fit.effects[fit.effects.se > 0]
    assert effects.term.tolist() == expected.term.tolist()
    assert effects.level.tolist() == expected.level.tolist()
    assert_allclose(effects[["estimate", "se"]], expected[["estimate", "se"]], rtol=1e-6)


def test_the_projection_equals_r(liver):
    table, reference = liver
    result = apcmodel.compare(table, train_until=1990, method=apcmodel.Barrett(constraint=TIE))
    ties = result.tie_sensitivity.rename(columns={"first_cohort": "first_tied_cohort"})
    for ours, name in [
        (result.totals, "projected_totals"),
        (result.cells.query("year == 2010"), "projected_2010"),
        (ties.query("year == 2010"), "predicted_2010_by_tie"),
    ]:
        expected = pd.DataFrame(reference[name])
        assert_allclose(ours[expected.columns], expected, rtol=1e-6)


def test_every_series_fits_as_in_statsmodels_and_projects(japan):
    series = japan.groupby(["site", "sex"])
    assert len(series) == 66
    for name, rows in series:
        table = papers_table(rows)
        peer = peer_fit(table.to_frame(), TIE)
        assert apcmodel.fit(table).deviance == pytest.approx(peer.deviance, rel=1e-6), name
        # The whole series has every age, single years and many empty levels.
        for data in (table, rows):
            result = apcmodel.compare(data, train_until=1990)
            values = pd.concat([result.totals, result.by_age])[["lower", "predicted", "upper"]]
            assert np.isfinite(values).all(axis=None), name
            assert (np.diff(values, prepend=0) >= 0).all(), name


def test_the_study_sets_its_results_beside_the_papers(run, workbook, tmp_path):
    result = run("study", "japan-liver", workbook, "-o", "report.html")
    assert result.status == 0
    lines = [" ".join(line.split()) for line in result.out.splitlines()]
    for line in [
        "male Years 1960-2010 1940-2010",
        "male R²_COR 0.9969 at least 0.99",
        "male Highest cohort effect 1931-1935 1931-1935",
        "male Observed, 2010 19,444 19,444",
        "male Predicted, 2010 29,068.7 26,883.4",
        "male Observed / predicted 66.9% 72.3%",
        "male Predicted, range over ties 4,039 to 150,346",
        "female Ages with fewer than predicted 20-64 20-64",
    ]:
        assert line in lines
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 14
    assert "these data start in 1960" in page
    assert "1995 (ICD-10)" in page


def test_the_study_of_another_cancer_shows_no_liver_figures(run, workbook, shared):
    clean = pd.read_csv(shared / "data/japan_cancer_deaths.csv")
    observed = clean.query("site == 'breast' and year == 2010 and 20 <= age <= 80").deaths.sum()
    result = run("study", "japan-liver", workbook, "--where", "site=breast", "--format", "json")
    rows = json.loads(result.out)["study"]
    expected = {"quantity": "Observed, 2010", "computed": f"{observed:,}", "value": observed}
    assert {"sex": "female", **expected} in rows
    assert {row["sex"] for row in rows} == {"female"}


def test_the_rate_sheet_alone_is_refused(shared):
    with pytest.raises(apcmodel.DataError, match="'number' and 'pop'"):
        apcmodel.read(shared / "files/ncc/english_rate_sheet_liver.csv")
