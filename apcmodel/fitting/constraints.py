"""The extra constraint that tells age, period and cohort effects apart."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, ClassVar, Literal

import numpy as np

from apcmodel.fitting.layout import TERMS, Layout, Surface, Weights, check_weights
from apcmodel.support.arrays import Floats, Ints, Mask
from apcmodel.support.errors import DataError
from apcmodel.support.wording import as_option, listing


class Constraint(ABC):
    """A choice among the sets of effects that give the same rates."""

    @abstractmethod
    def _zeros(self, layout: Layout, estimable: Mask) -> list[int | Floats]:
        """Four things that are held at zero: levels by their place, or weighted sums of all."""

    @abstractmethod
    def _describe(self, layout: Layout, estimable: Mask) -> str:
        """A clause that says what is assumed."""


def _baseline(term: str, layout: Layout, estimable: Mask) -> int:
    """The first age or period; and the central cohort, since the first has a single cell."""
    place = layout.terms[term]
    if term == "cohort":
        return layout.central(term, estimable)
    return int(place.start + estimable[place].argmax())


@dataclass(frozen=True)
class _Tie(Constraint):
    first: int
    second: int

    _term: ClassVar[str]
    _wanted: ClassVar[str]

    def __post_init__(self) -> None:
        years = (self.first, self.second)
        whole = all(isinstance(year, int | Real) and float(year).is_integer() for year in years)
        if not whole or self.first == self.second:
            raise DataError(f"The tie is {self.first!r} and {self.second!r}. Give {self._wanted}.")
        object.__setattr__(self, "first", int(min(years)))
        object.__setattr__(self, "second", int(max(years)))

    def _tied(self, layout: Layout, estimable: Mask) -> list[int]:
        levels = self.first, self.second
        tied = [layout.place_of(self._term, level, estimable, "The tied") for level in levels]
        if tied[0] == tied[1]:
            raise DataError(
                f"{listing(levels)} are both in {layout.label(tied[0])}. Give {self._wanted}."
            )
        return tied

    def _zeros(self, layout: Layout, estimable: Mask) -> list[int | Floats]:
        others = [_baseline(term, layout, estimable) for term in TERMS if term != self._term]
        return [*others, *self._tied(layout, estimable)]

    def _describe(self, layout: Layout, estimable: Mask) -> str:
        first, second = map(layout.label, self._tied(layout, estimable))
        return f"{self._term}s {first} and {second} have equal effects"


@dataclass(frozen=True)
class EqualCohorts(_Tie):
    """Barrett's constraint: two birth cohorts have the same effect.

    Parameters
    ----------
    first, second
        The cohorts, each named by its first birth year, ``year - age_end``: ages 60-64 in 1960
        are cohort 1896. They need not be neighbours.

    Examples
    --------
    >>> EqualCohorts(1896, 1901)
    EqualCohorts(first=1896, second=1901)
    """

    _term = "cohort"
    _wanted = "the first birth years of two different cohorts, such as 1896 and 1901"

    def _tied(self, layout: Layout, estimable: Mask) -> list[int]:
        cohorts, start = layout.cohorts.tolist(), layout.terms["cohort"].start
        tied = self.first, self.second
        if all(year in cohorts and estimable[start + cohorts.index(year)] for year in tied):
            return [start + cohorts.index(year) for year in tied]
        central = central_tie(layout, estimable)[0]
        example = as_option("tie", (central.first, central.second))
        if absent := [year for year in tied if year not in cohorts]:
            raise DataError(
                f"The tie names cohort {listing(absent)}, but the cohorts of "
                f"{layout.table.year_range} are {cohorts[0]}, {cohorts[1]}, ... {cohorts[-1]}, "
                f"each named by its first birth year. Choose two of them, such as {example}."
            )
        empty = [year for year in tied if not estimable[start + cohorts.index(year)]]
        raise DataError(
            f"The tie names cohort {listing(empty)}, which has too few {layout.table.outcome} for "
            f"an estimate. Choose cohorts with more, such as {example}."
        )

    def _describe(self, layout: Layout, estimable: Mask) -> str:
        return f"{super()._describe(layout, estimable)} (Barrett)"


@dataclass(frozen=True)
class EqualPeriods(_Tie):
    """Two periods have the same effect.

    Parameters
    ----------
    first, second : int
        The two periods, each named by a year within it.

    Examples
    --------
    >>> EqualPeriods(1955, 1960)
    EqualPeriods(first=1955, second=1960)
    """

    _term = "period"
    _wanted = "the first years of two different periods, such as 1960 and 1965"


@dataclass(frozen=True)
class EqualAges(_Tie):
    """Two age groups have the same effect.

    Parameters
    ----------
    first, second : int
        The two age groups, each named by an age within it.

    Examples
    --------
    >>> EqualAges(70, 75)
    EqualAges(first=70, second=75)
    """

    _term = "age"
    _wanted = "the first ages of two different groups, such as 75 and 80"


@dataclass(frozen=True)
class Drift(Constraint):
    """Give the whole linear trend to cohort or to period (Holford; Carstensen).

    The other of the two then has effects with no mean and no slope.

    Parameters
    ----------
    to
        The term that carries the drift.
    weights
        What a level weighs in that mean and slope: its number of ``"cells"``, its ``"deaths"``, its
        ``"population"``, or the same for all ``"levels"``.

    Examples
    --------
    >>> Drift("cohort")
    Drift(to='cohort', weights='cells')
    """

    to: Literal["cohort", "period"]
    weights: Weights = "cells"

    def __post_init__(self) -> None:
        if self.to not in ("cohort", "period"):
            raise DataError(f"The drift is given to {self.to!r}. Give 'cohort' or 'period'.")
        check_weights(self.weights)

    @property
    def _flat(self) -> str:
        return "period" if self.to == "cohort" else "cohort"

    def _zeros(self, layout: Layout, estimable: Mask) -> list[int | Floats]:
        mean, slope, _ = layout.line(self._flat, self.weights, estimable)
        return [*(_baseline(term, layout, estimable) for term in ("age", self.to)), mean, slope]

    def _describe(self, layout: Layout, estimable: Mask) -> str:
        weighted = "unweighted" if self.weights == "levels" else f"weighted by {self.weights}"
        return (
            f"the drift is given to {self.to}, and {self._flat} effects have no mean or slope "
            f"({weighted})"
        )


@dataclass(frozen=True)
class Intrinsic(Constraint):
    """The intrinsic estimator: the shortest vector of coefficients that fits.

    Each term's effects add up to zero. What is shortest depends on the coding.

    Parameters
    ----------
    omit
        The level of each term that sum-to-zero coding leaves out of the vector. ``"none"`` treats
        all levels alike.

    Examples
    --------
    >>> Intrinsic()
    Intrinsic(omit='last')
    """

    omit: Literal["last", "first", "none"] = "last"

    def __post_init__(self) -> None:
        if self.omit not in ("last", "first", "none"):
            raise DataError(f"omit is {self.omit!r}. Give 'last', 'first' or 'none'.")

    def _zeros(self, layout: Layout, estimable: Mask) -> list[int | Floats]:
        means, null = [], layout.aliases[:-1, 3] * estimable
        for term in TERMS:
            means.append(layout.line(term, "levels", estimable)[0])
            levels = means[-1].nonzero()[0]
            null[levels] -= means[-1] @ null
            if self.omit != "none":
                null[levels[0 if self.omit == "first" else -1]] = 0
        return [*means, null]

    def _describe(self, layout: Layout, estimable: Mask) -> str:
        omitted = "no level" if self.omit == "none" else f"each term's {self.omit} level"
        text = f"the intrinsic estimator is used, in sum-to-zero coding with {omitted} omitted"
        return text if estimable.all() else f"{text}, over the estimable levels"


def central_tie(layout: Layout, estimable: Mask) -> tuple[EqualCohorts, list[str]]:
    """The default constraint, and a note if it is not the central pair."""
    cohorts, estimable = layout.cohorts, estimable[layout.terms["cohort"]]
    centre = len(cohorts) // 2 - 1
    if estimable[centre] and estimable[centre + 1]:
        return EqualCohorts(*cohorts[centre : centre + 2].tolist()), []
    usable = estimable.nonzero()[0]
    nearest = np.abs(usable[:-1] + usable[1:] - (2 * centre + 1)).argmin()
    central = EqualCohorts(*cohorts[usable[nearest : nearest + 2]].tolist())
    return central, [
        "The central cohorts are not both estimable, so the nearest pair that is, "
        f"{central.first} and {central.second}, is tied."
    ]


def _usual_constraints(own: Constraint, surface: Surface) -> list[Constraint]:
    """Those to draw beside a fit's own. Splines get only the two drifts."""
    drifts: list[Constraint] = [Drift("cohort"), Drift("period")]
    if surface.span is not None:
        return drifts
    layout, estimable = surface.layout, surface.estimable
    periods, cohorts = (layout.levels[t][estimable[layout.terms[t]]] for t in TERMS[1:])
    usual = [EqualPeriods(*periods[:2]), *drifts, Intrinsic()]
    if not isinstance(own, EqualCohorts):
        middle = len(cohorts) // 2
        usual.insert(0, EqualCohorts(*cohorts[middle - 1 : middle + 1]))
    return usual


