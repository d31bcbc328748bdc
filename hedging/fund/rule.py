"""The pension adjustment rule, and the balance sheet that it steers."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hedging.fund.futures import Futures
from indices.conventions import BoolArray, FloatArray
from indices.errors import InputError
from indices.estimate import Estimate

_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Accounts:
    """By year and run: the pension, from 1, and assets over provisions. Both are 0 once a fund has collapsed."""

    pension: FloatArray
    funding: FloatArray

    @property
    def ruined(self) -> BoolArray:
        """By year and run: whether the provisions have yet exceeded the assets."""
        return np.logical_or.accumulate(self.funding < 1 - _ROUNDING, axis=0)

    @property
    def collapsed(self) -> BoolArray:
        return np.asarray(self.pension[-1] == 0)

    def adjustments(self) -> FloatArray:
        """The yearly changes in the log of the pension, in the runs that do not collapse."""
        return np.diff(np.log(self.pension[:, ~self.collapsed]), axis=0)

    def volatility(self) -> Estimate:
        """The standard deviation of the adjustments, over all years and runs."""
        changes = self.adjustments()
        if changes.shape[1] < 2:
            return Estimate(math.nan, math.nan)
        # Years of one run are not independent, so the error comes from whole runs.
        variance = Estimate.mean(((changes - changes.mean()) ** 2).mean(axis=0))
        sd = math.sqrt(variance.value)
        return Estimate(sd, variance.se / (2 * sd) if sd else 0.0)


@dataclass(frozen=True)
class Rule:
    """``growth`` and ``risk`` are the mean and standard deviation of the assets' yearly log return."""

    speed: float
    growth: float
    risk: float
    valuation_force: float
    entry_factor: float | None

    def accounts(self, futures: Futures, target: float, start: float) -> Accounts:
        """Roll the assets forward, declaring each pension a year before it is paid."""
        factor = math.exp(target) if self.entry_factor is None else self.entry_factor
        joining = futures.entry_value / futures.expected_provision(self.valuation_force)
        due = futures.lives / futures.provision
        pension, funding = np.ones((2, *futures.lives.shape))
        funding[0] = math.exp(start)
        assets, going = funding[0] * futures.provision[0], np.ones(pension.shape[1], dtype=bool)
        for year, shock in enumerate(futures.market):
            left = funding[year] - due[year]
            room = math.exp(self.speed * target) * funding[year] ** (1 - self.speed) - factor * joining[year]
            if ((room <= 0) & (funding[: year + 1].min(axis=0) >= 1)).any():
                raise _unreachable(factor)
            going &= (left > 0) & (room > 0)
            steer = (1 - joining[year]) / (1 - due[year]) * np.divide(left, room, out=np.zeros_like(left), where=going)
            pension[year + 1] = pension[year] * steer * math.exp(self.growth - self.valuation_force)
            assets = (assets - pension[year] * futures.lives[year]) * np.exp(self.growth + self.risk * shock)
            assets = np.where(going, assets + factor * pension[year + 1] * futures.entry_value[year], 0.0)
            funding[year + 1] = assets / np.where(going, pension[year + 1] * futures.provision[year + 1], 1.0)
        return Accounts(pension, funding)

    def least_reserves(self, futures: Futures) -> FloatArray:
        """For each run, the target and starting reserve that just keeps it from ruin; infinite if none does.

        If entrants pay the target reserve, the gap to the target does not depend on it, and one pass is exact.
        """
        expected = futures.expected_provision(self.valuation_force)
        joining, surprise = futures.entry_value / expected, futures.provision[1:] / expected
        returns = np.exp(self.risk * futures.market)
        least = self._deepest_gap(joining, surprise, returns)
        if self.entry_factor is None:
            return least
        for _ in range(200):
            before = least
            premiums = joining * self.entry_factor * np.exp(-np.where(np.isinf(before), 0.0, before))
            least = np.where(np.isinf(before), np.inf, self._deepest_gap(premiums, surprise, returns))
            if np.allclose(least, before, rtol=0, atol=1e-10):
                return least
        raise _unreachable(self.entry_factor)

    def _deepest_gap(self, premiums: FloatArray, surprise: FloatArray, returns: FloatArray) -> FloatArray:
        """Funding and premiums are here shares of the target funding."""
        funding, lowest = np.ones((2, premiums.shape[1]))
        for premium, change, gain in zip(premiums, surprise, returns, strict=True):
            invested = funding ** (1 - self.speed) - premium
            funding = np.where(invested > 0, (invested * gain + premium) / change, 0.0)
            lowest = np.minimum(lowest, funding)
        with np.errstate(divide="ignore"):
            return np.asarray(0.0 - np.log(lowest))


def _unreachable(factor: float) -> InputError:
    return InputError(
        f"With an entry factor of {factor:.4g}, new members' premiums alone exceed the assets that the rule aims for, "
        "so no pension meets it. Give a lower entry_factor or target_reserve, or a higher speed."
    )
