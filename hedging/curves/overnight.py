"""Overnight indexed swaps as the market quotes them, bootstrapped by QuantLib's helpers."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np

from hedging.curves.quantlib import Snapshot, evaluated_on
from hedging.curves.quotes import by_term, check_plausible
from hedging.curves.shapes import LAST_FORWARD_RULE, Pillars, Shape, beyond_the_end
from indices.conventions import FloatArray
from indices.errors import Code, InputError, check_rate, unknown


@dataclass(frozen=True)
class _Market:
    """``index`` is QuantLib's class, which brings the day count and the holidays. The lags are business days."""

    index: str
    currency: str
    day_count: str
    spot_lag: int
    payment_lag: int


_MARKETS = {
    "SONIA": _Market("Sonia", "GBP", "Actual/365", 0, 0),
    "ESTR": _Market("Estr", "EUR", "Actual/360", 2, 1),
    "SOFR": _Market("Sofr", "USD", "Actual/360", 2, 2),
}
_NAME = re.compile(r"(?<![a-z])(sonia|sofr|este?r)(?![a-z])")
_OTHER_INDEX = re.compile(r"ibor|term.sofr", re.I)
_LONGEST = 70
_FIRST_DATE, _LAST_DATE = date(1950, 1, 1), date(2125, 12, 31)


def _names(text: str) -> set[str]:
    return {name.upper().replace("ESTER", "ESTR") for name in _NAME.findall(text.lower().replace("€str", "estr"))}


def index_in(*texts: str) -> str | None:
    """The one overnight index that the first of these texts to speak of an index names.

    >>> index_in("Mid", "€STR swaps"), index_in("Swap rate", "Euribor swaps, discounted at €STR")
    ('ESTR', None)
    """
    for text in texts:
        if _OTHER_INDEX.search(text):
            return None
        if names := _names(text):
            return names.pop() if len(names) == 1 else None
    return None


def checked_index(name: object) -> str:
    if not isinstance(name, str) or not _NAME.fullmatch(name.strip().lower().replace("€", "e")):
        raise unknown("overnight index", name, _MARKETS)
    return _names(name).pop()


def check_currency(index: str, currency: str | None) -> None:
    own = _MARKETS[checked_index(index)].currency
    if currency is not None and currency.strip().upper() != own:
        Code.DOUBTFUL_DATA.warn(f"The curve is used for {currency}, but {index} swaps are in {own}.")


@dataclass(frozen=True)
class OvernightSwaps(Shape):
    """Fixed rates by rising term in years."""

    index: str
    years: tuple[float, ...]
    rates: tuple[float, ...]

    @classmethod
    def checked(cls, index: str, rates: Mapping[Any, float]) -> OvernightSwaps:
        name = checked_index(index)
        terms = by_term(rates, f"{name} swap rates")
        tenors = [_tenor(years) for years in terms]
        if twice := [tenor for tenor in tenors if tenors.count(tenor) > 1]:
            raise InputError(f"The {name} swap rates hold the tenor {twice[0]} twice. Keep one.")
        values = [check_rate(f"The {tenor} rate", rate) for tenor, rate in zip(tenors, terms.values(), strict=True)]
        check_plausible(np.array(values))
        return cls(name, tuple(terms), tuple(values))

    def log_discount(self, valuation_date: date, years: FloatArray) -> FloatArray:
        return _bootstrap(self, valuation_date).log_discount(valuation_date, years)

    def caveats(self, valuation_date: date, longest: float) -> list[str]:
        last = self.years[-1]
        if longest <= last + 1e-9:
            return []
        # Four years hold one leap day, whenever they start.
        first, later = self.log_discount(valuation_date, last + np.array([1.0, 5.0]))
        return [beyond_the_end(last, math.expm1((first - later) / 4))]

    def plain_par_rates(self, valuation_date: date) -> dict[float, float]:
        """At each quoted term of whole months, the par rate of a swap with equal yearly periods and no day count."""
        rates = {}
        for months in (round(12 * years) for years in self.years if not _tenor(years).endswith("W")):
            times = np.arange(months, 0, -12)[::-1] / 12
            factors = np.exp(self.log_discount(valuation_date, times))
            rates[months / 12] = float((1 - factors[-1]) / (np.diff(times, prepend=0) @ factors))
        return rates

    def to_dict(self) -> dict[str, object]:
        market = _MARKETS[self.index]
        conventions = (
            f"{market.day_count}, yearly payments, modified following, spot lag {market.spot_lag} and payment "
            f"lag {market.payment_lag} in business days"
        )
        rates = {f"{years:g}": rate for years, rate in zip(self.years, self.rates, strict=True)}
        return {"index": self.index, "par_rates": rates, "conventions": conventions}


def _tenor(years: float) -> str:
    months, weeks = 12 * years, 365 * years / 7
    if abs(weeks - round(weeks)) < 1e-4 < abs(months - round(months)) and round(weeks):
        return f"{round(weeks)}W"
    if abs(months - round(months)) > 0.05 or not 1 <= round(months) <= 12 * _LONGEST:
        raise InputError(
            f"A swap runs for {years:g} years; give tenors in weeks, months or years, from 1W to {_LONGEST}Y."
        )
    return f"{round(months)}M" if round(months) % 12 else f"{round(months) // 12}Y"


@lru_cache(maxsize=32)
def _bootstrap(swaps: OvernightSwaps, day: date) -> Snapshot:
    import QuantLib as ql

    if not _FIRST_DATE <= day <= _LAST_DATE:
        raise InputError(f"The valuation date is {day}; give one from {_FIRST_DATE.year} to {_LAST_DATE.year}.")
    market, start = _MARKETS[swaps.index], ql.Date.from_date(day)
    with evaluated_on(start):
        index = getattr(ql, market.index)()
        terms = {"paymentLag": market.payment_lag, "paymentConvention": ql.ModifiedFollowing}
        try:
            helpers = [
                ql.OISRateHelper(
                    market.spot_lag,
                    ql.Period(_tenor(years)),
                    ql.QuoteHandle(ql.SimpleQuote(rate)),
                    index,
                    telescopicValueDates=True,
                    **terms,
                )
                for years, rate in zip(swaps.years, swaps.rates, strict=True)
            ]
            days, factors = zip(
                *ql.PiecewiseLogLinearDiscount(start, helpers, ql.Actual365Fixed()).nodes(), strict=True
            )
        except RuntimeError as error:
            raise InputError(
                f"No discount curve reprices these {swaps.index} swaps. Look for a mistyped rate, or two tenors that "
                f"end on one day. QuantLib says: {error}"
            ) from None
    pillars = Pillars(np.array([float(each - start) for each in days]), np.log(factors))
    return Snapshot(day, days[-1].to_date(), pillars, "Actual/365 (Fixed)", LAST_FORWARD_RULE)
