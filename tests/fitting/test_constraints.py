import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from apcmodel import Barrett, DataError, Drift, EqualAges, EqualPeriods, Intrinsic, fit
from tests.fitting.test_estimable import CONSTRAINTS
from tests.helpers import simulated


def effects_of(result, term):
    return result.effects.query("term == @term").set_index("level").estimate


@pytest.mark.parametrize("constraint", CONSTRAINTS)
def test_the_effects_add_up_to_the_fitted_rates(constraint):
    result = fit(simulated(), constraint=constraint)
    cells = result.cells
    terms = {"age": cells.age, "period": cells.year, "cohort": cells.cohort}
    total = sum(levels.map(effects_of(result, term)) for term, levels in terms.items())
    assert_allclose(np.exp(result.intercept + total), cells.fitted_rate)


@pytest.mark.parametrize("constraint", [EqualPeriods(1955, 1970), EqualAges(30, 40)])
def test_ties_agree_with_statsmodels(constraint):
    result = fit(simulated(dispersion=3), constraint=constraint)
    peer, ours = result.to_statsmodels(), result.effects.query("se > 0")
    names = ours.term + "[" + ours.level.astype(str) + "]"
    assert_allclose(
        ours[["estimate", "se"]], np.column_stack([peer.params[names], peer.bse[names]]), 1e-6
    )
    tied = effects_of(result, constraint._term)[[constraint.first, constraint.second]]
    assert tied.tolist() == [0, 0]


@pytest.mark.parametrize("omit", ["last", "first", "none"])
@pytest.mark.parametrize("seed", range(3))
def test_the_intrinsic_estimator_is_orthogonal_to_the_null_vector(omit, seed):
    result = fit(simulated(seed, ages=5 + seed), constraint=Intrinsic(omit), dispersion=1)
    cells, kept = (
        result.cells,
        {"last": slice(-1), "first": slice(1, None), "none": slice(None)}[omit],
    )
    columns, ours, errors = [np.ones((len(cells), 1))], [[result.intercept]], []
    for term, name in (("age", "age"), ("period", "year"), ("cohort", "cohort")):
        dummies = pd.get_dummies(cells[name]).to_numpy(dtype=float)
        omitted = {"last": dummies[:, -1:], "first": dummies[:, :1]}.get(omit)
        columns.append(
            dummies[:, kept] - (dummies.mean(axis=1, keepdims=True) if omitted is None else omitted)
        )
        ours.append(effects_of(result, term).to_numpy()[kept])
        errors.append(result.effects.query("term == @term").se.to_numpy()[kept])
        assert effects_of(result, term).sum() == pytest.approx(0, abs=1e-9)
    design, ours = np.hstack(columns), np.concatenate(ours)
    _, sizes, directions = np.linalg.svd(design, full_matrices=False)
    assert_allclose(directions[sizes < 1e-9] @ ours, 0, atol=1e-8)
    assert_allclose(ours, np.linalg.pinv(design, 1e-10) @ np.log(cells.fitted_rate), atol=1e-8)
    covariance = np.linalg.pinv(design.T * cells.fitted.to_numpy() @ design, 1e-12)
    assert_allclose(np.concatenate(errors), np.sqrt(covariance.diagonal()[1:]), 1e-6)
    assert f"{omit} level".replace("none", "no") in result.summary()


def test_drift_leaves_the_other_term_flat():
    result = fit(simulated(), constraint=Drift("period", "levels"))
    cohorts, periods = effects_of(result, "cohort"), effects_of(result, "period")
    assert_allclose(np.polyfit(cohorts.index - 1930, cohorts, 1), 0, atol=1e-10)
    slope = np.polyfit(periods.index, periods, 1)[0]
    assert 100 * np.expm1(slope) == pytest.approx(
        result.estimable(weights="levels").net_drift.value
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fit(simulated(), constraint=EqualPeriods(1950, 1952)), "period 1952 is not in"),
        (lambda: fit(simulated(), constraint=EqualAges(20, 22)), "both in 20-24"),
        (lambda: fit(simulated(), constraint="intrinsic"), "Give EqualCohorts"),
        (lambda: fit(simulated(), estimator="ols"), "estimator is 'ols'"),
        (lambda: Drift("age"), "'cohort' or 'period'"),
        (lambda: Intrinsic("middle"), "omit is"),
        (lambda: Barrett(constraint=Intrinsic()), "Give EqualCohorts"),
    ],
)
def test_a_wrong_constraint_is_refused(make, message):
    with pytest.raises(DataError, match=message):
        make()
