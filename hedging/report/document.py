"""What a report is made of. The page, the workbook and the terminal all show these same tables."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from enum import Enum, auto
from typing import TypeAlias

from hedging.deal.result import DealResult
from hedging.instruments.resolved import Term
from hedging.simulation.outcome import Outcome
from indices.charts.style import Axes
from indices.estimate import Estimate, formatted

Figure: TypeAlias = Estimate | float | None

_UNITS = {1.0: "", 1e3: "thousand", 1e6: "million", 1e9: "billion"}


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
    def in_sentence(self) -> str:
        """The unit as it follows an amount, such as "million EUR"."""
        return f"{_UNITS[self.unit]} {self.currency or ''}".strip()

    @property
    def whole(self) -> Money:
        return Money(1.0, self.currency)

    def __call__(self, figure: Figure) -> str:
        return formatted(figure, 1 / self.unit)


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
    """A figure of a table. It stays a number until a page or a terminal shows it.

    ``marks`` are the numbers of those of the table's cautions that touch it.
    """

    figure: Figure
    unit: Unit = Unit.NUMBER
    places: int = 2
    marks: Sequence[int] = ()

    def text(self, money: Money) -> str:
        if self.unit == Unit.WHOLE:
            return str(self.figure)
        scale = {Unit.MONEY: 1 / money.unit, Unit.PERCENT: 100}.get(self.unit, 1)
        return formatted(self.figure, scale, self.places, {Unit.PERCENT: "%", Unit.MULTIPLE: "×"}.get(self.unit, ""))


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
    if payoff.size.in_percent:
        return in_percent(size, 0 if size == 1 else 1)
    return Cell(size, Unit.MULTIPLE, 3) if abs(float(size)) < 100 else in_money(size)


Entry: TypeAlias = Cell | date | str


def shown(entry: Entry, money: Money) -> str:
    return entry.text(money) if isinstance(entry, Cell) else str(entry)


@dataclass(frozen=True)
class ReportTable:
    """The first ``labels`` columns name a row. ``groups`` has a heading for each column, shared by its neighbours.

    ``cautions`` are warnings about its figures, which are numbered and shown with it. ``money`` names its
    currency, if that is not the report's.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Entry]]
    notes: Sequence[str] = ()
    labels: int = 1
    groups: Sequence[str] = ()
    half: bool = False
    cautions: Sequence[str] = ()
    money: Money | None = None

    def unit(self, money: Money) -> str:
        """The unit of the table's amounts, if it has any."""
        money = self.money or money
        units = {entry.unit for row in self.rows for entry in row if isinstance(entry, Cell)}
        return money.label if Unit.MONEY in units else money.whole.label if Unit.AMOUNT in units else ""

    def split(self, widths: Sequence[int], limit: int) -> list[ReportTable]:
        """The table in parts no wider than ``limit``, each with the labels and at least one other column."""
        labels, parts = list(range(self.labels)), list[list[int]]()
        for at in range(self.labels, len(widths)):
            if not parts or sum(widths[column] for column in [*parts[-1], at]) > limit:
                parts.append(labels.copy())
            parts[-1].append(at)
        if len(parts) < 2:
            return [self]
        return [
            replace(
                self,
                title=self.title if part is parts[0] or not self.title else f"{self.title} (continued)",
                header=[self.header[at] for at in part],
                rows=[[row[at] for at in part] for row in self.rows],
                notes=self.notes if part is parts[-1] else (),
                cautions=self.cautions if part is parts[-1] else (),
                groups=self.groups and [self.groups[at] for at in part],
            )
            for part in parts
        ]


@dataclass(frozen=True)
class Chart:
    """A chart that is drawn only if a page needs it. ``height`` is in inches."""

    draw: Callable[[Axes], object]
    caption: str
    half: bool = False
    height: float = 3.1


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Points:
    """A list of sentences. A ``caution`` is set apart, so that no reader misses it."""

    items: Sequence[str]
    caution: bool = False


Block: TypeAlias = ReportTable | Chart | Heading | Points | str


@dataclass(frozen=True)
class Chapter:
    """A part of the page, and a sheet of the workbook."""

    title: str
    sheet: str
    blocks: Sequence[Block]
