"""The result of running a model."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Floats
from apcmodel.support.render.content import Findings, Medium, Outline, Tables
from apcmodel.support.render.html_page import Plot, Table
from apcmodel.support.render.result import TitledResult
from apcmodel.support.wording import listing, number, percent
from riskmodels.plots import models as plots
from riskmodels.progression import summary
from riskmodels.progression.chain import ALIVE, Chain
from riskmodels.progression.engine import Trace, arrivals
from riskmodels.progression.frontier import cost_effectiveness
from riskmodels.progression.summary import by_strategy, over_time, times_of


@dataclass(frozen=True, eq=False, kw_only=True)
class Progression(TitledResult):
    """One cohort under each strategy, as `MarkovModel.run` returns it.

    Values are shares of the cohort, and `year` is the time since the start. Where there are several
    strategies, `strategy` leads each table. The plots are ``"occupancy"``, ``"survival"`` and, with
    costs and several strategies, ``"frontier"``.
    """

    _chain: Chain = field(repr=False)
    _traces: Sequence[Trace] = field(repr=False)

    @property
    def occupancy(self) -> pd.DataFrame:
        """`year`, and the share in each state."""
        return self._over_time([trace.occupancy[..., 0] for trace in self._traces])

    @property
    def entries(self) -> pd.DataFrame:
        """`year`, and the moves into each state so far. One who comes back counts again."""
        return self._over_time(list(map(self._entries, self._traces)))

    @property
    def survival(self) -> pd.DataFrame:
        """`year`, and the share `alive`."""
        years = times_of(self._chain)
        frames = [pd.DataFrame({"year": years, ALIVE: self._alive(t)}) for t in self._traces]
        return by_strategy(self._chain, frames)

    @property
    def deaths(self) -> pd.DataFrame:
        """By `year`, the `share` who have died of each `cause` while in each `state`."""
        chain, years = self._chain, times_of(self._chain)[1:]
        dying = [n for n, pair in enumerate(chain.pairs) if chain.dead[pair[1]]]
        keys = {
            "year": years.repeat(len(dying)),
            "cause": [chain.states[chain.pairs[n][1]] for n in dying] * len(years),
            "state": [chain.states[chain.pairs[n][0]] for n in dying] * len(years),
        }
        shares = (trace.moves[:, dying, 0].cumsum(axis=0).ravel() for trace in self._traces)
        return by_strategy(chain, [pd.DataFrame({**keys, "share": each}) for each in shares])

    @property
    def medians(self) -> pd.DataFrame:
        """By `state`, its `entries` over the horizon, and the `median_years` to half of those."""
        frames = []
        for entries in map(self._entries, self._traces):
            years = [self._reaching(each, each[-1] / 2) for each in entries.T]
            columns = {"state": self._chain.states, "entries": entries[-1], "median_years": years}
            frames.append(pd.DataFrame(columns))
        return by_strategy(self._chain, frames)

    @property
    def outcomes(self) -> pd.DataFrame:
        """By `strategy`, per person and over the horizon, with the columns of `cost_effectiveness`.

        `life_expectancy`, `median_survival` (NaN if most outlive the horizon), the share `alive` at
        the end, and the discounted `cost` and `qalys`.
        """
        rows = [
            {
                "strategy": arm.name,
                "life_expectancy": trace.life_years[0],
                "median_survival": self._reaching(1 - self._alive(trace), 0.5),
                ALIVE: self._alive(trace)[-1],
                "cost": trace.cost[0],
                "qalys": trace.qalys[0],
            }
            for arm, trace in zip(self._chain.arms, self._traces, strict=True)
        ]
        return cost_effectiveness(pd.DataFrame(rows))

    def _over_time(self, values: list[Floats]) -> pd.DataFrame:
        chain = self._chain
        return by_strategy(chain, [over_time(chain, times_of(chain), each) for each in values])

    def _entries(self, trace: Trace) -> Floats:
        return np.pad(arrivals(self._chain, trace.moves)[..., 0].cumsum(axis=0), ((1, 0), (0, 0)))

    def _alive(self, trace: Trace) -> Floats:
        alive: Floats = trace.occupancy[:, np.logical_not(self._chain.dead), 0].sum(axis=1)
        return alive

    def _reaching(self, rising: Floats, value: float) -> float:
        """When a curve first gets there, if it is straight within each cycle."""
        if not 0 < value <= rising[-1]:
            return np.nan
        after = int(np.argmax(rising >= value))
        near = slice(max(after - 1, 0), after + 1)
        return float(np.interp(value, rising[near], times_of(self._chain)[near]))

    @property
    def _priced(self) -> bool:
        return self._chain.has_costs and len(self._traces) > 1

    def _findings(self) -> Findings:
        chain, form, outcomes = self._chain, self._chain.form, self.outcomes
        age = "" if form.age is None else f"from age {form.age:g}"
        who = "".join(f", {each}" for each in (form.sex, age) if each)
        names, sentences = summary.state_names(chain).values(), []
        for trace, row in zip(self._traces, outcomes.to_dict("records"), strict=True):
            last = zip(names, trace.occupancy[-1, :, 0], chain.dead, strict=True)
            causes = [f"{name} {percent(share)}" for name, share, dead in last if dead]
            text = (
                f"Over {form.years:g} years{who}{',' if who else ''} people live "
                f"{number(row['life_expectancy'])} years on average, and {percent(row[ALIVE])} are "
                "alive at the end."
            )
            if not np.isnan(median := row["median_survival"]):
                text += f" Half have died after {number(median)} years."
            if len(causes) > 1:
                text += f" By cause: {listing(causes)}."
            sentences.append(f"{row['strategy']}: {text}" if len(outcomes) > 1 else text)
        sentences.append(summary.on_counting(chain))
        methods = [summary.method(chain)]
        if self._priced:
            # Where strategies have costs, the choice between them is the answer.
            choice = summary.on_frontier(outcomes, form.willingness_to_pay)
            return Findings(f"At the parameters' own values: {choice}", (), sentences, methods)
        headline, *main = sentences
        return Findings(headline, main, methods=methods)

    def _outline(self, medium: Medium) -> Outline:
        several, medians = len(self._traces) > 1, self.medians.dropna()
        shown = medians.drop(columns=["entries", "median_years"])
        shown["entries per 1,000"] = [number(1000 * each) for each in medians["entries"]]
        shown["median years"] = list(map(number, medians["median_years"]))
        in_state, so_far = (summary.some_years(f, 1000, 1) for f in (self.occupancy, self.entries))
        tables = [
            Table("In each state, per 1,000", in_state, folded=several),
            Table("Entries into each state, and the years to half of them", shown, 1 + several),
            Table("Entries so far, per 1,000", so_far, folded=True),
        ]
        if several or self._chain.has_costs:
            outcomes = summary.outcomes_table(self.outcomes, self._chain.has_costs)
            tables.insert(0, Table("Per person", outcomes, left=1 + self._chain.has_costs))
        return Outline(tables)

    def _tables(self) -> Tables:
        return self._members("occupancy", "entries", "survival", "deaths", "medians", "outcomes")

    def _plots(self) -> dict[str, Plot]:
        names = summary.state_names(self._chain)
        occupancy = partial(plots.plot_states, self.occupancy, names, "Share of the cohort")
        found = {
            "occupancy": Plot("The share of the cohort in each state.", occupancy),
            "survival": Plot("The share alive.", lambda: plots.plot_survival(self.survival)),
        }
        if self._priced:
            caption = "Cost and QALYs per person. The line joins the efficient strategies."
            found["frontier"] = Plot(caption, lambda: plots.plot_frontier(self.outcomes))
        return found
