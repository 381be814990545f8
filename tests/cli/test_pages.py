"""What a page opens with, and what a reader can take from it."""

import html
import json
import pickle
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import apcmodel
from apcmodel.reports import first_table, overview
from apcmodel.reports.analysis import Analysis
from apcmodel.reports.parts import describe
from apcmodel.support.notes import Caution
from apcmodel.support.render import html_page, report
from apcmodel.support.render.chart import Axis, Chart, Line, Panel
from apcmodel.support.render.html_page import Bullets, Picture, Plot, Section, Table, render
from apcmodel.support.wording import estimated_count
from apcmodel.table.rate_table import lexis_of
from tests.cli.browser import title_after
from tests.helpers import simulated

TABLE = simulated().drop(columns="mean")
CHART = Chart([Panel(Axis(), Axis(), [Line([0, 1], [0, 1], "<&\x00\ufffe")])], width=4)

# A browser copies and downloads only after a real click, so those two steps are recorded here.
PRESS = """<script>onload = () => {
  const seen = { saved: [] };
  document.execCommand = () => {
    const clipboardData = new DataTransfer();
    document.dispatchEvent(new ClipboardEvent("copy", { clipboardData }));
    seen.plain = clipboardData.getData("text/plain");
    seen.html = clipboardData.getData("text/html");
    return true;
  };
  HTMLAnchorElement.prototype.click = function () { seen.saved.push(this.download); };
  for (const button of document.querySelectorAll("button")) {
    if (button.textContent != "Save as PNG") button.click();
  }
  document.title = JSON.stringify(seen);
}</script>"""


@pytest.fixture
def undrawn(monkeypatch):
    """Figures keep their places and captions, and take no time."""
    monkeypatch.setattr(html_page, "_picture", lambda plot: Picture(plot.caption, "", plot.narrow))


def text_of(page):
    return html.unescape(re.sub("<[^>]*>", "", page))


def opening(path="report.html"):
    return Path(path).read_text("utf-8").partition("<h2>Findings")[2].partition("</section>")[0]


@pytest.mark.parametrize("command", ["report", "compare", "project"])
def test_a_prediction_opens_the_page_and_its_figure_is_there_once(run, undrawn, command):
    run(command, "italy-bladder", "--train-until", 1969, "-o", "report.html")
    page = Path("report.html").read_text("utf-8")
    (caption,) = re.findall("<figcaption>(.*?)</figcaption>", opening())
    findings = re.findall("<li>(.*?)</li>", opening())
    assert "deaths per year" in caption
    assert page.count(f"<figcaption>{caption}") == 1
    assert findings[0].startswith("The projection uses data up to 1969")
    assert len(findings) <= 4
    assert re.search(r"\d,\d{3} \(95% prediction interval", findings[0])
    assert "Bladder cancer deaths, Italian men</h1>" in page


def test_a_short_opening_loses_no_finding_and_no_caution(undrawn):
    frame = TABLE.copy()
    frame.attrs = {"notes": (Caution("Doubtful."),)}
    comparison = apcmodel.compare(frame, train_until=1970, method="barrett")
    backtest = apcmodel.backtest(frame, methods=["constant"], horizons=[5])
    described = describe(lexis_of(frame), "segi")
    analysis = Analysis(
        "a", lexis_of(frame), apcmodel.fit(frame), comparison, None, backtest, described
    )
    page = text_of(report.report_of([("a", analysis)], [], Section("", [])))
    findings = [text for part in analysis.parts for text in part._found.sentences]
    assert [page.count(text) for text in findings] == [1] * len(findings)
    order = ["Caution. Doubtful.", "by period", "Estimable functions", "Checks on the fit"]
    assert sorted(order, key=page.index) == order


def test_the_study_opens_with_the_papers_question(run, undrawn, workbook):
    run("study", "japan-liver", workbook, "-o", "report.html")
    men, women, tie, verdict, _, coding = re.findall("<li>(.*?)</li>", opening())
    assert opening().count("<img") == 2
    assert "19,444 deaths, which is 66.9% of the predicted 29,069 (" in men
    assert "8,374 deaths" in women
    assert "from 4,039 to 150,346 in men" in tie
    assert "not established" in verdict
    # The steps of a joinpoint fit to 1980-2010, from a trial that was made apart from this code.
    assert "In men, the step is +6.7% (+4.8% to +8.7%)" in coding
    assert "In women, the step is +10.5% (+8.0% to +13.0%)" in coding
    assert re.search("29,068.7</td><td[^>]*>26,883.4", Path("report.html").read_text("utf-8"))


def test_an_overview_marks_cautions_and_counts_only_established_gaps(run, undrawn):
    flat = simulated(periods=25, step=1).drop(columns="mean")
    flat = flat.assign(population=1e6, deaths=np.random.default_rng(1).poisson(1000, len(flat)))
    pd.concat(
        [
            flat.assign(site="flat"),
            flat.assign(site="halved", deaths=flat.deaths.where(flat.year < 1970, 500)),
            flat.assign(site="odd", deaths=flat.deaths.where(flat.year != 1969, 2000)),
        ]
    ).assign(sex="male").to_csv("in.csv", index=False)
    run("report", "in.csv", "--train-until", 1969)
    page = Path("report.html").read_text("utf-8")
    assert "<h1>Age-period-cohort analysis: deaths by site (male)</h1>" in page
    assert "is established in 1 of the 3 series" in opening()
    assert "<img" in opening()
    marks = dict(re.findall(r'href="#series-\d">(\w+), male</a></td><td[^>]*>(\w*)<', page))
    assert (marks["flat"], marks["odd"]) == ("", "yes")


