"""Tables of rates, and made-up files that release 0.2.0 misread or refused."""

import io
import shlex

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import apcmodel


@pytest.fixture
def case(run, shared, tmp_path):
    def command(folder, line):
        files = shared / "cases/reading" / folder
        words = [files / word if (files / word).is_file() else word for word in shlex.split(line)]
        result = run(*words, *(() if words[0] == "report" else ("--format", "csv")))
        result.table = pd.read_csv(io.StringIO(result.out)) if "," in result.out[:200] else None
        return result

    return command


@pytest.mark.parametrize(
    ("folder", "arguments", "changes"),
    [
        ("seerstat-coded-years", "export.csv --table eapc", [1.996]),
        ("seer-adjusted-labels", "export.txt export.dic", [-2.0097]),
        ("seer-adjusted-codes", "export.txt export.dic", [-2.0097]),
        ("wonder-crude-joined-to-adjusted", "old.txt new.txt --crude", [1]),
        ("wonder-rates-partial-year", "export.txt", [1.003]),
        ("wonder-rates-two-causes", "a.txt b.txt", [1, 1]),
        ("wonder-rates-both-sexes", "export.txt", [1, 1, 1]),
        ("wonder-rates-overlap", "old.txt new.txt", [1]),
        ("wonder-rates-file-per-sex", "m.txt f.txt", [1, 1]),
        ("error-columns-ignored", "ci.csv --column rate=rate --joinpoints 0", [1.932]),
        ("error-columns-ignored", "sd.csv --column se=sd --joinpoints 0", [1.932]),
        ("gbd-region-twice", "gbd.csv --where location=Global", [-2.99]),
        ("eurostat-standardised-rates", "t.csv", [-2]),
        ("counts-without-ages", "t.csv --joinpoints 0", [2.167]),
        ("rates-by-age-across", "t.csv --by-age", [1.5] * 6),
        ("rates-by-age-across", "with-population.csv --column rate=Overall", [-2]),
        ("groups-side-by-side", "by-sex.csv --column 'rate=Rate per 100,000'", [2, -3]),
        ("groups-side-by-side", "by-age.csv", [2, -1, -3]),
        ("provisional-years", "rates.csv --exclude-years 2018,2019", [1]),
        ("duplicate-outside-where", "rates.csv --where group=a", [1.5]),
        ("duplicate-outside-where", "with-flags.csv --where group=a", [1.5]),
        ("zero-population-top-age", "t.csv", [2.008]),
    ],
)
def test_trends(case, folder, arguments, changes):
    table = "" if "--table" in arguments else "--table aapc"
    assert_allclose(case(folder, f"joinpoint {arguments} {table}").table.value, changes, atol=0.006)


STATED = "--age-groups 30-34,...,80-84"


@pytest.mark.parametrize(
    ("folder", "arguments", "deaths", "rate"),
    [
        ("seer-pop-header", "export.txt --standard us-2000", 1541, 37.126),
        ("gbd-zero-ages", "gbd.csv", 1723, 21.135),
        ("gbd-neonatal", "gbd.csv", 1815, 24.04),
        ("standard-with-extra-columns", "t.csv --standard standard.csv", 2109, 71.09),
        ("infants-labelled-0-1", "t.csv", 9848, 41.02),
        ("epi-midpoints", "half.csv", 16_357, 14.203),
        ("epi-midpoints", f"half-years.csv {STATED}", 16_357, 14.203),
        ("epi-midpoints", f"whole.csv {STATED}", 16_357, 14.203),
        (
            "matrix-without-ages",
            f"cases.txt --population population.txt --header-rows 0 {STATED}",
            16_357,
            14.203,
        ),
    ],
)
def test_the_first_standardised_rate(case, folder, arguments, deaths, rate):
    first = case(folder, f"rates {arguments}").table.iloc[0]
    assert (first.deaths, first.asr) == pytest.approx((deaths, rate), abs=0.004)


def test_no_count_is_lost_to_an_overlap_or_a_header(case):
    assert case("open-group-dropped", "read t.csv").table.deaths.sum() == 12_654
    assert set(
        case("eurostat-overlapping-ages", "read t.csv").table.groupby("year").deaths.sum()
    ) == {940}
    rows = case("grim-spanning-header", "read book.xlsx").table.query("year == 2005")
    sums = rows.groupby("sex")[["deaths", "population"]].sum().loc[["male", "female", "both"]]
    assert_allclose(sums, [[1710, 1.8e6], [3420, 3.6e6], [5130, 5.4e6]])


