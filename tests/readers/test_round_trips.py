"""Simulated tables, written in each layout, encoding and number style, and read back."""

import contextlib
import csv
import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from apcmodel import DataError, read, write_nci

WORDS = {
    "english": "Sex|Age group|Period|Deaths|Population|Male|Female|{}–{} years|{} plus|Total",
    "japanese": "性別|年齢階級|年次|死亡数|人口|男|女|{}～{}歳|{}歳以上|総数",
    "chinese": "性别|年龄组|年份|死亡人数|人口数|男性|女性|{}-{}岁|{}岁及以上|合计",
}
ENCODINGS = [
    *(("english", name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
    *(("japanese", name) for name in ("utf-8", "utf-16", "cp932")),
    *(("chinese", name) for name in ("utf-8-sig", "gb18030")),
]
# Delimiter, decimal mark and thousands separator.
STYLES = [",.", ",.,", "\t.", "\t.,", ";,", ";,.", ";, ", "|.'"]


def table(random):
    ages = 5 * np.arange(first := random.integers(0, 9), first + random.integers(3, 7))
    length = random.choice([1, 5])
    years = random.integers(1950, 2000) + length * np.arange(random.integers(3, 6))
    cells = pd.MultiIndex.from_product(
        [["male", "female"], years, ages], names=["sex", "year", "age"]
    )
    frame = cells.to_frame(index=False)
    return frame.assign(
        age_end=(frame.age + 4.0).where(frame.age < ages[-1]),
        year_end=frame.year + length - 1,
        deaths=random.integers(1, 3000, len(frame)).astype(float),
        population=random.integers(10**6, 10**9, len(frame)) / 100,
    )[["sex", "age", "age_end", "year", "year_end", "deaths", "population"]]


class Layouts:
    """Each method gives the rows of one sheet, or of a sheet of deaths and one of population."""

    def __init__(self, frame, language):
        *names, male, female, closed, open_, self.total = WORDS[language].split("|")
        self.sex, self.age, self.year, self.deaths, self.population = self.names = names
        ages = [
            open_.format(a) if np.isnan(b) else closed.format(a, int(b))
            for a, b in zip(frame.age, frame.age_end, strict=True)
        ]
        years = [
            str(a) if a == b else f"{a}-{b % 100:02d}"
            for a, b in zip(frame.year, frame.year_end, strict=True)
        ]
        columns = [
            frame.sex.map({"male": male, "female": female}),
            ages,
            years,
            frame.deaths,
            frame.population,
        ]
        self.frame = pd.DataFrame(dict(zip(names, columns, strict=True)))

    def rows(self, frame):
        return [list(frame.columns), *frame.to_numpy(dtype=object).tolist()]

    def matrix(self, value, across, frame=None):
        frame = self.frame if frame is None else frame
        down = [name for name in frame if name not in (across, self.deaths, self.population)]
        wide = frame.pivot_table(value, down, across, aggfunc="sum", sort=False)
        return self.rows(wide.reset_index())

    def long(self):
        return [self.rows(self.frame)]

    def long_with_totals(self):
        values = [self.deaths, self.population]
        totals = self.frame.groupby([self.sex, self.year], as_index=False)[values].sum().round(2)
        return [self.rows(pd.concat([self.frame, totals.assign(**{self.age: self.total})]))]

    def two_long(self):
        return [
            self.rows(self.frame.drop(columns=other)) for other in (self.population, self.deaths)
        ]

    def column_of_measures(self):
        return [self.rows(self.frame.melt(self.names[:3], var_name="item", value_name="value"))]

    def years_across(self):
        return [self.matrix(value, self.year) for value in (self.deaths, self.population)]

    def ages_across(self):
        return [self.matrix(value, self.age) for value in (self.deaths, self.population)]

    def sexes_across(self):
        return [self.matrix(value, self.sex) for value in (self.deaths, self.population)]

    def blocks(self):
        rows = []
        for value in (self.deaths, self.population):
            for sex, part in self.frame.groupby(self.sex, sort=False):
                rows += [
                    [f"{value} ({sex})"],
                    *self.matrix(value, self.year, part.drop(columns=self.sex)),
                    [],
                ]
        return [rows]

    def two_header_rows(self):
        (header, *deaths), (_, *people) = self.years_across()
        top = [*header[:2], *(cell for year in header[2:] for cell in (year, ""))]
        under = ["", "", *[self.deaths, self.population] * (len(header) - 2)]
        body = [
            [*d[:2], *np.column_stack([d[2:], p[2:]]).ravel().tolist()]
            for d, p in zip(deaths, people, strict=True)
        ]
        return [[top, under, *body]]

    def merged_cells(self):
        frame = self.frame.copy()
        for name in (self.sex, self.year):
            frame[name] = frame[name].where(frame[name] != frame[name].shift(), "")
        return [self.rows(frame)]


LAYOUTS = [name for name in vars(Layouts) if name[0] != "_" and name not in ("rows", "matrix")]


def as_text(rows, style):
    delimiter, decimal, thousands = style[0], style[1], style[2:]

    def cell(value):
        if isinstance(value, str):
            return value
        text = f"{value:,.0f}" if float(value).is_integer() else f"{value:,.2f}"
        return text.translate({ord(","): thousands, ord("."): decimal})

    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([map(cell, row) for row in rows])
    return text.getvalue()


def dressed(rows):
    return [["Table 1. Simulated, for a test"], [], *rows, [], ["Source: none, as it is simulated"]]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_text_reads_back_equal(saved, layout):
    random = np.random.default_rng(LAYOUTS.index(layout))
    for number, (language, encoding) in enumerate(ENCODINGS):
        frame, style = table(random), STYLES[(number + LAYOUTS.index(layout)) % len(STYLES)]
        sheets = getattr(Layouts(frame, language), layout)()
        texts = [as_text(dressed(rows) if number % 2 else rows, style) for rows in sheets]
        first, *people = (saved(text.encode(encoding), f"{n}.csv") for n, text in enumerate(texts))
        # Counts alone, such as 1.234, leave the decimal mark open.
        decimal = style[1] if people and style in ("\t.,", ";,.") else None
        found = read(first, population=people or None, decimal=decimal)
        assert_frame_equal(found, frame, check_exact=True, obj=f"{language}, {encoding}, {style}")


@pytest.mark.parametrize("language", WORDS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_workbook_reads_back_equal(saved, layout, language):
    frame = table(np.random.default_rng([LAYOUTS.index(layout), len(language)]))
    layouts = Layouts(frame, language)
    sheets = getattr(layouts, layout)()
    names = [layouts.deaths, layouts.population] if len(sheets) > 1 else ["Sheet1"]
    path = saved(dict(zip(names, map(dressed, sheets), strict=True)), "book.xlsx")
    assert_frame_equal(read(path), frame, check_exact=True)


@pytest.mark.parametrize("seed", range(5))
def test_the_nci_format_reads_back_equal(tmp_path, seed):
    frame = table(np.random.default_rng(seed)).query("sex == 'male'").drop(columns="sex")
    year = 1950 + 5 * frame.year.rank(method="dense").astype(int)
    frame = frame.assign(age_end=frame.age + 4.0, year=year, year_end=year + 4)
    write_nci(frame, path := tmp_path / "nci.csv", title='A "test",\nsimulated')
    assert path.read_text().startswith('"Title: A ""test"", simulated",,')
    assert_frame_equal(read(path), frame, check_exact=True)


@pytest.mark.parametrize("form", ["{!r}", "{:.17g}", "{:.16E}", "{:.20f}"])
def test_every_digit_of_a_number_is_kept(saved, form):
    frame = table(random := np.random.default_rng(1))
    frame["deaths"] = random.lognormal(0, 3, len(frame))
    text = frame.assign(deaths=frame.deaths.map(form.format)).to_csv(index=False)
    assert_frame_equal(read(saved(text)), frame, check_exact=True)


def zipped(**members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def test_archives_read_back_equal(saved):
    frame = table(np.random.default_rng(2))
    men, women = (rows.to_csv(index=False) for _, rows in frame.groupby("sex", sort=False))
    assert_frame_equal(read(saved(zipped(men=men, women=women, citation="Simulated"))), frame)
    assert_frame_equal(read(saved(gzip.compress(frame.to_csv().encode()))), frame)


def damaged(content, random):
    """Cut off, with bytes changed, with a stretch lost, and with lines shuffled."""
    yield from (content[:end] for end in (0, 1, *random.integers(len(content), size=6)))
    for size in (1, 1, 3, 20):
        letters = np.frombuffer(content, np.uint8).copy()
        letters[random.integers(min(len(letters), 3000), size=size)] = random.choice(
            [*b'\0\xff",;\n -19a'], size
        )
        yield letters.tobytes()
    start = random.integers(len(content))
    yield content[:start] + content[start + random.integers(1, 60) :]
    yield b"\n".join(random.permutation(np.array(content.split(b"\n"), dtype=object)))
    yield random.bytes(300)


def survives(saved, content, random):
    refused = 0
    for each in damaged(content, random):
        refused += 1
        with contextlib.suppress(DataError):
            assert len(read(saved(each, "damaged"))) > 0
            refused -= 1
    return refused >= 3


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_damaged_table_raises_only_data_errors(saved, layout):
    random = np.random.default_rng(LAYOUTS.index(layout))
    rows = getattr(Layouts(table(random), "japanese"), layout)()[0]
    text = as_text(rows, ",.,")
    for content in (
        text.encode(),
        text.encode("cp932"),
        saved({"a": rows}).read_bytes(),
        zipped(a=text),
    ):
        assert survives(saved, content, random)


@pytest.mark.parametrize(
    "folder", ["estat", "gbd", "hmd", "ncc", "nci", "nordpred", "who", "wonder"]
)
def test_a_damaged_download_raises_only_data_errors(saved, shared, folder):
    for path in sorted((shared / "files" / folder).iterdir()):
        content = path.read_bytes()
        if path.suffix in (".csv", ".txt"):
            content = b"".join(content.splitlines(keepends=True)[:250])
        assert survives(saved, content, np.random.default_rng(0))
