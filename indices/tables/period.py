"""A table by age alone."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from indices.conventions import FloatArray, IntArray, Sex
from indices.errors import InputError, check_whole, warn
from indices.tables.table import MortalityTable, by_sex, check_probabilities


class WrittenTable(MortalityTable):
    """A table that holds its rates in one array for each sex, by age first."""

    _rates: dict[Sex, FloatArray]
    _first_age: int

    @property
    def first_age(self) -> int:
        return self._first_age

    @property
    def last_age(self) -> int:
        return self._first_age + len(next(iter(self._rates.values()))) - 1

    @property
    def sexes(self) -> tuple[Sex, ...]:
        return tuple(self._rates)

    def _unisex(self) -> bool:
        return self._rates[Sex.MALE] is self._rates[Sex.FEMALE]


class PeriodTable(WrittenTable):
    """Rates by age from ``first_age``, the same in every calendar year.

    ``rates`` is one array for all lives, or one for each sex. If the last rate is below 1, the next age gets q = 1,
    with a warning.

    >>> PeriodTable({"male": [0.4, 0.5, 1]}, first_age=100).q("male", [100, 102], 2030)
    array([0.4, 1. ])
    """

    def __init__(
        self, rates: Mapping[Any, ArrayLike] | ArrayLike, first_age: int = 0, *, name: str = "table", source: str = ""
    ) -> None:
        super().__init__(name=name, source=source)
        first_age = check_whole("first_age", first_age, 0, 150)
        object.__setattr__(self, "_first_age", first_age)
        object.__setattr__(self, "_rates", closed(name, by_sex(rates, f"The rates of {name}"), first_age, axes=1))

    def _q(self, sex: Sex, age: IntArray, year: IntArray, duration: IntArray | None) -> FloatArray:
        return self._rates[sex][age - self._first_age]


def closed(name: str, rates: dict[Sex, FloatArray], first_age: int, axes: int) -> dict[Sex, FloatArray]:
    """Checked rates, by age first, carried on with q = 1 to one last age for all sexes."""
    unclosed = {}
    for sex, array in rates.items():
        if array.ndim != axes:
            raise InputError(f"The rates of {name} have {array.ndim} axes; give them by age{' and year' * (axes - 1)}.")
        check_probabilities(f"{name}: q" + (f" for {sex}" if len(rates) < len(Sex) else ""), array, first_age)
        if (array[-1] < 1).any():
            unclosed[sex] = first_age + len(array) - 1
    for age in sorted(set(unclosed.values())):
        warn(f"{name} ends at age {age} with q below 1, so age {age + 1} gets q = 1. Add older ages to change that.")
    length = max(len(array) + (sex in unclosed) for sex, array in rates.items())
    padded = {
        id(array): np.concatenate([array, np.ones((length - len(array), *array.shape[1:]))]) for array in rates.values()
    }
    return {sex: padded[id(array)] for sex, array in rates.items()}
