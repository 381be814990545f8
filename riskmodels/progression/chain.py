"""A model's form, checked and with its names resolved."""

import keyword
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from apcmodel.support.arrays import Floats
from apcmodel.support.errors import DataError, one_of
from apcmodel.support.wording import choices, listing, quoted
from riskmodels import checks
from riskmodels.progression.formulas import FUNCTIONS
from riskmodels.progression.schema import MAX_CYCLES, ModelForm, Strategy, Transition
from riskmodels.progression.values import AMOUNT, ANY, SHARE, UTILITY, VARIABLES, Reader, Value

_AT_END = {"start": 0.0, "end": 1.0, "half-cycle": 0.5}
_WORDS = {
    "start": "at the start of each cycle",
    "end": "at the end of each cycle",
    "half-cycle": "half at the start and half at the end of each cycle (half-cycle correction)",
}

Pair = tuple[int, int]

# Result columns and sums that a state's name would hide.
ALIVE, DEAD = "alive", "all_dead"
_RESERVED = ("year", "strategy", ALIVE, DEAD)
_DEEPEST = 30


class Weights(NamedTuple):
    """For each cycle: the discounted years at its start and its end, and the weight of a move."""

    before: Floats
    after: Floats
    move: Floats


@dataclass(frozen=True)
class Counting:
    """How much people count in each cycle. `rule` is a name, or a weight for each time from 0."""

    rule: str | tuple[float, ...]
    cycles: int
    step: float
    discount_at: str | None

    @classmethod
    def of(cls, given: object, cycles: int, step: float, discount_at: str | None) -> "Counting":
        if not isinstance(given, list):
            one_of(given, "counting", list(_AT_END))
            return cls(str(given), cycles, step, discount_at)
        if len(given) != cycles + 1:
            raise DataError(
                f"counting has {len(given):,} weights. Give {cycles + 1:,}: one for the start and "
                "one for the end of each cycle."
            )
        weights = tuple(checks.amount(w, f"counting[{n}]") for n, w in enumerate(given, 1))
        return cls(weights, cycles, step, discount_at)

    def weights(self, discount: float) -> Weights:
        starts = np.arange(self.cycles) * self.step
        shifts = {None: (0, 1), "start": (0, 0), "middle": (0.5, 0.5), "end": (1, 1)}
        times = [starts + shift * self.step for shift in shifts[self.discount_at]]
        first, last = ((1 + discount) ** -time for time in times)
        if isinstance(self.rule, str):
            before, after = (1 - _AT_END[self.rule]) * first, _AT_END[self.rule] * last
            return Weights(self.step * before, self.step * after, before + after)
        given = np.array(self.rule)
        move = given[1:] * last
        after = np.where(starts == starts[-1], move, 0)
        return Weights(self.step * given[:-1] * first, self.step * after, move)

    def __str__(self) -> str:
        if isinstance(self.rule, str):
            return _WORDS[self.rule]
        return "with the given weights, and a move with the weight of its arrival"


@dataclass(frozen=True)
class Exit:
    """A probability over `per_years`, or a rate per so many, and what it is multiplied by."""

    value: Value
    is_rate: bool
    per_years: float
    cost: Value | None
    qalys: Value | None
    times: Value | None = None

    @property
    def values(self) -> list[Value | None]:
        return [self.value, self.cost, self.qalys, self.times]


@dataclass(frozen=True)
class Rules:
    """What holds in a cycle."""

    parameters: Mapping[str, Value]
    exits: Mapping[Pair, Exit]

    def uses(self, values: Iterable[Value | None]) -> set[str]:
        """The variables and parameters that some values depend on, however indirectly."""
        found: set[str] = set()
        new = {name for value in values if value for name in value.names}
        while new:
            found |= new
            new = {n for name in new & self.parameters.keys() for n in self.parameters[name].names}
            new -= found
        return found


@dataclass(frozen=True)
class Arm:
    """A strategy, whose `rules` hold in its `cycles`."""

    name: str
    start: Mapping[int, Value]
    cost: Value | None
    rules: Rules
    cycles: range


