"""Members, their benefits, and their expected and simulated cash flows."""

from hedging.book.book import Band, Book, read_book
from hedging.book.inflation import Inflation, read_inflation
from hedging.book.multistate import value_members
from hedging.book.terms import Collective, Commutation, Tranche

__all__ = [
    "Band",
    "Book",
    "Collective",
    "Commutation",
    "Inflation",
    "Tranche",
    "read_book",
    "read_inflation",
    "value_members",
]
