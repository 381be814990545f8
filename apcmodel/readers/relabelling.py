"""Labels that can be understood only in the company of the others, or of a column beside them."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Literal

from apcmodel.support.errors import DataError
from apcmodel.support.labels import parse_age, parse_years, plain, sex_of, span
from apcmodel.support.notes import Caution
from apcmodel.support.wording import as_option, listing, option_name, quoted

OLDEST = 150
# Without other years to go by, two-digit periods end in the hundred years up to this one.
_LATEST = 2039

Aside = Literal["total", "standardised", "unknown", "infant", ""]

_ASIDE: dict[Aside, str] = {
    "total": r"(grand |sub-?)?totals?([, -]+\(?(all )?ages?( groups)?\)?)?"
    r"|all( ages?( groups)?| years| periods)?"
    r"|overall|sum|[総总][数計计]|[合小][計计]|計|全(年[齢齡龄]组?|部|体|期間)|所有年龄",
    "standardised": r"age.(standardi[sz]ed|adjusted).*|as[im]?r\b.*"
    r"|年齢調整.*|.?标化?率|年龄标准?化.*|(median|mean|average) age\b.*|.*dependency ratio.*"
    r"|life expectancy.*|sex ratio.*|平均年齢.*",
    "unknown": r"(age |[np] )?(unknown|unk|not (stated|known|specified|reported)|unspecified"
    r"|missing|ns)( ages?)?|(年[齢齡龄])?(不[詳详明]|未知)",
    "infant": r"(<|under )?\d+( ?(-|to) ?\d+)? (days?|weeks?|months?)"
    r"|((early|late|post).?)?neonatal",
}
_MONTHS = ["jan|ene|gen", "feb|f[eé]v", "m[aä]r|mrz", "apr|avr|abr", "ma[yig]|mei", "jun", "jul"]
_MONTHS += ["aug", "se[pt]", "o[cku]t|ott", "nov", "de[cz]"]
_FROM = re.compile(r"(\d+) ?[歳岁]? ?[-–~〜] ?[歳岁]?")
_OVER = re.compile(r"(?:aged? )?(?:>|over|above|older than) ?(\d+)(?: years?| yrs?|[歳岁])?")
_BELOW = re.compile(r"(\d+)[歳岁]以下")
_MARKS = re.compile(
    r"(?i)(?<=.)([⁰¹²³⁴-⁹*†‡※]+|(?<=\d{4})[pre]| ?[(\[（](prov|prelim|est|proj|revised|partial"
    r"|note ?\d|[a-eg-ln-z]\b|\d\b|概数|速報|推計|注)[^)\]）]*[)\]）])+$"
)
# What publishers put around an age, and their words for its ends.
_DECORATIONS = [
    (re.compile(form), replacement)
    for form, replacement in (
        (r"^\[([^,]*)\]$", r"\1"),
        (r"^(?:t|total:? ?|from |age_)(?=\d+ ?(?:-|to|_|\+))", ""),
        (r"^12(?:-| to )23 months$", "1-1"),
        (r"^in (?:the )?(?:1st|first) year(?: of life)?$", "0-0"),
        (r"^(\d+) years? (?:old )?(?:and|or) (?:over|more|older)$", r"\1+"),
        (r"^x(\d+)\.$", r"\1+"),
        (r"^[np](?=\d+(?:_\d+|\+)$)", ""),
    )
]
_BARE = re.compile(r"\d+(\.\d+)?")
_TWO_DIGITS = re.compile(r"'?(\d\d) ?[-–—~〜] ?'?(\d\d)")


@lru_cache(maxsize=4096)
def aside_of(label: str) -> Aside:
    """Why a label is no age group or period of the table, if it is a known kind of other."""
    text = plain(label).replace("_", " ").strip(" :*[]")
    if text == "12-23 months":
        return ""
    return next((kind for kind, words in _ASIDE.items() if re.fullmatch(words, text)), "")


def is_age(label: str) -> bool:
    """Whether a label is an age group, or may be one once the others are known."""
    text = _trimmed(label)
    if ages := parse_age(text):
        return ages[0] <= OLDEST and not OLDEST < ages[1] < math.inf
    return any(form.fullmatch(text) for form in (_FROM, _OVER, _BELOW)) or bool(_from_date(text))


def is_year(label: str) -> bool:
    """Whether a label is a calendar year or a period, written in full."""
    return 1500 <= (parse_years(_trimmed(label)) or (0, 0))[0] < 2300


def revision_of(label: str) -> str | None:
    """ICD-10 for "icd10", "ICD 10" or "10"."""
    found = re.fullmatch(r"(?:icda?[-_ ]?)?0?([1-9]|1[01])(?:th)?", plain(label))
    return f"ICD-{found[1]}" if found else None


def two_digits(label: str) -> tuple[int, int] | None:
    """The two numbers of a label such as 58-62."""
    found = _TWO_DIGITS.fullmatch(_trimmed(label))
    return (int(found[1]), int(found[2])) if found else None


def relabel_ages(labels: Sequence[str], stated: Sequence[str] = ()) -> tuple[list[str], list[str]]:
    """Labels that `parse_age` reads rightly, and notes. Any that make no sense stay unchanged."""
    if stated and all(map(_BARE.fullmatch, labels)):
        if len(order := sorted(set(map(float, labels)))) != len(stated):
            raise DataError(
                f"{option_name('age_groups')} has {len(stated)} groups, but the file has "
                f"{len(order)} ages. Give one group for each, from the youngest."
            )
        return [stated[order.index(float(label))] for label in labels], []
    labels, on_middles = _from_middles(labels, "ages")
    texts = [_trimmed(label) for label in labels]
    groups = [parse_age(text) for text in texts]
    notes = [*on_middles, *_on_marks(labels), *_shared_ends(groups, "Age groups")]
    notes += _one_shared_end(groups)
    if len(texts) > 2 and all(text.isdigit() and int(text) % 5 == 2 for text in texts):
        first, last = min(map(int, texts)), max(map(int, texts))
        example = as_option(
            "age_groups",
            f"{first - 2}-{first + 2},...,{last - 2}-{last + 2}",
        )
        caution = f"The ages {first}, {first + 5} and so on are read as the starts of their groups."
        notes.append(Caution(f"{caution} If they are the middles, give {example}."))
    if set(texts) in ({str(n) for n in range(1, top + 1)} for top in (18, 19)):
        notes.append(
            Caution(
                f"The ages 1 to {len(texts)} are read as years of age. If they number five-year "
                "groups, write those as 0-4, 5-9 and so on."
            )
        )
    ranged = {group[0] for group in groups if group and not math.isnan(group[1])}
    ends = {group[1] for group in groups if group}
    starts = [int(found[1]) for text in texts if (found := _FROM.fullmatch(text))]
    overs = [int(found[1]) for text in texts if (found := _OVER.fullmatch(text))]
    for place, text in enumerate(texts):
        if found := _FROM.fullmatch(text):
            age = int(found[1])
            later = [start for start in (*starts, *ranged, *overs) if start > age]
            groups[place] = age, min(later) - 1 if later and age not in ranged else math.inf
        elif found := _OVER.fullmatch(text):
            groups[place] = int(found[1]) + (int(found[1]) in ends), math.inf
        elif found := _BELOW.fullmatch(text):
            follows = any(group and group[0] == int(found[1]) for group in groups)
            groups[place] = 0, int(found[1]) - (follows or int(found[1]) in starts)
    notes += _restore_dates(texts, groups)

    ranges = [group for group in groups if group and not math.isnan(group[1])]
    for place, group in enumerate(groups):
        if group and math.isnan(group[1]) and any(a <= group[0] <= b for a, b in ranges):
            groups[place] = group[0], group[0]
    top = max(filter(None, groups), default=(0, 0))
    follows_groups = sum(a < b for a, b in ranges) > 1 and (top[0] - 5, top[0] - 1) in ranges
    if math.isnan(top[1]) and follows_groups:
        groups = [(top[0], math.inf) if group is top else group for group in groups]
        notes.append(f"The last age, {top[0]:.0f}, is taken to mean {top[0]:.0f}+.")
    return [_written(*each) for each in zip(labels, groups, strict=True)], notes


def relabel_years(labels: Sequence[str], near: int | None) -> tuple[list[str], list[str]]:
    """The same for periods. Those of two digits are put in the century of `near`."""
    labels, on_middles = _from_middles(labels, "years")
    groups = [parse_years(_trimmed(label)) for label in labels]
    short = {n: pair for n, label in enumerate(labels) if (pair := two_digits(label))}
    notes = [*on_middles, *_on_marks(labels)]
    if short:
        starts = sorted({first for first, _ in short.values()})
        # The periods run round the century, and begin after the longest stretch without any.
        _, origin = max(((b - a) % 100 or 100, b) for a, b in pairwise([starts[-1], *starts]))
        spans = {
            n: ((a - origin) % 100, (a - origin) % 100 + (b - a) % 100)
            for n, (a, b) in short.items()
        }
        length = max(end for _, end in spans.values())
        stated = [group[0] for group in groups if group and group[0] > 1000]
        around = near or (stated[0] if stated else None)
        latest = _LATEST if around is None else int(around) + 50 + length // 2
        first = latest - length - (latest - length - origin) % 100
        for place, (start, end) in spans.items():
            groups[place] = first + start, first + end
        notes.append(
            f"Two-digit periods are taken to run from {first} to {first + length}. "
            "Write the years in full if that is the wrong century."
        )
    notes += _shared_ends(groups, "Periods")
    return [_written(*each) for each in zip(labels, groups, strict=True)], notes


def _from_middles(labels: Sequence[str], noun: str) -> tuple[Sequence[str], list[str]]:
    """Evenly spaced labels such as 32.5 and 37.5 can only be the middles of 30-34 and 35-39."""
    if not all(re.fullmatch(r"\d+\.50*", label) for label in labels):
        return labels, []
    steps = {round(b - a) for a, b in pairwise(sorted(set(map(float, labels))))}
    if len(steps) != 1 or not (width := steps.pop()) % 2:
        return labels, []
    starts = [round(float(label) - width / 2) for label in labels]
    first = span(min(starts), min(starts) + width - 1)
    note = f"The {noun} are read as middles: {min(starts) + width / 2} as {first}, and so on."
    return [f"{start}-{start + width - 1}" for start in starts], [note]


def _one_shared_end(groups: list[tuple[float, float] | None]) -> list[str]:
    """Make 0-1 before 1-4 into 0, and 80-85 before 85+ into 80-84, in place."""
    starts, notes = [group[0] for group in set(groups) if group], []
    for place, group in enumerate(groups):
        if not group or not group[0] < group[1] or starts.count(group[0]) > 1:
            continue
        if group[1] in starts and group[1] + 1 not in starts:
            groups[place] = shorter = group[0], group[1] - 1
            notes.append(
                f"The ages {span(*group)} are read as {span(*shorter)}, since the next group "
                f"starts at {group[1]:.0f}."
            )
    return notes


def _trimmed(label: str) -> str:
    text = re.sub(r"\(?再掲\)?", "", plain(_MARKS.sub("", label[:200]))).strip()
    if re.fullmatch(r"[12][,. ']\d{3}", text):
        return text[0] + text[2:]
    for form, replacement in _DECORATIONS:
        text = form.sub(replacement, text)
    return text


def _on_marks(labels: Sequence[str]) -> list[str]:
    marked = [quoted(label) for label in labels if _MARKS.search(label[:200])]
    return [f"The marks after {listing(marked)} are passed over."] * bool(marked)


def _written(label: str, group: tuple[float, float] | None) -> str:
    if group is None:
        return label
    start, end = group
    if math.isnan(end):
        return f"{start:.0f}"
    return span(start, end) if math.isinf(end) else f"{start:.0f}-{end:.0f}"


def _shared_ends(groups: list[tuple[float, float] | None], noun: str) -> list[str]:
    """Make 20-25 and 25-30 into 20-24 and 25-29, in place."""
    closed = sorted({group for group in groups if group and group[0] < group[1] < math.inf})
    if len(closed) < 2 or any(before[1] != after[0] for before, after in pairwise(closed)):
        return []
    for place, group in enumerate(groups):
        if group and group in closed:
            groups[place] = group[0], group[1] - 1
    (start, end), *_ = closed
    return [
        f"{noun} end where the next begin, so their ends are read as excluded: "
        f"{span(start, end)} as {span(start, end - 1)}, and so on."
    ]


def _from_date(text: str) -> set[tuple[int, int]]:
    """The age groups that a spreadsheet would have turned into this date."""
    numbers = [int(each) for each in re.findall(r"\d{1,4}", text[:30])]
    word = re.fullmatch(r"[\d\-./, ]*([a-zäé]{3,9})[\d\-./, ]*", text)
    month = word and next((n for n, m in enumerate(_MONTHS, 1) if re.match(m, word[1])), None)
    if month and len(numbers) in (1, 2):
        pairs = [(month, number % 100) for number in numbers]
    elif re.fullmatch(r"\d+月\d+日|\d+[-/]\d+月|\d+月-\d+|\d{4}年\d+月|\d\d?/\d\d?", text):
        pairs = [(numbers[0] % 100, numbers[1])]
    elif re.fullmatch(r"\d{1,4}[-/.年]\d\d?[-/.月]\d{1,4}日?( 0?0:00(:00)?)?", text):
        year, *rest = numbers[:3] if numbers[0] > 31 else numbers[2::-1]
        # Without a day, as for 10-14, the spreadsheet took a month and a year.
        pairs = [(rest[0], rest[1]), *[(max(rest), year % 100)] * (1 in rest)]
    else:
        return set()
    return {(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]}


def _restore_dates(texts: list[str], groups: list[tuple[float, float] | None]) -> list[str]:
    """Restore, in place, each date that stands for one group which the next age group follows."""
    dates = {n: _from_date(text) for n, text in enumerate(texts) if groups[n] is None}
    restored: list[str] = []
    for _ in range(sum(map(bool, dates.values()))):
        known, before = [group for group in groups if group], len(restored)
        for place, options in dates.items():
            fitting = [each for each in options if any(a == each[1] + 1 for a, _ in known)]
            if len(options) > 1:
                fitting = [(a, b) for a, b in fitting if not any(a <= c <= b for c, _ in known)]
            if groups[place] is None and len(fitting) == 1:
                groups[place] = fitting[0]
                restored.append(f"{quoted(texts[place])} as {span(*fitting[0])}")
                break
        if len(restored) == before:
            break
    if not restored:
        return []
    return [f"Ages that a spreadsheet turned into dates are restored: {listing(restored[::-1])}."]


def code_columns(name: str, places: list[int], below: list[list[str]]) -> set[int]:
    """Of several columns for the age, year or sex, those that only repeat or encode another.

    The `places` are in order of preference, and `below` has the first rows under the header.
    """
    rows = [row for row in below if len(row) > max(places) and any(row[p] for p in places)]
    if len(places) < 2 or not rows:
        return set()
    cells = {place: [row[place] for row in rows] for place in places}
    codes: set[int] = set()
    for place in reversed(places):
        others = [other for other in places if other != place and other not in codes]
        if any(_encodes(name, cells[place], cells[other]) for other in others):
            codes.add(place)
    return codes


def _encodes(name: str, codes: list[str], labels: list[str]) -> bool:
    reads = {"age": is_age, "year": is_year, "sex": sex_of}[name]
    if not all(reads(label) or aside_of(label) for label in labels):
        return False
    if not any(codes):
        return True
    if len(set(zip(codes, labels, strict=True))) > min(len(set(codes)), len(set(labels))):
        return False
    if not all(reads(code) or aside_of(code) for code in codes):
        return True
    if name == "sex":
        return list(map(sex_of, codes)) == list(map(sex_of, labels))
    if name == "year":
        return codes == labels
    ours, theirs = (list(map(parse_age, relabel_ages(each)[0])) for each in (codes, labels))
    pairs = [(code, label) for code, label in zip(ours, theirs, strict=True) if code and label]
    # Numbers that lie outside the groups beside them count those groups, and are no ages.
    return all(code == label for code, label in pairs) or any(
        math.isnan(code[1]) and not math.isnan(label[1]) and not label[0] <= code[0] <= label[1]
        for code, label in pairs
    )
