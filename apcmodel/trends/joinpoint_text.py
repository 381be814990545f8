"""A joinpoint fit in words, and in tables for reading."""

from collections.abc import Sequence

import pandas as pd

from apcmodel.support.estimate import Estimate
from apcmodel.support.render.html_page import Table
from apcmodel.support.wording import counted, listing
from apcmodel.trends.joined.intervals import RESAMPLES
from apcmodel.trends.joined.selection import PERMUTATIONS, SIGNIFICANCE, PermutationTest
from apcmodel.trends.rate_series import RateSeries

_CHOICES = {
    "wbic": "the weighted Bayesian information criterion (BIC)",
    "bic": "the Bayesian information criterion (BIC)",
    "bic3": "the Bayesian information criterion with three parameters for a joinpoint (BIC3)",
    "permutation": "permutation tests",
}
ON_INTERVALS = {
    "parametric": "The intervals of the trend are parametric. They take the joinpoints as known.",
    "resampled": "The intervals of the trend are resampled. They take the joinpoints as uncertain.",
}


def signed(value: float) -> str:
    """A percent change with its sign."""
    if abs(value) >= 1e6:
        return f"{value:+.2g}"
    return f"{value:+,.2f}" if abs(value) > 1e-6 else "0.00"


def change(value: float, lower: float, upper: float, gap: str = " ") -> str:
    """A percent change with its limits."""
    return f"{signed(value)}{gap}({signed(lower)} to {signed(upper)})"


def on_averages(averages: pd.DataFrame, what: str, level: float) -> tuple[str, list[str]]:
    """The average change of the whole series, and those of any other ranges."""
    whole, *ranges = (
        f"{signed(value)}% a year from {first:g} to {last:g} "
        f"(AAPC; {100 * level:g}% interval {signed(lower)}% to {signed(upper)}%)"
        for first, last, value, lower, upper in averages.to_numpy()
    )
    others = [f"The average change was {average}." for average in ranges]
    return f"The {what} changed by an average of {whole}.", others


def on_shape(segments: pd.DataFrame, steps: pd.DataFrame, level: float) -> list[str]:
    """The segments, and any steps."""
    changes = [
        f"{signed(value)}% in {first:g}-{last:g}" for first, last, value, *_ in segments.to_numpy()
    ]
    shape = "The trend has no joinpoint: it is one straight line through the log rates."
    if len(changes) > 1:
        shape = (
            f"The trend has {counted(len(changes) - 1, 'joinpoint')}, where its slope changes. "
            f"The annual percent change (APC) was {listing(changes, most=10)}."
        )
    return [shape] + [
        f"At the break in {year:g}, the rate changed in one step by {signed(value)}% "
        f"({100 * level:g}% interval {signed(lower)}% to {signed(upper)}%). The trend does "
        "not include it."
        for year, value, lower, upper, _ in steps.to_numpy()
    ]


def changes_table(segments: pd.DataFrame, averages: pd.DataFrame, line: Estimate) -> Table:
    """The changes in each segment, on average, and along one line."""
    rows = [
        ("Segment (APC)", f"{first:g}-{last:g}", change(*values), _p(p))
        for first, last, *values, p in segments.to_numpy()
    ]
    means = [
        ("Average (AAPC)", f"{first:g}-{last:g}", change(*values), "")
        for first, last, *values in averages.to_numpy()
    ]
    single = ("One line (EAPC)", means[0][1], change(line.value, line.lower, line.upper), "")
    changes = pd.DataFrame([*rows, *means, single], columns=["", "years", "% a year", "p"])
    return Table(f"Annual percent change, with {100 * line.level:g}% intervals", changes, left=2)


def choice_tables(
    joinpoints: pd.DataFrame,
    models: pd.DataFrame,
    tests: Sequence[PermutationTest],
    select: str | None,
    level: float,
) -> list[Table]:
    """The joinpoints, and how their number was chosen."""
    shown = []
    if places := [(f"{x:g}", f"{a:g} to {b:g}") for x, a, b in joinpoints.to_numpy()]:
        frame = pd.DataFrame(places, columns=["joinpoint", "interval"])
        shown.append(Table(f"Joinpoints, with {100 * level:g}% intervals", frame))
    if len(models) > 1:
        columns = {name: models[name].tolist() for name in ("joinpoints", "years")}
        for name in ("bic", "bic3", "wbic"):
            columns[name.upper()] = [f"{score:.3f}" for score in models[name].tolist()]
        columns["chosen"] = ["yes" if chosen else "" for chosen in models["chosen"].tolist()]
        frame = pd.DataFrame(columns)
        choice = _CHOICES[str(select)]
        caption = f"The best model for each number of joinpoints. The number is chosen by {choice}"
        shown.append(Table(caption, frame.astype(str), left=2))
    if tests:
        rows = [(f"{a} against {b}", _p(p), f"{limit:.4f}") for a, b, p, limit, _ in tests]
        frame = pd.DataFrame(rows, columns=["joinpoints", "p", "threshold"])
        shown.append(Table("Permutation tests", frame))
    return shown


def _p(value: float) -> str:
    return "<0.0001" if value < 0.0001 else f"{value:.4f}"


def method(
    series: RateSeries,
    most: int,
    select: str | None,
    breaks: Sequence[int],
    *,
    resampled: bool,
    level: float,
    seed: int,
) -> str:
    """The methods paragraph, for a search with up to `most` joinpoints."""
    permuted = select == "permutation" and most > 0
    weights = "equal weights" if series.se is None else "inverse-variance weights"
    sentences = [
        series.source,
        f"Joinpoint regression (Kim et al. 2000) was fitted to the log rates, with {weights} and "
        "independent errors. The search was exact, with joinpoints at observed periods, and at "
        "least two periods between joinpoints and at each end.",
    ]
    if select is None or not most:
        sentences.append(f"The number of joinpoints was fixed at {most}.")
    else:
        choice = _CHOICES[select]
        sentences.append(f"The number of joinpoints, from 0 to {most}, was chosen by {choice}.")
    if permuted:
        sentences.append(
            f"Each test used {PERMUTATIONS:,} permutations (seed {seed}), or more where its "
            f"p value was close to the threshold. The overall level was {SIGNIFICANCE}."
        )
    if breaks:
        sentences.append(
            f"The rate could change in one step in {listing(breaks, most=20)}. No percent "
            "change includes a step."
        )
    sentences.append(
        "The average annual percent change (AAPC) weights the segments' slopes by their lengths. "
        "The estimated annual percent change (EAPC) is from one unweighted line, with t limits."
    )
    if not resampled:
        sentences.append(
            f"The other {100 * level:g}% intervals are the parametric ones of NCI's Joinpoint "
            "program. Those of the changes take the joinpoints as known."
        )
    else:
        sentences.append(
            f"The other {100 * level:g}% intervals are percentiles from {RESAMPLES:,} resamples of "
            f"the residuals (seed {seed}), in each of which the joinpoints were searched for again."
        )
        if select is not None and most:
            choice = _CHOICES["wbic" if permuted else str(select)]
            sentences.append(f"For the AAPC, their number was also chosen again, by {choice}.")
    return " ".join(sentences)
