"""Caps and floors on increases, against QuantLib's instruments and against simulation."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import hedging as hg
from hedging.settlement.granted import Granted


@pytest.mark.skipif(ql.__version__ < "1.38", reason="its inflation curves take other arguments")
def test_a_capped_increase_matches_quantlibs_year_on_year_caps_and_floors():
    today, count, calendar, lag = (
        ql.Date(1, 1, 2030),
        ql.Thirty360(ql.Thirty360.BondBasis),
        ql.NullCalendar(),
        ql.Period(0, ql.Months),
    )
    rule = hg.Inflation({1: 0.045, 4: 0.035, 12: 0.03}, cap=0.05, floor=0.0, volatility=0.012)
    days, forwards = [today + ql.Period(year, ql.Years) for year in range(14)], rule.forwards(13).tolist()
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        curve = ql.YoYInflationCurve(today, days, [0.0, *forwards], ql.Monthly, count)
        index = ql.YYUKRPI(ql.YoYInflationTermStructureHandle(curve))
        surface = ql.ConstantYoYOptionletVolatility(0.012, 0, calendar, ql.Unadjusted, count, lag, ql.Monthly, False)
        no_interest = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, count))
        engine = ql.YoYInflationBachelierCapFloorEngine(
            index, ql.YoYOptionletVolatilitySurfaceHandle(surface), no_interest
        )
        leg = ql.yoyInflationLeg(ql.Schedule(days[:-1]), calendar, index, lag, ql.CPI.Flat, [1.0], count)
        cap, floor = ql.YoYInflationCap(leg, [0.05]), ql.YoYInflationFloor(leg, [0.0])
        for option in (cap, floor):
            option.setPricingEngine(engine)
        prices = np.array(floor.optionletPrices()) - np.array(cap.optionletPrices())
    np.testing.assert_allclose(rule.increases(12), forwards[:12] + prices, atol=1e-12, rtol=0)


def test_expected_levels_match_simulated_inflation():
    rule = hg.Inflation({5: 0.03}, cap=0.035, floor=0.0, volatility={1: 0.012, 10: 0.003})
    deviations = np.interp(np.arange(1, 11), [1, 10], [0.012, 0.003]) * np.sqrt(np.arange(1, 11))
    rates = np.random.default_rng(1).normal(0.03, deviations, (200_000, 10))
    yearly, whole = (1 + rates.clip(0, 0.035)).prod(axis=1), (1 + rates).prod(axis=1).clip(1, 1.035**10)
    for found, drawn in ((np.prod(1 + rule.increases(10)), yearly), (rule.revaluation(10)[-1], whole)):
        assert abs(found - drawn.mean()) < 4 * drawn.std() / len(drawn) ** 0.5


def test_granted_inflation_is_certain_and_later_options_count_from_now():
    terms = {"rates": {1: 0.04}, "cap": 0.05, "floor": 0.0, "volatility": 0.01}
    granted = Granted(**terms, past=(0.08, -0.01))
    np.testing.assert_allclose(granted.increases(5), [0.05, 0.0, *hg.Inflation(**terms).increases(3)])
    np.testing.assert_allclose(granted.revaluation(2), [1.05, 1.08 * 0.99])


@pytest.mark.parametrize(
    ("terms", "rates", "message"),
    [([1, 1], [0.03, 0.03], "is repeated"), (["6M", "1Y"], [0.03, 0.03], "6M"), ([1, 2], [3.1, 3.2], "percent")],
)
def test_a_doubtful_curve_file_is_refused(terms, rates, message):
    with pytest.raises(ValueError, match=message):
        hg.read_inflation(pd.DataFrame({"term": terms, "rate": rates}))
