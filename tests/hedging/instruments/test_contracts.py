from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import make_smoothing_spline

import hedging as hg
import indices as ix
from hedging.instruments.scenario import Scenario, Shock
from indices.projection.draws import blocks

FEW = hg.Simulation(250)
MATURITY = date(2018, 12, 31)


def outcomes_of(market, book=None, simulation=FEW, **hedges):
    return hg.simulate(hedges, market, book, simulation)


def first_block(market, last_year, size=250):
    return market.scenarios.simulate(size, last_year, blocks(size, 1)[0][1])


def plain_index(paths, sex, year, scenario):
    ages = np.arange(50.0, 96.0)
    m = np.exp(make_smoothing_spline(ages, np.log(paths.crude(sex, year)[scenario]), lam=5)(ages))
    return dict(zip(range(50, 96), m / (1 + m / 2), strict=True))


def test_a_swap_with_no_fee_is_worth_nothing_on_the_central_projection(danish_market, pensioner_book):
    quote = hg.price(hg.LongevitySwap(pensioner_book, fee=0.0), danish_market, scenarios=250)
    assert quote.best_estimate == pytest.approx(quote.fixed_leg, rel=1e-13)
    np.testing.assert_allclose(quote.payments["central"], quote.payments["fixed"])


@pytest.mark.parametrize(("share", "removed"), [(1.0, 1.0), (0.5, 0.75), ("optimal", 1.0)])
def test_a_whole_life_swap_removes_its_share_of_the_risk(danish_market, pensioner_book, share, removed):
    quote = hg.price(hg.LongevitySwap(pensioner_book, fee=0.04, share=share), danish_market, scenarios=250)
    assert quote.variance_reduction.value == pytest.approx(removed, abs=1e-12)


@pytest.mark.parametrize("timing", ["advance", "arrears"])
def test_a_term_swap_and_a_deferred_one_add_up_to_the_whole(danish_market, pensioners, timing):
    book = hg.read_book(pensioners, frequency="quarterly", timing=timing)
    early, late = hg.LongevitySwap(book, maturity=MATURITY), hg.LongevitySwap(book, start=MATURITY)
    outcomes = outcomes_of(danish_market, book, early=early, late=late)
    np.testing.assert_allclose(
        outcomes.hedge("early").values + outcomes.hedge("late").values, outcomes.liability.values
    )
    assert len(outcomes.hedge("early").payoff.dates) == 24


def test_an_index_swap_is_a_strip_of_s_forwards(danish_market):
    book = hg.read_book(pd.DataFrame({"sex": ["male"], "age": [80], "pension": [1000.0]}))
    first = hg.SForward(sex="male", age=80, reference_year=2013, maturity=date(2013, 12, 31), notional=1000)
    strip = hg.Basket.strip(first, range(2013, 2053))
    outcomes = outcomes_of(danish_market, swap=hg.LongevitySwap(book, floating_leg="index"), strip=strip)
    np.testing.assert_allclose(outcomes.hedge("swap").values, outcomes.hedge("strip").values, rtol=1e-12)


def test_yearly_fees_and_a_given_fixed_leg(danish_market, pensioners):
    book = hg.read_book(pensioners, frequency="quarterly")
    swap = hg.LongevitySwap(book, [0.01, 0.02], 0.5, maturity=date(2015, 12, 31), fixed_leg=[300.0, 200.0, 100.0])
    fixed = hg.price(swap, danish_market, scenarios=250).cash_flows["fixed"]
    np.testing.assert_allclose(fixed, [150 * 1.01, 100 * 1.02, 50 * 1.02])


def test_a_fixed_leg_on_a_table(danish_market):
    table = ix.table("dav2004r-first-aggregate")
    book = hg.read_book(pd.DataFrame({"sex": ["f"], "age": [80], "pension": [1.0]}), mortality_multiple=2)
    swap = hg.LongevitySwap(book, fee=0.0, maturity=MATURITY, fixed_leg=table)
    survival = np.cumprod(1 - table.q("female", np.arange(80, 86), np.arange(2013, 2019)))
    np.testing.assert_allclose(hg.price(swap, danish_market, scenarios=250).payments["fixed"], survival)


