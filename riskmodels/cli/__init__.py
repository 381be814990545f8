"""The command line: flags in, and a request's outcome out."""

from riskmodels.cli.commands import main as main
