"""What a reader should know before trusting a joinpoint fit."""

import numpy as np

from apcmodel.support.arrays import Floats
from apcmodel.support.estimate import z_of
from apcmodel.support.notes import Caution
from apcmodel.support.wording import as_option, counted, number
from apcmodel.trends.joined.lines import Design, Lines
from apcmodel.trends.rate_series import RateSeries

_FEW_EVENTS = 10
# Under the model, the check for an odd period gives a false alarm about this often.
_FALSE_ALARMS = 0.01
_NEAR_CODING_YEARS = 3
# In robust standard deviations of the changes between neighbouring periods.
_JUMP = 7


def doubts_of(
    series: RateSeries, design: Design, lines: Lines, breaks: tuple[int, ...], most: int | None
) -> list[str]:
    """Notes on the fit. `most` is the most joinpoints tried, if their number was chosen."""
    notes: list[str] = []
    if series.se is None:
        notes.append("There are no standard errors, so all log rates have the same weight.")
    if (series.year != series.year_end).any():
        notes.append("In the trend, each period stands at its middle year.")
    if lines.sse <= design.least_sse:
        note = (
            "The rates lie exactly on the fitted lines, so the intervals have no width and the "
            "p values have no meaning. Check that the rates are observed, and not fitted."
        )
        return [*notes, Caution(note)]
    if most == 0:
        notes.append("No joinpoint was looked for, so the trend is a single line.")
    elif most == len(lines.places):
        notes.append(
            f"The trend has {counted(len(lines.places), 'joinpoint')}, which is the most that was "
            "tried. More might fit better: a joinpoint analysis with "
            f"{as_option('max_joinpoints')} tries them."
        )
    return [
        *notes,
        *_on_coding(series, design, lines, breaks),
        *_on_few_events(series),
        *(_on_a_jump(series, design) or _on_one_odd_period(series, design, lines)),
        *_on_correlation(lines.residuals),
    ]


def _on_coding(
    series: RateSeries, design: Design, lines: Lines, breaks: tuple[int, ...]
) -> list[str]:
    notes: list[str] = []
    for year, revision, _ in series.coding:
        is_near = (np.abs(design.x[lines.places] - (year - 0.5)) < _NEAR_CODING_YEARS).any()
        if is_near and year not in breaks and series.year[0] < year <= series.year_end[-1]:
            notes.append(
                Caution(
                    f"A joinpoint lies close to the change to {revision} in {year}, so it may come "
                    f"from the coding and not from the disease. {as_option('breaks', [int(year)])} "
                    "allows a step there."
                )
            )
    return notes


def _on_few_events(series: RateSeries) -> list[str]:
    if series.counts is None or (usual := float(np.median(series.counts))) >= _FEW_EVENTS:
        return []
    return [
        Caution(
            f"Half of the periods have {number(usual)} {series.outcome} or fewer. With such small "
            f"counts, a trend in log rates is biased. Add years up with {as_option('pool')}, or "
            "take more ages."
        )
    ]


def _on_one_odd_period(series: RateSeries, design: Design, lines: Lines) -> list[str]:
    """The largest studentised residual, tested with Bonferroni's correction."""
    from scipy.special import stdtrit

    if (df := design.free_observations(len(lines.places)) - 1) < 2:
        return []
    basis = np.linalg.qr(design.columns(lines.places) * design.root_weights[:, None])[0]
    free = np.maximum(1 - (basis**2).sum(axis=1), 1e-9)
    gains = lines.residuals**2 / free
    odd = gains.argmax()
    limit = stdtrit(df, 1 - _FALSE_ALARMS / 2 / len(design)) ** 2
    if gains[odd] * df <= limit * (lines.sse - gains[odd]):
        return []
    excess = np.expm1(lines.residuals[odd] / design.root_weights[odd] / free[odd])
    period = series.named(odd)
    return [
        Caution(
            f"The rate in {period} is {number(100 * abs(excess))}% "
            f"{'above' if excess > 0 else 'below'} the trend of the other periods, which is more "
            "than chance explains. It may distort the trend: compare "
            f"{as_option('exclude_years', period)}."
        )
    ]


def _on_a_jump(series: RateSeries, design: Design) -> list[str]:
    """A step that no break allows for, which two joinpoints can hide from the residuals."""
    is_next = (series.year[1:] == series.year_end[:-1] + 1) & (np.diff(design.coding) == 0)
    if is_next.sum() < 10:
        return []
    changes = np.diff(np.log(series.rate))[is_next]
    errors = np.sqrt(1 / design.weights[1:] + 1 / design.weights[:-1])[is_next]
    sizes = np.abs(changes - np.median(changes)) / errors
    largest, others = sizes.max(), np.sort(sizes)[:-1]
    if largest <= _JUMP * np.median(sizes) / z_of(0.5) or largest <= 2 * others[-1]:
        return []
    year, change = series.year[1:][is_next][sizes.argmax()], np.expm1(changes[sizes.argmax()])
    return [
        Caution(
            f"The rate {'rises' if change > 0 else 'falls'} by {number(100 * abs(change))}% in one "
            f"step in {year}, far more than at any other time. If the coding or the registration "
            f"changed then, {as_option('breaks', [int(year)])} keeps that step out of the trend. "
            "If some years are unusual or incomplete, leave them out with "
            f"{as_option('exclude_years')}."
        )
    ]


def _on_correlation(residuals: Floats) -> list[str]:
    """The first autocorrelation, whose standard error is about 1 / sqrt(n)."""
    correlation = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    if correlation < 2 / np.sqrt(len(residuals)):
        return []
    return [
        Caution(
            "Neighbouring periods lie on the same side of the trend more often than by chance "
            f"(autocorrelation {correlation:.2f}). The intervals assume independent errors, so "
            "they may be too narrow."
        )
    ]
