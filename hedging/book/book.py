"""A book of pensions: its members, their benefits and their mortality."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from enum import StrEnum
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from hedging.book.member_file import Members, read_members
from indices.conventions import FloatArray, IntArray, Sex
from indices.errors import InputError, check_ends, check_kind, check_number, check_rate, check_whole, choice, unknown
from indices.files import FileFormat
from indices.projection.scenarios import BookBasis
from indices.results import Result
from indices.tables.table import MortalityTable

BOOK_SEXES = (Sex.MALE, Sex.FEMALE)


class Frequency(StrEnum):
    """How often pensions are paid."""

    ANNUAL = "annual"
    QUARTERLY = "quarterly"
    MONTHLY = "monthly"

    @property
    def per_year(self) -> int:
        return {"annual": 1, "quarterly": 4, "monthly": 12}[self.value]


class Timing(StrEnum):
    """Whether a period's pension is paid at its start or its end. The member must be alive on that day."""

    ADVANCE = "advance"
    ARREARS = "arrears"


@dataclass(frozen=True)
class Inflation:
    """Pension increases that follow an inflation curve, each year's held between ``floor`` and ``cap``.

    ``rates`` are zero-coupon inflation rates by term in years. Forward rates are flat between terms and after the
    last. The cap and floor act on those forwards, so they have no option value.

    >>> Inflation({1: 0.06, 2: 0.04}, cap=0.05, floor=0.0).increases(3).round(4).tolist()
    [0.05, 0.0204, 0.0204]
    """

    rates: Mapping[int, float]
    cap: float | None = None
    floor: float | None = None

    def __post_init__(self) -> None:
        check_kind("The inflation curve", self.rates, Mapping, "Give rates by term, such as {10: 0.025}.")
        if not self.rates:
            raise InputError("The inflation curve has no rates. Give at least one, such as {10: 0.025}.")
        for term, rate in self.rates.items():
            check_whole("An inflation term", term, 1)
            check_rate(f"The inflation rate for {term} years", rate)
        limits = [check_rate(name, rate) for name in ("floor", "cap") if (rate := getattr(self, name)) is not None]
        if limits != sorted(limits):
            raise InputError(f"The inflation cap {self.cap} is below the floor {self.floor}. Swap or correct them.")

    def increases(self, years: int) -> FloatArray:
        """The increase at each of the next anniversaries of the valuation date."""
        terms = np.array([0, *sorted(self.rates)])
        log_index = terms * np.log1p([0.0, *(self.rates[term] for term in terms[1:])])
        forwards = np.expm1(np.diff(log_index) / np.diff(terms))
        segment = np.minimum(np.searchsorted(terms[1:], np.arange(1, years + 1)), len(forwards) - 1)
        floor, cap = -np.inf if self.floor is None else self.floor, np.inf if self.cap is None else self.cap
        return np.asarray(np.clip(forwards[segment], floor, cap))


@dataclass(frozen=True)
class Collective:
    """Survivors' pensions by the collective method, for members with no named spouse.

    With the given ``probability``, a member who dies leaves a partner of the other sex, who receives ``fraction`` of
    the pension for life. The man of a couple is ``age_difference`` years older. The probability is one number, or
    one for each sex of member; that may in turn be a table by age at death, which is interpolated.
    """

    probability: float | Mapping[str, float | Mapping[int, float]]
    fraction: float = 0.6
    age_difference: int = 3

    def __post_init__(self) -> None:
        check_number("The survivors' fraction", self.fraction, 0, 1)
        check_whole("The partners' age_difference", self.age_difference, -20, 20)
        check_both_sexes("The probability of a partner", self.probability)
        for sex in BOOK_SEXES:
            if not self._by_age(sex):
                raise InputError(f"The probability of a partner has no ages for sex '{sex}'. Give at least one.")
            for probability in self._by_age(sex).values():
                check_number("The probability of a partner", probability, 0, 1)

    def _by_age(self, sex: Sex) -> Mapping[int, float]:
        given = self.probability[sex] if isinstance(self.probability, Mapping) else self.probability
        return given if isinstance(given, Mapping) else {0: given}

    def partnered(self, sex: Sex, ages: IntArray) -> FloatArray:
        """The probability that a member who dies at each age leaves a partner."""
        known, probabilities = zip(*sorted(self._by_age(sex).items()), strict=True)
        return np.asarray(np.interp(ages, known, probabilities))


