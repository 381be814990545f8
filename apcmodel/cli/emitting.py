"""Showing the results of several series."""

from collections.abc import Callable, Mapping, Sequence
from typing import Generic, TypeVar

import pandas as pd

from apcmodel.cli.loading import Stratum, name_of
from apcmodel.cli.options import Input
from apcmodel.readers.opening import locate
from apcmodel.support.command import Inputs, emit, format_of, formatted
from apcmodel.support.errors import DataError
from apcmodel.support.options import Output
from apcmodel.support.wording import choices, gather_notes, printable, quoted

Result = TypeVar("Result")


def inputs_of(given: Input, *more: str | None) -> Inputs:
    """Every source that a command reads."""
    names = (*given.sources, *(given.population or ()), *more)
    return {name: locate(name) for name in names if name}


class Display(Generic[Result]):
    """How one command shows its results: named tables, of which the first is the main one."""

    def __init__(
        self,
        output: Output,
        inputs: Inputs,
        tables: Mapping[str, Callable[[Result], pd.DataFrame]],
        only: str | None,
    ) -> None:
        if only is not None and only not in tables:
            raise DataError(f"--table is {quoted(only)}. {choices(only, tables)}")
        self._kind, self._path = format_of(output, inputs), output.output
        self.as_summary = self._kind == "table" and only is None
        names = [only] if only else list(tables)[: None if self._kind == "json" else 1]
        self._tables = {name: tables[name] for name in names}

    def show(
        self,
        results: Sequence[tuple[Stratum, Result]],
        summary: Callable[[Result], str],
        notes: Sequence[str],
    ) -> None:
        if self.as_summary:
            text = printable("\n\n\n".join(summary(result) for _, result in results)) + "\n"
        else:
            tables = {
                name: pd.concat([_led_by(stratum, table(result)) for stratum, result in results])
                for name, table in self._tables.items()
            }
            text = formatted(tables, self._kind, notes)
        emit(text, self._path, notes)


def notes_of(notes: Sequence[tuple[Stratum, Sequence[str]]]) -> list[str]:
    """The notes of all series, each once."""
    return gather_notes([(name_of(stratum), each) for stratum, each in notes])


def _led_by(stratum: Stratum, table: pd.DataFrame) -> pd.DataFrame:
    """Put the stratum columns first, renaming any that a result column would hide."""
    leading = {f"series_{name}" if name in table else name: text for name, text in stratum.items()}
    return pd.concat([pd.DataFrame(leading, index=table.index), table], axis=1)
