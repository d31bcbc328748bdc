"""QuantLib's bootstrap of plain par swaps, and its term structures in and out."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from hedging.curves.quotes import Quotes, RateKind
from hedging.curves.shapes import LAST_FORWARD_RULE, Pillars, Shape
from hedging.dates import add_months
from indices.conventions import FloatArray
from indices.errors import InputError

HORIZON = 150
_LAST_DATE = date(2199, 12, 30)  # QuantLib's calendar ends a day later
_LONGEST_SWAP = 100
_SPOT_LAG_DAYS = 7
# QuantLib's evaluation date is global, and simulations run in threads.
_LOCK = threading.Lock()


def bootstrap(quotes: Quotes) -> Pillars:
    """The curve with constant forward rates between the quotes that reprices them all."""
    if quotes.kind is RateKind.ZERO:
        return Pillars.from_zero_rates(quotes.years, quotes.rates)
    if quotes.years[-1] > _LONGEST_SWAP:
        raise InputError(f"A par swap runs for {quotes.years[-1]:g} years; the longest can be {_LONGEST_SWAP}.")
    import QuantLib as ql

    # Terms are whole months, so any start gives the same curve. One far ahead is free of the evaluation date.
    start, months = ql.Date(15, 1, 2099), ql.Thirty360(ql.Thirty360.BondBasis)
    ends = [start + ql.Period(round(12 * years), ql.Months) for years in quotes.years]
    # The evaluation date is touched only if it is too late: once set, an unset one cannot be told from today's.
    with evaluated_on(start) if ql.Settings.instance().evaluationDate > start else nullcontext():
        # On one curve a par swap's fixed leg is a bond at par.
        helpers = []
        for end, rate in zip(ends, quotes.rates.tolist(), strict=True):
            schedule = ql.MakeSchedule(start, end, ql.Period(12 // quotes.frequency, ql.Months), backwards=True)
            par = ql.QuoteHandle(ql.SimpleQuote(100.0))
            helpers.append(ql.FixedRateBondHelper(par, 0, 100.0, schedule, [rate], months, ql.Unadjusted, 100.0, start))
        try:
            curve = ql.PiecewiseLogLinearDiscount(start, helpers, months)
            logs = np.log([curve.discount(end) for end in ends])
        except RuntimeError as error:
            raise InputError(
                f"No discount curve reprices these par rates. Look for a mistyped one. QuantLib says: {error}"
            ) from None
    return Pillars(np.append(0.0, quotes.years), np.append(0.0, logs))


@contextmanager
def evaluated_on(day: Any) -> Iterator[None]:
    """An evaluation date that was never set reads as today's, and is left unset, so that it goes on moving."""
    import QuantLib as ql

    with _LOCK:
        settings = ql.Settings.instance()
        found = settings.evaluationDate
        settings.evaluationDate = day
        try:
            yield
        finally:
            settings.evaluationDate = ql.Date() if found == ql.Date.todaysDate() else found


@dataclass(frozen=True, eq=False)
class Snapshot(Shape):
    """A QuantLib term structure's discount factor on every day, so that its own day count is kept.

    Unlike the structure, the copy ignores later changes of quotes and evaluation date, and can be pickled.
    """

    start: date
    end: date
    by_day: Pillars
    day_count: str
    rule: str

    @classmethod
    def of(cls, structure: Any) -> Snapshot:
        import QuantLib as ql

        if not isinstance(structure, ql.YieldTermStructure | ql.YieldTermStructureHandle):
            raise InputError(f"Give a QuantLib YieldTermStructure or a handle to one, not {type(structure).__name__}.")
        try:
            first = structure.referenceDate()
            start = first.to_date()
            horizon = min(add_months(start, 12 * HORIZON), _LAST_DATE)
            end = min(structure.maxDate().to_date(), horizon)
            extrapolates = structure.allowsExtrapolation() and end < horizon
            days = ((horizon if extrapolates else end) - start).days
            serial, discount, day = first.serialNumber(), structure.discount, ql.Date
            factors = np.array([discount(day(serial + offset)) for offset in range(days + 1)])
        except RuntimeError as error:
            raise InputError(f"The QuantLib term structure gives no discount factors: {error}") from None
        if days < 1 or not (np.isfinite(factors) & (factors > 0)).all():
            raise InputError("The QuantLib term structure must give positive discount factors after its first day.")
        logs = np.log(factors)
        # Some day counts stand still for a day, so the last forward rate is that of the last year.
        back = min(days, 365)
        by_day = Pillars(np.append(np.arange(days + 1.0), days + back), np.append(logs, 2 * logs[-1] - logs[-1 - back]))
        rule = "its own extrapolation is used" if extrapolates else LAST_FORWARD_RULE
        return cls(start, end, by_day, structure.dayCounter().name(), rule)

    def log_discount(self, valuation_date: date, years: FloatArray) -> FloatArray:
        if (self.start - valuation_date).days > _SPOT_LAG_DAYS:
            raise InputError(
                f"The QuantLib curve starts on {self.start}, after the valuation date {valuation_date}. Build it with "
                "the valuation date as its reference date, or set QuantLib's evaluation date before handing it over."
            )
        return self._at(self._days(valuation_date, years)) - float(self._at(self._days(valuation_date, np.zeros(1)))[0])

    def _at(self, days: FloatArray) -> FloatArray:
        # The days of a spot lag earn the rate of the curve's first month.
        return self.by_day.at(days) + np.minimum(days, 0.0) * self.by_day.at(30.0) / 30

    def _days(self, valuation_date: date, years: FloatArray) -> FloatArray:
        months = range(math.ceil(12 * years.max(initial=0.0)) + 1)
        days = [(add_months(valuation_date, month) - self.start).days for month in months]
        return np.asarray(np.interp(12 * years, months, days))

    def caveats(self, valuation_date: date, longest: float) -> list[str]:
        notes = []
        if (valuation_date - self.start).days > _SPOT_LAG_DAYS:
            notes.append(
                f"The QuantLib curve starts on {self.start}, before the valuation date: its forwards are used."
            )
        if self._days(valuation_date, np.array([longest]))[0] > (self.end - self.start).days + 1e-6:
            notes.append(f"The QuantLib curve ends on {self.end}, before the last cash flow. Beyond that {self.rule}.")
        return notes


def term_structure(valuation_date: date, discount: Callable[[FloatArray], FloatArray]) -> Any:
    """A QuantLib curve through ``discount``, a function of years, on every monthly anniversary."""
    import QuantLib as ql

    if not date(1901, 1, 1) <= valuation_date <= add_months(_LAST_DATE, -12):
        raise InputError(f"The valuation date is {valuation_date}; QuantLib's calendar needs one from 1901 to 2198.")
    dates = [day for month in range(12 * HORIZON + 1) if (day := add_months(valuation_date, month)) <= _LAST_DATE]
    factors = discount(np.arange(len(dates)) / 12)
    curve = ql.DiscountCurve([ql.Date.from_date(day) for day in dates], factors.tolist(), ql.Actual365Fixed())
    curve.enableExtrapolation()
    return curve
