"""The exact central exposure of some lives, split at every birthday and every new year."""

from __future__ import annotations

import calendar
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indices.conventions import BoolArray, FloatArray, IntArray

OLDEST = 130
_AGES = OLDEST + 2


@dataclass(frozen=True, eq=False)
class ObservedLives:
    """Lives observed from ``start`` to ``stop``, in calendar time: 2019.5 is the middle of 2019.

    ``birthday`` is the share of a year that has passed at each life's birthday, in a common and in a leap year.
    """

    birth_year: IntArray
    birthday: tuple[FloatArray, FloatArray]
    start: FloatArray
    stop: FloatArray
    died: BoolArray

    def steps(self) -> tuple[IntArray, IntArray]:
        """Age plus year in each life's first and last cell. It rises by one from each cell to the next."""
        first, last = np.floor(self.start).astype(np.int64), np.ceil(self.stop).astype(np.int64) - 1
        before = self.start < self._birthday_in(first), self.stop <= self._birthday_in(last)
        return 2 * first - self.birth_year - before[0], 2 * last - self.birth_year - before[1]

    def _birthday_in(self, years: IntArray) -> FloatArray:
        return np.asarray(years + np.where(_is_leap(years), self.birthday[1], self.birthday[0]), np.float64)


def _is_leap(years: IntArray) -> BoolArray:
    return np.asarray((years % 4 == 0) & ((years % 100 != 0) | (years % 400 == 0)))


def _year_and_day(dates: NDArray[np.datetime64]) -> tuple[IntArray, IntArray]:
    years = dates.astype("datetime64[Y]")
    return years.astype(np.int64) + 1970, (dates - years).astype(np.int64)


def calendar_time(dates: NDArray[np.datetime64]) -> FloatArray:
    """The start of each day. Every calendar year has the length 1."""
    years, days = _year_and_day(dates)
    return np.asarray(years + days / (365 + _is_leap(years)), np.float64)


def birthdays(births: NDArray[np.datetime64]) -> tuple[IntArray, tuple[FloatArray, FloatArray]]:
    """The years of birth and ``ObservedLives.birthday``. In a common year, 29 February falls on 1 March."""
    years, days = _year_and_day(births)
    in_leap_year = days + (~_is_leap(years) & (days >= 59))
    return years, ((in_leap_year - (in_leap_year > 59)) / 365, in_leap_year / 366)


def expose(lives: ObservedLives, group: IntArray, pension: FloatArray | None) -> pd.DataFrame:
    """Deaths and exposures by ``group``, age last birthday and year; with pensions, by amounts too."""
    size, frames = (int(group.max()) + 1) * _AGES, []
    for year in range(int(lives.start.min()), int(np.ceil(lives.stop.max()))):
        here = np.flatnonzero((lives.start < year + 1) & (lives.stop > year))
        start, stop = np.maximum(lives.start[here], year), lives.stop[here]
        birthday = year + lives.birthday[calendar.isleap(year)][here]
        cell = group[here] * _AGES + year - lives.birth_year[here]
        dying, amount = lives.died[here] & (stop <= year + 1), None if pension is None else pension[here]
        stop = np.minimum(stop, year + 1)
        split = np.clip(birthday, start, stop)
        # In the year of birth there is no earlier age, and no time before the birthday either.
        before = _sums(np.maximum(cell - 1, 0), split - start, dying & (stop <= birthday), amount, size)
        after = _sums(cell, stop - split, dying & (stop > birthday), amount, size)
        sums = {name: before[name] + after[name] for name in after}
        held = np.flatnonzero(sums["exposure"] > 0)
        labels = {"group": held // _AGES, "age": held % _AGES, "year": np.full(len(held), year)}
        frames.append(pd.DataFrame(labels | {name: values[held] for name, values in sums.items()}))
    return pd.concat(frames, ignore_index=True)


def _sums(
    cell: IntArray, time: FloatArray, dying: BoolArray, amount: FloatArray | None, size: int
) -> dict[str, FloatArray]:
    def total(cells: IntArray, weights: FloatArray | None) -> FloatArray:
        return np.bincount(cells, weights, size).astype(np.float64)

    sums = {"deaths": total(cell[dying], None), "exposure": total(cell, time)}
    if amount is not None:
        sums["death_amount"] = total(cell[dying], amount[dying])
        sums["exposure_amount"] = total(cell, time * amount)
        sums["exposure_amount_squared"] = total(cell, time * amount**2)
    return sums
