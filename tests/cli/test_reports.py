"""Reports in a browser, workbooks, and results in a notebook."""

import io
import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import apcmodel
import riskmodels
from apcmodel.reports.parts import describe
from apcmodel.support.render import chart_figure, images, report
from apcmodel.table.rate_table import lexis_of
from tests.cli.browser import title_after
from tests.helpers import simulated

NAMES = ["肝がん", "胃癌 $x^$", "<i>=1+1"]

# Headless windows cannot be as narrow as a phone, so the page itself is narrowed.
MEASURE = """<script>onload = () => {
  const wider = [1200, 360].filter(width => {
    document.documentElement.style.width = width + "px";
    return document.body.scrollWidth > width;
  });
  const links = [...document.querySelectorAll("td a")];
  document.title = JSON.stringify({
    wider,
    drawn: [...new Set([...document.images].map(image => image.naturalWidth > 0))],
    fetched: performance.getEntriesByType("resource").length,
    linked: links.map(a => [a.textContent, document.querySelector(a.hash + " h2").textContent]),
  });
}</script>"""


@pytest.fixture
def three(run):
    frame = pd.concat(simulated(n).assign(site=name) for n, name in enumerate(NAMES))
    frame.to_csv("in.csv", index=False)
    return frame


def test_a_report_opens_offline_at_any_width(run, three, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "MANY", 2)
    assert run("report", "in.csv", "--train-until", 1970).status == 0
    seen = json.loads(title_after(MEASURE, Path("report.html").read_text("utf-8"), tmp_path))
    assert sorted(seen.pop("linked")) == sorted([name, name] for name in NAMES)
    assert seen == {"wider": [], "drawn": [True], "fetched": 0}


def test_the_overview_counts_the_trends(run, monkeypatch):
    monkeypatch.setattr(report, "MANY", 2)
    monkeypatch.setattr(report, "MOST", 2)
    cells = simulated().assign(population=1e7)
    pd.concat(
        cells.assign(site=name, deaths=(1000 * factor ** (cells.year - 1950)).round())
        for name, factor in (("up", 1.02), ("down", 0.99), ("flat", 1))
    ).to_csv("in.csv", index=False)
    run("report", "in.csv")
    page = Path("report.html").read_text("utf-8")
    assert "Of 3 series, the standardised rates rise in 1 and fall in 1" in page
    assert "from -1.00% (down) to +2.00% (up)" in page


def steady(yearly, years=20):
    """Made-up counts: 1,000 deaths in a million in every age group at first, then steady change."""
    cells = simulated(periods=years, step=1).drop(columns="mean").assign(population=1e6)
    return cells.assign(deaths=1000 * yearly ** (cells.year - 1950))


def sheets_of(path):
    return pd.read_excel(path, sheet_name=None, engine="calamine")


def test_the_first_table_has_counts_rates_and_both_trends(run):
    sites = {"up": 1.02, "=down": 0.99, "flat": 1}
    pd.concat(steady(yearly).assign(site=name) for name, yearly in sites.items()).to_csv(
        "in.csv", index=False
    )
    assert run("report", "in.csv", "--standard", "who", "-o", "table.xlsx").status == 0
    assert not Path("report.html").exists()
    sheets = sheets_of("table.xlsx")
    rows = sheets["numbers"].set_index("site")
    assert rows.aapc.tolist() == pytest.approx([2, -1, 0], abs=1e-9)
    assert rows.net_drift.tolist() == pytest.approx([2, -1, 0], abs=1e-6)
    assert rows.last_asr.tolist() == pytest.approx([100 * yearly**19 for yearly in sites.values()])
    assert set(rows.standard) == {"who"}
    # The exact Poisson limits of 6,000 are chi-squared quantiles: 5,849.1 and 6,153.8.
    assert sheets["first_table"]["count, 1950"][0] == "6,000 (5,849-6,154)"
    assert sheets["first_table"].site.tolist() == list(sites)


def test_a_series_without_a_joinpoint_trend_still_gets_its_report(run):
    cells = steady(1.02)
    cells.assign(deaths=cells.deaths.where(cells.year != 1960, 0)).to_csv("in.csv", index=False)
    assert run("report", "in.csv", "--excel", "table.xlsx").status == 0
    findings = Path("report.html").read_text("utf-8").partition("<h2>Results")[0]
    assert "There is no joinpoint trend. The rate is zero in 1960" in findings
    assert "risk accounts for" in findings
    row = sheets_of("table.xlsx")["first_table"].iloc[0]
    assert row["AAPC, % a year"] == "-"
    assert "zero in 1960" in row["cautions"]
    assert "ends in .xlsx" in run("report", "in.csv", "--excel", "table.csv").err


