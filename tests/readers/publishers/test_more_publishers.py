"""The UN, Eurostat, SEER*Stat, CI5, AIHW and the NCC's incidence. Only shared files are real."""

import io
import zipfile

import pandas as pd
import pytest

from apcmodel import DataError, read
from tests.readers.publishers.test_publishers import notes, wonder

WPP = "LocID,Location,VarID,Variant,Time,MidPeriod,AgeGrp,AgeGrpStart,AgeGrpSpan,PopMale,PopFemale,"
WPP += "PopTotal\n1,Testland,2,Medium,2030,2030.5,0-4,0,5,{},{},0\n"


def people(*files, **options):
    return read(*files, measure="population", **options)


def cells(frame, *names):
    return frame[list(names)].fillna(-1).to_numpy().tolist()


def test_the_un_s_real_files(shared):
    folder = shared / "files/wpp"
    japan = people(folder / "WPP2019_PopulationByAgeSex_Medium.csv", country="Japan")
    found = japan.query("sex == 'female' and age == 60 and year == 2018").population.item()
    assert found == pytest.approx(3_932_810)
    book = people(next(folder.glob("*.xlsx")), country="Portugal")
    assert book.query("age == 60 and year == 2020").population.item() == pytest.approx(672_519)
    assert "published in thousands" in notes(book)


def test_gbd_goes_to_a_projection_with_the_un_s_population(shared, run):
    deaths = shared / "files/gbd/breast_china_global_1990-2019.csv"
    future = shared / "files/wpp/WPP2019_PopulationByAgeSex_Medium.csv"
    where = ["--where", "location=China", "--where", "sex=female", "--train-until", 2015]
    result = run("project", deaths, *where, "--future", future, "--format", "csv")
    observed = read(deaths).query("location == 'China' and sex == 'female' and year == 2016")
    predicted = pd.read_csv(io.StringIO(result.out)).predicted[0]
    assert predicted == pytest.approx(observed.deaths.sum(), rel=0.1)


def test_gbd_s_dalys(shared):
    frame = read(shared / "files/gbd/breast_china_global_1990-2019.csv", measure="dalys")
    row = frame.query("location == 'China' and sex == 'female' and age == 50 and year == 2019")
    assert row.deaths.item() == pytest.approx(485_160.16, abs=0.01)
    assert frame.attrs["outcome"] == "DALYs"


def test_the_ncc_s_incidence_workbook(shared):
    frame = read(shared / "files/ncc/cancer_incidence(1975-2011).xls")
    men = frame.query("site == 'liver' and sex == 'male' and year == 2010")
    assert men.deaths.sum() == pytest.approx(31_244, abs=11)
    assert cells(men.query("age == 60"), "deaths", "population") == [[4257, 4_920_468]]
    assert "breast including in situ" in set(frame.site)
    assert (2003, "C19-C20", (("site", "rectum"),)) in frame.attrs["coding_changes"]


def test_the_un_s_unit_is_recognised_or_asked_about(saved):
    assert people(saved(WPP.format(2.5, 3000.25))).population.tolist() == [2500, 3_000_250]
    assert people(saved(WPP.format(2e6, 3e6))).population.tolist() == [2e6, 3e6]
    whole = saved(WPP.format(2500, 3000))
    with pytest.raises(DataError, match=r"population_unit=1000\) or read\(population_unit=1\)"):
        people(whole)
    assert people(whole, population_unit=1).population.tolist() == [2500, 3000]
    assert people(whole, population_unit=1000).population.tolist() == [2.5e6, 3e6]


def test_the_un_s_workbook_has_a_sheet_for_each_variant(saved, run):
    def sheet(variant, years, size):
        header = ["Index", "Variant", "Region, subregion, country or area *", "Notes"]
        header += ["Location code", "Type", "Parent code", "Reference date (as of 1 July)"]
        return [
            ["United Nations"],
            ["File POP/7-3: Female population by single age, 1950-2100 (thousands)"],
            [f"{variant} fertility variant, 2020 - 2100"],
            [*header, 0, 1, 2, "3+"],
            [1, variant, "Regions", "a", 1840, "Label/Separator", 900, "", *["..."] * 4],
            *([2, variant, "Testland", "", 1, "Country/Area", 900, y, *[size] * 4] for y in years),
        ]

    book = {
        "ESTIMATES": sheet("Estimates", [2015, 2020], 1),
        "MEDIUM VARIANT": sheet("Medium variant", [2020, 2025], 1),
        "HIGH VARIANT": sheet("High variant", [2025], 2),
        "NOTES": [["Notes"]],
    }
    frame = people(path := saved(book, "wpp.xlsx"))
    assert cells(frame.query("age == 3"), "sex", "year", "age_end", "population") == [
        ["female", year, -1, 1000] for year in (2015, 2020, 2025)
    ]
    assert "where={'variant': 'NAME'}" in notes(frame)
    high = run(
        "read", path, "--measure", "population", "--where", "variant=high", "--format", "csv"
    )
    assert pd.read_csv(io.StringIO(high.out)).population.tolist() == [1000] * 8 + [2000] * 4


