"""What headers mean, and the units that they name, in English, Japanese and Chinese."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from apcmodel.readers.relabelling import aside_of, is_age, is_year, two_digits
from apcmodel.support.labels import header_key, plain, sex_of

COUNTS = ("deaths", "cases")
# A column that holds numbers without saying of what.
VALUE = "value"
# How well a header names its column, best first.
CHOSEN, OURS, USUAL, LOOSE = range(4)

_LABELS = {
    "age": r"((five|ten|single|\d+) ?years? )?ages?( ?(gr(ou)?ps?|gr|gp|bands?|class(es)?|cat"
    r"|category|range|interval|start|from|at (death|diagnosis)|in years|years|recode.*))?"
    r"|(死亡)?年[齢齡龄令] ?(\d+[歳岁])?(階級|階層|区分|層|群|组|組|段|分组)?[別别]?",
    "age_end": r"age (end|to)",
    "year": r"((calendar|death|diagnosis|data|time) ?)?(years?|periods?)"
    r"( (start|from|id|(of|at) (death|diagnosis)))?|yr|time|ref date"
    r"|reference (date|year|period)"
    r"|(死亡|診断|诊断|罹患|发病|調査|暦)?年(次|度|份)?|西暦|期間|時間軸|时期|时间|時期",
    "year_end": r"(year|period) (end|to)",
    "sex": r"sex|gender|性[別别]?|男女別",
    "site": r"(がん|肿瘤|癌症)?部位|癌种",
    "cause": r"死因\S*",
    "area": r"地[域区]|省份?",
    "prefecture": r"都道府県",
    "country": r"国家?",
    "icd": r"icd( ?(revision|version|rev))?",
}
_NUMBER_OF = r"((number|num|no|n|total|observed|count) ?(of )?)*"
_MEASURES = {
    "deaths": (
        rf"{_NUMBER_OF}deaths?( (counts?|number|n))?|died|死亡(者|人|例)?[数數]?",
        r"\bdeaths?\b|死亡[者人例]?[数數]",
    ),
    "cases": (
        rf"{_NUMBER_OF}((new|incident) )?cases?( counts?)?"
        r"|(罹患|症例|发病|發病|病例|新发病例)(者|人|例)?[数數]?",
        r"\bcases\b|(罹患|症例|发病|發病|病例)[者人例]?[数數]",
    ),
    "population": (
        r"(total |mid ?year )?(pop|popn|population)( (size|count|at risk))?"
        r"|persons? ?(years?|time|at risk)"
        r"( at risk)?|p ?y(ea)?rs?|pys?|exposures?|denominator|offset"
        r"|[総总]?人口[数數]?|(观察|観察)?人年数?",
        r"\b(pop|populations?|person ?years|exposures?|at risk|denominators?)\b"
        r"|人口(?!動態|动态)|人年",
    ),
}
_VALUE = r"counts?|n|number|freq(uency)?|val|values?|obs value|events|[例人]数|数?[値值]"
_RATE = re.compile(r"\brates?\b|率")
_DERIVED = re.compile(
    r"standardi[sz]ed|adjusted|調整|标化?率|标化|\b(as[im]?r|ci|se|lower|upper|low|high|error|ratio|expected"
    r"|predicted|fitted|cumulative|percent(age)?|share|growth|density|standard)\b|%|割合|構成|构成|累[積积]"
)
_STANDARDISED = r"standardi[sz]ed|adjusted|\bstd rate|\b(e|w)?as[dim]?r\b|\baa[im]?r\b|調整|标化"
# In a table of rates, a header has the first of these roles that it matches.
_STATISTICS = {
    "other": r"\b(rse|relative|variance|ratio|change|percent|cumulative|apc|aapc|eapc"
    r"|model+ed|fitted|predicted|expected|trend|rank)\b|累[積积]",
    "se": r"\b(se|s e|stderr|(std|standard) ?err(or)?)\b|標準誤差|标准误",
    "lower": r"\b(lower|low|lo|lcl|lci|ll)\b|下限",
    "upper": r"\b(upper|high|hi|ucl|uci|ul)\b|上限",
    "rate": rf"{_STANDARDISED}|\b(rates?|crude|incidence|mortality|prevalence)\b|\bper \d|率",
}
_SEX = re.compile(
    r"(?<![a-z])((?:fe)?males?|(?:wo)?men|both(?: sexes)?|[mf])(?![a-z])|(男女[計计]?|[男女]性?)"
)
_GROUP = re.compile(
    r"(?:^x|(?<![a-z])ages?d?:? ?)?((?:<|under|less than)? ?\d(?:[\d\-–~ +]|to(?= ?\d))*"
    r"(?:years?\b ?)?(?:plus|(?:and|or|&) (?:over|older|above|more)|[年歳岁](?:以上)?)?)"
)
# A letter before an age, as in N40_44 or P_unk.
_LETTERS = {"n": VALUE, "p": "population", "d": "deaths"}
_LETTER = re.compile(r"([npd])_?(\d+[_-]\d+|\d+\+|\d?[05]|unk)")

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


class Facets(NamedTuple):
    """What a header says of the numbers under it; `group` is an age or a year, as written.

    Where a header has both, `group` is the age. `series` is any other label above a rate.
    """

    measure: str = ""
    sex: str = ""
    group: str = ""
    rank: int = USUAL
    year: str = ""
    series: str = ""


def _words(header: str) -> str:
    text = re.sub(r"\(.*?\)|\[.*?\]|【.*?】|<.*?>", " ", plain(header))
    return re.sub(r" (name|label)$", "", " ".join(re.sub(r"[_\-.*:#]", " ", text).split()))


@lru_cache(maxsize=4096)
def label_of(header: str) -> tuple[str, int] | None:
    """Our name for a column of labels, and how well the header names it."""
    words = _words(header[:200])
    # Statistics Canada puts the numbers of footnotes after a heading.
    words = re.sub(r"^(age group|gender|sex)( [1-46-9]|( \d\d?){2,})$", r"\1", words)
    name = next((name for name, form in _LABELS.items() if re.fullmatch(form, words)), None)
    return None if name is None else (name, OURS if header_key(header) == name else USUAL)


def measure_of(header: str) -> tuple[str, int] | None:
    """`deaths`, `cases`, `population`, `value`, or a `rate`, `deaths rate` or `cases rate`."""
    text, words = plain(header).replace("_", " "), _words(header)
    if _DERIVED.search(text):
        return None
    per = PER.search(text)
    if per and re.fullmatch(_MEASURES["population"][0], _words(text[: per.start()])):
        return "population", USUAL
    if _RATE.search(text) or per:
        of = "cases " * bool(re.search("inciden|cases|罹患|发病", text))
        of = "deaths " if re.search("mortality|death|死亡", text) else of
        return f"{of}rate", USUAL
    for name, (usual, _) in _MEASURES.items():
        if re.fullmatch(usual, words):
            return name, OURS if text == name else USUAL
    if re.fullmatch(_VALUE, words):
        return VALUE, USUAL
    loose = [name for name, (_, form) in _MEASURES.items() if re.search(form, words)]
    if len(loose) == 1 and not re.search(r"\b(cause|place|date|year|age|group|code|id)\b", words):
        return loose[0], LOOSE
    if re.fullmatch(r"pop(ulation)?( (in|of|by|for)( the)?)? age( group)?", words):
        return "population", LOOSE
    return None


def _split(header: str) -> str:
    joints = r"(?<=[a-z])(?=[A-Z\d])|(?<=\d)(?=[A-Za-z])|(?i:(?<=specific)|(?<=death))(?=rate)"
    return re.sub(r"[\W_]+", " ", plain(re.sub(joints, " ", header[:200])))


@lru_cache(maxsize=4096)
def statistic_of(header: str) -> str:
    """In a table of rates: `rate`, `se`, `lower`, `upper`, `deaths`, `population` or `other`."""
    role = next((role for role, form in _STATISTICS.items() if re.search(form, _split(header))), "")
    measure = (measure_of(header) or ("",))[0]
    if measure in (*COUNTS, "population") and role in ("", "rate"):
        return "population" if measure == "population" else "deaths"
    is_count = measure == VALUE and re.match(r"count|number|n$|events", _words(header))
    return role or ("deaths" if is_count else "")


def says_rate(text: str) -> bool:
    """A word such as mortality is not enough, since it may stand over counts."""
    return statistic_of(re.sub(r"(?i)incidence|mortality|prevalence", "", text[:200])) == "rate"


def kind_of_rate(text: str) -> str:
    """`standardised` or `crude`, if a header or a title says which."""
    kinds = {"standardised": _STANDARDISED, "crude": r"\b(crude|unadjusted)\b|粗"}
    found = [kind for kind, form in kinds.items() if re.search(form, _split(text))]
    return "".join(found[-1:])


def qualifiers_of(header: str) -> set[str]:
    """The words that say which rate a column is about."""
    of_errors = "|".join(_STATISTICS[role] for role in ("se", "lower", "upper"))
    common = {"rate", "rates", "per", "ci", "confidence", "interval", "limit", "bound", "of", "age"}
    words = re.sub(of_errors, " ", _split(header)).split()
    return {w for w in words if w not in common and not re.fullmatch(r"\d+|[ci]|pc", w)}


def measure_in(title: str) -> str:
    """The one measure that a title or a sheet's name speaks of, or nothing."""
    text = plain(title).replace("_", " ")
    if text.startswith("denominator"):
        return "population"
    if _RATE.search(text) or PER.search(text):
        counts = re.search(r"numbers? |\bdeaths and|\bcases and|[数數]", text)
        return "" if counts else (measure_of(text) or ("standardised rate",))[0]
    if _DERIVED.search(text):
        return "other" if len(text) < 30 else ""
    text = re.sub(r"population.based|(?<=\w )(in|of) the( \w+)? population", "", text)
    text = text.replace("mortality", "deaths").replace("incidence", "cases")
    named = {name for name, (_, form) in _MEASURES.items() if re.search(form, text)}
    return named.pop() if len(named) == 1 else ""


