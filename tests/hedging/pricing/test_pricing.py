import math
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
import QuantLib

import hedging as hg
import indices as ix
from hedging.replicates import ROWS

FEW = hg.Simulation(250)
LOADED = [hg.MarketPriceOfRisk(0.3), hg.SharpeRatio(0.2), hg.ImprovementSpread(0.004), hg.CostOfCapital(0.05)]
FORWARD = hg.QForward(sex="male", ages=(75, 84), reference_year=2018, notional=1e7)
SURVIVAL = hg.SForward(sex="female", age=75, reference_year=2020, notional=1e6)


@pytest.fixture(scope="module")
def contracts(pensioner_book):
    return {
        "swap": hg.LongevitySwap(pensioner_book),
        "q": FORWARD,
        "taker": replace(FORWARD, side="taker"),
        "s": SURVIVAL,
        "layer": hg.ValueHedge(pensioner_book, date(2016, 12, 31), 1.0, 1.05),
        "bond": hg.SurvivorBond(sex="male", age=80, years=8, coupon=1e5),
        "buy-in": hg.BuyIn(pensioner_book),
    }


@pytest.fixture(scope="module")
def outcomes(contracts, danish_market, pensioner_book):
    return hg.simulate(contracts, danish_market, pensioner_book, FEW)


@pytest.mark.parametrize("principle", LOADED, ids=str)
def test_the_risk_taker_is_the_one_who_is_paid(outcomes, principle):
    quotes = hg.quotes(outcomes, principle)
    assert {name for name, quote in quotes.items() if quote.cost.value <= 0} == {"taker"}
    assert quotes["taker"].fair.value == pytest.approx(quotes["q"].fair.value)
    assert quotes["q"].fair.value < quotes["q"].expected.value
    assert quotes["s"].fair.value > quotes["s"].expected.value


@pytest.mark.parametrize("principle", [hg.BestEstimate(), *(type(each)(0.0) for each in LOADED)], ids=str)
def test_no_loading_is_the_scenario_mean(outcomes, principle):
    for name, quote in hg.quotes(outcomes, principle).items():
        assert quote.fixed_leg.value == pytest.approx(outcomes.hedge(name).smooth_values.mean())


@pytest.mark.parametrize("principle", LOADED, ids=str)
@pytest.mark.parametrize(("name", "term"), [("swap", "fee"), ("q", "fixed"), ("layer", "premium")])
def test_each_principle_recovers_its_parameter(contracts, outcomes, danish_market, principle, name, term):
    fair = hg.quotes(outcomes, principle)[name].fair.value
    traded = hg.simulate({name: replace(contracts[name], **{term: fair})}, danish_market, simulation=FEW)
    assert hg.quotes(traded, principle)[name].value.value == pytest.approx(0, abs=1e-6)
    implied, (parameter,) = hg.solve(type(principle), traded), vars(principle).values()
    assert implied.parameter.value == pytest.approx(parameter, rel=2e-3)


def test_solving_from_an_unusual_parameter_and_several_quotes(danish_market):
    def solved(q_ratio, s_ratio):
        forwards = {"q": (FORWARD, q_ratio), "s": (SURVIVAL, s_ratio)}
        hedges = {
            name: replace(one, fixed=hg.price(one, danish_market, hg.SharpeRatio(ratio), scenarios=250).fair.value)
            for name, (one, ratio) in forwards.items()
        }
        return hg.solve(hg.SharpeRatio, hg.simulate(hedges, danish_market, simulation=FEW)).parameter.value

    assert solved(1.1, 1.1) == pytest.approx(1.1, rel=1e-3)
    # In its own standard deviations, a forward paid after T years misses by √T × the error in the ratio.
    assert solved(0.1, 0.4) == pytest.approx((7 * 0.1 + 9 * 0.4) / 16, rel=1e-3)


@pytest.mark.parametrize(
    ("kind", "terms", "words"),
    [
        (hg.BestEstimate, {"fixed": 0.05}, "no parameter"),
        (hg.SharpeRatio, {}, "no quote"),
        (hg.SharpeRatio, {"fixed": 0.2}, "less than the expected"),
    ],
)
def test_quotes_that_cannot_be_solved(danish_market, kind, terms, words):
    with pytest.raises(ix.InputError, match=words):
        hg.solve(kind, hg.simulate({"q": replace(FORWARD, **terms)}, danish_market, simulation=FEW))


def test_the_sharpe_loading(outcomes):
    rates = outcomes.hedge("q").underlying
    fair = hg.quotes(outcomes, hg.SharpeRatio(0.25))["q"].fair.value
    assert fair == pytest.approx(rates.mean() - 0.25 * math.sqrt(7) * rates.std(ddof=1))


