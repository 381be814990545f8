"""Small made-up files on which release 0.1.0 was wrong, or which it refused."""

import io
import shlex
from pathlib import Path

import pandas as pd
import pytest

from apcmodel import fit, read

CASES = Path(__file__).parent / "cases"
USUAL = (24, 1300, 4_836_000)
PEOPLE = "--measure population"
WOMEN = "project deaths.csv --where sex=female --method constant --future"


@pytest.fixture
def case(run, monkeypatch):
    def command(folder, line):
        monkeypatch.chdir(CASES / folder)
        result = run(*shlex.split(line), "--format", "csv")
        result.table = pd.read_csv(io.StringIO(result.out)) if result.status == 0 else None
        return result

    return command


@pytest.mark.parametrize(
    ("folder", "arguments", "expected"),
    [
        ("who-ranges", "icd9.csv --cause ICD-9=140-208", (24, 980, 0)),
        ("who-ranges", "icd9.csv --cause ICD-9=162-163", (24, 410, 0)),
        ("who-subtotals", "l101.csv --cause 101=1026-1047", (24, 300, 0)),
        ("who-subtotals", "icd9.csv --cause ICD-9=B09,156", (24, 500, 0)),
        ("who-unknown-sex", "in.csv --cause C34", (48, 200, 0)),
        ("wpp-csv", f"wpp.csv {PEOPLE}", (16, 0, 3_304_000)),
        ("who-portal", "deaths.csv", USUAL),
        ("who-portal", "deaths.csv --population population.csv", USUAL),
        ("seerstat-dic", "export.csv export.dic", USUAL),
        ("seerstat-dic", "export.csv", USUAL),
        ("seerstat-dic", "export.dic", USUAL),
        ("ci5-wide", "cases.csv --population pop.csv", USUAL),
        ("eurostat-sdmx-2", "deaths.csv --population pop.csv", USUAL),
        ("eurostat-tsv", f"pop.tsv {PEOPLE}", (16, 0, 3_304_000)),
        ("aihw-grim", "grim.xlsx", USUAL),
        ("stata", "deaths.csv --population pop.dta", USUAL),
        ("gbd-prevalence", "gbd.csv --measure prevalence", USUAL),
        ("wonder-overlap", "a.txt b.txt", (36, 2383, 7_275_600)),
        ("two-sheets-chosen", "deaths.xlsx --sheet part_1 --sheet part_2", USUAL),
        ("icd-column-holds-causes", "deaths.csv", (72, 3900, 3 * 4_836_000)),
        ("text-column-taken-for-number", "deaths.csv", USUAL),
        ("deaths-alone", "deaths.csv", (24, 1300, 0)),
        ("own-population-in-100000s", "epi.csv --population-unit 100000", (12, 692, 2_382_000)),
        ("matrix-empty-year", "in.csv --population pop.csv", (9, 2546, 3_912_000)),
        ("r-matrix-x-headers", f"pyr.csv {PEOPLE}", (12, 0, 2_382_000)),
        ("statcan", f"table.csv {PEOPLE}", (12, 0, 2_454_000)),
        ("median-age-column", f"pop.csv {PEOPLE}", (24, 0, 4_836_000)),
        ("ons-total-prefix", f"pop.csv {PEOPLE}", (24, 0, 4_836_000)),
        ("kosis-two-header-rows", f"pop.csv {PEOPLE}", (24, 0, 4_836_000)),
        ("pxweb-label-before-year", f"pop.csv {PEOPLE}", (24, 0, 48_491)),
        ("xlsx-extent", "fmt.xlsx", (9, 270, 9000)),
        ("xlsx-extent", "other.xlsx --sheet data", (9, 270, 9000)),
    ],
)
def test_rows_deaths_and_population(case, folder, arguments, expected):
    table = case(folder, f"read {arguments}").table
    assert (len(table), table.deaths.sum(), table.population.sum()) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("folder", "line", "expected"),
    [
        ("future-in-thousands", f"{WOMEN} future.csv --population-unit 1000", 225.2),
        ("future-ignores-column", f"{WOMEN} future.csv --column population=PopFemale", 225.2),
        ("wpp-workbook-many-countries", f"{WOMEN} wpp.xlsx", 225.2),
        ("ihme-forecast-infants", "project gbd.csv --method constant --future forecast.csv", 430),
    ],
)
def test_projected_deaths(case, folder, line, expected):
    assert case(folder, line).table.predicted[0] == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("folder", "line", "status", "message"),
    [
        ("future-both-sexes-for-one-sex", f"{WOMEN} future.csv", 1, "probably counts both sexes"),
        ("future-in-thousands", f"{WOMEN} future.csv", 1, "--population-unit 1000"),
        ("future-of-another-country", f"{WOMEN} future.csv", 0, "'Otherland', but the data"),
        ("future-step", "project deaths.csv --future future.csv", 1, "1.8 times"),
        ("who-ranges", "read liver.csv --cause ICD-9=B095,1551,1552", 0, "1551-1552 in 1990"),
        ("bare-85", "rates bare.csv", 0, "taken to mean 85+"),
        ("bare-periods", "read bare.csv", 0, "write the periods as 1985-1989"),
        ("deaths-alone", "read deaths.csv", 0, "There is no population"),
        ("xlsx-extent", "read under.xlsx", 1, "Delete stray cells"),
        ("xlsx-extent", "read stray_nodim.xlsx", 1, "Delete stray cells"),
        ("cases-called-deaths", "read cases.txt", 0, "taken to hold cases"),
        ("gbd-zero-rate-warning", "read gbd.csv", 0, "A rate of zero gives no population"),
        ("ncc-incidence-english-rate-sheet", "read rate.csv", 1, "'number' and 'pop'"),
    ],
)
def test_messages(case, folder, line, status, message):
    result = case(folder, line)
    assert bool(result.status) == bool(status)
    assert message in " ".join(result.err.split())


def test_a_bare_85_keeps_its_deaths(case):
    row = case("bare-85", "rates bare.csv").table.iloc[0]
    assert (row.deaths, round(row.crude, 2), round(row.asr, 2)) == (1588, 17.64, 5.37)


def test_wonder_s_all_causes_are_another_series_than_one_cause():
    folder = CASES / "wonder-all-causes"
    frame = read(folder / "all.txt", folder / "liver_later.txt")
    assert frame.groupby("cause").deaths.sum().to_dict() == {"all causes": 1800, "C22": 40}


def test_no_note_counts_zero_suppressed_cells():
    assert "0 cells" not in " ".join(read(CASES / "wonder-zero-cells-note/a.txt").attrs["notes"])


def test_a_fit_says_that_prevalence_is_no_count_of_events():
    men = read(CASES / "gbd-prevalence/gbd.csv", measure="prevalence").query("sex == 'male'")
    assert any("not counts of events" in finding for finding in fit(men)._cautions())
