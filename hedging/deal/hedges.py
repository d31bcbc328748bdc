"""The deal's [[hedges]] tables: one class for each type of contract."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from typing import Annotated, Any, ClassVar, Literal, TypeAlias

from pydantic import Field

from hedging.book.book import Book
from hedging.deal.book import BookSection
from hedging.deal.section import Inputs, Section, Span
from hedging.deal.table import TableSection, build_table
from hedging.instruments.basket import Basket
from hedging.instruments.bulk_annuity import BuyIn, BuyOut
from hedging.instruments.contract import Contract
from hedging.instruments.forward import Forward
from hedging.instruments.q_forward import QForward
from hedging.instruments.s_forward import SForward
from hedging.instruments.survivor_bond import SurvivorBond
from hedging.instruments.swap import LongevitySwap
from hedging.instruments.value_hedge import Amount, Quantile, Strike, ValueHedge
from indices.errors import InputError

Size: TypeAlias = float | Literal["optimal"]


@dataclass(frozen=True)
class Books:
    """The deal's own book, if it has one, and the way to build any other."""

    inputs: Inputs
    own: Book | None
    build: Callable[[BookSection], Book]

    def pick(self, synthetic: BookSection | None = None) -> Book:
        if synthetic is not None:
            return self.build(synthetic)
        if self.own is None:
            raise InputError("This contract is written on a book, and the deal has none. Add a [book] table.")
        return self.own


class HedgeSection(Section):
    name: str | None = None
    type: str

    @property
    def label(self) -> str:
        """What results call the hedge: its name, or else its type."""
        return self.type if self.name is None else self.name

    def terms(self, *leave_out: str) -> dict[str, Any]:
        return self.given("name", "type", *leave_out)

    def build(self, books: Books) -> Contract:
        raise NotImplementedError

    def cohorts(self) -> list[tuple[str, int]]:
        """The sex and youngest age of each index value that the contract reads, other than a book's."""
        return []


class SwapSection(HedgeSection):
    type: Literal["longevity-swap"]
    fee: float | list[float] | None = None
    share: Size = 1.0
    start: date | None = None
    maturity: date | None = None
    fixed_leg: list[float] | str | TableSection | None = None
    floating_leg: str = "book"
    synthetic_book: BookSection | None = None
    collateral_quantile: float | None = None

    def build(self, books: Books) -> Contract:
        if self.floating_leg == "book":
            self.refuse("synthetic_book", 'unless floating_leg = "index"')
        else:
            self.refuse("collateral_quantile", "on an index swap, which has no experience of its own")
        terms = self.terms("synthetic_book", "collateral_quantile")
        if isinstance(self.fixed_leg, str | TableSection):
            terms["fixed_leg"] = build_table(self.fixed_leg, books.inputs)
        return LongevitySwap(books.pick(self.synthetic_book), **terms)


class _ForwardSection(HedgeSection):
    sex: str
    reference_year: int
    last_reference_year: int | None = None
    maturity: date | None = None
    notional: Size
    multiplier: float = 1.0
    fixed: float | list[float] | None = None
    side: str = "hedger"

    _contract: ClassVar[Callable[..., Forward]]

    def _forward(self, **terms: Any) -> Forward:
        return type(self)._contract(**self.terms("last_reference_year", "notional", "fixed"), **terms)

    def build(self, books: Books) -> Contract:
        if self.last_reference_year is None:
            if isinstance(self.fixed, list):
                raise InputError("fixed is a list, which only a strip has. Give one rate, or last_reference_year.")
            return self._forward(notional=self.notional, fixed=self.fixed)
        years = range(self.reference_year, self.last_reference_year + 1)
        if not 1 <= len(years) <= 150:
            raise InputError(f"last_reference_year is {years.stop - 1}; give {years.start} or up to 149 years later.")
        strip = Basket.strip(self._forward(), years, self.notional)
        if self.fixed is None:
            return strip
        if not isinstance(self.fixed, list) or len(self.fixed) != len(years):
            raise InputError(f"The strip has {len(years)} reference years, so fixed must be a list of that many rates.")
        return replace(strip, legs=[replace(leg, fixed=rate) for leg, rate in zip(strip.legs, self.fixed, strict=True)])


class QForwardSection(_ForwardSection):
    type: Literal["q-forward"]
    ages: int | Span

    _contract = QForward

    def cohorts(self) -> list[tuple[str, int]]:
        return [(self.sex, min(self.ages) if isinstance(self.ages, list) else self.ages)]


class SForwardSection(_ForwardSection):
    type: Literal["s-forward"]
    age: int

    _contract = SForward

    def cohorts(self) -> list[tuple[str, int]]:
        return [(self.sex, self.age)]


class BasketSection(HedgeSection):
    type: Literal["basket"]
    legs: list[Annotated[QForwardSection | SForwardSection, Field(discriminator="type")]]
    notional: Size = 1.0

    def build(self, books: Books) -> Contract:
        legs: list[Any] = []
        for section in self.legs:
            section.refuse("name", "on a leg of a basket")
            leg = section.build(books)
            legs += [replace(each, notional=leg.notional) for each in leg.legs] if isinstance(leg, Basket) else [leg]
        return Basket(legs, self.notional)

    def cohorts(self) -> list[tuple[str, int]]:
        return [cohort for leg in self.legs for cohort in leg.cohorts()]


class StrikeSection(Section):
    amount: float | None = None
    quantile: float | None = None
    multiple: float | None = None

    def build(self) -> Strike:
        kind = self.one_of("amount quantile multiple")
        value: float = getattr(self, kind)
        return Amount(value) if kind == "amount" else Quantile(value) if kind == "quantile" else value


class ValueHedgeSection(HedgeSection):
    type: Literal["value-hedge"]
    maturity: date
    attachment: float | StrikeSection
    detachment: float | StrikeSection
    premium: float | None = None
    share: Size = 1.0
    past_payments: bool = True
    refit_years: int | None = None
    data_lag: int = 0
    synthetic_book: BookSection | None = None

    def build(self, books: Books) -> Contract:
        terms = self.terms("synthetic_book")
        terms |= {key: value.build() for key, value in terms.items() if isinstance(value, StrikeSection)}
        return ValueHedge(books.pick(self.synthetic_book), **terms)


class SurvivorBondSection(HedgeSection):
    type: Literal["survivor-bond"]
    sex: str
    age: int
    coupon: Size
    years: int = SurvivorBond.years
    lag_years: int = 0
    price: float | None = None
    spread: float | None = None

    def build(self, books: Books) -> Contract:
        return SurvivorBond(**self.terms())

    def cohorts(self) -> list[tuple[str, int]]:
        return [(self.sex, self.age)]


class _BulkAnnuitySection(HedgeSection):
    share: float = 1.0
    expenses: float = 0.0
    spread: float = 0.0
    premium: float | None = None


class BuyInSection(_BulkAnnuitySection):
    type: Literal["buy-in"]

    def build(self, books: Books) -> Contract:
        return BuyIn(books.pick(), **self.terms())


class BuyOutSection(_BulkAnnuitySection):
    type: Literal["buy-out"]
    administration: float = 0.0
    wind_up: float = 0.0

    def build(self, books: Books) -> Contract:
        return BuyOut(books.pick(), **self.terms())


AnyHedge: TypeAlias = Annotated[
    SwapSection
    | QForwardSection
    | SForwardSection
    | BasketSection
    | ValueHedgeSection
    | SurvivorBondSection
    | BuyInSection
    | BuyOutSection,
    Field(discriminator="type"),
]
