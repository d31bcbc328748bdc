import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, norm

import hedging as hg
from hedging.capital import CapitalRules, capital_relief
from indices.experience import assumed_basis

Z = norm.ppf(0.995)


def near(figure, value):
    return abs(figure.value - value) < 4 * figure.se


def men(**terms):
    return hg.read_book(pd.DataFrame({"sex": ["m"], "age": [80], "pension": [1000], "count": [600]}), **terms)


def one_year(market, book, scenarios):
    hedges = {
        "half": hg.LongevitySwap(book, fee=0.01, share=0.5),
        "forward": hg.QForward(sex="male", ages=(81, 88), reference_year=2017, notional=2e6),
    }
    outcomes = hg.simulate(hedges, market, book, hg.Simulation(scenarios))
    return capital_relief(
        outcomes, hg.quotes(outcomes), rules=CapitalRules(methods=["standard_formula", "one_year_var"])
    )


@pytest.fixture(scope="module")
def result(market):
    return one_year(market, men(basis=assumed_basis(1.0, 0.04, 0.02)), 3000)


def test_each_part_is_its_closed_form(market, result):
    def value(multiple):
        book = men(mortality_multiple=multiple)
        return market.best_estimate_pensions(book) @ market.schedule(book).discount

    parts, best, survival = result.one_year.parts, value(1.0), np.exp(-market.central(2013).m("male", 80, 2013).item())
    assert parts["trend"] == result.unhedged["one_year_var"]
    assert near(parts["base_table"], value(np.exp(-Z * 0.04)) - best)
    assert near(parts["population_basis"], value(np.exp(-Z * 0.02)) - best)
    assert near(parts["idiosyncratic"], best * (binom.ppf(0.995, 600, survival) / (600 * survival) - 1))


def test_the_parts_aggregate_as_independent_risks(result):
    year = result.one_year
    alone = [part.value for part in year.parts.values()]
    assert year.total.value == pytest.approx(sum(alone) + year.diversification.value)
    assert near(year.total, np.linalg.norm(alone))


def test_a_swap_relieves_all_parts_and_an_index_hedge_only_the_trend(result):
    year = result.one_year
    assert year.relief["half"].value == pytest.approx(year.total.value / 2)
    assert 0 < year.relief["forward"].value < result["forward"].relief["one_year_var"].value


def test_a_book_without_a_basis_has_neither_of_its_parts(market):
    parts = one_year(market, men(), 250).to_dict()["one_year"]["parts"]
    assert parts["base_table"] == parts["population_basis"] == {"value": 0, "se": 0}
