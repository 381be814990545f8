"""Learn every constant of the projections from a corpus, and validate them on unseen series.

    python benchmarks/learn_constants.py CORPUS.csv --write
    python benchmarks/learn_constants.py CORPUS.csv --validate [--baselines FILE]
    python benchmarks/learn_constants.py CORPUS.csv --validate --controls

--write replaces apcmodel/projection/methods/constants.csv. --validate learns the constants again
without each group of countries, and again from outcomes before 2000 alone, and scores each set on
what it did not see. Each set takes about five minutes. `corpus.py` describes the corpus, and
`score_projections.py` the baselines. With --controls, --write keeps the other constants, and
--validate scores comparisons with controls.
"""

import argparse
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from corpus import Series, origins_of, read_corpus
from joblib import Memory
from learn_controls import learn_controls, pairs_in, scores_of_controls, scores_of_steps, trials_of
from learn_patterns import examples_of, learn_patterns
from learn_widths import errors_of, pairs_of, widths_from
from score_projections import comparison_at, own_baselines, predictions_at, scores_of

from apcmodel import Auto, DataError, add_up
from apcmodel.projection.methods import constants
from apcmodel.projection.methods.constants import PATTERNS, Constants
from apcmodel.projection.methods.names import METHODS
from apcmodel.support.errors import quietly

FOLDS, LAST_EARLY_YEAR, NO_LIMIT = 3, 1999, 9999
# The other methods, and the other sorts of interval, are scored on every so many series.
SAMPLE = 6
ENDS = (1, 5, 10, 15, 20)


def write(learnt: Constants) -> None:
    rows = [(name, *values, None) for name, values in learnt.by_pattern.items()]
    rows += [(name, *[None] * len(PATTERNS), value) for name, value in learnt.single.items()]
    table = pd.DataFrame(rows, columns=["constant", *PATTERNS, "all"])
    table.to_csv(constants.FILE, index=False, float_format="%.3g", lineterminator="\n")


def folds_of(origins: pd.DataFrame) -> list[list[str]]:
    """The countries, dealt out from the one with most origins to the one with fewest."""
    countries = (
        origins["country"].value_counts().sort_index().sort_values(ascending=False, kind="stable")
    )
    return [countries.index[fold::FOLDS].tolist() for fold in range(FOLDS)]


def coverage_at(corpus: dict[str, Series], origins: pd.DataFrame, method: str) -> pd.DataFrame:
    """Whether the 95% intervals of totals, ages and standardised rates held, from 1 to 20 years."""
    rows = []
    for name, origin in origins[["series", "origin"]].drop_duplicates().itertuples(index=False):
        try:
            result = comparison_at(corpus[name], origin, method, ENDS)
        except DataError:
            continue
        names = {"asr_observed": "observed", "asr_lower": "lower", "asr_upper": "upper"}
        tables = {
            "total": result.totals,
            "age": result.cells,
            "rate": result.rates().rename(columns=names),
        }
        for sort, table in tables.items():
            held = table["observed"].between(table["lower"], table["upper"])
            columns = {"method": method, "sort": sort, "kind": corpus[name].kind}
            rows.append(
                pd.DataFrame({**columns, "horizon": table["year_end"] - origin, "held": held})
            )
    return pd.concat(rows)


def coverage_of_sums(corpus: dict[str, Series], origins: pd.DataFrame) -> pd.DataFrame:
    """The same for the sums of two series, under auto."""
    rows = []
    for differing, pairs in pairs_of(corpus, origins).items():
        column = {"sexes": "sex", "causes": "cause", "areas": "area"}[differing]
        for pair in pairs.sample(min(100, len(pairs)), random_state=0).itertuples():
            both = [corpus[pair.series], corpus[pair.partner]]
            if not np.array_equal(both[0].table.year, both[1].table.year):
                continue
            parts = [
                comparison_at(
                    series._replace(table=replace(series.table, stratum=((column, label),))),
                    pair.origin,
                    "auto",
                    ENDS,
                )
                for series, label in zip(both, "xy", strict=True)
            ]
            try:
                table = add_up(parts).totals
            except DataError:
                continue
            held = table["observed"].between(table["lower"], table["upper"])
            columns = {"method": "auto", "sort": f"sum of {differing}", "kind": both[0].kind}
            rows.append(
                pd.DataFrame({**columns, "horizon": table["year_end"] - pair.origin, "held": held})
            )
    return pd.concat(rows)


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.round(3).to_string()}", flush=True)


