"""The study's results beside those that the paper prints."""

import pandas as pd

from apcmodel.projection.summary import row_labels
from apcmodel.study.japan_liver import FIRST_YEAR, LAST_YEAR, TIE, Study
from apcmodel.support.wording import count, listing, number, percent

CITATION = (
    "Akita T, Ohisa M, Kimura Y, Fujimoto M, Miyakawa Y, Tanaka J (2014). Validation and "
    "limitation of age-period-cohort model in simulating mortality due to hepatocellular carcinoma "
    "from 1940 to 2010 in Japan."
)

# From the paper's abstract and results. These are only ever shown, never computed with.
_FOR_BOTH = {"years": "1940-2010", "r2": "at least 0.99"}
_PRINTED = {
    "male": {
        **_FOR_BOTH,
        "cohort": "1931-1935",
        "observed": "19,444",
        "predicted": "26,883.4",
        "ratio": "72.3%",
        "by_age": "55.6% to 90.9%",
        "fewer": "20-84",
    },
    "female": {**_FOR_BOTH, "cohort": "1881-1935", "fewer": "20-64"},
}

_QUANTITIES = {
    "years": "Years",
    "r2": "R²_COR",
    "cohort": "Highest cohort effect",
    "observed": f"Observed, {LAST_YEAR}",
    "predicted": f"Predicted, {LAST_YEAR}",
    "ratio": "Observed / predicted",
    "by_age": "The same, range over ages",
    "fewer": "Ages with fewer than predicted",
    "ties": "Predicted, range over ties",
}


def headline_table(study: Study, *, values: bool = False) -> pd.DataFrame:
    """`sex`, `quantity`, `computed` and, for the liver, `paper`; all as text.

    With `values`, a column `value` repeats each single number at full precision.
    """
    rows = [
        (sex, _QUANTITIES[key], text, _PRINTED.get(sex, {}).get(key, ""), value)
        for sex in study.fits
        for key, (text, value) in _computed(study, sex).items()
    ]
    table = pd.DataFrame(rows, columns=["sex", "quantity", "computed", "paper", "value"])
    return table.drop(columns=["paper"] * (study.site != "liver") + ["value"] * (not values))


def remarks(study: Study) -> list[str]:
    """What the table needs beside it where there is no report: the tie, and the `reasons`."""
    return [
        f"Cohorts {next(iter(study.fits.values()))._tied_cohorts} are tied: they are assumed to "
        "have the same effect. All ties fit the past equally well. The range over ties shows how "
        "much the prediction depends on that choice.",
        *reasons(study),
    ]


def reasons(study: Study) -> list[str]:
    """Why the computed figures can differ from the printed ones."""
    if study.site != "liver":
        return [f"The paper is about the liver, so it has no numbers for {study.site}."]
    found = []
    if (first := max(fit._lexis.year[0] for fit in study.fits.values())) > FIRST_YEAR:
        found.append(
            f"The paper's fit starts in {FIRST_YEAR}, and these data start in {first}. The earlier "
            "years affect the tied cohorts, and so the trend that is projected. To add "
            "them, also give a table for 1940, 1943, 1950 and 1955."
        )
    found.append(
        "Before 1995 the paper's cause codes differ slightly from those of the National Cancer "
        "Center's workbook: ICD-7 155 and 156 against 155.0 and 156; ICD-8 155 and 197.8 against "
        "155, 197.7 and 197.8; ICD-9 155 against 155 and 199.1C. From 1995 both use C22."
    )
    if (tie := next(iter(study.fits.values()))._tie) != TIE:
        found.append(
            f"The paper ties cohorts {TIE.first} and {TIE.second}, and this analysis ties "
            f"{tie.first} and {tie.second}."
        )
    found.append(
        "Without the paper's own counts, the effect of each of these differences cannot "
        "be measured. No result here is adjusted to match the paper."
    )
    return found


def _computed(study: Study, sex: str) -> dict[str, tuple[str, float | None]]:
    fit, comparison = study.fits[sex], study.comparisons[sex]
    last, cells = comparison.totals.iloc[-1], comparison.cells
    cells = cells[cells["year"] == last["year"]]
    ties = comparison._last_ties
    assert ties is not None
    low, high = ties["predicted"].min(), ties["predicted"].max()
    return {
        "years": (fit._lexis.year_range, None),
        "r2": (number(fit.r2_cor, 4), fit.r2_cor),
        "cohort": (fit._layout.label(fit._highest_cohort()), None),
        "observed": (count(last["observed"]), last["observed"]),
        "predicted": (number(last["predicted"]), last["predicted"]),
        "ratio": (percent(last["ratio"]), last["ratio"]),
        "by_age": (f"{percent(cells['ratio'].min())} to {percent(cells['ratio'].max())}", None),
        "fewer": (_runs(cells[cells["difference"] < 0]), None),
        "ties": (f"{number(low, 0)} to {number(high, 0)}", None),
    }


def _runs(cells: pd.DataFrame) -> str:
    """Neighbouring age groups joined up, as in "20-29 and 35-84"."""
    run = (cells["age"] != cells["age_end"].shift() + 1).cumsum()
    joined = cells.groupby(run).agg({"age": "min", "age_end": "max"})
    return listing(row_labels(joined)[1], most=13) or "none"
