"""An improvement scale that converges to long-term rates, on the user's own terms."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from indices.conventions import LAST_AGE, FloatArray, IntArray, Sex
from indices.errors import InputError, check_number, check_rate, check_whole, choice
from indices.results import plain
from indices.tables.improvement import Improvement, ImprovementScale
from indices.tables.table import YEARS

ByAge: TypeAlias = float | Mapping[int, float]
"""One number, or numbers by age: linear between the ages given, and level outside them."""
BySex: TypeAlias = ByAge | Mapping[str, ByAge]

_LONGEST = 100


def convergence_weight(elapsed: FloatArray) -> FloatArray:
    """The cubic from 1 to 0 that is level at both ends."""
    share = np.minimum(elapsed, 1.0)
    return np.asarray(1 - share * share * (3 - 2 * share))


@dataclass(eq=False)
class ConvergingScale(Improvement):
    """Yearly improvements in q that move from ``start`` to ``long_term_rate``, along the ages and along the cohorts.

    The defaults are those of the Society of Actuaries' Scale MP-2021. Each term may vary by age, and the rates by sex.

    A term by age is a mapping such as ``{62: 0.0135, 80: 0.011}``: linear between the ages given, and level outside
    them.

    Args:
        start: The improvements into ``start_year``. A scale gives those of that year, and keeps its earlier years.
        start_year: The calendar year from which they converge.
        long_term_rate: The yearly improvement that is reached, as a decimal. Positive means that mortality falls.
        age_years: The years in which an age reaches its long-term rate.
        cohort_years: The same for a cohort, by its age in ``start_year``. It reaches the rate of the age it then has.
        cohort_weight: The share of an age's improvement that follows the cohort, from 0 to 1.

    Raises:
        InputError: If a term is out of range, or the start and the long-term rate have no sex in common.

    >>> scale = ConvergingScale(0.03, 2020, long_term_rate=0.01, age_years=10, cohort_weight=0)
    >>> scale.rates("male", 70, [2020, 2025, 2030]).round(4).tolist()
    [0.03, 0.02, 0.01]
    """

    start: Improvement | BySex
    start_year: int
    long_term_rate: BySex
    age_years: ByAge = 10
    cohort_years: ByAge = 20
    cohort_weight: ByAge = 0.5

    def __post_init__(self) -> None:
        year, start = check_whole("start_year", self.start_year, *YEARS), self.start
        self._past = start if isinstance(start, Improvement) else None
        self.first_age, self.last_age = (self._past.first_age, self._past.last_age) if self._past else (0, LAST_AGE)
        ages, ahead = np.arange(self.first_age, self.last_age + 1)[:, None], np.arange(_LONGEST + 1)
        if isinstance(start, Improvement):
            starts = {sex: _Knots(ages[:, 0], _into(start, sex, ages[:, 0], np.array(year))) for sex in start.sexes}
        else:
            starts = _by_sex("start", start, -0.2, 0.2)
        ends = _by_sex("long_term_rate", self.long_term_rate, -0.05, 0.1)
        by_age, by_cohort = (
            _Knots.of(name, getattr(self, name), lambda what, value: check_number(what, value, 1, _LONGEST))(at)
            for name, at in (("age_years", ages), ("cohort_years", ages - ahead))
        )
        weight = _Knots.of("cohort_weight", self.cohort_weight, lambda what, value: check_rate(what, value, 0, 1))(ages)
        rates = {}
        for sex in (sex for sex in starts if sex in ends):
            of_age, of_cohort = ends[sex](ages), ends[sex](ages + np.maximum(by_cohort - ahead, 0))
            of_age = of_age + (starts[sex](ages) - of_age) * convergence_weight(ahead / by_age)
            of_cohort = of_cohort + (starts[sex](ages - ahead) - of_cohort) * convergence_weight(ahead / by_cohort)
            rates[sex] = of_age + weight * (of_cohort - of_age)
        if not rates:
            raise InputError("start and long_term_rate have no sex in common. Give both for the same sexes.")
        self.sexes = tuple(rates)
        self._scale = ImprovementScale(rates, self.first_age, year, name=f"The convergence from {year}")

    def factor(self, sex: Sex, age: IntArray, year: IntArray, base_year: int) -> FloatArray:
        if self._past is None:
            return self._scale.factor(sex, age, year, base_year)
        later = self._scale.factor(sex, age, np.maximum(year, self.start_year), max(base_year, self.start_year))
        return later * self._past.factor(sex, age, np.minimum(year, self.start_year), min(base_year, self.start_year))

    def rates(self, sex: Sex | str, age: Any, year: Any) -> FloatArray:
        """1 - q(year) / q(year - 1). The ages and years broadcast.

        Args:
            sex: "male", "female" or "total".
            age: One age or several.
            year: One calendar year or several.

        Raises:
            InputError: If the scale lacks the sex or an age.
        """
        ages, years = np.broadcast_arrays(np.asarray(age, np.int64), np.asarray(year, np.int64))
        if (named := choice(Sex, sex, "sex")) not in self.sexes or not (
            self.first_age <= ages.min() <= ages.max() <= self.last_age
        ):
            raise InputError(f"The scale is for {', '.join(self.sexes)} at ages {self.first_age}-{self.last_age}.")
        return _into(self, named, ages, years)

    def assumptions(self) -> dict[str, Any]:
        terms = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return {"convergence": plain(terms | ({"start": self._past.assumptions()} if self._past else {}))}


def _into(scale: Improvement, sex: Sex, ages: IntArray, years: IntArray) -> FloatArray:
    base = int(years.max())
    return np.asarray(1 - scale.factor(sex, ages, years, base) / scale.factor(sex, ages, years - 1, base))


@dataclass(frozen=True, eq=False)
class _Knots:
    ages: IntArray
    values: FloatArray

    @classmethod
    def of(cls, name: str, given: Any, check: Callable[[str, Any], float]) -> _Knots:
        if not hasattr(given, "items"):
            return cls(np.zeros(1, np.int64), np.array([check(name, given)]))
        knots = {}
        for age, value in given.items():
            age = check_whole(f"An age in {name}", int(age) if str(age).isdecimal() else age, 0, 150)
            knots[age] = check(f"{name} at age {age}", value)
        if not knots:
            raise InputError(f"{name} is empty. Give one number, or one for each of some ages.")
        return cls(np.array(sorted(knots)), np.array([knots[age] for age in sorted(knots)]))

    def __call__(self, ages: Any) -> FloatArray:
        return np.asarray(np.interp(ages, self.ages, self.values))


def _by_sex(name: str, given: Any, low: float, high: float) -> dict[Sex, _Knots]:
    named = isinstance(given, Mapping) and any(key in tuple(Sex) for key in given)
    each = {choice(Sex, sex, "sex"): own for sex, own in given.items()} if named else dict.fromkeys(Sex, given)
    return {
        sex: _Knots.of(name, own, lambda what, rate: check_rate(what, rate, low, high)) for sex, own in each.items()
    }
