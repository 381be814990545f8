import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from riskmodels import DataError, DataWarning, analyse_donations
from riskmodels.transfusion.records import record_files
from tests.transfusion.donors import simulated_donations

# Intervals: 007 has 200 and 100 days; 7 has 400, ending in a case; the others gave once.
TEXT = """donor,date,result,age,sex
007,2007-01-13,neg,20,M
7,2007-03-15,neg,30,F
007,2007-08-01,neg,20,M
007,2007-11-09,neg,21,M
7,2008-04-18,pos,31,F
SECRET-1,2007-05-20,pos,40,M
SECRET-2,2007-06-21,neg,19,F
"""
FRAME = pd.read_csv(io.StringIO(TEXT), dtype={"donor": str}, parse_dates=["date"])


@pytest.fixture
def analyse(tmp_path):
    def run(content=TEXT, **options):
        path = tmp_path / "donations.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return analyse_donations(path, **{"window_days": 66} | options)

    return run


def counts(study):
    return study.repeat_cases, round(study.repeat_person_years * 365.25, 6)


def dated(form):
    return FRAME.assign(date=FRAME.date.dt.strftime(form)).to_csv(index=False)


def test_person_time_is_the_intervals_with_half_of_a_cases(analyse):
    study = analyse()
    assert counts(study) == (1, 500)
    strata = study.strata
    assert strata[["donors", "sex", "donations", "cases"]].to_numpy().tolist() == [
        ["repeat", "female", 1, 1],
        ["repeat", "male", 2, 0],
        ["first-time", "female", 2, 0],
        ["first-time", "male", 2, 1],
    ]
    # The sexes share one slope: none of two at a mean age of 19.5, and one of two at 35.
    slope = 0.5 / 15.5
    assert_allclose(strata.incidence, [365.25 / 200, 0, slope, slope])
    assert study.total.value == pytest.approx((365.25 / 200 + 4 * slope) / 7 * 66 / 365.25)
    assert "has an earlier donation" in " ".join(study.summary().split())


def test_a_study_period_takes_the_share_of_each_interval_inside_it(analyse):
    # Of donor 7's 400 days, 292 are in 2007 and 108 in 2008.
    assert counts(analyse(end=2007)) == (0.73, 300 + 146)
    assert counts(analyse(start="2008-01-01")) == (0.27, 54)
    repeat = analyse().by_year.query("donors == 'repeat'")
    assert_allclose(repeat[["year", "cases"]], [[2007, 0.73], [2008, 0.27]])
    assert_allclose(repeat.person_years * 365.25, [446, 54])


def test_the_papers_definition_looks_only_inside_the_period(analyse):
    whole, early = (analyse(repeat_definition="paper", end=end) for end in (2008, 2007))
    assert whole.totals.donations.tolist() == [5, 2, 7]
    assert early.totals.donations.tolist() == [3, 3, 6]
    assert (counts(whole), counts(early)) == ((1, 500), (0, 300))
    assert "Wang et al. 2011" in whole.summary()


