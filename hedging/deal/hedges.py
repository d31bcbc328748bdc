"""The deal's [[hedges]] tables: each takes its keys from the contract that it builds."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from inspect import signature
from operator import or_
from types import GenericAlias
from typing import Annotated, Any, ClassVar, Literal, cast

from pydantic import Field, create_model

from hedging.book.book import Book
from hedging.book.groups import check_where
from hedging.deal.book import BookSection, Picked, TableSection, build_table
from hedging.deal.section import Format, Inputs, Section, file_format, terms_of
from hedging.instruments.bulk_annuity import BuyIn, BuyOut
from hedging.instruments.contract import Contract
from hedging.instruments.divergence_bond import DivergenceBond
from hedging.instruments.fixed_leg import has_dated_amounts, read_fixed_leg
from hedging.instruments.forwards import Basket, Forward, QForward, SForward
from hedging.instruments.resolved import Size
from hedging.instruments.survivor_bond import SurvivorBond
from hedging.instruments.swap import LongevitySwap
from hedging.instruments.value_hedge import Amount, Quantile, Strike, ValueHedge
from indices.errors import InputError
from indices.extensions import named


@dataclass(frozen=True)
class DealBooks:
    """The deal's own book, if it has one, and the way to build any other."""

    inputs: Inputs
    own: Book | None
    build: Callable[[BookSection], Book]

    def pick(self, synthetic: BookSection | None = None, members: Picked | None = None) -> Book:
        if members:
            book, where = self.pick(synthetic), check_where(members)
            return self.inputs.once(lambda: book.only(where), "only", id(book), where)
        if synthetic is not None:
            return self.build(synthetic)
        if self.own is None:
            raise InputError("This contract is written on a book, and the deal has none. Add a [book] table.")
        return self.own


class HedgeSection(Section):
    """One hedge.

    Args:
        name: What results call it; by default its type.
        type: The kind of contract.
    """

    name: str | None = None
    type: str

    contract: ClassVar[Callable[..., Contract]]

    @property
    def label(self) -> str:
        """What results call the hedge: its name, or else its type."""
        return self.type if self.name is None else self.name

    def terms(self, *leave_out: str) -> dict[str, Any]:
        return self.given("name", "type", *leave_out)

    def build(self, books: DealBooks) -> Contract:
        own = {"book": books.pick()} if "book" in signature(type(self).contract).parameters else {}
        return type(self).contract(**own, **self.terms())


def section_of(name: str, contract: type[Contract], base: type[HedgeSection] = HedgeSection) -> type[HedgeSection]:
    """The table of a contract that needs no more than its own terms and the deal's book."""
    tag: Any = Literal[name]
    table = create_model(f"{contract.__name__}Section", __base__=base, type=(tag, ...))
    table.contract = contract
    return terms_of(contract, "book")(table)


class DatedAmountsSection(Section):
    """A fixed leg by date.

    Args:
        amounts: A file with the columns ``date`` and ``amount``.
    """

    amounts: str
    format: Format | None = None


class _BulkAnnuitySection(HedgeSection):
    """A buy-in or a buy-out.

    Args:
        members: Covers only the members whose rows hold some text, such as ``{ status = "retired" }``.
    """

    members: Picked | None = None

    def build(self, books: DealBooks) -> Contract:
        return type(self).contract(books.pick(members=self.members), **self.terms("members"))


@terms_of(LongevitySwap, "book")
class SwapSection(HedgeSection):
    """A longevity swap.

    Args:
        members: Covers only the members whose rows hold some text, such as ``{ status = ["retired", "widowed"] }``.
        synthetic_book: An index swap's own book; by default the real one.
        collateral_quantile: Asks for the projected collateral at this level, such as 0.99.
    """

    type: Literal["longevity-swap"]
    fixed_leg: list[float] | str | TableSection | DatedAmountsSection | None = None
    members: Picked | None = None
    floating_leg: str = "book"
    synthetic_book: BookSection | None = None
    collateral_quantile: float | None = None

    def build(self, books: DealBooks) -> Contract:
        if self.floating_leg == "book":
            self.refuse("synthetic_book", 'unless floating_leg = "index"')
        else:
            self.refuse("collateral_quantile", "on an index swap, which has no experience of its own")
        terms = self.terms("synthetic_book", "collateral_quantile", "members")
        leg, inputs = self.fixed_leg, books.inputs
        if isinstance(leg, str) and "." in leg and has_dated_amounts(inputs.path(leg)):
            leg = DatedAmountsSection(amounts=leg)
        if isinstance(leg, DatedAmountsSection):
            terms["fixed_leg"] = read_fixed_leg(inputs.path(leg.amounts), file_format(leg.format))
        elif isinstance(leg, str | TableSection):
            terms["fixed_leg"] = build_table(leg, inputs)
        return LongevitySwap(books.pick(self.synthetic_book, self.members), **terms)


