"""Age-period-cohort models and projections for vital statistics.

The names here are the public interface. The modules behind them are private.
"""

from apcmodel.fitting.constraints import EqualCohorts
from apcmodel.fitting.model import fit
from apcmodel.fitting.nci_format import write_nci
from apcmodel.fitting.result import Fit
from apcmodel.projection.barrett import Barrett
from apcmodel.projection.result import Comparison, Projection
from apcmodel.projection.running import compare, project
from apcmodel.readers.sources import read
from apcmodel.support.errors import DataError, DataWarning
from apcmodel.support.estimate import Estimate
from apcmodel.support.version import __version__ as __version__
from apcmodel.table.rate_table import RateTable

__all__ = [
    "Barrett",
    "Comparison",
    "DataError",
    "DataWarning",
    "EqualCohorts",
    "Estimate",
    "Fit",
    "Projection",
    "RateTable",
    "compare",
    "fit",
    "project",
    "read",
    "write_nci",
]
