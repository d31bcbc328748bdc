"""A contract resolved in a market: all that pricing, basis risk, capital and settlement know of one."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from datetime import date
from enum import StrEnum
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np
import pandas as pd

from hedging.book.schedule import Schedule
from hedging.instruments.observations import Cover, IndexYear, Observation
from hedging.instruments.scenario import Scenario
from hedging.replicates import estimate
from indices.conventions import BoolArray, FloatArray
from indices.errors import InputError
from indices.estimate import Estimate

Size: TypeAlias = float | Literal["optimal"]
Workings: TypeAlias = Callable[[Scenario], Mapping[str, pd.DataFrame]]


class Term(StrEnum):
    """The term that a contract's price is quoted in."""

    FEE = "fee"
    FIXED_RATE = "fixed_rate"
    PREMIUM = "premium"


@dataclass(frozen=True, eq=False, kw_only=True)
class Quotation:
    """How a price becomes the fixed leg: the hedger pays ``base`` + price × ``unit`` on each date, per unit of size.

    The seller asks for each floating payment times ``markup``, plus the one-off ``charge``. ``key`` is the name under
    which the contract takes an agreed price.
    """

    term: ClassVar[Term]
    upfront: ClassVar[float] = 0.0
    """What one unit of the price costs at inception."""

    base: FloatArray | float = 0.0
    unit: FloatArray | float = 0.0
    markup: FloatArray | float = 1.0
    charge: float = 0.0
    key: str = ""

    def payments(self, price: FloatArray | float) -> FloatArray:
        """The fixed leg on the payment dates."""
        return np.asarray(self.base + price * self.unit)

    def annuity(self, discount: FloatArray) -> float:
        """The present value of one more unit of the price."""
        return float(np.sum(self.unit * discount)) + self.upfront

    def price_for(self, value: FloatArray, discount: FloatArray) -> FloatArray:
        """The price at which the fixed leg has this present value."""
        return np.asarray((value - np.sum(self.base * discount)) / self.annuity(discount))

    def asked(self, payments: FloatArray, discount: FloatArray) -> FloatArray:
        """What the seller asks for a floating leg."""
        return np.asarray(payments @ (discount * self.markup) + self.charge)

    def quoted(self, price: Any, size: Any) -> Any:
        """A price as a quote shows it."""
        return price

    def expected(self, floating: FloatArray, discount: FloatArray, size: FloatArray) -> FloatArray:
        """What a quote shows as expected, given the floating leg's value."""
        return floating * size

    def without_fee(self, floating: FloatArray, base: FloatArray) -> FloatArray:
        """What the fixed leg would be worth if the hedge had no fee, given its two legs' best estimates."""
        return floating


@dataclass(frozen=True, eq=False, kw_only=True)
class Premium(Quotation):
    """One payment at inception. A quote shows it in money.

    Args:
        base: What the hedger pays on each date at a price of 0, in money for a size of 1.
        unit: What one unit of the price adds to each of those payments.
        markup: The factor by which the seller multiplies each floating payment when it asks a price.
        charge: The seller's one-off charge, in money for a size of 1.
        key: The name of the contract's field that holds an agreed price.
    """

    term, upfront = Term.PREMIUM, 1.0
    key: str = "premium"

    def quoted(self, price: Any, size: Any) -> Any:
        return price * size


@dataclass(frozen=True, eq=False, kw_only=True)
class FixedRate(Quotation):
    """A rate that is exchanged for an index value: the hedger pays the rate times ``unit``.

    Args:
        base: What the hedger pays on each date at a price of 0, in money for a size of 1.
        unit: What one unit of the price adds to each of those payments.
        markup: The factor by which the seller multiplies each floating payment when it asks a price.
        charge: The seller's one-off charge, in money for a size of 1.
        key: The name of the contract's field that holds an agreed price.
    """

    term = Term.FIXED_RATE
    unit: FloatArray | float = 1.0
    key: str = "fixed"

    def expected(self, floating: FloatArray, discount: FloatArray, size: FloatArray) -> FloatArray:
        return self.price_for(floating, discount)


@dataclass(frozen=True, eq=False, kw_only=True)
class Fee(Quotation):
    """A loading on the ``base`` payments, which are also its ``unit`` unless that is given.

    Args:
        base: What the hedger pays on each date at a price of 0, in money for a size of 1.
        unit: What one unit of the price adds to each of those payments.
        markup: The factor by which the seller multiplies each floating payment when it asks a price.
        charge: The seller's one-off charge, in money for a size of 1.
        key: The name of the contract's field that holds an agreed price.
    """

    term = Term.FEE
    key: str = "fee"

    def __post_init__(self) -> None:
        if not np.any(self.unit):
            object.__setattr__(self, "unit", self.base)

    def without_fee(self, floating: FloatArray, base: FloatArray) -> FloatArray:
        return base


