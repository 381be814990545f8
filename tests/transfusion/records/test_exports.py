"""Exports as blood-bank systems write them. Every record is made up."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from riskmodels import DataError, analyse_donations
from tests.transfusion.donors import simulated_donations

CASES = Path(__file__).parents[1] / "cases"


def analyse(*sources, **options):
    sources = [CASES / source if isinstance(source, str) else source for source in sources]
    return analyse_donations(*sources, **{"window_days": 10, "first_time_ratio": 1} | options)


@pytest.mark.parametrize(
    "name",
    [
        *(f"layouts/{path.name}" for path in sorted((CASES / "layouts").iterdir())),
        "one-row-per-test/stages.csv",
        "result-codes/confirm-column.csv",
    ],
)
def test_each_layout_gives_the_two_cases(name):
    study = analyse(name)
    assert (study.repeat_cases, round(study.total.one_in, -1)) == (2, 5450)


def test_markers_in_rows_stay_apart(run):
    path = CASES / "one-row-per-test/tests.csv"
    studies = analyse(path, window_days={"hiv": 10, "syphilis": 10}, first_time_ratio={"hiv": 1})
    assert [study.repeat_cases for study in studies.values()] == [2, 18]
    options = ["--window", "10", "--first-time-ratio", "1", "-o", "out.html"]
    assert "hiv, 1 in 5,450" in run("donations", str(path), *options).out
    assert "The markers side by side" in Path("out.html").read_text("utf-8")
    with pytest.warns(UserWarning, match="One window is used for hiv and syphilis"):
        assert [study.repeat_cases for study in analyse(path).values()] == [2, 18]


def test_rows_that_differ_in_an_unknown_column_are_refused(tmp_path):
    frame = pd.read_csv(CASES / "one-row-per-test/tests.csv").rename(columns={"test": "Parameter"})
    frame.to_csv(path := tmp_path / "export.csv", index=False)
    for source in (frame, path):
        with pytest.raises(DataError, match="differ in the column 'parameter'"):
            analyse(source)
    named = analyse(path, window_days={"hiv": 10}, columns={"marker": "Parameter"})
    assert named["hiv"].repeat_cases == 2
    assert analyse(path, ignore_columns=["Parameter"]).repeat_cases == 20


def test_a_confirmation_may_be_dated_later():
    frame = pd.read_csv(CASES / "one-row-per-test/stages.csv")
    frame.loc[frame.stage == "confirm", "date"] = "2023-07-20"
    assert round(analyse(frame).total.one_in, -1) == 5450


def test_codes_that_could_mean_either():
    with pytest.raises(DataError, match="1 could mean either"):
        analyse("result-codes/one-two.csv")
    assert analyse("result-codes/one-two.csv", positive="2", negative="1").repeat_cases == 2
    assert analyse("result-codes/pending.csv").repeat_cases == 2
    assert analyse("result-codes/confirm-column.csv", columns={"result": "confirm"}).problems.empty


def test_lost_zeros_are_refused():
    assert analyse("leading-zeros/2022.csv", "leading-zeros/2023.csv").repeat_cases == 6
    with pytest.raises(DataError, match="lost their leading zeros"):
        analyse("leading-zeros/2022.csv", "leading-zeros/2023-saved-by-excel.csv")


def test_no_date_of_birth_is_shown():
    assert "1961" not in analyse("layouts/birth-date.csv", first_time_ratio=None).summary()
    with pytest.raises(DataError, match="both birth_date and date_of_birth"):
        analyse("layouts/birth-date.csv", by=["date_of_birth"])


def test_the_nat_yield_comes_from_the_records():
    study = analyse("layouts/nat-and-serology.csv", first_time_ratio=None, nat_yield_days=15)
    assert study.nat_yield.cases.tolist() == [1, 0, 1]
    assert study.nat_yield.incidence[0] == pytest.approx(365.25 / (600 * 15))


def test_the_annual_table_has_whole_positives_and_provisional_years():
    early, late = (analyse(f"years-revised/to-{year}.csv").annual for year in (2022, 2023))
    assert late.query("donors == 'all'").positives.tolist() == [0, 4, 20]
    assert early.query("year == 2022").provisional.all()
    annual = analyse(simulated_donations(0, 3000, 0.002)).annual.groupby("year").provisional.all()
    assert (annual[2003], annual[2008]) == (False, True)


def test_one_year_holds_its_history_in_its_columns():
    study = analyse("export-without-history/2023.csv", first_time_ratio=None)
    assert round(study.total.one_in, -2) == 37_700


def warns(study):
    return any("Add the columns donor_type" in text for text in study._cautions())


def test_falling_recruitment_is_not_missing_history():
    full = simulated_donations(0, 24_000, 0.002, years=12).query("date < '2012'")
    joined = full.groupby("donor").date.transform("min").dt.year
    full = full[full.donor % 100 < 100 * 0.93 ** (joined - 2001)]
    assert not warns(analyse(full, by=[]))
    assert warns(analyse(full.query("date >= '2005'"), by=[]))


def test_missing_history_is_found_or_made_up_for():
    for seed in range(4):
        full = simulated_donations(seed, 12_000, 0.002, years=12).query("date < '2012'")
        dated = full.assign(previous_donation=full.groupby("donor").date.shift())
        whole = analyse(full, start=2011, by=[], first_time_ratio=None)
        year = analyse(dated.query("date >= '2011'"), by=[], first_time_ratio=None)
        np.testing.assert_allclose(year.total.value, whole.total.value)
        assert not any(map(warns, [whole, year, analyse(full, by=[])]))
        assert all(warns(analyse(full.query(f"date >= '{y}'"), by=[])) for y in (2008, 2011))
