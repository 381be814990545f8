"""A cause as a set of codes in each of the WHO Mortality Database's lists.

The codes of the common cancer sites follow their titles in the database's documentation.
"""

import re
from collections.abc import Sequence

from apcmodel.readers.publishers.who.code_lists import (
    Codes,
    codes_of_list,
    codes_of_revision,
    expanded,
    in_use,
    is_detailed,
    revision_of_list,
)
from apcmodel.readers.relabelling import revision_of
from apcmodel.support.errors import DataError
from apcmodel.support.labels import plain
from apcmodel.support.wording import as_option, choices, option_name, quoted

# The lists whose codes are ICD-10's own, of three or four characters. Others have their own codes.
DETAILED = ("103", "104", "10M")

_RANGE = re.compile(r"([A-Z]*\d+[+X]?|AAA)(?:-([A-Z]*\d+))?")

Ranges = list[tuple[str, str]]

REVISIONS = ("ICD-7", "ICD-8", "ICD-9", "ICD-10")

SITES = {
    "all causes": ("A000", "A000", "B00", "AAA"),
    "all cancers": ("140-205", "140-209", "140-208", "C00-C97"),
    "oral cavity and pharynx": ("140-148", "140-149", "140-149", "C00-C14"),
    "oesophagus": ("150", "150", "150", "C15"),
    "stomach": ("151", "151", "151", "C16"),
    "colon": ("153", "153", "153", "C18"),
    "rectum": ("154", "154", "154", "C19-C21"),
    "colon and rectum": ("153-154", "153-154", "153-154", "C18-C21"),
    "liver": ("1550", "155,1978", "155", "C22"),
    "gallbladder and bile ducts": ("1551", "156", "156", "C23-C24"),
    "pancreas": ("157", "157", "157", "C25"),
    "larynx": ("161", "161", "161", "C32"),
    "lung": ("162-163", "162", "162", "C33-C34"),
    "melanoma": ("190", "172", "172", "C43"),
    "skin": ("190-191", "172-173", "172-173", "C43-C44"),
    "breast": ("170", "174", "174-175", "C50"),
    "uterus": ("171-174", "180-182", "179-182", "C53-C55,C58"),
    "cervix uteri": ("171", "180", "180", "C53"),
    "corpus uteri": ("172", "1820", "182", "C54"),
    "ovary": ("175", "183", "183", "C56,C570-C574"),
    "prostate": ("177", "185", "185", "C61"),
    "testis": ("178", "186", "186", "C62"),
    "bladder": ("1810", "188", "188", "C67"),
    "kidney": ("180", "1890-1892", "1890-1892", "C64-C66"),
    "brain and nervous system": ("193", "191-192", "191-192", "C70-C72"),
    "thyroid": ("194", "193", "193", "C73"),
    "hodgkin lymphoma": ("201", "201", "201", "C81"),
    "non-hodgkin lymphoma": ("200,202,205", "200,202", "200,202", "C82-C86,C96"),
    "multiple myeloma": ("203", "203", "203", "C88,C90"),
    "leukaemia": ("204", "204-207", "204-208", "C91-C95"),
}
# Where a list has a code for nearly the same site: the code, and how it differs.
NEAREST = {
    ("uterus", "101"): ("1037,1038", "leaves out the placenta"),
    ("ovary", "101"): ("1039", "leaves out the uterine adnexa"),
    ("non-hodgkin lymphoma", "101"): ("1043", "leaves out C96"),
    ("multiple myeloma", "101"): ("1044", "leaves out C88"),
    ("ovary", "103"): ("C56", "leaves out the uterine adnexa"),
}
CAVEATS = {
    ("liver", "ICD-7"): "In ICD-7, liver cancer is only that stated to be primary (155.0), so its "
    "rates are lower than under later revisions. Code 156 has the secondary and the unspecified.",
}
_ALIASES = {
    "all sites": "all cancers",
    "cancer": "all cancers",
    "esophagus": "oesophagus",
    "gastric": "stomach",
    "colorectal": "colon and rectum",
    "colorectum": "colon and rectum",
    "gallbladder": "gallbladder and bile ducts",
    "pancreatic": "pancreas",
    "cervix": "cervix uteri",
    "cervical": "cervix uteri",
    "ovarian": "ovary",
    "brain": "brain and nervous system",
    "myeloma": "multiple myeloma",
    "leukemia": "leukaemia",
}


def list_named(label: str) -> str:
    """A list's name, such as 07A, whatever a spreadsheet did to it."""
    return label.upper().rjust(3, "0")


