"""A model of the user's own, written as a formula."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from apcmodel.fitting import summary
from apcmodel.fitting.covariates import covariates_for
from apcmodel.fitting.estimators import NAMES, Dispersion, check_dispersion, check_estimator
from apcmodel.fitting.glm import Regression, check_design_size, null_space, regress
from apcmodel.fitting.layout import Layout, TriangleLayout
from apcmodel.fitting.result import CountModel, regression_fields
from apcmodel.fitting.splines import USUAL_KNOTS, Knots, free_layout, knots_of, natural_spline
from apcmodel.support.arrays import Floats
from apcmodel.support.errors import DataError
from apcmodel.support.estimate import Z
from apcmodel.support.render.content import Findings, Medium, Name, Outline, Tables, WithRemarks
from apcmodel.support.render.html_page import Code, Heading, Paragraph, Table
from apcmodel.support.tidy_columns import KEYS, STRATA, TRIANGLE, VALUES
from apcmodel.support.wording import listing, quoted
from apcmodel.table.lexis import by_period
from apcmodel.table.rate_table import RateTable, announce_new, lexis_of
from apcmodel.table.triangles import with_sides

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, kw_only=True)
class FormulaFit(CountModel):
    """A model of your own, as `fit_formula` returns it, with a `Fit`'s cells and measures of fit.

    Examples
    --------
    >>> import apcmodel
    >>> drift = fit_formula(apcmodel.read("italy-bladder"), "C(age) + year")
    >>> round(drift.deviance, 2), drift.df_resid
    (518.54, 43)
    """

    formula: str
    _regression: Regression = field(repr=False)

    @property
    def coefficients(self) -> pd.DataFrame:
        """`term`, `estimate` and `se` on the log scale, `rr` with `lower` and `upper`, and `p`."""
        from scipy.special import ndtr

        found = self._regression
        known = np.abs(found.unknown).max(axis=1, initial=0) < 1e-7
        estimate = np.where(known, found.coefficients, np.nan)
        se = np.where(known, np.sqrt(self.scale * found.covariance.diagonal()), np.nan)
        with np.errstate(over="ignore"):
            rr, lower, upper = np.exp(estimate + np.array([[0], [-Z], [Z]]) * se)
        columns = {"estimate": estimate, "se": se, "rr": rr, "lower": lower, "upper": upper}
        p = 2 * ndtr(-np.abs(estimate / se))
        return pd.DataFrame({"term": found.matrix.columns, **columns, "p": p})

    def plot(self, kind: str | None = "residuals") -> "Figure":
        """Draw a map of the ``"residuals"``, or observed and fitted rates as ``"surfaces"``.

        Parameters
        ----------
        kind : str, default "residuals"
            Which figure to draw.

        Returns
        -------
        matplotlib.figure.Figure
            The figure. Save it with its method `savefig`.
        """
        return super().plot(kind)

    def to_statsmodels(self) -> Any:
        """The statsmodels `GLMResults`, whose rows are those of `cells`.

        Returns
        -------
        statsmodels.genmod.generalized_linear_model.GLMResults
            The same model, for the tests and diagnostics that statsmodels has.
        """
        return self._refitted(self._regression.matrix)

    @property
    def _rank(self) -> int:
        return len(self._regression.unknown)

    @property
    def _name(self) -> Name:
        return Name.of(f"{NAMES[self.estimator]} regression", self._lexis.stratum)

    def _findings(self) -> Findings:
        method = f"{summary.on_model([self], self.formula)} {summary.on_intervals([self])}"
        return Findings(summary.on_goodness(self), [summary.ON_THE_FORMULA], methods=[method])

    def _tables(self) -> Tables:
        tables = {**self._members("coefficients"), "statistics": self._statistics}
        return WithRemarks(tables | self._members("cells"), list)

    def _outline(self, medium: Medium) -> Outline:
        terms = summary.coefficients_table(self.coefficients)
        measures = summary.measures_table(self)
        if medium != "text":
            return Outline([Table("Coefficients", terms), Table("Measures of fit", measures)])
        model = Code(f"Data: {summary.describe_data(self)}\nlog rate ~ {self.formula}")
        closing = Paragraph(f"{summary.describe_scale(self)} {summary.ON_THE_FORMULA}")
        tables = Table("", measures), Table("", terms)
        return Outline(blocks=[Heading(self.title), model, *tables, closing])


def fit_formula(
    data: RateTable | pd.DataFrame,
    formula: str,
    *,
    covariates: pd.DataFrame | Sequence[pd.DataFrame] = (),
    dispersion: Dispersion = "estimate",
    estimator: Literal["poisson", "negbin"] = "poisson",
) -> FormulaFit:
    """Fit log rate = a patsy formula, with the person-years as exposure.

    Parameters
    ----------
    data
        One series. Nothing is pooled. A frame's other columns may be named in the formula.
    formula
        Its terms, such as ``"C(age) + C(year) + carriers"`` or ``"C(age) + year + I(year >=
        1995)"``. `age`, `year` and `cohort` are the starts of a cell's groups, and `age_mid`,
        `year_mid` and `cohort_mid` their middles, or the means of a Lexis triangle.
        ``ns(x, knots)`` is a natural spline, with knots
        as for `fit_splines`. A formula is run as Python code, so give only one that you trust.
    covariates
        Frames with a column `age`, `year` or `cohort`, and the variables for each. Where their
        groups are not the table's, a cell takes the mean over its own years.
    dispersion, estimator
        As for `fit`.

    Returns
    -------
    FormulaFit
        `coefficients` has the estimates and rate ratios, and `cells` has the fitted counts.

    Examples
    --------
    >>> import apcmodel
    >>> step = fit_formula(apcmodel.read("denmark-lung"), "C(age) + ns(cohort) + I(year >= 1968)")
    >>> step.coefficients.shape
    (15, 7)
    """
    check_dispersion(dispersion)
    check_estimator(estimator, ("poisson", "negbin"))
    left, _, right = str(formula).rpartition("~")
    if not isinstance(formula, str) or left.strip() not in ("", "deaths", "cases"):
        raise DataError(f"The formula is {quoted(formula)}. Give its terms, as in 'C(age) + year'.")
    if "^" in right:
        raise DataError("In a formula ^ is not a power. Write **, as in I(year**2).")
    given = lexis_of(data, triangles=True)
    layout = free_layout(given)
    table, variables = layout.table, _variables(layout)
    tables = list(covariates) if isinstance(covariates, list | tuple) else [covariates]
    if isinstance(data, pd.DataFrame):
        known = (*variables, *VALUES, *STRATA)
        if own := [name for name in data.columns if name not in known and _names(right, name)]:
            rows = with_sides(data) if given.triangles is not None else None
            rows = data if rows is None else rows
            tables.append(rows[[*rows.columns.intersection([*KEYS, TRIANGLE]), *own]])
    notes: list[str] = []
    for each in tables:
        values, said = covariates_for(variables, each)  # type: ignore[arg-type]
        if twice := [quoted(name) for name in values if name in variables]:
            raise DataError(f"There are two variables named {twice[0]}. Rename the covariate.")
        variables, notes = pd.concat([variables, values], axis=1), notes + said

    matrix = _design(right, variables, by_period(table.deaths, table.observed), notes)
    found = regress(matrix, table, estimator)
    if found.unknown.size:
        lost = listing(matrix.columns[np.abs(found.unknown).max(axis=1) >= 1e-7])
        notes.append(f"Some cells have no {table.outcome}, so these are not estimable: {lost}.")
    fields = regression_fields(layout, found, dispersion, estimator, notes)
    result = FormulaFit(**fields, formula=right.strip(), _regression=found)
    announce_new(result.notes, given.notes)
    return result


def _names(formula: str, column: object) -> bool:
    return bool(re.search(rf"(?<!\w){re.escape(str(column))}(?!\w)", formula))


def _variables(layout: Layout) -> pd.DataFrame:
    table = layout.table
    period, age = table.observed.T.nonzero()
    columns = {
        "age": table.age[age],
        "age_end": layout.age_ends[age],
        "year": table.year[period],
        "year_end": table.year_end[period],
    }
    columns["cohort"] = columns["year"] - columns["age_end"]
    columns["cohort_end"] = columns["year_end"] - columns["age"]
    ages, years = ((columns[n] + columns[f"{n}_end"] + 1) / 2 for n in ("age", "year"))
    born = years - ages
    if isinstance(layout, TriangleLayout):
        cohort = layout.cohort[age, period]
        columns["cohort"] = layout.cohorts[cohort]
        columns["cohort_end"] = layout.cohort_ends[cohort]
        columns[TRIANGLE] = layout.observed_sides
        ages, years = layout.middles[age], layout.middles[len(table.age) + period]
        # A difference of thirds is not exact, and would give one cohort several values.
        born = layout.middles[layout.terms["cohort"]][cohort]
    middles = {"age_mid": ages, "year_mid": years, "cohort_mid": born}
    return pd.DataFrame({**columns, **middles, "period": columns["year"]})


def _design(
    formula: str, variables: pd.DataFrame, deaths: Floats, notes: list[str]
) -> pd.DataFrame:
    import patsy

    def ns(x: Any, knots: Knots = USUAL_KNOTS) -> Floats:
        x = np.asarray(x, dtype=float)
        chosen, said = knots_of(x, deaths, knots, "value")
        notes.extend(said)
        return natural_spline(x, chosen)[:, 1:]

    known = patsy.EvalEnvironment([{"np": np, "log": np.log, "exp": np.exp, "ns": ns}])
    columns = {name: column.to_numpy() for name, column in variables.items()}
    try:
        with np.errstate(all="ignore"):
            info = patsy.incr_dbuilder(formula, lambda: iter([columns]), known, NA_action="raise")
            check_design_size(len(deaths), len(info.column_names))
            [matrix] = patsy.build_design_matrices([info], columns, NA_action="raise")
    except (patsy.PatsyError, SyntaxError) as error:
        problem = getattr(error, "message", None) or str(error)
        raise DataError(
            f"The formula cannot be used: {problem}. Its variables are "
            f"{listing(variables.columns, most=20)}, and none may be missing in any cell."
        ) from None
    if not matrix.size or len(matrix) != len(deaths) or not np.isfinite(matrix).all():
        raise DataError("The formula must give a finite number for each cell. Check its terms.")
    if (null := null_space(np.asarray(matrix))).size:
        involved = np.abs(null).max(axis=1) > 1e-7
        terms = [name for name, place in info.term_name_slices.items() if involved[place].any()]
        if len(terms) == 1:
            raise DataError(f"The term {terms[0]} does not vary enough in this table. Drop it.")
        raise DataError(
            f"The terms {listing(terms, most=8)} cannot be told apart. Drop one. Linear parts of "
            "age, period and cohort cannot all be fitted without a constraint (use fit or "
            "fit_splines); cr() holds a second intercept (use ns); high powers need a centred "
            "variable."
        )
    names = [re.sub(r"np\.\w+\(([^()]*)\)(?=\])", r"\1", name) for name in info.column_names]
    return pd.DataFrame(np.asarray(matrix), columns=names)
