"""Age-period-cohort models and projections for vital statistics.

The names here are the public interface. The modules behind them are private.
"""

from apcmodel.batch.tidy import Batch, for_each
from apcmodel.fitting.constraints import Drift, EqualAges, EqualCohorts, EqualPeriods, Intrinsic
from apcmodel.fitting.contrast import Contrast, contrast
from apcmodel.fitting.estimable import EstimableFunctions
from apcmodel.fitting.factors import Fit
from apcmodel.fitting.formula import FormulaFit, fit_formula
from apcmodel.fitting.model import fit
from apcmodel.fitting.nci_format import write_nci
from apcmodel.fitting.splines import SplineFit, fit_splines
from apcmodel.projection.adding import add_up
from apcmodel.projection.auto import Auto
from apcmodel.projection.backtest import Backtest, backtest
from apcmodel.projection.barrett import Barrett
from apcmodel.projection.bayes import Bayes
from apcmodel.projection.constant import Constant
from apcmodel.projection.nordpred import Nordpred
from apcmodel.projection.result import Comparison, Projection
from apcmodel.projection.running import compare, project
from apcmodel.readers.sources import read
from apcmodel.support.errors import DataError, DataWarning
from apcmodel.support.estimate import Estimate
from apcmodel.support.version import __version__ as __version__
from apcmodel.table.rate_table import RateTable
from apcmodel.table.rates import rates

__all__ = [
    "Auto",
    "Backtest",
    "Barrett",
    "Batch",
    "Bayes",
    "Comparison",
    "Constant",
    "Contrast",
    "DataError",
    "DataWarning",
    "Drift",
    "EqualAges",
    "EqualCohorts",
    "EqualPeriods",
    "EstimableFunctions",
    "Estimate",
    "Fit",
    "FormulaFit",
    "Intrinsic",
    "Nordpred",
    "Projection",
    "RateTable",
    "SplineFit",
    "add_up",
    "backtest",
    "compare",
    "contrast",
    "fit",
    "fit_formula",
    "fit_splines",
    "for_each",
    "project",
    "rates",
    "read",
    "write_nci",
]