def sex_in(title: str) -> str:
    """The one sex that a title speaks of, or nothing."""
    words = _SEX.finditer(plain(title).replace("_", " "))
    found = {sex_of(each[0]) for each in words if len(title) < 12 or each[0] not in "mf"}
    return sex_of(title) or (found.pop() if len(found) == 1 else "") or ""


def groups_within(headers: dict[int, str]) -> dict[int, Facets]:
    """The facets of headers that differ only in a year or in a range of ages."""
    found: dict[str, dict[int, Facets]] = {}
    for place, header in headers.items():
        text = re.sub(r"(?<=\d)_(?=\d)", "-", plain(header[:200])).replace("_", " ")
        if not (match := _GROUP.search(text)) or _DERIVED.search(text):
            continue
        group, rest = match[1].strip(" -"), text[: match.start()] + text[match.end() :].lstrip(" -")
        if is_year(group) or (is_age(group) and not group.isdigit()):
            facets = Facets(measure_in(rest), sex_in(rest), group, LOOSE)
            found.setdefault(rest.strip(), {})[place] = facets
    # With several wordings, nothing says which columns are the numbers that are wanted.
    only = next(iter(found.values())) if len(found) == 1 else {}
    return only if len(only) > 1 else {}


def place_in(title: str) -> str:
    """The place that a line such as "Country Name: Japan" gives, or nothing."""
    found = re.fullmatch(r"(?i)(?:(?:country(?: name)?|location) ?: ?|geography:? )(.+)", title)
    return re.sub(r" \(map\)$", "", found[1]) if found else ""


