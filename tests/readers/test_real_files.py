"""Real downloads, against the check figures that come with them."""

import numpy as np
import pandas as pd
import pytest

from apcmodel import DataError, RateTable, fit, project, read
from apcmodel.table.rate_table import each_series


@pytest.fixture(scope="module")
def real(shared):
    def reader(*names, population=None, **options):
        folder = shared / "files"
        return read(
            *(folder / n for n in names), population=population and folder / population, **options
        )

    return reader


@pytest.fixture(scope="module")
def estat(real):
    return real("estat/vital_statistics_5-15.csv")


def test_the_ncc_workbook_equals_the_clean_table(shared, japan):
    clean = pd.read_csv(shared / "data/japan_cancer_deaths.csv")
    both = clean.merge(japan, on=["site", "sex", "age", "year"], validate="1:1")
    assert len(both) == len(clean) == (japan.sex != "both").sum()
    assert (both.deaths_x == both.deaths_y).all()
    np.testing.assert_allclose(both.population_x, both.population_y)
    liver = japan.query("site == 'liver' and sex == 'male' and year == 2010 and 20 <= age <= 80")
    assert liver.deaths.sum() == 19_444
    assert [change.year for change in japan.attrs["coding_changes"]] == [1968, 1979, 1995]


def test_the_english_rate_sheet_is_refused_for_the_sheets_that_are_needed(real):
    with pytest.raises(DataError, match="'number' and 'pop'"):
        real("ncc/english_rate_sheet_liver.csv")


def test_estat(estat):
    cancer = estat[estat.cause.str.startswith("Hi02") & (estat.sex == "male")]
    cell = cancer.query("age == 60 and year == 2010").squeeze()
    assert cell.deaths == 20_891
    assert cell.deaths / cell.population * 1e5 == pytest.approx(423.2)
    assert set(estat.sex) == {"male", "female", "both"}
    assert fit(cancer).cells.year.unique().tolist() == list(range(1950, 2021, 5))


def test_estats_last_rate_is_for_all_the_oldest_ages(estat, real):
    ours = estat.query("cause == '総数' and sex == 'male' and year == 2000").iloc[-1]
    theirs = real("hmd/Exposures_1x1.txt").query("sex == 'male' and year == 2000 and age >= 90")
    assert (ours.age, np.isnan(ours.age_end)) == (90, True)
    assert ours.population == pytest.approx(theirs.population.sum(), rel=0.05)


def test_a_rare_cause_in_estat_has_the_population_of_the_common_ones(estat):
    cells = estat.query("sex == 'female' and year == 2020 and age == 10")
    assert (cells.deaths == 0).any()
    assert cells.population.nunique() == 1


def test_every_cause_in_estat_fits_from_1950_or_when_it_begins(estat):
    for _, rows in each_series(estat[estat.sex == "male"]):
        assert np.isfinite(fit(rows[rows.age >= 50]).deviance)


@pytest.mark.parametrize(
    ("name", "cells", "suppressed", "deaths"),
    [
        ("pancreas_1999-2020.txt", 154, 0, 810_425),
        ("all_causes_by_race_2018-2022.txt", 660, 14, 12_815_398),
        ("1999-cancer.txt", 528, 143, 549_401),
        ("lung_alabama_resaved_by_excel.csv", 658, 0, 15_420),
    ],
)
def test_wonder(real, name, cells, suppressed, deaths):
    frame = real(f"wonder/{name}")
    assert (len(frame), frame.deaths.isna().sum(), frame.deaths.sum()) == (
        cells,
        suppressed,
        deaths,
    )
    assert any(f"missing in {suppressed} cells" in n for n in frame.attrs["notes"]) == bool(
        suppressed
    )


def test_wonder_files_take_their_years_from_their_footers(real):
    frame = real("wonder/2000-cancer.txt", "wonder/1999-cancer.txt")
    assert frame.groupby("year").size().to_dict() == {1999: 528, 2000: 528}
    assert frame.deaths[frame.year == 1999].sum() == 549_401


def test_wonders_ten_year_ages_fit(real):
    assert fit(real("wonder/pancreas_1999-2020.txt")).cells.shape[0] == 7 * 3


def test_hmd(real):
    frame = real("hmd/Deaths_1x1.txt", population="hmd/Exposures_1x1.txt")
    pd.testing.assert_frame_equal(frame, real("hmd/Exposures_1x1.txt", "hmd/Deaths_1x1.txt"))
    men = frame[frame.sex == "male"]
    cell = men.query("age == 70 and year == 2010").squeeze()
    assert (cell.deaths, cell.population) == (12_706.23, 685_991.37)
    assert fit(men).r2_cor_counts > 0.9


def test_gbd(real):
    frame = real("gbd/canada_2019_total_cancers.csv")
    men = frame[frame.sex == "male"]
    cell = men[men.age == 60].squeeze()
    assert (round(cell.deaths, 2), round(cell.population)) == (4_945.83, 1_212_518)
    assert men.age.tolist() == list(range(0, 100, 5))
    assert men.age_end.tolist()[:-1] == list(range(4, 95, 5))
    # The export's own row for all ages.
    assert men.deaths.sum() == pytest.approx(49_205.320473)
    cases = real("gbd/canada_2019_total_cancers.csv", measure="incidence")
    assert cases.attrs["outcome"] == "cases"
    assert cases.deaths.sum() > frame.deaths.sum()
    np.testing.assert_allclose(cases.population, frame.population)


def test_who(real):
    deaths, people = "who/morticd10_japan_2021_liver_lung.csv", "who/pop_japan.csv"
    assert (
        real(deaths, country=3160, cause="C22").query("sex == 'male' and age == 60").deaths.item()
        == 896
    )
    men = real(people).query("sex == 'male'")
    assert men.population[men.year == 2010].sum() == 61_571_727
    assert men.age[men.year == 2010].tolist() == [0, 1, *range(5, 90, 5)]
    with pytest.raises(DataError, match=r"deaths, of 2021.*population, of 1950-2016"):
        real(deaths, population=people, cause="C22")


@pytest.mark.parametrize(
    ("name", "deaths", "first"),
    [
        ("ClaytonSchifflers1987StatMed.csv", 7_823, [25, 29, 1955, 1959]),
        ("Holford1983Biometrics.csv", 40_462, [50, 54, 1935, 1939]),
        ("Holford1983Biometrics.xlsx", 40_462, [50, 54, 1935, 1939]),
        ("brcamort.csv", 586_545, [24, 25, 1970, 1971]),
    ],
)
def test_nci(real, name, deaths, first):
    frame = real(f"nci/{name}")
    assert (frame.deaths.sum(), frame.iloc[0, :4].tolist()) == (deaths, first)
    assert fit(frame).cells.fitted.sum() == pytest.approx(deaths)


def test_nordpreds_matrices(real):
    frame = real("nordpred/colon-men-Norway.txt", population="nordpred/men-Norway.txt")
    assert (frame.deaths.sum(), frame.year.min(), frame.year_end.max()) == (22_734, 1958, 1997)
    future = real("nordpred/men-Norway-pred.txt", measure="population")
    totals = project(RateTable(frame).select(ages=(30, None)), future).totals
    assert totals.year.tolist() == [1998, 2003, 2008, 2013, 2018]