def test_eurostat_s_open_class_starts_after_each_country_s_last_age(saved):
    rows = ["Y_LT1,AA\t1 \t2 ", "Y1,AA\t3 \t4 e", "Y2,AA\t: \t5 ", "Y_OPEN,AA\t6 \t7 bp"]
    rows += ["TOTAL,AA\t10 \t18 ", "UNK,AA\t0 \t: "]
    text = "freq,unit,sex,age,geo\\TIME_PERIOD\t2000 \t2001 \n"
    frame = people(saved(text + "".join(f"A,NR,T,{row}\n" for row in rows)))
    assert cells(frame, "year", "age", "age_end", "population") == [
        *[[2000, 0, 0, 1], [2000, 1, 1, 3], [2000, 2, -1, 6]],
        *[[2001, 0, 0, 2], [2001, 1, 1, 4], [2001, 2, 2, 5], [2001, 3, -1, 7]],
    ]
    assert set(frame.sex) == {"both"}


@pytest.mark.parametrize(
    "row",
    [
        "A,NR,F,Y_GE85,C22,DE",
        "Annual,Number,Females,85 years or over,Liver,Germany",
        "A:Annual,NR:Number,F:Females,Y_GE85:85 years or over,C22:Liver,DE:Germany",
    ],
)
def test_sdmx_with_codes_or_labels(saved, row):
    text = "DATAFLOW,LAST UPDATE,freq,unit,sex,age,icd10,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
    text += f"ESTAT:HLTH_CD_ARO(1.0),01/01/24 23:00:00,{row},2020,12,p\n"
    assert cells(read(saved(text)), "sex", "age", "age_end", "deaths") == [["female", 85, -1, 12]]
    with pytest.raises(DataError, match="Download the unit Number"):
        read(saved(text.replace("NR", "RT").replace("Number", "Rate")))
    with pytest.raises(DataError, match="holds deaths, where a population is needed"):
        people(saved(text))


def test_the_oecd_s_codes_beside_labels(saved):
    text = (
        "STRUCTURE,STRUCTURE_ID,STRUCTURE_NAME,ACTION,REF_AREA,Reference area,UNIT_MEASURE,"
        "Unit of measure,SEX,Sex,AGE,Age,TIME_PERIOD,Time period,OBS_VALUE,Observation value,"
        "UNIT_MULT,Unit multiplier\nDATAFLOW,X:DF_POP_PROJ,Population,I,TST,Testland,PS,Persons,"
        "_T,Total,Y5T9,From 5 to 9 years,2030,,1.5,,3,Thousands\n"
    )
    assert cells(people(saved(text)), "country", "sex", "age", "age_end", "population") == [
        ["Testland", "both", 5, 9, 1500]
    ]


def test_seerstat_without_a_header_and_with_all_years_together(saved):
    names = ["Year of death recode", "Age recode with single ages and 85+", "Count", "Count flag"]
    dictionary = (
        "[Export Options]\nVariable format=numeric\nVariable names included=false\n[Variables]\n"
        + "".join(f"Var{n}Name={name}\n" for n, name in enumerate([*names, "Population"], 1))
        + f'[Format={names[0]}]\n0="1992-1993"\n1="  1992"\n2="  1993"\n'
        + f'[Format={names[1]}]\n0="84 years"\n1="85+ years"\n2="Unknown"\n'
    )
    rows = ["0 0 3 0 20", "0 1 30 0 40", "1 0 1 0 10", "1 1 ^ 1 20", "1 2 4 0 0", "2 0 2 0 10"]
    path = saved("\n".join([*rows, ""]).replace(" ", "\t"), "data.txt")
    frame = read(path, saved(dictionary, "export.dic"))
    assert cells(frame, "year", "age", "age_end", "deaths") == [
        [1992, 84, 84, 1],
        [1992, 85, -1, -1],
        [1993, 84, 84, 2],
    ]
    assert frame.attrs["outcome"] == "deaths"
    with pytest.raises(DataError, match="does not explain the code '2'"):
        read(path, saved(dictionary.replace('2="Unknown"', ""), "export.dic"))


