"""Fung, Ignatieva and Sherris, Risks 7(1), 2019, with their model plugged in as a user would."""

from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import hedging as hg
from hedging.basis import by_book_size, effectiveness
from indices import Sex
from indices.projection import Paths, Scenarios

AGE, FIRST_YEAR = 65, 2009
PUBLISHED = {2000: 0.929, 4000: 0.960, 6000: 0.971, 8000: 0.977}


def one_year():
    """The exact yearly transition and shock covariance of (Y1, Y2, the integral of Y1 + Y2), by Van Loan's method."""
    drift = np.array([[0.0017508, 0, 0], [0, 0.0000615 * AGE + 0.120931, 0], [1, 1, 0]])
    sd = np.array([0.0022465, 0.0000002 * np.exp(0.129832 * AGE), 0])
    shocks = np.outer(sd, sd) * np.where(np.eye(3), 1, -0.795875)
    both = expm(np.block([[-drift, shocks], [np.zeros((3, 3)), drift.T]]))
    return both[3:, 3:].T, both[3:, 3:].T @ both[:3, 3:]


@dataclass(frozen=True)
class TwoFactorGaussian(Scenarios):
    antithetic: bool = False

    def central(self, last_year):
        return self._paths(np.zeros((last_year - FIRST_YEAR + 1, 1, 3)), None)

    def simulate(self, size, last_year, seed):
        normal = np.random.default_rng(seed).standard_normal((last_year - FIRST_YEAR + 1, size, 3))
        if self.antithetic:
            normal[:, 1::2] = -normal[:, ::2]
        return self._paths(normal, seed)

    def _paths(self, normal, seed):
        step, covariance = one_year()
        state, force = np.array([[0.0021277, 0.0084923, 0]]), []
        for shock in normal @ np.linalg.cholesky(covariance).T:
            state = (state * [1, 1, 0]) @ step.T + shock
            force.append(state[:, 2])
        # Only the one cohort is read, so every age may hold its force.
        by_age = np.broadcast_to(np.array(force).T[:, :, None], (normal.shape[1], len(normal), 120 - AGE))
        return Paths(AGE, FIRST_YEAR, {Sex.MALE: by_age}, seed=seed)


def their_market(**terms):
    return hg.Market(date(FIRST_YEAR - 1, 12, 31), hg.Curve.flat(0.04), TwoFactorGaussian(**terms))


@cache
def swapped(lives):
    rows = pd.DataFrame({"sex": "m", "age": AGE, "pension": 1.0, "end_age": 110, "count": [1000] * (lives // 1000)})
    book = hg.read_book(rows)
    swap = hg.LongevitySwap(book, floating_leg="index", maturity=date(FIRST_YEAR + 29, 12, 31))
    return hg.simulate({"swap": swap}, their_market(), book, hg.Simulation(6000))


@pytest.mark.parametrize("lives", PUBLISHED)
def test_the_index_swap_removes_the_published_share_of_variance(lives):
    removed = effectiveness(swapped(lives), measures="variance").removed["swap"]["variance"]
    assert removed.value == pytest.approx(PUBLISHED[lives], abs=0.005)
    assert removed.se < 0.0025


def test_one_book_scaled_to_the_other_sizes_gives_the_published_table():
    removed = by_book_size(swapped(2000), PUBLISHED).removed
    assert {lives: row["swap"].value for lives, row in removed.items()} == pytest.approx(PUBLISHED, abs=0.005)


def test_the_survivor_bond_has_the_published_price_and_its_closed_form():
    bond = hg.SurvivorBond(sex="male", age=AGE, years=25, spread=0.002)
    price = hg.price(bond, their_market(antithetic=True), scenarios=4000).agreed.value
    assert price == pytest.approx(11.9045, abs=0.005)

    step, covariance = one_year()
    mean, variance, exact = np.array([0.0021277, 0.0084923, 0]), np.zeros((3, 3)), 0.0
    for year in range(1, 26):
        mean, variance = step @ mean, step @ variance @ step.T + covariance
        exact += np.exp(-mean[2] + variance[2, 2] / 2 + 0.002 * year) / 1.04**year
    assert price == pytest.approx(exact, abs=0.001)
