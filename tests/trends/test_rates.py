import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from python_calamine import CalamineWorkbook
from scipy import stats

from apcmodel import DataError, RateTable, rates, read
from apcmodel.readers.publishers.ncc import SITES
from apcmodel.support.labels import sex_of
from apcmodel.support.notes import Caution

TWO = pd.DataFrame(
    {"age": ["0-49", "50+"], "year": 2000, "deaths": [4, 30], "population": [8000, 1000]}
)


def test_standardised_rates_equal_the_workbooks_own(workbook, japan):
    header, *rows = CalamineWorkbook.from_path(workbook).get_sheet_by_name("asr").to_python()
    series = dict(list(japan.groupby(["site", "sex"])))
    standards = {"世界人口": "segi", "昭和60年モデル人口": "japan-1985"}
    assert len(rows) == 132
    for row in rows:
        ours = rates(series[SITES[row[0]], sex_of(row[6])], standard=standards[row[7]])
        assert ours.year.tolist() == header[8:]
        assert_allclose(ours.asr, row[8:], rtol=1e-6, err_msg=str(row[:8]))


def test_rates_and_gamma_limits_by_hand():
    found = rates(TWO, standard={"0-49": 3, "50+": 1}, per=1).iloc[0]
    mean, variance, heaviest = (
        0.75 * 4 / 8000 + 0.25 * 30 / 1000,
        4 * (0.75 / 8000) ** 2 + 30 * 0.00025**2,
        0.00025,
    )
    lower = stats.gamma.ppf(0.025, mean**2 / variance, scale=variance / mean)
    more, wider = mean + heaviest, variance + heaviest**2
    upper = stats.gamma.ppf(0.975, more**2 / wider, scale=wider / more)
    assert_allclose(found[["asr", "asr_lower", "asr_upper"]].astype(float), [mean, lower, upper])
    exact = [34, stats.chi2.ppf(0.025, 68) / 2, stats.chi2.ppf(0.975, 70) / 2]
    assert_allclose(found[["crude", "crude_lower", "crude_upper"]].astype(float) * 9000, exact)
    assert (found.standard, found.ages) == ("own", "0+")


def test_wider_groups_take_the_sum_of_the_standards_weights():
    found = rates(TWO, standard="segi", per=1)
    assert found.asr[0] == pytest.approx(0.8 * 4 / 8000 + 0.2 * 30 / 1000)
    assert "added up to the ages 0-49 and 50+" in found.attrs["notes"][0]


def test_a_standards_bare_highest_age_is_open():
    assert rates(TWO, standard={0: 3, 50: 1}).ages[0] == "0+"


def test_the_ages_covered_are_recorded(lung):
    found = rates(lung, standard="segi")
    assert set(found.ages) == {"40-84"}
    assert "85-89 fill no group" in found.attrs["notes"][0]
    assert "ages 40-84 alone" in found.attrs["notes"][1]
    assert "Segi's world standard" in found.attrs["source"]


def test_a_missing_age_gives_no_rate_and_no_deaths_give_an_upper_limit():
    assert rates(TWO.assign(deaths=[np.nan, 3])).filter(regex="asr|crude").isna().all(axis=None)
    none = rates(TWO.assign(deaths=0), per=9000).iloc[0]
    assert (none.asr, none.asr_lower, round(none.crude_upper, 3)) == (0, 0, 3.689)


@pytest.mark.parametrize(
    ("standard", "message"),
    [
        ("europe", "Did you mean 'europe-2013'"),
        ({"0-49": 1, "40+": 1}, "do not overlap"),
        ({"0-49": 1, "50+": -1}, "0 or more"),
        ({"20-24": 1}, "cannot be matched"),
        ([1, 2], "a mapping, or a frame"),
    ],
)
def test_a_bad_standard_is_refused(standard, message):
    with pytest.raises(DataError, match=message):
        rates(TWO, standard=standard)


