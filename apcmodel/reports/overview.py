"""What a report says of many series together."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from apcmodel.plots.projection import plot_forest, plot_multiples
from apcmodel.projection.controls import ON_CONTROLS
from apcmodel.reports import first_table
from apcmodel.reports.parts import Parts
from apcmodel.support.arrays import slices
from apcmodel.support.render.html_page import Block, Cautions, Plot, Section, Table, bullets
from apcmodel.support.wording import listing, number

# The most series in one figure.
_PANELS, _ROWS = 24, 150
_ON_FOREST = (
    "The average annual percent change (AAPC) of the standardised rate, and the net drift, with "
    "95% intervals. An arrow marks an interval that goes beyond the axis."
)
_ON_TRENDS = "Observed counts (solid), and any prediction (dashed) with its interval."


def row_of(analysis: Parts) -> dict[str, object]:
    """The row of the first table, with the `drift` and any last period's `ratio`, and their limits.

    `fitted` and `compared` say whether the `series` has those parts.
    """
    fit, result = analysis.fit, analysis.comparison
    row = first_table.row_of(analysis)
    row |= {"series": analysis.name, "fitted": bool(fit), "compared": bool(result)}
    row |= first_table.columns_of("drift", fit.net_drift if fit else None)
    if result is None:
        return row
    last = result._totals.iloc[-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        lower, upper = last["observed"] / np.array([last["upper"], last["lower"]])
    return row | {
        "ratio": last["ratio"],
        "ratio_lower": lower,
        "ratio_upper": upper,
        "level": result.level,
        "period": result._future.year_labels[-1],
        "established": result.established,
        "gap": str(result._verdict.gap),
        "detectable": result.detectable,
        "compared_ages": result._future.age_range + result._affected.births,
        "controls": listing(each.name for each in result._used),
        "below": last["observed"] < last["lower"],
        "above": last["observed"] > last["upper"],
    }


def overview_of(analyses: Sequence[Parts]) -> pd.DataFrame:
    """The `row_of` each series."""
    return pd.DataFrame([analysis._found.numbers for analysis in analyses])


def sections(
    named: Sequence[tuple[str, Parts]], anchors: Sequence[str], *, figures: bool
) -> list[Section]:
    """What leads a page of many series. Small multiples of predictions are among the findings."""
    analyses = [analysis for _, analysis in named]
    table = overview_of(analyses)
    opening = [*bullets(findings(table)), cautions(analyses)]
    details = blocks(analyses, table, anchors)
    if figures:
        place = opening if any(analysis.predictions for analysis in analyses) else details
        place.extend(plots(analyses[some])["trends"] for some in slices(len(analyses), _PANELS))
    return [Section("Findings", opening), Section("Overview", details)]


def findings(table: pd.DataFrame) -> list[str]:
    """How many series differ from their predictions, and how many rise and fall."""
    texts = []
    if (compared := table["compared"]).any():
        texts += _on_gaps(table[compared], "" if compared.all() else " that have a comparison")
    if (known := table["aapc"].notna()).any():
        texts += _on_trends(table[known], "" if known.all() else " that have a trend")
    if texts:
        texts.append("Where one series includes another, these findings are not independent.")
    return texts


def _on_gaps(table: pd.DataFrame, which: str) -> list[str]:
    established, level = int(table["established"].sum()), table["level"].iloc[0]
    controlled = []
    if table["controls"].any():
        ages, controls = (listing(table[name].unique()) for name in ("compared_ages", "controls"))
        controlled = [f"The gaps are for ages {ages}, with the controls {controls}. {ON_CONTROLS}"]
    return [
        f"A gap between observed and predicted counts is established in {established:,} of the "
        f"{len(table):,} series{which}. We call it established if its calibrated interval, over "
        "all the years compared, excludes zero. The comparison cannot show the cause of a gap. "
        "Where none is established, a reduction may still have been missed: the table of gaps has "
        "the smallest one that each comparison could find.",
        *controlled,
        f"In the last period ({listing(sorted(set(table['period'])), last='or')}), the observed "
        f"count is below its {100 * level:g}% prediction interval in "
        f"{table['below'].sum():,} series, and above it in {table['above'].sum():,}. "
        f"By chance alone, about {number((1 - level) * len(table))} would be outside. These "
        "numbers are for one period only, so they do not establish a gap.",
    ]


def _on_trends(table: pd.DataFrame, which: str) -> list[str]:
    rising, falling = int((table["aapc_lower"] > 0).sum()), int((table["aapc_upper"] < 0).sum())
    text = (
        f"Of {len(table):,} series{which}, the standardised rates rise in {rising:,} and fall in "
        f"{falling:,}, on average over all the years."
    )
    if unclear := len(table) - rising - falling:
        text += f" In {unclear:,}, the 95% interval leaves the direction unclear."
    rows = table.sort_values("aapc").iloc[[0, -1]].to_dict("records")
    low, high = (f"{row['aapc']:+.2f}% ({row['series']})" for row in rows)
    texts = [text, f"The average annual percent change (AAPC) ranges from {low} to {high}."]
    if differing := table.loc[table["aapc"] * table["drift"] < 0, "series"].tolist():
        texts.append(
            f"The net drift has the other sign in {listing(differing)}. It gives each age group "
            "the same weight, however few its counts, and the standardised rate does not."
        )
    return texts


def cautions(analyses: Sequence[Parts]) -> Cautions:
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


def plots(analyses: Sequence[Parts]) -> dict[str, Plot]:
    """The figures that show all the series together."""
    tables = {each.name: each.fit._lexis if each.fit else each.table for each in analyses}
    predicted = [[result._yearly() for result in each.predictions] for each in analyses]
    return {
        "forest": Plot(_ON_FOREST, lambda: plot_forest(overview_of(analyses))),
        "trends": Plot(_ON_TRENDS, partial(plot_multiples, tables, predicted)),
    }


def blocks(analyses: Sequence[Parts], table: pd.DataFrame, anchors: Sequence[str]) -> list[Block]:
    """The first table, which links to each series, any comparison, and the forest plot."""
    caption, tables = _ON_FOREST, [first_table.shown(analyses, table, anchors)]
    if len(compared := table[table["compared"]]):
        caption += " Observed / predicted is for the last period, with limits from the prediction."
        ratios = [
            "{} ({} to {})".format(*("any" if x == np.inf else number(x, 2) for x in row))
            for row in compared[["ratio", "ratio_lower", "ratio_upper"]].to_numpy()
        ]
        verdicts = np.where(compared["established"], "established", "not established")
        shown = {
            "series": compared["series"],
            "observed / predicted": ratios,
            "in": compared["period"],
            "gap over all years": compared["gap"],
            "verdict": verdicts,
            "smallest reduction to be found": [f"{x:.0f}%" for x in compared["detectable"]],
        }
        if compared["controls"].any():
            shown |= {"ages": compared["compared_ages"], "controls": compared["controls"]}
        tables.append(Table("The gaps between observed and predicted counts", pd.DataFrame(shown)))
    ordered = table[table["fitted"] | table["compared"] | table["aapc"].notna()]
    ordered = ordered.sort_values(["aapc", "drift"], ascending=False)
    forests = [partial(plot_forest, ordered[some]) for some in slices(len(ordered), _ROWS)]
    return [*tables, *(Plot(caption, draw) for draw in forests)]