def test_seerstat_s_codes_need_their_dictionary(saved):
    header = "Age recode with <1 year olds,Year of diagnosis,Count,Population\n"
    assert cells(read(saved(header + "01-04 years,2005,3,100\n")), "age", "deaths") == [[1, 3]]
    with pytest.raises(DataError, match=r"give its \.dic file too"):
        read(saved(header + "1,0,3,100\n"))


@pytest.mark.parametrize("last", ["85", "85+"])
def test_ci5_s_last_age_is_open(saved, last):
    cases = f"REGISTRY,YEAR,SEX,CANCER,TOTAL,N75_79,N80_84,N{last},N_UNK\n1,2000,2,9,10,1,2,3,4\n"
    population = f"REGISTRY,YEAR,SEX,TOTAL,P75_79,P80_84,P{last}\n1,2000,2,60,10,20,30\n"
    frame = read(saved(cases), population=saved(population, "pop.csv"))
    assert cells(frame, "sex", "age_end", "deaths", "population")[-1] == ["female", -1, 3, 30]
    assert "Cases of unknown age are left out: 4" in notes(frame)


def test_ci5plus_numbers_its_age_groups(saved):
    rows = "".join(f"1,2,9,{age},{age},1000,2000\n" for age in range(1, 20))
    frame = read(saved("id_code,sex,cancer_code,age,cases,py,year\n" + rows))
    assert cells(frame, "sex", "age", "age_end", "deaths")[-2:] == [
        ["female", 80, 84, 17],
        ["female", 85, -1, 18],
    ]


def test_the_who_s_portal_with_young_ages_and_unknown_sex(saved):
    text = (
        "Country Code,Country Name,Year,Sex,Age group code,Age Group,Number,Percentage of "
        "cause-specific deaths out of total deaths,Death rate per 100 000 population\n"
    )
    for sex, rate in (("Male", 2), ("Unknown", "")):
        for number, age in enumerate(["0", "1-4", "5+"], 1):
            text += f"TST,Testland,2000,{sex},Age{number},[{age}],{number},2.5,{rate},\n"
    frame = read(saved(text))
    assert cells(frame, "country", "age", "age_end", "population") == [
        ["Testland", 0, 0, 50_000],
        ["Testland", 1, 4, 100_000],
        ["Testland", 5, -1, 150_000],
    ]
    assert "unknown sex are left out: 6" in notes(frame)


def test_a_grim_book_with_persons_and_other_sheets(saved):
    def sheet(title, size):
        ages = ["Year", "0–4", "5–9", "10+", "Total"]
        sizes = (size, 2 * size, 3 * size)
        return [
            ["", title],
            [],
            ["", "", "Males", *[""] * 5, "Females", *[""] * 5, "Persons"],
            [cell for _ in sizes for cell in ["", *ages]],
            *([c for n in sizes for c in ["", year, n, n, n, 3 * n]] for year in (2000, 2001)),
        ]

    book = {"Welcome": [["GRIM"]], "Deaths": sheet("Deaths due to liver cancer, 2000–2001", 1)}
    book |= {"Rates": sheet("Death rates", 0.5), "Populations": sheet("Populations", 1000)}
    totals = read(saved(book, "grim.xlsx")).groupby("sex")[["deaths", "population"]].sum()
    assert totals.loc[["male", "female", "both"]].to_numpy().tolist() == [
        [6, 6000],
        [12, 12_000],
        [18, 18_000],
    ]


def test_wonder_s_overlapping_rows_must_be_equal(saved):
    text = wonder(year="2020")
    assert len(read(saved(text), saved(text, "same.txt"))) == 2
    with pytest.raises(DataError, match="their values differ"):
        read(saved(text), saved(text.replace("\t12\t", "\t13\t"), "other.txt"))


