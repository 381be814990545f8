"""Choosing a cause's rows from the labels of a WHO file."""

import numpy as np
import pandas as pd

from apcmodel.readers.contract import constant
from apcmodel.readers.publishers.who.causes import DETAILED, Cause, cover
from apcmodel.readers.publishers.who.code_lists import Codes, revision_of_list, written
from apcmodel.support.arrays import Mask
from apcmodel.support.groups import first_rows, keys_of
from apcmodel.support.labels import span
from apcmodel.support.notes import Caution, Note
from apcmodel.support.parse.sheets import categorical
from apcmodel.support.wording import as_option, listing

_YEAR = ["country", "year"]
_NO_ROWS = "has no rows with the codes given"
EACH_CODE = "each-code"


def each_code(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Every row. A code that means different things in different lists is named with its list."""
    pairs = pd.factorize(keys_of(table, ["cause", "list"]))[0]
    names = [
        code if name in DETAILED else f"{code} ({name})"
        for code, name in table[["cause", "list"]].iloc[first_rows(pairs)].to_numpy()
    ]
    note = Note(
        "Each cause code is a series of its own, without the years in which it had no deaths. "
        f"To add codes up to a cause, give {as_option('cause')}.",
        EACH_CODE,
    )
    return table.assign(cause=categorical(pairs, names)), [note]


def rows_of_cause(table: pd.DataFrame, cause: Cause) -> tuple[pd.DataFrame, list[str]]:
    """The cause's rows, and one that is not `counted` for each year and sex that has none."""
    counted, usable = np.zeros(len(table), dtype=bool), np.ones(len(table), dtype=bool)
    notes: list[str] = []
    for name in table["list"].unique():
        within = (table["list"] == name).to_numpy()
        rows = table[within]
        if not cause.ranges(name):
            revision = revision_of_list(name)
            key = name if revision == "ICD-10" and name not in DETAILED else revision
            usable[within] = False
            remedy = f"Add {as_option('cause', key + '=CODE')}."
            notes.append(_lost(rows, "was given no codes", remedy))
            continue
        choose = _in_detailed_list if name in DETAILED else _in_short_list
        counted[within], usable[within], said = choose(rows, cause, name)
        if added := table["cause"][counted & usable & within].unique().tolist():
            codes = listing(sorted(added), most=40)
            notes += [f"In list {name}, {cause.name} is taken from {codes}."]
            notes += cause.caveats(name)
        notes += said
    table = table.assign(counted=counted, cause=constant(cause.name, len(table)))[usable]

    block = keys_of(table, [*_YEAR, "sex"])
    examples, kept = first_rows(block), table["counted"].to_numpy(copy=True)
    none = examples[np.bincount(block, kept)[block[examples]] == 0]
    if (none := none[table["sex"].iloc[none] != "unknown"]).size:
        kept[none] = True
        notes.append(
            "The WHO leaves out causes without deaths, so zero is taken for "
            f"{listing(table['sex'].iloc[none].unique())} in {years_of(table.iloc[none])}."
        )
    return table[kept], notes


def _in_detailed_list(rows: pd.DataFrame, cause: Cause, name: str) -> tuple[Mask, Mask, list[str]]:
    """The rows that are counted and those of usable years. No code here adds up others."""
    codes = rows["cause"].unique().tolist()
    counted = rows["cause"].isin(cause.among(name, codes)).to_numpy()
    if coarse := cause.too_coarse(name, codes):
        lost = in_years(rows, rows[rows["cause"].isin(coarse)])
        problem = "has only three characters of the code"
        return counted, ~lost, [_lost(rows[lost], problem, "Give three to use them.")]
    if not counted.any():
        return counted, counted, [_lost(rows, _NO_ROWS, "Check the WHO's documentation.")]
    return counted, np.ones(len(rows), dtype=bool), []


def _in_short_list(rows: pd.DataFrame, cause: Cause, name: str) -> tuple[Mask, Mask, list[str]]:
    """The same where codes add up others, so that each year and sex needs its own choice."""
    revision = revision_of_list(name)
    wanted, held = cause.in_short_list(name, rows["cause"].unique().tolist())
    counted = np.zeros(len(rows), dtype=bool)
    if not wanted:
        return counted, counted, [_lost(rows, _NO_ROWS, "Check the WHO's documentation.")]

    def widened(lacking: Codes) -> str:
        """The remedy of taking the smallest groups that hold what is lacking."""
        present, wider = set(rows["cause"].unique()), set(wanted)
        for code in sorted(present, key=lambda code: (len(held[code]), code)):
            if held[code] & lacking and not held[code] <= wanted and len(held[code]) < 5000:
                wider, lacking = wider | held[code], lacking - held[code]
        codes, left = cover(frozenset(wider), {code: held[code] for code in present})
        if left:
            option = as_option("cause")
            return f"Check which codes the country reported, by reading the file without {option}."
        return f"{as_option('cause', name + '=' + ','.join(codes))} gives a wider group."

    if beyond := cover(wanted, held)[1]:
        problem = f"cannot give {written(beyond, revision)} apart from other causes"
        return counted, counted, [_lost(rows, problem, widened(beyond))]

    inside = np.flatnonzero(rows["cause"].isin([c for c in held if held[c] <= wanted]))
    year, codes = keys_of(rows, _YEAR), rows["cause"].to_numpy()
    solved: dict[Codes, tuple[list[str], Codes]] = {}
    lacking: dict[int, Codes] = {}
    year_and_sex = keys_of(rows, [*_YEAR, "sex"])[inside]
    for places in pd.Series(inside).groupby(year_and_sex).indices.values():
        block = inside[places]
        if (present := frozenset(codes[block])) not in solved:
            solved[present] = cover(wanted, {code: held[code] for code in present})
        chosen, left = solved[present]
        counted[block] = [code in chosen for code in codes[block]]
        # A code that the other sex has was reported, and had no deaths in this one.
        lacking[year[block[0]]] = lacking.get(year[block[0]], left) & left

    notes: list[str] = []
    if unknown := cause.unknown(name, list(held)):
        notes.append(Caution(f"List {name} has no code {listing(unknown)}. Check the spelling."))
    usable = np.isin(year, list(lacking))
    for left in dict.fromkeys(filter(None, lacking.values())):
        years = years_of(rows[np.isin(year, [key for key in lacking if lacking[key] == left])])
        notes.append(
            Caution(
                f"In list {name}, there are no rows for {written(left, revision)} in {years}. "
                "Unless nobody died of those causes, the deaths there are too few. Leave those "
                f"years out with {as_option('exclude_years')}, or give codes that every year has."
            )
        )
    if not usable.all():
        notes.append(_lost(rows[~usable], _NO_ROWS, widened(wanted)))
    return counted, usable, notes


def _lost(rows: pd.DataFrame, problem: str, remedy: str) -> str:
    name = rows["list"].iloc[0]
    return f"List {name} {problem}, so these years are left out: {years_of(rows)}. {remedy}"


def in_years(table: pd.DataFrame, some: pd.DataFrame) -> Mask:
    """The rows with the country and the year of any of `some`."""
    block = keys_of(table, _YEAR)
    return np.isin(block, block[table.index.get_indexer(some.index)])


def years_of(rows: pd.DataFrame) -> str:
    """Name the years of some rows, as in "1955-1967 (3160)"."""
    few = rows.iloc[first_rows(keys_of(rows, _YEAR))]
    named = []
    for country in few["country"].unique():
        years = np.unique([int(y) for y in few["year"][few["country"] == country] if y.isdecimal()])
        runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1) if years.size else []
        named.append(f"{', '.join(span(run[0], run[-1]) for run in runs)} ({country})")
    return listing(named)
