"""What a report says of many series together."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from apcmodel.projection.baselines import is_established
from apcmodel.projection.compare import Comparison
from apcmodel.report import first_table
from apcmodel.support.render.html_page import Block, Cautions, Drawing, Plot, Table
from apcmodel.support.wording import listing, number, with_limits

if TYPE_CHECKING:
    from apcmodel.report.analysis import Analysis

# The most series in one figure.
_PANELS, _ROWS = 24, 150


def overview_of(analyses: Sequence["Analysis"]) -> pd.DataFrame:
    """By `series`, the `drift` and any last period's `ratio`, each with `_lower` and `_upper`."""
    rows = []
    for analysis in analyses:
        drift = analysis.fit.net_drift
        row: dict[str, object] = {
            "drift": drift.value,
            "drift_lower": drift.lower,
            "drift_upper": drift.upper,
        }
        for result in analysis.predictions:
            if isinstance(result, Comparison):
                last = result.totals.iloc[-1]
                with np.errstate(divide="ignore", invalid="ignore"):
                    lower, upper = last["observed"] / last[["upper", "lower"]].to_numpy()
                row |= {"ratio": last["ratio"], "ratio_lower": lower, "ratio_upper": upper}
                row["period"] = result._future.year_labels[-1]
                row["established"] = is_established(result.baselines, result._whole_gap)
                row["side"] = (last["observed"] > last["upper"]) * 1 - (
                    last["observed"] < last["lower"]
                )
        rows.append({"series": analysis.name, **row})
    return pd.DataFrame(rows)


def findings(analyses: Sequence["Analysis"], table: pd.DataFrame) -> list[str]:
    """How many series differ from their predictions, and how many rise and fall."""
    on_gaps = _on_gaps(table, analyses[0].predictions[0].level) if "side" in table else []
    overlap = "Where one series includes another, these findings are not independent."
    return [*on_gaps, *_on_drifts(table), overlap]


def _on_gaps(table: pd.DataFrame, level: float) -> list[str]:
    established = int(table["established"].sum())
    return [
        f"A gap between observed and predicted counts is established in {established:,} of the "
        f"{len(table):,} series. We call it established if its interval, over all the years "
        "compared, is on the same side of zero under the method used and under the other methods "
        "(the baselines). The comparison cannot show the cause of a gap.",
        f"In the last period ({listing(sorted(set(table['period'])), last='or')}), the observed "
        f"count is below its {100 * level:g}% prediction interval in "
        f"{(table['side'] < 0).sum():,} series, and above it in {(table['side'] > 0).sum():,}. "
        f"By chance alone, about {number((1 - level) * len(table))} would be outside. These "
        "numbers are for one method only, so they do not establish a gap.",
    ]


def _on_drifts(table: pd.DataFrame) -> list[str]:
    rising, falling = int((table["drift_lower"] > 0).sum()), int((table["drift_upper"] < 0).sum())
    text = f"Of {len(table):,} series, the rates rise in {rising:,} and fall in {falling:,}."
    if unclear := len(table) - rising - falling:
        text += f" In {unclear:,}, the 95% interval of the net drift leaves the direction unclear."
    if (known := table.dropna(subset="drift").sort_values("drift")).empty:
        return [text]
    low, high = (
        f"{row['drift']:+.2f}% ({row['series']})" for row in known.iloc[[0, -1]].to_dict("records")
    )
    return [text, f"The net drift (the yearly change in the rates) ranges from {low} to {high}."]


def cautions(analyses: Sequence["Analysis"]) -> Cautions:
    """The cautions that hold for every series, and how many series have others."""
    own = first_table.own_cautions(analyses)
    shared = [text for text in analyses[0]._cautions() if text not in own[0]]
    if others := sum(map(bool, own)):
        shared.append(
            f"There is a caution for {others:,} of the {len(analyses):,} series"
            f"{', besides the above' if shared else ''}. It could change their numbers. The table "
            "of counts and rates marks those series. Follow the link, and read the caution before "
            "you use the numbers."
        )
    return Cautions(shared)


def forest(table: pd.DataFrame) -> Drawing:
    """The forest plot of `overview_of`."""
    from apcmodel.plots.overview import plot_forest

    return plot_forest(table)


def trends(analyses: Sequence["Analysis"]) -> Drawing:
    """The small multiples."""
    from apcmodel.plots.overview import plot_multiples

    tables = {each.name: each.fit._lexis for each in analyses}
    return plot_multiples(
        tables, [[result._yearly() for result in each.predictions] for each in analyses]
    )


def multiples(analyses: Sequence["Analysis"]) -> list[Block]:
    """The small multiples, in as many figures as they need."""
    caption = "Observed counts (solid), and any prediction (dashed) with its interval."
    starts = range(0, len(analyses), _PANELS)
    return [Plot(caption, partial(trends, analyses[n : n + _PANELS])) for n in starts]


def blocks(
    analyses: Sequence["Analysis"], table: pd.DataFrame, anchors: Sequence[str]
) -> list[Block]:
    """The first table, which links to each series, any comparison, and the forest plot."""
    caption = "Net drift with its 95% interval. An arrow marks one that goes beyond the axis."
    tables = [first_table.shown(analyses, anchors)]
    if "ratio" in table:
        caption += " Observed / predicted is for the last period, with limits from the prediction."
        rows = table[["ratio", "ratio_lower", "ratio_upper"]].to_numpy()
        shown = {
            "series": table["series"],
            "observed / predicted": [with_limits(row, 2).replace("inf", "any") for row in rows],
            "in": table["period"],
            "gap over all years": np.where(table["established"], "established", "not established"),
        }
        tables.append(Table("Observed / predicted in the last period", pd.DataFrame(shown)))
    ordered = table.sort_values("drift", ascending=False)
    starts = range(0, len(table), _ROWS)
    return [*tables, *(Plot(caption, partial(forest, ordered[n : n + _ROWS])) for n in starts)]
