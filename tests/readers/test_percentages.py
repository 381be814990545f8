"""Text such as 0.5%, and a cell that is formatted as a percentage, mean what they show."""

import pytest
import xlsxwriter
from numpy.testing import assert_allclose

from apcmodel import DataError, read, read_rates
from apcmodel.readers.auxiliary import read_auxiliary


@pytest.fixture(params=["csv", "xlsx"])
def saved(request, tmp_path):
    """Saves lines of cells. In a workbook, a percentage is a number with that format."""

    def save(*lines):
        path = tmp_path / f"table.{request.param}"
        if request.param == "csv":
            path.write_text("\n".join(lines))
            return str(path)
        with xlsxwriter.Workbook(path, {"strings_to_numbers": True}) as book:
            sheet, percent = book.add_worksheet(), book.add_format({"num_format": "0.000%"})
            for row, line in enumerate(lines, 2):
                for column, cell in enumerate(line.split(","), 1):
                    if cell.endswith("%"):
                        sheet.write(row, column, float(cell[:-1]) / 100, percent)
                    else:
                        sheet.write(row, column, cell)
        return str(path)

    return save


@pytest.mark.parametrize(("header", "sign"), [("rate", "%"), ("rate (%)", "")])
def test_a_rate_in_percent_gives_the_population(saved, header, sign):
    path = saved(
        f"age,year,deaths,{header}", f"60-64,2000,50,0.5{sign}", f"65-69,2000,25,1.25{sign}"
    )
    assert_allclose(read(path, columns={"rate": header}).population, [10_000, 2_000])


def test_a_percentage_has_no_other_unit(saved):
    path = saved("age,year,deaths,rate", "60-64,2000,50,0.5%", "65-69,2000,25,1.25%")
    with pytest.raises(DataError, match="Leave `per=` out"):
        read(path, per=100_000)


def test_a_percentage_is_no_count(saved):
    path = saved("age,year,deaths,population", "60-64,2000,40%,1000", "65-69,2000,60%,1000")
    with pytest.raises(DataError, match=r"'40%' under deaths in row \d is a percentage"):
        read(path)


def test_a_further_column_of_percentages_names_no_series(saved):
    path = saved("age,year,deaths,population,share", "60-64,2000,4,90,40%", "65-69,2000,6,80,60%")
    assert read(path).columns.tolist()[0] == "age"


def test_a_table_of_rates_keeps_the_numbers_that_it_shows(saved):
    rates = read_rates(saved("year,prevalence,se", "2000,12.5%,0.4%", "2001,7%,0.375%"))
    assert_allclose(rates[["rate", "se"]], [[12.5, 0.4], [7, 0.375]])
    assert rates.attrs["rate_label"] == "prevalence (%)"


@pytest.mark.parametrize("last", ["2001,0.07,0.3%", "2001,7%,0.3"])
def test_bare_numbers_among_percentages_are_refused(saved, last):
    with pytest.raises(DataError, match="Only some of the numbers under rate and se"):
        read_rates(saved("year,rate,se", "2000,12.5%,0.4%", last))


def test_each_column_of_weights_or_covariates_has_its_own_unit(saved):
    table = read_auxiliary(saved("year,smokers,tar", "2000,45%,12", "2001,0,11"), None, None)
    assert_allclose(table[["smokers", "tar"]].astype(float), [[0.45, 12], [0, 11]])


def test_a_decimal_comma_and_a_wide_sign(tmp_path):
    (path := tmp_path / "rates.csv").write_text(
        "year;rate\n2000;12,5 %\n2001;7,25\uff05\n", "utf-8"
    )
    assert_allclose(read_rates(path).rate, [12.5, 7.25])
