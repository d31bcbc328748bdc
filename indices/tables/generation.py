"""Tables whose rates depend on the calendar year or the birth year."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from indices.conventions import BoolArray, FloatArray, IntArray, Sex, held_sex
from indices.errors import InputError, check_whole
from indices.tables.improvement import Improvement
from indices.tables.table import YEARS, MortalityTable, WrittenTable, by_sex, closed, whole


@dataclass(frozen=True, eq=False, repr=False)
class GenerationTable(MortalityTable):
    """The ``base`` table of ``base_year``, moved through time by a trend or an improvement scale. A q of 1 stays 1.

    Args:
        base: The rates of the base year.
        improvement: A ``Trend``, an ``ImprovementScale`` or a ``ConvergingScale``.
        base_year: The calendar year of the base table.
        name: What results call the table.
        source: Where its rates come from.

    Raises:
        InputError: If the improvement does not cover the base table's sexes and ages.
    """

    base: MortalityTable
    improvement: Improvement
    base_year: int

    def __post_init__(self) -> None:
        check_whole("base_year", self.base_year, *YEARS)
        scale = self.improvement
        if not self.sexes:
            raise InputError(
                f"{self.base.name} is for {', '.join(self.base.sexes)}, but its improvement is for "
                f"{', '.join(scale.sexes)}. Give both for the same sex."
            )
        if scale.last_age < self.last_age - 1 or scale.first_age > self.last_age:
            raise InputError(
                f"{self.base.name} has ages {self.base.first_age}-{self.last_age}, but its improvement has ages "
                f"{scale.first_age}-{scale.last_age}. Extend it to age {self.last_age - 1}, with zeros if need be."
            )

    @property
    def first_age(self) -> int:
        return max(self.base.first_age, self.improvement.first_age)

    @property
    def last_age(self) -> int:
        return self.base.last_age

    @property
    def sexes(self) -> tuple[Sex, ...]:
        return tuple(sex for sex in self.base.sexes if sex in self.improvement.sexes)

    def _q(self, sex: Sex, age: IntArray, year: IntArray, duration: IntArray | None) -> FloatArray:
        base = self.base.q(sex, age, self.base_year, duration)
        factor = self.improvement.factor(sex, np.minimum(age, self.improvement.last_age), year, self.base_year)
        return np.where(base == 1, 1.0, base * factor)

    def assumptions(self) -> dict[str, Any]:
        return super().assumptions() | {"base_year": self.base_year} | self.improvement.assumptions()

    def _own_view(self) -> tuple[int | None, int | None]:
        return self.base_year, None

    def _first_shown(self, year: int | None, birth_year: int | None) -> int:
        return max(self.first_age, self.base._first_shown(year, birth_year))


class GridTable(WrittenTable):
    """Rates written out by age (rows) and calendar year, or by age and birth year if ``by_birth_year``.

    Other years are an error: nothing is extrapolated.
    """

    _first_year: int
    _by_birth_year: bool

    def __init__(
        self,
        rates: Mapping[Any, ArrayLike] | ArrayLike,
        first_age: int,
        first_year: int,
        *,
        by_birth_year: bool = False,
        name: str = "table",
        source: str = "",
    ) -> None:
        super().__init__(name=name, source=source)
        first_age = check_whole("first_age", first_age, 0, 150)
        object.__setattr__(self, "_rates", closed(name, by_sex(rates, f"The rates of {name}"), first_age, axes=2))
        object.__setattr__(self, "_first_age", first_age)
        object.__setattr__(self, "_first_year", check_whole("first_year", first_year, *YEARS))
        object.__setattr__(self, "_by_birth_year", by_birth_year)

    def _q(self, sex: Sex, age: IntArray, year: IntArray, duration: IntArray | None) -> FloatArray:
        rates = self._rates[sex]
        what, column = ("birth year", year - age) if self._by_birth_year else ("year", year)
        # An age at which all die needs no year, so a cohort may close one year after the last column.
        column = np.where((rates == 1).all(axis=1)[age - self._first_age], self._first_year, column)
        self._within(what, column, self._first_year, self._first_year + rates.shape[1] - 1)
        return rates[age - self._first_age, column - self._first_year]

    def _own_view(self) -> tuple[int | None, int | None]:
        return (None, self._first_year) if self._by_birth_year else (self._first_year, None)


class GridWithGaps(GridTable):
    """A grid with NaN where nobody was observed, as in a cohort's early years. To ask there is an error."""

    _empty: dict[Sex, BoolArray]

    def __init__(self, rates: Mapping[Any, ArrayLike], first_age: int, first_year: int, **terms: Any) -> None:
        super().__init__(
            {sex: np.nan_to_num(cells, nan=1.0) for sex, cells in rates.items()}, first_age, first_year, **terms
        )
        empty = {}
        for sex, cells in by_sex(rates, "The rates").items():
            extinct = np.logical_or.accumulate(cells == 1, axis=0)
            empty[sex] = np.pad(np.isnan(cells) & ~extinct, ((0, len(self._rates[sex]) - len(cells)), (0, 0)))
        object.__setattr__(self, "_empty", empty)

    def _is_empty(self, sex: Sex, age: IntArray, year: IntArray) -> BoolArray:
        column = (year - age if self._by_birth_year else year) - self._first_year
        return np.asarray(self._empty[sex][age - self._first_age, np.clip(column, 0, self._empty[sex].shape[1] - 1)])

    def _q(self, sex: Sex, age: IntArray, year: IntArray, duration: IntArray | None) -> FloatArray:
        rates = super()._q(sex, age, year, duration)
        if (empty := self._is_empty(sex, age, year)).any():
            raise InputError(
                f"{self.name} has no rate for {sex} age {age[empty].flat[0]} in {year[empty].flat[0]}. "
                "Use other ages or years, or a table that is complete."
            )
        return rates

    def _has_rates(self, ages: IntArray, years: IntArray) -> BoolArray:
        held = np.minimum(ages, self.last_age)
        return np.asarray(~np.any([self._is_empty(sex, held, years - ages + held) for sex in self.sexes], axis=0))


