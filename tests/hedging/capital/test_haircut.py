"""The haircut for basis risk."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

import hedging as hg
from hedging.basis.tails import recombined_tail
from hedging.capital import CapitalRules, capital_relief
from hedging.capital.haircut import BasisRisk
from hedging.deal.deal import DEMO, read_deal
from indices.errors import LongevityWarning
from indices.experience import assumed_basis

STANDARD = CapitalRules(methods=["standard_formula", "run_off_var"])


def index_swap(market, book):
    outcomes = hg.simulate({"index": hg.LongevitySwap(book, floating_leg="index")}, market, book, hg.Simulation(2000))
    return outcomes, capital_relief(outcomes, hg.quotes(outcomes), rules=STANDARD)


@pytest.fixture(scope="module")
def huge(members):
    return hg.read_book(members.assign(count=10_000_000).iloc[[2]])


def test_a_huge_book_that_follows_the_index_takes_only_the_structures_haircut(market, huge):
    result = index_swap(market, huge)[1]
    assert result["index"].haircut_parts["structure"].value == pytest.approx(result["index"].haircut.value, abs=0.01)
    assert any("assumes no population basis risk" in note for note in result.notes)


def test_the_haircut_for_an_uncertain_level_is_that_of_normal_risks(market, huge):
    outcomes, result = index_swap(market, replace(huge, basis=assumed_basis(level_sd=0.03, drift=0.0)))
    book, hedge, found = outcomes.liability.values, outcomes.hedge("index").values, result["index"]
    # For normal risks an expected shortfall is a multiple of the standard deviation, which cancels.
    credited = result.unhedged["standard_formula"] * (1 - (book - hedge).std() / book.std())
    wanted = 1 - credited / found.relief["standard_formula"]
    assert wanted > 5 * found.haircut.se
    assert found.haircut.value == pytest.approx(wanted, abs=3 * found.haircut.se)
    parts = {name: part.value for name, part in found.haircut_parts.items()}
    assert sum(parts.values()) == pytest.approx(found.haircut.value)
    assert parts["level"] > parts["structure"] > 0.01 > parts["chance"] + parts["population"]
    left = found.relief["standard_formula"] * (1 - found.haircut.value)
    assert found.relief_after_haircut["standard_formula"].value == pytest.approx(left)
    assert found.solvency.after.longevity.value == pytest.approx(result.unhedged["standard_formula"] - left)
    assert found.relief_after_haircut["run_off_var"] == found.relief["run_off_var"]
    assert not any("assumes no population basis risk" in note for note in result.notes)


def tail_with(outcomes, paid=0.0):
    """The quantile and the shortfall of the book less a hedge on the index."""
    return recombined_tail(outcomes.liability.values - paid, outcomes.liability.chance)


@pytest.mark.parametrize("method", ["standard_formula", "path", "one_year_var"])
@pytest.mark.parametrize("name", ["forward", "too big", "taker", "layer", "thin", "remote"])
def test_the_credit_is_the_lesser_of_the_relief_and_the_share_of_tail_risk(relief, outcomes, name, method):
    result = relief(name, rules=CapitalRules(methods=[method], scr_method=method))
    removed = 1 - tail_with(outcomes, outcomes.hedge(name).values)[1] / tail_with(outcomes)[1]
    wanted = min(float(result[name].relief[method]), max(removed, 0) * float(result.unhedged[method]))
    found = result[name].solvency
    assert float(result[name].relief_after_haircut[method]) == pytest.approx(wanted, abs=1e-6)
    assert float(found.before.longevity) - float(found.after.longevity) == pytest.approx(wanted, abs=1e-6)
    later = found.reference_scr
    assert (later["before"] - later["after"] <= max(removed, 0) * later["before"] + 1e-6).all()


def test_the_demos_worst_hedges_release_nothing():
    demo = read_deal(DEMO, {"hedges.layer.multiples_of": None}).written["hedges"]
    layers = {"narrow": (1.0, 1.04), "wide": (1.0, 1.08), "remote": (1.03, 1.08)}
    hedges = [demo[1] | {"name": name, "notional": size} for name, size in (("right", 7e9), ("twice", 14e9))]
    hedges += [demo[3] | {"name": name, "attachment": low, "detachment": high} for name, (low, high) in layers.items()]
    changes = {"hedges": hedges, "capital.methods": ["standard_formula"], "simulation.scenarios": 4000}
    changes |= {"combinations": [{"name": "both", "hedges": ["right", "remote"]}], "pricing": None}
    changes |= {"model.name": "lee-carter"}
    capital = hg.run_deal(read_deal(DEMO, changes)).capital
    # From the plain expected shortfalls of 100,000 scenarios.
    for name, wanted in {"right": 11.37e6, "twice": 0, "narrow": 9.36e6, "wide": 9.36e6}.items():
        credit = capital[name].relief_after_haircut["standard_formula"]
        assert credit.value == pytest.approx(wanted, abs=3 * credit.se)
        assert credit.se < 1.5e6
    # Too few scenarios reach this layer to tell its error.
    assert 0 <= capital["remote"].relief_after_haircut["standard_formula"].value < 0.5e6
    released = {name: capital[name].solvency.scr_released.value for name in ("right", "twice", "both")}
    assert released["twice"] <= 0
    assert released["both"] == pytest.approx(released["right"], rel=0.05)


def test_the_book_without_basis_risk_is_the_real_ones_expectation(outcomes):
    ideal = BasisRisk(outcomes).ideal.movements
    for name in ("", "five years", "half"):
        chance = outcomes.series[name].values - ideal[name].values
        assert abs(chance.mean()) < 3 * chance.std() / 3000**0.5
        assert abs(np.corrcoef(chance, ideal[name].values)[0, 1]) < 3 / 3000**0.5


def test_only_the_index_part_of_a_combination_is_cut(relief):
    result = relief("half", "thin", combinations={"both": ["half", "thin"]}, rules=CapitalRules(haircut=0.25))
    half, thin = (result[name].relief["standard_formula"] for name in ("half", "thin"))
    assert result["half"].haircut == 0
    assert result["both"].relief_after_haircut["standard_formula"] == pytest.approx(half + 0.75 * thin)
    assert float(result["both"].solvency.after.longevity) == pytest.approx(half - 0.75 * thin)


def test_the_scr_without_the_haircut_is_shown(relief):
    cut, whole = (relief("forward", rules=replace(STANDARD, haircut=given))["forward"] for given in (None, 0))
    assert cut.solvency.scr_without_haircut == whole.solvency.after.scr
    assert float(cut.solvency.after.scr) > 1.05 * float(whole.solvency.after.scr)
    assert [any("Without it (haircut = 0)" in note for note in each.notes) for each in (cut, whole)] == [True, False]


def test_cover_of_another_book_is_warned_of(market, book, huge):
    outcomes = hg.simulate({"theirs": hg.LongevitySwap(book)}, market, huge, hg.Simulation(20))
    with pytest.warns(LongevityWarning, match="'theirs' pays another book's pensions"):
        capital_relief(outcomes, hg.quotes(outcomes), rules=STANDARD)


def test_a_var_that_holds_basis_risk_is_not_cut_again(relief):
    forward = relief("forward", rules=CapitalRules(scr_method="run_off_var"))["forward"]
    assert (forward.haircut.value, forward.haircut_parts) == (0, {})
    assert forward.evidence["measured_haircut"].value > 0.1
    assert forward.solvency.after.longevity.value == pytest.approx(forward.capital["run_off_var"].value)


def test_a_haircut_set_by_hand_warns_if_it_credits_more_than_the_risk_removed(relief):
    with pytest.warns(LongevityWarning, match="haircut of 10.*'too big' is credited with .* supports only 0"):
        relief("too big", rules=replace(STANDARD, haircut=0.1))
    prudent = relief("forward", "swap", rules=replace(STANDARD, haircut=0.99))
    assert not [note for name in ("forward", "swap") for note in prudent[name].notes if "your haircut" in note]


def test_relief_that_only_the_standard_formula_sees_is_not_credited(market, book):
    layer = {"far": hg.ValueHedge(book, date(2022, 12, 31), 1.055, 1.3)}
    outcomes = hg.simulate(layer, market, book, hg.Simulation(500))
    far = capital_relief(outcomes, hg.quotes(outcomes), rules=STANDARD)["far"]
    assert far.relief["standard_formula"] > 0
    assert far.haircut.value == far.haircut_parts["structure"].value == 1
    assert far.solvency.scr_released == far.solvency.risk_margin_released == 0


def test_evidence(relief, outcomes):
    result = relief("layer")
    evidence, book, paid = result["layer"].evidence, outcomes.liability.values, outcomes.hedge("layer").values
    within = (paid > 0) & (paid < paid.max())
    assert evidence["correlation"].value == pytest.approx(np.corrcoef(book, paid)[0, 1])
    assert evidence["correlation_within_layer"].value == pytest.approx(np.corrcoef(book[within], paid[within])[0, 1])
    hedged = tail_with(outcomes, paid)[0] + paid.mean()
    assert evidence["relief_with_basis_risk"].value == pytest.approx(tail_with(outcomes)[0] - hedged)
    assert any("supervisor's decision" in note for note in result.notes)
