"""Carriers by stratum, in total and along the cascade of care."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from apcmodel.support.errors import one_of
from apcmodel.support.estimate import Estimate
from apcmodel.support.labels import span, spans
from apcmodel.support.render.content import Findings, Medium, Outline
from apcmodel.support.render.html_page import Plot, Table
from apcmodel.support.render.result import TitledResult
from apcmodel.support.wording import number, percent
from riskmodels.carriers.prevalence import Observed
from riskmodels.carriers.strata import groups_in
from riskmodels.plots.models import plot_ages, plot_cascade
from riskmodels.uncertainty import Derived, derive, terms_of, times

Share = float | Estimate
_LIMITS = ["carriers", "lower", "upper"]


@dataclass(frozen=True)
class Care:
    """Of all carriers, the share `diagnosed`; and of those, the share `in_care`."""

    diagnosed: Share
    in_care: Share | None
    only_undiagnosed: bool

    def stages(self) -> dict[str, list[Share]]:
        """What the estimate is multiplied by for each stage."""
        known = self.diagnosed
        undiagnosed: Share = _mapped(known, lambda p: 1 - p)
        every: Share = 1
        if self.only_undiagnosed:
            every, undiagnosed = _mapped(known, lambda p: 1 / (1 - p)), 1
            known = _mapped(known, lambda p: p / (1 - p))
        stages = {"all carriers": [every], "undiagnosed": [undiagnosed], "diagnosed": [known]}
        if self.in_care is not None:
            stages["diagnosed, not in care"] = [known, _mapped(self.in_care, lambda p: 1 - p)]
            stages["in care"] = [known, self.in_care]
        return stages


def _mapped(share: Share, function: Callable[[float], float]) -> Share:
    if not isinstance(share, Estimate):
        return function(share)
    lower, upper = sorted([function(share.lower), function(share.upper)])
    return replace(share, value=function(share.value), lower=lower, upper=upper)


def _product(first: Estimate, *others: Share) -> list[float]:
    if not any(isinstance(each, Estimate) for each in others):
        factor = float(np.prod(np.array(others)))
        return [factor * each for each in (first.value, first.lower, first.upper)]
    terms = terms_of(first, "The carriers")
    for each in others:
        terms = times(terms, terms_of(each, "A share"))
    found = derive(Derived, terms, ())
    return [found.value, found.lower, found.upper]


@dataclass(frozen=True, eq=False, kw_only=True)
class Carriers(TitledResult):
    """What `estimate_carriers` returns. The plots are ``"ages"`` and ``"cascade"``."""

    level: float
    _strata: pd.DataFrame = field(repr=False)
    _prevalence: Observed = field(repr=False)
    _year: int | None = field(repr=False)
    _share: Share = field(repr=False)
    _care: Care | None = field(repr=False)

    @property
    def total(self) -> Estimate:
        """The carriers in all strata."""
        value, lower, upper = self._sum(np.arange(len(self._strata)))
        return Estimate(value, lower, upper, self.level, self._prevalence.method)

    @property
    def strata(self) -> pd.DataFrame:
        """By `age`, `age_end`, `sex` and `area`: the columns of `by`, `tested`, `positive`."""
        return self._each_stratum.copy()

    def by(self, *columns: str) -> pd.DataFrame:
        """Added up by `age`, `sex` or `area`: `population`, `carriers`, `lower` and `upper`.

        `prevalence` is the carriers' share of the population.

        Parameters
        ----------
        *columns : str
            The columns to group by.

        Returns
        -------
        pandas.DataFrame
            One row for each group, with its carriers and their limits.
        """
        for name in columns or [None]:
            one_of(name, "The column", ["age", *groups_in(self._strata)])
        keys = list(dict.fromkeys(columns))
        if "age" in keys:
            keys.insert(keys.index("age") + 1, "age_end")
        groups = self._strata.groupby(keys, sort=False)
        frame, numbers = groups["population"].sum().reset_index(), groups.ngroup().to_numpy()
        order = numbers.argsort(kind="stable")
        frame[_LIMITS] = list(map(self._sum, np.split(order, np.bincount(numbers).cumsum()[:-1])))
        frame["prevalence"] = frame["carriers"] / frame["population"].where(frame["population"] > 0)
        return frame.replace({"age_end": {np.inf: np.nan}})

    @property
    def cascade(self) -> pd.DataFrame | None:
        """By `stage` of care: `carriers`, `lower`, `upper`. None without `diagnosed`."""
        if self._care is None:
            return None
        stages, total = self._care.stages(), self.total
        rows = [(name, *_product(total, *factors)) for name, factors in stages.items()]
        return pd.DataFrame(rows, columns=["stage", *_LIMITS])

    @cached_property
    def _each_stratum(self) -> pd.DataFrame:
        counts = {name: self._strata[name] for name in ("tested", "positive")}
        return self.by("age", *groups_in(self._strata)).assign(**counts)

    def _sum(self, rows: np.ndarray) -> list[float]:
        places, each = np.unique(self._strata["sample"].to_numpy()[rows], return_inverse=True)
        people = np.bincount(each, self._strata["population"].to_numpy()[rows]).astype(float)
        value, lower, upper = self._prevalence.total(places, people).tolist()
        return _product(Estimate(value, lower, upper, self.level, ""), self._share)

    def _by_age_and_sex(self) -> pd.DataFrame:
        return self.by("age", *["sex"] * ("sex" in self._strata))

    def _findings(self) -> Findings:
        total, strata = self.total, self._strata
        who = "undiagnosed carriers" if self._care and self._care.only_undiagnosed else "carriers"
        people = strata["population"].sum()
        ages = span(strata["age"].min(), strata["age_end"].max())
        headline = (
            f"There are an estimated {_rounded(total.value)} {who} ({100 * self.level:g}% interval "
            f"{_rounded(total.lower)} to {_rounded(total.upper)}) among {number(people, 0)} people "
            f"aged {ages}, or {100 * total.value / people:.3g}%."
        )
        main = []
        if self._share != 1:
            share = self._share.value if isinstance(self._share, Estimate) else self._share
            main.append(f"{percent(share)} of those who test positive are assumed to be carriers.")
        main.append(
            "The interval covers only sampling error. It assumes that the people tested are like "
            "everybody else in their stratum. That is seldom true of blood donors and volunteers."
        )
        method = (
            "Carriers are the sum over the strata of population times prevalence, times the share "
            f"of positives who carry the virus. {self._prevalence.description} A share that is "
            "given with limits is combined with that interval by MOVER; one without is taken as "
            "exact."
        )
        return Findings(headline, main, methods=[method])

    def _outline(self, medium: Medium) -> Outline:
        keys = ["age", *groups_in(self._strata)]
        tables = [Table(f"By {name}", self._readable(self.by(name))) for name in keys]
        if (cascade := self.cascade) is not None:
            tables.append(Table("From diagnosis to care", self._readable(cascade)))
        each = Table("By stratum", self._readable(self.strata), len(keys), folded=True)
        return Outline([*tables, *[each] * (len(keys) > 1)])

    def _readable(self, frame: pd.DataFrame) -> pd.DataFrame:
        shown = frame.filter(["stage", "age", "sex", "area"]).copy()
        if "age" in frame:
            ends = frame["age_end"].fillna(np.inf).to_numpy()
            shown["age"] = spans(frame["age"].to_numpy(), ends)
        if "population" in frame:
            shown["population"] = [number(each, 0) for each in frame["population"]]
            shown["prevalence, %"] = [number(100 * each, 2) for each in frame["prevalence"]]
        shown["carriers"] = list(map(_rounded, frame["carriers"]))
        lower, upper = frame["lower"].map(_rounded), frame["upper"].map(_rounded)
        shown[f"{100 * self.level:g}% interval"] = lower + " to " + upper
        return shown

    def _tables(self) -> dict[str, pd.DataFrame]:
        total = self.total
        tables = {"strata": self.strata}
        tables["total"] = pd.DataFrame([(total.value, total.lower, total.upper)], columns=_LIMITS)
        tables |= {f"by_{name}": self.by(name) for name in ["age", *groups_in(self._strata)]}
        return tables if (cascade := self.cascade) is None else tables | {"cascade": cascade}

    def _plots(self) -> dict[str, Plot]:
        limits = f"with {100 * self.level:g}% intervals"
        caption = f"Prevalence and carriers by age, {limits}."
        found = {"ages": Plot(caption, lambda: plot_ages(self._by_age_and_sex()))}
        if (cascade := self.cascade) is not None:
            caption = f"Carriers at each stage, {limits}."
            found["cascade"] = Plot(caption, lambda: plot_cascade(cascade))
        return found


def _rounded(value: float) -> str:
    """To three figures, since more would claim too much."""
    return number(float(f"{value:.3g}"), 0)
