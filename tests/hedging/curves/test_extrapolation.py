import math
from datetime import date

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

from hedging.curves import Curve
from indices.errors import InputError

START = date(2025, 12, 31)
TERMS = [1, 10, 20, 30, 40, 50, 60, 100, 150]
WEIGHTS = {20: 0.33, 25: 0.12, 30: 0.48, 40: 0.04, 50: 0.03}


@pytest.fixture(scope="module")
def smith_wilson(euro_swaps):
    return Curve.smith_wilson(euro_swaps, 0.033, credit_risk_adjustment=0.001, last_liquid_point=20)


@pytest.fixture(scope="module")
def from_2027(euro_swaps):
    return Curve.extrapolated_2027(euro_swaps, 0.033, credit_risk_adjustment=0.001, weights=WEIGHTS)


def test_smith_wilson_gives_eiopas_alpha_and_rates(smith_wilson):
    assert smith_wilson.assumptions()["alpha"] == 0.073632
    wanted = [2.076, 2.863, 3.209, 3.285, 3.305, 3.310, 3.311, 3.308, 3.305]
    assert (100 * smith_wilson.spot(TERMS)).round(3).tolist() == wanted


@pytest.mark.parametrize(("sheet", "adjustment"), [("RFR_spot_no_VA", 0.0), ("RFR_spot_with_VA", 0.0014)])
def test_smith_wilson_gives_all_150_published_rates(workbook, smith_wilson, sheet, adjustment):
    rows = CalamineWorkbook.from_path(workbook).get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    curve = smith_wilson.with_volatility_adjustment(adjustment)
    assert curve.spot(np.arange(1, 151)).round(5) == pytest.approx([row[2] for row in rows[10:160]], abs=1e-12)
    assert curve.assumptions()["alpha"] == pytest.approx(rows[7][2], abs=1e-12)


def test_the_2027_method_gives_the_independently_computed_rates(from_2027):
    assert from_2027.assumptions()["last_liquid_forward_rate"] == pytest.approx(0.0322488712783, abs=5e-14)
    wanted = [2.076, 2.863, 3.209, 3.235, 3.250, 3.260, 3.266, 3.280, 3.287]
    assert (100 * from_2027.spot(TERMS)).round(3).tolist() == wanted


@pytest.mark.parametrize(("year", "alpha"), [(2027, 0.2), (2029, 0.164), (2031, 0.128), (2032, 0.11), (2040, 0.11)])
def test_the_phase_in_sets_the_speed_of_the_forward_rates(euro_swaps, year, alpha):
    curve = Curve.extrapolated_2027(euro_swaps, 0.033, weights={20: 1}, phase_in_year=year)
    before, at, after = np.log(curve.discount_years(START, [19, 20, 30]))
    omega = math.log(1.033)
    assert (at - after) / 10 == pytest.approx(omega + (before - at - omega) * -math.expm1(-10 * alpha) / (10 * alpha))


def test_the_2027_volatility_adjustment_moves_liquid_forward_rates_and_fades(from_2027):
    adjusted = from_2027.with_volatility_adjustment(0.0034)
    assert (100 * adjusted.spot([1, 20, 150])).round(3).tolist() == [2.423, 3.560, 3.340]
    liquid = [0.25, 1, 7, 13.5, 20]
    assert (1 + adjusted.spot(liquid)) / (1 + from_2027.spot(liquid)) == pytest.approx(1.0034, abs=1e-14)
    assert adjusted.assumptions()["last_liquid_forward_rate"] == pytest.approx(
        0.0322488712783 + 0.33 * math.log(1.0034), abs=5e-14
    )
    assert adjusted.to_frame()["forward"][150] == pytest.approx(0.033, abs=1e-8)
    assert "secondary source" in adjusted.assumptions()["volatility_adjustment_rule"]


@given(st.floats(-0.01, 0.06), st.floats(-0.005, 0.01), st.sampled_from([1, 2, 4]))
def test_smith_wilson_reprices_its_swaps_and_converges(level, slope, frequency):
    rates = {years: level + slope * math.log(years) / 3 for years in (1, 2, 5, 10, 20)}
    curve = Curve.smith_wilson(rates, 0.033, frequency=frequency)
    for years, rate in rates.items():
        factors = curve.discount_years(START, np.arange(1, years * frequency + 1) / frequency)
        assert (1 - factors[-1]) / factors.sum() * frequency == pytest.approx(rate, abs=1e-10)
    near = np.log(curve.discount_years(START, [59.999, 60.001]))
    assert abs((near[0] - near[1]) / 0.002 - math.log(1.033)) <= 1e-4 + 1e-10


def test_both_are_handed_to_quantlib(smith_wilson, from_2027):
    for curve in (smith_wilson, from_2027):
        structure = curve.to_quantlib(START)
        theirs = [structure.discount(ql.Date(31, 12, 2025 + years)) for years in TERMS]
        assert theirs == pytest.approx(curve.discount_years(START, TERMS), rel=1e-13)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda rates: Curve.smith_wilson(rates, 3.3), "write 0.03 for 3%"),
        (lambda rates: Curve.smith_wilson(rates, 0.033, last_liquid_point=22), "give a quoted term"),
        (lambda rates: Curve.smith_wilson(rates, 0.033, credit_risk_adjustment=10), "0.001 for 10 bp"),
        (lambda rates: Curve.smith_wilson(rates, 0.033, kind="zero", frequency=2), "frequency is for par swaps"),
        (lambda rates: Curve.smith_wilson(rates, 0.033, convergence_point=40), "from the valuation date"),
        (lambda rates: Curve.extrapolated_2027(rates, 0.033, weights={20: 0.5}), "add up to 0.5"),
        (lambda rates: Curve.extrapolated_2027(rates, 0.033, weights={15: 1}), "weight at 15 years"),
        (lambda rates: Curve.extrapolated_2027(rates, 0.033, weights={20: 1}, alpha=0.1, phase_in_year=2028), "both"),
    ],
)
def test_bad_input_is_named(euro_swaps, attempt, message):
    with pytest.raises(InputError, match=message):
        attempt(euro_swaps)
