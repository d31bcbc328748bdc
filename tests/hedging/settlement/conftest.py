from datetime import date

import numpy as np
import pandas as pd
import pytest

import hedging as hg
import indices as ix
from hedging.settlement import read_deaths
from indices.conventions import Sex
from indices.projection.paths import Paths
from indices.projection.scenarios import Scenarios


@pytest.fixture(scope="session")
def denmark():
    return ix.sample("denmark")


@pytest.fixture(scope="session")
def market_2002(denmark):
    """Ten years of real data follow it."""
    fit = ix.LeeCarter().fit(denmark.select(ages=(50, 95), years=(1980, 2002)))
    return hg.Market(date(2002, 12, 31), hg.Curve.flat(0.03), fit)


class Constant(Scenarios):
    """One certain force of mortality at all ages, so that values have closed forms."""

    def __init__(self, force):
        self.force = force

    def central(self, last_year):
        return self.simulate(1, last_year, None)

    def simulate(self, size, last_year, seed):
        force = np.full((size, last_year - 2002, 70), self.force)
        return Paths(50, 2003, {Sex.MALE: force, Sex.FEMALE: force}, seed=seed)


@pytest.fixture(scope="session")
def constant_market():
    def market(force, on=date(2002, 12, 31), rate=0.0):
        return hg.Market(on, hg.Curve.flat(rate), Constant(force))

    return market


@pytest.fixture(scope="session")
def died():
    """Made-up deaths, as id=date."""

    def deaths(**dates):
        return read_deaths(pd.DataFrame({"id": list(dates), "death_date": list(dates.values())}))

    return deaths
