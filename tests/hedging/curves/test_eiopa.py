import pickle
import warnings
import zipfile
from datetime import date

import numpy as np
import pytest
import xlsxwriter

from hedging.curves import eiopa, read_curve
from indices.errors import InputError, LongevityWarning
from indices.files import FileFormat
from indices.files.grids import read_grids

YEARS = np.arange(1, 151)


def write(path, change=None):
    """Made-up rates in EIOPA's layout."""
    with xlsxwriter.Workbook(path) as book:
        for name, points in (("RFR_spot_no_VA", 0), ("RFR_spot_with_VA", 20), ("Spot_NO_VA_shock_UP", 100)):
            sheet = book.add_worksheet(name)
            sheet.write_column("B4", ["Coupon_freq", "LLP", "Convergence", "UFR", "alpha", "CRA", "VA", *range(1, 151)])
            curves = [("Euro", "EUR", 0.02, points), ("United Kingdom", "UK", 0.04, points), ("Taiwan", "TW", 0.01, 0)]
            for column, (country, code, level, added) in enumerate(curves, 2):
                head = [country, f"{code}_30_6_2024_SWP_LLP_20_EXT_40_UFR_3.30", 1, 20, 40, 3.3, 0.1, 10]
                sheet.write_column(1, column, [*head, added or "n/a", *(level + added / 1e4 + YEARS / 1e5)])
            if change:
                sheet.write(*change)
    return path


@pytest.fixture(scope="module")
def made_up(tmp_path_factory):
    return write(tmp_path_factory.mktemp("eiopa") / "curves.xlsx")


@pytest.mark.parametrize("name", ["GBP", "gbp", "United Kingdom", "UK"])
def test_a_curve_is_found_by_currency_or_country(made_up, name):
    assert read_curve(made_up, name).spot(YEARS) == pytest.approx(0.04 + YEARS / 1e5, abs=1e-14)


def test_the_adjusted_curve_keeps_the_basic_one_and_shows_its_terms(made_up):
    curve = pickle.loads(pickle.dumps(read_curve(made_up, "EUR", volatility_adjustment=True)))
    assert (curve.spot(10), curve.basic.spot(10)) == pytest.approx((0.0221, 0.0201))
    wanted = {"reference_date": "2024-06-30", "ufr": 0.033, "convergence_point": 60, "volatility_adjustment": 0.002}
    assert wanted.items() <= curve.assumptions().items()
    with pytest.warns(LongevityWarning, match="no volatility adjustment for Taiwan"):
        assert read_curve(made_up, "TWD", volatility_adjustment=True).spot(1) == pytest.approx(0.01001)


def test_the_workbook_is_found_in_its_zip(made_up, tmp_path):
    with zipfile.ZipFile(tmp_path / "month.zip", "w") as archive:
        archive.writestr("EIOPA_RFR_20240630_PD_Cod.xlsx", b"")
        archive.write(made_up, "EIOPA_RFR_20240630_Term_Structures.xlsx")
        archive.writestr("EIOPA_RFR_20240630_VA_portfolios.xlsx", b"")
    assert read_curve(tmp_path / "month.zip", "EUR").spot(150) == pytest.approx(0.0215)


@pytest.mark.parametrize("adjustment", [False, True, 0.001])
def test_another_valuation_date_is_warned_of(made_up, adjustment):
    curve = read_curve(made_up, "EUR", volatility_adjustment=adjustment)
    with warnings.catch_warnings(action="error"):
        curve.discount_years(date(2024, 6, 28), [10])
    with pytest.warns(LongevityWarning, match="of 2024-06-30, which is not the valuation date"):
        curve.discount_years(date(2024, 12, 31), [10])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (None, {"currency": None}, "Give the currency.*EUR, GBP, TWD"),
        (None, {"currency": "USD"}, "Unknown currency or country"),
        (None, {"ufr": 0.03}, "ufr does not apply"),
        (None, {"format": FileFormat(sheet="Spot_NO_VA_shock_UP")}, "shock sheets are not read"),
        (("C20", "n/a"), {}, "cell C20: 'n/a' is not an interest rate"),
        (("C20", 2.5), {}, "cell C20: '2.5'"),
        (("B20", 11), {}, "one row for the term of 10 years"),
        (("C5", "n/a"), {"volatility_adjustment": 0.001}, "no Smith-Wilson terms"),
    ],
)
def test_bad_input_is_named(tmp_path, change, options, message):
    with pytest.raises(InputError, match=message):
        read_curve(write(tmp_path / "curves.xlsx", change), **{"currency": "EUR", **options})


def test_the_real_workbook_is_read_as_downloaded(workbook):
    curve = read_curve(workbook, "EUR")
    assert curve.spot([1, 20, 60, 150]) == pytest.approx([0.02076, 0.03209, 0.03311, 0.03305], abs=1e-14)
    assert curve.assumptions()["reference_date"] == "2025-12-31"


def test_an_own_adjustment_is_extrapolated_as_eiopa_does(workbook):
    grids = read_grids(workbook, sheets=lambda name: name.startswith("RFR"))
    for currency in ("EUR", "GBP", "USD", "CHF", "DKK", "SEK", "NOK", "JPY", "HUF", "AUD"):
        theirs = eiopa.published_curve(grids, currency, adjusted=True)
        ours = theirs.basic.with_volatility_adjustment(theirs.assumptions()["volatility_adjustment"])
        # Extrapolating from rates rounded to 0.1 bp magnifies the rounding.
        assert ours.spot(YEARS) == pytest.approx(theirs.spot(YEARS), abs=0.5e-4)
