import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import apcmodel
from apcmodel import DataError, DataWarning, RateTable
from tests.helpers import simulated, with_cell

FRAME = simulated().drop(columns="mean")
ANNUAL = simulated(periods=12, step=1)


def test_labels_bare_numbers_and_end_columns_mean_the_same(bladder):
    labelled = bladder.drop(columns=["age_end", "year_end"]).assign(
        age=[f"{age}-{age + 4}" for age in bladder.age],
        year=[f"{year}-{year % 100 + 4}" for year in bladder.year],
    )
    for frame in (
        labelled,
        labelled.astype({"age": "category"}).iloc[::-1],
        bladder.drop(columns="age_end"),
        bladder.convert_dtypes(),
        bladder.astype(str),
    ):
        assert_frame_equal(RateTable(frame).to_frame(), bladder)


def test_a_bare_year_is_one_calendar_year():
    frame = RateTable(FRAME).to_frame()
    assert (frame.year == frame.year_end).all()
    assert (frame.age_end == frame.age + 4).all()


def test_select_counts_back_from_the_last_year():
    with pytest.warns(DataWarning, match="the first is 1951 and not 1950"):
        table = RateTable(ANNUAL).select(ages=(25, None), years=(1950, 1961), every=5)
    expected = ANNUAL.query("age >= 25 and year in (1951, 1956, 1961)")
    assert table.to_frame().deaths.sum() == expected.deaths.sum()


def test_a_range_beyond_the_data_is_noted():
    with pytest.warns(DataWarning, match="years 1940-1970, the data have only 1950-1970"):
        RateTable(FRAME).select(years=(1940, 1970))


def test_pool_adds_deaths_and_person_years():
    with pytest.warns(DataWarning, match="1950-1951 is left out"):
        pooled = RateTable(ANNUAL).pool(5).to_frame()
    last = pooled.query("age == 30 and year == 1957 and year_end == 1961")
    expected = ANNUAL.query("age == 30 and year >= 1957")
    assert last.deaths.item() == expected.deaths.sum()
    assert last.population.item() == expected.population.sum()


def test_a_missing_year_takes_its_person_years_out_of_the_pooled_cell():
    level = ANNUAL.assign(population=1e5, deaths=50.0)
    pooled = RateTable(with_cell(level, 30, 1960, deaths=np.nan)).pool(6)
    cell = pooled.to_frame().query("age == 30 and year == 1956")
    assert (cell.deaths.item(), cell.population.item()) == pytest.approx((5 * 50, 5 * 1e5))
    assert "no count for ages 30-34 in 1956-1961" in pooled.notes[0]


def test_pool_keeps_a_short_last_period_short(lung):
    last = RateTable(lung).pool(10).to_frame().iloc[-1]
    assert (last.year, last.year_end) == (1988, 1996)


def test_notes_pass_through_a_frame_and_warn_once(recwarn):
    table = RateTable(ANNUAL).pool(5).select(ages=(20, 39))
    assert RateTable(table.to_frame()).notes == table.notes
    assert len(recwarn) == len(table.notes) == 1


