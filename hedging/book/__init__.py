"""Members, their benefits, and their expected and simulated cash flows."""

from hedging.book.benefits import Collective, Frequency, Inflation, Timing
from hedging.book.book import Band, Book, Improvements, read_book
from hedging.book.multistate import value_members

__all__ = [
    "Band",
    "Book",
    "Collective",
    "Frequency",
    "Improvements",
    "Inflation",
    "Timing",
    "read_book",
    "value_members",
]
