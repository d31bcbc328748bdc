"""A book of pensions: its members, their benefits and their mortality."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from os import PathLike
from typing import Any

import pandas as pd

from hedging.book.benefits import BOOK_SEXES, Collective, Frequency, Inflation, Timing, check_both_sexes
from hedging.book.member_file import Members, read_members
from indices.conventions import Sex
from indices.errors import InputError, check_number, check_rate, check_whole, choice
from indices.files import FileFormat
from indices.projection.scenarios import BookBasis
from indices.results import Result
from indices.tables.table import MortalityTable

MAX_MULTIPLE = 20.0


def check_multiple(name: str, value: object) -> float:
    return check_number(name, value, 0, MAX_MULTIPLE, above=True, hint="Multiples are decimals: write 0.9 for 90%.")


class Improvements(StrEnum):
    """Whose improvements a book's base table follows. Either way, scenarios move it as they move the population."""

    PROJECTION = "projection"
    TABLE = "table"


@dataclass(frozen=True)
class Band:
    """A multiple of mortality for some lives. Where bands overlap, they multiply.

    ``ages`` are attained ages, both ends included, and also apply to spouses. ``pensions`` are a member's own
    yearly pension, from the first amount to below the second.
    """

    multiple: float
    sex: Sex | str | None = None
    ages: tuple[int, int] | None = None
    pensions: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        check_multiple("A band's multiple", self.multiple)
        if self.sex is not None and choice(Sex, self.sex, "sex") not in BOOK_SEXES:
            raise InputError("A band's sex is male or female. Leave it out to cover both.")
        if self.ages and self.pensions:
            raise InputError("A band has both ages and pensions. Give two bands; their multiples are multiplied.")
        for name, span in (("ages", self.ages), ("pensions", self.pensions)):
            if span and not span[0] <= span[1]:
                raise InputError(f"A band's {name} run from {span[0]} down to {span[1]}. Put the lower first.")


@dataclass(frozen=True, eq=False, repr=False)
class Book(Result):
    """Members and what is promised to them. Build one with ``read_book``.

    The book's force of mortality is the population's, or that of ``table``, times ``mortality_multiple``, any
    ``bands`` and the member's own multiple. ``basis`` adds a difference from the population that is itself random.
    """

    members: Members
    frequency: Frequency | str = Frequency.ANNUAL
    timing: Timing | str = Timing.ARREARS
    escalation: float | Inflation = 0.0
    spouse_fraction: float | None = None
    collective: Collective | None = None
    mortality_multiple: float | Mapping[str, float] = 1.0
    bands: Sequence[Band] = ()
    table: MortalityTable | None = None
    improvements: Improvements | str = Improvements.PROJECTION
    table_year: int | None = None
    basis: BookBasis | None = None
    made_up: bool = False

    def __post_init__(self) -> None:
        for name, kind in (("frequency", Frequency), ("timing", Timing), ("improvements", Improvements)):
            object.__setattr__(self, name, choice(kind, getattr(self, name), name))
        if not isinstance(self.escalation, Inflation):
            check_rate("escalation", self.escalation)
        if self.spouse_fraction is not None:
            check_number("spouse_fraction", self.spouse_fraction, 0, 1)
        check_both_sexes("mortality_multiple", self.mortality_multiple)
        for sex in BOOK_SEXES:
            check_multiple("mortality_multiple", self.multiple(sex))
        self._check_table()

    def _check_table(self) -> None:
        if self.table is None and (self.improvements == Improvements.TABLE or self.table_year is not None):
            raise InputError("improvements and table_year describe a base table, but the book has none. Give table.")
        if self.table is not None and self.basis is not None:
            raise InputError("table and experience (basis) each set the book's level of mortality. Keep one of them.")
        if self.table_year is not None:
            check_whole("table_year", self.table_year)
            if self.improvements == Improvements.TABLE:
                raise InputError("table_year has no effect when the improvements are the table's. Remove one of them.")

    def multiple(self, sex: Sex) -> float:
        """The multiple of mortality for all lives of a sex."""
        given = self.mortality_multiple
        return given[sex] if isinstance(given, Mapping) else given

    def on_table(self, table: MortalityTable) -> Book:
        """These benefits on a table and its own trend alone, with none of the book's multiples."""
        members = replace(self.members, frame=self.members.frame.drop(columns="mortality_multiple", errors="ignore"))
        plain: dict[str, Any] = {"mortality_multiple": 1.0, "bands": (), "basis": None, "table_year": None}
        return replace(self, members=members, table=table, improvements=Improvements.TABLE, **plain)

    def to_frame(self) -> pd.DataFrame:
        """Lives and yearly pensions by sex, as read. It holds no member's own data."""
        frame = self.members.frame
        lives = frame["count"].fillna(1) if "count" in frame else pd.Series(1, frame.index)
        rows = pd.DataFrame({"sex": frame["sex"].astype(str), "lives": lives.astype(int)})
        return rows.assign(pension=lives * frame["pension"]).groupby("sex").sum()

    def assumptions(self) -> dict[str, Any]:
        """What a result should say about this book."""
        totals = self.to_frame()
        table = self.table and {"name": self.table.name, "source": self.table.source}
        return {
            "members": self.members.name,
            "made_up": self.made_up,
            "rows": len(self.members.frame),
            "lives": int(totals["lives"].sum()),
            "total_pension": float(totals["pension"].sum()),
            "frequency": self.frequency,
            "timing": self.timing,
            "escalation": self.escalation,
            "spouse_fraction": self.spouse_fraction,
            "collective": self.collective,
            "mortality_multiple": self.mortality_multiple,
            "bands": list(self.bands),
            "table": table and {**table, "improvements": self.improvements, "year": self.table_year},
            "basis": self.basis and self.basis.assumptions(),
            "notes": list(self.members.notes),
        }

    def _title(self) -> str:
        return f"{'Made-up book' if self.made_up else 'Book'} {self.members.name}: paid {self.frequency}, {self.timing}"


def read_book(source: str | PathLike[str] | pd.DataFrame, format: FileFormat | None = None, **terms: Any) -> Book:
    """A book from a member file or a DataFrame. ``terms`` are the fields of ``Book``.

    >>> members = pd.DataFrame({"sex": ["m", "f"], "age": [70, 67], "pension": [12_000, 9_000]})
    >>> read_book(members, frequency="monthly", mortality_multiple=0.9).assumptions()["total_pension"]
    21000.0
    """
    return Book(read_members(source, format), **terms)
