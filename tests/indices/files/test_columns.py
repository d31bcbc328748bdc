"""Numbers, rates, dates and sexes as people write them."""

from datetime import date

import pandas as pd
import pytest

from indices.errors import InputError
from indices.files.table import read_table

BORN = [date(1950, 3, 25), date(1946, 11, 2)]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1234,5", "7"], [1234.5, 7]),
        (["1.234,50", "12.000", "1.234.567"], [1234.5, 12000, 1234567]),
        (["1,234.50", "12,000"], [1234.5, 12000]),
        (["1 234,5", "1\xa0234,5", "1\u202f234"], [1234.5, 1234.5, 1234]),
        (["1'234.50", "1’234"], [1234.5, 1234]),
        (["1.234,50 €", "€ 7", "EUR 8,25", "1.200,-"], [1234.5, 7, 8.25, 1200]),
        (["£12,000", "£7"], [12000, 7]),
        (["-1.5", "−1.5", "(1.5)", "1.5-", "+1.5", "-$1.5"], [-1.5, -1.5, -1.5, -1.5, 1.5, -1.5]),
        (["1,5E+03", "2E-2"], [1500, 0.02]),
        (["0.125", "1.234", ".5"], [0.125, 1.234, 0.5]),
    ],
)
def test_numbers(column, cells, values):
    assert column("numbers", cells) == values


@pytest.mark.parametrize("cell", ["1.234", "1,234"])
def test_a_lone_separator_is_ambiguous_until_the_setting_settles_it(column, cell):
    with pytest.raises(InputError, match=r"row 2.*could be 1.234 or 1234.*setting decimal"):
        column("numbers", [cell, "7"])
    assert column("numbers", [cell], format={"decimal": cell[1]}) == [1.234]
    assert column("numbers", [cell], format={"decimal": "," if cell[1] == "." else "."}) == [1234]


def test_bounds_or_another_column_settle_a_lone_separator(column, save):
    assert column("numbers", ["65,125"], 0, 120) == [65.125]
    assert column("numbers", ["1.234"], whole=True) == [1234]
    assert read_table(save("a;b\n1.234;0,5\n"), {"a": [], "b": []}).numbers("a").tolist() == [1234]


def test_money_with_three_decimals_is_doubted_even_between_commas(column):
    assert column("numbers", ["12.000"], delimiter=",") == [12]
    with pytest.raises(InputError, match="ambiguous"):
        column("numbers", ["12.000", "9.500", "812.5"], delimiter=",", money=True)


@pytest.mark.parametrize(
    ("cell", "fault"),
    [
        *((cell, "not a number") for cell in ["inf", "1e999", "#DIV/0!", "about 5", "1.2.3", "12 34", "5k", "1_000"]),
        *((cell, "is empty") for cell in ["", "n/a", "NaN"]),
        ("2,5", "does not fit the decimal mark"),
        ("£2.5", "not in EUR like the others"),
        ("5%", "is a percentage"),
        ("-1", "is negative"),
    ],
)
def test_bad_numbers(column, cell, fault):
    with pytest.raises(InputError, match=f"1 bad row:\n  row 3: .*{fault}"):
        column("numbers", ["€1.5", cell, "€2.5"], 0)


def test_true_is_not_the_number_one():
    table = read_table(pd.DataFrame({"x": [1, True]}), {"x": []})
    table.numbers("x")
    with pytest.raises(InputError, match="row 1: x 'True' is not a number"):
        table.check()


def test_rates_are_exactly_the_typed_decimals(column):
    assert column("rates", ["2,7%", "0,027", "27 ‰", "-0,5 %", "0"]) == [0.027, 0.027, 0.027, -0.005, 0]
    assert column("rates", ["2.7", "0.1"], header="x (%)") == [0.027, 0.001]


def test_a_rate_of_three_needs_its_unit(column):
    with pytest.raises(InputError, match=r'write 0.03 or 3%.*units = \{x = "percent"\}'):
        column("rates", ["3"])
    assert column("rates", ["3", "3%"], format={"units": {"x": "percent"}}) == [0.03, 0.03]


