"""From longevity capital to the balance sheet."""

import json
import math
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hedging as hg
from hedging.capital import BalanceSheet, CapitalRules, Counterparty, capital_relief
from hedging.capital.projection import in_part
from indices.charts.style import render
from indices.errors import InputError, LongevityWarning

SHEET = BalanceSheet(own_funds=3e6, market=1e6, expense=2e5, mortality=1e5, operational=5e4, absorbed_by_taxes=1e5)
STANDARD = CapitalRules(methods=["standard_formula"])


def rules(**choices):
    return replace(STANDARD, **choices)


def small_case(market, hedge, **inputs):
    """1,000 men aged 118, with 1,000 a year each. Half of them die each year."""
    book = hg.read_book(
        pd.DataFrame({"sex": ["m"], "age": [118], "pension": [1000], "count": [1000]}), **hedge.pop("book", {})
    )
    outcomes = hg.simulate({"swap": hg.LongevitySwap(book, **hedge)}, market, book, hg.Simulation(20))
    return capital_relief(outcomes, hg.quotes(outcomes), rules=STANDARD, **inputs)


def test_the_case_worked_in_the_docs(constant):
    sheet = BalanceSheet(own_funds=400_000, market=100_000, expense=20_000, operational=5_000)
    result = small_case(
        constant(0.5, hg.Curve.flat(0.04)),
        {"share": 0.5, "fee": 0.03},
        balance_sheet=sheet,
        counterparties=[Counterparty(name="Re", credit_step=3)],
    )
    v, found = 1 / 1.04, result["swap"].solvency
    reserve = np.array([500_000 * v + 250_000 * v**2, 250_000 * v])
    longevity, left = np.array([100_000 * v + 110_000 * v**2, 50_000 * v]), reserve / reserve[0]

    def joined(a, b):
        return np.sqrt(a**2 + 0.5 * a * b + b**2)

    life, hedged = joined(longevity, 20_000 * left), joined(longevity / 2, 20_000 * left)
    fee = 0.03 * reserve / 2
    default = 3 * math.sqrt(0.0024 * 0.9976) * 0.5 * (0.5 * (life - hedged) - fee)
    reference = [life + 5_000 * left, joined(hedged, default) + 5_000 * left]
    margin = [0.06 * (scr[0] * v + scr[1] * v**2) for scr in reference]
    before = joined(life[0], 100_000) + 5_000
    after = (
        math.sqrt(joined(hedged[0], 100_000) ** 2 + default[0] ** 2 + 0.5 * default[0] * (hedged[0] + 100_000)) + 5_000
    )
    funds = 400_000 - fee[0] + margin[0] - margin[1]

    assert vars(found.before) == pytest.approx(
        {"longevity": longevity[0], "mortality": 0, "life": life[0], "counterparty": 0, "scr": before,
         "risk_margin": margin[0], "own_funds": 400_000, "ratio": 400_000 / before}
    )  # fmt: skip
    assert vars(found.after) == pytest.approx(
        {"longevity": longevity[0] / 2, "mortality": 0, "life": hedged[0], "counterparty": default[0], "scr": after,
         "risk_margin": margin[1], "own_funds": funds, "ratio": funds / after}
    )  # fmt: skip
    assert found.bridge["diversification"].scr == pytest.approx(
        joined(hedged[0], 100_000) + 5_000 - before + longevity[0] / 2
    )
    assert found.cost_per_unit_released == pytest.approx(fee[0] / (before - after + margin[0] - margin[1]))
    assert found.implied_cost_of_capital == pytest.approx(0.06 * fee[0] / (margin[0] - margin[1]))
    duration = (500_000 * v + 2 * 250_000 * v**2) / reserve[0] * v
    capital = 0.2 * 0.5 * duration * 1.1 ** ((duration - 1) / 2) * reserve[0]
    assert result.simplification == pytest.approx({"capital": capital, "q": 0.5, "duration": duration})


