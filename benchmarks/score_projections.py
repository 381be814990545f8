"""Score a method of projection on a corpus of real series, beside Nordpred.

    python benchmarks/score_projections.py CORPUS.csv [--baselines FILE] [--method auto] [--every 4]

At each origin the method sees up to 40 years of counts, and the true population after them. Its
totals for the five years that end 5, 10 and 20 years later are compared with those observed.

FILE lists the series, origins and horizons, with the totals of Nordpred and release 0.1.0 (`old`).
Without it, the origins are every fourth year and Nordpred is this package's own.
"""

import argparse

import numpy as np
import pandas as pd
from corpus import FIVES, Series, future_at, history_at, origins_of, read_corpus

from apcmodel import Comparison, DataError
from apcmodel.projection.methods.names import method_of
from apcmodel.projection.project import run
from apcmodel.projection.setting import Setting

KEY = ["series", "origin", "horizon"]
HORIZONS = (5, 10, 20)


def comparison_at(
    series: Series, origin: int, method: str, ends: tuple[int, ...] = FIVES
) -> Comparison:
    table = series.table
    chosen, history, future = (
        method_of(method),
        history_at(table, origin),
        future_at(table, origin, ends),
    )
    return run(Comparison, chosen, 0.95, Setting.of(history, future, method=chosen))


def predictions_at(corpus: dict[str, Series], origins: pd.DataFrame, method: str) -> pd.DataFrame:
    """A row for each horizon of each origin. One at which the method fails has only its outcome."""
    rows = []
    for name, origin in origins[["series", "origin"]].drop_duplicates().itertuples(index=False):
        future = future_at(corpus[name].table, origin, FIVES)
        columns = {"horizon": future.year_end - origin, "observed": future.deaths.sum(axis=0)}
        try:
            result = comparison_at(corpus[name], origin, method)
        except DataError:
            pass
        else:
            for ending, level in (("", 0.95), ("80", 0.8)):
                totals = result._totals_at(level)
                columns |= {f"{side}{ending}": totals[side] for side in ("lower", "upper")}
            columns["value"] = totals["predicted"]
            columns["by_age"] = np.abs(result._forecast.expected - future.deaths).sum(axis=0)
        rows.append(pd.DataFrame({"series": name, "origin": origin, **columns}))
    return pd.concat(rows).query("horizon in @HORIZONS")


def own_baselines(corpus: dict[str, Series]) -> pd.DataFrame:
    origins = origins_of(corpus)
    nordpred = predictions_at(corpus, origins, "nordpred").merge(origins)
    renamed = nordpred.rename(columns={"value": "nordpred", "by_age": "nordpred_by_age"})
    return renamed[[*KEY, "kind", "nordpred", "nordpred_by_age"]]


def relative_errors(distance: pd.Series, observed: pd.Series) -> pd.Series:
    """An error counts as at most 100%, and so does a failure."""
    return (distance.abs() / observed).clip(upper=1).fillna(1)


def _scores(rows: pd.DataFrame) -> pd.Series:
    observed = rows["observed"]

    def mean_error(distance: pd.Series) -> float:
        return relative_errors(distance, observed).mean()

    def interval_score(lower: pd.Series, upper: pd.Series) -> float:
        low, high, seen = (np.log(counts + 0.5) for counts in (lower, upper, observed))
        return (high - low + 2 / 0.05 * (seen - seen.clip(low, high)).abs()).mean()

    nordpred, by_age = mean_error(rows["nordpred"] - observed), mean_error(rows["nordpred_by_age"])
    scores = {
        "totals": len(rows),
        "failed": (~np.isfinite(rows["upper"])).sum(),
        "error": mean_error(rows["value"] - observed) / nordpred,
        "age_error": mean_error(rows["by_age"]) / by_age,
        "cover80": observed.between(rows["lower80"], rows["upper80"]).mean(),
        "cover95": observed.between(rows["lower"], rows["upper"]).mean(),
        "score": interval_score(rows["lower"], rows["upper"]),
    }
    if "old" in rows:
        scores["old_error"] = mean_error(rows["old"] - observed) / nordpred
        scores["old_age_error"] = mean_error(rows["old_by_age"]) / by_age
        scores["old_cover95"] = observed.between(rows["old_lower"], rows["old_upper"]).mean()
        scores["old_score"] = interval_score(rows["old_lower"], rows["old_upper"])
    return pd.Series(scores)


def scores_of(predictions: pd.DataFrame, baselines: pd.DataFrame) -> pd.DataFrame:
    """By kind and horizon. Errors are over Nordpred's, and "mean" weighs the kinds alike."""
    rows = baselines.merge(predictions, on=KEY)
    table = pd.DataFrame(
        {key: _scores(group) for key, group in rows.groupby(["kind", "horizon"])}
    ).T
    return pd.concat([table, pd.concat({"mean": table.groupby(level=1).mean()})])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("corpus")
    parser.add_argument("--baselines")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--every", type=int, default=1, help="take every Nth series")
    options = parser.parse_args()
    corpus = dict(list(read_corpus(options.corpus).items())[:: options.every])
    baselines = pd.read_csv(options.baselines) if options.baselines else own_baselines(corpus)
    baselines = baselines[baselines["series"].isin(corpus)]
    print(
        scores_of(predictions_at(corpus, baselines, options.method), baselines).round(3).to_string()
    )
