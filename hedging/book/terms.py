"""The terms of a book's benefits: when they are paid, their tranches, survivors, commutation and expenses."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from hedging.book.inflation import Inflation
from indices.conventions import LAST_AGE, FloatArray, IntArray, Sex
from indices.errors import InputError, check_kind, check_number, check_rate, check_whole, choice, within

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


class FirstIncrease(StrEnum):
    """Whether a pension's first increase is a whole year's, or in proportion to its complete months in payment."""

    FULL = "full"
    PROPORTIONATE = "proportionate"


@dataclass(frozen=True)
class Collective:
    """Survivors' pensions by the collective method, for members with no named spouse.

    Args:
        probability: That a member who dies leaves a partner of the other sex, as a decimal. It is one number, or one
            for each sex of member; that may in turn be a table by age at death, which is interpolated. Widowed members
            leave none.
        fraction: The share of the pension that the partner receives for life.
        age_difference: The years by which the man of a couple is older.

    Raises:
        InputError: If a probability or the fraction lies outside 0 to 1, or a sex is missing.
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


def of_sex(given: float | Mapping[str, float], sex: IntArray) -> FloatArray:
    """A value that may be given by sex, for each position in ``BOOK_SEXES``."""
    both = [given[each] if isinstance(given, Mapping) else given for each in BOOK_SEXES]
    return np.array(both, np.float64)[sex]


def check_increases(name: str, given: object) -> None:
    if given is not None and not isinstance(given, Inflation):
        check_rate(name, given)


@dataclass(frozen=True)
class Tranche:
    """One part of each member's pension. A term that is left out is the book's, or the member's own.

    Args:
        name: What results call it. In a file with a row for each tranche, also the text in its tranche column.
        column: The header of its amounts, or that text, if it is not the name.
        escalation: Its yearly increase in payment: a decimal, or one that follows an index.
        revaluation: Its yearly increase in deferment, in the same forms. An index's cap and floor then hold over the
            whole period.
        start_age: The age from which a deferred member draws it: one number, or one for each sex. A pensioner draws
            every tranche.
        spouse_fraction: The share that a survivor receives: one number, or one for each sex of member. It replaces the
            member's, so a ``spouse_pension`` or ``form`` column is then not read.
        first_increase: "full" or "proportionate".

    Raises:
        InputError: If the name is blank, or a term is out of range.

    >>> Tranche("Pre-88 GMP", escalation=0.0, start_age={"male": 65, "female": 60}).header
    'Pre-88 GMP'
    """

    name: str
    column: str | None = None
    escalation: float | Inflation | None = None
    revaluation: float | Inflation | None = None
    start_age: float | Mapping[str, float] | None = None
    spouse_fraction: float | Mapping[str, float] | None = None
    first_increase: FirstIncrease | str | None = None

    def __post_init__(self) -> None:
        check_kind("A tranche's name", self.name, str, 'Give text, such as "Post-97".')
        if not any(map(str.isalnum, self.name)):
            raise InputError(f"A tranche is named {self.name!r}. Give it a name with a letter or a digit.")
        with within(f"Tranche '{self.name}'"):
            check_kind("column", self.column, str | None, "Give the header of its amounts.")
            for name in ("escalation", "revaluation"):
                check_increases(name, getattr(self, name))
            for name, highest in (("start_age", LAST_AGE), ("spouse_fraction", 1)):
                if (given := getattr(self, name)) is not None:
                    check_both_sexes(name, given)
                    for value in given.values() if isinstance(given, Mapping) else [given]:
                        check_number(name, value, 0, highest)
            if self.first_increase is not None:
                object.__setattr__(self, "first_increase", choice(FirstIncrease, self.first_increase, "first_increase"))

    @property
    def header(self) -> str:
        return self.column or self.name


@dataclass(frozen=True)
class Commutation:
    """At retirement a deferred member gives up ``share`` of the pension, for a lump sum of ``factor`` times that part.

    The survivor's pension stays as it was before commutation.

    Args:
        share: Of each deferred tranche, as a decimal. A temporary pension is not commuted.
        factor: The lump sum for each unit of yearly pension given up. It is paid when the tranche starts, if the member
            is alive.

    Raises:
        InputError: If the share lies outside 0 to 1, or the factor outside 0 to 100.
    """

    share: float
    factor: float

    def __post_init__(self) -> None:
        check_number("The commuted share", self.share, 0, 1, hint="Shares are decimals: write 0.25 for 25%.")
        check_number("The commutation factor", self.factor, 0, 100, above=True)


@dataclass(frozen=True)
class Expenses:
    """The yearly cost of administering each living member, and each survivor who draws a pension.

    It falls due with the payroll, and deferred members count too.

    Args:
        per_life: Money a year, above 0.
        escalation: Its rise on each of the book's dates of increase: a decimal, or one that follows an index.

    Raises:
        InputError: If the amount is not positive, or the increase is out of range.
    """

    per_life: float
    escalation: float | Inflation = 0.0

    def __post_init__(self) -> None:
        check_number("The expenses per_life", self.per_life, 0, above=True)
        if not isinstance(self.escalation, Inflation):
            check_rate("The expenses' escalation", self.escalation)
