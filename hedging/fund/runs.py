"""The simulated fund."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hedging.fund.rule import Accounts
from indices.charts.blocks import fan
from indices.charts.style import BLUE, RED, chart, legend
from indices.conventions import FloatArray
from indices.estimate import Estimate
from indices.results import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
        return Estimate.mean((pension[1:] <= pension[:-1] * (1 - 1e-12)).mean(axis=0))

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
