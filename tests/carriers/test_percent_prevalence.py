from pathlib import Path

import pandas as pd
import pytest

from riskmodels import DataError, estimate_carriers

CASES = Path(__file__).with_name("percent-cells")


@pytest.mark.parametrize("name", ["plain.csv", "percent-sign.csv", "percent-format.xlsx"])
def test_a_percentage_means_what_it_shows(name):
    assert estimate_carriers(CASES / name).total.value == pytest.approx(15_000)


def test_a_percentage_is_converted_to_the_unit_of_its_column_and_is_no_count():
    frame = pd.DataFrame({"age": ["40-49"], "tested": 20_000, "population": 1e6})
    assert estimate_carriers(frame.assign(prevalence_per_100k="0.5%")).total.value == pytest.approx(
        5000
    )
    with pytest.raises(DataError, match="under positive in row 0 is a percentage"):
        estimate_carriers(frame.assign(positive="0.5%"))
