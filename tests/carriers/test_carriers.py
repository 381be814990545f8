import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from scipy.stats import binomtest, gamma

from riskmodels import DataError, Estimate, estimate_carriers

TESTS = pd.DataFrame({"age": ["40-59", "60+"], "tested": [1000, 500], "positive": [5, 10]})
PEOPLE = pd.DataFrame(
    {"age": ["0-39", "40-49", "50-59", "60-79", "80+"], "population": [9e4, 6e4, 4e4, 3e4, 2e4]}
)


def test_by_hand():
    found = estimate_carriers(TESTS, PEOPLE, carrier_share=0.7)
    assert found.strata.carriers.tolist() == pytest.approx([350, 700])
    exact = binomtest(10, 500).proportion_ci()
    assert_allclose(found.strata[["lower", "upper"]].iloc[1], 35_000 * np.array(exact))
    # Both samples stand for 100 people each, so the sum is one Poisson count of 15.
    assert_allclose(
        [found.total.lower, found.total.upper], 70 * gamma.ppf([0.025, 0.975], [15, 16])
    )
    assert "The other 90,000 people" in found.notes[0]


def test_a_shared_sample_is_not_counted_as_two():
    halves = pd.concat(
        [PEOPLE.assign(area=name, population=PEOPLE.population / 2) for name in "ab"]
    )
    assert estimate_carriers(TESTS, halves).total == estimate_carriers(TESTS, PEOPLE).total


def test_birth_cohorts_take_their_ages_in_the_year():
    cohorts = pd.DataFrame({"born": ["1946-1955", "1956-1960"], "tested": 100, "positive": [2, 1]})
    found = estimate_carriers(cohorts, PEOPLE.assign(year=2000))
    assert found.strata.age.tolist() == [40, 45]
    assert found.total.value == pytest.approx(30_000 * 0.01 + (30_000 + 20_000) * 0.02)


@pytest.mark.parametrize(
    ("column", "labels"), [("sex", ["M", "F", "Both"]), ("area", ["a", "b", "Total"])]
)
def test_totals_are_not_added_to_their_parts(column, labels):
    rows = [
        PEOPLE.assign(**{column: x}, population=PEOPLE.population * n)
        for x, n in zip(labels, (1, 2, 3), strict=True)
    ]
    assert estimate_carriers(TESTS, pd.concat(rows)).total.value == pytest.approx(4500)


def test_the_cascade():
    every = estimate_carriers(TESTS, PEOPLE, diagnosed=0.25, in_care=0.6).cascade
    assert every.carriers.tolist() == pytest.approx([1500, 1125, 375, 150, 225])
    donors = estimate_carriers(TESTS, PEOPLE, diagnosed=0.25, in_care=0.6, only_undiagnosed=True)
    assert donors.cascade.carriers.tolist() == pytest.approx([2000, 1500, 500, 200, 300])


def test_an_uncertain_share_widens_the_interval():
    exact, vague = (
        estimate_carriers(TESTS, PEOPLE, carrier_share=share).total
        for share in (0.7, Estimate(0.7, 0.5, 0.9, 0.95, "given"))
    )
    assert vague.value == pytest.approx(exact.value)
    assert (
        exact.lower * 5 / 7
        < vague.lower
        < exact.lower
        < exact.upper
        < vague.upper
        < exact.upper * 9 / 7
    )


