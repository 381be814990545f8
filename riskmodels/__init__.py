"""Incidence in blood donors, the residual risk of transfusion, and models of disease.

Rates are per person-year and risks per donation. The names here are the public interface.
"""

from apcmodel.support.errors import DataError, DataWarning
from apcmodel.support.estimate import Estimate
from riskmodels.carriers.estimating import estimate_carriers
from riskmodels.progression.frontier import cost_effectiveness
from riskmodels.progression.model import MarkovModel
from riskmodels.transfusion.incidence import (
    first_time_from_yields,
    hbv_adjusted,
    nat_yield_incidence,
    repeat_incidence,
)
from riskmodels.transfusion.nat import nat_risk_days
from riskmodels.transfusion.prevalence import first_time_incidence
from riskmodels.transfusion.records.analysis import analyse_donations
from riskmodels.transfusion.regression import repeat_regression
from riskmodels.transfusion.risk import combine, residual_risk
from riskmodels.transfusion.scenarios import donor_scenarios, pool_scenarios
from riskmodels.transfusion.study import analyse_study
from riskmodels.transfusion.windows import lookback_window, window_presets
from riskmodels.vaccination.analysis import analyse_vaccination

__all__ = [
    "DataError",
    "DataWarning",
    "Estimate",
    "MarkovModel",
    "analyse_donations",
    "analyse_study",
    "analyse_vaccination",
    "combine",
    "cost_effectiveness",
    "donor_scenarios",
    "estimate_carriers",
    "first_time_from_yields",
    "first_time_incidence",
    "hbv_adjusted",
    "lookback_window",
    "nat_risk_days",
    "nat_yield_incidence",
    "pool_scenarios",
    "repeat_incidence",
    "repeat_regression",
    "residual_risk",
    "window_presets",
]