def test_a_fixed_leg_below_the_best_estimate_is_a_recoverable(constant):
    market, v = constant(0.5, hg.Curve.flat(0.04)), 1 / 1.04
    found = small_case(market, {"fee": 0.0, "fixed_leg": [400_000, 200_000]})["swap"].solvency
    assert found.bridge["best_estimate"].own_funds == pytest.approx(100_000 * v + 50_000 * v**2)
    assert found.bridge["fee"].own_funds == 0
    weighted = (100_000 * v + 2 * 50_000 * v**2) * v
    assert found.bridge["counterparty"].own_funds == pytest.approx(-0.5 * 0.0005 / 0.9995 * weighted)


def test_a_hedge_of_half_a_year_earns_half_its_relief(constant):
    hedge = {"fee": 0.0, "maturity": date(2013, 6, 30), "book": {"frequency": "monthly"}}
    found = small_case(constant(0.5, hg.Curve.flat(0.04)), hedge)["swap"]
    released = found.solvency.before.longevity - found.solvency.after.longevity
    assert released == pytest.approx(found.relief["standard_formula"] / 2)


def test_a_whole_life_swap_trades_longevity_for_counterparty_risk(relief, outcomes):
    result = relief("swap", rules=STANDARD)
    before, after = result["swap"].solvency.before, result["swap"].solvency.after
    fee = -0.01 * outcomes.liability.best_estimate
    assert after.longevity == pytest.approx(0, abs=1e-6)
    assert after.scr == pytest.approx(after.counterparty)
    assert after.counterparty == pytest.approx(0.067065 * 0.5 * (fee + before.longevity / 2), rel=1e-5)
    assert after.counterparty > 0
    assert before == result.standing
    assert after.ratio is None
    assert any("longevity alone" in note for note in result.notes)


@given(
    name=st.sampled_from(["swap", "five years", "buy-in", "forward", "too big", "taker", "layer"]),
    step=st.integers(0, 6),
    collateral=st.sampled_from([0.0, 1e5, 1e8]),
    market_risk=st.floats(1e5, 1e7),
    regime=st.sampled_from(["eu-2016", "eu-2027", "uk"]),
    method=st.sampled_from(["standard_formula", "path", "run_off_var"]),
)
def test_the_bridge_adds_up(relief, name, step, collateral, market_risk, regime, method):
    found = relief(
        name,
        balance_sheet=replace(SHEET, market=market_risk),
        counterparties=[Counterparty(name="Re", credit_step=step, collateral=collateral)],
        rules=CapitalRules(methods=[method], scr_method=method, regime=regime),
    )[name].solvency
    table = found.to_frame()[["own_funds", "scr", "ratio"]]
    assert table.iloc[:-1].sum().to_numpy() == pytest.approx(table.loc["after"].to_numpy(), rel=1e-10)
    assert table.loc["after", "ratio"] == pytest.approx(table.loc["after", "own_funds"] / table.loc["after", "scr"])


@pytest.mark.parametrize("kept", ["own_funds", "surplus", "ratio"])
@pytest.mark.parametrize("name", ["half", "buy-in", "forward"])
def test_trading_at_the_break_even_price_changes_nothing(outcomes, name, kept):
    def solvency(agreed):
        hedge = outcomes.hedge(name)
        repriced = replace(hedge, payoff=replace(hedge.payoff, agreed=agreed))
        deal = replace(outcomes, series={"": outcomes.liability, name: repriced})
        return capital_relief(deal, hg.quotes(deal), balance_sheet=SHEET, rules=rules(haircut=0.2))[name].solvency

    at_par = solvency(float(getattr(solvency(None).break_even, kept)))
    before, after = (
        float(each.own_funds) - float(each.scr) if kept == "surplus" else float(getattr(each, kept))
        for each in (at_par.before, at_par.after)
    )
    assert after == pytest.approx(before, rel=1e-9)


