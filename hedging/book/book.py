"""A book of pensions: its members, their benefits and their mortality."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from datetime import date
from enum import StrEnum
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from hedging.book.charts import plot_pensions
from hedging.book.groups import MortalityGroup, Where, check_multiple, check_multiples, where_in_words
from hedging.book.inflation import Inflation as Inflation
from hedging.book.member_file import Members, read_members
from hedging.book.rating import RATED
from hedging.book.terms import BOOK_SEXES as BOOK_SEXES
from hedging.book.terms import Collective as Collective
from hedging.book.terms import Commutation, Expenses, FirstIncrease, Tranche, check_increases
from hedging.book.terms import Frequency as Frequency
from hedging.book.terms import Timing as Timing
from hedging.book.tranche_file import AMOUNT
from hedging.book.words import basis_in_words, besides_in_words, range_in_words, rises_in_words
from hedging.dates import check_date
from indices.charts.style import Axes
from indices.conventions import LAST_AGE, FloatArray, Sex
from indices.errors import InputError, check_ends, check_kind, check_number, check_rate, check_whole, choice, unknown
from indices.files import FileFormat
from indices.projection.scenarios import BookBasis
from indices.results import Result
from indices.tables.table import MortalityTable

READING = ("status_codes", "start_age", "keep")
"""The terms that say how to read the member file, and so are no fields of a book."""


class ImprovementSource(StrEnum):
    """Whose improvements a book's base table follows. Either way, scenarios move it as they move the population."""

    PROJECTION = "projection"
    TABLE = "table"


