"""The command line: flags in, and a request's outcome out."""

from apcmodel.cli.app import main as main
