"""Cells are read as their author saw them, and what lies around a table does not stop it."""

import math
import os
import subprocess
import sys
import zipfile
from datetime import date
from pathlib import Path

import pandas as pd
import pytest
import xlsxwriter

from apcmodel import DataError, read, read_rates
from apcmodel.support.labels import parse_age
from apcmodel.support.parse.documents import open_documents

CASES = Path(__file__).parent / "cases"
HEADER = ["age", "year", "deaths", "population"]
TABLE = "age,year,deaths,population\n0-4,2000,1,100\n5-9,2000,2,200\n"


@pytest.mark.parametrize(
    "name", ["Thumbs.db", "desktop.ini", "Desktop.ini", ".DS_Store", "~$t.xlsx", "t.csv.lnk"]
)
def test_what_a_system_leaves_in_a_folder_is_no_table(tmp_path, name):
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
        archive.writestr("data/thumbs.csv", TABLE)
        archive.writestr(f"data/{name}", b"\xd0\xcf\x11\xe0\0")
    assert read(path)["deaths"].tolist() == [1, 2]


def test_an_error_cell_is_refused_by_its_name_and_row():
    with pytest.raises(DataError, match=r"'#DIV/0!' under deaths in row 4 is not a number"):
        read(CASES / "xlsx-error-cell/form.xlsx")


def test_not_available_is_missing_and_errors_in_unused_cells_do_no_harm(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        for place, row in enumerate([[*HEADER, "ratio"], ["0-4", 2000, 1, 9], ["5-9", 2000, 2, 9]]):
            sheet.write_row(place, 0, row)
        sheet.write_formula("C3", "=NA()", None, "#N/A")
        sheet.write_formula("E3", "=1/0", None, "#DIV/0!")
    assert read(path)["deaths"].isna().tolist() == [False, True]


def test_dates_that_show_as_years_are_years():
    assert set(read(CASES / "years-as-dates/t.xlsx")["year"]) == set(range(2000, 2006))


@pytest.mark.parametrize(
    ("form", "shown"),
    [('yyyy"年"', "2003"), ("[$-409]YYYY;@", "2003"), ("mmm yyyy", "2003-07-01")],
)
def test_only_a_format_without_the_month_makes_a_year(tmp_path, form, shown):
    with xlsxwriter.Workbook(path := tmp_path / "a.xlsx") as book:
        book.add_worksheet().write("A1", date(2003, 7, 1), book.add_format({"num_format": form}))
    assert next(open_documents(path)).sheets["Sheet1"]().row(0) == [shown]


def test_a_sheet_knows_whether_it_is_hidden(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "a.xlsx") as book:
        book.add_worksheet().write("A1", 1)
        book.add_worksheet().hide()
        book.add_worksheet().very_hidden()
    sheets = next(open_documents(path)).sheets.values()
    assert [sheet().hidden for sheet in sheets] == [False, True, True]


def test_stata_codes_may_share_a_label():
    assert len(read(CASES / "stata-shared-label/duplab.dta")) == 75


def test_stata_codes_without_a_label_stay_numbers(tmp_path):
    frame = pd.DataFrame({"site": [1, 2, 3, None]})
    labels = {"site": {1: "liver", 2: "liver"}}
    frame.to_stata(path := tmp_path / "a.dta", write_index=False, value_labels=labels)
    sheet = next(open_documents(path)).sheets[""]()
    assert sheet.head == [["site"], ["liver"], ["liver"], ["3"], [""]]


def test_a_yearly_date_of_stata_is_a_year():
    assert read(CASES / "stata-yearly-date/ty.dta")["year"].min() == 2000


def test_quotation_marks_in_a_footnote_need_not_pair():
    frame = read(CASES / "quotes-in-footnote/t.csv", measure="population")
    assert frame.loc[frame["year"] == 2021, "population"].sum() == 111_300


@pytest.mark.parametrize(
    "footer", ['"Source: an office', '"Rest" means "other', 'Notes:\n1,"A "b, in 2019, 2020, c"\n']
)
def test_text_below_a_table_never_stops_it(saved, footer):
    assert read(saved(f"{TABLE}\n{footer}"))["deaths"].tolist() == [1, 2]


@pytest.mark.parametrize("rest", ['"10-14,2000,3,300', '"A note\n10-14,2000,3,300\n'])
def test_an_open_quotation_mark_may_not_swallow_data(saved, rest):
    with pytest.raises(DataError, match="Row 4 cannot be split"):
        read(saved(TABLE + rest))


def test_a_confidential_cell_of_eurostat_has_no_value():
    notes = read(CASES / "eurostat-confidential/deaths.tsv").attrs["notes"]
    assert "There is no value in 1 cell of the download." in notes


def test_ages_in_brackets():
    frame = read(CASES / "age-labels-in-brackets/t.csv")
    assert frame["age"].tolist() == [0, 1, 5, 20, 50, 80]
    assert frame["deaths"].sum() == 91


def test_an_age_that_is_said_twice():
    frame = read(CASES / "bracket-markers/age-gloss.csv")
    assert frame.loc[0, ["age", "age_end"]].tolist() == [0, 0]
    assert set(frame.groupby("year")["deaths"].sum()) == {67}


@pytest.mark.parametrize(
    ("label", "ages"),
    [
        ("(85+) years", (85, math.inf)),
        ("85 (85 and over)", (85, math.inf)),
        ("0-4 (under 5)", (0, 4)),
        ("1 (0-4)", None),
        ("0-4 (0-9)", None),
        ("(1)", None),
        ("Deaths (0-4)", None),
    ],
)
def test_brackets_must_agree_with_the_age_before_them(label, ages):
    assert parse_age(label) == ages


def test_letters_in_brackets_are_missing_values():
    counts = read(CASES / "bracket-markers/counts.csv")
    assert counts["deaths"].isna().sum() == 2
    assert any("Suppressed counts" in note for note in counts.attrs["notes"])
    assert read(CASES / "bracket-markers/t.csv")["population"].isna().sum() == 1


@pytest.mark.parametrize("marker", ["[u]", "[x]", "[z]", "[C]", "[low]"])
def test_a_rate_may_be_a_letter_in_brackets(saved, marker):
    rates = read_rates(saved(f"year,rate\n2000,4.5\n2001,{marker}\n2002,5.5\n"))
    assert rates["rate"].dropna().tolist() == [4.5, 5.5]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_escapes_for_the_letters_that_it_lacks(saved):
    path = saved("region,age,year,deaths,population\n肝臓 Liège,0+,2000,1,100\n")
    screen, terminal = os.openpty()
    command = [sys.executable, "-c", "from apcmodel.cli import main; main()", "read", path]
    environment = os.environ | {"PYTHONIOENCODING": "cp932"}
    subprocess.run(command, stdout=terminal, env=environment, check=True)
    shown = os.read(screen, 10_000).decode("cp932")
    os.close(screen)
    os.close(terminal)
    assert r"肝臓 Li\xe8ge" in shown