def is_group(label: str) -> bool:
    """Whether a label can be an age group or a period."""
    return is_year(label) or is_age(label) or two_digits(label) is not None


@lru_cache(maxsize=4096)
def facets_of(header: str) -> Facets | None:
    """Take apart a header such as 1990, `Male`, `Deaths (men)` or `pop_20-24`."""
    if len(header) > 200 or label_of(header):
        return None
    if (found := _LETTER.fullmatch(plain(header))) and (is_age(found[2]) or aside_of(found[2])):
        return Facets(_LETTERS[found[1]], group=found[2])
    if is_group(header) or aside_of(header):
        return Facets(sex=sex_of(header) or "", group=header)
    if sex := sex_of(header):
        return Facets(sex=sex)
    text = plain(header)
    if _DERIVED.search(text) or re.fullmatch(r"icd[a-z]*[ _-]?\d+( codes?)?", text):
        return None
    text = re.sub(r"(?<=\d)[._](?=\d)(?!000)", "-", text)
    text, group = PER.sub(" per person year ", text).replace("_", " "), ""
    if found := _SEX.search(text):
        sex, around = sex_of(found[0]), f"{text[: found.start()]} {text[found.end() :]}"
        text = text.replace(found[0], " ", 1) if found[2] else around
    found = _GROUP.search(text)
    if found and unit_of_count([header]) == 1 and is_group(found[1].strip()):
        group, text = found[1].strip(), f"{text[: found.start()]} {text[found.end() :]}"
    only_names_group = group and (label_of(text.strip()) or text.strip() == "total")
    if not re.search(r"\w", text) or only_names_group:
        return Facets("", sex or "", group) if sex or group else None
    measure = measure_of(text.strip() if sex or group else header)
    return None if measure is None else Facets(measure[0], sex or "", group, measure[1])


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
