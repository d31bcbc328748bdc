"""What is known on the valuation date: the curve, the mortality projection and the index's rules."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from hedging.book.book import Book, check_book
from hedging.book.grouping import build_schedule
from hedging.book.schedule import Schedule
from hedging.curves.curve import Curve
from hedging.dates import check_date, first_year
from indices.conventions import FloatArray
from indices.errors import InputError, Note, remembered
from indices.llma.index import Index
from indices.models.fit import Fit
from indices.projection.joint import Joint
from indices.projection.paths import Paths
from indices.projection.projection import Projection
from indices.projection.scenarios import Scenarios
from indices.projection.whatifs import Adjusted
from indices.tables.table import MortalityTable


@dataclass(frozen=True, eq=False, repr=False)
class Market:
    """The market data of a valuation.

    Args:
        valuation_date: The day to which all is discounted.
        curve: The discount curve.
        mortality: A fitted model, which is projected by the default rules, or any scenarios.
        index: The rules by which the index is worked out.
        populations: Further ones by name, which books follow and contracts observe. All are simulated together.

    Raises:
        InputError: If an argument is of the wrong kind, or a fit has not converged.
    """

    valuation_date: date
    curve: Curve
    mortality: Fit | Scenarios
    index: Index = field(default_factory=Index)
    populations: Mapping[str, Fit | Scenarios] = field(default_factory=dict)
    scenarios: Scenarios = field(init=False, repr=False)
    _schedules: dict[Book, tuple[Schedule, list[Note]]] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "valuation_date", check_date("The valuation date", self.valuation_date))
        if not isinstance(self.curve, Curve):
            raise InputError("The curve must be a Curve. Use Curve.flat(rate) or Curve.from_quantlib(structure).")
        if not isinstance(self.populations, Mapping) or not all(isinstance(n, str) and n for n in self.populations):
            raise InputError('populations must name each further population, such as {"uk": fit}.')
        own, others = (
            self._projected(self.mortality),
            {name: self._projected(x) for name, x in self.populations.items()},
        )
        object.__setattr__(self, "scenarios", Joint(own, others) if others else own)

    def _projected(self, mortality: Fit | Scenarios) -> Scenarios:
        if not isinstance(mortality, Fit | Scenarios):
            raise InputError("The mortality must be a fitted model or scenarios, such as LeeCarter().fit(data).")
        scenarios = mortality if isinstance(mortality, Scenarios) else Projection(mortality)
        if (projected := scenarios.central(self.first_year + 1).first_year) > self.first_year:
            if scenarios.listing:
                raise InputError(
                    f"The scenarios start in {projected}, but cover starts in {self.first_year}. Give scenarios "
                    "from that year, and history before it."
                )
            raise InputError(
                f"The mortality data run to {projected - 1}, which is not over on the valuation date "
                f"{self.valuation_date}. Fit years up to {self.first_year - 1}, or value at a later date."
            )
        return scenarios

    def __repr__(self) -> str:
        titles = (repr(part).partition("\n")[0] for part in (self.curve, self.mortality, self.index))
        return "\n  ".join([f"Market on {self.valuation_date}", *titles])

    @property
    def first_year(self) -> int:
        """The calendar year in which cover starts: 2020 for a valuation on 31 December 2019."""
        return first_year(self.valuation_date)[0]

    def discount(self, dates: Sequence[date]) -> FloatArray:
        """Discount factors to the valuation date.

        Args:
            dates: Days of payment.

        Raises:
            InputError: If one comes before the valuation date.
        """
        return self.curve.discount(self.valuation_date, dates)

    def on_curve(self, curve: Curve) -> Market:
        """The same scenarios with another curve."""
        moved = copy.copy(self)
        vars(moved).update(curve=curve, _schedules={})
        return moved

    def with_scenarios(self, scenarios: Scenarios) -> Market:
        """The same books and curve, with other scenarios around the same best estimate."""
        moved = copy.copy(self)
        vars(moved).update(scenarios=scenarios)
        return moved

    def central(self, last_year: int) -> Paths:
        """The central projection through a year.

        Args:
            last_year: The last calendar year.
        """
        return self.scenarios.central(last_year)

    def schedule(self, book: Book) -> Schedule:
        """A book's payments as seen from this market. Contracts on one book share them, and so its lifetimes.

        Args:
            book: What ``read_book`` returns.

        Raises:
            InputError: If the mortality does not cover the book's sexes or ages.
        """
        check_book(book)
        return remembered(self._schedules, book, lambda: self._build(book))

    def _build(self, book: Book) -> Schedule:
        def central(last_year: int) -> Paths:
            # A year more than the book reads may be asked for, and a scenario file need not have it.
            listing = self.scenarios.listing
            return self.unadjusted(min(last_year, listing.last_year) if listing else last_year).of(book.population)

        schedule = build_schedule(book, self.valuation_date, central, self.discount)
        return replace(schedule, population=book.population)

    def quantile_path(self, level: float, last_year: int, population: str | None) -> Paths:
        """One population's path at a quantile, and the others' as is then expected."""
        if isinstance(self.scenarios, Joint):
            return self.scenarios.quantile_path(level, last_year, population or "")
        return self.scenarios.quantile_path(level, last_year)

    def book_of(self, schedule: Schedule) -> Book | None:
        """The book behind one of this market's schedules."""
        return next((book for book, (own, _) in self._schedules.items() if own is schedule), None)

    def best_estimate_pensions(self, book: Book) -> FloatArray:
        """A book's expected pensions on the central projection, on each date of its schedule.

        Args:
            book: What ``read_book`` returns.

        Raises:
            InputError: If the mortality does not cover the book's sexes or ages.
        """
        schedule = self.schedule(book)
        return schedule.expected_on(self.central(schedule.last_year))

    def pensions_on_table(self, book: Book, table: MortalityTable) -> tuple[Schedule, FloatArray]:
        """A book's schedule and expected pensions on a table alone, which neither the model nor a what-if moves."""
        schedule = self.schedule(book.on_table(table))
        return schedule, schedule.expected_on(self.unadjusted(schedule.last_year))

    def unadjusted(self, last_year: int) -> Paths:
        """The central projection before what-ifs. A table set against the one after would cancel them."""
        return _unadjusted(self.scenarios, last_year)

    def sample_size(self, wanted: int) -> int:
        """How many scenarios to run in place of the first so many. A file may be sorted, so it is run whole."""
        return len(listing.labels) if (listing := self.scenarios.listing) else wanted

    def assumptions(self) -> dict[str, Any]:
        """What a result should say about this market."""
        return {
            "valuation_date": self.valuation_date,
            "curve": self.curve.assumptions(),
            "mortality": self.scenarios.assumptions(),
            "index": self.index.assumptions(),
        }


def _unadjusted(scenarios: Scenarios, last_year: int) -> Paths:
    if isinstance(scenarios, Joint):
        return Paths.together({name: _unadjusted(part, last_year) for name, part in scenarios.parts.items()})
    return (
        _unadjusted(scenarios.scenarios, last_year) if isinstance(scenarios, Adjusted) else scenarios.central(last_year)
    )
