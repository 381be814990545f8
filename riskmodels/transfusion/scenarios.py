"""What smaller pools, or more repeat donors, would gain."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import cast

import numpy as np
import pandas as pd

from apcmodel.support.errors import DataError, announce, quietly
from apcmodel.support.estimate import LEVEL, Estimate, confidence
from apcmodel.support.render.content import Findings, Medium, Name, Outline, Tables, WithRemarks
from apcmodel.support.render.html_page import Plot, Table
from apcmodel.support.render.result import Result
from riskmodels import checks
from riskmodels.distributions import Uncertain, draw, notes_on_cut, quantiles
from riskmodels.plots.transfusion import plot_scenarios
from riskmodels.transfusion.display import scenarios_table
from riskmodels.transfusion.nat import MAX_RETESTS, nat_risk_days
from riskmodels.transfusion.risk import Risk, combine, residual_risk
from riskmodels.uncertainty import notes_of
from riskmodels.units import DAYS_PER_YEAR, one_in, reciprocal

MAX_DRAWS = 200_000
MAX_SCENARIOS = 50

NAT_METHOD = (
    "Risk days integrate, over the exponential rise in viral load, the chance that a component is "
    "infectious and escapes NAT (Weusten 2011). Values are medians, and intervals percentiles, "
    "over draws of the uncertain parameters."
)
_DONORS_METHOD = (
    "The risks of repeat and of first-time donations are weighted by their shares of the "
    "donations. Each group is taken to keep its risk."
)


@dataclass(frozen=True, eq=False)
class Scenarios(Result):
    """One row for each scenario, as `pool_scenarios` and `donor_scenarios` return them."""

    notes: tuple[str, ...]
    level: float
    _table: pd.DataFrame = field(repr=False)

    @property
    def table(self) -> pd.DataFrame:
        """What sets each scenario apart; its results with limits; and its `relative` risk."""
        return self._table.copy()

    @property
    def _name(self) -> Name:
        return Name("Risk under NAT" if self._of_pools else "Risk by the share of repeat donations")

    @property
    def _of_pools(self) -> bool:
        return "pool_size" in self._table

    def _findings(self) -> Findings:
        """The lowest and the highest risk."""
        if not self._of_pools:
            low, high = (
                f"{one_in(row['risk'])} (with {row['repeat_share']:.0%} from repeat donors)"
                for row in self._table.sort_values("risk").iloc[[0, -1]].to_dict("records")
            )
            headline = f"The risk per donation ranges from {low} to {high}."
            return Findings(headline, methods=[_DONORS_METHOD])
        ends = self._table.sort_values("days").iloc[[0, -1]].to_dict("records")
        low, high = (
            f"{row['days']:.3g} (pools of {row['pool_size']}, {row['plasma_ml']:.3g} mL of plasma)"
            for row in ends
        )
        days = f"run from {low} to {high}" if low != high else f"are {low}"
        return Findings(f"The risk days {days}.", methods=[NAT_METHOD])

    def _tables(self) -> Tables:
        name = "pool_scenarios" if self._of_pools else "donor_scenarios"
        return WithRemarks({name: self.table}, list)

    def _outline(self, medium: Medium) -> Outline:
        shown = scenarios_table(self._table, self.level)
        if medium == "text":
            return Outline(blocks=[Table("", shown)])
        varied = "pool size and plasma volume" if self._of_pools else "share of repeat donations"
        return Outline([Table(f"By {varied}", shown)])

    def _plots(self) -> dict[str, Plot]:
        plot = Plot("The risk under each scenario.", lambda: plot_scenarios(self.table, self.level))
        return {"pools" if self._of_pools else "donors": plot}


def pool_scenarios(
    *,
    doubling_days: Uncertain,
    lod50: Uncertain,
    lod95: float,
    plasma_ml: Uncertain | Sequence[Uncertain],
    infectivity: Uncertain,
    pool_sizes: Sequence[int] = (500, 50, 20, 1),
    retests: int | None = None,
    incidence: Uncertain | None = None,
    draws: int = 10_000,
    seed: int = 0,
    level: float = LEVEL,
) -> Scenarios:
    """NAT risk days, and the risk per donation, for each pool size and plasma volume.

    The parameters are those of `nat_risk_days`. Each may be a number, an `Estimate`, or text:
    ``"normal(mean, sd)"``, ``"lognormal(median, sd of log)"``, ``"uniform(low, high)"`` or
    ``"inverse-gamma(shape, scale)"``. Results are medians and percentiles over the draws.

    Parameters
    ----------
    lod95
        A number. It moves in proportion with an uncertain `lod50`.
    retests
        By default 1 after a reactive pool, and 0 for individual testing.
    incidence
        Per person-year. Without it there are only risk days.
    doubling_days, lod50, plasma_ml, infectivity
        As for `nat_risk_days`. `plasma_ml` may also be a list of volumes.
    pool_sizes
        The pool sizes to compare, where 1 is individual testing.
    draws, seed
        How many times the uncertain values are drawn, and the seed of those draws.
    level
        The level of the interval, such as 0.95.

    Returns
    -------
    Scenarios
        `pool_size`, `retests`, `plasma_ml`, `days`, `days_lower`, `days_upper`; with an incidence,
        `risk`, `risk_lower`, `risk_upper` and `one_in`; and `relative` to the first pool size.

    Examples
    --------
    >>> pools = pool_scenarios(doubling_days=20.5 / 24, lod50=2.73, lod95=12.33, plasma_ml=20,
    ...                        infectivity=0.02434, pool_sizes=[50, 20, 1])
    >>> pools.table.days.round(2).tolist()
    [5.88, 4.76, 1.37]
    """
    level = confidence(level)
    single = isinstance(plasma_ml, str) or not np.iterable(plasma_ml)
    volumes = cast(Sequence[Uncertain], [plasma_ml] if single else plasma_ml)
    pools = [checks.whole(size, "pool_size", 1, 10**6) for size in np.ravel(pool_sizes).tolist()]
    checks.whole(len(volumes) * len(pools), "The number of scenarios", 1, MAX_SCENARIOS)
    size = checks.whole(draws, "draws", 100, MAX_DRAWS)
    random = np.random.default_rng(checks.whole(seed, "seed", 0, 2**32))
    if retests is not None:
        retests = checks.whole(retests, "retests", 0, MAX_RETESTS)

    # Every scenario has the same draws, so that they differ only in what the scenario changes.
    doubling = draw(doubling_days, "doubling_days", size, random)
    x50 = draw(lod50, "lod50", size, random)
    chance = draw(infectivity, "infectivity", size, random)
    middle = np.array([0.5])
    median = checks.amount(float(quantiles(lod50, "lod50", middle)[0]), "lod50", positive=True)
    x95 = x50 * checks.amount(lod95, "lod95", positive=True) / median
    notes = list(notes_of(incidence))
    uncertain = {"doubling_days": doubling_days, "lod50": lod50, "infectivity": infectivity}
    for name, given in [*uncertain.items(), *(("plasma_ml", volume) for volume in volumes)]:
        notes += notes_on_cut(given, name)
    if incidence is not None:
        notes += notes_on_cut(incidence, "incidence")
    if chance.max() > 1 >= np.quantile(chance, 0.9):
        share = (chance > 1).mean()
        notes.append(f"{share:.2%} of the draws of infectivity exceed 1, and count as 1.")
        chance = np.minimum(chance, 1)
    rate = None if incidence is None else draw(incidence, "incidence", size, random)
    if rate is not None:
        with quietly():
            notes += residual_risk(float(np.median(rate)), window_days=1).notes
    plasma = [draw(volume, "plasma_ml", size, random) for volume in volumes]

    rows, tails = [], [0.5, (1 - level) / 2, (1 + level) / 2]
    for volume, (place, pool) in product(plasma, enumerate(pools)):
        repeats = int(pool > 1) if retests is None else retests
        days = nat_risk_days(
            doubling_days=doubling,
            lod50=x50,
            lod95=x95,
            pool_size=pool,
            retests=repeats,
            plasma_ml=volume,
            infectivity=chance,
        )
        if place == 0:
            first = days
        row = {"pool_size": pool, "retests": repeats, "plasma_ml": float(np.median(volume))}
        row |= _with_limits("days", np.quantile(days, tails))
        if rate is not None:
            row |= _with_limits("risk", np.quantile(days * rate / DAYS_PER_YEAR, tails))
            row["one_in"] = reciprocal(row["risk"])
        rows.append(row | {"relative": float(np.median(days / first))})
    if all(row["days_lower"] == row["days_upper"] for row in rows):
        notes.append("The NAT parameters are taken as exact, so the risk days have no interval.")
    announce(note for note in notes if note not in notes_of(incidence))
    return Scenarios(tuple(notes), level, pd.DataFrame(rows))


def donor_scenarios(
    *, repeat: Risk, first_time: Risk, repeat_shares: Sequence[float] = (0, 0.25, 0.5, 0.75, 1)
) -> Scenarios:
    """The risk per donation if repeat donors gave other shares of the donations.

    Each group is taken to keep its risk, although donors who are newly retained may not.

    Parameters
    ----------
    repeat, first_time : Risk
        The risk of each kind of donor, from `residual_risk`.
    repeat_shares : sequence of float
        The shares of all donations that repeat donors would give.

    Returns
    -------
    Scenarios
        `repeat_share`, `risk`, `risk_lower`, `risk_upper`, `one_in`, and `relative` to the first.

    Examples
    --------
    >>> repeat, first = (residual_risk(rate, window_days=66) for rate in (2e-5, 8e-5))
    >>> shares = donor_scenarios(repeat=repeat, first_time=first, repeat_shares=[0, 0.5])
    >>> shares.table.relative.round(3).tolist()
    [1.0, 0.625]
    """
    if not (isinstance(repeat, Risk) and isinstance(first_time, Risk)):
        raise DataError("repeat and first_time must be risks. Pass each through residual_risk.")
    repeat_shares = checks.several(repeat_shares, "repeat_shares")
    checks.whole(len(repeat_shares), "The number of repeat_shares", 1, MAX_SCENARIOS)
    rows = []
    for share in repeat_shares:
        checked = checks.amount(share, "repeat_shares")
        checks.at_most(checked, 1, "repeat_shares", "of all donations")
        risk = combine([repeat, first_time], shares=[share, 1 - share])
        rows.append({"repeat_share": share, **limits_of("risk", risk), "one_in": risk.one_in})
    table = pd.DataFrame(rows)
    table["relative"] = table["risk"] / (table["risk"].iloc[0] or np.nan)
    return Scenarios(notes_of(repeat, first_time), repeat.level, table)


def limits_of(name: str, estimate: Estimate) -> dict[str, float]:
    """An estimate as three columns."""
    return _with_limits(name, np.array([estimate.value, estimate.lower, estimate.upper]))


def _with_limits(name: str, values: np.ndarray) -> dict[str, float]:
    return dict(zip((name, f"{name}_lower", f"{name}_upper"), values.tolist(), strict=True))
