"""Matrices, sheets, rates and separate populations. All numbers are made up."""

import numpy as np
import pandas as pd
import pytest

from apcmodel import DataError, fit, read
from tests.helpers import simulated

DEATHS = [["", 1990, 1995], ["20-24", 1, 3], ["25-29", 2, 4]]
PEOPLE = [["", 1990, 1995], ["20-24", 100, 300], ["25-29", 200, 400]]
RATES = "age,year,deaths,{}\n20,1990,30,1.5\n25,1990,0,0\n"


def notes(frame):
    return " ".join(frame.attrs["notes"])


@pytest.mark.parametrize(
    "text",
    [
        "age,deaths_1990,pop_1990,deaths_1995,pop_1995\n20,1,100,3,300\n25,2,200,4,400\n",
        "Year,Deaths 20-24,Deaths 25-29,Pop 20-24,Pop 25-29\n1990,1,2,100,200\n1995,3,4,300,400\n",
        "Deaths\nAge/Year,1990,1995,Total\n20,1,3,4\n25,2,4,6\nTotal,3,7,10\n\n"
        "Population (thousands)\n,20-24,25-29\n1990,0.1,0.2\n1995,0.3,0.4\n",
        "age,deaths,population\n1990\n20,1,100\n25,2,200\n1995\n20,3,300\n25,4,400\n",
        "age,year,n,py\n20,1990,1,100\n25,1990,2,200\nage,year,n,py\n20,1995,3,300\n25,1995,4,400\n",
        "age year deaths pop\n 20  1990 1 100\n 25  1990 2 200\n 20  1995 3 300\n 25  1995 4 400\n",
        "age,year,deaths,pop\n20,1990,1,100\n25,1990,2,200\n# "
        "checked\n20,1995,3,300\n25,1995,4,400\n",
    ],
)
def test_other_arrangements(saved, text):
    frame = read(saved(text))
    assert frame[["age", "year", "deaths", "population"]].to_numpy().tolist() == [
        [20, 1990, 1, 100],
        [25, 1990, 2, 200],
        [20, 1995, 3, 300],
        [25, 1995, 4, 400],
    ]


def test_a_matrix_as_r_writes_it(saved):
    deaths = saved('"X1990" "X1995"\n"20-24" 1 3\n"25-29" 2 4\n'.replace("X", ""))
    people = saved('"","X1990","X1995"\n"20-24",100,300\n"25-29",200,400\n', "people.csv")
    assert read(deaths, population=people).population.tolist() == [100, 200, 300, 400]


def test_a_population_frame_may_be_a_matrix(saved):
    people = pd.DataFrame([[100, 300], [200, 400]], ["20-24", "25-29"], [1990, 1995])
    assert read(saved({"a": DEATHS}), population=people).population.tolist() == [100, 200, 300, 400]


def test_a_matrix_with_two_digits_on_both_sides_is_asked_about(saved):
    path = saved(",60-64,65-69\n50-54,1,2\n55-59,3,4\n")
    with pytest.raises(DataError, match=r"unclear.*columns={'age': 'column_1'}"):
        read(path, population=path)
    assert read(path, population=path, columns={"year": "column_1"}).year.min() == 1950
    assert read(path, population=path, columns={"age": "column_1"}).year.min() == 1960


def test_sheets_are_chosen_or_named_for_what_they_hold(saved):
    path = saved({"Liver": DEATHS, "Lung": PEOPLE, "Population": PEOPLE})
    with pytest.raises(DataError, match=r"'Liver' and 'Lung' each hold a table.*sheet="):
        read(path)
    assert read(path, sheet="liver").deaths.tolist() == [1, 2, 3, 4]
    with pytest.raises(DataError, match="no sheet 'Livr'"):
        read(path, sheet="Livr")
    by_sex = saved(
        {"deaths_men": DEATHS, "deaths_women": DEATHS, "pop_women": DEATHS, "pop_men": PEOPLE}
    )
    assert read(by_sex).groupby("sex").population.sum().to_dict() == {"female": 10, "male": 1000}


def test_blocks_with_their_own_titles_are_series(saved):
    path = saved({"a": [["Liver"], *DEATHS, [], ["Lung"], *DEATHS, [], ["Population"], *PEOPLE]})
    assert read(path).series.unique().tolist() == ["Liver", "Lung"]