def portal(cause, year):
    return (
        f'Indicator Code: CG1\n"Indicator Name: {cause}"\n\n'
        "Country Name,Year,Sex,Age Group,Number,Percentage of cause-specific deaths out of total "
        "deaths,Death rate per 100 000 population\n"
        f"Testland,{year},Male,[60-64],10,2.5,20,\nTestland,{year},Male,[65-69],20,2.5,50,\n"
    )


def test_the_portal_s_files_of_two_causes_are_two_series(saved):
    liver = saved(portal("Liver cancer", 2000))
    frame = read(liver, saved(portal("Trachea, bronchus, lung cancers", 2001), "lung.csv"))
    assert frame.cause.unique().tolist() == ["Liver cancer", "Trachea, bronchus, lung cancers"]
    assert "cause" not in read(liver, saved(portal("Liver cancer", 2001), "later.csv"))


def test_the_portal_s_deaths_are_never_taken_for_a_population(saved):
    assert people(saved(portal("All causes", 2000))).population.tolist() == [50_000, 40_000]


def test_ci5plus_is_read_from_its_archive_and_its_registries_are_places(tmp_path):
    rows = [f"{n},2,9,{a},1,{1000 * (a < 16 + n)},2000" for n in (1, 3) for a in range(1, 20)]
    with zipfile.ZipFile(path := tmp_path / "summary.zip", "w") as archive:
        header = "id_code,sex,cancer_code,age,cases,py,year"
        archive.writestr("data.csv", "\n".join([header, *rows, ""]))
        archive.writestr("id_dict.csv", "id_code,id_label\n1,Testland\n")
        archive.writestr("info.json", "{}")
    frame = read(path)
    assert frame.groupby(["registry", "cancer"]).deaths.sum().tolist() == [18, 18]
    assert "the registry 1 has no population at the oldest ages" in notes(frame)
    with pytest.raises(DataError, match="split by registry"):
        read(path, population=frame.query("registry == '1'").drop(columns="registry"))


def test_one_volume_of_ci5_needs_its_period(saved):
    header, row = "REGISTRY,SEX,CANCER,N0_4,N5_9", "1,2,9,1,2"
    with pytest.raises(DataError, match="Add a column year"):
        read(saved(f"{header}\n{row}\n"))
    assert read(saved(f"year,{header}\n2013-2017,{row}\n")).year_end.tolist() == [2017, 2017]


def test_seerstat_s_database_says_whether_deaths_are_counted(saved):
    dictionary = "[System]\nDatabase name=Mortality - All COD\n[Variables]\nVar1Name=Ages\n"
    export = saved("Ages,Years,Count,Population\n01-04 years,2005,3,100\n")
    assert read(export, saved(dictionary, "table.dic")).attrs["outcome"] == "deaths"


def test_eurostat_s_labels_keep_their_colons_and_its_rates_are_no_deaths(saved):
    header = "DATAFLOW,freq,sex,age,icd10,geo,TIME_PERIOD,OBS_VALUE\n"
    rows = "".join(f"X,A,F,Y60-64,Cancer: {site},DE,2011,5\n" for site in ("liver", "lung"))
    assert read(saved(header + rows)).icd10.tolist() == ["Cancer: liver", "Cancer: lung"]
    with pytest.raises(DataError, match="rates or a life table"):
        read(saved(header + rows.replace(",5", ",0.005")))


@pytest.mark.parametrize(("first", "years"), [(40, [1968]), (2, [1967, 1968])])
def test_zeros_before_a_grim_book_s_first_record_are_no_counts(saved, first, years):
    header = ["Year", "60–64", "65–69"]
    deaths = [header, [1967, 0, 0], [1968, first, first]]
    book = {"Deaths": deaths, "Populations": [header, [1967, 9e4, 9e4], [1968, 9e4, 9e4]]}
    assert read(saved(book, "grim.xlsx")).year.unique().tolist() == years


def test_the_un_s_percentages_are_no_thousands(saved):
    rows = "".join(f"1,Testland,Medium,2030,{n}-{n + 4},6.25,6.25\n" for n in range(0, 80, 5))
    text = f"LocID,Location,Variant,Time,AgeGrp,PopMale,PopFemale\n{rows}"
    with pytest.raises(DataError, match="does not count the population"):
        people(saved(text))
    assert people(saved(text.replace("6.25", "7.25"))).population.sum() == 232_000
