"""Which rows of a population are for the same sex and place as some deaths."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from apcmodel.readers.contract import Options, Reading, constant, stacked
from apcmodel.readers.strata import present
from apcmodel.readers.triangles import SIDE
from apcmodel.support.errors import DataError
from apcmodel.support.groups import count_keys, first_rows, keys_of
from apcmodel.support.labels import plain, sex_of
from apcmodel.support.notes import Caution
from apcmodel.support.parse.sheets import categorical
from apcmodel.support.tidy_columns import OF_DISEASE, OF_PEOPLE, PLACES, VALUES, strata_of
from apcmodel.support.wording import as_option, choices, listing, quoted

# These may also be a place of death and a kind of tumour, which share one population.
_UNCLEAR = frozenset(["place", "entity"])


def place_key(label: object) -> str:
    """A place's name as it is compared. GBD's Global is the UN's World."""
    text = plain(label)
    return "world" if text == "global" else text


def other_place(ours: Mapping[str, str], theirs: Mapping[str, str], whose: str) -> list[str]:
    """The finding if two sets of labels both name a place, and not the same one."""
    own, other = (
        {plain(n): label for n, label in each.items() if plain(n) in PLACES}
        for each in (ours, theirs)
    )
    if shared := [name for name in own if name in other]:
        differ = [n for n in shared if place_key(own[n]) != place_key(other[n])]
        own, other = ({name: each[name] for name in differ[:1]} for each in (own, other))
    if not own or not other or {*map(place_key, own.values())} & {*map(place_key, other.values())}:
        return []
    here, there = (listing(map(quoted, each.values())) for each in (own, other))
    said = f"The {whose} is for {there}, but the data are for {here}. Check that they are the same "
    # A code cannot be compared with a name.
    is_coded = {label.isdigit() for label in own.values()} != {n.isdigit() for n in other.values()}
    return [f"{said}place." if is_coded else Caution(f"{said}people.")]


def with_titles(deaths: Reading, people: Reading) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The two frames with columns that can be matched.

    A sex that only a title gives becomes a column, if the other side has one. A country that
    only the deaths' title gives is taken from a population that has several.
    """
    known = all("sex" in each.frame or "sex" in each.query for each in (deaths, people))
    same_title = deaths.query.get("sex") == people.query.get("sex")
    agreed = same_title and ("sex" in deaths.frame) == ("sex" in people.frame)
    first, second = (
        each.frame.assign(sex=constant(each.query["sex"], len(each.frame)))
        if known and not agreed and "sex" not in each.frame
        else each.frame
        for each in (deaths, people)
    )
    if (country := deaths.query.get("country")) and not PLACES & set(first.columns):
        for name in [name for name in strata_of(second) if name in PLACES]:
            same = [each for each in second[name].unique() if place_key(each) == place_key(country)]
            second = second[second[name].isin(same)] if same else second
    return first, aligned(first, second)


def aligned(deaths: pd.DataFrame, people: pd.DataFrame) -> pd.DataFrame:
    """The population with the deaths' name for its places, and both sexes if those are needed."""
    ours, theirs = (
        {n: set(map(place_key, frame[n].unique())) for n in strata_of(frame) if n in PLACES}
        for frame in (deaths, people)
    )
    if ours and theirs and not ours.keys() & theirs.keys():
        pairs = [(own, other) for own in ours for other in theirs]
        own, other = max(pairs, key=lambda p: (len(ours[p[0]] & theirs[p[1]]), len(theirs[p[1]])))
        people = people.rename(columns={other: own})
    if "sex" in deaths and "both" in deaths["sex"].unique().tolist():
        people = with_both_sexes(people)
    return people


def with_both_sexes(people: pd.DataFrame) -> pd.DataFrame:
    """A population of men and of women, with rows for their sum."""
    if "sex" not in people or set(people["sex"].unique()) != {"male", "female"}:
        return people
    keys = keys_of(people, [name for name in people.columns if name not in ("sex", *VALUES)])
    sums = people["population"].groupby(keys).transform("sum", min_count=2)
    rows = people.assign(population=sums.to_numpy()).iloc[first_rows(keys)]
    rows = rows.assign(sex=constant("both", len(rows)))
    is_text = not isinstance(people["sex"].dtype, pd.CategoricalDtype)
    both = stacked([people, rows.astype({"sex": object}) if is_text else rows])
    both.attrs = people.attrs
    return both


