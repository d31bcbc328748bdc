"""Tables put together from others: one for each sex, and unisex blends."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from indices.conventions import BoolArray, FloatArray, IntArray, Sex
from indices.errors import InputError, check_number, check_whole
from indices.tables.table import MortalityTable, check_table


@dataclass(frozen=True, eq=False, repr=False)
class TablesBySex(MortalityTable):
    """Each sex on its own table. Where one table ends before the other, its q stays 1."""

    tables: Mapping[Sex, MortalityTable]

    @property
    def first_age(self) -> int:
        return min(table.first_age for table in self.tables.values())

    @property
    def last_age(self) -> int:
        return max(table.last_age for table in self.tables.values())

    @property
    def sexes(self) -> tuple[Sex, ...]:
        return tuple(sex for sex in Sex if sex in self.tables)

    def _q(self, sex: Sex, age: IntArray, year: IntArray, duration: IntArray | None) -> FloatArray:
        table = self.tables[sex]
        return table.q(sex, np.minimum(age, table.last_age), year, duration)

    def assumptions(self) -> dict[str, Any]:
        return super().assumptions() | {sex.value: table.assumptions() for sex, table in self.tables.items()}

    def _own_view(self) -> tuple[int | None, int | None]:
        return next(iter(self.tables.values()))._own_view()

    def _first_shown(self, year: int | None, birth_year: int | None) -> int:
        return max(table._first_shown(year, birth_year) for table in self.tables.values())

    def _has_rates(self, ages: IntArray, years: IntArray) -> BoolArray:
        return np.asarray(np.all([table._has_rates(ages, years) for table in self.tables.values()], axis=0))


@dataclass(frozen=True, eq=False, repr=False)
class _Blend(MortalityTable):
    table: MortalityTable
    male_share: float
    at_age: int | None

    @property
    def first_age(self) -> int:
        return self.table.first_age

    @property
    def last_age(self) -> int:
        return self.table.last_age

    @property
    def sexes(self) -> tuple[Sex, ...]:
        return tuple(Sex)

    def _q(self, sex: Sex, age: IntArray, year: IntArray, duration: IntArray | None) -> FloatArray:
        men, women = (self.table.q(each, age, year, duration) for each in (Sex.MALE, Sex.FEMALE))
        alive_men, alive_women = np.full(age.shape, self.male_share), np.full(age.shape, 1 - self.male_share)
        for earlier in range(self.at_age, int(age.max(initial=0))) if self.at_age is not None else ():
            older = age > earlier
            ago = (age - earlier)[older]
            then = earlier, year[older] - ago, None if duration is None else duration[older] - ago
            alive_men[older] *= 1 - self.table.q(Sex.MALE, *then)
            alive_women[older] *= 1 - self.table.q(Sex.FEMALE, *then)
        alive = alive_men + alive_women
        return np.asarray(np.divide(alive_men * men + alive_women * women, alive, np.ones(age.shape), where=alive > 0))

    def assumptions(self) -> dict[str, Any]:
        return self.table.assumptions() | {"name": self.name, "male_share": self.male_share, "at_age": self.at_age}

    def _own_view(self) -> tuple[int | None, int | None]:
        return self.table._own_view()

    def _first_shown(self, year: int | None, birth_year: int | None) -> int:
        return self.table._first_shown(year, birth_year)

    def _unisex(self) -> bool:
        return True


def unisex(table: MortalityTable, male_share: float = 0.5, *, at_age: int | None = None) -> MortalityTable:
    """One table for both sexes, with the same ``male_share`` at every age.

    With ``at_age`` the share holds up to that age, and from then on follows each generation's survivors. An annuity
    from that age is then exactly the mix of the men's and the women's.

    Args:
        table: A mortality table.
        male_share: The men's share, as a decimal.
        at_age: The age up to which that share holds; by default every age.

    Raises:
        InputError: If the table lacks a sex, or the share lies outside 0 to 1.
    """
    check_number("male_share", male_share, 0, 1, hint="Shares are decimals: write 0.4 for 40%.")
    if not {Sex.MALE, Sex.FEMALE} <= set(check_table(table).sexes):
        raise InputError(f"{table.name} has rates only for {', '.join(table.sexes)}. A blend needs both sexes.")
    if at_age is not None:
        at_age = check_whole("at_age", at_age, table.first_age, table.last_age)
    name = f"{table.name}, unisex with {100 * male_share:g}% men" + ("" if at_age is None else f" at age {at_age}")
    return _Blend(table, float(male_share), at_age, name=name, source=table.source)
