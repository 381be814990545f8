import csv
import gzip
import io
import zipfile

import numpy as np
import pytest
import xlsxwriter

from apcmodel import DataError, read
from apcmodel.support.parse import documents
from apcmodel.support.parse.csv_sheet import TextSheet
from apcmodel.support.parse.encoding import find_encoding

TEXT = "age,year,deaths,population\n20,1990,3,1000\n"


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("cp932", ["男", "女", "肝臓", "85歳以上", "2010年", "大腸（結腸）", "がん", "0～4"]),
        ("gb18030", ["男", "男性,女性", "肝癌", "85岁", "2010年", "年龄组", "结直肠"]),
        (
            "cp1252",
            [
                "Männer",
                "Île-de-France",
                "Côte d’Ivoire",
                "Hodgkin’s",
                "20–24",
                "pulmão",
                "população",
                "Décès",
                "1\xa0234",
                "Österreich",
            ],
        ),
    ],
)
def test_a_code_page_is_found_from_one_label(encoding, labels):
    assert {find_encoding(f"a,{label},1\n".encode(encoding)) for label in labels} == {encoding}


@pytest.mark.parametrize(
    "content",
    [
        "Рак печени".encode("cp1251") + b",1",
        "肝臓,肺,胃,大腸".encode()[:-1],
    ],
)
def test_text_that_fits_no_code_page_needs_the_option(content):
    with pytest.raises(DataError, match="`encoding=`"):
        find_encoding(content)


def test_a_named_encoding_is_used_and_a_found_one_is_noted(tmp_path):
    (path := tmp_path / "a.csv").write_bytes(
        ("site," + TEXT.replace("20,", "肝,20,")).encode("cp932")
    )
    assert "read as cp932" in read(path).attrs["notes"][0]
    assert read(path, encoding="cp932").attrs["notes"] == ()


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_cells_are_those_that_the_csv_module_wrote(quoting):
    random = np.random.default_rng(quoting)
    pieces = ["a", "12", ",", '"', "\n", "肝", "x" * 70, "b c"]
    rows = [["1", "2", "3"]] * 60
    rows += [
        [
            "".join(random.choice(pieces, random.integers(4))).strip()
            for _ in range(random.integers(2, 6))
        ]
        for _ in range(300)
    ]
    csv.writer(text := io.StringIO(), quoting=quoting).writerows(rows)
    sheet = TextSheet(text.getvalue().encode())
    assert [sheet.row(index) for index in range(len(sheet))] == rows
    for chosen in (np.arange(len(rows)), np.flatnonzero(["xx" not in "".join(r) for r in rows])):
        for place in range(6):
            assert sheet.labels(place, chosen).tolist() == [
                [*rows[n], *[""] * 6][place] for n in chosen
            ]


def test_a_file_cut_off_in_its_last_number_is_noted(tmp_path):
    rows = "".join(f"{age},1990,3,123456\n" for age in range(20, 50, 5))
    (path := tmp_path / "a.csv").write_text(f"age,year,deaths,population\n{rows[:-3]}")
    assert "Check that it was not cut off" in read(path).attrs["notes"][0]


def test_files_past_the_limits_are_refused(tmp_path, monkeypatch):
    (path := tmp_path / "a").write_text(TEXT + "1\n" * documents.MAX_ROWS)
    with pytest.raises(DataError, match="rows, above the limit of 20,000,000"):
        read(path)
    with path.open("ab") as file:
        file.truncate(documents.MAX_BYTES + 1)
    with pytest.raises(DataError, match="is above the limit of 1,000 MB"):
        read(path)

    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet().write_row("A1", [1])
        book.worksheets()[0].write("XFD1000000", 1)
    with pytest.raises(DataError, match="row 1,000,000 and column 16,384"):
        read(path)

    monkeypatch.setattr(documents, "MAX_BYTES", 10**6)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", TEXT * 10**5)
    for content in (path.read_bytes(), gzip.compress(TEXT.encode() * 10**5)):
        path.write_bytes(content)
        with pytest.raises(DataError, match="unpacks to above the limit of 1 MB"):
            read(path)
