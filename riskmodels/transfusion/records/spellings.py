"""Results, kinds of donor and ages as people write them."""

import math
import re
from collections.abc import Collection, Mapping, Sequence

from apcmodel.support.errors import DataError
from apcmodel.support.labels import parse_age, plain
from apcmodel.support.notes import Caution
from apcmodel.support.parse.numbers import MISSING
from apcmodel.support.wording import as_option, listing, quoted

# Of two results of one test, the higher counts.
UNTESTED, UNKNOWN, NEGATIVE, POSITIVE = range(4)
NOT_STATED, FIRST, RETURNING = range(3)
AGES = (15, 100)

# What stands for a text that is not known. The text itself is dropped, as it may be a donor's ID.
OTHER, DEFERRED = "(other)", "(deferred)"

_REACTIVE = "reactive,r,repeat reactive,repeatedly reactive,rr,有反应性,反应性"
_NONREACTIVE = "nonreactive,non reactive,not reactive,nr,无反应性,非反应性"
_RESULTS = {
    POSITIVE: f"{_REACTIVE},positive,pos,p,detected,confirmed,confirmed positive,+,(+),+ve,1,true,"
    "yes,y,阳性,陽性,阳,陽,确认阳性,确证阳性,確認陽性,検出",
    NEGATIVE: f"{_NONREACTIVE},negative,neg,n,not detected,undetected,confirmed negative,"
    "false positive,-,(-),-ve,0,false,no,"
    "阴性,陰性,阴,陰,検出せず,未检出,偽陽性,假阳性",
    UNTESTED: ",".join(MISSING) + ",not tested,not done,not required,nt,未検査,未実施,未检,未检测",
}
_USUAL = {word: code for code, words in _RESULTS.items() for word in words.split(",")}
_DEFERRALS = re.compile(
    r"(temporar(il)?y |permanent(ly)? |donor )?defer(red|ral)?|not (bled|collected|drawn)|"
    r"no donation|不採血|未採血|採血不可|採血不適|問診不適|献血延期|延期|"
    r"暂缓|暂缓献血|未采血|未献血"
)
_DONORS = {
    FIRST: r"first( ?time)?|1st( time)?|new|ft|ftd|初回|新規|初次|首次|新",
    RETURNING: r"repeat|rpt|rd|return(ing)?|regular|lapsed|known|再来|複数回|再次|重复|多次|固定",
}


def result_key(text: object) -> str:
    """A result as it is compared."""
    # A spreadsheet keeps a leading + or - as text by putting an apostrophe before it.
    key = re.sub(r"[‐‑‒–—―−]|^ー$|(?<=\()ー", "-", plain(text)).lstrip("'")
    key = re.sub(r"(?<=[a-z])\.$|(?<=^\d)\.0$|(?<=性) ?\([-+]\)$", "", key)
    return re.sub(r"(?<=[a-z])[-_](?=[a-z])", " ", key)


def own_spellings(positive: Sequence[str], negative: Sequence[str]) -> dict[str, int]:
    """The user's spellings, which win over the usual ones."""
    own = {result_key(text): POSITIVE for text in positive}
    if both := [quoted(text) for text in negative if result_key(text) in own]:
        raise DataError(f"{listing(both)} is given as both positive and negative. Remove one.")
    return own | {result_key(text): NEGATIVE for text in negative}


def spelling_of(text: str, own: Mapping[str, int]) -> str:
    """A known spelling, a one-digit code, `DEFERRED` or `OTHER`."""
    key = result_key(text)
    if key in own or key in _USUAL or re.fullmatch(r"\d", key):
        return key
    return DEFERRED if is_deferral(key) else OTHER


def usual_meaning(spelling: str, own: Mapping[str, int]) -> int:
    """What a spelling means on its own. Whatever is not plainly a result is unknown."""
    return own.get(spelling, _USUAL.get(spelling, UNKNOWN))


def meanings_of(
    spellings: Collection[str], own: Mapping[str, int]
) -> tuple[dict[str, int], list[str]]:
    """What each of one test's spellings means beside the others, and notes."""
    meanings = {spelling: usual_meaning(spelling, own) for spelling in spellings}
    digits = sorted(spelling for spelling in spellings if re.fullmatch(r"\d", spelling))
    if "1" in digits and "1" not in own and set(digits) - {"0", "1"}:
        raise DataError(
            f"The results are coded as {listing(digits, most=10)}, and 1 could mean either "
            f"positive or negative. Say which code is which, as in {as_option('negative', '1')} "
            f"{as_option('positive', '2')}."
        )
    positive = {spelling for spelling, meaning in meanings.items() if meaning == POSITIVE}
    negative = {spelling for spelling, meaning in meanings.items() if meaning == NEGATIVE}
    notes: list[str] = []
    has_other_spellings = len(positive) > 1 or negative & set(_NONREACTIVE.split(","))
    if "p" in positive - own.keys() and has_other_spellings:
        meanings["p"] = UNKNOWN
        positive.remove("p")
        notes.append(
            Caution(
                "The result 'P' is taken as unknown, because beside the other spellings it may "
                f"mean pending. If it means positive, give {as_option('positive', 'P')}."
            )
        )
    if "-" in negative - own.keys() and len(negative) > 1 and "+" not in positive:
        meanings["-"] = UNTESTED
        notes.append("A dash is taken as no result, because negative has another spelling.")
    reactive = set(_REACTIVE.split(","))
    if (positive & reactive) - own.keys() and positive - reactive:
        notes.append(
            Caution(
                f"Both {quoted(min(positive & reactive))} and {quoted(min(positive - reactive))} "
                "are taken as positive. If the first is a screening result that was not "
                f"confirmed, the risk is too high: name it with {as_option('negative')}."
            )
        )
    return meanings, notes


def is_deferral(text: str) -> bool:
    """Whether a result or a status says that no blood was taken."""
    return bool(_DEFERRALS.fullmatch(result_key(text)))


def donor_type_of(text: str) -> int:
    """`FIRST`, `RETURNING` or `NOT_STATED`."""
    key = re.sub(r" ?(donor|donation|献血者?|者)$", "", result_key(text))
    return next((kind for kind, words in _DONORS.items() if re.fullmatch(words, key)), NOT_STATED)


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
