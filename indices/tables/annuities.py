"""Annuities, net premiums, reserves and life expectancy on a table."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from indices.charts.style import Axes, chart
from indices.conventions import FloatArray, Sex, to_force
from indices.errors import InputError, check_rate, check_whole, choice
from indices.results import Result
from indices.tables.table import MortalityTable, check_table


@dataclass(frozen=True)
class AnnuityTerms:
    """A pension of 1 a year from ``start_age``. The ``guarantee`` and the ``term`` run from that age too."""

    start_age: int
    guarantee: int = 0
    term: int | None = None
    frequency: int = 1
    arrears: bool = False
    escalation: float = 0.0

    def __post_init__(self) -> None:
        for name, low, high in (("start_age", 0, 150), ("guarantee", 0, 100), ("frequency", 1, 365), ("term", 1, 150)):
            if name != "term" or self.term is not None:
                object.__setattr__(self, name, check_whole(name, getattr(self, name), low, high))
        object.__setattr__(self, "escalation", check_rate("escalation", self.escalation))
        if self.term is not None and self.term < self.guarantee:
            raise InputError(f"The guarantee of {self.guarantee} years is longer than the term of {self.term}. Cut it.")

    def value(self, q: FloatArray, age: int, rate: float) -> FloatArray:
        """The present value for a life now ``age``, whose coming rates lie along the last axis of ``q``."""
        wait = self.start_age - age
        q = np.concatenate([q, np.ones((*q.shape[:-1], max(wait + self.guarantee + 1 - q.shape[-1], 0)))], axis=-1)
        alive, years = survival(q), np.arange(q.shape[-1])
        within = (np.arange(self.frequency) + self.arrears) / self.frequency
        weights = (1 + rate) ** -within / self.frequency
        if_alive = alive * ((1 - q[..., None]) ** within @ weights)
        certain = alive[..., [max(wait, 0)]] * weights.sum()
        since = years - wait
        due = (since >= 0) & (since < (np.inf if self.term is None else self.term))
        # A pension already in payment is 1 a year now.
        amounts = due * (1 + self.escalation) ** np.minimum(since, years) * (1.0 + rate) ** -years
        return np.asarray(np.where(since < self.guarantee, certain, if_alive) @ amounts)


def survival(q: FloatArray) -> FloatArray:
    """The probability of being alive at the start of each year, along the last axis."""
    return np.concatenate([np.ones((*q.shape[:-1], 1)), np.cumprod(1 - q[..., :-1], axis=-1)], axis=-1)


@dataclass(frozen=True, eq=False, repr=False)
class Annuity(Result):
    """A life annuity of 1 a year on a table, with its net premium and its reserves.

    Attributes:
        table: The mortality table.
        sex: The life's sex.
        age: Its age at the start of ``year``.
        year: The calendar year of the valuation.
        rate: The annual effective interest rate, as a decimal.
        terms: The pension's start, guarantee, term, frequency, timing and escalation.
        refund: Whether death before the start returns the premiums.
        select: Whether select rates are used.
        q: The probabilities of death that the life meets, from ``age`` on.
    """

    table: MortalityTable
    sex: Sex
    age: int
    year: int
    rate: float
    terms: AnnuityTerms
    refund: bool
    select: bool
    q: FloatArray

    def __float__(self) -> float:
        return self.value

    @cached_property
    def value(self) -> float:
        """The present value of the pension."""
        return float(self.terms.value(self.q, self.age, self.rate))

    @cached_property
    def premium(self) -> float:
        """The level net premium, paid yearly in advance until the pension starts; or the single one, if it has."""
        if self.terms.start_age <= self.age:
            return self.value
        if (net := self._premiums_less_refunds(0)) <= 0:
            raise InputError("The refunds are worth more than the premiums at this rate, so no premium is enough.")
        return self.value / net

    @property
    def life_expectancy(self) -> float:
        """The years that the life can still expect, along its generation."""
        return _expectancy(self.q)

    @cached_property
    def reserves(self) -> pd.Series[float]:
        """The net reserve for a life alive at each coming age, before that year's premium and pension."""
        values = [
            float(self.terms.value(self.q[t:], self.age + t, self.rate))
            * (1 + self.terms.escalation) ** max(t - max(self.terms.start_age - self.age, 0), 0)
            - self.premium * self._premiums_less_refunds(t)
            for t in range(len(self.q))
        ]
        return pd.Series(values, pd.Index(self.age + np.arange(len(self.q)), name="age"), name="reserve")

    def _premiums_less_refunds(self, elapsed: int) -> float:
        q = self.q[elapsed : max(self.terms.start_age - self.age, 0)]
        if not len(q):
            return 0.0
        years = np.arange(len(q))
        refunds = self.refund * (elapsed + years + 1) * q / (1 + self.rate)
        return float(np.sum(survival(q) * (1 + self.rate) ** -years * (1 - refunds)))

    def to_frame(self) -> pd.DataFrame:
        """By age: the calendar year, q, the probability of being alive, and the reserve."""
        columns = {"year": self.year + np.arange(len(self.q)), "q": self.q, "survival": survival(self.q)}
        return pd.DataFrame(columns | {"reserve": self.reserves}, self.reserves.index)

    def assumptions(self) -> dict[str, Any]:
        """The life, the pension's terms and the table."""
        life = {"sex": self.sex, "age": self.age, "year": self.year, "rate": self.rate}
        terms = asdict(self.terms) | {"refund": self.refund, "select": self.select}
        return life | terms | {"table": self.table.assumptions()}

    def to_dict(self) -> dict[str, Any]:
        """The figures and the assumptions, for JSON."""
        return {
            "value": self.value,
            "premium": self.premium,
            "life_expectancy": self.life_expectancy,
            "assumptions": self.assumptions(),
            "by_age": self.to_frame(),
        }

    def plot(self, ax: Axes | None = None) -> Axes:
        """The reserve by age."""
        title = f"Reserve on {self.table.name}\n{self.sex}, aged {self.age} in {self.year}, at {self.rate:.2%}"
        ax = chart(ax, title, "Age", "Reserve for a pension of 1 a year")
        ax.plot(self.reserves.index, self.reserves)
        return ax

    def _title(self) -> str:
        return (
            f"Annuity from age {self.terms.start_age} on {self.table.name}, {self.sex}, aged {self.age} "
            f"in {self.year}, at {self.rate:.2%}: value {self.value:.4f}, premium {self.premium:.4f}"
        )


