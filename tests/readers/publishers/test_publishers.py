"""Small made-up files in the publishers' layouts."""

import numpy as np
import pytest

from apcmodel import DataError, fit, read
from tests.readers.test_round_trips import zipped

WHO = "Country,Admin1,SubDiv,Year,List,Cause,Sex,Frmat,IM_Frmat," + ",".join(
    f"Deaths{n}" for n in range(1, 27)
)
WHO_PEOPLE = "Country,Admin1,SubDiv,Year,Sex,Frmat," + ",".join(f"Pop{n}" for n in range(1, 27))
# The columns that each format fills, from the WHO's table of formats.
FILLED = {
    "00": range(2, 26),
    "01": range(2, 24),
    "02": [2, 3, *range(7, 24)],
    "03": range(2, 22),
    "04": [2, 3, *range(7, 22)],
    "05": [2, 3, *range(7, 21)],
    "06": [2, 3, *range(7, 20)],
    "07": [2, 3, 7, 9, 11, 13, 15, 17, 19, 21],
    "08": [2, 3, 7, 9, 11, 13, 15, 17, 19],
    "09": [],
}


def who_counts(frmat, each):
    cells = [each if column in FILLED[frmat] else "" for column in range(2, 26)]
    return ",".join(map(str, [each * len(FILLED[frmat]), *cells, 0]))


def who(*rows):
    """Rows of country, year, list, cause, sex, format and the deaths in each group."""
    lines = [
        f"{c},,,{y},{n},{cause},{s},{f},01,{who_counts(f, d)}" for c, y, n, cause, s, f, d in rows
    ]
    return "\n".join([WHO, *lines, ""])


def notes(frame):
    return " ".join(frame.attrs["notes"])


@pytest.mark.parametrize(
    ("frmat", "young", "top"),
    [
        ("00", [0, 1, 2, 3, 4, 5, 10], 95),
        ("01", [0, 1, 2, 3, 4, 5, 10], 85),
        ("02", [0, 1, 5, 10], 85),
        ("03", [0, 1, 2, 3, 4, 5, 10], 75),
        ("04", [0, 1, 5, 10], 75),
        ("05", [0, 1, 5, 10], 70),
        ("06", [0, 1, 5, 10], 65),
        ("07", [0, 1, 5, 15], 75),
        ("08", [0, 1, 5, 15], 65),
    ],
)
def test_who_formats(saved, frmat, young, top):
    frame = read(saved(who((1, 2000, 104, "C220", 1, frmat, 3))))
    assert frame.age.tolist()[: len(young)] == young
    assert frame.age[frame.age_end.isna()].item() == top
    assert (frame.deaths == 3).all()


def test_who_parts_of_several_revisions_make_one_series(saved):
    old = who(
        *[
            (7, year, "09B", code, 1, "02", n)
            for year in (1985, 1990)
            for code, n in (("B10", 9), ("B101", 5))
        ]
    )
    codes = (("C33", 1), ("C340", 2), ("C349", 4), ("C220", 50), ("AAA", 99))
    new = who(
        *[
            (c, year, "10M", code, 1, "00", n)
            for c in (7, 8)
            for year in (1995, 2000)
            for code, n in codes
        ]
    )
    elsewhere = who((8, 2005, 104, "C340", 1, "00", 1))
    people = [f"{c},,,{y},1,01,{who_counts('01', 1000)}" for c in (7, 8) for y in range(1985, 2001)]
    frame = read(
        saved(zipped(Morticd9=old), "9.zip"),
        saved(zipped(Morticd10_part1=new), "10.zip"),
        saved(elsewhere),
        population=saved("\n".join([WHO_PEOPLE, *people]), "pop"),
        country=7,
        cause={"ICD-9": "B101", "ICD-10": "C33-C34"},
    )
    assert frame.query("age == 60").deaths.tolist() == [5, 5, 7, 7]
    assert frame.query("age == 85").deaths.tolist() == [5, 5, 21, 21]
    assert frame.query("age == 1").population.tolist() == [4000, 4000, 1000, 1000]
    assert frame.attrs["coding_changes"] == ((1995, "ICD-10", ()),)
    assert fit(frame).cells.query("age == 0").deaths.tolist() == [10, 10, 35, 35]


