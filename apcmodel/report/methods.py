"""A report's paragraphs on its methods."""

from collections.abc import Sequence

from apcmodel.fitting import summary as fits
from apcmodel.report.analysis import Analysis
from apcmodel.support.version import __version__
from apcmodel.support.wording import listing, number


def methods(analyses: Sequence[Analysis]) -> list[str]:
    """What was done under the options used, for a paper to quote."""
    every = [analysis.fit for analysis in analyses]
    tables = [fit._layout.table for fit in every]
    ages, years = (
        listing(dict.fromkeys(getattr(table, name) for table in tables), most=3, last="or")
        for name in ("age_range", "year_range")
    )
    first = tables[0]
    if (first.year == first.year_end).all() and (step := min(first.year[1:] - first.year[:-1])) > 1:
        years = f"one year in {step} of {years}"
    ties = set(map(fits.describe_tie, every))
    tie = f"the cohorts {ties.pop()}" if len(ties) == 1 else "two cohorts of each series"
    low, high = (number(pick(fit.scale for fit in every), 2) for pick in (min, max))
    scale = "were not widened for overdispersion"
    if any(fit.scale != 1 for fit in every):
        scale = f"allow for a dispersion of {low}" + f" to {high}" * (low != high)
    model = (
        f"{tables[0].outcome.capitalize()} at ages {ages} in {years} were modelled as Poisson, "
        "with log mean = log person-years + intercept + age effect + period effect + cohort "
        f"effect, and fitted by maximum likelihood in apcmodel {__version__}. To identify the "
        f"model, {tie} were given equal effects (Barrett's constraint). Relative risks are against "
        "the first age group, the first period and the tied cohorts. Drifts, age curves, rate "
        "ratios and deviations are the estimable functions of Holford (1983) and Rosenberg, Check "
        "and Anderson (2014), which do not depend on the constraint. The 95% Wald intervals "
        f"{scale}. R²_COR is the squared Pearson correlation of observed and fitted rates."
    )
    projections = (
        f"{result._forecast.method} Data up to {result._history.year_end[-1]} were used, and the "
        f"prediction intervals are at {100 * result.level:g}%."
        for analysis in analyses
        for result in analysis.predictions
    )
    return [model, *dict.fromkeys(projections)]
