"""Incidence in first-time donors, from the rise of prevalence with age."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Floats
from apcmodel.support.errors import DataError, announce, one_of
from apcmodel.support.estimate import LEVEL, Estimate, confidence, z_of
from apcmodel.support.labels import age_columns, parse_age, span
from apcmodel.support.notes import Caution
from apcmodel.support.render.html_page import Plot
from apcmodel.support.wording import quoted
from riskmodels import checks
from riskmodels.confidence_limits import FEW_CASES, NAMES, Method, binomial_limits, choose
from riskmodels.plots.transfusion import plot_prevalence
from riskmodels.transfusion.prevalence_line import Line, to_line
from riskmodels.uncertainty import Derived, Source, carrying, derive

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Link = Literal["identity", "hazard"]

# The identity link understates incidence by about the prevalence.
_HIGH_PREVALENCE = 0.05


@dataclass(frozen=True, kw_only=True)
class FirstTimeIncidence(Derived):
    """Incidence per person-year from prevalence by age, as `first_time_incidence` returns it.

    Attributes
    ----------
    slope
        The rise in prevalence per year of age, which unlike the incidence may be negative.
    linearity_p
        The p-value of a test for a bend in the line; NaN for two groups or few positives.
    """

    slope: Estimate = field(repr=False)
    linearity_p: float = field(compare=False)
    _ages: tuple[tuple[float, ...], ...] = field(repr=False)
    _link: Link = field(repr=False)

    @property
    def by_age(self) -> pd.DataFrame:
        """`age`, `tested`, `positive`, `prevalence`, its exact `lower` and `upper`, `fitted`."""
        rows = []
        for age, tested, positive, fitted in self._ages:
            limits = binomial_limits(positive, tested, self.level)
            rows.append((age, tested, positive, positive / tested, *limits, fitted))
        names = ["age", "tested", "positive", "prevalence", "lower", "upper", "fitted"]
        return pd.DataFrame(rows, columns=names)

    def plot(self) -> "Figure":
        """Draw prevalence by age with the fitted line.

        Returns
        -------
        matplotlib.figure.Figure
            One panel, with exact limits for each age.
        """
        return Plot("", lambda: plot_prevalence({"": self.by_age}, self.level)).figure()


def first_time_incidence(
    frame: pd.DataFrame, *, link: Link = "identity", method: Method = "auto", level: float = LEVEL
) -> FirstTimeIncidence:
    """Incidence per person-year in first-time donors: the slope of prevalence on age.

    This assumes a marker that persists, and that all birth cohorts had the same risk at each age.

    Parameters
    ----------
    frame
        `age`, `tested` and `positive`, for two or more groups. `age` is the group's mean in years,
        or a label such as ``"18-20"``, whose middle is taken unless there is a `mean_age` column.
    link
        ``"identity"`` regresses prevalence itself. ``"hazard"`` regresses -log(1 - prevalence),
        which is right at high prevalence too.
    method
        ``"auto"`` is the profile likelihood, or ``"exact"`` below 20 positives. That compares the
        younger and the older donors, and combines their exact limits.
    level
        The level of the interval, such as 0.95.

    Returns
    -------
    FirstTimeIncidence
        Incidence per person-year, with the `slope` and the table `by_age`.

    Examples
    --------
    >>> groups = pd.DataFrame({"age": [20, 30], "tested": [50_000] * 2, "positive": [100, 150]})
    >>> round(1e5 * first_time_incidence(groups).value, 6)
    10.0
    """
    one_of(link, "link", get_args(Link))
    level = confidence(level)
    age, tested, positive, notes = _groups(frame)
    return fit_slope(age, tested, positive, link, method, level, notes)


def fit_slope(
    age: Floats,
    tested: Floats,
    positive: Floats,
    link: Link,
    method: Method,
    level: float,
    notes: list[str],
) -> FirstTimeIncidence:
    """The fit to checked groups in order of age, with `notes` before its own."""
    chosen = choose(method, positive.sum())
    if chosen == "exact":
        slope, lower, upper, fitted = _two_halves(age, tested, positive, link, level)
        name, p_value = "exact limits of two age groups", math.nan
    else:
        line = Line(age, tested, positive, link)
        slope, fitted, name = line.slope, line.fitted, NAMES[chosen]
        if chosen == "wald":
            margin = z_of(level) * line.standard_error()
            lower, upper = slope - margin, slope + margin
        else:
            lower, upper = line.profile_limits(z_of(level))
        testable = len(age) > 2 and positive.sum() >= FEW_CASES
        p_value = line.curvature_p() if testable else math.nan

    terms = ((1.0, (Source(object(), slope, lower, upper, level, name),)),)
    high = link == "identity" and fitted.max() > _HIGH_PREVALENCE
    sparse = lower < 0 <= slope and positive.sum() < FEW_CASES
    notes = notes + _cautions(slope, p_value, high, sparse)
    floored = derive(Derived, terms, notes)
    fields = floored.value, floored.lower, floored.upper, level, name, floored.notes
    result = FirstTimeIncidence(
        *fields,
        slope=Estimate(slope, lower, upper, level, name),
        linearity_p=p_value,
        _ages=tuple(map(tuple, np.column_stack([age, tested, positive, fitted]).tolist())),
        _link=link,
    )
    announce(notes)
    return carrying(result, terms)


def _cautions(slope: float, p_value: float, high: bool, sparse: bool) -> list[str]:
    notes: list[str] = []
    if slope < 0:
        notes.append(
            Caution(
                "Prevalence falls with age. The cause may be a birth-cohort effect (younger donors "
                "were more exposed), a marker that disappears with time, or chance. So this is no "
                "evidence of safety. The incidence is given as zero, and its upper limit is the "
                "whole margin of error of the slope."
            )
        )
    if p_value < 0.05:
        notes.append(
            f"Prevalence does not rise in a straight line (p = {p_value:.2g}), so one incidence "
            "may not hold at all ages. A birth-cohort effect can do that. Try a narrower range of "
            "ages."
        )
    if high:
        notes.append(
            Caution(
                f"Prevalence exceeds {_HIGH_PREVALENCE:.0%}, so its slope on age underestimates "
                "incidence. Use the link 'hazard', which takes the slope of -log(1 - prevalence)."
            )
        )
    if sparse:
        notes.append(
            Caution(
                f"The slope of prevalence on age rests on fewer than {FEW_CASES} positives, and "
                "its interval includes zero. Such a slope may be mostly chance, and is too high on "
                "average because a fall counts as zero. Quote the interval, or take first-time "
                "incidence from a first-time ratio."
            )
        )
    return notes


def _two_halves(
    age: Floats, tested: Floats, positive: Floats, link: str, level: float
) -> tuple[float, float, float, Floats]:
    """The slope between those below and above the mean age, its limits, and the line."""
    older = age > np.average(age, weights=tested)
    ages, points = [], []
    for half in (~older, older):
        found, of = positive[half].sum(), tested[half].sum()
        ages.append(np.average(age[half], weights=tested[half]))
        points.append([to_line(p, link) for p in (found / of, *binomial_limits(found, of, level))])
    (young, young_low, young_high), (old, old_low, old_high) = points
    years = float(ages[1] - ages[0])
    slope = float(old - young) / years
    line = np.maximum(young + slope * (age - ages[0]), 0)
    lower = slope - math.hypot(old - old_low, young_high - young) / years
    upper = slope + math.hypot(old_high - old, young - young_low) / years
    return slope, lower, upper, np.minimum(line, 1) if link == "identity" else -np.expm1(-line)


def _groups(frame: pd.DataFrame) -> tuple[Floats, Floats, Floats, list[str]]:
    """Mean age, tested and positive in order of age, and notes."""
    checks.columns(frame, ["age", "tested", "positive"])
    tested, positive = checks.amounts(frame, "tested"), checks.amounts(frame, "positive")
    for row, found, of in zip(frame.index, positive, tested, strict=True):
        checks.at_most(found, of, f"positive in row {row}", "tested")
    first, last = _ranges(frame)
    order = np.argsort(first)
    if (overlap := last[order][:-1] >= first[order][1:]).any():
        pair = order[overlap.argmax() :][:2]
        names = [f"{first[i]:g}" if first[i] == last[i] else span(first[i], last[i]) for i in pair]
        raise DataError(
            f"The age groups {names[0]} and {names[1]} overlap. Give each donor's age once; "
            "analyse the sexes or centres apart, or add them up."
        )

    notes = []
    age, stated = (first + last) / 2, np.zeros(len(first), dtype=bool)
    if "mean_age" in frame:
        stated = frame["mean_age"].notna().to_numpy()
        age[stated] = checks.amounts(frame[stated], "mean_age") if stated.any() else []
    if np.isinf(age).any():
        raise DataError(f"The age group {first.max():g}+ has no middle. Give its mean_age.")
    if (outside := (age < first) | (age >= np.floor(last) + 1)).any():
        raise DataError(f"mean_age {age[outside][0]:g} lies outside its age group. Correct it.")
    if (~stated & (first != last)).any():
        notes.append("Each age group's middle stands for its mean age; mean_age can give that.")
    if (tested == 0).any():
        notes.append("Ages at which nobody was tested are left out.")
    order = order[tested[order] > 0]
    if len(np.unique(age[order])) < 2:
        raise DataError("A slope needs donors of two or more ages. Add an age group.")
    return age[order], tested[order], positive[order], notes


def _ranges(frame: pd.DataFrame) -> tuple[Floats, Floats]:
    """First and last age of each group, which are the same for a mean age."""
    if "age_end" in frame:
        first, last = age_columns(frame)
        return first.astype(float), last
    if frame["age"].dtype.kind in "iuf" and (ages := checks.amounts(frame, "age")).max() <= 130:
        return ages, ages
    ranges = []
    for row, cell in frame["age"].items():
        found = parse_age(cell) if isinstance(cell, str) else None
        if found is None:
            found = checks.amounts(pd.DataFrame({"age": [cell]}, [row]), "age")[0], math.nan
        if math.isnan(found[1]):
            found = found[0], found[0]
        if found[0] > found[1] or found[0] > 130:
            raise DataError(
                f"age in row {row} is {quoted(cell)}. Give years, such as 19.5 or 18-20."
            )
        ranges.append(found)
    starts, ends = np.array(ranges).T
    return starts, ends
