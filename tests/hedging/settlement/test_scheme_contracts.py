"""Hedges on some members, fixed legs by date, provisional survivors and collateral, on a made-up scheme."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import hedging as hg
import indices as ix
from hedging.basis import design_hedge
from hedging.book.overlap import overlapping
from hedging.instruments import read_fixed_leg
from hedging.settlement import Actuals, CollateralTerms, InForce, collateral_call, correct_members, read_deaths, settle
from indices.tables import read_table

MEMBERS = pd.DataFrame(
    {
        "id": list("abcd"),
        "sex": list("mmfm"),
        "age": [55, 70, 80, 75],
        "pension": [1000.0, 1200.0, 2400.0, 3600.0],
        "status": ["Deferred", "Pensioner", "Dependant", "Pensioner"],
    }
)
IN_PAYMENT = {"status": ["retired", "widowed"]}
MONTHLY = {"frequency": "monthly", "timing": "advance", "payment_date": date(2013, 1, 1)}


def scheme(members=MEMBERS, **terms):
    return hg.read_book(members, start_age=65, **terms)


def died(**days):
    return read_deaths(pd.DataFrame({"id": list(days), "death_date": list(days.values())}))


def test_hedges_on_the_parts_pay_the_whole_book_in_every_scenario(danish_market, pensioners):
    rng = np.random.default_rng(3)
    members = pensioners.assign(Section=rng.choice(["A", "B", "C"], 300), mortality_multiple=rng.uniform(0.7, 1.4, 300))
    book = hg.read_book(members, keep=["Section"], collective=hg.Collective(0.6))
    hedges = {"a": hg.BuyIn(book.only({"Section": "A"})), "rest": hg.BuyIn(book.only({"section": ["b", "c"]}))}
    outcomes = hg.simulate(hedges, danish_market, book, hg.Simulation(250))
    paid = outcomes.hedge("a").values + outcomes.hedge("rest").values
    np.testing.assert_allclose(paid, outcomes.liability.values, rtol=1e-12)


def test_a_design_insures_no_member_twice_and_may_insure_each_part_in_full(danish_market, pensioners):
    book = hg.read_book(pensioners, keep=["sex"])
    men, women = (hg.LongevitySwap(book.only({"sex": sex})) for sex in "mf")
    outcomes = hg.simulate({"m": men, "again": men, "f": women}, danish_market, book, hg.Simulation(250))
    sizes = {name: float(size) for name, size in design_hedge(outcomes).notionals.items()}
    assert (sizes.get("m", 0) + sizes.get("again", 0), sizes["f"]) == pytest.approx((1, 1), abs=1e-4)

    books = {danish_market.schedule(each): each for each in (book, men.book, women.book)}
    whole, male, female = books
    assert {*map(frozenset, overlapping(books))} == {frozenset([whole, male]), frozenset([whole, female])}


@pytest.mark.parametrize(
    ("where", "message"), [({"status": "active"}, "No member .* status 'active'"), ({"Band": "A"}, 'keep = ."Band".')]
)
def test_members_who_cannot_be_picked_are_refused(where, message):
    with pytest.raises(ValueError, match=message):
        scheme().only(where)


def test_a_part_is_settled_on_the_schemes_deaths_and_corrected_on_its_file(danish_market):
    book = scheme(expenses=hg.Expenses(50))
    hedges = {"part": hg.LongevitySwap(book.only(IN_PAYMENT), fee=0.0), "all": hg.LongevitySwap(book, fee=0.0)}
    actuals = Actuals(date(2023, 12, 31), died(b=date(2014, 5, 1)))
    corrected = scheme(MEMBERS.assign(pension=[1100.0, 1200.0, 2400.0, 4000.0]))
    hedges["out"] = hg.BuyOut(book, premium=1e5)
    for names in (["part"], ["part", "all", "out"]):
        in_force = InForce.strike({name: hedges[name] for name in names}, danish_market)
        due = settle(in_force, actuals).to_frame()["floating"]
        assert list(due) == pytest.approx([1200 + 11 * 6000, 1200 + 11 * 6000 + 1000, 0][: len(names)])
        due = settle(correct_members(in_force, corrected).in_force, actuals).to_frame()["floating"]
        assert list(due) == pytest.approx([1200 + 11 * 6400, 1200 + 11 * 6400 + 1100, 0][: len(names)])


LEG = pd.DataFrame({"date": pd.date_range("2013-01-01", periods=24, freq="MS"), "amount": 600.0 - np.arange(24)})


def test_a_fixed_leg_by_date_is_paid_as_written_and_ends_the_swap(danish_market):
    book = scheme(**MONTHLY)
    swap = hg.LongevitySwap(book, fee=0.04, share=0.5, fixed_leg=read_fixed_leg(LEG))
    in_force, actuals = (
        InForce.strike({"swap": swap}, danish_market),
        Actuals(date(2016, 1, 1), died(a=date(2015, 1, 1))),
    )
    lines = settle(in_force, actuals).hedges["swap"].payments
    assert list(lines["date"]) == list(LEG["date"].dt.date)
    np.testing.assert_allclose(lines["fixed"], 0.52 * LEG["amount"])
    doubled = correct_members(in_force, scheme(MEMBERS.assign(pension=2 * MEMBERS["pension"]))).in_force
    np.testing.assert_allclose(settle(doubled, actuals).hedges["swap"].payments["fixed"], 1.04 * LEG["amount"])

    quote = hg.quotes(hg.simulate({"swap": swap}, danish_market, book, hg.Simulation(250)))["swap"]
    discount, pensions = danish_market.discount(list(lines["date"])), danish_market.best_estimate_pensions(book)[1:25]
    restated = 1.04 * LEG["amount"] @ discount / (pensions @ discount) - 1
    assert float(quote.figures["fee_on_best_estimate"]) == pytest.approx(restated)


def test_a_fixed_leg_off_the_payment_dates_is_named(danish_market):
    def struck(leg, **terms):
        return hg.LongevitySwap(scheme(**MONTHLY | terms), fixed_leg=read_fixed_leg(leg)).resolve(danish_market)

    with pytest.warns(ix.LongevityWarning, match=r"up to 1 day.* by \+0.008%"):
        struck(LEG, payment_date=None)
    with pytest.warns(ix.LongevityWarning, match="no amount for 1 of the swap's payment dates, first 2013-04-01"):
        struck(LEG.drop(3))
    with pytest.raises(ValueError, match="first 2013-01-01; the nearest payment is on 2013-01-15"):
        struck(LEG, payment_date=date(2013, 1, 15))
    with pytest.warns(ix.LongevityWarning, match=r"worth 5\d% of the best estimate"):
        struck(LEG.assign(amount=LEG["amount"] / 2))
    with pytest.raises(ValueError, match="is repeated"):
        struck(pd.concat([LEG, LEG[:1]], ignore_index=True))


def test_a_provisional_survivor_is_paid_by_probability_and_trued_up(danish_market):
    tranches = [hg.Tranche("all", "pension", spouse_fraction=0.5)]
    collective = hg.Collective({"male": {70: 0.8, 80: 0.6}, "female": 0.5})
    book = scheme(**MONTHLY, collective=collective, tranches=tranches)
    in_force = InForce.strike({"swap": hg.LongevitySwap(book, fee=0.0)}, danish_market)
    days = {"b": date(2013, 1, 20), "d": date(2013, 2, 20)}
    first = settle(in_force, Actuals(date(2013, 3, 31), died(**days)))
    assert list(first.hedges["swap"].payments["floating"]) == pytest.approx([600, 500 + 40, 200 + 40 + 105])
    assert any("2 dead member(s) left a partner" in note for note in first.notes)
    known = {"id": list(days), "death_date": list(days.values()), "spouse_birth_date": [date(1945, 1, 1), None]}
    actuals = Actuals(date(2013, 6, 30), read_deaths(pd.DataFrame(known).assign(spouse_fraction=[None, 0.0])))
    second = settle(in_force, actuals, date(2013, 4, 1), previous=died(**days)).hedges["swap"].totals()
    assert (second["floating"], second["true_up"]) == pytest.approx((3 * 250, 2 * (50 - 40) - 105))


def flat(q):
    return read_table(pd.DataFrame({"age": range(50, 101), **dict.fromkeys(["male", "female"], [q] * 50 + [1.0])}))


@pytest.mark.parametrize(
    ("review", "survival"), [({}, 0.9), ({"reviewed_multiple": 0.5}, 0.9**0.5), ({"reviewed_table": flat(0.2)}, 0.8)]
)
def test_the_collateral_call_agrees_with_annuities_worked_out_apart(danish_market, review, survival):
    book = scheme(table=flat(0.1), improvements="table", escalation=0.02).only(IN_PAYMENT)
    in_force = InForce.strike({"swap": hg.LongevitySwap(book, fee=0.05, share=0.5)}, danish_market)
    terms = CollateralTerms(threshold=100, minimum_transfer=50, rounding=10, held=-30, **review)
    actuals = Actuals(date(2015, 6, 30), died(a=date(2013, 3, 1), b=date(2014, 3, 1)))
    call = collateral_call(in_force, actuals, hg.Curve.flat(0.04), {"swap": terms}).hedges["swap"]

    def value(lives, survival, since):
        years = [(pension, t) for age, pension in lives for t in range(3, 101 - age)]
        return 0.5 * sum(p * 1.02 ** (t - 1) * survival ** (t - since) * 1.04 ** (2.5 - t) for p, t in years)

    living = [(80, 2400), (75, 3600)]
    fixed = value([*living, (70, 1200)], 0.9, 0)
    exposure = value(living, survival, 2.5) - 1.05 * fixed
    plain = {"experience": value(living, 0.9, 2.5) - fixed, "fee": 0.05 * fixed, "exposure": exposure}
    assert {name: call[name] for name in plain} == pytest.approx(plain, rel=1e-9)
    beyond = np.sign(exposure) * (abs(exposure) - 100)
    assert call["transfer"] == (30 + 10 * np.ceil(beyond / 10) if beyond > 0 else -10 * np.ceil((-30 - beyond) / 10))


@pytest.mark.parametrize(
    ("held", "exposure", "transfer"),
    [(0, 124, 0), (0, 125, 30), (-205, -266, 30), (-205, -341, -40), (205, 50, -205), (205, -141, -255), (20, 0, 0)],
)
def test_thresholds_minimums_and_rounding(held, exposure, transfer):
    assert CollateralTerms(100, 25, 10, held).transfer(exposure) == transfer


def floating(market, book, report):
    in_force = InForce.strike({"swap": hg.LongevitySwap(book, fee=0.0)}, market)
    actuals = Actuals(date(2013, 3, 31), read_deaths(pd.DataFrame(report)))
    return list(settle(in_force, actuals).hedges["swap"].payments["floating"])


def test_a_report_may_end_a_named_spouses_right_but_adds_none(danish_market):
    book = scheme(MEMBERS.assign(spouse_age=[None, 68, None, None]), spouse_fraction=0.5, **MONTHLY)
    report = {"id": ["b"], "death_date": date(2013, 1, 20)}
    assert floating(danish_market, book, report) == pytest.approx([600, 550, 550])
    assert floating(danish_market, book, report | {"spouse_fraction": 0.0}) == pytest.approx([600, 500, 500])
    for other, paid in (({"spouse_fraction": 0.7}, 550), ({"id": ["d"], "spouse_birth_date": date(1940, 1, 1)}, 300)):
        with pytest.warns(ix.LongevityWarning, match="a survivor or a share that the book does not have"):
            assert floating(danish_market, book, report | other) == pytest.approx([600, paid, paid])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("in_rows", [False, True])
def test_a_whole_extract_with_tranches_gives_the_deaths_and_must_keep_the_dead(danish_market, in_rows):
    extract = MEMBERS.drop(columns="pension").assign(A=MEMBERS["pension"] / 4, B=MEMBERS["pension"] * 3 / 4)
    if in_rows:
        extract = extract.melt(["id", "sex", "age", "status"], var_name="Tranche", value_name="pension")
    book = scheme(extract, tranches=[hg.Tranche("A"), hg.Tranche("B")], **MONTHLY)
    later = extract.assign(death_date=extract["id"].map({"b": "2013-01-20"}), **{"Spouse Pension": 0})
    assert floating(danish_market, book, later.rename(columns={"id": "Participant ID"})) == pytest.approx(
        [600, 500, 500]
    )
    with pytest.raises(ValueError, match="lacks 1 of the lives"):
        floating(danish_market, book, later[later["id"] != "d"])