def main(options: argparse.Namespace) -> None:
    corpus = read_corpus(options.corpus)
    origins = origins_of(corpus)
    examples = cache(lambda: examples_of(corpus, origins_of(corpus, every=2)))

    @Memory(options.cache, verbose=0).cache
    def patterns_and_errors(left_out: list[str], until: int) -> tuple[Constants, object]:
        allowed = ~examples().rows["country"].isin(left_out).to_numpy()
        patterns = learn_patterns(examples(), allowed, until)
        return patterns, errors_of(
            corpus, origins[~origins["country"].isin(left_out)], until, patterns
        )

    def learn(left_out: list[str], until: int) -> None:
        constants.LEARNT = widths_from(*patterns_and_errors(left_out, until))

    if options.write:
        if not options.controls:
            learn([], NO_LIMIT)
        learn_controls(corpus, [], NO_LIMIT)
        write(constants.LEARNT)
    if not options.validate:
        return
    if options.controls:
        show("Steps in ordinary years", scores_of_steps(corpus))
        pairs, trials = pairs_in(corpus), []
        for left_out, until in [([], LAST_EARLY_YEAR), *((f, NO_LIMIT) for f in folds_of(origins))]:
            learn(left_out, until)
            learn_controls(corpus, left_out, until)
            unseen = pairs["country"].isin(left_out) | (pairs["origin"] >= until)
            trials.append(trials_of(corpus, pairs[unseen]))
        show("Learnt from outcomes before 2000", scores_of_controls(trials[0]))
        show("Learnt without the scored country", scores_of_controls(pd.concat(trials[1:])))
        return
    baselines = pd.read_csv(options.baselines) if options.baselines else own_baselines(corpus)
    country = baselines["series"].map(lambda name: corpus[name].country)

    learn([], LAST_EARLY_YEAR)
    later = baselines[baselines["origin"] >= LAST_EARLY_YEAR]
    show(
        "Learnt from outcomes before 2000", scores_of(predictions_at(corpus, later, "auto"), later)
    )

    predictions, sampled, told, coverage = [], {name: [] for name in METHODS}, [], []
    # The series of all causes are few, so their intervals are also checked from every origin.
    yearly, of_yearly = origins_of(corpus, every=1).query("kind == 'all causes'"), []
    for left_out in folds_of(origins):
        learn(left_out, NO_LIMIT)
        unseen = baselines[country.isin(left_out)]
        predictions.append(predictions_at(corpus, unseen, "auto"))
        of_yearly.append(predictions_at(corpus, yearly[yearly["country"].isin(left_out)], "auto"))
        if options.quick:
            continue
        told.append(
            predictions_at(corpus, unseen.query("kind == 'other causes'"), Auto(non_cancer=True))
        )
        sample = unseen[unseen["series"].isin(list(corpus)[::SAMPLE])]
        for method, rows in sampled.items():
            rows.append(predictions_at(corpus, sample, method))
        coverage += [
            coverage_at(corpus, sample, m)
            for m in ("auto", "nordpred", "constant", "trend", "bayes")
        ]
        coverage.append(coverage_of_sums(corpus, unseen[["series", "origin"]].drop_duplicates()))
    show("Learnt without the scored country", scores_of(pd.concat(predictions), baselines))
    totals = pd.concat(of_yearly).eval("held = lower <= observed <= upper")
    show("All causes, from every origin", totals.groupby("horizon")["held"].agg(["size", "mean"]))
    if options.quick:
        return
    show("The same with non_cancer=True", scores_of(pd.concat(told), baselines).loc["other causes"])
    for method, rows in sampled.items():
        show(f"{method}, on a sample", scores_of(pd.concat(rows), baselines).loc["mean"])
    held = pd.concat(coverage).query("kind != 'other causes'")
    show(
        "In the 95% interval, for cancers and all causes",
        held.pivot_table("held", ["method", "sort"], "horizon"),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("corpus")
    parser.add_argument("--write", action="store_true")
    parser.add_argument("--validate", action="store_true")
    parser.add_argument("--quick", action="store_true", help="validate only the totals of auto")
    parser.add_argument("--controls", action="store_true", help="only what concerns controls")
    parser.add_argument("--baselines")
    parser.add_argument(
        "--cache", help="a folder that keeps the slow steps; empty it if they change"
    )
    with quietly():
        main(parser.parse_args())
