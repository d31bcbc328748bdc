"""A hedge as traded: what it is worth, what it costs and how long it runs."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from typing import Protocol

import numpy as np
import pandas as pd

from hedging.capital.methods import modified_terms, payment_times
from hedging.capital.resampling import Figure, rows_of
from hedging.capital.stress import best_estimate_rows
from hedging.dates import years_between
from hedging.instruments.contract import Term
from hedging.market import Market
from hedging.simulation.outcome import Outcome
from indices.conventions import FloatArray
from indices.errors import InputError
from indices.estimate import Estimate


class Price(Protocol):
    """What capital needs of a quote."""

    @property
    def fixed_leg(self) -> Figure: ...

    @property
    def floating_leg(self) -> Estimate: ...

    @property
    def cost(self) -> Estimate: ...

    @property
    def payments(self) -> pd.DataFrame: ...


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
    annuity: float
    exposed: float

    @property
    def maturity(self) -> float:
        return float(self.times.max())

    def net_at(self, dearer: FloatArray) -> FloatArray:
        """``net`` if the price were higher by a present value."""
        return np.asarray(self.net - dearer[:, None] * self.unit / self.annuity)

    @classmethod
    def of(cls, name: str, outcome: Outcome, price: Price, market: Market) -> Trade:
        payoff, discount = outcome.payoff, outcome.discount
        if not np.isclose(price.floating_leg.value, outcome.values.mean(), rtol=1e-9, atol=1e-9 * outcome.values.std()):
            raise InputError(f"The quote for '{name}' was not made from these outcomes. Pass quotes(outcomes, ...).")
        floating = best_estimate_rows(outcome)
        fixed = floating + rows_of(price.cost, name) if payoff.option else rows_of(price.fixed_leg, name)
        unit, base = (discount * payoff.scale * part for part in (payoff.unit, payoff.base))
        annuity = 1.0 if payoff.term == Term.PREMIUM else float(unit.sum())
        # What would be paid if there were no fee; an option's whole premium counts as its fee.
        free = np.full_like(floating, base.sum()) if payoff.term == Term.FEE or payoff.option else floating
        received = (outcome.expected[0] if payoff.option else outcome.central) * discount
        paid = price.payments["fixed"].to_numpy()[-len(discount) :] * discount
        net = received - paid - (fixed - fixed[0])[:, None] * unit / annuity
        if payoff.option and floating[0]:
            net = net + (floating / floating[0] - 1)[:, None] * received
        times = payment_times(outcome, market)
        exposed = min(float(times.max()), years_between(market.valuation_date, date(payoff.last_year, 12, 31)))
        term, modified = (fixed - base.sum()) / annuity, modified_terms(outcome, market)
        return cls(payoff.term, floating - free, fixed - free, term, times, modified, net, unit, annuity, exposed)
