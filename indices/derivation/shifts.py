"""Age shifts, which stand in for a generation table with one column of rates."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np
import pandas as pd

from indices.charts.style import Axes, chart, legend
from indices.conventions import FloatArray, Sex
from indices.errors import InputError, check_rate, check_whole, choice
from indices.results import Result
from indices.tables.generation import AgeShiftTable
from indices.tables.table import YEARS, MortalityTable, PeriodTable, check_table

_WINDOW = 16
_BELOW_ZERO = 60


class ShiftRule(StrEnum):
    """Section 5 of the DAV's guideline, or section 3 of the paper on EROM and EROF G 1950."""

    DAV = "dav"
    EROM = "erom"


@dataclass(frozen=True, eq=False, repr=False)
class AgeShifts(Result):
    """A generation table reduced to one generation and a shift for each birth year.

    Attributes:
        table: That generation with its whole shifts.
        unrounded: The shifts in years, by birth year and sex. A positive one makes a life older.
        errors: The share by which the shifted table's annuity exceeds the exact one, for a pension that starts at 65
            or, for older generations, in the first year of use.
        terms: The rule, the years and the interest rate.
    """

    table: AgeShiftTable
    unrounded: pd.DataFrame
    errors: pd.DataFrame
    terms: dict[str, Any]

    def to_frame(self) -> pd.DataFrame:
        """The whole and the unrounded shifts, and their errors, by birth year."""
        whole = {sex: self.table.shift(str(sex), self.unrounded.index) for sex in self.unrounded}
        others = [self.unrounded.add_suffix("_unrounded"), self.errors.add_suffix("_error")]
        return pd.concat([pd.DataFrame(whole, self.unrounded.index), *others], axis=1)

    def to_dict(self) -> dict[str, Any]:
        """The figures and the assumptions, for JSON."""
        return {"shifts": self.to_frame(), "assumptions": self.terms}

    def plot(self, ax: Axes | None = None) -> Axes:
        """The whole and the unrounded shifts, by birth year."""
        ax, table = chart(ax, self._title(), "Birth year", "Age shift (years)"), self.to_frame()
        for sex in self.unrounded:
            (line,) = ax.step(table.index, table[sex], where="mid", label=str(sex))
            ax.plot(table.index, self.unrounded[sex], ":", color=line.get_color(), label=f"{sex}, unrounded")
        legend(ax)
        return ax

    def _title(self) -> str:
        return self.table.name


def age_shifts(
    table: MortalityTable, year: int, rule: str = "dav", *, rate: float = 0.0275, birth_year: int | None = None
) -> AgeShifts:
    """The shifts with which the generation of ``birth_year`` gives every other's annuities, for use from ``year``.

    That generation is by default 40 years old in ``year`` by the DAV's rule, and 35 by EROM's.

    The DAV's rule matches annuities over 16 years and rounds up. EROM's matches four entry ages and rounds to the
    nearest.

    Args:
        table: A generation table.
        year: The first calendar year of use.
        rule: "dav" or "erom".
        rate: The flat annual effective interest rate, as a decimal.
        birth_year: The year of birth of the generation that is not shifted.

    Raises:
        InputError: If the rule is unknown, or a year or the rate is out of range.

    >>> from indices.tables import table
    >>> age_shifts(table("dav2004r-first-aggregate"), 2005).table.shift("male", [1920, 1965, 2020])
    array([  9,   0, -13])
    """
    rule, rate, year = choice(ShiftRule, rule, "rule"), check_rate("rate", rate), check_whole("year", year, *YEARS)
    dav = rule == ShiftRule.DAV
    born = year - (40 if dav else 35) if birth_year is None else check_whole("birth_year", birth_year, *YEARS)
    bases, exact = {}, {}
    for sex in (Sex(str(name)) for name in check_table(table).to_frame(year)):
        bases[sex], exact[sex.value] = _dav(table, sex, born, year, rate) if dav else _erom(table, sex, born, rate)
    unrounded = pd.DataFrame(exact).dropna().rename_axis("birth_year")
    shifts = {sex: (_rounded_up if dav else _nearest)(unrounded[sex.value].to_numpy()) for sex in bases}
    name = f"{table.name}, generation {born} with age shifts"
    base, first = PeriodTable(bases, table.first_age, name=name), int(unrounded.index[0])
    shifted = AgeShiftTable(base, shifts, first, dav and table.first_age == 0, name=name, source=table.source)
    errors = {sex.value: [_error(shifted, table, sex, each, year, rate) for each in unrounded.index] for sex in bases}
    terms = {"rule": rule, "year": year, "birth_year": born, "rate": rate}
    return AgeShifts(shifted, unrounded, pd.DataFrame(errors, unrounded.index), terms)


