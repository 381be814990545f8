"""Options. Each has its type, default, choices and help in one place.

Flags, the keywords of `run` and the keys of an analysis file are all made from that declaration.
"""

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, ClassVar, Literal, Self, Union, get_args, get_origin

import numpy as np

from apcmodel.support.errors import DataError, one_of
from apcmodel.support.wording import as_option, choices, listing, option_name, quoted

# From what was given, as text or as a Python value, and the option's name, to the value to use.
Parser = Callable[[Any, str], Any]


@dataclass(frozen=True)
class Option:
    """One option. Its annotation gives its `kind`: a list or a dict is repeatable.

    `parse` reads any other kind than bool, int, float, str and a list of str. `is_file` says
    whether a text names an input. The flag follows from the name, unless there are `flags`. An
    option that does not affect the result is not `stored` in an analysis file.
    """

    metavar: str
    help: str
    flags: tuple[str, ...] = ()
    default: Any = None
    choices: Collection[str] = ()
    parse: Parser | None = None
    is_file: Callable[[str], bool] | None = None
    panel: str = ""
    positional: bool = False
    required: bool = False
    stored: bool = True
    name: str = ""
    kind: Any = None

    @property
    def repeatable(self) -> bool:
        return self.kind in (list, dict)

    @property
    def description(self) -> str:
        """The help, with the choices and the default."""
        sentences = [self.help]
        if self.choices:
            words = (each if each[0].isalnum() else repr(each) for each in self.choices)
            sentences.append(f"Choose from {listing(words, most=30, last='or')}.")
        if self.repeatable and self.default:
            sentences.append(f"The default is {','.join(map(str, self.default))}.")
        elif self.default is not None and self.kind is not bool and not self.repeatable:
            sentences.append(f"The default is {self.default}.")
        if self.required and not self.positional:
            sentences.append("Required.")
        if self.repeatable and not self.positional:
            sentences.append("Repeatable.")
        return " ".join(sentences)

    def value_of(self, given: object) -> Any:
        """What was given, checked and in the form that the analysis uses."""
        if given is None:
            if self.required:
                missing = "the data" if self.positional else as_option(self.name)
                raise DataError(f"Give {missing}, which this analysis needs. {self.help}")
            return self.default
        if self.repeatable and not isinstance(given, Mapping):
            several = isinstance(given, list | tuple | range | set | np.ndarray)
            given = list(given) if several else [given]  # type: ignore[call-overload]
            if self.required and not given:
                return self.value_of(None)
        parse = self.parse or (sources_of if self.is_file else _PARSERS.get(self.kind))
        value = parse(given, self.name) if parse else given
        if self.choices:
            one_of(value, self.name, self.choices)
        return value

    def _completed(self, name: str, annotation: Any, panel: str, like: Any) -> "Option":
        """With what follows from its place in a group."""
        kinds = [get_origin(each) or each for each in _alternatives(annotation)]
        kind = kinds[0] if len(kinds) == 1 else object
        default, known, required = self.default, self.choices, self.required or self.positional
        if like and (parameter := inspect.signature(like).parameters.get(name)):
            if parameter.default is parameter.empty:
                required = True
            elif default is None:
                default = parameter.default
            first, *others = _alternatives(parameter.annotation)
            if get_origin(first) is Literal and not others:
                known = get_args(first)
        elif (
            default is None and kind in (bool, list, dict) and NoneType not in get_args(annotation)
        ):
            default = kind()
        flags = self.flags or ("--" + name.replace("_", "-"),)
        found = {"kind": kind, "default": default, "choices": known, "required": required}
        return replace(self, name=name, flags=flags, panel=self.panel or panel, **found)


def option(metavar: str, text: str, *flags: str, **details: Any) -> Any:
    """Declare an option in a group. The `details` are fields of `Option`."""
    return Option(metavar, text, flags, **details)


