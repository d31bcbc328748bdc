"""The book's capital in each later year, with any of the hedges as they were traded."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Protocol

import numpy as np

from hedging.capital.methods import modified_terms, mortality_capital, payment_times
from hedging.capital.regulation import LONGEVITY_SHOCK
from hedging.capital.rules import CapitalRules, ScrProjection
from hedging.capital.stress import Stress, best_estimate_rows
from hedging.dates import years_between
from hedging.instruments.resolved import Term
from hedging.instruments.scenario import Shock
from hedging.market import Market
from hedging.replicates import ROWS
from hedging.simulation.outcome import Outcome
from hedging.simulation.outcomes import LIABILITY, Outcomes
from indices.conventions import FloatArray
from indices.errors import InputError
from indices.estimate import Estimate


class Price(Protocol):
    """What capital needs of a quote."""

    @property
    def floating_leg(self) -> Estimate: ...

    def fixed_rows(self) -> tuple[FloatArray, FloatArray]: ...


@dataclass(frozen=True, eq=False)
class Trade:
    """A hedge's place in the balance sheet. Figures come in rows, and times are years from the valuation date.

    Attributes:
        best_estimate, fee: Own funds rise by the first and fall by the second.
        term: The fee, fixed rate or premium that it trades at.
        times, modified: Each payment's time and modified duration.
        net: The present value of each expected net payment.
        unit, annuity: What one more unit of the quoted term costs, by date and in all.
        exposed: The time after which mortality no longer matters to it.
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

    def net_at(self, raised: FloatArray | float) -> FloatArray:
        return np.asarray(self.net - np.reshape(raised, (-1, 1)) * self.unit)

    @classmethod
    def of(cls, outcome: Outcome, price: Price, market: Market) -> Trade:
        payoff, size = outcome.payoff, outcome.resized
        discount = outcome.discount * size[:, None]
        premium, paid = price.fixed_rows()
        floating, fixed = best_estimate_rows(outcome), premium * size + (paid * discount).sum(axis=1)
        quoted = payoff.quoted_as
        unit, base = discount * payoff.scale * quoted.unit, (discount * payoff.scale * quoted.base).sum(axis=1)
        # A row in which the hedge has no size still needs a price.
        annuity = np.where(size == 0, 1.0, unit.sum(axis=1) + quoted.upfront)
        # An option's whole premium counts as its fee.
        free = base if payoff.option else quoted.without_fee(floating, base)
        net = (outcome.best_estimate_payments - paid) * discount
        times = payment_times(outcome, market)
        exposed = min(float(times.max()), years_between(market.valuation_date, date(payoff.last_year, 12, 31)))
        term, modified = (fixed - base) / annuity, modified_terms(outcome, market)
        return cls(payoff.term, floating - free, fixed - free, term, times, modified, net, unit, annuity, exposed)


def in_part(amount: Callable[[tuple[str, ...]], FloatArray], shares: Mapping[str, FloatArray]) -> FloatArray:
    """An ``amount`` that depends on the hedges held, when each counts only by a share from 0 to 1.

    With shares of 1 and 0.3, it is 0.3 of the amount with both and 0.7 of that with the first alone.
    """
    if not shares:
        return amount(())
    names, stacked = np.array(list(shares), object), np.array(np.broadcast_arrays(*shares.values()))
    # The shares can rank differently in each row and year, so every set that leads somewhere has a weight.
    ranks = (-stacked).argsort(axis=0, kind="stable").argsort(axis=0).reshape(len(names), -1)
    leading = {tuple(rank < count) for rank in set(map(tuple, ranks.T.tolist())) for count in np.arange(len(names) + 1)}
    total: FloatArray = np.zeros(1)
    for held in map(np.array, sorted(leading)):
        weight = np.maximum(stacked[held].min(axis=0, initial=1) - stacked[~held].max(axis=0, initial=0), 0)
        if weight.any():
            total = total + weight * amount(tuple(names[held]))
    return total


