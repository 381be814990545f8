"""Labels as people write them. All numbers are made up."""

import datetime

import numpy as np
import pytest

from apcmodel import DataError, read
from apcmodel.support.labels import spans


@pytest.fixture
def with_ages(saved):
    def table(ages, deaths=None):
        counts = deaths or [1] * len(ages)
        rows = [[age, 1990, n, 100] for age, n in zip(ages, counts, strict=True)]
        return read(saved({"a": [["age", "year", "deaths", "population"], *rows]}))

    return table


def ages_of(frame):
    return " ".join(spans(frame.age.to_numpy(), frame.age_end.fillna(np.inf).to_numpy()))


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("95 plus|20 to 24 years|<5|5-9 yrs.", "0-4 5-9 20-24 95+"),
        ("< 1 year|1-4 years|85 years and over", "0 1-4 85+"),
        ("0|1-4|05-09|10_14|≥15", "0 1-4 5-9 10-14 15+"),
        ("5歳未満|5～9歳|10〜14才|15歳以上", "0-4 5-9 10-14 15+"),
        ("4歳以下|5-9|10～", "0-4 5-9 10+"),
        ("5岁以下|5~9岁|10岁及以上", "0-4 5-9 10+"),
        ("0-|1-|5-|10-|15-", "0 1-4 5-9 10-14 15+"),
        ("0~|15~|20~|25+", "0-14 15-19 20-24 25+"),
        ("～4歳|5-9*|10 and over (a)", "0-4 5-9 10+"),
        ("Y_LT5|Y5-9|Y_GE10", "0-4 5-9 10+"),
        ("[0,5)|[5,10)|[10,Inf)", "0-4 5-9 10+"),
        ("75-79|80-84|>84", "75-79 80-84 85+"),
        ("75-79|80-84|over 85", "75-79 80-84 85+"),
        ("20-25|25-30|30+", "20-24 25-29 30+"),
        ("'5-9|10 - 14", "5-9 10-14"),
        (
            "0|0-4|1|2|3|4|5-9|10-14|15-19|20-24|25-29|30-34",
            "0-4 5-9 10-14 15-19 20-24 25-29 30-34",
        ),
        ("0-4|5-9|0-9|10-14|5+|15+|(再掲)10歳以上", "0-4 5-9 10-14 15+"),
        ("0|1|2|3|0-1|2-3", "0 1 2 3"),
        ("0-6 days|<1|12-23 months|2-4 years|5-9", "0 1 2-4 5-9"),
    ],
)
def test_age_groups(with_ages, written, meant):
    assert ages_of(with_ages(written.split("|"))) == meant


@pytest.mark.parametrize(
    "dates",
    [
        ["4-Jan", "9-May", "14-Oct"],
        ["01-Apr", "05-Sep", "Oct-14"],
        ["01. Apr", "05. Sep", "Okt 14"],
        ["1月4日", "5月9日", "10月14日"],
        ["1/4/2024", "5/9/2024", "10/14/2024"],
        ["01.04.2024", "05.09.2024", "01.10.2014"],
        [datetime.date(2024, 4, 1), datetime.date(2024, 9, 5), datetime.date(2014, 10, 1)],
        [datetime.date(2019, 1, 4), datetime.date(2019, 5, 9), datetime.date(2019, 10, 14)],
    ],
)
def test_ages_that_became_dates_are_restored(with_ages, dates):
    frame = with_ages(["0", *dates, "15-19", "20-24", "25+"], [1, 2, 3, 4, 5, 6, 7])
    assert ages_of(frame) == "0 1-4 5-9 10-14 15-19 20-24 25+"
    assert frame.deaths.tolist() == [1, 2, 3, 4, 5, 6, 7]
    assert "turned into dates" in frame.attrs["notes"][0]


@pytest.mark.parametrize(
    ("ages", "message"),
    [
        (["45421", "15-19"], "row 2 is 45421.*date"),
        (["15-19", "999"], "row 3 is 999.*unknown"),
        (["3-Feb", "15-19"], "row 2 is '3-Feb'"),
        (["15-19", "20-24", "23-29", "30-34"], "overlap.*Correct the labels"),
    ],
)
def test_ages_that_make_no_sense_are_refused(with_ages, ages, message):
    with pytest.raises(DataError, match=message):
        with_ages(ages)


def test_totals_and_unknown_ages_are_not_among_the_parts(with_ages):
    frame = with_ages(["All ages", "0-49", "50+", "不詳"], [1_037, 400, 600, 37])
    assert frame.deaths.tolist() == [400, 600]
    totals, unknown = frame.attrs["notes"]
    assert "not added" in totals
    assert "unknown age are left out: 37" in unknown


def test_parts_that_miss_their_total_are_noted(with_ages):
    frame = with_ages(["Total", "0-49", "50+"], [1_000, 400, 60])
    assert "row 2: the first has 1,000 against their 460" in frame.attrs["notes"][-1]


def test_both_sexes_are_not_added_to_each_sex(saved):
    rows = "M,20,1,9\nF,20,2,9\nTotal,20,3,9\nM,unknown,4,\nF,unknown,5,\nTotal,unknown,9,\n"
    frame = read(
        saved("year,sex,age,deaths,population\n" + "".join(f"1990,{r}\n" for r in rows.split()))
    )
    assert frame.set_index("sex").deaths.to_dict() == {"male": 1, "female": 2, "both": 3}
    assert "9 for both; 5 for female; 4 for male" in frame.attrs["notes"][0]


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("1960-64|1955-59", "1955-1959 1960-1964"),
        ("03-07|93-97|98-02", "1993-1997 1998-2002 2003-2007"),
        ("2019¹|2020p|2021 (provisional)|2 022", "2019 2020 2021 2022"),
        ("58-62|63-67", "1958-1962 1963-1967"),
        ("13-17|18-22", "2013-2017 2018-2022"),
        ("昭和60年|平成2年|1995(平成7)年|H12|令和元年|2020年", "1985 1990 1995 2000 2019 2020"),
        ("1990-1995|1995-2000", "1990-1994 1995-1999"),
        ("1990|1991|1992|1990-1992|Total", "1990 1991 1992"),
    ],
)
def test_periods(saved, written, meant):
    rows = "".join(f"20-24,{year},1,100\n" for year in written.split("|"))
    frame = read(saved("age,period,deaths,population\n" + rows))
    assert " ".join(spans(frame.year.to_numpy(), frame.year_end.to_numpy())) == meant
