"""Models of infection risk, which share their errors and estimates with `apcmodel`."""

from apcmodel.support.errors import DataError, DataWarning
from apcmodel.support.estimate import Estimate

__all__ = ["DataError", "DataWarning", "Estimate"]