def chosen_people(people: Reading, options: Options, deaths: pd.DataFrame | None) -> Reading:
    """The rows that --country selects, and --where in the columns that the deaths do not have."""
    frame, used = people.frame, set(people.used)
    if frame.empty:
        return people
    if options.countries and "country" not in used:
        for name in [name for name in strata_of(frame) if name in PLACES]:
            known = {place_key(label): label for label in frame[name].unique()}
            if found := [each for each in options.countries if place_key(each) in known]:
                frame = frame[frame[name].isin([known[place_key(each)] for each in found])]
                used |= {"country", *(f"country {each}" for each in found)}
                break
            used |= {f"place {label}" for label in known.values()}
    for name, wanted in options.where.items():
        if deaths is not None and name in deaths:
            continue
        if name == "sex" and "both" in map(sex_of, wanted):
            frame = with_both_sexes(frame)
        if deaths is None or name not in strata_of(frame):
            continue
        known = {plain(label): label for label in frame[name].unique()}
        for label in wanted:
            if plain(label) not in known:
                remedy = choices(label, known.values())
                raise DataError(f"No rows of the population have {name} {quoted(label)}. {remedy}")
        frame = frame[frame[name].isin([known[plain(label)] for label in wanted])]
        used.add(f"where {name}")
    return replace(people, frame=frame, used=frozenset(used))


def match_strata(deaths: pd.DataFrame, people: pd.DataFrame) -> tuple[list[str], list[str]]:
    """The strata on which a population is matched to deaths, and notes on those that it lacks.

    A column such as `source` or `country`, with one value in each file, only describes that file.
    A column that repeats another, as a country's code does, is passed over.
    """
    ours, theirs = (
        {n: frame[n].unique().tolist() for n in strata_of(frame)} for frame in (deaths, people)
    )
    shared = [name for name in ours if name in theirs]
    keys = [n for n in shared if len(ours[n]) > 1 or len(theirs[n]) > 1 or n in OF_PEOPLE - PLACES]
    if extra := _splitting(people, keys, [n for n in theirs if n not in ours and theirs[n][1:]]):
        name = extra[0]
        raise DataError(
            f"The population is split by {listing(extra)}, but the deaths are not: its {name} is "
            f"{listing(map(quoted, theirs[name]))}. Choose with "
            f"{as_option('where', 'NAME', name)}, or add that column to the deaths."
        )
    known = [name for name in ours if name in keys or name in OF_DISEASE]
    apart = _splitting(deaths, known, [n for n in ours if n not in known and ours[n][1:]])
    if groups := [name for name in apart if name in {*OF_PEOPLE, *PLACES, SIDE} - _UNCLEAR]:
        raise DataError(
            f"The deaths are split by {listing(groups)}, but the population is not. "
            "Add that column to the population."
        )
    if not apart:
        return keys, []
    note = f"The same population is used for every {listing(apart)}."
    if _UNCLEAR & set(apart):
        note = Caution(f"{note} If those are areas, add that column to the population.")
    return keys, [note]


def unmatched(name: str, label: str, known: Sequence[str]) -> str:
    """The remedy for a label of the deaths that the population does not have."""
    if name not in PLACES:
        return "Add them."
    return (
        f"Add them, or give the place's name in that file with {as_option('country')}. "
        f"{choices(label, known)}"
    )


def spelt_alike(name: str, column: pd.Series) -> pd.Categorical:
    """A column's labels in the form in which they are matched."""
    labels = present(column)
    return categorical(labels.codes, [label_key(name, label) for label in labels.categories])


def label_key(name: str, label: object) -> str:
    """A label of the column `name`, as it is matched."""
    return place_key(label) if name in PLACES else (name == "sex" and sex_of(label)) or plain(label)


def _splitting(frame: pd.DataFrame, known: list[str], others: list[str]) -> list[str]:
    """Those of the `others` that divide the series of the `known` columns."""
    found: list[str] = []
    for name in sorted(others, key=lambda name: name not in OF_PEOPLE | PLACES):
        before, after = (keys_of(frame, [*known, *found, *more]) for more in ([], [name]))
        if count_keys(after) > count_keys(before):
            found.append(name)
    return found
