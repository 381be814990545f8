"""Published and peer results, each within the tolerance that the reference file gives it."""

import json

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import riskmodels as rm

YEAR = 365.25


def window(given):
    """The case's window in our days, whatever length of year it assumes."""
    return YEAR * given.get("window_years", given.get("window_days", 0) / given.get("year_days", 1))


def rate_and_risk(incidence, given):
    risk = rm.residual_risk(incidence, window_days=window(given))
    value = getattr(incidence, "value", incidence)
    return {
        "incidence_per_100k": 1e5 * value,
        "one_in": risk.one_in,
        "per_million": 1e6 * risk.value,
        "risk": risk,
    }


def nat_risk_days(given, _):
    days = rm.nat_risk_days(
        doubling_days=given["doubling_days"],
        lod50=given["lod50_copies_ml"],
        lod95=given["lod95_copies_ml"],
        pool_size=given["pool_size"],
        retests=given["retests"],
        plasma_ml=given["plasma_ml"],
        infectivity=given["k_per_copy"],
    )
    return {"days": days}


def incidence_x_window(given, _):
    return rate_and_risk(given.get("incidence_per_py") or given["incidence_per_100k"] / 1e5, given)


def nat_uncertainty(given, _):
    row = rm.pool_scenarios(
        infectivity="inverse-gamma(2, 0.002019)",
        doubling_days=f"normal({20.5 / 24}, {1.33 / 24})",
        lod50="normal(2.73, 0.193)",
        lod95=2.73 * given["lod95_over_lod50"],
        plasma_ml="uniform(15, 30)",
        pool_sizes=[given["pool_size"]],
        retests=given["retests"],
        incidence="normal(2.5e-5, 0.5e-5)",
    ).table.iloc[0]
    return {
        "days_q025_q50_q975": row[["days_lower", "days", "days_upper"]],
        "per_million_q025_q50_q975": 1e6 * row[["risk_lower", "risk", "risk_upper"]],
    }


def lookback(given, _):
    intervals = given["intervals_days"]
    found = rm.lookback_window(
        transmissions=given["transmissions"],
        intervals_days=[intervals["value"]] * intervals["times"]
        if "times" in intervals
        else intervals,
        negative_delay_days=given["delay_negative_days"],
        positive_delay_days=given["delay_positive_days"],
    )
    return {"days": found.value, "ci95": [found.lower, found.upper]}


def repeat_donations_x_interval(given, _):
    years = given["donations"] * given["interval_years"]
    return rate_and_risk(rm.repeat_incidence(given["cases"], years), given)


def poisson_rate(given, _):
    rate = rm.repeat_incidence(**given)
    return {"ci95_per_100k": [1e5 * rate.lower, 1e5 * rate.upper]}


def repeat_intervals(given, _, folder):
    (path := folder / "study.toml").write_text(
        f"window_days = {window(given)}\n[[repeat]]\nname = 'a'\ncases = {given['cases']}\n"
        f"donations = {given['donations']}\ndonors = {given['donors']}\n"
        f"mean_interval_days = {given['interval_days'] * YEAR / given['year_days']}"
    )
    row = rm.analyse_study(path).strata.iloc[0]
    return {
        "person_years": row.person_years,
        "incidence_per_100k": 1e5 * row.incidence,
        "one_in": row.one_in,
    }


def prevalence_by_age(given, _):
    groups = {
        "age": [given["age_young"], given["age_old"]],
        "tested": 100_000,
        "positive": [given["prev_young_per_100k"], given["prev_old_per_100k"]],
    }
    return rate_and_risk(rm.first_time_incidence(pd.DataFrame(groups)), given)


def weighted_total(given, earlier):
    men, women, repeat = (earlier[name]["risk"] for name in given["strata"])
    male, new = given["male_share_of_first_time"], given["first_time_share_of_donations"]
    first = rm.combine([men, women], shares=[male, 1 - male])
    total = rm.combine([first, repeat], shares=[new, 1 - new])
    return {"first_time_one_in": first.one_in, "total_one_in": total.one_in}


def hbv_adjustment(given, _):
    interval = given.get("median_interval_days") or 63 / given["p_detect_transient"]
    seen = rm.repeat_incidence(given.get("cases", 1), given.get("person_years", 1e5))
    adjusted = rm.hbv_adjusted(seen, median_interval_days=interval)
    factors = {"factor": adjusted.value / seen.value, "p_detect": seen.value / adjusted.value}
    return factors | (rate_and_risk(adjusted, given) if "window_days" in given else {})


def test_every_reference_case(shared, tmp_path):
    cases = json.loads((shared / "reference/transfusion.json").read_text())
    assert len(cases) == 34
    results = {}
    for case in cases:
        folder = [tmp_path] * (case["model"] == "repeat_intervals")
        ours = results[case["id"]] = globals()[case["model"]](case["inputs"], results, *folder)
        for name, expected in case["expected"].items():
            assert_allclose(
                np.array(ours[name], float), expected, rtol=case["rtol"], err_msg=case["id"]
            )
