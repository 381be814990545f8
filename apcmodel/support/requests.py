"""A request for an analysis. Flags, Python and analysis files all make the same ones."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from apcmodel.support.analysis_files import Record, absolute, checksum_of, read_record
from apcmodel.support.errors import DataError, about, announce, one_of, quietly
from apcmodel.support.options import Options
from apcmodel.support.render.outcome import Needs, Outcome
from apcmodel.support.wording import FLAGS, worded_as


class Request(Options):
    """An analysis with its options. The docstring of a subclass is the help of its command.

    Without `-o`, the command writes to `default_output`, or else prints its result.
    """

    name: ClassVar[str]
    example: ClassVar[str]
    default_output: ClassVar[str] = ""

    def run(self, needs: Needs) -> Outcome:
        """Check how the options go together, and then do the work."""
        raise NotImplementedError

    def check_stored(self) -> None:
        """Refuse what an analysis file, which may come from anyone, must not ask for."""

    def other_inputs(self) -> list[Path]:
        """The files that are read because an input names them, or lies beside them."""
        return []


@dataclass(frozen=True)
class Program:
    """A package's analyses, and how it finds a file or the `bundled` data of a name."""

    name: str
    analyses: Sequence[type[Request]]
    locate: Callable[[str], Path]
    bundled: Collection[str]

    def inputs(self, request: Options) -> dict[str, Path]:
        """Every file that a request reads, by the name that it was given."""
        inputs = {}
        for name, declared in request.declared.items():
            value = getattr(request, name)
            for each in value if isinstance(value, list) else [value]:
                if isinstance(each, str) and declared.is_file and declared.is_file(each):
                    inputs[each] = self.locate(each)
        others = request.other_inputs() if isinstance(request, Request) else []
        return inputs | {str(path): path for path in others}

    def record(self, request: Request) -> Record:
        """What an analysis file keeps of a request."""
        inputs = self.inputs(request)
        keys: dict[str, Path | str] = {
            name: absolute(path) if path == Path(name) else name for name, path in inputs.items()
        }
        options = {}
        for name, given in request.given.items():
            declared, value = request.declared[name], getattr(request, name)
            if declared.is_file:
                options[name] = _each_text(value, lambda text: keys.get(text, text))
            elif declared.stored:
                options[name] = value if declared.kind in (int, float) else given
        checksums = {keys[name]: checksum_of(path) for name, path in inputs.items()}
        record = Record(self.name, request.name, options, checksums)
        try:
            request.check_stored()
        except DataError as error:
            return replace(record, refusal=str(error))
        return record

    def analysis(self, name: str) -> type[Request]:
        by_name = {each.name: each for each in self.analyses}
        one_of(name, "analysis", by_name)
        return by_name[name]

    def opened(self, path: Path) -> tuple[type[Request], Record]:
        """An analysis file, with the paths in it as they are from the working folder."""
        with about(path.name):
            saved = read_record(path)
            if saved.program != self.name:
                one_of(saved.program, "program", ["apcmodel", "riskmodels"])
                raise DataError(f"This analysis is for {saved.program}. Run it with that.")
            analysis = self.analysis(saved.analysis)
        folder = os.path.dirname(path.resolve() if path.is_symlink() else path)  # noqa: PTH120
        options = dict(saved.options)
        for name, declared in analysis.declared.items():
            if name in options and (is_file := declared.is_file):

                def from_here(text: str, is_file: Callable[[str], bool] = is_file) -> str:
                    joined = os.path.join(folder, text)  # noqa: PTH118 - it keeps a leading ./
                    if text in self.bundled and not os.path.isfile(joined):  # noqa: PTH113
                        return text
                    return joined if is_file(text) else text

                options[name] = _each_text(options[name], from_here)
        return analysis, replace(saved, options=options)

    def request(
        self,
        analysis: type[Request],
        sources: Sequence[object],
        options: Mapping[str, object],
        saved: Record | None = None,
    ) -> Request:
        """A request. Any `sources` and `options` take the place of those that were `saved`."""
        given = {**(saved.options if saved else {}), **options}
        if sources:
            first = next((each for each in analysis.declared.values() if each.positional), None)
            if first is None or (len(sources) > 1 and not first.repeatable):
                most = "only one file" if first else "no file"
                raise DataError(f"The analysis {analysis.name} takes {most}. Leave the rest out.")
            given[first.name] = list(sources) if first.repeatable else sources[0]
        request = analysis(**given)
        if saved:
            request.check_stored()
        return request

    def carry_out(
        self, request: Request, needs: Needs, saved: Record | None = None, command: str = ""
    ) -> Outcome:
        """The outcome of a request, which knows how it was made."""
        # Checksums of large files take time, and a plain table does not show them.
        record = self.record(request) if needs.record or saved else None
        with quietly():
            outcome = request.run(needs)
        changes = record.differences(saved) if record and saved else []
        return replace(outcome, _record=record, _command=command, _changes=tuple(changes))

    def run(
        self, analysis: str | os.PathLike[str], sources: Sequence[object], options: dict[str, Any]
    ) -> Outcome:
        """Carry out a request from Python, given by an analysis' name or by its file."""
        if not isinstance(analysis, str | os.PathLike):
            raise DataError("Give the name of an analysis, or an analysis file, before the data.")
        if isinstance(analysis, str) and not Path(analysis).suffix and "/" not in analysis:
            kind, saved = self.analysis(analysis), None
        else:
            kind, saved = self.opened(Path(analysis))
        with worded_as(FLAGS.get() or {}):
            outcome = self.carry_out(self.request(kind, sources, options, saved), Needs(), saved)
        frames = [each for each in sources if isinstance(each, pd.DataFrame)]
        known = {note for frame in frames for note in frame.attrs.get("notes", ())}
        announce(note for note in outcome.notes if note not in known)
        announce(f"Failed: {reason}" for reason in outcome._reasons())
        return outcome


def _each_text(value: object, change: Callable[[str], object]) -> object:
    if isinstance(value, list):
        return [_each_text(each, change) for each in value]
    return change(value) if isinstance(value, str) else value
