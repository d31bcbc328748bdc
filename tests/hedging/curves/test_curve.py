import json
import pickle
import warnings
from datetime import date

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

from hedging.curves import Curve
from hedging.curves.shapes import KEY_RATES
from hedging.dates import add_months
from indices.errors import InputError, LongevityWarning

START = date(2024, 12, 31)
SWAPS = {1: 0.02, 2: 0.022, 5: 0.026, 10: 0.03, 30: 0.031}


@pytest.fixture
def settings():
    yield ql.Settings.instance()
    ql.Settings.instance().resetEvaluationDate()


@pytest.mark.parametrize("rate", [0.03, 0.0, -0.01])
@pytest.mark.parametrize("start", [START, date(2024, 2, 29), date(2023, 7, 15)])
def test_a_flat_rate_counts_anniversaries_as_whole_years(rate, start):
    dates = [add_months(start, 12 * years) for years in range(80)]
    assert Curve.flat(rate).discount(start, dates) == pytest.approx((1 + rate) ** -np.arange(80), rel=1e-14)


def test_zero_rates_have_constant_forwards_between_and_beyond():
    curve = Curve.from_zero_rates({"10": 0.03, 2: 0.01})
    two, ten = 1.01**-2, 1.03**-10
    with pytest.warns(LongevityWarning, match="ends at 10 years.*last forward rate"):
        factors = curve.discount_years(START, [0, 1, 2, 6, 10, 18])
    assert factors == pytest.approx([1, 1 / 1.01, two, (two * ten) ** 0.5, ten, ten * ten / two], rel=1e-14)


def test_a_short_curve_has_one_warning_text_and_none_within_its_terms():
    curve = Curve.from_par_swaps(SWAPS)
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        curve.discount_years(START, [30])
        assert not seen
        curve.discount_years(START, [31])
        curve.shifted(0.0001).discount(date(2030, 6, 30), [date(2100, 1, 1)])
    assert len(seen) == 2
    assert str(seen[0].message) == str(seen[1].message)


@given(st.floats(-0.02, 0.06), st.lists(st.floats(-0.002, 0.002), min_size=5, max_size=5), st.sampled_from([1, 2, 4]))
def test_par_swaps_reprice_on_their_own_curve(level, steps, frequency):
    rates = dict(zip(SWAPS, level + np.cumsum(steps), strict=True))
    curve = Curve.from_par_swaps(rates, frequency)
    for years, rate in rates.items():
        factors = curve.discount_years(START, np.arange(1, years * frequency + 1) / frequency)
        assert (1 - factors[-1]) / factors.sum() * frequency == pytest.approx(rate, abs=1e-11)


def test_an_odd_period_comes_first():
    half, whole = Curve.from_par_swaps({0.5: 0.02, 1.5: 0.03}).discount_years(START, [0.5, 1.5])
    assert (half * 1.01, half * 0.015 + whole * 1.03) == pytest.approx((1, 1), abs=1e-11)


@pytest.mark.parametrize("today", [ql.Date(3, 3, 1950), ql.Date(3, 3, 2150)])
def test_the_evaluation_date_neither_matters_nor_moves(settings, today):
    before = Curve.from_par_swaps(SWAPS).spot([1, 7, 30])
    settings.evaluationDate = today
    assert (Curve.from_par_swaps(SWAPS).spot([1, 7, 30]) == before).all()
    Curve.flat(0.02).to_quantlib(START)
    assert settings.evaluationDate == today


def test_a_quantlib_structure_keeps_its_day_count_and_is_frozen(settings):
    settings.evaluationDate = ql.Date.from_date(START)
    quote = ql.SimpleQuote(0.03)
    structure = ql.FlatForward(0, ql.NullCalendar(), ql.QuoteHandle(quote), ql.Actual360())
    curve = Curve.from_quantlib(ql.YieldTermStructureHandle(structure))
    quote.setValue(0.05)
    settings.evaluationDate = ql.Date(1, 1, 2040)
    dates = [START, date(2025, 2, 11), date(2060, 2, 29), date(2120, 7, 4)]
    days = np.array([(day - START).days for day in dates])
    copy = pickle.loads(pickle.dumps(curve))
    assert copy.discount(START, dates) == pytest.approx(np.exp(-0.03 * days / 360), rel=1e-12)
    assert curve.discount_years(START, 1) == pytest.approx(np.exp(-0.03 * 365 / 360), rel=1e-12)


@pytest.fixture(scope="module")
def short_structure():
    dates = [ql.Date.from_date(START), ql.Date(31, 12, 2026), ql.Date(31, 12, 2029)]
    return ql.DiscountCurve(dates, [1.0, 0.96, 0.85], ql.Actual365Fixed())