@dataclass(frozen=True, eq=False, repr=False)
class AgeShiftTable(MortalityTable):
    """One ``base`` table for all generations, read at the real age plus a shift that depends on the birth year.

    Args:
        base: The base table. A shifted age above it has q = 1.
        shifts: For each sex, the whole years to add to the real age, for consecutive birth years.
        first_birth_year: The birth year of the first shift.
        level_below: Gives a shifted age below the base table its first rate, as the DAV does. Otherwise it is an error.
        name: What results call the table.
        source: Where its rates come from.

    Raises:
        InputError: If a shift is not whole, or there is none for the base table's sex.
    """

    base: MortalityTable
    shifts: Mapping[Any, ArrayLike]
    first_birth_year: int
    level_below: bool = False

    def __post_init__(self) -> None:
        shifts = {sex: whole("An age shift", row) for sex, row in by_sex(self.shifts, "The age shifts").items()}
        object.__setattr__(self, "shifts", shifts)
        check_whole("first_birth_year", self.first_birth_year, *YEARS)
        if not self.sexes:
            raise InputError(f"{self.base.name} is for {', '.join(self.base.sexes)}; give age shifts for that sex.")

    @property
    def first_age(self) -> int:
        return self.base.first_age

    @property
    def last_age(self) -> int:
        return self.base.last_age - min(int(np.min(self.shifts[sex])) for sex in self.sexes)

    @property
    def sexes(self) -> tuple[Sex, ...]:
        return tuple(sex for sex in self.base.sexes if sex in self.shifts)

    def shift(self, sex: Sex | str, birth_year: ArrayLike) -> IntArray:
        """The years to add to the real age.

        Args:
            sex: "male", "female" or "total".
            birth_year: One year of birth or several.

        Raises:
            InputError: If the table lacks the sex or the birth year.
        """
        chosen = held_sex(sex, self.sexes, self.name)
        shifts, born = np.asarray(self.shifts[chosen]), whole("birth year", birth_year)
        self._within("birth year", born, self.first_birth_year, self.first_birth_year + len(shifts) - 1)
        return np.asarray(shifts[born - self.first_birth_year])

    def _q(self, sex: Sex, age: IntArray, year: IntArray, duration: IntArray | None) -> FloatArray:
        shifted = age + self.shift(sex, year - age)
        if not self.level_below and (young := shifted < self.first_age).any():
            real, shift = age[young].flat[0], (shifted - age)[young].flat[0]
            raise InputError(
                f"{self.name} has no age {real} for the birth year {(year - age)[young].flat[0]}, whose age shift is "
                f"{shift}. Its ages for that generation run from {self.first_age - shift} to {self.last_age}."
            )
        return self.base.q(sex, np.clip(shifted, self.first_age, self.base.last_age), year, duration)

    def _first_shown(self, year: int | None, birth_year: int | None) -> int:
        if birth_year is None or self.level_below:
            return self.first_age
        return self.first_age - min(0, *(int(self.shift(sex, birth_year)) for sex in self.sexes))

    def _own_view(self) -> tuple[int | None, int | None]:
        shifts = [np.asarray(self.shifts[sex]) for sex in self.sexes]
        common = min(len(row) for row in shifts)
        distance = np.sum([np.abs(row[:common]) for row in shifts], axis=0)
        return None, self.first_birth_year + int(np.flatnonzero(distance == distance.min())[-1])
