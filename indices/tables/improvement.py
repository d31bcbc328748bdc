"""How mortality falls with time: trends, their damping, and improvement scales."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from indices.conventions import FloatArray, IntArray, Sex
from indices.errors import InputError, check_number, check_whole
from indices.tables.table import by_sex


@dataclass(frozen=True)
class ArctanDamping:
    """The Austrian tables' damping: t years count as ``half_time * arctan(t / half_time)``.

    Args:
        half_time: The years after which the yearly trend has halved.

    Raises:
        InputError: If it is not above 0.
    """

    half_time: float

    def __post_init__(self) -> None:
        check_number("half_time", self.half_time, 0, above=True)

    def years(self, elapsed: IntArray) -> FloatArray:
        """How many years of the starting trend ``elapsed`` years amount to.

        Args:
            elapsed: The years since the base year.
        """
        return np.asarray(self.half_time * np.arctan(elapsed / self.half_time))


@dataclass(frozen=True)
class LinearDamping:
    """The DAV's damping: the starting trend for ``t1`` years, then in a straight line to the target by year ``t2``.

    Args:
        t1: The years after the base year for which the starting trend holds.
        t2: The years after which the target is reached.

    Raises:
        InputError: If either is not whole, or ``t2`` is not above ``t1``.
    """

    t1: int
    t2: int

    def __post_init__(self) -> None:
        check_whole("t2", self.t2, check_whole("t1", self.t1, 0) + 1)

    def years(self, elapsed: IntArray) -> FloatArray:
        """How many years of the starting trend ``elapsed`` years amount to; the rest are the target trend's.

        Args:
            elapsed: The years since the base year.
        """
        fading = np.clip(elapsed - self.t1, 0, self.t2 - self.t1)
        return np.asarray(np.minimum(elapsed, self.t2) - fading * (fading - 1) / (2 * (self.t2 - self.t1)))


class Improvement(ABC):
    """The change of mortality with time, by sex and age."""

    first_age: int
    last_age: int
    sexes: tuple[Sex, ...]

    @abstractmethod
    def factor(self, sex: Sex, age: IntArray, year: IntArray, base_year: int) -> FloatArray:
        """q in ``year`` as a multiple of q in ``base_year``.

        Args:
            sex: "male", "female" or "total".
            age: An array of attained ages.
            year: An array of calendar years, of the same shape.
            base_year: The calendar year in which the factor is 1.

        Raises:
            InputError: If a scale by year does not reach back to a year.
        """

    @abstractmethod
    def assumptions(self) -> dict[str, Any]:
        """What a result should say about this improvement, in JSON's types."""

    def _hold(self, what: str, rates: Mapping[Any, ArrayLike] | ArrayLike, first_age: int) -> dict[Sex, FloatArray]:
        held = by_sex(rates, what)
        if len({array.shape for array in held.values()}) > 1:
            raise InputError(f"{what} cover different ages or years for each sex; give the same for both.")
        self.first_age, self.sexes = check_whole("first_age", first_age, 0, 150), tuple(held)
        for array in held.values():
            self.last_age = self.first_age + len(array) - 1
            if len(bad := np.argwhere(~(np.abs(array) < 0.5))):
                raise InputError(
                    f"{what} hold {array[tuple(bad[0])]:.10g} at age {first_age + bad[0][0]}; give numbers between "
                    "-0.5 and 0.5. Rates are decimals: write 0.02 for 2% a year."
                )
        return held


class Trend(Improvement):
    """A yearly fall in log q by age: q(t) = q(base) · exp(-rate · (t - base)).

    Args:
        rates: The starting trend by age, as decimals: one array, or one for each sex. Positive means that mortality
            falls.
        first_age: The age of the first rate.
        damping: How the starting trend turns into the target; None keeps it.
        target: The target trend, shaped like ``rates``; by default 0.

    Raises:
        InputError: If a rate is not between -0.5 and 0.5, or a target has no damping or other ages.
    """

    def __init__(
        self,
        rates: Mapping[Any, ArrayLike] | ArrayLike,
        first_age: int = 0,
        *,
        damping: ArctanDamping | LinearDamping | None = None,
        target: Mapping[Any, ArrayLike] | ArrayLike | None = None,
    ) -> None:
        self.start = self._hold("The trend's rates", rates, first_age)
        self.damping = damping
        self.target = {sex: np.zeros_like(start) for sex, start in self.start.items()}
        if any(start.ndim != 1 for start in self.start.values()):
            raise InputError("A trend has one rate for each age. For rates by age and year, use an ImprovementScale.")
        if target is not None:
            if damping is None:
                raise InputError("A target trend needs a damping, which says when the target is reached.")
            covered = self.sexes, self.last_age
            self.target = self._hold("The target trend's rates", target, first_age)
            if covered != (self.sexes, self.last_age):
                raise InputError("The target trend must cover the same sexes and ages as the starting trend.")

    def factor(self, sex: Sex, age: IntArray, year: IntArray, base_year: int) -> FloatArray:
        elapsed = year - base_year
        early = elapsed if self.damping is None else self.damping.years(elapsed)
        row = age - self.first_age
        return np.asarray(np.exp(-self.start[sex][row] * early - self.target[sex][row] * (elapsed - early)))

    def assumptions(self) -> dict[str, Any]:
        return {"damping": "none" if self.damping is None else repr(self.damping)}


class ImprovementScale(Improvement):
    """Yearly improvements as the SOA and the CMI publish them: q(t) = q(t - 1) · (1 - rate(t)).

    Args:
        rates: Decimals by age, or by age and year: one array, or one for each sex. Positive means that mortality falls.
            The last year's rates go on for ever.
        first_age: The age of the first row.
        first_year: The calendar year of the first column, for rates by year.
        name: What results call the scale.

    Raises:
        InputError: If a rate is not between -0.5 and 0.5, or the shape does not suit ``first_year``.
    """

    def __init__(
        self,
        rates: Mapping[Any, ArrayLike] | ArrayLike,
        first_age: int = 0,
        first_year: int | None = None,
        *,
        name: str = "improvement scale",
    ) -> None:
        held = self._hold(f"The rates of {name}", rates, first_age)
        if any(array.ndim != (1 if first_year is None else 2) for array in held.values()):
            raise InputError(f"Give the rates of {name} by age, or by age and year together with first_year.")
        self.name = name
        self._first_year = None if first_year is None else check_whole("first_year", first_year)
        self._yearly = {sex: np.log1p(-array).reshape(len(array), -1) for sex, array in held.items()}

    def factor(self, sex: Sex, age: IntArray, year: IntArray, base_year: int) -> FloatArray:
        yearly, row = self._yearly[sex], age - self.first_age
        if self._first_year is None:
            return np.asarray(np.exp(yearly[row, 0] * (year - base_year)))
        start = self._first_year - 1
        if (earliest := int(year.min(initial=base_year))) < start:
            raise InputError(f"{self.name} cannot reach the year {earliest}. Its years run from {start} on.")
        running = np.pad(yearly.cumsum(axis=1), ((0, 0), (1, 0)))

        def since_start(until: IntArray | int) -> FloatArray:
            held = np.minimum(until - start, yearly.shape[1])
            return np.asarray(running[row, held] + yearly[row, -1] * (until - start - held))

        return np.asarray(np.exp(since_start(year) - since_start(base_year)))

    def assumptions(self) -> dict[str, Any]:
        return {"improvement": self.name}
