"""Dates as people write them, as day numbers."""

import datetime
import re
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from apcmodel.support.arrays import Ints
from apcmodel.support.errors import DataError
from apcmodel.support.labels import plain
from apcmodel.support.wording import as_option

DateOrder = Literal["dmy", "mdy", "ymd"]

IMPOSSIBLE = -1
EARLIEST = datetime.date(1930, 1, 1)
# What software writes for a date that it does not have.
_EPOCH = datetime.date(1970, 1, 1)

_MONTHS = "january february march april may june july august september october november december"
_MONTH = {name[:n]: m for m, name in enumerate(_MONTHS.split(), 1) for n in (3, 4, len(name))}
_TIME = re.compile(r"(?:[ t:,]+|(?<=日))(?:[上下]午|午[前後])? ?\d{1,2}[:时時]\d.*$")
_PIECES = re.compile(r"(\d+|[a-z]+)[-/.,年月 ]*(\d+|[a-z]+)[-/.,年月 ]*(\d+)[日.]?")
_NUMERIC = re.compile(r"(\d{1,4}) ?[-/.年 ] ?(\d\d?) ?[-/.月 ] ?(\d{1,4})[日.]?")
_EXCEL_ZERO = datetime.date(1899, 12, 30).toordinal()
# The year before the first year of each Japanese era.
_ERAS = {"t": 1911, "大正": 1911, "大": 1911, "s": 1925, "昭和": 1925, "昭": 1925}
_ERAS |= {"h": 1988, "平成": 1988, "平": 1988, "r": 2018, "令和": 2018, "令": 2018}
_IN_ERA = re.compile(
    rf"({'|'.join(_ERAS)})\.? ?"
    r"(?:(\d\d?|元) ?[-/.年] ?(\d\d?) ?[-/.月] ?(\d\d?) ?日?|(\d\d)(\d\d)(\d\d))"
)


def parse_dates(texts: Sequence[str], order: DateOrder | None) -> tuple[Ints, list[str]]:
    """The ordinal of each text, or `IMPOSSIBLE`; and notes. Future dates are impossible."""
    today = datetime.date.today()
    days = np.full(len(texts), IMPOSSIBLE, dtype=np.int64)
    open_order: dict[int, tuple[str, ...]] = {}
    notes = []
    short = any(len(text) == 6 and text.isdecimal() for text in texts)
    compact = (5, 6) if short else () if order == "ymd" else (7,)
    for index, raw in enumerate(texts):
        text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _TIME.sub("", plain(raw)))
        if found := _IN_ERA.fullmatch(text):
            era, year, month, day = filter(None, found.groups())
            days[index] = _ordinal(str(_ERAS[era] + int(year.replace("元", "1"))), month, day)
        elif order and text.isdecimal() and len(text) in compact:
            # A date that was kept as a number has lost its leading zero.
            text = text.zfill(len(text) + len(text) % 2)
            open_order[index] = (text[:2], text[2:4], text[4:])
        elif re.fullmatch(r"\d{5}(\.\d+)?", text):
            days[index] = _EXCEL_ZERO + int(float(text))
            notes.append("Five-digit dates are read as Excel's day numbers, counted from 1900.")
        elif found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:t?\d{4}(?:\d\d)?z?|\.0)?", text):
            pieces = text[:2], text[2:4], text[4:]
            may_end_in_year = order in ("dmy", "mdy") and len(text) == 8
            if order and may_end_in_year and _in_order(pieces, order) >= EARLIEST.toordinal():
                open_order[index] = pieces
            else:
                days[index] = _ordinal(*found.groups())
        elif found := _NUMERIC.fullmatch(text):
            if len(found[1]) == 4:
                days[index] = _ordinal(*found.groups())
            else:
                open_order[index] = found.groups()
        elif found := _PIECES.fullmatch(text):
            days[index] = _named_month(found[1], found[2], found[3], order)
            if order is None and found[2] in _MONTH and max(len(found[1]), len(found[3])) == 2:
                notes.append(
                    "In dates such as 05-Mar-07 the year is taken to be last. If it is first, "
                    f"give {as_option('date_order', 'ymd')}."
                )

    if open_order:
        if order is None:
            order = _find_order(list(open_order.values()))
            first = "day" if order == "dmy" else "month"
            notes.append(f"Dates are read with the {first} first, as the ones above 12 show.")
        for index, parts in open_order.items():
            days[index] = _in_order(parts, order)
    days[days > today.toordinal() + 1] = IMPOSSIBLE
    return days, list(dict.fromkeys(notes))


def of_donations(days: NDArray[np.int32]) -> NDArray[np.int32]:
    """The same days, with those that only stand for a missing date as `IMPOSSIBLE`."""
    return np.where((days == _EPOCH.toordinal()) | (days < EARLIEST.toordinal()), IMPOSSIBLE, days)


def as_digits(days: NDArray[np.int32]) -> NDArray[np.int32]:
    """Days as numbers such as 20070131, whose difference over 10,000 is the completed years."""
    dates = (datetime.date.fromordinal(max(day, 1)) for day in days.tolist())
    return np.array([date.year * 10_000 + date.month * 100 + date.day for date in dates], np.int32)


def _ordinal(year: str, month: str | int, day: str) -> int:
    if len(year) not in (2, 4) or len(day) > 2:
        return IMPOSSIBLE
    full = int(year)
    if len(year) == 2:
        full += 2000 if 2000 + full <= datetime.date.today().year else 1900
    try:
        return datetime.date(full, int(month), int(day)).toordinal()
    except ValueError:
        return IMPOSSIBLE


def _in_order(parts: Sequence[str], order: str) -> int:
    return _ordinal(*(parts[order.index(letter)] for letter in "ymd"))


def _named_month(first: str, second: str, third: str, order: DateOrder | None) -> int:
    if first in _MONTH and second.isdigit():
        return _ordinal(third, _MONTH[first], second)
    if second not in _MONTH or not first.isdigit():
        return IMPOSSIBLE
    if len(first) == 4 or (order == "ymd" and len(third) <= 2):
        return _ordinal(first, _MONTH[second], third)
    return _ordinal(third, _MONTH[second], first)


def _find_order(dates: list[tuple[str, ...]]) -> DateOrder:
    remedy = f"Give {as_option('date_order', 'dmy')}, mdy or ymd."
    if any(len(parts[2]) == 2 for parts in dates):
        raise DataError(f"Some dates have two-digit years, which may stand first or last. {remedy}")
    valid = {(_in_order(parts, "dmy") > 0, _in_order(parts, "mdy") > 0) for parts in dates}
    day_first, month_first = (True, False) in valid, (False, True) in valid
    if day_first and month_first:
        raise DataError(
            f"Some dates have the day first and others the month. Correct them. {remedy}"
        )
    if not (day_first or month_first):
        raise DataError(f"Day and month cannot be told apart in the dates. {remedy}")
    return "dmy" if day_first else "mdy"


def boundary(given: object, name: str, *, last: bool) -> int:
    """The ordinal of the first or last day of a study period, given as a date or a year."""
    text = str(given).strip()
    if re.fullmatch(r"\d{4}", text):
        text += "-12-31" if last else "-01-01"
    try:
        return datetime.datetime.fromisoformat(text).toordinal()
    except ValueError:
        raise DataError(f"{name} is {text!r}. Give a year, or a date such as 2007-01-31.") from None


def iso(day: int) -> str:
    """A day number as a date."""
    return datetime.date.fromordinal(day).isoformat()
