"""A future or separate population is checked against the data. Only the corpus is real."""

import io

import numpy as np
import pandas as pd
import pytest

from apcmodel import DataError, RateTable, for_each, project, read
from apcmodel.projection.future import future_of
from apcmodel.support.notes import Caution
from apcmodel.table.rate_table import lexis_of

AGES = ["60-64", "65-69", "70-74"]


def cells(years, people, **labels):
    rows = [(age, year) for year in years for age in AGES]
    return pd.DataFrame(rows, columns=["age", "year"]).assign(population=people, **labels)


PAST = cells(range(2010, 2020), 100_000, country="Testland", sex="female", deaths=50)
LATER = cells([2020, 2021], 100_000)


def cautions(result):
    """Those on the population. The short history has one of its own."""
    return " ".join(
        note for note in result.notes if isinstance(note, Caution) and "years of data" not in note
    )


@pytest.fixture
def projected(run, tmp_path):
    """The first year's deaths at constant rates, which are 150 in the right population."""

    def command(past, future, *options):
        past.to_csv(tmp_path / "past.csv", index=False)
        future.to_csv(tmp_path / "future.csv", index=False)
        line = ["project", "past.csv", "--future", "future.csv", "--method", "constant"]
        result = run(*line, "--format", "csv", *options)
        if result.status:
            return " ".join(result.err.split())
        return round(pd.read_csv(io.StringIO(result.out)).predicted[0], 6)

    return command


@pytest.mark.parametrize(
    ("factor", "cause"),
    [
        (2, "both sexes"),
        (0.001, "population_unit=1000[)]"),
        (0.00001, "population_unit=100000[)]"),
        (5, "five-year totals"),
        (0.3, "another country"),
    ],
)
def test_an_impossible_step_is_refused_with_its_likely_cause(factor, cause):
    future = LATER.assign(population=100_000 * factor)
    with pytest.raises(DataError, match=f"{cause}.*trust_population=True"):
        project(PAST, future, method="constant")
    trusted = project(PAST, future, method="constant", trust_population=True)
    assert trusted.totals.predicted[0] == pytest.approx(150 * factor)
    assert "used as given" in cautions(trusted)


def test_a_population_that_continues_the_data_has_no_finding():
    assert not cautions(project(PAST, LATER, method="constant"))


@pytest.mark.parametrize(
    ("future", "finding"),
    [
        (LATER.assign(population=115_000), "1.15 times"),
        (LATER.assign(population=[115_000, 100_000, 85_000] * 2), "at ages 60-64 and 70-74"),
        (LATER.assign(Location="Otherland"), "for 'Otherland', but the data are for 'Testland'"),
        (cells([2019, 2030], 108_000), "In 2019"),
        (cells([2030], 100_000), "does not name its sex or place"),
    ],
)
def test_a_smaller_doubt_is_a_finding(future, finding):
    assert finding in cautions(project(PAST, future, method="constant"))


def test_sex_and_place_are_matched_under_other_names():
    future = pd.concat(
        cells([2030], people, location=place, gender=sex)
        for place, sex, people in [("TESTLAND", "F", 1.1e5), ("TESTLAND", "M", 9), ("B", "F", 7)]
    )
    result = project(PAST, future, method="constant")
    assert result.totals.predicted[0] == pytest.approx(165)
    assert not cautions(result)
    with pytest.raises(DataError, match="sex is 'M'"):
        project(PAST, LATER.assign(gender="M"))


def test_a_large_cohort_that_grows_older_is_no_reason_for_a_finding():
    # Each cohort loses a tenth in five years. One is half as large again as the others.
    def people(years):
        rows = [(age, year) for year in years for age in range(50, 75, 5)]
        frame = pd.DataFrame(rows, columns=["age", "year"]).assign(year_end=lambda f: f.year + 4)
        size = np.where(frame.year - frame.age == 1955, 1.5e5, 1e5)
        return frame.assign(population=size * 0.9 ** (frame.age / 5))

    past, later = people([2000, 2005, 2010]).assign(sex="male", deaths=50), people([2015])
    assert not cautions(project(past, later, method="constant"))
    women = later.assign(population=later.population * [0.9, 0.95, 1, 1.1, 1.2])
    assert cautions(project(past, women, method="constant"))


def test_places_of_death_share_a_population_with_a_finding():
    past = pd.concat(PAST.assign(place=place) for place in ("home", "hospital"))
    found = for_each(project, past, LATER, method="constant")
    assert found.table.predicted.tolist() == pytest.approx([150] * 4)
    assert "If those are areas" in " ".join(found.notes.note)


def test_men_and_women_are_added_up_for_data_of_both_sexes():
    both = PAST.assign(sex="both")
    sexes = pd.concat(cells([2020], 50_000, sex=sex) for sex in ("male", "female"))
    assert project(both, sexes, method="constant").totals.predicted[0] == pytest.approx(150)
    assert for_each(project, both, sexes, method="constant").table.predicted[0] == pytest.approx(
        150
    )


def test_a_bare_last_age_with_older_people_in_the_population_is_a_finding(tmp_path):
    (path := tmp_path / "deaths.csv").write_text("age,year,deaths\n60,2020,1\n65,2020,2\n")
    assert "If it means 65+" in cautions(RateTable(read(path, population=LATER)))


