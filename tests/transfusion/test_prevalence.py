import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from riskmodels import DataError, DataWarning, first_time_incidence, residual_risk

TWO = pd.DataFrame({"age": [20, 30], "tested": [50_000, 40_000], "positive": [100, 120]})


def peer(frame, link, slope=None):
    """statsmodels' binomial GLM, or the one whose slope is held."""
    import statsmodels.api as sm

    links = sm.families.links
    counts = np.column_stack([frame.positive, frame.tested - frame.positive])
    # The cumulative hazard is minus the log of the share that is negative.
    sign, counts, shape = (
        (1, counts, links.Identity) if link == "identity" else (-1, counts[:, ::-1], links.Log)
    )
    design = sign * sm.add_constant(frame.age.to_numpy() - 18.0)
    start = [0.02, 0.001]
    offset = None if slope is None else slope * design[:, 1]
    size = 2 if slope is None else 1
    with warnings.catch_warnings(action="ignore"):
        model = sm.GLM(
            counts, design[:, :size], family=sm.families.Binomial(shape()), offset=offset
        )
        return model.fit(start_params=start[:size], tol=1e-12)


@pytest.mark.parametrize("link", ["identity", "hazard"])
@pytest.mark.parametrize("seed", range(4))
def test_the_regression_is_statsmodels_binomial_glm(link, seed):
    age = np.arange(18, 60, 3)
    positive = np.random.default_rng(seed).binomial(2000, 0.02 + 0.002 * (age - 18))
    frame = pd.DataFrame({"age": age, "tested": 2000, "positive": positive})
    ours, best = first_time_incidence(frame, link=link), peer(frame, link)
    assert ours.value == pytest.approx(best.params[1], rel=1e-6)
    rises = [peer(frame, link, end).deviance - best.deviance for end in (ours.lower, ours.upper)]
    assert_allclose(rises, stats.chi2.ppf(0.95, 1), rtol=1e-6)
    wald = first_time_incidence(frame, link=link, method="wald")
    assert_allclose([wald.lower, wald.upper], best.conf_int()[1], rtol=1e-5)


def test_two_groups_give_the_papers_formula():
    for method in ("profile", "exact", "wald"):
        assert first_time_incidence(TWO, method=method).value == pytest.approx(1e-4, rel=1e-9)
    assert first_time_incidence(TWO.iloc[::-1]).by_age.fitted.tolist() == pytest.approx(
        [2e-3, 3e-3]
    )


def test_a_line_that_starts_at_zero_stays_a_prevalence():
    frame = pd.DataFrame({"age": [18, 19, 28, 38], "tested": 1e5, "positive": [0, 0, 10, 40]})
    # Through zero at 18, the rare-event estimate is all positives over all years since then.
    fit = first_time_incidence(frame)
    assert fit.value == pytest.approx(50 / (31 * 1e5), rel=1e-3)
    assert fit.by_age.fitted.min() >= 0


def test_no_positives_give_an_upper_limit():
    fit = first_time_incidence(TWO.assign(positive=0))
    assert (fit.value, fit.lower) == (0, 0)
    assert fit.upper == pytest.approx((1 - 0.025 ** (1 / 40_000)) / 10)


def test_a_falling_prevalence_warns_and_gives_no_negative_risk():
    with pytest.warns(DataWarning, match="falls with age.*birth-cohort effect"):
        fit = first_time_incidence(TWO.assign(positive=[300, 100]))
    assert fit.slope.value == pytest.approx(-3.5e-4)
    assert fit.slope.upper < 0
    risk = residual_risk(fit, window_days=66)
    assert risk.value == risk.lower == 0 < risk.upper
    assert risk.notes == fit.notes


def test_a_bend_is_noted_and_a_straight_line_seldom_is():
    age, random = np.arange(18, 60), np.random.default_rng(0)

    def fit(prevalence):
        positive = random.binomial(5000, prevalence)
        return first_time_incidence(
            pd.DataFrame({"age": age, "tested": 5000, "positive": positive}), method="wald"
        )

    assert "straight line" in fit(0.001 + 1e-5 * (age - 18) ** 2).notes[0]
    alarms = [fit(0.001 + 2e-4 * (age - 18)).linearity_p < 0.05 for _ in range(400)]
    assert 0.02 < np.mean(alarms) < 0.08


def test_high_prevalence_points_to_the_hazard():
    frame = TWO.assign(positive=[10_000, 16_000])
    with pytest.warns(DataWarning, match="link 'hazard'"):
        first_time_incidence(frame)
    assert first_time_incidence(frame, link="hazard").value == pytest.approx(np.log(0.8 / 0.6) / 10)


def test_age_groups_are_taken_at_their_middle_or_their_mean():
    labelled = TWO.assign(age=["18-22", "26-34"])
    assert first_time_incidence(labelled).value == pytest.approx(1e-4)
    assert first_time_incidence(labelled.assign(mean_age=[19, 27])).value == pytest.approx(1.25e-4)


@pytest.mark.parametrize("expected", [0.5, 2, 5, 30, 300])
@pytest.mark.parametrize("groups", [2, 12])
def test_the_default_interval_covers_at_least_93_percent(expected, groups):
    age = np.linspace(18, 50, groups)
    prevalence = (age - 15) / (age - 15).sum() * expected / 20_000
    truth, random = (prevalence[-1] - prevalence[0]) / 32, np.random.default_rng(1)
    covered = []
    for _ in range(400):
        positive = random.binomial(20_000, prevalence)
        fit = first_time_incidence(
            pd.DataFrame({"age": age, "tested": 20_000, "positive": positive})
        )
        covered.append(fit.lower <= truth <= fit.upper)
    assert np.mean(covered) >= 0.93


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (
            TWO.assign(positive=[1, 50_000]),
            "positive in row 1 is 50,000, more than the 40,000 tested",
        ),
        (TWO.assign(tested=[-1, 5]), "tested in row 0"),
        (TWO.assign(age=["18-25", "24-30"]), "18-25 and 24-30 overlap"),
        (TWO.assign(age_end=[30, 39]), "20-30 and 30-39 overlap"),
        (TWO.assign(age=20), "20 and 20 overlap"),
        (TWO.assign(age=["18-25", "26+"]), "mean_age"),
        (TWO.assign(age=["18-25", "26-30"], mean_age=[20, 40]), "mean_age 40 lies outside"),
        (TWO.assign(age=["young", "old"]), "'young' under age"),
        (TWO.head(1), "two or more ages"),
        (TWO.rename(columns={"positive": "positives"}), "Did you mean 'positives'"),
    ],
)
def test_impossible_input_names_the_field(frame, message):
    with pytest.raises(DataError, match=message):
        first_time_incidence(frame)