@dataclass(frozen=True, eq=False)
class CapitalProjection:
    """Amounts are by row and year, in money of that year. Year 0 has the figures of ``stress``."""

    outcomes: Outcomes
    stress: Stress
    trades: Mapping[str, Trade]
    rules: CapitalRules
    _mortality: dict[frozenset[str], FloatArray] = field(default_factory=dict, init=False)

    @cached_property
    def years(self) -> FloatArray:
        market = self.outcomes.market
        last = max(payment_times(outcome, market).max() for outcome in self.outcomes.series.values())
        return np.arange(float(max(math.ceil(last), 1)))

    @cached_property
    def discount(self) -> FloatArray:
        market = self.outcomes.market
        return market.curve.discount_years(market.valuation_date, self.years)

    def to_come(self, values: FloatArray, times: FloatArray) -> FloatArray:
        """The value in each year of the payments after it, from their present ``values`` by date."""
        return np.asarray(values @ ((times[:, None] > self.years) | (self.years == 0)) / self.discount)

    def value(self, name: str, raised: FloatArray | float = 0.0) -> FloatArray:
        """A hedge's value to the hedger while it runs, optionally with its quoted term ``raised`` by some amount."""
        trade = self.trades[name]
        return self.to_come(trade.net_at(raised), trade.times) * self.running(trade.maturity)

    def running(self, end: float) -> FloatArray:
        """The share of each year that lies before a time. Today's capital counts a contract in full."""
        return np.where(self.years == 0, 1.0, np.clip(end - self.years, 0, 1))

    @cached_property
    def remaining(self) -> FloatArray:
        """The book's best estimate in each year, as a share of today's."""
        book = self.outcomes.liability
        reserve = self.to_come(book.central * book.discount, payment_times(book, self.outcomes.market))
        if not reserve[0] > 0:
            raise InputError("The book has no pensions left to pay, so it needs no capital. Check its benefits.")
        return np.asarray(reserve / reserve[0])

    def longevity(self, hedges: Sequence[str] = ()) -> FloatArray:
        """The longevity capital, with each hedge in full for as long as it runs."""
        if self.rules.projection == ScrProjection.PROPORTIONAL:
            return self._in_proportion(self.stress.capital, hedges)
        loss = self._shocked[LIABILITY] - sum(self._gain(name) for name in hedges)
        return np.maximum(loss, 0) + np.zeros((ROWS, 1))

    def mortality(self, hedges: Sequence[str] = ()) -> FloatArray:
        if (key := frozenset(hedges)) not in self._mortality:
            self._mortality[key] = self._in_proportion(lambda held: mortality_capital(self.outcomes, held), hedges)
        return self._mortality[key]

    @cached_property
    def _shocked(self) -> dict[str, FloatArray]:
        """Each series' rise in value if the shock began in each year."""
        gains = self.outcomes.gains(Shock(LONGEVITY_SHOCK, tuple(range(len(self.years))), adverse_only=True))
        series = self.outcomes.series.items()
        return {name: gains[name] @ each.discount * each.resized[:, None] / self.discount for name, each in series}

    def _gain(self, name: str) -> FloatArray:
        gain, book = self._shocked[name], self._shocked[LIABILITY]
        running: FloatArray = gain * (self.years < self.trades[name].maturity)
        if self.rules.credit_after_maturity and min(book[0, 0], gain[0, 0]) > 0 and self._ends_early(name):
            running = np.maximum(running, book * (gain[:, :1] / book[:, :1]))
        return running

    def _ends_early(self, name: str) -> bool:
        return bool(self.remaining[self.years >= self.trades[name].exposed].any())

    def _in_proportion(self, capital: Callable[[Sequence[str]], FloatArray], hedges: Sequence[str]) -> FloatArray:
        ends = {name: math.inf if self.rules.credit_after_maturity else self.trades[name].exposed for name in hedges}
        running = {name: self.running(end) for name, end in ends.items()}
        return np.asarray(in_part(lambda held: capital(held)[:, None], running) * self.remaining)
