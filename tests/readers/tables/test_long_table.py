import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from apcmodel import DataError, DataWarning, read

TEXT = "age,year,deaths,population\n20,1990,3,1234567\n25,1990,4.5,2000\n"
TIDY = pd.DataFrame(
    {
        "age": [20, 25],
        "age_end": [24.0, 29.0],
        "year": 1990,
        "year_end": 1990,
        "deaths": [3, 4.5],
        "population": [1234567.0, 2000.0],
    }
)


@pytest.mark.parametrize(
    ("name", "cells", "total", "outcome"),
    [
        # Row counts and sums of D in R's Epi; lungDK has two triangles for each cell.
        ("italy-bladder", 55, 42_531, "deaths"),
        ("denmark-lung", 110, 76_178, "cases"),
        ("denmark-testis", 4_860, 8_806, "cases"),
    ],
)
def test_the_bundled_data_are_epis(name, cells, total, outcome):
    frame = read(name)
    assert (len(frame), frame.deaths.sum(), frame.attrs["outcome"]) == (cells, total, outcome)


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace(",", "\t"),
        TEXT.replace(",", " , ").upper(),
        TEXT.replace("\n", ",\n"),
        TEXT.replace(",", ";").replace(".", ",").replace("1234567", "1.234.567"),
        TEXT.replace("1234567", '"1,234,567"'),
        TEXT.replace("1234567", "1\u202f234\u202f567"),
        TEXT.replace("1234567", "1.234567E+06"),
        TEXT.replace("20,", "２０～２４歳,").replace("25,", "25 to 29 years,"),
        TEXT.replace("population", "Person-years").replace("age", "Age group"),
        "Table 1, liver\n\n" + TEXT.replace("\n2", "\n,,,\n2"),
        "age;age_end;year;deaths;population\n20;24,0;1990;3;1234567\n25;２９;1990;4,5;2000",
        "population,deaths,year,age\n2000,4.5,1990,25\n1234567,3,1990,20",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(saved, content):
    assert_frame_equal(read(saved(content)), TIDY)


def test_an_excel_sheet_reads_like_csv(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "table.xlsx", engine="xlsxwriter") as book:
        pd.DataFrame({"About": ["Simulated"]}).to_excel(book, sheet_name="cover", index=False)
        TIDY.to_excel(book, sheet_name="data", startrow=2, startcol=1, index=False)
    assert_frame_equal(read(path), TIDY)


def test_a_footnote_is_left_out_with_a_note(saved):
    with pytest.warns(DataWarning, match="row 5 on.*'Source: simulated"):
        assert_frame_equal(read(saved(TEXT + "\nSource: simulated, for a test\nEnd\n")), TIDY)


@pytest.mark.parametrize("mark", [".", ","])
def test_an_unclear_decimal_mark_is_asked_for_and_then_used(saved, mark):
    path = saved(f"age;year;deaths;population\n20;1990;3;345{mark}678\n")
    with pytest.raises(DataError, match=r"row 2 may be.*decimal="):
        read(path)
    assert read(path, decimal=mark).population.item() == 345.678
    assert read(path, decimal=".,".replace(mark, "")).population.item() == 345_678


def test_columns_names_the_files_headers(saved):
    path = saved(TEXT.replace("deaths", "Tote").replace("age", "Alter"))
    assert_frame_equal(read(path, columns={"deaths": "Tote", "age": "Alter"}), TIDY)


@pytest.mark.parametrize("ours", ["deaths", "population", "age_end"])
def test_a_misspelt_column_is_not_passed_over(saved, ours):
    with pytest.raises(DataError, match="no column 'popn'"):
        read(saved(TEXT), columns={ours: "popn"})


def test_unknown_values_are_missing_and_never_zero(saved):
    frame = read(saved(TEXT.replace(",3,", ",Suppressed,").replace("4.5", "")))
    assert frame.deaths.isna().all()


def test_strata_are_kept_and_other_columns_are_noted(saved):
    rows = pd.concat([TIDY.assign(Sex=sex, ward=ward) for sex in "MF" for ward in ("007", "7")])
    rows = rows.assign(rate=np.arange(8) / 7, remark=["checked"] + [""] * 7, source="simulated")
    with pytest.warns(DataWarning, match="left out: 'remark' and 'rate'"):
        frame = read(saved(rows.to_csv(index=False)))
    assert list(frame) == ["sex", "ward", "source", *TIDY]
    assert (set(frame.sex), set(frame.ward)) == ({"male", "female"}, {"007", "7"})


