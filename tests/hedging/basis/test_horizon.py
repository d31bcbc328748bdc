from datetime import date

import numpy as np
import pandas as pd
import pytest

import hedging as hg
import indices as ix
from hedging.basis import effectiveness
from hedging.basis.reduction import paid_then_expected, present_values
from hedging.book.reserves import survivors_reserves
from hedging.simulation.outcomes import LIABILITY


def test_a_horizon_beyond_the_last_payment_is_the_run_off(men_market, men, wandering):
    book = men(basis=wandering(drift=0.01, level_sd=0.02), frequency="quarterly")
    hedges = {"index": hg.LongevitySwap(book, floating_leg="index")}
    outcomes = hg.simulate(hedges, men_market, book, hg.Simulation(50))
    for name, values in present_values(outcomes, 70).items():
        np.testing.assert_allclose(values, outcomes.series[name].values, rtol=1e-10)


def assert_is_the_expectation(seen, final):
    """Later news has no mean, and cannot be foretold from what has been seen."""
    news, limit = final - seen, 3.5 / np.sqrt(len(seen))
    assert abs(news.mean()) < limit * news.std()
    assert abs(np.corrcoef(news, seen)[0, 1]) < limit
    assert 0.1 < seen.var() / final.var() < 0.9


@pytest.mark.parametrize("name", [LIABILITY, "index", "q", "s"])
def test_the_value_at_a_horizon_is_what_is_then_expected_of_the_run_off(hedged, name):
    assert_is_the_expectation(present_values(hedged, 4)[name], hedged.series[name].values)


def test_an_option_keeps_its_time_value_until_it_matures(men_market, men):
    book = men()
    layer = hg.ValueHedge(book, date(2025, 12, 31), 1.005, 1.03)
    outcomes = hg.simulate({"layer": layer}, men_market, book, hg.Simulation(1500))
    seen = present_values(outcomes, 2)["layer"]
    assert_is_the_expectation(seen, outcomes.hedge("layer").values)
    assert (seen > 0).mean() > 0.95
    np.testing.assert_allclose(present_values(outcomes, 6)["layer"], outcomes.hedge("layer").values, atol=1e-6)


def test_cover_of_the_book_is_as_good_at_a_horizon(hedged):
    found = effectiveness(hedged, horizon=4, measures="variance")
    assert found.removed["half"]["variance"].value == pytest.approx(0.75)
    assert "4-year horizon" in repr(found)


def test_the_index_has_no_sampling_noise_after_the_horizon(men):
    """With noise of its own, a forward on a small country would not move in step with a forward a year later."""
    danes = ix.sample("denmark").select(ages=(60, 90), years=(1980, 2010), sex="male")
    market = hg.Market(date(2010, 12, 31), hg.Curve.flat(0.03), ix.LeeCarter().fit(danes))
    hedges = {f"{year}": hg.QForward(sex="male", ages=70, reference_year=year) for year in (2015, 2016)}
    seen = present_values(hg.simulate(hedges, market, men(), hg.Simulation(100)), 2)
    assert np.corrcoef(seen["2015"], seen["2016"])[0, 1] > 0.999


@pytest.mark.parametrize("years", [1, 6])
def test_survivors_flows_are_worth_their_reserves_whatever_the_benefits(years):
    usa = ix.sample("usa").select(ages=(55, 95), years=(1990, 2019))
    market = hg.Market(date(2019, 12, 31), hg.Curve.flat(0.03), ix.LeeCarter().fit(usa))
    rows = {
        "sex": ["m", "f", "m", "m"],
        "age": [80, 60, 85, 75],
        "pension": [1.0, 2.0, 3.0, 4.0],
        "count": [40, 30, 20, 2500],
        "start_age": [None, 63, None, None],
        "guarantee_years": [10, 10, None, None],
        "spouse_age": [77, None, 80, None],
    }
    book = hg.read_book(pd.DataFrame(rows), frequency="monthly", spouse_fraction=0.6, collective=hg.Collective(0.7))
    schedule, when = market.schedule(book), 12 * years
    basis = schedule.force(market.central(schedule.last_year))
    force, later = np.repeat(basis, 20, axis=0), np.arange(len(schedule.dates)) > when
    flows = paid_then_expected(schedule, force, np.random.default_rng(1), when)
    reserves = survivors_reserves(schedule, force, np.random.default_rng(1), basis, [when])[:, 0]
    np.testing.assert_allclose(flows @ (schedule.discount * later), reserves, rtol=1e-10)
    paid = schedule.simulated(force, np.random.default_rng(1))
    np.testing.assert_allclose(flows[:, 1 : when + 1], paid[:, 1 : when + 1])
    # In arrears nothing is due on the valuation date, so only rounding is left to compare.
    np.testing.assert_allclose([flows[:, 0], paid[:, 0]], 0, atol=1e-12 * paid.max())
