"""A model's values: numbers, formulas, tables and Python functions."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Floats
from apcmodel.support.errors import DataError, about, one_of
from apcmodel.support.labels import header_key, parse_age, sex_of
from apcmodel.support.notes import prefixed
from apcmodel.support.wording import quoted
from riskmodels import checks
from riskmodels.progression.formulas import Formula, Lookup, constant_value, read_formula
from riskmodels.tables import AGE, SEX, Wanted, read_tables

VARIABLES = ("age", "time", "duration", "sex")

# Steps such as 1/12 do not add up exactly.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Range:
    """What a kind of value may be."""

    low: float
    high: float
    words: str


ANY = Range(-checks.LARGEST, checks.LARGEST, "a finite number")
AMOUNT = Range(0, checks.LARGEST, "a finite number of zero or more")
SHARE = Range(0, 1, "a number from 0 to 1")
UTILITY = Range(-1, 1, "a number from -1 to 1")


@dataclass(frozen=True)
class Value:
    """`names` are the variables and parameters that it uses; `key` is its place in the model."""

    key: str
    compute: Formula
    names: frozenset[str]
    range: Range
    constant: float | None = None


@dataclass
class Reader:
    """Reads the values of one model, and keeps them, the files that they name and any notes."""

    folder: Path
    parameters: set[str]
    values: list[Value] = field(default_factory=list)
    files: dict[str, Path] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def read(self, given: object, key: str, within: Range = ANY) -> Value:
        value = self._read(given, key, within)
        self.values.append(value)
        return value

    def optional(self, given: object, key: str, within: Range) -> Value | None:
        return None if given is None else self.read(given, key, within)

    def _read(self, given: object, key: str, within: Range) -> Value:
        if isinstance(given, Real) and not isinstance(given, bool):
            if not within.low <= given <= within.high:  # type: ignore[operator]
                raise DataError(f"{key} is {quoted(given)}. Give {within.words}.")
            number = float(given)
            return Value(key, partial(constant_value, number), frozenset(), within, number)
        if isinstance(given, str):
            formula, names = read_formula(given, key)
            if "sex" in names:
                raise DataError(f"{key} has sex in a formula. Give a table by sex.")
            return Value(key, formula, names, within)
        if isinstance(given, pd.DataFrame):
            given = given.reset_index([name for name in given.index.names if name])
            keys = (*VARIABLES, *AGE, *SEX)
            others = [str(name) for name in given.columns if header_key(name) not in keys]
            if len(others) != 1:
                raise DataError(f"{key} has {len(others)} columns of values. Give it one.")
            return self._read(self._nested(given, others[0], key), key, within)
        if callable(given):
            return _function(given, key, within, self.parameters)
        if isinstance(given, dict) and set(given) == {"file", "column"}:
            path = self.files[str(given["file"])] = self.folder / str(given["file"])
            return self._read(self._nested(path, str(given["column"]), key), key, within)
        if isinstance(given, dict) and len(given) == 1:
            ((by, table),) = given.items()
            one_of(by, f"The key of {key}", VARIABLES)
            if isinstance(table, dict) and table and key.count(".") < 12:
                rows = {
                    label: self._read(each, f"{key}.{by}.{label}", within)
                    for label, each in table.items()
                }
                names = frozenset([by]).union(*(row.names for row in rows.values()))
                formula = _by_sex(rows, key) if by == "sex" else _by_band(rows, by, key)
                return Value(key, formula, names, within)
        raise DataError(
            f"{key} is {quoted(given)}. Give a number, a formula in quotes, a table such as "
            '{ age = { 40 = 0.1, 50 = 0.2 } }, or { file = "life.csv", column = "rate" }.'
        )

    def _nested(self, source: Path | pd.DataFrame, column: str, key: str) -> object:
        """A long table as tables within tables."""
        spellings = {"sex": SEX, "age": AGE, "time": ["time"], "duration": ["duration"]}
        headers = {**spellings, column: [header_key(column)]}
        wanted = Wanted(headers, [column], [column], per={column: 1})
        with about(key):
            frames, notes = read_tables(source, wanted)
        self.notes += [prefixed(f"{key}: ", note) for note in notes]

        def nested(rows: pd.DataFrame, by: list[str]) -> object:
            if by:
                groups = rows.groupby(by[0], sort=False)
                return {by[0]: {label: nested(each, by[1:]) for label, each in groups}}
            if len(rows) > 1:
                raise DataError(
                    f"{key}: rows {rows.index[0]} and {rows.index[1]} are for the same people. "
                    "Keep one row for each age and sex."
                )
            return float(rows[column].iloc[0])

        frame = pd.concat(frames)
        return nested(frame, [name for name in spellings if name in frame and name != column])


def sex_named(label: object) -> str:
    """A sex as it is compared."""
    return sex_of(label) or str(label)


def _by_sex(rows: Mapping[Any, Value], key: str) -> Formula:
    known = {sex_named(label): row for label, row in rows.items()}
    if len(known) < len(rows):
        raise DataError(f"{key} has one sex twice. Remove one.")
    return partial(_value_for_sex, known, key)


def _value_for_sex(rows: Mapping[str, Value], key: str, lookup: Lookup) -> Any:
    one_of(sex := lookup("sex"), f"For {key}, sex", list(rows))
    return rows[sex].compute(lookup)


def _by_band(rows: Mapping[Any, Value], by: str, key: str) -> Formula:
    """Each row holds from its label until the next, or to its own end if the label has one."""
    bands = [(*_band(label, by, key), row) for label, row in rows.items()]
    bands.sort(key=lambda band: band[0])
    starts, ends = np.array([band[:2] for band in bands]).T
    if (np.diff(starts) == 0).any() or (np.isfinite(ends[:-1]) & (ends[:-1] > starts[1:])).any():
        raise DataError(f"{key} has two rows for one {by}. Remove one.")
    values = [band[2] for band in bands]
    return _Bands(by, key, starts, ends, np.array([v.constant for v in values], float), values)


@dataclass(frozen=True)
class _Bands:
    """A table by age, time or duration. `constants` is NaN where a row is not a plain number."""

    by: str
    key: str
    starts: Floats
    ends: Floats
    constants: Floats
    rows: list[Value]

    def __call__(self, lookup: Lookup) -> Any:
        at = np.asarray(lookup(self.by))
        place = self.starts.searchsorted(at + ROUNDING, "right") - 1
        if (outside := (place < 0) | (at + ROUNDING >= self.ends[place])).any():
            raise DataError(
                f"{self.key} has no value for {self.by} {at[outside].min():g}. Add a row for it."
            )
        values = self.constants[place]
        for row in np.unique(place[np.isnan(values)]):
            values = np.where(place == row, self.rows[row].compute(lookup), values)
        return values


def _band(label: object, by: str, key: str) -> tuple[float, float]:
    try:
        if 0 <= (start := float(str(label))) < math.inf:
            return start, math.inf
    except ValueError:
        if found := parse_age(label):
            return found[0], math.inf if math.isnan(found[1]) else found[1] + 1
    raise DataError(f"{key} has the {by} {quoted(label)}. Write it as 40, 40-49 or 85+.")


def _function(function: Callable[..., Any], key: str, within: Range, known: set[str]) -> Value:
    """It gets the variables and the `known` parameters that its arguments name."""
    names = [
        name
        for name, each in inspect.signature(function).parameters.items()
        if each.default is each.empty or name in (*VARIABLES, *known)
    ]
    return Value(key, partial(_call, function, names, key), frozenset(names), within)


def _call(function: Callable[..., Any], names: list[str], key: str, lookup: Lookup) -> Any:
    arguments = {name: lookup(name) for name in names}
    try:
        if any(np.size(each) > 1 for each in arguments.values()):
            # One by one, since a function written for numbers can misread an array quietly.
            return np.vectorize(function, otypes=[float])(**arguments)
        return float(function(**{name: np.asarray(x).item() for name, x in arguments.items()}))
    except Exception as error:
        error.add_note(f"This was raised by the function for {key}.")
        raise
