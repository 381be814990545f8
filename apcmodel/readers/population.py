"""The population of some deaths: a separate one joined by label, or one derived from rates."""

import numpy as np
import pandas as pd

from apcmodel.readers.contract import cell_name, stacked
from apcmodel.readers.population_labels import match_strata, place_key, spelt_alike, unmatched
from apcmodel.readers.population_sizes import Step, verdict
from apcmodel.readers.triangles import alike
from apcmodel.support.arrays import Floats, Ints
from apcmodel.support.errors import DataError
from apcmodel.support.groups import first_rows, keys_of, merge_groups
from apcmodel.support.labels import plain, span
from apcmodel.support.notes import Caution
from apcmodel.support.tidy_columns import KEYS, OF_DISEASE, PLACES, VALUES, strata_of
from apcmodel.support.wording import as_option, count, counted, listing, quoted

USUAL_UNIT = 100_000

_PRECISE = 0.001
_MORE_THAN_LIVE = 10**10


def look_up(deaths: pd.DataFrame, people: pd.DataFrame, shared: list[str]) -> Floats:
    """The value under `population` with each row's ages, years and `shared` strata, or NaN."""
    ours, theirs = _keys(deaths, people, shared, KEYS)
    values = np.full(max(ours.max(), theirs.max()) + 1, np.nan)
    values[theirs] = people["population"].to_numpy()
    return values[ours]


def join_population(
    deaths: pd.DataFrame, people: pd.DataFrame, *, trusted: bool = False
) -> tuple[pd.DataFrame, list[str]]:
    """Give each row its population, adding up either side where their groups differ."""
    deaths, people, on_triangles = alike(deaths, people)
    shared, notes = match_strata(deaths, people)
    notes += on_triangles
    for name in strata_of(people):
        if name in deaths and name not in (*shared, *OF_DISEASE, *PLACES):
            ours, theirs = deaths[name].iloc[0], people[name].iloc[0]
            if plain(ours) != plain(theirs):
                notes.append(
                    f"The population's {name} is {quoted(theirs)}, but that of the deaths is "
                    f"{quoted(ours)}. Check that they are the same people."
                )
    joined = look_up(deaths, people, shared)
    if np.isnan(joined).any():
        pooled, on_years = _over_periods(deaths, people[[*shared, *KEYS, "population"]], shared)
        deaths, joined, on_ages = _on_shared_ages(deaths, pooled, shared)
        notes += [*on_years, *on_ages]

    if "population" in deaths:
        own = deaths["population"].to_numpy()
        notes += _against_own(deaths, joined, trusted=trusted)
        if replaced := int((np.abs(joined - own) > 0).sum()):
            notes.append(
                "The separate population replaces the one beside the deaths in "
                f"{replaced:,} of {counted(len(deaths), 'row')}."
            )
        elif np.isnan(joined).all():
            notes.append(
                "The separate population shares no cell with the deaths, which keep theirs."
            )
        joined = np.where(np.isnan(joined), own, joined)
    return deaths.assign(population=joined), notes


def _against_own(deaths: pd.DataFrame, separate: Floats, *, trusted: bool) -> list[str]:
    """Compare a separate population with the one beside the deaths, where they differ most."""
    own = deaths["population"].to_numpy()
    if not (both := np.flatnonzero((own > 0) & (separate > 0))).size:
        return []
    block = keys_of(deaths, [*strata_of(deaths), "year"])[both]
    ratios = np.bincount(block, separate[both])[block] / np.bincount(block, own[both])[block]
    rows = both[block == block[np.abs(np.log(ratios)).argmax()]]
    first = deaths.iloc[rows[0]]
    series = "".join(f", {first[name]}" for name in strata_of(deaths))
    escaped = series.replace("{", "{{").replace("}", "}}")
    where = f"In {span(first['year'], first['year_end'])}{escaped}"
    said = f"{where}, the separate population is {{}} times the one beside the deaths."
    if notes := verdict(Step(own[rows], separate[rows]), said, first.get("sex"), trusted=trusted):
        return notes
    changes = np.abs(np.log(separate[both] / own[both])) * (own[both] >= 100)
    if changes.max() < 0.1:
        return []
    row = int(both[changes.argmax()])
    caution = Caution(
        f"For {cell_name(deaths, row)}, the separate population is {separate[row] / own[row]:.2f} "
        "times the one beside the deaths. Check that both are for the same sex and place."
    )
    return [caution]


