"""Probabilistic sensitivity analysis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Floats, slices
from apcmodel.support.errors import DataError
from apcmodel.support.render.content import Findings, Medium, Name, Outline, Tables
from apcmodel.support.render.html_page import Plot, Table
from apcmodel.support.render.result import TitledResult
from apcmodel.support.wording import listing, number, percent, with_limits
from riskmodels import checks
from riskmodels.distributions import draw, is_normal, notes_on_cut, quantiles
from riskmodels.plots import models as plots
from riskmodels.progression import summary
from riskmodels.progression.chain import Chain
from riskmodels.progression.engine import cohorts_at_once, cohorts_of, follow
from riskmodels.progression.frontier import cost_effectiveness

MAX_DRAWS = 100_000
_MOST_KEPT = 30_000_000
_MEASURES = ("life_expectancy", "cost", "qalys")


def parameter_draws(
    chain: Chain, draws: int | pd.DataFrame, seed: int
) -> tuple[pd.DataFrame, list[str]]:
    """The user's own draws, or a Latin hypercube of the model's distributions; and notes."""
    if isinstance(draws, pd.DataFrame):
        checks.whole(len(draws), "The number of draws", 2, MAX_DRAWS)
        checks.columns(draws, list(draws.columns))
        for name in draws.columns:
            chain.number(name, "draws")
            if draws[name].dtype.kind not in "iuf" or not np.isfinite(draws[name]).all():
                raise DataError(
                    f"The draws of {name} are not all numbers. Correct or drop those rows."
                )
        return draws.astype(float).reset_index(drop=True), []
    count = checks.whole(draws, "draws", 2, MAX_DRAWS)
    if not chain.form.uncertainty:
        raise DataError(
            'No parameter is uncertain. Add [uncertainty], with lines like cure = "beta(30, 70)".'
        )
    random = np.random.default_rng(checks.whole(seed, "seed", 0, 2**32))
    columns, notes = {}, []
    for name, given in chain.form.uncertainty.items():
        values = draw(given, f"uncertainty.{name}", count, random, signed=True)
        if is_normal(given) and values.min() < 0 and not _allows(chain, name, values.min()):
            # Each draw keeps its rank, and so its slice of the distribution.
            chances = (values.argsort().argsort() + 0.5) / count
            values = quantiles(given, f"uncertainty.{name}", chances)
            notes += notes_on_cut(given, name)
        columns[name] = values
    return pd.DataFrame(columns), notes


def _allows(chain: Chain, name: str, value: float) -> bool:
    """Whether every rate, probability and cost stays in its range with a parameter at a value."""
    try:
        for arm in chain.arms:
            follow(chain, arm, cohorts_of(chain.form, {name: np.array([value])}))
    except DataError:
        return False
    return True


def analyse_draws(
    chain: Chain, draws: pd.DataFrame, level: float, given: list[str]
) -> "Sensitivity":
    """Run every strategy for every draw."""
    size, states = len(draws), len(chain.states)
    at_once = cohorts_at_once(chain, size, "draws")
    every = -(-(chain.cycles + 1) * size * states // _MOST_KEPT)
    times = np.unique([*range(0, chain.cycles, every), chain.cycles])
    tails = [(1 - level) / 2, (1 + level) / 2]
    totals, bands = np.empty((len(chain.arms), 3, size)), []
    notes: dict[str, str] = {}
    for place, arm in enumerate(chain.arms):
        shares = np.empty((len(times), states, size))
        for part in slices(size, at_once):
            numbers = {str(name): draws[name].to_numpy()[part] for name in draws.columns}
            trace = follow(chain, arm, cohorts_of(chain.form, numbers))
            totals[place, :, part] = trace.life_years, trace.cost, trace.qalys
            shares[..., part] = trace.occupancy[times]
            notes = trace.notes | notes
        share = shares.mean(axis=2).ravel()
        lower, upper = np.quantile(shares, tails, axis=2, overwrite_input=True).reshape(2, -1)
        years = summary.times_of(chain)[times].repeat(states)
        columns = {"year": years, "state": chain.states * len(times), "share": share}
        bands.append(pd.DataFrame(columns | {"lower": lower, "upper": upper}))
    said = [*chain.notes, *given, *notes.values(), *_off_centre(chain, draws)]
    if every > 1:
        said.append(f"To save memory, the intervals of the shares are for one cycle in {every}.")
    return Sensitivity(
        _name=Name(chain.form.title, detail=f"{size:,} draws"),
        notes=tuple(said),
        level=level,
        _chain=chain,
        _parameters=draws,
        _totals=totals,
        _bands=summary.by_strategy(chain, bands),
    )


def _off_centre(chain: Chain, draws: pd.DataFrame) -> list[str]:
    """A gamma's rate given for its scale, for instance, moves every result."""
    low, high = draws.quantile(0.025), draws.quantile(0.975)
    return [
        f"The parameter {name} is {value:g}, but its draws run from {low[name]:.3g} to "
        f"{high[name]:.3g}. Check its distribution."
        for name in draws.columns
        if len(draws) >= 20
        and not low[name] <= (value := chain.number(name, "draws")) <= high[name]
    ]


