"""Arithmetic written as text. Python's parser reads it, and only arithmetic is carried out."""

import ast
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from apcmodel.support.errors import DataError
from apcmodel.support.wording import quoted

MAX_LENGTH = 300

Lookup = Callable[[str], Any]
Formula = Callable[[Lookup], Any]

_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
FUNCTIONS = {"exp": np.exp, "log": np.log, "min": np.minimum, "max": np.maximum}


def read_formula(text: str, key: str) -> tuple[Formula, frozenset[str]]:
    """What computes a formula, and the names in it."""
    if len(text) > MAX_LENGTH:
        raise DataError(f"{key} is above {MAX_LENGTH} characters. Make parameters of its parts.")
    names: set[str] = set()
    try:
        with warnings.catch_warnings(action="error"):
            tree = ast.parse(" ".join(text.replace("^", "**").split()), mode="eval")
        if "#" in text:
            raise SyntaxError
        return _built(tree.body, names), frozenset(names)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise DataError(
            f"{key} is {quoted(text)}, which is no formula. Use numbers, names, + - * / ^, "
            "brackets, exp(x), log(x), min(x, y) and max(x, y)."
        ) from None


def _built(node: ast.expr, names: set[str]) -> Formula:
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            return partial(constant_value, float(value))
        case ast.Name(id=name):
            names.add(name)
            return partial(_named_value, name)
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            function, arguments = _OPERATORS[type(operator)], [left, right]
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            function, arguments = _OPERATORS[type(sign)], [operand]
        case ast.Call(ast.Name(id=name), arguments, []) if name in FUNCTIONS:
            function = FUNCTIONS[name]
        case _:
            raise SyntaxError
    if len(arguments) != function.nin:
        raise SyntaxError
    parts = [_built(each, names) for each in arguments]
    return partial(_applied, function, parts)


# Formulas are built from these and not from closures, so that a model can be pickled.
def constant_value(number: Any, lookup: Lookup) -> Any:
    """The formula of a plain number."""
    return number


def _named_value(name: str, lookup: Lookup) -> Any:
    return lookup(name)


def _applied(function: np.ufunc, parts: list[Formula], lookup: Lookup) -> Any:
    return function(*[part(lookup) for part in parts])
