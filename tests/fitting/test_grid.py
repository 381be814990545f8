"""Tables that are not square as they come."""

import numpy as np
import pandas as pd
import pytest

from apcmodel import DataError, DataWarning, fit
from tests.helpers import peer_fit, simulated


def test_single_years_are_pooled_to_periods_that_end_at_the_latest_year():
    frame = simulated(periods=22, step=1)
    with pytest.warns(DataWarning) as caught:
        result = fit(frame)
    assert [str(each.message) for each in caught] == list(result.notes)
    assert "5-year periods ending in 1971" in result.notes[0]
    assert "1950-1951 is left out" in result.notes[1]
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
    assert "1970 and 1971" in result.notes[0]


def test_single_ages_are_pooled_to_the_spacing_of_the_periods():
    frame = simulated(ages=22, width=1, step=5)
    result = fit(frame)
    assert "Ages 40-41 are left out" in result.notes[1]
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
        (simulated(periods=12, step=1), "3 periods, and there is only 1952-1956 and 1957-1961"),
        (simulated().replace({"year": {1955: 1953}}), "1953 is out of step"),
        (simulated(step=3), "5 years wide and the periods 3 apart"),
        (simulated(width=10, step=5), "not consecutive.*--every"),
        (simulated().replace({"age": {20: 24}}), "differ in width.*--ages 25-49"),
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
