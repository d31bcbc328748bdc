"""Members, their benefits, and their expected and simulated cash flows."""

from hedging.book.benefits import Collective, Frequency, Inflation, Timing
from hedging.book.book import Band, Book, Improvements, read_book

__all__ = ["Band", "Book", "Collective", "Frequency", "Improvements", "Inflation", "Timing", "read_book"]
