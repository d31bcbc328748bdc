import json
from dataclasses import replace
from datetime import date
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog, minimize

import hedging as hg
from hedging.basis import cost_frontier, design_hedge, menu, optimiser
from hedging.basis.measures import Measure
from hedging.basis.optimiser import Problem
from indices import InputError

FORWARD = hg.QForward(sex="male", ages=75, reference_year=2029)


def random_problem(seed, measure, hedges=4, scenarios=300):
    rng = np.random.default_rng(seed)
    factors = rng.standard_t(6, (scenarios, 3))
    paid = factors @ rng.normal(0.3, 0.4, (3, hedges)) + rng.normal(0, 0.2, (scenarios, hedges))
    owed = factors.sum(axis=1) / 2 + rng.normal(0, 0.3, scenarios)
    rows = np.vstack([-np.eye(hedges), rng.uniform(0.1, 1, hedges)])
    return Problem(owed, paid, rows, np.append(np.zeros(hedges), rng.uniform(0, 1)), measure, 0.9)


@given(st.integers(0, 999))
def test_the_least_variance_is_that_of_a_general_optimiser(seed):
    problem = random_problem(seed, Measure.VARIANCE)
    least, sizes = problem.solve(range(4))
    slow = minimize(
        lambda w: np.var(problem.owed - problem.paid @ w, ddof=1),
        np.zeros(4),
        constraints={"type": "ineq", "fun": lambda w: problem.caps - problem.rows @ w},
        tol=1e-13,
    )
    assert (problem.rows @ sizes <= problem.caps + 1e-9).all()
    assert least == pytest.approx(slow.fun, abs=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_the_least_shortfall_is_that_of_the_whole_linear_programme(seed):
    problem = random_problem(seed, Measure.EXPECTED_SHORTFALL)
    owed, paid = problem.owed - problem.owed.mean(), problem.paid - problem.paid.mean(axis=0)
    whole = linprog(
        np.r_[np.zeros(4), 1, np.full(300, 1 / 30)],
        np.block([[-paid, -np.ones((300, 1)), -np.eye(300)], [problem.rows, np.zeros((5, 301))]]),
        np.r_[-owed, problem.caps],
        bounds=[(None, None)] * 5 + [(0, None)] * 300,
    )
    assert problem.solve(range(4))[0] == pytest.approx(whole.fun, abs=1e-7)


def test_a_menu_too_large_to_try_in_full_ends_where_no_exchange_helps(monkeypatch):
    monkeypatch.setitem(optimiser._SUBSETS, False, 1)
    problem = replace(random_problem(3, Measure.VARIANCE, hedges=8), rows=np.zeros((0, 8)), caps=np.zeros(0))
    sizes, search = problem.best(3)
    held = set(np.flatnonzero(sizes))
    near = [subset for subset in combinations(range(8), 3) if len(held & set(subset)) == 2]
    assert "exchange" in search
    assert len(held) == 3
    assert problem.solve(held)[0] <= min(problem.solve(subset)[0] for subset in near)


@pytest.fixture(scope="module")
def forwards(men_market, men):
    offered = menu(FORWARD, ages=[(70, 79), (80, 89)], reference_year=[2024, 2031, 2038])
    return hg.simulate(offered, men_market, men(3000), hg.Simulation(1000))


def regression(values, names):
    paid = values[list(names)] - values[list(names)].mean()
    notionals, squares = np.linalg.lstsq(paid, values["liability"] - values["liability"].mean())[:2]
    return squares[0], dict(zip(names, notionals, strict=True))


@pytest.mark.parametrize("best", [None, 2])
def test_free_notionals_are_the_best_regression(forwards, best):
    subsets = combinations(forwards.hedges, best or 6)
    values = forwards.to_frame().assign(liability=forwards.liability.smooth_values)
    exact = min((regression(values, names) for names in subsets), key=lambda fit: fit[0])[1]
    found = design_hedge(forwards, side="either", best=best).notionals
    assert {name: size.value for name, size in found.items()} == pytest.approx(exact, rel=1e-7)


def test_effectiveness_is_reported_on_scenarios_that_the_optimiser_did_not_see(forwards, men_market):
    design = design_hedge(forwards)
    offered = menu(FORWARD, ages=[(70, 79), (80, 89)], reference_year=[2024, 2031, 2038])
    held = hg.Basket([replace(offered[name], notional=size.value) for name, size in design.notionals.items()])
    again = hg.simulate({"held": held}, men_market, forwards.book, hg.Simulation(1000, seed=2))
    assert design.removed.value == pytest.approx(again.variance_reduction("held").value)
    assert design.removed.value != pytest.approx(design.removed_in_sample.value, abs=1e-6)
    assert design.split().hedged["design"]["removed"].value == pytest.approx(design.removed.value)


@pytest.mark.parametrize("measure", ["variance", "expected_shortfall"])
def test_neither_a_fixed_rate_nor_a_simulated_size_changes_the_optimal_notional(men_market, men, measure):
    hedges = {
        "low": replace(FORWARD, fixed=0.001),
        "high": replace(FORWARD, fixed=0.5, notional=1e9),
        "optimal": replace(FORWARD, notional="optimal"),
    }
    outcomes = hg.simulate(hedges, men_market, men(1000), hg.Simulation(250))
    terms = {"measure": measure, "level": 0.9, "costs": hg.quotes(outcomes)}
    low, high, free = (design_hedge(outcomes.only({name: name}), **terms).notionals[name] for name in hedges)
    assert (low.value, high.value) == pytest.approx((free.value, free.value))
    if measure == "variance":
        assert free.value == pytest.approx(outcomes.hedge("optimal").payoff.scale)
        assert free.se == pytest.approx(outcomes.hedge("optimal").scale_error, rel=0.4)


def test_limits_on_side_size_and_cost_hold(forwards):
    assert min(size.value for size in design_hedge(forwards, side="either").notionals.values()) < 0
    quotes = hg.quotes(forwards, hg.SharpeRatio(0.25))
    free = design_hedge(forwards, costs=quotes)
    assert min(size.value for size in free.notionals.values()) > 0
    name, size = next(iter(free.notionals.items()))
    assert design_hedge(forwards, limits={name: size.value / 2}).notionals[name].value == pytest.approx(size.value / 2)
    cheap = design_hedge(forwards, costs=quotes, budget=free.cost.value / 3)
    spent = sum(size.value * quotes[name].cost.value for name, size in cheap.notionals.items())
    assert spent == pytest.approx(free.cost.value / 3)
    assert not design_hedge(forwards, costs=quotes, budget=0).notionals


def test_no_pension_is_insured_twice(men_market, men):
    book = men()
    early = hg.LongevitySwap(book, maturity=date(2027, 12, 31))
    hedges = {"early": early, "same": early, "late": hg.LongevitySwap(book, start=date(2027, 12, 31), share=0.3)}
    outcomes = hg.simulate(hedges, men_market, book, hg.Simulation(250))
    assert design_hedge(outcomes.only({"early": "early"})).notionals["early"].value == pytest.approx(1)
    assert sum(size.value for size in design_hedge(outcomes.only({"a": "early", "b": "same"})).notionals.values()) == (
        pytest.approx(1)
    )
    whole = design_hedge(outcomes.only({"early": "early", "late": "late"}))
    assert [size.value for size in whole.notionals.values()] == pytest.approx([1, 1], abs=1e-12)


def test_the_frontier_gives_each_budget_its_best_layer(men_market, men):
    book = men(3000)
    layer = hg.ValueHedge(book, date(2024, 12, 31), 1.0, 1.05)
    layers = menu(layer, attachment=[0.98, 1.0, 1.5], detachment=[1.6]) | {"narrow": replace(layer, detachment=1.005)}
    outcomes = hg.simulate(layers, men_market, book, hg.Simulation(500))
    quotes, values = hg.quotes(outcomes, hg.SharpeRatio(0.25)), outcomes.to_frame()
    frontier = cost_frontier(outcomes, quotes, 3, best=1)
    for budget, design in frontier.designs.items():
        least = min(
            (values["liability"] - share * values[name]).var()
            for name in layers
            if quotes[name].cost.value > 0
            for share in np.linspace(0, budget / quotes[name].cost.value, 50)
        )
        assert design.removed_in_sample.value == pytest.approx(1 - least / values["liability"].var(), abs=1e-3)
    assert frontier.to_frame()["removed_in_sample"].is_monotonic_increasing
    assert len(json.loads(json.dumps(frontier.to_dict(), allow_nan=False))["designs"]) == 3
    assert frontier.plot().get_xlim()[0] <= 0


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"measure": "value_at_risk", "level": 0.9}, "Use expected_shortfall"),
        ({"budget": 5.0}, "needs each hedge's cost"),
        ({"costs": {}}, "has no cost"),
        ({"limits": {"nothing": 1.0}}, "Unknown hedge"),
        ({"best": 0}, "at least 1"),
        ({"side": "long"}, "hedger, either"),
    ],
)
def test_bad_terms_are_refused(forwards, terms, message):
    with pytest.raises(InputError, match=message):
        design_hedge(forwards, **terms)


def test_a_frontier_of_free_hedges_and_a_bad_menu_are_refused(forwards):
    with pytest.raises(InputError, match="costs nothing"):
        cost_frontier(forwards, hg.quotes(forwards))
    with pytest.raises(InputError, match="Did you mean 'ages'"):
        menu(FORWARD, age=[70])
    with pytest.raises(InputError, match="entry 'ages 80-70'"):
        menu(FORWARD, ages=[(80, 70)])
