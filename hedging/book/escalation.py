"""How each pension has risen by each payment date."""

import numpy as np
import pandas as pd

from hedging.book.benefits import Frequency, Inflation, Timing
from hedging.book.book import Book
from indices.conventions import FloatArray, IntArray


def increases_by(book: Book, position: IntArray | int) -> IntArray:
    """How many increases the payment at a position among the dates has had."""
    lag = int(book.timing == Timing.ARREARS)
    return np.asarray(np.maximum(position - lag, 0) // Frequency(book.frequency).per_year)


def escalated(book: Book, own: FloatArray, count: int) -> tuple[IntArray, FloatArray]:
    """Each row's kind of escalation, and each kind's payment by date on a pension of 1 a year today."""
    year = increases_by(book, np.arange(count))
    kind, rates = pd.factorize(own, use_na_sentinel=False)
    shared = book.escalation.increases(year[-1]) if isinstance(book.escalation, Inflation) else book.escalation
    increases = np.where(np.isnan(rates)[:, None], np.broadcast_to(shared, year[-1]), rates[:, None])
    levels = np.column_stack([np.ones(len(rates)), np.cumprod(1 + increases, axis=1)])
    return kind, np.ascontiguousarray(levels[:, year] / Frequency(book.frequency).per_year)