def survey(size):
    """Simulated: the old are most infected and least tested, and the model is a little off."""
    frame = pd.MultiIndex.from_product(
        [range(20, 80, 10), ["male", "female"], list("abc")], names=["age", "sex", "area"]
    ).to_frame(index=False)
    male = frame.sex == "male"
    truth = expit(
        -5.5
        + 2 * np.sin((frame.age - 20) / 35)
        + male * (0.2 + frame.age / 300)
        + 0.5 * (frame.area == "c")
    )
    return frame.assign(tested=size * 400 // frame.age**2 + 1, population=1e5), truth.to_numpy()


@pytest.mark.parametrize(("size", "smooth"), [(30, False), (30_000, False), (300, True)])
def test_intervals_cover(size, smooth):
    (frame, truth), random, held = survey(size), np.random.default_rng(size), []
    for _ in range(200):
        found = estimate_carriers(
            frame.assign(positive=random.binomial(frame.tested, truth)), smooth=smooth
        )
        strata, total = (
            found.strata.merge(frame.assign(true=1e5 * truth)[["age", "sex", "area", "true"]]),
            found.total,
        )
        held.append(
            [
                total.lower <= 1e5 * truth.sum() <= total.upper,
                strata.true.between(strata.lower, strata.upper).mean(),
            ]
        )
    assert np.mean(held, axis=0).min() >= 0.93


def test_smoothing_fills_an_untested_stratum():
    """The odds are 1/99 and 1/49 in a, and twice those in b."""
    rows = {"age": [40, 50, 40, 50], "area": list("aabb"), "tested": [1000, 500, 1010, 0]}
    frame = pd.DataFrame(rows | {"positive": [10, 10, 20, 0], "population": 5100})
    assert estimate_carriers(frame, smooth=True).strata.carriers.iloc[-1] == pytest.approx(200)
    with pytest.raises(DataError, match="Nobody was tested for ages 50-59, b"):
        estimate_carriers(frame)


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        ([TESTS], {}, "No table has the column population"),
        ([TESTS.assign(positive=600), PEOPLE], {}, "more than the 500 tested"),
        ([TESTS.assign(positive=[1, None]), PEOPLE], {}, "positive in row 1 is missing"),
        ([TESTS.rename(columns={"positive": "prevalence"}), PEOPLE], {}, "prevalence_percent"),
        ([TESTS, TESTS, PEOPLE], {}, "overlap"),
        ([TESTS, PEOPLE.drop(index=2)], {}, "lacks some of the ages"),
        ([TESTS.assign(age=["40-49", "60+"]), PEOPLE], {}, "leave a gap"),
        ([TESTS.assign(age=["40-84", "85+"]), PEOPLE], {}, "cannot be split at 85"),
        ([TESTS, PEOPLE.assign(year=1990), PEOPLE.assign(year=2000)], {}, "`year=`"),
        ([TESTS, PEOPLE], {"carrier_share": 70}, "carrier_share reaches 70"),
        ([TESTS, PEOPLE], {"in_care": 0.6}, "`diagnosed=`"),
    ],
)
def test_wrong_input_is_refused(tables, options, message):
    with pytest.raises(DataError, match=message):
        estimate_carriers(*tables, **options)


def test_the_command_reads_files_as_saved(run):
    Path("tests.csv").write_bytes(
        '調査\n\n年齢,検査数,陽性数\n40～59歳,"1,000",5\n60歳以上,500,10\n合計,"1,500",15\n'.encode(
            "cp932"
        )
    )
    PEOPLE.to_csv("people.csv", sep=";", index=False)
    found = run(
        "carriers",
        "people.csv",
        "tests.csv",
        "--diagnosed",
        0.5,
        "--format",
        "json",
        "-o",
        "a.html",
    )
    assert json.loads(found.out)["total"][0]["carriers"] == 1500
    assert Path("a.html").read_text("utf-8").count("<img") == 2


def test_the_example_says_that_it_is_simulated(run):
    assert "simulated" in run("carriers", "illustrative-carriers").err


@pytest.mark.parametrize(
    ("column", "sizes", "totals"),
    [
        ("area", {"a": 553, "b": 671, "c": 728, "Japan": 1953}, ["Japan"]),
        ("area", {"a": 1, "b": 2, "East": 3, "c": 15, "d": 25, "West": 40}, ["East", "West"]),
        ("sex", {"male": 10, "female": 11, "T": 21}, ["T"]),
    ],
)
def test_what_looks_like_a_total_has_to_be_settled(column, sizes, totals):
    people = pd.concat(
        PEOPLE.assign(**{column: x}, population=PEOPLE.population * n) for x, n in sizes.items()
    )
    with pytest.raises(DataError, match=f"{totals[-1]}' equals the sum"):
        estimate_carriers(TESTS, people)
    parts = sum(n for x, n in sizes.items() if x not in totals)
    assert estimate_carriers(TESTS, people, total_labels=totals).total.value == pytest.approx(
        1500 * parts
    )
    assert estimate_carriers(TESTS, people, total_labels=[]).total.value == pytest.approx(
        1500 * sum(sizes.values())
    )


@pytest.mark.parametrize("oldest", ["-1940", "≤1940", "<1941", "1940 or earlier"])
def test_open_cohorts(oldest):
    tests = pd.DataFrame({"cohort": [oldest, "1941-"], "tested": 100, "positive": [2, 1]})
    assert estimate_carriers(tests, PEOPLE, year=2000).total.value == pytest.approx(1000 + 1900)


def test_a_last_row_without_its_number_is_no_footnote(tmp_path):
    (path := tmp_path / "people.csv").write_text("age,population\n40-59,100\n60-79,100\n80+,\n")
    with pytest.raises(DataError, match="population in row 4 is missing"):
        estimate_carriers(TESTS, path)


def test_areas_match_in_any_case_and_exponents_are_read(tmp_path):
    (path := tmp_path / "people.csv").write_text("area,age,population\nNORTH,40-59,4.000E+03\n")
    assert estimate_carriers(TESTS.assign(area="North"), path).total.value == pytest.approx(20)
