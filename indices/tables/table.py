"""The one interface of every mortality table, and the table by age alone."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from indices.charts.style import Axes, chart, legend
from indices.conventions import BoolArray, FloatArray, IntArray, Sex, held_sex
from indices.errors import Code, InputError, check_whole, choice
from indices.results import Result

YEARS = (1700, 2400)
"""The calendar years that a table answers for, unless it has narrower limits of its own."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MortalityTable(Result):
    """Yearly probabilities of death by sex, real age and calendar year. Immutable and picklable.

    Every table closes: q is 1 at ``last_age``. Rates that end below 1 are followed by one more age with q = 1.
    For a kind of your own, give ``first_age``, ``last_age``, ``sexes`` and ``_q``.

    Args:
        name: What results call the table.
        source: Where its rates come from.
    """

    name: str = "table"
    source: str = ""
    # Set where only a file's or sheet's name gave the one sex. Programs ask such a table for "total".
    _serves_total = False

    @property
    @abstractmethod
    def first_age(self) -> int:
        """The lowest age."""

    @property
    @abstractmethod
    def last_age(self) -> int:
        """The age at which q is 1 for every life."""

    @property
    @abstractmethod
    def sexes(self) -> tuple[Sex, ...]:
        """The sexes that ``q`` accepts. A unisex table accepts all."""

    @abstractmethod
    def _q(self, sex: Sex, age: IntArray, year: IntArray, duration: IntArray | None) -> FloatArray:
        """``q`` for checked arrays of one shape."""

    def q(self, sex: Sex | str, age: ArrayLike, year: ArrayLike, duration: ArrayLike | None = None) -> FloatArray:
        """The probability of death within a year. The ages, years and durations broadcast.

        Args:
            sex: "male", "female" or "total".
            age: The attained age. The birth year is ``year - age``.
            year: The calendar year.
            duration: The completed years since the pension started or the life was selected: 0 in the first year, and
                negative before. None gives the ultimate or aggregate rates.

        Raises:
            InputError: If the table lacks the sex, an age or a year.
        """
        if self._serves_total and str(sex) == Sex.TOTAL and Sex.TOTAL not in self.sexes:
            sex = self.sexes[0]
            Code.ASSUMED.warn(f"{self.name} is {sex} by its name or a note, but was used for sex 'total'.")
        chosen = held_sex(sex, self.sexes, self.name)
        given = [whole("age", age), whole("year", year)] + ([] if duration is None else [whole("duration", duration)])
        try:
            ages, years, *durations = np.broadcast_arrays(*given)
        except ValueError:
            shapes = " and ".join(str(array.shape) for array in given)
            raise InputError(f"Ages, years and durations have the shapes {shapes}; give matching ones.") from None
        self._within("age", ages, self.first_age, self.last_age)
        self._within("year", years, *YEARS)
        rates = np.asarray(self._q(chosen, ages, years, durations[0] if durations else None))
        if not (valid := (rates >= 0) & (rates <= 1)).all():
            raise InputError(
                f"{self.name} gives q = {rates[~valid].flat[0]:.6g} for {chosen} age {ages[~valid].flat[0]} in "
                f"{years[~valid].flat[0]}; a rate must be from 0 to 1. Use years nearer the table's base year."
            )
        return rates

    def cohort(
        self, sex: Sex | str, age: int, year: int, duration: int | None = None, *, period: bool = False
    ) -> FloatArray:
        """The q that one life meets from now on, through the first that is 1.

        Args:
            sex: "male", "female" or "total".
            age: The age in ``year``.
            year: The first calendar year.
            duration: The duration in that year, as in ``q``.
            period: Whether that year's rates apply at every age.

        Raises:
            InputError: If the table does not cover the life.
        """
        age = check_whole("age", age)
        self._within("age", np.asarray(age), self.first_age, self.last_age)
        ahead = np.arange(self.last_age - age + 1)
        durations = None if duration is None else check_whole("duration", duration) + ahead
        rates = self.q(sex, age + ahead, check_whole("year", year) + ahead * (not period), durations)
        return rates[: int(np.argmax(rates == 1)) + 1]

    def assumptions(self) -> dict[str, Any]:
        """What a result should say about this table, in JSON's types."""
        return {"name": self.name, "source": self.source, "first_age": self.first_age, "last_age": self.last_age}

    def to_frame(self, year: int | None = None, *, birth_year: int | None = None) -> pd.DataFrame:
        """Ultimate q by age and sex; by default in the table's own year or generation.

        Args:
            year: A calendar year.
            birth_year: A year of birth.

        Raises:
            InputError: If both are given, or the table lacks that year.
        """
        if year is not None and birth_year is not None:
            raise InputError("Give a calendar year or a birth year, not both.")
        ages, years, _ = self._view(year, birth_year)
        shown = self._has_rates(ages, years)
        ages, years = ages[shown], years[shown]
        sexes = (Sex.TOTAL,) if len(self.sexes) == len(Sex) and self._unisex() else self.sexes
        return pd.DataFrame({sex.value: self.q(sex, ages, years) for sex in sexes}, pd.Index(ages, name="age"))

    def plot(self, ax: Axes | None = None, *, year: int | None = None, birth_year: int | None = None) -> Axes:
        """Ultimate q by age, on a logarithmic scale.

        Args:
            ax: The axes to draw on; by default new ones.
            year: A calendar year; by default the table's own.
            birth_year: A year of birth, in its place.

        Raises:
            InputError: If both are given, or the table lacks that year.
        """
        frame = self.to_frame(year, birth_year=birth_year)
        ax = chart(ax, self.name + self._view(year, birth_year)[2], "Age", "Yearly probability of death")
        for sex in frame:
            ax.semilogy(frame.index, frame[sex], label=sex)
        legend(ax)
        return ax

    def _own_view(self) -> tuple[int | None, int | None]:
        """The calendar year or birth year to show by default; neither, if time does not matter."""
        return None, None

    def _view(self, year: int | None, birth_year: int | None) -> tuple[IntArray, IntArray, str]:
        if year is None and birth_year is None:
            year, birth_year = self._own_view()
        ages = np.arange(self._first_shown(year, birth_year), self.last_age + 1)
        if birth_year is not None:
            return ages, birth_year + ages, f", born in {birth_year}"
        return ages, np.full_like(ages, 2000 if year is None else year), "" if year is None else f", in {year}"

    def _first_shown(self, year: int | None, birth_year: int | None) -> int:
        """The lowest age with an ultimate rate for every sex."""
        return self.first_age

    def _has_rates(self, ages: IntArray, years: IntArray) -> BoolArray:
        """Where every sex has a rate to show."""
        return np.ones(len(ages), dtype=bool)

    def _unisex(self) -> bool:
        return False

    def _within(self, what: str, values: IntArray, low: int, high: int) -> None:
        if values.size and (values.min() < low or values.max() > high):
            outside = values.min() if values.min() < low else values.max()
            raise InputError(f"{self.name} has no {what} {outside}. Its {what}s run from {low} to {high}.")

    def _title(self) -> str:
        return f"{self.name}{self._view(None, None)[2]}: q at ages {self.first_age}-{self.last_age}. {self.source}"


