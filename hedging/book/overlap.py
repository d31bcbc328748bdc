"""Which parts of a book hold the same members."""

from collections.abc import Iterator, Mapping

import numpy as np

from hedging.book.book import Book
from hedging.book.groups import picked
from hedging.book.schedule import Schedule


def overlapping(books: Mapping[Schedule, Book | None]) -> Iterator[list[Schedule]]:
    """Each set of schedules that have some member in common. Only a book and its parts can."""
    families: dict[object, dict[Schedule, Book]] = {}
    for schedule, book in books.items():
        if book is None:
            yield [schedule]
        else:
            calendar = book.frequency, book.payment_date
            families.setdefault((book.members.scheme, calendar), {})[schedule] = book
    for family in families.values():
        holds = np.column_stack([picked(book.members.scheme.frame, book.members.where) for book in family.values()])
        for pattern in np.unique(holds[holds.any(axis=1)], axis=0):
            yield [schedule for schedule, held in zip(family, pattern, strict=True) if held]
