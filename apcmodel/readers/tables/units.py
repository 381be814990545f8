"""Units in headings: rates per so many people, and numbers in thousands."""

import re
from collections.abc import Iterable

from apcmodel.support.labels import plain

_WORDS = {"k": 1e3, "thousand": 1e3, "million": 1e6, "ten": 10, "hundred": 100, "one": 1}
_WORDS |= {"十": 10, "百": 100, "千": 1e3, "万": 1e4}
_WORD = r"(?:k|thousand|million|ten|hundred|one)s?\b|[十百千万]"
# 10³ is 103 once its digits are made ordinary.
_SIZE = (
    rf"(?:(?:10\^?[2-6]|1e\+?0?[2-6]|1(?:[,.'’ ]?0)*s?|['’]?000s?)(?!\d)|{_WORD})(?: ?(?:{_WORD}))*"
)
_PEOPLE = r"(?: ?(?:of )?(?:persons?|people|person.?years|[人名]年?))?"

PER = re.compile(
    rf"(?:\bper|/|每) ?(?:({_SIZE})|person.?year)|({_SIZE})(?:人?(?:対|当|あたり)|分)|(‰)"
)
_IN_PERCENT = re.compile(r"(?:\brates?|率),? ?[(\[]?(?:in )?(?:%|per ?cent\b)[)\]]?$")
_ALONE = re.compile(rf"(?:(?:units?|単位|单位) ?:? ?)?(?:in |[x×] ?)?({_SIZE}){_PEOPLE}")
_AFTER = re.compile(
    r"(?:\bin |[x×] ?|\b(?:pop|population|years|deaths|cases)(?: ?/ ?| per | )|単位|单位|人口数?)"
    rf"({_SIZE}){_PEOPLE}$"
)


def _size(text: str) -> float:
    size = 1.0
    if found := re.match(r"10\^?([2-6])|1e\+?0?([2-6])", text):
        size = 10.0 ** int(found[1] or found[2])
    elif zeros := text.count("0"):
        size = 10.0**zeros
    for word in re.findall("|".join(sorted(_WORDS, key=len, reverse=True)), text):
        size *= _WORDS[word]
    return size


def unit_of_rate(headings: Iterable[str]) -> float | None:
    """How many person-years a rate is for, by the first heading that says."""
    for heading in (plain(heading).replace("_", " ") for heading in headings):
        if found := PER.search(heading):
            return 1e3 if found[3] else _size(found[1] or found[2] or "")
        if _IN_PERCENT.search(heading):
            return 100
    return None


def unit_of_count(headings: Iterable[str]) -> float:
    """How many people one stands for, by the first heading that says.

    A size counts only where it stands as a unit does, not in Chiba's name or in "5 million people".
    """
    for heading in headings:
        for piece in re.split(r"[()\[\]【】<>;]|,(?!\d)", plain(heading).replace("_", " ")):
            if found := _ALONE.fullmatch(piece.strip()) or _AFTER.search(piece.strip()):
                return _size(found[1])
    return 1.0
