"""Headers, results and ages as people write them."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from apcmodel.support.errors import DataError
from apcmodel.support.labels import header_key, parse_age, plain
from apcmodel.support.wording import listing, quoted
from riskmodels.tables import SEX

UNKNOWN, NEGATIVE, POSITIVE = 0, 1, 2
AGES = (15, 100)

_HEADERS = {
    "donor": [
        "donor_id",
        "donorid",
        "donor_no",
        "donor_number",
        "献血者",
        "献血者id",
        "献血者编号",
    ],
    "date": [
        "donation_date",
        "date_of_donation",
        "collection_date",
        "献血日",
        "採血日",
        "献血日期",
        "日期",
    ],
    "result": ["test_result", "結果", "判定", "结果"],
    "age": ["age_years", "年齢", "年龄"],
    "sex": list(SEX[1:]),
    "centre": ["center"],
}

_RESULTS = {
    POSITIVE: "positive,pos,p,reactive,r,repeat reactive,repeatedly reactive,rr,detected,confirmed,"
    "confirmed positive,+,(+),+ve,1,1.0,true,yes,y,阳性,陽性,阳,陽,有反应性,反应性",
    NEGATIVE: "negative,neg,n,nonreactive,non reactive,not reactive,nr,not detected,undetected,"
    "-,(-),-ve,0,0.0,false,no,阴性,陰性,阴,陰,无反应性,非反应性",
}


def _result_key(text: object) -> str:
    # A spreadsheet keeps a leading + or - as text by putting an apostrophe before it.
    key = re.sub(r"[‐‑‒–—―−ー]", "-", plain(text)).lstrip("'")
    return re.sub(r"(?<=[a-z])[-_](?=[a-z])", " ", re.sub(r"(?<=[a-z])\.$", "", key))


def result_codes(positive: Sequence[str], negative: Sequence[str]) -> dict[str, int]:
    """The usual spellings and the user's own, which win."""
    own = {_result_key(each): POSITIVE for each in positive}
    if both := [quoted(each) for each in negative if _result_key(each) in own]:
        raise DataError(f"{listing(both)} is given as both positive and negative. Remove one.")
    usual = {word: code for code, words in _RESULTS.items() for word in words.split(",")}
    return usual | own | {_result_key(each): NEGATIVE for each in negative}


def result_of(text: str, codes: Mapping[str, int]) -> int:
    """Whatever is not plainly positive or negative is unknown."""
    return codes.get(_result_key(text), UNKNOWN)


def age_of(text: str) -> float:
    """Years, the middle of a group, or NaN for anything that is no donor's age."""
    try:
        age = float(plain(text).replace(",", "."))
    except ValueError:
        first, last = parse_age(text) or (math.nan, math.nan)
        age = first if math.isnan(last) else (first + last) / 2
    return age if AGES[0] <= age <= AGES[1] else math.nan


def is_group(text: str) -> bool:
    """Whether an age is given as a closed range."""
    return math.isfinite((parse_age(text) or (0, math.nan))[1]) and not math.isnan(age_of(text))


def find_columns(
    row: Sequence[Any], needed: Sequence[str], optional: Sequence[str], own: Mapping[str, str]
) -> dict[str, int]:
    """The place of each wanted column in a header, whose cells are never shown."""
    keys = [header_key(cell) for cell in row]
    places = {}
    for name in (*needed, *optional):
        spellings = [own[name]] if name in own else [name, *_HEADERS.get(name, [])]
        if found := [key for key in map(header_key, spellings) if key in keys]:
            places[name] = keys.index(found[0])
            if keys.count(found[0]) > 1:
                raise DataError(f"Two columns stand for {name}. Rename one.")
    if twins := [
        name for name in places if name != "donor" and places[name] == places.get("donor")
    ]:
        raise DataError(f"One column would be both donor and {twins[0]}. Choose another.")
    if absent := [
        name
        for name in (*needed, *optional)
        if name not in places and (name in needed or name in own)
    ]:
        raise DataError(
            "No column is named "
            f"{listing((quoted(own.get(n, n)) for n in absent), most=20, last='or')}. Name the "
            "file's own column with --column OURS=THEIRS (columns= in Python), and each marker's "
            "column with --window COLUMN=DAYS."
        )
    return places
