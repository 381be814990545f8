"""A population of carriers, followed by calendar year."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Floats, slices
from apcmodel.support.errors import DataError
from apcmodel.support.labels import age_columns, span
from apcmodel.support.render.content import Findings, Medium, Name, Outline
from apcmodel.support.render.html_page import Plot, Table
from apcmodel.support.render.result import TitledResult
from apcmodel.support.wording import listing, number
from riskmodels import checks
from riskmodels.carriers.strata import check_distinct, without_totals
from riskmodels.plots.models import plot_states
from riskmodels.progression import summary
from riskmodels.progression.chain import Chain
from riskmodels.progression.engine import Cohorts, arrivals, cohorts_at_once, follow
from riskmodels.progression.summary import by_strategy, over_time
from riskmodels.progression.values import sex_named

_OLDEST = 120
_OPEN_WIDTH = 10


def follow_population(
    chain: Chain, people: pd.DataFrame, first_year: int, said: list[str]
) -> "Burden":
    """Run each single year of age and each sex, and add them up."""
    per_year, years = chain.form.cycles_per_year, int(chain.form.years)
    if not float(per_year).is_integer() or not years:
        raise DataError(
            "Calendar years need whole cycles in a year, and a year or more. Change "
            "cycles_per_year or years."
        )
    per_year = int(per_year)
    by_sex, notes = _single_ages(people, chain.form.sex)
    at_once = cohorts_at_once(chain, int(np.count_nonzero(list(by_sex.values()))), "ages")
    entries = np.zeros((len(chain.arms), years, len(chain.states)))
    occupancy = np.zeros((len(chain.arms), years + 1, len(chain.states)))
    rescaled: dict[str, str] = {}
    for sex, counts in by_sex.items():
        every = np.flatnonzero(counts)
        for ages in (every[part] for part in slices(len(every), at_once)):
            for place, arm in enumerate(chain.arms):
                trace = follow(chain, arm, Cohorts(len(ages), ages.astype(float), sex))
                moves = arrivals(chain, trace.moves[: years * per_year]) @ counts[ages]
                entries[place] += moves.reshape(years, per_year, -1).sum(axis=1)
                occupancy[place] += trace.occupancy[::per_year] @ counts[ages]
                rescaled = trace.notes | rescaled
    return Burden(
        _name=Name(chain.form.title, detail=f"carriers from {first_year}"),
        notes=(*said, *chain.notes, *notes, *rescaled.values()),
        _chain=chain,
        _years=first_year + np.arange(years + 1),
        _entries=entries,
        _occupancy=occupancy,
    )


def _single_ages(
    people: pd.DataFrame, usual: str | None
) -> tuple[dict[str | None, Floats], list[str]]:
    checks.columns(people, ["age", "carriers"])
    people = people.assign(carriers=checks.amounts(people, "carriers"))
    people, notes = without_totals(people, "carriers")
    start, end = age_columns(people)
    check_distinct(people.assign(age=start, age_end=end))
    if np.isinf(end).any():
        top = start[np.isinf(end)].min()
        ages = span(top, top + _OPEN_WIDTH - 1)
        notes.append(f"Carriers aged {top}+ are spread over ages {ages}.")
    last = np.where(np.isinf(end), start + _OPEN_WIDTH - 1, end).astype(int)
    if last.max() > _OLDEST or not people["carriers"].any():
        raise DataError(f"Give some carriers, at ages up to {_OLDEST}.")
    if "sex" not in people and usual:
        notes.append(f"The carriers have no sex, so all are taken as the model's: {usual}.")
    found: dict[str | None, Floats] = {}
    sexes = people["sex"] if "sex" in people else [usual] * len(people)
    for sex, low, high, count in zip(sexes, start, last, people["carriers"], strict=True):
        counts = found.setdefault(sex and sex_named(sex), np.zeros(_OLDEST + 1))
        counts[low : high + 1] += count / (high - low + 1)
    return found, notes


@dataclass(frozen=True, eq=False, kw_only=True)
class Burden(TitledResult):
    """Expected numbers of people by calendar year, as `MarkovModel.project` returns them.

    Where there are several strategies, `strategy` leads each table. The plots are ``"entries"`` and
    ``"occupancy"``.
    """

    _chain: Chain = field(repr=False)
    _years: np.ndarray = field(repr=False)
    _entries: Floats = field(repr=False)
    _occupancy: Floats = field(repr=False)

    @property
    def entries(self) -> pd.DataFrame:
        """`year`, and the number who enter each state during it: new cancers, or deaths."""
        chain = self._chain
        return by_strategy(chain, [over_time(chain, self._years[:-1], e) for e in self._entries])

    @property
    def occupancy(self) -> pd.DataFrame:
        """`year`, and the number in each state when it begins."""
        chain = self._chain
        return by_strategy(chain, [over_time(chain, self._years, e) for e in self._occupancy])

    @property
    def totals(self) -> pd.DataFrame:
        """By `state`: all years' `entries`, and those `averted` against the first strategy."""
        totals, states = self._entries.sum(axis=1), self._chain.states
        columns = [{"state": states, "entries": own, "averted": totals[0] - own} for own in totals]
        return by_strategy(self._chain, list(map(pd.DataFrame, columns)))

    def _findings(self) -> Findings:
        chain, names = self._chain, list(summary.state_names(self._chain).values())
        headline = (
            f"{number(self._occupancy[0, 0].sum(), 0)} carriers are followed through "
            f"{span(self._years[0], self._years[-2])}."
        )
        main = []
        for arm, totals in zip(chain.arms, self._entries.sum(axis=1), strict=True):
            each = zip(names, totals, chain.dead, strict=True)
            if deaths := listing(f"{name} {number(n, 0)}" for name, n, dead in each if dead):
                under = f" under {arm.name}" * (len(chain.arms) > 1)
                main.append(f"Expected{under}: {deaths}.")
        main.append(
            "Everybody starts in the model's starting mix of states, and nobody is newly infected. "
            "The numbers are expected values, without the uncertainty of the carriers or the "
            "model."
        )
        method = (
            f"{summary.method(self._chain)} Each age group's carriers are spread evenly over "
            "its single years, and each age and sex is followed by itself."
        )
        return Findings(headline, main, methods=[method])

    def _outline(self, medium: Medium) -> Outline:
        totals = self.totals.drop(columns=["averted"] * (len(self._entries) == 1))
        shown = totals.map(lambda x: x if isinstance(x, str) else f"{round(x):,}")
        yearly = Table("Entries into each state in a year", summary.some_years(self.entries, 1, 0))
        whole = Table("Entries in all years", shown, left=1 + ("strategy" in shown))
        return Outline([yearly, whole])

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"entries": self.entries, "occupancy": self.occupancy, "totals": self.totals}

    def _plots(self) -> dict[str, Plot]:
        names = summary.state_names(self._chain)
        entries = partial(plot_states, self.entries, names, "Entries in the year", "Year")
        occupancy = partial(plot_states, self.occupancy, names, "People", "Year")
        return {
            "entries": Plot("Expected entries into each state.", entries),
            "occupancy": Plot("The expected number in each state.", occupancy),
        }
