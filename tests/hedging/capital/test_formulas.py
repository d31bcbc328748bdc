"""The regulation's formulas, against published test values and plain arithmetic."""

import math
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hedging import Curve
from hedging.capital import BalanceSheet, CapitalRules, Counterparty, Regime, risk_margin
from hedging.capital.counterparty import Kind, default_charge, recoverables_adjustment
from hedging.capital.methods import simplified_longevity
from indices.errors import InputError

RUN_OFF = 100 * (1 - np.arange(40) / 40)
DAY = date(2025, 12, 31)


def test_simplified_longevity():
    assert simplified_longevity(0.02, 12, 1000) == pytest.approx(81.077623, abs=5e-7)


@pytest.mark.parametrize(("regime", "margin"), [("eu-2016", 84.426140), ("eu-2027", 47.681308), ("uk", 27.699673)])
def test_risk_margin(regime, margin):
    assert risk_margin(RUN_OFF, Curve.flat(0.03), DAY, regime) == pytest.approx(margin, abs=5e-7)


@pytest.mark.parametrize(("day", "margin"), [(date(2027, 1, 29), 84.426140), (date(2027, 1, 30), 47.681308)])
def test_the_date_picks_the_regime(day, margin):
    assert risk_margin(RUN_OFF, Curve.flat(0.03), day) == pytest.approx(margin, abs=5e-7)


def test_the_risk_margin_ignores_a_volatility_adjustment():
    curve = Curve.flat(0.03).with_volatility_adjustment(0.005)
    assert risk_margin(RUN_OFF, curve, DAY) == pytest.approx(84.426140, abs=5e-7)


@pytest.mark.parametrize(("step", "share"), list(enumerate([0.013416, 0.029998, 0.067065, 0.146793, 0.544426, 1, 1])))
def test_charge_for_one_counterparty(step, share):
    probability = Counterparty(name="Re", credit_step=step).default_probability
    assert default_charge([(probability, 250.0)]) / 250 == pytest.approx(share, abs=5e-7)


@given(st.lists(st.tuples(st.sampled_from([0.0001, 0.0024, 0.012, 0.042]), st.floats(1, 1e9)), min_size=1, max_size=6))
def test_charge_for_several_is_that_by_classes_of_equal_probability(exposures):
    classes = {p: [loss for q, loss in exposures if q == p] for p, _ in exposures}
    between = sum(
        p * (1 - p) * q * (1 - q) / (1.25 * (p + q) - p * q) * sum(classes[p]) * sum(classes[q])
        for p in classes
        for q in classes
    )
    within = sum(1.5 * p * (1 - p) / (2.5 - p) * sum(loss**2 for loss in classes[p]) for p in classes)
    sd, total = math.sqrt(between + within), sum(loss for _, loss in exposures)
    wanted = 3 * sd if sd <= 0.07 * total else 5 * sd if sd <= 0.2 * total else total
    assert default_charge(exposures) == pytest.approx(wanted, rel=1e-12)


@pytest.mark.parametrize(
    ("ratio", "percent"),
    [(3, 0.01), (1.96, 0.01), (1.75, 0.05), (1.625, 0.075), (1.5, 0.1), (1.25, 0.2), (1.22, 0.24), (1, 0.5),
     (0.95, 1.2), (0.75, 4.2), (0.2, 4.2)],
)  # fmt: skip
def test_default_probability_of_an_unrated_insurer(ratio, percent):
    assert Counterparty(name="Re", solvency_ratio=ratio).default_probability == pytest.approx(percent / 100)


@pytest.mark.parametrize(
    ("step", "ratio", "reinsurance", "derivative"), [(5, 1.3, True, False), (1, 0.9, False, True), (2, 2.0, True, True)]
)
def test_the_rating_sets_the_probability_and_the_scr_the_recognition(step, ratio, reinsurance, derivative):
    party = Counterparty(name="Re", credit_step=step, solvency_ratio=ratio)
    assert party.default_probability == Counterparty(name="Re", credit_step=step).default_probability
    assert (party.qualifies(Kind.REINSURANCE), party.qualifies(Kind.DERIVATIVE)) == (reinsurance, derivative)


def test_adjustment_of_recoverables():
    assert recoverables_adjustment(0.0005, 12, 100) == pytest.approx(-0.300150, abs=5e-7)
    assert recoverables_adjustment(0.0005, 12, -100) == 0