@pytest.mark.parametrize(
    ("header", "options", "people"),
    [
        ("rate", {}, 2e6),
        ("Rate per 1000", {}, 2e4),
        ('"Deaths per 100,000"', {}, 2e6),
        ("死亡率(人口10万対)", {}, 2e6),
        ("死亡率(1/10万)", {}, 2e6),
        ("rate per million", {}, 2e7),
        ("rate", {"per": 1}, 20),
    ],
)
def test_a_population_is_derived_from_rates(saved, header, options, people):
    frame = read(saved(RATES.format(header)), **options)
    np.testing.assert_allclose(frame.population, [people, np.nan])
    assert "derived" in notes(frame)
    assert "A rate of zero gives no population, which is missing in 1 cell" in notes(frame)


@pytest.mark.parametrize("header", ["age-standardised rate", "incidence rate"])
def test_another_kind_of_rate_gives_no_population(saved, header):
    frame = read(saved(RATES.format(header)))
    assert frame.population.isna().all()
    assert "There is no population" in notes(frame)


def test_a_given_population_wins_over_rates(saved):
    people = pd.DataFrame({"age": [20, 25], "year": 1990, "population": [7000, 8000]})
    frame = read(saved(RATES.format("rate")), population=people)
    assert frame.population.tolist() == [7000, 8000]
    assert "derived" not in notes(frame)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("age,year,rate\n20,1990,1.5\n", {}, "rates alone"),
        ("Death rates per 100000\n,1990,1995\n20-24,1.5,2.5\n", {}, "rates alone"),
        (RATES.format("rate").replace("1.5", "0.00001"), {}, "per=1"),
        ("age,year,Liver deaths,Lung deaths,pop\n20,1990,1,2,30\n", {}, "could each be the deaths"),
        (",1990,199S,2000\n20-24,1,2,3\n", {}, "'199S' stands among the years"),
        (",1990,1995 onwards\n20-24,1,2\n", {}, "'1995 onwards' stands among the years"),
        ("age,year,deaths,pop\n20,95,1,10\n", {}, "row 2 is 95. Write each year in full"),
        ("age,year,cases,rate,deaths\n20,1990,50,100,4\n", {}, "deaths or of the cases"),
        ("1990,1995,age\n1,2,20-24\n1,2\n", {}, "Row 3 has 2 cells"),
        ("age,year,population\n20,1990,1\n", {}, "holds only a population"),
        (RATES.format("pop"), {"per": 1000}, "leave `per=`"),
        (RATES.format("pop"), {"country": 3160}, "where={'country'"),
        (RATES.format("pop"), {"measure": "incidence"}, "counts only deaths"),
        (RATES.format("pop"), {"sheet": "a"}, "no sheet 'a'"),
        (RATES.format("pop").replace(",0,", ",-,"), {}, "dash='zero' or dash='missing'"),
    ],
)
def test_what_cannot_be_told_is_refused(saved, text, options, message):
    with pytest.raises(DataError, match=message):
        read(saved(text), **options)


def test_a_dash_means_what_the_user_says(saved):
    path = saved("age,year,deaths,pop\n20,1990,-,10\n")
    assert read(path, dash="zero").deaths.item() == 0
    assert np.isnan(read(path, dash="missing").deaths.item())


def test_measure_chooses_between_deaths_and_cases(saved):
    path = saved("age,year,cases,deaths,pop\n20,1990,9,4,100\n")
    assert (read(path).deaths.item(), read(path, measure="incidence").deaths.item()) == (4, 9)


@pytest.mark.parametrize("mark", ["Suppressed", "<10", "*", "x"])
def test_a_fit_says_what_suppression_does(saved, mark):
    table = simulated().drop(columns="mean").astype({"deaths": object})
    table.loc[3, "deaths"] = mark
    frame = read(saved(table.to_csv(index=False)))
    assert frame.deaths.isna().sum() == 1
    assert "biases rates upward" in fit(frame).notes[-1]


def test_deaths_and_population_meet_on_the_groups_that_they_share(saved):
    deaths = saved("age,year,deaths\n0,1990-91,1\n1-4,1990-91,2\n5-14,1990-91,4\n15-19,1990-91,8\n")
    rows = [
        f"{age},{year},{n}"
        for year in (1990, 1991)
        for age, n in (("0-4", 10), ("5-9", 20), ("10-14", 40), ("15+", 80))
    ]
    frame = read(deaths, population=saved("\n".join(["age,year,pop", *rows]), "people.csv"))
    expected = [[0, 4, 3, 20], [5, 14, 4, 120], [15, 19, 8, np.nan]]
    np.testing.assert_equal(frame[["age", "age_end", "deaths", "population"]].to_numpy(), expected)


def test_swapped_files_are_refused(saved):
    deaths, people = (
        saved("age,year,deaths\n20,1990,1\n"),
        saved("age,year,pop\n20,1990,9\n", "p.csv"),
    )
    assert read(people, deaths).population.item() == 9
    with pytest.raises(DataError, match="holds only a population"):
        read(people, population=deaths)


