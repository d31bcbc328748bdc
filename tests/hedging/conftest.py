from datetime import date

import numpy as np
import pandas as pd
import pytest

import hedging as hg
import indices as ix


@pytest.fixture(scope="session")
def reading():
    """Makes a contract that pays a number read from each scenario at once, so that its values are those numbers."""

    def contract(schedule, read):
        class Reading(hg.Contract):
            def strike(self, market):
                return hg.Payoff([market.valuation_date], schedule.last_year, read)

        return Reading()

    return contract


@pytest.fixture(scope="session")
def danish_fit():
    return ix.LeeCarter().fit(ix.sample("denmark").select(ages=(50, 95), years=(1980, 2012)))


@pytest.fixture(scope="session")
def danish_market(danish_fit):
    return hg.Market(date(2012, 12, 31), hg.Curve.flat(0.03), danish_fit)


@pytest.fixture(scope="session")
def pensioners():
    """Three hundred made-up members."""
    rng = np.random.default_rng(7)
    columns = {"sex": rng.choice(["m", "f"], 300), "age": rng.integers(68, 92, 300)}
    return pd.DataFrame(columns | {"id": range(300), "pension": rng.lognormal(9, 0.7, 300).round()})


@pytest.fixture(scope="session")
def pensioner_book(pensioners):
    return hg.read_book(pensioners, mortality_multiple=0.9)
