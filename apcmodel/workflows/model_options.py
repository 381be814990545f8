"""The options that choose a model or a method of projection."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from apcmodel.fitting.constraints import (
    Constraint,
    Drift,
    EqualAges,
    EqualCohorts,
    EqualPeriods,
    Intrinsic,
)
from apcmodel.fitting.effects_model import EffectsModel
from apcmodel.fitting.estimators import Dispersion, check_dispersion
from apcmodel.fitting.factor_model import fit
from apcmodel.fitting.layout import TERMS, Weights
from apcmodel.fitting.splines import fit_splines
from apcmodel.projection.coding import given_steps
from apcmodel.projection.methods.base import Method
from apcmodel.projection.methods.names import METHODS, method_of
from apcmodel.support.errors import DataError
from apcmodel.support.options import (
    Options,
    number_of,
    number_or_text,
    option,
    pairs_of,
    texts_of,
    wrong,
)
from apcmodel.support.wording import as_option, choices, option_name, quoted
from apcmodel.table.rate_table import RateTable
from apcmodel.workflows.options import Coding, level_option

# A first year or age, or the range that the output shows.
_START = r"\s*(-?\d{1,7})(?:-\d+|\+)?\s*"
_TIES = {"cohorts": EqualCohorts, "periods": EqualPeriods, "ages": EqualAges}
_OTHERS: dict[str, Callable[..., Constraint]] = {
    "drift-to-cohort": partial(Drift, "cohort"),
    "drift-to-period": partial(Drift, "period"),
    "intrinsic": Intrinsic,
}


def _tie(given: Any, name: str) -> EqualCohorts:
    if isinstance(given, EqualCohorts):
        return given
    text = ",".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
    if not (found := re.fullmatch(f"{_START},{_START}", text)):
        raise wrong(
            name, text, f"Give two first birth years, as in {as_option(name, (1896, 1901))}."
        )
    return EqualCohorts(int(found[1]), int(found[2]))


def _dispersion(given: Any, name: str) -> Dispersion:
    check_dispersion(value := number_or_text(given))
    return "estimate" if value == "estimate" else float(value)


def _constraint(given: object, name: str) -> Constraint:
    if isinstance(given, Constraint):
        return given
    kind, _, value = (part.strip() for part in str(given).casefold().partition("="))
    if kind in _OTHERS:
        return _OTHERS[kind](*filter(None, [value]))
    if kind not in _TIES:
        raise wrong(name, given, choices(kind, [*_TIES, *_OTHERS]))
    if not (found := re.fullmatch(f"{_START},{_START}", value)):
        raise wrong(name, given, f"Give two starts, as in {kind}=FIRST,SECOND.")
    return _TIES[kind](int(found[1]), int(found[2]))


def _knots(given: Any, name: str) -> Any:
    if not isinstance(given, list):
        return given
    if len(given) > 1 and not all(isinstance(each, str) for each in given):
        raise wrong(name, given, "Give one number, or name the terms, as in age=40,55,70.")
    knots: dict[str, Any] = {}
    for text in sorted(texts_of(given, name), key=lambda text: "=" in text):
        term, _, value = text.casefold().replace(" ", "").rpartition("=")
        places = r"|\d+(\.\d+)?(,\d+(\.\d+)?)+" if term else ""
        if not re.fullmatch(r"\d{1,4}" + places, value):
            raise wrong(name, text, "Write it as in 5, period=4 or age=40,55,70.")
        chosen = [float(each) for each in value.split(",")] if "," in value else int(value)
        knots |= dict.fromkeys([term] if term else TERMS, chosen)
    return knots


def _references(given: Any, name: str) -> dict[str, int]:
    starts = {}
    for term, value in pairs_of(given, name, "age=50"):
        if term.casefold() not in TERMS:
            raise DataError(f"{option_name(name)} names {quoted(term)}. {choices(term, TERMS)}")
        if not (found := re.fullmatch(_START, str(value))):
            raise DataError(f"The reference {term} is {quoted(value)}. Give its first year.")
        starts[term.casefold()] = int(found[1])
    return starts


def value_in(given: object, name: str = "") -> object:
    """The number, the truth value or the tuple that a text stands for."""
    if not isinstance(given, str):
        return tuple(given) if isinstance(given, list) else given
    if not given:
        return None
    if "," in given:
        return tuple(value_in(part.strip()) for part in given.split(","))
    if re.fullmatch(r"\d{1,9}(\.\d*)?|\.\d+", given):
        return float(given) if "." in given else int(given)
    return {"true": True, "yes": True, "false": False, "no": False}.get(given.casefold(), given)


class Model(Options, panel="Model", like=fit):
    tie: EqualCohorts | None = option(
        "YEAR,YEAR",
        "The tie: two birth cohorts that are assumed to have equal effects. Give the first birth "
        "year of each.",
        parse=_tie,
    )
    dispersion: Dispersion = option(
        "VALUE",
        "The variance of the counts, relative to Poisson: 'estimate', or a number such as 1.",
        parse=_dispersion,
    )


class Fitting(Coding, Model, panel="Model", like=fit):
    constraint: list[Constraint] | None = option(
        "NAME",
        "The assumption that separates the three effects. Two groups have equal effects with "
        "cohorts=1896,1901, periods=1960,1965 or ages=75,80. The others are drift-to-cohort, "
        "drift-to-period and intrinsic.",
        parse=lambda given, name: [_constraint(each, name) for each in given],
    )
    estimator: str = option(
        "NAME", "How to fit. negbin is the negative binomial, and wls is weighted least squares."
    )
    knots: dict[str, Any] = option(
        "KNOTS",
        "Fit splines. Give the number of knots, or their places, as in age=40,55,70.",
        parse=_knots,
    )

    @property
    def constraints(self) -> list[Constraint]:
        """Every constraint that was named, with the tie first."""
        return [*filter(None, [self.tie]), *(self.constraint or ())]

    def fitter(self, *, overlay: bool = False) -> Callable[[RateTable], EffectsModel]:
        """Check the options once, and give what fits a series by them."""
        if len(self.constraints) > 1 and not overlay:
            raise DataError(
                f"A fit takes one {option_name('tie')} or {option_name('constraint')}. To see "
                "several, draw the figure of the kind constraints with plot."
            )
        function = fit_splines if self.knots else fit
        options = self.arguments(function, constraint=next(iter(self.constraints), None))
        return partial(function, **options)


class References(Options, panel="Estimable functions"):
    reference: dict[str, Any] = option(
        "TERM=START",
        "The reference group, as in age=50, period=1970 or cohort=1916.",
        parse=_references,
    )
    level: float = level_option()


class Estimating(References, panel="Estimable functions", like=EffectsModel.estimable):
    weights: Weights = option("NAME", "Weights for the linear trends.")

    def estimable(self, fitted: EffectsModel) -> Any:
        return fitted.estimable(**self.reference, weights=self.weights, level=self.level)


def _ratios(given: Any, name: str) -> dict[int, float]:
    ratios: dict[int, float] = {}
    for year, ratio in pairs_of(given, name, "1995=1.1"):
        if not re.fullmatch(r"\d{1,4}", year) or int(year) in ratios:
            example = as_option(name, 1.1, 1995)
            raise wrong(name, f"{year}={ratio}", f"Give each year once, as in {example}.")
        ratios[int(year)] = number_of(ratio, name)
    return {step.year: step.ratio for step in given_steps(ratios)}


class Predicting(Coding, panel="Projection"):
    level: float = level_option("Coverage of the prediction intervals.")
    non_cancer: bool = option("", "Widen the intervals, for a single cause other than cancer.")
    comparability: dict[int, float] = option(
        "YEAR=RATIO",
        "A published ratio of the new coding to the old, with its first year, as in 1995=1.1.",
        parse=_ratios,
        panel="Changes of coding",
    )


class Projecting(Predicting, Model, panel="Projection"):
    train_until: int | None = option(
        "YEAR", "Use the data up to this year to predict the later years."
    )
    method: Method | str | None = option(
        "NAME",
        f"The method of projection: {', '.join(METHODS)}. The default is auto, or barrett if you "
        "give a tie.",
    )
    method_options: dict[str, object] = option(
        "NAME=VALUE",
        "An option of the method, such as link=poisson.",
        "--option",
        parse=lambda given, name: {
            key.casefold().replace("-", "_"): value_in(value)
            for key, value in pairs_of(given, name, "link=poisson")
        },
    )

    def chosen_method(self, *, fits_too: bool = False, table: str | None = None) -> Method:
        """The method, by default Barrett's if there is a tie. Others have no use for one."""
        name, options = self.method or ("barrett" if self.tie else "auto"), self.method_options
        of_model = [] if fits_too else self.changed(Model)
        if isinstance(name, Method):
            if unused := of_model + self.changed("method_options"):
                named = ", ".join(unused)
                raise DataError(f"The method has its own options. Give its name, to use {named}.")
            return name
        method_of(name)
        if name == "barrett":
            options = {"constraint": self.tie, "dispersion": self.dispersion, **options}
        elif of_model or table in ("tie_sensitivity", "statistics"):
            what = "a tie and a dispersion" if of_model else f"the table {table}"
            raise DataError(
                f"Only the method barrett has {what}, and {name} does not. Give "
                f"{as_option('method', 'barrett')}, or leave that option out."
            )
        return method_of(name, **options)
