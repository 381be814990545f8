"""Whether a future population is that of the people in the data."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from apcmodel.readers.population_labels import other_place, place_key, with_both_sexes
from apcmodel.readers.population_sizes import Step, verdict
from apcmodel.support.arrays import Floats, Mask
from apcmodel.support.errors import DataError
from apcmodel.support.labels import commonest, plain, sex_of, span
from apcmodel.support.notes import Caution
from apcmodel.support.tidy_columns import OF_DISEASE, OF_PEOPLE, PLACES
from apcmodel.support.wording import listing, quoted
from apcmodel.table.lexis import Lexis

# Across more years than these, sizes cannot tell men from women.
_NEAR = 2


def rows_of_series(table: Lexis, population: pd.DataFrame) -> pd.DataFrame:
    """Where a population has several sexes or places, the rows of those that a table has."""
    if not table.stratum or not isinstance(population, pd.DataFrame):
        return population
    ours = _comparable(dict(table.stratum))
    if "both" in ours.get("sex", ()) and "population" in population:
        population = with_both_sexes(population)
    for name in population.columns.unique().tolist():
        kind = _kind(name)
        if kind in ours and kind in ("sex", "place") and population[name].ndim == 1:
            labels = population[name].unique().tolist()
            same = [label for label in labels if _key(kind, label) in ours[kind]]
            if 0 < len(same) < len(labels):
                population = population[population[name].isin(same)]
    return population


def check_labels(history: Lexis, labels: Mapping[str, str]) -> list[str]:
    """Refuse the population of another sex or race, and note any other label that differs."""
    ours, theirs = _comparable(dict(history.stratum)), _comparable(labels)
    notes = []
    for kind, values in theirs.items():
        if kind in OF_DISEASE or kind not in ours:
            continue
        if kind == "place":
            notes += other_place(dict(history.stratum), labels, "future population")
        elif not values.keys() & ours[kind].keys():
            value, own = (quoted(next(iter(each.values()))) for each in (values, ours[kind]))
            differs = f"{kind} is {value}, but that of the data is {own}"
            if kind in OF_PEOPLE:
                remedy = "Give the same series' population, spelt the same way."
                raise DataError(f"Its {differs}. {remedy}")
            notes.append(f"The future population's {differs}. Check that they are the same people.")
    return notes


def check_sizes(
    history: Lexis, people: Lexis, labels: Mapping[str, str], *, trusted: bool
) -> list[str]:
    """Compare a population with the data's: in a period of both, at the join, and from there on."""
    ours, theirs = (t.person_years / t.lengths for t in (history, people))
    then, now = history.middles, people.middles
    known = (ours > 0).sum(axis=0)
    if not known.any():
        return []
    complete = np.flatnonzero(known == known.max())
    ages, first = ours[:, complete[-1]] > 0, int((people.year > history.year_end[-1]).argmax())
    ours, theirs, then = ours[ages][:, complete], theirs[ages], then[complete]
    own = _comparable(dict(history.stratum))
    sex, growth = next(iter(own.get("sex", ())), None), _growth(ours.sum(axis=0), then)

    notes: list[str] = []
    is_confirmed = False
    for row, column in _compared(then, now, theirs.sum(axis=0) > 0, first):
        step = Step(ours[:, row], theirs[:, column], abs(now[column] - then[row]), growth)
        their_year = span(people.year[column], people.year_end[column])
        our_year = span(history.year[complete[row]], history.year_end[complete[row]])
        said = (
            f"In {their_year}, the future population has {{}} times as many people as the data "
            f"have in {our_year}."
        )
        found = verdict(step, said, sex, trusted=trusted)
        odd, continues = _by_age(step, ours[:, : row + 1], then[: row + 1])
        if column == first:
            widths = (history.age_end - history.age + 1)[ages]
            expected = expected_people(ours, then, widths, now[column])
            explained, follows = _by_cohort(step, expected)
            odd, continues = odd & ~explained, continues or follows
        if not found and odd.any():
            groups = listing(np.array(history.age_labels)[ages][odd])
            ratios = listing(f"{ratio:.2f}" for ratio in (step.later / step.earlier)[odd])
            where = f"{said.format(ratios)[:-1]}, at ages {groups}"
            advice = "Check that both are for the same sex and place."
            found = [Caution(f"{where}. That is unusual. {advice}")]
        notes, is_confirmed = notes or found, is_confirmed or continues
    unnamed = {
        kind: next(iter(own[kind].values()))
        for kind in ("sex", "place")
        if kind in own and kind not in _comparable(labels) and "both" not in own[kind]
    }
    if unnamed and not notes and not is_confirmed:
        notes.append(
            Caution(
                f"The future population does not name its {listing(unnamed, last='or')}, and its "
                f"size cannot confirm that it is for {listing(map(quoted, unnamed.values()))}. "
                "If it is, add the data's column for that to it."
            )
        )
    return notes + _later_jump(people, theirs.sum(axis=0), now, first)


def _growth(totals: Floats, times: Floats) -> float:
    """The yearly change in the logarithm of a population, over about its last three years."""
    before = int(np.abs(times[: max(len(times) - 1, 1)] - (times[-1] - 3)).argmin())
    if not totals[before] > 0:
        return 0
    return math.log(totals[-1] / totals[before]) / max(float(times[-1] - times[before]), 1)


