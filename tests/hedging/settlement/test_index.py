"""Index hedges settled on real population data."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import make_smoothing_spline

import hedging as hg
import indices as ix
from hedging.instruments import Scenario
from hedging.settlement import Actuals, InForce, settle
from indices.conventions import Sex
from indices.errors import InputError, LongevityWarning

END = date(2012, 12, 31)
Q = hg.QForward(sex="male", ages=(70, 72), reference_year=2008, notional=1e6, fixed=0.035)


def plain_q(data, sex, year):
    """The index at the observed ages, by SciPy's spline."""
    own = data.select(ages=(50, 95), years=(year, year))
    rates = np.exp(make_smoothing_spline(own.ages, np.log(own.rates[sex][:, 0]), lam=5)(own.ages))
    return pd.Series(rates / (1 + rates / 2), own.ages)


def account(contract, market, end=END, start=None, **facts):
    return settle(InForce.strike({"h": contract}, market), Actuals(end, **facts), start).hedges["h"]


def test_forwards_and_the_bond_settle_on_the_real_index(market_2002, denmark):
    q = account(Q, market_2002, population=denmark)
    assert q.due == pytest.approx(1e6 * (0.035 - plain_q(denmark, "male", 2008).loc[70:72].mean()))
    assert q.workings["index"]["q"].tolist() == pytest.approx(plain_q(denmark, "male", 2008).loc[70:72].tolist())
    survival = np.cumprod([1 - plain_q(denmark, "female", 2003 + t)[75 + t] for t in range(4)])
    s = hg.SForward(sex="female", age=75, reference_year=2006, notional=100, fixed=0.8, side="taker")
    assert account(s, market_2002, population=denmark).due == pytest.approx(100 * (0.8 - survival[-1]))
    bond = hg.SurvivorBond(sex="female", age=75, years=25, coupon=10, lag_years=1, price=90)
    coupons = account(bond, market_2002, date(2007, 12, 31), population=denmark)
    assert coupons.payments["net"].tolist() == pytest.approx([-90, *(10 * survival)])
    # Its table stops where the data that are complete at the period's end stop.
    assert coupons.workings["index"]["year"].tolist() == list(range(2003, 2008))


def test_a_strip_and_an_index_swap_pay_only_what_is_due(market_2002, denmark):
    early, period = denmark.select(years=(1974, 2009)), (date(2010, 12, 31), date(2010, 1, 1))
    strip = account(hg.Basket.strip(Q, range(2008, 2020)), market_2002, *period, population=early)
    assert strip.due == pytest.approx(1e6 * (0.035 - plain_q(denmark, "male", 2009).loc[70:72].mean()))
    assert strip.next_payment == date(2011, 12, 31)
    book = hg.read_book(pd.DataFrame({"sex": ["m"], "age": [70], "pension": [100]}))
    swap = account(hg.LongevitySwap(book, 0.0, floating_leg="index"), market_2002, date(2005, 12, 31), population=early)
    survival = np.cumprod([1 - plain_q(denmark, "male", 2003 + t)[70 + t] for t in range(3)])
    assert swap.payments["floating"].tolist() == pytest.approx(100 * survival)


def test_an_index_swap_struck_in_march_settles_on_two_calendar_years(market_2002, denmark):
    market, end = replace(market_2002, valuation_date=date(2003, 3, 31)), date(2003, 6, 30)
    book = hg.read_book(pd.DataFrame({"sex": ["m"], "age": [70], "pension": [400]}), frequency="quarterly")
    swap = hg.LongevitySwap(book, 0.0, floating_leg="index")
    first, second = (1 - plain_q(denmark, "male", year)[70] for year in (2003, 2004))
    paid = account(swap, market, end, population=denmark).payments["floating"].tolist()
    assert paid == pytest.approx([100 * (first**0.75 * second**0.25) ** 0.25])
    with pytest.raises(InputError, match=r"real data for 2004 \(male\)"):
        account(swap, market, end, population=denmark.select(years=(2003, 2003)))


def test_published_values_and_fixings_take_precedence(market_2002, denmark):
    published = pd.DataFrame({"sex": "male", "year": 2008, "age": [70, 71, 72], "q": [0.028, 0.030, 0.035]})
    assert account(Q, market_2002, index=published).due == pytest.approx(4000)
    assert account(Q, market_2002, index=published, population=denmark).due == pytest.approx(4000)
    assert account(Q, market_2002, fixings={"h": 0.032}, index=published).due == pytest.approx(3000)
    diagonal = pd.DataFrame({"sex": "m", "year": [2003, 2004], "age": [70, 71], "q": [0.03, 0.04]})
    s = hg.SForward(sex="male", age=70, reference_year=2004, fixed=0.9)
    assert account(s, market_2002, index=diagonal).due == pytest.approx(0.97 * 0.96 - 0.9)
    with pytest.raises(InputError, match=r"2008 \(male\) only at ages 70-71"):
        account(Q, market_2002, index=published[:2])
    with pytest.warns(LongevityWarning, match="Check its unit"):
        account(Q, market_2002, index=published.assign(q=published["q"] * 10))
    with pytest.raises(InputError, match="is repeated"):
        Actuals(END, index=pd.concat([published, published]))


