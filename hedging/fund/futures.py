"""What happens to the fund's members and to the market. No decision of the fund changes it."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from hedging.fund.mortality import FINAL_AGE, FundMortality, annuities
from indices.conventions import FloatArray
from indices.projection.paths import stream

BLOCK = 2_000


@dataclass(frozen=True)
class Membership:
    """Who joins, how they die and how their pensions are valued."""

    mortality: FundMortality
    entrants: int
    entry_age: int
    valuation_force: float
    random_deaths: bool

    def at_start(self) -> FloatArray:
        """By age: the steady state of the first year's mortality."""
        q = self.mortality.q(np.arange(self.entry_age, FINAL_AGE), 0)
        lives: FloatArray = self.entrants * np.append(1.0, np.cumprod(1 - q))
        return np.round(lives) if self.random_deaths else lives


@dataclass(frozen=True, eq=False)
class Futures:
    """By year and run, for a pension of 1.

    ``lives`` and ``provision`` are at each year's start, from 0 to the horizon. ``entry_value`` is the value of the
    next entrants' pensions as seen a year ahead, and ``market`` each year's standard normal shock to equities.
    """

    lives: FloatArray
    provision: FloatArray
    entry_value: FloatArray
    market: FloatArray

    @classmethod
    def simulated(cls, members: Membership, runs: int, years: int, seed: int) -> Futures:
        """In blocks with seeds of their own. A longer horizon leaves the earlier years as they were."""
        blocks = []
        for start in range(0, runs, BLOCK):
            child = np.random.SeedSequence(seed, spawn_key=(start // BLOCK,))
            shape = (years, min(BLOCK, runs - start))
            steps, market = (stream(child, name).standard_normal(shape) for name in ("mortality", "market"))
            blocks.append(cls.of(members, steps, market, stream(child, "deaths") if members.random_deaths else None))
        return cls(*(np.concatenate([getattr(block, part.name) for block in blocks], axis=1) for part in fields(cls)))

    @classmethod
    def of(cls, members: Membership, steps: FloatArray, market: FloatArray, rng: np.random.Generator | None) -> Futures:
        """From the steps of the mortality walk. Without ``rng``, the expected number die."""
        years, runs = steps.shape
        walk = np.concatenate([np.zeros((1, runs)), np.cumsum(steps, axis=0)])
        ages, alive = np.arange(members.entry_age, FINAL_AGE), np.tile(members.at_start(), (runs, 1))
        lives, provision, entry_value = np.empty((3, years + 1, runs))
        for year in range(years + 1):
            values = annuities(members.mortality, members.entry_age, year, walk[year], members.valuation_force)
            lives[year], provision[year] = alive.sum(axis=1), np.einsum("ra,ra->r", alive, values[:, :-1])
            entry_value[year] = members.entrants * values[:, -1]
            if year < years:
                q, exposed = members.mortality.q(ages, year, walk[year + 1][:, None]), alive[:, :-1]
                alive[:, 1:] = exposed - (exposed * q if rng is None else rng.binomial(exposed.astype(np.int64), q))
        return cls(lives, provision, entry_value[:-1], market)

    def expected_provision(self, valuation_force: float) -> FloatArray:
        """Next year's provision if all goes as valued."""
        return np.asarray((self.provision - self.lives)[:-1] * np.exp(valuation_force) + self.entry_value)