def _compared(then: Floats, now: Floats, filled: Mask, first: int) -> list[tuple[int, int]]:
    """Pairs of periods: the latest that both populations have, if any, and those at the join."""
    pairs = [(len(then) - 1, first)] if filled[first] else []
    if not first:
        return pairs
    apart = np.where(filled[:first], np.abs(then[:, None] - now[:first]), np.inf)
    if apart.min() <= _NEAR:
        row, column = np.argwhere(apart == apart.min())[-1]
        pairs.insert(0, (row, column))
    return pairs


def _by_age(step: Step, past: Floats, times: Floats) -> tuple[Mask, bool]:
    """The ages whose change is unusual; and whether every age continues as it was going."""
    change, is_large = _change(step.earlier, step.later), step.earlier >= 100
    if step.years == 0:
        return (np.abs(change) > 0.1) & is_large, bool((np.abs(change) < 0.01).all())
    yearly = _change(past[:, :-1][:, -16:], past[:, 1:][:, -16:]) / np.diff(times[-17:])
    recent = yearly[:, -1] * step.years if yearly.size else np.zeros(len(change))
    beyond = np.maximum(change - np.fmax(recent, 0), np.fmin(recent, 0) - change)
    # A large or small birth cohort moves from one age group to the next, so a turn at any age
    # shows what is usual at every age.
    seen = np.fmax.reduce(np.abs(yearly[:, 1:] - yearly[:, :-1]), axis=None, initial=0) * step.years
    limit = max(min(seen, 0.07 + 0.07 * step.years), 0.04 + 0.04 * step.years)
    odd = (beyond > limit + 3 / np.sqrt(np.maximum(step.earlier, 1))) & is_large
    return odd, bool(step.years <= _NEAR and (beyond < 0.025).all())


def _by_cohort(step: Step, expected: Floats) -> tuple[Mask, bool]:
    """The ages that have about the `expected` people; and whether the population as a whole has.

    In the tests' corpus, the other sex and other countries lie beyond this limit.
    """
    error = _change(expected, step.later)
    limit, known = min(0.028 + 0.005 * step.years, 0.06), ~np.isnan(error)
    follows = known.sum() >= max(len(known) / 2, 2) and np.sqrt(np.mean(error[known] ** 2)) < limit
    return np.abs(error) < limit, bool(follows)


def _later_jump(people: Lexis, totals: Floats, times: Floats, first: int) -> list[str]:
    """The finding on the first step among the future periods that is hardly possible."""
    changes = _change(totals[first:-1], totals[first + 1 :])
    jumps = np.flatnonzero(np.abs(changes) > np.minimum(0.33 + 0.06 * np.diff(times[first:]), 1))
    if not jumps.size:
        return []
    before, after = people.year_labels[first + jumps[0] :][:2]
    return [
        Caution(
            f"The population per year in {after} is {np.exp(changes[jumps[0]]):.3g} times that in "
            f"{before}. Check that both are person-years over the whole of their periods, in the "
            "same unit, and that a period of several years is labelled as one."
        )
    ]


def _change(earlier: Floats, later: Floats) -> Floats:
    """The logarithm of a ratio, or NaN where either side has nobody."""
    if earlier.size and earlier.min() > 0 and later.min() > 0:
        return np.log(later / earlier)
    usable = (earlier > 0) & (later > 0)
    return np.log(np.where(usable, later, np.nan) / np.where(usable, earlier, np.nan))


def _kind(name: object) -> str:
    text = plain(name)
    return "place" if text in PLACES else "sex" if text == "gender" else text


def _key(kind: str, label: object) -> str:
    if kind == "place":
        return place_key(label)
    return (kind == "sex" and sex_of(label)) or plain(label)


def _comparable(labels: Mapping[str, str]) -> dict[str, dict[str, str]]:
    """The labels of each kind, by the form in which they are compared."""
    kinds: dict[str, dict[str, str]] = {}
    for name, label in labels.items():
        kinds.setdefault(_kind(name), {})[_key(_kind(name), label)] = label
    return kinds


def expected_people(past: Floats, times: Floats, widths: Floats, when: float) -> Floats:
    """Persons by age group at a later time, or NaN for a group whose people are not yet in view.

    Each birth cohort changes as the one before did, by the cohort change ratios of demography.
    `past` has consecutive age groups of these `widths` down, and the `times` across.
    """
    closed = widths[np.isfinite(widths)].astype(np.int64)
    width = commonest(closed) if closed.size else math.inf
    if times[-1] - times[0] < width - 0.5:
        return np.full(len(past), np.nan)
    logs = np.log(np.where(past > 0, past, np.nan))

    def at(time: float) -> Floats:
        place = float(np.interp(time, times, np.arange(len(times))))
        below: Floats = logs[:, math.floor(place)]
        above: Floats = logs[:, math.ceil(place)]
        return below + (above - below) * (place % 1)

    follows = (widths[1:] == width) & (widths[:-1] == width)
    change = np.where(follows, logs[1:, -1] - at(times[-1] - width)[:-1], np.nan)
    steps = math.ceil((when - times[-1]) / width)
    people = at(when - steps * width)
    for _ in range(min(steps, len(past))):
        people = np.append(np.nan, people[:-1] + change)
    return np.exp(people)
