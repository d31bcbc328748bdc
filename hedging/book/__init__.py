"""Members, their benefits, and their expected and simulated cash flows."""

from hedging.book.book import Band, Book, Collective, Inflation, read_book
from hedging.book.multistate import value_members

__all__ = ["Band", "Book", "Collective", "Inflation", "read_book", "value_members"]