class Options:
    """A group of options, with the values that were given. Groups are joined by inheritance.

    The help lists a group's options under its `panel`. An option with the name of a parameter of
    the function `like` has that parameter's default and choices.
    """

    declared: ClassVar[dict[str, Option]] = {}
    given: Mapping[str, Any]

    def __init_subclass__(cls, panel: str = "Analysis", like: Any = None) -> None:
        declared: dict[str, Option] = {}
        for base in cls.__bases__:
            declared |= getattr(base, "declared", {})
        for name, annotation in inspect.get_annotations(cls).items():
            if isinstance(own := vars(cls).get(name), Option):
                declared[name] = own._completed(name, annotation, panel, like)
        cls.declared = declared

    def __init__(self, /, **given: object) -> None:
        for name in given:
            if name not in self.declared:
                raise DataError(
                    f"There is no option {quoted(name)}. {choices(name, self.declared)}"
                )
        values = {name: each.value_of(given.get(name)) for name, each in self.declared.items()}
        vars(self).update(values, given={n: v for n, v in given.items() if v is not None})

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{name} cannot be changed. Use replace.")

    def replace(self, **changes: object) -> Self:
        return type(self)(**{**self.given, **changes})

    def changed(self, *names: "str | type[Options]") -> list[str]:
        """Those of some options, or of some groups' options, that differ from their defaults."""
        flat = [n for each in names for n in ([each] if isinstance(each, str) else each.declared)]
        values = {name: (getattr(self, name), self.declared[name].default) for name in flat}
        return [
            name
            for name, (value, default) in values.items()
            if not isinstance(value, type(default)) or value != default
        ]

    def arguments(self, function: Callable[..., Any], **instead: object) -> dict[str, Any]:
        """The options with the names of a function's keyword arguments, or values `instead`."""
        parameters = inspect.signature(function).parameters.values()
        names = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY or p.default is not p.empty]
        return {name: getattr(self, name) for name in names if name in self.declared} | instead


def worded(names: Iterable[str]) -> str:
    """Some options, for a message."""
    return listing(map(as_option, names), most=12)


def wrong(name: str, given: object, remedy: str) -> DataError:
    """The error for a value that cannot be read."""
    return DataError(f"{option_name(name)} is {quoted(given)}. {remedy}")


def _alternatives(annotation: Any) -> list[Any]:
    is_union = get_origin(annotation) in (Union, UnionType)
    return [a for a in get_args(annotation) if a is not NoneType] if is_union else [annotation]


def number_of(given: object, name: str) -> float:
    """A number, or the text of one."""
    value = number_or_text(given)
    if not isinstance(value, Real) or isinstance(value, bool):
        raise wrong(name, given, "Give a number.")
    return float(value)


def _whole(given: object, name: str) -> int:
    try:
        if isinstance(given, str | Integral) and not isinstance(given, bool):
            return int(given)
    except ValueError:
        pass
    raise wrong(name, given, "Give a whole number.")


def _switch(given: object, name: str) -> bool:
    if not isinstance(given, bool | np.bool_):
        raise wrong(name, given, "Give true or false, without quotes.")
    return bool(given)


def _text(given: object, name: str) -> str:
    if not isinstance(given, str | Integral) or isinstance(given, bool):
        raise wrong(name, given, "Give one text.")
    return str(given)


def texts_of(given: Iterable[object], name: str) -> list[str]:
    """The texts of a repeatable option."""
    if isinstance(given, Mapping):
        raise wrong(name, given, "Give one text, or a list of them.")
    return [_text(each, name) for each in given]


def sources_of(given: object, name: str) -> Any:
    """Paths as text. Whatever else a source is, the reader accepts or refuses it."""
    if isinstance(given, list):
        return [sources_of(each, name) for each in given]
    if isinstance(given, Real | tuple):
        raise wrong(name, given, "Give the name of a file.")
    return str(given) if isinstance(given, Path) else given


_PARSERS: dict[type, Parser] = {
    bool: _switch,
    int: _whole,
    float: number_of,
    str: _text,
    list: texts_of,
    Path: lambda given, _: Path(given),
}


def always(text: str) -> bool:
    """For an option whose every text is a file or a bundled name."""
    return True


def number_or_text(given: Any) -> Any:
    """A number if the text is one. Anything else is left for whatever takes it to explain."""
    try:
        return float(given) if isinstance(given, str) else given
    except ValueError:
        return given


def split_commas(given: Iterable[object], name: str) -> list[str]:
    """The texts of an option that may be repeated or separated by commas."""
    parts = (part.strip() for text in texts_of(given, name) for part in text.split(","))
    return [part for part in parts if part]


def pairs_of(given: Iterable[object], name: str, example: str) -> list[tuple[str, Any]]:
    """The items of a mapping, or of texts such as the `example`, NAME=VALUE."""
    if isinstance(given, Mapping):
        return [(str(key), value) for key, value in given.items()]
    pairs = []
    for text in texts_of(given, name):
        key, _, value = (part.strip() for part in text.partition("="))
        if not key or not value:
            key, _, value = example.partition("=")
            raise wrong(name, text, f"Write it as in {as_option(name, value, key)}.")
        pairs.append((key, value))
    return pairs


def columns_option(example: str) -> Any:
    """The option that names a file's columns, in both packages."""
    return option(
        "OURS=THEIRS",
        f"The header of a column that is not recognised, as in {example}.",
        "--column",
        parse=lambda given, name: {
            ours.casefold(): _text(theirs, name) for ours, theirs in pairs_of(given, name, example)
        },
    )
