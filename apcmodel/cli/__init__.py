"""The command line: arguments in, calls to the rest of the package."""

from apcmodel.cli.commands import app
from apcmodel.support.command import run


def main() -> None:
    """The `apcmodel` program."""
    run(app, "apcmodel")
