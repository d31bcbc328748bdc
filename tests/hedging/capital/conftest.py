from datetime import date

import numpy as np
import pandas as pd
import pytest

import hedging as hg
import indices as ix
from indices.projection.paths import Paths
from indices.projection.scenarios import Scenarios

VALUATION = date(2012, 12, 31)


class Constant(Scenarios):
    """One certain death rate at all ages and in all years, with none of the optional methods."""

    def __init__(self, q):
        self.force = -np.log1p(-q)

    def central(self, last_year):
        return self.simulate(1, last_year, None)

    def simulate(self, size, last_year, seed):
        force = np.full((size, last_year - 2012, 20), self.force)
        return Paths(100, 2013, {"male": force, "female": force}, seed=seed)


@pytest.fixture(scope="session")
def constant():
    return lambda q, curve: hg.Market(VALUATION, curve, Constant(q))


@pytest.fixture(scope="session")
def denmark():
    return ix.sample("denmark").select(ages=(60, 90), years=(1988, 2012))


@pytest.fixture(scope="session")
def market(denmark):
    return hg.Market(VALUATION, hg.Curve.flat(0.03), ix.Projection(ix.LeeCarter().fit(denmark), parameter_risk=False))


@pytest.fixture(scope="session")
def members():
    """Made up."""
    return pd.DataFrame({"sex": ["m", "f", "m"], "age": [72, 75, 80], "pension": [1000, 800, 1200], "count": 400})


@pytest.fixture(scope="session")
def book(members):
    return hg.read_book(members)


@pytest.fixture(scope="session")
def outcomes(market, book):
    maturity, forward = date(2017, 12, 31), {"sex": "male", "ages": (75, 84), "reference_year": 2017}
    hedges = {
        "swap": hg.LongevitySwap(book, fee=0.01),
        "half": hg.LongevitySwap(book, fee=0.01, share=0.5),
        "other half": hg.LongevitySwap(book, fee=0.02, share=0.5),
        "five years": hg.LongevitySwap(book, fee=0.01, maturity=maturity),
        "buy-in": hg.BuyIn(book, expenses=0.01),
        "forward": hg.QForward(**forward, notional="optimal"),
        "too big": hg.QForward(**forward, notional=5e8),
        "taker": hg.QForward(**forward, notional=1e7, side="taker"),
        "layer": hg.ValueHedge(book, maturity, 1.0, 1.03),
        "thin": hg.ValueHedge(book, maturity, 1.005, 1.01),
        "remote": hg.ValueHedge(book, maturity, 1.2, 1.3),
    }
    return hg.simulate(hedges, market, book, hg.Simulation(3000))


@pytest.fixture(scope="session")
def relief(outcomes):
    """The capital of some of the hedges. Other keywords go to ``capital_relief``."""
    from hedging.capital import capital_relief

    def run(*names, **inputs):
        some = outcomes.only({name: name for name in names})
        return capital_relief(some, hg.quotes(some), **inputs)

    return run
