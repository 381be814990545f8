"""The model as users hold it, and its calibration, which holds another model."""

import copy
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from apcmodel.support.errors import DataError, about, announce, one_of
from apcmodel.support.estimate import LEVEL, confidence
from apcmodel.support.parse.file_objects import accepts_file_objects
from apcmodel.support.render.content import Findings, Medium, Name, Outline
from apcmodel.support.render.html_page import Plot, Table
from apcmodel.support.render.result import TitledResult
from apcmodel.support.wording import counted, listing, number
from riskmodels import checks
from riskmodels.carriers.reading import read_carriers
from riskmodels.carriers.result import Carriers
from riskmodels.distributions import quantiles
from riskmodels.plots.models import plot_targets
from riskmodels.progression.burden import Burden, follow_population
from riskmodels.progression.calibration import Calibrated, Targets, agreeing_starts, calibrate
from riskmodels.progression.chain import Chain
from riskmodels.progression.engine import cohorts_of, follow
from riskmodels.progression.result import Progression
from riskmodels.progression.schema import ModelForm
from riskmodels.progression.sensitivity import Sensitivity, analyse_draws, parameter_draws
from riskmodels.study_files import Study, fill, open_study

Run = TypeVar("Run", bound=TitledResult)


class MarkovModel:
    """A cohort Markov model of a disease.

    Parameters
    ----------
    study
        A TOML file, a bundled model's name, or a dictionary with the same keys, which
        ``docs/progression.md`` lists. In a dictionary, a value may also be a frame, or a function
        whose arguments are named `age`, `sex`, `time`, `duration` or as parameters.

    Examples
    --------
    >>> model = MarkovModel({
    ...     "years": 2,
    ...     "start": {"well": 1},
    ...     "states": {"well": {}, "dead": {"dead": True}},
    ...     "transitions": [{"from": "well", "to": "dead", "probability": 0.5}],
    ... })
    >>> model.run().survival.alive.tolist()
    [1.0, 0.5, 0.25]
    """

    @accepts_file_objects
    def __init__(self, study: Study) -> None:
        form, path = open_study(study, ModelForm)
        self._name, self._folder = (str(study), path.parent) if path else ("", Path.cwd())
        self._chain, self._changed = self._checked(form), set[str]()

    def replace(self, *, parameters: Mapping[str, Any] | None = None, **keys: Any) -> "MarkovModel":
        """A copy with other values for some `parameters`, and for keys such as `age` or `years`.

        Parameters
        ----------
        parameters : mapping, optional
            New values for some of the model's parameters.
        **keys
            New values for other keys of the model file.

        Returns
        -------
        MarkovModel
            The copy. This model is not changed.

        Examples
        --------
        >>> model = MarkovModel("chronic-hepatitis-b").replace(start={"CIR": 1}, age=41, years=5)
        >>> round(float(model.run().outcomes.alive[0]), 2)
        0.83
        """
        form, other = self._chain.form, copy.copy(self)
        for name in parameters or {}:
            one_of(name, "The parameter", list(form.parameters))
        kept = {name: getattr(form, name) for name in form.model_fields_set}
        if {"years", "cycles_per_year", "age", "sex", "start"} & keys.keys():
            # Targets that take these from the model would come to mean something else.
            kept.pop("calibration", None)
        values = {**form.parameters, **(parameters or {})}
        other._chain = self._checked(fill(ModelForm, {**kept, **keys, "parameters": values}))
        other._changed = set() if "uncertainty" in keys else self._changed | set(parameters or ())
        return other

    def run(self) -> Progression:
        """Follow one cohort under each strategy.

        Returns
        -------
        Progression
            The outcomes of each strategy, and the share in each state over time.
        """
        chain, cohort = self._chain, cohorts_of(self._chain.form, {})
        with about(self._name):
            traces = [follow(chain, arm, cohort) for arm in chain.arms]
        rescaled = {state: note for trace in traces[::-1] for state, note in trace.notes.items()}
        notes = [*chain.notes, *rescaled.values()]
        dead = min(trace.occupancy[-1, chain.dead].sum() for trace in traces)
        if dead < 0.99:
            notes.append(
                f"Up to {number(100 * (1 - dead))}% outlive the {chain.form.years:g} years, so "
                "life expectancy and all totals are for those years, not for a lifetime."
            )
        name = Name(chain.form.title)
        return _announced(Progression(_name=name, notes=tuple(notes), _chain=chain, _traces=traces))

    def sensitivity(
        self, draws: int | pd.DataFrame = 1000, *, seed: int = 0, level: float = LEVEL
    ) -> Sensitivity:
        """Run the model over draws of its uncertain parameters.

        Parameters
        ----------
        draws
            How many to take from the model's `uncertainty`; or your own, which may be correlated,
            with a column for each parameter.
        seed
            For the draws.
        level
            That of the intervals.

        Returns
        -------
        Sensitivity
            Mean outcomes with intervals, and the results of each draw.

        Examples
        --------
        >>> MarkovModel("sick-sicker").sensitivity(100).draws.shape
        (400, 5)
        """
        with about(self._name):
            numbers, cut = parameter_draws(self._chain, draws, seed)
            lost = [] if isinstance(draws, pd.DataFrame) else sorted(self._changed & set(numbers))
            said = [
                f"The draws of {listing(lost)} come from [uncertainty], so the changed value plays "
                "no part in them. Change the distribution too."
            ] * bool(lost)
            return _announced(analyse_draws(self._chain, numbers, confidence(level), cut + said))

    def calibrate(self, *, starts: int = 10, seed: int = 0) -> "Calibration":
        """Fit the parameters of the model's `calibration` to its targets, from several starts.

        Parameters
        ----------
        starts : int, default 10
            The number of starting points of the search.
        seed : int, default 0
            The seed for those points.

        Returns
        -------
        Calibration
            The fitted parameters, and how well they meet the targets.
        """
        with about(self._name):
            best = calibrate(self._chain, starts, seed)
            values = dict(best.parameters[["parameter", "value"]].to_numpy().tolist())
            calibration = Calibration(
                notes=best.notes,
                model=self.replace(parameters=values),
                _name=Name(self._chain.form.title, detail="calibration"),
                _best=best,
            )
            return _announced(calibration)

    @accepts_file_objects
    def project(
        self, carriers: Carriers | pd.DataFrame | str | os.PathLike[str], *, first_year: int
    ) -> Burden:
        """Follow a population of carriers, for the expected cases and deaths in each calendar year.

        Parameters
        ----------
        carriers
            What `estimate_carriers` returns, or a frame or file with `age`, `sex` and `carriers`.
        first_year
            The year at whose start they have those ages.

        Returns
        -------
        Burden
            The expected cases and deaths by calendar year.

        Examples
        --------
        >>> import riskmodels
        >>> carriers = riskmodels.estimate_carriers("illustrative-carriers")
        >>> burden = MarkovModel("chronic-hepatitis-c").project(carriers, first_year=2025)
        >>> int(burden.entries.year[0])
        2025
        """
        year = checks.whole(first_year, "first_year", 1800, 2200)
        if isinstance(carriers, Carriers):
            people, notes = carriers._by_age_and_sex(), list(carriers.notes)
            if carriers._year not in (None, year):
                then = carriers._year
                notes.append(f"The carriers of {then} are taken to have the same ages in {year}.")
        else:
            people, notes = read_carriers(carriers)
        with about(self._name):
            return _announced(follow_population(self._chain, people, year, notes))

    def _checked(self, form: ModelForm) -> Chain:
        """Parts that a plain run does not use are checked too."""
        with about(self._name):
            chain = Chain(form, self._folder)
            for name, text in form.uncertainty.items():
                chain.number(name, "uncertainty")
                quantiles(text, f"uncertainty.{name}", np.full(1, 0.5), signed=True)
            if form.calibration:
                Targets(chain, form.calibration.targets)
                for name, (low, high) in form.calibration.ranges.items():
                    chain.number(name, "calibration.ranges")
                    if not -checks.LARGEST < low < high < checks.LARGEST:
                        raise DataError(f"calibration.ranges.{name} is empty. Give [low, high].")
        return chain

    def __repr__(self) -> str:
        size = f"{len(self._chain.states)} states, {self._chain.cycles} cycles"
        return f"<MarkovModel {self._chain.form.title!r}: {size}>"


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration(TitledResult):
    """The best fit to a model's targets, as `MarkovModel.calibrate` returns it.

    Attributes
    ----------
    model
        The model with the calibrated values.
    """

    model: MarkovModel = field(repr=False)
    _best: Calibrated = field(repr=False)

    @property
    def parameters(self) -> pd.DataFrame:
        """By `parameter`: its `value`, its range from `low` to `high`, and `at_limit`."""
        return self._best.parameters.copy()

    @property
    def targets(self) -> pd.DataFrame:
        """By `target`, `measure`, `state` and `year`: `observed`, `fitted`, `residual`, `per`."""
        return self._best.cells.copy()

    @property
    def starts(self) -> pd.DataFrame:
        """By `start`, the weighted `rmse` at which it ended, as a share of the cohort."""
        errors = self._best.errors
        return pd.DataFrame({"start": np.arange(1, len(errors) + 1), "rmse": errors})

    def _findings(self) -> Findings:
        parameters, cells, errors, _ = self._best
        misses = 1000 * (cells["residual"] / cells["per"]).abs()
        worst = cells.iloc[int(misses.argmax())]
        headline = (
            f"With {counted(len(parameters), 'parameter')}, the model meets "
            f"{counted(len(cells), 'target value')} with a root mean square error of "
            f"{np.sqrt((misses**2).mean()):.3g} per 1,000. The largest error is "
            f"{misses.max():.3g}, for {worst['state']} in year {worst['year']:g} of target "
            f"{worst['target']}."
        )
        on_starts = (
            f"{agreeing_starts(errors)} of {counted(len(errors), 'start')} reached that fit. The "
            "values are a calibration, not estimates from patients, and have no intervals."
        )
        method = (
            "The parameters minimise the weighted sum of squared differences from the targets, as "
            "shares of the cohort, within their ranges. A trust-region search is started from the "
            f"model's own values and from {len(errors) - 1} points of a Latin hypercube."
        )
        return Findings(headline, [on_starts], methods=[method])

    def _outline(self, medium: Medium) -> Outline:
        values, cells = (
            frame.map(lambda x: f"{x:.6g}" if isinstance(x, float) else x)
            for frame in (self.parameters[["parameter", "value", "low", "high"]], self.targets)
        )
        each = Table("Each target value", cells, 3, folded=True)
        return Outline([Table("Calibrated values", values), each])

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"parameters": self.parameters, "targets": self.targets, "starts": self.starts}

    def _plots(self) -> dict[str, Plot]:
        caption = "Each target's values (points) and the calibrated model's (lines)."
        return {"targets": Plot(caption, lambda: plot_targets(self.targets))}


def _announced(result: Run) -> Run:
    announce(result.notes)
    return result