@dataclass(frozen=True)
class Band:
    """A multiple of mortality for some lives. Where bands overlap, they multiply.

    Args:
        multiple: The factor on the force of mortality: 0.9 for 10% lighter.
        sex: "male" or "female"; by default both.
        ages: The first and the last attained age. They also apply to spouses.
        pensions: A member's own yearly pension, in money: from the first amount to below the second.

    Raises:
        InputError: If the multiple is out of range, a range is reversed, or both ages and pensions are given.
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

    The book's force of mortality is the population's, or that of ``table``, times every multiple that applies.

    Args:
        members: The rows of the member file.
        frequency: "annual", "quarterly" or "monthly".
        timing: "arrears" or "advance". The member must be alive on the day.
        escalation: The yearly increase in payment: a decimal, or one that follows an index. A member's own column
            overrides it.
        spouse_fraction: The share of the pension that a named spouse receives, where the file gives none.
        collective: Survivors' pensions for members with no named spouse.
        mortality_multiple: The factor on the force of mortality: one number, or one for each sex. It also applies to
            spouses, which a member's own column does not.
        bands: Further multiples by sex, age or pension.
        table: A mortality table as the base, in place of the population's level.
        improvements: "projection" moves the table's rates of ``table_year`` by the projection. "table" keeps the
            table's own trend.
        table_year: The calendar year whose rates the table gives: any from the first fitted one, and by default the
            first of cover.
        basis: A difference from the population that is itself random, from ``fit_basis``, ``assumed_basis`` or
            ``rate_table``.
        made_up: Labels the members as made up in every result.
        tranches: The parts of each member's pension, each with terms of its own.
        revaluation: The yearly increase in deferment, in the forms of ``escalation``; by default as in payment.
        payment_date: Any one day on which pensions are paid. The others lie whole periods from it. By default they
            count from the valuation date.
        increase_date: Any one day on which pensions rise; by default the valuation date's anniversaries.
        first_increase: "full", or "proportionate" for a twelfth of it for each complete month in payment. A pension in
            payment needs its ``pension_start`` for that, and a widowed member's increase is always full.
        commutation: The lump sum that deferred members take at retirement.
        groups: Another table or multiple for some lives.
        expenses: The yearly cost for each life. Of the contracts on actual pensions, only a buy-out covers it.
        population: The further population whose trend the book follows; by default the main one.

    Raises:
        InputError: If a term is unknown or out of range, or contradicts another or the member file.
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
    improvements: ImprovementSource | str = ImprovementSource.PROJECTION
    table_year: int | None = None
    basis: BookBasis | None = None
    made_up: bool = False
    tranches: Sequence[Tranche] = ()
    revaluation: float | Inflation | None = None
    payment_date: date | None = None
    increase_date: date | None = None
    first_increase: FirstIncrease | str = FirstIncrease.FULL
    commutation: Commutation | None = None
    groups: Sequence[MortalityGroup] = ()
    expenses: Expenses | None = None
    population: str | None = None

    def __post_init__(self) -> None:
        for name, kind in (("frequency", Frequency), ("timing", Timing), ("improvements", ImprovementSource)):
            object.__setattr__(self, name, choice(kind, getattr(self, name), name))
        object.__setattr__(self, "first_increase", choice(FirstIncrease, self.first_increase, "first_increase"))
        for name in ("payment_date", "increase_date"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, check_date(name, getattr(self, name)))
        self._check_kinds()
        self._check_tranches()
        if not isinstance(self.escalation, Inflation):
            check_rate("escalation", self.escalation)
        check_increases("revaluation", self.revaluation)
        self._check_indices()
        if self.spouse_fraction is not None:
            check_number("spouse_fraction", self.spouse_fraction, 0, 1)
        check_multiples("mortality_multiple", self.mortality_multiple)
        self._check_table()

    def _check_kinds(self) -> None:
        check_kind("members", self.members, Members, "Build a book with read_book.")
        check_kind("population", self.population, str | None, "Give the name of one of the market's populations.")
        object.__setattr__(self, "population", self.population or None)
        check_kind("collective", self.collective, Collective | None, "Pass one such as Collective(0.8).")
        check_kind("table", self.table, MortalityTable | None, "Pass what indices.table or read_table returns.")
        check_kind("basis", self.basis, BookBasis | None, "Pass what fit_basis returns.")
        check_kind("expenses", self.expenses, Expenses | None, "Pass one such as Expenses(60, escalation=0.03).")
        check_kind("bands", self.bands, list | tuple, "Pass a list of Band.")
        for band in self.bands:
            check_kind("An entry of bands", band, Band, "Pass one such as Band(0.9, ages=(65, 74)).")
        object.__setattr__(self, "bands", tuple(self.bands))
        object.__setattr__(self, "groups", check_groups(self.groups))

    def _check_tranches(self) -> None:
        check_kind("commutation", self.commutation, Commutation | None, "Pass one such as Commutation(0.25, 16).")
        object.__setattr__(self, "tranches", check_tranches(self.tranches))
        frame = self.members.frame
        read = [name.removeprefix(AMOUNT) for name in frame.columns if name.startswith(AMOUNT)]
        if sorted(read) != sorted(tranche.name for tranche in self.tranches):
            raise InputError(
                f"{self.members.name} was read with the tranches: {', '.join(read) or 'none'}, which are not this "
                "book's. Pass the same tranches to read_book."
            )
        if self.tranches and "escalation" in frame:
            raise InputError(
                f"Both the tranches and a column of {self.members.name} give the increases. Keep one: to pass over "
                'the column, give the format setting columns = {escalation = ""}.'
            )
        for tranche in self.tranches:
            if tranche.spouse_fraction is not None and "spouse_pension" in frame:
                raise InputError(
                    f"Tranche '{tranche.name}' has a spouse_fraction, and {self.members.name} gives each spouse's "
                    "pension as an amount. Keep one of them."
                )

    def _check_indices(self) -> None:
        curves: dict[str, Mapping[int, float]] = {}
        for rule in self.indexed() if self.tranches or self.revaluation or self.expenses else ():
            if curves.setdefault(rule.index, rule.rates) != rule.rates:
                raise InputError(
                    f"Two different inflation curves have the index '{rule.index}'. Name each, as in "
                    'Inflation(rates, index="RPI").'
                )

    def parts(self) -> list[Tranche]:
        """The tranches, with the book's increases where they have none. A book without any has one."""
        shared = {name: getattr(self, name) for name in ("escalation", "revaluation", "first_increase")}
        return [
            replace(tranche, **{name: term for name, term in shared.items() if getattr(tranche, name) is None})
            for tranche in self.tranches or [Tranche("pension")]
        ]

    def indexed(self) -> list[Inflation]:
        """The increases that follow an index, in payment or in deferment."""
        frame, parts = self.members.frame, self.parts()
        all_own = "escalation" in frame and not frame["escalation"].hasnans
        rules = [*([] if all_own else (part.escalation for part in parts)), *(part.revaluation for part in parts)]
        rules += [self.expenses.escalation] if self.expenses else []
        return [rule for rule in rules if isinstance(rule, Inflation)]

    def with_inflation(self, change: Callable[[Inflation], Inflation]) -> Book:
        """The book with every increase that follows an index changed."""

        def changed(holder: Book | Tranche | Expenses) -> dict[str, Any]:
            rules = {name: getattr(holder, name, None) for name in ("escalation", "revaluation")}
            return {name: change(rule) for name, rule in rules.items() if isinstance(rule, Inflation)}

        tranches = [replace(each, **changed(each)) for each in self.tranches]
        expenses = self.expenses and replace(self.expenses, **changed(self.expenses))
        return replace(self, tranches=tranches, expenses=expenses, **changed(self))

    def without_expenses(self) -> Book:
        """The benefits alone, on the same lifetimes."""
        return self if self.expenses is None else self._benefits_alone

    @cached_property
    def _benefits_alone(self) -> Book:
        return replace(self, expenses=None)

    def _check_table(self) -> None:
        if self.table is None and (self.improvements == ImprovementSource.TABLE or self.table_year is not None):
            raise InputError("improvements and table_year describe a base table, but the book has none. Give table.")
        if self.table is None and any(group.table for group in self.groups):
            raise InputError("A group has a table, but the book has none for the other lives. Give table.")
        if self.basis is not None and (reference := self.basis.assumptions().get("reference")):
            self._check_rating(str(reference))
        if self.table_year is not None:
            check_whole("table_year", self.table_year)
            if self.improvements == ImprovementSource.TABLE:
                raise InputError("table_year has no effect when the improvements are the table's. Remove one of them.")

    def _check_rating(self, reference: str) -> None:
        """A fitted basis multiplies the book's base, so it must have been measured against that base."""
        if self.table is None:
            if reference.startswith(RATED):
                raise InputError(f"The basis rates {reference}, but the book has no table. Give it as table.")
        elif reference != RATED + self.table.name:
            raise InputError(
                f"table and experience (basis) each set the book's level of mortality, since the basis is relative to "
                f"{reference}. Keep one of them, or rate this table with rate_table."
            )
        elif self.improvements != ImprovementSource.TABLE:
            raise InputError(
                "Experience rates a table on its own rates in each past year, so the book must follow those too. "
                'Set improvements = "table", or give the multiple and its uncertainty as a basis.'
            )
        elif len(self.tables) > 1:
            raise InputError(
                "Experience rates one table, and the book's groups have others. Rate each apart, give the results as "
                "the groups' multiples, and give their uncertainty as a basis."
            )

    @property
    def tables(self) -> list[MortalityTable]:
        """The book's own table, if it has one, and then its groups' others."""
        return list({id(each): each for each in (self.table, *(g.table for g in self.groups)) if each}.values())

    @property
    def last_age(self) -> int:
        return max((table.last_age for table in self.tables), default=LAST_AGE)

    def multiple(self, sex: Sex) -> float:
        """The multiple of mortality for all lives of a sex."""
        given = self.mortality_multiple
        return given[sex] if isinstance(given, Mapping) else given

    def only(self, where: Where) -> Book:
        """The members whose rows hold some text, by header. They have the same lifetimes as in the whole book.

        Args:
            where: By header, the text or texts that a row must hold. For any column but ``status``, list the header in
                ``keep`` when reading the book.

        Raises:
            InputError: If the column was not kept, or no row holds the text.

        >>> file = pd.DataFrame({"sex": "m", "age": [70, 50], "pension": 1, "status": ["Pensioner", "Deferred"]})
        >>> read_book(file, start_age=65).only({"status": "retired"}).assumptions()["lives"]
        1
        """
        return replace(self, members=self.members.only(where))

    def is_part_of(self, whole: Book) -> bool:
        """Whether this is that book, or what ``only`` or ``without_expenses`` made of it."""
        terms = [field.name for field in fields(self) if field.name not in ("members", "expenses")]
        members = self.members is whole.members or self.members.whole is whole.members
        return members and all(getattr(self, name) == getattr(whole, name) for name in terms)

    def covered(self) -> dict[str, str]:
        """For a contract's terms: which members these are, if they are not all."""
        return {"members": where_in_words(self.members.where)} if self.members.where else {}

    def on_table(self, table: MortalityTable) -> Book:
        """These benefits on a table and its own trend alone, with none of the book's multiples.

        Args:
            table: What ``read_table`` returns.
        """
        members = replace(self.members, frame=self.members.frame.drop(columns="mortality_multiple", errors="ignore"))
        plain: dict[str, Any] = {
            "mortality_multiple": 1.0,
            "bands": (),
            "groups": (),
            "basis": None,
            "table_year": None,
        }
        return replace(self, members=members, table=table, improvements=ImprovementSource.TABLE, **plain)

    def rebased(self, table: MortalityTable | None, multiple: float | Mapping[str, float]) -> Book:
        """These benefits on any ``table`` in place of all the book's mortality, times a further ``multiple``."""
        book = self if table is None else self.on_table(table)
        if multiple == 1:
            return book
        further = multiple if isinstance(multiple, Mapping) else dict.fromkeys(BOOK_SEXES, multiple)
        return replace(book, mortality_multiple={sex.value: book.multiple(sex) * further[sex] for sex in BOOK_SEXES})

    def to_frame(self) -> pd.DataFrame:
        """Lives and yearly pensions by sex, as read. It holds no member's own data."""
        frame, lives = self.members.frame, self.members.lives
        rows = pd.DataFrame({"sex": frame["sex"].astype(str), "lives": lives.astype(int)})
        return rows.assign(pension=lives * frame["pension"]).groupby("sex").sum()

    def plot(self, ax: Axes | None = None, *, valuation_date: date | None = None) -> Axes:
        """Yearly pensions by sex and five-year band of age. As in ``to_frame``, every row counts, even after a death.

        Args:
            ax: The axes to draw on; by default those of a new figure.
            valuation_date: The day on which dates of birth become ages. Without it, a file that has dates of birth in
                place of ages is drawn by year of birth.

        Raises:
            InputError: If a member is born after the date, or the file mixes ages and dates of birth and none is given.
        """
        return plot_pensions(self.members, ax, valuation_date, made_up=self.made_up)

    def assumptions(self) -> dict[str, Any]:
        """What a result should say about this book."""
        totals = self.to_frame()
        table = self.table and self.table.assumptions()
        return {
            "members": self.members.name,
            "made_up": self.made_up,
            **({"population": self.population} if self.population else {}),
            "rows": len(self.members.frame),
            "lives": int(totals["lives"].sum()),
            "total_pension": float(totals["pension"].sum()),
            "frequency": self.frequency,
            "timing": self.timing,
            "escalation": self.escalation,
            "increases": increases_in_words(self),
            "spouse_fraction": self.spouse_fraction,
            "collective": self.collective,
            "mortality": mortality_in_words(self),
            "mortality_multiple": self.mortality_multiple,
            "bands": list(self.bands),
            "table": table and {**table, "improvements": self.improvements, "year": self.table_year},
            "basis": self.basis and self.basis.assumptions(),
            **{name: term for name, term in self._further_terms().items() if term},
            "notes": list(self.members.notes),
        }

    def _further_terms(self) -> dict[str, Any]:
        frame, lives = self.members.frame, self.members.lives
        tranches = [
            {**vars(part), "total_pension": float((lives * frame[AMOUNT + part.name]).sum())}
            for part in (self.parts() if self.tranches else ())
        ]
        named = ("payment_date", "increase_date", "commutation", "groups", "expenses")
        return {
            "only": self.members.where,
            "tranches": tranches,
            "deferment": self.revaluation is not None and {"revaluation": self.revaluation},
            "first_increase": self.first_increase != FirstIncrease.FULL and self.first_increase,
            **{name: getattr(self, name) for name in named},
        }

    def _display(self) -> pd.DataFrame:
        return self.to_frame().map("{:,.0f}".format)

    def _title(self) -> str:
        return f"{'Made-up book' if self.made_up else 'Book'} {self.members.name}: paid {self.frequency}, {self.timing}"


