"""Members, their benefits, and their expected and simulated cash flows."""

from hedging.book.benefits import Collective, Inflation
from hedging.book.book import Band, Book, read_book
from hedging.book.multistate import value_members

__all__ = ["Band", "Book", "Collective", "Inflation", "read_book", "value_members"]
