"""A made-up book on the bundled US data, and a basis simple enough to reason about."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pytest

import hedging as hg
import indices as ix
from indices.projection.scenarios import BookBasis


@dataclass(frozen=True)
class Wandering(BookBasis):
    """The log of the book's force is the population's plus a normal level and a random walk."""

    multiple: float = 1.0
    drift: float = 0.0
    level_sd: float = 0.0

    def force(self, paths, *, population=True, level=True, known_through=None):
        years = np.arange(paths.first_year, paths.last_year + 1)
        gap = np.zeros((paths.size, len(years)))
        if paths.seed is not None:
            steps = paths.rng("drift").standard_normal((len(years), paths.size)).T * (years <= (known_through or 9999))
            gap += population * self.drift * steps.cumsum(axis=1)
            gap += level * self.level_sd * paths.rng("level").standard_normal((paths.size, 1))
        return {sex: force * self.multiple * np.exp(gap)[:, :, None] for sex, force in paths.force.items()}

    def assumptions(self):
        return {"model": "wandering"}


@pytest.fixture(scope="session")
def wandering():
    return Wandering


@pytest.fixture(scope="session")
def us_men():
    return ix.sample("usa").select(ages=(60, 95), years=(1980, 2019), sex="male")


@pytest.fixture(scope="session")
def men_market(us_men):
    return hg.Market(date(2019, 12, 31), hg.Curve.flat(0.03), ix.LeeCarter().fit(us_men))


@pytest.fixture(scope="session")
def men():
    def book(count=100, **terms):
        rows = {"sex": "m", "age": [68, 74, 81], "pension": [1000.0, 3000.0, 2000.0], "count": count}
        return hg.read_book(pd.DataFrame(rows), made_up=True, **terms)

    return book


@pytest.fixture(scope="session")
def hedged(men_market, men):
    """A book with every source of risk, and a hedge of each sort."""
    book = men(300, basis=Wandering(0.9, drift=0.008, level_sd=0.03))
    hedges = {
        "swap": hg.LongevitySwap(book),
        "half": hg.LongevitySwap(book, share=0.5),
        "index": hg.LongevitySwap(book, floating_leg="index"),
        "q": hg.QForward(sex="male", ages=(75, 84), reference_year=2029, notional="optimal"),
        "s": hg.SForward(sex="male", age=74, reference_year=2034, notional=1e6),
    }
    return hg.simulate(hedges, men_market, book, hg.Simulation(2000))