@dataclass(frozen=True)
class Notional:
    """A size in money.

    Args:
        amount: Above 0, or "optimal" for the size that minimises the hedged book's variance.
        key: The name of the contract's field that holds it.
    """

    amount: Size = 1.0
    key: str = "notional"

    in_percent: ClassVar[bool] = False


@dataclass(frozen=True)
class Share(Notional):
    """A size as a share of what is covered.

    Args:
        amount: A decimal above 0, or "optimal" for the share that minimises the hedged book's variance.
        key: The name of the contract's field that holds it.
    """

    key: str = "share"

    in_percent = True


@dataclass(frozen=True, eq=False)
class Linear:
    """Each date pays one observed number, in order, multiplied by ``times``."""

    times: FloatArray | float = 1.0

    def __call__(self, observed: FloatArray) -> FloatArray:
        return observed if isinstance(self.times, float) and self.times == 1 else observed * self.times


@dataclass(frozen=True)
class Priced:
    """What a contract's own figures can be worked out from, for a size of 1.

    The arrays come in rows: first the whole simulation, then halves of it. ``estimate`` turns rows into a figure.
    """

    underlying: FloatArray | None
    """By scenario, if the contract observes a single number."""
    best_estimate: float
    expected: FloatArray
    """The mean floating leg by date."""
    priced: FloatArray
    """The floating leg by date, under the pricing principle."""
    fair: FloatArray
    """The fair price."""
    traded: FloatArray
    """The agreed price, or else the fair one."""

    @staticmethod
    def estimate(rows: FloatArray) -> Estimate:
        return estimate(rows)


