"""Files of rates, and the joinpoint command. The small tables are made up."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import apcmodel
from tests.helpers import simulated

YEARS = np.arange(2000, 2012)
RISING = 10 * 1.02 ** (YEARS - 2000)


def read(tmp_path, text, **options):
    (path := tmp_path / "in.csv").write_text(text, "utf-8")
    return apcmodel.read_rates(path, **options)


@pytest.mark.parametrize(
    ("text", "se"),
    [
        ("year,rate\n2000,1.5\n", np.nan),
        ("My title\n\nYear;ASR (W);Std. Error\n2000;1,5;0,25\n\nSource: a registry\n", 0.25),
        ("year,ASMR,lower_ci,upper_ci\n2000,1.5,1.010009,1.989991\n", 0.25),
        ("year,Crude Rate,SE,Age-Adjusted Rate,SE\n2000,9,3,1.5,0.25\n", 0.25),
        ("year,crude,asr,crude_se,asr_se\n2000,9,1.5,3,0.25\n", 0.25),
        ("year,crude rate,adjusted rate,crude rate SE\n2000,9,1.5,3\n", np.nan),
        ("年,年齢調整死亡率,標準誤差\n平成12年,1.5,0.25\n合計,2,1\n", 0.25),
        ("rate type,year,deaths,rate\nobserved,2000,40,1.5\n", np.nan),
    ],
)
def test_a_rate_is_found_with_its_own_error(tmp_path, text, se):
    (row,) = read(tmp_path, text)[["year", "rate", "se"]].to_numpy()
    assert row == pytest.approx([2000, 1.5, se], nan_ok=True, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,lung rate,colon rate,lung se\n2000,1,2,1\n", "columns={'rate': 'NAME'}"),
        ("year,deaths\n2000,1\n", "No table has"),
        ("year,rate\n", "no rows"),
        ("year,rate\n2000,1\n2000,2\n", "Rows 2 and 3"),
        ("year,rate\n2000,1\n2001,-2\n", "Row 3 has a negative"),
        ("year,rate,se\n2000,1,1\n2001,2", "cut off"),
        ("year,rate,lower,upper\n2000,1,2,3\n", "not between its limits"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, text, message):
    with pytest.raises(apcmodel.DataError, match=message):
        read(tmp_path, text)


def test_gbds_own_standardised_rows(shared):
    path = shared / "files/gbd/breast_china_global_1990-2019.csv"
    rows = apcmodel.read_rates(path).query("location == 'China' and sex == 'female'")
    assert rows.year.tolist() == list(range(1990, 2020))
    assert rows.rate.iloc[-1] == pytest.approx(9.016, abs=5e-4)
    assert "GBD's rates are modelled" in apcmodel.joinpoint(rows)._cautions()[0]


def test_an_export_with_only_standardised_rows_needs_no_flag(run):
    rows = pd.DataFrame(
        {
            "measure_id": 1,
            "measure_name": "Deaths",
            "age_name": "Age-standardized",
            "metric_name": "Rate",
            "year": YEARS,
            "val": RISING,
        }
    )
    other = rows.assign(measure_name="DALYs (Disability-Adjusted Life Years)", val=RISING[::-1])
    both = pd.concat([other, rows])
    both.assign(upper=both.val * 1.1, lower=both.val * 0.9).to_csv("gbd.csv", index=False)
    assert "average of +2.00%" in " ".join(run("joinpoint", "gbd.csv").out.split())
    assert "-1.96" in run("joinpoint", "gbd.csv", "--measure", "dalys").out
    assert "leave out --standard" in run("joinpoint", "gbd.csv", "--standard", "who").err


def test_the_options_reach_a_table_of_rates(run):
    rates = RISING * np.where(YEARS >= 2006, 1.5, 1) * np.where(YEARS == 2003, 9, 1)
    frame = pd.DataFrame({"Year": YEARS, "y": rates})
    pd.concat([frame.assign(Sex="M"), frame.assign(Sex="F", y=0)]).to_csv("in.csv", index=False)
    options = "--column rate=y --exclude-years 2003 --break 2006 --aapc 2005-2010 --format json"
    result = run("joinpoint", "in.csv", *options.split(), "--figure", "a.svg")
    tables = json.loads(result.out)
    assert [(row["year"], row["value"]) for row in tables["aapc"]] == [
        (2000, pytest.approx(2)),
        (2005, pytest.approx(2)),
    ]
    assert tables["steps"][0]["value"] == pytest.approx(50)
    assert (result.status, tables["failures"][0]["sex"]) == (1, "female")
    assert Path("a.svg").exists()


def test_each_age_group_alone(run):
    cells = simulated(periods=12, step=1).drop(columns="mean").assign(population=1e6)
    cells["deaths"] = 100 * (1 + cells.age / 1000) ** (cells.year - 1950)
    cells.to_csv("in.csv", index=False)
    out = run("joinpoint", "in.csv", "--by-age", "--ages", "25-34", "--format", "json").out
    changes = {row["ages"]: row["value"] for row in json.loads(out)["segments"]}
    assert changes == pytest.approx({"25-29": 2.5, "30-34": 3})
    assert "whole age groups" in run("joinpoint", "in.csv", "--by-age", "--ages", "22-34").err


def test_for_each_takes_a_table_of_rates(tmp_path):
    frame = pd.DataFrame({"year": YEARS, "rate": RISING})
    two = pd.concat([frame.assign(age="0-49"), frame.assign(age="50+", rate=5)])
    table = apcmodel.for_each(apcmodel.joinpoint, read(tmp_path, two.to_csv(index=False))).table
    assert dict(zip(table.ages, table.value, strict=True)) == pytest.approx({"0-49": 2, "50+": 0})
