"""The shapes that a discount curve can have."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from indices.conventions import FloatArray

LAST_FORWARD_RULE = "its last forward rate is held constant"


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
        return [
            f"The discount curve ends at {self.years[-1]:g} years, before the last cash flow. "
            f"Beyond that {LAST_FORWARD_RULE} ({forward:.3%} a year)."
        ]