def test_who_says_which_years_it_cannot_give(saved):
    path = saved(
        who(
            (7, 1990, "09B", "B095", 1, "02", 1),
            (7, 1995, 101, 1031, 1, "02", 1),
            (7, 1996, 104, "C220", 1, "09", 1),
            (7, 1997, 104, "C220", 1, "02", 1),
            (7, 1997, 104, "C220", 9, "02", 1),
            (7, 1998, 104, "C500", 1, "02", 1),
        )
    )
    frame = read(path, cause="C22")
    assert frame.groupby("year").deaths.sum().to_dict() == {1995: 19, 1997: 19, 1998: 0}
    for said in (
        "1990 (7). Add cause='ICD-9=",
        "In list 101, C22 is taken from 1031",
        "without ages are left out: 1996",
        "unknown sex are left out: 19",
        "zero is taken for male in 1998",
    ):
        assert said in notes(frame)
    assert read(path, cause=["C22", "101=1031"]).year.min() == 1995


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"country": "Japan"}, "country Japan.*country_codes"),
        ({"country": [7, 9]}, "country '9'"),
        ({"cause": {"ICD-9": "B999"}}, "no rows with the codes"),
        ({"cause": "livre"}, "Did you mean 'liver'"),
        ({"cause": "C34-C33"}, "code 'C34-C33'"),
        ({"cause": ["liver", "C23"]}, "both a site and codes"),
    ],
)
def test_a_wrong_choice_from_who_is_refused(saved, options, message):
    with pytest.raises(DataError, match=message):
        read(
            saved(who(*[(7, 1990, "09B", code, 1, "02", 1) for code in ("B10", "B101")])), **options
        )


def wonder(*query, year=""):
    header = '"Notes"\t"Age Group"\t"Age Group Code"\t' + '"Year"\t"Year Code"\t' * bool(year)
    cells = f'"{year}"\t"{year[:4]}"\t' * bool(year)
    lines = [
        f"{header}Deaths\tPopulation\tCrude Rate",
        f'\t"25-34 years"\t"25-34"\t{cells}12\t1000\tUnreliable',
        f'\t"35-44 years"\t"35-44"\t{cells}Suppressed\t2000\tSuppressed',
        *(f'"{line}"' for line in ["---", "Dataset: Made up", "Query Parameters:", *query, "---"]),
    ]
    return "\r\n".join(lines)


def test_wonder_files_that_differ_in_their_query_are_different_series(saved):
    men = saved(wonder("Gender: Male", "Year/Month: 1999"), "men.txt")
    women = saved(wonder("Gender: Female", "Year/Month: 2000; 2001"), "women.txt")
    frame = read(men, women)[["sex", "year", "year_end"]].drop_duplicates()
    assert frame.to_numpy().tolist() == [["male", 1999, 1999], ["female", 2000, 2001]]


def test_wonder_files_of_two_revisions_are_one_series(saved):
    old = saved(wonder("ICD-9 Codes: 157 (Pancreas)", year="1998"), "old.txt")
    new = saved(
        wonder("ICD-10 Codes: C25 (Pancreas", "Note: a wrapped name)", year="1999"), "new.txt"
    )
    frame = read(old, new)
    assert next(iter(frame)) == "age"
    assert "changes in 1999 (ICD-10)" in notes(frame)
    other = saved(wonder("ICD-10 Codes: C22 (Liver)", year="2000"), "other.txt")
    assert read(new, other).cause.unique().tolist() == ["C25", "C22"]


def test_wonder_warns_of_hidden_rows_and_part_years(saved):
    frame = read(saved(wonder("Show Zero Values: False", year="2022 (provisional and partial)")))
    assert "hides rows with zero counts" in notes(frame)
    assert "2022 are marked as partial" in notes(frame)


@pytest.mark.parametrize(
    "query", ["Gender: Male", "Year/Month: 1999; 2001", "Year/Month: Jan., 1999"]
)
def test_wonder_without_whole_years_is_refused(saved, query):
    with pytest.raises(DataError, match="group the results by year"):
        read(saved(wonder(query)))


