"""Premium principles: what each payment of a floating leg is priced at.

Each moves the price in the direction of longer lives, so whichever party takes the longevity risk is paid for it.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import MISSING, asdict, dataclass, fields
from typing import Any, ClassVar

import numpy as np

from hedging.capital.regulation import LONGEVITY_SHOCK
from hedging.dates import first_year, years_between
from hedging.instruments.scenario import Shock
from hedging.market import Market
from hedging.simulation.outcome import Outcome
from hedging.simulation.outcomes import Outcomes
from indices.conventions import FloatArray
from indices.errors import Code, InputError, check_kind, check_number, check_rate, unknown
from indices.extensions import named
from indices.projection.scenarios import Scenarios
from indices.projection.whatif_kinds import LevelShift, TrendShift
from indices.projection.whatifs import Adjusted, Central


@dataclass(frozen=True)
class _FasterImprovement(TrendShift):
    elapsed: float = 0.0

    def multiplier(self, central: Central) -> FloatArray:
        return np.exp(-self.spread * np.maximum(central.elapsed(self.from_year) - self.elapsed, 0))


@dataclass(frozen=True)
class _ScaledMortality(LevelShift):
    elapsed: float = 0.0

    def multiplier(self, central: Central) -> FloatArray:
        return np.asarray(1 + (self.factor - 1) * np.clip(central.elapsed(self.from_year) - self.elapsed, 0, 1))


def faster_improvement(market: Market, spread: float) -> Adjusted:
    """The market's scenarios, improving faster by ``spread`` a year."""
    return Adjusted(market.scenarios, _FasterImprovement(spread, *first_year(market.valuation_date)))


def scaled_mortality(market: Market, factor: float, *, of_book: bool) -> Adjusted:
    """The market's scenarios, with the force of mortality times ``factor``.

    A book lives only through the rest of the first calendar year, so it meets the whole factor. An index covers all
    of that year.
    """
    year, elapsed = first_year(market.valuation_date)
    return Adjusted(market.scenarios, _ScaledMortality(factor, year, 0.0 if of_book else elapsed))


@dataclass(frozen=True)
class Principle(ABC):
    """A premium principle. To add one, subclass it with a ``name`` and ``payments``; its fields are its parameters.

    One with a single parameter, which has a default, can be solved from quotes.
    """

    name: ClassVar[str]

    @abstractmethod
    def payments(self, outcomes: Outcomes) -> Mapping[str, FloatArray]:
        """Each hedge's floating leg as priced, by row and date like its ``expected`` in ``outcomes.hedges``.

        Args:
            outcomes: What ``simulate`` returns.

        Raises:
            InputError: If the scenarios cannot be loaded in this way.
        """

    def assumptions(self) -> dict[str, Any]:
        """What a result should say about this principle."""
        return {"principle": self.name, **asdict(self)}

    def __str__(self) -> str:
        return " ".join(
            [
                self.name.replace("-", " "),
                *(f"{x:.4g}" if isinstance(x, float) else str(x) for x in asdict(self).values()),
            ]
        )


@dataclass(frozen=True)
class BestEstimate(Principle):
    """The scenario mean, with no loading."""

    name = "best-estimate"

    def payments(self, outcomes: Outcomes) -> Mapping[str, FloatArray]:
        return {name: outcome.expected for name, outcome in outcomes.hedges.items()}


@dataclass(frozen=True)
class _RiskAdjusted(Principle):
    """The mean over scenarios that lean towards longer lives."""

    @abstractmethod
    def _scenarios(self, outcomes: Outcomes) -> Scenarios: ...

    def payments(self, outcomes: Outcomes) -> Mapping[str, FloatArray]:
        if not any(asdict(self).values()) or not outcomes.hedges:
            return BestEstimate().payments(outcomes)

        return outcomes.shared(
            self, lambda whole: whole.means_under(self._scenarios(whole), "Risk-adjusted scenarios", self)
        )


@dataclass(frozen=True)
class MarketPriceOfRisk(_RiskAdjusted):
    """The drift of each sex's level index is lowered by ``price`` (λ) standard deviations a year.

    Args:
        price: λ, from 0 to 5. A higher one lengthens lives.

    Raises:
        InputError: If it is out of range.
    """

    price: float = 0.25

    name = "market-price-of-risk"

    def __post_init__(self) -> None:
        check_number("lambda, the market price of risk,", self.price, 0, 5)

    def _scenarios(self, outcomes: Outcomes) -> Scenarios:
        return outcomes.market.scenarios.with_market_price_of_risk(self.price)


