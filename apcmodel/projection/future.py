"""The cells that a projection is asked for."""

from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd

from apcmodel.fitting.grid import MIN_LEVELS, match_ages, trim
from apcmodel.projection.same_people import check_labels, check_sizes, rows_of_series
from apcmodel.support.arrays import Ints
from apcmodel.support.errors import DataError, about
from apcmodel.support.labels import span
from apcmodel.support.wording import as_option, counted, listing, option_name
from apcmodel.table.from_frame import population_from_frame
from apcmodel.table.lexis import Lexis
from apcmodel.table.pooling import pool_ages


def check_cut_off(year: Ints, year_end: Ints, train_until: int) -> None:
    """Refuse a cut-off that is no year, or that lies inside one of these periods."""
    if not isinstance(train_until, Real) or not float(train_until).is_integer():
        name = option_name("train_until")
        raise DataError(f"{name} is {train_until!r}. Give a year, such as 1990.")
    if (cut := (year <= train_until) & (train_until < year_end)).any():
        first, last = year[cut][0], year_end[cut][0]
        raise DataError(
            f"{as_option('train_until', train_until)} cuts through the period {span(first, last)}. "
            f"Give the last year of a period: {first - 1} or {last}."
        )


def check_every_age(history: Lexis) -> None:
    """Refuse ages of which nothing is known."""
    if (unseen := history.observed.sum(axis=1) == 0).any():
        raise DataError(
            f"Ages {listing(history.keep_ages(unseen).age_labels)} have no data up to "
            f"{history.year_end[-1]} to project from. Leave them out with {as_option('ages')}."
        )


def _matched(table: Lexis) -> Lexis:
    """In age groups that go with the periods if it can be. Only some methods need that."""
    table = trim(table)
    try:
        return match_ages(table)
    except DataError:
        return table


def split(table: Lexis, train_until: int) -> tuple[Lexis, Lexis]:
    """The years up to a cut-off, and the observed years after it, in the same age groups."""
    table = trim(table)
    check_cut_off(table.year, table.year_end, train_until)
    before = table.year_end <= train_until
    possible = table.year_end[MIN_LEVELS - 1 : -1]
    if before.all() or before.sum() < MIN_LEVELS:
        problem = f"fewer than the {MIN_LEVELS} periods that a fit needs"
        if before.all():
            problem = "no later years to compare with"
        remedy = "No cut-off does: more years are needed."
        if possible.size:
            remedy = f"Choose a year from {possible[0]} to {possible[-1]}."
        raise DataError(
            f"{as_option('train_until', train_until)} leaves {problem} in {table.year_range}. "
            f"{remedy}"
        )

    history = _matched(table.keep_periods(before))
    later = pool_ages(table.keep_periods(~before), history.age, history.age_end)
    later = replace(later, notes=())
    if (missing := ~later.observed).all():
        raise DataError(
            f"No age group is complete in any year after {train_until}. Fill in the missing cells, "
            f"or choose an earlier {as_option('train_until')}."
        )
    if missing.any():
        later = later.noting(
            "Left out of both the observed and the predicted totals for a missing count or no "
            f"population: {counted(int(missing.sum()), 'cell')} ({later.describe(missing)})."
        )
    return history, later.keep_periods(np.any(later.observed, axis=0))


def future_of(
    table: Lexis, population: pd.DataFrame, *, trust_population: bool = False
) -> tuple[Lexis, Lexis]:
    """The table, and the population after it, matched by label to its age groups.

    With `trust_population`, a size that is hardly possible is a finding instead of an error.
    """
    history = _matched(table)
    last = history.year_end[-1]
    with about("Future population"):
        future = population_from_frame(rows_of_series(history, population), history)
        labels = {**population.attrs.get("titled", {}), **dict(future.stratum)}
        notes = [*future.notes, *check_labels(history, labels)]

        if not (after := future.year > last).any():
            raise DataError(f"It has no year after {last}, where the data end. Add later years.")
        if not after.all():
            early = span(future.year[0], future.year_end[~after][-1])
            notes.append(f"The population for {early} is not projected: the data reach {last}.")

        if len(future.age) > len(history.age):
            notes.append("The future population is added up to the age groups of the fit.")
        if np.isinf(history.age_end[-1]) and future.age_end[-1] == history.bare_end:
            # The data's last age was taken to be open, and the population's is written alike.
            future = replace(future, age_end=np.append(future.age_end[:-1], np.inf))
        whole = pool_ages(future, history.age, history.age_end)
        future = whole.keep_periods(after)

        # Nobody alive in one age group is possible, but nobody at any age is a blank year.
        lacking = np.isnan(future.population) | ~(future.population > 0).any(axis=0)
        if lacking.any():
            raise DataError(
                f"There is no population for {future.describe(lacking)}. "
                "Add it, or remove those years from the future population."
            )
    notes += check_sizes(history, whole, labels, trusted=trust_population)
    if (nobody := future.population == 0).any():
        notes.append(f"The future population is zero for {future.describe(nobody)}, as given.")
    future = replace(future, bare_end=history.bare_end, none_younger=history.none_younger)
    return history, replace(future, outcome=history.outcome, notes=tuple(notes))