@dataclass(frozen=True, eq=False)
class ResolvedContract:
    """On each of ``dates`` the hedger receives size × (floating leg − fixed leg).

    The functions in it travel to other threads and machines, so they must not refer to the market.

    Args:
        dates: The days of payment.
        observes: What it reads, such as an ``IndexRate``.
        pays: From the observed numbers, by scenario and column, to the money that the hedger receives for a size of 1,
            by scenario and date. By default each date pays its own number.
        quoted_as: A ``Premium``, a ``FixedRate`` or a ``Fee``.
        size: A ``Notional`` or a ``Share``. For a deal to accept "optimal", annotate the contract's field ``float |
            Literal["optimal"]``.
        agreed: The price for a size of 1: one number, one for each date, or a function of the mean floating leg in
            rows. By default the contract trades at the fair price.
        linear: Whether its best estimate is its value on the central projection. By default only if ``pays`` is left
            out; otherwise it is valued as an option, at its mean payoff.
        protects: Whether, at a positive size, the hedger gains when lives are longer.
        bounds: The least and the most that each floating payment can be at a size of 1. A simulated payoff or a price
            outside them is refused.
        discharges: Whether the seller takes over the pensions that it covers, so that the hedger has no claim left on
            it.
        terms: The terms as struck, for the result. By default, the contract's own fields.
        calibrate: For terms set from the simulated distribution: the final contract, given the one observed number by
            scenario.
        figures: Works out further figures for the result, such as a probability of attaching.
        workings: Works out named tables for a settlement statement, in place of the observations' own.
        source: Set by the library: turns each scenario into the one that the contract reads.
        source_year: Set by the library: the last calendar year that ``source`` needs.
        fixings: Set by a settlement: the agreed values of the first observed numbers.
    """

    dates: Sequence[date]
    observes: Sequence[Observation]
    pays: Callable[[FloatArray], FloatArray] = field(default_factory=Linear)
    _: KW_ONLY
    quoted_as: Quotation = field(default_factory=Premium)
    size: Notional = field(default_factory=Notional)
    agreed: FloatArray | float | Callable[[FloatArray], FloatArray] | None = None
    linear: bool | None = None
    protects: bool = True
    bounds: tuple[FloatArray | float, FloatArray | float] = (-np.inf, np.inf)
    discharges: bool = False
    terms: Mapping[str, Any] = field(default_factory=dict)
    calibrate: Callable[[FloatArray], ResolvedContract] | None = None
    figures: Callable[[Priced], Mapping[str, Any]] | None = None
    workings: Workings | None = None
    source: Callable[[Scenario], Scenario] | None = None
    source_year: int = 0
    fixings: Sequence[float] = ()

    @property
    def last_year(self) -> int:
        return max(self.source_year, *(each.last_year for each in self.observes))

    @property
    def scale(self) -> float:
        """The size, which is 1 until an optimal one has been found."""
        return 1.0 if self.size.amount == "optimal" else float(self.size.amount)

    @property
    def term(self) -> Term:
        return self.quoted_as.term

    @property
    def option(self) -> bool:
        """Whether its best estimate is its mean payoff."""
        return not (isinstance(self.pays, Linear) if self.linear is None else self.linear)

    @property
    def covers(self) -> Cover | None:
        """For indemnity cover, which has no basis risk: the book and its share by date."""
        return self.observes[0].cover(not self.option) if len(self.observes) == 1 else None

    @property
    def is_cover(self) -> bool:
        """Whether it is linear in actual pensions, so that its mean needs no lifetimes."""
        return self.covers is not None and not self.option

    @property
    def books(self) -> list[Schedule]:
        return [book for each in self.observes for book in each.books]

    @property
    def is_open(self) -> bool:
        """Whether a simulation must still set its price, size or strikes."""
        return self.agreed is None or callable(self.agreed) or self.size.amount == "optimal" or bool(self.calibrate)

    def index_years(self, columns: BoolArray | None = None) -> Iterator[IndexYear]:
        """The index values behind some of the observed numbers; by default all."""
        edges = np.cumsum([each.width for each in self.observes])
        wanted = np.ones(edges[-1], bool) if columns is None else columns
        for each, own in zip(self.observes, np.split(wanted, edges[:-1]), strict=True):
            yield from each.index_years(own) if own.any() else ()

    def needed_for(self, due: BoolArray) -> BoolArray:
        """The observed numbers that some payments depend on.

        Where each date pays its own number, those are the dates' own. Otherwise they are all whose year has ended,
        unless the bounds already fix the payments.
        """
        widths, (least, most) = [each.width for each in self.observes], self.limits()
        if self.option and (least == most)[due].all():
            return np.zeros(sum(widths), bool)
        if sum(widths) == len(due) and (isinstance(self.pays, Linear) or len(widths) == 1):
            return due
        last = max(day for day, is_due in zip(self.dates, due, strict=True) if is_due)
        ended = [date(each.last_year, 12, 31) <= last or bool(due[-1]) for each in self.observes]
        return np.repeat(ended, widths)

    def tables(self, scenario: Scenario) -> Mapping[str, pd.DataFrame]:
        """What a settlement statement shows of the first scenario."""
        if self.workings is not None:
            return self.workings(scenario)
        each = [observation.workings(scenario) for observation in self.observes]
        found = {name: [own[name] for own in each if name in own] for tables in each for name in tables}
        return {name: pd.concat(parts).drop_duplicates(ignore_index=True) for name, parts in found.items()}

    def observed(self, scenario: Scenario) -> FloatArray:
        """The observed numbers, by scenario and column."""
        scenario = scenario if self.source is None else self.source(scenario)
        # The last is usually the longest, and reading it first graduates all its years at once.
        columns = [each.read(scenario) for each in reversed(self.observes)][::-1]
        seen = np.hstack(columns) if columns[1:] or len(self.fixings) else columns[0]
        if len(self.fixings):
            seen[:, : len(self.fixings)] = self.fixings
        return seen

    def leg(self, observed: FloatArray) -> FloatArray:
        """The floating leg that follows from observations, by scenario and date."""
        # A user's function may change its argument, which others still read.
        leg = np.asarray(self.pays(observed if isinstance(self.pays, Linear) else observed.copy()), dtype=np.float64)
        leg = leg[:, None] if leg.ndim == 1 else leg
        if leg.shape != (len(observed), len(self.dates)):
            raise InputError(
                f"A floating leg must be finite numbers by scenario and date, of shape "
                f"{(len(observed), len(self.dates))}; this one has the shape {leg.shape}. Check the contract's payoff."
            )
        if not np.isfinite(leg).all():
            raise InputError("A floating leg must be finite numbers, and this one is not. Check the contract's payoff.")
        return leg * self.scale

    def leg_in(self, scenario: Scenario) -> FloatArray:
        return self.leg(self.observed(scenario))

    def limits(self) -> FloatArray:
        """The least and the most that each floating payment can be at this size, by date."""
        ends = np.array([np.broadcast_to(end, len(self.dates)) for end in self.bounds], np.float64)
        return np.sort(ends * self.scale, axis=0) if self.scale else np.zeros_like(ends)

    def seen_through(self, source: Callable[[Scenario], Scenario], last_year: int = 0) -> ResolvedContract:
        """The same contract, which reads ``source(scenario)`` in place of each scenario, through ``last_year``."""
        inner = self.source
        both = source if inner is None else lambda scenario: inner(source(scenario))
        return replace(self, source=both, source_year=max(self.source_year, last_year))

    def scaled(self, scale: float) -> ResolvedContract:
        """The same contract in another size. A negative one is the other side."""
        return replace(self, size=replace(self.size, amount=scale))
