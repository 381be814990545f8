"""Age and year labels, read and written. Ends are inclusive; an open group ends at infinity."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np
import pandas as pd

from apcmodel.support.arrays import Floats, Ints, floats
from apcmodel.support.errors import DataError
from apcmodel.support.parse.numbers import MISSING
from apcmodel.support.render.tables import unguard
from apcmodel.support.wording import quoted

# Far beyond any age or year, and small enough that arithmetic on labels is exact.
LARGEST_LABEL = 1_000_000

_UNITS = re.compile(
    r"years?( old| of age)?|yrs?\.?|aged|ages?|^y_?(?=\d)|(?<=[\d+])y\b|周岁|[歳岁歲才年]度?|组|^'"
)
_DASH = r"(?:[-‐‑‒–—―−~〜ー至到_]|--|to)"
_WHOLE = r"(\d{1,7})(?:[.,]0{1,2})?"
_UPWARDS = r"\+|plus|(?:and|or|&)(?:over|older|above|more|up)|[及或]?以上|-?inf|-ω"
_ERAS = {"明治": 1867, "大正": 1911, "昭和": 1925, "平成": 1988, "令和": 2018}
_ERAS |= {"s": 1925, "h": 1988, "r": 2018}

_NEONATAL = {
    "early neonatal": (0, 7),
    "late neonatal": (7, 28),
    "neonatal": (0, 28),
    "post neonatal": (28, 365),
}

_SEXES = {
    "male": ["male", "males", "m", "man", "men", "men+", "男", "男性"],
    "female": ["female", "females", "f", "woman", "women", "women+", "女", "女性"],
    "both": [
        *["both", "both sexes", "all", "all sexes", "total", "persons", "all persons"],
        *["male and female", "males and females", "男女計", "男女", "総数", "総計", "合計", "計"],
        *["合计", "总计", "男女合计", "两性", "men and women", "total - gender", "total - sex"],
        *["both sexes combined", "all people"],
    ],
}
_SEX = {spelling: sex for sex, spellings in _SEXES.items() for spelling in spellings}


def plain(text: object) -> str:
    """Text as it is compared: ordinary-width characters, lower case and single spaces."""
    return " ".join(unicodedata.normalize("NFKC", str(text)).casefold().split())


def sex_of(label: object) -> str | None:
    """`male`, `female` or `both`, if the label is a known spelling of one."""
    return _SEX.get(re.sub(r" ?\((persons?|number)\)$", "", plain(label).replace("_", " ")))


def is_total(label: object) -> bool:
    """Whether a series' label says that it includes others, as "All sites" does."""
    words = r"(all|total)( (?!other|remaining).*)?|global|world"
    return sex_of(label) == "both" or bool(re.fullmatch(words, plain(label)))


@lru_cache(maxsize=4096, typed=True)
def header_key(header: object) -> str:
    """A column's header as it is compared."""
    return re.sub(r"[ \-]", "_", plain(unguard(str(header))))


def parse_age(label: object) -> tuple[float, float] | None:
    """First and last age of a label; the last is NaN for a bare age."""
    text = _UNITS.sub("", plain(label)).replace(" ", "")[:40]
    if not (found := re.fullmatch(r"([^()]*)\(([^()]+)\)", text)):
        return _age_of(text)
    before, within = _age_of(found[1]), _age_of(found[2])
    if within is None or math.isnan(within[1]):
        # A bare number in brackets is the mark of a footnote.
        return None
    # The brackets hold the whole label, or say it again, as in "0 (Under 1)".
    agrees = before is not None and (
        before == within or (math.isnan(before[1]) and before[0] == within[0])
    )
    return within if agrees or not found[1] else None


def _age_of(text: str) -> tuple[float, float] | None:
    if found := re.fullmatch(_WHOLE, text):
        return float(found[1]), math.nan
    if found := re.fullmatch(rf"(\d+){_DASH}(\d+)|\[(\d+),(\d+)\]", text):
        return float(found[1] or found[3]), float(found[2] or found[4])
    if found := re.fullmatch(rf"(?:>=|[≥≧]|y_ge|\[)(\d+)(?:,inf[)\]])?|(\d+)(?:{_UPWARDS})", text):
        return float(found[1] or found[2]), math.inf
    if found := re.fullmatch(r"(?:<|under|lessthan|below|y_lt|不满|不足)(\d+)|(\d+)未満", text):
        return 0.0, float(found[1] or found[2]) - 1
    at_most = r"(?:<=|[≤≦~〜])(\d+)|(\d+)(?:(?:and|or)(?:under|younger)|及以下)"
    if found := re.fullmatch(at_most, text):
        return 0.0, float(found[1] or found[2])
    if found := re.fullmatch(rf"\[(\d+),(\d+)\)|(\d+){_DASH}(?:<|under)(\d+)", text):
        return float(found[1] or found[3]), float(found[2] or found[4]) - 1
    return None