def test_deaths_that_fill_no_group_of_the_standard_are_counted_in_a_finding(lung):
    note = rates(lung).attrs["notes"][0]
    assert isinstance(note, Caution)
    assert f"{lung.query('age == 85').deaths.sum():,.0f} cases" in note


@pytest.mark.parametrize("standard", ["segi", "who", "europe-2013", "gbd-2019"])
def test_a_bare_last_age_of_85_is_the_open_group(standard):
    bare = pd.DataFrame({"age": range(0, 90, 5), "year": 2020, "population": 1000})
    bare["deaths"] = np.arange(18)
    labels = [*(f"{age}-{age + 4}" for age in range(0, 85, 5)), "85+"]
    found, expected = (rates(t, standard=standard) for t in (bare, bare.assign(age=labels)))
    pd.testing.assert_frame_equal(found, expected)
    assert found.deaths[0] == 153
    assert "85, is taken to mean 85+" in found.attrs["notes"][0]


def test_the_who_standard_has_its_own_groups_above_85():
    labels = ["85-89", "90-94", "95-99", "100+"]
    old = pd.DataFrame({"age": labels, "year": 2020, "deaths": [1, 2, 3, 4], "population": 10})
    expected = (0.44 * 1 + 0.15 * 2 + 0.04 * 3 + 0.005 * 4) / 10 / 0.635
    assert rates(old, standard="who", per=1).asr[0] == pytest.approx(expected)


def test_the_published_standards_have_the_reference_weights(shared):
    reference = pd.read_csv(shared / "reference/standards.csv")
    assert reference.standard.nunique() == 9
    for name, rows in reference.groupby("standard"):
        deaths = np.arange(len(rows)) ** 2
        table = rows[["age", "age_end"]].assign(year=2000, deaths=deaths, population=1000)
        found = rates(table, standard=name, per=1000).iloc[0]
        assert found.asr == pytest.approx(np.average(deaths, weights=rows.weight), rel=1e-10)
        assert found.standard == name


def test_a_standard_may_have_neonatal_and_overlapping_groups():
    weights = {"Early Neonatal": 1, "Late Neonatal": 2, "Post Neonatal": 7, "1-49": 65, "50+": 25}
    expected = 0.75 * 4 / 8000 + 0.25 * 30 / 1000
    for more in ({}, {"<1 year": 10}, {"0-49": 75}):
        assert rates(TWO, standard=weights | more, per=1).asr[0] == pytest.approx(expected)


def test_gbd_s_own_standardised_rate(shared, run):
    path = shared / "files/gbd/breast_china_global_1990-2019.csv"
    women = RateTable(read(path).query("location == 'China' and sex == 'female' and year == 2019"))
    assert "none_younger=True" in " ".join(rates(women, standard="gbd-2019").attrs["notes"])
    found = rates(women.select(none_younger=True), standard="gbd-2019").iloc[0]
    assert found.asr == pytest.approx(9.016, rel=0.001)
    assert (found.ages, found.standard_ages) == ("15+", "0+")
    where = ["--where", "location=China", "--where", "sex=female", "--years", "2019"]
    standard = shared / "files/gbd/standard_2019.csv"
    shown = run("rates", path, *where, "--standard", standard, "--none-younger").out
    assert "9.02 (" in shown
    assert "standard_2019.csv" in shown


def test_cumulative_risk_by_hand():
    table = pd.DataFrame(
        {"age": ["0-49", "50-74", "75+"], "year": 2000, "deaths": [4, 30, 90], "population": 8000}
    )
    found = rates(table, risk_to=74).iloc[0]
    assert found.risk == pytest.approx(100 * (1 - np.exp(-(50 * 4 + 25 * 30) / 8000)))
    assert found.risk_ages == "0-74"
    upper = 50 * stats.chi2.ppf(0.975, 10) / 2 / 8000
    assert rates(table, risk_to=49).risk_upper[0] == pytest.approx(100 * (1 - np.exp(-upper)))
    with pytest.raises(DataError, match="49 or 74"):
        rates(table, risk_to=75)
