"""A hedge's two legs as present values, and the term that makes them equal."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hedging.instruments.contract import Term
from hedging.simulation.outcome import Outcome
from indices.conventions import FloatArray


@dataclass(frozen=True, eq=False)
class Legs:
    """An outcome with its floating leg as ``priced``. Arrays come in rows, and so have an error.

    Terms are per unit of scale; so a premium must be multiplied by the scale to be money.
    """

    outcome: Outcome
    priced: FloatArray

    @cached_property
    def _unit(self) -> FloatArray:
        payoff = self.outcome.payoff
        return np.asarray(np.full(len(payoff.dates), payoff.scale) * payoff.unit)

    @cached_property
    def _base(self) -> FloatArray:
        payoff = self.outcome.payoff
        return np.asarray(np.full(len(payoff.dates), payoff.scale) * payoff.base)

    @cached_property
    def annuity(self) -> float:
        """The present value of one more unit of the quoted term."""
        payoff = self.outcome.payoff
        return payoff.scale if payoff.term == Term.PREMIUM else float(self._unit @ self.outcome.discount)

    def term_for(self, value: FloatArray) -> FloatArray:
        """The term at which the fixed leg has this present value."""
        return np.asarray((value - self._base @ self.outcome.discount) / self.annuity)

    def price(self, payments: FloatArray) -> FloatArray:
        """What the seller asks for a floating leg."""
        payoff = self.outcome.payoff
        return np.asarray(payments @ (self.outcome.discount * payoff.markup) + payoff.charge * payoff.scale)

    @cached_property
    def fair(self) -> FloatArray:
        return self.term_for(self.price(self.priced))

    @cached_property
    def _agreed(self) -> FloatArray:
        """The term that is traded, by row and date."""
        payoff = self.outcome.payoff
        if payoff.agreed is None:
            return self.fair[:, None]
        if callable(payoff.agreed):
            return payoff.agreed(self.outcome.expected / payoff.scale)[:, None]
        return np.ones((len(self.priced), 1)) * payoff.agreed

    @cached_property
    def premium(self) -> FloatArray:
        """What is paid on the valuation date."""
        return self._agreed[:, 0] * self.annuity * (self.outcome.payoff.term == Term.PREMIUM)

    @cached_property
    def fixed_payments(self) -> FloatArray:
        """The fixed leg by date, as traded, without any premium."""
        return self._base + self._agreed * self._unit

    @cached_property
    def fixed(self) -> FloatArray:
        """The present value of all that the hedger pays."""
        return self.fixed_payments @ self.outcome.discount + self.premium

    @cached_property
    def traded(self) -> FloatArray:
        """The one term that is worth the same as those traded."""
        agreed = self._agreed
        return agreed[:, 0] if (agreed == agreed[:, :1]).all() else self.term_for(self.fixed)
