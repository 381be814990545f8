"""Selecting while a long file is read gives what selecting afterwards does."""

import csv
import gzip
import io
import random
import zipfile
from itertools import product

import pytest
from pandas.testing import assert_frame_equal

from apcmodel import DataError, read
from apcmodel.support.parse import documents, selection
from apcmodel.support.parse.documents import open_documents
from apcmodel.support.parse.selection import Selection

HEADER = "area,sex,age,year,deaths,population\n"
GBD = "measure_name,location_id,location_name,sex_name,age_name,cause_name,metric_name,year,val\n"
AGES, YEARS = ["0-4", "5-9", "10+"], range(2000, 2004)
NORTH = {"area": "north"}


def lines(*areas):
    """24 rows for each area, each with one death."""
    cells = product(areas, "MF", AGES, YEARS)
    return "".join(f"{area},{sex},{age},{year},1,1000\n" for area, sex, age, year in cells)


def export(*places):
    cells = product(places, AGES, YEARS, ["Number", "Rate"])
    return GBD + "".join(f"Deaths,{p},Male,{a},Stroke,{m},{y},5.12345\n" for p, a, y, m in cells)


def sheet_of(path, where, encoding=None):
    wanted = Selection({name: [n] if isinstance(n, str) else n for name, n in where.items()})
    return next(open_documents(path, encoding=encoding, where=wanted)).sheets[""]()


@pytest.fixture(autouse=True)
def short_files_count_as_long(monkeypatch):
    monkeypatch.setattr(documents, "LONG_FILE", 100)
    monkeypatch.setattr(selection, "BLOCK", 400)


@pytest.fixture
def alike(monkeypatch):
    """Read with and without passing over rows, and give the frame or the message of both."""

    def outcome(files, options):
        try:
            return read(*files, **options)
        except DataError as error:
            return str(error)

    def compared(*files, **options):
        streamed = outcome(files, options)
        with monkeypatch.context() as patch:
            patch.setattr(documents, "LONG_FILE", 10**7)
            whole = outcome(files, options)
        if isinstance(whole, str):
            assert streamed == whole
        else:
            assert_frame_equal(streamed.reset_index(drop=True), whole.reset_index(drop=True))
            assert streamed.attrs == whole.attrs
        return whole

    return compared


@pytest.mark.parametrize("seed", range(150))
def test_the_result_is_that_of_reading_the_whole_file(seed, saved, alike, monkeypatch):
    draw = random.Random(seed)
    monkeypatch.setattr(selection, "BLOCK", draw.randrange(400, 3000))
    encoding = draw.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp932", "cp1252"])
    foreign = "Côte nord" if encoding == "cp1252" else "東京都"
    areas = ["North", "North east", "Korea, South", 'The "Cape"', "Two\nlines", "a;b|c", foreign]
    areas = draw.sample(areas, draw.randint(3, 7))
    sexes = draw.choice([["M", "F"], ["Male", "Female"], ["men", "women"]])
    cells = product(areas, sexes, AGES, YEARS)
    rows = [[*cell, draw.randrange(10, 99), draw.randrange(10**5, 10**6)] for cell in cells]
    if draw.random() < 0.5:
        draw.shuffle(rows)
    order = draw.sample(range(6), 6)
    rows = [
        [row[place] for place in order] for row in [HEADER.title().split()[0].split(","), *rows]
    ]
    rows.insert(draw.randrange(4, len(rows)), [])
    text, ending = io.StringIO(), draw.choice(["\n", "\r\n", "\r"])
    quoting = draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC])
    csv.writer(text, delimiter=draw.choice(",;\t"), quoting=quoting).writerows(rows)
    footer = draw.choice(["", "\r\nSource: an office\r\n", '"The "Rest", or "other."\r\n'])
    text = (text.getvalue() + footer).replace("\r\n", ending)
    content = (text.rstrip() if draw.random() < 0.3 else text).encode(encoding)
    if (packing := draw.choice(["none", "gzip", "zip"])) == "zip":
        with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("table.csv", content)
        content = packed.getvalue()
    path = saved(gzip.compress(content) if packing == "gzip" else content)
    where = {"area": [area.upper() for area in draw.sample(areas, draw.randint(1, 2))]}
    if draw.random() < 0.5:
        where["sex"] = ["female"]

    frame = alike(path, where=where)
    kept = len(where["area"]) * (12 if "sex" in where else 24)
    assert len(frame) == kept
    assert sheet_of(path, where).passed_over == 24 * len(areas) - kept


def test_messages_have_the_row_numbers_of_the_file(saved, alike):
    path = saved(HEADER + lines("South", "West", "North") + "North,M,0-4,2004,many,1000\n")
    assert "'many' under deaths in row 74" in alike(path, where=NORTH)
    path = saved(export("1,Chad", "2,Peru") + "Deaths,2,Peru,Male,0-4,Stroke,Number,2000,5\n")
    assert "Rows 26 and 50 are duplicates" in alike(path, where={"location": "Peru"})