def test_forwards_pay_on_the_graduated_index(danish_market):
    q = hg.QForward(sex="male", ages=(70, 72), reference_year=2015, notional=50, multiplier=100, fixed=0.025)
    s = hg.SForward(sex="female", age=80, reference_year=2015, notional=700, fixed=0.85, maturity=date(2017, 12, 31))
    outcomes = outcomes_of(danish_market, q=q, s=s, taker=replace(q, side="taker"))
    quotes, paths = hg.quotes(outcomes), first_block(danish_market, 2015)
    for scenario in (0, 249):
        rates = plain_index(paths, "male", 2015, scenario)
        survival = np.prod([1 - plain_index(paths, "female", 2013 + t, scenario)[80 + t] for t in range(3)])
        paid = {name: outcomes.hedge(name).values[scenario] - quote.fixed_leg for name, quote in quotes.items()}
        assert paid["q"] == pytest.approx(5000 * (0.025 - (rates[70] + rates[71] + rates[72]) / 3) / 1.03**4)
        assert paid["s"] == pytest.approx(700 * (survival - 0.85) / 1.03**5)
        assert paid["taker"] == pytest.approx(-paid["q"])


def test_a_basket_is_the_sum_of_its_legs(danish_market):
    legs = {
        "a": hg.QForward(sex="male", ages=70, reference_year=2016, notional=3, fixed=0.02),
        "b": hg.QForward(sex="female", ages=(80, 84), reference_year=2020, notional=5, fixed=0.05),
    }
    quotes = hg.quotes(outcomes_of(danish_market, **legs, both=hg.Basket(legs.values(), 2)), hg.SharpeRatio())
    assert quotes["both"].value.value == pytest.approx(2 * (quotes["a"].value.value + quotes["b"].value.value))
    assert [leg["fair"].value for leg in quotes["both"].figures["legs"]] == pytest.approx(
        [quotes[n].fair.value for n in legs]
    )


def test_an_optimal_notional_is_the_regression_slope(danish_market, pensioner_book):
    forward = hg.QForward(sex="male", ages=(75, 84), reference_year=2020)
    hedges = {"unit": forward, "best": replace(forward, notional="optimal", fixed=0.9)}
    outcomes = outcomes_of(danish_market, pensioner_book, **hedges)
    owed, paid = outcomes.liability.values, outcomes.hedge("unit").values
    quote = hg.quotes(outcomes)["best"]
    schedule = danish_market.schedule(pensioner_book)
    expected = schedule.expected(schedule.force(first_block(danish_market, schedule.last_year))) @ schedule.discount
    assert quote.notional.value == pytest.approx(np.polyfit(paid, expected, 1)[0])
    assert quote.variance_reduction.value == pytest.approx(1 - np.var(owed - quote.notional.value * paid) / owed.var())


@pytest.fixture(scope="module")
def layers(danish_market, pensioner_book):
    def layer(low, high, **terms):
        return hg.ValueHedge(pensioner_book, MATURITY, low, high, **terms)

    return outcomes_of(
        danish_market,
        low=layer(0.99, 1.005),
        high=layer(1.005, 1.03),
        wide=layer(0.99, 1.03, premium=400_000),
        quantiles=layer(hg.Quantile(0.6), hg.Quantile(0.9)),
        amounts=layer(hg.Amount(0), hg.Amount(1e12), share=0.25),
        rest=layer(0.99, 1.03, past_payments=False),
    )


def test_a_quantile_strike_beyond_the_scenarios_is_warned_of(danish_market, pensioner_book):
    layer = hg.ValueHedge(pensioner_book, MATURITY, hg.Quantile(0.5), hg.Quantile(0.999))
    with pytest.warns(ix.LongevityWarning, match="quantile 0.999 lies beyond all 125 scenarios.*10,000") as caught:
        hg.price(layer, danish_market, scenarios=125)
    assert sum("lies beyond" in str(each.message) for each in caught) == 1


def test_adjacent_layers_add_up_to_the_wide_one(layers):
    low, high, wide = (layers.hedge(name).values for name in ("low", "high", "wide"))
    assert low.std() > 0 < high.std()
    np.testing.assert_allclose(low + high, wide, atol=1e-6)


