"""Solvency II's two ways from market quotes to the ultimate forward rate."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from hedging.curves.quotes import Quotes, RateKind, by_term
from hedging.curves.shapes import Pillars, Shape
from indices.conventions import FloatArray
from indices.errors import InputError, check_number, check_whole

_ALPHA_UNIT = 1_000_000  # EIOPA gives alpha to six decimals
_LEAST_ALPHA, _MOST_ALPHA = 0.05, 2.0
_TOLERANCE = 1e-4
_PHASE_IN = {2027: 0.20, 2028: 0.182, 2029: 0.164, 2030: 0.146, 2031: 0.128}
ALPHA_2027 = 0.11
_ADJUSTMENT_2027 = (
    "ln(1 + volatility adjustment) is added to the continuous forward rates up to the first smoothing point, and to "
    "the last liquid forward rate by that point's weight. The rule is from a secondary source, and has not been "
    "checked against a curve of EIOPA's."
)


def _wilson(alpha: float, years: FloatArray, nodes: FloatArray) -> FloatArray:
    low, high = alpha * np.minimum.outer(years, nodes), alpha * np.maximum.outer(years, nodes)
    return np.asarray(low - (np.exp(low - high) - np.exp(-low - high)) / 2)


@dataclass(frozen=True, eq=False)
class SmithWilson(Shape):
    """P(t) = exp(-ωt) · (1 + Σ H(t, node) · weight), with ω = ln(1 + ufr)."""

    ufr: float
    alpha: float
    convergence_point: float
    nodes: FloatArray
    weights: FloatArray
    alpha_given: bool

    @classmethod
    def fit(cls, quotes: Quotes, ufr: float, convergence_point: float, alpha: float | None = None) -> SmithWilson:
        nodes, flows = quotes.cash_flows()
        at_ufr = flows * (1 + ufr) ** -nodes

        def solved(speed: float) -> SmithWilson:
            gram = at_ufr @ _wilson(speed, nodes, nodes) @ at_ufr.T
            weights = at_ufr.T @ np.linalg.solve(gram, 1 - at_ufr.sum(axis=1))
            return cls(ufr, speed, convergence_point, nodes, weights, alpha is not None)

        if alpha is not None:
            return solved(alpha)._checked()
        # The gap need not fall steadily with alpha, so walk up to the first that converges before bisecting.
        least = round(_LEAST_ALPHA * _ALPHA_UNIT)
        low = high = least
        while not solved(high / _ALPHA_UNIT)._converges():
            low, high = high, high + _ALPHA_UNIT // 100
            if high > _MOST_ALPHA * _ALPHA_UNIT:
                raise InputError(
                    f"No alpha up to {_MOST_ALPHA:g} brings the forward rate within 1 bp of the ultimate forward rate "
                    f"at {convergence_point:g} years. Check the quotes, or give a later convergence_point."
                )
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if solved(middle / _ALPHA_UNIT)._converges() else (middle, high)
        return solved(high / _ALPHA_UNIT)._checked()

    def _level(self, years: FloatArray) -> FloatArray:
        return 1 + _wilson(self.alpha, years, self.nodes) @ self.weights

    def _converges(self) -> bool:
        point, alpha = self.convergence_point, self.alpha
        slope = alpha * (np.exp(alpha * (self.nodes - point)) - np.exp(-alpha * (self.nodes + point))) / 2
        return bool(abs(slope @ self.weights) <= _TOLERANCE * self._level(np.array([point]))[0])

    def _checked(self) -> SmithWilson:
        # Beyond the last node the level moves steadily to its limit.
        limit = 1 + self.alpha * self.nodes @ self.weights
        if min(limit, self._level(np.linspace(0, self.nodes[-1], 601)).min()) <= 0:
            raise InputError(
                f"Smith-Wilson with alpha {self.alpha:g} gives negative discount factors. "
                "Look for a mistyped quote, or give a higher alpha."
            )
        return self

    def log_discount(self, valuation_date: date, years: FloatArray) -> FloatArray:
        return np.log(self._level(years)) - math.log1p(self.ufr) * years

    def fitted(self) -> dict[str, float]:
        return {"alpha": self.alpha}

    def with_volatility_adjustment(self, amount: float) -> SmithWilson:
        years = np.union1d(np.arange(1.0, self.nodes[-1]), self.nodes[-1:])
        rates = (1 + self.ufr) * self._level(years) ** (-1 / years) - 1
        alpha = self.alpha if self.alpha_given else None
        return self.fit(Quotes(years, rates + amount, RateKind.ZERO), self.ufr, self.convergence_point, alpha)


@dataclass(frozen=True, eq=False)
class Extrapolated2027(Shape):
    """Market rates to the first smoothing point, then forwards that blend the last liquid one into the ultimate."""

    market: Pillars
    ufr: float
    alpha: float
    first_smoothing_point: float
    weights: Mapping[float, float]
    volatility_adjustment: float = 0.0

    def _liquid(self, years: FloatArray | float) -> FloatArray:
        return np.asarray(self.market.at(years) - math.log1p(self.volatility_adjustment) * years)

    @property
    def last_liquid_forward_rate(self) -> float:
        """Continuously compounded. A volatility adjustment reaches only its part before the smoothing point."""
        point = self.first_smoothing_point

        def forward(term: float) -> float:
            if term == point:
                return float(self._liquid(point - 1) - self._liquid(point))
            return float(self.market.at(point) - self.market.at(term)) / (term - point)

        return sum(weight * forward(term) for term, weight in self.weights.items())

    def log_discount(self, valuation_date: date, years: FloatArray) -> FloatArray:
        omega, beyond = math.log1p(self.ufr), np.maximum(years - self.first_smoothing_point, 0.0)
        fading = (self.last_liquid_forward_rate - omega) * -np.expm1(-self.alpha * beyond) / self.alpha
        return np.asarray(self._liquid(np.minimum(years, self.first_smoothing_point)) - omega * beyond - fading)

    def fitted(self) -> dict[str, Any]:
        fitted = {"alpha": self.alpha, "last_liquid_forward_rate": self.last_liquid_forward_rate}
        return fitted | ({"volatility_adjustment_rule": _ADJUSTMENT_2027} if self.volatility_adjustment else {})

    def with_volatility_adjustment(self, amount: float) -> Extrapolated2027:
        return replace(self, volatility_adjustment=amount)


def checked_weights(weights: Mapping[float, float], point: float, quotes: Quotes) -> dict[float, float]:
    """The weights of the last liquid forward rate, each on a quoted term from the first smoothing point on."""
    terms = by_term(weights, "weights")
    for term, weight in terms.items():
        check_number(f"The weight at {term:g} years", weight, 0, 1)
        if term < point or term not in quotes.years:
            usable = ", ".join(f"{years:g}" for years in quotes.years[quotes.years >= point])
            raise InputError(f"There is a weight at {term:g} years; weights belong on the quoted terms {usable}.")
    if abs(sum(terms.values()) - 1) > 1e-9:
        raise InputError(f"The weights add up to {sum(terms.values()):.10g}; make them add up to 1.")
    return terms


def speed_2027(alpha: float | None, phase_in_year: int | None) -> float:
    """The speed of convergence: as given, or that of a year of the optional phase-in, or 11%."""
    if alpha is not None and phase_in_year is not None:
        raise InputError("alpha and phase_in_year both set the speed of convergence. Give one of them.")
    if phase_in_year is not None:
        return _PHASE_IN.get(check_whole("phase_in_year", phase_in_year, 2027), ALPHA_2027)
    return ALPHA_2027 if alpha is None else check_alpha(alpha)


def check_alpha(alpha: float) -> float:
    return check_number("alpha", alpha, 0, _MOST_ALPHA, above=True, hint="It is a decimal, such as 0.11.")