@dataclass(frozen=True, eq=False, kw_only=True)
class Sensitivity(TitledResult):
    """A model over draws of its parameters, as `MarkovModel.sensitivity` returns it.

    Values are means and limits are percentiles. The plots are ``"acceptability"`` and ``"plane"``,
    with costs and several strategies, and ``"occupancy"``.
    """

    level: float
    _chain: Chain = field(repr=False)
    _parameters: pd.DataFrame = field(repr=False)
    _totals: Floats = field(repr=False)
    _bands: pd.DataFrame = field(repr=False)

    @property
    def parameters(self) -> pd.DataFrame:
        """One row for each draw."""
        return self._parameters.copy()

    @property
    def draws(self) -> pd.DataFrame:
        """By `strategy` and `draw`: `life_expectancy`, `cost` and `qalys`."""
        size, names = len(self._parameters), self._names
        keys = {"strategy": np.repeat(names, size), "draw": np.tile(range(size), len(names))}
        return pd.DataFrame(keys | {m: self._totals[:, n].ravel() for n, m in enumerate(_MEASURES)})

    @property
    def occupancy(self) -> pd.DataFrame:
        """By `year` and `state`: `share`, `lower`, `upper`."""
        return self._bands.copy()

    @property
    def outcomes(self) -> pd.DataFrame:
        """By `strategy`: the measures of `draws`, each with `_lower` and `_upper`, and ICERs."""
        frame = pd.DataFrame({"strategy": self._names})
        for name, values in zip(_MEASURES, self._totals.swapaxes(0, 1), strict=True):
            frame[name] = values.mean(axis=1)
            for end, tail in (("lower", 1 - self.level), ("upper", 1 + self.level)):
                frame[f"{name}_{end}"] = np.quantile(values, tail / 2, axis=1)
        return cost_effectiveness(frame)

    def acceptability(self, willingness_to_pay: Sequence[float] | None = None) -> pd.DataFrame:
        """By `willingness_to_pay` and `strategy`, the `probability` of having the most net benefit.

        `best` marks the strategy with the most on average, which need not be the likeliest. By
        default the prices run from zero to twice the highest ICER or the model's own price.

        Parameters
        ----------
        willingness_to_pay : sequence of float, optional
            The prices of one QALY.

        Returns
        -------
        pandas.DataFrame
            `willingness_to_pay`, `strategy`, `probability` and `best`.
        """
        if willingness_to_pay is None:
            given = [self.outcomes["icer"].max(), self._chain.form.willingness_to_pay or 0]
            prices = np.linspace(0, float(f"{2 * np.nanmax(given) or 100_000:.1g}"), 51).tolist()
        else:
            prices = checks.several(willingness_to_pay, "willingness_to_pay")
        frames, costs, qalys = [], self._totals[:, 1], self._totals[:, 2]
        for price in prices or [None]:
            net = checks.amount(price, "willingness_to_pay") * qalys - costs
            top = np.isclose(net, net.max(axis=0), rtol=1e-12, atol=0)
            columns = {"willingness_to_pay": price, "strategy": self._names}
            best = np.arange(len(net)) == net.mean(axis=1).argmax()
            chance = (top / top.sum(axis=0)).mean(axis=1)
            frames.append(pd.DataFrame(columns | {"probability": chance, "best": best}))
        return pd.concat(frames, ignore_index=True)

    @property
    def _names(self) -> list[str]:
        return [arm.name for arm in self._chain.arms]

    @property
    def _priced(self) -> bool:
        return self._chain.has_costs and len(self._names) > 1

    def _findings(self) -> Findings:
        price, first = self._chain.form.willingness_to_pay, self.outcomes.iloc[0]
        lead = f"Over {len(self._parameters):,} draws"
        method = (
            f"The parameters {listing(self._parameters.columns, most=50)} are drawn "
            f"{len(self._parameters):,} times, and each draw serves every strategy. Results are "
            "means, intervals are percentiles, and ICERs are ratios of mean differences."
        )
        if not self._priced:
            under = f" under {first['strategy']}" * (len(self._names) > 1)
            limits = " to ".join(number(first[f"life_expectancy_{e}"]) for e in ("lower", "upper"))
            headline = (
                f"{lead}, people live {number(first['life_expectancy'])} years{under} "
                f"({100 * self.level:g}% interval {limits})."
            )
            return Findings(headline, methods=[method])
        headline, main = f"{lead}, on average: {summary.on_frontier(self.outcomes, price)}", []
        if price is not None:
            chances = zip(self._names, self.acceptability([price])["probability"], strict=True)
            listed = listing((f"{name} {percent(p)}" for name, p in chances), most=20)
            main.append(f"The chances of having the most net benefit at that price are {listed}.")
        return Findings(headline, main, methods=[method])

    def _outline(self, medium: Medium) -> Outline:
        outcomes = self.outcomes
        shown = outcomes[["strategy"]].copy()
        columns = [("life_expectancy", "life years", 2), ("qalys", "QALYs", 2), ("cost", "cost", 0)]
        for name, heading, decimals in columns[: 2 + self._chain.has_costs]:
            rows = outcomes[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
            shown[heading] = [with_limits(row, decimals) for row in rows]
        return Outline([Table(f"Means per person, with {100 * self.level:g}% intervals", shown)])

    def _tables(self) -> Tables:
        tables = {"mean_outcomes": self.outcomes, "occupancy_intervals": self.occupancy}
        return {**tables, "acceptability": self.acceptability, **self._members("draws")}

    def _plots(self) -> dict[str, Plot]:
        priced: Mapping[str, Plot] = {
            "acceptability": Plot(
                "The chance that each strategy has the most net benefit. Dots mark the one with "
                "the most on average.",
                lambda: plots.plot_acceptability(self.acceptability()),
            ),
            "plane": Plot(
                f"Up to 500 draws of each strategy's cost and QALYs, against {self._names[0]}.",
                lambda: plots.plot_plane(self._names, self._totals[:, 1], self._totals[:, 2]),
            ),
        }
        occupancy = Plot(
            f"The share in each state, with {100 * self.level:g}% intervals.",
            lambda: plots.plot_bands(self._bands, summary.state_names(self._chain)),
        )
        return {**(priced if self._priced else {}), "occupancy": occupancy}
