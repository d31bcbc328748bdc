"""Shifts of mortality that start on the valuation date, and so spare the part of its year that is over."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hedging.dates import first_year
from hedging.market import Market
from indices.conventions import FloatArray
from indices.projection.whatifs import Adjusted
from indices.projection.whatifs_kinds import Central, LevelShift, TrendShift


@dataclass(frozen=True)
class _Faster(TrendShift):
    elapsed: float = 0.0

    def _factor(self, central: Central) -> FloatArray:
        return np.exp(-self.spread * np.maximum(central.elapsed(self.from_year) - self.elapsed, 0))


@dataclass(frozen=True)
class _Scaled(LevelShift):
    elapsed: float = 0.0

    def _factor(self, central: Central) -> FloatArray:
        return np.asarray(1 + (self.factor - 1) * np.clip(central.elapsed(self.from_year) - self.elapsed, 0, 1))


def faster_improvement(market: Market, spread: float) -> Adjusted:
    """The market's scenarios, improving faster by ``spread`` a year."""
    return Adjusted(market.scenarios, _Faster(spread, *first_year(market.valuation_date)))


def scaled_mortality(market: Market, factor: float, *, of_book: bool) -> Adjusted:
    """The market's scenarios, with the force of mortality times ``factor``.

    A book lives only through the rest of the first calendar year, so it meets the whole factor. An index covers all
    of that year.
    """
    year, elapsed = first_year(market.valuation_date)
    return Adjusted(market.scenarios, _Scaled(factor, year, 0.0 if of_book else elapsed))