def test_a_hedge_priced_at_a_cost_of_capital_implies_it(outcomes):
    swap = outcomes.hedge("swap")
    deal = replace(
        outcomes, series={"": outcomes.liability, "swap": replace(swap, payoff=replace(swap.payoff, agreed=None))}
    )
    quotes = hg.quotes(deal, hg.CostOfCapital(0.06))
    safe = Counterparty(name="Re", credit_step=0, collateral=1e12)
    found = capital_relief(deal, quotes, counterparties=[safe], rules=STANDARD)["swap"].solvency
    # The price starts from the scenario mean, and the balance sheet from the central projection.
    loading = found.cost.value - (swap.smooth_values.mean() - swap.best_estimate)
    assert loading == pytest.approx(found.before.risk_margin, rel=1e-9)
    assert found.implied_cost_of_capital.value == pytest.approx(0.06 * found.cost.value / loading)
    assert found.cost.se == pytest.approx(quotes["swap"].fixed_leg.se)


@pytest.mark.parametrize("projection", ["full", "proportional"])
@pytest.mark.parametrize("name", ["five years", "forward", "layer"])
def test_a_hedge_earns_credit_only_while_it_runs(relief, name, projection):
    found = relief(name, rules=rules(projection=projection))[name].solvency.reference_scr
    assert (found["after"] < found["before"]).loc[:4].all()
    assert found.loc[6:, "after"].to_numpy() == pytest.approx(found.loc[6:, "before"].to_numpy())
    renewed = relief(name, rules=rules(projection=projection, credit_after_maturity=True))[name].solvency.reference_scr
    assert renewed.loc[0, "after"] == pytest.approx(found.loc[0, "after"])
    assert (renewed["after"] < renewed["before"]).loc[:30].all()


def test_a_proportional_projection_follows_the_best_estimate(relief, outcomes):
    result = relief(rules=CapitalRules(methods=["path"], scr_method="path", regime="uk"))
    paid = outcomes.liability.central
    reserves = np.array([sum(x / 1.03 ** (k + 1) for k, x in enumerate(paid[year + 1 :])) for year in range(len(paid))])
    scr = result.unhedged["path"] * reserves / reserves[0]
    wanted = sum(0.04 * max(0.9**year, 0.25) * each / 1.03 ** (year + 1) for year, each in enumerate(scr))
    assert result.standing.risk_margin == pytest.approx(wanted)


def test_derivatives_can_be_kept_out_of_the_risk_margin(relief):
    counted, left_out = (relief("forward", "half", rules=rules(derivatives_in_risk_margin=on)) for on in (True, False))
    assert float(counted["forward"].solvency.risk_margin_released) > 0
    assert left_out["forward"].solvency.risk_margin_released == 0
    assert left_out["half"].solvency.after == counted["half"].solvency.after


def test_the_ratio_is_given_with_and_without_derivatives_in_the_risk_margin(relief):
    counted, left_out = (
        relief("forward", balance_sheet=SHEET, rules=rules(derivatives_in_risk_margin=on))["forward"].solvency
        for on in (True, False)
    )
    assert counted.after.ratio.value > left_out.after.ratio.value
    for found in (counted, left_out):
        assert found.ratio_with_derivatives_in_risk_margin.value == pytest.approx(counted.after.ratio.value)
        assert found.ratio_without_derivatives_in_risk_margin.value == pytest.approx(left_out.after.ratio.value)


@pytest.mark.parametrize("name", ["half", "taker"])
def test_deferred_taxes_fall_with_the_scr_and_stop_at_their_cap(relief, name):
    def scr(**taxes):
        found = relief(name, balance_sheet=BalanceSheet(market=1e6, operational=5e4, **taxes), rules=STANDARD)
        return np.array([float(found[name].solvency.before.scr), float(found[name].solvency.after.scr)])

    gross = scr()
    assert scr(tax_rate=0.25) == pytest.approx(0.75 * gross)
    assert scr(absorbed_by_taxes=0.25 * gross[0]) == pytest.approx(gross - 0.25 * np.minimum(gross, gross[0]))
    cap = 0.25 * gross.mean()
    assert scr(tax_rate=0.25, tax_cap=cap) == pytest.approx(gross - np.minimum(0.25 * gross, cap))
    assert scr(tax_rate=0.25, tax_cap=0) == pytest.approx(gross)
    basic = gross - 5e4
    assert scr(absorbed_by_provisions=0.4 * basic[0]) == pytest.approx(gross - 0.4 * np.minimum(basic, basic[0]))


