import zipfile
from pathlib import Path

import pandas as pd
import pytest

from riskmodels import DataError, estimate_carriers

CASES = Path(__file__).with_name("percent-cells")


@pytest.mark.parametrize("name", ["plain.csv", "percent-sign.csv", "percent-format.xlsx"])
def test_a_percentage_means_what_it_shows(name):
    assert estimate_carriers(CASES / name).total.value == pytest.approx(15_000)


def test_a_percentage_is_converted_to_the_unit_of_its_column_and_is_no_count():
    frame = pd.DataFrame({"age": ["40-49"], "tested": 20_000, "population": 1e6})
    assert estimate_carriers(frame.assign(prevalence_per_100k="0.5%")).total.value == pytest.approx(
        5000
    )
    with pytest.raises(DataError, match="under positive in row 0 is a percentage"):
        estimate_carriers(frame.assign(positive="0.5%"))


@pytest.mark.parametrize(
    ("cells", "cautioned"), [((0.005, 0.01), True), ((0.005, "2%"), True), ((0.5, 2), False)]
)
def test_a_workbook_whose_formats_are_unknown_is_a_finding(tmp_path, cells, cautioned):
    def cell(value):
        kind = "string" if isinstance(value, str) else f'float" office:value="{value}'
        text = f"<text:p>{value}</text:p>"
        return f'<table:table-cell office:value-type="{kind}">{text}</table:table-cell>'

    rows = [("age", "tested", "population", "prevalence_percent")]
    rows += [(age, 20_000, 1e6, each) for age, each in zip(("40-49", "50-59"), cells, strict=True)]
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path := tmp_path / "survey.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr("content.xml", f'<table:table table:name="a">{body}</table:table>')
    assert any("far too low" in note for note in estimate_carriers(path).notes) == cautioned