def parse_years(label: object) -> tuple[float, float] | None:
    """First and last year of a label; the last is NaN for a bare year."""
    text = _UNITS.sub("", plain(label)).replace(" ", "")
    if found := re.fullmatch(_WHOLE, text):
        return float(found[1]), math.nan
    if found := re.fullmatch(rf"(\d{{4}}){_DASH}(\d{{4}})", text):
        return float(found[1]), float(found[2])
    if found := re.fullmatch(r"\[(\d{4}),(\d{4})\)", text):
        return float(found[1]), float(found[2]) - 1
    if found := re.fullmatch(rf"(\d{{4}}){_DASH}(\d\d)", text):
        length = (int(found[2]) - int(found[1])) % 100
        # 1998-02 crosses the century, but 2010-03 is a month.
        if length < 50 or int(found[2]) > 12:
            return float(found[1]), float(found[1]) + length
    era = rf"({'|'.join(_ERAS)})\.?(\d\d?|元)"
    if found := re.fullmatch(rf"(?:\d{{4}}\(?)?{era}(?:\)|\(?\d{{4}}\)?)?", text):
        year = _ERAS[found[1]] + int(found[2].replace("元", "1"))
        if set(re.findall(r"\d{4}", text)) <= {str(year)}:
            return float(year), math.nan
    return None


def parse_days(label: object) -> tuple[int, int] | None:
    """The days of life that part of the first year covers, from its first to just past its last."""
    text = plain(label).replace("_", " ").replace("-neo", " neo").replace("postneo", "post neo")
    if text in _NEONATAL:
        return _NEONATAL[text]
    form = r"(?:(?:<|under) ?(\d+)|(\d+)(?: ?(?:-|to) ?(\d+))?) (day|week|month)s?"
    if not (found := re.fullmatch(form, text)):
        return None
    ends = (0, int(found[1])) if found[1] else (int(found[2]), int(found[3] or found[2]) + 1)
    # The first month is the neonatal period of 28 days.
    days = {"day": 1, "week": 7, "month": 365 / 12}[found[4]]
    first, last = (28 if (n, found[4]) == (1, "month") else round(n * days) for n in ends)
    return (first, last) if last <= 365 else None


def first_year_parts(labels: Iterable[str]) -> list[str]:
    """Those of some labels that together make up the first year of life, or none."""
    chains: dict[int, list[str]] = {0: []}
    for (first, last), label in sorted((days, n) for n in labels if (days := parse_days(n))):
        if first in chains:
            chains.setdefault(last, [*chains[first], label])
    return chains.get(365, [])


def span(start: float, end: float) -> str:
    """Write 20-24, 85+ or 1990."""
    if math.isinf(end):
        return f"{start:.0f}+"
    return f"{start:.0f}" if start == end else f"{start:.0f}-{end:.0f}"


def spans(starts: Ints | Floats, ends: Ints | Floats) -> list[str]:
    """Write one label for each group."""
    return [span(start, end) for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]


def commonest(values: Ints) -> int:
    """The most frequent value, and the smallest of them where several are."""
    return int(np.bincount(values).argmax())


def distinct(labels: Ints) -> tuple[Ints, Ints]:
    """The distinct labels in order, and each one's place among them, found without sorting."""
    present = np.bincount(labels) > 0
    return present.nonzero()[0], present.cumsum()[labels] - 1


def age_columns(frame: pd.DataFrame) -> tuple[Ints, Floats]:
    """First and last age of each row.

    A bare age starts a group as wide as the spacing, so that an absent group shows as a gap.
    """
    start, end = _bounds(frame, "age", parse_age, "20, 20-24 or 85+")
    bare = np.isnan(end)
    if "age_end" in frame.columns:
        end[bare] = np.inf
    elif bare.any():
        starts, index = distinct(start)
        steps = starts[1:] - starts[:-1]
        width = commonest(steps) if len(steps) else 1
        widths = np.concatenate([np.minimum(steps, width), [width]])
        end = np.where(bare, (starts + widths - 1)[index], end)
    return start, end