@pytest.fixture
def uneven():
    """A series with every part, one with only a fit, and one with nothing."""
    table = lexis_of(TABLE)
    bare = Analysis("bare", table, failures=(Caution("There is no fit."),))
    fitted = Analysis("fitted", table, apcmodel.fit(TABLE))
    comparison = apcmodel.compare(TABLE, train_until=1970)
    full = replace(fitted, name="full", comparison=comparison, description=describe(table, "segi"))
    return [bare, fitted, full]


def page_of(analyses, **options):
    named = [(analysis.name, analysis) for analysis in analyses]
    return text_of(report.report_of(named, [], Section("", []), **options))


def test_an_overview_counts_only_the_series_that_have_a_part(uneven):
    page = page_of(uneven)
    assert "of the 1 series that have a comparison." in page
    assert "Of 1 series that have a trend," in page
    assert page.count("Caution. There is no fit.") == 1
    assert "Barrett's constraint" in page
    assert all(plot.figure().axes for plot in overview.plots(uneven).values())
    numbers = first_table.tables([({}, analysis) for analysis in uneven])["numbers"]
    assert numbers["net_drift"].notna().tolist() == [False, True, True]
    assert numbers["aapc"].notna().tolist() == [False, False, True]


@pytest.mark.parametrize("size", [1, 2, 3, 9])
def test_series_without_any_part_still_have_a_page(uneven, size):
    page = page_of([replace(uneven[0], name=str(number)) for number in range(size)])
    assert "Caution. There is no fit." in page
    assert "the rates rise" not in page
    assert uneven[0].summary().count("There is no fit.") == 2


def test_a_prepared_result_gives_the_same_page_without_drawing_again(undrawn, uneven, monkeypatch):
    expected = page_of(uneven[1:])
    for analysis in uneven[1:]:
        report.prepare(analysis, 2)
    monkeypatch.delattr(html_page, "_picture")
    assert page_of(pickle.loads(pickle.dumps(uneven[1:]))) == expected


@pytest.mark.parametrize("size", [1, 2, 3])
def test_a_caution_of_the_request_is_the_first_finding(undrawn, uneven, size):
    page = page_of(uneven[:size], cautions=["The input has changed."])
    assert re.search(r"Findings\s+Caution. The input has changed.", page)


def test_a_title_names_the_data_and_not_the_file(run, undrawn):
    TABLE.to_csv("in.csv", index=False)
    run("report", "in.csv")
    assert "analysis: deaths at ages 20-49, 1950-1980</h1>" in Path("report.html").read_text(
        "utf-8"
    )


def test_a_title_does_not_repeat_the_outcome(run, undrawn):
    pd.concat([TABLE.assign(sex="male"), TABLE.assign(sex="female")]).to_csv("in.csv", index=False)
    run("project", "in.csv", "--train-until", 1970, "--method", "constant", "-o", "out.html")
    assert "<h1>Projected deaths by sex</h1>" in Path("out.html").read_text("utf-8")


def test_only_small_estimated_counts_keep_a_decimal():
    shown = [estimated_count(value) for value in (29068.7, 9.96, 3.14, 0.004, 0)]
    assert shown == ["29,069", "10", "3.1", "0.004", "0"]


def test_a_risk_stays_on_one_line():
    said = "<b> 1 in 270,000."
    page = render("", [Section("", [Bullets([said]), Table("", pd.DataFrame({"a": [said]}))])])
    assert page.count('&lt;b&gt; <span class="unbroken">1 in 270,000</span>.') == 2


def test_a_figure_is_saved_and_a_copied_table_keeps_text_as_text(tmp_path):
    frame = pd.DataFrame({"ages": ["5-9", "=1+1", '"=1"'], "n": ["19,444", "-3", "-2 to\n+1"]})
    blocks = [Plot("", lambda: CHART), Table("", frame)]
    seen = json.loads(title_after(PRESS, render("", [Section("", blocks)]), tmp_path))
    assert seen["saved"] == ["figure-1.svg"]
    assert seen["plain"] == 'ages\tn\n5-9\t19444\n\'=1+1\t-3\n"""=1"""\t\'-2 to +1'
    as_text = re.findall('<td style="mso-number-format[^>]*>(.*?)<', seen["html"])
    assert as_text == ["5-9", "'=1+1", '"=1"', "-2 to +1"]


def test_a_figure_is_saved_as_png_at_300_dots_an_inch(tmp_path):
    press = """<script>onload = () => {
      HTMLCanvasElement.prototype.toBlob = function () {
        const corner = this.getContext("2d").getImageData(0, 0, 1, 1).data;
        document.title = JSON.stringify([this.width, ...corner]);
      };
      document.querySelector("button").click();
    }</script>"""
    page = render("", [Section("", [Plot("", lambda: CHART)])])
    assert json.loads(title_after(press, page, tmp_path)) == [4 * 300, 255, 255, 255, 255]