def _error(shifted: AgeShiftTable, exact: MortalityTable, sex: Sex, birth_year: int, year: int, rate: float) -> float:
    age = max(year - birth_year, 65)
    if (
        not exact.first_age - min(int(shifted.shift(sex, birth_year)), 0)
        <= age
        <= min(exact.last_age, shifted.last_age)
    ):
        return np.nan
    near, true = (_annuities(table.cohort(sex, age, birth_year + age), rate)[0] for table in (shifted, exact))
    return float(near / true - 1)


def _annuities(q: FloatArray, rate: float) -> FloatArray:
    """The annuity in advance at every age."""
    values = np.ones(len(q))
    for age in range(len(q) - 2, -1, -1):
        values[age] += (1 - q[age]) * values[age + 1] / (1 + rate)
    return values


def _dav(table: MortalityTable, sex: Sex, born: int, year: int, rate: float) -> tuple[FloatArray, pd.Series[float]]:
    if (base_year := table.assumptions().get("base_year")) is None:
        raise InputError(f"The DAV's rule needs a base table with a trend, and {table.name} has none. Use rule='erom'.")
    ages = np.arange(table.first_age, table.last_age + 1)
    base = table.q(sex, ages, base_year)
    rising = np.divide(np.minimum.accumulate(base[::-1])[::-1], base, np.ones(len(base)), where=base > 0)
    below = _BELOW_ZERO if table.first_age == 0 else 0

    def generation(birth_year: int) -> FloatArray:
        return table.q(sex, ages, np.maximum(birth_year + ages, base_year)) * rising

    def annuities(birth_year: int) -> FloatArray:
        return _annuities(np.pad(generation(birth_year), (below, 0), mode="edge"), rate)

    standard, shifts = annuities(born), {}
    oldest = min(95, table.last_age - _WINDOW)
    for birth_year in range(year - oldest, year + _WINDOW if below else year - table.first_age + 1):
        window = year - birth_year + np.arange(_WINDOW) - table.first_age + below
        enough = standard >= annuities(birth_year)[window, None]
        if not enough.any(axis=1).all():
            break
        each = len(standard) - 1 - enough[:, ::-1].argmax(axis=1) - window
        shifts[birth_year] = each.min() if year - birth_year > 75 else each.mean()
    if not shifts:
        raise InputError(f"No age of generation {born} of {table.name} matches the others. Give a later birth_year.")
    return generation(born), pd.Series(shifts, dtype=np.float64)


def _rounded_up(shifts: FloatArray) -> FloatArray:
    """Rounded up, and made to fall: generations before the highest shift take it, and none exceeds an earlier one."""
    whole = np.ceil(shifts)
    whole[: whole.argmax()] = whole.max()
    return np.minimum.accumulate(whole)


def _erom(table: MortalityTable, sex: Sex, born: int, rate: float) -> tuple[FloatArray, pd.Series[float]]:
    ages = np.arange(table.first_age, table.last_age + 1)
    if ages[0] > 55 or ages[-1] < 85:
        raise InputError(f"EROM's rule compares annuities at ages 55-80, which {table.name} lacks. Use rule='dav'.")
    base = table.q(sex, ages, born + ages)
    standard = _annuities(base, rate)
    falling = slice(int(np.flatnonzero(np.diff(standard[ages <= 80], prepend=0) >= 0)[-1]), None)

    def mean_shift(later: int) -> float:
        entry = (55 if later >= -20 else 60 if later >= -25 else 65) + 5 * np.arange(4)
        values = _annuities(table.q(sex, ages, born + later + ages), rate)[entry - ages[0]]
        if values.max() > standard[falling][0]:
            raise InputError(f"The shifted ages of {table.name} fall below its first, {ages[0]}. Start it younger.")
        return float(np.mean(np.interp(-values, -standard[falling], ages[falling]) - entry))

    inner = np.array([mean_shift(later) for later in range(-30, 21)])
    early = inner[0] + (inner[0] - inner[4]) / 4 * np.arange(20, 0, -1)
    late = inner[-1] / 20 * np.arange(21, 71)
    return base, pd.Series(np.concatenate([early, inner, late]), np.arange(born - 50, born + 71))


def _nearest(shifts: FloatArray) -> FloatArray:
    return np.asarray(np.sign(shifts) * np.floor(np.abs(shifts) + 0.5))
