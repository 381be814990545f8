"""Every analysis, and the functions that ask for one from Python."""

import os
from typing import Any

from apcmodel.readers.dispatch import DATASETS, locate
from apcmodel.support.parse.file_objects import accepts_file_objects
from apcmodel.support.render.outcome import Outcome
from apcmodel.support.requests import Program
from apcmodel.workflows import inspection, models, projections, reports, trends

# In the order of the help.
ANALYSES = [
    inspection.InspectRequest,
    trends.RatesRequest,
    trends.JoinpointRequest,
    trends.DecomposeRequest,
    models.FitRequest,
    models.EstimableRequest,
    models.ContrastRequest,
    projections.CompareRequest,
    projections.ProjectRequest,
    projections.BacktestRequest,
    reports.ReportRequest,
    reports.JapanLiverRequest,
]
PROGRAM = Program("apcmodel", ANALYSES, locate, DATASETS)


@accepts_file_objects
def run(analysis: str | os.PathLike[str], /, *data: Any, **options: Any) -> Outcome:
    """Run an analysis as the command line does, or repeat one from its analysis file.

    Parameters
    ----------
    analysis
        The name of a command, such as ``"joinpoint"``; or a file from ``--save-analysis``. A note
        says if an input or the version of the package has changed since that file was saved.
    *data
        Files or a bundled name, as for `read`; or one frame or `RateTable`. They take the place of
        the data that an analysis file names.
    **options
        The command's options, such as ``by_age=True`` for ``--by-age``. Each takes the flag's text,
        or a Python value such as ``ages=(20, 84)``. They overrule those of an analysis file.

    Returns
    -------
    Outcome
        `tables` has the results of every series, and `save` writes them to a file.

    Examples
    --------
    >>> run("joinpoint", "denmark-lung", by_age=True, ages=(60, 69))
    <Outcome: 2 series, 0 failures>
    """
    return PROGRAM.run(analysis, data, options)


def report(
    *data: Any, train_until: int | None = None, future: Any = None, **options: Any
) -> Outcome:
    """The full report on one series or many: the trend, the parts of the change, and the model.

    If one part cannot be made for a series, a caution says why, and the other parts are kept.

    Parameters
    ----------
    *data
        One frame or `RateTable`; or files or a bundled name, as for `read`.
    train_until
        Add a comparison of the counts after this year with their prediction.
    future
        Add a projection for this population, which is a frame or a file.
    **options
        Any other option of the command ``apcmodel report``, as for `run`. Examples are
        ``where={"site": "liver"}``, ``ages=(20, 84)``, ``standard="who"`` and ``backtest=True``.

    Returns
    -------
    Outcome
        ``save("report.html")`` writes the page, and `tables` has its first table.

    Examples
    --------
    >>> report("denmark-lung", train_until=1977).tables["numbers"].last_period[0]
    '1993-1996'
    """
    return run("report", *data, train_until=train_until, future=future, **options)