def test_the_unit_goes_to_whichever_population_needs_it(projected):
    past, later = (each.assign(population=100) for each in (PAST, LATER))
    for pair in ((PAST, later), (past, later), (past, LATER)):
        assert projected(*pair, "--population-unit", 1000) == 150
    assert "--population-unit 1000" in projected(PAST, later)


def test_the_remedies_work_when_they_are_followed(projected):
    doubled = LATER.assign(population=200_000)
    assert "--trust-population" in projected(PAST, doubled)
    assert projected(PAST, doubled, "--trust-population") == 300

    variants = pd.concat([LATER.assign(variant="Medium"), doubled.assign(variant="High")])
    assert "--where variant=NAME" in projected(PAST, variants)
    assert projected(PAST, variants, "--where", "variant=medium") == 150

    places = pd.concat([LATER.assign(geo="TT"), doubled.assign(geo="XX")])
    assert "--country" in projected(PAST, places)
    assert projected(PAST, places, "--country", "TT") == 150
    assert "'TT' or 'XX'" in projected(PAST, places, "--country", "Nowhere")

    sexes = pd.concat(cells([2020], 50_000, sex=sex) for sex in ("male", "female"))
    assert "--where sex=NAME" in projected(PAST.drop(columns="sex"), sexes)
    assert projected(PAST.drop(columns="sex"), sexes, "--where", "sex=both") == 150
    assert projected(PAST.assign(sex="both"), sexes) == 150

    renamed = LATER.rename(columns={"population": "Einwohner"})
    assert projected(PAST, renamed, "--column", "population=Einwohner") == 150
    assert "no column 'Leute'" in projected(PAST, LATER, "--column", "population=Leute")


def test_a_separate_population_is_checked_too(tmp_path):
    PAST.drop(columns="population").to_csv(deaths := tmp_path / "deaths.csv", index=False)
    PAST.to_csv(whole := tmp_path / "whole.csv", index=False)
    people = PAST.drop(columns=["deaths", "country"])

    def doubts(path, population, **options):
        return cautions(RateTable(read(path, population=population, **options)))

    assert not doubts(deaths, people)
    assert "for 'France'" in doubts(deaths, people.assign(location="France"))
    assert "does not name its sex" in doubts(deaths, people.drop(columns="sex"))
    assert "population_unit=1000" in doubts(deaths, people.assign(population=100))
    assert not doubts(deaths, people.assign(population=100), population_unit=1000)
    assert "1.20 times" in doubts(whole, people.assign(population=[1.2e5, 0.9e5, 0.9e5] * 10))
    with pytest.raises(DataError, match="2 times the one beside the deaths"):
        read(whole, population=people.assign(population=200_000))
    assert "as given" in doubts(whole, people.assign(population=200_000), trust_population=True)


@pytest.fixture(scope="module")
def populations(shared):
    """One series for each population of the corpus, by its source, place and sex."""
    corpus = pd.read_csv(shared / "data/corpus.csv.gz").drop(columns="kind")
    found = {}
    for name, rows in corpus.groupby("series"):
        source, place, *_, sex = name.split(" | ")
        found.setdefault((source, place, sex), rows.drop(columns="series").assign(sex=sex))
    return found


def outcome(past, rows, gap):
    first = past.year_end[-1] + gap
    future = rows.loc[rows.year.between(first, first + 2), ["age", "year", "population"]]
    try:
        notes = future_of(past, future)[1].notes
    except DataError as error:
        return "refused" if "No real population" in str(error) else "incomplete"
    return "finding" if any(isinstance(note, Caution) for note in notes) else "passed"


def test_real_populations_are_not_refused_and_wrong_ones_do_not_pass(populations):
    random, keys = np.random.default_rng(0), list(populations)
    caught = 0
    for (source, place, sex), rows in populations.items():
        year = random.integers(rows.year.min() + 5, rows.year.max() - 7)
        past, gap = lexis_of(rows[rows.year <= year]), random.choice([0, 1, 1, 5])
        assert outcome(past, rows, gap) in ("passed", "finding"), (place, sex, year)
        elsewhere = [
            key for key in keys if populations[key].country.iloc[0] != rows.country.iloc[0]
        ]
        wrong = [
            rows.assign(population=rows.population * random.choice([1e-3, 0.2, 0.5, 2, 5, 1e3])),
            populations[elsewhere[random.integers(len(elsewhere))]],
        ]
        other = populations.get((source, place, {"male": "female", "female": "male"}[sex]))
        if other is not None:
            both = (
                pd.concat([rows, other]).groupby(["age", "year"], as_index=False).population.sum()
            )
            wrong += [other, both]
        for each in wrong:
            found = outcome(past, each, gap)
            assert found != "passed", (place, sex, year, gap)
            caught += found != "incomplete"
    assert caught > 300


@pytest.mark.parametrize(("gap", "share"), [(1, 0.05), (5, 0.2)])
def test_a_right_population_without_sex_or_place_seldom_gets_a_finding(populations, gap, share):
    found = [
        outcome(lexis_of(rows[rows.year <= rows.year.max() - 8]), rows, gap)
        for rows in populations.values()
    ]
    assert found.count("passed") >= (1 - share) * len(found)
