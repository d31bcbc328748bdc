"""A hedge as traded: what it is worth, what it costs and how long it runs."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from typing import Protocol

import numpy as np

from hedging.capital.methods import modified_terms, payment_times
from hedging.capital.stress import best_estimate_rows
from hedging.dates import years_between
from hedging.instruments.contract import Term
from hedging.market import Market
from hedging.simulation.outcome import Outcome
from indices.conventions import FloatArray
from indices.estimate import Estimate


class Price(Protocol):
    """What capital needs of a quote."""

    @property
    def floating_leg(self) -> Estimate: ...

    def fixed_rows(self) -> tuple[FloatArray, FloatArray]: ...


@dataclass(frozen=True, eq=False)
class Trade:
    """The hedge adds ``best_estimate`` less ``fee`` to own funds, and ``term`` is its fee, fixed rate or premium.

    ``net`` is the present value of what it is then expected to bring, and ``unit`` that of one more unit of the
    quoted term, both by date. ``annuity`` is the whole of the latter, with any premium. The contract ends after
    ``maturity`` years, and mortality stops mattering to it after ``exposed`` years. Figures come in rows.
    """

    quoted_in: Term
    best_estimate: FloatArray
    fee: FloatArray
    term: FloatArray
    times: FloatArray
    modified: FloatArray
    net: FloatArray
    unit: FloatArray
    annuity: FloatArray
    exposed: float

    @property
    def maturity(self) -> float:
        return float(self.times.max())

    @classmethod
    def of(cls, outcome: Outcome, price: Price, market: Market) -> Trade:
        payoff, size = outcome.payoff, outcome.resized
        discount = outcome.discount * size[:, None]
        premium, paid = price.fixed_rows()
        floating, fixed = best_estimate_rows(outcome), premium * size + (paid * discount).sum(axis=1)
        unit, base = discount * payoff.scale * payoff.unit, (discount * payoff.scale * payoff.base).sum(axis=1)
        # A row in which the hedge has no size still needs a price.
        annuity = np.ones_like(size) if payoff.term == Term.PREMIUM else np.where(size == 0, 1.0, unit.sum(axis=1))
        # What would be paid if there were no fee; an option's whole premium counts as its fee.
        free = base if payoff.term == Term.FEE or payoff.option else floating
        net = (outcome.best_estimate_payments - paid) * discount
        times = payment_times(outcome, market)
        exposed = min(float(times.max()), years_between(market.valuation_date, date(payoff.last_year, 12, 31)))
        term, modified = (fixed - base) / annuity, modified_terms(outcome, market)
        return cls(payoff.term, floating - free, fixed - free, term, times, modified, net, unit, annuity, exposed)
