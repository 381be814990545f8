import sys

import pandas as pd
import pytest

import apcmodel.cli
import riskmodels.cli
from tests.helpers import simulated


@pytest.fixture
def program():
    return lambda: {"apcmodel": apcmodel.cli, "riskmodels": riskmodels.cli}[sys.argv.pop(1)].main()


@pytest.fixture
def sexes(tmp_path, monkeypatch):
    """Simulated deaths of 1950-2010 by sex, which are also in deaths.csv in the working folder."""
    monkeypatch.chdir(tmp_path)
    frame = pd.concat(
        simulated(seed, ages=13, periods=13).assign(site="liver", sex=sex)
        for seed, sex in enumerate(["male", "female"])
    ).drop(columns="mean")
    frame.to_csv("deaths.csv", index=False)
    return frame