def test_a_break_reaches_the_trend_and_the_net_drift():
    cells = steady(1.02)
    cells = cells.assign(deaths=cells.deaths * (1 + 0.5 * (cells.year >= 1960)))
    described = describe(lexis_of(cells), "segi", [1960])
    assert described.trend.aapc().value == pytest.approx(2)
    numbers = apcmodel.report(cells, breaks=[1960]).tables["numbers"]
    assert numbers.net_drift[0] == pytest.approx(2, abs=1e-3)
    assert any("changed in 1960" in note for note in described.change._cautions())


def test_all_japanese_series_reach_the_first_table(run, workbook, shared):
    assert run("report", workbook, "-o", "table.xlsx").status == 0
    rows = sheets_of("table.xlsx")["numbers"]
    assert len(rows) == 66
    assert rows.drop(columns="cautions").notna().all(axis=None)
    deaths = pd.read_csv(shared / "data/japan_cancer_deaths.csv")
    ours = rows.query("sex == 'male'").set_index("site").last_count
    theirs = deaths.query("year == 2014 and sex == 'male'").groupby("site").deaths.sum()
    assert ours.to_dict() == theirs.to_dict()


def test_the_methods_follow_the_options(run):
    run("report", "italy-bladder", "--tie", "1886,1891", "--dispersion", 1, "--figure", "a.svg")
    methods = Path("report.html").read_text("utf-8").rpartition("<h2>Methods")[2]
    assert "1886-1894 and 1891-1899 were given equal effects" in methods
    assert "were not widened" in methods
    assert Path("a.svg").exists()
    assert "one year in" not in methods
    simulated().to_csv("in.csv", index=False)
    run("report", "in.csv")
    assert "in one year in 5 of" in Path("report.html").read_text("utf-8")


def test_a_workbook_has_every_table_and_keeps_text_as_text(run):
    simulated().assign(site="=1+1").to_csv("in.csv", index=False)
    assert run("fit", "in.csv", "-o", "out.xlsx").status == 0
    sheets = pd.read_excel("out.xlsx", sheet_name=None, engine="calamine")
    for name, rows in json.loads(run("fit", "in.csv", "--format", "json").out).items():
        if name != "notes":
            assert_frame_equal(
                sheets[name].dropna(axis=1),
                pd.DataFrame(rows).replace("", None).dropna(axis=1),
                check_dtype=False,
            )
    assert b"<f>" not in zipfile.ZipFile("out.xlsx").read("xl/worksheets/sheet1.xml")
    assert "needs -o NAME.xlsx" in run("fit", "in.csv", "--format", "xlsx").err


def test_an_exported_workbook_reads_back(run):
    run("read", "denmark-lung", "-o", "lung.xlsx")
    assert_frame_equal(apcmodel.read("lung.xlsx"), apcmodel.read("denmark-lung"))


def test_letters_without_a_font_are_left_to_the_viewer(monkeypatch):
    monkeypatch.setattr(chart_figure, "_CJK_FONTS", ())
    figure = chart_figure.with_title(chart_figure.NotebookFigure(), "肝がん")
    assert images.image_of(figure, "png", 50).lacks_letters
    assert ">肝がん</text>" in images.image_of(figure, "svg", 50).content.decode()


def test_results_show_in_a_notebook():
    from PIL import Image

    fit = apcmodel.fit(simulated().assign(site="<i>"))
    assert "&lt;i&gt;" in fit._repr_html_()
    assert Image.open(io.BytesIO(fit.plot()._repr_png_())).width > 500
    assert "2.53" in riskmodels.analyse_vaccination("jiaxing-hepatitis-a")._repr_html_()


@pytest.mark.parametrize(
    ("arguments", "meant"),
    [
        (["denmark-lnug"], "denmark-lung"),
        (["in.csv", "--where", "site=livre"], "liver"),
        (["in.csv", "--where", "sit=liver"], "site"),
        (["in.csv", "--column", "deaths=daeths"], "deaths"),
    ],
)
def test_a_misspelling_gets_the_nearest_name(run, arguments, meant):
    simulated().assign(site="liver").to_csv("in.csv", index=False)
    assert f"Did you mean '{meant}'" in run("fit", *arguments).err


def test_a_file_of_weights_is_not_overwritten(run):
    Path("w.csv").write_text("age,weight\n25-79,1\n")
    given = ("italy-bladder", "--train-until", 1969, "--standard", "w.csv", "-o", "w.csv")
    assert "would overwrite" in run("compare", *given).err


def test_a_series_too_short_for_factors_is_reported_with_splines(run, monkeypatch):
    monkeypatch.setattr(report, "FEW", 1)
    monkeypatch.setattr(report, "MOST", 1)
    long = simulated(periods=20, step=1)
    pd.concat([long.assign(site="long"), long.query("year < 1959").assign(site="short")]).to_csv(
        "in.csv", index=False
    )
    result = run("report", "in.csv", "--break", 1955)
    page = Path("report.html").read_text("utf-8")
    assert result.status == 0
    assert "short: The fit uses splines with 3 knots" in result.err
    assert "were given equal effects" in page
    assert "The effects were natural splines" in page
