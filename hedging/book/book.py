"""A book of pensions: its members, their benefits and their mortality."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from enum import StrEnum
from os import PathLike
from typing import Any

import pandas as pd

from hedging.book.benefits import BOOK_SEXES, Collective, Frequency, Inflation, Timing, check_both_sexes
from hedging.book.description import increases, mortality
from hedging.book.member_file import Members, read_members
from hedging.checks import check_ends, check_kind
from indices.conventions import Sex
from indices.errors import InputError, check_number, check_rate, check_whole, choice, unknown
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
        for name in ("ages", "pensions"):
            if (given := getattr(self, name)) is not None:
                low, high = check_ends(f"A band's {name}", given)
                check_number(f"The lower end of a band's {name}", low, 0)
                if high != math.inf and low > check_number(f"The upper end of a band's {name}", high):
                    raise InputError(f"A band's {name} run from {low} down to {high}. Put the lower first.")
                object.__setattr__(self, name, (low, high))
        if self.ages and self.pensions:
            raise InputError("A band has both ages and pensions. Give two bands; their multiples are multiplied.")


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
        self._check_kinds()
        if not isinstance(self.escalation, Inflation):
            check_rate("escalation", self.escalation)
        if self.spouse_fraction is not None:
            check_number("spouse_fraction", self.spouse_fraction, 0, 1)
        check_both_sexes("mortality_multiple", self.mortality_multiple)
        for sex in BOOK_SEXES:
            check_multiple("mortality_multiple", self.multiple(sex))
        self._check_table()

    def _check_kinds(self) -> None:
        check_kind("members", self.members, Members, "Build a book with read_book.")
        check_kind("collective", self.collective, Collective | None, "Pass one such as Collective(0.8).")
        check_kind("table", self.table, MortalityTable | None, "Pass what indices.table or read_table returns.")
        check_kind("basis", self.basis, BookBasis | None, "Pass what fit_basis returns.")
        check_kind("bands", self.bands, list | tuple, "Pass a list of Band.")
        for band in self.bands:
            check_kind("An entry of bands", band, Band, "Pass one such as Band(0.9, ages=(65, 74)).")
        object.__setattr__(self, "bands", tuple(self.bands))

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
        table = self.table and self.table.assumptions()
        return {
            "members": self.members.name,
            "made_up": self.made_up,
            "rows": len(self.members.frame),
            "lives": int(totals["lives"].sum()),
            "total_pension": float(totals["pension"].sum()),
            "frequency": self.frequency,
            "timing": self.timing,
            "escalation": self.escalation,
            "increases": increases(self),
            "spouse_fraction": self.spouse_fraction,
            "collective": self.collective,
            "mortality": mortality(self),
            "mortality_multiple": self.mortality_multiple,
            "bands": list(self.bands),
            "table": table and {**table, "improvements": self.improvements, "year": self.table_year},
            "basis": self.basis and self.basis.assumptions(),
            "notes": list(self.members.notes),
        }

    def _display(self) -> pd.DataFrame:
        return self.to_frame().map("{:,.0f}".format)

    def _title(self) -> str:
        return f"{'Made-up book' if self.made_up else 'Book'} {self.members.name}: paid {self.frequency}, {self.timing}"


def check_book(book: object) -> None:
    check_kind("book", book, Book, "Pass what read_book returns.")


def read_book(source: str | PathLike[str] | pd.DataFrame, format: FileFormat | None = None, **terms: Any) -> Book:
    """A book from a member file or a DataFrame. ``terms`` are the fields of ``Book``.

    >>> members = pd.DataFrame({"sex": ["m", "f"], "age": [70, 67], "pension": [12_000, 9_000]})
    >>> read_book(members, frequency="monthly", mortality_multiple=0.9).assumptions()["total_pension"]
    21000.0
    """
    known = [field.name for field in fields(Book) if field.name != "members"]
    for name in terms:
        if name == "inflation":
            raise InputError("In Python, inflation is a kind of escalation. Pass escalation=Inflation(...).")
        if name not in known:
            raise unknown("term of a book", name, known)
    return Book(read_members(source, format), **terms)
