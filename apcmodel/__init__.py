"""Age-period-cohort models and projections for vital statistics.

The names here are the public interface. The modules behind them are private.
"""

from apcmodel.batch.for_each import Batch, for_each
from apcmodel.fitting.constraints import Drift, EqualAges, EqualCohorts, EqualPeriods, Intrinsic
from apcmodel.fitting.contrast import Contrast, contrast
from apcmodel.fitting.estimable import EstimableFunctions
from apcmodel.fitting.factor_model import Fit, fit
from apcmodel.fitting.formula import FormulaFit, fit_formula
from apcmodel.fitting.nci_format import write_nci
from apcmodel.fitting.splines import SplineFit, fit_splines
from apcmodel.projection.add_up import add_up
from apcmodel.projection.backtest import Backtest, backtest
from apcmodel.projection.compare import Comparison, compare
from apcmodel.projection.methods.auto import Auto
from apcmodel.projection.methods.bapc import Bapc
from apcmodel.projection.methods.barrett import Barrett
from apcmodel.projection.methods.bayes import Bayes
from apcmodel.projection.methods.constant import Constant
from apcmodel.projection.methods.nordpred import Nordpred
from apcmodel.projection.methods.trend import Trend
from apcmodel.projection.project import project
from apcmodel.projection.result import Projection
from apcmodel.readers.read import read, read_rates
from apcmodel.support.errors import DataError, DataWarning
from apcmodel.support.estimate import Estimate
from apcmodel.support.render.outcome import Outcome
from apcmodel.support.version import __version__ as __version__
from apcmodel.table.rate_table import RateTable
from apcmodel.trends.decompose import Decomposition, decompose
from apcmodel.trends.joinpoint import joinpoint
from apcmodel.trends.joinpoint_result import Joinpoint
from apcmodel.trends.rates import rates
from apcmodel.workflows.analyses import report, run
from apcmodel.workflows.inspection import Inspection, inspect

__all__ = [
    "Auto",
    "Backtest",
    "Bapc",
    "Barrett",
    "Batch",
    "Bayes",
    "Comparison",
    "Constant",
    "Contrast",
    "DataError",
    "DataWarning",
    "Decomposition",
    "Drift",
    "EqualAges",
    "EqualCohorts",
    "EqualPeriods",
    "EstimableFunctions",
    "Estimate",
    "Fit",
    "FormulaFit",
    "Inspection",
    "Intrinsic",
    "Joinpoint",
    "Nordpred",
    "Outcome",
    "Projection",
    "RateTable",
    "SplineFit",
    "Trend",
    "add_up",
    "backtest",
    "compare",
    "contrast",
    "decompose",
    "fit",
    "fit_formula",
    "fit_splines",
    "for_each",
    "inspect",
    "joinpoint",
    "project",
    "rates",
    "read",
    "read_rates",
    "report",
    "run",
    "write_nci",
]