def test_strikes_as_multiples_amounts_and_quantiles(layers, danish_market, pensioner_book):
    quotes, values = hg.quotes(layers), layers.hedge("wide").underlying
    accumulated = hg.simulate({}, danish_market, pensioner_book, FEW).liability.best_estimate * 1.03**6
    assert quotes["wide"].terms["attachment"] == pytest.approx(0.99 * accumulated)
    np.testing.assert_allclose(layers.hedge("amounts").values, 0.25 * values / 1.03**6)
    assert quotes["quantiles"].figures["probability_of_attaching"].value == pytest.approx(0.4)
    assert quotes["quantiles"].figures["probability_of_exhausting"].value == pytest.approx(0.1)
    width = 0.04 * accumulated
    assert quotes["wide"].figures["rate_on_line"].value == pytest.approx(400_000 / width)
    assert quotes["wide"].figures["expected_loss"].value == pytest.approx(
        quotes["wide"].expected.value * 1.03**6 / width
    )


@pytest.mark.parametrize("terms", [{}, {"past_payments": False}, {"refit_years": 20}, {"data_lag": 2}])
def test_a_value_hedge_is_settled_on_a_fresh_fit_to_the_scenarios_data(danish_market, danish_fit, terms):
    book = hg.read_book(pd.DataFrame({"sex": ["male"], "age": [78], "pension": [1.0]}), mortality_multiple=0.8)
    outcome = outcomes_of(danish_market, layer=hg.ValueHedge(book, MATURITY, 1.0, 1.1, **terms)).hedge("layer")
    last, scenario = 2018 - terms.get("data_lag", 0), 17
    paths, past, new = first_block(danish_market, last), danish_fit.data, range(2013, last + 1)
    exposures = np.hstack([past.exposures["male"], *[past.exposures["male"][:, -1:]] * len(new)])
    rates = np.column_stack([past.rates["male"], *(paths.crude("male", year)[scenario] for year in new)])
    men = ix.Sex.MALE
    data = ix.MortalityData.from_counts(past.ages, range(1980, last + 1), {men: rates * exposures}, {men: exposures})
    data = data.select(ages=(50, 95), years=(last + 1 - terms.get("refit_years", last - 1979), last))
    refitted = ix.Projection(ix.LeeCarter().fit(data)).central(2060)
    force = [
        -np.log(1 - plain_index(paths, "male", 2013 + t, scenario)[78 + t])
        if 2013 + t <= last
        else refitted.force[men][0, 2013 + t - refitted.first_year, 28 + t]
        for t in range(42)
    ]
    payments = np.exp(-0.8 * np.cumsum(force)) * 1.03 ** (6 - np.arange(1, 43))
    assert outcome.underlying[scenario] == pytest.approx(
        payments[0 if terms.get("past_payments", 1) else 6 :].sum(), rel=1e-6
    )


def test_a_survivor_bonds_price_and_spread_give_each_other(danish_market):
    bond = hg.SurvivorBond(sex="male", age=75, years=10, coupon=50, spread=0.002)
    quote = hg.price(bond, danish_market, scenarios=250)
    times = np.arange(1, 11)
    assert quote.agreed.value == pytest.approx(
        quote.payments["floating"].to_numpy()[1:] @ (np.exp(0.002 * times) / 1.03**times)
    )
    again = hg.price(replace(bond, spread=None, price=quote.agreed.value), danish_market, scenarios=250)
    assert again.figures["spread"].value == pytest.approx(0.002)


def test_buy_in_and_buy_out_prices(danish_market, danish_fit, pensioner_book):
    terms = {"expenses": 0.01, "spread": 0.005, "share": 0.4}
    hedges = {
        "in": hg.BuyIn(pensioner_book, **terms),
        "out": hg.BuyOut(pensioner_book, **terms, administration=0.02, wind_up=9e4),
    }
    quotes = hg.quotes(outcomes_of(danish_market, **hedges))
    at_spread = hg.Market(danish_market.valuation_date, hg.Curve.flat(0.035), danish_fit)
    pensions = 0.4 * outcomes_of(at_spread, pensioner_book).liability.mean.value
    assert quotes["in"].fair.value == pytest.approx(1.01 * pensions)
    assert quotes["out"].fair.value == pytest.approx(1.03 * pensions + 9e4)


def test_a_shock_of_nothing_changes_nothing(layers):
    for name, leg in layers.shocked(Shock(1.0, adverse_only=True)).items():
        np.testing.assert_allclose(leg[0], layers.series[name].central, rtol=1e-9)