def test_a_second_count_with_few_values_does_not_split_the_series(saved):
    rows = pd.concat(TIDY.assign(ward=ward) for ward in "abc").assign(autopsies=[0, 1, 1, 0, 0, 0])
    assert list(read(saved(rows.to_csv(index=False)))) == ["ward", *TIDY]


def test_spellings_that_differ_by_case_are_one_series(saved):
    with pytest.warns(DataWarning, match="'liver' is read as 'Liver'"):
        frame = read(saved(TIDY.assign(site=["Liver", "liver "]).to_csv(index=False)))
    assert set(frame.site) == {"Liver"}


def test_several_files_are_put_together(saved):
    later = saved(TEXT.replace("1990", "1995"), "later.csv")
    assert read(later, saved(TEXT)).year.tolist() == [1990, 1990, 1995, 1995]
    with pytest.raises(DataError, match=r"later\.csv: .*ages 20-24 in 1995 is a duplicate"):
        read(later, later)


def test_a_separate_population_is_joined_by_label(saved):
    deaths = saved("sex,age,year,deaths\nmale,20,1990,3\nmale,25,1990,4\nfemale,20,1990,5\n")
    people = "age,year,sex,population\n25-29,1990,M,200\n20-24,1990,F,300\n20-24,1990,M,100\n"
    path = saved(people, "people.csv")
    for population in (path, pd.read_csv(path)):
        assert read(deaths, population=population).population.tolist() == [100, 200, 300]
    with pytest.raises(DataError, match="split by sex, but the population is not"):
        read(deaths, population=TIDY)
    with pytest.raises(DataError, match="No population matches"):
        read(deaths, population=pd.read_csv(path).assign(year=1991))
    assert "give a file with `population=`" in read(deaths).attrs["notes"][-1]


def test_a_population_may_name_another_source_and_leave_its_top_age_bare(saved):
    deaths = saved("source,age,year,deaths\nregistry,80-84,1990,3\nregistry,85+,1990,4\n")
    people = saved("source,age,year,population\ncensus,80,1990,20\ncensus,85,1990,10\n", "p.csv")
    frame = read(deaths, population=people)
    assert frame.population.tolist() == [20, 10]
    assert "85, is taken to mean 85+" in frame.attrs["notes"][0]
    assert "source is 'census'" in frame.attrs["notes"][1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "neither text nor a workbook"),
        (b"PK\x03\x04 cut off", "cannot be read as a workbook"),
        (TEXT.splitlines()[0], "no rows of data"),
        (TEXT[:-6], "Row 3 has 3 cells where the header has 4"),
        (TEXT.replace("1234567", "1,234,567"), "Row 2 has 6 cells"),
        (TEXT.replace("4.5", '"4.5'), "quotation marks"),
        (TEXT.replace("deaths", "Tote"), "No column is named deaths.*'Tote'.*columns="),
        ("age,year\n20,1990\n", "No column is named deaths;"),
        (TEXT.replace("4.5", "-4"), "Row 3 has a negative value, -4, under deaths for ages 25-29"),
        (TEXT.replace("4.5", "-"), "'-' under deaths in row 3 is not a number"),
        (TEXT.replace("4.5", "4²"), "not a number"),
        (TEXT.replace("4.5", "inf"), "not a number"),
        (TEXT.replace("25,", "9-May,"), "age in row 3 is '9-May'"),
        (TEXT.replace("25,1990", "25,2010-03"), "year in row 3 is '2010-03'"),
        (TEXT + "20,1990,1,1\n", "Rows 2 and 4 are duplicates.*ages 20-24 in 1990"),
        (TIDY.assign(sex=["male", ""]).to_csv(index=False), "Row 3 has nothing under 'sex'"),
    ],
)
def test_a_bad_file_names_itself_the_row_and_the_cause(saved, content, message):
    with pytest.raises(DataError, match=rf"^table\.csv: .*{message}"):
        read(saved(content))


def test_a_wrong_name_gets_the_nearest_data_set():
    with pytest.raises(DataError, match="Did you mean 'denmark-lung'"):
        read("denmark_lung")
