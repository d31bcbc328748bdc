"""A made-up scheme's funding level and deficit at risk, against annuities and quantiles worked out apart."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import hedging as hg
from hedging.basis import effectiveness
from hedging.scheme import FundingBasis, OtherRisk, Scheme, scheme_view
from indices.tables import read_table

LIVES = {"Deferred": (55, 1000.0, 40), "Pensioner": (70, 1200.0, 60)}
ASSETS = 1.2e6


def flat(q, last=100):
    rates = [q] * (last - 50) + [1.0]
    return read_table(pd.DataFrame({"age": range(50, last + 1), "male": rates, "female": rates}))


def annuity(status, survival, rate, last=100, expenses=False):
    age, pension, count = LIVES[status]
    years = range(1 if expenses else max(66 - age, 1), last + 1 - age)
    return count * (30 if expenses else pension) * sum((survival / (1 + rate)) ** t for t in years)


@pytest.fixture(scope="module")
def held(danish_market):
    rows = [("m", age, pension, count, status) for status, (age, pension, count) in LIVES.items()]
    members = pd.DataFrame(rows, columns=["sex", "age", "pension", "count", "status"])
    book = hg.read_book(members, start_age=65, table=flat(0.05), improvements="table", expenses=hg.Expenses(30))
    retired = book.only({"status": "retired"})
    hedges = {
        "swap": hg.LongevitySwap(retired, fee=0.04, share=0.5),
        "buy-in": hg.BuyIn(retired, premium=8e5),
        "buy-out": hg.BuyOut(book, premium=1.1e6),
        "q": hg.QForward(sex="male", ages=(70, 79), reference_year=2020, notional=1e6, fixed=0.03),
    }
    outcomes = hg.simulate(hedges, danish_market, book, hg.Simulation(250))
    return outcomes, hg.quotes(outcomes)


@pytest.mark.parametrize(
    ("basis", "survival", "rate", "last"),
    [
        (FundingBasis(), 0.95, 0.03, 100),
        (FundingBasis(spread=0.01, mortality_multiple={"male": 0.8, "female": 1}), 0.95**0.8, 0.04, 100),
        (FundingBasis(hg.Curve.flat(0.02), -0.005, flat(0.04, 110), 0.5), 0.96**0.5, 0.015, 110),
    ],
)
def test_assets_and_provisions_agree_with_annuities(held, basis, survival, rate, last):
    outcomes, quotes = held
    view = scheme_view(*held, Scheme(ASSETS, basis, other_liabilities=5e4), combinations={"both": ["swap", "q"]})
    provisions = sum(annuity(each, survival, rate, last, costs) for each in LIVES for costs in (False, True))
    insured = annuity("Pensioner", survival, rate, last)
    swap = 0.5 * (insured - 1.04 * annuity("Pensioner", 0.95, rate))
    day = outcomes.hedge("q").payoff.dates[0]
    years = day.year - 2012
    forward = (float(quotes["q"].best_estimate) - float(quotes["q"].fixed_leg)) * (1.03 / (1 + rate)) ** years
    plain = {
        "no hedge": (ASSETS, provisions),
        "swap": (ASSETS + swap, provisions),
        "buy-in": (ASSETS - 8e5 + insured, provisions),
        "buy-out": (ASSETS - 1.1e6, 0),
        "q": (ASSETS + forward, provisions),
        "both": (ASSETS + swap + forward, provisions),
    }
    assert [name for name, _ in view.positions()] == list(plain)
    for name, found in view.positions():
        assets, owed = plain[name][0], plain[name][1] + 5e4
        figures = [found[key] for key in ("assets", "liabilities", "deficit", "funding_level")]
        assert figures == pytest.approx([assets, owed, owed - assets, assets / owed], rel=1e-9)


def test_the_deficit_at_risk_combines_the_quantile_on_the_funding_curve_with_the_other_risks(held, danish_market):
    outcomes, _ = held
    risks = [
        OtherRisk("equity", 9e4, {"longevity": 0.25}, after={"buy-in": 3e4}),
        OtherRisk("rates", 4e4, {"longevity": -0.1, "equity": 0.5}),
    ]
    view = scheme_view(*held, Scheme(ASSETS, FundingBasis(spread=0.01), risks=risks, level=0.9))
    market = hg.Market(danish_market.valuation_date, hg.Curve.flat(0.04), danish_market.mortality)
    buy_in = hg.BuyIn(outcomes.book.only({"status": "retired"}))
    apart = hg.simulate({"buy-in": buy_in}, market, outcomes.book, hg.Simulation(250)).to_frame()
    left = apart["liability"] - apart["buy-in"]
    for found, values, equity in ((view.unhedged, apart["liability"], 9e4), (view.hedged["buy-in"], left, 3e4)):
        own = np.quantile(values, 0.9) - values.mean()
        cross = own * (0.25 * equity - 0.1 * 4e4)
        whole = (own**2 + equity**2 + 4e4**2 + 2 * cross + 2 * 0.5 * equity * 4e4) ** 0.5
        figures = [found[key] for key in ("longevity_risk", "deficit_at_risk", "longevity_share")]
        assert [each.value for each in figures] == pytest.approx([own, whole, (own**2 + cross) / whole**2], rel=1e-9)
        assert all(each.se > 0 for each in figures)
    gone = view.hedged["buy-out"]
    assert (gone["longevity_risk"].value, gone["funding_level"]) == (0, None)
    assert any("unchanged by 'buy-out'" in note for note in view.notes)


def test_at_a_horizon_longevity_risk_is_that_of_hedge_effectiveness(held):
    view = scheme_view(*held, Scheme(ASSETS, horizon=1))
    apart = effectiveness(held[0], measures="value_at_risk", level=0.95, horizon=1).hedged["swap"]["value_at_risk"]
    assert view.hedged["swap"]["deficit_at_risk"].value == pytest.approx(apart.value)
    assert view.hedged["swap"]["longevity_share"] is None
    assert len(view.to_frame()) == 5
    assert "1-year horizon" in repr(view)


@pytest.mark.parametrize(
    ("correlations", "message"),
    [
        ([{"longevity": 0}, {"longevity": 0}], "lack 'b' with 'a'"),
        ([{"longevity": 0, "b": 0.1}, {"longevity": 0, "a": 0.2}], "different correlations"),
        ([{"longevity": 0.9}, {"longevity": 0.9, "a": -0.9}], "cannot all hold"),
        ([{"longevty": 0}, {}], "longevty.*longevity"),
        ([{"longevity": 25}, {}], "Write 0.25"),
    ],
)
def test_faulty_correlations_are_refused(correlations, message):
    with pytest.raises(ValueError, match=message):
        Scheme(1.0, risks=[OtherRisk(name, 1.0, own) for name, own in zip("ab", correlations, strict=True)])


def test_assets_in_millions_draw_a_warning(held):
    with pytest.warns(UserWarning, match="not in thousands or millions"):
        scheme_view(*held, Scheme(1.2))


DEAL = """
valuation = { date = 2012-12-31 }
curve = { flat = 0.03 }
population = { sample = "denmark", ages = [60, 95] }
simulation = { scenarios = 250 }
hedges = [{ name = "swap", type = "longevity-swap", fee = 0.04, members = { status = "Pensioner" } }]