class _ForwardSection(HedgeSection):
    """A forward, or a strip of them.

    Args:
        last_reference_year: Makes a strip with one forward a year. ``fixed`` is then a list.
    """

    reference_year: int
    last_reference_year: int | None = None
    notional: Size
    fixed: float | list[float] | None = None

    def _forward(self, **terms: Any) -> Forward:
        forward: Any = type(self).contract(**self.terms("last_reference_year", "notional", "fixed"), **terms)
        return cast(Forward, forward)

    def build(self, books: DealBooks) -> Contract:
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


@terms_of(QForward)
class QForwardSection(_ForwardSection):
    type: Literal["q-forward"]
    contract = QForward


@terms_of(SForward)
class SForwardSection(_ForwardSection):
    type: Literal["s-forward"]
    contract = SForward


class BasketSection(HedgeSection):
    """Forwards of one kind and side, traded as one.

    Args:
        legs: The forwards, each with its own notional.
        notional: Multiplies the legs' notionals.
    """

    type: Literal["basket"]
    legs: list[Annotated[QForwardSection | SForwardSection, Field(discriminator="type")]]
    notional: Size = 1.0

    def build(self, books: DealBooks) -> Contract:
        legs: list[Any] = []
        for section in self.legs:
            section.refuse("name", "on a leg of a basket")
            leg = section.build(books)
            legs += [replace(each, notional=leg.notional) for each in leg.legs] if isinstance(leg, Basket) else [leg]
        return Basket(legs, self.notional)


class StrikeSection(Section):
    """A value hedge's strike, in one of three forms.

    Args:
        amount: Money at maturity.
        quantile: Of the synthetic book's simulated value, as a decimal.
        multiple: The same as a plain number: see ``multiples_of``.
    """

    amount: float | None = None
    quantile: float | None = None
    multiple: float | None = None

    def build(self) -> Strike:
        kind = self.one_of("amount quantile multiple")
        value: float = getattr(self, kind)
        return Amount(value) if kind == "amount" else Quantile(value) if kind == "quantile" else value


@terms_of(ValueHedge, "book")
class ValueHedgeSection(HedgeSection):
    """A layer on a synthetic book's value.

    Args:
        attachment: The value at which the layer starts to pay. A plain number is a multiple.
        detachment: The higher value at which it stops paying more.
        synthetic_book: A book of its own; by default the real one.
    """

    type: Literal["value-hedge"]
    attachment: float | StrikeSection
    detachment: float | StrikeSection
    synthetic_book: BookSection | None = None

    def build(self, books: DealBooks) -> Contract:
        terms = self.terms("synthetic_book")
        terms |= {key: value.build() for key, value in terms.items() if isinstance(value, StrikeSection)}
        return ValueHedge(books.pick(self.synthetic_book), **terms)


@terms_of(SurvivorBond)
class SurvivorBondSection(HedgeSection):
    type: Literal["survivor-bond"]
    coupon: Size
    contract = SurvivorBond


@terms_of(DivergenceBond)
class DivergenceBondSection(HedgeSection):
    type: Literal["divergence-bond"]
    notional: Size
    contract = DivergenceBond


SECTIONS: Mapping[str, type[HedgeSection]] = {
    "longevity-swap": SwapSection,
    "q-forward": QForwardSection,
    "s-forward": SForwardSection,
    "basket": BasketSection,
    "value-hedge": ValueHedgeSection,
    "survivor-bond": SurvivorBondSection,
    "divergence-bond": DivergenceBondSection,
    "buy-in": section_of("buy-in", BuyIn, _BulkAnnuitySection),
    "buy-out": section_of("buy-out", BuyOut, _BulkAnnuitySection),
}


def hedge_tables(installed: Sequence[str] = ()) -> Any:
    """The type of a deal's hedges: those that are built in, and some ``installed`` ones."""
    more = [section_of(name, named("contracts", "type of hedge", name, {}, Contract)) for name in installed]
    return GenericAlias(list, Annotated[reduce(or_, [*SECTIONS.values(), *more]), Field(discriminator="type")])
