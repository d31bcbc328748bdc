"""The fund's scenarios: its mortality, its members and the market. No decision of the fund changes them."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from indices.conventions import FloatArray, Sex
from indices.errors import InputError, check_number, check_rate, unknown
from indices.projection.draws import stream

if TYPE_CHECKING:
    from indices.models.fit import Fit


CENTRE_AGE = 65
FINAL_AGE = 115
_PUBLISHED = {
    "male": (-4.0547, -0.023129, 0.10737, 0.00037387),
    "female": (-4.8885, -0.024149, 0.13291, 0.00035482),
    "mixed": (-4.4716, -0.023639, 0.12014, 0.00036435),
}
_SOURCE = "O. Goecke in Management des Langlebigkeitsrisikos (TH Köln, 2015), fitted to Heubeck 2005 G; year 0 is 2005"


@dataclass(frozen=True)
class FundMortality:
    """logit q(x, t) = level + level_trend·t + volatility·W(t+1) + (slope + slope_trend·t)·(x - 65), and q(115) = 1.

    W is a standard random walk from W(0) = 0. A valuation takes it to stay where it is.

    Args:
        level: The logit of q at age 65 in year 0, such as -4.5.
        level_trend: Its yearly change; negative if mortality improves.
        slope: The rise in logit q for each year of age.
        slope_trend: The yearly change in that slope.
        volatility: The standard deviation of the level's yearly shock.
        source: Where the figures come from, for the result's assumptions.

    Raises:
        InputError: If a number is out of range.

    >>> print(f"{FundMortality.published('male').q(65, 0):.5f}")
    0.01705
    """

    level: float
    level_trend: float
    slope: float
    slope_trend: float
    volatility: float
    source: str = "given by the user"

    def __post_init__(self) -> None:
        check_number("level", self.level, -10, -1, hint="It is the logit of q at age 65, such as -4.5.")
        check_rate("level_trend", self.level_trend, -0.1, 0.1)
        check_rate("slope", self.slope, 0, 0.3)
        check_rate("slope_trend", self.slope_trend, -0.005, 0.005)
        check_rate("The volatility of mortality", self.volatility, 0, 0.2)

    @classmethod
    def published(cls, population: str = "mixed", volatility: float = 0.04) -> FundMortality:
        """Goecke's calibration for "male", "female" or "mixed" German pensioners, from 2005.

        Args:
            population: "male", "female" or "mixed".
            volatility: The standard deviation of the yearly shock to logit q.

        Raises:
            InputError: If the population is unknown, or the volatility is outside 0 to 0.2.
        """
        if population not in _PUBLISHED:
            raise unknown("population", population, _PUBLISHED)
        return cls(*_PUBLISHED[population], volatility, f"{_SOURCE}; {population}")

    @classmethod
    def from_fit(cls, fit: Fit, sex: Sex | str | None = None) -> FundMortality:
        """From a fitted ``CBD`` model. Year 0 follows the last fitted year, and only the level index is random.

        Args:
            fit: What ``CBD().fit(data)`` returns.
            sex: Which of the fit's, if it has several.

        Raises:
            InputError: If the fit is of another model or has failed, or the sex is needed.
        """
        if getattr(getattr(fit, "model", None), "name", None) != "cbd":
            raise InputError("The fund's mortality needs a fitted CBD model. Give CBD().fit(data).")
        if fit.failure:
            raise InputError(fit.failure)
        chosen = fit.named(sex)
        ages, years, logits = fit.data.ages, fit.data.years, fit.by_sex[chosen].predictor
        slopes, levels = np.polyfit(ages - CENTRE_AGE, logits, 1)
        middle, gaps, span = logits.mean(axis=0), np.diff(years), years[-1] - years[0]
        shocks = (np.diff(middle) - gaps * (middle[-1] - middle[0]) / span) / np.sqrt(gaps)
        level_trend, slope_trend = float(levels[-1] - levels[0]) / int(span), float(slopes[-1] - slopes[0]) / int(span)
        source = (
            f"CBD fitted to {fit.data.name} ({chosen}), ages {ages[0]}-{ages[-1]}, {years[0]}-{years[-1]}; "
            f"year 0 is {years[-1] + 1}"
        )
        volatility = math.sqrt(shocks @ shocks / (len(shocks) - 1))
        level, slope = float(levels[-1]) + level_trend, float(slopes[-1]) + slope_trend
        return cls(level, level_trend, slope, slope_trend, volatility, source)

    def q(self, age: ArrayLike, year: ArrayLike, walk: ArrayLike = 0.0) -> FloatArray:
        """The probability of dying in ``year``, counted from 0, when W ends that year at ``walk``.

        Args:
            age: In whole years.
            year: Whole years from year 0.
            walk: In yearly standard deviations; a positive one raises mortality.
        """
        age, year = np.asarray(age), np.asarray(year)
        logit = self.level + self.level_trend * year + (self.slope + self.slope_trend * year) * (age - CENTRE_AGE)
        odds = np.exp(logit) * np.exp(self.volatility * np.asarray(walk))
        return np.where(age >= FINAL_AGE, 1.0, odds / (1 + odds))


def annuities(mortality: FundMortality, entry_age: int, year: int, walk: FloatArray, force: float) -> FloatArray:
    """Annuities-due by run and age from ``entry_age``, then one more column: that of next year's entrants.

    They are smooth in the one number that differs between runs, so a few are valued and the rest interpolated,
    to rounding error.
    """
    middle, half = (walk.max() + walk.min()) / 2, max(float(np.ptp(walk)) / 2, 1.0)
    nodes = chebyshev.chebpts1(14 + math.ceil(14 * half * mortality.volatility))
    ages = np.append(np.arange(entry_age, FINAL_AGE + 1), entry_age)[:, None]
    starts = np.where(np.arange(len(ages)) < len(ages) - 1, year, year + 1)[:, None]
    ahead = np.arange(FINAL_AGE - entry_age)
    q = mortality.q(ages + ahead, starts + ahead, (middle + half * nodes)[:, None, None])
    exact = 1 + np.cumprod((1 - q) * math.exp(-force), axis=2).sum(axis=2)
    weights = np.linalg.solve(chebyshev.chebvander(nodes, len(nodes) - 1), exact)
    return np.asarray(chebyshev.chebvander((walk - middle) / half, len(nodes) - 1) @ weights)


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
class FundScenarios:
    """By year and run, for a pension of 1.

    ``lives`` and ``provision`` are at each year's start, from 0 to the horizon. ``entry_value`` is the value of the
    next entrants' pensions as seen a year ahead, and ``market`` each year's standard normal shock to equities.
    """

    lives: FloatArray
    provision: FloatArray
    entry_value: FloatArray
    market: FloatArray

    @classmethod
    def simulated(cls, members: Membership, runs: int, years: int, seed: int) -> FundScenarios:
        """In blocks with seeds of their own. A longer horizon leaves the earlier years as they were."""
        blocks = []
        for start in range(0, runs, BLOCK):
            child = np.random.SeedSequence(seed, spawn_key=(start // BLOCK,))
            shape = (years, min(BLOCK, runs - start))
            steps, market = (stream(child, name).standard_normal(shape) for name in ("mortality", "market"))
            blocks.append(cls.of(members, steps, market, stream(child, "deaths") if members.random_deaths else None))
        return cls(*(np.concatenate([getattr(block, part.name) for block in blocks], axis=1) for part in fields(cls)))

    @classmethod
    def of(
        cls, members: Membership, steps: FloatArray, market: FloatArray, rng: np.random.Generator | None
    ) -> FundScenarios:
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