def no_match(deaths: pd.DataFrame, people: pd.DataFrame) -> DataError:
    """The error for a population that is of no use at all."""
    for name in [name for name in strata_of(deaths) if name in PLACES and name in people]:
        label, known = str(deaths[name].iloc[0]), people[name].unique().tolist()
        if known[1:] and not {*map(place_key, deaths[name].unique())} & {*map(place_key, known)}:
            return DataError(
                f"The population has no rows with {name} {quoted(label)}. "
                + unmatched(name, label, known)
            )
    ours, theirs = (span(each["year"].min(), each["year_end"].max()) for each in (deaths, people))
    return DataError(
        f"No population matches any deaths: the deaths, of {ours}, start with "
        f"{cell_name(deaths, 0)}, and the population, of {theirs}, with {cell_name(people, 0)}. "
        "Give the population of the same years, in groups that add up to the same ages, and with "
        "the same labels."
    )


def _keys(
    deaths: pd.DataFrame, people: pd.DataFrame, shared: list[str], numbers: list[str]
) -> tuple[Ints, Ints]:
    """Keys that are equal where rows of the two frames have the same labels."""

    def labels(frame: pd.DataFrame) -> pd.DataFrame:
        spelt = {name: spelt_alike(name, frame[name]) for name in shared}
        return pd.DataFrame(spelt | {name: frame[name].to_numpy() for name in numbers})

    keys = keys_of(stacked([labels(deaths), labels(people)]), [*shared, *numbers])
    return keys[: len(deaths)], keys[len(deaths) :]


def _over_periods(
    deaths: pd.DataFrame, people: pd.DataFrame, shared: list[str]
) -> tuple[pd.DataFrame, list[str]]:
    """The population, with its years also added up to the deaths' periods where they fill one."""

    def periods(frame: pd.DataFrame) -> set[tuple[int, int]]:
        few = frame.iloc[first_rows(keys_of(frame, KEYS[2:]))]
        return set(zip(few["year"].tolist(), few["year_end"].tolist(), strict=True))

    added = []
    for first, last in sorted(periods(deaths) - periods(people)):
        rows = people[(people["year"] >= first) & (people["year_end"] <= last)]
        keys = keys_of(rows, [*shared, *KEYS[:2]])
        examples = first_rows(keys)
        years = np.bincount(keys, rows["year_end"] - rows["year"] + 1)[keys[examples]]
        sums = np.bincount(keys, rows["population"])[keys[examples]]
        whole = rows.iloc[examples].assign(year=first, year_end=last, population=sums)
        added.append(whole[years == last - first + 1])
    if not sum(map(len, added)):
        return people, []
    note = "The population's years are added up to the deaths' periods."
    return stacked([people, *added]), [note]


def _on_shared_ages(
    deaths: pd.DataFrame, people: pd.DataFrame, shared: list[str]
) -> tuple[pd.DataFrame, Floats, list[str]]:
    """The deaths in the finest age groups that both sides fill, and their population."""
    ours, theirs = _keys(deaths, people, shared, KEYS[2:])
    block = keys_of(deaths, [*strata_of(deaths), *KEYS[2:]])
    examples = first_rows(block)
    beside = pd.DataFrame({"key": ours[examples], "block": block[examples]}).merge(
        people[["age", "age_end", "population"]].assign(key=theirs), on="key"
    )
    merged = merge_groups(
        np.append(deaths["age"], beside["age"]),
        np.append(deaths["age_end"], beside["age_end"]),
        np.append(block, beside["block"]),
    )
    is_ours = np.arange(len(merged.place)) < len(deaths)
    place, size = merged.place[is_ours], len(merged.start)
    sums = np.bincount(merged.place[~is_ours], beside["population"], size)
    whole = merged.filled_by(is_ours) & merged.filled_by(~is_ours) & ~np.isnan(sums)
    joined = np.where(whole, sums, np.nan)[place]

    notes = []
    if (whole & (np.bincount(merged.place[~is_ours], minlength=size) > 1)).any():
        notes.append("The population's ages are added up to the age groups of the deaths.")
    if not (split := (whole & (np.bincount(place, minlength=size) > 1))[place]).any():
        return deaths, joined, notes
    wider = place[split]
    groups = zip(merged.start[wider].tolist(), merged.end[wider].tolist(), strict=True)
    notes.append(
        "Where the population has wider age groups, the deaths are added up to them: "
        f"{listing(span(*group) for group in sorted(set(groups)))}."
    )
    end = np.where(np.isinf(merged.end), np.nan, merged.end)
    columns = {"age": merged.start[place], "age_end": end[place]}
    columns |= {n: np.bincount(place, deaths[n], size)[place] for n in VALUES if n in deaths}
    deaths = deaths.assign(**{n: np.where(split, new, deaths[n]) for n, new in columns.items()})
    kept = ~split
    kept[first_rows(place)] = True
    return deaths[kept], joined[kept], notes