def test_small_rates_under_a_percent_header_are_ambiguous(column):
    with pytest.raises(InputError, match=r"could be decimals already.*units = {x"):
        column("rates", ["0.03"], header="x %")
    assert column("rates", ["0.03"], header="x %", format={"units": {"x": "decimal"}}) == [0.03]


@pytest.mark.parametrize(
    "cells",
    [
        ["1950-03-25", "1946-11-02"],
        ["1950-03-25T00:00:00Z", "1946/11/02 00:00"],
        ["19500325", "19461102"],
        ["25.03.1950", "2.11.1946"],
        ["25/03/1950", "02/11/1946"],
        ["25-3-1950", "2-11-1946"],
        ["3/25/1950", "11/2/1946 12:00:00 AM"],
        ["25-Mar-1950", "2nd November 1946"],
        ["25. März 1950", "Nov 2, 1946"],
        ["18347", "17108.0"],
    ],
)
def test_dates(column, cells):
    assert column("dates", cells) == BORN


def test_days_and_months_of_twelve_or_less_are_ambiguous(column):
    cells = ["03/04/1950", "02/11/1946"]
    with pytest.raises(InputError, match=r"row 2.*12 or less.*date_order"):
        column("dates", cells)
    assert column("dates", cells, format={"date_order": "dmy"})[0] == date(1950, 4, 3)
    assert column("dates", cells, format={"date_order": "mdy"})[0] == date(1950, 3, 4)
    assert column("dates", ["03.04.1950"]) == [date(1950, 4, 3)]


def test_another_column_settles_the_order(save):
    table = read_table(save("a,b\n03/04/1950,12/31/2010\n"), {"a": [], "b": []})
    assert table.dates("a").tolist() == [date(1950, 3, 4)]


@pytest.mark.parametrize("other", ["12.31.2010", "12/31/2010"])
def test_dotted_dates_are_ambiguous_beside_a_column_with_the_month_first(save, other):
    table = read_table(save(f"a,b\n03.04.1950,{other}\n"), {"a": [], "b": []})
    with pytest.raises(InputError, match=r"12 or less.*date_order"):
        table.dates("a")


def test_two_digit_years(column):
    bounds = date(1900, 1, 1), date(2024, 12, 31)
    assert column("dates", ["25.03.50"], *bounds) == BORN[:1]
    with pytest.raises(InputError, match=r"1922 or 2022.*century"):
        column("dates", ["25.03.22"], *bounds)
    assert column("dates", ["25.03.22"], *bounds, format={"century": 1900}) == [date(1922, 3, 25)]
    assert column("dates", ["25.03.22"], *bounds, format={"century": 1925}) == [date(2022, 3, 25)]
    with pytest.raises(InputError, match='date_order = "ymd"'):
        column("dates", ["50-03-25", "46-11-02"], *bounds)
    assert column("dates", ["50-03-25", "46-11-02"], *bounds, format={"date_order": "ymd"}) == BORN


@pytest.mark.parametrize(
    ("cell", "fault"),
    [("31/02/1950", "is no date"), ("03/25/1950", "order dmy"), ("1950", "is a year"), ("65", "not a date")],
)
def test_bad_dates(column, cell, fault):
    with pytest.raises(InputError, match=f"1 bad row:\n  row 3: .*{fault}"):
        column("dates", ["25/03/1950", cell, "26/03/1950"])


def test_dates_that_a_spreadsheet_has_half_converted_are_refused(save):
    table = read_table(save([["x"], ["25/03/1950"], [date(1946, 2, 11)]], "book.xlsx"), {"x": []})
    with pytest.raises(InputError, match="swapped day and month"):
        table.dates("x")


def test_sexes(column):
    assert column("sexes", ["m", "M ", "male", "männlich", "MANN"]) == ["male"] * 5
    assert column("sexes", ["f", "w", "V", "Female", "weiblich", "Frau"]) == ["female"] * 6
    with pytest.raises(InputError, match=r"either sex.*sex_codes"):
        column("sexes", ["1", "2"])
    assert column("sexes", ["1", "2"], format={"sex_codes": {1: "female", 2: "male"}}) == ["female", "male"]
    with pytest.raises(InputError, match="'d' is not male or female"):
        column("sexes", ["m", "d"])