def check_tranches(tranches: Any) -> tuple[Tranche, ...]:
    check_kind("tranches", tranches, list | tuple, "Pass a list of Tranche.")
    for tranche in tranches:
        check_kind("An entry of tranches", tranche, Tranche, 'Pass one such as Tranche("Post-97", escalation=0.03).')
    names = [tranche.name for tranche in tranches]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two tranches are named '{repeated[0]}'. Give each its own name.")
    return tuple(tranches)


def check_groups(groups: Any) -> tuple[MortalityGroup, ...]:
    check_kind("groups", groups, list | tuple, "Pass a list of MortalityGroup.")
    for group in groups:
        check_kind("An entry of groups", group, MortalityGroup, "Pass a MortalityGroup.")
    return tuple(groups)


def reading_of(terms: dict[str, Any]) -> dict[str, Any]:
    """The arguments of ``read_members``. Those that are no fields of a book are taken out of ``terms``."""
    reading = {name: terms.pop(name) for name in READING if name in terms}
    check_kind("keep", kept := reading.get("keep", ()), list | tuple, "Give a list of headers.")
    headers = [header for group in check_groups(terms.get("groups", ())) for header in group.where]
    reading["collective"] = terms.get("collective") is not None
    return reading | {"tranches": check_tranches(terms.get("tranches", ())), "keep": [*kept, *headers]}


