"""The opening of the study's report: the paper's question, and the answer to it."""

from functools import partial

from apcmodel.plots.projection import plot_totals
from apcmodel.projection.baselines import describe_agreement
from apcmodel.projection.compare import Comparison
from apcmodel.projection.summary import ON_THE_GAP, direction_depends_on_tie, range_over_ties
from apcmodel.study.japan_liver import LAST_YEAR, TRAIN_UNTIL, Study
from apcmodel.support.render.html_page import Drawing, Plot
from apcmodel.support.wording import listing

_PEOPLE = {"male": "men", "female": "women"}


def question(study: Study) -> str:
    """What the paper asks."""
    return (
        f"Can an age-period-cohort model, fitted to the data up to {TRAIN_UNTIL}, predict the "
        f"deaths up to {LAST_YEAR}? Akita et al. (2014) asked this for liver cancer in Japan. "
        f"This report applies their method to your data ({study.site})."
    )


def main_findings(study: Study) -> list[str]:
    """Each sex's last year, how much that depends on the tie, and what other methods say."""
    comparisons = _by_people(study)
    last_years = [
        f"{people.capitalize()}: {comparison._on_last_period()}"
        for people, comparison in comparisons.items()
    ]
    agreements = [
        f"{people.capitalize()}: {describe_agreement(c.baselines, c._whole_gap, 'deaths')}"
        for people, c in comparisons.items()
    ]
    on_baselines = (
        "Four other methods of prediction (the baselines) check the gap between observed and "
        f"predicted deaths, over all the years compared. {' '.join(agreements)}"
    )
    return [*last_years, _on_the_tie(comparisons), on_baselines]


def figures(study: Study) -> list[Plot]:
    """Observed and predicted deaths, for each sex."""
    return [
        Plot(
            f"Observed and predicted deaths per year in {people}.{_on_coding(comparison)}",
            partial(_draw, comparison, people.capitalize()),
            narrow=True,
        )
        for people, comparison in _by_people(study).items()
    ]


def _by_people(study: Study) -> dict[str, Comparison]:
    return {_PEOPLE.get(sex, "both sexes"): result for sex, result in study.comparisons.items()}


def _on_the_tie(comparisons: dict[str, Comparison]) -> str:
    ranges, pairs, reversible = [], [], []
    for people, comparison in comparisons.items():
        ties = comparison._last_ties
        assert ties is not None
        assert comparison.fit is not None
        ranges.append(f"{range_over_ties(ties)} in {people}")
        pairs.append(comparison.fit._tied_cohorts)
        if direction_depends_on_tie(ties):
            reversible.append(people)
    text = (
        "The prediction depends on an assumption: that two birth cohorts, here those of "
        f"{pairs[0]}, have the same effect. We call that pair the tie. Every tie fits the past "
        f"equally well, but the deaths predicted for {LAST_YEAR} range {', and '.join(ranges)}."
    )
    if reversible:
        text += f" In {listing(reversible)}, even the direction of the gap depends on the tie."
    return (
        f"{text} The intervals above leave out the choice of tie and any change of trend, so they "
        f"are too narrow. {ON_THE_GAP}"
    )


def _on_coding(comparison: Comparison) -> str:
    if not comparison._history.coding:
        return ""
    return " A line marked ICD is a change of coding, which can cause a step."


def _draw(comparison: Comparison, title: str) -> Drawing:
    history, future, totals = comparison._history, comparison._future, comparison._yearly()
    return plot_totals(history, future, totals, comparison.level, narrow=True, title=title)
