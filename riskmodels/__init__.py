"""Incidence in blood donors, the residual risk of transfusion, and models of disease.

Rates are per person-year and risks per donation. The names here are the public interface.
"""

from apcmodel.support.errors import DataError, DataWarning
from apcmodel.support.estimate import Estimate
from apcmodel.support.render.outcome import Outcome
from riskmodels.carriers.estimating import estimate_carriers
from riskmodels.carriers.result import Carriers
from riskmodels.progression.burden import Burden
from riskmodels.progression.frontier import cost_effectiveness
from riskmodels.progression.model import Calibration, MarkovModel
from riskmodels.progression.result import Progression
from riskmodels.progression.sensitivity import Sensitivity
from riskmodels.transfusion.incidence import (
    first_time_from_yields,
    hbv_adjusted,
    nat_yield_incidence,
    repeat_incidence,
)
from riskmodels.transfusion.nat import nat_risk_days
from riskmodels.transfusion.prevalence import FirstTimeIncidence, first_time_incidence
from riskmodels.transfusion.recency import recency_incidence
from riskmodels.transfusion.records.analysis import analyse_donations
from riskmodels.transfusion.records.result import DonationStudy
from riskmodels.transfusion.regression import RepeatRegression, repeat_regression
from riskmodels.transfusion.risk import Risk, combine, residual_risk
from riskmodels.transfusion.scenarios import Scenarios, donor_scenarios, pool_scenarios
from riskmodels.transfusion.study import RiskStudy, analyse_study
from riskmodels.transfusion.windows import lookback_window, window_presets
from riskmodels.vaccination.analysis import Vaccination, analyse_vaccination
from riskmodels.workflows.analyses import run

__all__ = [
    "Burden",
    "Calibration",
    "Carriers",
    "DataError",
    "DataWarning",
    "DonationStudy",
    "Estimate",
    "FirstTimeIncidence",
    "MarkovModel",
    "Outcome",
    "Progression",
    "RepeatRegression",
    "Risk",
    "RiskStudy",
    "Scenarios",
    "Sensitivity",
    "Vaccination",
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
    "recency_incidence",
    "repeat_incidence",
    "repeat_regression",
    "residual_risk",
    "run",
    "window_presets",
]
