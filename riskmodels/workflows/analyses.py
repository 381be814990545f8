"""Every analysis, and the function that asks for one from Python."""

import os
from pathlib import Path
from typing import Any

from apcmodel.support.parse.file_objects import accepts_file_objects
from apcmodel.support.render.outcome import Outcome
from apcmodel.support.requests import Program
from riskmodels.examples import EXAMPLES, locate
from riskmodels.workflows import models, transfusion

# In the order of the help.
ANALYSES = [
    transfusion.ResidualRiskRequest,
    transfusion.DonationsRequest,
    transfusion.NatRequest,
    models.CarriersRequest,
    models.ProgressionRequest,
    models.VaccinationRequest,
]
PROGRAM = Program(
    "riskmodels", ANALYSES, lambda name: locate(name) if name in EXAMPLES else Path(name), EXAMPLES
)


@accepts_file_objects
def run(analysis: str | os.PathLike[str], /, *data: Any, **options: Any) -> Outcome:
    """Run an analysis as the command line does, or repeat one from its analysis file.

    Parameters
    ----------
    analysis
        The name of a command, such as ``"donations"``; or a file from ``--save-analysis``. A note
        says if an input or the version of the package has changed since that file was saved.
    *data
        The command's files, frames or bundled name, in place of those of an analysis file.
    **options
        The command's options, such as ``first_time_ratio=2``, which overrule those of the file.

    Returns
    -------
    Outcome
        `tables` has the results, and `save` writes them to a file.

    Examples
    --------
    >>> list(run("vaccination", "jiaxing-hepatitis-a").tables)
    ['overall', 'by_age', 'sensitivity']
    """
    return PROGRAM.run(analysis, data, options)