@pytest.mark.parametrize(
    ("kind", "terms", "value", "loss"),
    [
        (Kind.REINSURANCE, {}, 100, 0.5 * (100 + 30) - 0.5 * 20),
        (Kind.REINSURANCE, {"collateral_in_full": True}, 100, 0.5 * (100 + 30) - 20),
        (Kind.REINSURANCE, {"assets_pledged": True}, 100, 0.9 * (100 + 30) - 0.5 * 20),
        (Kind.REINSURANCE, {}, -40, 0),
        (Kind.REINSURANCE, {"set_off": False}, -40, 0.5 * 30 - 0.5 * 20),
        (Kind.DERIVATIVE, {}, 100, 0.9 * (100 + 60) - 0.9 * 20),
        (Kind.DERIVATIVE, {"emir": True}, 100, 0.9 * (100 + 30) - 0.5 * 0.9 * 20),
    ],
)
def test_loss_given_default(kind, terms, value, loss):
    party = Counterparty(name="Re", credit_step=2, collateral=20, **terms)
    assert party.loss_given_default(kind, value, 60) == pytest.approx(loss)


@given(st.lists(st.floats(0, 1e6), min_size=11, max_size=11))
def test_aggregation_is_the_sum_over_the_official_pairs(amounts):
    mort, long, dis, exp, rev, lapse, cat, market, default, health, non_life = amounts
    quarter = long * (exp + rev + lapse - mort) + mort * (dis + exp + cat) + cat * (dis + exp + lapse)
    life = math.sqrt(sum(x * x for x in amounts[:7]) + 0.5 * quarter + exp * (dis + rev + lapse))
    quarter = market * (default + life + health + non_life) + default * (life + health) + life * health
    basic = math.sqrt(life**2 + sum(x * x for x in amounts[7:]) + 0.5 * quarter + default * non_life)
    sheet = BalanceSheet(
        mortality=mort / 2, longevity=long / 2, disability=dis, expense=exp, revision=rev, lapse=lapse,
        catastrophe=cat, market=market, default=default / 2, health=health, non_life=non_life,
        operational=9, absorbed_by_provisions=2, absorbed_by_taxes=3,
    )  # fmt: skip
    assert sheet.scr(long / 2, mort / 2, default / 2) == pytest.approx(basic + 4, rel=1e-12)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: CapitalRules(regime="eu2027"), "Unknown regime 'eu2027'. Did you mean 'eu-2027'"),
        (lambda: CapitalRules(methods=["one_year"]), "Did you mean 'one_year_var'"),
        (lambda: CapitalRules(methods="path"), "give a list"),
        (lambda: CapitalRules(methods=["path"]), "scr_method 'standard_formula' is not among methods"),
        (lambda: CapitalRules(scr_method="path", projection="full"), "Only the standard formula"),
        (lambda: CapitalRules(haircut=20), "Write 0.2 for 20%"),
        (lambda: CapitalRules(inner_scenarios=5), "inner_scenarios is 5"),
        (lambda: Regime("mine", 6), "Rates are decimals"),
        (lambda: Counterparty(name="Re", credit_step=7), "credit_step of counterparty 'Re' is 7"),
        (lambda: Counterparty(name="Re", credit_step=1.5), "whole number"),
        (lambda: Counterparty(name="Re"), "credit_step, solvency_ratio or both"),
        (lambda: Counterparty(name="Re", solvency_ratio=180), "Write 1.8 for 180%"),
        (lambda: Counterparty(name="Re", credit_step=1, collateral=-1), "collateral of counterparty 'Re' is -1"),
        (lambda: Counterparty(name="Re", credit_step=1, hedges="swap"), "give a list"),
        (lambda: Counterparty(name="Re", credit_step=1, kind="transfer"), "leaves no exposure"),
        (lambda: BalanceSheet(market=-1), "market is -1"),
        (lambda: BalanceSheet(lapse=math.nan), "lapse is nan"),
        (lambda: BalanceSheet(absorbed_by_taxes=-5), "by which it lowers the SCR"),
        (lambda: BalanceSheet(absorbed_by_taxes=5, tax_rate=0.2), "not both. To cap a tax_rate, give tax_cap"),
        (lambda: BalanceSheet(tax_cap=5), "no effect without tax_rate"),
        (lambda: risk_margin([1, -1], Curve.flat(0.03), DAY), "SCR of year 1 is -1"),
    ],
)
def test_bad_input_is_refused_by_name(build, message):
    with pytest.raises(InputError, match=message):
        build()