def test_deaths_slightly_above_person_years_are_only_noted():
    with pytest.warns(DataWarning, match="exceed the person-years for ages 45-49 in 1950"):
        RateTable(with_cell(FRAME, 45, 1950, deaths=2, population=1))


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (with_cell(FRAME, 30, 1960, deaths=-3), "negative value, -3.*ages 30-34 in 1960. Correct"),
        (with_cell(FRAME, 30, 1960, population=-1), "negative.*population for ages 30-34 in 1960"),
        (with_cell(FRAME, 30, 1960, population=np.inf), "impossibly large.*30-34 in 1960"),
        (with_cell(FRAME, 30, 1960, deaths=5e7), "far above.*ages 30-34 in 1960.*swapped"),
        (
            with_cell(FRAME, 45, 1960, population=0),
            "no population for ages 45-49 in 1960.*ages=.20, 44.",
        ),
        (with_cell(FRAME, 30, 1980, population=np.nan), "30-34 in 1980.*years=.1950, 1975."),
        (pd.concat([FRAME, FRAME.tail(1)]), "duplicate rows for ages 45-49 in 1980. Remove"),
        (pd.concat([FRAME.assign(ward=1), FRAME.assign(ward=2)]), "differ in 'ward'"),
        (pd.concat([FRAME.assign(sex="male"), FRAME.assign(sex="female")]), "several series: sex"),
        (FRAME.query("age != 30"), "gap in the ages: no rows for 30-34"),
        (FRAME.assign(age_end=FRAME.age + 5), "20-25 and 25-30 overlap.*inclusive"),
        (FRAME.assign(year_end=FRAME.year + 9), "periods 1950-1959 and 1955-1964 overlap"),
        (FRAME.assign(age_end=FRAME.age - 1), "run from 20 to 19"),
        (FRAME.assign(age=FRAME.age + 2.5), "age in row 0 is '22.5'"),
        (FRAME.assign(year=FRAME.year.where(FRAME.index != 3)), "year in row 3 is empty"),
        (FRAME.assign(age="total"), "age in row 0 is 'total'"),
        (FRAME.assign(deaths="few"), "'few' under deaths in row 0 is not a number"),
        (FRAME.drop(columns="population"), "no column 'population'"),
        (FRAME.query("age > 99"), "no rows"),
        ("italy-bladder", "apcmodel.read"),
    ],
)
def test_bad_input_names_the_cell_and_the_remedy(frame, message):
    with pytest.raises(DataError, match=message):
        RateTable(frame)


def test_more_than_two_million_cells_are_refused_before_they_are_made():
    diagonal = pd.DataFrame({"age": range(50_000), "year": range(50_000)})
    with pytest.raises(DataError, match="2,500,000,000 cells, above the limit of 2,000,000"):
        RateTable(diagonal.assign(deaths=1, population=10))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ages": (30, 70)}, "cut through 70-74. Choose ages 30-69 or 30-74"),
        ({"years": (1957, 1979)}, "cut through 1955-1959"),
        ({"years": (2000, 2010)}, "no years in 2000-2010.*1955-1979"),
        ({"ages": (70, 30)}, "the first and the last"),
        ({"ages": "30-69"}, "the first and the last"),
        ({"every": 0}, "every is 0"),
        ({"every": 10}, "single years"),
    ],
)
def test_a_bad_selection_is_named(bladder, options, message):
    with pytest.raises(apcmodel.DataError, match=message):
        RateTable(bladder).select(**options)


@pytest.mark.parametrize(("years", "message"), [(7, "would split"), (50, "do not fill one")])
def test_a_bad_pooling_is_named(bladder, years, message):
    with pytest.raises(DataError, match=message):
        RateTable(bladder).pool(years)


def test_excluded_years_play_no_part_in_a_fit():
    frame = simulated(periods=20, step=1)
    shocked = frame.assign(deaths=frame.deaths.where(~frame.year.isin([1957, 1969]), 1))
    table = RateTable(shocked).select(exclude_years=[1957, 1969, 2020])
    assert table.notes == (
        "These years are excluded, as you asked: 1957 and 1969.",
        "The selected data have no year 2020 to exclude.",
    )
    result = apcmodel.fit(table)
    assert result.deviance == apcmodel.fit(frame[~frame.year.isin([1957, 1969])]).deviance
    assert not any("suppressed" in note for note in result.notes)


@pytest.mark.parametrize(
    ("years", "message"),
    [
        ([1960], "cut through the period 1960-1964"),
        ("1960", "Give years"),
        (range(1955, 1980), "Every year"),
    ],
)
def test_years_that_cannot_be_excluded_are_refused(bladder, years, message):
    with pytest.raises(DataError, match=message):
        RateTable(bladder).select(exclude_years=years)
