"""Overnight swaps, and curves with dates down and terms across. Rates not from a publisher are made up."""

import csv
import pickle
from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

from hedging.curves import Curve, read_curve
from hedging.deal.market import CurveSection
from hedging.deal.section import Inputs
from indices.errors import InputError, LongevityWarning

QUOTES = {"1W": 0.0372, "1M": 0.0371, "6M": 0.037, "1Y": 0.0368, "18M": 0.0367, "5Y": 0.0383, "30Y": 0.0452}
DAY = date(2026, 6, 30)
MARKETS = {
    "SONIA": (ql.UnitedKingdom(ql.UnitedKingdom.Exchange), 365, 0, 0),
    "ESTR": (ql.TARGET(), 360, 2, 1),
    "SOFR": (ql.UnitedStates(ql.UnitedStates.SOFR), 360, 2, 2),
}


def par_rate(curve, index, tenor, day):
    """A swap's fair rate, payment by payment. QuantLib gives only the dates."""
    calendar, year, spot, lag = MARKETS[index]
    start = calendar.advance(ql.Date.from_date(day), spot, ql.Days)
    month_end = calendar.isEndOfMonth(start) and not tenor.endswith("W")
    rule = ql.ModifiedFollowing
    end = calendar.advance(start, ql.Period(tenor), rule, True) if month_end else start + ql.Period(tenor)
    dates = list(ql.Schedule(start, end, ql.Period("1Y"), calendar, rule, rule, ql.DateGeneration.Backward, month_end))
    factors = curve.discount(day, [each.to_date() for each in dates])
    paid = curve.discount(day, [calendar.advance(each, lag, ql.Days).to_date() for each in dates[1:]])
    accruals = np.diff([each.serialNumber() for each in dates]) / year
    return (factors[:-1] / factors[1:] - 1) @ paid / (accruals @ paid)


@pytest.mark.parametrize("index", MARKETS)
@settings(max_examples=6)
@given(
    day=st.sampled_from([DAY, date(2023, 12, 29), date(2024, 2, 14), date(2025, 12, 31)]), shift=st.floats(-0.045, 0.03)
)
def test_every_quote_is_repriced(index, day, shift):
    quotes = {tenor: rate + shift for tenor, rate in QUOTES.items()}
    curve = Curve.from_overnight_swaps(index, quotes)
    assert {tenor: par_rate(curve, index, tenor, day) for tenor in quotes} == pytest.approx(quotes, abs=1e-9)


def test_actual_360_adds_five_days_interest_a_year(tmp_path):
    (tmp_path / "a.csv").write_text("Tenor,€STR\n1W,4%\n" + "".join(f"{n}Y,4%\n" for n in range(1, 31)), "utf-8")
    curve = read_curve(tmp_path / "a.csv", kind="par")
    assert curve.spot(20, DAY) == pytest.approx(0.04 * 365.25 / 360, abs=1e-5)
    assert pickle.loads(pickle.dumps(curve)).spot(20, DAY) == curve.spot(20, DAY)
    regulatory = read_curve(
        tmp_path / "a.csv", index="€STR", valuation_date=DAY, extrapolation="smith-wilson", ufr=0.033
    )
    assert regulatory.spot([1, 20]) == pytest.approx(curve.spot([1, 20], DAY), abs=1e-10)


def test_a_year_that_ends_on_a_sunday():
    for index in MARKETS:
        curve = Curve.from_overnight_swaps(index, QUOTES)
        assert curve.spot([5, 30], date(2023, 12, 31)) == pytest.approx(
            curve.spot([5, 30], date(2023, 12, 29)), abs=1e-5
        )


def test_quantlibs_evaluation_date_is_as_it_was():
    settings, found = ql.Settings.instance(), ql.Date(3, 3, 2031)
    settings.evaluationDate = found
    try:
        Curve.from_overnight_swaps("sofr", {"1Y": 0.0123}).spot(1, DAY)
        assert settings.evaluationDate == found
    finally:
        settings.evaluationDate = ql.Date()
    Curve.from_overnight_swaps("sofr", {"1Y": 0.0124})
    assert settings.evaluationDate == ql.Date.todaysDate()