class Chain:
    """States are known by their places in `states`."""

    def __init__(self, form: ModelForm, folder: Path) -> None:
        self.form, self._reader = form, Reader(folder, set(form.parameters))
        self.states, self.step = list(form.states), 1 / form.cycles_per_year
        self.cycles = self.cycle_at(form.years, "years")
        if not 0 < self.cycles <= MAX_CYCLES:
            raise DataError(
                f"years and cycles_per_year make {self.cycles:,} cycles, and the limit is "
                f"{MAX_CYCLES:,}. Shorten the horizon, or lengthen the cycle."
            )
        self.counting = Counting.of(form.counting, self.cycles, self.step, form.discount_at)
        self.dead = [state.dead for state in form.states.values()]
        self.costs: list[Value | None] = []
        self.utilities: list[Value | None] = []
        for name in self.states:
            self._read_state(name)
        self.rules = Rules(
            self._parameters(form.parameters, "parameters", {}),
            self._exits(form.transitions, "transitions", {}),
        )
        self._start = self._shares(form.start, "start")
        strategies = form.strategies or [Strategy(name="As it is")]
        self.arms = [self._arm(each, f"strategies[{n}]") for n, each in enumerate(strategies, 1)]
        if len({arm.name for arm in self.arms}) < len(self.arms):
            raise DataError("Two strategies have one name. Rename one.")
        every = [self.rules, *(arm.rules for arm in self.arms)]
        self.pairs = sorted({pair for rules in every for pair in rules.exits})
        self.files = self._reader.files
        self.notes = [*form.remarks, *self._reader.notes, *self._check_names(), *self._on_states()]
        self.timed = [self._is_timed(state, every) for state in range(len(self.states))]
        self.has_costs = any(v.key.endswith(".cost") for v in self._reader.values)

    def place(self, state: str, key: str) -> int:
        one_of(state, key, self.states)
        return self.states.index(state)

    def cycle_at(self, years: float, key: str) -> int:
        if not 0 <= years < 1e6 or abs(years / self.step - round(years / self.step)) > 1e-3:
            raise DataError(
                f"{key} is {years:g}. Give the end of a cycle: a multiple of {self.step:.6g} years."
            )
        return round(years / self.step)

    def number(self, name: str, key: str) -> float:
        """A parameter that is a plain number, as one that is drawn or calibrated has to be."""
        one_of(name, f"A name in {key}", list(self.rules.parameters))
        if (constant := self.rules.parameters[name].constant) is None:
            raise DataError(
                f"{key} names {name}, which is a formula or a table. Name a parameter that is a "
                "number, such as a factor that multiplies it."
            )
        return constant

    def _read_state(self, name: str) -> None:
        state, key = self.form.states[name], f"states.{name}"
        if name in _RESERVED or "+" in name or not name.strip():
            raise DataError(f"A state cannot be named {quoted(name)}. Rename it.")
        if state.dead and any(each not in (None, 0) for each in (state.cost, state.utility)):
            raise DataError(
                f"{key} is dead, and has a yearly cost or utility. Put the cost of dying on the "
                "transitions to it."
            )
        utility = float(not state.dead) if state.utility is None else state.utility
        self.costs.append(self._reader.optional(state.cost, f"{key}.cost", AMOUNT))
        self.utilities.append(self._reader.read(utility, f"{key}.utility", UTILITY))

    def _parameters(
        self, given: Mapping[str, Any], key: str, base: Mapping[str, Value]
    ) -> dict[str, Value]:
        found = dict(base)
        for name, value in given.items():
            if key != "parameters":
                one_of(name, f"A name in {key}", list(base))
            is_taken = keyword.iskeyword(name) or name in (*VARIABLES, *FUNCTIONS)
            if is_taken or not name.isidentifier():
                raise DataError(
                    f"A parameter cannot be named {quoted(name)}. Rename it, with letters, digits "
                    "and underscores."
                )
            found[name] = self._reader.read(value, f"{key}.{name}")
        depths: dict[str, int] = {}
        graph = {name: value.names & found.keys() for name, value in found.items()}
        try:
            for name in TopologicalSorter(graph).static_order():
                depths[name] = 1 + max((depths[each] for each in graph[name]), default=0)
        except CycleError as error:
            raise DataError(
                f"In {key}, {error.args[1][0]} depends on itself. Give one of "
                f"{listing(dict.fromkeys(error.args[1]))} a value of its own."
            ) from None
        if max(depths.values(), default=0) > _DEEPEST:
            raise DataError(f"{key} refer to one another over {_DEEPEST} deep. Simplify them.")
        return found

    def _exits(
        self, given: Iterable[Transition], name: str, base: Mapping[Pair, Exit]
    ) -> dict[Pair, Exit]:
        found: dict[Pair, Exit] = {}
        for number, each in enumerate(given, 1):
            key = f"{name}[{number}]"
            for origin in [each.origin] if isinstance(each.origin, str) else each.origin or [""]:
                pair = self.place(origin, f"{key}.from"), self.place(each.to, f"{key}.to")
                for wrong, problem in (
                    (origin == each.to, "leads to its own state. Remove it: the rest stay"),
                    (self.dead[pair[0]], f"leaves {origin}, which is dead. Remove it"),
                    (pair in found, f"repeats the move from {origin} to {each.to}. Merge the two"),
                ):
                    if wrong:
                        raise DataError(f"{key} {problem}.")
                found[pair] = self._exit(each, key, base.get(pair))
        return {**base, **found}

    def _exit(self, given: Transition, key: str, base: Exit | None) -> Exit:
        optional = self._reader.optional
        cost = optional(given.cost, f"{key}.cost", AMOUNT) or (base.cost if base else None)
        qalys = optional(given.qalys, f"{key}.qalys", ANY) or (base.qalys if base else None)
        times = optional(getattr(given, "times", None), f"{key}.times", AMOUNT)
        probability = optional(given.probability, f"{key}.probability", SHARE)
        rate = optional(given.rate, f"{key}.rate", AMOUNT)
        if (value := probability or rate) and not (probability and rate):
            if given.per_years is None and probability and self.step != 1:
                raise DataError(
                    f"{key} has a probability, and the cycle is not a year. Say what time it is "
                    f"for: per_years = 1, or {self.step:.6g} for one cycle."
                )
            return Exit(value, rate is not None, given.per_years or 1, cost, qalys, times)
        if value or base is None or given.per_years:
            raise DataError(f"{key} needs a probability or a rate. Give one of the two.")
        return replace(base, cost=cost, qalys=qalys, times=times)

    def _shares(self, given: Mapping[str, Any], key: str) -> dict[int, Value]:
        return {
            self.place(name, f"A state in {key}"): self._reader.read(share, f"{key}.{name}", SHARE)
            for name, share in given.items()
        }

    def _arm(self, given: Strategy, key: str) -> Arm:
        years = given.years or (0, self.form.years)
        first, last = (self.cycle_at(year, f"{key}.years") for year in years)
        if not first < min(last, self.cycles):
            raise DataError(
                f"{key}.years holds no cycle. Give the time at which it begins and the time at "
                "which it ends: [0, 2] is the first two years."
            )
        rules = Rules(
            self._parameters(given.parameters, f"{key}.parameters", self.rules.parameters),
            self._exits(given.transitions, f"{key}.transitions", self.rules.exits),
        )
        start = self._shares(given.start, f"{key}.start") or self._start
        cost = self._reader.optional(given.cost, f"{key}.cost", AMOUNT)
        return Arm(given.name, start, cost, rules, range(first, last))

    def _check_names(self) -> list[str]:
        known, used = [*VARIABLES, *self.rules.parameters], set[str]()
        for value in self._reader.values:
            used |= value.names
            for name in sorted(value.names - set(known)):
                remedy = choices(name, known)
                raise DataError(f"{value.key} uses the unknown {quoted(name)}. {remedy}")
        unused = [name for name in self.rules.parameters if name not in used]
        return [f"Parameters that nothing uses: {listing(unused)}."] * bool(unused)

    def _on_states(self) -> list[str]:
        origins, targets = ({pair[side] for pair in self.pairs} for side in (0, 1))
        reached = targets.union(*(arm.start for arm in self.arms))
        places = list(enumerate(self.states))
        endless = [name for n, name in places if n not in origins and not self.dead[n]]
        empty = [name for n, name in places if n not in reached]
        halved = [
            name
            for n, name in places
            if any(n in arm.start for arm in self.arms)
            and self.counting.rule != "start"
            and "duration" in self.rules.uses([self.costs[n], self.utilities[n]])
        ]
        notes = []
        if halved:
            notes.append(
                f"Those who start in {listing(halved)} do not get a whole cycle of its cost or "
                "utility at duration 0, as they are not counted wholly at the start. Put a cost of "
                "entry in a strategy's cost."
            )
        if endless:
            remedy = "Mark a state of death with dead = true."
            notes.append(f"Nobody leaves {listing(endless)}, where people count as alive. {remedy}")
        if empty:
            notes.append(f"Nobody starts in or enters {listing(empty)}.")
        return notes

    def _is_timed(self, state: int, every: list[Rules]) -> bool:
        """Whether people have to be told apart by their time in this state."""
        for rules in every:
            exits = [each for (origin, _), each in rules.exits.items() if origin == state]
            values = [value for each in exits for value in each.values]
            if "duration" in rules.uses([self.costs[state], self.utilities[state], *values]):
                return True
        return False
