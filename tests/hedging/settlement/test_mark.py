"""Marks against closed forms, the quote, and hedges struck afresh on the survivors."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

import hedging as hg
import indices as ix
from hedging.dates import add_months, years_between
from hedging.settlement import Actuals, InForce, mark_to_model, read_deaths, settle
from indices.errors import InputError, LongevityWarning

pytestmark = pytest.mark.filterwarnings("ignore:.*members died from", "ignore:There are no population data")
INCEPTION, LATER = date(2002, 12, 31), date(2007, 12, 31)
FEW = hg.Simulation(100, 3)


@pytest.fixture(scope="module")
def market_2007(denmark):
    fit = ix.LeeCarter().fit(denmark.select(ages=(50, 95), years=(1980, 2007)))
    return hg.Market(LATER, hg.Curve.flat(0.045), fit)


@pytest.mark.parametrize("principle", [hg.MarketPriceOfRisk(0.3), hg.SharpeRatio(0.2), hg.CostOfCapital()], ids=str)
def test_on_the_day_of_inception_the_mark_is_the_quote(market_2002, pensioner_book, pensioners, principle):
    hedges = {
        "swap": hg.LongevitySwap(pensioner_book, fee=0.01),
        "q": hg.QForward(sex="male", ages=75, reference_year=2010, notional=1e6, fixed=0.05),
    }
    quoted = hg.quotes(hg.simulate(hedges, market_2002, simulation=FEW), principle)
    in_force = InForce.strike(hedges, market_2002, principle, simulation=FEW)
    mark = mark_to_model(in_force, Actuals(INCEPTION, read_deaths(pensioners.assign(death_date=None))), market_2002)
    for name, quote in quoted.items():
        value = mark.hedges[name]["value"]
        assert (value.value, value.se) == pytest.approx((quote.value.value, quote.value.se), rel=1e-9)


@pytest.mark.parametrize("principle", [hg.ImprovementSpread(0.01), hg.CostOfCapital()], ids=str)
def test_on_an_anniversary_it_is_a_new_swap_on_the_survivors(market_2002, market_2007, denmark, pensioners, principle):
    dead = pensioners.index % 3 == 0
    terms = {"escalation": 0.02, "frequency": "quarterly", "mortality_multiple": 0.9}
    in_force = InForce.strike({"swap": hg.LongevitySwap(hg.read_book(pensioners, **terms), 0.03)}, market_2002)
    deaths = read_deaths(pensioners.assign(death_date=np.where(dead, "2005-05-05", None)))
    run = hg.Simulation(500, 3)
    mark = mark_to_model(in_force, Actuals(LATER, deaths, denmark), market_2007, principle, simulation=run)
    older = pensioners[~dead].assign(age=pensioners["age"] + 5, pension=pensioners["pension"] * 1.02**5)
    fresh = hg.price(hg.LongevitySwap(hg.read_book(older, **terms), 0), market_2007, principle, scenarios=500, seed=3)
    figures = mark.hedges["swap"]
    assert abs(figures["floating_leg"].value - fresh.floating_leg.value) < 4 * fresh.floating_leg.se
    assert figures["floating_leg"].se == pytest.approx(fresh.floating_leg.se, rel=0.25)
    # The lives draw other lifetimes in the two runs, so compare what does not depend on them.
    if isinstance(principle, hg.CostOfCapital):
        assert figures["value"].value - figures["unloaded"].value == pytest.approx(fresh.value.value + fresh.cost.value)
    else:
        assert figures["value"].value + figures["fixed_leg"] == pytest.approx(fresh.value.value + fresh.fixed_leg)
    first = hg.price(in_force.hedges["swap"].contract, market_2002, scenarios=20).payments["fixed"]
    owed = sum(amount * 1.045 ** -years_between(LATER, day) for day, amount in first.items() if day > LATER)
    assert figures["fixed_leg"] == pytest.approx(owed)


def expected_leg(book, deaths, on, constant_market, **facts):
    """The mean floating leg without chance, when the force has gone from 0.05 to 0.08 and the rate to 2%."""

    class Expected(hg.LongevitySwap):
        def strike(self, market):
            payoff, schedule = super().strike(market), market.schedule(self.book)

            def observe(scenario):
                scenario.pensions(schedule)
                return scenario.expected_pensions(schedule)[:, 1 : len(payoff.dates) + 1]

            return replace(payoff, observe=observe)

    hedges = {"swap": Expected(book, 0, maturity=date(2012, 12, 31))}
    in_force = InForce.strike(hedges, constant_market(0.05), simulation=hg.Simulation(20), indexed_fixed_leg=True)
    curve = facts.pop("curve", None)
    mark = mark_to_model(in_force, Actuals(on, deaths, **facts), constant_market(0.08, on, 0.02), inflation=curve)
    return mark.hedges["swap"]["floating_leg"].value


@pytest.mark.parametrize(("frequency", "step"), [("annual", 12), ("monthly", 1)])
@pytest.mark.parametrize("on", [date(2004, 12, 31), date(2005, 3, 31), date(2005, 8, 14)], ids=str)
def test_survivors_widows_and_guarantees_have_closed_forms(constant_market, frequency, step, on):
    columns = {"id": ["alive", "couple", "widow", "guarantee", "gone"], "sex": "m", "age": 70}
    columns |= {"pension": [100, 200, 300, 400, 500], "spouse_age": [None, 68, 68, None, 68]}
    members = pd.DataFrame(columns | {"start_age": [None] * 3 + [71, None], "guarantee_years": [0, 0, 0, 6, 0]})
    book = hg.read_book(members, frequency=frequency, spouse_fraction=0.5)
    dates = {"death_date": [None, None, *["2004-02-10"] * 3], "spouse_death_date": [None] * 4 + ["2004-07-01"]}
    value = 0.0
    for months in range(step, 121, step):
        if (t := years_between(INCEPTION, add_months(INCEPTION, months)) - years_between(INCEPTION, on)) > 0:
            p = np.exp(-0.08 * t)
            paid = 100 * p + 200 * (p + 0.5 * (1 - p) * p) + 150 * p + 400 * (months <= 84)
            value += paid * step / 12 * 1.02 ** -years_between(on, add_months(INCEPTION, months))
    marked = expected_leg(book, read_deaths(members.assign(**dates)), on, constant_market)
    assert marked == pytest.approx(value, rel=1e-6)


def test_a_real_partner_replaces_the_collective_one_and_inflation_is_renewed(constant_market):
    members = pd.DataFrame({"id": ["a", "b"], "sex": "m", "age": 70, "pension": 100})
    book = hg.read_book(members, collective=hg.Collective(0.3, 0.5), escalation=hg.Inflation({1: 0.02}, cap=0.05))
    left = {"death_date": "2003-02-01", "spouse_birth_date": ["1940-01-01", None], "spouse_fraction": [None, 0]}
    deaths = read_deaths(members[["id"]].assign(**left))
    marked = expected_leg(book, deaths, date(2003, 12, 31), constant_market, inflation=[0.1], curve={1: 0.03})
    assert marked == pytest.approx(sum(50 * 1.05 * 1.03 ** (t - 1) * (np.exp(-0.08) / 1.02) ** t for t in range(1, 10)))


def test_when_all_have_died_only_the_guarantee_is_left(constant_market, died):
    book = hg.read_book(pd.DataFrame({"id": ["a"], "sex": "f", "age": 70, "pension": 100, "guarantee_years": 3}))
    marked = expected_leg(book, died(a="2003-05-01"), date(2003, 12, 31), constant_market)
    assert marked == pytest.approx(100 / 1.02 + 100 / 1.02**2)


def test_the_realised_index_enters_the_mark(market_2002, market_2007, denmark, pensioner_book):
    s = hg.SForward(sex="male", age=70, reference_year=2010, notional=1e6, fixed=0.7)
    layer = hg.ValueHedge(pensioner_book, date(2008, 12, 31), 0.9, 1.2, premium=1, data_lag=1)
    over = hg.QForward(sex="male", ages=70, reference_year=2004, fixed=0.03)
    in_force = InForce.strike({"s": s, "layer": layer, "over": over}, market_2002, simulation=FEW)
    mark = mark_to_model(in_force, Actuals(LATER, population=denmark), market_2007).hedges
    so_far = ix.Index().history(denmark.select(ages=(50, 95))).survival(70, 2002, "male")[2007]
    rest = hg.price(replace(s, age=75), market_2007, scenarios=100, seed=3).expected
    # The two differ only in the exposures behind the index's sampling noise.
    assert mark["s"]["value"].value == pytest.approx(1e6 * (so_far * rest.value - 0.7) / 1.045**4, rel=0.005)
    paid = settle(in_force, Actuals(layer.maturity, population=denmark), layer.maturity).hedges["layer"].due
    assert mark["layer"]["value"].value == pytest.approx(paid / 1.045)
    assert mark["over"]["value"] == 0


def test_a_mark_says_what_it_lacks(market_2002, market_2007, denmark):
    in_force = InForce.strike({"q": hg.QForward(sex="male", ages=70, reference_year=2010, fixed=0.03)}, market_2002)
    with pytest.raises(InputError, match="index of 2007 must be real"):
        mark_to_model(in_force, Actuals(LATER, population=denmark.select(years=(1980, 2006))), market_2007)
    with pytest.raises(InputError, match="same date"):
        mark_to_model(in_force, Actuals(date(2008, 1, 1), population=denmark), market_2007)
    late = replace(market_2007, valuation_date=date(2009, 6, 30))
    actuals = Actuals(late.valuation_date, population=denmark.select(years=(1980, 2007)))
    with pytest.warns(LongevityWarning, match="no population data for 2008"):
        mark_to_model(in_force, actuals, late, simulation=FEW)