def annuity(
    table: MortalityTable,
    sex: Sex | str,
    age: int,
    year: int,
    rate: float,
    *,
    start_age: int | None = None,
    guarantee: int = 0,
    term: int | None = None,
    frequency: int = 1,
    arrears: bool = False,
    escalation: float = 0.0,
    refund: bool = False,
    select: bool = True,
) -> Annuity:
    """A pension of 1 a year for a life aged ``age`` at the start of ``year``, at a flat annual effective ``rate``.

    It starts at ``start_age``, by default at once, and a select table's durations count from then, unless ``select``
    is off. With ``refund``, death before the start returns the premiums without interest at the end of the year.

    Args:
        table: A mortality table.
        sex: "male" or "female".
        age: The age at the start of ``year``.
        year: The calendar year of the valuation.
        rate: The flat annual effective interest rate, as a decimal.
        start_age: The age at which the pension starts or started.
        guarantee: The years from the start that are paid whether the life survives or not.
        term: The most years paid; by default for life.
        frequency: The number of payments a year.
        arrears: Whether payments fall at each period's end.
        escalation: The yearly increase in payment, as a decimal.
        refund: Whether death before the start returns the premiums.
        select: False uses ultimate rates throughout.

    Raises:
        InputError: If the table does not cover the life, or the life cannot reach ``start_age``.

    >>> from indices.tables import table
    >>> round(annuity(table("dav2004r-first-select"), "male", 63, 2005, 0.0275).value, 3)
    18.191
    """
    rate, age, year = check_rate("rate", rate), check_whole("age", age), check_whole("year", year)
    start_age = age if start_age is None else check_whole("start_age", start_age)
    q = check_table(table).cohort(sex, age, year, age - start_age if select else None)
    terms = AnnuityTerms(start_age, guarantee, term, frequency, arrears, escalation)
    if terms.start_age >= age + len(q):
        raise InputError(f"On {table.name} this life reaches age {age + len(q) - 1} at most. Give a lower start_age.")
    return Annuity(table, choice(Sex, sex, "sex"), age, year, rate, terms, refund, select, q)


def life_expectancy(
    table: MortalityTable,
    sex: Sex | str,
    age: int,
    year: int,
    *,
    period: bool = False,
    curtate: bool = False,
    duration: int | None = None,
) -> float:
    """The years that a life aged ``age`` in ``year`` can expect, with a constant force within each year.

    With ``period`` the rates of that one year apply at every age. ``curtate`` counts completed years alone.

    Args:
        table: A mortality table.
        sex: "male" or "female".
        age: The age at the start of ``year``.
        year: A calendar year.
        period: Whether that year's rates apply at every age.
        curtate: Whether only completed years count.
        duration: The years since selection; by default the rates are ultimate.

    Raises:
        InputError: If the table does not cover the life.
    """
    q = check_table(table).cohort(sex, age, year, duration, period=period)
    return float(survival(q)[1:].sum()) if curtate else _expectancy(q)


def _expectancy(q: FloatArray) -> float:
    return float(survival(q) @ np.divide(q, to_force(q), np.ones_like(q), where=q > 0))
