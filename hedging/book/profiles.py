"""Which table and multiple each life is on, before retirement and after."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hedging.book.book import Book
from hedging.book.groups import Stage, picked
from indices.conventions import BoolArray, FloatArray, IntArray
from indices.files.bad_rows import BadRows


@dataclass(frozen=True, eq=False)
class Profiles:
    """The distinct courses of mortality, and which of them each row's ``member`` and ``spouse`` follows.

    ``table`` and ``multiple`` are by profile, and then before and after retirement. A table is a position in
    ``Book.tables``.
    """

    member: IntArray
    spouse: IntArray
    table: IntArray
    multiple: FloatArray

    @classmethod
    def of(cls, book: Book, widowed: BoolArray, waiting: BoolArray) -> Profiles:
        """``waiting`` are the members with a year or more to go before retirement."""
        size = len(widowed)
        if not book.groups:
            return cls(np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros((1, 2), np.int64), np.ones((1, 2)))
        covered = [picked(book.members.frame, group.where) for group in book.groups]

        def at(*stages: Stage | None) -> FloatArray:
            table, multiple = np.zeros(size), np.ones(size)
            for group, rows in zip(reversed(book.groups), reversed(covered), strict=True):
                if group.stage in stages:
                    multiple[rows] *= group.multiple
                    if group.table is not None:
                        table[rows] = [each is group.table for each in book.tables].index(True)
            return np.array([table, multiple])

        after = np.where(widowed, at(None, Stage.SURVIVOR), at(None, Stage.RETIRED))
        before, spouse = np.where(waiting & ~widowed, at(None, Stage.BEFORE_RETIREMENT), after), at(Stage.SURVIVOR)
        courses = np.hstack([np.vstack([before, after]), np.vstack([spouse, spouse])]).T
        distinct, profile = np.unique(courses, axis=0, return_inverse=True)
        member, partner = np.split(profile.ravel(), 2)
        return cls(member, partner, distinct[:, ::2].astype(np.int64), distinct[:, 1::2])

    @property
    def changes(self) -> BoolArray:
        """The profiles whose mortality changes at retirement."""
        return np.asarray((self.table[:, 0] != self.table[:, 1]) | (self.multiple[:, 0] != self.multiple[:, 1]))

    def factored(self) -> tuple[Profiles, FloatArray]:
        """The members' profiles with a multiple of 1 after retirement, and the multiple that each row then carries."""
        after = self.multiple[:, 1:]
        courses = np.vstack([np.hstack([self.table, multiple]) for multiple in (self.multiple / after, self.multiple)])
        distinct, profile = np.unique(courses, axis=0, return_inverse=True)
        member, spouse = np.split(profile.ravel(), 2)
        factored = Profiles(member[self.member], spouse[self.spouse], distinct[:, :2].astype(np.int64), distinct[:, 2:])
        return factored, after[self.member, 0]

    def check_ages(
        self, book: Book, bad: BadRows, whose: str, profile: IntArray, age: FloatArray, wait: IntArray | int
    ) -> None:
        """Mark the lives that need an age which their table lacks. They retire in ``wait`` years; a dead one is NaN."""
        for code, table in enumerate(book.tables):
            before, after = (self.table[profile, stage] == code for stage in (0, 1))
            lowest = np.where(before, age, np.where(after, age + wait, np.nan))
            early = before & (np.asarray(wait) > 0) & (age + wait >= table.first_age)
            bad.add(
                lowest < table.first_age,
                lambda at, lowest=lowest, table=table, early=early: (  # type: ignore[misc]
                    f"{whose}age {lowest[at]:.0f} is below the first age of the table {table.name}, which is "
                    f"{table.first_age}; give a table that starts lower"
                    + (', in a group with stage = "before-retirement"' if early[at] else "")
                ),
            )
            highest = np.where(after, np.where(before, age, age + wait), np.where(before, age + wait, np.nan))
            bad.add(
                (highest > table.last_age) & (age <= book.last_age),
                lambda at, highest=highest, table=table: (  # type: ignore[misc]
                    f"{whose}age {highest[at]:.0f} is above the last age, {table.last_age}, of the table {table.name}; "
                    "give a table that ends higher"
                ),
            )