[book]
members = "members.csv"
made_up = true
start_age = 65
expenses = { per_life = 30, escalation = { index = "CPI" } }
indices.CPI.rates = { 10 = 0.02 }

[scheme]
assets = 2e4
made_up = true
risks = [{ name = "investment", amount = 3e3, correlations = { longevity = 0.0 } }]
"""


@pytest.fixture
def deal(tmp_path):
    (tmp_path / "members.csv").write_text("sex,age,pension,status\nm,70,900,Pensioner\nf,62,700,Deferred\n")
    (tmp_path / "deal.toml").write_text(DEAL)
    return hg.read_deal(tmp_path / "deal.toml")


def test_a_scheme_has_no_solvency_ii_unless_it_asks(deal):
    result = hg.run_deal(deal)
    written = json.loads(json.dumps(result.to_dict()))
    assert "capital" not in written
    assert written["scheme"]["unhedged"]["funding_level"] == pytest.approx(2e4 / written["liability"]["best_estimate"])
    assert any("the scheme's assets" in note for note in result.notes)
    assert hg.run_deal(deal.changed({"scheme": None, "capital.enabled": False})).capital is None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        both = hg.run_deal(deal.changed({"capital": {"enabled": True, "methods": ["standard_formula"]}}))
    assert 0 < both.capital["swap"].relief["standard_formula"] < both.capital.unhedged["standard_formula"]
    assert not any("another book" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"capital.haircut": 0.2}, "Solvency II is off for a .scheme."),
        ({"scheme.risks.investment.after": {"swop": 1.0}}, "swop.*swap"),
        ({"scheme.level": 95}, "Write 0.95"),
    ],
)
def test_a_deals_contradictions_are_refused(deal, changes, message):
    with pytest.raises(ValueError, match=message):
        hg.run_deal(deal.changed(changes))


def test_cover_beyond_the_pensions_owed_releases_no_prudence(held):
    both = {"over": ["swap", "buy-in"], "left": ["swap", "buy-out"]}
    view = scheme_view(*held, Scheme(ASSETS, FundingBasis(mortality_multiple=0.8)), combinations=both)
    prudent, best = (annuity("Pensioner", survival, 0.03) for survival in (0.95**0.8, 0.95))
    assert view.hedged["over"]["assets"] == pytest.approx(ASSETS - 8e5 + prudent - 0.02 * best, rel=1e-9)
    assert view.hedged["left"]["assets"] == pytest.approx(ASSETS - 1.1e6 - 0.02 * best, rel=1e-9)
    assert sum("more than once" in note for note in view.notes) == 2


def test_pensions_cannot_be_bought_out_twice(held):
    twice = held[0].only({"a": "buy-out", "b": "buy-out"})
    with pytest.raises(ValueError, match="'both': it buys out some pensions more than once"):
        scheme_view(twice, hg.quotes(twice), Scheme(ASSETS), combinations={"both": ["a", "b"]})
