"""The files in `analysis-1/` were written by `--save-analysis` in format 1, from bundled data.

They must never be written again. The numbers are what release 0.2.0 gave for the same flags.
"""

from pathlib import Path

import pytest

import apcmodel
import riskmodels

STORED = Path(__file__).parent / "analysis-1"


@pytest.mark.parametrize(
    ("package", "name", "expected"),
    [
        (apcmodel, "compare", {"site": "膀胱", "observed": 10081, "predicted": 9109.313552168607}),
        (apcmodel, "compare", {"lower": 8662, "upper": 9584}),
        (apcmodel, "rates", {"year": 1948, "asr": 47.79877826817611, "standard": "weights.csv"}),
        (riskmodels, "donations", {"risk": 3.222739068887e-4, "risk_upper": 7.147619569179e-4}),
        (riskmodels, "vaccination", {"bcr": 1.6130342777777775}),
    ],
)
def test_an_analysis_file_gives_the_same_results(package, name, expected):
    outcome = package.run(STORED / f"{name}.toml")
    first_row = next(iter(outcome.tables.values())).iloc[0]
    assert first_row[list(expected)].to_dict() == pytest.approx(expected)
    assert not [note for note in outcome.notes if "has changed" in note or "not one of" in note]
