"""`analyse_vaccination` and its result."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from apcmodel.support.errors import DataError, about, announce
from apcmodel.support.labels import spans
from apcmodel.support.parse.file_objects import accepts_file_objects
from apcmodel.support.render.content import Findings, Medium, Name, Outline
from apcmodel.support.render.html_page import Plot, Table
from apcmodel.support.render.result import TitledResult
from apcmodel.support.wording import number, percent
from riskmodels.plots.models import plot_ratios, plot_tornado
from riskmodels.study_files import Study, open_study
from riskmodels.units import per_100k
from riskmodels.vaccination import economics
from riskmodels.vaccination.economics import USUAL_RANGE, VaccinationForm, changed, one_way


@accepts_file_objects
def analyse_vaccination(
    study: Study, *, changes: Mapping[str, object] | None = None
) -> "Vaccination":
    """The benefits and costs of vaccination, with or without screening for immunity first.

    Parameters
    ----------
    study
        A TOML file, a bundled study's name, or a dictionary with the same keys, which
        ``docs/vaccination.md`` lists.
    changes
        Other values for some keys, such as ``{"discount": 0.03, "loss.intangible": 0}``.

    Returns
    -------
    Vaccination
        The costs and benefits of each strategy.

    Examples
    --------
    >>> round(analyse_vaccination("jiaxing-hepatitis-a").bcr, 2)
    2.53
    """
    given, path = open_study(study, VaccinationForm)
    with about(str(study) if path else ""):
        form = changed(given, changes or {})
        if (np.diff([group.age for group in form.ages]) <= 0).any():
            raise DataError("ages are out of order, or one is there twice. List them upwards.")
        swings = one_way(form)
    notes = [*form.remarks, *(f"{key} is changed to {x}." for key, x in (changes or {}).items())]
    if form.ages and {"incidence_per_100k", "seroprevalence"} & set(changes or ()):
        notes.append("The age groups keep their own incidence and seroprevalence.")
    if form.screening and None in (form.seroprevalence, *(g.seroprevalence for g in form.ages)):
        notes.append("Where there is no seroprevalence, screening is not among the strategies.")
    incidences = [form.incidence_per_100k / 1e5, *economics.expected_incidences(form)]
    immune = [form.seroprevalence, *(group.seroprevalence for group in form.ages)]
    if any(x * form.years > 0.1 * (1 - (p or 0)) for x, p in zip(incidences, immune, strict=True)):
        notes.append(
            "Over a tenth of the susceptible, at some ages or all, would fall ill. The formula "
            "lets nobody become immune that way, so it overstates the benefit: use a progression "
            "model."
        )
    announce(notes)
    return Vaccination(_name=Name(form.title), notes=tuple(notes), _study=form, _swings=swings)


@dataclass(frozen=True, eq=False, kw_only=True)
class Vaccination(TitledResult):
    """What `analyse_vaccination` returns. Money is per person offered the vaccine.

    The plots are ``"tornado"`` and, with age groups, ``"ages"``.
    """

    _study: VaccinationForm = field(repr=False)
    _swings: pd.DataFrame = field(repr=False)

    @property
    def bcr(self) -> float:
        """Benefit over cost, if everybody is vaccinated."""
        return self._overall["bcr"]

    @property
    def net_benefit(self) -> float:
        """Benefit less cost, if everybody is vaccinated."""
        return self._overall["net_benefit"]

    @property
    def break_even_incidence(self) -> float:
        """The cases per person-year at which the two are equal."""
        return self._overall["break_even_incidence"]

    @property
    def screening_threshold(self) -> float:
        """The seroprevalence above which screening first pays, by the formula of Chen et al."""
        return self._overall["screening_threshold"]

    @property
    def overall(self) -> pd.DataFrame:
        """One row with the columns of `by_age` from `benefit` on, and the thresholds.

        `screening_threshold_tree` is where the decision tree's ratio overtakes `bcr`, and
        `screening_threshold_net_benefit` is where its net benefit does.
        """
        return pd.DataFrame([{**self._overall, **economics.best(self._overall)}])

    @property
    def by_age(self) -> pd.DataFrame | None:
        """By `age`: `incidence`, the `expected_incidence` under protection, and `seroprevalence`.

        Then `benefit`, `cost`, `bcr` and `net_benefit` for vaccinating everybody;
        `screening_bcr_tree` and `screening_net_benefit` for screening first; the paper's
        `screening_bcr_paper`, which is no true ratio; `best_by_net_benefit` and `best_by_ratio`.
        """
        study, rows = self._study, []
        if not study.ages:
            return None
        for group, expected in zip(study.ages, economics.expected_incidences(study), strict=True):
            found = economics.appraise(study, expected, group.seroprevalence)
            rates = {"incidence": group.incidence_per_100k / 1e5, "expected_incidence": expected}
            keys = {"age": group.age, **rates, "seroprevalence": group.seroprevalence}
            rows.append({**keys, **found, **economics.best(found)})
        return pd.DataFrame(rows).astype({"seroprevalence": float})

    @property
    def sensitivity(self) -> pd.DataFrame:
        """By `input`: `value`, `low`, `high`, `bcr_at_low`, `bcr_at_high`, `range_given`."""
        return self._swings.copy()

    @property
    def _overall(self) -> dict[str, float]:
        study = self._study
        found = economics.appraise(study, study.incidence_per_100k / 1e5, study.seroprevalence)
        return found | economics.thresholds(study)

    def _findings(self) -> Findings:
        row, study = self._overall, self._study
        headline = (
            f"Vaccinating everybody has a benefit-cost ratio of {number(self.bcr, 2)}, and a net "
            f"benefit of {number(self.net_benefit, 2)} a person."
        )
        main = [
            "It prevents no loss, so there is no incidence at which its benefits equal its costs."
            if math.isnan(self.break_even_incidence)
            else "Its benefits equal its costs at an incidence of "
            f"{per_100k(self.break_even_incidence)} per 100,000 a year. The incidence in the study "
            f"is {study.incidence_per_100k:g}."
        ]
        if study.screening:
            shares = [row[f"screening_threshold{kind}"] for kind in ("", "_tree", "_net_benefit")]
            paper, tree, net = map(_above, shares)
            main.append(
                f"By the formula of Chen et al., screening first is better {paper}. In a decision "
                f"tree it has the higher ratio {tree}, and the higher net benefit {net}, because "
                "people with a false positive test are not protected."
            )
        if (ages := self.by_age) is not None:
            top, ratio = self._labels[int(ages["bcr"].argmax())], number(ages["bcr"].max(), 2)
            main.append(f"The ratio is highest at ages {top}, where it is {ratio}.")
        return Findings(headline, main, methods=[_method(study)])

    @property
    def _labels(self) -> list[str]:
        starts = np.array([group.age for group in self._study.ages])
        return spans(starts, np.append(starts[1:] - 1, np.inf))

    def _outline(self, medium: Medium) -> Outline:
        swings = self._swings
        shown = swings[["input"]].copy()
        for name in ("value", "low", "high"):
            shown[name] = [f"{x:,.6g}" for x in swings[name]]
        for end in ("low", "high"):
            shown[f"ratio at {end}"] = [number(x, 2) for x in swings[f"bcr_at_{end}"]]
        caption = f"One input at a time, by {USUAL_RANGE:.0%} where the study gives no range"
        tables = [Table(caption, shown)]
        if (ages := self.by_age) is not None:
            columns = {"age": self._labels}
            columns["expected"] = list(map(per_100k, ages["expected_incidence"]))
            columns["ratio"] = [number(x, 2) for x in ages["bcr"]]
            if self._study.screening:
                columns["immune"] = list(map(percent, ages["seroprevalence"]))
                for name in ("tree", "paper"):
                    ratios = ages[f"screening_bcr_{name}"]
                    columns[f"screening, {name}"] = [number(x, 2) for x in ratios]
                columns["best ratio"] = ages["best_by_ratio"].tolist()
            columns["most net benefit"] = ages["best_by_net_benefit"].tolist()
            caption = "By age, with the expected incidence per 100,000"
            tables.insert(0, Table(caption, pd.DataFrame(columns)))
        return Outline(tables)

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {"overall": self.overall, "by_age": self.by_age, "sensitivity": self.sensitivity}
        return {name: table for name, table in tables.items() if table is not None}

    def _plots(self) -> dict[str, Plot]:
        caption = "The ratio at each end of each input's range, with the others at their values."
        found = {"tornado": Plot(caption, lambda: plot_tornado(self._swings, self.bcr))}
        if (ages := self.by_age) is not None:
            text = "The ratio by age at vaccination. Above the line, the benefit exceeds the cost."
            found["ages"] = Plot(text, lambda: plot_ratios(ages))
        return found


def _above(share: float) -> str:
    if not share < 1:
        return "at no seroprevalence"
    return f"above a seroprevalence of {number(100 * share, 2)}%"


def _method(study: VaccinationForm) -> str:
    ages = {"every-age": "evenly over its ages", "group-end": "as it enters the next group"}
    sentences = [
        "Following Chen et al. (1999), the benefit is incidence times the loss per case, "
        f"times an efficacy of {percent(study.efficacy)} for {study.years:g} years.",
        f"After the first year, efficacy wanes by {percent(study.waning)} a year and "
        f"benefits are discounted by {percent(study.discount)}."
        if study.waning or study.discount
        else "Nothing wanes or is discounted.",
    ]
    if study.ages:
        sentences.append(
            f"Each age group is vaccinated {ages[study.vaccinated_at]}, and meets the "
            "incidence of the ages that it passes through."
        )
    if study.screening:
        sentences.append(
            "In the decision tree, everybody is tested and those who test negative are "
            "vaccinated. The paper's screening ratio is the plain ratio times "
            "seroprevalence over its threshold, which is no true ratio of benefit to cost."
        )
    text = " ".join([*sentences, "Protection of the unvaccinated is not counted."])
    return f"{text} Source: {study.source}" if study.source else text