@pytest.mark.parametrize(
    "content",
    [
        *map(dated, ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%Y%m%d", "%Y年%m月%d日"]),
        *map(
            dated,
            ["%d-%b-%y", "%B %d, %Y", "%d%b%Y", "%Y-%m-%dT23:30:00+09:00", "%m/%d/%Y 1:05 PM"],
        ),
        FRAME.assign(date=(FRAME.date - pd.Timestamp("1899-12-30")).dt.days).to_csv(index=False),
        *(
            TEXT.replace("pos", positive).replace("neg", negative)
            for positive, negative in [
                ("Reactive", "Non-reactive"),
                ("+", "-"),
                ("1", "0"),
                ("阳性", "阴性"),
                ("陽性", "陰性"),
                ("＋", "－"),
                ("TRUE", "FALSE"),
            ]
        ),
        *map(dated, ["%Y%m%d1030", "%Y/%m/%d 上午 10:00:00", "%Y年%m月%d日10时30分"]),
        TEXT.encode("utf-16"),
        TEXT.replace(",", ";").replace("\n", "\r\n").encode("utf-8-sig"),
        TEXT.replace("007,2007-08", "007 ,2007-08").replace("007,2007-11", "007\u3000,2007-11"),
        "Export\n\n" + TEXT.replace("donor,date", "Donor ID,Donation date") + "\n,,,,\n",
        FRAME.iloc[::-1, ::-1].to_csv(index=False),
        TEXT.replace("\n", ",\n"),
    ],
)
def test_records_read_the_same_however_they_are_written(analyse, content):
    study = analyse(content)
    assert (counts(study), study.start, study.end) == ((1, 500), "2007-01-13", "2008-04-18")
    assert study.problems.empty


def test_frames_workbooks_and_several_files(tmp_path):
    FRAME.to_excel(book := tmp_path / "all.xlsx", index=False, engine="xlsxwriter")
    FRAME.head(3).to_csv(first := tmp_path / "first.csv", index=False)
    FRAME.tail(5).to_csv(second := tmp_path / "second.csv", index=False)
    for sources in ([FRAME], [book], [first, second]):
        study = analyse_donations(*sources, window_days=66)
        assert counts(study) == (1, 500)
    assert study.problems[["file", "row"]].to_numpy().tolist() == [["second.csv", 2]]


def test_ids_that_differ_only_late_in_a_long_file_stay_apart(analyse, monkeypatch):
    monkeypatch.setattr(record_files, "_ROWS_AT_ONCE", 300)
    filler = "".join(f"{number}x,2007-02-02,neg,25,M\n" for number in range(1000))
    long = "".join(f"{'A' * 40}{n},2007-0{n}-02,neg,25,M\n" for n in (1, 2))
    assert counts(analyse(TEXT + filler + long)) == (1, 500)


@pytest.mark.parametrize(
    ("line", "problem", "days"),
    [
        ("007,2007-08-01,neg,20,M", "a duplicate", 500),
        ("7,2008-04-18,neg,31,F", "another result", 500),
        ("7,2008-04-19,neg,31,F", "after the donor's first positive", 500),
        ("007,2008-01-01,indeterminate,21,M", "unknown or indeterminate", 500),
        ("007,2008-01-01,,21,M", "unknown or indeterminate", 500),
        ("007,2008-01-01,+/-,21,M", "unknown or indeterminate", 500),
        ("007,2008-02-30,neg,21,M", "impossible date", 500),
        ("007,2999-01-01,neg,21,M", "impossible date", 500),
        ("007,1900-01-01,neg,21,M", "impossible date", 500),
        ("007,1970-01-01,neg,21,M", "impossible date", 500),
        (",2008-01-01,neg,21,M", "no donor ID", 500),
        ("UNKNOWN,2008-01-01,neg,21,M", "no donor ID", 500),
        ("SECRET-3,2008-01-01,neg,999,M", "impossible age", 500),
    ],
)
def test_a_problem_is_reported_by_row_and_changes_no_interval(analyse, line, problem, days):
    with pytest.warns(DataWarning) as caught:
        study = analyse(TEXT + line)
    assert counts(study) == (1, days)
    assert study.problems.row.tolist() == [9]
    assert any(problem in str(w.message) and "1 record (row 9)" in str(w.message) for w in caught)


def test_an_interval_runs_from_the_last_negative_result(analyse):
    assert counts(analyse(TEXT + "7,2008-01-01,equivocal,31,F")) == (1, 500)


def test_a_positive_result_that_cannot_be_used_is_pointed_out(analyse):
    assert "Positive results among them: 1" in analyse(TEXT + "007,soon,pos,21,M").notes[0]


def test_own_spellings_and_headers(analyse):
    text = TEXT.replace("pos", "auffällig").replace("donor", "Spender").encode("cp1252")
    options = {"columns": {"donor": "Spender"}, "positive": ["auffällig"]}
    assert counts(analyse(text, **options)) == (1, 500)


def test_a_code_page_is_found_even_after_many_plain_rows(analyse):
    plain = "".join(f"d{n},2007-01-01,neg,30,F\n" for n in range(5000))
    header, body = TEXT.split("\n", 1)
    study = analyse(f"{header}\n{plain}{body}".replace("pos", "陽性").encode("cp932"))
    assert counts(study) == (1, 500)
    assert "read as cp932" in study.notes[0]


def test_unclear_dates_are_refused_until_the_order_is_given(analyse):
    text = "donor,date,result\na,01/02/2007,neg\na,01/03/2007,neg\n"
    with pytest.raises(DataError, match=r"cannot be told apart.*date_order="):
        analyse(text)
    assert [counts(analyse(text, date_order=order))[1] for order in ("dmy", "mdy")] == [28, 1]


def test_without_ages_there_is_no_total_unless_a_ratio_is_assumed():
    frame = FRAME.drop(columns=["age", "sex"])
    study = analyse_donations(frame, window_days=66)
    assert np.isnan(study.total.value)
    assert "`first_time_ratio=`" in study.notes[-1]
    assumed = analyse_donations(frame, window_days=66, first_time_ratio=0.5)
    assert assumed.total.value == pytest.approx(66 / 500 * (3 + 4 * 0.5) / 7)


def test_several_markers_each_have_their_own_histories():
    frame = FRAME.rename(columns={"result": "HCV"}).assign(
        HBsAg=["-", "-", "+", "-", "-", "-", "-"]
    )
    windows = {"HCV": 66, "HBsAg": "hbv-serology"}
    studies = analyse_donations(frame, window_days=windows, by=[], hbv_adjust=["HBsAg"])
    assert [counts(each) for each in studies.values()] == [(1, 500), (1, 500)]
    # The intervals are 200 days ending in a case, and 400 without one.
    seen = 0.7 * (63 / 2 + 63) / 500 + 0.05
    assert studies["HBsAg"].strata.incidence[0] == pytest.approx(365.25 / 500 / seen)
    assert studies["HBsAg"].problems.row.tolist() == [3]


def test_the_estimates_are_unbiased_for_the_incidence_that_generated_them():
    truth, estimates = 0.01, []
    for seed in range(45):
        frame = simulated_donations(seed, 20_000, truth)
        study = analyse_donations(frame, window_days=66, start=2004, end=2005, by=[], link="hazard")
        estimates.append(study.strata.incidence / truth)
    bias, error = np.mean(estimates, axis=0) - 1, np.std(estimates, axis=0, ddof=1) / np.sqrt(45)
    assert (np.abs(bias) < 2.6 * error).all()
    assert (error < 0.02).all()


def test_rate_ratios_find_a_doubled_incidence_in_men():
    frame = simulated_donations(0, 80_000, 0.004, male_ratio=2)
    study = analyse_donations(frame, window_days=66, covariates=["sex", "age", "year"])
    ratios = study.regression.rate_ratios.set_index("level")
    assert ratios.lower["male"] < 2 < ratios.upper["male"] < 2.6
    assert ratios.index.tolist() == ["male", "25-34", "35-44", "45-54", "55+", "per unit"]
    assert study.regression.rates.cases.sum() == pytest.approx(study.repeat_cases)


@pytest.mark.parametrize(
    ("content", "order"),
    [
        (dated("%y%m%d"), "ymd"),
        (dated("%y-%b-%d"), "ymd"),
        (dated("%d%m%y").replace(",0", ","), "dmy"),
        (dated("%d%m%Y").replace(",0", ","), "dmy"),
        (dated("%m%d%Y").replace(",0", ","), "mdy"),
    ],
)
def test_the_date_order_settles_compact_dates(analyse, content, order):
    study = analyse(content, date_order=order)
    assert (counts(study), study.start, len(study.problems)) == ((1, 500), "2007-01-13", 0)


@pytest.mark.parametrize(
    ("content", "options", "note"),
    [
        (dated("%d-%b-%y"), {}, "the year is taken to be last"),
        (TEXT + "007,1980-01-01,neg,20,M", {}, "Over 20 years pass in 1 interval"),
        (FRAME.assign(donor=range(7)).to_csv(index=False), {}, "No donor appears twice"),
        (TEXT.replace("pos", "auffällig"), {}, "No result is positive"),
        (TEXT + "a,2007-02-02,?,20,M\na,2007-09-09,pos,20,M", {}, "neither a case nor"),
        (TEXT.replace(",20,", ",18–25,"), {}, "middle of the group"),
        (TEXT, {"start": 2000}, "cover only 2007-01-13 to 2008-04-18"),
        (
            FRAME.assign(remark=["", "*a", "", "", "*b", "", ""])
            .to_csv(index=False)
            .replace("*", '"'),
            {},
            "has 3 line breaks inside quotation marks",
        ),
    ],
)
def test_signs_of_a_faulty_export_are_noted(analyse, content, options, note):
    assert any(note in each for each in analyse(content, **options).notes)


def test_an_id_that_slides_into_a_stratum_is_not_shown(analyse):
    text = FRAME.assign(centre="a", bag="b")[["date", "result", "centre", "donor", "bag"]]
    study = analyse(text.to_csv(index=False) + "2007-06-06,neg,SECRET-9,b", by=["centre"])
    assert "SECRET" not in study.summary()


def test_the_hbv_adjustment_is_unbiased_where_intervals_vary():
    random, donors, truth = np.random.default_rng(0), 400_000, 0.02
    days = np.where(random.random(donors) < 0.6, 90, 900)
    infected_for = days - random.exponential(365.25 / truth, donors)
    course = random.random(donors)
    shows = (infected_for > 0) & ((course < 0.05) | ((course > 0.3) & (infected_for < 63)))
    first = pd.DataFrame({"donor": range(donors), "date": np.datetime64("2001-01-01"), "result": 0})
    second = first.assign(date=first.date + pd.to_timedelta(days, "D"), result=shows)
    study = analyse_donations(first, second, window_days=59, hbv_adjust=True, first_time_ratio=1)
    assert study.strata.incidence_lower[0] < truth < study.strata.incidence_upper[0] < 1.15 * truth


def test_no_donor_id_is_kept(analyse):
    assert b"SECRET" not in pickle.dumps(analyse(TEXT + "SECRET-1,2008-01-01,SECRET-9,1,M"))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        (TEXT.splitlines()[0], {}, "no donations"),
        (TEXT.split("\n", 6)[6], {}, "No column is named 'donor', 'date' or 'result'"),
        (TEXT.replace("result", "Ergebnis"), {}, "No column is named 'result'.*window_days="),
        (TEXT + "SECRET,3,2008-01-01,neg,21,M", {}, "Row 9 has more cells"),
        (TEXT + "SECRET,3,4,2008-01-01,neg,21,M", {}, "Row 9 has more cells"),
        (TEXT + '"SECRET', {}, "quotation marks"),
        (TEXT + "SECRET" * 99 + ",2008-01-01,neg,21,M", {}, "limit of 256 bytes"),
        (TEXT.replace("pos", "нет").encode("cp1251"), {}, "`encoding=`"),
        (dated("%y/%m/%d"), {}, "two-digit years.*date_order="),
        (dated("%d/%m/%Y") + "a,12/31/2007,neg,20,M", {}, "others the month"),
        (dated("week %W"), {}, "7 of 7 rows have a missing or impossible date"),
        (TEXT.replace("pos", "a").replace("neg", "b"), {}, "`positive=` and `negative=`"),
        (
            FRAME.assign(marker=["HCV", "HIV"] * 3 + ["HCV"]).to_csv(index=False),
            {"window_days": "hbv-serology"},
            "several markers",
        ),
        (TEXT, {"by": ["donor"]}, "'donor' cannot be a stratum"),
        (TEXT.replace("donor", "donor_id"), {"by": ["donor_id"]}, "both donor and donor_id"),
        (TEXT, {"by": ["centre"]}, "No column is named 'centre'"),
        (TEXT, {"columns": {"age": "Alter"}}, "No column is named 'Alter'"),
        (TEXT.replace("donor", "id"), {}, "No column is named 'donor'"),
        (TEXT.replace("007,", "1.0004E+11,"), {}, "scientific notation"),
        (TEXT, {"start": 2008, "end": 2007}, "is after end"),
        (TEXT, {"start": 2020}, "run from 2007-01-13 to 2008-04-18"),
        (TEXT, {"start": "1/2/2007"}, "start is"),
        (TEXT, {"repeat_definition": "wang"}, "'previous' or 'paper'"),
        (TEXT, {"hbv_adjust": ["hbv"]}, "hbv_adjust is 'hbv'"),
    ],
)
def test_bad_records_get_one_message_without_an_id(analyse, content, options, message):
    with pytest.raises(DataError, match=message) as caught:
        analyse(content, **options)
    assert "SECRET" not in str(caught.value)