def test_a_negative_size_takes_the_sharpe_loading_with_its_sign(outcomes):
    other_side = replace(outcomes, series={"q": outcomes.hedge("q").scaled(np.full(ROWS, -1.0))}, book=None)
    short, long = (hg.quotes(each, hg.SharpeRatio())["q"] for each in (other_side, outcomes))
    assert short.fair.value == pytest.approx(long.fair.value)
    assert short.cost.value == pytest.approx(-long.cost.value)


def test_an_agreed_premium_is_for_the_share_that_is_bought(contracts, danish_market):
    terms = {"layer": {"share": 0.4, "premium": 5e4}, "buy-in": {"share": 0.4, "premium": 5e4}, "bond": {"price": 5e4}}
    hedges = {name: replace(contracts[name], **given) for name, given in terms.items()}
    for quote in hg.quotes(hg.simulate(hedges, danish_market, simulation=hg.Simulation(20))).values():
        assert quote.agreed == quote.fixed_leg == pytest.approx(5e4)


@pytest.mark.parametrize("principle", [hg.CostOfCapital(), hg.CostOfCapital(0.9), hg.SharpeRatio(5)], ids=str)
def test_no_price_exceeds_the_most_that_can_be_paid(danish_market, principle):
    book = hg.read_book(pd.DataFrame({"sex": ["m"], "age": [60], "pension": [1.0]}))
    hedges = {
        "layer": hg.ValueHedge(book, date(2037, 12, 31), 1.0, 1.005),
        "q": hg.QForward(sex="male", ages=60, reference_year=2040),
        "s": hg.SForward(sex="female", age=55, reference_year=2032),
        "swap": hg.LongevitySwap(book),
    }
    quotes = hg.quotes(hg.simulate(hedges, danish_market, simulation=FEW), principle)
    width = (quotes["layer"].terms["detachment"] - quotes["layer"].terms["attachment"]) / 1.03**25
    assert 0.7 * width < quotes["layer"].fair.value <= width * (1 + 1e-12)
    assert 0 <= quotes["q"].fair.value < quotes["s"].fair.value <= 1 + 1e-12
    assert quotes["swap"].payments["priced"].max() <= 1 + 1e-12


@pytest.mark.parametrize("principle", [hg.ImprovementSpread(), hg.CostOfCapital()], ids=str)
def test_the_part_of_a_year_that_is_over_is_not_loaded(danish_fit, principle):
    book = hg.read_book(pd.DataFrame({"sex": ["m"], "age": [75], "pension": [1.0], "count": [10**8]}))
    hedges = {"swap": hg.LongevitySwap(book), "index": hg.LongevitySwap(book, floating_leg="index"), "q": FORWARD}

    def figures(on):
        outcomes = hg.simulate(hedges, hg.Market(on, hg.Curve.flat(0.03), danish_fit), book, FEW)
        bumps = hg.sensitivities(outcomes, principle).hedges
        costs = [quote.cost.value for quote in hg.quotes(outcomes, principle).values()]
        return costs + [bumps[name][bump] for name in hedges for bump in ("mortality", "improvement")]

    assert figures(date(2014, 12, 29)) == pytest.approx(figures(date(2014, 12, 31)), rel=0.005)


def test_a_shock_reaches_only_the_rest_of_the_current_years_index(danish_fit):
    market = hg.Market(date(2013, 9, 30), hg.Curve.flat(0.0), danish_fit)
    outcomes = hg.simulate({"q": replace(FORWARD, reference_year=2013)}, market, simulation=FEW)
    quote = hg.quotes(outcomes, hg.CostOfCapital(0.05))["q"]
    assert quote.cost.value == pytest.approx(0.05 * 0.2 / 4 * -quote.best_estimate, rel=2e-3)
    assert hg.sensitivities(outcomes).hedges["q"]["mortality"] == pytest.approx(
        0.01 / 4 * -quote.best_estimate, rel=0.05
    )


def test_the_market_price_of_risk_moves_the_drift(danish_market, danish_fit):
    market = replace(danish_market, index=ix.Index(0.0))
    quote = hg.price(replace(FORWARD, ages=75), market, hg.MarketPriceOfRisk(0.4), scenarios=1000)
    fall = 0.4 * 6 * danish_fit.k("male").diff().std().iloc[0] * danish_fit.b("male").loc[75].iloc[0]
    fair, expected = (q / (1 - q / 2) for q in (quote.fair.value, quote.expected.value))
    assert fair / expected == pytest.approx(math.exp(-fall), rel=2e-4)


