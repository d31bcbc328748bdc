"""A book's calendar: the days on which pensions are paid, and those on which they rise."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date

import numpy as np

from hedging.book.book import Book
from hedging.book.terms import Frequency, Timing
from hedging.dates import add_months, years_between
from indices.conventions import FloatArray, IntArray


@dataclass(frozen=True)
class Payroll:
    """Payment dates have positions. Position 0 is the valuation date, and nothing is paid before ``first``.

    Position k lies ``k - early`` periods after the valuation date, so each year of cover holds ``per_year`` of them.
    ``lag`` is 1 for payments in arrears.
    """

    valuation_date: date
    per_year: int
    lag: int
    payment_date: date | None
    increase_date: date

    @classmethod
    def of(cls, book: Book, on: date) -> Payroll:
        per_year, lag = Frequency(book.frequency).per_year, int(book.timing == Timing.ARREARS)
        return cls(on, per_year, lag, book.payment_date, book.increase_date or on)

    @property
    def first(self) -> int:
        return 1 if self.payment_date else self.lag

    @property
    def early(self) -> float:
        if self.payment_date is None:
            return 0.0
        return max(1 - years_between(*self.dates(2)) * self.per_year, 0.0)

    def dates(self, count: int) -> tuple[date, ...]:
        """The dates of the first positions."""
        later = self._recurring(self.payment_date or self.valuation_date, 12 // self.per_year, count - 1)
        return (self.valuation_date, *later)

    def increase_dates(self, count: int) -> list[date]:
        """The next dates of increase."""
        return self._recurring(self.increase_date, 12, count)

    def _recurring(self, known: date, months: int, count: int) -> list[date]:
        """The first dates after the valuation date, of those a whole number of steps from a ``known`` one."""
        on = self.valuation_date
        step = ((on.year - known.year) * 12 + on.month - known.month) // months
        step += add_months(known, step * months) <= on
        return [add_months(known, (step + at) * months) for at in range(count)]

    def position(self, years: FloatArray) -> IntArray:
        """The position nearest to a time from the valuation date. An earlier time's may be negative."""
        return np.asarray(np.floor(years * self.per_year + self.early + 0.5), np.int64)

    def increases_by(self, dates: tuple[date, ...], paid: bool = False) -> IntArray:
        """The increases up to each date. One that is ``paid`` in arrears on a day of increase is at the old rate."""
        rises = np.array(self.increase_dates(dates[-1].year - self.valuation_date.year + 1), "M8[D]")
        return np.searchsorted(rises, np.array(dates, "M8[D]"), "left" if paid and self.lag else "right")