def test_the_risk_margin_keeps_the_absorption_by_provisions_but_not_by_taxes(relief):
    def standing(**terms):
        return relief(balance_sheet=BalanceSheet(market=1e6, **terms), rules=STANDARD).standing

    plain = standing()
    assert standing(absorbed_by_provisions=0.3 * plain.scr).risk_margin == pytest.approx(0.7 * plain.risk_margin)
    assert standing(tax_rate=0.3).risk_margin == plain.risk_margin


@pytest.mark.parametrize("method", ["standard_formula", "path", "one_year_var", "run_off_var"])
def test_the_volatility_adjustment_does_not_move_the_risk_margin(market, book, method):
    forward = hg.QForward(sex="male", ages=(75, 84), reference_year=2017, notional=3e7, fixed=0.05)
    hedges = {"swap": hg.LongevitySwap(book, fee=0.01, share=0.5), "forward": forward}

    def solvency(curve):
        outcomes = hg.simulate(hedges, replace(market, curve=curve), book, hg.Simulation(250))
        inputs = {"balance_sheet": SHEET, "rules": CapitalRules(methods=[method], scr_method=method)}
        return capital_relief(outcomes, hg.quotes(outcomes), combinations={"both": list(hedges)}, **inputs)[
            "both"
        ].solvency

    basic, adjusted = solvency(market.curve), solvency(market.curve.with_volatility_adjustment(0.0072))
    assert float(adjusted.before.longevity) < 0.95 * float(basic.before.longevity)
    for when in ("before", "after"):
        assert float(getattr(adjusted, when).risk_margin) == pytest.approx(float(getattr(basic, when).risk_margin))


def test_rates_that_hold_a_volatility_adjustment_are_warned_of(market, book, tmp_path):
    (tmp_path / "spot_with_VA.csv").write_text("term,spot rate\n1,0.02\n10,0.03\n")
    adjusted = replace(market, curve=hg.read_curve(tmp_path / "spot_with_VA.csv"))
    with pytest.warns(LongevityWarning, match="the basic curve is not known"):
        capital_relief(hg.simulate({}, adjusted, book, hg.Simulation(20)), {}, rules=STANDARD)


def test_a_hedge_without_credit_takes_none_from_a_good_one(market, book):
    good, junk = (hg.LongevitySwap(book, share=0.8, floating_leg=leg) for leg in ("book", "index"))
    outcomes = hg.simulate({"good": good, "junk": junk}, market, book, hg.Simulation(250))
    for haircut in (0, None):
        result = capital_relief(
            outcomes,
            hg.quotes(outcomes),
            combinations={"both": ["good", "junk"]},
            counterparties=[Counterparty(name="Weak", hedges=["junk"], credit_step=5)],
            rules=rules(haircut=haircut),
        )
        assert result["both"].solvency.after.longevity == pytest.approx(0.2 * result.standing.longevity)


def test_the_wrong_side_counts_even_if_its_counterparty_is_not_recognised(relief):
    weak = [Counterparty(name="Weak", hedges=["taker"], credit_step=6)]
    result = relief("half", "taker", counterparties=weak, combinations={"both": ["half", "taker"]}, rules=STANDARD)
    added = -result["taker"].relief["standard_formula"]
    assert float(result["both"].solvency.after.longevity) == pytest.approx(result.standing.longevity / 2 + added)


def test_each_contract_keeps_its_own_legal_form(market, book):
    speck = hg.QForward(sex="male", ages=80, reference_year=2017, notional=1)
    outcomes = hg.simulate({"swap": hg.LongevitySwap(book), "speck": speck}, market, book, hg.Simulation(250))
    result = capital_relief(
        outcomes,
        hg.quotes(outcomes),
        balance_sheet=SHEET,
        counterparties=[Counterparty(name="Re", solvency_ratio=1.5, emir=True)],
        combinations={"both": ["swap", "speck"]},
        rules=rules(derivatives_in_risk_margin=False),
    )
    assert float(result["both"].solvency.after.ratio) == pytest.approx(float(result["swap"].solvency.after.ratio))
    contracts = result["both"].solvency.counterparties["Re"]["contracts"]
    assert [(each["kind"], each["qualifies"]) for each in contracts.values()] == [
        ("reinsurance", True),
        ("derivative", False),
    ]


