"""Figures with their units, shown with no more digits than their Monte Carlo errors support."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import TypeAlias

from hedging.deal.result import DealResult
from hedging.instruments.contract import Term
from hedging.simulation.outcome import Outcome
from indices.estimate import Estimate

Figure: TypeAlias = Estimate | float | None

_UNITS = {1.0: "", 1e3: "thousand", 1e6: "million", 1e9: "billion"}


def supported(figure: Estimate | float, scale: float, places: int) -> int | None:
    """The decimals down to the error's first digit, and at most ``places``. None for an exact figure."""
    value, se = float(figure) * scale, getattr(figure, "se", 0.0) * scale
    if not se > 1e-9 * max(abs(value), 10.0**-places):
        return None
    return min(-math.floor(math.log10(float(f"{se:.0e}"))), places)


def number(figure: Figure, scale: float = 1.0, places: int = 2, suffix: str = "") -> str:
    """A figure times ``scale``. A simulated one stops at its error's first digit, or at ``places`` if that is sooner.

    >>> number(Estimate(0.012628, 0.000098), 100, 3, "%"), number(Estimate(5.0772e9, 3.2e7), 1e-6), number(1234.5678)
    ('1.26 ± 0.01%', '5,080 ± 30', '1,234.57')
    """
    if figure is None or not math.isfinite(figure):
        return "n/a"
    value, se = float(figure) * scale, getattr(figure, "se", 0.0) * scale
    if not math.isfinite(se):
        return f"{value:z,.{places}f}{suffix} ± n/a"
    if (digits := supported(figure, scale, places)) is None:
        return f"{value:z,.{places}f}{suffix}"
    # Rounded up to the last digit shown, so that a simulated figure never looks exact.
    shown = [round(value, digits), max(round(se, digits), 10.0**-digits)]
    return " ± ".join(f"{part:z,.{max(digits, 0)}f}" for part in shown) + suffix


@dataclass(frozen=True)
class Money:
    """Amounts in one unit, chosen to suit a deal's size."""

    unit: float
    currency: str | None

    @classmethod
    def suited_to(cls, size: float, currency: str | None) -> Money:
        return cls(max(unit for unit in _UNITS if unit == 1 or abs(size) >= 100 * unit), currency)

    @classmethod
    def of(cls, result: DealResult) -> Money:
        """The unit that suits a deal's book or, without one, its largest hedge."""
        sizes = [abs(outcome.best_estimate) for outcome in result.outcomes.series.values()]
        size = result.outcomes.liability.best_estimate if result.setup.book else max(sizes)
        return cls.suited_to(size, result.deal.tables.valuation.currency)

    @property
    def label(self) -> str:
        if not self.currency:
            return "money" if self.unit == 1 else f"{_UNITS[self.unit]}s"
        return f"{self.currency} {_UNITS[self.unit]}".strip()

    @property
    def whole(self) -> Money:
        return Money(1.0, self.currency)

    def __call__(self, figure: Figure) -> str:
        return number(figure, 1 / self.unit)


class Unit(Enum):
    MONEY = auto()
    """Shown in the deal's unit, such as millions."""
    AMOUNT = auto()
    """Money that is always shown in full."""
    PERCENT = auto()
    MULTIPLE = auto()
    NUMBER = auto()
    WHOLE = auto()
    """A year, an age or a seed, with no separator of thousands."""


@dataclass(frozen=True)
class Cell:
    """A figure of a table. It stays a number until a page or a terminal shows it."""

    figure: Figure
    unit: Unit = Unit.NUMBER
    places: int = 2

    def text(self, money: Money) -> str:
        if self.unit == Unit.WHOLE:
            return str(self.figure)
        scale = {Unit.MONEY: 1 / money.unit, Unit.PERCENT: 100}.get(self.unit, 1)
        return number(self.figure, scale, self.places, {Unit.PERCENT: "%", Unit.MULTIPLE: "×"}.get(self.unit, ""))


def in_money(figure: Figure) -> Cell:
    return Cell(figure, Unit.MONEY)


def in_full(figure: Figure) -> Cell:
    return Cell(figure, Unit.AMOUNT, 0 if figure is None or abs(float(figure)) >= 100 or not float(figure) else 2)


def in_percent(figure: Figure, places: int = 1) -> Cell:
    return Cell(figure, Unit.PERCENT, places)


def counted(count: float) -> Cell:
    return Cell(count, places=0)


def whole(year: int) -> Cell:
    return Cell(int(year), Unit.WHOLE, 0)


def as_quoted(figure: Figure, term: Term | str) -> Cell:
    """A fee or fixed rate in percent, or else money."""
    return in_percent(figure, 3) if term in (Term.FEE, Term.FIXED_RATE) else in_money(figure)


def as_size(size: Estimate | float, outcome: Outcome) -> Cell:
    """A hedge's size: a share of the pensions or of the layer that it covers, a multiple, or money."""
    payoff = outcome.payoff
    if payoff.term == Term.FEE or payoff.covers is not None or payoff.option:
        return in_percent(size, 0 if size == 1 else 1)
    return Cell(size, Unit.MULTIPLE, 3) if abs(float(size)) < 100 else in_money(size)
