"""Exports from IHME's Global Burden of Disease results tool."""

from dataclasses import replace

import numpy as np
import pandas as pd

from apcmodel.readers.contract import (
    NOT_EVENTS,
    Kind,
    Options,
    Reading,
    body_rows,
    name_columns,
    numbers_of,
)
from apcmodel.readers.population import USUAL_UNIT, derive_population, look_up
from apcmodel.readers.publishers import find_header, named_places
from apcmodel.readers.rates import ERRORS, statistics_in
from apcmodel.readers.relabelling import is_age
from apcmodel.readers.tidying import FIRST_YEAR, tidy
from apcmodel.support.arrays import Ints
from apcmodel.support.errors import DataError
from apcmodel.support.labels import first_year_parts, header_key, plain
from apcmodel.support.notes import Caution, has_code
from apcmodel.support.parse.documents import Document
from apcmodel.support.parse.sheets import Sheet
from apcmodel.support.tidy_columns import OF_DISEASE, VALUES, strata_of
from apcmodel.support.wording import as_option, choices, listing, quoted

# A large export comes as several files, cut at any row.
IN_PARTS = HAS_RATES = True

_MEASURES = {"deaths": "deaths", "cases": "incidence", "population": "population"}
_IN_CHINESE = {
    "死亡": "deaths",
    "发病率": "incidence",
    "发病": "incidence",
    "患病率": "prevalence",
    "伤残调整生命年": "dalys",
    "数量": "number",
    "率": "rate",
}
_OURS = {"age_group": "age", "year_id": "year", "rei": "risk"}
_OURS |= {name: f"{name}_in_file" for name in VALUES}
_ESTIMATES = (
    "GBD's numbers are modelled estimates, not registered events. Intervals here treat them as "
    "counts, and so leave out GBD's own uncertainty."
)
_MODELLED = Caution(
    "GBD's rates are modelled, and are smooth from year to year. Intervals of a trend come from "
    "the scatter about its lines, so they leave out GBD's own uncertainty and may be too narrow."
)


def _is_header(keys: list[str]) -> bool:
    stems = {key.removesuffix("_name").removesuffix("_id") for key in keys}
    return {"measure", "metric", "val", "year"} <= stems


def recognises(document: Document) -> bool:
    """Whether the header has GBD's measure, metric, year and val."""
    return find_header(document, _is_header) is not None


def read(document: Document, options: Options) -> Reading:
    """The Number of one measure, with the population that its Rate implies."""
    sheet, top, keys = find_header(document, _is_header)  # type: ignore[misc]
    places = {
        _OURS.get(stem := key.removesuffix("_name"), stem): place
        for place, key in enumerate(keys)
        if key and key not in ("upper", "lower") and (key == "year_id" or key[-3:] != "_id")
    }
    if not {"measure", "metric"} <= places.keys() or (
        "age" not in places and options.rates == "never"
    ):
        raise DataError("The export has IDs but no names. Download it again with names, or both.")
    rows, fixed = body_rows(sheet, top), {"measure": "measure", "metric": "metric", "val": "value"}
    name_columns(
        sheet, top, {p: n for n, p in places.items()}, {places[n]: fixed[n] for n in fixed}
    )
    measures, metrics = (
        sheet.labels(places.pop(name), rows).map(_in_english, na_action=None)
        for name in ("measure", "metric")
    )
    has_ages = "age" in places and any(map(is_age, sheet.labels(places["age"], rows).categories))
    if options.take_rates(has_counts_by_age=has_ages and "number" in set(metrics.unique())):
        is_rate = np.asarray(metrics == "rate")
        return _rates(sheet, top, places, rows[is_rate], measures[is_rate], options)
    offered = [ours for ours, theirs in _MEASURES.items() if theirs in set(measures.unique())]
    wanted = options.needed if options.needed == "population" in offered else options.measure
    wanted = wanted or next(iter(offered), "deaths")
    measure = _MEASURES.get(wanted, wanted)
    chosen = np.asarray(measures == measure)
    numbers, rates = (rows[chosen & np.asarray(metrics == metric)] for metric in ("number", "rate"))
    if not numbers.size:
        has = listing(map(quoted, (metrics[chosen] if chosen.any() else measures).unique()))
        others = [name for name in NOT_EVENTS if name in set(measures.unique()) - {wanted}]
        instead = f", or give {as_option('measure', others[0])}" if others else ""
        raise DataError(
            f"The export has no Number of {measure}, only {has}. Download that measure with the "
            f"metrics Number and Rate{instead}."
        )
    value = places.pop("val")
    outcome = NOT_EVENTS.get(wanted, "cases" if wanted == "cases" else "deaths")

    raws: list[pd.DataFrame] = []

    def tidied(rows: Ints, name: str) -> Reading:
        labels = {each: _labels(sheet, keys, place, rows) for each, place in places.items()}
        (values,), notes = numbers_of(sheet, [("val", value, rows)], options)
        raw = pd.DataFrame({**labels, name: values}, rows + 1)
        if rows is rates:
            raw = _with_infants_as_people(raw, raws[0])
        raws.append(raw)
        where = {n: labels for n, labels in options.where.items() if n not in OF_DISEASE}
        reading = tidy(raw, replace(options, where=where), outcome=outcome, guess_strata=True)
        return reading.noting(*notes)

    if wanted == "population":
        return replace(tidied(numbers, "population"), half=True)
    reading = tidied(numbers, "deaths").noting(_ESTIMATES)
    if wanted in NOT_EVENTS:
        caution = Caution(
            f"The numbers are {outcome}, which are not counts of events. The models here assume "
            "such counts, so their intervals and tests are not valid for these data. Use the "
            "estimates only as a description."
        )
        reading = reading.noting(caution)
    if wanted == "cases" and options.measure is None:
        reading = reading.noting("The export has no deaths, so its incidence is read.")
    if not options.derive:
        return reading
    if not rates.size:
        raise DataError(
            "The export has no Rate, from which the population is derived. Download the metrics "
            f"Number and Rate, or give the population with {as_option('population')}."
        )
    rated = tidied(rates, "population").frame
    values = look_up(reading.frame, rated, [n for n in strata_of(reading.frame) if n in rated])
    if has_code(reading.notes, FIRST_YEAR):
        values = np.where(reading.frame["age_end"] == 0, reading.frame["deaths"] / values, values)
    frame, notes = derive_population(reading.frame, values, USUAL_UNIT, reading.outcome)
    return replace(reading, frame=frame).noting(*notes)