def test_the_fees_of_one_contract_are_not_set_off_against_another(market, book):
    hedges = {"dear": hg.LongevitySwap(book, fee=0.3, share=0.5), "buy-in": hg.BuyIn(book, share=0.5)}
    outcomes = hg.simulate(hedges, market, book, hg.Simulation(20))
    result = capital_relief(outcomes, hg.quotes(outcomes), combinations={"both": list(hedges)}, rules=STANDARD)
    wanted = 0.5 * (outcomes.liability.best_estimate / 2 + 0.5 * result.standing.longevity / 2)
    assert result["both"].solvency.counterparties["assumed"]["loss_given_default"] == pytest.approx(wanted)


@pytest.mark.parametrize("secured", [0.0, 0.4, 1.5])
def test_collateral_lowers_a_buy_ins_default_adjustment_and_runs_off(constant, secured):
    book = hg.read_book(pd.DataFrame({"sex": ["m"], "age": [118], "pension": [1000], "count": [1000]}))
    outcomes = hg.simulate({"in": hg.BuyIn(book)}, constant(0.5, hg.Curve.flat(0.04)), book, hg.Simulation(20))
    v, p = 1 / 1.04, 0.0024
    reserve = np.array([500_000 * v + 250_000 * v**2, 250_000 * v])
    longevity = np.array([100_000 * v + 110_000 * v**2, 50_000 * v])
    party = Counterparty(name="Re", credit_step=3, collateral=secured * reserve[0])
    found = capital_relief(outcomes, hg.quotes(outcomes), counterparties=[party], rules=STANDARD)["in"].solvency
    unsecured = max(1 - secured, 0) * (500_000 * v + 2 * 250_000 * v**2) * v
    assert found.counterparties["Re"]["adjustment"] == pytest.approx(-0.5 * p / (1 - p) * unsecured)
    loss = np.maximum(0.5 * (reserve + 0.5 * longevity) - 0.5 * secured * reserve, 0)
    assert found.reference_scr["after"].to_numpy() == pytest.approx(3 * math.sqrt(p * (1 - p)) * loss)


@pytest.mark.parametrize(
    ("quality", "collateral", "share"),
    [({"credit_step": 3}, 0, 1), ({"credit_step": 4}, 0, 0), ({"credit_step": 4}, 0.3, 0.3), ({"credit_step": 6}, 2, 1),
     ({"solvency_ratio": 1.0}, 0, 1), ({"solvency_ratio": 0.99}, 0, 0),
     ({"solvency_ratio": 2.0, "kind": "derivative"}, 0, 0)],
)  # fmt: skip
def test_a_weak_counterparty_earns_credit_as_far_as_its_collateral(relief, quality, collateral, share):
    whole = relief(rules=STANDARD).unhedged["standard_formula"]
    party = Counterparty(name="Re", collateral=collateral * whole, **quality)
    found = relief("swap", counterparties=[party], rules=STANDARD)["swap"].solvency
    assert found.after.longevity == pytest.approx((1 - share) * whole, abs=1e-6)


@pytest.mark.parametrize("collateral", [50_000, 160_000, 200_000])
def test_collateral_limits_a_weak_counterparty_s_credit_in_every_year(constant, collateral):
    # So high a fee leaves no loss on default, and the SCR is longevity alone.
    party = Counterparty(name="Re", credit_step=5, collateral=collateral)
    found = small_case(constant(0.5, hg.Curve.flat(0.04)), {"fee": 0.3}, counterparties=[party])["swap"].solvency
    v = 1 / 1.04
    reserve = np.array([500_000 * v + 250_000 * v**2, 250_000 * v])
    longevity = np.array([100_000 * v + 110_000 * v**2, 50_000 * v])
    left = np.maximum(longevity - collateral * reserve / reserve[0], 0)
    assert found.reference_scr["after"].to_numpy()[:2] == pytest.approx(left, abs=1e-6)


