"""What a contract can observe. Each is plain data, which any ``Scenario`` answers: simulated, shocked or real."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from hedging.book.book import BOOK_SEXES
from hedging.book.schedule import Schedule
from hedging.instruments.scenario import Scenario
from indices.conventions import LAST_AGE, BoolArray, FloatArray, Sex, to_q
from indices.errors import check_ends, check_whole, choice
from indices.projection.paths import Paths
from indices.projection.refit import ContractualRefit

Cover: TypeAlias = tuple[Schedule, FloatArray]
"""A book, and the share of its pensions that is covered on each of its dates."""


class IndexYear(NamedTuple):
    """One year of a population's index at some ``ages``. With no ages, the population's own data are needed."""

    population: str | None
    sex: Sex
    year: int
    ages: tuple[int, ...] | None


class Observation(ABC):
    """One or more numbers that a contract's payments depend on."""

    last_year: int
    """The last calendar year of mortality that it reads."""
    takes_fixings = False
    """Whether the two sides can agree on its value, in place of the data behind it."""
    proportional = True
    """Whether a stress moves it in proportion, as it does a rate or an amount. A difference moves by a shift."""

    @abstractmethod
    def read(self, scenario: Scenario) -> FloatArray:
        """Its numbers, by scenario and column."""

    @property
    def width(self) -> int:
        return 1

    @property
    def books(self) -> tuple[Schedule, ...]:
        """The books whose own experience it reads."""
        return ()

    def index_years(self, columns: BoolArray) -> Iterable[IndexYear]:
        """The index values behind some of its columns."""
        return ()

    def cover(self, linear: bool) -> Cover | None:
        """What a contract covers if it pays on this alone."""
        return None

    def workings(self, scenario: Scenario) -> dict[str, pd.DataFrame]:
        """Named tables that show how the first scenario's numbers come about."""
        return {}


def index_table(scenario: Scenario, years: Iterable[IndexYear]) -> pd.DataFrame:
    rows = [
        ({"population": population} if population else {}) | {"sex": sex.value, "year": year, "age": age, "q": q}
        for population, sex, year, ages in years
        for age, q in zip(ages or (), scenario.of(population).index_q(sex, [year], ages)[0, 0], strict=True)
    ]
    table = pd.DataFrame(rows)
    if "population" in table:
        table.insert(0, "population", table.pop("population").fillna("main"))
    return table


@dataclass(frozen=True)
class IndexRate(Observation):
    """The index q of one ``year``, at one age or averaged over a band given by its two ends.

    Args:
        sex: "male", "female" or "total".
        ages: One age, or the two ends of a band.
        year: The calendar year.
        population: One of the market's further populations; by default the main one.

    Raises:
        InputError: If the sex is unknown, or an age or the year is out of range.
    """

    sex: Sex | str
    ages: int | tuple[int, int]
    year: int
    population: str | None = None

    takes_fixings = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "sex", choice(Sex, self.sex, "sex"))
        object.__setattr__(self, "ages", checked_band(self.ages))
        object.__setattr__(self, "last_year", check_whole("year", self.year, 1800, 2400))

    def index_years(self, columns: BoolArray | None = None) -> list[IndexYear]:
        first, last = checked_band(self.ages)
        return [IndexYear(self.population, Sex(self.sex), self.last_year, tuple(range(first, last + 1)))]

    def read(self, scenario: Scenario) -> FloatArray:
        ((population, sex, year, ages),) = self.index_years()
        return np.asarray(scenario.of(population).index_q(sex, [year], ages).mean(axis=2))

    def workings(self, scenario: Scenario) -> dict[str, pd.DataFrame]:
        return {"index": index_table(scenario, self.index_years()).dropna()}


def checked_band(ages: int | tuple[int, int]) -> tuple[int, int]:
    first, last = check_ends("ages", ages if isinstance(ages, Iterable) else (ages, ages))
    first = check_whole("The band's first age", first, 0)
    return first, check_whole("The band's last age", last, first)


@dataclass(frozen=True)
class IndexSurvival(Observation):
    """The share of a cohort, aged ``age`` in ``first_year``, that survives on the index through ``year``.

    Args:
        sex: "male", "female" or "total".
        age: In whole years, at the start of ``first_year``.
        first_year: The first calendar year survived.
        year: The last calendar year survived.
        population: One of the market's further populations; by default the main one.

    Raises:
        InputError: If the sex is unknown, the age is negative, or ``year`` comes before ``first_year``.
    """

    sex: Sex | str
    age: int
    first_year: int
    year: int
    population: str | None = None

    takes_fixings = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "sex", choice(Sex, self.sex, "sex"))
        object.__setattr__(self, "age", check_whole("age", self.age, 0))
        object.__setattr__(
            self, "last_year", check_whole("year", self.year, check_whole("first_year", self.first_year))
        )

    def index_years(self, columns: BoolArray | None = None) -> list[IndexYear]:
        years = range(self.first_year, self.last_year + 1)
        return [IndexYear(self.population, Sex(self.sex), year, (age,)) for age, year in enumerate(years, self.age)]

    def read(self, scenario: Scenario) -> FloatArray:
        years = range(self.first_year, self.last_year + 1)
        q = scenario.of(self.population).index_q(Sex(self.sex), years, range(self.age, self.age + len(years)))
        return np.asarray(np.prod(1 - q.diagonal(0, 1, 2), axis=1, keepdims=True))

    def workings(self, scenario: Scenario) -> dict[str, pd.DataFrame]:
        table = index_table(scenario, self.index_years())
        return {"index": table.assign(survival=np.cumprod(1 - table["q"].to_numpy())).dropna()}