@dataclass(frozen=True)
class ImprovementSpread(_RiskAdjusted):
    """Mortality improves faster by ``spread`` a year, from the valuation date on.

    Args:
        spread: A decimal a year, from 0 to 0.1. A higher one lengthens lives.

    Raises:
        InputError: If the spread is out of range.
    """

    spread: float = 0.005

    name = "improvement-spread"

    def __post_init__(self) -> None:
        check_rate("The improvement spread", self.spread, 0, 0.1)

    def _scenarios(self, outcomes: Outcomes) -> Scenarios:
        return faster_improvement(outcomes.market, self.spread)


@dataclass(frozen=True)
class SharpeRatio(Principle):
    """Each payment is loaded by ``ratio`` × √(years until it is paid) × its standard deviation.

    No payment is priced beyond the most that it can be.

    Args:
        ratio: The yearly Sharpe ratio, from 0 to 5.

    Raises:
        InputError: If it is out of range.
    """

    ratio: float = 0.25

    name = "sharpe-ratio"

    def __post_init__(self) -> None:
        check_number("The Sharpe ratio", self.ratio, 0, 5)

    def payments(self, outcomes: Outcomes) -> Mapping[str, FloatArray]:
        priced = {}
        for name, outcome in outcomes.hedges.items():
            years = np.array([years_between(outcomes.market.valuation_date, day) for day in outcome.payoff.dates])
            direction = np.sign(outcome.payoff.scale) * (1 if outcome.payoff.protects else -1)
            wanted = direction * self.ratio * np.sqrt(years) * outcome.moments.sd
            loading = _within_bounds(wanted, outcome, outcome.expected)
            if np.abs(wanted - loading)[0] @ outcome.discount > 1e-3 * np.abs(wanted[0]) @ outcome.discount:
                Code.DOUBTFUL_TERMS.warn(
                    f"The Sharpe ratio would price payments of hedge '{name}' beyond the most that they can be, so "
                    "they are priced at that limit. Use a lower ratio or another principle."
                )
            priced[name] = outcome.expected + loading
        return priced


@dataclass(frozen=True)
class CostOfCapital(Principle):
    """The risk taker earns ``rate`` a year on the contract's standard-formula longevity capital, paid in arrears.

    Each year's capital is projected in full: the shock starts in that year. It never exceeds what the taker can
    still lose, which is the most that it can pay less the price that it holds for the later years.

    Args:
        rate: A decimal a year, from 0 to 0.9.

    Raises:
        InputError: If the rate is out of range.
    """

    rate: float = 0.06

    name = "cost-of-capital"

    def __post_init__(self) -> None:
        check_rate("The cost of capital", self.rate, 0, 0.9)

    def payments(self, outcomes: Outcomes) -> Mapping[str, FloatArray]:
        if not outcomes.hedges:
            return {}
        market = outcomes.market
        last = max(max(outcome.payoff.dates) for outcome in outcomes.hedges.values())
        years = max(math.ceil(years_between(market.valuation_date, last)), 1)
        gains = outcomes.gains(Shock(LONGEVITY_SHOCK, tuple(range(years)), adverse_only=True))
        discount = market.curve.discount_years(market.valuation_date, np.arange(years + 1.0))
        one_year = discount[1:] / discount[:-1]
        priced = {}
        for name, outcome in outcomes.hedges.items():
            held = outcome.expected
            for year in reversed(range(years)):
                held = held + self.rate * one_year[year] * _within_bounds(gains[name][:, year], outcome, held)
            priced[name] = held
        return priced


def _within_bounds(rise: FloatArray, outcome: Outcome, payments: FloatArray) -> FloatArray:
    """As much of a ``rise`` in the payments as the contract can pay."""
    least, most = outcome.bounds
    return np.clip(rise, np.minimum(least - payments, 0), np.maximum(most - payments, 0))


def chosen_principle(principle: Principle | None) -> Principle:
    """The principle that a caller passed; by default no loading."""
    check_kind("principle", principle, Principle | None, "Pass a pricing principle such as CostOfCapital(0.06).")
    return principle or BestEstimate()


PRINCIPLES: Mapping[str, type[Principle]] = {
    kind.name: kind for kind in (BestEstimate, MarketPriceOfRisk, SharpeRatio, ImprovementSpread, CostOfCapital)
}


def principle_named(name: str, parameters: Mapping[str, Any]) -> Principle:
    """The principle that a deal file or a stored result names."""
    kind: type[Principle] = named("principles", "principle", name, PRINCIPLES, Principle)
    known = {field.name: field.default for field in fields(kind)}
    for key in parameters.keys() - known.keys():
        raise unknown(f"parameter of {name}", key, known)
    if missing := [key for key, default in known.items() if default is MISSING and key not in parameters]:
        raise InputError(f"The principle {name} needs {' and '.join(missing)}. Add that to its parameters.")
    return kind(**parameters)
