"""The simulated fund: its pension adjustment rule, and the balance sheet that follows."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hedging.fund.scenarios import FundScenarios
from indices.charts.style import BLUE, RED, Axes, chart, fan, legend
from indices.conventions import BoolArray, FloatArray
from indices.errors import InputError
from indices.estimate import Estimate
from indices.results import Result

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
class AdjustmentRule:
    """Sets the pensions. ``growth`` and ``risk`` are the mean and standard deviation of the yearly log return."""

    speed: float
    growth: float
    risk: float
    valuation_force: float
    entry_factor: float | None

    def accounts(self, scenarios: FundScenarios, target: float, start: float) -> Accounts:
        """Roll the assets forward, declaring each pension a year before it is paid."""
        factor = math.exp(target) if self.entry_factor is None else self.entry_factor
        joining = scenarios.entry_value / scenarios.expected_provision(self.valuation_force)
        due = scenarios.lives / scenarios.provision
        pension, funding = np.ones((2, *scenarios.lives.shape))
        funding[0] = math.exp(start)
        assets, going = funding[0] * scenarios.provision[0], np.ones(pension.shape[1], dtype=bool)
        for year, shock in enumerate(scenarios.market):
            left = funding[year] - due[year]
            room = math.exp(self.speed * target) * funding[year] ** (1 - self.speed) - factor * joining[year]
            if ((room <= 0) & (funding[: year + 1].min(axis=0) >= 1)).any():
                raise _unreachable(factor)
            going &= (left > 0) & (room > 0)
            steer = (1 - joining[year]) / (1 - due[year]) * np.divide(left, room, out=np.zeros_like(left), where=going)
            pension[year + 1] = pension[year] * steer * math.exp(self.growth - self.valuation_force)
            assets = (assets - pension[year] * scenarios.lives[year]) * np.exp(self.growth + self.risk * shock)
            assets = np.where(going, assets + factor * pension[year + 1] * scenarios.entry_value[year], 0.0)
            funding[year + 1] = assets / np.where(going, pension[year + 1] * scenarios.provision[year + 1], 1.0)
        return Accounts(pension, funding)

    def least_reserves(self, scenarios: FundScenarios) -> FloatArray:
        """For each run, the target and starting reserve that just keeps it from ruin; infinite if none does.

        If entrants pay the target reserve, the gap to the target does not depend on it, and one pass is exact.
        """
        expected = scenarios.expected_provision(self.valuation_force)
        joining, surprise = scenarios.entry_value / expected, scenarios.provision[1:] / expected
        returns = np.exp(self.risk * scenarios.market)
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


_FIGURES = {
    "ruin_probability": "Probability of ruin",
    "collapse_probability": "Probability of collapse",
    "pension_volatility": "Volatility of the yearly adjustment",
    "mean_adjustment": "Mean yearly adjustment",
    "cut_frequency": "Share of years with a cut",
    "deepest_cut": "Mean deepest fall from a peak",
}


@dataclass(frozen=True, eq=False, repr=False)
class FundRuns(Result):
    """What ``SelfInsuredFund.simulate`` returns."""

    _accounts: Accounts
    _terms: Mapping[str, Any]

    @property
    def pensions(self) -> FloatArray:
        """The pension by run and year, from 1 in year 0."""
        return self._accounts.pension.T.copy()

    @property
    def funding_ratios(self) -> FloatArray:
        """Assets over provisions, by run and year."""
        return self._accounts.funding.T.copy()

    @property
    def ruin_probability(self) -> Estimate:
        """That the provisions exceed the assets at the start of some year, up to the horizon."""
        return Estimate.mean(self._accounts.ruined[-1])

    @property
    def collapse_probability(self) -> Estimate:
        """That a ruined fund falls so low that the rule gives no pension."""
        return Estimate.mean(self._accounts.collapsed)

    @property
    def pension_volatility(self) -> Estimate:
        """The standard deviation of the yearly change in the log of the pension, over all years and runs."""
        return self._accounts.volatility()

    @property
    def mean_adjustment(self) -> Estimate:
        """The mean yearly change in the log of the pension."""
        changes = self._accounts.adjustments()
        return Estimate.mean(changes.mean(axis=0)) if changes.shape[1] > 1 else Estimate(math.nan, math.nan)

    @property
    def cut_frequency(self) -> Estimate:
        """The share of years in which the pension falls, or is not paid at all."""
        pension = self._accounts.pension
        return Estimate.mean((pension[1:] <= pension[:-1] * (1 - _ROUNDING)).mean(axis=0))

    @property
    def deepest_cut(self) -> Estimate:
        """The mean of each run's largest fall in the pension from an earlier peak, as a share of that peak."""
        pension = self._accounts.pension
        return Estimate.mean((1 - pension / np.maximum.accumulate(pension, axis=0)).max(axis=0))

    def assumptions(self) -> dict[str, Any]:
        """The fund's terms, and the size and seed of the simulation."""
        return copy.deepcopy(dict(self._terms))

    def to_frame(self) -> pd.DataFrame:
        """Each figure with its Monte Carlo error."""
        rows = [vars(getattr(self, name)) for name in _FIGURES]
        return pd.DataFrame(rows, pd.Index(list(_FIGURES), name="figure"))

    def to_dict(self) -> dict[str, Any]:
        """The figures and the assumptions."""
        return {**{name: getattr(self, name) for name in _FIGURES}, "assumptions": self.assumptions()}

    def plot(self, ax: Axes | None = None) -> Axes:
        """The fan of pensions."""
        ax = chart(ax, f"Pensions: {self._policy()}", "Year", "Pension (year 0 = 100)")
        fan(ax, np.arange(len(self._accounts.pension)), 100 * self.pensions)
        legend(ax)
        return ax

    def plot_funding(self, ax: Axes | None = None) -> Axes:
        """The fan of funding ratios, with the line of ruin."""
        ax = chart(ax, f"Funding: {self._policy()}", "Year", "Assets over provisions (%)")
        fan(ax, np.arange(len(self._accounts.funding)), 100 * self.funding_ratios)
        ax.axhline(100, color=RED, linewidth=1, linestyle="--", label="ruin below this line")
        legend(ax)
        return ax

    def plot_ruin(self, ax: Axes | None = None) -> Axes:
        """The probability of ruin by each year."""
        ax = chart(ax, f"Ruin: {self._policy()}", "Year", "Probability of ruin by then (%)")
        estimates = [Estimate.mean(year).linear(100) for year in self._accounts.ruined]
        value, se = np.array([(estimate.value, estimate.se) for estimate in estimates]).T
        years = np.arange(len(value))
        ax.fill_between(years, np.maximum(value - 2 * se, 0), value + 2 * se, color=BLUE, alpha=0.2, linewidth=0)
        ax.plot(years, value, color=BLUE, label="with two Monte Carlo errors either side")
        legend(ax)
        return ax

    def _policy(self) -> str:
        reserve, speed, equities = (self._terms[name] for name in ("target_reserve", "speed", "equity_share"))
        return f"target reserve {100 * reserve:.3g}%, speed {speed:g}, equities {100 * equities:g}%"

    def _title(self) -> str:
        return f"Self-insured fund: {self._policy()}; {self._terms['runs']:,} runs of {self._terms['years']} years"

    def _display(self) -> pd.DataFrame:
        rows = [_in_percent(getattr(self, name)) for name in _FIGURES]
        return pd.DataFrame(rows, list(_FIGURES.values()), ["%", "Monte Carlo error"])


def _in_percent(figure: Estimate) -> tuple[str, str]:
    return figure.rounded(100) if math.isfinite(figure.value) else ("n/a", "n/a")
