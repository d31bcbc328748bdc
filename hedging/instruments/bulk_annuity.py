"""Buy-ins and buy-outs, as comparisons to a swap."""

from dataclasses import dataclass
from typing import Any

from hedging.book.book import Book, check_book
from hedging.instruments.contract import Contract
from hedging.instruments.observations import Pensions
from hedging.instruments.resolved import Premium, Priced, ResolvedContract, Share
from hedging.market import Market
from indices.errors import Code, check_number, check_rate


@dataclass(frozen=True)
class BuyIn(Contract):
    """For one premium, an insurer pays the hedger ``share`` of the book's pensions for life.

    The insurer prices the pensions under the pricing principle, adds its expenses, and discounts at the curve plus the
    spread that it passes on from its assets.

    Args:
        book: The pensions that are covered.
        share: The share of each pension that is covered, above 0 and at most 1.
        expenses: The insurer's expenses, as a share of each pension.
        spread: What the insurer adds to the discount rate, as a decimal. A positive one lowers the price.
        premium: The agreed price, in money paid at inception; by default the insurer's.

    Raises:
        InputError: If a term is out of range.
    """

    book: Book
    share: float = 1.0
    expenses: float = 0.0
    spread: float = 0.0
    premium: float | None = None

    _discharges = False

    def __post_init__(self) -> None:
        check_book(self.book)
        if not self._discharges:
            object.__setattr__(self, "book", self.book.without_expenses())
        check_number("share", self.share, 0, 1, above=True, hint="Write 0.5 for half the book.")
        check_rate("expenses", self.expenses, 0)
        check_rate("spread", self.spread, -0.05, 0.05)
        if self.premium is not None:
            check_number("premium", self.premium, 0)

    def _costs(self) -> tuple[float, float, dict[str, Any]]:
        """The running and the one-off costs, and the terms behind them."""
        return self.expenses, 0.0, {"type": "buy-in"}

    def resolve(self, market: Market) -> ResolvedContract:
        schedule = market.schedule(self.book)
        running, once, terms = self._costs()
        at_spread = market.curve.shifted(self.spread).discount(market.valuation_date, schedule.dates)

        def figures(priced: Priced) -> dict[str, Any]:
            return {"premium_over_best_estimate": priced.estimate(priced.traded / priced.best_estimate - 1)}

        return ResolvedContract(
            schedule.dates,
            [Pensions(schedule)],
            quoted_as=Premium(markup=(1 + running) * at_spread / schedule.discount, charge=once / self.share),
            size=Share(self.share),
            agreed=None if self.premium is None else self.premium / self.share,
            discharges=self._discharges,
            terms=terms | self.book.covered() | {"expenses": self.expenses, "spread": self.spread},
            figures=figures,
            bounds=(0.0, schedule.most_payable()),
        )


@dataclass(frozen=True)
class BuyOut(BuyIn):
    """A buy-in in which the insurer also takes over the members, and with them any ``expenses`` of the book.

    Args:
        book: The pensions that are covered.
        share: The share of each pension that is covered, above 0 and at most 1.
        expenses: The insurer's expenses, as a share of each pension.
        spread: What the insurer adds to the discount rate, as a decimal. A positive one lowers the price.
        premium: The agreed price, in money paid at inception; by default the insurer's.
        administration: The cost of administering the members, as a share of each pension.
        wind_up: The one-off cost of winding up the scheme, in money.

    Raises:
        InputError: If a term is out of range, or both ``administration`` and the book's own expenses are given.
    """

    administration: float = 0.0
    wind_up: float = 0.0

    _discharges = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_rate("administration", self.administration, 0)
        check_number("wind_up", self.wind_up, 0)
        if self.administration and self.book.expenses is not None:
            Code.DOUBTFUL_TERMS.warn(
                "The buy-out's price has both the book's expenses per life and administration. If they are the same "
                "cost, remove administration."
            )

    def _costs(self) -> tuple[float, float, dict[str, Any]]:
        terms = {"type": "buy-out", "administration": self.administration, "wind_up": self.wind_up}
        return self.expenses + self.administration, self.wind_up, terms
