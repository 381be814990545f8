"""The options of the commands that project."""

import functools
import re
from dataclasses import dataclass, replace
from typing import Annotated

import pandas as pd

import apcmodel
from apcmodel.batch.parallel import Futures, Work
from apcmodel.cli.options import Model, parse_year_list
from apcmodel.projection.methods.base import Method
from apcmodel.projection.methods.names import METHODS, method_of
from apcmodel.support.cli.options import option, parse_pairs
from apcmodel.support.errors import DataError, about
from apcmodel.support.estimate import LEVEL, confidence
from apcmodel.support.tidy_columns import name_of, strata_of
from apcmodel.support.wording import choices, quoted
from apcmodel.table.lexis import Standard
from apcmodel.table.series import each_series

projection_option = functools.partial(option, "Projection")

Level = Annotated[
    float,
    projection_option("SHARE", "Coverage of the prediction intervals (default 0.95).", "--level"),
]
Breaks = Annotated[
    list[str] | None,
    projection_option(
        "YEAR",
        "The first year of a new coding. The rates may change in one step there. Repeatable.",
        "--break",
    ),
]


@dataclass(frozen=True)
class Projecting:
    method: Annotated[
        str | None,
        projection_option(
            "NAME",
            f"The method of projection: {', '.join(METHODS)}. "
            "The default is auto, or barrett if you give --tie.",
            "--method",
        ),
    ] = None
    option: Annotated[
        list[str] | None,
        projection_option(
            "NAME=VALUE", "An option of the method, such as link=poisson. Repeatable.", "--option"
        ),
    ] = None
    level: Level = LEVEL
    breaks: Breaks = None
    non_cancer: Annotated[
        bool,
        projection_option(
            "", "Widen the intervals, for a single cause other than cancer.", "--non-cancer"
        ),
    ] = False

    def chosen(self, model: Model, *, fits_too: bool = False, table: str | None = None) -> Method:
        """The method, by default Barrett's if there is a tie. Others have no use for one."""
        confidence(self.level)
        name = self.method or ("barrett" if model.tie else "auto")
        given = parse_pairs(self.option, "--option", "link=poisson")
        options = {key.replace("-", "_"): parse_value(values[-1]) for key, values in given.items()}
        if self.breaks and name == "auto":
            options["breaks"] = parse_year_list(self.breaks, "--break")
        elif self.breaks and name in METHODS:
            raise DataError(
                f"--break is for the method auto, not {name}. Use auto, or keep only the years "
                "after the break with --years."
            )
        if self.non_cancer and name == "auto":
            options["non_cancer"] = True
        elif self.non_cancer and name in METHODS:
            raise DataError(f"--non-cancer is for the method auto, not {name}. Use auto.")
        if name == "barrett":
            options = {"constraint": model.constraint, "dispersion": model.scale, **options}
        elif model != Model() and not fits_too and name in METHODS:
            raise DataError(f"--tie and --dispersion are for --method barrett, not {name}.")
        elif table in ("tie_sensitivity", "statistics") and name in METHODS:
            raise DataError(f"The table {table} is for --method barrett, not {name}.")
        return method_of(name, **options)


def parse_value(text: str) -> object:
    if "," in text:
        return tuple(parse_value(part.strip()) for part in text.split(","))
    if re.fullmatch(r"\d{1,9}(\.\d*)?|\.\d+", text):
        return float(text) if "." in text else int(text)
    return {"true": True, "yes": True, "false": False, "no": False}.get(text.casefold(), text)


Summed = Annotated[
    str | None,
    projection_option(
        "COLUMN",
        "Project each series, and add up the results over this column, such as sex.",
        "--sum",
    ),
]


def adding_up(
    frame: pd.DataFrame, column: str | None, run: Work[apcmodel.Projection], standard: Standard
) -> tuple[pd.DataFrame, list[str], Work[apcmodel.Projection]]:
    """The rows, the strata that stay apart, and what projects each sum."""
    strata = strata_of(frame)
    if column is None:
        return frame, strata, lambda rows, futures: replace(run(rows, futures), _standard=standard)
    if column not in strata:
        raise DataError(
            f"--sum names {quoted(column)}, which is no stratum. {choices(column, strata)}"
        )

    def added(rows: pd.DataFrame, futures: Futures | None) -> apcmodel.Projection:
        series, said = list(each_series(rows, [column])), []
        whole = [each for each in series if each[0] == {"sex": "both"}]
        if whole and len(series) > 2:
            series = [each for each in series if each[0] != {"sex": "both"}]
        elif len(series := whole or series) == 1:
            said = [f"Nothing is added up over {column}: this is {name_of(series[0][0])} as given."]
        parts = []
        for stratum, each in series:
            with about(name_of(stratum)):
                parts.append(run(each, futures))
        result = apcmodel.add_up(parts) if len(parts) > 1 else parts[0]
        return replace(result, notes=(*result.notes, *said), _standard=standard)

    return frame, [name for name in strata if name != column], added