@pytest.mark.parametrize(
    ("folder", "line", "status", "words"),
    [
        (
            "wonder-crude-joined-to-adjusted",
            "joinpoint old.txt new.txt",
            2,
            "differ in the kind of rate",
        ),
        (
            "wonder-rates-two-causes",
            "joinpoint a.txt b.txt --join cause",
            0,
            "taken to be the same",
        ),
        ("wonder-rates-two-causes", "joinpoint a.txt b.txt --join race", 2, "no file's title"),
        ("wonder-rates-both-sexes", "report export.txt", 0, "only the trend"),
        ("error-columns-ignored", "joinpoint sd.csv", 0, "--column se=NAME"),
        ("provisional-years", "joinpoint rates.csv", 0, "2018 and 2019 are marked as provisional"),
        ("measure-chosen-silently", "read t.csv", 0, "the cases are left out"),
        ("epi-midpoints", "read whole.csv", 0, f"If they are the middles, give {STATED}"),
        ("epi-midpoints", "read whole.csv --age-groups 30-34,35-39", 2, "has 2 groups"),
        ("matrix-without-ages", "read cases.txt", 2, "Give --header-rows 0"),
        ("matrix-without-ages", "read cases.txt", 2, "use apcmodel inspect"),
    ],
)
def test_messages(case, folder, line, status, words):
    result = case(folder, line)
    assert (result.status, words in result.err) == (status, True), result.err


def test_wonders_codes_name_no_series(case):
    table = case("wonder-code-columns", "joinpoint export.txt --crude --table rates").table
    assert table.iloc[0][["race", "sex", "rate"]].tolist() == ["White", "female", 110.4]


def test_units_totals_and_remarks_are_no_part_of_the_rates():
    text = "Year,Rate,Remarks\n,per 100000,\n2000,1.5,checked\n2001,1.6,checked\nTotal,1.55,\n"
    rates = apcmodel.read_rates(io.StringIO(text))
    assert (rates.columns[0], rates.rate.tolist()) == ("year", [1.5, 1.6])
    assert any("'remarks'" in note for note in rates.attrs["notes"])


def test_years_that_may_be_codes_are_a_caution():
    rates = apcmodel.read_rates(io.StringIO("year,rate\n0,60\n1,50\n2,51\n"))
    assert [note.severity for note in rates.attrs["notes"] if "codes" in note] == ["caution"]


@pytest.mark.parametrize(
    ("text", "series"),
    [
        ("Year,Incidence rate,Mortality rate\n2000,5.5,2.5\n2001,6,2\n", [5.5, 6, 2.5, 2]),
        ("Death rates\nYear,Lung,Lower bowel\n2000,5.5,2.5\n2001,6,2\n", [5.5, 6, 2.5, 2]),
        ("Place,Indicator,2000,2001\nA,Death rate,5.5,6\nA,Deaths,55,60\n", [5.5, 6]),
        ("Year,Type,Value\n2000,Crude rate,5.5\n2001,Crude rate,6\n2000,Cases,55\n", [5.5, 6]),
    ],
)
def test_every_series_of_rates_is_read_and_nothing_else(text, series):
    assert apcmodel.read_rates(io.StringIO(text)).rate.tolist() == series


def test_numbers_that_may_be_counts_are_not_taken_for_rates_in_silence():
    with pytest.raises(apcmodel.DataError, match="measure='rates'"):
        apcmodel.read_rates(io.StringIO("Cancer mortality\nYear,Lung\n2000,1000\n2001,1100\n"))
    rates = apcmodel.read_rates(io.StringIO("Year,Incidence\n2000,1000\n2001,1100\n"))
    assert [note.severity for note in rates.attrs["notes"] if "If they are counts" in note] == [
        "caution"
    ]


def test_a_rates_limits_and_another_kind_of_rate_are_no_series():
    limits = "year,crude_rate,crude_rate_lower95pc_interval,crude_rate_upper95pc_interval"
    limits += "\n2000,5,3.04,6.96\n"
    assert_allclose(apcmodel.read_rates(io.StringIO(limits))[["rate", "se"]], [[5, 1]], rtol=1e-4)
    assert apcmodel.read_rates(
        io.StringIO("year,obesity_rate,rate\n2000,20,5\n")
    ).rate.tolist() == [5]


def test_counts_alone_are_refused_as_such():
    with pytest.raises(apcmodel.DataError, match="Counts alone give no trend"):
        apcmodel.run("joinpoint", io.StringIO("Year,Lung,Liver\n2000,10,20\n2001,11,21\n"))