def test_the_cost_of_capital_is_a_risk_margin(danish_market):
    book = hg.read_book(pd.DataFrame({"sex": ["m"], "age": [105], "pension": [1.0]}))
    force = danish_market.central(2030).force["male"][0]
    q = [1 - math.exp(-force[t, 55 + t]) for t in range(15)]

    def value(shocked_from):
        survival = np.cumprod([1 - rate * (0.8 if t >= shocked_from else 1) for t, rate in enumerate(q)])
        return survival @ 1.03 ** -np.arange(1, 16)

    margin = sum(0.06 * (value(t) - value(99)) * 1.03**t / 1.03 ** (t + 1) for t in range(15))
    quote = hg.price(hg.LongevitySwap(book), danish_market, hg.CostOfCapital(0.06), scenarios=250)
    assert quote.cost.value == pytest.approx(margin)


def test_cash_flows_rebuild_the_legs(outcomes):
    for quote in hg.quotes(outcomes, hg.CostOfCapital()).values():
        paid = quote.payments
        assert paid["floating"] @ paid["discount_factor"] == pytest.approx(quote.floating_leg.value)
        assert paid["fixed"] @ paid["discount_factor"] == pytest.approx(quote.fixed_leg.value)
        assert quote.cash_flows["net_present_value"].sum() == pytest.approx(-quote.cost.value)


def test_monte_carlo_errors_match_the_scatter_between_seeds(danish_market):
    book = hg.read_book(pd.DataFrame({"sex": ["m"], "age": [85], "pension": [1.0], "count": [3000]}))
    forward = hg.SForward(sex="male", age=85, reference_year=2017, notional="optimal")
    runs = [
        hg.price(forward, danish_market, hg.SharpeRatio(), book=book, scenarios=250, seed=seed) for seed in range(40)
    ]
    for figure in ("expected", "fair", "notional", "variance_reduction", "cost", "fixed_leg", "best_estimate"):
        values, errors = zip(*((getattr(run, figure).value, getattr(run, figure).se) for run in runs), strict=True)
        # The scatter of 40 runs is itself known to 11%.
        assert np.std(values, ddof=1) / np.mean(errors) == pytest.approx(1, abs=0.33), figure


def test_pricing_at_one_date_does_not_disturb_another(danish_fit):
    curve = hg.Curve.from_par_swaps({1: -0.004, 5: 0.0, 30: 0.01})
    before = QuantLib.Settings.instance().evaluationDate

    def quoted(on):
        return hg.price(FORWARD, hg.Market(on, curve, danish_fit), scenarios=250).to_dict()

    first, other, again = quoted(date(2012, 12, 31)), quoted(date(2014, 2, 28)), quoted(date(2012, 12, 31))
    assert first == again != other
    assert QuantLib.Settings.instance().evaluationDate == before


def test_collateral_starts_at_the_fees_and_follows_the_survivors(danish_market, reading):
    book = hg.read_book(pd.DataFrame({"sex": ["m"], "age": [85], "pension": [100.0], "count": [400]}))
    outcomes = hg.simulate({"swap": hg.LongevitySwap(book, fee=0.04, share=0.5)}, danish_market, book, FEW)
    quote = hg.quotes(outcomes)["swap"]
    table = hg.swap_collateral(outcomes, quote, 0.9).to_frame()
    assert table["fee"].iloc[0] == pytest.approx(0.04 * quote.best_estimate)
    assert table["experience_high"].iloc[0] == pytest.approx(0, abs=1e-6)

    schedule = danish_market.schedule(book)
    fifth = reading(schedule, lambda scenario: scenario.pensions(schedule)[:, 5])
    paid = hg.simulate({"paid": fifth}, danish_market, book, FEW).hedge("paid").values
    central = outcomes.liability.central
    excess = 0.5 * (paid / central[5] - 1) * (central[6:] @ 1.03 ** -np.arange(1, len(central) - 5))
    assert table["experience_high"].iloc[5] == pytest.approx(np.quantile(excess, 0.9))
    assert table["experience_mean"].iloc[5] == pytest.approx(excess.mean())
    assert table["fee"].iloc[5] == pytest.approx(0.5 * 0.04 * central[6:] @ 1.03 ** -np.arange(1, len(central) - 5))


def test_other_models_price_the_contracts_as_struck(outcomes, danish_fit):
    lighter = ix.Adjusted(outcomes.market.scenarios, ix.what_if("level-shift", factor=0.9))
    some = outcomes.only({"swap": "swap", "layer": "layer"})
    risk = hg.compare_models(some, {"same": danish_fit, "lighter": lighter, "cbd": ix.CBD().fit(danish_fit.data)})
    own, light = risk.figures["as quoted"], risk.figures["lighter"]
    assert risk.figures["same"] == own
    rise = light["liability.best_estimate"] / own["liability.best_estimate"] - 1
    assert light["hedges.swap.fair"].value == pytest.approx(rise, abs=4 * light["hedges.swap.fair"].se)
    assert risk.spread["hedges.layer.fair"]["high"] == light["hedges.layer.fair"]
    assert [label.get_text() for label in risk.plot().get_yticklabels()] == list(risk.to_frame().index)
