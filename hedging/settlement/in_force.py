"""Hedges as they were struck at inception."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np

from hedging.book.book import Book
from hedging.book.schedule import Schedule
from hedging.instruments.contract import Contract, resolve_hedge
from hedging.instruments.resolved import ResolvedContract
from hedging.market import Market
from hedging.pricing.legs import Legs
from hedging.pricing.principles import BestEstimate, Principle, chosen_principle
from hedging.replicates import estimate
from hedging.simulation.blocks import Simulation
from hedging.simulation.outcome import Outcome
from hedging.simulation.outcomes import Outcomes, simulate
from indices.conventions import BoolArray, FloatArray
from indices.errors import InputError
from indices.estimate import Estimate

SIZES = ("notional", "share", "coupon")
PRICES = ("fee", "fixed", "premium", "price")
STRIKES = ("attachment", "detachment")


@dataclass(frozen=True, eq=False)
class Struck:
    """One hedge with no term left open. ``agreed`` is its fee, fixed rate or premium per unit, by date.

    ``fixed`` is the fixed leg by date, without the premium. ``simulated`` holds the terms that a simulation set.
    """

    contract: Contract
    payoff: ResolvedContract
    agreed: FloatArray
    fixed: FloatArray
    simulated: Mapping[str, Estimate] = field(default_factory=dict)

    @classmethod
    def at(cls, contract: Contract, payoff: ResolvedContract, agreed: Any, simulated: Mapping[str, Estimate]) -> Struck:
        by_date = np.ones(len(payoff.dates)) * agreed
        return cls(contract, payoff, by_date, payoff.scale * payoff.quoted_as.payments(by_date), simulated)

    @property
    def premium(self) -> float:
        """What the hedger paid at inception."""
        return float(self.agreed[0] * self.payoff.scale) * self.payoff.quoted_as.upfront

    def pays(self, start: date, end: date) -> BoolArray:
        """The dates from ``start`` to ``end`` on which the two sides exchange money."""
        dates = np.array(self.payoff.dates)
        return np.asarray((dates >= start) & (dates <= end) & (not self.payoff.discharges))

    def terms(self) -> dict[str, Any]:
        """The terms as they bind: exact numbers, even those that were first simulated."""
        terms = {key: float(term) if isinstance(term, Estimate) else term for key, term in self.payoff.terms.items()}
        level = (self.agreed == self.agreed[0]).all()
        price = self.payoff.quoted_as.quoted(self.agreed[0], self.payoff.scale) if level else "varies by date"
        return terms | {"notional": self.payoff.scale, self.payoff.term.value: price}


@dataclass(frozen=True, eq=False)
class InForce:
    """Running hedges, with the ``market`` of their inception. Build it with ``strike``.

    Attributes:
        market: That of inception.
        hedges: Each hedge with no term left open, by name.
        book: The hedger's own.
        principle: The one that set any fair price.
        simulation: The one that set any open term.
        indexed_fixed_leg: Where pensions follow inflation, whether a swap's fixed leg follows it too.
        recorded: Whether the terms were read from a stored result.
    """

    market: Market
    hedges: Mapping[str, Struck]
    book: Book | None = None
    principle: Principle = field(default_factory=BestEstimate)
    simulation: Simulation = field(default_factory=Simulation)
    indexed_fixed_leg: bool | None = None
    recorded: bool = False

    @classmethod
    def strike(
        cls,
        hedges: Mapping[str, Contract],
        market: Market,
        principle: Principle | None = None,
        *,
        book: Book | None = None,
        simulation: Simulation | None = None,
        indexed_fixed_leg: bool | None = None,
        outcomes: Outcomes | None = None,
    ) -> InForce:
        """Strike the hedges again in the market of their inception.

        A fair price, an optimal size or a quantile strike is simulated as it was for the quote, so give the same
        ``principle``, ``book`` and ``simulation``, or the quote's own ``outcomes``. Otherwise nothing is simulated.

        Args:
            hedges: The contracts, by name.
            market: That of inception.
            principle: How risk was priced; by default with no loading.
            book: The hedger's own; by default that of the first contract that has one.
            simulation: The number of scenarios and their seed.
            indexed_fixed_leg: Where pensions follow inflation, whether a swap's fixed leg follows it too.
            outcomes: The quote's, in place of ``book`` and ``simulation``.

        Raises:
            InputError: If there is no hedge, or one does not suit the market.
        """
        if not hedges:
            raise InputError("There is no hedge to settle. Give at least one.")
        principle = chosen_principle(principle)
        if outcomes is not None:
            book, simulation = outcomes.book, outcomes.simulation
        simulation = simulation or Simulation(market.sample_size(Simulation.scenarios))
        book = book or next(filter(None, (getattr(contract, "book", None) for contract in hedges.values())), None)
        payoffs = {name: resolve_hedge(name, contract, market) for name, contract in hedges.items()}
        struck = {}
        if unfixed := {name: hedges[name] for name, payoff in payoffs.items() if payoff.is_open}:
            found = (outcomes or simulate(unfixed, market, book, simulation)).only({name: name for name in unfixed})
            priced = principle.payments(found)
            struck = {name: _simulated(hedges[name], Legs(found.hedge(name), priced[name])) for name in unfixed}
        struck = {name: struck.get(name) or Struck.at(hedges[name], p, p.agreed, {}) for name, p in payoffs.items()}
        return cls(market, struck, book, principle, simulation, indexed_fixed_leg)

    def books(self) -> dict[Schedule, Book]:
        """Each book that a hedge may read, by its schedule."""
        books = [self.book, *(getattr(hedge.contract, "book", None) for hedge in self.hedges.values())]
        return {self.market.schedule(book): book for book in books if isinstance(book, Book)}

    def notes(self) -> list[str]:
        """Which terms rest on a simulation and should be written down, and which hedges have left the hedger."""
        written = [
            f"  {name}: {', '.join(_written(hedge, key, term.value) for key, term in hedge.simulated.items())}"
            for name, hedge in self.hedges.items()
            if hedge.simulated and not self.recorded
        ]
        advice = (
            f"Some terms were left to the simulation. They are reproduced from it ({self.simulation.scenarios:,} "
            f"scenarios, seed {self.simulation.seed}) and taken as exact, but another seed or release would move "
            "them. Settle from the stored result, or write the agreed ones into the deal:"
        )
        gone = [
            f"Under '{name}' the seller pays the members itself, so only the premium passes between the two sides."
            for name, hedge in self.hedges.items()
            if hedge.payoff.discharges
        ]
        return (["\n".join([advice, *written])] if written else []) + gone

    def assumptions(self) -> dict[str, Any]:
        """What a result should say about inception."""
        return {
            **self.market.assumptions(),
            "book": self.book and self.book.assumptions(),
            "pricing": self.principle.assumptions(),
            "simulation": {"scenarios": self.simulation.scenarios, "seed": self.simulation.seed},
            "indexed_fixed_leg": self.indexed_fixed_leg,
        }


def _written(hedge: Struck, key: str, value: float) -> str:
    if key in PRICES and not any(hasattr(hedge.contract, field) for field in (*PRICES, "legs")):
        return f"{key} of {value!r}, for which the contract has no key"
    return f"{key} = {{ amount = {value!r} }}" if key in STRIKES else f"{key} = {value!r}"


def as_quoted(contract: Contract, outcome: Outcome, price: Estimate | float) -> Struck:
    """A hedge as a simulation sized and struck it. ``price`` is the fee, the fixed rate, or the premium in money."""
    payoff = outcome.payoff
    simulated = {key: term for key, term in payoff.terms.items() if isinstance(term, Estimate)}
    if outcome.scale_error is not None:
        simulated[payoff.size.key] = Estimate(payoff.scale, outcome.scale_error)
    agreed = payoff.agreed
    if agreed is None or callable(agreed):
        agreed = float(price) / payoff.quoted_as.quoted(1.0, payoff.scale)
        simulated |= {payoff.quoted_as.key: price} if isinstance(price, Estimate) else {}
    return Struck.at(contract, payoff, agreed, simulated)


def _simulated(contract: Contract, legs: Legs) -> Struck:
    return as_quoted(contract, legs.outcome, estimate(legs.quoted(legs.traded)))
