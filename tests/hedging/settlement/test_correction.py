"""Corrected member files, all made up."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import hedging as hg
from hedging.settlement import Actuals, InForce, correct_members, settle
from indices.errors import InputError

FIRST = pd.DataFrame({"id": ["a", "b", "c"], "sex": ["m", "f", "m"], "age": [70, 75, 80], "pension": [100, 200, 300]})
SECOND = pd.DataFrame({"id": ["d", "a", "b"], "sex": ["f", "m", "f"], "age": [60, 70, 75], "pension": [50, 110, 200]})
FIVE_YEARS = date(2007, 12, 31)


def annuity(age, rate=0.03):
    return sum((np.exp(-0.05) / (1 + rate)) ** t for t in range(1, 121 - age))


def test_the_changes_and_the_adjustment_have_closed_forms(constant_market):
    book = hg.read_book(FIRST)
    hedges = {
        "swap": hg.LongevitySwap(book, 0.04, share=0.5),
        "bulk": hg.BuyIn(book, premium=9000),
        "amounts": hg.LongevitySwap(book, 0.0, maturity=FIVE_YEARS, fixed_leg=[600, 550, 500, 450, 400]),
        "index": hg.LongevitySwap(book, 0.0, floating_leg="index"),
    }
    in_force = InForce.strike(hedges, constant_market(0.05, rate=0.03))
    correction = correct_members(in_force, hg.read_book(SECOND))
    changes, wanted = correction.changes.set_index("id"), {"c": -300 * annuity(80), "d": 50 * annuity(60)}
    wanted["a"] = 10 * annuity(70)
    assert changes["change"].to_dict() == {"c": "removed", "d": "added", "a": "pension"}
    assert changes.at["a", "detail"] == "pension: 100 to 110"
    assert changes["value_change"].to_dict() == pytest.approx(wanted)
    adjustment, total = correction.to_frame()["adjustment"], sum(wanted.values())
    assert adjustment["swap"] == pytest.approx(0.5 * 1.04 * total)
    assert adjustment["bulk"] == pytest.approx(9000 * total / (FIRST["pension"] @ FIRST["age"].map(annuity)))
    assert correction.fixed_legs["amounts"]["after"].tolist() == pytest.approx([0, 360, 330, 300, 270, 240])
    assert correction.in_force.hedges["index"] is in_force.hedges["index"]


def test_a_fair_fee_stays_and_earlier_periods_are_trued_up(market_2002, died):
    book = hg.read_book(FIRST)
    hedges = {"swap": hg.LongevitySwap(book), "bulk": hg.BuyIn(book, premium=9000)}
    first = InForce.strike(hedges, market_2002, hg.SharpeRatio(), simulation=hg.Simulation(50))
    second = correct_members(first, hg.read_book(SECOND)).in_force
    assert second.hedges["swap"].agreed[-1] == first.hedges["swap"].agreed[0] > 0
    before, now = died(b="2004-02-01"), Actuals(FIVE_YEARS, died(b="2004-02-01", a="2004-11-01"))
    paid = settle(first, Actuals(date(2005, 12, 31), before)).to_frame()["due"]
    paid += settle(second, now, date(2006, 1, 1), previous=before, previous_terms=first).to_frame()["due"]
    assert paid.to_dict() == pytest.approx(settle(second, now).to_frame()["due"].to_dict())


def test_the_same_members_in_another_order_change_nothing(market_2002):
    in_force = InForce.strike({"swap": hg.LongevitySwap(hg.read_book(FIRST), 0.04)}, market_2002)
    correction = correct_members(in_force, hg.read_book(FIRST[::-1].assign(death_date=["2004-01-01", None, None])))
    assert correction.changes.empty
    assert correction.to_dict()["hedges"]["swap"]["adjustment"] == 0


def test_a_synthetic_book_cannot_be_corrected(market_2002):
    layer = hg.ValueHedge(hg.read_book(FIRST), FIVE_YEARS, 1.0, 1.1, premium=1)
    with pytest.raises(InputError, match="stays as it was frozen"):
        correct_members(InForce.strike({"layer": layer}, market_2002), hg.read_book(SECOND))
