"""The fund's terms, and what can be asked of it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from hedging.fund.reserves import GridPoint, RequiredReserves
from hedging.fund.runs import Accounts, AdjustmentRule, FundRuns
from hedging.fund.scenarios import FundMortality, FundScenarios, Membership
from indices.conventions import FloatArray
from indices.errors import Code, InputError, check_number, check_rate, check_whole
from indices.estimate import Estimate

_LEAST_TAIL = 10
_MOST_RUN_YEARS = 10_000_000
_RESERVE_HINT = "It is the log of assets over provisions: write 0.15 for about 16% more assets."


@dataclass(frozen=True)
class SelfInsuredFund:
    """An open fund of equal pensions, with no sponsor, that steers its reserve by adjusting them (Goecke, 2015).

    Args:
        target_reserve: The log of assets over provisions that the fund aims for: 0.15 is about 16% more assets.
        speed: The share of the gap to that target which each adjustment is set to close, from 0 to 1.
        equity_share: The constant share of the assets in equities, from 0 to 1.
        mortality: By default Goecke's for both sexes.
        entrants: How many join each year.
        entry_age: The age at which they join, from 50 to 90.
        force_of_interest: The safe return, as a continuously compounded decimal.
        valuation_force: The force of interest in the provisions; by default the safe one.
        sharpe_ratio: Equities' excess return for each unit of volatility.
        equity_volatility: The standard deviation of equities' yearly log return.
        entry_factor: An entrant's premium divided by the value of the pension; by default exp(target_reserve).
        initial_reserve: The reserve at the start; by default the target.
        random_deaths: Whether deaths are drawn, or are the expected number.

    Raises:
        InputError: If a number is out of range.

    >>> fund = SelfInsuredFund(target_reserve=0.2, speed=0.5, initial_reserve=0.1)
    >>> fund.central(years=2)["reserve"].round(6).tolist()
    [0.1, 0.15, 0.175]
    """

    target_reserve: float = 0.15
    speed: float = 0.2
    equity_share: float = 0.0
    _: KW_ONLY
    mortality: FundMortality = field(default_factory=FundMortality.published)
    entrants: int = 100_000
    entry_age: int = 65
    force_of_interest: float = 0.02
    valuation_force: float | None = None
    sharpe_ratio: float = 0.25
    equity_volatility: float = 0.2
    entry_factor: float | None = None
    initial_reserve: float | None = None
    random_deaths: bool = True

    def __post_init__(self) -> None:
        check_number("target_reserve", self.target_reserve, 0, 2, hint=_RESERVE_HINT)
        check_rate("speed", self.speed, 0, 1)
        check_rate("equity_share", self.equity_share, 0, 1)
        check_rate("force_of_interest", self.force_of_interest, -0.1, 0.2)
        check_number("sharpe_ratio", self.sharpe_ratio, -2, 2)
        check_rate("equity_volatility", self.equity_volatility, 0, 0.6)
        object.__setattr__(self, "entrants", check_whole("entrants", self.entrants, 1, 1e9))
        object.__setattr__(self, "entry_age", check_whole("entry_age", self.entry_age, 50, 90))
        if self.valuation_force is not None:
            check_rate("valuation_force", self.valuation_force, -0.1, 0.2)
        if self.entry_factor is not None:
            check_number("entry_factor", self.entry_factor, 1, 10, hint="Write 1.1 for a loading of 10%.")
        if self.initial_reserve is not None:
            check_number("initial_reserve", self.initial_reserve, 0, 2, hint=f"Below 0 is ruin. {_RESERVE_HINT}")
        if not isinstance(self.mortality, FundMortality):
            raise InputError("mortality must be a FundMortality. Use FundMortality.published or .from_fit.")
        if not isinstance(self.random_deaths, bool):
            raise InputError(f"random_deaths is {self.random_deaths!r}; give True or False.")

    def central(self, years: int = 50) -> pd.DataFrame:
        """The balance sheet at each year's start when there are no shocks. The first pension is 1.

        Args:
            years: The horizon, from 1 to 150.

        Raises:
            InputError: If the horizon is out of range, or entrants' premiums alone exceed the assets that the rule aims
                for.
        """
        none = np.zeros((check_whole("years", years, 1, 150), 1))
        scenarios = FundScenarios.of(self._members(), none, none, None)
        accounts = self._accounts(scenarios)
        pension, funding = accounts.pension[:, 0], accounts.funding[:, 0]
        provisions = pension * scenarios.provision[:, 0]
        columns = {"pensioners": scenarios.lives[:, 0], "pension": pension, "assets": funding * provisions}
        return pd.DataFrame({**columns, "provisions": provisions, "reserve": np.log(funding)}).rename_axis("year")

    def simulate(self, runs: int = 10_000, years: int = 50, seed: int = 0) -> FundRuns:
        """The probability of ruin and the course of the pensions.

        The result has ``ruin_probability`` and ``collapse_probability`` within the horizon. ``pension_volatility`` and
        ``mean_adjustment`` are of the yearly change in the log of the pension, in the runs that do not collapse.
        ``cut_frequency`` is the share of years with a cut, and ``deepest_cut`` the mean of each run's largest fall from
        a peak. ``pensions`` and ``funding_ratios`` are by run and year, and ``plot``, ``plot_funding`` and
        ``plot_ruin`` draw them.

        Args:
            runs: The number of scenarios, 100 or more.
            years: The horizon, from 1 to 150.
            seed: A whole number, 0 or more.

        Raises:
            InputError: If a number is out of range, or runs × years passes 10 million.
        """
        size = _checked_size(runs, years, seed)
        accounts = self._accounts(FundScenarios.simulated(self._members(), **size))
        if (ruined := int(accounts.ruined[-1].sum())) < _LEAST_TAIL:
            Code.FEW_SCENARIOS.warn(
                f"{ruined} of {size['runs']:,} runs were ruined, too few for the Monte Carlo error to be reliable. The "
                f"probability of ruin is below {_upper_bound(ruined, size['runs']):.2g}, with 95% confidence."
            )
        if collapsed := int(accounts.collapsed.sum()):
            Code.DOUBTFUL_MODEL.warn(
                f"The fund collapses in {collapsed:,} runs. The adjustments' mean and volatility leave those out."
            )
        return FundRuns(accounts, self.assumptions() | size)

    def required_reserves(
        self,
        ruin: float | Iterable[float] = 0.05,
        speeds: float | Iterable[float] = (0, 0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1),
        equity_shares: float | Iterable[float] | None = None,
        *,
        runs: int = 10_000,
        years: int = 50,
        seed: int = 0,
    ) -> RequiredReserves:
        """The target reserve, held from the start, at which the probability of ruin is ``ruin``.

        Every point of the grid sees the same runs as ``simulate``. In the result, ``reserve(ruin, speed,
        equity_share)`` picks one point. ``plot`` and ``plot_volatility`` draw the reserve and the pensions' volatility
        against the speed.

        Args:
            ruin: One probability or several, from 0.0001 to 0.5.
            speeds: One speed or several, from 0 to 1.
            equity_shares: One share or several, from 0 to 1; by default the fund's own.
            runs: The number of scenarios: enough for ten to be ruined.
            years: The horizon, from 1 to 150.
            seed: A whole number, 0 or more.

        Raises:
            InputError: If a number is out of range, the fund has an ``initial_reserve``, or it collapses too often
                whatever its reserve.
        """
        if self.initial_reserve is not None:
            raise InputError("The required reserve is both the target and the start. Leave out initial_reserve.")
        size, levels = _checked_size(runs, years, seed), _grid("ruin", ruin, 1e-4, 0.5)
        if size["runs"] * levels[0] < _LEAST_TAIL:
            needed = math.ceil(_LEAST_TAIL / levels[0])
            raise InputError(f"A ruin level of {levels[0]:g} needs at least {needed:,} runs. Give more.")
        shares = _grid("equity_shares", self.equity_share if equity_shares is None else equity_shares, 0, 1)
        grid = list(itertools.product(shares, _grid("speeds", speeds, 0, 1)))
        scenarios, reserves, volatilities = FundScenarios.simulated(self._members(), **size), {}, {}
        collapses = False
        for share, speed in grid:
            rule = replace(self, equity_share=share, speed=speed)._rule()
            least = rule.least_reserves(scenarios)
            for point in (GridPoint(level, share, speed) for level in levels):
                reserves[point] = reserve = _reserve(least, point)
                accounts = rule.accounts(scenarios, reserve.value, reserve.value)
                volatilities[point], collapses = accounts.volatility(), collapses or bool(accounts.collapsed.any())
        if collapses:
            Code.DOUBTFUL_MODEL.warn(
                "At some points of the grid the fund collapses in some runs. The volatility leaves those out."
            )
        terms = self.assumptions() | size | {"initial_reserve": "the target"}
        terms |= {"entry_factor": self.entry_factor or "exp(target reserve)"}
        terms = {name: term for name, term in terms.items() if name not in ("target_reserve", *GridPoint._fields)}
        order = sorted(reserves)
        return RequiredReserves({at: reserves[at] for at in order}, {at: volatilities[at] for at in order}, terms)

    def assumptions(self) -> dict[str, Any]:
        """Every term, with the defaults filled in."""
        return asdict(self) | {
            "valuation_force": self._valuation_force,
            "entry_factor": self.entry_factor or math.exp(self.target_reserve),
            "initial_reserve": self._start,
        }

    @property
    def _valuation_force(self) -> float:
        return self.force_of_interest if self.valuation_force is None else self.valuation_force

    @property
    def _start(self) -> float:
        return self.target_reserve if self.initial_reserve is None else self.initial_reserve

    def _members(self) -> Membership:
        return Membership(self.mortality, self.entrants, self.entry_age, self._valuation_force, self.random_deaths)

    def _rule(self) -> AdjustmentRule:
        risk = self.equity_share * self.equity_volatility
        growth = self.force_of_interest + self.sharpe_ratio * risk - risk**2 / 2
        return AdjustmentRule(self.speed, growth, risk, self._valuation_force, self.entry_factor)

    def _accounts(self, scenarios: FundScenarios) -> Accounts:
        return self._rule().accounts(scenarios, self.target_reserve, self._start)


def _checked_size(runs: int, years: int, seed: int) -> dict[str, int]:
    size = {"runs": check_whole("runs", runs, 100), "years": check_whole("years", years, 1, 150)}
    if size["runs"] * size["years"] > _MOST_RUN_YEARS:
        raise InputError(f"runs × years may be at most {_MOST_RUN_YEARS:,}, to bound the memory. Give fewer.")
    return size | {"seed": check_whole("seed", seed, 0, 2**53)}


def _grid(name: str, given: float | Iterable[float], low: float, high: float) -> list[float]:
    values = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not (grid := sorted({check_rate(f"A value of {name}", value, low, high) for value in values})):
        raise InputError(f"{name} is empty. Give one value or more.")
    return grid


def _reserve(least: FloatArray, point: GridPoint) -> Estimate:
    hopeless = np.isinf(least)
    if hopeless.mean() > point.ruin / 4:
        raise InputError(
            f"At speed {point.speed:g} with equity share {point.equity_share:g}, the fund collapses in "
            f"{hopeless.mean():.1%} of runs whatever its reserve. Give higher speeds or lower equity shares."
        )
    # So few lie beyond the draws that the quantile and its error rest on.
    return Estimate.quantile(np.where(hopeless, least[~hopeless].max(), least), 1 - point.ruin)


def _upper_bound(ruined: int, runs: int) -> float:
    """Clopper and Pearson's, one-sided."""
    from scipy.special import betaincinv

    return float(betaincinv(ruined + 1, runs - ruined, 0.95))
