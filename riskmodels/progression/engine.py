"""Cohorts moved through a chain, cycle by cycle."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from apcmodel.support.arrays import Floats, Mask
from apcmodel.support.errors import DataError
from apcmodel.support.wording import as_option
from riskmodels.progression.chain import Arm, Chain, Exit, Pair
from riskmodels.progression.formulas import constant_value
from riskmodels.progression.schema import ModelForm
from riskmodels.progression.values import AMOUNT, ANY, ROUNDING, Range, Value, sex_named

# About a minute's arithmetic, and what keeps one run's arrays small.
MAX_WORK = 10**10
_VALUES_AT_ONCE = 2_000_000

Chances = dict[Pair, Any]

# The rate of an exit that is certain.
_CERTAIN = 1e30
_FAST = 0.3


@dataclass(frozen=True)
class Cohorts:
    """Cohorts that run side by side, along the last axis of every array.

    `numbers` replace parameters. A column of `start` that is not empty replaces the strategy's.
    A `lenient` run brings values into range, for a search that strays.
    """

    size: int
    age: Floats | float | None
    sex: str | None
    numbers: Mapping[str, Value] = field(default_factory=dict)
    start: Floats | None = None
    lenient: bool = False


class Scope:
    """One moment. `durations`, down the first axis, are the years since each time of entry."""

    def __init__(
        self, cohorts: Cohorts, parameters: Mapping[str, Value], time: float, durations: Floats
    ) -> None:
        self.cohorts, self._parameters = cohorts, parameters
        age = None if cohorts.age is None else cohorts.age + time
        self._known: dict[str, Any] = {"age": age, "sex": cohorts.sex}
        self._known |= {"time": time, "duration": durations}

    def lookup(self, name: str) -> Any:
        if name not in self._known:
            self._known[name] = self._parameters[name].compute(self.lookup)
        if self._known[name] is None:
            raise DataError(
                f"The model depends on {name}. Give the key {name}, or {as_option(name)}."
            )
        return self._known[name]

    def of(self, value: Value, within: Range | None = None) -> Any:
        """A value, which has to be in its range."""
        if value.constant is not None:
            return value.constant
        found, within = np.asarray(value.compute(self.lookup)), within or value.range
        if within.low <= found.min() and found.max() <= within.high:
            return found
        wrong = ~((found >= within.low - ROUNDING) & (found <= within.high + ROUNDING))
        if wrong.any() and not self.cohorts.lenient:
            raise DataError(
                f"{value.key} is {found[wrong][0]:.4g} {self.where(wrong)}. It has to be "
                f"{within.words}: correct it, or bound it with min() or max()."
            )
        return np.clip(np.nan_to_num(found), within.low, within.high)

    def where(self, wrong: Mask) -> str:
        """The first of some people, in words."""
        age, time = self._known["age"], self._known["time"]
        words = f"after {time:.4g} years"
        if age is not None:
            ages, chosen = np.broadcast_arrays(age, wrong)
            words = f"at age {ages[chosen].min():.4g}, {words}"
        return words + ", in some draws" * bool(self.cohorts.numbers and wrong.size > 1)


def cohorts_of(form: ModelForm, numbers: Mapping[str, Floats]) -> Cohorts:
    """The model's own cohort, once for each value of some parameters."""
    formulas = {name: partial(constant_value, each) for name, each in numbers.items()}
    values = {name: Value(name, formula, frozenset(), ANY) for name, formula in formulas.items()}
    size = max(map(len, numbers.values()), default=1)
    return Cohorts(size, form.age, form.sex and sex_named(form.sex), values)


@dataclass(frozen=True)
class Trace:
    """Shares by time, state and cohort; moves by cycle, pair and cohort; and totals per person."""

    occupancy: Floats
    moves: Floats
    cost: Floats
    qalys: Floats
    life_years: Floats
    notes: dict[str, str]


def arrivals(chain: Chain, moves: Floats) -> Floats:
    """Moves added up by the state that they lead to."""
    into = np.equal.outer(np.arange(len(chain.states)), [pair[1] for pair in chain.pairs])
    found: Floats = into @ moves
    return found