def check_both_sexes(name: str, given: object) -> None:
    """A value given by sex must name exactly both."""
    if isinstance(given, Mapping) and {choice(Sex, key, "sex") for key in given} != set(BOOK_SEXES):
        raise InputError(f"{name} is given for {', '.join(given) or 'nobody'}; give it for both male and female.")


MAX_MULTIPLE = 20.0


def check_multiple(name: str, value: object) -> float:
    return check_number(name, value, 0, MAX_MULTIPLE, above=True, hint="Multiples are decimals: write 0.9 for 90%.")


class ImprovementSource(StrEnum):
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
    improvements: ImprovementSource | str = ImprovementSource.PROJECTION
    table_year: int | None = None
    basis: BookBasis | None = None
    made_up: bool = False

    def __post_init__(self) -> None:
        for name, kind in (("frequency", Frequency), ("timing", Timing), ("improvements", ImprovementSource)):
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
        if self.table is None and (self.improvements == ImprovementSource.TABLE or self.table_year is not None):
            raise InputError("improvements and table_year describe a base table, but the book has none. Give table.")
        if self.table is not None and self.basis is not None:
            raise InputError("table and experience (basis) each set the book's level of mortality. Keep one of them.")
        if self.table_year is not None:
            check_whole("table_year", self.table_year)
            if self.improvements == ImprovementSource.TABLE:
                raise InputError("table_year has no effect when the improvements are the table's. Remove one of them.")

    def multiple(self, sex: Sex) -> float:
        """The multiple of mortality for all lives of a sex."""
        given = self.mortality_multiple
        return given[sex] if isinstance(given, Mapping) else given

    def on_table(self, table: MortalityTable) -> Book:
        """These benefits on a table and its own trend alone, with none of the book's multiples."""
        members = replace(self.members, frame=self.members.frame.drop(columns="mortality_multiple", errors="ignore"))
        plain: dict[str, Any] = {"mortality_multiple": 1.0, "bands": (), "basis": None, "table_year": None}
        return replace(self, members=members, table=table, improvements=ImprovementSource.TABLE, **plain)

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
            "increases": increases_in_words(self),
            "spouse_fraction": self.spouse_fraction,
            "collective": self.collective,
            "mortality": mortality_in_words(self),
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
        parts.append(_basis(book.basis.assumptions()))
    if book.bands:
        parts.append(f"times the multiples of {len(book.bands)} band{'s' if len(book.bands) > 1 else ''}")
    if (own := _column(book, "mortality_multiple")).size and (own != 1).any():
        parts.append(f"times members' own multiples of {_range(own)}")
    return ", ".join(parts)


def increases_in_words(book: Book) -> str:
    """How the pensions rise. Level pensions are the default, and a costly one to overlook."""
    own, rows = _column(book, "escalation"), len(book.members.frame)
    if not own.size:
        return _shared(book.escalation)
    text = f"rising by {_range(100 * own, '%')} a year" if own.any() else "with no increases"
    text += " as the member file says"
    return (
        text
        if len(own) == rows
        else f"{text} in {len(own):,} of {rows:,} rows, and otherwise {_shared(book.escalation)}"
    )


def _shared(escalation: float | Inflation) -> str:
    if not isinstance(escalation, Inflation):
        return f"rising by {100 * escalation:g}% a year" if escalation else "with no increases"
    limits = {"floor": escalation.floor, "cap": escalation.cap}
    held = ", ".join(f"{name} {100 * rate:g}%" for name, rate in limits.items() if rate is not None)
    return "rising with inflation" + (f" ({held})" if held else "")


def _basis(assumptions: Mapping[str, object]) -> str:
    source = " fitted to its experience" if "experience" in assumptions else ""
    by_sex = assumptions.get("by_sex")
    levels = by_sex.items() if isinstance(by_sex, Mapping) else ()
    multiples = "".join(f", {sex} {own['multiple']:.3g}" for sex, own in levels if "multiple" in own)
    return f"times a basis{source} ({assumptions.get('model', 'own')} model{multiples})"


def _column(book: Book, name: str) -> FloatArray:
    """The values that the member file gives."""
    frame = book.members.frame
    return frame[name].dropna().to_numpy(np.float64) if name in frame else np.empty(0)


def _range(values: FloatArray, unit: str = "") -> str:
    low, high = (f"{value:.4g}{unit}" for value in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"