def check_book(book: object) -> None:
    check_kind("book", book, Book, "Pass what read_book returns.")


def read_book(source: str | PathLike[str] | pd.DataFrame, format: FileFormat | None = None, **terms: Any) -> Book:
    """A book from a member file or a DataFrame. ``terms`` are the fields of ``Book``, and three more.

    ``status_codes`` gives the meaning of the file's own statuses, and ``start_age`` serves deferred members who have
    none of their own. ``keep`` lists further headers by which members will be picked.

    Args:
        source: The members, as a file or a DataFrame.
        format: How to read the file, where that cannot be told from the file itself.
        terms: The fields of ``Book``, and ``status_codes``, ``start_age`` and ``keep``.

    Raises:
        InputError: If a term is unknown, or the members cannot be read.

    >>> members = pd.DataFrame({"sex": ["m", "f"], "age": [70, 67], "pension": [12_000, 9_000]})
    >>> read_book(members, frequency="monthly", mortality_multiple=0.9).assumptions()["total_pension"]
    21000.0
    """
    known = [field.name for field in fields(Book) if field.name != "members"] + list(READING)
    for name in terms:
        if name == "inflation":
            raise InputError("In Python, inflation is a kind of escalation. Pass escalation=Inflation(...).")
        if name not in known:
            raise unknown("term of a book", name, known)
    reading = reading_of(terms)
    return Book(read_members(source, format, **reading), **terms)