def _with_infants_as_people(rates: pd.DataFrame, numbers: pd.DataFrame) -> pd.DataFrame:
    """The parts of the first year get Number / Rate in place of their rates, which add up."""
    rows = rates["age"].isin(first_year_parts(rates["age"].unique().tolist()))
    if not rows.any():
        return rates
    keys = list(rates.columns.drop("population"))
    infants = numbers[numbers["age"].isin(rates["age"][rows].unique())].drop_duplicates(keys)
    both = rates[rows].astype(dict.fromkeys(keys, object)).merge(infants, "left", keys)
    rates.loc[rows, "population"] = (both["deaths"] / both["population"]).to_numpy()
    return rates


def _rates(
    sheet: Sheet,
    top: int,
    places: dict[str, int],
    rows: Ints,
    measures: pd.Categorical,
    options: Options,
) -> Reading:
    """The Rate of one measure, with its limits."""
    if not (offered := list(map(str, measures.unique()))):
        raise DataError("The export has no Rate. Download it again with that metric.")
    usual = next((name for name in ("deaths", "incidence") if name in offered), offered[0])
    wanted = _in_english(_MEASURES.get(options.measure or "", options.measure or usual))
    if wanted not in offered:
        raise DataError(f"The export has no measure {quoted(wanted)}. {choices(wanted, offered)}")
    rows, keys = rows[np.asarray(measures == wanted)], list(map(header_key, sheet.row(top)))
    headers = {
        p: "rate" if key == "val" else key for p, key in enumerate(keys) if key in ("val", *ERRORS)
    }
    numbers, _, notes = statistics_in(sheet, headers, rows, options)
    labels = {n: _labels(sheet, keys, place, rows) for n, place in places.items() if n != "val"}
    name = NOT_EVENTS.get(wanted, wanted).replace("prevalent cases", "prevalence")
    label = f"{name[0].upper()}{name[1:]} per 100,000"
    kind = Kind("", label, "The rates were GBD's own estimates.", f"from GBD ({label[:-12]})")
    if options.measure is None and len(offered) > 1:
        notes.append(f"The measure {quoted(name)} is read. {as_option('measure')} chooses another.")
    raw = pd.DataFrame({**labels, **numbers}, rows + 1)
    return tidy(raw, options, guess_strata=True, are_rates=True, kind=kind).noting(
        _MODELLED, *notes
    )


def _in_english(label: str) -> str:
    return _IN_CHINESE.get(label, plain(label).partition(" (")[0])


def _labels(sheet: Sheet, keys: list[str], place: int, rows: Ints) -> pd.Categorical:
    if keys[place] == "location_name" and "location_id" in keys:
        return named_places(sheet, place, keys.index("location_id"), rows)
    return sheet.labels(place, rows)
