import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from riskmodels import DataError, analyse_vaccination


def jiaxing(**changes):
    return analyse_vaccination(
        "jiaxing-hepatitis-a", changes={k.replace("__", "."): v for k, v in changes.items()}
    )


def test_the_papers_headlines(run):
    found = json.loads(run("vaccination", "jiaxing-hepatitis-a", "--format", "json").out)
    assert round(found["bcr"], 2) == 2.53
    assert round(1e5 * found["break_even_incidence"], 2) == 16.28
    assert round(100 * found["screening_threshold"], 2) == 49.25
    assert round(100 * found["screening_threshold_tree"], 2) == 49.38
    assert 1e5 * found["net_benefit"] == pytest.approx(4_549_461.52 - 1_800_000, rel=1e-6)
    assert round(jiaxing(loss__intangible=0).bcr, 2) == 1.61


def test_the_papers_table(shared):
    paper = pd.DataFrame(json.loads((shared / "reference/vaccination.json").read_text())["rows"])
    found = pd.concat([jiaxing().by_age, jiaxing().overall], ignore_index=True)
    assert_allclose(found.bcr, paper.bcr1_printed, atol=0.011)
    # The ratios at 5 and 45 are misprints, and so is the expected incidence at 50.
    sound = ~paper.age.isin([5, 45, 50])
    at_50 = jiaxing(incidence_per_100k=24.95, seroprevalence=0.8571).overall.screening_bcr_paper[0]
    assert at_50 == pytest.approx(2.66, abs=0.011)
    assert_allclose(found.screening_bcr_paper[sound], paper.bcr2_printed[sound], atol=0.011)
    assert_allclose(1e5 * found.expected_incidence[:13], paper.expected_calc[:13])
    assert_allclose(found.screening_bcr_tree, paper.bcr2_decision_tree, rtol=2e-3)
    assert found.best_by_ratio[:13].tolist() == ["vaccinate"] * 5 + ["screen first"] * 8


def test_each_threshold_is_where_its_two_measures_meet():
    row = jiaxing().overall.iloc[0]
    assert jiaxing(incidence_per_100k=1e5 * row.break_even_incidence).bcr == pytest.approx(1)
    for name, first, second in (
        ("screening_threshold", "bcr", "screening_bcr_paper"),
        ("screening_threshold_tree", "bcr", "screening_bcr_tree"),
        ("screening_threshold_net_benefit", "net_benefit", "screening_net_benefit"),
    ):
        there = jiaxing(seroprevalence=row[name]).overall.iloc[0]
        assert there[first] == pytest.approx(there[second])


def test_waning_and_discounting_by_hand():
    found = jiaxing(years=2.5, waning=0.5, discount=0.25)
    assert found.bcr == pytest.approx(jiaxing(years=1).bcr * (1 + 0.4 + 0.16 / 2))


def test_a_group_vaccinated_at_every_age_meets_its_own_incidence_too():
    """Of the 50 years lived by those aged 15 to 19, 15 are under 20 and 10 are over 24."""
    found = jiaxing(vaccinated_at="every-age").by_age.set_index("age").expected_incidence
    assert 1e5 * found[15] == pytest.approx((15 * 18.89 + 25 * 49.7 + 10 * 85.44) / 50)


def test_one_way_sensitivity():
    swings = jiaxing().sensitivity.set_index("input")
    assert swings.index[0] == "vaccine_cost"
    assert round(swings.bcr_at_low["loss.intangible"], 2) == 1.61
    assert swings.bcr_at_high["efficacy"] == pytest.approx(1.2 * jiaxing().bcr)


def test_nobody_is_vaccinated_where_it_does_not_pay():
    assert jiaxing(incidence_per_100k=1).overall.best_by_net_benefit[0] == "none"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"efficacy": 80}, "efficacy is '80'"),
        ({"loss__direct": -1}, "loss.direct is '-1'"),
        ({"loss__direkt": 1}, "Did you mean 'direct'"),
        ({"eficacy": 1}, "Did you mean 'efficacy'"),
        ({"ranges": {"efficacy": [0.5, 2]}}, "ranges.efficacy: efficacy is '2"),
        ({"ages": [{"age": 5, "incidence_per_100k": 1}] * 2}, "out of order"),
    ],
)
def test_a_wrong_study_is_refused_by_its_key(changes, message):
    with pytest.raises(DataError, match=message):
        jiaxing(**changes)


def test_the_report_and_a_figure(run):
    assert (
        run("vaccination", "jiaxing-hepatitis-a", "-o", "a.html", "--figure", "a.pdf").status == 0
    )
    assert Path("a.html").read_text("utf-8").count("<img") == 2
    assert Path("a.pdf").read_bytes().startswith(b"%PDF")


def test_a_high_incidence_in_one_group_has_a_note():
    assert "overstates" in jiaxing(ages=[{"age": 0, "incidence_per_100k": 8000}]).notes[-1]
