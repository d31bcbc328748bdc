"""Members, their benefits, and their expected and simulated cash flows."""

from hedging.book.book import Band, Book, read_book
from hedging.book.groups import MortalityGroup
from hedging.book.inflation import Inflation, read_inflation
from hedging.book.multistate import value_members
from hedging.book.rating import rate_table
from hedging.book.terms import Collective, Commutation, Expenses, Tranche

__all__ = [
    "Band",
    "Book",
    "Collective",
    "Commutation",
    "Expenses",
    "Inflation",
    "MortalityGroup",
    "Tranche",
    "rate_table",
    "read_book",
    "read_inflation",
    "value_members",
]
