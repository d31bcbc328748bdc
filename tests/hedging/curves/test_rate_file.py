import math

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hedging.curves import Curve, read_curve
from indices.errors import InputError, LongevityWarning
from indices.files import FileFormat

PAR = "years,swap rate\n1,0.02\n2,0.03\n"
LONG = "ccy,term,spot\nEUR,1,0.02\nUSD,1,0.04\neur,10,0.03\nUSD,10,0.05\n"


@pytest.fixture
def read(tmp_path):
    def run(text, *arguments, **options):
        (tmp_path / "rates.csv").write_text(text, encoding="utf-8")
        return read_curve(tmp_path / "rates.csv", *arguments, **options)

    return run


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("term,zero rate\n0.5,-0.00125\n10,0.0275\n", {}),
        ("Tenor,Spot rate\n10Y,2.75%\n6M,-0.125%\n", {}),
        ("Zinskurve\n\nLaufzeit;Kassazins in %\n6 Monate;-0,125\n10 Jahre;2,750\n\nQuelle: erfunden\n", {}),
        ("Maturity (months),rate\n6,-0.00125\n120,0.0275\n", {"kind": "zero"}),
        ("years,rate\n0.5,-0.125\n10,2.75\n", {"kind": "zero", "format": FileFormat(units={"rate": "percent"})}),
        ("term,USD,EUR\n0.5,0.04,-0.00125\n10,0.05,0.0275\n", {"kind": "zero", "currency": "eur"}),
        (f"years,discount factor\n0.5,{0.99875**-0.5}\n10,{1.0275**-10}\n", {}),
        (f"years,zero\n0.5,{math.log(0.99875)}\n10,{math.log(1.0275)}\n", {"compounding": "continuous"}),
    ],
)
def test_one_curve_in_many_spellings(read, text, options):
    assert read(text, **options).spot([0.5, 10]) == pytest.approx([-0.00125, 0.0275], abs=1e-14)


def test_par_rates_are_bootstrapped(read):
    assert read(PAR).spot(2) == pytest.approx((1.03 / (1 - 0.03 / 1.02)) ** 0.5 - 1, abs=1e-11)
    assert read(PAR, frequency=2).spot(1) == pytest.approx(1.01**2 - 1, abs=1e-11)
    assert read(PAR, volatility_adjustment=0.001).spot(1) == pytest.approx(0.021, abs=1e-11)


def test_kind_chooses_between_two_columns(read):
    text = "term,zero,par\n1,0.02,0.03\n"
    assert [read(text, kind=kind).spot(1) for kind in ("zero", "par")] == pytest.approx([0.02, 0.03])


def test_one_currency_is_taken_from_several(read):
    curve = read(LONG, "EUR")
    assert curve.assumptions()["zero_rates"] == {"1": 0.02, "10": 0.03}
    assert curve.assumptions()["notes"] == ["The rows for USD were not read."]


def test_a_file_of_one_curve_serves_any_currency_and_says_so(read):
    assert "taken for GBP" in read(PAR, "GBP").assumptions()["notes"][0]
    with pytest.warns(LongevityWarning, match="used for GBP.*says USD"):
        read("USD swaps\n" + PAR, "GBP")


def test_terms_that_look_like_months_are_warned_of(read):
    with pytest.warns(LongevityWarning, match="If they are months"):
        read("tenor,spot\n6,0.02\n12,0.02\n120,0.03\n")


def test_a_file_can_be_extrapolated(euro_swaps):
    frame = pd.DataFrame({"term": list(euro_swaps), "par": list(euro_swaps.values())})
    terms = {"ufr": 0.033, "credit_risk_adjustment": 0.001}
    curve = read_curve(frame, extrapolation="smith-wilson", last_liquid_point=20, **terms)
    assert curve.spot(60).round(5) == 0.03311


@given(st.dictionaries(st.integers(1, 150), st.floats(-0.04, 0.2), min_size=1, max_size=6))
def test_a_curves_own_table_reads_back(rates):
    curve = Curve.from_zero_rates({1: 0.01, **rates})
    years = sorted({1, *rates})
    assert read_curve(curve.to_frame(years)).spot(years) == pytest.approx(curve.spot(years), abs=1e-14)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("term,rate\n1,0.02\n", {}, 'Give kind = "zero" or "par"'),
        ("term,zero,par\n1,0.02,0.02\n", {}, "Give kind"),
        (PAR, {"kind": "zero"}, "has only 'swap rate'"),
        ("term,spot\n1,2.5\n", {}, "row 2: spot '2.5' is above 0.25; rates are decimals"),
        ("term,spot\n1,-0.35\n5,0.1\n", {}, "row 2: spot '-0.35' is below"),
        ("Rates in %\nterm,spot\n1,0.01\n5,0.1\n", {}, "could be decimals"),
        ("Continuously compounded\nterm,spot\n1,0.01\n", {}, "Give compounding"),
        ("term,spot\n1Y,0.01\n12M,0.02\n", {}, "row 3: term '12M' is also the term of row 2"),
        ("term,spot\n0,0.01\n1,0.02\n", {}, "row 2: .* delete the row"),
        ("term,spot\n1,0.01\n360,0.02\n", {}, "write months as 360M"),
        ("term,spot\n1,0.01\n2,\n3,0.02\n", {}, "row 3: spot is empty"),
        ("term,spot\n1 year,0.01\n2 years,0.02\n\n50 years,\n", {}, "50 years|row 5"),
        ("maturity,spot\n2030-12-31,0.01\n", {}, "holds dates"),
        ("term,df\n1,0.98\n2,0\n", {}, "row 3: df '0' means a rate beyond"),
        (LONG, {}, "holds EUR, USD"),
        (LONG, {"currency": "GBP"}, "Unknown currency"),
        (LONG.replace("eur", "Euro"), {"currency": "EUR"}, "row 4: ccy 'Euro' is not a currency code"),
        (LONG, {"currency": "EUR", "frequency": 2}, "frequency is for par swaps"),
        (PAR, {"compounding": "continuous"}, "compounding is for zero rates"),
        (PAR, {"volatility_adjustment": True}, "Only EIOPA's workbook"),
        (PAR, {"ufr": 0.033}, "ufr needs extrapolation"),
        (PAR, {"uffr": 0.033}, "Did you mean 'ufr'"),
        (PAR, {"extrapolation": "2027", "ufr": 0.033}, "no default for weights"),
        (PAR, {"extrapolation": "smith-wilson", "ufr": 0.033, "weights": {2: 1}}, "Unknown term of the smith-wilson"),
    ],
)
def test_bad_input_is_named(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_semi_annual_rates_do_not_pass_for_annual_ones(read):
    with pytest.raises(InputError, match="annual effective ones"):
        read("Semi-annually compounded\nterm,zero rate\n1,0.02\n10,0.03\n")
    with pytest.raises(InputError, match="as frequency"):
        read("Semi-annual fixed leg\n" + PAR)
    assert read("Semi-annual fixed leg\n" + PAR, frequency=2).spot([1]) == pytest.approx(1.01**2 - 1)
