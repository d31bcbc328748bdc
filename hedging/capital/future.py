"""The book's capital in each later year, with any of the hedges."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hedging.capital.methods import mortality_capital, payment_times
from hedging.capital.regulation import LONGEVITY_SHOCK
from hedging.capital.resampling import ROWS
from hedging.capital.rules import CapitalRules, ScrProjection
from hedging.capital.stress import Stress
from hedging.capital.trade import Trade
from hedging.instruments.scenario import Shock
from hedging.simulation.outcomes import LIABILITY, Outcomes
from indices.conventions import FloatArray
from indices.errors import InputError


@dataclass(frozen=True, eq=False)
class Future:
    """Amounts are by row and year, in money of that year. Year 0 has the figures of ``stress``."""

    outcomes: Outcomes
    stress: Stress
    trades: Mapping[str, Trade]
    rules: CapitalRules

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
        return np.tile(np.maximum(loss, 0), (ROWS, 1))

    def mortality(self, hedges: Sequence[str] = ()) -> FloatArray:
        return self._in_proportion(lambda held: np.full(ROWS, mortality_capital(self.outcomes, held)), hedges)

    @cached_property
    def _shocked(self) -> dict[str, FloatArray]:
        """Each series' rise in value if the shock began in each year."""
        legs = self.outcomes.shocked(Shock(LONGEVITY_SHOCK, tuple(range(len(self.years))), adverse_only=True))
        series = self.outcomes.series.items()
        return {name: (legs[name] - each.central) @ each.discount / self.discount for name, each in series}

    def _gain(self, name: str) -> FloatArray:
        gain, book = self._shocked[name], self._shocked[LIABILITY]
        running: FloatArray = gain * (self.years < self.trades[name].maturity)
        if self.rules.credit_after_maturity and min(book[0], gain[0]) > 0 and self._ends_early(name):
            running = np.maximum(running, book * (gain[0] / book[0]))
        return running

    def _ends_early(self, name: str) -> bool:
        return bool(self.remaining[self.years >= self.trades[name].exposed].any())

    def _in_proportion(self, capital: Callable[[Sequence[str]], FloatArray], hedges: Sequence[str]) -> FloatArray:
        ends = {name: math.inf if self.rules.credit_after_maturity else self.trades[name].exposed for name in hedges}
        running = [tuple(name for name in hedges if year < ends[name] or not year) for year in self.years]
        today = {held: capital(held) for held in set(running)}
        return np.column_stack([today[held] for held in running]) * self.remaining