@dataclass(frozen=True, eq=False)
class Pensions(Observation):
    """The pensions that a book really pays, on a range of the dates of ``market.schedule(book)``.

    Args:
        schedule: What ``market.schedule(book)`` returns.
        dates: A slice of the schedule's dates; by default all.
    """

    schedule: Schedule
    dates: slice = field(default_factory=lambda: slice(None))

    def __post_init__(self) -> None:
        object.__setattr__(self, "last_year", self.schedule.last_year)

    @property
    def width(self) -> int:
        return len(self.schedule.dates[self.dates])

    @property
    def books(self) -> tuple[Schedule, ...]:
        return (self.schedule,)

    def read(self, scenario: Scenario) -> FloatArray:
        return scenario.pensions(self.schedule)[:, self.dates]

    def cover(self, linear: bool) -> Cover | None:
        covered = np.zeros(len(self.schedule.dates))
        covered[self.dates] = 1
        return (self.schedule, covered) if linear else None


@dataclass(frozen=True, eq=False)
class IndexPensions(Observation):
    """The pensions of a frozen book whose mortality follows the index. ``key`` is the same for equal books."""

    schedule: Schedule
    dates: slice
    key: Hashable

    def __post_init__(self) -> None:
        object.__setattr__(self, "last_year", self.schedule.last_year)

    @property
    def width(self) -> int:
        return len(self.schedule.dates[self.dates])

    def read(self, scenario: Scenario) -> FloatArray:
        book, first_year = self.schedule, self.schedule.cohorts.first_year
        own = scenario.of(book.population)
        paid = own.once(
            self.key, lambda: book.expected(book.cohorts.forces(own.index_paths(first_year, self.last_year)))
        )
        return paid[:, self.dates]

    def index_years(self, columns: BoolArray) -> Iterable[IndexYear]:
        last = np.arange(len(self.schedule.dates))[self.dates][columns].max(initial=0)
        return _lived_through(self.schedule, -(-last // self.schedule.per_year), self.last_year)

    def workings(self, scenario: Scenario) -> dict[str, pd.DataFrame]:
        own = scenario.of(self.schedule.population)
        return {"index": _rates(own.index_paths(self.schedule.cohorts.first_year, self.last_year)).dropna()}


def _lived_through(schedule: Schedule, years_of_cover: int, last_year: int) -> Iterator[IndexYear]:
    """The index values that a frozen book meets in its first years of cover, up to a calendar year."""
    cohorts, straddles = schedule.cohorts, schedule.cohorts.next_year_share > 0
    lived = np.isfinite(cohorts.ratio) & (cohorts.year < years_of_cover)
    for code, sex in enumerate(BOOK_SEXES):
        for later in range(min(years_of_cover + straddles, last_year - cohorts.first_year + 1)):
            slots = lived & (cohorts.sex == code) & np.isin(cohorts.year, (later, later - straddles))
            if ages := tuple(np.unique(np.minimum(cohorts.age[slots], LAST_AGE - 1)).tolist()):
                yield IndexYear(schedule.population, sex, cohorts.first_year + later, ages)


@dataclass(frozen=True, eq=False)
class RefittedValue(Observation):
    """A frozen book's value at maturity: on the index through ``last_year``, and on the refitted model after it.

    ``weights`` move each payment to maturity on the frozen curve. ``key`` is the same for equal definitions.
    """

    schedule: Schedule
    weights: FloatArray
    refit: ContractualRefit
    last_year: int
    key: Hashable

    def read(self, scenario: Scenario) -> FloatArray:
        return (self._payments(scenario.of(self.schedule.population)) @ self.weights)[:, None]

    def index_years(self, columns: BoolArray) -> Iterable[IndexYear]:
        history = self.refit.sampling.history
        refitted = [int(year) for year in self.refit.years(self.last_year) if year > history.years[-1]]
        yield from (IndexYear(self.schedule.population, sex, year, None) for sex in history.sexes for year in refitted)
        yield from _lived_through(self.schedule, self.schedule.cohorts.years, self.last_year)

    def workings(self, scenario: Scenario) -> dict[str, pd.DataFrame]:
        scenario = scenario.of(self.schedule.population)
        payments, (realised, refitted) = self._payments(scenario)[0], self._paths(scenario)
        flows = {"date": self.schedule.dates, "payment": payments, "factor": self.weights}
        return {
            "synthetic_book": pd.DataFrame(flows | {"value": payments * self.weights}),
            "refit": self.refit.statement(scenario.paths, self.last_year).to_frame(),
            "index": _rates(realised),
            "refitted_rates": _rates(refitted),
        }

    def _payments(self, scenario: Scenario) -> FloatArray:
        book = self.schedule
        return scenario.once(self.key, lambda: book.expected(book.cohorts.forces(*self._paths(scenario))))

    def _paths(self, scenario: Scenario) -> tuple[Paths, Paths]:
        realised = scenario.index_paths(self.schedule.cohorts.first_year, self.last_year)
        refitted = self.refit.project(scenario.paths, self.last_year, max(self.schedule.last_year, self.last_year + 1))
        return realised, refitted


def _rates(paths: Paths) -> pd.DataFrame:
    """The first scenario's q."""
    years, ages = range(paths.first_year, paths.last_year + 1), range(paths.first_age, LAST_AGE)
    cells = pd.MultiIndex.from_product([[sex.value for sex in paths.force], years, ages], names=["sex", "year", "age"])
    return pd.DataFrame({"q": np.ravel([to_q(force[0]) for force in paths.force.values()])}, cells).reset_index()
