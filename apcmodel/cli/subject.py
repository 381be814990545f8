"""What the data of a page are about, for its title."""

from collections.abc import Sequence

import pandas as pd

from apcmodel.readers.datasets import DATASETS
from apcmodel.support.cli.targets import Inputs
from apcmodel.support.render.report import Subject
from apcmodel.support.wording import listing


def subject_of(inputs: Inputs, frame: pd.DataFrame, strata: Sequence[str]) -> str:
    """A bundled data set's description, or the labels that the series share and those that vary."""
    source, path = next(iter(inputs.items()))
    if source in DATASETS and path.name != source:
        return DATASETS[source].description
    varying = [name for name in strata if frame[name].nunique() > 1]
    shared = ", ".join(str(frame[name].iloc[0]) for name in strata if name not in varying)
    if not varying:
        return shared
    grouping = f"by {listing(varying)} ({shared})" if shared else f"by {listing(varying)}"
    return Subject.of(frame.attrs.get("outcome", "rates"), grouping)
