"""Requests on carriers, progression and vaccination."""

from functools import cached_property
from pathlib import Path
from typing import Any

from apcmodel.support.errors import DataError
from apcmodel.support.estimate import Estimate
from apcmodel.support.options import (
    Options,
    always,
    columns_option,
    number_or_text,
    option,
    pairs_of,
    worded,
    wrong,
)
from apcmodel.support.render.outcome import Needs, Outcome
from apcmodel.support.render.result import Result, Steps
from apcmodel.support.requests import Request
from apcmodel.support.wording import as_option
from riskmodels import checks
from riskmodels.carriers.estimating import estimate_carriers
from riskmodels.progression.model import MarkovModel
from riskmodels.vaccination.analysis import analyse_vaccination
from riskmodels.workflows.transfusion import StudyRequest


class CarriersRequest(Request, like=estimate_carriers):
    """Estimate the number of carriers, from prevalence and population.

    Tables: strata, total, by_age, by_sex, by_area, cascade. Figures: ages, cascade.
    """

    name = "carriers"
    example = "illustrative-carriers --carrier-share 0.7 --smooth"

    sources: list[Any] = option(
        "FILE...",
        "CSV or Excel files with the numbers tested and positive, and the population, by age (or "
        "cohort), sex and area.",
        positional=True,
        is_file=always,
    )
    year: int | None = option("YEAR", "The year of the population to use.", panel="Input")
    total_labels: list[str] | None = option(
        "LABEL",
        "A label of sex or area that marks a total, or none.",
        "--total-label",
        panel="Input",
    )
    columns: dict[str, str] | None = columns_option("tested=Spender")
    encoding: str | None = option(
        "NAME", "The text encoding, such as gb18030 or cp932.", panel="Input"
    )
    decimal: str | None = option("MARK", "The decimal mark.", panel="Input")
    carrier_share: object = option(
        "SHARE",
        "The proportion of people with a positive test who carry the virus: 0.7, or 0.7,0.6,0.8 "
        "with its limits.",
    )
    smooth: bool = option(
        "", "Smooth the prevalence by binomial regression. This helps where few people were tested."
    )
    diagnosed: object = option("SHARE", "The proportion of carriers who are diagnosed.")
    in_care: object = option("SHARE", "The proportion of diagnosed carriers who are in care.")
    only_undiagnosed: bool = option(
        "", "The tests find only undiagnosed carriers, as in blood donors."
    )
    level: float = option("SHARE", "Confidence level.")

    def run(self, needs: Needs) -> Outcome:
        shares = {name: self._share(name) for name in ("carrier_share", "diagnosed", "in_care")}
        options = self.arguments(estimate_carriers, **shares)
        return Outcome._of(estimate_carriers(*self.sources, **options), needs)

    def _share(self, name: str) -> float | Estimate | None:
        """One number, or three: a share and its limits."""
        given = getattr(self, name)
        if not isinstance(given, str | list | tuple):
            return given  # type: ignore[no-any-return]
        parts = filter(str.strip, given.split(",")) if isinstance(given, str) else given
        numbers = [checks.amount(number_or_text(part), name) for part in parts]
        if len(numbers) not in (1, 3):
            raise wrong(name, given, "Write it as 0.7, or 0.7,0.6,0.8 with limits.")
        value, *limits = numbers
        return Estimate(value, limits[0], limits[1], self.level, "given") if limits else value


class _ModelRequest(StudyRequest):
    changes: dict[str, Any] = option(
        "NAME=VALUE",
        "Replace one of the study's values.",
        "--set",
        parse=lambda given, name: {
            key: number_or_text(value) for key, value in pairs_of(given, name, "discount=0.03")
        },
    )


class _Drawing(Options, like=MarkovModel.sensitivity):
    seed: int = option("N", "Seed for the draws and the starting points.")
    level: float = option("SHARE", "Confidence level.")


class ProgressionRequest(_ModelRequest, _Drawing):
    """Follow a cohort through the states of a disease, with a Markov model.

    --set changes a parameter.

    Tables: occupancy, entries, survival, deaths, medians, outcomes.

    Figures: occupancy, survival, frontier.

    --draws adds the tables mean_outcomes, occupancy_intervals, acceptability and draws, and the
    figures acceptability and plane.

    --calibrate adds the tables parameters, targets and starts. With --carriers, the tables are
    entries, occupancy and totals.
    """

    name = "progression"
    example = "sick-sicker --draws 1000 -o report.html"

    age: float | None = option("AGE", "The age at the start.")
    sex: str | None = option("SEX", "The cohort's sex.")
    start_state: str | None = option("STATE", "The state in which everybody starts.")
    years: float | None = option("N", "Number of years to follow the cohort.")
    calibrate: bool = option("", "First fit the model to its targets.")
    carriers: Any = option(
        "FILE",
        "A file of the people to follow, with the columns age, sex and carriers.",
        is_file=always,
        panel="Input",
    )
    first_year: int | None = option(
        "YEAR", "The year to which the ages of those carriers refer.", panel="Input"
    )
    draws: int | None = option("N", "Number of random draws of the uncertain parameters.")
    starts: int | None = option(
        "N",
        "Number of starting points of a calibration. The default is 10.",
        "--calibration-starts",
    )

    @cached_property
    def _model(self) -> MarkovModel:
        model = MarkovModel(self.study)
        return model.replace(parameters=self.changes) if self.changes else model

    def other_inputs(self) -> list[Path]:
        return list(self._model._chain.files.values())

    def run(self, needs: Needs) -> Outcome:
        self._check()
        model, parts = self._model, list[Result]()
        if self.calibrate:
            starts = dict.fromkeys(self.changed("starts"), self.starts)
            parts.append(calibration := model.calibrate(seed=self.seed, **starts))
            model = calibration.model
        keys = {name: getattr(self, name) for name in self.changed("age", "sex", "years")}
        if self.start_state:
            keys["start"] = {self.start_state: 1}
        if keys:
            model = model.replace(**keys)
        if self.first_year is not None:
            parts.insert(0, model.project(self.carriers, first_year=self.first_year))
        else:
            if self.draws is not None:
                parts.append(model.sensitivity(self.draws, seed=self.seed, level=self.level))
            parts.append(model.run())
        return Outcome._of(Steps(parts), needs)

    def _check(self) -> None:
        """Refuse options that would do nothing."""
        if (self.carriers is None) != (self.first_year is None):
            raise DataError(f"{worded(['carriers', 'first_year'])} go together. Give both.")
        if self.carriers is not None and self.changed("draws", "age", "sex"):
            raise DataError(
                f"{worded(['draws', 'age', 'sex'])} are for one cohort. Leave them out with "
                f"{as_option('carriers')}."
            )
        if self.starts is not None and not self.calibrate:
            raise DataError(
                f"{as_option('starts')} is for a calibration. Add {as_option('calibrate', True)}."
            )
        if self.start_state and any(each.start for each in self._model._chain.form.strategies):
            raise DataError(
                "A strategy has a start of its own. Change the starts in the file instead."
            )


class VaccinationRequest(_ModelRequest):
    """Compare the benefits and costs of vaccination, with or without screening first.

    Tables: overall, by_age, sensitivity. Figures: tornado, ages.
    """

    name = "vaccination"
    example = "jiaxing-hepatitis-a --set loss.intangible=0"

    def run(self, needs: Needs) -> Outcome:
        return Outcome._of(analyse_vaccination(self.study, changes=self.changes), needs)
