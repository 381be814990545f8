"""Prevalence in each sample, as observed or smoothed, and its weighted sums with their limits."""

import warnings

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Floats, Ints, Mask
from apcmodel.support.errors import DataError
from apcmodel.support.estimate import weighted_counts, z_of
from apcmodel.support.wording import as_option, listing
from riskmodels.carriers.strata import groups_in, name_of
from riskmodels.confidence_limits import binomial_limits

FEWEST_POSITIVES = 10
_MOST_TERMS = 300


class Observed:
    """Each sample stands for itself."""

    method = "exact or gamma interval"
    description = (
        "Prevalence is the share positive in each stratum. Its interval is Clopper and Pearson's, "
        "and that of a sum is Fay and Feuer's gamma interval."
    )

    def __init__(self, samples: pd.DataFrame, level: float) -> None:
        self._samples, self._level = samples, level
        self._tested, self._positive = samples["tested"].to_numpy(), samples["positive"].to_numpy()
        self.notes: list[str] = []

    def total(self, places: Ints, people: Floats) -> Floats:
        """Positives among so many `people` of each of some distinct samples, and the limits."""
        places, people = places[people > 0], people[people > 0]
        tested, positive = self._tested[places], self._positive[places]
        if (tested == 0).any():
            row = self._samples.iloc[places[tested.argmin()]]
            raise DataError(
                f"Nobody was tested for {name_of(row.to_dict())}. Check the labels; else add "
                f"tests, pool strata, or try {as_option('smooth', True)}."
            )
        if len(places) == 1:
            limits = binomial_limits(positive[0], tested[0], self._level)
            return np.asarray(np.array([positive[0] / tested[0], *limits]) * people[0])
        found = weighted_counts(positive[:, None], (people / tested)[:, None], self._level)
        return np.asarray(np.minimum(found[:, 0], people.sum()))


class Smoothed(Observed):
    """A logistic regression on age, sex and area. A sex or area without positives stays out."""

    method = "delta method on a binomial regression"

    def __init__(self, samples: pd.DataFrame, level: float) -> None:
        super().__init__(samples, level)
        if self._positive.sum() < FEWEST_POSITIVES:
            raise DataError(
                f"Smoothing needs {FEWEST_POSITIVES} positives or more. Leave "
                f"{as_option('smooth', True)} out."
            )
        self._modelled = np.ones(len(samples), dtype=bool)
        for name in groups_in(samples):
            none = samples.groupby(name)["positive"].transform("sum") == 0
            self._modelled &= ~none.to_numpy()
            if none.any():
                labels = listing(samples[name][none].unique())
                self.notes.append(f"The {name} {labels} has no positives, and is not smoothed.")
        self._design, terms = _design(samples, self._modelled)
        scale = self._fit(self._modelled & (self._tested > 0))
        self.description = (
            f"Prevalence is smoothed by a binomial regression of its logit on {terms}. Intervals "
            f"come from the delta method on the logit scale, with a dispersion of {scale:.2f}."
        )

    def _fit(self, rows: Mask) -> float:
        from scipy.special import chdtrc
        from statsmodels.genmod.families import Binomial
        from statsmodels.genmod.generalized_linear_model import GLM

        design, counts = self._design[rows], np.c_[self._positive, self._tested - self._positive]
        if np.linalg.matrix_rank(design) < design.shape[1]:
            raise DataError(
                "Too few strata were tested to tell age, sex and area apart. Pool some."
            )
        with warnings.catch_warnings(action="ignore"):
            fit = GLM(counts[rows], design, family=Binomial()).fit()
            self._fitted, df = Binomial().fitted(self._design @ fit.params), fit.df_resid
            # A stratum with a tiny expectation and one positive would swamp Pearson's statistic.
            misfit = min(fit.pearson_chi2, fit.deviance)
        if not fit.converged:
            raise DataError(
                "The regression does not converge. Pool strata, or leave "
                f"{as_option('smooth', True)} out."
            )
        scale = max(float(misfit / df), 1) if df else 1
        self._covariance = scale * fit.cov_params()
        if df and chdtrc(df, misfit) < 0.01:
            self.notes.append(
                f"The smoothing fits badly (dispersion {scale:.1f}). The intervals are widened, "
                "but single strata may be biased: prefer the estimate without it."
            )
        return scale

    def total(self, places: Ints, people: Floats) -> Floats:
        from scipy.special import expit, logit

        inside = self._modelled[places]
        rest = super().total(places[~inside], people[~inside])
        places, people = places[inside], people[inside]
        if not (size := people.sum()):
            return rest
        fitted = self._fitted[places]
        share = np.clip(people @ fitted / size, 1e-300, 1 - 1e-15)
        weights = people * fitted * (1 - fitted)
        slopes = weights @ self._design[places] / (size * share * (1 - share))
        margin = z_of(self._level) * np.sqrt(max(slopes @ self._covariance @ slopes, 0))
        value, lower, upper = size * expit(logit(share) + margin * np.array([0, -1, 1]))
        return np.array([value, lower, value + np.hypot(upper - value, rest[2])])


def _design(samples: pd.DataFrame, modelled: Mask) -> tuple[Floats, str]:
    """The spline has fewer terms where there are few ages or positives."""
    from patsy import cr

    widths = samples["age_end"] - samples["age"] + 1
    usual = np.nan_to_num(widths[np.isfinite(widths)].median(), nan=1)
    middle = (samples["age"] + widths.replace(np.inf, usual) / 2).to_numpy()
    positive = samples["positive"].to_numpy()
    ages = len(np.unique(middle[positive > 0]))
    size = int(min(5, max(ages, min(len(np.unique(middle)), 2)), 2 + positive.sum() // 20))
    curve = np.asarray(cr(middle, df=size)) if size > 2 else np.vander(middle - middle.mean(), size)
    columns = [curve]
    terms = [{1: "a constant", 2: "age"}.get(size, f"a natural spline in age ({size - 1} df)")]
    for name in groups_in(samples):
        labels = samples[name].to_numpy(dtype=object)
        if len(levels := pd.unique(labels[modelled])) > _MOST_TERMS:
            raise DataError(f"Smoothing takes up to {_MOST_TERMS} values of {name}. Pool some.")
        columns.append(labels[:, None] == levels[1:])
        terms += [name] * (len(levels) > 1)
    return np.hstack(columns).astype(float), listing(terms)
