"""Results as tables of text for reading, which summaries and reports share."""

import math
from collections.abc import Callable

import pandas as pd

from apcmodel.support.wording import count, number, percent, with_limits
from riskmodels.units import one_in, per_100k


def _ranges(table: pd.DataFrame, name: str, show: Callable[[float], str]) -> list[str]:
    pairs = zip(table[f"{name}_lower"], table[f"{name}_upper"], strict=True)
    return [
        "-" if math.isnan(low) or low == high else f"{show(low)} to {show(high)}"
        for low, high in pairs
    ]


def _two_decimals(value: float) -> str:
    return number(value, 2)


def _risk_columns(table: pd.DataFrame, level: float) -> dict[str, list[str]]:
    return {
        "risk per donation": list(map(one_in, table["risk"])),
        f"its {100 * level:g}% interval": _ranges(table, "risk", one_in),
    }


def risks_table(table: pd.DataFrame, level: float) -> pd.DataFrame:
    """Incidence and risk by stratum, year or total."""
    shown = {
        "stratum": table["stratum"].tolist(),
        "share": list(map(percent, table["share"])),
        "incidence per 100,000 person-years": list(map(per_100k, table["incidence"])),
        f"{100 * level:g}% interval": _ranges(table, "incidence", per_100k),
    }
    return pd.DataFrame(shown | _risk_columns(table, level))


def assumed_ratios_table(table: pd.DataFrame, level: float) -> pd.DataFrame:
    """The total at each assumed first-time ratio."""
    ratios = list(map(count, table["first_time_ratio"]))
    return pd.DataFrame({"first-time ratio": ratios, **_risk_columns(table, level)})


def _with_limits(table: pd.DataFrame, name: str, unit: float, decimals: int = 1) -> list[str]:
    rows = unit * table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy(dtype=float)
    # A small share of one case has a lower limit that is zero for every purpose.
    rows[rows[:, 1] < 1e-3 * rows[:, 0], 1] = 0
    return ["-" if math.isnan(row[0]) else with_limits(row, decimals) for row in rows]


def annual_table(table: pd.DataFrame) -> pd.DataFrame:
    """The annual table, with limits in brackets and a star on provisional years."""
    years = zip(table["year"], table["provisional"], strict=True)
    shown = {
        "year": [f"{year}*" if provisional else str(year) for year, provisional in years],
        "donors": table["donors"].tolist(),
        "donations": list(map(count, table["donations"])),
        "positives": list(map(count, table["positives"])),
        "person-years": [number(years, 0) for years in table["person_years"]],
        "prevalence": _with_limits(table, "prevalence", 1e5),
        "incidence": _with_limits(table, "incidence", 1e5),
        "risk": _with_limits(table, "risk", 1e6, 2),
    }
    return pd.DataFrame(shown)


def markers_table(table: pd.DataFrame, level: float) -> pd.DataFrame:
    """One row for each marker."""
    shown = {
        "marker": table["marker"].tolist(),
        "window, days": list(map(count, table["window_days"])),
        "donations": list(map(count, table["donations"])),
        "positives": list(map(count, table["positives"])),
        "incidence per 100,000 person-years": _with_limits(table, "incidence", 1e5),
    }
    return pd.DataFrame(shown | _risk_columns(table, level))


def yields_table(table: pd.DataFrame) -> pd.DataFrame:
    """Donations that only NAT found."""
    shown = {
        "donors": table["donors"].tolist(),
        "donations with both tests": list(map(count, table["donations"])),
        "positive by NAT alone": list(map(count, table["cases"])),
        "per million donations": _with_limits(table, "yield", 1e6),
    }
    if table["incidence"].notna().any():
        shown["incidence per 100,000 person-years"] = _with_limits(table, "incidence", 1e5)
    return pd.DataFrame(shown)


def counts_table(table: pd.DataFrame) -> pd.DataFrame:
    """What each stratum's estimate rests on."""
    shown = {
        "stratum": table["stratum"].tolist(),
        "interval method": table["method"].tolist(),
        "donations": list(map(count, table["donations"])),
        "cases or positives": list(map(count, table["cases"])),
        "person-years": list(map(number, table["person_years"])),
    }
    return pd.DataFrame(shown)


def ratios_table(table: pd.DataFrame, level: float) -> pd.DataFrame:
    """Rate ratios."""
    limits = table.rename(columns={"lower": "ratio_lower", "upper": "ratio_upper"})
    shown = {
        "covariate": table["covariate"],
        "level": table["level"] + table["reference"].map(lambda r: r and f" against {r}"),
        "rate ratio": list(map(_two_decimals, table["rate_ratio"])),
        f"{100 * level:g}% interval": _ranges(limits, "ratio", _two_decimals),
        "method": table["method"],
    }
    return pd.DataFrame(shown)


def scenarios_table(table: pd.DataFrame, level: float) -> pd.DataFrame:
    """Pool sizes, or shares of repeat donations."""
    if "repeat_share" in table:
        shown = {"from repeat donors": list(map(percent, table["repeat_share"]))}
    else:
        shown = {
            "pool size": list(map(count, table["pool_size"])),
            "retests": list(map(count, table["retests"])),
            "plasma, mL": list(map(count, table["plasma_ml"].round(1))),
            "risk days": list(map(_two_decimals, table["days"])),
            f"{100 * level:g}% interval": _ranges(table, "days", _two_decimals),
        }
    if "risk" in table:
        shown |= _risk_columns(table, level)
    return pd.DataFrame({**shown, "of the first": list(map(percent, table["relative"]))})
