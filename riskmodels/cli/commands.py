"""The program: a command for each analysis, and two that show what is bundled."""

from pathlib import Path

from apcmodel.support.cli.output import TableOutput
from apcmodel.support.cli.program import Commands
from apcmodel.support.cli.streams import emit
from apcmodel.support.errors import DataError
from apcmodel.support.options import Options, option
from riskmodels.examples import EXAMPLES, example_file
from riskmodels.transfusion.windows import window_presets
from riskmodels.workflows.analyses import PROGRAM


def windows(output: TableOutput) -> None:
    """List the published windows that can be given by name."""
    output.show_table({"windows": window_presets()})


class _Example(Options, panel="Output"):
    name: str = option("NAME", f"{', '.join(EXAMPLES)}.", positional=True)
    output: Path | None = option("FILE", "Write to this new file.", "-o", "--output")


def example(asked: _Example) -> None:
    """Print a bundled study, to copy and edit."""
    output = asked.output
    if output is not None and output.is_file():
        raise DataError(f"{output} exists, and may hold your edits. Give -o another name.")
    source = example_file(asked.name)
    if output is not None and output.suffix.lower() not in ("", ".txt", source.suffix):
        raise DataError(f"{asked.name} is a {source.suffix} file. Give -o a name that ends so.")
    emit(source.read_text(encoding="utf-8"), output)


_commands = Commands(
    PROGRAM, "The residual risk of transfusion; carriers, disease progression and vaccination."
)
_commands.add_analyses()
_commands.add("windows", "--format csv", windows, TableOutput)
_commands.add("example", "shanghai-hcv -o my-study.toml", example, _Example)
app, main = _commands.app, _commands.main