def test_a_change_of_coding_is_noted_and_marked(saved):
    table = simulated().drop(columns="mean")
    frame = read(saved(table.assign(ICD=np.where(table.year < 1970, "ICD8", "ICD 9")).to_csv()))
    assert "changes in 1970 (ICD-9)" in notes(frame)
    periods = fit(frame).plot().axes[1]
    assert [(text.get_text(), text.xy[0]) for text in periods.texts] == [("ICD-9", 1969.5)]


@pytest.mark.parametrize(
    ("heading", "size"),
    [
        *((text, 1e3) for text in ("Population (in thousands)", "pop_1000", "Population (×10³)")),
        *((text, 1e3) for text in ("Population/1000", "人口【千人】", "Population ('000s)")),
        *((text, 1e4) for text in ("Population (ten thousands)", "人口(万人)", "Pop (10,000)")),
        *((text, 1e5) for text in ("Person-years (x10^5)", "Person-years (100k)")),
        *(
            (text, 1)
            for text in ("千葉県の人口", "万州区人口数", "Population (covers 5 million people)")
        ),
        ("人口（百人）", 100),
    ],
)
def test_the_unit_of_a_population(saved, heading, size):
    as_header = saved({"a": [["age", "year", "deaths", heading], [20, 1990, 1, 3]]})
    assert read(as_header).population.item() == 3 * size
    as_title = saved({"a": [[heading], *PEOPLE]})
    assert read(as_title, measure="population").population[0] == 100 * size


@pytest.mark.parametrize(
    "text",
    [
        "Population by age\n(in thousands)\nage,1990\n20-24,3\n",
        "単位：千人\n年齢,年,人口\n20-24,1990,3\n",
        "age,year,unit,value\n20-24,1990,千人,3\n",
        "人口,年齢,時間軸(年),unit,value\n総人口,20-24,1990,千人,3\n",
    ],
)
def test_a_unit_may_stand_apart(saved, text):
    assert read(saved(text), measure="population").population.item() == 3000


@pytest.mark.parametrize(
    ("header", "per"),
    [
        *((text, 1e5) for text in ("rate_per_100k", "Rate per 100 thousand", "Rate per 100'000")),
        *((text, 1e6) for text in ("Rate per 1 million", "Rate per 1e6", "Rate per 10^6")),
        ("死亡率（人口千対）", 1e3),
        ("rate per person-year", 1),
    ],
)
def test_the_unit_of_a_rate(saved, header, per):
    assert read(saved(RATES.format(header))).population[0] == 20 * per
    assert read(saved(f"Deaths and {header}\n{RATES.format('rate')}")).population[0] == 20 * per


def test_a_title_s_sex_keeps_tables_apart(saved):
    men, women = (saved({"a": [[f"{sex} deaths"], *DEATHS]}, sex) for sex in ("Male", "Female"))
    people = saved({"a": [["Female population"], *PEOPLE]}, "people")
    assert next(iter(read(women, population=people))) == "age"
    with pytest.raises(DataError, match=r"\(male\).*\(female\)"):
        read(men, population=people)
    assert read(men, women, population=people).groupby("sex").population.sum().tolist() == [1000, 0]


def test_columns_for_each_sex_and_their_total_are_three_series(saved):
    header = "age,year,male deaths,female deaths,total deaths,male pop,female pop,total pop"
    frame = read(saved(f"{header}\n20,1990,1,2,3,10,20,30\n")).set_index("sex")
    assert frame.population.to_dict() == {"male": 10, "female": 20, "both": 30}


def test_a_sheet_s_name_outweighs_the_words_of_its_title(saved):
    deaths = [["Lung cancer incidence in the general population"], *DEATHS]
    frame = read(saved({"Cases": deaths, "Population": [["Denominators for rates"], *PEOPLE]}))
    assert (frame.population.sum(), frame.attrs["outcome"]) == (1000, "cases")


def test_merged_cells_under_any_label(saved):
    rows = "Liver,20,Deaths,1\n,,Population,10\n,25,Deaths,2\n,,Population,20\n"
    text = f"Diagnosis,Age,,1990\n{rows}{rows.replace('Liver', 'Lung')}"
    assert read(saved(text)).groupby("diagnosis").population.sum().tolist() == [30, 30]


def test_annual_figures_for_longer_periods_are_noted(saved):
    frame = read(saved("age,period,deaths,mid-year population\n20-24,1990-1994,5,100\n"))
    assert "headed 'mid-year population'" in notes(frame)