def check_table(given: object) -> MortalityTable:
    """A table, and not its name or its file."""
    if not isinstance(given, MortalityTable):
        raise InputError(
            f"A {type(given).__name__} is no mortality table. Get one with table(name) or read_table(file)."
        )
    return given


def whole(what: str, values: ArrayLike) -> IntArray:
    """``values`` as integers; a fraction is an error."""
    array = np.asarray(values)
    if array.dtype.kind in "iu" or (array.dtype.kind == "f" and (np.isfinite(array) & (array == array.round())).all()):
        return array.astype(np.int64, copy=False)
    raise InputError(f"{what} is {values!r}; a table takes whole years.")


def by_sex(values: Mapping[Any, ArrayLike] | ArrayLike, what: str) -> dict[Sex, FloatArray]:
    """Read-only copies of one array per sex. A bare array, or one for ``total`` alone, serves every sex."""
    given = values if isinstance(values, Mapping) else {Sex.TOTAL: values}
    try:
        arrays = {choice(Sex, sex, "sex"): np.array(array, dtype=np.float64) for sex, array in given.items()}
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers, as one array for each sex.") from None
    if not arrays or not all(array.size and array.ndim for array in arrays.values()):
        raise InputError(f"{what} are empty; give one array for each sex.")
    for array in arrays.values():
        array.flags.writeable = False
    if set(arrays) == {Sex.TOTAL}:
        return dict.fromkeys(Sex, arrays[Sex.TOTAL])
    return {sex: arrays[sex] for sex in Sex if sex in arrays}


def check_probabilities(what: str, rates: FloatArray, first_age: int) -> None:
    """Every one of ``rates``, whose first axis is age, lies from 0 to 1."""
    if len(bad := np.argwhere(~((rates >= 0) & (rates <= 1)))):
        raise InputError(
            f"{what} at age {first_age + bad[0][0]} is {rates[tuple(bad[0])]:.10g}; give a number from 0 to 1. "
            "Rates are decimals: write 0.003 for 3 per thousand."
        )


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

    Args:
        rates: q by age, as decimals: one array for all lives, or one for each sex. If the last is below 1, the next age
            gets q = 1, with a warning.
        first_age: The age of the first rate.
        name: What results call the table.
        source: Where its rates come from.

    Raises:
        InputError: If a rate is not from 0 to 1.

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
        Code.ASSUMED.warn(
            f"{name} ends at age {age} with q below 1, so age {age + 1} gets q = 1. Add older ages to change that."
        )
    length = max(len(array) + (sex in unclosed) for sex, array in rates.items())
    padded = {
        id(array): np.concatenate([array, np.ones((length - len(array), *array.shape[1:]))]) for array in rates.values()
    }
    return {sex: padded[id(array)] for sex, array in rates.items()}