@pytest.mark.parametrize(("spare", "share"), [(-0.5, 0), (0, 0), (0.25, 0.25), (2, 1)])
def test_collateral_backs_relief_only_once_it_covers_the_contract_s_value(relief, outcomes, spare, share):
    whole = relief(rules=STANDARD).unhedged["standard_formula"]
    party = Counterparty(name="Re", credit_step=5, collateral=outcomes.liability.best_estimate + spare * whole)
    found = relief("buy-in", counterparties=[party], rules=STANDARD)["buy-in"].solvency
    assert found.after.longevity == pytest.approx((1 - share) * whole)


def test_hedges_count_by_their_shares_however_these_rank_in_each_year():
    shares = dict(zip("abc", np.random.default_rng(1).uniform(size=(3, 4, 6)).round(1), strict=True))
    worth = {"a": 1.0, "b": 10.0, "c": 100.0}
    added = in_part(lambda held: np.array(sum(worth[name] for name in held)), shares)
    assert added == pytest.approx(sum(worth[name] * shares[name] for name in worth))
    assert in_part(lambda held: np.array(len(held) == 3), shares) == pytest.approx(np.min([*shares.values()], axis=0))


def test_two_counterparties_diversify(relief):
    halves = ["half", "other half"]

    def both(*parties):
        return relief(*halves, counterparties=parties, combinations={"both": halves}, rules=STANDARD)["both"].solvency

    one = both(Counterparty(name="A", credit_step=2))
    two = both(Counterparty(name="A", credit_step=2, hedges=["half"]), Counterparty(name="B", credit_step=2))
    a, b = (two.counterparties[name]["loss_given_default"] for name in "AB")
    assert a + b == pytest.approx(one.counterparties["A"]["loss_given_default"])
    p = 0.0005
    variance = p * (1 - p) / (2.5 - p) * ((1 - p) * (a + b) ** 2 + 1.5 * (a * a + b * b))
    assert two.after.counterparty == pytest.approx(3 * math.sqrt(variance))
    assert two.after.counterparty < one.after.counterparty


def test_a_buy_in_is_exposed_in_full_and_a_transfer_not_at_all(relief, outcomes):
    bought = relief("buy-in", rules=STANDARD)["buy-in"]
    loss = 0.5 * (outcomes.liability.best_estimate + 0.5 * bought.solvency.before.longevity)
    assert float(bought.solvency.counterparties["assumed"]["loss_given_default"]) == pytest.approx(loss)
    assert any("open to default" in note for note in bought.notes)
    gone = relief("buy-in", counterparties=[Counterparty(name="Life", kind="transfer")], rules=STANDARD)["buy-in"]
    assert (gone.solvency.after.scr, gone.solvency.after.risk_margin) == pytest.approx((0, 0), abs=1e-6)


def test_a_buy_out_leaves_no_counterparty_risk(danish_market, pensioner_book):
    hedges = {"in": hg.BuyIn(pensioner_book), "out": hg.BuyOut(pensioner_book)}
    outcomes = hg.simulate(hedges, danish_market, pensioner_book, hg.Simulation(250))
    insurer = Counterparty(name="Life", credit_step=2)
    result = capital_relief(outcomes, hg.quotes(outcomes), counterparties=[insurer], rules=STANDARD)
    assert float(result["in"].solvency.after.counterparty) > 0 == result["out"].solvency.after.counterparty


def test_a_counterparty_that_writes_nothing_is_warned_of(relief):
    parties = [Counterparty(name="Re", credit_step=1, hedges=["half"]), Counterparty(name="Idle", credit_step=5)]
    with pytest.warns(LongevityWarning, match="'Idle' has no effect"):
        relief("half", counterparties=parties, rules=STANDARD)


