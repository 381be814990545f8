"""Poisson regression of seroconversions on covariates, with person-time as the offset."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Floats
from apcmodel.support.errors import DataError, announce
from apcmodel.support.estimate import LEVEL, confidence, z_of
from apcmodel.support.render.content import Findings, Medium, Name, Outline, Tables
from apcmodel.support.render.html_page import Plot, Table
from apcmodel.support.render.result import Result
from apcmodel.support.wording import count, listing, quoted
from riskmodels import checks
from riskmodels.confidence_limits import FEW_CASES, NAMES, Method, choose, ratio_limits
from riskmodels.plots.transfusion import plot_rate_ratios
from riskmodels.transfusion.display import ratios_table

MAX_TERMS = 100
# A log rate ratio beyond this, per standard deviation of a number, has run off to infinity.
_UNBOUNDED = 15.0


@dataclass(frozen=True, eq=False)
class RepeatRegression(Result):
    """Rate ratios in repeat donors, as `repeat_regression` returns them."""

    notes: tuple[str, ...]
    _ratios: pd.DataFrame = field(repr=False)
    _rates: pd.DataFrame = field(repr=False)
    _results: Any = field(repr=False)
    _level: float = field(repr=False)

    @property
    def _name(self) -> Name:
        return Name("Adjusted rate ratios in repeat donors")

    @property
    def rate_ratios(self) -> pd.DataFrame:
        """`covariate`, `level`, `reference`, `rate_ratio`, `lower`, `upper` and `method`.

        A factor is compared with its first level, and a number is per unit.
        """
        return self._ratios.copy()

    @property
    def rates(self) -> pd.DataFrame:
        """Each pattern of covariates: `cases`, `person_years` and the `fitted` incidence."""
        return self._rates.copy()

    def to_statsmodels(self) -> Any:
        """The statsmodels `GLMResults`, in which numeric covariates are centred.

        Returns
        -------
        statsmodels GLM results
            The fitted Poisson model.
        """
        return self._results

    def _findings(self) -> Findings:
        cases, time = self._rates[["cases", "person_years"]].sum()
        headline = f"The rate ratios rest on {count(cases)} cases in {count(time)} person-years."
        method = (
            "Seroconversions were modelled by Poisson regression, with the logarithm of the "
            "person-years as an offset. A factor is compared with its first level."
        )
        return Findings(headline, methods=[method])

    def _tables(self) -> Tables:
        return self._members("rate_ratios", "rates")

    def _outline(self, medium: Medium) -> Outline:
        return Outline([Table("Rate ratios", ratios_table(self._ratios, self._level), left=2)])

    def _plots(self) -> dict[str, Plot]:
        caption = "Each rate ratio, adjusted for the other covariates."
        return {"ratios": Plot(caption, lambda: plot_rate_ratios(self._ratios, self._level))}


def repeat_regression(
    frame: pd.DataFrame, covariates: Sequence[str], *, method: Method = "auto", level: float = LEVEL
) -> RepeatRegression:
    """Rate ratios of seroconversion, each adjusted for the other covariates.

    Parameters
    ----------
    frame
        `cases`, `person_years` and the covariates. Rows with the same covariates are added up.
    covariates
        Column names. Text and categorical columns are factors, and numbers are log-linear trends.
    method
        ``"auto"`` is the profile likelihood. For a single factor it is the exact conditional
        interval where either level has under 20 cases.
    level
        The level of the interval, such as 0.95.

    Returns
    -------
    RepeatRegression
        The adjusted `rate_ratios`, and the `rates` of the groups.

    Examples
    --------
    >>> table = pd.DataFrame({"sex": ["f", "m"], "cases": [20, 60], "person_years": [1e6, 2e6]})
    >>> round(float(repeat_regression(table, ["sex"]).rate_ratios.rate_ratio[0]), 6)
    1.5
    """
    names = list(dict.fromkeys([covariates] if isinstance(covariates, str) else covariates))
    level = confidence(level)
    table = _patterns(frame, names)
    design, terms = _design(table, names)
    model = _Poisson(design, table["cases"].to_numpy(), np.log(table["person_years"].to_numpy()))
    one_factor = len(names) == 1 and terms[0][2] != ""
    if method == "exact" and not one_factor:
        raise DataError("method 'exact' needs a single factor. Use 'auto' or 'profile'.")

    rows, sparse = [], False
    for column, (name, value, reference) in enumerate(terms, 1):
        fewest = table["cases"].sum()
        if reference:
            pair = table.groupby(table[name].astype(str))[["cases", "person_years"]].sum()
            (cases, time), (other, other_time) = pair.loc[[value, reference]].to_numpy()
            fewest = min(cases, other)
        chosen = choose(method, fewest)
        if chosen == "exact" and one_factor:
            ratio = cases / other if other else math.inf if cases else math.nan
            found = other_time / time * np.array([ratio, *ratio_limits(cases, other, level)])
        else:
            sparse |= fewest < FEW_CASES
            chosen, logs = model.interval(column, z_of(level), wald=chosen == "wald")
            found = np.exp(logs)
        rows.append((name, value, reference, *found, NAMES[chosen]))

    notes = model.cautions()
    if sparse:
        notes.append(
            f"Some rate ratios rest on under {FEW_CASES} cases, so their intervals are approximate."
        )
    announce(notes)
    columns = ["covariate", "level", "reference", "rate_ratio", "lower", "upper", "method"]
    rates = table.assign(fitted=np.asarray(model.results.mu) / table["person_years"])
    ratios = pd.DataFrame(rows, columns=columns)
    return RepeatRegression(tuple(notes), ratios, rates, model.results, level)


def _patterns(frame: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    if not names or {"cases", "person_years"} & set(names):
        raise DataError("covariates must name one or more other columns, such as ['sex'].")
    checks.columns(frame, ["cases", "person_years", *names])
    for name in names:
        if (empty := frame[name].isna() | frame[name].isin([math.inf, -math.inf])).any():
            raise DataError(
                f"{name} is missing in row {empty.idxmax()}. Fill it in, or drop the row."
            )
    cases, time = checks.amounts(frame, "cases"), checks.amounts(frame, "person_years")
    if (lacking := (cases > 0) & (time == 0)).any():
        raise DataError(f"person_years is 0 in row {frame.index[lacking][0]}, which has cases.")
    if not cases.any():
        raise DataError("cases are all zero, so there are no rate ratios. Use repeat_incidence.")
    rows = frame[names].assign(cases=cases, person_years=time)[time > 0]
    return rows.groupby(names, observed=True, as_index=False).sum()


def _design(
    table: pd.DataFrame, names: list[str]
) -> tuple[pd.DataFrame, list[tuple[str, str, str]]]:
    """The design matrix, and the covariate, level and reference of each column after the first."""
    from patsy import dmatrix

    data: dict[str, object] = {}
    terms = []
    # The formula has only our own names in it, so nothing of the user's is evaluated.
    for index, name in enumerate(names):
        column = table[name]
        if column.nunique() < 2:
            raise DataError(f"The covariate {quoted(name)} has only one value. Leave it out.")
        if column.dtype.kind in "iuf":
            data[f"x{index}"] = (column - column.mean()).to_numpy(dtype=float)
            terms.append((name, "per unit", ""))
        else:
            factor = column.astype("category").cat.remove_unused_categories()
            data[f"x{index}"] = pd.Categorical(factor.cat.codes)
            first, *others = map(str, factor.cat.categories)
            terms += [(name, other, first) for other in others]
    if len(terms) > MAX_TERMS:
        raise DataError(
            f"The covariates need {len(terms):,} terms, above the limit of {MAX_TERMS}. Merge "
            "levels."
        )
    matrix = dmatrix(" + ".join(data), data)
    places = [matrix.design_info.term_name_slices[term] for term in ("Intercept", *data)]
    values = np.hstack([np.asarray(matrix)[:, place] for place in places])
    if np.linalg.matrix_rank(values) < values.shape[1]:
        raise DataError(f"The covariates {listing(names)} determine each other. Leave one out.")
    labels = [f"{name}[{value}]" if reference else name for name, value, reference in terms]
    return pd.DataFrame(values, columns=["Intercept", *labels]), terms


class _Poisson:
    """statsmodels' fit, and its profile along each coefficient."""

    def __init__(self, design: pd.DataFrame, cases: Floats, offset: Floats) -> None:
        self._design, self._cases, self._offset = design.to_numpy(), cases, offset
        self.results = self._fit(design, offset)

    def interval(self, column: int, z: float, *, wald: bool) -> tuple[str, Floats]:
        """The method used, and the log rate ratio with its limits."""
        from scipy.optimize import brentq

        values, others = self._design[:, column], np.delete(self._design, column, axis=1)
        estimate, error = self.results.params.iloc[column], self.results.bse.iloc[column]
        reach = _UNBOUNDED / np.ptp(values)
        finite = error < 10 * reach
        if wald and finite:
            return "wald", estimate + np.array([0, -z, z]) * error

        def excess(value: float) -> float:
            deviance = self._fit(others, self._offset + value * values).deviance
            return float(deviance - self.results.deviance - z**2)

        def limit(sign: int) -> float:
            near = estimate if finite else float(np.clip(estimate, -reach, reach))
            step = min(z * error, reach / 4)
            while finite or sign * near < reach:
                if excess(far := near + sign * step) > 0:
                    return float(brentq(excess, near, far, xtol=1e-10))
                near = far
            return sign * math.inf

        lower, upper = limit(-1), limit(1)
        if math.isinf(lower) or math.isinf(upper):
            unbounded = [each for each in (lower, upper) if math.isinf(each)]
            estimate = unbounded[0] if len(unbounded) == 1 else math.nan
        return "profile", np.array([estimate, lower, upper])

    def cautions(self) -> list[str]:
        from scipy.special import chdtrc

        df, pearson = self.results.df_resid, self.results.pearson_chi2
        if df < 1 or chdtrc(df, pearson) >= 0.01:
            return []
        return [
            f"The cases vary more than the regression allows (dispersion {pearson / df:.2f}), so "
            "the intervals of its rate ratios may be too narrow."
        ]

    def _fit(self, design: pd.DataFrame | Floats, offset: Floats) -> Any:
        from statsmodels.genmod.families import Poisson
        from statsmodels.genmod.generalized_linear_model import GLM

        # It warns of a saturated fit and of levels without cases, both of which are handled here.
        with warnings.catch_warnings(action="ignore"):
            return GLM(self._cases, design, family=Poisson(), offset=offset).fit(tol=1e-11)
