"""Series that have events in common, which can be neither added up nor a control for each other."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from apcmodel.support.arrays import Floats, Mask
from apcmodel.support.errors import DataError
from apcmodel.support.notes import Caution
from apcmodel.support.wording import as_option, listing
from apcmodel.table.lexis import Lexis

# So many of the largest series are tried as a whole, which may differ from its parts by this share.
_LARGEST, _NEARLY = 30, 0.02
# Counts below this are too small for the variance of their logarithm to be their reciprocal.
_SMALLEST = 5


def check_parts(tables: Sequence[Lexis], names: Sequence[str]) -> list[str]:
    """Refuse a series that is the sum of some others. One that includes another gets a caution."""
    years = sorted(set.intersection(*({*table.year_labels} for table in tables)))
    cut = [table.keep_periods(np.isin(table.year_labels, years)) for table in tables]
    known = np.all([table.observed for table in cut], axis=0)
    if not known.any():
        return []
    deaths, people = np.array([table.counts for table in cut]).swapaxes(0, 1) * known
    pairs = []
    for whole in np.argsort(-deaths.sum(axis=(1, 2)), kind="stable")[:_LARGEST]:
        inside = np.all(deaths <= deaths[whole] * (1 + _NEARLY) + 1, axis=(1, 2))
        inside &= deaths.any(axis=(1, 2)) & (np.arange(len(deaths)) != whole)
        if (parts := _parts_of(int(whole), inside, deaths[:, known], people[:, known])).any():
            raise DataError(
                f"{names[whole]} has the {tables[0].outcome} of {listing(np.array(names)[parts])} "
                "together, so the sum would count them twice. Select either the whole or its "
                f"parts, with {as_option('where')}."
            )
        others = np.flatnonzero(inside).tolist()
        pairs += [(int(whole), n) for n in others if includes(deaths[whole], deaths[n])]
    if not pairs:
        return []
    found = listing(f"{names[part]!r} seems to be in {names[whole]!r}" for whole, part in pairs)
    return [
        Caution(
            f"The sum may count some {tables[0].outcome} twice: {found}. Their counts vary "
            "together more than those of separate series can."
        )
    ]


def _parts_of(whole: int, inside: Mask, deaths: Floats, people: Floats) -> Mask:
    """Two or more of the series `inside` that add up to the whole one, or else none."""
    from scipy.optimize import nnls

    total, fitted = deaths[whole].sum(), inside.copy()
    if inside.sum() > 1:
        with suppress(RuntimeError):
            fitted[inside] = nnls(deaths[inside].T, deaths[whole])[0] > 0.5
    for parts in (each for each in (inside, fitted) if each.sum() > 1):
        added, everyone = deaths[parts].sum(axis=0), people[parts].sum(axis=0)
        # Large counts can agree closely by chance, but not within their Poisson variation.
        is_sum = np.abs(deaths[whole] - added).sum() <= _NEARLY * total
        is_sum &= np.square(deaths[whole] - added * total / added.sum()).sum() <= total / 2
        sizes = everyone.sum(), people[parts].sum(axis=1).max()
        is_sum &= np.isclose(sizes, people[whole].sum(), _NEARLY).any()
        # Some deaths may have no known area, but the people of real areas add up only by design.
        has_their_people = np.ptp(everyone) > 0 and np.allclose(everyone, people[whole], 1e-4)
        if is_sum or (has_their_people and added.sum() <= total <= 1.2 * added.sum()):
            return parts
    return np.zeros(len(inside), dtype=bool)


def includes(whole: Floats, part: Floats) -> bool:
    """Whether one table of counts seems to include another.

    The ratio of separate counts has the Poisson variation of both. That of a part to its whole has
    less. Differences over both age and period leave that variation, and remove the trends.
    """
    if (part > whole * (1 + _NEARLY) + 1).any():
        return False
    counts = np.where(part >= _SMALLEST, np.maximum([whole, part], _SMALLEST), np.nan)
    rough = np.diff(np.diff(np.log(counts), axis=1), axis=2)
    noise = 1 / counts[:, 1:] + 1 / counts[:, :-1]
    noise = noise[..., 1:] + noise[..., :-1]
    if (cells := np.isfinite(rough[1]).sum()) < 30:
        return False
    own = np.nanmean(rough[1] ** 2 / noise[1])
    of_ratio = np.nanmean((rough[1] - rough[0]) ** 2 / noise.sum(axis=0))
    # Modelled counts are smooth, and have no such variation to begin with.
    return bool(own > 0.6 and np.log(of_ratio / min(own, 1) + 1e-9) < -3.5 * np.sqrt(4.5 / cells))