def constraints_to_draw(own: Constraint, others: Any, surface: Surface) -> list[Constraint]:
    """A fit's constraint, and then the others that were given or else the usual ones."""
    others = _usual_constraints(own, surface) if others is None else others
    given = others if isinstance(others, list | tuple) else [others]
    for constraint in given:
        check_constraint(constraint)
    return list(dict.fromkeys([own, *filter(None, given)]))


def check_constraint(constraint: object) -> None:
    """Refuse anything but a constraint or None."""
    if constraint is not None and not isinstance(constraint, Constraint):
        raise DataError(
            f"The constraint is {constraint!r}. Give EqualCohorts(first, second), EqualPeriods, "
            "EqualAges, Drift or Intrinsic."
        )


class Identified:
    """A surface's effects under a constraint, with the intercept last.

    They are moved along the four directions that change no cell until the constraint's four zeros
    hold. `baselines` are the single levels among those. Variances are not yet scaled.
    """

    def __init__(self, surface: Surface, constraint: Constraint) -> None:
        zeros = constraint._zeros(surface.layout, surface.estimable)
        self.baselines: Ints = np.array([z for z in zeros if isinstance(z, int)], dtype=np.int64)
        self._zeros = np.zeros((4, len(surface.effects)))
        for row, zero in zip(self._zeros, zeros, strict=True):
            row[zero if isinstance(zero, int) else slice(None)] = (
                1 if isinstance(zero, int) else zero
            )
        aliases = surface.layout.aliases
        self._moves = aliases @ np.linalg.inv(self._zeros @ aliases[:-1])
        self._unmoved = surface.covariance

        self.coefficients: Floats = np.concatenate([surface.effects, [0.0]])
        self.coefficients -= self._moves @ (self._zeros @ surface.effects)
        self.coefficients[self.baselines] = 0

    @cached_property
    def covariance(self) -> Floats:
        covariance = np.pad(self._unmoved, (0, 1))
        covariance -= self._moves @ (self._zeros @ covariance[:-1])
        covariance -= (covariance[:, :-1] @ self._zeros.T) @ self._moves.T
        covariance[self.baselines] = covariance[:, self.baselines] = 0
        return covariance

    @property
    def variances(self) -> Floats:
        """The effects' part of the diagonal of `covariance`, without forming the rest."""
        moves, columns = self._moves[:-1], self._unmoved @ self._zeros.T
        shift = ((moves @ (self._zeros @ columns) - 2 * columns) * moves).sum(axis=1)
        variances: Floats = np.maximum(self._unmoved.diagonal() + shift, 0)
        variances[self.baselines] = 0
        return variances
