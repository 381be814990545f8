"""One made-up truth comes back from every layout, and the account of each file adds up."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import apcmodel

SEXES = ["male", "female"]


def truth(seed):
    random = np.random.default_rng(seed)
    first, years = 5 * random.integers(0, 10), 1990 + np.arange(random.integers(3, 9))
    ages = [f"{age}-{age + 4}" for age in range(first, first + 5 * random.integers(3, 8), 5)]
    cells = pd.MultiIndex.from_product([SEXES, years, ages], names=["sex", "year", "age"])
    rows = cells.to_frame(index=False)
    sizes = random.integers([1, 10_000], [900, 90_000], (len(rows), 2))
    return rows.assign(deaths=sizes[:, 0], population=sizes[:, 1]), random


def dressed(table, random, title):
    """As text, with or without a title and a footnote, and with any delimiter."""
    delimiter = str(random.choice([",", ";", "\t"]))
    body = table.to_csv(index=False, sep=delimiter)
    footnote = "\nSource: made up\n" if random.random() < 0.5 else ""
    return f"{title}\n\n{body}{footnote}" if title or random.random() < 0.5 else body + footnote


def with_asides(rows):
    """With a row of unknown age and a row of totals for each sex and year."""
    unknown = rows.groupby(["sex", "year"], as_index=False).agg(deaths=("deaths", "size"))
    parts = pd.concat([rows, unknown.assign(age="Unknown")])
    totals = parts.groupby(["sex", "year"], as_index=False)[["deaths", "population"]].sum()
    return pd.concat([parts, totals.assign(age="Total")])


def across(rows, name, values):
    index = [column for column in ("sex", "year", "age") if column != name and column in rows]
    return rows.pivot_table(values, index, name, sort=False).reset_index()


def wonder(rows):
    columns = {"Notes": np.where(rows.age == "Total", "Total", "")}
    for theirs, ours in (("Sex", "sex"), ("Year", "year"), ("Five-Year Age Groups", "age")):
        columns |= dict.fromkeys([theirs, f"{theirs} Code"], rows[ours].replace("Total", ""))
    return pd.DataFrame(columns | {"Deaths": rows.deaths, "Population": rows.population})


def gbd(rows):
    labels = rows[["sex", "year", "age"]].assign(measure="Deaths", location="Here")
    rates = 1e5 * rows.deaths / rows.population
    return pd.concat(
        [labels.assign(metric="Number", val=rows.deaths), labels.assign(metric="Rate", val=rates)]
    )


COUNTS = {
    "long": lambda rows: (rows, ""),
    "ages across": lambda rows: (across(rows, "age", "deaths"), "Deaths"),
    "years across": lambda rows: (across(rows, "year", "deaths"), "Deaths"),
    "sexes across": lambda rows: (across(rows, "sex", "deaths"), "Deaths"),
    "rates beside": lambda rows: (
        rows.assign(population=1e5 * rows.deaths / rows.population).rename(
            columns={"population": "rate"}
        ),
        "",
    ),
    "wonder": lambda rows: (wonder(rows), None),
    "gbd": lambda rows: (gbd(rows), None),
}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("layout", COUNTS)
def test_counts_come_back_and_their_account_adds_up(layout, seed):
    rows, random = truth(seed)
    written = with_asides(rows)
    table, title = COUNTS[layout](written)
    text = table.to_csv(index=False) if title is None else dressed(table, random, title)
    where = {"sex": "male"} if seed % 2 else None
    wanted = rows[rows.sex == "male"] if where else rows

    frame = apcmodel.read(io.StringIO(text), where=where)
    assert frame.deaths.tolist() == wanted.deaths.tolist()
    if "across" not in layout:
        assert_allclose(frame.population, wanted.population)
    inspection = apcmodel.inspect(io.StringIO(text), where=where)
    assert frame.deaths.sum() + inspection.left_out.events.sum() == written.deaths.sum()
    assert len(inspection.columns) == len(table.columns)
    assert [note.severity for note in frame.attrs["notes"] if "unknown age" in note] == ["caution"]


def side_by_side(rows):
    table = rows.pivot(index="year", columns="sex", values=["rate", "se"]).swaplevel(axis=1)
    table = table[[(sex, name) for sex in SEXES for name in ("rate", "se")]]
    upper = [["", *(sex if name == "rate" else "" for sex, name in table)]]
    lower = [["Year", *(name for _, name in table)]]
    body = table.reset_index().astype(object).to_numpy().tolist()
    return pd.DataFrame(lower + body, columns=upper[0])


RATES = {
    "long": lambda rows: (rows, ""),
    "limits": lambda rows: (
        rows.eval("lower = rate - 1.959964 * se\nupper = rate + 1.959964 * se").drop(columns="se"),
        "",
    ),
    "counts": lambda rows: (
        rows.eval("deaths = (rate / se) ** 2\npopulation = 1e5 * deaths / rate").drop(
            columns=["rate", "se"]
        ),
        "",
    ),
    "side by side": lambda rows: (side_by_side(rows), ""),
    "sexes across": lambda rows: (across(rows, "sex", "rate"), "Death rates"),
    "years across": lambda rows: (across(rows, "year", "rate"), "Death rates"),
    "gbd": lambda rows: (
        rows.drop(columns="se")
        .rename(columns={"rate": "val"})
        .assign(measure="Deaths", metric="Rate", age="Age-standardized"),
        None,
    ),
}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("layout", RATES)
def test_rates_come_back(layout, seed):
    rows, random = truth(seed)
    sums = rows.groupby(["sex", "year"], as_index=False, sort=False)[["deaths", "population"]].sum()
    rows = sums.eval("rate = 1e5 * deaths / population\nse = rate / deaths ** 0.5")
    table, title = RATES[layout](rows[["sex", "year", "rate", "se"]])
    text = table.to_csv(index=False) if title is None else dressed(table, random, title)
    frame = apcmodel.read_rates(io.StringIO(text))
    assert frame[["sex", "year"]].to_numpy().tolist() == rows[["sex", "year"]].to_numpy().tolist()
    assert_allclose(frame.rate, rows.rate)
    if "across" not in layout and layout != "gbd":
        assert_allclose(frame.se, rows.se, rtol=1e-6)
    assert apcmodel.inspect(io.StringIO(text)).left_out.events.sum() == 0


def test_roles_gaps_and_a_column_of_unknown_numbers():
    rows = truth(0)[0].rename(columns={"deaths": "Tote"}).iloc[1:]
    rows["beds"] = np.arange(len(rows))
    found = apcmodel.inspect(rows, columns={"deaths": "Tote"})
    roles = dict(zip(found.columns.column, found.columns.role, strict=True))
    assert (roles["Tote"], roles["sex"], roles["beds"]) == ("deaths", "series (sex)", "left out")
    assert found.gaps.years.tolist() == ["1990"]
    assert any("'beds' are left out" in caution for caution in found._cautions())


def test_a_refused_file_is_shown_and_can_then_be_stated(run):
    rows = truth(0)[0]
    with open("in.csv", "w") as file:  # noqa: PTH123
        file.write("A title\nGeschlecht,Jahr,Alter,,\n,,,Tote,Leute\n")
        rows.to_csv(file, index=False, header=False)
    shown = run("inspect", "in.csv")
    assert (shown.status, "cannot be read" in shown.out, "Geschlecht" in shown.out) == (
        0,
        True,
        True,
    )
    names = dict(zip(rows, ["Geschlecht", "Jahr", "Alter", "Tote", "column_5"], strict=True))
    frame = apcmodel.read("in.csv", header_rows=(2, 3), columns=names)
    assert (
        frame[["deaths", "population"]].sum().tolist()
        == rows[["deaths", "population"]].sum().tolist()
    )


def test_a_hidden_sheet_is_never_read_or_passed_over_in_silence(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "in.xlsx", engine="xlsxwriter") as book:
        pd.DataFrame({"About": ["Made up"]}).to_excel(book, sheet_name="About", index=False)
        truth(0)[0].to_excel(book, sheet_name="Old", index=False)
        book.sheets["Old"].hide()
    found = apcmodel.inspect(path)
    assert any("'Old' is hidden in the workbook" in caution for caution in found._cautions())
    assert "The sheet 'About' is not read" in found.left_out.reason.tolist()