def test_hmd_with_grouped_ages_and_years(saved):
    body = (
        "\n\n  Year   Age   Female   Male   Total\n"
        "1950-1954  0  1.50  .  3.00\n1950-1954  1-4  2.00  2.25  4.25\n"
    )
    deaths = saved("Utopia, Deaths (period 5x5), \tLast modified: never" + body)
    frame = read(deaths, saved("Utopia, Exposure to risk (period 5x5)" + body, "people.txt"))
    men = frame[frame.sex == "male"].iloc[:, 2:].to_numpy()
    np.testing.assert_equal(
        men, [[0, 0, 1950, 1954, np.nan, np.nan], [1, 4, 1950, 1954, 2.25, 2.25]]
    )
    with pytest.raises(DataError, match="Give the period files Deaths and Exposures"):
        read(deaths, population=saved("Utopia, Population size (abridged)" + body, "size.txt"))


def test_gbd_with_ids_and_two_places_of_one_name(saved):
    header = (
        "measure_id,measure_name,location_id,location_name,sex_id,sex_name,"
        "age_id,age_name,metric_id,metric_name,year,val,upper,lower"
    )
    rows = [
        f"1,Deaths,{place},Georgia,1,Male,9,20-24 years,1,{metric},2019,{value},9,0"
        for place, number in ((35, 3.5), (533, 7.5))
        for metric, value in (("Number", number), ("Rate", 2.5), ("Percent", 0.1))
    ]
    frame = read(saved(zipped(**{"citation.txt": "None", "a.csv": "\n".join([header, *rows])})))
    assert frame.set_index("location").population.to_dict() == {
        "Georgia (35)": 140_000,
        "Georgia (533)": 300_000,
    }
    with pytest.raises(DataError, match="no Rate"):
        read(saved("\n".join([header, rows[0]])))
    with pytest.raises(DataError, match="no Number of incidence, only 'deaths'"):
        read(saved("\n".join([header, *rows])), measure="incidence")


def test_estat_in_its_long_form_with_a_population_in_thousands(saved):
    header = (
        "tab_code,表章項目,cat01_code,性別,cat02_code,"
        "年齢(5歳階級),time_code,時間軸(年次),unit,value\n"
    )
    deaths = saved((header + "1,死亡数,1,男,1,0～4歳,2020000000,2020年,人,-\n").encode("cp932"))
    people = saved(header + "2,人口,1,男,1,0～4歳,2020000000,2020年,千人,12\n", "people.csv")
    assert read(deaths, population=people).iloc[0].tolist() == ["male", 0, 4, 2020, 2020, 0, 12_000]


def test_an_nci_file_with_a_short_row_is_refused(saved):
    text = (
        "Title: a\nDescription: b\nStart Year: 1990\n"
        "Start Age: 20\nInterval (Years): 5\n1,10,2,20\n3,30,4,40\n"
    )
    assert read(saved(text)).deaths.tolist() == [1, 3, 2, 4]
    with pytest.raises(DataError, match="Row 7 has 3 cells"):
        read(saved(text[:-4]))


def test_gbd_s_parts_are_read_as_one_table(saved, shared):
    path = shared / "files/gbd/canada_2019_total_cancers.csv"
    header, *rows = path.read_text().splitlines()
    rows = np.random.default_rng(0).permutation(rows)
    parts = {f"{n}.csv": "\n".join([header, *rows[n::3]]) for n in range(3)}
    ours, whole = (
        read(each).sort_values(["sex", "age"]) for each in (saved(zipped(**parts)), path)
    )
    assert ours.to_csv(index=False) == whole.to_csv(index=False)


def test_wonder_notes_a_year_of_which_only_some_months_were_chosen(saved):
    frame = read(saved(wonder("Year/Month: Jan., 2020; Feb., 2020", year="2020")))
    assert "2020 has the deaths of part of a year" in notes(frame)


def test_hmd_s_files_of_all_countries(saved):
    text = "Deaths (period 5x1), Last modified: never\n\nPopName Year Age Female Male Total\n"
    assert read(saved(text + "AUS 1950 0 1 2 3\nJPN 1950 0 4 5 9\n")).country.nunique() == 2
