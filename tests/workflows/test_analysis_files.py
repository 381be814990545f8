import hashlib
import io
import json
import shutil
import tomllib
from pathlib import Path

import pytest

import apcmodel
import riskmodels
from apcmodel import DataError

HEAD = 'format = 1\nprogram = "apcmodel"\nanalysis = "fit"\n'
LUNG = '[options]\nsources = ["denmark-lung"]\n'


def test_a_file_has_the_version_the_options_and_each_checksum(run, sexes):
    Path("saved").mkdir()
    flags = ["--train-until", 1990, "--ages", "30+", "--jobs", 1, "--format", "csv"]
    run("apcmodel", "compare", "deaths.csv", *flags, "--save-analysis", "saved/a.toml")
    assert tomllib.loads(Path("saved/a.toml").read_text("utf-8")) == {
        "format": 1,
        "program": "apcmodel",
        "analysis": "compare",
        "version": apcmodel.__version__,
        "options": {"sources": ["../deaths.csv"], "ages": "30+", "train_until": 1990},
        "checksums": {"../deaths.csv": hashlib.sha256(Path("deaths.csv").read_bytes()).hexdigest()},
    }


def test_a_folder_can_be_moved_and_run_from_anywhere(run, sexes):
    first = run("apcmodel", "rates", "deaths.csv", "--save-analysis", "a.toml")
    Path("moved").mkdir()
    for name in ("a.toml", "deaths.csv"):
        shutil.move(name, "moved")
    sexes.assign(deaths=1).to_csv("deaths.csv", index=False)
    again = run("apcmodel", "run", "moved/a.toml")
    assert (again.status, again.out) == (0, first.out)
    assert "saved" not in again.err
    Path("moved/deaths.csv").unlink()
    assert run("apcmodel", "run", "moved/a.toml").status == 2


def test_a_changed_input_is_a_caution_and_another_version_a_note(run, sexes):
    run("apcmodel", "rates", "deaths.csv", "--save-analysis", "a.toml")
    assert not any("saved" in note for note in apcmodel.run("a.toml").notes)
    sexes.assign(deaths=sexes.deaths + 1).to_csv("deaths.csv", index=False)
    text = Path("a.toml").read_text("utf-8")
    Path("a.toml").write_text(text.replace(f'"{apcmodel.__version__}"', '"0.0.9"'), "utf-8")
    on_version, on_input = apcmodel.run("a.toml").notes[:2]
    assert ("version 0.0.9" in on_version, on_version.severity) == (True, "note")
    assert (on_input[:22], on_input.severity) == ("deaths.csv has changed", "caution")
    assert "deaths.csv has changed" in run("apcmodel", "run", "a.toml", "-o", "a.html").err
    assert "Caution.</strong> deaths.csv has changed" in Path("a.html").read_text("utf-8")


def test_other_data_and_options_take_the_place_of_those_saved(run, sexes):
    run("apcmodel", "rates", "deaths.csv", "--ages", "30-39", "--save-analysis", "a.toml")
    sexes.assign(deaths=7).to_csv("next.csv", index=False)
    done = json.loads(run("apcmodel", "run", "a.toml", "next.csv", "--format", "json").out)
    assert {row["deaths"] for row in done["rates"]} == {14}
    assert "next.csv is not one of the inputs" in done["notes"][0]
    assert {*apcmodel.run("a.toml", "next.csv", ages=(30, 44)).tables["rates"].deaths} == {21}


def test_a_table_that_a_model_file_names_is_an_input_too(run):
    Path("life.csv").write_text("age,rate\n0,0.1\n")
    Path("model.toml").write_text(
        "years = 2\nage = 40\nstart = {well = 1}\nstates = {well = {}, dead = {dead = true}}\n"
        '[[transitions]]\nfrom = "well"\nto = "dead"\nrate = {file = "life.csv", column = "rate"}\n'
    )
    assert run("riskmodels", "progression", "model.toml", "--save-analysis", "a.toml").status == 0
    Path("life.csv").write_text("age,rate\n0,0.2\n")
    assert riskmodels.run("a.toml").notes[0].startswith("life.csv has changed")
    refused = run("riskmodels", "progression", "model.toml", "--save-analysis", "model.toml")
    assert "would overwrite the input" in refused.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD.replace("1", "2") + LUNG, "format is '2', which this version cannot read"),
        (HEAD.replace("apcmodel", "riskmodels") + LUNG, "is for riskmodels"),
        (HEAD.replace("fit", "plot") + LUNG, "analysis is 'plot'"),
        (HEAD + "pool = 5\n" + LUNG, "Unknown key 'pool'. Options go under"),
        (HEAD + LUNG + "pol = 5", "no option 'pol'. Did you mean 'pool'"),
        (HEAD + LUNG + 'none_younger = "false"', "none_younger is 'false'"),
        (HEAD + "options = 3", "Write it as a table"),
        (HEAD, "Give the data"),
        ('title = "A study"', "not an analysis file"),
        ("age,year\n1,2", "not TOML"),
        (HEAD + LUNG + "formula = \"C(age) + open('made', 'w')\"", "cannot use .open"),
        (HEAD + LUNG + "formula = \"I(np.save('made', 1))\"", "cannot use 'np.save'"),
        (HEAD + LUNG + 'formula = "I(age.__class__)"', "cannot use"),
    ],
)
def test_a_faulty_file_is_refused(text, message, run):
    Path("a.toml").write_text(text)
    with pytest.raises(DataError, match=message):
        apcmodel.run("a.toml")
    done = run("apcmodel", "run", "a.toml")
    assert (done.status, done.err[:14], done.out) == (2, "Error: a.toml:", "")
    assert [path.name for path in Path().iterdir()] == ["a.toml"]


def test_a_formula_of_arithmetic_is_run(run):
    formula = "C(age) + ns(cohort, knots=4) + I(np.sqrt(year) >= 44.4)"
    first = run(
        "apcmodel", "fit", "denmark-lung", "--formula", formula, "--save-analysis", "a.toml"
    )
    assert (first.status, run("apcmodel", "run", "a.toml").out) == (0, first.out)


def test_data_that_are_in_no_file_cannot_be_saved(sexes):
    for data in (sexes, io.BytesIO(Path("deaths.csv").read_bytes())):
        with pytest.raises(DataError, match="The analysis cannot be saved"):
            apcmodel.run("rates", data).save("a.toml")
    assert not Path("a.toml").exists()


def test_an_input_that_is_no_longer_read_is_a_caution(sexes):
    for name, years in (("early.csv", "year < 1980"), ("late.csv", "year >= 1980")):
        sexes.query(years).to_csv(name, index=False)
    apcmodel.run("rates", "early.csv", "late.csv", ages=(60, None)).save("a.toml")
    outcome = apcmodel.run("a.toml", "early.csv")
    assert outcome.notes[0] == "The saved analysis read late.csv, and this one does not."
    assert {*outcome.tables["rates"].ages} == {"60-84"}


def test_what_could_not_be_run_again_is_not_saved(run):
    outcome = apcmodel.run("fit", "denmark-lung", formula="C(age) + I(year - np.mean(year))")
    with pytest.raises(DataError, match=r"cannot use 'np\.mean'"):
        outcome.save("a.toml")
    assert list(Path().iterdir()) == []
