"""Uncertain parameters, written as text such as "normal(2.73, 0.193)". Nothing is evaluated."""

import math
import re

import numpy as np

from apcmodel.support.arrays import Floats
from apcmodel.support.errors import DataError
from apcmodel.support.estimate import Estimate, z_of
from apcmodel.support.notes import Caution
from apcmodel.support.wording import quoted
from riskmodels import checks
from riskmodels.uncertainty import terms_of

Uncertain = float | str | Estimate

_NUMBER = r"\s*([-+]?[0-9]*\.?[0-9]+(?:e[-+]?[0-9]+)?)\s*"
_FORMS = (
    "normal(mean, sd), lognormal(median, sd of log), uniform(low, high), "
    "beta(a, b), gamma(shape, scale), inverse-gamma(shape, scale)"
)


def quantiles(given: Uncertain, name: str, chances: Floats, *, signed: bool = False) -> Floats:
    """A parameter's values at cumulative chances.

    A normal distribution is cut off at zero, unless the parameter is `signed`: it may be negative.
    An `Estimate` is taken as two half-normals that meet its limits.
    """
    from scipy.special import betaincinv, gammainccinv, gammaincinv, ndtr, ndtri

    if isinstance(given, Estimate):
        terms_of(given, name)
        z = ndtri(chances) / z_of(given.level)
        margin = np.where(z < 0, given.value - given.lower, given.upper - given.value)
        return np.maximum(given.value + z * margin, 0)
    if not isinstance(given, str) or re.fullmatch(_NUMBER, given.lower()):
        value = checks.amount(float(given) if isinstance(given, str) else given, name)
        return np.full(len(chances), value)

    found = re.fullmatch(rf"\s*([a-z-]+)\s*\({_NUMBER},{_NUMBER}\)\s*", given.lower())
    kind, first, second = (found[1], float(found[2]), float(found[3])) if found else ("", 0, 0)
    if kind == "normal" and signed and math.isfinite(first) and 0 < second < math.inf:
        return np.asarray(first + second * ndtri(chances))
    if 0 < first < math.inf and 0 < second < math.inf:
        with np.errstate(over="ignore", divide="ignore"):
            if kind == "normal":
                below = ndtr(-first / second)
                return np.asarray(first + second * ndtri(below + chances * (1 - below)))
            if kind == "lognormal":
                return np.asarray(first * np.exp(second * ndtri(chances)))
            if kind == "beta":
                return np.asarray(betaincinv(first, second, chances))
            if kind == "gamma":
                return np.asarray(second * gammaincinv(first, chances))
            if kind == "inverse-gamma":
                return np.asarray(second / gammainccinv(first, chances))
    starts_in_range = -math.inf < first if signed else first >= 0
    if kind == "uniform" and starts_in_range and first < second < math.inf:
        return first + (second - first) * chances
    raise DataError(
        f"{name} is {quoted(given)}. Give a number, or one of these with two positive numbers: "
        f"{_FORMS}."
    )


def draw(
    given: Uncertain, name: str, draws: int, random: np.random.Generator, *, signed: bool = False
) -> Floats:
    """One draw from each of `draws` equally likely slices, in random order."""
    return quantiles(given, name, (random.permutation(draws) + 0.5) / draws, signed=signed)


def is_normal(given: Uncertain) -> bool:
    """Whether it is a normal distribution."""
    return isinstance(given, str) and given.strip().lower().startswith("normal")


def notes_on_cut(given: Uncertain, name: str) -> list[str]:
    """A finding if cutting a normal distribution off at zero moves its mean by more than 1%."""
    if not is_normal(given):
        return []
    chances = (np.arange(10_000) + 0.5) / 10_000
    whole, cut = (quantiles(given, name, chances, signed=s).mean() for s in (True, False))
    if cut < 1.01 * whole:
        return []
    caution = Caution(
        f"{name} cannot be negative, so its normal distribution is cut off at zero. That moves its "
        f"mean from {whole:.3g} to {cut:.3g}. A gamma or beta distribution can keep the mean."
    )
    return [caution]
