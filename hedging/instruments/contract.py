"""What every contract is, and all that pricing, basis risk and capital know of one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from enum import StrEnum
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from hedging.book.schedule import Schedule
from hedging.checks import check_kind
from hedging.dates import check_date
from hedging.instruments.scenario import Scenario
from hedging.market import Market
from hedging.replicates import estimate
from indices.conventions import FloatArray
from indices.errors import InputError, check_number
from indices.estimate import Estimate

Notional: TypeAlias = float | Literal["optimal"]
Workings: TypeAlias = Callable[[Scenario], Mapping[str, pd.DataFrame]]


class Term(StrEnum):
    """The term that a contract's price is quoted in."""

    FEE = "fee"
    FIXED_RATE = "fixed_rate"
    PREMIUM = "premium"


@dataclass(frozen=True)
class Priced:
    """What a contract may work out figures of its own from, once it has a price.

    ``underlying`` is by scenario, if the contract observes one number. The other arrays have a first row for the
    whole simulation and then one for each of many halves of it, from which ``estimate`` takes the error.
    ``expected`` and ``priced`` are the floating leg by date, as the scenario mean and under the pricing principle.
    ``fair`` and ``traded`` are the quoted term. Amounts are for a ``scale`` of 1.
    """

    underlying: FloatArray | None
    best_estimate: float
    expected: FloatArray
    priced: FloatArray
    fair: FloatArray
    traded: FloatArray

    @staticmethod
    def estimate(rows: FloatArray) -> Estimate:
        return estimate(rows)


@dataclass(frozen=True, eq=False)
class Payoff:
    """A contract struck in a market: everything that is fixed at inception, and how the rest follows a scenario.

    On each of ``dates`` the hedger receives ``scale`` × (floating leg − fixed leg). The floating leg is
    ``floating(observe(scenario))``, by scenario and date; it reads mortality through ``last_year``. The fixed leg is
    ``base`` + term × ``unit``, where the term is ``agreed`` or else the fair one. A premium is instead paid at once.

    The functions travel to other threads and machines, so they must not refer to the market.
    """

    dates: Sequence[date]
    last_year: int
    observe: Callable[[Scenario], FloatArray]
    floating: Callable[[FloatArray], FloatArray] = np.asarray
    term: Term = Term.PREMIUM
    base: FloatArray | float = 0.0
    unit: FloatArray | float = 0.0
    agreed: FloatArray | float | Callable[[FloatArray], FloatArray] | None = None
    """One number, one for each date, or a function of the mean floating leg by date (in rows, as in ``Priced``)."""
    scale: float = 1.0
    optimal: bool = False
    """Whether the simulation should choose the ``scale`` that minimises the hedged book's variance."""
    protects: bool = True
    """Whether, at a positive scale, the hedger gains when lives are longer."""
    option: bool = False
    """Whether the payoff is an option, whose best estimate is its mean rather than its central value."""
    markup: FloatArray | float = 1.0
    """What the seller multiplies each payment by when pricing, for expenses or a spread."""
    charge: float = 0.0
    """A one-off amount that the seller adds to the price."""
    calibrate: Callable[[FloatArray], Payoff] | None = None
    """For terms set from the simulated distribution: the final payoff, given the one observed number by scenario."""
    terms: Mapping[str, Any] = field(default_factory=dict)
    """The terms as struck, for the result."""
    figures: Callable[[Priced], Mapping[str, Any]] | None = None
    """Further figures for the result, such as a probability of attaching."""
    covers: tuple[Schedule, FloatArray] | None = None
    """For cover of a book's actual pensions: the book, and the share covered on each of its dates."""
    discharges: bool = False
    """Whether the seller takes over the pensions that it covers, so that the hedger has no claim left on it."""
    workings: Workings | None = None
    """For a settlement statement: named tables that show how the first scenario's payments come about."""
    bounds: tuple[FloatArray | float, FloatArray | float] = (-np.inf, np.inf)
    """The least and the most that each floating payment can be at a ``scale`` of 1. No price lies outside them."""

    def limits(self) -> FloatArray:
        """The least and the most that each floating payment can be at this scale, by date."""
        ends = np.array([np.broadcast_to(end, len(self.dates)) for end in self.bounds], np.float64)
        return np.sort(ends * self.scale, axis=0) if self.scale else np.zeros_like(ends)

    def observed(self, scenario: Scenario) -> FloatArray:
        """What the payoff observes, as one row for each scenario."""
        seen = np.asarray(self.observe(scenario), dtype=np.float64)
        if seen.ndim not in (1, 2) or len(seen) != scenario.size:
            raise InputError(f"A payoff must observe one row for each scenario; this one gave the shape {seen.shape}.")
        return seen.reshape(len(seen), -1)

    def leg_in(self, scenario: Scenario) -> FloatArray:
        """The floating leg in some scenarios, by scenario and date."""
        return self.leg(self.observed(scenario))

    def leg(self, observed: FloatArray) -> FloatArray:
        """The floating leg that follows from observations, by scenario and date."""
        leg = np.asarray(self.floating(observed), dtype=np.float64)
        if leg.shape != (len(observed), len(self.dates)) or not np.isfinite(leg).all():
            raise InputError(
                f"A floating leg must be finite numbers by scenario and date, of shape "
                f"{(len(observed), len(self.dates))}; this one has the shape {leg.shape}. Check the contract's payoff."
            )
        return leg * self.scale

    def scaled(self, scale: float) -> Payoff:
        """The same payoff in another size. A negative one is the other side."""
        return replace(self, scale=scale, optimal=False)


class Contract(ABC):
    """The terms of a hedge. A contract is immutable, is checked when built, and holds no pricing."""

    @abstractmethod
    def strike(self, market: Market) -> Payoff:
        """Fix, on the market's valuation date, all that the contract fixes at inception."""


def strike_hedge(name: str, contract: Contract, market: Market) -> Payoff:
    """A contract's payoff. Any error names the hedge."""
    check_kind(f"Hedge {name!r}", contract, Contract, "Give a contract, such as a LongevitySwap.")
    try:
        return contract.strike(market)
    except InputError as error:
        raise InputError(f"Hedge '{name}': {error}") from None


def check_notional(name: str, notional: object) -> None:
    if notional != "optimal":
        check_number(name, notional, 0, 1e18, above=True, hint='Or write "optimal".')


def sized(notional: Notional) -> dict[str, Any]:
    """The fields of a payoff that a notional sets."""
    return {"optimal": True} if notional == "optimal" else {"scale": float(notional)}


def check_dates(contract: object, *names: str) -> None:
    """Check a frozen contract's optional dates, and keep each as a plain date."""
    for name in names:
        if (given := getattr(contract, name)) is not None:
            object.__setattr__(contract, name, check_date(name, given))


def check_future(name: str, day: date, market: Market) -> None:
    if day <= market.valuation_date:
        raise InputError(f"{name} {day} is not after the valuation date {market.valuation_date}. Give a later date.")
    if day.year > market.first_year + 150:
        raise InputError(f"{name} {day} is more than 150 years away. Check the year.")