def test_a_deal_takes_quotes_by_tenor_or_from_a_file_that_names_its_index(tmp_path):
    text = "Tenor,SONIA OIS (%)\n" + "".join(f"{tenor},{100 * rate:.2f}\n" for tenor, rate in QUOTES.items())
    (tmp_path / "a.csv").write_text(text)
    expected = Curve.from_overnight_swaps("SONIA", QUOTES).spot([0.5, 10], DAY)
    for section in (CurveSection(index="SONIA", par_swaps=QUOTES), CurveSection(file="a.csv")):
        again = CurveSection.model_validate_json(section.model_dump_json(exclude_unset=True))
        assert again.build(Inputs(tmp_path), "GBP", DAY).spot([0.5, 10]) == pytest.approx(expected, abs=1e-12)
        with pytest.warns(LongevityWarning, match="SONIA swaps are in GBP"):
            section.build(Inputs(tmp_path), "USD", DAY)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("tenor,swap rate\n1W,3%\n", {}, 'index = "SONIA"'),
        ("tenor,SONIA OIS\n1Y,3%\n", {"index": "SOFR"}, "says SONIA"),
        ("tenor,swap rate\n1Y,3%\n", {"index": "LIBOR"}, "Unknown overnight index"),
        ("tenor,swap rate\n1Y,3%\n", {"index": "SOFR", "frequency": 2}, "pay yearly"),
        ("tenor,swap rate\n3D,3%\n", {"index": "SOFR"}, "from 1W"),
        ("Forward curve\nDate,1Y,2Y\n2025-01-31,3%,3%\n", {}, "forward rates"),
        ("Date,1Y,2Y\n2025-01-31,3%,3%\n", {}, "zero-coupon rates or par"),
        ("Date,1 Yr,2 Yr\n2025-01-31,0.04,0.05\n", {}, "zero-coupon rates or par"),
        ("Spot\nDate,1Y,2Y\n2025-01-31,3%,3%\n2025-01-31,3%,3%\n", {}, "2 rows for 2025-01-31"),
        ("Spot\nDate,1Y,2Y\n2025-01-31,3%,3%\n", {"valuation_date": DAY}, "no rates for the valuation date"),
        ("Spot\nDate,1Y,2Y\n2025-01-31,3%,3%\n", {"valuation_date": date(2025, 1, 30)}, "no rates for the"),
    ],
)
def test_faults_are_named(tmp_path, text, options, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_curve(tmp_path / "a.csv", **options)


def test_the_valuation_date_picks_the_row(tmp_path, longevity):
    rows = ['Date,"1.5 Month","6 Mo","1 Yr","10 Yr"', "01/03/2025,4.0,4.0,4.0,4.0", "01/02/2025,0.02,0.1,0.1,N/A"]
    (file := tmp_path / "a.csv").write_text("\n".join(rows))
    for day, rate in ((date(2025, 1, 2), 0.001), (date(2025, 1, 5), 0.04), (None, 0.04)):
        assert read_curve(file, valuation_date=day).spot(1) == pytest.approx((1 + rate / 2) ** 2 - 1)
    assert CurveSection(file="a.csv").build(Inputs(tmp_path), None, date(2025, 1, 2)).spot(1) < 0.002
    assert longevity("curve", file, "--date", "2025-01-02", "--json").json["assumptions"]["quoted_on"] == "2025-01-02"
    with pytest.warns(LongevityWarning, match="row of 2025-01-03"):
        read_curve(file).discount_years(DAY, 1)


def test_the_bank_of_englands_workbook(outside):
    file = outside / "curves/boe_glc_nominal.xlsx"
    rows = CalamineWorkbook.from_path(file).get_sheet_by_name("4. spot curve").to_python(skip_empty_area=False)
    terms, (day, *rates) = np.array(rows[3][2:]), rows[7]
    curve = read_curve(file, valuation_date=day + timedelta(days=1))
    np.testing.assert_allclose(curve.discount_years(day, terms), np.exp(-np.array(rates[1:]) / 100 * terms))


def test_the_us_treasurys_bonds_are_worth_par(outside):
    with (file := outside / "curves/daily-treasury-rates.csv").open() as text:
        row = next(row for row in csv.DictReader(text) if row["Date"] == "06/01/2000")
    curve = read_curve(file, valuation_date=date(2000, 6, 1))
    for years in (1, 2, 10, 30):
        factors = curve.discount_years(date(2000, 6, 1), np.arange(1, 2 * years + 1) / 2)
        assert float(row[f"{years} Yr"]) / 200 * factors.sum() + factors[-1] == pytest.approx(1, abs=1e-10)


def test_a_deals_tenors_do_not_overwrite_each_other():
    with pytest.raises(ValueError, match="same term"):
        CurveSection(par_swaps={"1Y": 0.03, "12M": 0.031})


@pytest.mark.parametrize(
    "text",
    [
        "Index,Tenor,Swap rate\nESTR,1Y,4%\nESTR,10Y,4%\n",
        "Tenor,Swap rate (ESTR)\n1Y,4%\n10Y,4%\n",
        "Tenor,Swap rate\n1Y,4%\n10Y,4%\nMid quotes of €STR swaps\n",
    ],
)
def test_an_index_in_a_column_header_or_note(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    spot = read_curve(tmp_path / "a.csv").spot(10, date(2025, 12, 31))
    assert spot == pytest.approx(0.04 * 365.25 / 360, abs=2e-5)


def test_quotes_that_are_not_plain_rates_do_not_pass_in_silence(tmp_path):
    (tmp_path / "a.csv").write_text("EUR swaps Act/360\nTenor,Swap rate\n1Y,4%\n10Y,4%\n")
    with pytest.warns(LongevityWarning, match="give index"):
        read_curve(tmp_path / "a.csv")
    (tmp_path / "a.csv").write_text("Forward rates\nTenor,Rate\n1Y,4%\n10Y,5%\n")
    with pytest.raises(InputError, match="Give spot rates"):
        read_curve(tmp_path / "a.csv", kind="zero")


def test_the_treasurys_archive_has_years_of_two_digits(tmp_path):
    (tmp_path / "a.csv").write_text("Date,6 Mo,10 Yr\n12/29/23,4,4\n01/02/90,8,8\n")
    spots = [read_curve(tmp_path / "a.csv", valuation_date=day).spot(10) for day in (None, date(1990, 1, 2))]
    assert spots == pytest.approx([1.02**2 - 1, 1.04**2 - 1])