def mortality_in_words(book: Book) -> str:
    """What the book's value rests on: the base, its improvements and every multiple."""
    if book.table is None:
        parts = ["the population's projected rates"]
    elif book.improvements == "table":
        parts = [f"{book.table.name}, with the table's own improvements"]
    else:
        year = book.table_year or "the first year of cover"
        parts = [f"{book.table.name} in {year}, then the projection's improvements"]
    male, female = (book.multiple(sex) for sex in BOOK_SEXES)
    if (male, female) != (1, 1):
        parts.append(f"times {male:g}" if male == female else f"times {male:g} (male) and {female:g} (female)")
    if book.basis is not None:
        parts.append(basis_in_words(book.basis.assumptions()))
    if book.bands:
        parts.append(f"times the multiples of {len(book.bands)} band{'s' if len(book.bands) > 1 else ''}")
    if (own := _column(book, "mortality_multiple")).size and (own != 1).any():
        parts.append(f"times members' own multiples of {range_in_words(own)}")
    return "; ".join([", ".join(parts), *(group.in_words() for group in book.groups)])


def increases_in_words(book: Book) -> str:
    """How the pensions rise. Level pensions are the default, and a costly one to overlook."""
    if book.tranches:
        own = [replace(a, escalation=b.escalation) for a, b in zip(book.tranches, book.parts(), strict=True)]
        text = "by tranche: " + "; ".join(f"{part.name} {rises_in_words(part)}" for part in own)
        if shared := besides_in_words(book.first_increase, book.revaluation):
            text += f"; by default{shared}"
    else:
        only = Tranche("pension", escalation=book.escalation)
        text = rises_in_words(only, _column(book, "escalation"), len(book.members.frame))
        text += besides_in_words(book.first_increase, book.revaluation)
    text += f"; increases fall on {day.day} {day:%B}" if (day := book.increase_date) else ""
    if (costs := book.expenses) is not None:
        rises = rises_in_words(Tranche("expenses", escalation=costs.escalation))
        text += f"; plus expenses of {costs.per_life:,g} a life, {rises}"
    return text


def _column(book: Book, name: str) -> FloatArray:
    """The values that the member file gives."""
    frame = book.members.frame
    return frame[name].dropna().to_numpy(np.float64) if name in frame else np.empty(0)