def test_the_longevity_shock_scales_q_but_not_the_last_age(danish_market):
    book = hg.read_book(pd.DataFrame({"sex": ["f"], "age": [117], "pension": [1.0]}), mortality_multiple=0.5)
    schedule, central = danish_market.schedule(book), danish_market.central(2020)
    q = 1 - np.exp(-0.5 * central.force["female"][0, [0, 1, 2], [67, 68, 69]])
    shocked = Scenario(central, danish_market.index, 2013, Shock(0.8)).pensions(schedule)[0]
    np.testing.assert_allclose(shocked, [0, *np.cumprod(1 - 0.8 * q)])


def test_a_contract_of_the_users_own(danish_market):
    @dataclass(frozen=True)
    class Digital(hg.Contract):
        def strike(self, market):
            return hg.Payoff(
                [MATURITY], 2017, lambda scenario: scenario.index_q("male", [2017], [70])[:, 0], lambda q: q < 0.02
            )

    outcomes = outcomes_of(danish_market, own=Digital(), q=hg.QForward(sex="male", ages=70, reference_year=2017))
    chance = (outcomes.hedge("q").underlying < 0.02).mean()
    assert 0 < chance < 1
    assert hg.quotes(outcomes)["own"].fair.value == pytest.approx(chance / 1.03**6)


Q = {"sex": "male", "ages": 70, "reference_year": 2020}


@pytest.mark.parametrize(
    ("contract", "words"),
    [
        (lambda book: hg.ValueHedge(book, MATURITY, 1.04, 1.0), "not above attachment"),
        (lambda book: hg.ValueHedge(book, MATURITY, 1.04, hg.Amount(5)), "not above attachment"),
        (lambda book: hg.ValueHedge(book, MATURITY, 1.0, 6e8), "amount"),
        (lambda book: hg.ValueHedge(book, MATURITY, 1.0, hg.Quantile(99.5)), "0.995"),
        (lambda book: hg.ValueHedge(book, date(2010, 12, 31), 1.0, 1.1), "not after the valuation date"),
        (lambda book: hg.ValueHedge(book, date(2013, 6, 30), 1.0, 1.1), "no year of cover"),
        (lambda book: hg.ValueHedge(book, MATURITY, 1.0, 1.1, premium=5, share="optimal"), "known share"),
        (lambda book: hg.LongevitySwap(book, fee=4), "decimals"),
        (lambda book: hg.LongevitySwap(book, share=50), "0.5"),
        (lambda book: hg.LongevitySwap(book, start=MATURITY, maturity=date(2015, 1, 1)), "not after start"),
        (lambda book: hg.LongevitySwap(book, start=date(2010, 1, 1)), "before the valuation date"),
        (lambda book: hg.LongevitySwap(book, fixed_leg=[1.0, 2.0]), "2 yearly amounts"),
        (lambda book: hg.QForward(**Q, maturity=date(2019, 12, 31)), "cannot be known"),
        (lambda book: hg.QForward(**Q | {"ages": 30}), "ages 30-30"),
        (lambda book: hg.QForward(**Q | {"ages": (79, 70)}), "last age"),
        (lambda book: hg.QForward(**Q | {"reference_year": 2012}), "is over"),
        (lambda book: hg.QForward(**Q | {"sex": "total"}), "no rates for sex"),
        (lambda book: hg.QForward(**Q, fixed=2.4), "decimals"),
        (lambda book: hg.QForward(**Q, notional="optimal"), "needs a book"),
        (lambda book: hg.QForward(**Q, notional="optimal", side="taker"), "chooses the side"),
        (lambda book: hg.SForward(sex="male", age=110, reference_year=2030), "ages 110-127"),
        (lambda book: hg.Basket([hg.QForward(**Q), hg.QForward(**Q, fixed=0.02)]), "Only some"),
        (lambda book: hg.SurvivorBond(sex="male", age=65, price=10, spread=0.002), "Give one of them"),
    ],
)
def test_contradictory_terms_are_refused(danish_market, pensioner_book, contract, words):
    with pytest.raises(ix.InputError, match=words):
        hg.price(contract(pensioner_book), danish_market, scenarios=20)