def derive_population(
    frame: pd.DataFrame, rates: Floats, per: float | None, outcome: str
) -> tuple[pd.DataFrame, list[str]]:
    """The frame with person-years = counts / rates, which are `per` so many person-years."""
    deaths, unit = frame["deaths"].to_numpy(), per or USUAL_UNIT
    if (negative := rates < 0).any():
        raise DataError(f"The rate for {cell_name(frame, int(negative.argmax()))} is negative.")
    usable = (deaths > 0) & (rates > 0)
    people = np.divide(deaths * unit, rates, out=np.full(len(rates), np.nan), where=usable)
    if per is None and (people > _MORE_THAN_LIVE).any():
        raise DataError(
            "The rates have no unit, and per 100,000 they would mean more people than are alive. "
            f"Give it with {as_option('per')}, such as {as_option('per', 1)} for rates per "
            "person-year."
        )
    notes = [f"The population is derived as {outcome} / rate x {count(unit)}."]
    if not per:
        notes[0] += f" The file names no unit for its rates; {as_option('per')} gives another."

    slack = _rounding(rates) / 2
    error = np.divide(slack, rates, out=np.full(len(rates), np.inf), where=usable)
    if any(name in OF_DISEASE for name in frame.columns):
        best = _most_precise(frame, error)
        allowed = slack + rates * np.where(usable[best], error[best], 0) + 1e-12
        agrees = np.abs(deaths * unit / people[best] - rates) <= allowed
        if (borrowed := (error > _PRECISE) & (error[best] < error) & agrees).any():
            people = np.where(borrowed, people[best], people)
            error = np.where(borrowed, error[best], error)
            notes.append(
                "Where a rate is zero or has few digits, the population is that derived from the "
                "commonest cause among the same people."
            )
    if (zero := np.isnan(people) & (rates == 0)).any():
        notes.append(
            f"A rate of zero gives no population, which is missing in "
            f"{counted(int(zero.sum()), 'cell')}, starting with "
            f"{cell_name(frame, int(zero.argmax()))}. Leaving such cells out of a fit biases "
            f"rates upward. Give the population with {as_option('population')}."
        )
    if (rough := np.isfinite(error) & (error > 0.01)).any():
        notes.append(
            f"The rates are rounded, so in {counted(int(rough.sum()), 'cell')} the population may "
            f"be off by more than 1%, and by up to {error[rough].max():.0%}. Give the population "
            f"with {as_option('population')}."
        )
    return frame.assign(population=people), notes


def _rounding(rates: Floats) -> float:
    """The unit of the rates' last digit, or 0 if they are not rounded."""
    known = rates[~np.isnan(rates)]
    return next((10.0**-n for n in range(8) if (known.round(n) == known).all()), 0.0)


def _most_precise(frame: pd.DataFrame, error: Floats) -> np.ndarray:
    """For each row, the one of least error among those for the same people."""
    same = keys_of(frame, [*(name for name in strata_of(frame) if name not in OF_DISEASE), *KEYS])
    order = np.argsort(-error, kind="stable")
    best = np.zeros(same.max() + 1, dtype=np.int64)
    best[same[order]] = order
    return best[same]