def population_ages(frame: pd.DataFrame, open_from: int | None) -> tuple[Ints, Floats, list[str]]:
    """`age_columns` and notes, for the population of deaths whose open group starts at `open_from`.

    If the population's highest age is bare and within that group, it is open too.
    """
    start, end = age_columns(frame)
    top = int(start.max())
    if open_from is None or top < open_from or "age_end" in frame.columns:
        return start, end, []
    label = parse_age(frame["age"].iloc[int(start.argmax())])
    if label is None or not math.isnan(label[1]):
        return start, end, []
    note = (
        f"The population's highest age, {top}, is taken to mean {top}+, as the data have no limit."
    )
    return start, np.where(start == top, np.inf, end), [note]


def bare_end(frame: pd.DataFrame, start: Ints, end: Floats) -> float | None:
    """Where the last age group was taken to end, if its label gives only its first age."""
    if "age_end" in frame.columns:
        return None
    row = int(start.argmax())
    label = parse_age(frame["age"].iloc[row])
    return float(end[row]) if label and math.isnan(label[1]) and end[row] < math.inf else None


def bare_years_note(year: Ints, year_end: Ints) -> list[str]:
    """The note on distinct bare years that are five apart, as the labels of periods would be."""
    if len(year) < 2 or (year != year_end).any() or (year[1:] - year[:-1] != 5).any():
        return []
    return [
        f"The years {year[0]}, {year[1]} and so on are each read as one calendar year. If the "
        f"numbers are five-year totals, write the periods as {year[0]}-{year[0] + 4} or add a "
        "column year_end; otherwise numbers per year are five times too high."
    ]


def year_columns(frame: pd.DataFrame) -> tuple[Ints, Ints]:
    """First and last year of each row. A bare year is one calendar year."""
    start, end = _bounds(frame, "year", parse_years, "1990 or 1990-1994")
    if np.isinf(end).any():
        raise DataError("The column 'year_end' holds infinity. Give each period's last year.")
    return start, np.where(np.isnan(end), start, end).astype(np.int64)


def _bounds(
    frame: pd.DataFrame,
    name: str,
    parse: Callable[[object], tuple[float, float] | None],
    examples: str,
) -> tuple[Ints, Floats]:
    """Starts and stated ends, from the column `name` and from its `_end` column if there is one."""
    column = frame[name]
    remedy = f"Write it as {examples}, or remove the row."
    if column.dtype.kind in "iuf":
        start, end = _whole(column, floats(column), remedy), np.full(len(column), np.nan)
        if f"{name}_end" not in frame.columns:
            return start, end
    else:
        codes, labels = pd.factorize(column, use_na_sentinel=False)
        first, end = np.array([parse(label) or (np.nan, np.nan) for label in labels])[codes].T
        start = _whole(column, first, remedy)

    if f"{name}_end" in frame.columns:
        end = _stated_ends(column, end, frame[f"{name}_end"])
    if (wrong := (end < start) | (np.isfinite(end) & (end > LARGEST_LABEL))).any():
        row = int(wrong.argmax())
        raise DataError(
            f"The {name}s in row {column.index[row]} run from {start[row]} to {end[row]:g}. "
            f"Give the first {name} and then the last."
        )
    return start, end


def _stated_ends(column: pd.Series, labelled: Floats, ends: pd.Series) -> Floats:
    """The values of an `_end` column, or where it is empty those that the labels give."""
    if ends.dtype.kind in "iuf":
        stated = floats(ends)
        empty = np.isnan(stated)
    else:
        codes, cells = pd.factorize(ends, use_na_sentinel=False)
        texts = ["" if pd.isna(cell) else plain(cell) for cell in cells]
        found = [re.fullmatch(rf"{_WHOLE}|inf", text) for text in texts]
        stated = np.array([float(each[1] or "inf") if each else np.nan for each in found])[codes]
        empty = np.array([text in MISSING for text in texts])[codes]
    closed = np.where(empty | (stated == np.inf), 0, stated)
    _whole(ends, closed, "Give a whole number, or nothing.")
    if (differ := ~empty & ~np.isnan(labelled) & (labelled != stated)).any():
        row = int(differ.argmax())
        raise DataError(
            f"The {column.name} {quoted(column.iloc[row])} in row {column.index[row]} disagrees "
            f"with its {ends.name}, {stated[row]:g}. Correct one, or remove the {ends.name} column."
        )
    return np.where(empty, labelled, stated)


def _whole(column: pd.Series, values: Floats, remedy: str) -> Ints:
    """A column's values as whole numbers in the range of labels."""
    whole = np.fmin(np.fmax(values, 0), LARGEST_LABEL).astype(np.int64)
    if (wrong := whole != values).any():
        row = int(wrong.argmax())
        value = column.iloc[row]
        shown = "is empty" if pd.isna(value) or value == "" else f"is {quoted(value)}"
        raise DataError(f"The {column.name} in row {column.index[row]} {shown}. {remedy}")
    return whole
