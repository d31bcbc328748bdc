"""The funding basis, and what a book and its hedges are worth on it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hedging.book.book import Book
from hedging.book.groups import check_multiples
from hedging.book.overlap import overlapping
from hedging.book.schedule import Schedule
from hedging.curves.curve import Curve
from hedging.market import Market
from hedging.pricing.quote import Quote
from hedging.simulation.outcomes import Outcomes
from indices.conventions import FloatArray
from indices.errors import InputError, check_kind, check_rate
from indices.tables.table import MortalityTable

_ROUNDING = 1e-9


@dataclass(frozen=True)
class FundingBasis:
    """The assumptions behind a scheme's technical provisions. By default they are the best estimate's.

    Args:
        curve: Replaces the market's discount curve.
        spread: Is added to every annual effective zero rate, as in "gilts plus 0.5%".
        table: Replaces all of the book's mortality, with the table's own improvements.
        mortality_multiple: A further multiple of the force of mortality: one number, or one for each sex.

    Raises:
        InputError: If an argument is of the wrong kind, the spread is beyond ±10%, or a multiple is out of range.
    """

    curve: Curve | None = None
    spread: float = 0.0
    table: MortalityTable | None = None
    mortality_multiple: float | Mapping[str, float] = 1.0

    def __post_init__(self) -> None:
        check_kind("The funding curve", self.curve, Curve | None, "Pass one such as Curve.flat(0.04).")
        check_rate("The funding spread", self.spread, -0.1, 0.1)
        check_kind("The funding table", self.table, MortalityTable | None, "Pass what read_table returns.")
        check_multiples("The funding mortality_multiple", self.mortality_multiple)

    def discount_curve(self, market: Market) -> Curve:
        curve = market.curve if self.curve is None else self.curve
        return curve.shifted(self.spread) if self.spread else curve

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), **{name: part.assumptions() for name in ("curve", "table") if (part := vars(self)[name])}}


class OnFundingBasis:
    """Some outcomes on a funding basis. Values come in rows, and ``discounted`` are the outcomes on its curve."""

    def __init__(self, outcomes: Outcomes, basis: FundingBasis) -> None:
        self._outcomes, self._basis, self._paid = outcomes, basis, dict[Book, FloatArray]()
        self.discounted = outcomes
        if (curve := basis.discount_curve(outcomes.market)) is not outcomes.market.curve:
            key = "funding curve", basis.curve, basis.spread
            series = outcomes.shared(key, lambda whole: whole.discounted_on(curve))
            self.discounted = Outcomes(outcomes.market.on_curve(curve), outcomes.book, outcomes.simulation, series)

    def provisions(self) -> float:
        """The book's technical provisions."""
        assert self._outcomes.book is not None
        return float(self._present_values(self._outcomes.book).sum())

    def floating_leg(self, name: str) -> FloatArray:
        """Cover of the scheme's own pensions is valued as those are. Any other hedge keeps its best estimate."""
        hedge = self.discounted.hedge(name)
        if (covers := hedge.payoff.covers) is None or not self._outcomes.holds(covers[0]):
            return self.best_estimate(name)
        book = self._outcomes.market.book_of(covers[0])
        assert book is not None
        values = self._present_values(book)
        # Cover for life also holds for any later ages that the funding table has.
        shares = covers[1][np.minimum(np.arange(len(values)), len(covers[1]) - 1)]
        return np.asarray(values @ shares * hedge.payoff.scale * hedge.resized)

    def best_estimate(self, name: str) -> FloatArray:
        """The floating leg with no prudence in mortality."""
        hedge = self.discounted.hedge(name)
        return np.asarray(hedge.best_estimate_payments @ hedge.discount * hedge.resized)

    def matched(self, names: Iterable[str]) -> float:
        """The share of some hedges' cover that meets pensions the scheme still owes, where that share is least."""
        cover: dict[Schedule, FloatArray] = {}
        for payoff in (self._outcomes.hedge(name).payoff for name in names):
            if payoff.covers is not None and self._outcomes.holds(schedule := payoff.covers[0]):
                kinds = np.outer([payoff.discharges, not payoff.discharges], payoff.covers[1] * payoff.scale)
                cover[schedule] = cover.get(schedule, 0.0) + kinds
        least = 1.0
        for together in overlapping({schedule: self._outcomes.market.book_of(schedule) for schedule in cover}):
            shares = np.zeros((2, max(len(each.dates) for each in together)))
            for schedule in together:
                shares[:, : len(schedule.dates)] += cover[schedule]
            bought_out, insured = shares
            if bought_out.max() > 1 + _ROUNDING:
                raise InputError("it buys out some pensions more than once. Lower a share, or hold one buy-out.")
            over = (insured > 0) & (bought_out + insured > 1 + _ROUNDING)
            least = float(np.min((1 - bought_out[over]) / insured[over], initial=least))
        return least

    def paid_for(self, quote: Quote) -> FloatArray:
        """The premium and the fixed leg, as traded."""
        hedge = self.discounted.hedge(quote.name)
        premium, fixed = quote.fixed_rows()
        return np.asarray((premium + fixed @ hedge.discount) * hedge.resized)

    def _present_values(self, book: Book) -> FloatArray:
        """A book's expected payments by date, discounted."""
        if book not in self._paid:
            basis, market = self._basis, self._outcomes.market
            schedule = market.schedule(book.rebased(basis.table, basis.mortality_multiple))
            central = (market.central if basis.table is None else market.unadjusted)(schedule.last_year)
            self._paid[book] = schedule.expected_on(central) * self.discounted.market.discount(schedule.dates)
        return self._paid[book]
