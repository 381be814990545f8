"""A chart is the same in a page and in matplotlib."""

import json
import re
import subprocess
import sys
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose

import apcmodel
from apcmodel.support.render import chart
from apcmodel.support.render.chart import Axis, Band, Chart, Line, Panel, Rule
from apcmodel.support.render.chart_figure import figure_of
from apcmodel.support.render.chart_layout import ticks, wrapped
from apcmodel.support.render.chart_svg import svg_of
from apcmodel.support.render.images import image_of
from tests.cli.browser import title_after

RED = "#FF0000"
YEARS = Axis("Year", (1950, 2000), whole=True)
RATES = Axis("Rate", (1, 10_000), log=True)
LONG = "Malignant neoplasm of the bronchus and lung, {}, England and Wales (ICD-10 C34)"
JAPANESE = "肝および肝内胆管の悪性新生物" * 3


def parsed(*marks, x=YEARS, y=RATES):
    return ElementTree.fromstring(svg_of(Chart([Panel(x, y, marks)])))


def as_shares(svg, points):
    """From the panel's lower left corner (0, 0) to its upper right (1, 1)."""
    box = svg.find(".//{*}clipPath/{*}rect")
    left, top, width, height = (float(box.get(name)) for name in ("x", "y", "width", "height"))
    return (np.array(points, dtype=float).reshape(-1, 2) - [left, top + height]) / [width, -height]


def pieces(svg, paint="stroke"):
    """The points of each unbroken piece of the red mark, which must be cut at the panel's edge."""
    path = svg.find(f".//{{*}}g[@clip-path='url(#panel0)']/{{*}}path[@{paint}='{RED}']")
    return [as_shares(svg, piece.rstrip("z").split()) for piece in path.get("d").split("M")[1:]]


def in_matplotlib(mark, x=YEARS, y=RATES):
    (axes,) = figure_of(Chart([Panel(x, y, [mark])])).axes
    if isinstance(mark, Band):
        points, transform = axes.collections[0].get_paths()[0].vertices, axes.transData
    else:
        points, transform = axes.lines[0].get_xydata(), axes.lines[0].get_transform()
    return axes.transAxes.inverted().transform(transform.transform(points))


@pytest.mark.parametrize(
    ("mark", "y", "expected"),
    [
        # 1960 is a fifth of the way from 1950 to 2000, and 10 is one of the four powers of ten.
        (Line([1960, 1975], [10, 1000], colour=RED), RATES, [(0.2, 0.25), (0.5, 0.75)]),
        (Line([1950, 2000], [-1, 2], colour=RED), Axis("", (-2, 2)), [(0, 0.25), (1, 1)]),
        (Rule(x=1990, colour=RED), RATES, [(0.8, 0), (0.8, 1)]),
        (Rule(y=100, colour=RED), RATES, [(0, 0.5), (1, 0.5)]),
        # Two rows take 2.2 units, and the first is 0.6 from the top.
        (
            Line([1950, 2000], [0, 1], colour=RED),
            chart.row_axis(["a", "b"]),
            [(0, 1.6 / 2.2), (1, 0.6 / 2.2)],
        ),
    ],
)
def test_both_renderers_put_a_line_at_the_same_place(mark, y, expected):
    (piece,) = pieces(parsed(mark, y=y))
    assert_allclose(piece, expected, atol=1e-3)
    assert_allclose(in_matplotlib(mark, y=y), expected, atol=1e-9)


def test_both_renderers_end_a_band_at_the_edge_of_the_panel():
    band = Band([1960, 1990], [0, 10], [100, np.inf], colour=RED)
    for points in (*pieces(parsed(band), "fill"), in_matplotlib(band)):
        assert set(map(tuple, points.round(2))) == {(0.2, 0), (0.8, 0.25), (0.8, 1), (0.2, 0.5)}


