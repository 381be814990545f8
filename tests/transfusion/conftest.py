import pytest

import riskmodels.cli


@pytest.fixture
def program():
    return riskmodels.cli.main
