"""What a report is made of. The page, the workbook and the terminal all show these same tables."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import TYPE_CHECKING, TypeAlias

from hedging.report.figures import Cell, Money, Unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Entry: TypeAlias = Cell | date | str


def shown(entry: Entry, money: Money) -> str:
    return entry.text(money) if isinstance(entry, Cell) else str(entry)


@dataclass(frozen=True)
class Table:
    """The first ``labels`` columns name a row. ``groups`` has a heading for each column, shared by its neighbours."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Entry]]
    notes: Sequence[str] = ()
    labels: int = 1
    groups: Sequence[str] = ()
    half: bool = False

    def unit(self, money: Money) -> str:
        """The unit of the table's amounts, if it has any."""
        units = {entry.unit for row in self.rows for entry in row if isinstance(entry, Cell)}
        return money.label if Unit.MONEY in units else money.whole.label if Unit.AMOUNT in units else ""

    def split(self, widths: Sequence[int], limit: int) -> list[Table]:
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


Block: TypeAlias = Table | Chart | Heading | Points | str


@dataclass(frozen=True)
class Chapter:
    """A part of the page, and a sheet of the workbook."""

    title: str
    sheet: str
    blocks: Sequence[Block]