def test_a_tick_is_labelled_where_its_value_is_drawn():
    svg = parsed()
    texts = {text.text: (text.get("x"), text.get("y")) for text in svg.findall("{*}text")}
    assert as_shares(svg, texts["1960"])[0, 0] == pytest.approx(0.2, abs=1e-3)
    # The foot of the letters is a little below their middle.
    assert as_shares(svg, texts["1,000"])[0, 1] == pytest.approx(0.75, abs=0.02)


@pytest.mark.parametrize("gap", [np.nan, np.inf, 0, -1])
def test_a_value_without_a_place_breaks_the_line(gap):
    line = Line([1950, 1960, 1970, 1980, 1990], [1, 10, gap, 100, 1000], colour=RED)
    expected = [[(0, 0), (0.2, 0.25)], [(0.6, 0.5), (0.8, 0.75)]]
    assert_allclose(pieces(parsed(line)), expected, atol=1e-3)


def test_a_marker_is_drawn_on_the_edge_and_not_beyond_it():
    svg = parsed(chart.dots([1950, 1975, 1990], [10, 10_000, 20_000], colour=RED))
    path = svg.find(f".//{{*}}g[@fill='{RED}']/{{*}}path").get("d")
    centres = as_shares(svg, re.findall(r"M([\d.]+) ([\d.]+)", path))
    assert_allclose(centres, [(0, 0.25), (0.5, 1)], atol=1e-3)


def test_an_interval_without_neighbours_is_a_bar():
    band = Band([1960, 1975], [np.nan, 10], [np.nan, 100], colour=RED)
    assert_allclose(pieces(parsed(band)), [[(0.5, 0.25), (0.5, 0.5)]], atol=1e-3)


def test_a_row_without_a_value_has_no_bar():
    bars = chart.row_bars(1950, [1975, np.nan], colour=RED)
    svg = parsed(bars, y=chart.row_axis(["a", "b"]))
    (bar,) = pieces(svg, "fill")
    assert_allclose(bar[:, 0], [0, 0.5, 0.5, 0], atol=1e-3)
    assert svg.find(f".//*[@stroke='{RED}']") is None


@pytest.mark.parametrize(
    ("axis", "expected"),
    [
        (Axis("", (-0.1, 0.35)), "-0.1 0 0.1 0.2 0.3"),
        (Axis("", (0, 2.1e7)), "0 5,000,000 10,000,000 15,000,000 20,000,000"),
        (Axis("", (0, 2.1e-20)), "0 5e-21 1e-20 1.5e-20 2e-20"),
        (Axis("", (1999.5, 2001.5), whole=True), "2000 2001"),
        (Axis("", (0.4, 12), log=True), "0.5 1 2 5 10"),
        (Axis("", (1e-45, 1e45), log=True), "1e-40 1e-20 1 1e+20 1e+40"),
    ],
)
def test_ticks_are_round_numbers_that_have_room(axis, expected):
    assert " ".join(ticks(axis, 120, horizontal=False).values()) == expected


def test_the_ticks_of_a_figure_follow_a_change_of_its_limits():
    (axes,) = figure_of(Chart([Panel(YEARS, RATES, [])])).axes
    axes.set_xlim(1800, 2100)
    assert axes.get_xticks().tolist() == [1800, 1850, 1900, 1950, 2000, 2050, 2100]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [[], [np.nan], [5], [0, 0], [1e-200, 1e200], [1, 1 + 1e-15]])
def test_few_or_extreme_values_are_drawn(values):
    x = np.arange(len(values))
    scales = [Axis(), chart.log_axis("", values), chart.count_axis("", values)]
    drawn = Chart([Panel(Axis(), y, [Line(x, values, marker="o")]) for y in scales])
    assert not re.search(r"nan|inf", svg_of(drawn))
    assert image_of(figure_of(drawn), "png", 20).content.startswith(b"\x89PNG")


