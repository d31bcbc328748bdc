"""Figures as text, with no more digits than their Monte Carlo errors support."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TypeAlias

from hedging.instruments.contract import Term
from indices.estimate import Estimate

Figure: TypeAlias = Estimate | float | None

_UNITS = {1.0: "", 1e3: "thousand", 1e6: "million", 1e9: "billion"}


def number(figure: Figure, scale: float = 1.0, places: int = 2, suffix: str = "") -> str:
    """A figure times ``scale``. A simulated one stops at its error's first digit, or at ``places`` if that is sooner.

    >>> number(Estimate(0.012628, 0.000098), 100, 3, "%"), number(Estimate(5.0772e9, 3.2e7), 1e-6), number(1234.5678)
    ('1.26 ± 0.01%', '5,080 ± 30', '1,234.57')
    """
    if figure is None:
        return "n/a"
    value, se = float(figure) * scale, getattr(figure, "se", 0.0) * scale
    if not se > 1e-9 * max(abs(value), 10.0**-places):
        return f"{value:z,.{places}f}{suffix}"
    digits = min(-math.floor(math.log10(float(f"{se:.0e}"))), places)
    # Rounded up to the last digit shown, so that a simulated figure never looks exact.
    shown = [round(value, digits), max(round(se, digits), 10.0**-digits)]
    return " ± ".join(f"{part:z,.{max(digits, 0)}f}" for part in shown) + suffix


def percent(figure: Figure, places: int = 1) -> str:
    return number(figure, 100, places, "%")


@dataclass(frozen=True)
class Money:
    """Amounts in one unit, chosen to suit a deal's size."""

    unit: float
    currency: str | None

    @classmethod
    def suited_to(cls, size: float, currency: str | None) -> Money:
        return cls(max(unit for unit in _UNITS if unit == 1 or abs(size) >= 100 * unit), currency)

    @property
    def label(self) -> str:
        return " ".join(filter(None, [self.currency, _UNITS[self.unit]])) or "money"

    def __call__(self, figure: Figure) -> str:
        return number(figure, 1 / self.unit)

    def quoted(self, figure: Figure, term: Term | str) -> str:
        """A fee or fixed rate in percent, or a premium in money."""
        return self(figure) if term == Term.PREMIUM else percent(figure, 3)