@pytest.mark.parametrize(
    ("where", "remedy"),
    [
        ({"area": "Atlantis"}, "Choose from 'South', 'West' or 'North'."),
        ({"area": ["West", "Nortth"]}, "Did you mean 'North'?"),
        ({"area": "West", "sex": "both"}, "Choose from 'male' or 'female'."),
    ],
)
def test_a_misspelt_label_is_answered_with_those_of_the_file(saved, alike, where, remedy):
    assert remedy in alike(saved(HEADER + lines("South", "West", "North")), where=where)


def test_a_label_may_be_in_only_one_of_the_files(saved, alike):
    files = saved(HEADER + lines("South", "West"), "a.csv"), saved(HEADER + lines("North"), "b.csv")
    assert len(alike(*files, where=NORTH)) == 24
    assert len(alike(*files, where={"area": ["North", "West"]})) == 48
    assert "'South', 'West' or 'North'" in alike(*files, where={"area": "Atlantis"})


def test_places_of_one_name_are_told_apart_in_the_parts_of_an_export(saved, alike):
    first = saved(export("1,Chad", "2,Peru"), "1.csv")
    second = saved(export("158,South Asia", "3,Mali", "159,South Asia"), "2.csv")
    frame = alike(first, second, where={"location": "South Asia (158)"})
    assert frame["location"].tolist() == ["South Asia (158)"] * 12
    assert sheet_of(second, {"location": "South Asia (158)"}).passed_over == 24
    assert "'Chad' or 'Peru'" in alike(first, where={"location": "Chadd"})


@pytest.mark.parametrize(
    "text",
    [
        "Deaths by area\n" + HEADER + lines("South", "North"),
        HEADER + lines("South", "North") + "Revised,,,,,\n" + lines("West"),
        HEADER + lines("South") + "sex,area,age,year,deaths,population\nM,North,0+,2000,1,9\n",
        HEADER + lines("South", "North").replace("North,F", ",F"),
        HEADER + "South,M,0+,2000,1,9\nNorth,,0+,2000,1,9\n" + lines("West"),
        HEADER + lines("South") + "South,M,0-4\n" + lines("North"),
        "area,sex,age,year,note,population\n" + lines("South", "North"),
    ],
    ids=["title", "section", "two tables", "empty", "merged", "short row", "population"],
)
def test_nothing_is_passed_over_where_rows_may_depend_on_others(saved, alike, text):
    alike(saved(text), where=NORTH)
    assert sheet_of(saved(text), NORTH).passed_over == 0


def test_other_causes_stay_where_the_population_is_derived_from_them(saved):
    with_people = HEADER.replace("area", "cause") + lines("Liver", "Lung")
    assert sheet_of(saved(with_people), {"cause": "lung"}).passed_over == 24
    with_rates = with_people.replace("population", "rate")
    assert sheet_of(saved(with_rates), {"cause": "lung"}).passed_over == 0


def test_a_separate_population_keeps_the_sexes_that_are_to_be_added(saved, alike):
    deaths = "sex,age,year,deaths\n" + "".join(f"both,{a},{y},3\n" for a, y in product(AGES, YEARS))
    people = saved(HEADER.replace("deaths", "note") + lines("North"), "people.csv")
    frame = alike(saved(deaths), population=people, where={"sex": "both"})
    assert set(frame["population"]) == {2000}


def test_a_fault_in_a_series_that_is_passed_over_blocks_nothing(saved):
    path = saved(HEADER + lines("South", "South", "North"))
    assert read(path, where=NORTH)["deaths"].sum() == 24


@pytest.mark.parametrize(("limit", "size"), [("MAX_BYTES", 1000), ("MAX_ROWS", 30)])
def test_the_limits_are_for_the_rows_that_are_kept(saved, monkeypatch, limit, size):
    monkeypatch.setattr(documents, limit, size)
    path = saved(gzip.compress((HEADER + lines("South", "West", "North")).encode()))
    assert len(read(path, where=NORTH)) == 24
    with pytest.raises(DataError, match="The selected rows are above the limit"):
        read(path, where={"area": ["North", "West"]})


@pytest.mark.parametrize(("limit", "size"), [("MAX_SCANNED_BYTES", 1000), ("MAX_SCANNED_ROWS", 71)])
def test_what_is_scanned_has_a_limit_too(saved, monkeypatch, limit, size):
    monkeypatch.setattr(documents, limit, size)
    path = saved(gzip.compress((HEADER + lines("South", "West", "North")).encode()))
    with pytest.raises(DataError, match="from which series can be selected"):
        read(path, where=NORTH)


def test_a_damaged_archive_or_text_is_refused_as_ever(saved, alike):
    content = (HEADER + lines("South", "West", "North")).encode()
    assert "gzip archive" in alike(saved(gzip.compress(content)[:-9]), where=NORTH)
    assert "not an encoding" in alike(saved(content), where=NORTH, encoding="klingon")
    assert "neither text" in alike(saved(content + b"\0"), where=NORTH)
    assert "not UTF-8" in alike(saved(content + b"\xff"), where=NORTH, encoding="utf-8")


def test_running_out_of_memory_gives_one_message(run, saved, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(documents, "TextSheet", exhausted)
    result = run("read", saved(HEADER + lines("North")))
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert "too little free memory" in result.err