def test_a_fee_that_outweighs_the_exposure_is_explained(constant):
    market = constant(0.5, hg.Curve.flat(0.04))
    with pytest.warns(LongevityWarning, match="leaves no counterparty charge"):
        found = small_case(market, {"fee": 0.2})["swap"]
    assert found.solvency.after.counterparty == 0
    assert any("set_off = false" in note for note in found.notes)
    gross = small_case(market, {"fee": 0.2}, counterparties=[Counterparty(name="Re", credit_step=2, set_off=False)])
    assert gross["swap"].solvency.after.counterparty == pytest.approx(0.067065 * 0.25 * gross.standing.scr, rel=1e-5)
    assert found.solvency.scr_without_set_off == gross["swap"].solvency.after.scr


@pytest.mark.parametrize("method", ["standard_formula", "one_year_var", "run_off_var"])
def test_rounding_error_is_not_taken_for_an_scr(market, book, method):
    swaps = {str(share): hg.LongevitySwap(book, fee=0.2, share=share) for share in (0.1, 0.2, 0.7)}
    outcomes = hg.simulate(swaps, market, book, hg.Simulation(20))
    inputs = {"balance_sheet": BalanceSheet(own_funds=3e6), "rules": CapitalRules(methods=[method], scr_method=method)}
    whole = capital_relief(outcomes, hg.quotes(outcomes), combinations={"all": list(swaps)}, **inputs)["all"]
    assert float(whole.capital[method]) == whole.solvency.after.scr == 0
    assert whole.solvency.after.ratio is None


@pytest.mark.parametrize("sheet", [SHEET, None])
def test_the_waterfall_ends_where_its_steps_lead(relief, sheet):
    result = relief("layer", "swap", balance_sheet=sheet, combinations={"$both_": ["layer", "swap"]})
    bars = result["layer"].plot().patches
    assert bars[-2].get_y() + bars[-2].get_height() == pytest.approx(bars[-1].get_height())
    assert render(result.plot()).startswith(b"\x89PNG")
    assert result.to_frame().loc[("layer", "path"), "relief"] == result["layer"].relief["path"]
    assert "standard_formula" in repr(result)
    assert "±" in repr(result["layer"].solvency)
    written = json.loads(json.dumps([result.to_dict(), result.of_hedge("layer")], allow_nan=False))
    assert written[0]["combinations"]["$both_"]["hedges"] == ["layer", "swap"]
    assert written[1]["capital_relief"]["one_year_var"]["se"] > 0


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"combinations": {"both": ["half", "forwar"]}}, "Did you mean 'forward'"),
        ({"combinations": {"both": ["half", "half"]}}, "each once"),
        ({"combinations": {"half": ["forward"]}}, "has the name of a hedge"),
        ({"counterparties": [Counterparty(name="A", credit_step=1, hedges=["hal"])]}, "of counterparty 'A'"),
        ({"counterparties": [Counterparty(name=name, credit_step=1) for name in "AB"]}, "both lack hedges"),
        ({"counterparties": [Counterparty(name=name, credit_step=1, hedges=["half"]) for name in "AB"]}, "by both"),
        ({"counterparties": [Counterparty(name="A", credit_step=1)] * 2}, "name 'A' is taken"),
        ({"counterparties": [Counterparty(name="A", credit_step=1, hedges=["half"], emir=True)]}, "emir has no effect"),
        ({"counterparties": [Counterparty(name="A", kind="transfer")]}, "only cover of the book's own pensions"),
        ({"balance_sheet": BalanceSheet(absorbed_by_provisions=7e7)}, "exceed the capital before the hedge"),
    ],
)
def test_inputs_that_do_not_fit_the_hedges(relief, inputs, message):
    with pytest.raises(InputError, match=message):
        relief("half", "forward", rules=STANDARD, **inputs)


def test_a_ratio_on_longevity_alone_is_warned_of(relief):
    with pytest.warns(LongevityWarning, match="Own funds were given but no other risks"):
        relief("swap", balance_sheet=BalanceSheet(own_funds=1e6), rules=STANDARD)


def test_quotes_must_belong_to_the_outcomes(outcomes):
    half, swap = outcomes.only({"a": "half"}), outcomes.only({"a": "swap"})
    with pytest.raises(InputError, match="not made from these outcomes"):
        capital_relief(half, hg.quotes(swap))
    with pytest.raises(InputError, match="no quote for: a"):
        capital_relief(half, {})