def everywhere(text):
    marks = [Line([0, 1], [0, 0], text), Rule(x=0.5, text=text)]
    panel = Panel(Axis(text), chart.row_axis([text], [text]), marks, text)
    return Chart([panel, Panel(Axis(), Axis(text), [])], 10, title=text, note=text)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("</text><b>&amp;\"'", "</text><b>&amp;\"'"),
        ("a\x00\x1b\x85b", r"a\x00\x1b\x85b"),
        ("a\ud800\uffffb", "a\ufffd\ufffdb"),
        (r"_$\nope{$", r"_$\nope{$"),
    ],
)
def test_a_users_text_stays_text(text, shown):
    svg = ElementTree.fromstring(svg_of(everywhere(text)).encode())
    assert [element.text for element in svg.findall(".//{*}text")].count(shown) == 9
    figure = figure_of(everywhere(text))
    assert figure.get_suptitle() == figure.legends[0].get_texts()[0].get_text() == shown
    assert ElementTree.fromstring(image_of(figure, "svg", 50).content).tag.endswith("svg")


def test_wrapping_loses_no_letter():
    assert wrapped(LONG.format("male"), 130, 10).replace("\n", " ") == LONG.format("male")
    # A Japanese letter is as wide as the font is high.
    assert wrapped(JAPANESE, 140, 10).split("\n") == [JAPANESE[:14]] * 3


def test_long_names_neither_overlap_nor_leave_the_figure(tmp_path):
    names = [LONG.format("male"), JAPANESE, "W" * 60, LONG.format("female")]
    lines = [Line([1950, 2000], [1, 1e9], name, **chart.look(n)) for n, name in enumerate(names)]
    rows = Panel(Axis(names[0], (0, 1e9)), chart.row_axis(names, ["1 in 270,000"] * 4), [])
    charts = [
        chart.multiples([Panel(YEARS, Axis(names[0]), lines, name) for name in names * 2]),
        Chart([rows], height=1, title=JAPANESE * 2, note=names[0] * 3),
    ]
    measure = """<script>document.title = JSON.stringify(
      [...document.querySelectorAll("svg")].map(svg => [svg, ...svg.querySelectorAll("text")]
        .map(each => each.getBoundingClientRect()).map(b => [b.left, b.top, b.right, b.bottom]))
    )</script>"""
    page = f"<meta charset='utf-8'><body>{''.join(map(svg_of, charts))}</body>"
    for whole, *texts in json.loads(title_after(measure, page, tmp_path)):
        boxes = np.array(texts)
        assert (boxes[:, :2] >= whole[:2]).all()
        assert (boxes[:, 2:] <= whole[2:]).all()
        for one, other in combinations(boxes, 2):
            assert min(np.minimum(one[2:], other[2:]) - np.maximum(one[:2], other[:2])) < 1


def test_a_page_of_charts_does_not_load_matplotlib(tmp_path):
    script = """
import sys, apcmodel, riskmodels.plots.transfusion
apcmodel.report("denmark-lung", train_until=1977).save(sys.argv[1])
print("image/svg+xml" in open(sys.argv[1], encoding="utf-8").read(), "matplotlib" in sys.modules)
"""
    said = subprocess.check_output([sys.executable, "-c", script, tmp_path / "report.html"])
    assert said.split() == [b"True", b"False"]


def test_a_pages_map_is_reddest_where_there_are_most_deaths_above_the_fit(bladder):
    raised = bladder.assign(deaths=bladder.deaths * (1 + bladder.eval("age == 60 & year == 1965")))
    (tiles,) = apcmodel.fit(raised)._plots()["residuals"].for_page().panels[0].ground
    place = tiles.colours.index("#67001f")
    assert (tiles.x[place].mean(), tiles.y[place].mean()) == (1967, 62)


def test_a_figure_draws_a_point_on_its_edge_whole_and_cuts_other_marks():
    marks = [chart.dots([1950], [10]), chart.dots([1960], [10]), Line([1950], [10], marker="o")]
    (axes,) = figure_of(Chart([Panel(YEARS, RATES, marks)])).axes
    assert [line.get_clip_on() for line in axes.lines] == [False, True, True]
