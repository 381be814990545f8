"""The ways of fitting, and what each makes of the variation around the fit."""

import math
from numbers import Real
from typing import Literal, get_args

from apcmodel.support.errors import DataError
from apcmodel.support.wording import choices, counted

Dispersion = float | Literal["estimate"]
Estimator = Literal["poisson", "wls", "negbin"]

NAMES = {"poisson": "Poisson", "wls": "Weighted least-squares", "negbin": "Negative binomial"}
# What least squares takes for no deaths, as the NCI's tool does.
FOR_ZERO = 0.1
ALPHA_ROUNDS = 200

# With fewer degrees of freedom, a normal 95% interval holds the truth under 92% of the time.
_FEW_DF = 10


def check_dispersion(dispersion: object) -> None:
    """Refuse anything but "estimate" or a positive number."""
    is_positive = isinstance(dispersion, Real) and 0 < float(dispersion) < math.inf
    if dispersion != "estimate" and not is_positive:
        raise DataError(
            f"The dispersion is {dispersion!r}. Give 'estimate', or a positive number such as 1."
        )


def check_estimator(estimator: object, allowed: tuple[str, ...] = get_args(Estimator)) -> None:
    """Refuse an estimator that is not known, or that this kind of model does not have."""
    if estimator not in allowed:
        raise DataError(f"The estimator is {estimator!r}. {choices(str(estimator), allowed)}")


def scale_of(
    chi_squared: float, df_resid: int, dispersion: Dispersion
) -> tuple[float, float, list[str]]:
    """The estimated dispersion, what variances are multiplied by, and notes on too few df."""
    found = chi_squared / df_resid if df_resid else math.nan
    estimated = dispersion == "estimate"
    scale = (found if found > 1 else 1.0) if estimated else float(dispersion)
    notes = []
    if df_resid == 0:
        notes.append(
            "The fit is saturated: it reproduces every cell, so neither its fit nor the "
            "dispersion can be judged."
        )
    elif estimated and df_resid < _FEW_DF:
        notes.append(
            f"The dispersion rests on {counted(df_resid, 'degree')} of freedom, so the "
            "intervals may be too narrow if the counts are overdispersed."
        )
    return found, scale, notes


def on_alpha(estimator: Estimator, alpha: float) -> list[str]:
    """A note if the negative binomial has nothing to add."""
    if estimator != "negbin" or alpha:
        return []
    return [
        "The counts vary no more than Poisson counts do, so the negative binomial fit is Poisson's."
    ]
