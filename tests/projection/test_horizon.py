"""Cut-offs, future populations and sums."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from apcmodel import DataError, DataWarning, backtest, compare, project
from tests.helpers import simulated, with_cell

FRAME = simulated().drop(columns="mean")
PAST, FUTURE = FRAME.query("year <= 1965"), FRAME.query("year > 1965").drop(columns="deaths")
PREDICTED = ["year", "year_end", "predicted", "lower", "upper"]


def test_project_and_compare_predict_the_same():
    assert_frame_equal(
        project(PAST, FUTURE).totals, compare(FRAME, train_until=1965).totals[PREDICTED]
    )


def test_later_deaths_change_no_prediction():
    changed = FRAME.assign(deaths=FRAME.deaths * np.where(FRAME.year > 1965, 3, 1))
    first, second = (compare(frame, train_until=1965).cells for frame in (FRAME, changed))
    assert_frame_equal(first[PREDICTED], second[PREDICTED])


def test_the_population_is_joined_by_label():
    shuffled = FUTURE.sample(frac=1, random_state=0).reset_index(drop=True)
    labelled = shuffled.assign(age=[f"{age}-{age + 4}" for age in shuffled.age])
    assert_frame_equal(project(PAST, labelled).cells, project(PAST, FUTURE).cells)


def test_other_ages_and_years_of_the_population_are_noted():
    young = PAST.query("age < 45")
    with pytest.warns(DataWarning) as caught:
        result = project(young, FRAME)
    assert "aged 45-49 is not used" in str(caught[-2].message)
    assert "1950-1965 is not projected" in str(caught[-1].message)
    assert_frame_equal(result.cells, project(young, FUTURE.query("age < 45")).cells)


def test_finer_ages_are_added_up_and_an_open_group_takes_all_above():
    past = PAST.assign(age=PAST.age.astype(str).replace("45", "45+"))
    single = pd.DataFrame({"age": range(20, 60), "year": 1970, "population": 2e5})
    assert project(past, single).cells.population.tolist() == [1e6] * 5 + [3e6]


def test_a_closed_group_cannot_stand_for_an_open_one():
    past = PAST.assign(age=PAST.age.astype(str).replace("45", "45+"))
    with pytest.raises(DataError, match=r"Ages 45\+ are needed, but it has 45-49"):
        project(past, FUTURE.assign(age_end=FUTURE.age + 4))


def test_a_population_in_other_units_is_refused():
    with pytest.raises(DataError, match=r"In 1970.* 0\.00\d+ times .* 1965.*population_unit=1000"):
        project(PAST, FUTURE.assign(population=FUTURE.population / 1000))


def test_a_change_of_units_within_the_future_is_noted():
    future = FUTURE.assign(population=np.where(FUTURE.year < 1980, 1e6, 5e6))
    assert "per year in 1980 is 5 times that in 1975" in project(PAST, future).notes[-1]


def test_another_label_on_the_future_is_noted():
    result = project(PAST.assign(ward="Osaka"), FUTURE.assign(ward="Tokyo"))
    assert "ward is 'Tokyo', but that of the data is 'Osaka'" in result.notes[-1]


def test_a_gap_in_ages_that_are_not_projected_does_no_harm():
    older = PAST.query("age >= 30")
    assert_frame_equal(
        project(older, FUTURE.query("age != 25")).cells, project(older, FUTURE).cells
    )


def test_a_missing_observation_leaves_both_totals():
    result = compare(with_cell(FRAME, 45, 1980, deaths=np.nan), train_until=1965)
    rest = compare(FRAME, train_until=1965).cells.query("year == 1980 and age < 45")
    assert result.totals.predicted.iloc[-1] == pytest.approx(rest.predicted.sum())
    assert result.totals.observed.iloc[-1] == rest.observed.sum()
    assert "ages 45-49 in 1980" in result.notes[-1]
    assert "without the ages that have missing data" in " ".join(result.summary().split())
    with pytest.raises(DataError, match="no prediction for ages 45-49 in 1980"):
        result.total(years=(1980, 1980))


def test_total_adds_up_the_chosen_cells():
    result = project(PAST, FUTURE)
    total = result.total(years=(1975, 1975), ages=(30, 44))
    chosen = result.cells.query("year == 1975 and 30 <= age <= 40")
    assert total.value == pytest.approx(chosen.predicted.sum())
    assert chosen.lower.sum() < total.lower < total.value < total.upper < chosen.upper.sum()


@pytest.mark.parametrize(
    "ranges", [{"years": (1970, 1974)}, {"years": (1970, 1980)}, {"ages": (0, 49)}]
)
def test_a_total_is_refused_where_only_part_of_it_is_projected(ranges):
    with pytest.raises(DataError, match="sum would be too low"):
        project(PAST, FUTURE).total(**ranges)


@pytest.mark.parametrize(
    ("future", "message"),
    [
        (FUTURE.drop(columns="population"), "Future population: There is no column 'population'"),
        (with_cell(FUTURE, 45, 1975, population=np.nan), "no population for ages 45-49 in 1975"),
        (FUTURE.iloc[1:], "no population for ages 20-24 in 1970"),
        (FUTURE.assign(population=0), "no population for all ages in 1970"),
        (with_cell(FUTURE, 30, 1975, population=-1), "negative value"),
        (FUTURE.query("age < 45"), "Ages 45-49 are needed"),
        (FUTURE.assign(age=FUTURE.age + 100), "Ages 20-49 are needed"),
        (FUTURE.query("age in (20, 30, 40)"), "Ages 20-24 are needed, but it has 20-29"),
        (PAST, "no year after 1965"),
        (FUTURE.assign(sex="female"), "sex is 'female', but that of the data is 'male'"),
        (None, "A frame with the columns"),
    ],
)
def test_a_future_without_its_population_is_refused(future, message):
    with pytest.raises(DataError, match=message):
        project(PAST.assign(sex="male"), future)


@pytest.mark.parametrize(
    ("year", "message"),
    [
        (1952, "fewer than the 3 periods.*from 1957 to 1992"),
        (1900, "fewer than the 3 periods"),
        (1996, "no later years.*from 1957 to 1992"),
        (1975, "cuts through the period 1973-1977.*1972 or 1977"),
        ("1977", "Give a year"),
    ],
)
def test_a_bad_cut_off_is_named(lung, year, message):
    with pytest.raises(DataError, match=message):
        compare(lung, train_until=year)


@pytest.mark.parametrize("method", ["nordpred", "barrett"])
def test_a_method_that_pools_years_needs_three_periods(method):
    frame = simulated(periods=30, step=1)
    with pytest.raises(DataError, match=r"at least 3 periods.*1950-1954 and 1955-1959"):
        compare(frame, train_until=1959, method=method)
    assert compare(frame, train_until=1964, method=method).totals.year.iloc[0] == 1965


def test_a_backtest_starts_only_where_every_method_has_enough_years():
    predictions = backtest(simulated(periods=20, step=1), horizons=[5]).predictions
    assert set(predictions["origin"]) == {1964}


def test_an_unknown_method_gets_the_nearest_name():
    with pytest.raises(DataError, match="Did you mean 'barrett'"):
        compare(FRAME, train_until=1965, method="barret")


@pytest.mark.parametrize("method", ["barrett", "nordpred"])
def test_a_method_that_moves_in_steps_refuses_a_longer_period(method):
    decade = FUTURE.query("year == 1970").eval("population = 10 * population")
    with pytest.raises(DataError, match="1970-1979 is longer"):
        project(PAST, decade.assign(year_end=1979), method=method)
