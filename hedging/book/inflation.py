"""Increases that follow a price index, and the option value of their caps and floors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from indices.conventions import FloatArray
from indices.errors import InputError, check_kind, check_number, check_rate, check_whole
from indices.files.format import FileFormat
from indices.files.sources import Source
from indices.files.table import read_table

_FIELDS = {
    "term": ["tenor", "maturity", "years", "year", "term years", "maturity years", "Laufzeit"],
    "rate": ["inflation", "inflation rate", "zero rate", "spot rate", "breakeven", "RPI", "CPI", "HICP"],
}


@dataclass(frozen=True)
class Inflation:
    """Pension increases that follow an inflation curve, each year's held between ``floor`` and ``cap``.

    Args:
        rates: Zero-coupon inflation rates, as decimals by term in whole years. Forward rates are flat between terms and
            after the last.
        cap: The highest yearly increase, as a decimal.
        floor: The lowest yearly increase, as a decimal.
        volatility: The normal volatility of year-on-year caps and floors, such as 0.01: one number, or a table by term
            that is interpolated. Without it they have no option value.
        index: The name under which settlement is told the actual inflation.

    Raises:
        InputError: If there is no rate, a number is out of range, or the floor is above the cap.

    >>> Inflation({1: 0.06, 2: 0.04}, cap=0.05, floor=0.0).increases(3).round(4).tolist()
    [0.05, 0.0204, 0.0204]
    >>> Inflation({1: 0.05}, cap=0.05, volatility=0.01).increases(1).round(4).tolist()
    [0.046]
    """

    rates: Mapping[int, float]
    cap: float | None = None
    floor: float | None = None
    volatility: float | Mapping[int, float] = 0.0
    index: str = "inflation"

    def __post_init__(self) -> None:
        check_kind("The inflation curve", self.rates, Mapping, "Give rates by term, such as {10: 0.025}.")
        check_kind("The inflation's index", self.index, str, 'Give a name, such as "RPI".')
        if not self.rates:
            raise InputError("The inflation curve has no rates. Give at least one, such as {10: 0.025}.")
        for term, rate in self.rates.items():
            check_whole("An inflation term", term, 1)
            check_rate(f"The inflation rate for {term} years", rate)
        if not self._volatilities():
            raise InputError("The inflation volatility has no terms. Give one number, or at least one term.")
        for term, volatility in self._volatilities().items():
            check_whole("A term of the inflation volatility", term, 1)
            check_number("The inflation volatility", volatility, 0, 0.1, hint="It is a normal one: write 0.01 for 1%.")
        limits = [check_rate(name, rate) for name in ("floor", "cap") if (rate := getattr(self, name)) is not None]
        if limits != sorted(limits):
            raise InputError(f"The inflation cap {self.cap} is below the floor {self.floor}. Swap or correct them.")

    def _volatilities(self) -> Mapping[int, float]:
        return self.volatility if isinstance(self.volatility, Mapping) else {1: self.volatility}

    def forwards(self, years: int) -> FloatArray:
        """The inflation expected in each of the next years."""
        terms = np.array([0, *sorted(self.rates)])
        log_index = terms * np.log1p([0.0, *(self.rates[term] for term in terms[1:])])
        forwards = np.expm1(np.diff(log_index) / np.diff(terms))
        return np.asarray(forwards[np.minimum(np.searchsorted(terms[1:], np.arange(1, years + 1)), len(forwards) - 1)])

    def deviations(self, years: int) -> FloatArray:
        """The standard deviation of each year's inflation: its volatility times the root of its term."""
        terms, volatilities = zip(*sorted(self._volatilities().items()), strict=True)
        expiry = np.arange(1, years + 1)
        return np.asarray(np.interp(expiry, terms, volatilities) * np.sqrt(expiry))

    def increases(self, years: int) -> FloatArray:
        """The expected increase at each of the next dates of increase.

        Args:
            years: How many increases.
        """
        floor, cap = (None if rate is None else np.full(years, rate) for rate in (self.floor, self.cap))
        return _collared_mean(self.forwards(years), self.deviations(years), floor, cap, lognormal=False)

    def revaluation(self, years: int) -> FloatArray:
        """The expected growth over each number of years from 1, with the cap and floor compounded over the whole.

        Args:
            years: The longest period, in whole years.
        """
        growth, periods = 1 + self.forwards(years), np.arange(1, years + 1)
        deviations = np.sqrt(np.cumsum((self.deviations(years) / growth) ** 2))
        floor, cap = (
            None if rate is None else np.power(1.0 + rate, periods, dtype=np.float64) for rate in (self.floor, self.cap)
        )
        return _collared_mean(np.cumprod(growth, dtype=np.float64), deviations, floor, cap, lognormal=True)

    def shifted(self, by: float) -> Inflation:
        """The same terms with every zero-coupon rate higher."""
        return replace(self, rates={term: rate + by for term, rate in self.rates.items()})

    def in_words(self) -> str:
        limits = {"floor": self.floor, "cap": self.cap}
        held = [f"{name} {100 * rate:g}%" for name, rate in limits.items() if rate is not None]
        held += ["at option value"] if held and any(self._volatilities().values()) else []
        return self.index + (f" ({', '.join(held)})" if held else "")


def _collared_mean(
    forwards: FloatArray, deviations: FloatArray, floor: FloatArray | None, cap: FloatArray | None, lognormal: bool
) -> FloatArray:
    """The mean of each figure held between its limits: the forward, plus a put at the floor, less a call at the cap."""
    held = np.clip(forwards, -np.inf if floor is None else floor, np.inf if cap is None else cap)
    if deviations.any() and (floor is not None or cap is not None):
        import QuantLib as ql

        price = ql.blackFormula if lognormal else ql.bachelierBlackFormula
        for at in np.flatnonzero(deviations):
            market = float(forwards[at]), float(deviations[at])
            put = 0.0 if floor is None else price(ql.Option.Put, float(floor[at]), *market)
            call = 0.0 if cap is None else price(ql.Option.Call, float(cap[at]), *market)
            held[at] = forwards[at] + put - call
    return np.asarray(held)


def read_inflation(source: Source, format: FileFormat | None = None, **terms: Any) -> Inflation:
    """Zero-coupon inflation rates from a file or DataFrame of ``term`` in whole years and ``rate``.

    Args:
        source: A file or a DataFrame.
        format: How to read the file, where that cannot be told from the file itself.
        terms: The other fields of ``Inflation``.

    Raises:
        InputError: If a term is repeated, or a rate lies outside -10% to 20%.

    >>> import pandas as pd
    >>> read_inflation(pd.DataFrame({"Tenor": ["5Y", "10Y"], "RPI (%)": [3.4, 3.2]}), index="RPI").rates
    {5: 0.034, 10: 0.032}
    """
    table = read_table(source, _FIELDS, required=list(_FIELDS), format=format)
    written = table.cells["term"]
    table.cells["term"] = np.array([c.strip().rstrip("Yy") if isinstance(c, str) else c for c in written], object)
    years, rates = table.numbers("term", 1, 150, whole=True), table.rates("rate", -0.1, 0.2)
    repeated = np.ones(len(years), bool)
    repeated[np.unique(years, return_index=True)[1]] = False
    table.reject("term", repeated & ~np.isnan(years), "is repeated; keep one row for each term")
    table.check()
    return Inflation(dict(zip(years.astype(int).tolist(), rates.tolist(), strict=True)), **terms)
