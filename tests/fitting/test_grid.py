"""Tables that are not square as they come."""

import numpy as np
import pandas as pd
import pytest

from apcmodel import DataError, DataWarning, fit
from tests.helpers import peer_fit, simulated

WIDE_FIRST = {20: "15-24"} | {age: f"{age}-{age + 4}" for age in range(25, 50, 5)}


def test_single_years_are_pooled_to_periods_that_end_at_the_latest_year():
    frame = simulated(periods=22, step=1)
    with pytest.warns(DataWarning) as caught:
        result = fit(frame)
    assert [str(each.message) for each in caught] == list(result.notes)
    assert "5-year periods ending in 1971" in " ".join(result.notes)
    assert "1950-1951 is left out" in " ".join(result.notes)
    kept = frame.query("year >= 1952")
    pooled = kept.assign(year=kept.year - (kept.year - 1952) % 5).groupby(["age", "year"]).sum()
    assert result.deviance == pytest.approx(
        peer_fit(pooled.reset_index(), result.constraint).deviance
    )
    assert sorted(set(result.cells.year_end)) == [1956, 1961, 1966, 1971]


def test_later_rows_without_deaths_do_not_move_the_pooling():
    frame = simulated(periods=22, step=1)
    result = fit(frame.assign(deaths=frame.deaths.where(frame.year < 1970)))
    assert result.cells.year_end.max() == 1969
    assert "1970 and 1971" in " ".join(result.notes)


def test_single_ages_are_pooled_to_the_spacing_of_the_periods():
    frame = simulated(ages=22, width=1, step=5)
    result = fit(frame)
    assert "Ages 40-41 are left out" in " ".join(result.notes)
    expected = frame.query("25 <= age <= 29 and year == 1955").deaths.sum()
    assert result.cells.query("age == 25 and year == 1955").deaths.item() == expected


def test_a_short_last_period_is_fitted_with_its_own_person_years(lung):
    with pytest.warns(DataWarning, match="1993-1996"):
        result = fit(lung)
    assert result.deviance == pytest.approx(peer_fit(lung, result.constraint).deviance)


def test_a_short_first_period_takes_the_cohorts_of_the_full_one(bladder):
    short = bladder.assign(year=bladder.year.replace(1955, 1958))
    assert fit(short).cells.cohort.tolist() == fit(bladder).cells.cohort.tolist()


def test_an_open_age_group_is_kept_with_a_note(bladder):
    with pytest.warns(DataWarning, match=r"75\+ is kept.*select ages 25-74"):
        result = fit(bladder.assign(age_end=bladder.age_end.replace(79, np.nan)))
    assert round(result.deviance, 3) == 33.179


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (simulated(ages=2), "3 age groups, and there is only 20-24 and 25-29"),
        (simulated(periods=2), "3 periods, and there is only 1950 and 1955"),
        (simulated(periods=10, step=1), "3 periods, and there is only 1950-1954 and 1955-1959"),
        (simulated().replace({"year": {1955: 1953}}), "1953 is out of step"),
        (simulated(step=3), "5 years wide and the periods 3 apart"),
        (simulated(width=10, step=5), "not consecutive.*every="),
        (
            simulated().assign(age=lambda f: f.age.map(WIDE_FIRST)),
            r"differ in width.*ages=\(25, 49\)",
        ),
    ],
)
def test_a_table_without_cohorts_to_follow_is_refused(frame, message):
    with pytest.raises(DataError, match=message):
        fit(frame)


@pytest.mark.parametrize("years", [range(2_600), [0, 1, 2, 900_000]])
def test_more_than_5000_parameters_are_refused(years):
    frame = pd.MultiIndex.from_product([range(3), years], names=["age", "year"]).to_frame()
    with pytest.raises(DataError, match="parameters, above the limit of 5,000"):
        fit(frame.assign(deaths=1, population=100))


def split_first_group(frame):
    """Ages 20-24 as 20 and 21-24."""
    frame = frame.assign(age_end=frame.age + 4)
    first = frame[frame.age == 20]
    parts = [
        first.assign(age_end=20, deaths=first.deaths - 2, population=1000),
        first.assign(age=21, deaths=2, population=first.population - 1000),
    ]
    return pd.concat([*parts, frame[frame.age > 20]])


def test_narrow_age_groups_are_added_up_to_the_width_of_the_rest():
    result = fit(split_first_group(simulated()))
    pd.testing.assert_frame_equal(result.cells, fit(simulated()).cells)
    assert "added up to 20-24" in " ".join(result.notes)


def test_the_youngest_ages_are_left_out_if_they_fill_no_group():
    frame = split_first_group(simulated()).query("age > 20")
    result = fit(frame)
    assert result.cells.age.min() == 25
    assert "Ages 21-24 are left out" in " ".join(result.notes)


def test_age_groups_that_differ_between_years_are_added_up_to_those_they_share():
    frame = simulated().assign(age_end=lambda rows: rows.age + 4)
    mixed = pd.concat([split_first_group(frame[frame.year < 1965]), frame[frame.year >= 1965]])
    result = fit(mixed)
    pd.testing.assert_frame_equal(result.cells, fit(frame).cells)
    assert "differ between years" in " ".join(result.notes)


def test_years_too_few_to_pool_are_sampled():
    result = fit(simulated(periods=12, step=1))
    assert result.cells.year.unique().tolist() == [1951, 1956, 1961]
    assert "only the years 1951, 1956 and 1961" in " ".join(result.notes)


def test_recent_single_years_among_every_fifth_are_left_out():
    annual = simulated(periods=33, step=1)
    result = fit(annual[(annual.year % 5 == 0) | (annual.year > 1978)])
    assert result.cells.year.unique().tolist() == list(range(1950, 1981, 5))
    assert "left out: 1979, 1981 and 1982" in " ".join(result.notes)


def test_the_oldest_ages_are_left_out_if_no_year_has_their_population():
    frame = simulated()
    result = fit(frame.assign(population=frame.population.where(frame.age < 45)))
    assert result.cells.age.max() == 40
    assert f"left out with their {frame.deaths[frame.age == 45].sum():,.0f}" in " ".join(
        result.notes
    )