def cohorts_at_once(chain: Chain, cohorts: int, what: str) -> int:
    """How many to run together, or an error if they would take too long."""
    timed = sum(chain.timed[origin] for origin, _ in chain.pairs)
    each = chain.cycles * (len(chain.pairs) + len(chain.states))
    work = len(chain.arms) * (each + timed * chain.cycles**2 // 2)
    if cohorts * work > MAX_WORK:
        raise DataError(
            f"This model can be run for {MAX_WORK // work:,} {what} at most, not {cohorts:,}. "
            "Ask for fewer, or lengthen its cycle."
        )
    return max(_VALUES_AT_ONCE // each, 1)


def follow(chain: Chain, arm: Arm, cohorts: Cohorts) -> Trace:
    """Run one strategy."""
    with np.errstate(all="ignore"):
        return _Run(chain, arm, cohorts).trace()


class _Run:
    def __init__(self, chain: Chain, arm: Arm, cohorts: Cohorts) -> None:
        self._chain, self._arm, self._cohorts = chain, arm, cohorts
        times, size = chain.cycles + 1, cohorts.size
        self._occupancy = np.zeros((times, len(chain.states), size))
        self._moves = np.zeros((chain.cycles, len(chain.pairs), size))
        # Those in a state whose values depend on the time in it, by their time of entry.
        self._entered = {n: np.zeros((times, size)) for n, timed in enumerate(chain.timed) if timed}
        self._totals = np.zeros((2, size))
        self._converter = Converter(chain)
        discounts = chain.form.discount_costs, chain.form.discount_effects
        self._weights = list(map(chain.counting.weights, discounts))
        usual = chain.rules.parameters
        own = {name: v for name, v in arm.rules.parameters.items() if v is not usual[name]}
        self._parameters = [{**usual, **cohorts.numbers}, {**usual, **cohorts.numbers, **own}]
        self._places = {pair: place for place, pair in enumerate(chain.pairs)}
        self._exits = [
            {n: {p: e for p, e in rules.exits.items() if p[0] == n} for n, _ in rules.exits}
            for rules in (chain.rules, arm.rules)
        ]

    def trace(self) -> Trace:
        chain = self._chain
        self._begin()
        for cycle in range(chain.cycles):
            scope = self._scope(cycle, cycle)
            self._reward(scope, cycle, [each.before[cycle] for each in self._weights])
            self._move(scope, cycle)
            scope = self._scope(cycle, cycle + 1) if self._entered else scope
            self._reward(scope, cycle + 1, [each.after[cycle] for each in self._weights])
        alive = self._occupancy[:, np.logical_not(chain.dead)].sum(axis=1)
        plain = chain.counting.weights(0)
        life_years = plain.before @ alive[:-1] + plain.after @ alive[1:]
        cost, qalys = self._totals
        return Trace(self._occupancy, self._moves, cost, qalys, life_years, self._converter.notes)

    def _scope(self, cycle: int, time: int) -> Scope:
        step, parameters = self._chain.step, self._parameters[cycle in self._arm.cycles]
        durations = np.linspace(step * time, 0, time + 1)[:, None]
        return Scope(self._cohorts, parameters, cycle * step, durations)

    def _begin(self) -> None:
        scope, start = self._scope(0, 0), self._occupancy[0]
        for state, share in self._arm.start.items():
            start[state] = scope.of(share)
        if (own := self._cohorts.start) is not None:
            start[:] = np.where(own.any(axis=0), own, start)
        total = start.sum(axis=0)
        if (wrong := np.abs(total - 1) > 1e-6).any() and not self._cohorts.lenient:
            key = next(iter(self._arm.start.values())).key.rpartition("start")[0]
            raise DataError(
                f"The shares in {key}start add up to {total[wrong][0]:.7g}. Make them add up to 1."
            )
        start /= np.maximum(total, 1e-300)
        for state, people in self._entered.items():
            people[0] = start[state]
        if self._arm.cost:
            self._totals[0] += np.ravel(scope.of(self._arm.cost))

    def _people(self, state: int, time: int) -> Floats:
        """One row, or one for each time of entry."""
        if state in self._entered:
            return self._entered[state][: time + 1]
        return self._occupancy[time, state : state + 1]

    def _reward(self, scope: Scope, time: int, weights: list[float]) -> None:
        chain = self._chain
        if any(weights):
            for state, values in enumerate(zip(chain.costs, chain.utilities, strict=True)):
                self._add(scope, self._people(state, time), values, weights)

    def _add(
        self, scope: Scope, people: Floats, values: tuple[Value | None, ...], weights: list[Any]
    ) -> None:
        for total, value, weight in zip(self._totals, values, weights, strict=True):
            if value and value.constant != 0:
                total += weight * (people * scope.of(value)).sum(axis=0)

    def _move(self, scope: Scope, cycle: int) -> None:
        after, arriving = self._occupancy[cycle + 1], np.zeros_like(self._occupancy[0])
        after[:] = self._occupancy[cycle]
        weights = [each.move[cycle] for each in self._weights]
        for state, exits in self._exits[cycle in self._arm.cycles].items():
            people, chances = self._people(state, cycle), self._converter.chances(exits, scope)
            for pair, chance in chances.items():
                moved = people * chance
                self._moves[cycle, self._places[pair]] = total = moved.sum(axis=0)
                arriving[pair[1]] += total
                self._add(scope, moved, (exits[pair].cost, exits[pair].qalys), weights)
            staying = people * np.maximum(1 - sum(chances.values()), 0)
            after[state] = staying.sum(axis=0)
            if state in self._entered:
                people[:] = staying
        after += arriving
        for state, people in self._entered.items():
            people[cycle + 1] = arriving[state]


class Converter:
    """`notes` has the first caution of each kind for each state."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self.notes: dict[str, str] = {}

    def chances(self, exits: Mapping[Pair, Exit], scope: Scope) -> Chances:
        if self._chain.form.competing == "jointly":
            return self._jointly(exits, scope)
        alone = {pair: self._jointly({pair: each}, scope)[pair] for pair, each in exits.items()}
        deaths, others = (
            self._limited({p: c for p, c in alone.items() if self._chain.dead[p[1]] == dead}, scope)
            for dead in (True, False)
        )
        surviving = 1 - sum(deaths.values())
        return deaths | {pair: chance * surviving for pair, chance in others.items()}

    def _jointly(self, exits: Mapping[Pair, Exit], scope: Scope) -> Chances:
        """Exits compete at constant rates, unless they are all probabilities for one cycle."""
        step = self._chain.step
        rates: Chances = {}
        by_length: dict[float, Chances] = {}
        for pair, each in exits.items():
            value = scope.of(each.value, AMOUNT if self._chain.form.rescale else None)
            if each.times:
                value = value * scope.of(each.times)
            if each.is_rate:
                rates[pair] = value / each.per_years
            else:
                same = math.isclose(each.per_years, step, rel_tol=1e-3)
                by_length.setdefault(step if same else each.per_years, {})[pair] = value
        if not rates and list(by_length) == [step]:
            return self._limited(by_length[step], scope)
        for years, given in by_length.items():
            chances = self._limited(given, scope)
            total = sum(chances.values())
            rate = np.minimum(-np.log1p(-np.minimum(total, 1)) / years, _CERTAIN)
            rates |= _shared_out(chances, total, rate)
        total = sum(rates.values())
        found = _shared_out(rates, total, -np.expm1(-total * step))
        self._check_pace(found)
        return found

    def _check_pace(self, chances: Chances) -> None:
        """Those who move on in a cycle cannot also die in it."""
        moving = [chance for pair, chance in chances.items() if not self._chain.dead[pair[1]]]
        if 0 < len(moving) < len(chances) and np.max(sum(moving)) > _FAST:
            state = self._chain.states[next(iter(chances))[0]]
            self.notes[f"fast {state}"] = (
                f"Over {_FAST:.0%} move on from {state} in a cycle, and they cannot also die in "
                "it, so deaths are too few. Shorten the cycle, or set competing to deaths-first."
            )

    def _limited(self, chances: Chances, scope: Scope) -> Chances:
        total = np.asarray(sum(chances.values()))
        if not total.max() > 1:
            return chances
        if (over := total > 1 + ROUNDING).any() and not scope.cohorts.lenient:
            state = self._chain.states[next(iter(chances))[0]]
            if not self._chain.form.rescale:
                raise DataError(
                    f"The exits from {state} add up to {total[over][0]:.6g} {scope.where(over)}. "
                    "Lower them, give them as rates, or ask for rescale = true."
                )
            self.notes.setdefault(
                f"rescaled {state}",
                f"The exits from {state} add up to over one, first {scope.where(over)}, and are "
                "rescaled.",
            )
        return {pair: chance / np.maximum(total, 1) for pair, chance in chances.items()}


def _shared_out(parts: Chances, total: Any, whole: Any) -> Chances:
    factor = whole / np.maximum(total, 1e-300)
    return {pair: part * factor for pair, part in parts.items()}
