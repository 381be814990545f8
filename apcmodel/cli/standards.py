"""The option `--standard`."""

from pathlib import Path
from typing import Annotated

from apcmodel.cli.options import Input
from apcmodel.readers.auxiliary import read_auxiliary
from apcmodel.readers.dispatch import name_of
from apcmodel.support.cli.options import option
from apcmodel.support.errors import DataError, about
from apcmodel.support.wording import choices, quoted
from apcmodel.table.lexis import Standard
from apcmodel.trends.standards import STANDARDS

StandardName = Annotated[
    str,
    option(
        "Rates",
        "NAME",
        f"The standard population: {', '.join(STANDARDS)}, or a file of weights. "
        "The default is segi.",
        "--standard",
    ),
]


def standard_file(name: str) -> str | None:
    """The file that the option names, which is then one of the inputs."""
    return name if name not in STANDARDS and Path(name).exists() else None


def standard_of(name: str, given: Input) -> Standard:
    """A published standard's name, or the weights in a file."""
    if name in STANDARDS:
        return name
    if not Path(name).exists():
        raise DataError(f"There is no standard or file {quoted(name)}. {choices(name, STANDARDS)}")
    frame = read_auxiliary(name, given.encoding, given.decimal)
    values = [
        column
        for column in frame
        if column not in ("age", "age_end") and frame[column].dtype.kind == "f"
    ]
    if len(values) != 1 or "age" not in frame:
        with about(name_of(name)):
            raise DataError(
                "A standard needs a column of ages and one of weights, and no other numbers."
            )
    frame = frame.rename(columns={values[0]: "weight"})
    frame.attrs["name"] = name_of(name)
    return frame
