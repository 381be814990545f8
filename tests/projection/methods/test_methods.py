"""What holds for every method, and what `bayes`, `trend` and `constant` should do."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from apcmodel import Bayes, DataError, add_up, backtest, compare, fit, project, rates
from apcmodel.projection.methods.names import METHODS
from apcmodel.projection.methods.random_walks import Posterior, Prior, Walk, Window, as_rows
from apcmodel.table.from_frame import from_frame
from tests.helpers import draw, simulated, with_cell

PREDICTED = ["predicted", "lower", "upper"]
TABLES = {
    "every fifth year": simulated(periods=8),
    "annual": simulated(periods=36, step=1),
    "single ages": simulated(width=1, ages=22, periods=36),
    "ten-year ages": simulated(width=10, periods=5),
    "sparse": simulated(size=1e4, periods=8),
    "a missing period": simulated(periods=8).query("year != 1960"),
    "a missing cell": with_cell(simulated(periods=8), 30, 1970, deaths=np.nan),
    "an open group": simulated(periods=8).assign(age_end=lambda f: (f.age + 4).where(f.age < 45)),
}


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("method", METHODS)
def test_every_method_covers_the_cells_of_any_table_that_fits(method, table):
    frame = TABLES[table]
    assert fit(frame).df_resid >= 0
    cells = compare(frame, train_until=1970, method=method).cells
    assert len(cells) == (frame.year > 1970).sum()
    assert (
        (cells.lower >= 0) & (cells.lower <= cells.predicted) & (cells.predicted <= cells.upper)
    ).all()
    assert np.isfinite(cells.upper).all()


@pytest.mark.parametrize("method", METHODS)
def test_data_after_the_origin_change_no_prediction(method):
    frame = TABLES["annual"]
    changed = frame.assign(deaths=frame.deaths.where(frame.year <= 1975, 3 * frame.deaths + 1))
    one, other = (
        backtest(each, methods=[method], origins=[1970, 1975]).predictions
        for each in (frame, changed)
    )
    assert_frame_equal(one[PREDICTED], other[PREDICTED], check_exact=True)
    assert not one.observed.equals(other.observed)


@pytest.mark.parametrize("method", METHODS)
def test_a_prediction_depends_on_neither_the_calendar_nor_the_name_nor_the_horizon(method):
    frame = TABLES["annual"]
    usual = compare(frame, train_until=1974, method=method).totals[PREDICTED]
    moved = frame.assign(year=frame.year + 37, site="liver")
    assert_allclose(compare(moved, train_until=2011, method=method).totals[PREDICTED], usual, 1e-6)
    nearer = compare(frame.query("year < 1978"), train_until=1974, method=method).totals
    assert_allclose(nearer.predicted, usual.predicted[:3], 1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_intervals_widen_with_their_level(method):
    result = compare(TABLES["annual"], train_until=1974, method=method, level=0.8)
    narrow, own, wide = (result.total(level=level) for level in (0.5, None, 0.99))
    assert wide.lower < own.lower < narrow.lower < own.value < narrow.upper < own.upper < wide.upper
    assert own.level == 0.8
    assert "80% interval" in result.summary()


def test_constant_keeps_the_last_five_years_rate():
    frame = TABLES["annual"]
    last = frame.query("1970 <= year <= 1974").groupby("age").sum()
    cells = compare(frame, train_until=1974, method="constant").cells
    assert_allclose(cells.rate, cells.age.map(last.deaths / last.population))


def log_linear(slope):
    frame = simulated(periods=12, size=1e8)
    return frame.assign(
        deaths=frame.population * np.exp(-10 + frame.age / 20 + slope * (frame.year - 1950))
    )


def test_an_undamped_walk_carries_a_trend_on_and_a_damped_one_less_far():
    ratios = [
        compare(log_linear(0.02), train_until=1985, method=method).totals.ratio.iloc[-1]
        for method in (Bayes(period_damping=1, cohort_damping=1), "bayes", "constant")
    ]
    assert ratios[0] == pytest.approx(1, abs=0.005)
    assert 1.01 < ratios[1] < ratios[2] == pytest.approx(np.exp(0.4))


def test_the_posterior_is_calibrated_on_draws_from_its_prior():
    frame, random = (
        simulated(periods=8).assign(year_end=lambda f: f.year + 4),
        np.random.default_rng(0),
    )
    walks = Walk.fading(0.02, 10, 0.01), Walk.fading(0.01, 30), Walk.fading(0.01, 10)
    prior = Prior(*((walk,) for walk in walks), noise=0.05)
    whole = from_frame(frame)
    every = Window(whole.keep_periods(slice(3)), whole, 100)
    # The age levels are given, so only the walks and the noise are drawn.
    walks = every.walk_covariance(prior, every.future, every.future) + 0.05**2 / 5 * np.eye(48)
    scores = []
    for effects in random.multivariate_normal(np.zeros(48), walks, 300):
        rate = np.exp(-8 + effects).reshape(6, 8)
        whole.deaths[:] = draw(random, whole.population * rate)
        window = Window(whole.keep_periods(slice(6)), whole.keep_periods(slice(6, None)), 100)
        found = Posterior(window, prior, *window.linearise(prior))
        mean = as_rows(np.ones((6, 2), bool), np.full(12, 1 / 12), np.zeros(12, int), 1)
        scores.append(
            (np.log(rate[:, 6:]) - found.log_rates).mean() / found.variances(mean)[0][0] ** 0.5
        )
    assert_allclose([np.mean(scores), np.std(scores)], [0, 1], atol=0.13)


def test_projected_rates_are_the_rates_of_the_projected_deaths(bladder):
    result = compare(bladder, train_until=1969)
    found, cells = result.rates(standard="who"), result.cells
    for column, ending in (("predicted", ""), ("observed", "_observed")):
        theirs = rates(cells.assign(deaths=cells[column]), standard="who")
        assert_allclose(found[[f"crude{ending}", f"asr{ending}"]], theirs[["crude", "asr"]])
    people = cells.groupby("year").population.sum().to_numpy()
    assert_allclose(found.crude_upper * people / 1e5, result.totals.upper, atol=1)
    assert ((found.asr_lower < found.asr) & (found.asr < found.asr_upper)).all()


def test_a_change_is_split_into_risk_ageing_and_size():
    past = pd.DataFrame(
        {"age": ["0-49", "50-99"], "year": 2000, "deaths": [10, 100], "population": 1000}
    )
    future = pd.DataFrame(
        {
            "age": ["0-49", "50-99"] * 2,
            "year": [2001, 2001, 2002, 2002],
            "population": [2000, 2000, 1000, 3000],
        }
    )
    parts = project(past, future, method="constant", trust_population=True).decomposition
    # In 2002 the old are 3/4 and not 1/2, which adds 0.0225 to the crude rate of 0.055.
    expected = [[110, 0, 0, 110], [200, 0, 0.0225 * 3000, 2000 * (0.055 + 0.0775) / 2]]
    assert_allclose(parts[["change", "risk", "ageing", "size"]], expected, atol=1e-9)
    other = compare(TABLES["annual"], train_until=1974).decomposition
    assert_allclose(other[["risk", "ageing", "size"]].sum(axis=1), other.change)


def test_excess_is_observed_less_predicted(lung):
    result = compare(lung, train_until=1977)
    total, excess = result.total(ages=(40, 64)), result.excess(ages=(40, 64))
    observed = lung.query("year > 1977 and age < 65").deaths.sum()
    assert_allclose(
        [excess.value, excess.lower, excess.upper],
        observed - np.array([total.value, total.upper, total.lower]),
    )


def test_the_sexes_add_up():
    men, women = (
        compare(simulated(seed).assign(sex=sex), train_until=1970)
        for seed, sex in enumerate(["male", "female"])
    )
    both = add_up([men, women])
    assert_allclose(both.totals.predicted, men.totals.predicted + women.totals.predicted)
    assert_allclose(both.cells.population, men.cells.population + women.cells.population)
    one, other, added = (each.total().upper - each.total().value for each in (men, women, both))
    assert np.hypot(one, other) < added < one + other
    whole = compare(simulated(2).assign(sex="both"), train_until=1970)
    with pytest.raises(DataError, match="'both' includes the others"):
        add_up([men, whole])
    with pytest.warns(UserWarning, match="The series for both sexes is left out"):
        assert add_up([men, whole, women]).totals.equals(both.totals)
    with pytest.raises(DataError, match="differ in their ages, years"):
        add_up([men, compare(simulated(), train_until=1965)])


@pytest.mark.parametrize("column", ["site", "Site", "diagnosis"])
def test_causes_share_their_people(column):
    a, b, c = (compare(simulated().assign(**{column: x}), train_until=1970) for x in "abc")
    for total in (add_up([a, b, c]), add_up([add_up([a, b]), c]), add_up([c, add_up([a, b])])):
        assert_allclose(total.cells.rate, 3 * a.cells.rate)
    with pytest.raises(DataError, match="given twice"):
        add_up([add_up([a, b]), a])


def test_causes_with_different_populations_are_not_added_up():
    parts = [simulated().assign(site="a"), simulated(size=12345).assign(site="b")]
    with pytest.raises(DataError, match="causes with different populations"):
        add_up([compare(part, train_until=1970) for part in parts])


@pytest.mark.parametrize("method", METHODS)
def test_an_incomplete_last_year_is_named(method):
    frame = simulated(periods=36, step=1)
    last = frame.year.max() - 5
    halved = frame.assign(deaths=frame.deaths.where(frame.year != last, frame.deaths // 2))
    notes = [" ".join(compare(f, train_until=last, method=method).notes) for f in (frame, halved)]
    assert [f"{last} has" in each for each in notes] == [False, True]


def test_a_horizon_inside_a_period_is_not_scored(lung):
    result = backtest(lung, methods=["constant"], origins=[1972], horizons=[3, 5, 7, 10])
    assert result.scores.horizon.tolist() == [5, 10]
    assert "No period ends 3 or 7 years" in result.notes[-1]


def test_a_backtests_scores_by_hand():
    result = backtest(log_linear(0.02), methods=["constant"], horizons=[10], level=0.5)
    rows, scores = result.predictions, result.scores.iloc[0]
    assert rows.origin.tolist() == [1970, 1975, 1980, 1985, 1990, 1995]
    assert_allclose([scores.error, scores.bias], np.array([1, -1]) * 100 * (1 - np.exp(-0.2)))
    lower, upper, observed = (np.log(rows[n] + 0.5) for n in ("lower", "upper", "observed"))
    assert scores.coverage == 0
    assert scores.interval_score == pytest.approx((upper - lower + 4 * (observed - upper)).mean())


def test_a_backtest_scores_methods_on_the_same_origins():
    from apcmodel import Nordpred

    result = backtest(
        log_linear(0), methods={"six": Nordpred(periods=6), "kept": "constant"}, horizons=5
    )
    assert result.scores.origins.tolist() == [6, 6]
    assert "six failed from 1970" in " ".join(result.notes)
    with pytest.raises(DataError, match="too short"):
        backtest(simulated(periods=3))


def test_random_walks_that_do_not_converge_are_refused(lung, monkeypatch):
    monkeypatch.setattr("apcmodel.projection.methods.random_walks._ITERATIONS", 1)
    with pytest.raises(DataError, match="did not converge"):
        compare(lung, train_until=1977)


def test_trend_is_a_poisson_regression_in_each_age():
    import statsmodels.api as sm
    import statsmodels.formula.api as smf

    frame = simulated(periods=30, step=1, size=1e8)
    past, later = frame.query("1960 <= year < 1970"), frame.query("year >= 1970")
    later = later.sort_values(["year", "age"])
    lines = smf.glm(
        "deaths ~ C(age) * year", past, family=sm.families.Poisson(), exposure=past.population
    ).fit()
    ours = compare(frame, train_until=1969, method="trend").cells.predicted
    assert_allclose(ours, lines.predict(later, exposure=later.population), rtol=1e-3)


def test_leaving_cells_out_of_a_posterior_is_the_same_as_not_knowing_them():
    whole = from_frame(simulated(periods=8))
    window = Window(whole.keep_periods(slice(6)), whole.keep_periods(slice(6, None)), 100)
    prior = Prior((Walk.fading(0.02, 10, 0.01),), (Walk.fading(0.01, 30),), noise=0.05)
    logs, variances = window.linearise(prior)
    last = window.ahead(window.past) > -1
    unknown = Posterior(window, prior, logs, np.where(last, 1e12, variances))
    evidence, log_rates, _ = Posterior(window, prior, logs, variances).without(last)
    assert_allclose(log_rates, unknown.log_rates, atol=1e-7)
    assert evidence == pytest.approx(unknown.log_evidence + last.sum() * np.log(1e12) / 2)
