"""Today's book and contracts, moved back by whole years."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import pandas as pd

from hedging.book.book import Book
from hedging.dates import add_months
from hedging.instruments.contract import Contract
from indices.errors import InputError
from indices.projection.scenarios import BookBasis


@dataclass(frozen=True, eq=False)
class Backdating:
    """Moves every date and calendar year back by ``years``, so that ages and terms stay as they are today.

    A book that has a basis takes the ``basis`` of that time.
    """

    years: int
    basis: BookBasis
    _books: dict[Book, Book] = field(default_factory=dict)

    def date(self, day: date) -> date:
        return add_months(day, -12 * self.years)

    def of_book(self, book: Book) -> Book:
        if book.table is not None:
            raise InputError(
                "A look-back takes mortality from the data of the time, but the book has a base table. Remove table."
            )
        if book not in self._books:
            frame = book.members.frame
            moved = {
                str(name): frame[name] - pd.DateOffset(years=self.years) for name in frame.select_dtypes("datetime")
            }
            self._books[book] = replace(
                book,
                members=replace(book.members, frame=frame.assign(**moved)),
                basis=None if book.basis is None else self.basis,
            )
        return self._books[book]

    def of_contract(self, contract: Contract) -> Contract:
        if not dataclasses.is_dataclass(contract):
            raise InputError(f"A look-back moves a contract's dates, so {type(contract).__name__} must be a dataclass.")
        terms = [term.name for term in dataclasses.fields(contract) if term.init]
        return replace(contract, **{term: self._term(term, getattr(contract, term)) for term in terms})

    def _term(self, name: str, value: Any) -> Any:
        match value:
            case date():
                return self.date(value)
            case Book():
                return self.of_book(value)
            case Contract():
                return self.of_contract(value)
            case tuple() | list():
                return type(value)(self._term(name, item) for item in value)
            case int() if name.endswith("_year"):
                return value - self.years
        return value