def test_a_short_quantlib_structure_is_extended_as_quantlib_would(short_structure):
    with pytest.warns(LongevityWarning, match="ends on 2029-12-31"):
        factor = Curve.from_quantlib(short_structure).discount(START, [date(2050, 5, 5)])
    assert factor == pytest.approx(short_structure.discount(ql.Date(5, 5, 2050), True), rel=1e-12)
    assert not short_structure.allowsExtrapolation()


def test_a_quantlib_structure_on_other_valuation_dates(short_structure):
    curve, end = Curve.from_quantlib(short_structure), [date(2029, 12, 31)]
    with pytest.warns(LongevityWarning, match="its forwards are used"):
        assert curve.discount(date(2026, 12, 31), end) == pytest.approx(0.85 / 0.96)
    assert curve.discount(date(2024, 12, 29), end) == pytest.approx(0.85 * 0.96 ** (2 / 730))
    with pytest.raises(InputError, match="starts on 2024-12-31, after the valuation date"):
        curve.discount(date(2019, 12, 31), end)


def test_quantlib_gets_the_same_discount_factors_on_any_day():
    curve = Curve.from_zero_rates({1: -0.004, 10: 0.01, 150: 0.03})
    dates = [date(2025, 1, 9), date(2031, 8, 17), date(2140, 2, 29)]
    structure = curve.to_quantlib(START)
    theirs = [structure.discount(ql.Date.from_date(day)) for day in dates]
    assert theirs == pytest.approx(curve.discount(START, dates), rel=1e-12)


def test_shifts_move_annual_zero_rates_and_key_rates_add_up():
    curve, years = Curve.from_zero_rates({1: 0.01, 100: 0.03}), np.linspace(0.25, 100, 400)
    assert curve.shifted(0.01).spot(years) == pytest.approx(curve.spot(years) + 0.01, abs=1e-14)
    moves = [curve.shifted(0.01, key).spot(years) - curve.spot(years) for key in KEY_RATES]
    assert sum(moves) == pytest.approx(0.01, abs=1e-13)
    tent = Curve.flat(0.0).shifted(0.01, 10, keys=(5, 10, 20)).spot([5, 7.5, 10, 15, 20])
    assert tent == pytest.approx([0, 0.005, 0.01, 0.005, 0], abs=1e-15)
    assert (curve.shifted(0.0).discount_years(START, years) == curve.discount_years(START, years)).all()


def test_assumptions_show_every_step_as_json():
    curve = Curve.flat(0.02).with_volatility_adjustment(0.002).shifted(0.001)
    assert json.loads(json.dumps(curve.assumptions())) == {
        "method": "flat", "rate": 0.02, "volatility_adjustment": 0.002, "shifts": [{"amount": 0.001}],
    }  # fmt: skip
    assert (curve.spot(7), curve.basic.spot(7)) == pytest.approx((0.023, 0.021))


def test_small_percentages_are_warned_of():
    with pytest.warns(LongevityWarning, match="write -0.003"):
        Curve.from_zero_rates({1: -0.3, 10: 0.1})


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Curve.flat(3), "write 0.03 for 3%"),
        (lambda: Curve.flat(float("nan")), "flat rate is nan"),
        (lambda: Curve.from_par_swaps({10: 3.0}), "par rate at 10 years.*write 0.03"),
        (lambda: Curve.from_par_swaps({1: 0.01, 29: 0.01, 30: 0.2}), "mistyped"),
        (lambda: Curve.from_par_swaps({1.3: 0.01}), "whole months"),
        (lambda: Curve.from_par_swaps(SWAPS, 5), "frequency is 5"),
        (lambda: Curve.from_zero_rates({}), "by term in years"),
        (lambda: Curve.from_zero_rates({0: 0.01}), "above 0"),
        (lambda: Curve.from_zero_rates({1: 0.01, "1": 0.02}), "twice"),
        (lambda: Curve.from_quantlib(0.03), "not float"),
        (lambda: Curve.from_quantlib(ql.YieldTermStructureHandle()), "gives no discount factors"),
        (lambda: Curve.flat(0.03).discount(START, [date(2024, 1, 1)]), "before the valuation date"),
        (lambda: Curve.flat(0.03).discount_years(START, [float("nan")]), "A term is nan"),
        (lambda: Curve.flat(0.03).shifted(0.0001, 7), "key is 7"),
        (lambda: Curve.flat(0.03).with_volatility_adjustment(14), "0.0014 for 14 bp"),
        (lambda: Curve.flat(0.03).with_volatility_adjustment(0.001).with_volatility_adjustment(0.001), "already"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