def test_missing_data_are_named_and_never_projected(market_2002, denmark, pensioner_book):
    with pytest.raises(InputError, match=r"Hedge 'h'.*real data for 2008 \(male\), and no projection"):
        account(Q, market_2002, population=denmark.select(leave_out=[2008]))
    # So far out of the money that no stand-in would make it pay.
    layer = hg.ValueHedge(pensioner_book, date(2005, 12, 31), 5, 6, premium=0)
    with pytest.raises(InputError, match=r"2004 \(male\) and 2004 \(female\)"):
        account(layer, market_2002, population=denmark.select(leave_out=[2004]))
    with pytest.raises(InputError, match="ages 50-95"):
        account(Q, market_2002, population=denmark.select(ages=(60, 95)))
    with pytest.raises(InputError, match="takes no fixings"):
        account(layer, market_2002, fixings={"h": 0.5})
    with pytest.raises(InputError, match="must start on or after inception"):
        account(Q, market_2002, start=date(2001, 1, 1))


@dataclass(frozen=True)
class Own(hg.Contract):
    read: object

    def strike(self, market):
        return hg.Payoff([date(2009, 6, 30)], 2008, self.read, agreed=0.0)


def test_a_users_own_contract_settles_unless_it_reads_the_model(market_2002, denmark):
    def ratio(scenario):
        return scenario.paths.crude(Sex.MALE, 2008)[:, 20] / scenario.paths.crude(Sex.MALE, 2007)[:, 20]

    rates = denmark.select(ages=(70, 70), years=(2007, 2008)).rates["male"][0]
    assert account(Own(ratio), market_2002, population=denmark).due == pytest.approx(rates[1] / rates[0])
    with pytest.raises(InputError, match="A Payoff cannot say which years"):
        account(Own(ratio), market_2002)
    with pytest.raises(InputError, match="the model's own rates"):
        account(Own(lambda scenario: scenario.paths.force["male"][:, 0, 0]), market_2002, population=denmark)


def plain_value(data, members, ages, struck, maturity):
    """The synthetic book member by member: on the index's history, and then on a fresh fit of all the data."""
    known = data.select(ages=ages, years=(1980, maturity))
    history, refit = ix.Index().history(known, base_year=struck), ix.Projection(ix.LeeCarter().fit(known))
    value = 0.0
    for sex in ("male", "female"):
        force = pd.concat([-np.log(1 - history.q(sex).loc[:119]), refit.rates(struck + 60, sex)], axis=1)
        for member in members[members["sex"] == sex[0]].itertuples():
            alive = 1.0
            for t, age in enumerate(range(member.age, 120), 1):
                alive *= np.exp(-0.9 * force.at[age, struck + t])
                value += member.pension * alive * 1.03 ** (maturity - struck - t)
    return value


def check_value_hedge(data, ages, struck, members, book):
    fit = ix.LeeCarter().fit(data.select(ages=ages, years=(1980, struck)))
    market, maturity = hg.Market(date(struck, 12, 31), hg.Curve.flat(0.03), fit), date(struck + 10, 12, 31)
    hedge = hg.ValueHedge(book, maturity, 0.9, 1.2, premium=1000, share=0.5)
    settled = account(hedge, market, maturity, maturity, population=data)
    value, attachment = plain_value(data, members, ages, struck, struck + 10), settled.terms["attachment"]
    assert attachment < value < settled.terms["detachment"]
    assert settled.due == pytest.approx(0.5 * (value - attachment), rel=1e-7)
    assert settled.workings["layer"]["amount"].iloc[-1] == pytest.approx(2 * settled.due)
    assert settled.workings["synthetic_book"]["value"].sum() == pytest.approx(value, rel=1e-8)

    paths = market.scenarios.simulate(3, struck + 10, 1)
    fed = replace(paths, recorded=data.select(years=(struck + 1, struck + 10)))
    paid, simulated = (hedge.strike(market).leg_in(Scenario(each, market.index, struck + 1)) for each in (fed, paths))
    assert paid[:, 0] == pytest.approx([settled.due] * 3, rel=1e-10)
    assert np.abs(simulated / settled.due - 1).min() > 1e-3


def test_a_danish_value_hedge_settles_on_what_happened(denmark, pensioners, pensioner_book):
    check_value_hedge(denmark, (50, 95), 2002, pensioners, pensioner_book)


def test_a_dutch_value_hedge_of_2009_settles_in_2019_on_what_happened(outside, pensioners, pensioner_book):
    dutch = ix.read_mortality(outside / "hmd/NLD/Deaths_1x1.txt", outside / "hmd/NLD/Exposures_1x1.txt")
    check_value_hedge(dutch, (55, 95), 2009, pensioners, pensioner_book)


def test_revised_past_data_do_not_move_a_settlement(market_2002, denmark, pensioner_book):
    layer = hg.ValueHedge(pensioner_book, END, 0.9, 1.2, premium=0, data_lag=1, refit_years=25)
    deaths = {sex: cells * np.where(denmark.years == 2002, 1.1, 1) for sex, cells in denmark.deaths.items()}
    revised = type(denmark).from_counts(denmark.ages, denmark.years, deaths, denmark.exposures)
    statement = settle(InForce.strike({"h": layer}, market_2002), Actuals(END, population=revised))
    assert statement.hedges["h"].due == account(layer, market_2002, population=denmark.select(years=(2003, 2011))).due
    assert "revises 2002" in " ".join(statement.notes)