class Cause:
    """What users give: `liver`, `C33-C34` for ICD-10, `ICD-9=162`, or `101=1034` for one list.

    Codes that are given for a revision or a list replace those of a site there.
    """

    def __init__(self, texts: Sequence[str]) -> None:
        self._given: dict[str, Ranges] = {}
        self._sites: list[str] = []
        has_bare_codes = False
        for text in texts:
            key, _, codes = text.rpartition("=")
            if not key and not re.search(r"\d|^ *aaa *$", plain(codes)):
                self._sites += map(_site, codes.split(","))
                continue
            has_bare_codes |= not key
            key = (revision_of(key) or list_named(key.strip())) if key else "ICD-10"
            if not re.fullmatch(r"ICD-(7|8|9|10)|(0[789]|10|UE)\w", key):
                raise DataError(
                    f"{option_name('cause')} is {quoted(text)}. Before = give ICD-7, ICD-8, ICD-9, "
                    "ICD-10 or one of the WHO's lists, such as 101."
                )
            self._given.setdefault(key, []).extend(_ranges(codes))
        if self._sites and has_bare_codes:
            raise DataError(
                f"{option_name('cause')} has both a site and codes. To replace the site's codes in "
                f"one revision, give {as_option('cause')} both the site and the codes behind "
                "that revision's name, as in liver and ICD-10=C22-C24."
            )
        if self._sites:
            self.name = ", ".join(dict.fromkeys(self._sites))
        else:
            named = self._given.get("ICD-10") or next(iter(self._given.values()))
            self.name = ",".join(a if a == b else f"{a}-{b}" for a, b in named)

    def ranges(self, name: str) -> Ranges:
        """The codes that were given for a list, or else for its revision, or else by a site."""
        revision = revision_of_list(name)
        if name in self._given:
            return self._given[name]
        if revision == "ICD-10" and name not in DETAILED and not codes_of_list(name):
            return []
        if revision in self._given:
            return self._given[revision]
        codes = [NEAREST.get((s, name), SITES[s][REVISIONS.index(revision) :]) for s in self._sites]
        return [pair for each in codes for pair in _ranges(each[0])]

    def caveats(self, name: str) -> list[str]:
        """How a site's codes in a list differ from those in the others."""
        revision, notes = revision_of_list(name), []
        for site in [] if self._given.keys() & {name, revision} else self._sites:
            if (site, name) in NEAREST:
                notes.append(f"In list {name}, {site} {NEAREST[site, name][1]}.")
            if (site, revision) in CAVEATS:
                notes.append(CAVEATS[site, revision])
        return notes

    def among(self, name: str, codes: Sequence[str]) -> list[str]:
        """Those of a detailed list's codes that make up the cause: C22 takes in C220 to C229."""
        ranges = self.ranges(name)
        if ("AAA", "AAA") in ranges and "AAA" in codes:
            return ["AAA"]
        return [
            code
            for code in codes
            if code != "AAA" and any(a <= code[: len(a)] and code[: len(b)] <= b for a, b in ranges)
        ]

    def too_coarse(self, name: str, codes: Sequence[str]) -> list[str]:
        """A detailed list's three-character codes of which the cause is only a part."""
        ends = {end[:3] for pair in self.ranges(name) for end in pair if len(end) > 3}
        return list(codes) if name == "103" and ends else [code for code in codes if code in ends]

    def unknown(self, name: str, codes: Sequence[str]) -> list[str]:
        """The given codes that neither a short list's table nor a file's `codes` have."""
        revision = revision_of_list(name)
        known = {*codes_of_revision(revision), *codes, "AAA"}
        ends = dict.fromkeys(end for pair in self.ranges(name) for end in pair)
        return [end for end in ends if end not in known and not is_detailed(revision, end)]

    def in_short_list(self, name: str, codes: Sequence[str]) -> tuple[Codes, dict[str, Codes]]:
        """What the cause holds; and what each code holds, of the list's and of a file's `codes`.

        A code that the WHO's tables do not explain holds only itself.
        """
        revision, held = revision_of_list(name), codes_of_list(name)
        has_table = bool(held)
        known = codes_of_revision(revision) | held if has_table else {}
        for code in codes:
            if code not in held:
                own = has_table and is_detailed(revision, code)
                held[code] = expanded(revision, code, code, {}) if own else known.get(code, Codes())
                held[code] = held[code] or frozenset([f"={code}"])
        known |= held
        wanted: set[str] = set()
        for first, last in self.ranges(name):
            if first == "AAA":
                first = last = "1000"
            if has_table:
                wanted |= expanded(revision, first, last, known)
            else:
                wanted |= {f"={c}" for c in codes if len(c) == len(first) and first <= c <= last}
        unexplained = {code for code in wanted if code[0] == "="}
        # The WHO's S08x is "the rest of B08-B13", and so is inside any total of those.
        if "=S08X" in unexplained and known["B08"] | known["B13"] <= wanted:
            unexplained.remove("=S08X")
        existing = in_use(revision) | unexplained
        return existing & wanted, {c: (each & existing) or each for c, each in held.items()}


def cover(wanted: Codes, held: dict[str, Codes]) -> tuple[list[str], Codes]:
    """Codes that hold nothing but the `wanted` and nothing twice, and what they leave out."""
    chosen, left = [], wanted
    for code in sorted(held, key=lambda code: (-len(held[code]), code.isdigit(), code)):
        if held[code] <= left:
            chosen.append(code)
            left -= held[code]
    return sorted(chosen), left


def _site(text: str) -> str:
    if (site := _site_named(text)) is None:
        raise DataError(
            f"{option_name('cause')} is {quoted(text)}, which is neither a code nor a site that is "
            "known here. " + choices(text, SITES)
        )
    return site


def _ranges(text: str) -> Ranges:
    ranges = []
    for code in re.split(r"[,;]", re.sub(r"[. ]", "", text.upper()).replace("–", "-")):
        found = _RANGE.fullmatch(code)
        first, last = (found[1], found[2] or found[1]) if found else ("", "")
        if first[:1].isalpha() and last.isdigit():
            # C33-34 stands for C33-C34.
            last = first[0] + last
        if not found or first[: len(last)] > last:
            raise DataError(
                f"{option_name('cause')} has the code {quoted(code)}. Write codes as in C22, "
                "C33-C34 or ICD-9=162."
            )
        ranges.append((first, last))
    return ranges


def _site_named(text: str) -> str | None:
    """Our name for a site, as in "liver" for "Liver cancer"."""
    name = plain(text).replace("_", " ").removesuffix(" cancer")
    name = _ALIASES.get(name, name)
    return name if name in SITES else None
