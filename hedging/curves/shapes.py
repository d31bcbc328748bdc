"""The shapes that a discount curve can have, and shifts of its zero rates."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from indices.conventions import FloatArray
from indices.errors import InputError, check_number

LAST_FORWARD_RULE = "its last forward rate is held constant"
SAME_DATE_DAYS = 7
"""Rates this much older than the valuation date still count as its own, because of weekends and holidays."""


class Shape(ABC):
    """Log discount factors by years from the valuation date."""

    @abstractmethod
    def log_discount(self, valuation_date: date, years: FloatArray) -> FloatArray:
        """At ``years``, none of them negative."""

    def caveats(self, valuation_date: date, longest: float) -> list[str]:
        """What a user should know when discounting up to ``longest`` years. No text names either argument."""
        return []

    def fitted(self) -> dict[str, Any]:
        """The parameters that were solved for, and any rule that applies."""
        return {}

    def with_volatility_adjustment(self, amount: float) -> Shape | None:
        """The adjusted shape, or None if there is no extrapolation to redo."""
        return None


@dataclass(frozen=True)
class Flat(Shape):
    rate: float

    def log_discount(self, valuation_date: date, years: FloatArray) -> FloatArray:
        return -math.log1p(self.rate) * years


@dataclass(frozen=True, eq=False)
class Pillars(Shape):
    """Constant forward rates between pillars, the first of which is at zero, and after the last."""

    years: FloatArray
    logs: FloatArray

    @classmethod
    def from_zero_rates(cls, years: FloatArray, rates: FloatArray) -> Pillars:
        return cls(np.append(0.0, years), np.append(0.0, -years * np.log1p(rates)))

    def at(self, years: FloatArray | float) -> FloatArray:
        slope = (self.logs[-1] - self.logs[-2]) / (self.years[-1] - self.years[-2])
        return np.asarray(np.interp(years, self.years, self.logs) + slope * np.maximum(years - self.years[-1], 0.0))

    def log_discount(self, valuation_date: date, years: FloatArray) -> FloatArray:
        return self.at(years)

    def caveats(self, valuation_date: date, longest: float) -> list[str]:
        if longest <= self.years[-1] + 1e-9:
            return []
        forward = math.expm1(float(self.logs[-1] - self.at(self.years[-1] + 1)))
        return [beyond_the_end(self.years[-1], forward)]


def beyond_the_end(years: float, forward: float) -> str:
    return (
        f"The discount curve ends at {years:g} years, before the last cash flow. "
        f"Beyond that {LAST_FORWARD_RULE} ({forward:.3%} a year)."
    )


KEY_RATES = (2, 5, 10, 20, 30, 50)


@dataclass(frozen=True)
class Shift:
    amount: float
    key: float | None = None
    keys: tuple[float, ...] = ()

    @classmethod
    def checked(cls, amount: float, key: float | None, keys: Sequence[float]) -> Shift:
        amount = check_number("The shift", amount, -0.2, 0.2, hint="Write 0.0001 for 1 bp.")
        if key is None:
            return cls(amount)
        terms = tuple(sorted({check_number("A key term", term, 0, above=True) for term in keys}))
        if key not in terms:
            raise InputError(
                f"key is {key!r}; give one of the keys {', '.join(f'{t:g}' for t in terms)}, or other keys."
            )
        return cls(amount, float(key), terms)

    def at(self, years: FloatArray) -> FloatArray:
        """What is added to the zero rate of each term."""
        if self.key is None:
            return np.full_like(years, self.amount)
        return np.asarray(np.interp(years, self.keys, [self.amount * (term == self.key) for term in self.keys]))

    def to_dict(self) -> dict[str, object]:
        return {"amount": self.amount} | ({} if self.key is None else {"key": self.key, "keys": list(self.keys)})
