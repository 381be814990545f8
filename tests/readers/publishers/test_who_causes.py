"""Causes in the WHO's short lists, on made-up files. Each age group has the deaths given."""

import re

import numpy as np
import pytest

from apcmodel import DataError, read
from apcmodel.readers.publishers.who.causes import SITES, Cause, cover
from tests.readers.publishers.test_publishers import notes, who


def at_60(frame):
    return frame.query("age == 60").deaths.tolist()


def one_year(name, **deaths):
    return who(*[(7, 1990, name, code.lstrip("_"), 1, "02", n) for code, n in deaths.items()])


def test_a_site_takes_its_own_codes_in_every_list(saved):
    rows = [
        *[(1960, "07A", "A050", 1), (1960, "07A", "162", 100), (1960, "07A", "A051", 100)],
        *[(1970, "08A", "A051", 2), (1970, "08A", "A050", 100), (1975, "08B", "B019", 100)],
        *[(1980, "09B", "B101", 3), (1980, "09B", "B10", 100), (1995, "101", "1034", 4)],
        *[(2000, "104", "C33", 1), (2000, "104", "C349", 4), (2000, "104", "C329", 100)],
    ]
    frame = read(
        saved(who(*[(7, y, n, c, 1, "02", d) for y, n, c, d in rows])), cause="Lung cancer"
    )
    assert at_60(frame) == [1, 2, 3, 4, 5]
    assert set(frame.cause) == {"lung"}
    assert "List 08B cannot give 162 apart from other causes" in notes(frame)
    assert "lung is taken from C33 and C349" in notes(frame)


@pytest.mark.parametrize("name", ["07A", "08A", "09B"])
def test_every_site_can_be_made_from_the_fuller_lists(name):
    for site in SITES:
        wanted, held = Cause([site]).in_short_list(name, [])
        assert wanted, site
        assert not cover(wanted, held)[1], site


def test_the_wider_group_that_a_message_offers_can_be_read(saved):
    path = saved(one_year("101", _1026=50, _1030=7, _1029=3))
    with pytest.raises(DataError, match="cannot give C18 apart") as refusal:
        read(path, cause="colon")
    offered = re.search(r"cause='(\S+)'", str(refusal.value))[1]
    assert at_60(read(path, cause=["colon", offered])) == [7]


def test_any_range_of_digestive_cancers_is_counted_once(saved):
    parts = {"B090": 1, "B091": 2, "B092": 4, "B093": 8, "B094": 16, "B095": 32, "B096": 512}
    parts |= {"_1551": 64, "_1552": 128, "_156": 256, "_158": 1024, "_159": 2048}
    by_code = [1, 2, 4, 8, 16, 224, 256, 512, 1024, 2048]
    path = saved(one_year("09B", **parts, B09=4095, B099=3520, _1533=5, _1541=9, _1560=99))
    random = np.random.default_rng(0)
    for _ in range(12):
        first, last = np.sort(random.integers(0, 10, 2))
        frame = read(path, cause=f"ICD-9={150 + first}-{150 + last}")
        assert at_60(frame) == [sum(by_code[first : last + 1])]
        assert "no rows" not in notes(frame)


def test_the_subtotals_of_the_former_soviet_list(saved):
    path = saved(one_year("09N", CH02=30, S08=25, S15=5, B091=9, S08X=4, B141=2))
    assert at_60(read(path, cause="all cancers")) == [25]
    assert at_60(read(path, cause="ICD-9=S08,S08x,B091")) == [25]
    assert at_60(read(path, cause="ICD-9=140-239")) == [30]


def test_a_code_of_one_sex_is_not_missed_in_the_other(saved):
    rows = [(7, 1990, "09B", "B113", 2, "02", 9), (7, 1990, "09B", "175", 1, "02", 1)]
    frame = read(saved(who(*rows)), cause="breast")
    assert sorted(at_60(frame)) == [1, 9]
    assert "no rows" not in notes(frame)


def test_a_mistyped_code_among_others_is_a_finding(saved):
    frame = read(saved(one_year("09B", B101=3)), cause="ICD-9=B101,B911")
    assert "has no code B911" in notes(frame)


def test_countries_by_name(saved):
    path = saved(who(*[(code, 2000, 104, "C220", 1, "02", code) for code in (7, 8, 9)]))
    names = saved('country,name\n7,Testland\n8,"Testland, North"\n9,Otherland\n', "country_codes")
    frame = read(path, names, country="testland", cause="liver")
    assert (set(frame.country), at_60(frame)) == ({"Testland"}, [7])
    with pytest.raises(DataError, match="Did you mean 'Testland'"):
        read(path, names, country="Testlnad")
